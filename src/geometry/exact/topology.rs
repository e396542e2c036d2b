//! A body as a CAD file describes it: faces on exact surfaces, bounded by edges between vertices.

use super::{Span, Surface};
use crate::geometry::{Bounds, Point};
use smallvec::SmallVec;
use std::fmt;

/// Where in the file something is defined. Without a line, the number of a face in a config.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Source {
    pub line: u32,
    pub entity: u64,
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            0 => write!(f, "face {}", self.entity),
            line => write!(f, "line {line}, #{}", self.entity),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Edge {
    pub source: Source,
    pub span: Span,
    /// The vertices at the span's start and end, which may lie a little off it.
    pub ends: [usize; 2],
}

/// An edge in a face's boundary.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Use {
    pub edge: usize,
    /// Whether the face lies on the edge's left, seen from outside.
    pub forward: bool,
    /// The number of the face's loop. The uses of a loop stand together, in any order.
    pub ring: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct BoundedFace {
    pub source: Source,
    pub name: Option<String>,
    pub kind: &'static str,
    pub surface: Surface,
    /// Whether the surface's normal points into the material.
    pub reversed: bool,
    /// Whether exporters disagree on that normal, so that the smaller of two regions is meant.
    pub doubtful: bool,
    /// A point that lies on it and not on its border.
    pub witness: Option<Point>,
    /// Whether the file says that it bounds a cavity.
    pub in_void: bool,
    pub uses: Vec<Use>,
}

/// One or more shells.
#[derive(Clone, Debug, Default)]
pub(crate) struct Body {
    pub vertices: Vec<Point>,
    pub edges: Vec<Edge>,
    pub faces: Vec<BoundedFace>,
    /// Whether it is a surface model, whose faces need not face outward.
    pub unoriented: bool,
    /// Of the repairs so far.
    pub warnings: Vec<String>,
}

impl Body {
    /// For each edge, the faces that use it and how.
    pub(super) fn users(&self) -> Vec<SmallVec<[(usize, Use); 2]>> {
        let mut users = vec![SmallVec::new(); self.edges.len()];
        for (number, face) in self.faces.iter().enumerate() {
            face.uses.iter().for_each(|&used| users[used.edge].push((number, used)));
        }
        users
    }

    pub(super) fn ends(&self, edge: &Edge) -> [Point; 2] {
        edge.ends.map(|vertex| self.vertices[vertex])
    }

    /// About the diagonal of the box around the edges; 0 if there are none.
    pub(super) fn size(&self) -> f64 {
        let mut bounds = Bounds::of(&self.vertices);
        self.edges.iter().for_each(|edge| [0.25, 0.5, 0.75].iter().for_each(|&s| bounds.include(&edge.span.at(s))));
        if self.edges.is_empty() { 0.0 } else { bounds.size().norm() }
    }
}
