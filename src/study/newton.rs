//! Solves a stage whose data depend on u.
//!
//! Each iteration solves the problem [linearized](crate::model::Problem::at) about the last state. Three things
//! guard it: a step may not multiply the size of u by more than [`MOST_GROWTH`], one that leads to undefined data is
//! halved, and where the terms without a derivative make it slow, Anderson's method (1965) supplies their secants.

use super::stages::Stages;
use crate::config::Condition;
use crate::discretization::Spline;
use crate::expr::{Interval, Var};
use crate::geometry::short;
use crate::linear::Share;
use crate::model::Instant;
use crate::poisson::{Guess, Solution};
use crate::{Error, Result};

/// The constants here are empirical.
const MOST_GROWTH: f64 = 4.0;
const MOST_HALVINGS: usize = 6;
/// Anderson's method remembers so many steps. It starts once a step is this small against u, yet has shrunk slowly.
const MEMORY: usize = 6;
const NEAR: f64 = 0.1;
const SLOW: f64 = 0.2;

/// When to stop.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// Of a step, against the range of u.
    pub tolerance: f64,
    /// That range, as far as earlier times have shown it.
    pub range: f64,
    pub iterations: usize,
}

impl Stages<'_> {
    /// Starts from `guess`, or else from the initial value. A linear problem takes one iteration.
    pub(super) fn settle(
        &mut self,
        instant: Instant,
        known: Option<&[f64]>,
        guess: Option<Guess>,
        limits: Limits,
    ) -> Result<Solution> {
        if !self.problem.is_nonlinear() {
            return self.solve(instant, None, known, guess);
        }
        let (mut state, reach): (Spline, f64) = match (guess, guess.map_or_else(|| self.level(), |_| None)) {
            (Some(guess), _) => (guess.spline.to_vec().into(), 0.0),
            (None, Some(level)) => (vec![level; self.run.discretization.space.len()].into(), level.abs()),
            (None, None) => (self.solve(Instant { is_initial: true, ..instant }, None, None, None)?.coefficients, 0.0),
        };
        let (mut good, mut halvings, mut before): (Option<Spline>, _, _) = (None, 0, f64::INFINITY);
        let (mut secants, mut energy, mut size) = (Secants::default(), guess.map_or(0.0, |guess| guess.energy), 0.0);
        for _ in 0..limits.iterations {
            let solution =
                match (self.solve(instant, Some(&state), known, Some(Guess { spline: &state, energy })), &good) {
                    (Ok(solution), _) => solution,
                    (Err(error), None) => return Err(error),
                    (Err(error), Some(_)) if halvings == MOST_HALVINGS => {
                        return Err(self.diverged(size, &format!(", and then {error}")));
                    }
                    (Err(_), Some(good)) => {
                        (state, halvings, secants) =
                            (between(good, &state, 0.5).into(), halvings + 1, Secants::default());
                        continue;
                    }
                };
            let (system, new) = (self.assembled().system, &solution.coefficients);
            let step: Vec<f64> = new.iter().zip(state.iter()).map(|(new, old)| new - old).collect();
            let (change, (min, max)) = (system.size(&step), system.range(new));
            let allowed = limits.tolerance * limits.range.max(max - min) + 1e-12 * Interval::new(min, max).magnitude();
            // The rules' own error, which differs from one state to the next, can keep a step from shrinking further.
            if change <= allowed || change <= 100.0 * allowed && change > 0.9 * before {
                return Ok(solution);
            }
            size = system.size(&state);
            let longest = (MOST_GROWTH - 1.0) * size.max(reach);
            let next = if change > longest && longest > 0.0 && instant.rate == 0.0 {
                secants = Secants::default();
                between(&state, new, longest / change)
            } else {
                let is_slow = change > SLOW * before && (change < NEAR * size || change > 0.9 * before);
                secants.next(system.share(), system.weighted(&step), new.to_vec(), is_slow)
            };
            energy = self.least_energy(max - min);
            (good, before) = (Some(std::mem::replace(&mut state, next.into())), change);
        }
        Err(self.diverged(size, ""))
    }

    /// An energy that is small for a solution of this range. A step whose own is smaller needs no more digits.
    pub(super) fn least_energy(&self, range: f64) -> f64 {
        1e-4 * self.unit_energy * range * range
    }

    /// A constant to start from, unless a formula is given. Without any, it is the highest value that a boundary holds,
    /// since radiation converges from above.
    fn level(&self) -> Option<f64> {
        let starts: Vec<_> = self.problem.materials.iter().map(|own| own.properties.start()).collect();
        if let Some(first) = starts.iter().flatten().next() {
            return first.as_constant().filter(|_| starts.iter().flatten().all(|other| other == first));
        }
        let held = self.problem.conditions.iter().filter_map(|(condition, ..)| match condition {
            Condition::Dirichlet(value) | Condition::Robin { ambient: value, .. } if !value.expr.uses(Var::U) => {
                Some(value.expr.at(&self.run.model.bounds.center())).filter(|value| value.is_finite())
            }
            _ => None,
        });
        Some(held.reduce(f64::max).unwrap_or(1.0))
    }

    fn diverged(&self, size: f64, cause: &str) -> Error {
        let place = self.problem.data().find(|datum| datum.expr.uses(Var::U)).map_or("problem", |datum| &datum.place);
        let advice = "There may be no steady state, as in thermal runaway; [time] shows what happens, and problem.initial sets the first guess";
        Error::numerical(format!(
            "the iterations on u do not converge: it has reached {}{cause}. {advice}",
            short(size)
        ))
        .at(place)
    }
}

fn between(from: &[f64], to: &[f64], share: f64) -> Vec<f64> {
    from.iter().zip(to).map(|(from, to)| from + share * (to - from)).collect()
}

/// The last steps, each weighted, with the states that they have led to.
#[derive(Default)]
struct Secants(Vec<[Vec<f64>; 2]>);

impl Secants {
    /// The next state: with `mixed`, the combination of the last ones whose step would be least.
    fn next(&mut self, share: &Share, step: Vec<f64>, state: Vec<f64>, mixed: bool) -> Vec<f64> {
        let subtract = |from: &mut [Vec<f64>; 2], factor: f64, what: &[Vec<f64>; 2]| {
            from.iter_mut().flatten().zip(what.iter().flatten()).for_each(|(from, what)| *from -= factor * what);
        };
        let remove = |from: &mut [Vec<f64>; 2], what: &[Vec<f64>; 2]| {
            subtract(from, share.dot(&from[0], &what[0]) / share.dot(&what[0], &what[0]), what);
        };
        let (latest, mut directions) = ([step, state], Vec::new());
        let mut best = latest.clone();
        // Gram and Schmidt, the newest first. A direction that adds next to nothing would only add noise.
        for earlier in self.0.iter().rev().filter(|_| mixed) {
            let mut direction = latest.clone();
            subtract(&mut direction, 1.0, earlier);
            let length = share.dot(&direction[0], &direction[0]);
            directions.iter().for_each(|known| remove(&mut direction, known));
            if share.dot(&direction[0], &direction[0]) > 1e-4 * length {
                remove(&mut best, &direction);
                directions.push(direction);
            }
        }
        self.0.drain(..self.0.len().saturating_sub(MEMORY - 1));
        self.0.push(latest);
        std::mem::take(&mut best[1])
    }
}
