//! Prolongation from a coarse space to a fine one, and its transpose.

use super::CHUNK;
use super::accumulator::Accumulator;
use super::galerkin::Prolongation;
use super::matrix::joined;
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

    /// Makes the rows on all threads: `fill` appends the entries of one.
    pub fn build(rows: usize, fill: impl Fn(usize, &mut Vec<(u32, W)>) + Sync) -> Self {
        const ROWS: usize = 512;
        let some = |first: usize| {
            let (mut lengths, mut entries) = (Vec::with_capacity(ROWS), Vec::new());
            for row in first..rows.min(first + ROWS) {
                let before = entries.len();
                fill(row, &mut entries);
                lengths.push((entries.len() - before) as u32);
            }
            (lengths, entries)
        };
        let (lengths, entries): (Vec<_>, Vec<_>) = (0..rows).into_par_iter().step_by(ROWS).map(some).unzip();
        Self::new(lengths.into_iter().flatten(), joined(entries))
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
}

impl<W: Weight> Prolongation for Transfer<W> {
    fn sizes(&self) -> [usize; 2] {
        [self.parents.len(), self.children.len()]
    }

    fn children(&self, coarse: usize) -> impl Iterator<Item = (usize, f64)> {
        self.children.row(coarse).iter().map(|&(child, weight)| (child as usize, weight.into()))
    }

    #[inline(always)]
    fn add_parents(&self, fine: usize, factor: f64, sum: &mut Accumulator) {
        sum.add_all(self.parents.row(fine).iter().map(|&(parent, weight)| (parent as usize, weight.into() * factor)));
    }
}
