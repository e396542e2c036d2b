//! The matrix of one cell, over its polynomials.

use crate::kernels::{Sampled, Table, Tensor, pair};

/// Weights for ∂u/∂a ∂v/∂b at the Gauss points of a box, for pairs of axes with a ≤ b. They hold for b and a too.
pub(crate) type Anisotropy = Vec<([usize; 2], Tensor)>;

/// Symmetric.
pub(crate) struct LocalMatrix {
    /// The number of polynomials along each axis.
    shape: [usize; 3],
    /// In the layout of [`gradient_products`](crate::kernels::gradient_products), which keeps less than half.
    pub(super) packed: Tensor,
    /// Row by row: terms that the packed layout cannot hold, if there are any.
    pub(super) rest: Vec<f64>,
}

impl LocalMatrix {
    /// A packed matrix, plus the anisotropic terms for `functions` sampled at their weights' points.
    pub fn new(packed: Tensor, functions: &[Sampled; 3], anisotropy: &Anisotropy) -> Self {
        let shape = functions.each_ref().map(|sampled| sampled.value.rows);
        let count: usize = shape.iter().product();
        let mut rest = vec![0.0; if anisotropy.is_empty() { 0 } else { count * count }];
        for ([a, b], weights) in anisotropy {
            let products = [0, 1, 2].map(|d| {
                let [u, v] = [a, b].map(|&axis| if axis == d { &functions[d].slope } else { &functions[d].value });
                Table::new(shape[d] * shape[d], u.columns, |both, q| {
                    u.row(both / shape[d])[q] * v.row(both % shape[d])[q]
                })
            });
            let sums = weights.transformed(products.each_ref());
            for (row, i) in indices(shape).enumerate() {
                for (column, j) in indices(shape).enumerate() {
                    let sum = sums.at([0, 1, 2].map(|d| i[d] * shape[d] + j[d]));
                    rest[row * count + column] += sum;
                    rest[column * count + row] += if a == b { 0.0 } else { sum };
                }
            }
        }
        Self { shape, packed, rest }
    }

    /// All entries, row by row.
    pub fn dense(&self) -> Vec<f64> {
        let ([mx, my, mz], packed) = (self.shape, &self.packed);
        let mut entries = Vec::with_capacity((mx * my * mz).pow(2));
        for [a, b, c] in indices(self.shape) {
            for k in 0..mz {
                for j in 0..my {
                    let line = &packed.data[(pair(c, k) * packed.shape[1] + pair(b, j)) * packed.shape[0]..];
                    entries.extend((0..mx).map(|i| line[pair(a, i)]));
                }
            }
        }
        entries.iter_mut().zip(&self.rest).for_each(|(entry, rest)| *entry += rest);
        entries
    }
}

/// A cell's polynomials by their indices along the axes, with x varying fastest.
pub(super) fn indices(shape: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    crate::lattice::positions(shape.map(|count| 0..count))
}
