//! Tells inside from outside by the solid angle of a surface, which a crack hardly changes.
//!
//! A far cluster of triangles counts as one dipole, so a point costs the logarithm of their number.

use super::convex::flux;
use crate::geometry::{Bounds, Point, solid_angle};
use std::f64::consts::PI;

/// So many triangles are summed one by one.
const LEAF: usize = 32;
/// A cluster is far beyond this many of its radii.
const FAR: f64 = 3.0;

pub(super) enum Surface {
    Triangles(Vec<[Point; 3]>),
    Cluster { center: Point, radius: f64, flux: Point, halves: Box<[Self; 2]> },
}

impl Surface {
    pub fn new(mut triangles: Vec<[Point; 3]>) -> Self {
        if triangles.len() <= LEAF {
            return Self::Triangles(triangles);
        }
        let bounds = Bounds::of(triangles.as_flattened());
        let (center, radius) = (bounds.center(), 0.5 * bounds.size().norm());
        let flux = triangles.iter().map(|triangle| flux(triangle)).sum();
        let (axis, middle) = (bounds.size().imax(), triangles.len() / 2);
        let place = |[a, b, c]: &[Point; 3]| a[axis] + b[axis] + c[axis];
        triangles.select_nth_unstable_by(middle, |a, b| place(a).total_cmp(&place(b)));
        let halves = Box::new([&triangles[..middle], &triangles[middle..]].map(|half| Self::new(half.to_vec())));
        Self::Cluster { center, radius, flux, halves }
    }

    /// For a closed surface that faces outward.
    pub fn surrounds(&self, point: &Point) -> bool {
        self.solid_angle(point) > 2.0 * PI
    }

    fn solid_angle(&self, point: &Point) -> f64 {
        let of_triangle = |triangle: &[Point; 3]| solid_angle(triangle.map(|corner| corner - point));
        match self {
            Self::Triangles(triangles) => triangles.iter().map(of_triangle).sum(),
            Self::Cluster { center, radius, flux, halves } => match (center - point).norm() {
                distance if distance > FAR * radius => flux.dot(&(center - point)) / distance.powi(3),
                _ => halves.iter().map(|half| half.solid_angle(point)).sum(),
            },
        }
    }
}
