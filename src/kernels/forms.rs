//! Element matrices from weights on a tensor grid, by sum factorisation (Orszag 1980).
//!
//! The functions are products of one factor per axis, so the sum over the points can be taken one axis at a time.
//! For degree p in 3D that takes about p^7 operations, in place of p^9.
//!
//! Each term is symmetric along every axis by itself, so a matrix has one index per axis for a [`pair`] of functions.

use super::{LANES, Table, Tensor, multiply, set_product};

/// One axis's functions (rows) at Gauss points (columns).
#[derive(Clone, Debug)]
pub(crate) struct Sampled {
    pub value: Table,
    pub slope: Table,
}

/// The index of two functions, in either order: their place in a packed triangle. `pair(n, 0)` counts the pairs of n.
#[inline]
pub(crate) fn pair(i: usize, j: usize) -> usize {
    i.max(j) * (i.max(j) + 1) / 2 + i.min(j)
}

/// The matrix of `stiffness grad u . grad v + mass u v`, summed over a grid of points.
///
/// `stiffness` and `mass` hold a weight for each point. `more` adds a term `weights u v`, with other values of the
/// functions on a grid of its own. For u = (i, j, k) and v = (a, b, c), the entry is at
/// `[pair(i, a), pair(j, b), pair(k, c)]`; lines along x are padded. In 2D, z has one function, which is taken as 1, and one point.
///
/// The terms are stacked along the last axis, so that one product over it writes the matrix.
pub(crate) fn gradient_products(
    [x, y, z]: &[Sampled; 3],
    stiffness: &Tensor,
    mass: Option<&Tensor>,
    more: Option<(&[Table; 3], &Tensor)>,
) -> Tensor {
    let shape = [padded_pairs(x.value.rows), pair(y.value.rows, 0), pair(z.value.rows, 0)];
    let (width, lines) = (shape[0], stiffness.shape[1] * stiffness.shape[2]);
    let more_lines = more.map_or(0, |(_, weights)| weights.shape[1] * weights.shape[2]);
    // Each term of the gradients' product has slopes along one axis and values along the others. `done` sums the terms
    // that need only values from here on, and `plain` is the one whose slopes are along an axis still to come.
    let mut stack = vec![0.0; width * (2 * lines + more_lines)];
    let (done, rest) = stack.split_at_mut(width * lines);
    let (plain, extra) = rest.split_at_mut(width * lines);
    let mut pairs = Vec::with_capacity(width * x.value.columns + LANES);
    set_product(done, &stiffness.data, pairs_by_point(&x.slope, &mut pairs), x.slope.columns, width);
    set_product(plain, &stiffness.data, pairs_by_point(&x.value, &mut pairs), x.value.columns, width);
    mass.iter().for_each(|mass| multiply(done, &mass.data, &pairs, x.value.columns, width));
    if let Some(([own, ..], weights)) = more {
        set_product(extra, &weights.data, pairs_by_point(own, &mut pairs), own.columns, width);
    }
    let last = if shape[2] == 1 { (y, 1) } else { (z, 2) };
    if shape[2] > 1 {
        let (plane, line) = (width * shape[1], width * y.value.columns);
        let mut planes = vec![0.0; plane * (2 * z.value.columns + more.map_or(0, |(_, weights)| weights.shape[2]))];
        let [values, slopes] = [&y.value, &y.slope].map(|table| half_pairs(&[table]));
        let mut outputs = planes.chunks_exact_mut(plane);
        for ((done, plain), out) in done.chunks_exact(line).zip(plain.chunks_exact(line)).zip(&mut outputs) {
            set_product(out, &values, done, y.value.columns, width);
            multiply(out, &slopes, plain, y.value.columns, width);
        }
        for (plain, out) in plain.chunks_exact(line).zip(&mut outputs) {
            set_product(out, &values, plain, y.value.columns, width);
        }
        if let Some(([_, own, _], _)) = more {
            let (values, inputs) = (half_pairs(&[own]), extra.chunks_exact(width * own.columns));
            inputs.zip(outputs).for_each(|(input, out)| set_product(out, &values, input, own.columns, width));
        }
        stack = planes;
    }
    let tables: Vec<&Table> =
        [&last.0.value, &last.0.slope].into_iter().chain(more.map(|more| &more.0[last.1])).collect();
    let (mut matrix, depth) = (Tensor::zeros(shape), tables.iter().map(|table| table.columns).sum());
    set_product(&mut matrix.data, &half_pairs(&tables), &stack, depth, stack.len() / depth);
    matrix
}

/// The length of a line of pairs. It is a number of whole vectors, since to store a part of one is slow.
#[inline(always)]
pub(crate) fn padded_pairs(functions: usize) -> usize {
    pair(functions, 0).next_multiple_of(4)
}

/// For each point, a line with the product of each [`pair`] of functions.
fn pairs_by_point<'p>(table: &Table, pairs: &'p mut Vec<f64>) -> &'p [f64] {
    let width = padded_pairs(table.rows);
    pairs.resize(width * table.columns + LANES, 0.0);
    for (values, line) in (0..table.columns).map(|q| table.column(q)).zip(pairs.chunks_exact_mut(width)) {
        for (i, a) in values.iter().enumerate() {
            line[pair(i, 0)..][..=i].iter_mut().zip(values).for_each(|(out, b)| *out = a * b);
        }
    }
    pairs
}

/// For each [`pair`] of functions, their products at the points of one table after another.
fn half_pairs(tables: &[&Table]) -> Vec<f64> {
    let functions = tables[0].rows;
    let mut pairs = Vec::with_capacity(pair(functions, 0) * tables.iter().map(|table| table.columns).sum::<usize>());
    for i in 0..functions {
        for j in 0..=i {
            tables.iter().for_each(|table| pairs.extend(table.row(i).iter().zip(table.row(j)).map(|(a, b)| a * b)));
        }
    }
    pairs
}
