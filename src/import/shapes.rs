//! `solid`, `bodies` and `shapes` in a config.

use super::placement::Placement;
use super::{curves, named_file, placed_point};
use crate::config::{Placed, geometry as keys};
use crate::geometry::boolean::{self, Formula, Shape};
use crate::geometry::overlay::{self, Precedence};
use crate::geometry::{Body, Brep, Face};
use crate::text::excerpt;
use crate::{Error, Result};
use indexmap::IndexMap;
use rayon::prelude::*;
use std::borrow::Cow;
use std::path::Path;

type Table<T> = Placed<IndexMap<String, Placed<T>>>;

pub(super) fn solid(source: &Placed<String>, table: Option<&Table<keys::Shape>>, folder: &Path) -> Result<Brep> {
    let table = table.ok_or_else(|| source.error("`shapes` is missing: it defines the names that `solid` combines"))?;
    let shapes = Shapes::read(table, &[source], "solid", folder)?;
    let mut brep = shapes.combine(0, true).map_err(|error| error.at(&source.place))?;
    for &index in &shapes.formulas[0].shapes() {
        let name = shapes.names[index];
        if !brep.surfaces().any(|face| face.shape.as_deref() == Some(name)) {
            brep.warnings.push(format!("the shape `{}` leaves no face on the result", excerpt(name)));
        }
    }
    Ok(shapes.finish(brep))
}

pub(super) fn bodies(entries: &Table<String>, table: Option<&Table<keys::Shape>>, folder: &Path) -> Result<Brep> {
    let table =
        table.ok_or_else(|| entries.error("`shapes` is missing: it defines the names that `bodies` combines"))?;
    entries.require(!entries.is_empty(), "there is no entry: give each body a name and a formula")?;
    let shapes = Shapes::read(table, &entries.values().collect::<Vec<_>>(), "bodies", folder)?;
    let parts: Vec<Result<Brep>> = (0..entries.len()).into_par_iter().map(|k| shapes.combine(k, false)).collect();
    let mut brep = Brep::default();
    for ((name, source), part) in entries.iter().zip(parts) {
        let part = part.map_err(|error| error.at(&source.place))?;
        let (own, known, solid) = (part.dimension, brep.dimension, brep.bodies.len());
        source.require(
            solid == 0 || own == known,
            format_args!("it has {own} dimensions, but the bodies before it have {known}"),
        )?;
        brep.faces.extend(part.faces.into_iter().map(|face| Face { solid, ..face }));
        brep.bodies.push(Body { name: Some(name.clone()) });
        (brep.dimension, brep.gap, brep.leak) = (own, brep.gap.max(part.gap), brep.leak.max(part.leak));
    }
    overlay::assemble(&mut brep, Precedence::Earlier).map_err(|error| error.at(&entries.place))?;
    let boundaries = entries.values().zip(brep.boundaries());
    let hidden = boundaries.filter(|(_, faces)| faces.iter().all(|face| face.is_empty()));
    let cause = "nothing is left of this body, since the ones before it keep what it shares with them";
    let warnings: Vec<String> = hidden.map(|(source, _)| format!("{}: {cause}", source.place)).collect();
    brep.warnings.extend(warnings);
    Ok(shapes.finish(brep))
}

/// The table of shapes, and the formulas that combine them.
struct Shapes<'a> {
    names: Vec<&'a str>,
    operands: Vec<Operand>,
    formulas: Vec<Formula>,
    /// That of the files.
    unit: Option<String>,
    warnings: Vec<String>,
}

enum Operand {
    /// These are combined by their equations.
    Simple(Shape),
    General(Brep),
}

impl<'a> Shapes<'a> {
    fn read(table: &'a Table<keys::Shape>, sources: &[&Placed<String>], key: &str, folder: &Path) -> Result<Self> {
        let names: Vec<&str> = table.keys().map(String::as_str).collect();
        let entries: Vec<_> = table.iter().collect();
        let operands: Vec<Result<Operand>> =
            entries.par_iter().map(|(name, entry)| operand(name, entry, folder)).collect();
        let operands = operands.into_iter().collect::<Result<Vec<_>>>()?;
        let parse = |source: &&Placed<String>| Formula::parse(source, &names).map_err(|error| error.at(&source.place));
        let formulas = sources.iter().map(parse).collect::<Result<Vec<_>>>()?;
        let mut is_used = vec![false; names.len()];
        formulas.iter().flat_map(Formula::shapes).for_each(|shape| is_used[shape] = true);
        let (mut unit, mut warnings) = (None, Vec::new());
        for (((name, entry), operand), is_used) in entries.into_iter().zip(&operands).zip(is_used) {
            if !is_used {
                warnings.push(format!("the shape `{}` is not used by `{key}`", excerpt(name)));
            } else if let Operand::General(brep) = operand {
                warnings
                    .extend(brep.warnings.iter().map(|warning| format!("the shape `{}`: {warning}", excerpt(name))));
                // With `scale`, the user has converted it.
                let Some(own) = brep.unit.as_ref().filter(|_| entry.scale.is_none() || entry.unit.is_some()) else {
                    continue;
                };
                let (first, known) = *unit.get_or_insert((name, own));
                let cause =
                    format_args!("it is in {own}, but `{}` is in {known}: give both the same `unit`", excerpt(first));
                entry.require(own == known, cause)?;
            }
        }
        Ok(Self { names, unit: unit.map(|(_, unit)| unit.clone()), operands, formulas, warnings })
    }

    /// The boundary for one of the formulas. See [`overlay::combine`] for `keep_bodies`.
    fn combine(&self, formula: usize, keep_bodies: bool) -> Result<Brep> {
        let (used, formula) = (self.formulas[formula].shapes(), self.formulas[formula].compacted());
        let names: Vec<&str> = used.iter().map(|&k| self.names[k]).collect();
        let operands: Vec<&Operand> = used.iter().map(|&k| &self.operands[k]).collect();
        let dimension = operands[0].dimension();
        if let Some(odd) = operands.iter().position(|operand| operand.dimension() != dimension) {
            let (name, own) = (excerpt(names[odd]), operands[odd].dimension());
            return Err(Error::input(format!(
                "`{name}` has {own} dimensions, but the shapes before it have {dimension}"
            )));
        }
        let simple = |operand: &&Operand| if let Operand::Simple(shape) = operand { Some(shape.clone()) } else { None };
        if let Some(shapes) = operands.iter().map(simple).collect::<Option<Vec<Shape>>>() {
            return boolean::combine(&formula, &shapes, &names);
        }
        let breps = operands.iter().zip(names).map(|(operand, name)| operand.brep(name)).collect::<Result<Vec<_>>>()?;
        overlay::combine(&formula, &breps.iter().map(Cow::as_ref).collect::<Vec<_>>(), keep_bodies)
    }

    fn finish(mut self, brep: Brep) -> Brep {
        self.warnings.extend(brep.warnings);
        let on_page = self.operands.iter().any(|operand| matches!(operand, Operand::General(brep) if brep.on_page));
        Brep { unit: self.unit, on_page, warnings: self.warnings, ..brep }
    }
}

impl Operand {
    fn dimension(&self) -> usize {
        match self {
            Self::Simple(shape) => shape.dimension,
            Self::General(brep) => brep.dimension,
        }
    }

    fn brep(&self, name: &str) -> Result<Cow<'_, Brep>> {
        match self {
            Self::Simple(shape) => {
                boolean::combine(&Formula::single(), std::slice::from_ref(shape), &[name]).map(Cow::Owned)
            }
            Self::General(brep) => Ok(Cow::Borrowed(brep)),
        }
    }
}

fn operand(name: &str, entry: &Placed<keys::Shape>, folder: &Path) -> Result<Operand> {
    entry.require(entry.layers.is_none() || entry.file.is_some(), "`layers` needs a `file`")?;
    entry.require(
        entry.unit.is_none() || entry.file.is_some(),
        "`unit` needs a `file`; `scale` converts other shapes",
    )?;
    let placement = Placement::from(entry);
    let mut brep = match (simple_shapes(entry)?.as_slice(), &entry.file, &entry.curves) {
        ([shape], None, None) if !placement.moves() => return Ok(Operand::Simple(shape.clone())),
        ([shape], None, None) => Operand::Simple(shape.clone()).brep(name)?.into_owned(),
        ([], Some(file), None) => named_file(file, entry.layers.as_ref(), folder)?,
        ([], None, Some(list)) => curves::region(list)?,
        _ => {
            return Err(
                entry.error("give exactly one of `box`, `sphere`, `disk`, `cylinder`, `cone`, `file` and `curves`")
            );
        }
    };
    placement.apply(&mut brep)?;
    for face in &mut brep.faces {
        face.shape = Some(name.into());
        face.name.get_or_insert_with(|| name.into());
    }
    Ok(Operand::General(brep))
}

/// All that an entry gives.
fn simple_shapes(entry: &Placed<keys::Shape>) -> Result<Vec<Shape>> {
    let mut shapes = Vec::new();
    if let Some(keys::Corners { min, max }) = &entry.block {
        let dimension = min.len().clamp(2, 3);
        shapes.push(Shape::block(placed_point(min, dimension)?, placed_point(max, dimension)?, dimension));
    }
    if let Some(keys::Ball { center, radius }) = &entry.sphere {
        center.require(center.len() != 2, "expected 3 coordinates; in 2D the shape is a `disk`")?;
        shapes.push(Shape::ball(placed_point(center, 3)?, *radius, 3));
    }
    if let Some(keys::Ball { center, radius }) = &entry.disk {
        shapes.push(Shape::ball(placed_point(center, 2)?, *radius, 2));
    }
    if let Some(keys::Cylinder { from, to, radius }) = &entry.cylinder {
        shapes.push(Shape::cone([placed_point(from, 3)?, placed_point(to, 3)?], [*radius; 2]));
    }
    if let Some(keys::Cone { from, to, radii }) = &entry.cone {
        shapes.push(Shape::cone([placed_point(from, 3)?, placed_point(to, 3)?], *radii));
    }
    shapes.into_iter().collect::<Result<_>>().map_err(|error| error.at(&entry.place))
}
