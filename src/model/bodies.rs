//! Gives each body its `[[material]]` entry.

use super::pose::point;
use super::selection::{Listing, best_fitting, extent, slack};
use crate::config::{Material, Set};
use crate::geometry::overlay::Locator;
use crate::geometry::{Bounds, Brep, Face, place};
use crate::{Error, Result, text};
use rayon::prelude::*;

/// For each body, the first entry that selects it, or else the number of entries.
pub(super) fn materials(
    entries: &[Material],
    brep: &Brep,
    bounds: &Bounds,
    warnings: &mut Vec<String>,
) -> Result<Vec<usize>> {
    let mut taken = vec![entries.len(); brep.bodies.len()];
    let (boundaries, locator) = (brep.boundaries(), std::cell::LazyCell::new(|| Locator::new(brep)));
    let present: Vec<bool> = boundaries.iter().map(|faces| faces.iter().any(|face| !face.is_empty())).collect();
    let names = brep.bodies.iter().map(|body| body.name.as_deref()).collect();
    let listing = Listing { noun: ["body", "bodies"], names, other_keys: "`at`, `where`" };
    let is_called = |body: usize, pattern: &str| listing.names[body].is_some_and(|name| matches(pattern, name));
    for (index, entry) in entries.iter().enumerate() {
        let mut selected = vec![entry.on.is_empty() && entry.at.is_empty(); taken.len()];
        for selector in &entry.on {
            let bodies = listing.select(selector, is_called)?;
            let cause = "this body lies wholly in others, which the overlap belongs to";
            selector.require(bodies.iter().any(|&body| present[body]), cause)?;
            bodies.into_iter().for_each(|body| selected[body] = true);
        }
        for at in &entry.at {
            let point = point(at, &at.place, brep.dimension)?;
            let outside = || {
                at.error(format_args!(
                    "no body holds the point {}: {}",
                    place(&point, brep.dimension),
                    extent(brep, bounds)
                ))
            };
            selected[locator.body_at(&point, slack(brep, bounds)).ok_or_else(outside)?] = true;
        }
        if let Some(set) = &entry.within {
            selected = within(set, &selected, &boundaries, brep, bounds)?;
        }
        let free: Vec<usize> =
            (0..taken.len()).filter(|&body| selected[body] && taken[body] == entries.len()).collect();
        if !free.iter().any(|&body| present[body]) {
            if !entry.on.is_empty() || !entry.at.is_empty() || entry.within.is_some() {
                let cause = "earlier entries have taken all its bodies; a body takes the first entry that selects it";
                return Err(Error::input(cause).at(&entry.place));
            }
            warnings.push(format!("{}: has no effect, since no body remains for it", entry.place));
        }
        free.into_iter().for_each(|body| taken[body] = index);
    }
    // An unselected body without volume borrows a material, lest it add that of [problem] to the model.
    if let Some(borrowed) = present.iter().position(|&is| is).map(|body| taken[body]) {
        for (own, _) in taken.iter_mut().zip(&present).filter(|(own, is)| !**is && **own == entries.len()) {
            *own = borrowed;
        }
    }
    Ok(taken)
}

/// Whether a name fits a pattern, in any case and with * for any text.
fn matches(pattern: &str, name: &str) -> bool {
    let (pattern, name) = (pattern.to_lowercase(), name.to_lowercase());
    let Some((first, others)) = pattern.split_once('*') else { return pattern == name };
    let (middle, last) = others.rsplit_once('*').unwrap_or(("", others));
    let between = name.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    between.and_then(|rest| middle.split('*').try_fold(rest, |rest, part| Some(rest.split_once(part)?.1))).is_some()
}

/// Those of the candidates that lie wholly in the set.
fn within(
    set: &Set,
    candidates: &[bool],
    boundaries: &[Vec<&Face>],
    brep: &Brep,
    bounds: &Bounds,
) -> Result<Vec<bool>> {
    let fit = |(body, &candidate): (usize, &bool)| {
        let samples = boundaries[body].iter().filter(|_| candidate).flat_map(|face| face.samples());
        set.predicate.fit(samples.map(Into::into), slack(brep, bounds))
    };
    best_fitting(candidates.par_iter().enumerate().map(fit).collect()).ok_or_else(|| {
        let (written, extent) = (text::excerpt(&set.written), extent(brep, bounds));
        set.written
            .error(format_args!("\"{written}\" selects no body: a body must lie wholly in the set, and {extent}"))
    })
}

#[cfg(test)]
mod tests {
    use super::matches;

    #[test]
    fn a_star_stands_for_any_text() {
        for (pattern, name) in
            [("*Nut*", "hex NUT:1"), ("chip*", "Chip"), ("a*b*c", "a-b-b-c"), ("*", ""), ("ÄB", "äb")]
        {
            assert!(matches(pattern, name), "{pattern} {name}");
        }
        for (pattern, name) in [("nut", "nuts"), ("ab*ba", "aba"), ("a*b*c", "a-c-b"), ("*x", "xy")] {
            assert!(!matches(pattern, name), "{pattern} {name}");
        }
    }
}
