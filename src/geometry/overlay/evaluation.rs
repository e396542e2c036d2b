//! Divides and sorts the shells until every body is closed.

use super::closure;
use super::scene::{Owner, Scene};
use super::shell::Shell;
use super::sorting::{FaceId, Sorted, Surfaces};
use super::tolerance::Tolerances;
use crate::geometry::measure::BodyMeasures;
use crate::geometry::{Bounds, Face, Interface, Point};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

pub(super) struct Outcome {
    /// See [`Surfaces::exposed`].
    pub exposed: BTreeMap<(FaceId, usize), Face>,
    pub interfaces: Vec<Interface>,
    /// Pairs of shells, the lower first.
    pub overlaps: BTreeSet<[usize; 2]>,
    /// The pairs that no tolerance resolves, each with a place. They were treated as if they did not meet.
    pub unresolved: BTreeMap<[usize; 2], Point>,
    pub leak: f64,
}

/// A place where a boundary is open.
struct Opening {
    /// Those that meet at the place.
    shells: BTreeSet<usize>,
    at: Point,
}

/// The boundaries of the bodies that `owner` makes of some shells, in a model of this `size`.
/// Fails with a place that stays open even when the shells there ignore each other.
pub(super) fn evaluate(shells: &[Shell], measures: &[BodyMeasures], size: f64, owner: Owner) -> Result<Outcome, Point> {
    let (mut tolerances, mut unresolved) = (Tolerances::new(shells, measures, size), BTreeMap::new());
    let mut sorted: Vec<Sorted> = shells.iter().map(|_| Sorted::default()).collect();
    let mut changed = BTreeSet::from_iter(0..shells.len());
    loop {
        let scene = Scene::new(shells, &tolerances, &unresolved, owner);
        let mut wanted = vec![false; shells.len()];
        changed
            .iter()
            .flat_map(|&shell| scene.neighbours(shell, &shells[shell].bounds).chain([shell]))
            .for_each(|shell| wanted[shell] = true);
        scene.sort(&wanted).into_iter().for_each(|(shell, anew)| sorted[shell] = anew);
        changed = (0..shells.len()).filter(|&shell| sorted[shell].is_folded && tolerances.tangle(shell)).collect();
        if !changed.is_empty() {
            continue;
        }
        let scene = Scene::new(shells, &tolerances, &unresolved, owner);
        let surfaces = Surfaces::gather(shells, &sorted);
        let openings = openings(&scene, &surfaces);
        let Some(first) = openings.first() else { return Ok(outcome(surfaces, &sorted, unresolved)) };
        changed = openings.iter().flat_map(|opening| &opening.shells).copied().collect();
        // Each of them goes on to its next attempt, so this must not stop at the first.
        if changed.iter().fold(false, |any, &shell| tolerances.vary(shell) | any) {
            continue;
        }
        let count = unresolved.len();
        for Opening { shells, at } in &openings {
            for pair in shells.iter().flat_map(|&a| shells.range(a + 1..).map(move |&b| [a, b])) {
                unresolved.entry(pair).or_insert(*at);
            }
        }
        if unresolved.len() == count {
            return Err(first.at);
        }
    }
}

fn outcome(
    Surfaces { mut exposed, contacts }: Surfaces,
    sorted: &[Sorted],
    unresolved: BTreeMap<[usize; 2], Point>,
) -> Outcome {
    let (interfaces, unanswered) = contacts.finish();
    for (source, side) in unanswered {
        exposed.entry((source, side.solid)).or_insert_with(|| side.blank(side.solid)).absorb(side);
    }
    let pairs = sorted.iter().enumerate().flat_map(|(a, own)| own.overlaps.iter().map(move |&b| [a.min(b), a.max(b)]));
    let leak = sorted.iter().map(|own| own.mismatch).fold(0.0, f64::max);
    Outcome { exposed, interfaces, overlaps: pairs.collect(), unresolved, leak }
}

/// Each body must be closed, and so must the sum of both sides of all that lies between two bodies.
fn openings(scene: &Scene, surfaces: &Surfaces) -> Vec<Opening> {
    let mut boundaries = BTreeMap::<[usize; 2], (BTreeSet<usize>, Vec<&Face>)>::new();
    let of_bodies = surfaces.exposed.iter().map(|(&(source, body), face)| ([body; 2], source, face));
    let of_contacts = surfaces
        .contacts
        .sides()
        .flat_map(|(bodies, source, face)| [bodies, [face.solid; 2]].map(|key| (key, source, face)));
    for (key, source, face) in of_bodies.chain(of_contacts) {
        let (shells, faces) = boundaries.entry(key).or_default();
        shells.insert(source.shell);
        faces.push(face);
    }
    boundaries.into_par_iter().flat_map_iter(|(_, (shells, faces))| openings_of(scene, &shells, faces)).collect()
}

/// Of some faces that come from these shells.
fn openings_of(scene: &Scene, sources: &BTreeSet<usize>, faces: Vec<&Face>) -> Vec<Opening> {
    let bounds = Bounds::around(faces.iter().map(|face| face.hull()));
    let pairs = sources.iter().flat_map(|&shell| scene.neighbours(shell, &bounds).map(move |other| [shell, other]));
    let tolerance = |pair: [usize; 2]| {
        let slack = scene.shells[pair[0]].slack + scene.shells[pair[1]].slack;
        scene.tolerances.between(pair, slack).max(slack)
    };
    // A shell that meets nothing is as it came.
    let Some(allowed) = pairs.map(tolerance).reduce(f64::max).map(|widest| closure::REACH * widest) else {
        return Vec::new();
    };
    let given: Vec<&Shell> = sources.iter().map(|&shell| &scene.shells[shell]).collect();
    let Err(edges) = closure::check(faces, &given, allowed) else { return Vec::new() };
    let mut places = BTreeMap::new();
    for &(at, _) in edges.iter().take_while(|edge| edge.1 >= 0.5 * edges[0].1) {
        let place = Bounds::of([&at]).padded(allowed);
        let is_near = |&shell: &usize| !scene.shells[shell].tree().meeting(&place).is_empty();
        let meeting =
            |&shell: &usize| scene.neighbours(shell, &place).filter(is_near).flat_map(move |other| [shell, other]);
        let shells: BTreeSet<usize> = sources.iter().filter(|shell| is_near(shell)).flat_map(meeting).collect();
        if !shells.is_empty() {
            places.entry(shells).or_insert(at);
        }
    }
    if places.is_empty() {
        let around = sources.iter().flat_map(|&shell| scene.neighbours(shell, &bounds).chain([shell]));
        places.insert(around.collect(), edges.first().map_or(bounds.center(), |edge| edge.0));
    }
    places.into_iter().map(|(shells, at)| Opening { shells, at }).collect()
}
