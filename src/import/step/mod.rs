//! STEP files (ISO 10303-21 with AP203, AP214 or AP242).

mod assembly;
mod entity;
mod file;
mod shapes;
mod shells;
mod space;
mod splines;
mod tessellated;
#[cfg(test)]
mod tests;
mod units;

use crate::geometry::Brep;
use crate::geometry::exact::Body;
use crate::geometry::mesh::Mesh;
use crate::{Error, Result};
use assembly::{Form, Item};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use shapes::Shapes;
use space::Placement;

/// The most sheets and facets that the copies in an assembly may add.
const MAX_COPIED: usize = 2_000_000;

/// The solids of a file, each at its place.
pub(crate) fn read(bytes: &[u8]) -> Result<Brep> {
    let file = file::File::index(&crate::text::decode(bytes))?;
    let (items, unit) = assembly::items(&file)?;
    let mut model = Brep { dimension: 3, unit: unit.map(String::from), ..Brep::default() };
    let (chosen, left_out) = choose(items);
    if let Some(first) = left_out.first() {
        let (source, count) = (first.entity.source, left_out.len());
        model.warnings.push(format!("{source}: left out this surface model beside the solids ({count} in all)"));
    }
    let (loose, whole): (Vec<&Item>, Vec<&Item>) = chosen.iter().partition(|item| is_loose(item));
    let bodies: Vec<Result<Brep>> = whole.par_iter().map(|item| body(item)).collect();
    let mut copied = 0;
    for (item, body) in whole.iter().zip(bodies) {
        let body = body?;
        let pieces: usize =
            body.faces.iter().map(|face| 1 + face.sheets.len() + face.skirts.len() + face.facets.len()).sum();
        copied += pieces * (item.placements.len() - 1);
        limit_copies(copied, item)?;
        model.warnings.extend(body.warnings.iter().cloned());
        for (placement, mut copy) in item.placements.iter().zip(std::iter::repeat_n(body, item.placements.len())) {
            if *placement != Placement::scaling(1.0) {
                copy.transform(&(placement.axes * placement.scale), &placement.origin);
            }
            append(&mut model, copy);
        }
    }
    if !loose.is_empty() {
        let body = sewn(&loose)?;
        model.warnings.extend(body.warnings.iter().cloned());
        append(&mut model, body);
    }
    if model.faces.is_empty() {
        return Err(Error::input("the file holds no solid and no closed shell: export the model as a solid B-rep"));
    }
    Ok(model)
}

/// Each part's best form, and the surface models that lie beside solids.
fn choose(mut items: Vec<Item>) -> (Vec<Item>, Vec<Item>) {
    let exact = items.iter().any(|item| item.form <= Form::ClosedSurfaces);
    // Beside exact solids, only a tessellated solid can be a part of its own; the rest is for display.
    items.retain(|item| !exact || item.form != Form::Tessellated || !is_loose(item));
    let mut best = FxHashMap::default();
    for item in &items {
        best.entry(item.part).and_modify(|form: &mut Form| *form = item.form.min(*form)).or_insert(item.form);
    }
    let overall = best.values().min().copied();
    let wanted =
        |item: &Item| item.form == best[&item.part] && (item.form != Form::Surfaces || overall == Some(item.form));
    let (chosen, mut others): (Vec<Item>, Vec<Item>) = items.into_iter().partition(wanted);
    others.retain(|item| item.form != Form::Tessellated);
    (chosen, others)
}

/// Whether an item may need others to close it.
fn is_loose(item: &Item) -> bool {
    item.form == Form::Surfaces || (item.form == Form::Tessellated && item.entity.kind != "TESSELLATED_SOLID")
}

fn limit_copies(copied: usize, item: &Item) -> Result<()> {
    let refusal = || item.entity.error(format!("the assembly expands to more than {MAX_COPIED} pieces of faces"));
    if copied > MAX_COPIED { Err(refusal()) } else { Ok(()) }
}

/// One item, in its own coordinates.
fn body(item: &Item) -> Result<Brep> {
    if item.form == Form::Tessellated {
        let mut mesh = Mesh::default();
        tessellated::add(&mut mesh, &item.entity, |point| *point)?;
        return mesh.into_brep().map_err(|error| error.at(item.entity.source));
    }
    let mut body = Body { unoriented: item.form != Form::Solid, ..Body::default() };
    shells::add(&mut body, &shells::members(&item.entity)?, &Shapes::new(Placement::scaling(1.0), item.units.angle))?;
    body.into_brep()
}

/// Loose faces, all exact or all tessellated, put in their places and joined.
fn sewn(items: &[&Item]) -> Result<Brep> {
    let (mut body, mut mesh, mut copied) = (Body { unoriented: true, ..Body::default() }, Mesh::default(), 0);
    for item in items {
        for (copy, placement) in item.placements.iter().enumerate() {
            let before = 16 * body.faces.len() + mesh.triangles.len();
            if item.form == Form::Tessellated {
                tessellated::add(&mut mesh, &item.entity, |point| placement.apply(point))?;
            } else {
                shells::add(&mut body, &shells::members(&item.entity)?, &Shapes::new(*placement, item.units.angle))?;
            }
            if copy == 0 {
                copied += (16 * body.faces.len() + mesh.triangles.len() - before) * (item.placements.len() - 1);
                limit_copies(copied, item)?;
            }
        }
    }
    if body.faces.is_empty() {
        mesh.into_brep().map_err(|error| error.at(items[0].entity.source))
    } else {
        body.into_brep()
    }
}

/// Adds a body's faces as further solids.
fn append(model: &mut Brep, mut body: Brep) {
    body.faces.iter_mut().for_each(|face| face.solid += model.bodies.len());
    model.bodies.append(&mut body.bodies);
    model.faces.append(&mut body.faces);
    (model.gap, model.leak) = (model.gap.max(body.gap), model.leak.max(body.leak));
}
