//! Which functions of a level share a leaf or a contact: the pattern of its matrix.

use super::cells::Discretization;
use crate::embed::Level;
use crate::linear::RowWriter;
use crate::spline::{LevelSpace, MAX_DEGREE, Slider};
use smallvec::SmallVec;
use std::ops::Range;

/// The most sites along an axis that a row reaches.
pub(super) const WIDEST: usize = 2 * MAX_DEGREE + 1;

pub(super) struct Pattern<'a> {
    level: &'a Level,
    space: &'a LevelSpace,
    /// By cell: the cells that it is in contact with. Empty if there are no contacts.
    partners: Vec<SmallVec<[u32; 2]>>,
}

/// What passes from row to row.
pub(super) struct Room<'a> {
    cells: Slider<'a>,
    functions: Slider<'a>,
    /// By function: whether a cell that is not standard couples it to the row. They are left clear.
    marks: Vec<bool>,
    /// Those that contacts have marked.
    beyond: Vec<u32>,
    /// The stretches of columns that the row needs.
    stretches: Vec<Range<usize>>,
}

impl<'a> Pattern<'a> {
    pub fn new(discretization: &'a Discretization, level: usize) -> Self {
        let (space, contacts) = (&discretization.space.levels[level], &discretization.contacts);
        let mut partners = vec![SmallVec::<[u32; 2]>::new(); if contacts.is_empty() { 0 } else { space.cells.len() }];
        for facet in contacts.iter().filter(|facet| facet.cell.level == level) {
            for (a, b) in facet.partners.iter().flat_map(|other| [(facet.cell, *other), (*other, facet.cell)]) {
                let known = &mut partners[a.index];
                known.extend((!known.contains(&(b.index as u32))).then_some(b.index as u32));
            }
        }
        Self { level: &discretization.embedding.levels[level], space, partners }
    }

    pub fn room(&self) -> Room<'a> {
        Room {
            cells: Slider::new(&self.space.cells),
            functions: Slider::new(&self.space.lattice),
            marks: vec![false; self.space.len()],
            beyond: Vec::new(),
            stretches: Vec::new(),
        }
    }

    /// The cells in a function's support, line by line.
    pub fn support<'r>(&self, row: usize, room: &'r mut Room) -> impl Iterator<Item = Range<usize>> + 'r {
        let own = self.space.lattice.position(row);
        room.cells.over([0, 1, 2].map(|d| self.space.bases[d].support(own[d])))
    }

    /// Makes room for a function's row.
    pub fn reserve(&self, row: usize, room: &mut Room, out: &mut RowWriter) {
        let (space, lattice, [mx, my, mz]) = (self.space, &*self.space.lattice, self.space.shape());
        let (own, is_first, marks) = (lattice.position(row), lattice.copy(row) == 0, &mut room.marks[..]);
        let [xs, ys, zs] = [0, 1, 2].map(|d| space.bases[d].support(own[d]));
        let (count, width, depth) = (xs.len() + mx - 1, ys.len() + my - 1, zs.len() + mz - 1);
        // For each line of sites in reach, a bit per site whose first function is coupled through a standard cell.
        let mut lines = SmallVec::<[u32; 64]>::from_elem(0, width * depth);
        let (mut supporting, mut any_marked) = (room.cells.over([xs.clone(), ys.clone(), zs.clone()]), false);
        for k in 0..zs.len() {
            for (j, cells) in (0..ys.len()).zip(&mut supporting) {
                let mut bits = 0;
                for cell in cells.filter(|&cell| !self.level.cells[cell].refined) {
                    let x = space.cells.position(cell)[0];
                    // A cell lists its B-splines by their sites, and then its enrichments.
                    let uses_row = |functions: &[u32]| {
                        let local = ((own[2] - zs.start - k) * my + own[1] - ys.start - j) * mx + own[0] - x;
                        functions[local] == row as u32 || functions[mx * my * mz..].contains(&(row as u32))
                    };
                    match space.listed_functions(cell) {
                        None if is_first => bits |= ((1 << mx) - 1) << (x - xs.start),
                        Some(functions) if uses_row(functions) => {
                            functions.iter().for_each(|&function| marks[function as usize] = true);
                            any_marked = true;
                        }
                        _ => continue,
                    }
                    for &other in self.partners.get(cell).into_iter().flatten() {
                        space.visit_functions(other as usize, |function| {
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
        let reach = [xs.start..xs.start + count, ys.start..ys.start + width, zs.start..zs.start + depth];
        for (&bits, line) in lines.iter().zip(room.functions.over(reach)).filter(|(bits, _)| **bits != 0 || any_marked)
        {
            if !any_marked && bits == (1 << count) - 1 && line.len() == count {
                room.stretches.push(line);
                continue;
            }
            // A row may hold zeros, so all from the first function that is coupled to the last will do.
            let (mut from, mut to) = (line.end, 0);
            for (function, ([x, ..], copy)) in line.clone().zip(lattice.items_from(line.start)) {
                let is_coupled = std::mem::take(&mut marks[function]) | (copy == 0) & (bits >> (x - xs.start) & 1 == 1);
                (from, to) = if is_coupled { (from.min(function), function + 1) } else { (from, to) };
            }
            room.stretches.extend((from < to).then_some(from..to));
        }
        // A contact can reach beyond the sites that share an element.
        let within_reach = room.stretches.len();
        let beyond = room.beyond.drain(..).map(|function| function as usize);
        room.stretches.extend(beyond.filter(|&function| std::mem::take(&mut marks[function])).map(|k| k..k + 1));
        if room.stretches.len() > within_reach {
            room.stretches.sort_unstable_by_key(|stretch| stretch.start);
        }
        room.stretches.drain(..).for_each(|stretch| out.reserve(stretch));
    }
}
