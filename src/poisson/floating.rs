//! Bodies in which nothing fixes the level of u. Their data must balance, and their solution has zero mean.

use super::{Discrete, System};
use crate::embed::{Bodies, Part};
use crate::geometry::{Bounds, place, short};
use crate::spline::Space;
use crate::{Error, Result};

/// An imbalance beyond this share of the data is refused. Less is put down to rounded numbers.
const REFUSED: f64 = 1e-3;
/// With a fixed number of points, or data that no rule resolves, quadrature alone can leave this much.
const REFUSED_IF_INEXACT: f64 = 3e-2;
/// An imbalance beyond this share is mentioned.
const MENTIONED: f64 = 1e-5;

/// For each body, a well-supported unknown: the middle one of its largest part.
pub(super) fn pins(space: &Space, bodies: &Bodies) -> Vec<usize> {
    let embedding = space.embedding;
    let mut largest: Vec<Option<(f64, Part)>> = vec![None; bodies.count];
    for (_, part) in embedding.parts() {
        let volume = part.piece().map_or(f64::INFINITY, |k| embedding.pieces[k].volume);
        let best = &mut largest[bodies.of(part)];
        if best.is_none_or(|(most, _)| volume > most) {
            *best = Some((volume, part));
        }
    }
    let [mx, my, mz] = space.shape();
    largest
        .into_iter()
        .flatten()
        .map(|(_, part)| space.unknowns(part)[(mz / 2 * my + my / 2) * mx + mx / 2] as usize)
        .collect()
}

pub(super) fn body_of_unknowns(space: &Space, bodies: &Bodies) -> Vec<u32> {
    let mut body = vec![0; space.len()];
    for (_, part) in space.embedding.parts().take_while(|_| bodies.count > 1) {
        space.unknowns(part).into_iter().for_each(|k| body[k as usize] = bodies.of(part) as u32);
    }
    body
}

impl System {
    /// For each body, the sum of a term per unknown.
    pub(super) fn by_body(&self, term: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.floating.len()];
        self.body.iter().enumerate().for_each(|(k, &body)| sums[body as usize] += term(k));
        sums
    }
}

/// Refuses data that are out of balance, and spreads what quadrature leaves over the body as a source.
pub(super) fn balance(system: &mut System, problem: Discrete, warnings: &mut Vec<String>) -> Result<()> {
    let Discrete { space, equation, rules, bodies } = problem;
    if !system.floating.contains(&true) {
        return Ok(());
    }
    let (net, gross) = (system.by_body(|k| system.load[k]), system.by_body(|k| system.load[k].abs()));
    let volumes = system.by_body(|k| system.masses[k]);
    let inexact = rules.points.is_some() || equation.coefficients().any(|data| data.is_rough());
    let (embedding, dimension) = (space.embedding, space.embedding.grid.dimension);
    for body in (0..bodies.count).filter(|&body| system.floating[body]) {
        let share =
            net[body].abs() / (gross[body] + 1e-3 * equation.source.scale * volumes[body]).max(f64::MIN_POSITIVE);
        if share <= MENTIONED {
            continue;
        }
        let parts = embedding.parts().map(|(_, part)| part).filter(|&part| bodies.of(part) == body);
        let bounds = parts.fold(Bounds::empty(), |all, part| all.union(embedding.bounds_of(part)));
        let span = format!("from {} to {}", place(&bounds.min, dimension), place(&bounds.max, dimension));
        let name = if bodies.count == 1 { "the body".into() } else { format!("the separate piece {span}") };
        let imbalance = format!("source and flux are out of balance by {} in {name}", short(net[body]));
        if share > if inexact { REFUSED_IF_INEXACT } else { REFUSED } {
            let cure =
                "so it has no steady state: balance them, or give it a dirichlet or robin boundary or a reaction";
            return Err(
                Error::input(format!("{imbalance}, and nothing holds its level, {cure}")).at(&equation.source.place)
            );
        }
        warnings.push(format!("{imbalance}; an even source makes up for it"));
    }
    for ((load, mass), &body) in system.load.iter_mut().zip(&system.masses).zip(&system.body) {
        if system.floating[body as usize] {
            *load -= net[body as usize] * mass / volumes[body as usize];
        }
    }
    Ok(())
}
