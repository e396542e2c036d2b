//! The functions of two levels as a smoother sees them: those of the coarser truncated, and then those of the finer.
//!
//! Truncation can leave a function, or a sum of a few, next to nothing of the domain. No smoothing of the untruncated
//! functions and their children in turn would find that, so the blocks hold the truncated functions too.

use super::accumulator::Accumulator;
use super::extraction::Status;
use super::galerkin::Prolongation;
use super::matrix::{Matrix, Symmetric, multiply};
use super::multilevel::{Finer, Multilevel};
use super::row::Row;
use super::schwarz::Smoothed;
use super::transfer::Weights;
use crate::kernels::vectorized;
use rayon::prelude::*;
use std::sync::OnceLock;

/// A level and the next. As a matrix it is a block diagonal: the sum over the leaves of the one, and that over all
/// cells of the other. As a prolongation it gives the hanging functions their coefficients.
#[derive(Clone, Copy)]
pub(super) struct Pair<'a> {
    matrix: &'a Multilevel,
    pub fine: &'a Finer,
    below: usize,
    /// Where it starts in a vector.
    first: usize,
    /// The number of the coarser level's functions.
    coarse: usize,
}

/// Those of a pair's coarser functions that are free and have hanging children.
pub(super) struct Truncated {
    rows: Matrix,
    /// By coarser function: the hanging coefficients that it adds to.
    followers: Weights<f64>,
    /// By coarser function: it shares a leaf with one of them. Only a symmetric cycle asks.
    is_coupled: OnceLock<Vec<bool>>,
}

/// The hanging coefficients are kept up to date, so the finer level's own rows serve as they are.
pub(super) struct TruncatedMatrix<'a>(pub Pair<'a>, pub &'a Truncated);

impl<'a> Pair<'a> {
    pub fn new(matrix: &'a Multilevel, below: usize) -> Self {
        let coarse = matrix.extraction.range(below);
        Self { matrix, fine: &matrix.finer[below], below, first: coarse.start, coarse: coarse.len() }
    }

    #[inline]
    fn is_hanging(&self, function: usize) -> bool {
        self.matrix.extraction.status[self.first + function] == Status::Hanging
    }

    fn hanging_children(&self, coarse: usize) -> impl Iterator<Item = (u32, f64)> {
        let children = self.matrix.extraction.prolongations[self.below].children.row(coarse).iter();
        children
            .map(|&(child, weight)| (self.coarse as u32 + child, weight))
            .filter(|own| self.is_hanging(own.0 as usize))
    }
}

impl Truncated {
    pub fn new(pair: Pair) -> Self {
        let followers = Weights::build(pair.coarse, |row, out| {
            if pair.matrix.free[pair.first + row] {
                out.extend(pair.hanging_children(row));
            }
        });
        let rows = pair.galerkin(&pair, &|row| row < pair.coarse && !followers.row(row).is_empty(), None);
        Self { rows, followers, is_coupled: OnceLock::new() }
    }
}

impl TruncatedMatrix<'_> {
    /// The unknowns that move a function of the finer level: its own, or those of its parents if it hangs.
    pub fn movers(&self, function: usize) -> impl Iterator<Item = u32> {
        let (pair, own) = (self.0, self.0.coarse + function);
        let parents = &pair.matrix.extraction.prolongations[pair.below].parents;
        let inherited = if pair.is_hanging(own) { parents.row(function) } else { &[] };
        let inherited =
            inherited.iter().map(|parent| parent.0).filter(move |&k| pair.matrix.free[pair.first + k as usize]);
        inherited.chain((!pair.is_hanging(own) && !pair.matrix.fixed[pair.first + own]).then_some(own as u32))
    }

    fn find_coupled(&self) -> Vec<bool> {
        let Self(pair, Truncated { followers, .. }) = self;
        let mut is_coupled = vec![false; pair.coarse];
        for row in (0..pair.coarse).filter(|&row| !followers.row(row).is_empty()) {
            pair.visit_from(row, 0, |column, _| is_coupled[column] = true);
        }
        is_coupled
    }

    /// Sets `y`, which is zero, to the pair's product with what a sweep has made of a zero vector.
    pub fn apply(&self, x: &[f64], y: &mut [f64]) {
        let (Self(pair, truncated), (coarse, fine)) = (self, y.split_at_mut(self.0.coarse));
        multiply(|row| Some(pair.fine.row(row)), &x[pair.coarse..], fine);
        let is_coupled = truncated.is_coupled.get_or_init(|| self.find_coupled());
        coarse.par_iter_mut().enumerate().with_min_len(256).filter(|own| is_coupled[own.0]).for_each(|(row, y)| {
            match pair.matrix.leaves().stored(pair.first + row) {
                Some((own, _)) => *y = vectorized!(|simd| own.product(simd, x)),
                None => pair.visit_from(row, 0, |column, value| *y += value * x[column]),
            }
        });
    }
}

impl Smoothed for TruncatedMatrix<'_> {
    #[inline(always)]
    fn row(&self, unknown: usize) -> (Row<'_>, usize) {
        match unknown.checked_sub(self.0.coarse) {
            Some(row) => (self.0.fine.row(row), self.0.coarse),
            None => (self.1.rows.row(unknown), 0),
        }
    }

    #[inline(always)]
    fn followers(&self, unknown: usize) -> &[(u32, f64)] {
        if unknown < self.0.coarse { self.1.followers.row(unknown) } else { &[] }
    }
}

impl Prolongation for Pair<'_> {
    fn sizes(&self) -> [usize; 2] {
        [self.len(), self.len()]
    }

    fn children(&self, coarse: usize) -> impl Iterator<Item = (usize, f64)> {
        std::iter::once((coarse, 1.0)).chain(self.hanging_children(coarse).map(|(k, weight)| (k as usize, weight)))
    }

    #[inline(always)]
    fn add_parents(&self, fine: usize, factor: f64, sum: &mut Accumulator) {
        match fine.checked_sub(self.coarse).filter(|_| self.is_hanging(fine)) {
            Some(own) => self.matrix.extraction.prolongations[self.below].add_parents(own, factor, sum),
            None => sum.add(fine, factor),
        }
    }
}

impl Symmetric for Pair<'_> {
    fn len(&self) -> usize {
        self.coarse + self.fine.len()
    }

    fn visit_from(&self, row: usize, first: usize, mut visit: impl FnMut(usize, f64)) {
        match row.checked_sub(self.coarse) {
            Some(row) => {
                self.fine.visit_from(row, first.saturating_sub(self.coarse), |k, value| visit(self.coarse + k, value))
            }
            None => {
                let visit = |column, value| visit(column - self.first, value);
                self.matrix.leaves().visit_from(self.first + row, self.first + first, visit);
            }
        }
    }

    fn add_row(&self, row: usize, factor: f64, sum: &mut Accumulator) {
        match row.checked_sub(self.coarse) {
            Some(row) => sum.add_row(self.coarse, factor, self.fine.row(row)),
            None => self.matrix.leaves().add_row_from(self.first, self.first + row, factor, sum),
        }
    }
}
