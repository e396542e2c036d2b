//! Prolongation from a coarse space to a fine one, its transpose, and the Galerkin product.

use super::CHUNK;
use super::accumulator::Accumulator;
use super::matrix::{Matrix, Symmetric};
use rayon::prelude::*;

/// What a weight is stored as.
pub(crate) trait Weight: Copy + Default + Send + Sync + Into<f64> {}
impl Weight for f32 {}
impl Weight for f64 {}

/// Sparse rows of weights.
pub(crate) struct Weights<W> {
    starts: Vec<u32>,
    entries: Vec<(u32, W)>,
}

/// A prolongation P.
pub(crate) struct Transfer<W> {
    /// P: for each fine function, the coarse ones that it is a part of.
    pub parents: Weights<W>,
    /// Its transpose.
    pub children: Weights<W>,
}

impl<W: Weight> Weights<W> {
    /// From the rows' lengths, and their entries one after another.
    pub fn new(lengths: impl Iterator<Item = u32>, entries: Vec<(u32, W)>) -> Self {
        let mut starts = vec![0];
        lengths.for_each(|length| starts.push(starts[starts.len() - 1] + length));
        Self { starts, entries }
    }

    fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[(u32, W)] {
        &self.entries[self.starts[row] as usize..self.starts[row + 1] as usize]
    }

    #[inline]
    pub fn row_product(&self, row: usize, x: &[f64]) -> f64 {
        self.row(row).iter().map(|&(column, weight)| weight.into() * x[column as usize]).sum()
    }

    /// `y += W x`
    pub fn add_product(&self, x: &[f64], y: &mut [f64]) {
        y.par_iter_mut().enumerate().with_min_len(CHUNK).for_each(|(row, y)| *y += self.row_product(row, x));
    }

    fn transposed(&self, columns: usize) -> Self {
        let mut starts = vec![0u32; columns + 2];
        self.entries.iter().for_each(|entry| starts[entry.0 as usize + 2] += 1);
        (2..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        let mut entries = vec![(0, W::default()); self.entries.len()];
        for row in 0..self.len() {
            for &(column, weight) in self.row(row) {
                let next = &mut starts[column as usize + 1];
                entries[*next as usize] = (row as u32, weight);
                *next += 1;
            }
        }
        starts.pop();
        Self { starts, entries }
    }
}

impl<W: Weight> Transfer<W> {
    pub fn from_parents(parents: Weights<W>, coarse: usize) -> Self {
        Self { children: parents.transposed(coarse), parents }
    }

    pub(super) fn from_children(children: Weights<W>, fine: usize) -> Self {
        Self { parents: children.transposed(fine), children }
    }

    /// The `wanted` rows of Pᵀ A P, plus those of a coarse matrix. A wanted row is never empty if it has children.
    pub(super) fn galerkin(
        &self,
        fine: &impl Symmetric,
        wanted: &(dyn Fn(usize) -> bool + Sync),
        plus: Option<&Matrix>,
    ) -> Matrix {
        let sizes = [self.parents.len(), self.children.len()];
        Matrix::build(
            sizes[1],
            || sizes.map(Accumulator::new),
            |[left, both], row, columns, values| {
                if !wanted(row) {
                    return;
                }
                if self.children.row(row).is_empty() {
                    let own = plus.map(|plus| plus.row(row)).unwrap_or_default();
                    columns.extend_from_slice(own.0);
                    return values.extend_from_slice(own.1);
                }
                self.children
                    .row(row)
                    .iter()
                    .for_each(|&(child, weight)| fine.add_row(child as usize, weight.into(), left));
                for &(k, value) in left.take() {
                    both.add_all(self.parents.row(k).iter().map(|&(l, weight)| (l as usize, weight.into() * value)));
                }
                plus.iter().for_each(|plus| plus.add_row(row, 1.0, both));
                both.add(row, f64::MIN_POSITIVE);
                let sums = both.take();
                columns.extend(sums.iter().map(|sum| sum.0 as u32));
                values.extend(sums.iter().map(|sum| sum.1));
            },
        )
    }
}
