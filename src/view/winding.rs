//! Tells inside from outside by the solid angle of a surface, which a crack hardly changes.
//!
//! A far cluster of triangles counts as one dipole, so a point costs the logarithm of their number.

use super::convex::flux;
use crate::geometry::{Bounds, Point};
use std::f64::consts::{FRAC_PI_4, PI};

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
        match self {
            Self::Triangles(triangles) => {
                triangles.iter().map(|[a, b, c]| rough_angle(a - point, b - point, c - point)).sum()
            }
            Self::Cluster { center, radius, flux, halves } => match (center - point).norm() {
                distance if distance > FAR * radius => flux.dot(&(center - point)) / distance.powi(3),
                _ => halves.iter().map(|half| half.solid_angle(point)).sum(),
            },
        }
    }
}

/// [`crate::geometry::solid_angle`] to within 1e-3, without the arc tangent and its branches, which cost the most.
fn rough_angle(a: Point, b: Point, c: Point) -> f64 {
    let (p, q, r) = (a.norm(), b.norm(), c.norm());
    let (x, y) = (p * q * r + a.dot(&b) * r + b.dot(&c) * p + c.dot(&a) * q, a.dot(&b.cross(&c)));
    // The tangent of the angle from the diagonal. The polynomial is exact at 1, so small triangles add no bias.
    let t = (x.abs() - y.abs()) / (x.abs() + y.abs() + f64::MIN_POSITIVE);
    let s = t * t;
    let from_diagonal = t * (FRAC_PI_4 + (1.0 - s) * (0.2138 + s * (-0.1073 + s * 0.0386)));
    2.0 * (2.0 * FRAC_PI_4 - (FRAC_PI_4 + from_diagonal).copysign(x)).copysign(y)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_triangle_from_the_pole_to_the_equator_has_the_angle_between_its_meridians() {
        for angle in (-31..=31).map(|k| 0.1 * f64::from(k)) {
            let found = rough_angle(Point::z(), 2.0 * Point::x(), Point::new(angle.cos(), angle.sin(), 0.0));
            assert!((found - angle).abs() < 1e-3);
        }
        // From just under its middle, a triangle fills half the view.
        let [a, b, c] = [[1.0, 0.0, 1e-9], [-1.0, 1.0, 1e-9], [-1.0, -1.0, 1e-9]].map(Point::from);
        assert!((rough_angle(a, b, c) - 2.0 * PI).abs() < 1e-3);
    }
}
