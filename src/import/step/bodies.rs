//! Decides which items of an assembly are bodies, and builds them.

use super::assembly::Assembly;
use super::items::{Form, Item, Occurrence};
use super::shapes::Shapes;
use super::space::Placement;
use super::{Copies, append, pieces, shells, tessellated};
use crate::Result;
use crate::geometry::exact::Body;
use crate::geometry::mesh::Mesh;
use crate::geometry::{Bounds, Brep};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// A mesh shows an exact body if the corners of their boxes agree to this share of the diagonal.
const LIKENESS: f64 = 0.05;
/// About the sheets and skirts that a face becomes.
const PIECES_PER_FACE: usize = 16;

/// Adds the bodies in the file's order: first the exact ones, then the meshes.
pub(super) fn add(model: &mut Brep, assembly: &Assembly, copies: &mut Copies) -> Result<()> {
    let of_form = |form: Form| assembly.items.iter().filter(move |item| item.form == form);
    if let Some(item) = of_form(Form::Unsupported).next() {
        return Err(item.entity.unsupported("a solid"));
    }
    // Surfaces in a part that has solids only served to construct them.
    let with_solids: FxHashSet<usize> = of_form(Form::Solid).map(|item| item.part).collect();
    let is_body = |item: &&Item| {
        item.form == Form::Solid || (item.form == Form::ClosedSurfaces && !with_solids.contains(&item.part))
    };
    let (exact, mut others): (Vec<&Item>, Vec<&Item>) = assembly.items.iter().partition(is_body);
    let mut builder = Builder { model, copies, boxes: FxHashMap::default() };
    let meshes: Vec<&Item> = others.extract_if(.., |item| item.form == Form::Tessellated).collect();
    let meshes: Vec<&Item> = meshes.into_iter().filter(|item| exact.is_empty() || !item.is_picture()).collect();
    builder.boxes.extend(meshes.iter().map(|item| (item.part, Vec::new())));
    builder.add_exact(&exact)?;
    builder.add_meshes(&meshes)?;
    if builder.model.faces.is_empty() {
        builder.add_sewn(&others.extract_if(.., |item| item.form == Form::Surfaces).collect::<Vec<_>>())?;
    }
    leave_out(model, &others, "this surface model, which bounds no solid of its own");
    let unplaced: Vec<&Item> = assembly.unplaced.iter().filter(|item| !item.is_picture()).collect();
    leave_out(model, &unplaced, "this shape, which is not placed in any product");
    Ok(())
}

fn leave_out(model: &mut Brep, items: &[&Item], what: &str) {
    if let Some(first) = items.first() {
        model.warnings.push(format!("{}: left out {what} ({} in all)", first.entity.source, items.len()));
    }
}

/// As users select a body: by its product, and by its solid if that has another name.
fn name(item: &Item, occurrence: &Occurrence) -> Option<String> {
    match (occurrence.product.as_deref(), item.entity.name()) {
        (Some(product), Some(solid)) if product != solid => Some(format!("{product}/{solid}")),
        (product, solid) => solid.or(product.map(String::from)),
    }
}

struct Builder<'b> {
    model: &'b mut Brep,
    copies: &'b mut Copies,
    /// For the parts that have meshes: the box of each exact body, at the part's first place.
    boxes: FxHashMap<usize, Vec<Bounds>>,
}

impl Builder<'_> {
    /// Adds a body, given in the coordinates of an item, at each of that item's places.
    fn place(&mut self, item: &Item, mut body: Brep) -> Result<()> {
        self.copies.admit(pieces(&body), item.occurrences.len() - 1, item.entity.source)?;
        self.model.warnings.append(&mut body.warnings);
        for (occurrence, mut copy) in item.occurrences.iter().zip(std::iter::repeat_n(body, item.occurrences.len())) {
            copy.bodies.iter_mut().for_each(|body| body.name = name(item, occurrence));
            append(self.model, copy, &occurrence.placement);
        }
        Ok(())
    }

    fn add_exact(&mut self, items: &[&Item]) -> Result<()> {
        let build = |item: &&Item| {
            let mut body = Body { unoriented: item.form != Form::Solid, ..Body::default() };
            let shapes = Shapes::new(Placement::identity(), item.units.angle);
            shells::add(&mut body, &shells::members(&item.entity)?, &shapes)?;
            if body.unoriented { body.into_brep_without_strays() } else { body.into_brep() }
        };
        for (item, body) in items.iter().zip(items.par_iter().map(build).collect::<Vec<Result<Brep>>>()) {
            let body = body?;
            if let Some(boxes) = self.boxes.get_mut(&item.part) {
                let mut bounds = Bounds::empty();
                let samples = body.faces.iter().flat_map(|face| face.samples());
                samples.for_each(|point| bounds.include(&item.occurrences[0].placement.apply(&point)));
                boxes.push(bounds);
            }
            self.place(item, body)?;
        }
        Ok(())
    }

    /// A tessellated solid is a body. The other meshes of a part may close each other, or else those of all parts.
    fn add_meshes(&mut self, items: &[&Item]) -> Result<()> {
        let (solids, mut patches): (Vec<&Item>, Vec<&Item>) =
            items.iter().partition(|item| item.entity.kind == "TESSELLATED_SOLID");
        patches.sort_by_key(|item| item.part);
        let (mut pictures, mut open) = (Vec::new(), Vec::new());
        for group in solids.chunks(1).chain(patches.chunk_by(|a, b| a.part == b.part)) {
            let (first, mut mesh) = (group[0], Mesh::default());
            let home = first.occurrences[0].placement;
            for item in group {
                let own = item.occurrences[0].placement;
                let relative = if own == home { Placement::identity() } else { home.inverse().after(&own) };
                tessellated::add(&mut mesh, &item.entity, |point| relative.apply(point))?;
            }
            let mut bounds = Bounds::empty();
            mesh.triangles.iter().flatten().for_each(|point| bounds.include(&home.apply(point)));
            if self.shows_exact_bodies(first.part, &bounds) {
                pictures.push(first);
                continue;
            }
            match mesh.into_brep() {
                Ok(body) => self.place(first, body)?,
                Err(error) if first.entity.kind == "TESSELLATED_SOLID" => return Err(error.at(first.entity.source)),
                Err(_) => open.extend(group),
            }
        }
        leave_out(self.model, &pictures, "this mesh, which only shows an exact body of its part");
        let Some(first) = open.first() else { return Ok(()) };
        let mut mesh = Mesh::default();
        self.gather(&open, |item, placement| {
            tessellated::add(&mut mesh, &item.entity, |point| placement.apply(point)).map(|()| mesh.triangles.len())
        })?;
        match mesh.into_brep() {
            Ok(body) => self.add_gathered(first, body),
            Err(error) if self.model.faces.is_empty() => return Err(error.at(first.entity.source)),
            Err(_) => leave_out(self.model, &open, "this mesh, which is not closed"),
        }
        Ok(())
    }

    /// Whether a mesh fills the same box as one exact body of its part, or as all of them.
    fn shows_exact_bodies(&self, part: usize, mesh: &Bounds) -> bool {
        let boxes = self.boxes[&part].iter().copied();
        boxes
            .clone()
            .chain(boxes.reduce(Bounds::union))
            .any(|body| (body.min - mesh.min).amax().max((body.max - mesh.max).amax()) <= LIKENESS * body.size().norm())
    }

    /// Loose faces of any parts, put in their places and sewn.
    fn add_sewn(&mut self, items: &[&Item]) -> Result<()> {
        let Some(first) = items.first() else { return Ok(()) };
        let mut body = Body { unoriented: true, ..Body::default() };
        self.gather(items, |item, placement| {
            shells::add(&mut body, &shells::members(&item.entity)?, &Shapes::new(*placement, item.units.angle))?;
            Ok(PIECES_PER_FACE * body.faces.len())
        })?;
        self.add_gathered(first, body.into_brep_without_strays()?);
        Ok(())
    }

    /// Calls `add` for each place of each item. It returns the pieces of faces that it holds so far.
    fn gather(&mut self, items: &[&Item], mut add: impl FnMut(&Item, &Placement) -> Result<usize>) -> Result<()> {
        let mut held = 0;
        for item in items {
            for (copy, occurrence) in item.occurrences.iter().enumerate() {
                let before = std::mem::replace(&mut held, add(item, &occurrence.placement)?);
                if copy == 0 {
                    self.copies.admit(held - before, item.occurrences.len() - 1, item.entity.source)?;
                }
            }
        }
        Ok(())
    }

    /// Adds bodies that are in their place already, under the name of their first item.
    fn add_gathered(&mut self, first: &Item, mut body: Brep) {
        body.bodies.iter_mut().for_each(|body| body.name = name(first, &first.occurrences[0]));
        self.model.warnings.append(&mut body.warnings);
        append(self.model, body, &Placement::identity());
    }
}
