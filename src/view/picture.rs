//! Pictures of the geometry and the solution.

use crate::geometry::Point;

/// A solid's boundary, or a planar domain, as plain triangles.
#[derive(Clone, Debug, Default)]
pub(crate) struct Picture {
    pub points: Vec<Point>,
    /// Counterclockwise seen from outside. They need not share points.
    pub triangles: Vec<[u32; 3]>,
    /// For each triangle its face, numbered from 1; 0 on a contact, and in a planar domain, whose curves are drawn from the B-rep.
    pub faces: Vec<u32>,
    /// The solution at each point.
    pub values: Option<Vec<f64>>,
    /// For each triangle its body, numbered from 1, if that is known.
    pub bodies: Vec<u32>,
    /// Further fields, by name.
    pub at_points: Vec<(&'static str, Vec<f64>)>,
    pub on_triangles: Vec<(&'static str, Vec<f64>)>,
}

impl Picture {
    /// With the triangles of another that has the same fields.
    pub fn joined(mut self, other: Self) -> Self {
        let first = self.points.len() as u32;
        self.points.extend(other.points);
        self.triangles.extend(other.triangles.iter().map(|triangle| triangle.map(|corner| first + corner)));
        self.faces.extend(other.faces);
        self.bodies.extend(other.bodies);
        self.values.iter_mut().zip(other.values).for_each(|(own, other)| own.extend(other));
        let fields =
            self.at_points.iter_mut().zip(other.at_points).chain(self.on_triangles.iter_mut().zip(other.on_triangles));
        fields.for_each(|(own, other)| own.1.extend(other.1));
        self
    }
}
