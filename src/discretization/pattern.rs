//! Which functions of a level share a leaf or a contact: the pattern of its matrix.

use crate::embed::Level;
use crate::lattice::Lattice;
use crate::linear::Matrix;
use crate::spline::{LevelSpace, MAX_DEGREE};
use rustc_hash::FxHashMap;
use std::ops::Range;

/// The most sites along an axis that a row reaches.
pub(super) const WIDEST: usize = 2 * MAX_DEGREE + 1;

pub(super) struct Pattern<'a> {
    pub level: &'a Level,
    pub space: &'a LevelSpace,
    /// By cell: the cells that it is in contact with.
    pub partners: FxHashMap<usize, Vec<usize>>,
}

/// The lines of a lattice around a site that moves along x. In a sparse lattice, to follow them is far cheaper than
/// to look each up again.
pub(super) struct Window<'a> {
    lattice: &'a Lattice,
    /// The last box.
    place: [Range<usize>; 3],
    /// By line: its items in the window, and the end of all its items.
    lines: Vec<(Range<usize>, usize)>,
}

impl<'a> Window<'a> {
    pub fn new(lattice: &'a Lattice) -> Self {
        Self { lattice, place: [0..0, 0..0, 0..0], lines: Vec::new() }
    }

    /// The items in a box within the lattice, line by line.
    pub fn over(&mut self, [xs, ys, zs]: [Range<usize>; 3]) -> impl Iterator<Item = Range<usize>> + '_ {
        let (lattice, is_dense) = (self.lattice, !self.lattice.first().is_empty());
        let before = std::mem::replace(&mut self.place, [xs.clone(), ys.clone(), zs.clone()]);
        if is_dense || before[1..] != self.place[1..] || before[0].start > xs.start || before[0].end > xs.end {
            self.lines.clear();
            for k in zs {
                let along = if is_dense { xs.clone() } else { xs.start..lattice.shape[0] };
                let found = ys.clone().map(|j| lattice.line(along.clone(), j, k));
                self.lines
                    .extend(found.map(|line| (line.start..if is_dense { line.end } else { line.start }, line.end)));
            }
        }
        for (items, end) in self.lines.iter_mut().filter(|_| !is_dense) {
            for (item, x) in [(&mut items.start, xs.start), (&mut items.end, xs.end)] {
                while *item < *end && lattice.position(*item)[0] < x {
                    *item += 1;
                }
            }
        }
        self.lines.iter().map(|line| line.0.clone())
    }
}

/// What passes from row to row.
struct Room<'a> {
    cells: Window<'a>,
    functions: Window<'a>,
    /// By function: whether a cell that is not standard couples it to the row. They are left clear.
    marks: Vec<bool>,
    /// Those that contacts have marked.
    beyond: Vec<u32>,
}

impl Pattern<'_> {
    /// A matrix of zeros, with those rows that are to be `stored`.
    pub fn zeros(&self, stored: &[bool]) -> Matrix {
        let start = || Room {
            cells: Window::new(&self.space.cells),
            functions: Window::new(&self.space.lattice),
            marks: vec![false; stored.len()],
            beyond: Vec::new(),
        };
        Matrix::build(stored.len(), start, |room, row, columns, _| {
            if stored[row] {
                self.append_columns(row, room, columns);
            }
        })
    }

    fn append_columns(&self, row: usize, room: &mut Room, columns: &mut Vec<u32>) {
        let (space, lattice, [mx, my, mz]) = (self.space, &*self.space.lattice, self.space.shape());
        let (own, is_first, marks) = (lattice.position(row), lattice.copy(row) == 0, &mut room.marks[..]);
        let [xs, ys, zs] = [0, 1, 2].map(|d| space.bases[d].support(own[d]));
        let (count, width, depth) = (xs.len() + mx - 1, ys.len() + my - 1, zs.len() + mz - 1);
        // For each line of sites in reach, a bit per site whose first function is coupled through a standard cell.
        let mut lines = smallvec::SmallVec::<[u32; 64]>::from_elem(0, width * depth);
        let (mut supporting, mut any_marked) = (room.cells.over([xs.clone(), ys.clone(), zs.clone()]), false);
        for k in 0..zs.len() {
            for (j, cells) in (0..ys.len()).zip(&mut supporting) {
                let mut bits = 0;
                for cell in cells.filter(|&cell| !self.level.cells[cell].refined) {
                    match space.listed_functions(cell) {
                        None if is_first => bits |= ((1 << mx) - 1) << (space.cells.position(cell)[0] - xs.start),
                        Some(functions) if functions.contains(&(row as u32)) => {
                            functions.iter().for_each(|&function| marks[function as usize] = true);
                            any_marked = true;
                        }
                        _ => continue,
                    }
                    let partners = if self.partners.is_empty() { None } else { self.partners.get(&cell) };
                    for &other in partners.into_iter().flatten() {
                        space.visit_functions(other, |function| {
                            if !std::mem::replace(&mut marks[function], true) {
                                room.beyond.push(function as u32);
                            }
                        });
                        any_marked = true;
                    }
                }
                for plane in (k..k + mz).take_while(|_| bits != 0) {
                    lines[plane * width + j..][..my].iter_mut().for_each(|line| *line |= bits);
                }
            }
        }
        let (start, reach) =
            (columns.len(), [xs.start..xs.start + count, ys.start..ys.start + width, zs.start..zs.start + depth]);
        for (&bits, line) in lines.iter().zip(room.functions.over(reach)).filter(|(bits, _)| **bits != 0 || any_marked)
        {
            let mut next = columns.len();
            columns.extend(line.start as u32..line.end as u32);
            if !any_marked && bits == (1 << count) - 1 && line.len() == count {
                continue;
            }
            // Those that are not coupled are written over, since a branch on each would be guessed wrong.
            for function in line {
                let is_standard =
                    (lattice.copy(function) == 0) & (bits >> (lattice.position(function)[0] - xs.start) & 1 == 1);
                columns[next] = function as u32;
                next += usize::from(std::mem::take(&mut marks[function]) | is_standard);
            }
            columns.truncate(next);
        }
        // A contact can reach beyond the sites that share an element.
        let within_reach = columns.len();
        columns.extend(room.beyond.drain(..).filter(|&function| std::mem::take(&mut marks[function as usize])));
        if columns.len() > within_reach {
            columns[start..].sort_unstable();
        }
    }
}
