//! The geometry of a cell that the boundary touches.

use super::component::{Component, SideFace};
use super::cut_face::GridFace;
use super::fragment::Fragment;
use super::grid::Grid;
use super::precision::Precision;
use crate::geometry::{Bounds, Point};
use crate::lattice::Position;
use crate::quadrature::BoundaryPatch;
use smallvec::{SmallVec, smallvec};
use std::sync::Arc;

/// One component of an element, with any slivers that have been agglomerated to it.
#[derive(Clone, Debug)]
pub(crate) struct CutCell {
    /// The element's own comes first. A refined copy of a hierarchy shares them.
    pub components: Arc<SmallVec<[Component; 1]>>,
    pub bounds: Bounds,
    pub volume: f64,
    /// It is the whole element, and its fragments lie on the element's sides.
    pub whole: bool,
    /// It is an L-shaped sliver along several sides of its element, with well-filled cells behind those.
    pub lining: bool,
    /// By how much it fails to be closed, as a share of an element's volume.
    pub defect: f64,
    /// The cells of its level that it shares material with.
    pub neighbours: SmallVec<[u32; 6]>,
}

impl CutCell {
    pub(super) fn new(component: Component, grid: &Grid, precision: &Precision) -> Self {
        let element = grid.element_bounds(component.element);
        let closure = component.closure(&element.center());
        let volume = closure.volume(grid.dimension);
        let defect = closure.defect(grid.dimension, &element.size()) / grid.element_volume();
        let on_a_side = |fragment: &Fragment| grid.sides().any(|side| fragment.lies_on(side, &element, precision.snap));
        let whole = (volume / grid.element_volume() - 1.0).abs() < 0.5 && component.fragments.iter().all(on_a_side);
        let mut bounds = if whole { element } else { component.bounds() };
        for d in 0..grid.dimension {
            // The control points of a curved patch overshoot it.
            let margin = precision.weld;
            bounds.min[d] = bounds.min[d].clamp(element.min[d] - margin, element.max[d]);
            bounds.max[d] = bounds.max[d].min(element.max[d] + margin).max(bounds.min[d] + precision.snap);
        }
        Self {
            components: Arc::new(smallvec![component]),
            bounds,
            volume,
            whole,
            lining: false,
            defect,
            neighbours: SmallVec::new(),
        }
    }

    /// An element that no boundary touches, so that it can take in a sliver.
    pub(super) fn filling(element: Position, grid: &Grid, precision: &Precision) -> Self {
        let bounds = grid.element_bounds(element);
        let sides =
            grid.sides().map(|side| SideFace::new(side, Arc::new(GridFace::new(&bounds, side).full()))).collect();
        Self::new(Component { element, fragments: Vec::new(), sides }, grid, precision)
    }

    /// Takes over another cell's material, and leaves that cell empty.
    pub(super) fn take_in(&mut self, guest: &mut Self) {
        Arc::make_mut(&mut self.components).append(Arc::make_mut(&mut guest.components));
        self.bounds = self.bounds.union(guest.bounds);
        self.volume += guest.volume;
        self.defect = self.defect.max(guest.defect);
        self.whole = false;
    }

    /// For a cell that has been refined. Its sides still tell its neighbours of its level.
    pub(super) fn drop_fragments(&mut self) {
        let bare =
            |own: &Component| Component { element: own.element, fragments: Vec::new(), sides: own.sides.clone() };
        self.components = Arc::new(self.components.iter().map(bare).collect());
    }

    pub fn element(&self) -> Position {
        self.components[0].element
    }

    /// Its parts of the body's boundary.
    pub fn fragments(&self) -> impl Iterator<Item = &Fragment> + Clone {
        self.components.iter().flat_map(|component| &component.fragments)
    }

    /// The closed surface around the cell.
    pub fn bases(&self) -> impl Iterator<Item = &BoundaryPatch> + Clone {
        self.components.iter().flat_map(Component::bases)
    }

    /// The same, with -1 for the patches that face inward and 1 for the others. It makes no copies.
    pub fn signed_bases(&self) -> impl Iterator<Item = (&BoundaryPatch, f64)> + Clone {
        self.components.iter().flat_map(Component::signed_bases)
    }

    /// The corners of its fragments, which lie on the body's boundary.
    pub fn vertices(&self) -> impl Iterator<Item = &Point> {
        self.fragments().flat_map(Fragment::corners)
    }
}
