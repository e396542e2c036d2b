//! The sink of assembly: sums local matrices into the stored rows of one level's matrix.
//!
//! Each row is summed by one thread in the order of the cells, so no result depends on the threads.

use super::cells::Discretization;
use super::local::{LocalMatrix, indices};
use super::pattern::{Pattern, WIDEST};
use crate::kernels::{LANES, Tensor, add_scaled, pair, vectorized};
use crate::linear::{Matrix, row_starts, split_rows};
use crate::spline::{LevelSpace, Slider};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::cell::RefCell;

/// A use of a row is packed as the row, the index of the block, and in these bits the row's index in that.
const LOCAL_BITS: usize = 14;

/// A matrix under assembly.
pub(crate) struct RowSums<'a> {
    space: &'a LevelSpace,
    matrix: Matrix,
    /// By row, and one more: its first slot. Only the first function of a site has any, as plain and standard cells
    /// use no other.
    starts: Vec<usize>,
    /// By entry: its place in a [`Stencil`].
    slots: Vec<u16>,
}

/// The coefficients of a plain cell, which is full, standard and uniform. Its matrix is a sum of Kronecker products.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Constants {
    /// Of ∂u/∂x ∂v/∂x along each axis.
    pub diffusion: [f64; 3],
    /// Of u v.
    pub reaction: f64,
}

/// A local matrix over some functions of a level.
pub(crate) struct Block {
    functions: Vec<u32>,
    entries: Entries,
}

enum Entries {
    /// That of a standard cell, in the packed layout.
    Packed(Tensor),
    /// Row by row.
    Dense(Vec<f64>),
}

/// A row's couplings to the first function of every site within reach. Its lines are padded to whole vectors.
struct Stencil {
    width: [usize; 3],
    values: Vec<f64>,
}

impl Block {
    /// Eᵀ A E, for a cell's matrix A and its extraction operator E.
    pub fn of_cell(space: &LevelSpace, cell: usize, matrix: LocalMatrix) -> Self {
        match space.is_standard(cell) && matrix.rest.is_empty() {
            true => Self { functions: space.functions(cell), entries: Entries::Packed(matrix.packed) },
            false => Self::of_cells(space, &[cell], matrix.dense()),
        }
    }

    /// The same for a symmetric matrix, row by row, over the polynomials of one cell after another.
    pub fn of_cells(space: &LevelSpace, cells: &[usize], mut entries: Vec<f64>) -> Self {
        let functions: Vec<u32> = cells.iter().flat_map(|&cell| space.functions(cell)).collect();
        let count: usize = space.shape().iter().product();
        let extract_rows = |mut entries: Vec<f64>, width: usize| {
            let others = entries.split_off(count * width);
            space.extract_transposed(cells[0], &mut entries, width);
            for (&cell, rows) in cells[1..].iter().zip(others.chunks_exact(count * width)) {
                let mut rows = rows.to_vec();
                space.extract_transposed(cell, &mut rows, width);
                entries.append(&mut rows);
            }
            entries
        };
        let (polynomials, width) = (count * cells.len(), functions.len());
        if width > polynomials {
            let tall = extract_rows(entries, polynomials);
            let mut wide = Vec::with_capacity(width * width);
            wide.resize(polynomials * width, 0.0);
            for (column, out) in wide.chunks_exact_mut(width).enumerate() {
                out.iter_mut().zip(tall.chunks_exact(polynomials)).for_each(|(out, row)| *out = row[column]);
            }
            entries = extract_rows(wide, width);
        }
        Self { functions, entries: Entries::Dense(entries) }
    }
}

impl Stencil {
    fn width(space: &LevelSpace) -> [usize; 3] {
        let [x, y, z] = space.shape().map(|m| 2 * m - 1);
        [x.next_multiple_of(LANES), y, z]
    }

    fn new(space: &LevelSpace) -> Self {
        let width = Self::width(space);
        Self { width, values: vec![0.0; width.iter().product::<usize>() + 1] }
    }

    /// From the offset `[a, b, c]` on, along x.
    #[inline]
    fn line(&mut self, [a, b, c]: [usize; 3]) -> &mut [f64] {
        &mut self.values[(c * self.width[1] + b) * self.width[0] + a..]
    }

    /// The places of a row's columns. Any but the first function of a site in reach has the last, which stays zero.
    fn slots(space: &LevelSpace, row: usize, columns: &[u32], slots: &mut [u16]) {
        let (lattice, [wx, wy, wz], shape) = (&space.lattice, Self::width(space), space.shape());
        let own = lattice.position(row);
        let [x, y, z] = [0, 1, 2].map(|d| own[d].wrapping_sub(shape[d] - 1));
        for (slot, &column) in slots.iter_mut().zip(columns) {
            let [i, j, k] = lattice.position(column as usize);
            let [i, j, k] = [i.wrapping_sub(x), j.wrapping_sub(y), k.wrapping_sub(z)];
            let has_place = lattice.copy(column as usize) == 0 && i < wx && j < wy && k < wz;
            *slot = if has_place { (k * wy + j) * wx + i } else { wx * wy * wz } as u16;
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
    /// The pattern of those rows of a level that are to be `stored`.
    pub fn new(discretization: &'a Discretization, level: usize, stored: &[bool]) -> Self {
        let (space, mut partners) = (&discretization.space.levels[level], FxHashMap::<usize, Vec<usize>>::default());
        for facet in discretization.contacts.iter().filter(|facet| facet.cell.level == level) {
            for (a, b) in facet.partners.iter().flat_map(|other| [(facet.cell, *other), (*other, facet.cell)]) {
                let known = partners.entry(a.index).or_default();
                known.extend((!known.contains(&b.index)).then_some(b.index));
            }
        }
        let matrix = Pattern { level: &discretization.embedding.levels[level], space, partners }.zeros(stored);
        let length = |row: usize| if space.lattice.copy(row) == 0 { matrix.row(row).0.len() } else { 0 };
        let starts = row_starts((0..stored.len()).map(length));
        let mut slots = vec![0; starts[stored.len()]];
        let rows = || (0..stored.len()).filter(|&row| starts[row] < starts[row + 1]);
        let own: Vec<_> = rows().zip(split_rows(&starts, &mut slots, rows())).collect();
        own.into_par_iter()
            .with_min_len(64)
            .for_each(|(row, slots)| Stencil::slots(space, row, matrix.row(row).0, slots));
        Self { space, matrix, starts, slots }
    }

    /// Adds the cells that are `plain`, a line of them at a time. `constants` gives those of a function's cells.
    pub fn add_plain(&mut self, plain: &[bool], constants: impl Fn(usize) -> Option<Constants> + Sync) {
        let Self { space, matrix, starts, slots } = self;
        let rows: Vec<usize> = (0..space.len()).filter(|&row| starts[row] < starts[row + 1]).collect();
        let ([mx, my, mz], models) = (space.shape(), space.bases.map(|basis| basis.element_matrices()));
        let matrices = |axis: usize, element: usize| &models[axis][space.bases[axis].model_index(element)];
        let add = |(stencil, slider): &mut (Stencil, Slider), (&row, (_, values)): (&usize, (_, &mut [f64]))| {
            let Some(Constants { diffusion: [kx, ky, kz], reaction }) = constants(row) else { return };
            let own = space.lattice.position(row);
            let (mut any, groups) = (false, stencil.width[0] / LANES);
            let support = [0, 1, 2].map(|d| space.bases[d].support(own[d]));
            let mut lines = slider.over(support.clone());
            vectorized!(|simd| {
                for k in support[2].clone() {
                    for (j, cells) in support[1].clone().zip(&mut lines) {
                        let mut cells = cells.filter(|&cell| plain[cell]).peekable();
                        if cells.peek().is_none() {
                            continue;
                        }
                        any = true;
                        let mut along = [[[0.0; LANES]; WIDEST.div_ceil(LANES)]; 2];
                        for i in cells.map(|cell| space.cells.position(cell)[0]) {
                            for (sums, matrix) in along.iter_mut().zip(matrices(0, i)) {
                                sums.as_flattened_mut()[i + mx - 1 - own[0]..]
                                    .iter_mut()
                                    .zip(matrix.row(own[0] - i))
                                    .for_each(|(sum, entry)| *sum += entry);
                            }
                        }
                        let [y, z] = [(1, j), (2, k)]
                            .map(|(d, e)| matrices(d, e).each_ref().map(|matrix| matrix.row(own[d] - e)));
                        for (c, (mass_z, stiffness_z)) in z[0].iter().zip(z[1]).enumerate() {
                            for (b, (mass_y, stiffness_y)) in y[0].iter().zip(y[1]).enumerate() {
                                let mass = mass_y * mass_z;
                                let rest = ky * stiffness_y * mass_z + kz * mass_y * stiffness_z + reaction * mass;
                                let line = stencil
                                    .line([0, j + b + my - 1 - own[1], k + c + mz - 1 - own[2]])
                                    .as_chunks_mut()
                                    .0;
                                for (g, out) in line[..groups].iter_mut().enumerate() {
                                    add_scaled(simd, out, rest, &along[0][g]);
                                    add_scaled(simd, out, kx * mass, &along[1][g]);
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
        let start = || (Stencil::new(space), Slider::new(&space.cells));
        rows.par_iter().zip(matrix.rows_mut(&rows)).with_min_len(64).for_each_init(start, add);
    }

    /// Adds some blocks to those of their rows that are stored.
    pub fn add(&mut self, blocks: &[Block]) {
        let Self { space, matrix, starts, slots } = self;
        let [mx, my, mz] = space.shape();
        let functions: Vec<[usize; 3]> = indices(space.shape()).collect();
        let mut uses = Vec::with_capacity(blocks.len() * functions.len());
        for (index, block) in (0u64..).zip(blocks) {
            let stored = block.functions.iter().zip(0..).filter(|&(&row, _)| !matrix.is_empty(row as usize));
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
        let add = |stencil: &mut Stencil, (group, (columns, values)): (&&[u64], (&[u32], &mut [f64]))| {
            let row = (group[0] >> 32) as usize;
            thread_local!(static SUMS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) });
            SUMS.with_borrow_mut(|sums| {
                let (mut any_packed, mut any_dense) = (false, false);
                for &usage in *group {
                    let (index, local) = (usage as u32 as usize >> LOCAL_BITS, usage as usize % (1 << LOCAL_BITS));
                    let Block { functions: own, entries } = &blocks[index];
                    match entries {
                        Entries::Packed(matrix) => {
                            add_row(stencil, matrix, functions[local], [my, mz]);
                            any_packed = true;
                        }
                        Entries::Dense(entries) => {
                            sums.resize(sums.len().max(space.len()), 0.0);
                            let sums = &mut sums[..];
                            own.iter()
                                .zip(&entries[local * own.len()..])
                                .for_each(|(&column, entry)| sums[column as usize] += entry);
                            any_dense = true;
                        }
                    }
                }
                if any_dense {
                    values
                        .iter_mut()
                        .zip(columns)
                        .for_each(|(value, &column)| *value += std::mem::take(&mut sums[column as usize]));
                }
                if any_packed {
                    stencil.flush(&slots[starts[row]..], values);
                }
            });
        };
        let rows: Vec<usize> = groups.iter().map(|group| (group[0] >> 32) as usize).collect();
        groups.par_iter().zip(matrix.rows_mut(&rows)).with_min_len(16).for_each_init(|| Stencil::new(space), add);
    }

    /// Doubles a stored row's diagonal entry.
    pub fn pin(&mut self, row: usize) {
        for (columns, values) in self.matrix.rows_mut(&[row]) {
            columns.binary_search(&(row as u32)).into_iter().for_each(|k| values[k] *= 2.0);
        }
    }

    pub fn finish(self) -> Matrix {
        self.matrix
    }
}
