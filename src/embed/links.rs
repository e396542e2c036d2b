//! Which cells of a level share material, and where it runs on into coarser leaves.

use super::component::SideFace;
use super::cut_cell::CutCell;
use super::grid::Side;
use super::hierarchy::{CellId, Embedding};
use crate::lattice::Position;
use rayon::prelude::*;
use smallvec::SmallVec;
use std::sync::Arc;

impl CutCell {
    /// Whether it holds the material in an element behind another cell's side.
    pub(super) fn lies_behind(&self, other: &SideFace, element: Position) -> bool {
        let mut sides = self.components.iter().filter(|own| own.element == element).flat_map(|own| &own.sides);
        sides.any(|own| {
            Arc::ptr_eq(&own.face, &other.face)
                || own.face.is_full && other.face.is_full && own.side == other.side.opposite()
        })
    }
}

impl Embedding {
    /// Finds the neighbours of a level's cut cells, and the hanging sides of all its cells.
    pub(super) fn link(&mut self, level: usize) {
        let cells = &self.levels[level].cells;
        let linked: Vec<usize> = (0..cells.len()).filter(|&index| level > 0 || cells[index].cut.is_some()).collect();
        let found: Vec<_> =
            linked.par_iter().with_min_len(256).map(|&index| self.links_of(CellId { level, index })).collect();
        for (index, (neighbours, hanging_sides)) in linked.into_iter().zip(found) {
            let cell = &mut self.levels[level].cells[index];
            cell.hanging_sides = hanging_sides;
            if let Some(cut) = cell.cut {
                self.cut_cells[cut as usize].neighbours = neighbours;
            }
        }
    }

    fn links_of(&self, id: CellId) -> (SmallVec<[u32; 6]>, u8) {
        let (level, body) = (&self.levels[id.level], self.cell(id).body);
        let hangs = |side: Side, beyond: Position| {
            let coarser = |leaf: CellId| leaf.level < id.level && self.cell(leaf).body == body;
            u8::from(id.level > 0 && self.leaves_over(id.level, beyond).any(coarser)) << side.index()
        };
        let Some(cut) = self.geometry(id) else {
            let element = self.element(id);
            let outer = level.grid.sides().filter(|side| element[side.axis] % 2 == usize::from(side.upper));
            return (
                SmallVec::new(),
                outer.filter_map(|side| Some(hangs(side, level.grid.neighbour(element, side)?))).sum(),
            );
        };
        let (mut neighbours, mut hanging_sides) = (SmallVec::new(), 0);
        for (component, side) in cut.components.iter().flat_map(|own| own.sides.iter().map(move |side| (own, side))) {
            let Some(beyond) = level.grid.neighbour(component.element, side.side) else { continue };
            let holds = |&index: &usize| match self.geometry(CellId { index, ..id }) {
                _ if level.cells[index].body != body => false,
                Some(other) => other.lies_behind(side, beyond),
                None => level.lattice.position(index) == beyond,
            };
            // A sliver there may have been agglomerated to a cell of the next element.
            match level.lattice.at(beyond).find(holds).or_else(|| level.lattice.around(beyond, 1).find(holds)) {
                Some(index) if index == id.index || neighbours.contains(&(index as u32)) => {}
                Some(index) => neighbours.push(index as u32),
                None if component.element == cut.element() => hanging_sides |= hangs(side.side, beyond),
                None => {}
            }
        }
        (neighbours, hanging_sides)
    }

    /// Visits the cells of its level that share material with one. A link is visited from at least one of its ends.
    #[inline]
    pub fn visit_links(&self, id: CellId, mut visit: impl FnMut(usize)) {
        if let Some(cut) = self.geometry(id) {
            return cut.neighbours.iter().for_each(|&other| visit(other as usize));
        }
        let (level, element) = (&self.levels[id.level], self.element(id));
        for below in (0..3).filter_map(|axis| level.grid.neighbour(element, Side { axis, upper: false })) {
            let is_inside = |&other: &usize| {
                level.cells[other].cut.is_none() && level.cells[other].body == level.cells[id.index].body
            };
            level.lattice.at(below).filter(is_inside).for_each(&mut visit);
        }
    }
}
