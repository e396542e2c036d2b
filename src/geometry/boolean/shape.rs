//! The simple shapes, each the common part of a few half-spaces.

use super::quadric::{Cone, Quadric};
use crate::geometry::outline::LENGTHS;
use crate::geometry::{Bounds, Point, short};
use crate::{Error, Result};

/// A box, a sphere, a cylinder or a cone. A planar shape is the section at z = 0 of one of these.
#[derive(Clone, Debug)]
pub(crate) struct Shape {
    pub dimension: usize,
    pub(super) sides: Vec<Side>,
    pub(super) bounds: Bounds,
}

/// The surface of one face. The shape lies on its negative side.
#[derive(Clone, Debug)]
pub(super) struct Side {
    pub quadric: Quadric,
    pub kind: &'static str,
    /// Holds the face.
    pub bounds: Bounds,
}

impl Shape {
    /// The box between two corners.
    pub fn block(min: Point, max: Point, dimension: usize) -> Result<Self> {
        let bounds = Bounds { min, max };
        let mut sides = Vec::new();
        for axis in 0..dimension {
            check_length(&format!("`max` - `min` along {}", ["x", "y", "z"][axis]), max[axis] - min[axis], &bounds)?;
            for (sense, level) in [(-1.0, min[axis]), (1.0, max[axis])] {
                let quadric = Quadric::Plane { normal: Point::ith(axis, sense), offset: sense * level };
                let mut bounds = bounds;
                (bounds.min[axis], bounds.max[axis]) = (level, level);
                sides.push(Side { quadric, kind: if dimension == 2 { "line" } else { "plane" }, bounds });
            }
        }
        Ok(Self { dimension, sides, bounds })
    }

    /// A sphere, or a disk.
    pub fn ball(center: Point, radius: f64, dimension: usize) -> Result<Self> {
        let reach = Point::from_fn(|axis, _| if axis < dimension { radius } else { 0.0 });
        let bounds = Bounds { min: center - reach, max: center + reach };
        check_length("the radius", radius, &bounds)?;
        let kind = if dimension == 2 { "arc" } else { "sphere" };
        Ok(Self { dimension, sides: vec![Side { quadric: Quadric::Sphere { center, radius }, kind, bounds }], bounds })
    }

    /// A cone between two disks, or a cylinder if their radii are equal.
    pub fn cone(ends: [Point; 2], radii: [f64; 2]) -> Result<Self> {
        if radii[0].min(radii[1]) < 0.0 {
            return Err(Error::input(format!("a radius cannot be negative: {}", short(radii[0].min(radii[1])))));
        }
        let (length, radius) = ((ends[1] - ends[0]).norm(), 0.5 * (radii[0] + radii[1]));
        check_length("the distance between `from` and `to`", length, &Bounds::of(&ends))?;
        check_length("the radius", radius, &Bounds::of(&ends))?;
        let axis = (ends[1] - ends[0]) / length;
        let spread = Point::from_fn(|k, _| axis.cross(&Point::ith(k, 1.0)).norm());
        let caps = [0, 1].map(|k| {
            let normal = if k == 0 { -axis } else { axis };
            let bounds = Bounds { min: ends[k] - spread * radii[k], max: ends[k] + spread * radii[k] };
            Side { quadric: Quadric::Plane { normal, offset: normal.dot(&ends[k]) }, kind: "plane", bounds }
        });
        let bounds = caps[0].bounds.union(caps[1].bounds);
        let cone = Cone { origin: 0.5 * (ends[0] + ends[1]), axis, radius, slope: (radii[1] - radii[0]) / length };
        let kind = if cone.slope == 0.0 { "cylinder" } else { "cone" };
        let sides = [Side { quadric: Quadric::Cone(cone), kind, bounds }].into_iter().chain(caps).collect();
        Ok(Self { dimension: 3, sides, bounds })
    }
}

fn check_length(what: &str, length: f64, bounds: &Bounds) -> Result<()> {
    let cause = if length <= 0.0 {
        "must be positive"
    } else if !LENGTHS.contains(&length) {
        "is out of range"
    } else if length < 1e-9 * bounds.magnitude() {
        "is lost in the rounding of the shape's coordinates"
    } else {
        return Ok(());
    };
    Err(Error::input(format!("{what} {cause}: it is {}", short(length))))
}
