//! Lays closed boundaries over each other, whatever their surfaces are: boundary evaluation (Requicha and Voelcker
//! 1985), for the bodies of an assembly and for Booleans.
//!
//! Each sheet is divided where another shell passes through it (`section`) or has an edge on it (`imprint`). A few
//! points of each cell tell which shells hold its two sides (`scene`), and so which bodies it bounds (`sorting`).
//! There is no topology: the result is accepted if the borders of each body's faces cancel (`evaluation`).

mod arrangement;
mod cells;
mod clearance;
mod closure;
mod evaluation;
mod hull;
mod imprint;
mod inspect;
mod locate;
mod scene;
mod section;
mod shell;
mod skirts;
mod sorting;
mod tile;
mod tolerance;
mod wire;

pub(crate) use clearance::NearMiss;
pub(crate) use inspect::{positions, tangle};
pub(crate) use locate::Locator;
pub(crate) use wire::{Meetings, Wire};

use super::boolean::Formula;
use super::measure::{self, BodyMeasures};
use super::{Body, Brep, Face, Point, place};
use crate::{Error, Result};
use evaluation::Outcome;
use rayon::prelude::*;
use scene::Owner;
use shell::Shell;
use sorting::FaceId;
use std::collections::{BTreeMap, BTreeSet};

/// Gauss points enough to compare the sizes of bodies.
const ROUGH: usize = 5;
const ADVICE: &str = "where solids almost touch, let them touch or overlap clearly";

/// Which of two bodies keeps their overlap.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Precedence {
    Earlier,
    /// The earlier one, of two that are equal.
    Smaller,
}

/// Makes the bodies of a model disjoint, and the surfaces between them interfaces.
/// Faces keep their numbers, even if nothing is left of them.
pub(crate) fn assemble(brep: &mut Brep, precedence: Precedence) -> Result<()> {
    if brep.bodies.len() < 2 {
        return Ok(());
    }
    let numbers = brep.faces_of_bodies();
    let solids = Solid::all(brep, 0, precedence);
    let bodies: Vec<usize> = solids.iter().map(|solid| solid.body).collect();
    let outcome = overlay(solids, brep.dimension, brep.bounds().size().max(), &|shells| {
        shells.first().map(|&shell| bodies[shell])
    })?;
    brep.faces.iter_mut().for_each(|face| *face = face.blank(face.solid));
    for ((FaceId { shell, face }, _), exposed) in outcome.exposed {
        brep.faces[numbers[bodies[shell]][face]].absorb(exposed);
    }
    for (pair, at) in &outcome.unresolved {
        let ([a, b], at) = (pair.map(|shell| brep.body_label(bodies[shell])), place(at, brep.dimension));
        brep.warnings.push(format!(
            "bodies {a} and {b} could not be cut by each other near {at}, so they are not bonded and any overlap \
             counts twice; {ADVICE}"
        ));
    }
    brep.interfaces = outcome.interfaces;
    brep.overlaps = outcome.overlaps.iter().map(|pair| pair.map(|shell| bodies[shell])).collect();
    brep.overlaps.sort_unstable();
    brep.leak = brep.leak.max(outcome.leak);
    brep.gap = brep.gap.max(brep.leak);
    brep.warn_of_hairlines();
    Ok(())
}

/// The boundary of a combination of models, each the union of its bodies. Faces keep their order.
///
/// With `keep_bodies`, what is left of the bodies of an assembly stays apart. All other material is one body.
pub(crate) fn combine(formula: &Formula, operands: &[&Brep], keep_bodies: bool) -> Result<Brep> {
    let dimension = operands.iter().map(|operand| operand.dimension).max().unwrap_or(3);
    let mut solids: Vec<Solid> =
        operands.iter().enumerate().flat_map(|(k, operand)| Solid::all(operand, k, Precedence::Smaller)).collect();
    solids.sort_by_key(|solid| operands[solid.operand].bodies.len() < 2);
    let origins: Vec<(usize, usize)> = solids.iter().map(|solid| (solid.operand, solid.body)).collect();
    // Until the empty ones are dropped, a body has the number of its shell.
    let rest = solids.len();
    let is_apart = |shell: usize| keep_bodies && operands[origins[shell].0].bodies.len() > 1;
    let owner = |shells: &[usize]| {
        let holds = formula.holds(|operand| shells.iter().any(|&shell| origins[shell].0 == operand));
        holds.then(|| shells.first().copied().filter(|&shell| is_apart(shell)).unwrap_or(rest))
    };
    let size = formula.bounds(|operand| operands[operand].bounds()).size().max();
    let empty = || Error::input("the result is empty: no material is left");
    let outcome = overlay(solids, dimension, Some(size).filter(|&size| size > 0.0).ok_or_else(empty)?, &owner)?;
    if let Some(at) = outcome.unresolved.values().next() {
        return Err(unclosed(at, dimension));
    }

    let mut faces: Vec<_> = outcome.exposed.into_iter().filter(|(_, face)| !face.is_empty()).collect();
    faces.sort_by_key(|&((source, body), _)| (origins[source.shell], source.face, origins.get(body)));
    let faces = faces.into_iter().map(|(_, face)| face).collect();
    let mut brep = Brep { dimension, faces, interfaces: outcome.interfaces, ..Brep::default() };
    let mut left: Vec<usize> = brep.surfaces().map(|face| face.solid).collect::<BTreeSet<_>>().into_iter().collect();
    left.sort_by_key(|&body| (body == rest, origins.get(body)));
    let numbers: BTreeMap<usize, usize> = left.iter().copied().zip(0..).collect();
    let sides = brep.interfaces.iter_mut().flat_map(|interface| &mut interface.sides);
    brep.faces.iter_mut().chain(sides).for_each(|face| face.solid = numbers[&face.solid]);
    let source = |&(operand, body): &(usize, usize)| operands[operand].bodies[body].clone();
    brep.bodies = left.iter().map(|&body| origins.get(body).map_or_else(Body::default, source)).collect();
    brep.overlaps = outcome.overlaps.iter().filter_map(|[a, b]| Some([*numbers.get(a)?, *numbers.get(b)?])).collect();
    brep.overlaps.sort_unstable();
    brep.leak = operands.iter().map(|operand| operand.leak).fold(outcome.leak, f64::max);
    brep.gap = operands.iter().map(|operand| operand.gap).fold(brep.leak, f64::max);
    brep.warn_of_hairlines();
    if brep.faces.is_empty() { Err(empty()) } else { Ok(brep) }
}

/// A body as it was drawn.
struct Solid<'a> {
    operand: usize,
    body: usize,
    faces: Vec<&'a Face>,
    measures: BodyMeasures,
}

impl<'a> Solid<'a> {
    /// The bodies of a model, in the order in which they claim space.
    fn all(brep: &'a Brep, operand: usize, precedence: Precedence) -> Vec<Self> {
        let solid = |(body, faces): (usize, Vec<&'a Face>)| Self {
            operand,
            body,
            measures: measure::of_body(&faces, brep.dimension, ROUGH),
            faces,
        };
        let mut solids: Vec<Self> = brep.boundaries().into_par_iter().enumerate().map(solid).collect();
        if precedence == Precedence::Smaller {
            solids.sort_by(|a, b| a.measures.volume.total_cmp(&b.measures.volume));
            let are_equal = |a: &Self, b: &Self| b.measures.volume <= (1.0 + 1e-6) * a.measures.volume;
            solids.chunk_by_mut(are_equal).for_each(|equals| equals.sort_by_key(|solid| solid.body));
        }
        solids
    }
}

fn overlay(solids: Vec<Solid>, dimension: usize, size: f64, owner: Owner) -> Result<Outcome> {
    let measures: Vec<BodyMeasures> = solids.iter().map(|solid| solid.measures).collect();
    let shells: Vec<Shell> = solids.into_par_iter().map(|solid| Shell::new(solid.faces)).collect();
    evaluation::evaluate(&shells, &measures, size, owner).map_err(|at| unclosed(&at, dimension))
}

fn unclosed(at: &Point, dimension: usize) -> Error {
    Error::numerical(format!("the faces of the result do not close near {}; {ADVICE}", place(at, dimension)))
}

#[cfg(test)]
mod tests;
