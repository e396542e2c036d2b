//! `solid` and `shapes` in a config.

use super::placed_point;
use crate::Result;
use crate::config::{Placed, geometry as keys};
use crate::geometry::Brep;
use crate::geometry::boolean::{self, Formula, Shape};
use indexmap::IndexMap;

pub(super) fn solid(
    source: &Placed<String>,
    table: Option<&Placed<IndexMap<String, Placed<keys::Shape>>>>,
) -> Result<Brep> {
    let table = table.ok_or_else(|| source.error("`shapes` is missing: it defines the names that `solid` combines"))?;
    let names: Vec<&str> = table.keys().map(String::as_str).collect();
    let shapes = table.values().map(shape).collect::<Result<Vec<_>>>()?;
    let formula = Formula::parse(source, &names).map_err(|error| error.at(&source.place))?;
    let mut brep = boolean::combine(&formula, &shapes, &names).map_err(|error| error.at(&source.place))?;
    for (index, &name) in names.iter().enumerate() {
        if !brep.faces.iter().any(|face| face.name.as_deref() == Some(name)) {
            let cause = if formula.uses(index) { "leaves no face on the result" } else { "is not used by `solid`" };
            brep.warnings.push(format!("the shape `{}` {cause}", crate::text::excerpt(name)));
        }
    }
    Ok(brep)
}

fn shape(entry: &Placed<keys::Shape>) -> Result<Shape> {
    match &entry.value {
        keys::Shape::Box(keys::Corners { min, max }) => {
            let dimension = min.len().clamp(2, 3);
            Shape::block(placed_point(min, dimension)?, placed_point(max, dimension)?, dimension)
        }
        keys::Shape::Sphere(keys::Ball { center, radius }) => {
            center.require(center.len() != 2, "expected 3 coordinates; in 2D the shape is a `disk`")?;
            Shape::ball(placed_point(center, 3)?, *radius, 3)
        }
        keys::Shape::Disk(keys::Ball { center, radius }) => Shape::ball(placed_point(center, 2)?, *radius, 2),
        keys::Shape::Cylinder(keys::Cylinder { from, to, radius }) => {
            Shape::cone([placed_point(from, 3)?, placed_point(to, 3)?], [*radius; 2])
        }
        keys::Shape::Cone(keys::Cone { from, to, radii }) => {
            Shape::cone([placed_point(from, 3)?, placed_point(to, 3)?], *radii)
        }
    }
    .map_err(|error| error.at(&entry.place))
}
