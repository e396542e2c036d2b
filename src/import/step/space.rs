//! Points, directions and placements.

use super::entity::{Entity, Field};
use crate::Result;
use crate::geometry::Point;
use nalgebra::Matrix3;

/// A similarity: `x -> origin + scale * axes * x`, with orthonormal axes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Placement {
    pub origin: Point,
    pub axes: Matrix3<f64>,
    pub scale: f64,
}

impl Placement {
    pub fn identity() -> Self {
        Self::scaling(1.0)
    }

    pub fn scaling(scale: f64) -> Self {
        Self { origin: Point::zeros(), axes: Matrix3::identity(), scale }
    }

    pub fn apply(&self, point: &Point) -> Point {
        self.origin + self.axes * point * self.scale
    }

    /// First `inner`, then this.
    pub fn after(&self, inner: &Self) -> Self {
        Self { origin: self.apply(&inner.origin), axes: self.axes * inner.axes, scale: self.scale * inner.scale }
    }

    pub fn inverse(&self) -> Self {
        let axes = self.axes.transpose();
        Self { origin: -(axes * self.origin) / self.scale, axes, scale: 1.0 / self.scale }
    }

    pub fn axis(&self, number: usize) -> Point {
        self.axes.column(number).into_owned()
    }

    /// An axis placement or a transformation operator, with the standard's defaults for missing axes.
    pub fn read(entity: &Entity) -> Result<Self> {
        let optional = |index: usize| entity.at(index).given().map(direction).transpose();
        let frame = |origin: Point, z: Option<Point>, x: Option<Point>| {
            let z = z.unwrap_or(Point::z());
            let across = |x: Point| (x - z * x.dot(&z)).try_normalize(1e-9);
            let x = x.into_iter().chain([Point::x(), Point::y()]).find_map(across).unwrap_or(Point::x());
            // The second pass mends a direction that was almost along z.
            let x = across(x).unwrap_or(x);
            Self { origin, axes: Matrix3::from_columns(&[x, z.cross(&x), z]), scale: 1.0 }
        };
        match entity.kind {
            "AXIS2_PLACEMENT_3D" => Ok(frame(point(entity.at(1))?, optional(2)?, optional(3)?)),
            "AXIS2_PLACEMENT_2D" => Ok(frame(point(entity.at(1))?, None, optional(2)?)),
            "AXIS1_PLACEMENT" => Ok(frame(point(entity.at(1))?, optional(2)?, None)),
            "CARTESIAN_TRANSFORMATION_OPERATOR_3D" => {
                // Exporters write one, two or three names first.
                let first = entity.len().saturating_sub(5);
                let mut placement = frame(point(entity.at(first + 2))?, optional(first + 4)?, optional(first)?);
                if optional(first + 1)?.is_some_and(|y| y.dot(&placement.axis(1)) < 0.0) {
                    placement.axes.column_mut(1).neg_mut();
                }
                placement.scale = entity.at(first + 3).given().map_or(Ok(1.0), Field::number)?;
                if (1e-9..1e9).contains(&placement.scale) {
                    Ok(placement)
                } else {
                    Err(entity.error("the scale is out of range"))
                }
            }
            _ => Err(entity.unsupported("a placement")),
        }
    }
}

/// Two or three numbers.
pub(super) fn coordinates(list: Field, owner: &Entity) -> Result<Point> {
    let (mut point, numbers) = (Point::zeros(), list.items()?);
    if !(2..=3).contains(&numbers.len()) {
        return Err(owner.error(format!("expected 2 or 3 coordinates, found {}", numbers.len())));
    }
    for (axis, number) in numbers.enumerate() {
        point[axis] = number.number()?;
    }
    Ok(point)
}

pub(super) fn point(field: Field) -> Result<Point> {
    let entity = field.entity()?.expect(&["CARTESIAN_POINT"], "a point")?;
    coordinates(entity.at(1), &entity)
}

/// Of length 1.
pub(super) fn direction(field: Field) -> Result<Point> {
    let entity = field.entity()?.expect(&["DIRECTION"], "a direction")?;
    coordinates(entity.at(1), &entity)?.try_normalize(1e-100).ok_or_else(|| entity.error("the direction is zero"))
}
