//! A square sparse matrix, with a product that uses vector instructions.

use super::accumulator::Accumulator;
use crate::kernels::{LANES, run_product, vectorized};
use rayon::prelude::*;
use sprs::{CsMatI, TriMatI};
use std::sync::{Mutex, PoisonError};

/// The rows of a slab.
const ROWS: usize = 128;

/// Compressed sparse rows.
pub(super) type Rows = CsMatI<f64, u32, usize>;

/// Its rows stay in the slabs that threads have made: to join those would take as much fresh memory again.
pub(crate) struct Matrix {
    size: usize,
    slabs: Vec<Slab>,
}

struct Slab {
    /// By row, and one more: its first entry and its first run.
    starts: [[u32; 2]; ROWS + 1],
    columns: Vec<u32>,
    /// With room for a vector to read past the end.
    values: Vec<f64>,
    /// The columns as runs of consecutive ones, which vector instructions can load.
    runs: Vec<(u32, u8)>,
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

/// Appends the runs of some ascending columns.
fn append_runs(mut columns: &[u32], runs: &mut Vec<(u32, u8)>) {
    while let Some(&first) = columns.first() {
        // Columns ascend, so none is in its place after one that is not.
        let in_place = |some: &[u32]| some.iter().zip(first..).map(|(&own, place)| u32::from(own == place)).sum();
        let length: u32 = columns.first_chunk::<LANES>().map_or_else(|| in_place(columns), |some| in_place(some));
        runs.push((first, length as u8));
        columns = &columns[length as usize..];
    }
}

impl Matrix {
    /// The sum of entries given by row, column and value.
    pub fn from_entries(size: usize, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Self {
        let mut triplets = TriMatI::<f64, u32>::new((size, size));
        entries.into_iter().for_each(|(row, column, value)| triplets.add_triplet(row, column, value));
        let rows: Rows = triplets.to_csr();
        let copy = |(): &mut (), row: usize, columns: &mut Vec<u32>, values: &mut Vec<f64>| {
            let entries = rows.indptr().outer_inds_sz(row);
            columns.extend_from_slice(&rows.indices()[entries.clone()]);
            values.extend_from_slice(&rows.data()[entries]);
        };
        Self::build(size, || (), copy)
    }

    /// Makes the rows on all threads: `fill` appends one row's sorted columns and values, given what `start` has made.
    /// If it never appends any values, they are zeros. The rows of a slab come in their order.
    pub fn build<S: Send>(
        size: usize,
        start: impl Fn() -> S + Sync,
        fill: impl Fn(&mut S, usize, &mut Vec<u32>, &mut Vec<f64>) + Sync,
    ) -> Self {
        // What `start` makes may be as long as a vector, so it passes from slab to slab.
        let spares = Mutex::new(Vec::new());
        let spares = || spares.lock().unwrap_or_else(PoisonError::into_inner);
        let slab = |slab: usize| {
            let spare = spares().pop();
            let (mut state, mut columns, mut values, mut runs) =
                spare.unwrap_or_else(|| (start(), Vec::new(), Vec::new(), Vec::new()));
            let mut starts = [[0; 2]; ROWS + 1];
            for (end, row) in starts[1..].iter_mut().zip(slab * ROWS..size) {
                let before = columns.len();
                fill(&mut state, row, &mut columns, &mut values);
                append_runs(&columns[before..], &mut runs);
                *end = [columns.len() as u32, runs.len() as u32];
            }
            let mut slab = Slab {
                starts,
                columns: columns.clone(),
                values: Vec::with_capacity(columns.len() + LANES),
                runs: runs.clone(),
            };
            slab.values.extend_from_slice(&values);
            slab.values.resize(columns.len() + LANES, 0.0);
            columns.clear();
            values.clear();
            runs.clear();
            spares().push((state, columns, values, runs));
            slab
        };
        Self { size, slabs: (0..size.div_ceil(ROWS)).into_par_iter().map(slab).collect() }
    }

    /// The number of entries.
    pub fn entries(&self) -> usize {
        self.slabs.iter().map(|slab| slab.columns.len()).sum()
    }

    /// A row's slab, and its entries and its runs there.
    #[inline(always)]
    fn locate(&self, row: usize) -> (&Slab, [std::ops::Range<usize>; 2]) {
        let slab = &self.slabs[row / ROWS];
        let (from, to) = (slab.starts[row % ROWS], slab.starts[row % ROWS + 1]);
        (slab, [from[0] as usize..to[0] as usize, from[1] as usize..to[1] as usize])
    }

    /// The columns and the values of a row.
    #[inline]
    pub fn row(&self, row: usize) -> (&[u32], &[f64]) {
        let (slab, [entries, _]) = self.locate(row);
        (&slab.columns[entries.clone()], &slab.values[entries])
    }

    /// The same for some ascending rows, each on its own so that threads can change their values.
    pub fn rows_mut(&mut self, rows: &[usize]) -> Vec<(&[u32], &mut [f64])> {
        let (mut found, mut slabs, mut passed) = (Vec::with_capacity(rows.len()), self.slabs.iter_mut(), 0);
        for rows in rows.chunk_by(|a, b| a / ROWS == b / ROWS) {
            let skipped = rows[0] / ROWS - std::mem::replace(&mut passed, rows[0] / ROWS + 1);
            let Slab { starts, columns, values, .. } = slabs.nth(skipped).expect("the rows are in the matrix");
            let starts = starts.map(|[entry, _]| entry as usize);
            let local = || rows.iter().map(|row| row % ROWS);
            let columns = local().map(|row| &columns[starts[row]..starts[row + 1]]);
            found.extend(columns.zip(split_rows(&starts, values, local())));
        }
        found
    }

    #[inline]
    pub fn is_empty(&self, row: usize) -> bool {
        self.locate(row).1[0].is_empty()
    }

    /// A row's runs, and the values from its first one on.
    #[inline(always)]
    pub(super) fn runs(&self, row: usize) -> (&[(u32, u8)], &[f64]) {
        let (slab, [entries, runs]) = self.locate(row);
        (&slab.runs[runs], &slab.values[entries.start..])
    }

    /// A row times a vector.
    #[inline(always)]
    pub(super) fn row_product(&self, simd: impl pulp::Simd, row: usize, x: &[f64]) -> f64 {
        let (runs, values) = self.runs(row);
        run_product(simd, runs, values, x)
    }

    /// `y = A x` in the rows that are not empty. The others stay as they are.
    pub(super) fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.apply_in(|_| true, x, y);
    }

    /// The same in those rows alone that are `wanted`.
    pub(super) fn apply_in(&self, wanted: impl Fn(usize) -> bool + Sync, x: &[f64], y: &mut [f64]) {
        const SHARE: usize = 4 * ROWS;
        y.par_chunks_mut(SHARE).enumerate().for_each(|(chunk, out)| {
            vectorized!(|simd| {
                for (out, row) in out.iter_mut().zip(chunk * SHARE..) {
                    if !self.is_empty(row) && wanted(row) {
                        *out = self.row_product(simd, row, x);
                    }
                }
            });
        });
    }
}

impl Symmetric for Matrix {
    fn len(&self) -> usize {
        self.size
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
        sum.add_runs(0, factor, self.runs(row));
    }
}
