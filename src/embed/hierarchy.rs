//! The cells of all levels.
//!
//! Level 0 is the base grid, and each further level halves the elements of the one before. A finer level holds only
//! the children of refined cells, so nothing is stored for the rest of its grid. The cells that are not refined
//! are the leaves, and they cover the domain once.
//!
//! Where ranks share a run, each holds the cells in its window of the [`Partition`]. Sums go over those that it owns.

use super::boundary::Role;
use super::cut_cell::CutCell;
use super::fragment::Fragment;
use super::grid::Grid;
use super::partition::Partition;
use super::precision::{CutOptions, Precision};
use crate::geometry::Bounds;
use crate::lattice::{self, Lattice, Layers, Position};
use crate::ranks::Ranks;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// A B-rep cut by a hierarchy of grids.
#[derive(Clone)]
pub(crate) struct Embedding {
    pub precision: Precision,
    pub options: CutOptions,
    pub partition: Partition,
    /// Coarse to fine. A uniform grid has one.
    pub levels: Vec<Level>,
    /// The most that any rank has.
    pub level_count: usize,
    /// The cells refer to these by index. Refinement only appends.
    pub cut_cells: Vec<CutCell>,
    /// The leaves that the boundary touches.
    pub touched: Vec<CellId>,
    /// By surface of the boundary that was cut: its body and its role.
    pub surfaces: Vec<(usize, Role)>,
    /// One more than the greatest index of a body.
    pub bodies: usize,
    /// The largest gap in the model that nothing closes.
    pub(super) leak: f64,
    pub warnings: Vec<String>,
}

#[derive(Clone)]
pub(crate) struct Level {
    pub grid: Grid,
    /// Numbers the cells by their elements.
    pub lattice: Arc<Lattice>,
    pub cells: Vec<Cell>,
}

/// An active cell: the connected material of one body in one element. It has polynomials of its own.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell {
    /// Its index among the cut cells, unless it is all material and no boundary touches it.
    pub cut: Option<u32>,
    pub body: u32,
    /// Which of the cells in its element's parent it is a child of.
    pub(super) parent: u32,
    /// The index of its ancestor on the base level.
    pub(super) root: u32,
    pub refined: bool,
    /// A bit for each [`Side::index`](super::Side::index) through which its material runs on into a coarser leaf.
    pub hanging_sides: u8,
}

/// Names a cell until the next refinement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct CellId {
    pub level: usize,
    pub index: usize,
}

/// Names a cell for another rank.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct CellName {
    pub level: usize,
    element: Position,
    pub body: u32,
    /// Which of the body's cells in the element it is.
    copy: usize,
}

impl Cell {
    /// A cell of the base level.
    pub(super) fn new(body: usize, cut: Option<u32>) -> Self {
        Self { cut, body: body as u32, parent: 0, root: 0, refined: false, hanging_sides: 0 }
    }
}

impl Level {
    /// Cells of one element keep their order. Only the base level, which has a `window`, is worth a table of elements.
    pub(super) fn new(grid: Grid, mut cells: Vec<(Position, Cell)>, window: Option<&Layers>) -> Self {
        cells.par_sort_by_key(|&(element, _)| lattice::order(element));
        let (elements, base) = (cells.iter().map(|&(element, _)| element), window.is_some());
        let lattice = Arc::new(match window {
            Some(window) => Lattice::in_window(grid.cells, elements, window),
            None => Lattice::new(grid.cells, elements, false),
        });
        let root =
            |(index, (_, cell)): (u32, &(Position, Cell))| if base { Cell { root: index, ..*cell } } else { *cell };
        Self { grid, lattice, cells: (0..).zip(&cells).map(root).collect() }
    }

    /// Each cell with its element.
    pub(super) fn entries(&self) -> impl Iterator<Item = (Position, Cell)> + '_ {
        self.cells.iter().enumerate().map(|(index, &cell)| (self.lattice.position(index), cell))
    }
}

impl Embedding {
    /// The base grid.
    #[inline]
    pub fn grid(&self) -> &Grid {
        &self.levels[0].grid
    }

    pub fn dimension(&self) -> usize {
        self.grid().dimension
    }

    pub fn ranks(&self) -> Ranks {
        self.partition.ranks
    }

    #[inline]
    pub fn owns(&self, id: CellId) -> bool {
        self.ranks().is_alone() || self.partition.owns(self.element_of(id))
    }

    pub fn name(&self, id: CellId) -> CellName {
        let (level, element, body) = (id.level, self.element(id), self.cell(id).body);
        CellName { level, element, body, copy: self.of_body(level, element, body).take_while(|&own| own != id).count() }
    }

    /// The cell of a name, if this rank holds it.
    pub fn named(&self, CellName { level, element, body, copy }: CellName) -> Option<CellId> {
        self.of_body(level, element, body).nth(copy)
    }

    /// The leaf of a name, or the coarser one that this rank holds in its place.
    pub fn leaf_over(&self, name: CellName) -> Option<CellId> {
        let coarser = || self.leaves_over(name.level, name.element).find(|&id| self.cell(id).body == name.body);
        self.named(name).or_else(coarser).filter(|&id| !self.cell(id).refined)
    }

    /// This rank need not have any cells on that level.
    pub fn grid_on(&self, level: usize) -> Grid {
        (0..level).fold(*self.grid(), |grid, _| grid.halved())
    }

    fn of_body(&self, level: usize, element: Position, body: u32) -> impl Iterator<Item = CellId> + '_ {
        let cells = self.levels.get(level).into_iter().flat_map(move |own| own.lattice.at(element));
        cells.map(move |index| CellId { level, index }).filter(move |&id| self.cell(id).body == body)
    }

    pub fn has_one_body(&self) -> bool {
        self.bodies == 1
    }

    #[inline]
    pub fn cell(&self, id: CellId) -> &Cell {
        &self.levels[id.level].cells[id.index]
    }

    #[inline]
    pub fn grid_of(&self, id: CellId) -> &Grid {
        &self.levels[id.level].grid
    }

    /// A cell's element in the grid of its level.
    #[inline]
    pub fn element(&self, id: CellId) -> Position {
        self.levels[id.level].lattice.position(id.index)
    }

    pub fn element_bounds(&self, id: CellId) -> Bounds {
        self.grid_of(id).element_bounds(self.element(id))
    }

    /// The cell's geometry, if the boundary touches it.
    #[inline]
    pub fn geometry(&self, id: CellId) -> Option<&CutCell> {
        self.cell(id).cut.map(|index| &self.cut_cells[index as usize])
    }

    /// The cell's geometry, unless it fills its element.
    #[inline]
    pub fn cut_cell(&self, id: CellId) -> Option<&CutCell> {
        self.geometry(id).filter(|cut| !cut.whole)
    }

    /// A cell's parts of its body's boundary.
    pub fn fragments(&self, id: CellId) -> impl Iterator<Item = &Fragment> + Clone {
        self.geometry(id).into_iter().flat_map(CutCell::fragments)
    }

    /// The index of a fragment's face, unless it only closes a gap or is in contact with another body.
    pub fn exposed_face(&self, fragment: &Fragment) -> Option<usize> {
        match self.surfaces[fragment.origin.surface].1 {
            Role::Exposed(face) if !fragment.origin.skirt => Some(face),
            _ => None,
        }
    }

    /// A box that holds a cell's material.
    pub fn bounds(&self, id: CellId) -> Bounds {
        self.geometry(id).map_or_else(|| self.element_bounds(id), |cut| cut.bounds)
    }

    pub fn volume(&self, id: CellId) -> f64 {
        self.cut_cell(id).map_or_else(|| self.grid_of(id).element_volume(), |cut| cut.volume)
    }

    /// The cell that one on a finer level was cut from.
    pub fn parent(&self, id: CellId) -> CellId {
        let first = self.levels[id.level - 1].lattice.at(self.element(id).map(|x| x / 2)).start;
        CellId { level: id.level - 1, index: first + self.cell(id).parent as usize }
    }

    /// The cells that a refined one was cut into.
    pub fn children(&self, id: CellId) -> impl Iterator<Item = CellId> + '_ {
        let level = id.level + 1;
        let cells = self.levels.get(level).map(|own| own.lattice.within(self.grid_of(id).children(self.element(id))));
        cells.into_iter().flatten().map(move |index| CellId { level, index }).filter(move |&own| self.parent(own) == id)
    }

    /// The leaves, level after level.
    pub fn leaves(&self) -> impl Iterator<Item = CellId> + Clone + '_ {
        self.levels.iter().enumerate().flat_map(|(level, own)| {
            own.cells
                .iter()
                .enumerate()
                .filter(|(_, cell)| !cell.refined)
                .map(move |(index, _)| CellId { level, index })
        })
    }

    pub fn own_leaves(&self) -> impl Iterator<Item = CellId> + Clone + '_ {
        self.leaves().filter(|&id| self.owns(id))
    }

    pub fn own_touched(&self) -> impl Iterator<Item = CellId> + Clone + '_ {
        self.touched.iter().copied().filter(|&id| self.owns(id))
    }

    /// What `find` makes of this rank's own fragments, in their order. It runs on all threads.
    pub fn scan<'a, T: Send>(&'a self, find: impl Fn(CellId, &'a Fragment) -> Option<T> + Sync) -> Vec<T> {
        let (own, find) = (self.touched.par_iter().with_min_len(512).filter(|&&id| self.owns(id)), &find);
        own.flat_map_iter(|&id| self.fragments(id).filter_map(move |fragment| find(id, fragment))).collect()
    }

    /// This rank's own leaves that do not fill their elements, with their geometry.
    pub fn cut_leaves(&self) -> Vec<(CellId, &CutCell)> {
        self.own_touched().filter_map(|id| Some((id, self.cut_cell(id)?))).collect()
    }

    /// The leaves that cover an element of a level: its own, or those of an ancestor. None if it is refined or empty.
    pub fn leaves_over(&self, level: usize, element: Position) -> impl Iterator<Item = CellId> + '_ {
        let on_level = |own: usize| (own, self.levels[own].lattice.at(element.map(|x| x >> (level - own))));
        let found = (0..=level.min(self.levels.len() - 1)).rev().map(on_level).find(|(_, cells)| !cells.is_empty());
        let cells = found.into_iter().flat_map(|(level, cells)| cells.map(move |index| CellId { level, index }));
        cells.filter(|&id| !self.cell(id).refined)
    }

    /// How many elements of the leaves are full of one body's material, and how many are cut. Collective.
    pub fn element_counts(&self) -> (usize, usize) {
        let first = |id: &CellId| self.levels[id.level].lattice.copy(id.index) == 0;
        let cut = self.cut_leaves().iter().filter(|(id, _)| first(id)).count();
        (self.ranks().total(self.own_leaves().filter(first).count() - cut), self.ranks().total(cut))
    }

    /// The largest share of an element by which a leaf fails to be closed. Collective.
    pub fn defect(&self) -> f64 {
        let own = self.own_touched().filter_map(|id| self.geometry(id));
        self.ranks().max(own.map(|cut| cut.defect).fold(0.0, f64::max))
    }

    /// The faces around a cut cell, for a message.
    pub(super) fn describe(&self, cut: &CutCell) -> String {
        let mut faces: Vec<usize> =
            cut.fragments().filter_map(|fragment| Some(self.exposed_face(fragment)? + 1)).collect();
        faces.sort_unstable();
        faces.dedup();
        let listed: Vec<String> = faces.iter().take(6).map(usize::to_string).collect();
        match faces.len() {
            0 => "the boundary".into(),
            1 => format!("the boundary at face {}", listed[0]),
            _ => format!("the boundary at faces {}", listed.join(", ")),
        }
    }
}
