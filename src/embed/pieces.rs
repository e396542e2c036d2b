//! The connected pieces of the bodies.

use super::hierarchy::{CellId, Embedding};
use crate::sets::Sets;

/// Refinement does not change them.
pub(crate) struct Pieces {
    /// By piece: its body.
    pub bodies: Vec<usize>,
    /// By cell of the base level.
    labels: Vec<u32>,
}

impl Pieces {
    /// Cells of a body whose elements are at most `reach` apart along each axis count as connected too.
    pub fn new(embedding: &Embedding, reach: usize) -> Self {
        let base = &embedding.levels[0];
        let mut sets = Sets::new(base.cells.len());
        for (index, cell) in base.cells.iter().enumerate() {
            embedding.visit_links(CellId { level: 0, index }, |other| sets.join(index, other));
            if reach > 0 && cell.cut.is_some() {
                let near = base.lattice.around(base.lattice.position(index), reach);
                near.filter(|&other| base.cells[other].body == cell.body).for_each(|other| sets.join(index, other));
            }
        }
        let (labels, count) = sets.labels();
        let mut bodies = vec![0; count];
        labels.iter().zip(&base.cells).for_each(|(&label, cell)| bodies[label] = cell.body as usize);
        Self { bodies, labels: labels.into_iter().map(|label| label as u32).collect() }
    }

    pub fn len(&self) -> usize {
        self.bodies.len()
    }

    #[inline]
    pub fn of(&self, embedding: &Embedding, cell: CellId) -> usize {
        if self.len() == 1 { 0 } else { self.labels[embedding.cell(cell).root as usize] as usize }
    }
}
