//! Gives each face its `[[boundary]]` entry.

use crate::config::{Entry, Placed, Scalar};
use crate::expr::{Fit, Predicate};
use crate::geometry::{Bounds, Brep, ROUND_OFF, place};
use crate::{Error, Result, text};
use indexmap::IndexSet;
use rayon::prelude::*;

/// How far outside a `where` set a face may lie, relative to the model's size.
const SLACK: f64 = 1e-7;

/// For each face, the first entry that selects it.
pub(super) fn entries(
    entries: &[Entry],
    brep: &Brep,
    bounds: &Bounds,
    warnings: &mut Vec<String>,
) -> Result<Vec<Option<usize>>> {
    let mut taken = vec![None; brep.faces.len()];
    for (index, entry) in entries.iter().enumerate() {
        let is_rest = entry.on.is_empty() && entry.within.is_none();
        let mut selected = vec![entry.on.is_empty(); brep.faces.len()];
        for selector in &entry.on {
            let faces = named(selector, brep)?;
            let cause = "this face is bonded to another solid all over, so no condition applies to it";
            selector.require(!faces.iter().all(|&face| brep.faces[face].is_empty()), cause)?;
            faces.into_iter().for_each(|face| selected[face] = true);
        }
        selected.iter_mut().zip(&brep.faces).for_each(|(selected, face)| *selected &= !face.is_empty());
        if let Some((predicate, written)) = &entry.within {
            selected = within(predicate, written, &selected, brep, bounds)?;
        }
        let mut free =
            taken.iter_mut().zip(selected).filter(|(taken, selected)| *selected && taken.is_none()).peekable();
        match (free.peek(), is_rest) {
            (Some(_), _) => free.for_each(|(taken, _)| *taken = Some(index)),
            (None, true) => warnings.push(format!("{}: has no effect, since no face remains for it", entry.place)),
            (None, false) => {
                let cause = "earlier entries have taken all its faces; a face takes the first entry that selects it";
                return Err(Error::input(cause).at(&entry.place));
            }
        }
    }
    Ok(taken)
}

fn named(selector: &Placed<Scalar>, brep: &Brep) -> Result<Vec<usize>> {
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
    let faces: Vec<usize> = (0..count).filter(|&k| brep.faces[k].name.as_ref() == Some(name)).collect();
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
fn within(
    set: &Predicate,
    written: &Placed<String>,
    candidates: &[bool],
    brep: &Brep,
    bounds: &Bounds,
) -> Result<Vec<bool>> {
    let slack = SLACK * bounds.size().max() + brep.gap + ROUND_OFF * bounds.magnitude();
    let faces = brep.faces.par_iter().zip(candidates);
    let fits: Vec<Fit> = faces
        .map(|(face, &candidate)| if candidate { set.fit(face.samples().map(Into::into), slack) } else { Fit::Outside })
        .collect();
    // `z > 0` leaves out the face z = 0, but `z < 1e-20` can mean nothing else.
    match fits.iter().copied().max() {
        Some(best) if best != Fit::Outside => Ok(fits.iter().map(|&fit| fit == best).collect()),
        _ => Err(written.error(format_args!(
            "\"{}\" selects no face{}: a face must lie wholly in the set, and the geometry spans {} to {}",
            text::excerpt(written),
            if brep.faces.iter().zip(candidates).any(|(face, &is)| !is && !face.is_empty()) {
                " of those in `on`"
            } else {
                ""
            },
            place(&bounds.tidy(&bounds.min), brep.dimension),
            place(&bounds.tidy(&bounds.max), brep.dimension),
        ))),
    }
}
