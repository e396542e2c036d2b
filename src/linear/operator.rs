//! A symmetric matrix that stores only the rows near the boundary.

use super::{Lattice, Separable};
use crate::kernels::{LANES, run_product, vectorized};
use rayon::prelude::*;
use sprs::CsMatI;
use std::sync::{Arc, Mutex};

/// Rows are handed to a thread this many at a time.
const ROWS: usize = 512;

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
    /// The stored rows' columns as runs of consecutive ones, which vector instructions can load, and where each row's start.
    runs: Vec<(u32, u8)>,
    first_run: Vec<usize>,
    /// The operand, laid out on all sites.
    spread: Mutex<Vec<f64>>,
}

/// Where rows of these lengths start, and where the last one ends.
pub(crate) fn row_starts(lengths: impl Iterator<Item = usize>) -> Vec<usize> {
    let ends = lengths.scan(0, |end, length| {
        *end += length;
        Some(*end)
    });
    std::iter::once(0).chain(ends).collect()
}

/// A square matrix from its [`row_starts`] and each row's sorted columns.
pub(crate) fn rows_from(starts: Vec<usize>, columns: Vec<u32>, values: Vec<f64>) -> Rows {
    Rows::new((starts.len() - 1, starts.len() - 1), starts, columns, values)
}

/// The parts that threads have made, one after another.
pub(crate) fn joined<T: Copy + Default + Send + Sync>(mut parts: Vec<Vec<T>>) -> Vec<T> {
    if parts.len() == 1 {
        return parts.remove(0);
    }
    let mut all = vec![T::default(); parts.iter().map(Vec::len).sum()];
    let mut rest = &mut all[..];
    let places: Vec<_> = parts.iter().map(|part| rest.split_off_mut(..part.len()).unwrap_or_default()).collect();
    places.into_par_iter().zip(parts).for_each(|(place, part)| place.copy_from_slice(&part));
    all
}

/// The values of some ascending rows, each on its own so that threads can fill them.
pub(crate) fn split_rows<'v, T>(
    starts: &[usize],
    mut values: &'v mut [T],
    rows: impl Iterator<Item = usize>,
) -> Vec<&'v mut [T]> {
    let mut passed = 0;
    let take = |row: usize| {
        let taken = values.split_off_mut(..starts[row + 1] - passed).unwrap_or_default();
        &mut taken[starts[row] - std::mem::replace(&mut passed, starts[row + 1])..]
    };
    rows.map(take).collect()
}

fn runs(stored: &Rows) -> (Vec<(u32, u8)>, Vec<usize>) {
    let chunk = |starts: &[usize]| {
        let (mut runs, mut ends): (Vec<(u32, u8)>, Vec<usize>) = (Vec::new(), Vec::with_capacity(starts.len()));
        for pair in starts.windows(2) {
            let mut columns = &stored.indices()[pair[0]..pair[1]];
            while let Some(&first) = columns.first() {
                let mut length = columns.len().min(LANES);
                // Columns ascend, so a run is whole if its last one is in its place.
                while (columns[length - 1] - first) as usize >= length {
                    length -= 1;
                }
                runs.push((first, length as u8));
                columns = &columns[length..];
            }
            ends.push(runs.len());
        }
        (runs, ends)
    };
    let starts = stored.proper_indptr();
    let chunks: Vec<_> = (0..stored.rows())
        .into_par_iter()
        .step_by(ROWS)
        .map(|row| chunk(&starts[row..starts.len().min(row + ROWS + 1)]))
        .collect();
    let (mut runs, mut first) = (Vec::with_capacity(chunks.iter().map(|chunk| chunk.0.len()).sum()), vec![0]);
    for (own, ends) in chunks {
        first.extend(ends.iter().map(|end| runs.len() + end));
        runs.extend(own);
    }
    (runs, first)
}

impl Operator {
    pub fn new(lattice: Arc<Lattice>, separable: Separable, stored: Rows, rough: Vec<bool>, fixed: Vec<bool>) -> Self {
        let (runs, first_run) = runs(&stored);
        let mut operator = Self {
            lattice,
            separable,
            stored,
            rough,
            fixed,
            runs,
            first_run,
            regular_lines: Vec::new(),
            spread: Mutex::default(),
        };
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
        self.first_run[row] == self.first_run[row + 1]
    }

    /// Visits the columns and values of any row, ascending.
    #[inline]
    pub fn visit_row(&self, row: usize, visit: impl FnMut(usize, f64)) {
        self.visit_from(row, 0, visit);
    }

    /// The same from column `first` on.
    #[inline]
    pub fn visit_from(&self, row: usize, first: usize, mut visit: impl FnMut(usize, f64)) {
        let (columns, values) = self.stored_row(row);
        if !columns.is_empty() {
            let from = if first == 0 { 0 } else { columns.partition_point(|&column| (column as usize) < first) };
            return columns[from..]
                .iter()
                .zip(&values[from..])
                .for_each(|(&column, &value)| visit(column as usize, value));
        }
        self.separable.visit_row(self.lattice.position(row), |start, line| {
            let sites = self.lattice.first[self.lattice.site(start)..].windows(2);
            sites
                .zip(line)
                .filter(|(site, _)| site[0] < site[1] && site[0] as usize >= first)
                .for_each(|(site, &value)| visit(site[0] as usize, value));
        });
    }

    /// Whether a row has an entry in a column.
    pub fn couples(&self, row: usize, column: u32) -> bool {
        if !self.is_regular(row) {
            return self.stored_row(row).0.binary_search(&column).is_ok();
        }
        let [own, other] = [row, column as usize].map(|unknown| self.lattice.position(unknown));
        self.lattice.copy(column as usize) == 0
            && (0..3).all(|d| own[d].abs_diff(other[d]) <= self.separable.reach()[d])
    }

    pub fn diagonal(&self, row: usize) -> f64 {
        let (columns, values) = self.stored_row(row);
        columns
            .binary_search(&(row as u32))
            .map_or_else(|_| self.separable.diagonal(self.lattice.position(row)), |k| values[k])
    }

    /// A stored row times a vector.
    #[inline(always)]
    pub fn row_product(&self, simd: impl pulp::Simd, row: usize, x: &[f64]) -> f64 {
        let values = &self.stored.data()[self.stored.indptr().raw_storage()[row]..];
        run_product(simd, &self.runs[self.first_run[row]..self.first_run[row + 1]], values, x)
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

        y.par_chunks_mut(ROWS).enumerate().for_each(|(chunk, out)| {
            vectorized!(|simd| {
                for (out, row) in out.iter_mut().zip(chunk * ROWS..) {
                    if !self.is_regular(row) {
                        *out = self.row_product(simd, row, x);
                    }
                }
            });
        });
    }

    /// `r = b - A x` in the rows that are free, and zero in the others.
    pub fn residual(&self, b: &[f64], x: &[f64], r: &mut [f64]) {
        self.apply(x, r);
        let terms = r.par_iter_mut().zip(b).zip(&self.fixed).with_min_len(8 * super::CHUNK);
        terms.for_each(|((r, b), &fixed)| *r = if fixed { 0.0 } else { b - *r });
    }
}
