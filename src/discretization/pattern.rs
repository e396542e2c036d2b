//! Which functions of a level share a leaf or a contact: the pattern of its matrix.

use crate::embed::Level;
use crate::linear::{joined, row_starts};
use crate::spline::{LevelSpace, MAX_DEGREE};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// The most sites along an axis that a row reaches.
pub(super) const WIDEST: usize = 2 * MAX_DEGREE + 1;
/// Rows are handed to a thread this many at a time.
const ROWS: usize = 256;

pub(super) struct Pattern<'a> {
    pub level: &'a Level,
    pub space: &'a LevelSpace,
    /// By cell: the cells that it is in contact with.
    pub partners: FxHashMap<usize, Vec<usize>>,
}

/// A set of functions that is cheap to clear.
#[derive(Default)]
struct Marks {
    flags: Vec<bool>,
    set: Vec<u32>,
}

impl Marks {
    #[inline]
    fn insert(&mut self, function: usize) {
        if !std::mem::replace(&mut self.flags[function], true) {
            self.set.push(function as u32);
        }
    }
}

impl Pattern<'_> {
    /// Where each row starts, and the ascending columns of those that are to be `stored`.
    pub fn of_rows(&self, stored: &[bool]) -> (Vec<usize>, Vec<u32>) {
        let longest: usize = self.space.shape().iter().map(|m| 2 * m - 1).product();
        let chunk = |marks: &mut Marks, (chunk, stored): (usize, &[bool])| {
            let room = longest.min(self.space.len()) * stored.iter().filter(|stored| **stored).count();
            let (mut lengths, mut columns) = (Vec::with_capacity(ROWS), Vec::with_capacity(room));
            for (row, &stored) in (chunk * ROWS..).zip(stored) {
                let before = columns.len();
                if stored {
                    self.append_columns(row, marks, &mut columns);
                }
                lengths.push(columns.len() - before);
            }
            (lengths, columns)
        };
        let (lengths, columns): (Vec<_>, Vec<_>) =
            stored.par_chunks(ROWS).enumerate().map_init(Marks::default, chunk).unzip();
        (row_starts(lengths.into_iter().flatten()), joined(columns))
    }

    /// `marks` is room to note functions in, and is left clear.
    fn append_columns(&self, row: usize, marks: &mut Marks, columns: &mut Vec<u32>) {
        let (space, lattice, [mx, my, mz]) = (self.space, &self.space.lattice, self.space.shape());
        let (own, is_first) = (lattice.position(row), lattice.copy(row) == 0);
        let [xs, ys, zs] = [0, 1, 2].map(|d| space.bases[d].support(own[d]));
        // For each line of sites in reach, a bit per site whose first function is coupled through a standard cell.
        let mut lines = [[0u32; WIDEST]; WIDEST];
        for k in zs.clone() {
            for j in ys.clone() {
                let mut bits = 0;
                for cell in space.cells.line(xs.clone(), j, k).filter(|&cell| !self.level.cells[cell].refined) {
                    let listed = space.listed_functions(cell);
                    if !listed.map_or(is_first, |functions| functions.contains(&(row as u32))) {
                        continue;
                    }
                    bits |= if listed.is_none() {
                        ((1 << mx) - 1) << (space.cells.position(cell)[0] - xs.start)
                    } else {
                        0
                    };
                    let partners = if self.partners.is_empty() { None } else { self.partners.get(&cell) };
                    for &other in listed.map(|_| &cell).into_iter().chain(partners.into_iter().flatten()) {
                        marks.flags.resize(space.len(), false);
                        space.visit_functions(other, |function| marks.insert(function));
                    }
                }
                for plane in &mut lines[k - zs.start..][..mz] {
                    plane[j - ys.start..][..my].iter_mut().for_each(|line| *line |= bits);
                }
            }
        }
        let (start, count, any_marked) = (columns.len(), xs.len() + mx - 1, !marks.set.is_empty());
        for (plane, k) in lines.iter().zip(zs.start..zs.end + mz - 1) {
            for (&bits, j) in plane.iter().zip(ys.start..ys.end + my - 1).filter(|(bits, _)| **bits != 0 || any_marked)
            {
                let line = lattice.line(xs.start..xs.start + count, j, k);
                if !any_marked && bits == (1 << count) - 1 && line.len() == count {
                    columns.extend(line.start as u32..line.end as u32);
                    continue;
                }
                let is_coupled = |&function: &usize| {
                    any_marked && std::mem::take(&mut marks.flags[function])
                        || lattice.copy(function) == 0 && bits >> (lattice.position(function)[0] - xs.start) & 1 == 1
                };
                columns.extend(line.filter(is_coupled).map(|function| function as u32));
            }
        }
        // A contact can reach beyond the sites that share an element.
        let within_reach = columns.len();
        columns.extend(marks.set.drain(..).filter(|&function| std::mem::take(&mut marks.flags[function as usize])));
        if columns.len() > within_reach {
            columns[start..].sort_unstable();
        }
    }
}
