//! Three-way arrays, and matrices that act along one of their axes: sum factorisation.

use super::{LANES, Lanes, combination, lanes, set_product, unrolled, vectorized};
use std::cell::RefCell;

/// A small matrix, kept in both layouts.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub rows: usize,
    pub columns: usize,
    /// Row by row, then column by column, then room for a vector to read past the end.
    entries: Vec<f64>,
}

/// A table, or its transpose. Either layout may be read past its end.
#[derive(Clone, Copy)]
struct View<'t> {
    rows: usize,
    columns: usize,
    by_rows: &'t [f64],
    by_columns: &'t [f64],
}

impl View<'_> {
    fn transposed(self) -> Self {
        Self { rows: self.columns, columns: self.rows, by_rows: self.by_columns, by_columns: self.by_rows }
    }

    fn apply(self, out: &mut [f64], input: &[f64], width: usize) {
        if width == 1 {
            return set_product(out, input, self.by_columns, self.columns, self.rows);
        }
        let slabs = out.chunks_exact_mut(width * self.rows).zip(input.chunks_exact(width * self.columns));
        let entries = &self.by_rows[..self.rows * self.columns];
        slabs.for_each(|(out, slab)| set_product(out, entries, slab, self.columns, width));
    }
}

impl Table {
    pub fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut entries = vec![0.0; 2 * rows * columns + LANES];
        let (by_rows, by_columns) = entries.split_at_mut(rows * columns);
        for i in 0..rows {
            for (j, out) in by_rows[i * columns..][..columns].iter_mut().enumerate() {
                *out = entry(i, j);
                by_columns[j * rows + i] = *out;
            }
        }
        Self { rows, columns, entries }
    }

    #[inline]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.entries[i * self.columns..][..self.columns]
    }

    /// The entries row by row, and column by column.
    #[inline]
    fn layouts(&self) -> (&[f64], &[f64]) {
        self.entries.split_at(self.rows * self.columns)
    }

    fn view(&self) -> View<'_> {
        View { rows: self.rows, columns: self.columns, by_rows: &self.entries, by_columns: self.layouts().1 }
    }

    pub fn transposed(&self) -> Self {
        let (by_rows, rest) = self.layouts();
        let (by_columns, room) = rest.split_at(by_rows.len());
        Self { rows: self.columns, columns: self.rows, entries: [by_columns, by_rows, room].concat() }
    }

    /// Multiplies an array along its middle axis: `out[k][i][w]` is the sum over j of entry (i, j) times
    /// `input[k][j][w]`, where w runs over `width`.
    pub fn apply(&self, out: &mut [f64], input: &[f64], width: usize) {
        self.view().apply(out, input, width);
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

    /// The entries whose indices are below `shape`, which must be no larger. This truncates a series.
    pub fn corner(&self, shape: [usize; 3]) -> Self {
        if shape == self.shape {
            return self.clone();
        }
        let mut data = Vec::with_capacity(shape.iter().product());
        unrolled!(shape[0], [3, 4, 5, 7], |length| {
            for k in 0..shape[2] {
                for j in 0..shape[1] {
                    data.extend_from_slice(&self.data[(k * self.shape[1] + j) * self.shape[0]..][..length]);
                }
            }
        });
        Self { shape, data }
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        self.data.iter_mut().for_each(|entry| *entry *= factor);
        self
    }

    /// Adds a multiple of a tensor of the same shape.
    pub fn add(&mut self, factor: f64, other: &Self) {
        self.data.iter_mut().zip(&other.data).for_each(|(sum, term)| *sum += factor * term);
    }

    /// Multiplies along one axis, whose extent goes from the table's columns to its rows.
    pub fn along(&self, axis: usize, table: &Table) -> Self {
        self.along_by(axis, table.view())
    }

    fn along_by(&self, axis: usize, table: View) -> Self {
        let mut shape = self.shape;
        shape[axis] = table.rows;
        let mut result = Self::zeros(shape);
        table.apply(&mut result.data, &self.data, self.shape[..axis].iter().product());
        result
    }

    /// Multiplies along all three axes: by the Kronecker product of the tables, without forming it.
    pub fn transformed(&self, tables: [&Table; 3]) -> Self {
        self.transformed_by(tables.map(Table::view))
    }

    /// The same by their transposes.
    pub fn transformed_back(&self, tables: [&Table; 3]) -> Self {
        self.transformed_by(tables.map(|table| table.view().transposed()))
    }

    fn transformed_by(&self, [x, y, z]: [View; 3]) -> Self {
        if x.rows > LANES {
            return self.along_by(2, z).along_by(1, y).along_by(0, x);
        }
        // A line along x fits in one vector, so the three products need no arrays between them.
        thread_local!(static LINES: RefCell<Vec<Lanes>> = const { RefCell::new(Vec::new()) });
        let shape = [x.rows, y.rows, z.rows];
        let mut data = vec![0.0; shape.iter().product::<usize>() + LANES];
        LINES.with_borrow_mut(|lines| {
            lines.resize(lines.len().max(x.columns + y.columns + y.rows * z.columns), [0.0; LANES]);
            vectorized!(|simd| unrolled!(self.shape, [[3; 3], [4; 3], [5; 3], [7; 3]], |own| {
                transform(simd, (&self.data, own), [x, y, z], lines, &mut data)
            }));
        });
        data.truncate(data.len() - LANES);
        Self { shape, data }
    }
}

/// `lines` is room to work in, and `out` has room for a vector past its end.
#[inline(always)]
fn transform(
    simd: impl pulp::Simd,
    (input, [nx, ny, nz]): (&[f64], [usize; 3]),
    [x, y, z]: [View; 3],
    lines: &mut [Lanes],
    out: &mut [f64],
) {
    let (columns, rest) = lines.split_at_mut(nx);
    let (plane, planes) = rest.split_at_mut(ny);
    for (i, column) in columns.iter_mut().enumerate() {
        *column = lanes(x.by_columns, i * x.rows);
    }
    for k in 0..nz {
        let input = &input[k * ny * nx..][..ny * nx];
        for (j, out) in plane.iter_mut().enumerate() {
            *out = combination(simd, &input[j * nx..][..nx], columns);
        }
        for j in 0..y.rows {
            planes[j * nz + k] = combination(simd, &y.by_rows[j * ny..][..ny], plane);
        }
    }
    for k in 0..z.rows {
        let factors = &z.by_rows[k * nz..][..nz];
        for j in 0..y.rows {
            let line = combination(simd, factors, &planes[j * nz..][..nz]);
            out[(k * y.rows + j) * x.rows..][..LANES].copy_from_slice(&line);
        }
    }
}
