//! The sink of assembly: sums local matrices into the stored rows of one level's matrix.
//!
//! Each row is summed by one thread in the order of the cells, so no result depends on the threads.

use super::cells::Discretization;
use super::local::{LocalMatrix, indices};
use super::pattern::Pattern;
use super::stencil::{Constants, Stencil};
use crate::kernels::Tensor;
use crate::linear::{Matrix, RowMut};
use crate::spline::LevelSpace;
use rayon::prelude::*;
use std::cell::RefCell;

/// A use of a row is packed as the row, the index of the block, and in these bits the row's index in that.
const LOCAL_BITS: usize = 14;

/// A matrix under assembly.
pub(crate) struct RowSums<'a> {
    space: &'a LevelSpace,
    matrix: Matrix,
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

impl<'a> RowSums<'a> {
    /// Those rows of a level that are to be `stored`, with the sums of the cells that are `plain`. `constants` gives
    /// those of a function's plain cells.
    pub fn new(
        discretization: &'a Discretization,
        level: usize,
        (stored, plain): (&[bool], &[bool]),
        constants: impl Fn(usize) -> Option<Constants> + Sync,
    ) -> Self {
        let (space, pattern) = (&discretization.space.levels[level], Pattern::new(discretization, level));
        let models = space.bases.map(|basis| basis.element_matrices());
        let start = || (pattern.room(), Stencil::new(space));
        let matrix = Matrix::build(stored.len(), start, |(room, stencil), row, out| {
            if !stored[row] {
                return;
            }
            pattern.reserve(row, room, out);
            // Plain cells use the first function of each site.
            if let Some(constants) = constants(row).filter(|_| space.lattice.copy(row) == 0) {
                stencil.add_plain(row, (pattern.support(row, room), plain), &models, constants);
            }
            stencil.flush(row, &mut out.zeros());
        });
        Self { space, matrix }
    }

    /// Adds some blocks to those of their rows that are stored.
    pub fn add(&mut self, blocks: &[Block]) {
        let Self { space, matrix } = self;
        let functions: Vec<[usize; 3]> = indices(space.shape()).collect();
        let mut uses = Vec::with_capacity(blocks.len() * functions.len());
        for (index, block) in (0u64..).zip(blocks) {
            let own = block.functions.iter().zip(0..);
            uses.extend(own.map(|(&row, local): (_, u64)| u64::from(row) << 32 | index << LOCAL_BITS | local));
        }
        uses.par_sort_unstable();
        let groups: Vec<&[u64]> = uses.chunk_by(|a, b| a >> 32 == b >> 32).collect();
        let add = |stencil: &mut Stencil, (group, mut row): (&&[u64], RowMut)| {
            thread_local!(static SUMS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) });
            if row.is_empty() {
                return;
            }
            SUMS.with_borrow_mut(|sums| {
                let mut any_dense = false;
                for &usage in *group {
                    let (index, local) = (usage as u32 as usize >> LOCAL_BITS, usage as usize % (1 << LOCAL_BITS));
                    let Block { functions: own, entries } = &blocks[index];
                    match entries {
                        Entries::Packed(matrix) => stencil.add_packed(matrix, functions[local]),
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
                    row.visit_runs(|first, values| {
                        values.iter_mut().zip(&mut sums[first..]).for_each(|(value, sum)| *value += std::mem::take(sum))
                    });
                }
                stencil.flush((group[0] >> 32) as usize, &mut row);
            });
        };
        let rows: Vec<usize> = groups.iter().map(|group| (group[0] >> 32) as usize).collect();
        groups.par_iter().zip(matrix.rows_mut(&rows)).with_min_len(16).for_each_init(|| Stencil::new(space), add);
    }

    /// Doubles a stored row's diagonal entry.
    pub fn pin(&mut self, row: usize) {
        self.matrix.rows_mut(&[row]).iter_mut().filter_map(|own| own.at(row)).for_each(|diagonal| *diagonal *= 2.0);
    }

    pub fn finish(self) -> Matrix {
        self.matrix
    }
}
