//! From files and configs to a B-rep. Knows nothing of grids.

mod archive;
mod curves;
mod drawing;
mod dxf;
mod faces;
mod file;
mod placement;
mod shapes;
mod step;
mod stl;
mod svg;
mod units;

pub(crate) use file::is_geometry;

use crate::config::Placed;
use crate::config::geometry::Geometry;
use crate::geometry::{Brep, Point, bond, outline};
use crate::{Error, Result};
use std::path::Path;

/// The B-rep that a `[geometry]` table describes. Its `file` is relative to `folder`.
pub(crate) fn load(table: &Placed<Geometry>, folder: &Path) -> Result<Brep> {
    table.require(table.shapes.is_none() || table.solid.is_some(), "`shapes` needs `solid`, to combine them")?;
    table.require(table.layers.is_none() || table.file.is_some(), "`layers` needs a `file`")?;
    let mut brep = match (&table.file, &table.curves, &table.faces, &table.solid) {
        (Some(name), None, None, None) => {
            name.require(!name.trim().is_empty(), "the name is empty")?;
            file::read(&file::locate(name, folder), table.layers.as_ref().map(|layers| layers.as_slice()))?
        }
        (None, Some(list), None, None) => curves::region(list)?,
        (None, None, Some(list), None) => faces::solid(list)?,
        (None, None, None, Some(formula)) => shapes::solid(formula, table.shapes.as_ref())?,
        _ => return Err(table.error("give exactly one of `file`, `curves`, `faces` and `solid`")),
    };
    bond(&mut brep);
    placement::apply(table, &mut brep)?;
    Ok(brep)
}

/// The B-rep in a STEP, STL, SVG or DXF file, as it lies there.
pub(crate) fn load_file(path: &Path) -> Result<Brep> {
    let mut brep = file::read(path, None)?;
    bond(&mut brep);
    Ok(brep)
}

/// Coordinates as a point; in 2D, z is 0.
fn point(coordinates: &[f64], dimension: usize) -> Result<Point> {
    let given = coordinates.len();
    if given != dimension {
        let hint = if given > dimension { " (write decimal points, not decimal commas)" } else { "" };
        return Err(Error::input(format!("expected {dimension} coordinates, found {given}{hint}")));
    }
    if coordinates.iter().any(|x| x.abs() > *outline::LENGTHS.end()) {
        return Err(Error::input("a coordinate is too large"));
    }
    Ok(Point::from_fn(|axis, _| coordinates.get(axis).copied().unwrap_or(0.0)))
}

fn placed_point(coordinates: &Placed<Vec<f64>>, dimension: usize) -> Result<Point> {
    point(coordinates, dimension).map_err(|error| error.at(&coordinates.place))
}

fn placed_points(list: &Placed<Vec<Vec<f64>>>, dimension: usize) -> Result<Vec<Point>> {
    let at = |k: usize| format!("{}[{}]", list.place, k + 1);
    list.iter().enumerate().map(|(k, entry)| point(entry, dimension).map_err(|error| error.at(at(k)))).collect()
}

/// A unit vector in space.
fn direction(coordinates: &Placed<Vec<f64>>) -> Result<Point> {
    placed_point(coordinates, 3)?.try_normalize(1e-100).ok_or_else(|| coordinates.error("a direction cannot be zero"))
}

#[cfg(test)]
mod tests;
