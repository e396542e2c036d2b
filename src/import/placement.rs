//! `unit`, `scale`, `rotate` and `translate`, applied in this order.

use super::{direction, placed_point, units};
use crate::config::Placed;
use crate::config::geometry::{Geometry, Rotation, Shape};
use crate::geometry::outline::{LENGTHS, sin_cos_degrees};
use crate::geometry::{Brep, Point, short};
use crate::{Error, Result, text};
use nalgebra::Matrix3;

/// The farthest that a geometry may be moved, in multiples of its size: beyond, few digits of it are left.
const MAX_DISTANCE: f64 = 1e9;

/// The keys that place the whole geometry, or one shape.
pub(super) struct Placement<'a> {
    unit: Option<&'a Placed<String>>,
    scale: Option<&'a Placed<f64>>,
    rotate: Option<&'a Placed<Rotation>>,
    translate: Option<&'a Placed<Vec<f64>>>,
    is_of_file: bool,
    /// Of the table that holds them.
    place: &'a str,
}

/// Both tables spell these keys out, since a flattened struct would lose their places in the config.
macro_rules! from_tables {
    ($($keys:ty),*) => {$(
        impl<'a> From<&'a Placed<$keys>> for Placement<'a> {
            fn from(table: &'a Placed<$keys>) -> Self {
                Self {
                    unit: table.unit.as_ref(),
                    scale: table.scale.as_ref(),
                    rotate: table.rotate.as_ref(),
                    translate: table.translate.as_ref(),
                    is_of_file: table.file.is_some(),
                    place: &table.place,
                }
            }
        }
    )*};
}
from_tables!(Geometry, Shape);

impl Placement<'_> {
    pub fn moves(&self) -> bool {
        self.scale.is_some() || self.rotate.is_some() || self.translate.is_some()
    }

    pub fn apply(&self, brep: &mut Brep) -> Result<()> {
        let mut factor = self.unit.map_or(Ok(1.0), |unit| self.convert(unit, brep))?;
        if let Some(scale) = self.scale {
            scale.require(scale.value > 0.0, format_args!("must be positive, not {}", short(scale.value)))?;
            factor *= scale.value;
        }
        let turn = self.rotate.map_or(Ok(Matrix3::identity()), |turn| rotation(turn, brep.dimension))?;
        let shift = self.translate.map_or(Ok(Point::zeros()), |shift| placed_point(shift, brep.dimension))?;
        if factor != 1.0 || shift != Point::zeros() {
            let size = factor * brep.bounds().size().max();
            let refuse = |cause: String| Err(Error::input(cause).at(self.place));
            if !LENGTHS.contains(&size) {
                return refuse(format!("a size of {} is out of range", short(size)));
            } else if shift.amax() > MAX_DISTANCE * size {
                return refuse(format!(
                    "`translate` is so far that a size of {} would be lost in rounding",
                    short(size)
                ));
            }
        } else if self.rotate.is_none() {
            return Ok(());
        }
        brep.transform(&(turn * factor), &shift);
        Ok(())
    }

    /// Sets the unit, and returns the factor that converts to it.
    fn convert(&self, unit: &Placed<String>, brep: &mut Brep) -> Result<f64> {
        let unknown =
            || unit.error(format_args!("unknown unit `{}`{}", text::excerpt(unit), text::hint(unit, units::names())));
        let (name, size) = units::find(unit).ok_or_else(unknown)?;
        let Some(own) = brep.unit.replace(name.into()) else {
            let warning = format!("the file has no unit, so its numbers are taken as {name}; `scale` converts them");
            brep.warnings.extend(self.is_of_file.then_some(warning));
            return Ok(1.0);
        };
        // A page's size is often only that of the paper, so a `scale` replaces it.
        if brep.on_page && self.scale.is_some() {
            brep.warnings.push(format!("`scale` converts the drawing to {name}, so its own unit, {own}, is ignored"));
            return Ok(1.0);
        }
        let odd =
            || unit.error(format_args!("cannot convert from the file's unit `{}`: use `scale`", text::excerpt(&own)));
        Ok(units::size(&own).ok_or_else(odd)? / size)
    }
}

/// Rodrigues' formula, exact for right angles about the coordinate axes.
fn rotation(turn: &Placed<Rotation>, dimension: usize) -> Result<Matrix3<f64>> {
    let axis = match &turn.axis {
        Some(axis) => direction(axis)?,
        None if dimension == 2 => Point::z(),
        None => return Err(turn.error("`axis` is missing: a turn in 3D needs one, such as [0, 0, 1]")),
    };
    turn.require(dimension == 3 || axis.xy().amax() == 0.0, "a planar geometry turns about z: leave out `axis`")?;
    let ((sin, cos), along) = (sin_cos_degrees(turn.degrees), axis * axis.transpose());
    Ok(along + (Matrix3::identity() - along) * cos + axis.cross_matrix() * sin)
}
