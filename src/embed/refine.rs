//! Refines elements, and keeps the hierarchy graded.

use super::hierarchy::{Cell, CellId, Embedding, Level};
use super::subdivide::{self, Child};
use crate::geometry::{place, short};
use crate::lattice::{self, Lattice, Position, positions};
use crate::{Error, Result};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// An element of some level. All the cells in it are refined together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Element {
    pub level: usize,
    pub position: Position,
}

fn by_level(elements: Vec<Element>) -> Vec<Vec<Position>> {
    let mut by_level = vec![Vec::new(); elements.iter().map(|element| element.level + 1).max().unwrap_or(0)];
    elements.into_iter().for_each(|element| by_level[element.level].push(element.position));
    by_level
}

fn sort(elements: &mut Vec<Position>) {
    elements.par_sort_unstable_by_key(|&element| lattice::order(element));
    elements.dedup();
}

impl Embedding {
    #[inline]
    pub fn element_of(&self, cell: CellId) -> Element {
        Element { level: cell.level, position: self.element(cell) }
    }

    /// The elements within `reach` of some cells, on their own levels.
    pub fn elements_around(&self, cells: &[CellId], reach: usize) -> Vec<Element> {
        let around = |&cell: &CellId| {
            let (at, counts) = (self.element(cell), self.grid_of(cell).cells);
            let near = positions([0, 1, 2].map(|d| at[d].saturating_sub(reach)..(at[d] + reach + 1).min(counts[d])));
            near.map(move |position| Element { level: cell.level, position })
        };
        cells.iter().flat_map(around).collect::<rustc_hash::FxHashSet<_>>().into_iter().collect()
    }

    /// This rank's own.
    pub fn refined_elements(&self) -> Vec<Element> {
        let levels = self.levels.iter().enumerate();
        let refined =
            levels.flat_map(|(level, own)| own.entries().map(move |(position, cell)| (level, position, cell)));
        let refined = refined.filter(|own| own.2.refined).map(|(level, position, _)| Element { level, position });
        refined.filter(|&element| self.partition.owns(element)).collect()
    }

    /// Whether the elements of a level have children that can be numbered, and cut to the precision of this cut.
    pub fn can_refine(&self, level: usize) -> bool {
        let grid = self.grid_on(level);
        let countable = grid.cells.iter().all(|&cells| cells < Lattice::MAX_SIDE / 4);
        countable && 0.5 * grid.spacing_range().0 >= self.precision.least_element()
    }

    /// Refines the `marked` elements, and as many more as it takes for all elements within `grading` of a refined
    /// one to be of its level or finer. A marked element may lie within a coarser leaf, or hold no material.
    ///
    /// With the degree for `grading`, a leaf meets functions of two levels at most: the hierarchy is admissible of
    /// class 2 (Buffa and Giannelli 2016). The cells on the two sides of a contact end up on one level.
    /// Collective: each rank marks elements in or beside its own.
    pub fn refine(&mut self, mut marked: Vec<Element>, grading: usize) -> Result<()> {
        while self.ranks().any(!marked.is_empty()) {
            self.split_all(self.graded(marked, grading))?;
            marked = self.unbalanced_contacts()?;
        }
        Ok(())
    }

    /// Gives a fresh cut the [`Self::refined_elements`] of another, whose ranks may own other boxes. Collective.
    pub fn refine_like(&mut self, refined: Vec<Element>) -> Result<()> {
        self.split_all(refined)?;
        self.refine(self.unbalanced_contacts()?, 0)
    }

    /// Has each element split by all the ranks that need its children.
    fn split_all(&mut self, elements: Vec<Element>) -> Result<()> {
        let mut outgoing = vec![Vec::new(); self.ranks().count()];
        elements.into_iter().for_each(|own| self.partition.visit_refiners(own, |rank| outgoing[rank].push(own)));
        for (level, mut elements) in by_level(self.ranks().exchange(outgoing).concat()).into_iter().enumerate() {
            sort(&mut elements);
            self.split(level, &elements)?;
        }
        self.list_touched();
        self.level_count = self.ranks().max(self.levels.len() as f64) as usize;
        Ok(())
    }

    /// All the elements to split.
    fn graded(&self, marked: Vec<Element>, grading: usize) -> Vec<Element> {
        let mut by_level = by_level(marked);
        for level in (0..by_level.len()).rev() {
            let (coarser, own) = by_level.split_at_mut(level);
            let elements = &mut own[0];
            sort(elements);
            elements.retain(|&element| self.leaves_over(level, element).next().is_some());
            let Some(parents) = coarser.last_mut() else { break };
            let cells = self.grid_on(level - 1).cells;
            let near = |at: &Position| {
                [0, 1, 2].map(|d| at[d].saturating_sub(grading) / 2..((at[d] + grading) / 2 + 1).min(cells[d]))
            };
            let needed: rustc_hash::FxHashSet<Position> = elements.iter().map(near).flat_map(positions).collect();
            parents.extend(needed);
        }
        let levels = by_level.into_iter().enumerate();
        levels.flat_map(|(level, own)| own.into_iter().map(move |position| Element { level, position })).collect()
    }

    /// Replaces the leaves in some elements of a level by their children.
    fn split(&mut self, level: usize, elements: &[Position]) -> Result<()> {
        let Some(own) = self.levels.get(level) else { return Ok(()) };
        let (grid, cells) = (own.grid, elements.iter().flat_map(|&element| own.lattice.at(element)));
        let parents: Vec<CellId> =
            cells.filter(|&index| !own.cells[index].refined).map(|index| CellId { level, index }).collect();
        let Some(&example) = parents.first() else { return Ok(()) };
        if !self.can_refine(level) {
            let (at, size) = (place(&self.bounds(example).center(), grid.dimension), short(grid.spacing_range().1));
            let cause = "the model's gaps and the round-off of its coordinates do not allow smaller ones";
            return Err(Error::input(format!("the elements near {at} have a size of {size}, and {cause}")));
        }
        let family = |&parent: &CellId| -> Vec<Child> {
            match self.geometry(parent) {
                Some(cut) => subdivide::children(cut, &grid, &self.precision, self.options.stabilized),
                None => positions(grid.children(self.element(parent))).map(|element| (element, None)).collect(),
            }
        };
        let first = self.cut_cells.len();
        let mut cells: Vec<_> = self.levels.get(level + 1).into_iter().flat_map(Level::entries).collect();
        let mut cut_cells = Vec::new();
        // A few at a time, since a child in this form is large even if it is plain.
        for some in parents.chunks(4096) {
            for (&parent, children) in some.iter().zip(some.par_iter().map(family).collect::<Vec<_>>()) {
                let heir = Cell { parent: own.lattice.copy(parent.index) as u32, ..*self.cell(parent) };
                for (element, cut) in children {
                    cells.push((
                        element,
                        Cell { cut: cut.is_some().then_some((first + cut_cells.len()) as u32), ..heir },
                    ));
                    cut_cells.extend(cut);
                }
            }
        }
        for parent in parents {
            let cell = &mut self.levels[level].cells[parent.index];
            cell.refined = true;
            cell.cut.into_iter().for_each(|cut| self.cut_cells[cut as usize].drop_fragments());
        }
        self.cut_cells.append(&mut cut_cells);
        let finer = Level::new(grid.halved(), cells, None);
        match self.levels.get_mut(level + 1) {
            Some(slot) => *slot = finer,
            None => self.levels.push(finer),
        }
        self.settle(level + 1, first)
    }
}
