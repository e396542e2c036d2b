//! The stored rows of the matrix: the sums of element matrices into them.
//!
//! Each row is summed by one thread in the order of the elements, so no result depends on the threads.

use super::pattern::{self, WIDEST};
use crate::embed::Part;
use crate::kernels::{LANES, Table, Tensor, add_scaled, pair, vectorized};
use crate::linear::{Rows, rows_from, split_rows};
use crate::spline::Space;
use rayon::prelude::*;
use std::cell::RefCell;

/// A use of a row is packed as the row, the index of the part's matrix, and in these bits the row's index in that.
const LOCAL_BITS: usize = 13;

/// A matrix under assembly.
pub(super) struct RowSums<'a> {
    space: &'a Space<'a>,
    starts: Vec<usize>,
    columns: Vec<u32>,
    /// By entry: its place in a [`Stencil`].
    slots: Vec<u16>,
    values: Vec<f64>,
}

/// The constant coefficients of the plain elements, whose matrices are Kronecker products.
pub(super) struct Plain<'a> {
    /// By element.
    pub elements: &'a [bool],
    /// By axis and element: mass and stiffness.
    pub matrices: &'a [Vec<[Table; 2]>; 3],
    pub conductivity: f64,
    pub reaction: f64,
}

/// A row's couplings to the first unknown of every site within reach. Its lines are padded to whole vectors.
struct Stencil {
    width: [usize; 3],
    values: Vec<f64>,
}

/// The matrix of a part beside a gap, row by row over its unknowns.
struct Dense<'a> {
    unknowns: &'a [u32],
    entries: Vec<f64>,
}

impl<'a> Dense<'a> {
    /// `None` for a plain part.
    fn new(space: &'a Space, part: Part, matrix: &Tensor) -> Option<Self> {
        let (unknowns, [mx, my, mz]) = (space.own_unknowns(part)?, space.shape());
        let (count, n) = (mx * my * mz, unknowns.len());
        let mut entries = Vec::with_capacity(n * n);
        for [a, b, c] in functions(space) {
            for k in 0..mz {
                for j in 0..my {
                    entries.extend(&matrix.data[((pair(c, k) * matrix.shape[1] + pair(b, j)) * mx + a) * mx..][..mx]);
                }
            }
        }
        if n > count {
            space.share_out(part, &mut entries, count);
            let tall = std::mem::replace(&mut entries, Vec::with_capacity(n * n));
            (0..count).for_each(|column| entries.extend(tall.chunks_exact(count).map(|row| row[column])));
            space.share_out(part, &mut entries, n);
        }
        Some(Self { unknowns, entries })
    }

    /// Adds a row to a vector over all unknowns.
    fn add_row(&self, local: usize, sums: &mut [f64]) {
        let row = self.unknowns.iter().zip(&self.entries[local * self.unknowns.len()..]);
        row.for_each(|(&unknown, entry)| sums[unknown as usize] += entry);
    }
}

/// An element's functions by their indices along the axes, with x varying fastest.
fn functions(space: &Space) -> impl Iterator<Item = [usize; 3]> {
    let [mx, my, mz] = space.shape();
    (0..mz).flat_map(move |k| (0..my).flat_map(move |j| (0..mx).map(move |i| [i, j, k])))
}

impl Stencil {
    fn width(space: &Space) -> [usize; 3] {
        let [x, y, z] = space.shape().map(|m| 2 * m - 1);
        [x.next_multiple_of(LANES), y, z]
    }

    fn new(space: &Space) -> Self {
        let width = Self::width(space);
        Self { width, values: vec![0.0; width.iter().product::<usize>() + 1] }
    }

    /// From the offset `[a, b, c]` on, along x.
    #[inline]
    fn line(&mut self, [a, b, c]: [usize; 3]) -> &mut [f64] {
        &mut self.values[(c * self.width[1] + b) * self.width[0] + a..]
    }

    /// The places of a row's columns. All but the first unknown of a site have the last, which stays zero.
    fn slots(space: &Space, row: usize, columns: &[u32], slots: &mut [u16]) {
        let (lattice, [wx, wy, wz]) = (&space.lattice, Self::width(space));
        let place = |[i, j, k]: [usize; 3]| (k * wy + j) * wx + i;
        let (own, middle) = (place(lattice.position(row)), place(space.shape().map(|m| m - 1)));
        for (slot, &column) in slots.iter_mut().zip(columns) {
            let is_first = lattice.copy(column as usize) == 0;
            *slot =
                if is_first { place(lattice.position(column as usize)) + middle - own } else { wx * wy * wz } as u16;
        }
    }

    /// Moves the sums into a row.
    fn flush(&mut self, slots: &[u16], values: &mut [f64]) {
        values.iter_mut().zip(slots).for_each(|(value, &slot)| *value += self.values[usize::from(slot)]);
        self.values.fill(0.0);
    }

    /// Adds the row of function `[a, b, c]` of an element with `M` functions along x.
    fn add_row<const M: usize>(&mut self, matrix: &Tensor, [a, b, c]: [usize; 3], [my, mz]: [usize; 2]) {
        let entries = matrix.data.as_chunks::<M>().0;
        for k in 0..mz {
            for j in 0..my {
                let entries = &entries[(pair(c, k) * matrix.shape[1] + pair(b, j)) * M + a];
                let out = &mut self.line([M - 1 - a, j + my - 1 - b, k + mz - 1 - c])[..M];
                (0..M).for_each(|i| out[i] += entries[i]);
            }
        }
    }
}

impl<'a> RowSums<'a> {
    /// The pattern of the rows that are to be `stored`.
    pub fn new(space: &'a Space<'a>, stored: &[bool]) -> Self {
        let (starts, columns) = pattern::of_rows(space, stored);
        let (mut slots, mut values) = (vec![0; columns.len()], vec![0.0; columns.len()]);
        let rows = || (0..stored.len()).filter(|&row| stored[row]);
        let own: Vec<_> =
            rows().zip(split_rows(&starts, &mut slots, rows())).zip(split_rows(&starts, &mut values, rows())).collect();
        own.into_par_iter().with_min_len(64).for_each(|((row, slots), values)| {
            Stencil::slots(space, row, &columns[starts[row]..], slots);
            // Fresh memory that is read before it is written faults twice.
            values.fill(0.0);
        });
        Self { space, starts, columns, slots, values }
    }

    /// Adds the plain elements, a line of them at a time.
    pub fn add_plain(&mut self, plain: &Plain) {
        let Self { space, starts, slots, values, .. } = self;
        // Plain elements use first unknowns only.
        let rows: Vec<usize> =
            (0..space.len()).filter(|&row| starts[row] < starts[row + 1] && space.lattice.copy(row) == 0).collect();
        let [mx, my, mz] = space.shape();
        let add = |stencil: &mut Stencil, (&row, values): (&usize, &mut [f64])| {
            let own = space.lattice.position(row);
            let (mut any, groups) = (false, stencil.width[0] / LANES);
            vectorized!(|simd| {
                for k in space.bases[2].support(own[2]) {
                    for j in space.bases[1].support(own[1]) {
                        let (mut along, line) =
                            ([[[0.0; LANES]; WIDEST.div_ceil(LANES)]; 2], space.embedding.grid.element([0, j, k]));
                        let mut elements =
                            space.bases[0].support(own[0]).filter(|i| plain.elements[line + i]).peekable();
                        if elements.peek().is_none() {
                            continue;
                        }
                        any = true;
                        for i in elements {
                            for (sums, matrix) in along.iter_mut().zip(&plain.matrices[0][i]) {
                                sums.as_flattened_mut()[i + mx - 1 - own[0]..]
                                    .iter_mut()
                                    .zip(matrix.row(own[0] - i))
                                    .for_each(|(sum, entry)| *sum += entry);
                            }
                        }
                        let [y, z] = [(1, j), (2, k)]
                            .map(|(d, e)| plain.matrices[d][e].each_ref().map(|matrix| matrix.row(own[d] - e)));
                        for (c, (mass_z, stiffness_z)) in z[0].iter().zip(z[1]).enumerate() {
                            for (b, (mass_y, stiffness_y)) in y[0].iter().zip(y[1]).enumerate() {
                                let mass = mass_y * mass_z;
                                let rest = plain.conductivity * (stiffness_y * mass_z + mass_y * stiffness_z)
                                    + plain.reaction * mass;
                                let line = stencil
                                    .line([0, j + b + my - 1 - own[1], k + c + mz - 1 - own[2]])
                                    .as_chunks_mut()
                                    .0;
                                for (g, out) in line[..groups].iter_mut().enumerate() {
                                    add_scaled(simd, out, rest, &along[0][g]);
                                    add_scaled(simd, out, plain.conductivity * mass, &along[1][g]);
                                }
                            }
                        }
                    }
                }
            });
            if any {
                stencil.flush(&slots[starts[row]..], values);
            }
        };
        let slices = split_rows(starts, values, rows.iter().copied());
        rows.par_iter().zip(slices).with_min_len(64).for_each_init(|| Stencil::new(space), add);
    }

    /// Adds the matrices of some parts to those of their rows that are stored.
    pub fn add(&mut self, matrices: &[(Part, Tensor)]) {
        let Self { space, starts, columns, slots, values } = self;
        let [mx, my, mz] = space.shape();
        let count = mx * my * mz;
        let functions: Vec<[usize; 3]> = functions(space).collect();
        let dense: Vec<_> =
            matrices.par_iter().with_min_len(16).map(|(part, matrix)| Dense::new(space, *part, matrix)).collect();
        let (mut unknowns, mut uses) = (Vec::new(), Vec::with_capacity(matrices.len() * count));
        for (index, (part, _)) in (0u64..).zip(matrices) {
            unknowns.clear();
            space.extend_with_unknowns(*part, &mut unknowns);
            let stored = unknowns.iter().zip(0..).filter(|&(&row, _)| starts[row as usize] < starts[row as usize + 1]);
            uses.extend(stored.map(|(&row, local): (_, u64)| u64::from(row) << 32 | index << LOCAL_BITS | local));
        }
        uses.par_sort_unstable();
        let groups: Vec<&[u64]> = uses.chunk_by(|a, b| a >> 32 == b >> 32).collect();
        let add_row = [
            Stencil::add_row::<2>,
            Stencil::add_row::<3>,
            Stencil::add_row::<4>,
            Stencil::add_row::<5>,
            Stencil::add_row::<6>,
            Stencil::add_row::<7>,
            Stencil::add_row::<8>,
            Stencil::add_row::<9>,
        ][mx - 2];
        let add = |stencil: &mut Stencil, (group, values): (&&[u64], &mut [f64])| {
            let row = (group[0] >> 32) as usize;
            let columns = &columns[starts[row]..starts[row + 1]];
            thread_local!(static SUMS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) });
            SUMS.with_borrow_mut(|sums| {
                let mut any_dense = false;
                for &usage in *group {
                    let (index, local) = (usage as u32 as usize >> LOCAL_BITS, usage as usize % (1 << LOCAL_BITS));
                    let Some(dense) = &dense[index] else {
                        add_row(stencil, &matrices[index].1, functions[local], [my, mz]);
                        continue;
                    };
                    sums.resize(sums.len().max(space.len()), 0.0);
                    dense.add_row(local, sums);
                    any_dense = true;
                }
                if any_dense {
                    values
                        .iter_mut()
                        .zip(columns)
                        .for_each(|(value, &column)| *value += std::mem::take(&mut sums[column as usize]));
                }
            });
            stencil.flush(&slots[starts[row]..], values);
        };
        let slices = split_rows(starts, values, groups.iter().map(|group| (group[0] >> 32) as usize));
        groups.par_iter().zip(slices).with_min_len(16).for_each_init(|| Stencil::new(space), add);
    }

    /// Doubles a stored row's diagonal entry.
    pub fn pin(&mut self, row: usize) {
        let entries = self.starts[row]..self.starts[row + 1];
        if let Ok(k) = self.columns[entries.clone()].binary_search(&(row as u32)) {
            self.values[entries.start + k] *= 2.0;
        }
    }

    pub fn finish(self) -> Rows {
        rows_from(self.starts, self.columns, self.values)
    }
}
