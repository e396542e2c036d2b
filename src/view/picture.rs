//! Pictures of the geometry and the solution.

use crate::geometry::Point;

/// A solid's boundary, or a planar domain, as plain triangles.
#[derive(Clone, Debug, Default)]
pub(crate) struct Picture {
    pub points: Vec<Point>,
    /// Counterclockwise seen from outside. They need not share points.
    pub triangles: Vec<[u32; 3]>,
    /// For each triangle its face, numbered from 1; 0 in a planar domain, whose curves are drawn from the B-rep.
    pub faces: Vec<u32>,
    /// The solution at each point.
    pub values: Option<Vec<f64>>,
}
