//! Element matrices from weights on a tensor grid, by sum factorisation (Orszag 1980).
//!
//! The functions are products of one factor per axis, so the sum over the points can be taken one axis at a time.
//! For degree p in 3D that takes about p^7 operations, in place of p^9.
//!
//! Each term is symmetric along every axis by itself, so a matrix has one index per axis for a [`pair`] of functions.

use super::{LANES, Lanes, Table, Tensor, combination, vectorized};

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
/// `[pair(i, a), pair(j, b), pair(k, c)]`; lines along x are padded. In 2D, z has one function, which is 1, and one point.
///
/// The vectors run along the pairs of x. Along each axis the terms are stacked, so that one sum takes them all.
pub(crate) fn gradient_products(
    [x, y, z]: &[Sampled; 3],
    stiffness: &Tensor,
    mass: Option<&Tensor>,
    more: Option<(&[Table; 3], &Tensor)>,
) -> Tensor {
    let shape = [padded_pairs(x.value.rows), pair(y.value.rows, 0), pair(z.value.rows, 0)];
    let ([nx, ny, nz], [mx, my, mz]) = (stiffness.shape, more.map_or([0; 3], |(_, weights)| weights.shape));
    let stacked = |own: &Sampled, axis: usize| {
        pairs([&own.value, &own.slope].into_iter().chain(more.map(|(tables, _)| &tables[axis])))
    };
    let (along_x, along_y, along_z) = (stacked(x, 0), stacked(y, 1), stacked(z, 2));
    let (depths, mut matrix) = ([2 * nx + mx, 2 * ny + my, 2 * nz + mz], Tensor::zeros(shape));
    let mut room = vec![[0.0; LANES]; depths[0] + depths[1] + shape[1] * depths[2]];
    let (columns, rest) = room.split_at_mut(depths[0]);
    let (lines, planes) = rest.split_at_mut(depths[1]);
    vectorized!(|simd| {
        for group in 0..shape[0] / LANES {
            columns.fill([0.0; LANES]);
            for (lane, products) in along_x.chunks_exact(depths[0]).skip(group * LANES).take(LANES).enumerate() {
                columns.iter_mut().zip(products).for_each(|(column, &product)| column[lane] = product);
            }
            // Each term of the gradients' product has slopes along one axis and values along the others. The first sums
            // take the terms that need only values from here on, and the second the one whose slopes are still to come.
            for k in 0..nz {
                for j in 0..ny {
                    let own = (k * ny + j) * nx..(k * ny + j + 1) * nx;
                    lines[j] = combination(simd, &stiffness.data[own.clone()], &columns[nx..]);
                    lines[ny + j] = combination(simd, &stiffness.data[own.clone()], columns);
                    if let Some(mass) = mass {
                        let term = combination(simd, &mass.data[own], columns);
                        lines[j].iter_mut().zip(term).for_each(|(sum, term)| *sum += term);
                    }
                }
                for (out, products) in planes.chunks_exact_mut(depths[2]).zip(along_y.chunks_exact(depths[1])) {
                    out[k] = combination(simd, &products[..2 * ny], lines);
                    out[nz + k] = combination(simd, &products[..ny], &lines[ny..]);
                }
            }
            for (k, weights) in more.iter().flat_map(|(_, own)| own.data.chunks_exact(mx * my).enumerate()) {
                for (line, weights) in lines.iter_mut().zip(weights.chunks_exact(mx)) {
                    *line = combination(simd, weights, &columns[2 * nx..]);
                }
                for (out, products) in planes.chunks_exact_mut(depths[2]).zip(along_y.chunks_exact(depths[1])) {
                    out[2 * nz + k] = combination(simd, &products[2 * ny..], lines);
                }
            }
            let out: &mut [Lanes] = matrix.data.as_chunks_mut().0;
            for (c, products) in along_z.chunks_exact(depths[2]).enumerate() {
                for (b, sums) in planes.chunks_exact(depths[2]).enumerate() {
                    out[(c * shape[1] + b) * (shape[0] / LANES) + group] = combination(simd, products, sums);
                }
            }
        }
    });
    matrix
}

/// The length of a line of pairs, in whole vectors.
#[inline(always)]
pub(crate) fn padded_pairs(functions: usize) -> usize {
    pair(functions, 0).next_multiple_of(LANES)
}

/// For each [`pair`] of functions, their products at the points of one table after another.
fn pairs<'t>(tables: impl Iterator<Item = &'t Table> + Clone) -> Vec<f64> {
    let functions = tables.clone().next().map_or(0, |first| first.rows);
    let mut pairs = Vec::with_capacity(pair(functions, 0) * tables.clone().map(|table| table.columns).sum::<usize>());
    for i in 0..functions {
        for j in 0..=i {
            tables.clone().for_each(|table| pairs.extend(table.row(i).iter().zip(table.row(j)).map(|(a, b)| a * b)));
        }
    }
    pairs
}
