//! The triangles of AP242's tessellated solids and shells.

use super::entity::{Entity, Field};
use super::space;
use crate::Result;
use crate::geometry::Point;
use crate::geometry::mesh::Mesh;
use rustc_hash::FxHashMap;

/// Adds the triangles of an item, each of its faces as a section.
pub(super) fn add(mesh: &mut Mesh, item: &Entity, place: impl Fn(&Point) -> Point) -> Result<()> {
    let mut lists = FxHashMap::default();
    let mut add_face = |face: &Entity| {
        let first = match face.kind {
            "TRIANGULATED_FACE" | "COMPLEX_TRIANGULATED_FACE" => 5,
            "TRIANGULATED_SURFACE_SET" | "COMPLEX_TRIANGULATED_SURFACE_SET" => 4,
            kind if kind.ends_with("EDGE") || kind.ends_with("VERTEX") => return Ok(()),
            _ => return Err(face.unsupported("a tessellated face")),
        };
        let number = face.at(1).reference()?;
        if let std::collections::hash_map::Entry::Vacant(entry) = lists.entry(number) {
            let list = face.at(1).entity()?.expect(&["COORDINATES_LIST"], "a list of points")?;
            entry.insert(list.at(2).each(|point| Ok(place(&space::coordinates(point, &list)?)))?);
        }
        let chosen = face.at(first).each(Field::count)?;
        let corner = |index: Field| {
            let index = index.count()?;
            let listed = if chosen.is_empty() { Some(index) } else { chosen.get(index.wrapping_sub(1)).copied() };
            let point = listed.and_then(|listed| lists[&number].get(listed.wrapping_sub(1)));
            point.copied().ok_or_else(|| face.error(format!("there is no point {index}")))
        };
        mesh.start_section(face.name());
        // A single triangle is a strip too.
        for strip in face.at(first + 1).each(|strip| strip.each(corner))? {
            mesh.triangles.extend(strip.windows(3).enumerate().map(|(k, w)| [w[k % 2], w[1 - k % 2], w[2]]));
        }
        for fan in face.at(first + 2).given().map_or(Ok(Vec::new()), |fans| fans.each(|fan| fan.each(corner)))? {
            mesh.triangles.extend(fan.windows(2).skip(1).map(|w| [fan[0], w[0], w[1]]));
        }
        Ok(())
    };
    if item.kind.ends_with("SURFACE_SET") {
        return add_face(item);
    }
    let mut seen = rustc_hash::FxHashSet::default();
    let mut faces = item.at(1).items()?.filter(|face| seen.insert(face.reference().ok()));
    faces.try_for_each(|face| add_face(&face.entity()?))
}
