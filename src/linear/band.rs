//! Symmetric banded matrices: the one-dimensional factors of the uncut operator.

use crate::kernels::{axpy, vectorized};
use std::ops::Range;

/// Stored diagonal by diagonal, so that a product along a line is a loop over whole vectors.
#[derive(Clone, Debug)]
pub(crate) struct Band {
    pub size: usize,
    pub reach: usize,
    diagonals: Vec<f64>,
}

/// The factor L of L L^T, with the reciprocals of its diagonal in their place.
pub(crate) struct BandFactor(Band);

impl Band {
    pub fn zeros(size: usize, reach: usize) -> Self {
        Self { size, reach, diagonals: vec![0.0; size * (2 * reach + 1)] }
    }

    #[inline]
    pub fn columns(&self, row: usize) -> Range<usize> {
        row.saturating_sub(self.reach)..(row + self.reach + 1).min(self.size)
    }

    #[inline]
    fn index(&self, row: usize, column: usize) -> usize {
        (column + self.reach - row) * self.size + row
    }

    #[inline]
    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.diagonals[self.index(row, column)]
    }

    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        let index = self.index(row, column);
        self.diagonals[index] += value;
    }

    /// For each row, the entry in column `row + offset - reach`.
    #[inline]
    pub fn diagonal(&self, offset: usize) -> &[f64] {
        &self.diagonals[offset * self.size..][..self.size]
    }

    /// `a * self + b * other`
    pub fn combined(&self, a: f64, b: f64, other: &Self) -> Self {
        Self { diagonals: self.diagonals.iter().zip(&other.diagonals).map(|(x, y)| a * x + b * y).collect(), ..*self }
    }

    /// Some rows and columns alone.
    pub fn cropped(&self, rows: Range<usize>) -> Self {
        let mut own = Self::zeros(rows.len(), self.reach);
        for row in 0..own.size {
            own.columns(row).for_each(|column| own.add(row, column, self.at(rows.start + row, rows.start + column)));
        }
        own
    }

    /// The Cholesky factor of a positive definite matrix. An empty row is left out of it.
    pub fn factor(mut self) -> BandFactor {
        for i in 0..self.size {
            let start = self.columns(i).start;
            for j in start..=i {
                let rest = self.at(i, j) - (start..j).map(|k| self.at(i, k) * self.at(j, k)).sum::<f64>();
                let index = self.index(i, j);
                self.diagonals[index] = if j < i {
                    rest * self.at(j, j)
                } else if rest > 0.0 {
                    rest.sqrt().recip()
                } else {
                    0.0
                };
            }
        }
        BandFactor(self)
    }

    /// The matrix without one row and column.
    pub fn clear(&mut self, row: usize) {
        for column in self.columns(row) {
            let entries = [self.index(row, column), self.index(column, row)];
            entries.into_iter().for_each(|index| self.diagonals[index] = 0.0);
        }
    }
}

impl BandFactor {
    /// Solves in place for many right-hand sides, which are the columns of a row-major matrix.
    pub fn solve(&self, values: &mut [f64]) {
        /// So many columns of the rows in reach stay in cache.
        const STRIP: usize = 512;
        let (l, width) = (&self.0, values.len() / self.0.size);
        vectorized!(|simd| {
            for start in (0..width).step_by(STRIP) {
                let length = STRIP.min(width - start);
                for i in 0..l.size {
                    let (done, rest) = values.split_at_mut(i * width);
                    let row = &mut rest[start..][..length];
                    for j in l.columns(i).start..i {
                        axpy(simd, row, -l.at(i, j), &done[j * width + start..]);
                    }
                    let scale = l.at(i, i);
                    row.iter_mut().for_each(|x| *x *= scale);
                }
                for i in (0..l.size).rev() {
                    let (rest, done) = values.split_at_mut((i + 1) * width);
                    let row = &mut rest[i * width + start..][..length];
                    for j in i + 1..l.columns(i).end {
                        axpy(simd, row, -l.at(j, i), &done[(j - i - 1) * width + start..]);
                    }
                    let scale = l.at(i, i);
                    row.iter_mut().for_each(|x| *x *= scale);
                }
            }
        });
    }

    /// Solves along the rows of a row-major matrix instead.
    pub fn solve_rows(&self, values: &mut [f64]) {
        /// Rows are turned into columns this many at a time.
        const ROWS: usize = 32;
        let size = self.0.size;
        let mut turned = vec![0.0; size * ROWS];
        for rows in values.chunks_mut(size * ROWS) {
            let (count, turned) = (rows.len() / size, &mut turned[..rows.len()]);
            for (j, row) in rows.chunks_exact(size).enumerate() {
                turned.chunks_exact_mut(count).zip(row).for_each(|(column, &x)| column[j] = x);
            }
            self.solve(turned);
            for (j, row) in rows.chunks_exact_mut(size).enumerate() {
                turned.chunks_exact(count).zip(row).for_each(|(column, x)| *x = column[j]);
            }
        }
    }
}
