//! The Galerkin product Pᵀ A P, row by row.

use super::accumulator::Accumulator;
use super::matrix::{Matrix, Symmetric};

/// A map P from the coefficients of coarse functions to those of fine ones.
pub(super) trait Prolongation: Sync {
    /// The numbers of the fine functions and of the coarse ones.
    fn sizes(&self) -> [usize; 2];

    /// A column of P.
    fn children(&self, coarse: usize) -> impl Iterator<Item = (usize, f64)>;

    /// Adds a multiple of a row of P to a sum.
    fn add_parents(&self, fine: usize, factor: f64, sum: &mut Accumulator);

    /// The `wanted` rows of Pᵀ A P, plus those of a coarse matrix. A wanted row is never empty if it has children.
    fn galerkin(
        &self,
        fine: &impl Symmetric,
        wanted: &(dyn Fn(usize) -> bool + Sync),
        plus: Option<&Matrix>,
    ) -> Matrix {
        let start = || self.sizes().map(Accumulator::new);
        Matrix::build(self.sizes()[1], start, |[left, both], row, out| {
            if !wanted(row) {
                return;
            }
            if self.children(row).next().is_none() {
                return plus.into_iter().for_each(|plus| out.copy(plus.row(row)));
            }
            self.children(row).for_each(|(child, weight)| fine.add_row(child, weight, left));
            left.take().iter().for_each(|&(column, value)| self.add_parents(column, value, both));
            plus.iter().for_each(|plus| plus.add_row(row, 1.0, both));
            both.add(row, f64::MIN_POSITIVE);
            out.set(both.take());
        })
    }
}
