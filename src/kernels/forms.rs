//! Element matrices from weights on a tensor grid, by sum factorisation.
//!
//! Along each axis a matrix has an index for a pair of functions. Along x it is that of
//! [`Table::row_products`]; along y and z, where only half the pairs are kept, it is [`pair`].

use super::{Table, Tensor};

/// One axis's functions (rows) at Gauss points (columns).
#[derive(Clone, Debug)]
pub(crate) struct Sampled {
    pub value: Table,
    pub slope: Table,
}

/// The index of two functions, in either order.
#[inline]
pub(crate) fn pair(i: usize, j: usize) -> usize {
    i.max(j) * (i.max(j) + 1) / 2 + i.min(j)
}

/// The sums of `stiffness grad u . grad v + mass u v`.
pub(crate) fn gradient_products(functions: &[Sampled; 3], stiffness: &Tensor, mass: Option<&Tensor>) -> Tensor {
    let [x, y, z] =
        [0, 1, 2].map(|d| [&functions[d].value, &functions[d].slope].map(|table| table.row_products(d == 0)));
    // `plain` holds no derivative yet, and `done` has had its one.
    let (plain, mut done) = (stiffness.along(0, &x[0]), stiffness.along(0, &x[1]));
    if let Some(mass) = mass {
        done.add_along(0, &x[0], mass);
    }
    let mut done = done.along(1, &y[0]);
    done.add_along(1, &y[1], &plain);
    if z[0].rows == 1 {
        return done;
    }
    let mut matrix = done.along(2, &z[0]);
    matrix.add_along(2, &z[1], &plain.along(1, &y[0]));
    matrix
}

/// Adds the sums of `weights u v` to a matrix.
pub(crate) fn add_value_products(matrix: &mut Tensor, values: &[Table; 3], weights: &Tensor) {
    let [x, y, z] = [0, 1, 2].map(|d| values[d].row_products(d == 0));
    matrix.add_along(2, &z, &weights.along(0, &x).along(1, &y));
}
