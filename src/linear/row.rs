//! One row of a sparse matrix, as runs of consecutive columns that vector instructions can load.

use crate::kernels::{LANES, Run, run_product};

/// Its runs start at least [`LANES`] columns apart, and zeros fill the gaps within one. So the functions of two bodies,
/// whose columns alternate, still make long runs, and the vectors of two runs never overlap.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    pub(super) runs: &'a [Run],
    /// Its own come first. There is room for a vector to read past them.
    pub(super) values: &'a [f64],
    /// The number of its values.
    pub(super) len: usize,
}

/// A row whose values may change.
pub(crate) struct RowMut<'a> {
    pub(super) runs: &'a [Run],
    pub(super) values: &'a mut [f64],
}

/// Writes one row after another.
#[derive(Default)]
pub(crate) struct RowWriter {
    pub(super) runs: Vec<Run>,
    pub(super) values: Vec<f64>,
    /// Where the open row's runs and values start.
    start: [usize; 2],
}

impl Row<'_> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    #[inline(always)]
    pub(super) fn product(&self, simd: impl pulp::Simd, x: &[f64]) -> f64 {
        run_product(simd, self.runs, self.values, x)
    }

    pub(super) fn at(&self, column: usize) -> f64 {
        place(self.runs, column).map_or(0.0, |place| self.values[place])
    }

    /// Visits the columns and values that are not zero, ascending from column `first`.
    #[inline]
    pub(super) fn visit_from(&self, first: usize, mut visit: impl FnMut(usize, f64)) {
        let mut start = 0;
        for run in self.runs {
            if run.columns().end > first {
                let entries = run.columns().zip(&self.values[start..]);
                entries.filter(|&(column, &value)| column >= first && value != 0.0).for_each(|(k, &own)| visit(k, own));
            }
            start += run.columns().len();
        }
    }
}

/// That of a column among a row's values.
fn place(runs: &[Run], column: usize) -> Option<usize> {
    let (before, rest) = runs.split_at(runs.partition_point(|run| run.columns().end <= column));
    let within = column.checked_sub(rest.first()?.columns().start)?;
    Some(within + before.iter().map(|run| run.columns().len()).sum::<usize>())
}

impl RowMut<'_> {
    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    /// Visits each run's first column and its values.
    #[inline(always)]
    pub fn visit_runs(&mut self, mut visit: impl FnMut(usize, &mut [f64])) {
        let mut rest = &mut *self.values;
        for run in self.runs {
            let (own, later) = rest.split_at_mut(run.columns().len());
            visit(run.columns().start, own);
            rest = later;
        }
    }

    pub fn at(&mut self, column: usize) -> Option<&mut f64> {
        Some(&mut self.values[place(self.runs, column)?])
    }
}

impl RowWriter {
    /// Ends the open row, and returns the numbers of runs and values so far.
    pub(super) fn end_row(&mut self) -> [usize; 2] {
        self.start = [self.runs.len(), self.values.len()];
        self.start
    }

    pub(super) fn clear(&mut self) {
        self.runs.clear();
        self.values.clear();
        self.start = [0; 2];
    }

    /// Sets the open row, which must be empty, to entries whose columns ascend.
    pub fn set(&mut self, entries: &[(usize, f64)]) {
        let Some(&(column, _)) = entries.first() else { return };
        let [mut run, mut start] = self.start;
        self.runs.resize(run + entries.len(), Run::default());
        let (mut first, mut length) = (column, 0);
        // A branch on each entry would be guessed wrong, so its run is written again and again.
        for some in entries.chunks(32) {
            self.values.resize(start + LANES * (some.len() + 1), 0.0);
            for &(column, value) in some {
                let is_new = column >= first + LANES;
                run += usize::from(is_new);
                start += if is_new { length } else { 0 };
                first = if is_new { column } else { first };
                length = column - first + 1;
                self.runs[run] = Run::new(first, length);
                self.values[start + length - 1] = value;
            }
        }
        self.runs.truncate(run + 1);
        self.values.truncate(start + length);
    }

    /// The same to a copy of a row.
    pub(super) fn copy(&mut self, row: Row) {
        self.runs.extend_from_slice(row.runs);
        self.values.extend_from_slice(&row.values[..row.len]);
    }

    /// Makes room in the open row for some columns beyond those that it has.
    #[inline]
    pub fn reserve(&mut self, std::ops::Range { mut start, end }: std::ops::Range<usize>) {
        if let Some(last) = self.runs[self.start[0]..].last_mut().filter(|last| start < last.columns().start + LANES) {
            let first = last.columns().start;
            start = end.min(first + LANES);
            *last = Run::new(first, start - first);
        }
        while start < end {
            self.runs.push(Run::new(start, LANES.min(end - start)));
            start += LANES;
        }
    }

    /// The open row, with zeros in the columns that have been reserved.
    pub fn zeros(&mut self) -> RowMut<'_> {
        let runs = &self.runs[self.start[0]..];
        self.values.resize(self.start[1] + runs.iter().map(|run| run.columns().len()).sum::<usize>(), 0.0);
        RowMut { runs, values: &mut self.values[self.start[1]..] }
    }
}
