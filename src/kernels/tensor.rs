//! Three-way arrays, and matrices that act along one of their axes: sum factorisation.

use super::multiply;

/// A small matrix, kept in both layouts.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub rows: usize,
    pub columns: usize,
    by_rows: Vec<f64>,
    by_columns: Vec<f64>,
}

impl Table {
    pub fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let (mut by_rows, mut by_columns) = (vec![0.0; rows * columns], vec![0.0; rows * columns]);
        for (i, row) in by_rows.chunks_exact_mut(columns).enumerate() {
            for (j, out) in row.iter_mut().enumerate() {
                *out = entry(i, j);
                by_columns[j * rows + i] = *out;
            }
        }
        Self { rows, columns, by_rows, by_columns }
    }

    #[inline]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.by_rows[i * self.columns..][..self.columns]
    }

    pub fn transposed(&self) -> Self {
        Self {
            rows: self.columns,
            columns: self.rows,
            by_rows: self.by_columns.clone(),
            by_columns: self.by_rows.clone(),
        }
    }

    /// Adds the product along the axis of `input` whose entries are `width` apart.
    pub fn add_to(&self, out: &mut [f64], input: &[f64], width: usize) {
        if width == 1 {
            return multiply(out, input, &self.by_columns, self.columns, self.rows);
        }
        let slabs = out.chunks_exact_mut(width * self.rows).zip(input.chunks_exact(width * self.columns));
        slabs.for_each(|(out, slab)| multiply(out, &self.by_rows, slab, self.columns, width));
    }

    /// The products of pairs of rows, entry by entry. The second of a pair varies fastest, and unless
    /// `all` are wanted it goes only up to the first.
    pub fn row_products(&self, all: bool) -> Self {
        let (n, columns) = (self.rows, self.columns);
        let rows = if all { n * n } else { n * (n + 1) / 2 };
        let (mut by_rows, mut by_columns) = (vec![0.0; rows * columns], vec![0.0; rows * columns]);
        let pairs = (0..n).flat_map(|i| (0..if all { n } else { i + 1 }).map(move |j| (i, j)));
        for (r, ((i, j), out)) in pairs.zip(by_rows.chunks_exact_mut(columns)).enumerate() {
            for (q, ((out, a), b)) in out.iter_mut().zip(self.row(i)).zip(self.row(j)).enumerate() {
                *out = a * b;
                by_columns[q * rows + r] = a * b;
            }
        }
        Self { rows, columns, by_rows, by_columns }
    }
}

/// Numbers on a lattice, with x varying fastest. In 2D the third extent is 1.
#[derive(Clone, Debug)]
pub(crate) struct Tensor {
    pub shape: [usize; 3],
    pub data: Vec<f64>,
}

impl Tensor {
    pub fn zeros(shape: [usize; 3]) -> Self {
        Self { shape, data: vec![0.0; shape.iter().product()] }
    }

    pub fn from_fn(shape: [usize; 3], entry: impl Fn([usize; 3]) -> f64) -> Self {
        let mut data = vec![0.0; shape.iter().product()];
        let mut lines = data.chunks_exact_mut(shape[0]);
        for k in 0..shape[2] {
            for (j, line) in (0..shape[1]).zip(&mut lines) {
                line.iter_mut().enumerate().for_each(|(i, out)| *out = entry([i, j, k]));
            }
        }
        Self { shape, data }
    }

    #[inline]
    pub fn at(&self, [i, j, k]: [usize; 3]) -> f64 {
        self.data[(k * self.shape[1] + j) * self.shape[0] + i]
    }

    /// The corner of a shape that is no larger.
    pub fn corner(&self, shape: [usize; 3]) -> Self {
        Self::from_fn(shape, |index| self.at(index))
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        self.data.iter_mut().for_each(|entry| *entry *= factor);
        self
    }

    pub fn add(&mut self, factor: f64, other: &Self) {
        self.data.iter_mut().zip(&other.data).for_each(|(sum, term)| *sum += factor * term);
    }

    /// Multiplies along one axis, whose extent goes from the table's columns to its rows.
    pub fn along(&self, axis: usize, table: &Table) -> Self {
        let mut shape = self.shape;
        shape[axis] = table.rows;
        let mut result = Self::zeros(shape);
        result.add_along(axis, table, self);
        result
    }

    /// Adds `input.along(axis, table)`.
    pub fn add_along(&mut self, axis: usize, table: &Table, input: &Self) {
        debug_assert_eq!((input.shape[axis], self.shape[axis]), (table.columns, table.rows));
        table.add_to(&mut self.data, &input.data, input.shape[..axis].iter().product());
    }

    /// Multiplies along all three axes.
    pub fn transformed(&self, tables: [&Table; 3]) -> Self {
        self.along(2, tables[2]).along(1, tables[1]).along(0, tables[0])
    }
}
