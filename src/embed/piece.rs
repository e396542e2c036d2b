//! The material of an element that shares one set of unknowns.

use super::chunk::{Chunk, Wall};
use super::opening::Window;
use super::{Fragment, Grid, Part, Precision, Side};
use crate::geometry::{Bounds, Point};
use crate::quadrature::Base;
use smallvec::{SmallVec, smallvec};
use std::sync::Arc;

/// A connected lump of an element that the boundary touches, with any slivers it has taken over.
#[derive(Clone, Debug)]
pub(crate) struct Piece {
    pub element: usize,
    /// The element's own lump comes first.
    pub chunks: SmallVec<[Chunk; 1]>,
    pub bounds: Bounds,
    pub volume: f64,
    /// The piece is the whole element, and its fragments lie on the element's sides.
    pub whole: bool,
    /// It is a sliver that hugs several sides, with well-filled neighbours behind them.
    pub backed: bool,
    /// By how much it fails to be closed, as a share of an element's volume.
    pub defect: f64,
    /// The parts that it shares material with.
    pub neighbours: SmallVec<[Part; 6]>,
}

impl Piece {
    pub(super) fn new(chunk: Chunk, grid: &Grid, precision: &Precision) -> Self {
        let element = grid.element_bounds(chunk.element);
        let closure = chunk.closure(&element.center());
        let volume = closure.volume(grid.dimension);
        let defect = closure.defect(grid.dimension, &element.size()) / grid.element_volume();
        let on_a_side = |fragment: &Fragment| grid.sides().any(|side| fragment.lies_on(side, &element, precision.snap));
        let whole = (volume / grid.element_volume() - 1.0).abs() < 0.5 && chunk.fragments.iter().all(on_a_side);
        let mut bounds = if whole { element } else { chunk.bounds() };
        for d in 0..grid.dimension {
            // The control points of a curved patch overshoot it.
            let margin = precision.weld;
            bounds.min[d] = bounds.min[d].clamp(element.min[d] - margin, element.max[d]);
            bounds.max[d] = bounds.max[d].min(element.max[d] + margin).max(bounds.min[d] + precision.snap);
        }
        Self {
            element: chunk.element,
            chunks: smallvec![chunk],
            bounds,
            volume,
            whole,
            backed: false,
            defect,
            neighbours: SmallVec::new(),
        }
    }

    /// An element that no boundary touches.
    pub(super) fn filling(grid: &Grid, element: usize) -> Self {
        let bounds = grid.element_bounds(element);
        let walls = grid.sides().map(|side| Wall::new(side, Arc::new(Window::new(&bounds, side).full()))).collect();
        let chunks = smallvec![Chunk { element, fragments: Vec::new(), walls }];
        let neighbours = grid.sides().filter_map(|side| grid.neighbour(element, side)).map(Part::Inside).collect();
        Self {
            element,
            chunks,
            bounds,
            volume: grid.element_volume(),
            whole: true,
            backed: false,
            defect: 0.0,
            neighbours,
        }
    }

    pub fn fragments(&self) -> impl Iterator<Item = &Fragment> + Clone {
        self.chunks.iter().flat_map(|chunk| &chunk.fragments)
    }

    /// The closed surface around the piece.
    pub fn bases(&self) -> impl Iterator<Item = &Base> + Clone {
        self.chunks.iter().flat_map(Chunk::bases)
    }

    /// The same, with -1 for the bases that face inward and 1 for the others. It makes no copies.
    pub fn signed_bases(&self) -> impl Iterator<Item = (&Base, f64)> + Clone {
        self.chunks.iter().flat_map(Chunk::signed_bases)
    }

    /// The corners of its fragments, which lie on the domain's boundary.
    pub fn vertices(&self) -> impl Iterator<Item = &Point> {
        self.fragments().flat_map(|fragment| &fragment.vertices)
    }

    /// Its faces, for a message.
    pub fn describe(&self) -> String {
        let mut faces: Vec<usize> = self.fragments().map(|fragment| fragment.origin.face + 1).collect();
        faces.sort_unstable();
        faces.dedup();
        let listed: Vec<String> = faces.iter().take(6).map(usize::to_string).collect();
        format!("the boundary at {} {}", if faces.len() == 1 { "face" } else { "faces" }, listed.join(", "))
    }
}

impl Fragment {
    /// Whether all of it is within `slack` of one side of a box.
    pub fn lies_on(&self, side: Side, bounds: &Bounds, slack: f64) -> bool {
        self.bases
            .iter()
            .flat_map(|base| &base.patch.points)
            .all(|point| (point[side.axis] - side.of(bounds)).abs() <= slack)
    }
}
