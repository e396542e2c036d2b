//! Gives each face its `[[boundary]]` entry, and divides it where an entry has a `region`.

use super::selection::{Listing, best_fitting, extent, slack};
use super::{Shape, Surface};
use crate::config::{Entry, Placed, Scalar, Set};
use crate::embed::Role;
use crate::expr::Fit;
use crate::geometry::{Bounds, Brep, Face};
use crate::poisson::Applied;
use crate::{Error, Result, implicit, text};
use rayon::prelude::*;

/// One insulated surface for each face.
pub(super) fn whole(brep: &Brep) -> Vec<Surface> {
    let surface = |face| Surface {
        shape: Shape::Face(face),
        role: Role::Exposed(face),
        entry: None,
        applied: Applied::Insulated,
    };
    (0..brep.faces.len()).map(surface).collect()
}

/// The faces and their parts, each with the first entry that selects it. What remains of a face keeps its index.
pub(super) fn surfaces(
    entries: &[Entry],
    brep: &Brep,
    bounds: &Bounds,
    warnings: &mut Vec<String>,
) -> Result<Vec<Surface>> {
    let mut surfaces = whole(brep);
    for (index, entry) in entries.iter().enumerate() {
        let mut selected = if entry.on.is_empty() { vec![true; brep.faces.len()] } else { named(&entry.on, brep)? };
        selected.iter_mut().zip(&brep.faces).for_each(|(selected, face)| *selected &= !face.is_empty());
        if let Some(set) = &entry.within {
            let inside = within(set, &selected, brep, bounds)?;
            let left_out =
                (0..inside.len()).filter(|&face| selected[face] && !inside[face] && surfaces[face].entry.is_none());
            warnings.extend(partly_selected(set, left_out, brep, bounds));
            selected = inside;
        }
        let free: Vec<usize> =
            (0..selected.len()).filter(|&face| selected[face] && surfaces[face].entry.is_none()).collect();
        let is_rest = entry.on.is_empty() && entry.within.is_none() && entry.region.is_none();
        match &entry.region {
            _ if free.is_empty() && is_rest => {
                warnings.push(format!("{}: has no effect, since no face remains for it", entry.place))
            }
            _ if free.is_empty() => {
                let cause = "earlier entries have taken all its faces; a face takes the first entry that selects it";
                return Err(Error::input(cause).at(&entry.place));
            }
            Some(region) => take_region(&mut surfaces, &free, (region, index), brep, bounds)?,
            None => free.into_iter().for_each(|face| surfaces[face].entry = Some(index)),
        }
    }
    Ok(surfaces)
}

/// Gives an entry the parts of the `free` surfaces that lie in its region.
fn take_region(
    surfaces: &mut Vec<Surface>,
    free: &[usize],
    (region, entry): (&Set, usize),
    brep: &Brep,
    bounds: &Bounds,
) -> Result<()> {
    let divide = |&face: &usize| {
        implicit::divide(surfaces[face].face(brep), &region.predicate, slack(brep, bounds))
            .map_err(|error| error.at(format_args!("{}: on face {}", region.written.place, face + 1)))
    };
    let divided = free.par_iter().map(divide).collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>>>()?;
    let taken = divided.iter().any(|[_, inside]| !inside.is_empty());
    let cause = format!(
        "\"{}\" holds no part of the faces left for this entry: {}",
        text::excerpt(&region.written),
        extent(brep, bounds)
    );
    region.written.require(taken, cause)?;
    for (&face, [outside, inside]) in free.iter().zip(divided).filter(|(_, [_, inside])| !inside.is_empty()) {
        if outside.is_empty() {
            surfaces[face].entry = Some(entry);
        } else {
            surfaces[face].shape = Shape::Part(outside.into());
            surfaces.push(Surface { shape: Shape::Part(inside.into()), entry: Some(entry), ..surfaces[face] });
        }
    }
    Ok(())
}

/// By face: whether a name or a number selects it.
pub(super) fn named(selectors: &[Placed<Scalar>], brep: &Brep) -> Result<Vec<bool>> {
    let names = brep.faces.iter().map(|face| face.name.as_deref()).collect();
    let listing = Listing { noun: ["face", "faces"], names, other_keys: "`where`" };
    let mut selected = vec![false; brep.faces.len()];
    for selector in selectors {
        let faces = listing.select(selector, |face, name| brep.faces[face].is_called(name))?;
        let cause = "this face is bonded to another solid all over, or buried in one, so it is no part of the boundary";
        selector.require(!faces.iter().all(|&face| brep.faces[face].is_empty()), cause)?;
        faces.into_iter().for_each(|face| selected[face] = true);
    }
    Ok(selected)
}

/// Those of the candidates that lie wholly in the set.
fn within(set: &Set, candidates: &[bool], brep: &Brep, bounds: &Bounds) -> Result<Vec<bool>> {
    let fit = |(face, &candidate): (&Face, &bool)| {
        if candidate { set.predicate.fit(face.samples().map(Into::into), slack(brep, bounds)) } else { Fit::Outside }
    };
    best_fitting(brep.faces.par_iter().zip(candidates).map(fit).collect()).ok_or_else(|| {
        let is_narrowed = brep.faces.iter().zip(candidates).any(|(face, &is)| !is && !face.is_empty());
        set.written.error(format_args!(
            "\"{}\" selects no face{}: a face must lie wholly in the set, and {}",
            text::excerpt(&set.written),
            if is_narrowed { " of those in `on`" } else { "" },
            extent(brep, bounds),
        ))
    })
}

/// Warns if a set seems meant to take a part of one of the faces that it leaves out.
fn partly_selected(
    set: &Set,
    mut left_out: impl Iterator<Item = usize>,
    brep: &Brep,
    bounds: &Bounds,
) -> Option<String> {
    let is_met = |&face: &usize| {
        let (face, slack) = (&brep.faces[face], slack(brep, bounds));
        set.predicate.on_box(&face.hull().padded(slack)) != Some(false)
            && implicit::divide(face, &set.predicate, slack).is_ok_and(|[_, inside]| !inside.is_empty())
    };
    let face = set.predicate.narrows_an_equality().then(|| left_out.find(is_met))??;
    let advice = "`where` selects only whole faces, so it is left out; `region` takes a part of one";
    Some(format!("{}: holds a part of face {}, but {advice}", set.written.place, face + 1))
}
