//! A square sparse matrix, with a product that uses vector instructions.

use super::accumulator::Accumulator;
use super::row::{Row, RowMut, RowWriter};
use crate::kernels::{LANES, Run, vectorized};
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
    /// By row, and one more: its first run and its first value.
    starts: [[u32; 2]; ROWS + 1],
    runs: Vec<Run>,
    /// With room for a vector to read past the end.
    values: Vec<f64>,
}

/// A symmetric matrix that can be read row by row.
pub(super) trait Symmetric: Sync {
    fn len(&self) -> usize;

    /// Visits the columns and values of a row, ascending from column `first`. It may leave out zeros.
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

impl Matrix {
    /// The sum of entries given by row, column and value.
    pub fn from_entries(size: usize, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Self {
        let mut triplets = TriMatI::<f64, u32>::new((size, size));
        entries.into_iter().for_each(|(row, column, value)| triplets.add_triplet(row, column, value));
        let rows: Rows = triplets.to_csr();
        Self::build(size, Vec::new, |entries, row, out| {
            entries.clear();
            rows.outer_view(row).iter().for_each(|row| entries.extend(row.iter().map(|(k, &value)| (k, value))));
            out.set(entries);
        })
    }

    /// Makes the rows on all threads: `fill` writes one, given what `start` has made. The rows of a slab come in their
    /// order.
    pub fn build<S: Send>(
        size: usize,
        start: impl Fn() -> S + Sync,
        fill: impl Fn(&mut S, usize, &mut RowWriter) + Sync,
    ) -> Self {
        // What `start` makes may be as long as a vector, so it passes from slab to slab.
        let spares = Mutex::new(Vec::new());
        let spares = || spares.lock().unwrap_or_else(PoisonError::into_inner);
        let slab = |slab: usize| {
            let spare = spares().pop();
            let (mut state, mut out) = spare.unwrap_or_else(|| (start(), RowWriter::default()));
            let mut starts = [[0; 2]; ROWS + 1];
            for (end, row) in starts[1..].iter_mut().zip(slab * ROWS..size) {
                fill(&mut state, row, &mut out);
                *end = out.end_row().map(|count| count as u32);
            }
            out.values.extend([0.0; LANES]);
            let slab = Slab { starts, runs: out.runs.clone(), values: out.values.clone() };
            out.clear();
            spares().push((state, out));
            slab
        };
        Self { size, slabs: (0..size.div_ceil(ROWS)).into_par_iter().map(slab).collect() }
    }

    /// The number of stored values.
    pub fn entries(&self) -> usize {
        self.slabs.iter().map(|slab| slab.values.len() - LANES).sum()
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> Row<'_> {
        let slab = &self.slabs[row / ROWS];
        let [from, to] = [0, 1].map(|next| slab.starts[row % ROWS + next].map(|count| count as usize));
        Row { runs: &slab.runs[from[0]..to[0]], values: &slab.values[from[1]..], len: to[1] - from[1] }
    }

    /// Some ascending rows, each on its own so that threads can change their values.
    pub fn rows_mut(&mut self, rows: &[usize]) -> Vec<RowMut<'_>> {
        let (mut found, mut slabs, mut passed) = (Vec::with_capacity(rows.len()), self.slabs.iter_mut(), 0);
        for rows in rows.chunk_by(|a, b| a / ROWS == b / ROWS) {
            let skipped = rows[0] / ROWS - std::mem::replace(&mut passed, rows[0] / ROWS + 1);
            let Slab { starts, runs, values } = slabs.nth(skipped).expect("the rows are in the matrix");
            let (mut rest, mut taken) = (&mut values[..], 0);
            for row in rows {
                let [from, to] = [0, 1].map(|next| starts[row % ROWS + next].map(|count| count as usize));
                let own = rest.split_off_mut(..to[1] - taken).unwrap_or_default();
                found.push(RowMut { runs: &runs[from[0]..to[0]], values: &mut own[from[1] - taken..] });
                taken = to[1];
            }
        }
        found
    }

    /// `y = A x` in the rows that are not empty. The others stay as they are.
    pub(super) fn apply(&self, x: &[f64], y: &mut [f64]) {
        multiply(|row| Some(self.row(row)).filter(|row| !row.is_empty()), x, y);
    }
}

/// `y = A x` in the rows that are given. The others stay as they are.
pub(super) fn multiply<'a>(rows: impl Fn(usize) -> Option<Row<'a>> + Sync, x: &[f64], y: &mut [f64]) {
    const SHARE: usize = 4 * ROWS;
    y.par_chunks_mut(SHARE).enumerate().for_each(|(chunk, out)| {
        vectorized!(|simd| {
            for (out, row) in out.iter_mut().zip(chunk * SHARE..) {
                if let Some(row) = rows(row) {
                    *out = row.product(simd, x);
                }
            }
        });
    });
}

impl Symmetric for Matrix {
    fn len(&self) -> usize {
        self.size
    }

    fn diagonal(&self, row: usize) -> f64 {
        self.row(row).at(row)
    }

    #[inline]
    fn visit_from(&self, row: usize, first: usize, visit: impl FnMut(usize, f64)) {
        self.row(row).visit_from(first, visit);
    }

    #[inline]
    fn add_row(&self, row: usize, factor: f64, sum: &mut Accumulator) {
        sum.add_row(0, factor, self.row(row));
    }
}
