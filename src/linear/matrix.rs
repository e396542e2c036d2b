//! A square sparse matrix, with a product that uses vector instructions.

use super::accumulator::Accumulator;
use crate::kernels::{LANES, run_product, vectorized};
use rayon::prelude::*;
use sprs::{CsMatI, TriMatI};

/// Rows are handed to a thread this many at a time.
const ROWS: usize = 512;

/// Compressed sparse rows.
pub(super) type Rows = CsMatI<f64, u32, usize>;

pub(crate) struct Matrix {
    rows: Rows,
    /// The columns as runs of consecutive ones, which vector instructions can load, and where each row's start.
    runs: Vec<(u32, u8)>,
    first_run: Vec<usize>,
}

/// A symmetric matrix that can be read row by row.
pub(super) trait Symmetric: Sync {
    fn len(&self) -> usize;

    /// Visits the columns and values of a row, ascending from column `first`.
    fn visit_from(&self, row: usize, first: usize, visit: impl FnMut(usize, f64));

    fn diagonal(&self, row: usize) -> f64 {
        let mut diagonal = 0.0;
        self.visit_from(row, row, |column, value| diagonal += if column == row { value } else { 0.0 });
        diagonal
    }

    /// Adds a multiple of a row to a sum.
    fn add_row(&self, row: usize, factor: f64, sum: &mut Accumulator) {
        self.visit_from(row, 0, |column, value| sum.add(column, factor * value));
    }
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
pub(super) fn rows_from(starts: Vec<usize>, columns: Vec<u32>, values: Vec<f64>) -> Rows {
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

impl Matrix {
    /// From its [`row_starts`] and each row's sorted columns.
    pub fn new(starts: Vec<usize>, columns: Vec<u32>, values: Vec<f64>) -> Self {
        Self::of_rows(rows_from(starts, columns, values))
    }

    fn of_rows(rows: Rows) -> Self {
        let (runs, first_run) = runs(&rows);
        Self { rows, runs, first_run }
    }

    /// The sum of entries given by row, column and value.
    pub fn from_entries(size: usize, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Self {
        let mut triplets = TriMatI::<f64, u32>::new((size, size));
        entries.into_iter().for_each(|(row, column, value)| triplets.add_triplet(row, column, value));
        Self::of_rows(triplets.to_csr())
    }

    /// Makes the rows on all threads: `fill` appends one row's sorted columns and values, given what `start` has made.
    pub(super) fn build<S>(
        size: usize,
        start: impl Fn() -> S + Sync,
        fill: impl Fn(&mut S, usize, &mut Vec<u32>, &mut Vec<f64>) + Sync,
    ) -> Self {
        // What `start` makes may be as long as a vector, so each thread gets only a few shares.
        let share = size.div_ceil(8 * rayon::current_num_threads()).max(64);
        let part = |first: usize| {
            let (mut state, mut lengths, mut columns, mut values) = (start(), Vec::new(), Vec::new(), Vec::new());
            for row in first..size.min(first + share) {
                let before = columns.len();
                fill(&mut state, row, &mut columns, &mut values);
                lengths.push(columns.len() - before);
            }
            (lengths, columns, values)
        };
        let parts: Vec<_> = (0..size).into_par_iter().step_by(share).map(part).collect();
        let (lengths, columns, values): (Vec<_>, Vec<_>, Vec<_>) = parts.into_iter().collect();
        Self::new(row_starts(lengths.into_iter().flatten()), joined(columns), joined(values))
    }

    /// The number of entries.
    pub fn entries(&self) -> usize {
        self.rows.nnz()
    }

    /// The columns and the values of a row.
    #[inline]
    pub fn row(&self, row: usize) -> (&[u32], &[f64]) {
        let entries = self.rows.indptr().outer_inds_sz(row);
        (&self.rows.indices()[entries.clone()], &self.rows.data()[entries])
    }

    #[inline]
    pub fn is_empty(&self, row: usize) -> bool {
        self.first_run[row] == self.first_run[row + 1]
    }

    /// A row times a vector.
    #[inline(always)]
    pub(super) fn row_product(&self, simd: impl pulp::Simd, row: usize, x: &[f64]) -> f64 {
        let values = &self.rows.data()[self.rows.indptr().raw_storage()[row]..];
        run_product(simd, &self.runs[self.first_run[row]..self.first_run[row + 1]], values, x)
    }

    /// `y = A x` in the rows that are not empty. The others stay as they are.
    pub(super) fn apply(&self, x: &[f64], y: &mut [f64]) {
        y.par_chunks_mut(ROWS).enumerate().for_each(|(chunk, out)| {
            vectorized!(|simd| {
                for (out, row) in out.iter_mut().zip(chunk * ROWS..) {
                    if !self.is_empty(row) {
                        *out = self.row_product(simd, row, x);
                    }
                }
            });
        });
    }
}

impl Symmetric for Matrix {
    fn len(&self) -> usize {
        self.rows.rows()
    }

    fn diagonal(&self, row: usize) -> f64 {
        let (columns, values) = self.row(row);
        columns.binary_search(&(row as u32)).map_or(0.0, |k| values[k])
    }

    #[inline]
    fn visit_from(&self, row: usize, first: usize, mut visit: impl FnMut(usize, f64)) {
        let (columns, values) = self.row(row);
        let from = if first == 0 { 0 } else { columns.partition_point(|&column| (column as usize) < first) };
        columns[from..].iter().zip(&values[from..]).for_each(|(&column, &value)| visit(column as usize, value));
    }

    #[inline]
    fn add_row(&self, row: usize, factor: f64, sum: &mut Accumulator) {
        let mut values = self.row(row).1;
        for &(first, length) in &self.runs[self.first_run[row]..self.first_run[row + 1]] {
            sum.add_run(first as usize, factor, values.split_off(..length.into()).unwrap_or_default());
        }
    }
}
