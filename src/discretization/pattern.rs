//! Which functions of a level share a leaf or a contact: the pattern of its matrix.

use crate::embed::Level;
use crate::linear::Matrix;
use crate::spline::{LevelSpace, MAX_DEGREE, Slider};
use rustc_hash::FxHashMap;

/// The most sites along an axis that a row reaches.
pub(super) const WIDEST: usize = 2 * MAX_DEGREE + 1;

pub(super) struct Pattern<'a> {
    pub level: &'a Level,
    pub space: &'a LevelSpace,
    /// By cell: the cells that it is in contact with.
    pub partners: FxHashMap<usize, Vec<usize>>,
}

/// What passes from row to row.
struct Room<'a> {
    cells: Slider<'a>,
    functions: Slider<'a>,
    /// By function: whether a cell that is not standard couples it to the row. They are left clear.
    marks: Vec<bool>,
    /// Those that contacts have marked.
    beyond: Vec<u32>,
}

impl Pattern<'_> {
    /// A matrix of zeros, with those rows that are to be `stored`.
    pub fn zeros(&self, stored: &[bool]) -> Matrix {
        let start = || Room {
            cells: Slider::new(&self.space.cells),
            functions: Slider::new(&self.space.lattice),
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
