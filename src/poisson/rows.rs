//! The stored rows of the matrix: their pattern, and the sums of element matrices into them.
//!
//! Each row is summed by one thread in the order of the elements, so no result depends on the threads.

use crate::embed::Part;
use crate::kernels::{Table, Tensor, pair};
use crate::linear::{Rows, rows_from, split_rows};
use crate::spline::{MAX_DEGREE, Space};
use rayon::prelude::*;

const WIDEST: usize = 2 * MAX_DEGREE + 1;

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

/// A row's couplings to the first unknown of every site within reach.
struct Stencil {
    width: [usize; 3],
    values: Vec<f64>,
}

/// The matrix of a part beside a gap, over its unknowns.
struct Dense {
    /// The unknowns, ascending, each with its index in the part.
    unknowns: Vec<(u32, usize)>,
    rows: Vec<Vec<f64>>,
}

impl Dense {
    fn new(space: &Space, part: Part, matrix: &Tensor, functions: &[[usize; 3]]) -> Self {
        let mut unknowns: Vec<(u32, usize)> = space.unknowns(part).into_iter().zip(0..).collect();
        unknowns.sort_unstable();
        let shared = |mut row: Vec<f64>| {
            space.share_out(part, &mut row);
            row
        };
        let mx = space.shape()[0];
        let row = |&[a, b, c]: &[usize; 3]| {
            functions.iter().map(|&[i, j, k]| matrix.at([a * mx + i, pair(b, j), pair(c, k)])).collect()
        };
        let mut rows: Vec<Vec<f64>> = functions.iter().map(row).map(shared).collect();
        if unknowns.len() > functions.len() {
            rows = (0..unknowns.len()).map(|k| shared(rows.iter().map(|row| row[k]).collect())).collect();
        }
        Self { unknowns, rows }
    }

    fn add_row(&self, local: usize, columns: &[u32], values: &mut [f64]) {
        let mut next = 0;
        for &(unknown, k) in &self.unknowns {
            while columns[next] < unknown {
                next += 1;
            }
            values[next] += self.rows[local][k];
        }
    }
}

impl Stencil {
    fn new(space: &Space) -> Self {
        let width = space.shape().map(|m| 2 * m - 1);
        Self { width, values: vec![0.0; width.iter().product::<usize>() + 1] }
    }

    /// From the offset `[a, b, c]` on, along x.
    #[inline]
    fn line(&mut self, [a, b, c]: [usize; 3]) -> &mut [f64] {
        &mut self.values[(c * self.width[1] + b) * self.width[0] + a..]
    }

    /// The places of a row's columns. All but the first unknown of a site have the last, which stays zero.
    fn slots(space: &Space, row: usize, columns: &[u32], slots: &mut [u16]) {
        let (lattice, [wx, wy, wz]) = (&space.lattice, space.shape().map(|m| 2 * m - 1));
        let place = |[i, j, k]: [usize; 3]| (k * wy + j) * wx + i;
        let (own, middle) = (place(lattice.position(row)), wx * wy * wz / 2);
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
        const ROWS: usize = 256;
        let chunk = |(chunk, stored): (usize, &[bool])| {
            let (mut lengths, mut columns) = (Vec::with_capacity(ROWS), Vec::new());
            for (row, &stored) in (chunk * ROWS..).zip(stored) {
                let before = columns.len();
                if stored {
                    append_columns(space, row, &mut columns);
                }
                lengths.push(columns.len() - before);
            }
            (lengths, columns)
        };
        let (lengths, columns): (Vec<_>, Vec<_>) = stored.par_chunks(ROWS).enumerate().map(chunk).unzip();
        let mut starts = Vec::with_capacity(stored.len() + 1);
        starts.push(0);
        lengths.into_iter().flatten().for_each(|length| starts.push(starts[starts.len() - 1] + length));
        let chunks = columns;
        let total = starts[stored.len()];
        let (mut columns, mut slots) = (vec![0; total], vec![0; total]);
        let firsts: Vec<usize> = starts.iter().copied().step_by(ROWS).chain([total]).collect();
        let places = split_rows(&firsts, &mut columns, 0..chunks.len()).into_par_iter().zip(split_rows(
            &firsts,
            &mut slots,
            0..chunks.len(),
        ));
        places.zip(chunks).enumerate().for_each(|(chunk, ((columns, slots), own))| {
            columns.copy_from_slice(&own);
            for row in chunk * ROWS..stored.len().min((chunk + 1) * ROWS) {
                let entries = starts[row] - firsts[chunk]..starts[row + 1] - firsts[chunk];
                Stencil::slots(space, row, &own[entries.clone()], &mut slots[entries]);
            }
        });
        Self { space, starts, columns, slots, values: vec![0.0; total] }
    }

    /// Adds the plain elements, a line of them at a time.
    pub fn add_plain(&mut self, plain: &Plain) {
        let Self { space, starts, slots, values, .. } = self;
        let rows: Vec<usize> = (0..space.len()).filter(|&row| starts[row] < starts[row + 1]).collect();
        let [mx, my, mz] = space.shape();
        let add = |stencil: &mut Stencil, (&row, values): (&usize, &mut [f64])| {
            let own = space.lattice.position(row);
            let mut any = false;
            for k in space.bases[2].support(own[2]) {
                for j in space.bases[1].support(own[1]) {
                    let (mut along, line) = ([[0.0; WIDEST]; 2], space.embedding.grid.element([0, j, k]));
                    let mut elements = space.bases[0].support(own[0]).filter(|i| plain.elements[line + i]).peekable();
                    if elements.peek().is_none() {
                        continue;
                    }
                    any = true;
                    for i in elements {
                        for (sums, matrix) in along.iter_mut().zip(&plain.matrices[0][i]) {
                            sums[i + mx - 1 - own[0]..]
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
                            let out =
                                &mut stencil.line([0, j + b + my - 1 - own[1], k + c + mz - 1 - own[2]])[..2 * mx - 1];
                            for ((out, m), s) in out.iter_mut().zip(&along[0]).zip(&along[1]) {
                                *out += rest * m + plain.conductivity * mass * s;
                            }
                        }
                    }
                }
            }
            // Plain elements use first unknowns only.
            if any && space.lattice.copy(row) == 0 {
                stencil.flush(&slots[starts[row]..], values);
            } else if any {
                stencil.values.fill(0.0);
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
        let functions: Vec<[usize; 3]> = (0..count).map(|k| [k % mx, k / mx % my, k / mx / my]).collect();
        let spelled = |(part, matrix): &(Part, Tensor)| {
            (!space.is_plain(*part)).then(|| Dense::new(space, *part, matrix, &functions))
        };
        let dense: Vec<Option<Dense>> = matrices.par_iter().map(spelled).collect();
        let (mut unknowns, mut uses) = (Vec::new(), Vec::with_capacity(matrices.len() * count));
        for (index, (part, _)) in (0u64..).zip(matrices) {
            unknowns.clear();
            space.extend_with_unknowns(*part, &mut unknowns);
            let stored = unknowns.iter().zip(0..).filter(|&(&row, _)| starts[row as usize] < starts[row as usize + 1]);
            uses.extend(stored.map(|(&row, local): (_, u64)| u64::from(row) << 32 | index << 12 | local));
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
            for &usage in *group {
                let (index, local) = (usage as u32 as usize >> 12, usage as usize & 0xfff);
                match &dense[index] {
                    None => add_row(stencil, &matrices[index].1, functions[local], [my, mz]),
                    Some(dense) => dense.add_row(local, columns, values),
                }
            }
            stencil.flush(&slots[starts[row]..], values);
        };
        let slices = split_rows(starts, values, groups.iter().map(|group| (group[0] >> 32) as usize));
        groups.par_iter().zip(slices).with_min_len(32).for_each_init(|| Stencil::new(space), add);
    }

    /// Doubles a stored row's diagonal entry.
    pub fn pin(&mut self, row: usize) {
        let entries = self.starts[row]..self.starts[row + 1];
        if let Ok(k) = self.columns[entries.clone()].binary_search(&(row as u32)) {
            self.values[entries.start + k] *= 2.0;
        }
    }

    pub fn finish(self) -> Rows {
        rows_from(self.starts.windows(2).map(|pair| pair[1] - pair[0]), self.columns, self.values)
    }
}

/// Appends, ascending, the unknowns that share a part with a row's.
fn append_columns(space: &Space, row: usize, columns: &mut Vec<u32>) {
    let (embedding, lattice, [mx, my, mz]) = (space.embedding, &space.lattice, space.shape());
    let (own, copy, start) = (lattice.position(row), lattice.copy(row), columns.len());
    let [xs, ys, zs] = [0, 1, 2].map(|d| space.bases[d].support(own[d]));
    // For each line of sites in reach, a bit per site whose first unknown is coupled.
    let mut lines = [[0u32; WIDEST]; WIDEST];
    for k in zs.clone() {
        for j in ys.clone() {
            let mut bits = 0;
            for i in xs.clone() {
                let element = embedding.grid.element([i, j, k]);
                if space.is_all_plain(element) {
                    bits |= if copy == 0 { ((1 << mx) - 1) << (i - xs.start) } else { 0 };
                    continue;
                }
                for part in embedding.parts_of(element) {
                    if space.is_plain(part) {
                        bits |= if copy == 0 { ((1 << mx) - 1) << (i - xs.start) } else { 0 };
                        continue;
                    }
                    let before = columns.len();
                    space.extend_with_unknowns(part, columns);
                    if !columns[before..].contains(&(row as u32)) {
                        columns.truncate(before);
                    }
                }
            }
            for plane in &mut lines[k - zs.start..][..mz] {
                plane[j - ys.start..][..my].iter_mut().for_each(|line| *line |= bits);
            }
        }
    }
    let unsorted = columns.len() > start;
    for (plane, k) in lines.iter().zip(zs.start..zs.end + mz - 1) {
        for (&bits, j) in plane.iter().zip(ys.start..ys.end + my - 1) {
            let sites = &lattice.first[lattice.site([xs.start, j, k])..][..xs.len() + mx - 1];
            if bits == (1 << sites.len()) - 1 {
                columns.extend_from_slice(sites);
            } else if bits != 0 {
                columns.extend(sites.iter().enumerate().filter(|(i, _)| bits >> i & 1 == 1).map(|(_, first)| first));
            }
        }
    }
    if unsorted {
        let mut own = columns.split_off(start);
        own.sort_unstable();
        own.dedup();
        columns.append(&mut own);
    }
}
