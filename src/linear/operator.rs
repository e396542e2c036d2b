//! A symmetric matrix that stores only the rows near the boundary.

use super::{Lattice, Separable};
use rayon::prelude::*;
use sprs::CsMatI;
use std::sync::{Arc, Mutex};

/// Compressed sparse rows.
pub(crate) type Rows = CsMatI<f64, u32, usize>;

/// A row that is empty in `stored` is regular: it is the row of `separable` at its site, and it
/// couples only to the first unknown of each site.
pub(crate) struct Operator {
    pub lattice: Arc<Lattice>,
    pub separable: Separable,
    pub stored: Rows,
    /// By unknown: its function meets the boundary, so nothing like `separable` describes its row.
    pub rough: Vec<bool>,
    /// By unknown: it is prescribed. Those are whole layers, which the axes name.
    pub fixed: Vec<bool>,
    /// By line of sites: whether it has a regular row.
    regular_lines: Vec<bool>,
    /// The operand, laid out on all sites.
    spread: Mutex<Vec<f64>>,
}

/// A square matrix from the lengths of its rows and their sorted columns.
pub(crate) fn rows_from(lengths: impl Iterator<Item = usize>, columns: Vec<u32>, values: Vec<f64>) -> Rows {
    let ends = lengths.scan(0, |end, length| {
        *end += length;
        Some(*end)
    });
    let starts: Vec<usize> = std::iter::once(0).chain(ends).collect();
    Rows::new((starts.len() - 1, starts.len() - 1), starts, columns, values)
}

/// The values of some ascending rows, each on its own so that threads can fill them.
pub(crate) fn split_rows<'v>(
    starts: &[usize],
    mut values: &'v mut [f64],
    rows: impl Iterator<Item = usize>,
) -> Vec<&'v mut [f64]> {
    let mut passed = 0;
    let take = |row: usize| {
        let taken = values.split_off_mut(..starts[row + 1] - passed).unwrap_or_default();
        &mut taken[starts[row] - std::mem::replace(&mut passed, starts[row + 1])..]
    };
    rows.map(take).collect()
}

impl Operator {
    pub fn new(lattice: Arc<Lattice>, separable: Separable, stored: Rows, rough: Vec<bool>, fixed: Vec<bool>) -> Self {
        let mut operator =
            Self { lattice, separable, stored, rough, fixed, regular_lines: Vec::new(), spread: Mutex::default() };
        let (nx, lattice) = (operator.lattice.shape[0], &operator.lattice);
        let has_regular =
            |line: usize| lattice.unknowns(line * nx..(line + 1) * nx).any(|row| operator.is_regular(row));
        operator.regular_lines = (0..lattice.sites() / nx).map(has_regular).collect();
        operator
    }

    pub fn len(&self) -> usize {
        self.lattice.len()
    }

    /// The columns and the values of a row; empty if it is regular.
    #[inline]
    pub fn stored_row(&self, row: usize) -> (&[u32], &[f64]) {
        let entries = self.stored.indptr().outer_inds_sz(row);
        (&self.stored.indices()[entries.clone()], &self.stored.data()[entries])
    }

    #[inline]
    pub fn is_regular(&self, row: usize) -> bool {
        self.stored.indptr().nnz_in_outer_sz(row) == 0
    }

    /// Visits the columns and values of any row, ascending.
    #[inline]
    pub fn visit_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        let (columns, values) = self.stored_row(row);
        if !columns.is_empty() {
            return columns.iter().zip(values).for_each(|(&column, &value)| visit(column as usize, value));
        }
        self.separable.visit_row(self.lattice.position(row), |start, line| {
            let sites = self.lattice.first[self.lattice.site(start)..].windows(2);
            sites
                .zip(line)
                .filter(|(site, _)| site[0] < site[1])
                .for_each(|(site, &value)| visit(site[0] as usize, value));
        });
    }

    pub fn diagonal(&self, row: usize) -> f64 {
        let (columns, values) = self.stored_row(row);
        columns
            .binary_search(&(row as u32))
            .map_or_else(|_| self.separable.diagonal(self.lattice.position(row)), |k| values[k])
    }

    /// A stored row times a vector.
    #[inline]
    pub fn row_product(&self, row: usize, x: &[f64]) -> f64 {
        let (columns, values) = self.stored_row(row);
        let ((column_groups, columns), (value_groups, values)) = (columns.as_chunks::<4>(), values.as_chunks::<4>());
        let mut sums = [0.0; 4];
        for (columns, values) in column_groups.iter().zip(value_groups) {
            (0..4).for_each(|l| sums[l] += values[l] * x[columns[l] as usize]);
        }
        columns
            .iter()
            .zip(values)
            .fold((sums[0] + sums[1]) + (sums[2] + sums[3]), |sum, (&c, v)| sum + v * x[c as usize])
    }

    /// `y = A x`, prescribed rows and columns included.
    pub fn apply(&self, x: &[f64], y: &mut [f64]) {
        let (lattice, [nx, ny, _]) = (&self.lattice, self.lattice.shape);
        let grain = (super::CHUNK * 8 / (nx * ny)).max(1);
        if self.regular_lines.contains(&true) {
            let mut spread = std::mem::take(&mut *self.spread.lock().unwrap_or_else(|poisoned| poisoned.into_inner()));
            let pitch = self.separable.pitch();
            spread.resize(lattice.sites() / nx * pitch, 0.0);
            spread.par_chunks_mut(pitch).with_min_len(grain * ny).enumerate().for_each(|(line, out)| {
                for (out, site) in out.iter_mut().zip(lattice.first[line * nx..][..=nx].windows(2)) {
                    *out = if site[0] < site[1] { x[site[0] as usize] } else { 0.0 };
                }
            });
            lattice.planes(y).into_par_iter().with_min_len(grain).enumerate().for_each(|(k, out)| {
                let (wanted, offset) = (&self.regular_lines[k * ny..][..ny], lattice.first[k * nx * ny]);
                if wanted.contains(&true) {
                    self.separable.apply_to_plane(&spread, k, wanted, |j, line| {
                        let sites = lattice.first[(k * ny + j) * nx..].windows(2);
                        sites
                            .zip(line)
                            .filter(|(site, _)| site[0] < site[1])
                            .for_each(|(site, &v)| out[(site[0] - offset) as usize] = v);
                    });
                }
            });
            *self.spread.lock().unwrap_or_else(|poisoned| poisoned.into_inner()) = spread;
        }
        const ROWS: usize = 512;
        y.par_chunks_mut(ROWS).enumerate().for_each(|(chunk, out)| {
            let stored = out.iter_mut().zip(chunk * ROWS..).filter(|(_, row)| !self.is_regular(*row));
            stored.for_each(|(out, row)| *out = self.row_product(row, x));
        });
    }

    /// `r = b - A x` in the rows that are free, and zero in the others.
    pub fn residual(&self, b: &[f64], x: &[f64], r: &mut [f64]) {
        self.apply(x, r);
        let terms = r.par_iter_mut().zip(b).zip(&self.fixed).with_min_len(8 * super::CHUNK);
        terms.for_each(|((r, b), &fixed)| *r = if fixed { 0.0 } else { b - *r });
    }
}
