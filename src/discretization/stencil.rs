//! One row's couplings to the first function of every site within reach, while they are summed.

use super::pattern::WIDEST;
use crate::kernels::{LANES, Table, Tensor, add_scaled, padded_pairs, pair, unrolled, vectorized};
use crate::linear::RowMut;
use crate::spline::LevelSpace;
use std::ops::Range;

/// The coefficients of a plain cell, which is full, standard and uniform. Its matrix is a sum of Kronecker products.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Constants {
    /// Of ∂u/∂x ∂v/∂x along each axis.
    pub diffusion: [f64; 3],
    /// Of u v.
    pub reaction: f64,
}

/// By axis: the mass and the stiffness matrices of its elements.
pub(super) type Models = [Vec<[Table; 2]>; 3];

/// Its lines are padded to whole vectors. One more value stays zero.
pub(super) struct Stencil<'a> {
    space: &'a LevelSpace,
    width: [usize; 3],
    values: Vec<f64>,
    is_zero: bool,
}

impl<'a> Stencil<'a> {
    pub fn new(space: &'a LevelSpace) -> Self {
        let [x, y, z] = space.shape().map(|m| 2 * m - 1);
        let width = [x.next_multiple_of(LANES), y, z];
        Self { space, width, values: vec![0.0; width.iter().product::<usize>() + 1], is_zero: true }
    }

    /// From the offset `[a, b, c]` on, along x.
    #[inline(always)]
    fn line(&mut self, [a, b, c]: [usize; 3]) -> &mut [f64] {
        &mut self.values[(c * self.width[1] + b) * self.width[0] + a..]
    }

    /// Moves the sums into the row of a function.
    pub fn flush(&mut self, function: usize, row: &mut RowMut) {
        if std::mem::replace(&mut self.is_zero, true) {
            return;
        }
        let (lattice, [wx, wy, wz], sums) = (&*self.space.lattice, self.width, &self.values[..]);
        let (own, shape) = (lattice.position(function), self.space.shape());
        let [x, y, z] = [0, 1, 2].map(|d| own[d].wrapping_sub(shape[d] - 1));
        row.visit_runs(|first, values| {
            for (value, ([i, j, k], copy)) in values.iter_mut().zip(lattice.items_from(first)) {
                let [i, j, k] = [i.wrapping_sub(x), j.wrapping_sub(y), k.wrapping_sub(z)];
                let has_place = (copy == 0) & (i < wx) & (j < wy) & (k < wz);
                *value += sums[if has_place { (k * wy + j) * wx + i } else { wx * wy * wz }];
            }
        });
        self.values.fill(0.0);
    }

    /// Adds the row of function `[a, b, c]` of a standard cell's packed matrix.
    pub fn add_packed(&mut self, matrix: &Tensor, [a, b, c]: [usize; 3]) {
        self.is_zero = false;
        unrolled!(self.space.shape(), [[3; 3], [4; 3], [5; 3]], |shape| {
            let ([mx, my, mz], width) = (shape, padded_pairs(shape[0]));
            for k in 0..mz {
                for j in 0..my {
                    let entries = &matrix.data[(pair(c, k) * pair(my, 0) + pair(b, j)) * width..][..width];
                    let out = &mut self.line([mx - 1 - a, j + my - 1 - b, k + mz - 1 - c])[..mx];
                    out.iter_mut().enumerate().for_each(|(i, out)| *out += entries[pair(a, i)]);
                }
            }
        });
    }

    /// Adds the `plain` cells of a function, given all the cells in its support line by line.
    pub fn add_plain(
        &mut self,
        function: usize,
        (mut lines, plain): (impl Iterator<Item = Range<usize>>, &[bool]),
        models: &Models,
        Constants { diffusion: [kx, ky, kz], reaction }: Constants,
    ) {
        let (space, groups) = (self.space, self.width[0] / LANES);
        let (own, [mx, my, mz]) = (space.lattice.position(function), space.shape());
        let rows = |axis: usize, element: usize| {
            let [mass, stiffness] = &models[axis][space.bases[axis].model_index(element)];
            [mass.row(own[axis] - element), stiffness.row(own[axis] - element)]
        };
        vectorized!(|simd| {
            for k in space.bases[2].support(own[2]) {
                // The plane's sums along x and y: of the masses, and of all the terms.
                let (mut plane, mut any) = (smallvec::SmallVec::<[[[f64; LANES]; 2]; 8]>::new(), false);
                for (j, cells) in space.bases[1].support(own[1]).zip(&mut lines) {
                    let mut cells = cells.filter(|&cell| plain[cell]).peekable();
                    if cells.peek().is_none() {
                        continue;
                    }
                    if !std::mem::replace(&mut any, true) {
                        plane.resize(self.width[1] * groups, [[0.0; LANES]; 2]);
                    }
                    let mut along = [[[0.0; LANES]; WIDEST.div_ceil(LANES)]; 2];
                    for i in cells.map(|cell| space.cells.position(cell)[0]) {
                        for (sums, row) in along.iter_mut().zip(rows(0, i)) {
                            let sums = &mut sums.as_flattened_mut()[i + mx - 1 - own[0]..];
                            sums.iter_mut().zip(row).for_each(|(sum, entry)| *sum += entry);
                        }
                    }
                    let [masses, stiffnesses] = rows(1, j);
                    for (b, (&mass, stiffness)) in masses.iter().zip(stiffnesses).enumerate() {
                        for (g, [of_masses, all]) in
                            plane[(j + b + my - 1 - own[1]) * groups..][..groups].iter_mut().enumerate()
                        {
                            add_scaled(simd, of_masses, mass, &along[0][g]);
                            add_scaled(simd, all, ky * stiffness + reaction * mass, &along[0][g]);
                            add_scaled(simd, all, kx * mass, &along[1][g]);
                        }
                    }
                }
                if !any {
                    continue;
                }
                self.is_zero = false;
                let [masses, stiffnesses] = rows(2, k);
                for (c, (&mass, stiffness)) in masses.iter().zip(stiffnesses).enumerate() {
                    let out = self.line([0, 0, k + c + mz - 1 - own[2]]).as_chunks_mut().0;
                    for (out, [of_masses, all]) in out.iter_mut().zip(&plane) {
                        add_scaled(simd, out, kz * stiffness, of_masses);
                        add_scaled(simd, out, mass, all);
                    }
                }
            }
        });
    }
}
