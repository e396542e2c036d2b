//! The extraction operator: from the unknowns of a hierarchy to the coefficients of every level's functions.

use super::CHUNK;
use super::accumulator::Accumulator;
use super::transfer::{Transfer, Weights};
use rayon::prelude::*;
use std::ops::Range;

/// What a function of one level is to the hierarchy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    /// It has an unknown: all its cells are on its level, and some are leaves.
    Active,
    /// All its cells are refined, so its children stand for it.
    Refined,
    /// Its support runs on into coarser leaves. Its coefficient is what its parents give it, like a hanging node's.
    Hanging,
}

/// The functions of all levels are numbered one level after another.
pub(crate) struct Extraction {
    /// By level, and one more: its first function.
    pub offsets: Vec<usize>,
    pub status: Vec<Status>,
    /// From each level to the next, in the levels' own numbers.
    pub prolongations: Vec<Transfer<f64>>,
}

impl Extraction {
    pub fn len(&self) -> usize {
        self.status.len()
    }

    pub fn levels(&self) -> usize {
        self.offsets.len() - 1
    }

    /// The functions of a level.
    pub fn range(&self, level: usize) -> Range<usize> {
        self.offsets[level]..self.offsets[level + 1]
    }

    /// For a function by its number within a level that is not the finest.
    #[inline]
    pub(super) fn has_children(&self, level: usize, function: usize) -> bool {
        !self.prolongations[level].children.row(function).is_empty()
    }

    /// The entries of a level, and those of the next.
    pub(super) fn pair<'v>(&self, level: usize, vector: &'v mut [f64]) -> (&'v mut [f64], &'v mut [f64]) {
        vector[self.offsets[level]..self.offsets[level + 2]].split_at_mut(self.range(level).len())
    }

    /// Sets the coefficients of the hanging functions from the unknowns.
    pub fn expand(&self, coefficients: &mut [f64]) {
        (0..self.prolongations.len()).for_each(|below| self.expand_level(below, coefficients));
    }

    /// The same for the level after `below`.
    pub(super) fn expand_level(&self, below: usize, coefficients: &mut [f64]) {
        let (coarse, fine) = self.pair(below, coefficients);
        let rows = fine.par_iter_mut().zip(&self.status[self.range(below + 1)]).enumerate().with_min_len(CHUNK);
        rows.filter(|(_, (_, status))| **status == Status::Hanging)
            .for_each(|(row, (value, _))| *value = self.prolongations[below].parents.row_product(row, coarse));
    }

    /// The transpose: turns integrals against all functions into those against the truncated ones.
    /// The hanging functions' entries become zero.
    pub fn fold(&self, integrals: &mut [f64]) {
        (0..self.prolongations.len()).rev().for_each(|below| self.fold_level(below, integrals));
    }

    /// The same for the level after `below`.
    pub(super) fn fold_level(&self, below: usize, integrals: &mut [f64]) {
        let ((coarse, fine), status) = (self.pair(below, integrals), &self.status[self.range(below + 1)]);
        let hanging = |&(child, weight): &(u32, f64)| match status[child as usize] {
            Status::Hanging => weight * fine[child as usize],
            _ => 0.0,
        };
        let (children, rows) = (&self.prolongations[below].children, coarse.par_iter_mut().enumerate());
        rows.with_min_len(CHUNK / 8).for_each(|(row, sum)| *sum += children.row(row).iter().map(hanging).sum::<f64>());
        fine.iter_mut()
            .zip(status)
            .for_each(|(own, &status)| *own = if status == Status::Hanging { 0.0 } else { *own });
    }

    /// The operator as a matrix: for each function, the unknowns that make up its coefficient.
    pub fn explicit(&self) -> Transfer<f64> {
        let (mut starts, mut entries, mut sum) = (vec![0], Vec::<(u32, f64)>::new(), Accumulator::new(self.len()));
        for level in 0..self.levels() {
            for (row, function) in self.range(level).enumerate() {
                match self.status[function] {
                    Status::Active => entries.push((function as u32, 1.0)),
                    Status::Refined => {}
                    Status::Hanging => {
                        for &(parent, weight) in self.prolongations[level - 1].parents.row(row) {
                            let parent = self.offsets[level - 1] + parent as usize;
                            entries[starts[parent]..starts[parent + 1]]
                                .iter()
                                .for_each(|&(k, own)| sum.add(k as usize, weight * own));
                        }
                        sum.drain(|unknown, weight| entries.push((unknown as u32, weight)));
                    }
                }
                starts.push(entries.len());
            }
        }
        Transfer::from_parents(
            Weights::new(starts.windows(2).map(|pair| (pair[1] - pair[0]) as u32), entries),
            self.len(),
        )
    }
}
