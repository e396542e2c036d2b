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

use crate::config::geometry::Geometry;
use crate::config::{List, Placed};
use crate::geometry::overlay::{self, Precedence};
use crate::geometry::{Brep, Point, outline};
use crate::{Error, Result};
use placement::Placement;
use std::path::Path;

/// The B-rep that a `[geometry]` table describes. Its `file` is relative to `folder`.
pub(crate) fn load(table: &Placed<Geometry>, folder: &Path) -> Result<Brep> {
    let combines = table.solid.is_some() || table.bodies.is_some();
    table.require(table.shapes.is_none() || combines, "`shapes` needs `solid` or `bodies`, to combine them")?;
    table.require(table.layers.is_none() || table.file.is_some(), "`layers` needs a `file`")?;
    let mut brep = match (&table.file, &table.curves, &table.faces, &table.solid, &table.bodies) {
        (Some(name), None, None, None, None) => {
            assembled(named_file(name, table.layers.as_ref(), folder)?, &name.value)?
        }
        (None, Some(list), None, None, None) => curves::region(list)?,
        (None, None, Some(list), None, None) => assembled(faces::solid(list)?, &list.place)?,
        (None, None, None, Some(formula), None) => shapes::solid(formula, table.shapes.as_ref(), folder)?,
        (None, None, None, None, Some(entries)) => shapes::bodies(entries, table.shapes.as_ref(), folder)?,
        _ => return Err(table.error("give exactly one of `file`, `curves`, `faces`, `solid` and `bodies`")),
    };
    Placement::from(table).apply(&mut brep)?;
    Ok(brep)
}

/// The B-rep in a STEP, STL, SVG or DXF file, as it lies there.
pub(crate) fn load_file(path: &Path) -> Result<Brep> {
    assembled(file::read(path, None)?, path.display())
}

/// The solids of a file that a config names, as they were drawn.
fn named_file(name: &Placed<String>, layers: Option<&Placed<List<String>>>, folder: &Path) -> Result<Brep> {
    name.require(!name.trim().is_empty(), "the name is empty")?;
    file::read(&file::locate(name, folder), layers.map(|layers| layers.as_slice()))
}

fn assembled(mut brep: Brep, source: impl std::fmt::Display) -> Result<Brep> {
    overlay::assemble(&mut brep, Precedence::Smaller).map_err(|error| error.at(source))?;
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
