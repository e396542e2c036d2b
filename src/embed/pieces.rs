//! The connected pieces of the bodies.

use super::hierarchy::{CellId, Embedding};
use crate::lattice::contains;
use crate::ranks::Halo;
use crate::sets::Sets;
use std::collections::BTreeSet;

/// Refinement does not change them.
pub(crate) struct Pieces {
    /// By piece: its body.
    pub bodies: Vec<usize>,
    /// By cell of the base level.
    labels: Vec<u32>,
}

impl Pieces {
    /// Cells of a body whose elements are at most `reach` apart along each axis count as connected too.
    /// Other ranks' cells do not count yet: see [`Self::joined`].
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

    /// The pieces of all ranks, numbered alike on each. Collective.
    pub fn joined(self, embedding: &Embedding) -> Self {
        let (ranks, partition) = (embedding.ranks(), &embedding.partition);
        if ranks.is_alone() {
            return self;
        }
        let (first, cells) = (ranks.offset(self.len()), (0..self.labels.len()).map(|index| CellId { level: 0, index }));
        let copies =
            cells.clone().filter(|&id| !embedding.owns(id) && contains(&partition.core, embedding.element(id)));
        let wanted = copies.map(|id| (id.index, partition.owner(embedding.element_of(id)), embedding.name(id)));
        let (halo, _) = Halo::new(ranks, wanted, |&name| embedding.named(name).map(|id| id.index));
        let own = || self.labels.iter().map(|&label| first + label as usize);
        let mut theirs: Vec<f64> = own().map(|label| label as f64).collect();
        halo.update(&mut theirs);
        let pairs: BTreeSet<[usize; 2]> = own().zip(theirs).map(|(own, theirs)| [own, theirs as usize]).collect();

        // Each rank's pieces, with the body of those that it owns a cell of.
        let mut all = vec![None; self.len()];
        for label in cells.filter(|&id| embedding.owns(id)).map(|id| self.labels[id.index] as usize) {
            all[label] = Some(self.bodies[label]);
        }
        let all = ranks.joined(all);
        let mut sets = Sets::new(all.len());
        ranks.gather(pairs).into_iter().flatten().for_each(|[a, b]| sets.join(a, b));
        let (mut numbers, mut bodies) = (vec![None; all.len()], Vec::new());
        for (piece, body) in all.iter().enumerate().filter_map(|(piece, body)| Some((piece, (*body)?))) {
            numbers[sets.root(piece)].get_or_insert_with(|| {
                bodies.push(body);
                bodies.len() - 1
            });
        }
        // What lies only in the guard has no unknowns, so any piece of its body will do.
        let any = |body: usize| bodies.iter().position(|&own| own == body).unwrap_or(0);
        let numbers: Vec<usize> = (0..self.len())
            .map(|own| numbers[sets.root(first + own)].unwrap_or_else(|| any(self.bodies[own])))
            .collect();
        Self { bodies, labels: self.labels.iter().map(|&label| numbers[label as usize] as u32).collect() }
    }

    pub fn len(&self) -> usize {
        self.bodies.len()
    }

    #[inline]
    pub fn of(&self, embedding: &Embedding, cell: CellId) -> usize {
        if self.len() == 1 { 0 } else { self.labels[embedding.cell(cell).root as usize] as usize }
    }
}
