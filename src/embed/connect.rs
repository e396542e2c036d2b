//! Which parts share material, and the connected bodies that they form.

use super::{Class, Embedding, Part};
use crate::sets::Sets;
use rayon::prelude::*;
use smallvec::SmallVec;
use std::sync::Arc;

/// The connected bodies of the domain.
pub(crate) struct Bodies {
    pub count: usize,
    /// By element, then by piece.
    labels: Vec<u32>,
    elements: usize,
}

impl Bodies {
    pub fn of(&self, part: Part) -> usize {
        match part {
            _ if self.count == 1 => 0,
            Part::Inside(element) => self.labels[element] as usize,
            Part::Piece(k) => self.labels[self.elements + k] as usize,
        }
    }
}

impl Embedding {
    /// Links each piece to the parts behind its walls.
    pub(super) fn link_pieces(&mut self) {
        let behind = |piece: &super::Piece| {
            let mut found = SmallVec::new();
            for wall in &piece.chunks[0].walls {
                let shares = |part: &Part| {
                    let walls = part.piece().map(|k| &self.pieces[k].chunks[0].walls);
                    walls.is_none_or(|walls| walls.iter().any(|other| Arc::ptr_eq(&other.opening, &wall.opening)))
                };
                let beyond = self.grid.neighbour(piece.element, wall.side);
                found.extend(beyond.into_iter().flat_map(|element| self.parts_of(element)).filter(shares));
            }
            found
        };
        let links: Vec<_> = self.pieces.par_iter().with_min_len(256).map(behind).collect();
        self.pieces.iter_mut().zip(links).for_each(|(piece, found)| piece.neighbours = found);
    }

    /// Visits the parts that share material with one. A link is visited from at least one of its two ends.
    #[inline]
    pub fn visit_links(&self, part: Part, position: [usize; 3], mut visit: impl FnMut(Part)) {
        match part {
            Part::Piece(k) => {
                let known = |other: &&Part| !matches!(other, Part::Inside(e) if self.classes[*e] != Class::Inside);
                self.pieces[k].neighbours.iter().filter(known).for_each(|&other| visit(other));
            }
            Part::Inside(element) => {
                let mut stride = 1;
                for (layer, cells) in position.into_iter().zip(self.grid.cells) {
                    if layer > 0 && self.classes[element - stride] == Class::Inside {
                        visit(Part::Inside(element - stride));
                    }
                    stride *= cells;
                }
            }
        }
    }

    /// Parts of elements that are at most `reach` apart along each axis count as connected too.
    pub fn bodies(&self, reach: usize) -> Bodies {
        let elements = self.grid.element_count();
        let node = |part: Part| match part {
            Part::Inside(element) => element,
            Part::Piece(k) => elements + k,
        };
        let mut sets = Sets::new(elements + self.pieces.len());
        for (position, part) in self.parts() {
            self.visit_links(part, position, |other| sets.join(node(part), node(other)));
        }
        for (k, piece) in self.pieces.iter().enumerate().take_while(|_| reach > 0) {
            let near = self.grid.around(piece.element, reach).flat_map(|element| self.parts_of(element));
            near.for_each(|other| sets.join(elements + k, node(other)));
        }
        let mut labels = vec![u32::MAX; elements + self.pieces.len()];
        let mut count = 0;
        for (_, part) in self.parts() {
            let root = sets.root(node(part));
            if labels[root] == u32::MAX {
                labels[root] = count;
                count += 1;
            }
            labels[node(part)] = labels[root];
        }
        Bodies { count: count as usize, labels, elements }
    }
}
