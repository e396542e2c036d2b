//! Gives each face its `[[boundary]]` entry, and divides it where an entry has a `region`.

use super::{Shape, Surface};
use crate::config::{Entry, Placed, Scalar, Set};
use crate::embed::Role;
use crate::expr::Fit;
use crate::geometry::{Bounds, Brep, ROUND_OFF, place};
use crate::poisson::Applied;
use crate::{Error, Result, implicit, text};
use indexmap::IndexSet;
use rayon::prelude::*;

/// How far outside a set a face may lie and still count as in it.
pub(super) fn slack(brep: &Brep, bounds: &Bounds) -> f64 {
    1e-7 * bounds.size().max() + brep.gap + ROUND_OFF * bounds.magnitude()
}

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
    let mut selected = vec![false; brep.faces.len()];
    for selector in selectors {
        let faces = of_selector(selector, brep)?;
        let cause = "this face is bonded to another solid all over, or buried in one, so it is no part of the boundary";
        selector.require(!faces.iter().all(|&face| brep.faces[face].is_empty()), cause)?;
        faces.into_iter().for_each(|face| selected[face] = true);
    }
    Ok(selected)
}

fn of_selector(selector: &Placed<Scalar>, brep: &Brep) -> Result<Vec<usize>> {
    let count = brep.faces.len();
    let numbered = |number: f64| {
        let exists = number.fract() == 0.0 && (1.0..=count as f64).contains(&number);
        selector.require(exists, format_args!("there is no face {number}; `plica check` shows faces 1 to {count}"))?;
        Ok(vec![number as usize - 1])
    };
    let name = match &selector.value {
        Scalar::Number(number) => return numbered(*number),
        Scalar::Text(name) => name,
    };
    let faces: Vec<usize> = (0..count).filter(|&k| brep.faces[k].is_called(name)).collect();
    if !faces.is_empty() {
        return Ok(faces);
    }
    let known: IndexSet<&str> = brep.faces.iter().filter_map(|face| face.name.as_deref()).collect();
    let hint = match known.is_empty() {
        _ if name.parse::<usize>().is_ok() => "; write a face's number without quotes".into(),
        true => "; this geometry has no names, so use `where` or the numbers that `plica check` shows".into(),
        false => text::hint(name, known.iter().copied()),
    };
    Err(selector.error(format_args!("no face is named `{}`{hint}", text::excerpt(name))))
}

/// Those of the candidates that lie wholly in the set.
fn within(set: &Set, candidates: &[bool], brep: &Brep, bounds: &Bounds) -> Result<Vec<bool>> {
    let fit = |(face, &candidate): (&crate::geometry::Face, &bool)| {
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

/// Which of some things fit a set best, if any fits. `z > 0` leaves out the face z = 0, but `z < 1e-20` can mean
/// nothing else.
pub(super) fn best_fitting(fits: Vec<Fit>) -> Option<Vec<bool>> {
    let best = fits.iter().copied().max().filter(|&best| best != Fit::Outside)?;
    Some(fits.into_iter().map(|fit| fit == best).collect())
}

/// For a message about a selection that misses.
pub(super) fn extent(brep: &Brep, bounds: &Bounds) -> String {
    let [min, max] = [bounds.min, bounds.max].map(|corner| place(&bounds.tidy(&corner), brep.dimension));
    format!("the geometry spans {min} to {max}")
}
