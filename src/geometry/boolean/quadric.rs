//! The surfaces of simple shapes, as zero sets of polynomials of degree 1 or 2.

use crate::geometry::Point;

/// Its polynomial is negative inside, and about the distance near the surface.
#[derive(Clone, Copy, Debug)]
pub(super) enum Quadric {
    Plane { normal: Point, offset: f64 },
    Sphere { center: Point, radius: f64 },
    Cone(Cone),
}

/// Both nappes of a cone, or a cylinder. At a height `v` along the axis its radius is `radius + slope v`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cone {
    pub origin: Point,
    pub axis: Point,
    pub radius: f64,
    pub slope: f64,
}

impl Cone {
    fn scale(&self) -> f64 {
        2.0 * self.radius * (1.0 + self.slope * self.slope).sqrt()
    }

    fn radius_beside(&self, point: &Point) -> f64 {
        self.radius + self.slope * (point - self.origin).dot(&self.axis)
    }
}

impl Quadric {
    pub fn value(&self, point: &Point) -> f64 {
        match self {
            Self::Plane { normal, offset } => normal.dot(point) - offset,
            Self::Sphere { center, radius } => ((point - center).norm_squared() - radius * radius) / (2.0 * radius),
            Self::Cone(cone) => {
                let radial = (point - cone.origin).cross(&cone.axis);
                (radial.norm_squared() - cone.radius_beside(point).powi(2)) / cone.scale()
            }
        }
    }

    pub fn gradient(&self, point: &Point) -> Point {
        match self {
            Self::Plane { normal, .. } => *normal,
            Self::Sphere { center, radius } => (point - center) / *radius,
            Self::Cone(cone) => {
                let radial = cone.axis.cross(&(point - cone.origin).cross(&cone.axis));
                (radial - cone.axis * (cone.slope * cone.radius_beside(point))) * (2.0 / cone.scale())
            }
        }
    }

    /// The coefficient of `t²` along any line `p + t direction`.
    pub fn bend(&self, direction: &Point) -> f64 {
        match self {
            Self::Plane { .. } => 0.0,
            Self::Sphere { radius, .. } => direction.norm_squared() / (2.0 * radius),
            Self::Cone(cone) => {
                let along = cone.slope * direction.dot(&cone.axis);
                (direction.cross(&cone.axis).norm_squared() - along * along) / cone.scale()
            }
        }
    }

    /// A bound on [`Self::bend`] for unit directions.
    pub fn greatest_bend(&self) -> f64 {
        match self {
            Self::Cone(cone) => (cone.slope * cone.slope).max(1.0) / cone.scale(),
            _ => self.bend(&Point::x()),
        }
    }

    /// If both are the same surface within `snap` over a distance `reach` from `center`: whether
    /// they also have the same inside.
    pub fn coincides(&self, other: &Self, center: &Point, reach: f64, snap: f64) -> Option<bool> {
        match (self, other) {
            (Self::Plane { normal: a, .. }, Self::Plane { normal: b, .. }) => {
                let sense = a.dot(b).signum();
                let apart = (self.value(center) - sense * other.value(center)).abs();
                (apart.max(a.cross(b).norm() * reach) <= snap).then_some(sense > 0.0)
            }
            (Self::Sphere { center: a, radius: r }, Self::Sphere { center: b, radius: s }) => {
                ((a - b).norm().max((r - s).abs()) <= snap).then_some(true)
            }
            (Self::Cone(a), Self::Cone(b)) => {
                let radius = a.radius_beside(&b.origin);
                let slope = a.slope * a.axis.dot(&b.axis).signum() * radius.signum();
                let tilt = a.axis.cross(&b.axis).norm().max((slope - b.slope).abs() / (1.0 + slope.abs()));
                let shift = (b.origin - a.origin).cross(&a.axis).norm().max((radius.abs() - b.radius).abs());
                (shift.max(tilt * reach) <= snap).then_some(true)
            }
            _ => None,
        }
    }

    /// Simpler surfaces sort first.
    pub fn rank(&self) -> u8 {
        match self {
            Self::Plane { .. } => 0,
            Self::Sphere { .. } => 1,
            Self::Cone(_) => 2,
        }
    }
}
