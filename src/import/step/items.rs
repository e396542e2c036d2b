//! The items of a representation that can hold faces.

use super::entity::Entity;
use super::space::Placement;
use super::units::Units;
use crate::Result;
use std::sync::Arc;

pub(super) const SOLIDS: [&str; 3] = ["MANIFOLD_SOLID_BREP", "BREP_WITH_VOIDS", "FACETED_BREP"];
/// The most items that one set may expand to.
const MAX_MEMBERS: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Solid,
    /// A surface model with a shell that is said to be closed.
    ClosedSurfaces,
    Surfaces,
    /// Triangles, which may be a body or only a picture of one.
    Tessellated,
    /// Trimmed surfaces with no edges to sew them by.
    BareSurfaces,
    /// A kind of solid that is not read.
    Unsupported,
}

#[derive(Clone)]
pub(super) struct Item<'a> {
    pub entity: Entity<'a>,
    pub form: Form,
    pub units: Units,
    /// The part that it belongs to.
    pub part: usize,
    /// From its own coordinates to its representation's, if it is a copy of another item.
    pub shift: Placement,
    pub occurrences: Vec<Occurrence>,
}

/// One place of an item in the model.
#[derive(Clone)]
pub(super) struct Occurrence {
    /// From the item's coordinates and unit to the model's.
    pub placement: Placement,
    /// The name of the nearest product above it.
    pub product: Option<Arc<str>>,
}

impl<'a> Item<'a> {
    /// What an entry of a representation stands for; nothing for axes, wires and annotations.
    pub fn all(entry: Entity<'a>, units: Units, part: usize) -> Result<Vec<Self>> {
        let (mut items, mut pending, mut count) = (Vec::new(), vec![(entry, Placement::identity())], 0);
        while let Some((entity, mut shift)) = pending.pop() {
            count += 1;
            if count > MAX_MEMBERS {
                return Err(entity.error(format!("a set expands to more than {MAX_MEMBERS} items")));
            }
            if let Some(at) = entity.part("REPOSITIONED_TESSELLATED_ITEM", 1) {
                shift = shift.after(&Placement::read(&entity.at(at).entity()?)?);
            }
            match entity.kind {
                "SOLID_REPLICA" => {
                    pending.push((entity.at(1).entity()?, shift.after(&Placement::read(&entity.at(2).entity()?)?)));
                }
                "TESSELLATED_GEOMETRIC_SET" => {
                    pending.extend(entity.at(1).each(|member| Ok((member.entity()?, shift)))?);
                }
                _ => items.extend(form(&entity)?.map(|form| Self {
                    entity,
                    form,
                    units,
                    part,
                    shift,
                    occurrences: Vec::new(),
                })),
            }
        }
        Ok(items)
    }

    /// Whether it is a tessellation that names the exact solid, shell or faces that it shows.
    pub fn is_picture(&self) -> bool {
        let is_linked = |face: Entity| face.kind.ends_with("_FACE") && face.at(4).given().is_some();
        let of_faces =
            || self.entity.at(1).items().into_iter().flatten().any(|face| face.entity().is_ok_and(is_linked));
        matches!(self.entity.kind, "TESSELLATED_SOLID" | "TESSELLATED_SHELL")
            && (self.entity.at(2).given().is_some() || of_faces())
    }
}

fn form(item: &Entity) -> Result<Option<Form>> {
    let kinds = || Ok::<_, crate::Error>(item.at(1).items()?.map(|member| member.kind().unwrap_or_default()));
    Ok(Some(match item.kind {
        kind if SOLIDS.contains(&kind) => Form::Solid,
        "CLOSED_SHELL" => Form::ClosedSurfaces,
        "OPEN_SHELL" => Form::Surfaces,
        "SHELL_BASED_SURFACE_MODEL" | "FACE_BASED_SURFACE_MODEL" => {
            if kinds()?.any(|kind| kind.ends_with("CLOSED_SHELL")) { Form::ClosedSurfaces } else { Form::Surfaces }
        }
        "TESSELLATED_SOLID" | "TESSELLATED_SHELL" | "TRIANGULATED_SURFACE_SET" | "COMPLEX_TRIANGULATED_SURFACE_SET" => {
            Form::Tessellated
        }
        "GEOMETRIC_SET" if kinds()?.any(|kind| kind == "CURVE_BOUNDED_SURFACE") => Form::BareSurfaces,
        kind if kind.contains("SOLID") || kind.contains("BREP") => Form::Unsupported,
        _ => return Ok(None),
    }))
}
