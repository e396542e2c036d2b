//! When an iteration stops.

use super::multilevel::Multilevel;
use super::share::Share;
use crate::{Error, Result};

const MAX_ITERATIONS: usize = 500;
/// Without a new least residual for this many iterations, the method has stalled.
const PATIENCE: usize = 40;
/// No relative error below this can be told from round-off.
const FLOOR: f64 = 1e-13;

/// A right-hand side, and what the error is measured against.
///
/// That is the solution's energy, in which a boundary term counts with the misfit u - g, not with u. It is the
/// same for u + 300, and does not grow with a penalty or a film coefficient.
#[derive(Clone, Copy)]
pub(crate) struct Equations<'a> {
    pub load: &'a [f64],
    /// The part of the load that sources and given fluxes make, unless that is all of it. The rest is from the data g.
    pub forcing: Option<&'a [f64]>,
    /// The boundary terms' energy for u = 0.
    pub data_energy: f64,
    /// The energy of the first guess, if that is close to the solution; else 0.
    pub known_energy: f64,
    /// Flows that must meet the tolerance too, against the largest of them or the total forcing.
    /// A flow through a stiff boundary term feels an error that the energy does not.
    pub flows: &'a [&'a Functional],
}

/// `constant - weights . x`. Its values are collective.
#[derive(Clone, Default)]
pub(crate) struct Functional {
    pub constant: f64,
    /// A function may occur several times.
    pub weights: Vec<(u32, f64)>,
}

impl Functional {
    fn sum(&self, share: &Share, value: impl Fn(usize) -> f64) -> f64 {
        let own = self.weights.iter().filter(|own| share.owns(own.0 as usize));
        share.ranks.sum(own.map(|&(function, weight)| weight * value(function as usize)).sum())
    }

    pub fn weigh(&self, share: &Share, x: &[f64]) -> f64 {
        self.sum(share, |function| x[function])
    }

    /// The same for the constant 1.
    pub fn unit_weight(&self, share: &Share) -> f64 {
        self.sum(share, |_| 1.0)
    }

    pub fn at(&self, share: &Share, x: &[f64]) -> f64 {
        self.constant - self.weigh(share, x)
    }

    /// Adds a multiple of the weights to a load. The form is symmetric, so they are the load of a unit value.
    pub fn add_to(&self, load: &mut [f64], factor: f64) {
        self.weights.iter().for_each(|&(function, weight)| load[function as usize] += factor * weight);
    }
}

/// The relative error in the energy norm, as the preconditioner sees it, must be below the tolerance.
pub(super) struct Criterion<'a> {
    share: &'a Share,
    equations: Equations<'a>,
    tolerance: f64,
    /// The total forcing.
    supplied: f64,
    /// This is least at the solution, and each step lowers it by a known amount.
    functional: f64,
    gained: f64,
    /// The least error so far, and its iteration.
    best: (f64, usize),
    /// The last relative error.
    pub error: f64,
}

impl<'a> Criterion<'a> {
    /// For a first guess. It also sets that one's `residual`.
    pub fn new(
        matrix: &'a Multilevel,
        equations: Equations<'a>,
        x: &[f64],
        residual: &mut [f64],
        tolerance: f64,
    ) -> Self {
        let (share, Equations { load, forcing, data_energy, flows, .. }) = (&*matrix.share, equations);
        let total = |forcing: &[f64]| share.ranks.sum(share.own(x.len()).map(|k| forcing[k].abs()).sum());
        matrix.product(x, residual);
        let functional = share.dot(x, residual) - 2.0 * share.dot(load, x) + data_energy;
        matrix.subtract_from(load, residual);
        let (supplied, best) = (forcing.filter(|_| !flows.is_empty()).map_or(0.0, total), (f64::INFINITY, 0));
        Self { share, equations, tolerance: tolerance.max(FLOOR), supplied, functional, gained: 0.0, best, error: 1.0 }
    }

    /// Counts what a step has lowered the energy by.
    pub fn count(&mut self, gain: f64) {
        self.functional -= gain;
        self.gained += gain.abs();
    }

    /// The relative error of `x` if that is small enough, why it never will be, or else nothing. `correction` is the
    /// preconditioner's, and `error` its product with the residual.
    pub fn judge(&mut self, iterations: usize, error: f64, x: &[f64], correction: &[f64]) -> Option<Result<f64>> {
        let Self { share, tolerance, gained, equations: Equations { load, forcing, known_energy, flows, .. }, .. } =
            *self;
        let energy = (self.functional + 2.0 * share.dot(forcing.unwrap_or(load), x)).abs().max(1e-12 * gained);
        // A reaction's energy does depend on the level of u, but what the steps have gained does not.
        let energy = energy.min(known_energy + gained + error.abs());
        let relative = if error == 0.0 { 0.0 } else { (error.abs() / energy).sqrt() };
        let flows_are_settled = || {
            let largest = flows.iter().map(|flow| flow.at(share, x).abs()).fold(self.supplied, f64::max);
            flows.iter().all(|flow| flow.weigh(share, correction).abs() <= tolerance * largest)
        };
        let has_stalled = iterations > self.best.1 + PATIENCE;
        if relative <= tolerance && (relative <= FLOOR || has_stalled || flows_are_settled()) {
            return Some(Ok(relative));
        }
        self.error = relative;
        if error < self.best.0 {
            self.best = (error, iterations);
        } else if has_stalled {
            let stalled = format!("the residual stalled at {relative:.1e} after {iterations} iterations");
            return Some(Err(Error::numerical(stalled)));
        }
        let endless = || Err(Error::numerical(format!("there was no convergence in {MAX_ITERATIONS} iterations")));
        (iterations >= MAX_ITERATIONS).then(endless)
    }
}
