//! Steps through time.
//!
//! The scheme is the third-order ESDIRK method of Kværnø (2004, "Singly diagonally implicit Runge–Kutta methods
//! with an explicit first stage"). It is L-stable, so no cell limits the step. Its three implicit stages share one
//! matrix, and the last two end at the same time with orders 2 and 3, so their difference estimates the error.
//! A step keeps its length until it can double, as each new length costs a new matrix.

use super::newton::Limits;
use super::schedule::{Schedule, Stop};
use super::stages::{Assembled, Stages};
use crate::config::Time;
use crate::expr::Interval;
use crate::geometry::short;
use crate::model::Instant;
use crate::poisson::{Guess, Solution};
use crate::{Error, ErrorKind, Result};

const GAMMA: f64 = 0.435_866_521_508_459;
/// For each implicit stage: its time as a share of the step, and the weights of the slopes before it.
const STAGES: [(f64, &[f64]); 3] = [
    (2.0 * GAMMA, &[GAMMA]),
    (1.0, &[(6.0 * GAMMA - 4.0 * GAMMA * GAMMA - 1.0) / (4.0 * GAMMA), (1.0 - 2.0 * GAMMA) / (4.0 * GAMMA)]),
    (
        1.0,
        &[
            (6.0 * GAMMA - 1.0) / (12.0 * GAMMA),
            -1.0 / ((24.0 * GAMMA - 12.0) * GAMMA),
            (6.0 * GAMMA - 6.0 * GAMMA * GAMMA - 1.0) / (6.0 * GAMMA - 3.0),
        ],
    ),
];
/// The first slope, and that after a switch, come from a backward Euler step of this share of the way to the next stop.
const STARTER: f64 = 1e-5;
const MOST_STEPS: usize = 1_000_000;

/// The solution at one time.
#[derive(Clone)]
pub(super) struct State {
    pub time: f64,
    /// That at which the data were taken.
    pub data_time: f64,
    pub solution: Solution,
    /// du/dt, as a spline.
    pub slope: Vec<f64>,
    /// What is stored per time.
    storing: f64,
}

pub(super) struct March<'r> {
    pub stages: Stages<'r>,
    pub now: State,
    pub steps: usize,
    /// Since the start: what has been stored, and by flow what has come in.
    pub stored: f64,
    pub transferred: Vec<f64>,
    time: &'r Time,
    schedule: Schedule,
    /// The index of the next stop.
    stop: usize,
    /// The least and the greatest u so far.
    range: (f64, f64),
    /// The length for the next step, or none if there is no slope to start it with.
    step: Option<f64>,
    /// That of the last step.
    taken: f64,
}

impl<'r> March<'r> {
    /// The initial value becomes a spline by one very short step, which keeps its energy.
    pub fn new(mut stages: Stages<'r>, time: &'r Time) -> Result<Self> {
        let schedule = Schedule::new(stages.problem, time)?;
        let step = STARTER * time.step.unwrap_or(f64::INFINITY).min(schedule.stops[0].time);
        let solution = stages.solve(Instant { time: step, rate: step.recip(), is_initial: true }, None, None, None)?;
        let (range, transferred) =
            (stages.assembled().system.range(&solution.coefficients), vec![0.0; solution.flows.len()]);
        let now = State {
            time: step,
            data_time: step,
            slope: vec![0.0; solution.coefficients.len()],
            solution,
            storing: 0.0,
        };
        let mut march = Self {
            stages,
            now,
            steps: 0,
            stored: 0.0,
            transferred,
            time,
            schedule,
            stop: 0,
            range,
            step: None,
            taken: 0.0,
        };
        // Long steps could overshoot on a source that feeds itself.
        if time.step.is_none() && (march.schedule.has_varying_data() || !march.stages.problem.is_nonlinear()) {
            march.scout();
        }
        Ok(march)
    }

    pub fn is_finished(&self) -> bool {
        self.stop == self.schedule.stops.len()
    }

    /// Finds the range of u by a few long steps, so that its faint start is not followed digit by digit.
    /// Should they fail, the true steps tell why.
    fn scout(&mut self) {
        let (mut state, longest) =
            (self.now.clone(), self.time.end / if self.schedule.has_varying_data() { 7.0 } else { 1.0 });
        for stop in
            self.schedule.stops.clone().into_iter().filter(|stop| stop.is_switch || stop.time == self.time.end).take(8)
        {
            while state.time < stop.time - self.schedule.tick {
                let step = self.schedule.safe_step(state.time, (stop.time - state.time).min(longest));
                let Ok(next) = self.implicit(&stop, state.time + step, step, &state.solution.coefficients, &state)
                else {
                    return;
                };
                self.widen(&next);
                state = next;
            }
        }
    }

    fn widen(&mut self, state: &State) {
        self.range = self.range_with(state);
    }

    fn range_with(&self, state: &State) -> (f64, f64) {
        let (min, max) = self.stages.assembled().system.range(&state.solution.coefficients);
        (self.range.0.min(min), self.range.1.max(max))
    }

    /// Solves du/dt = (u - known) / length at a time.
    fn implicit(&mut self, stop: &Stop, time: f64, length: f64, known: &[f64], near: &State) -> Result<State> {
        let (data_time, range) = (self.schedule.data_time(time, stop), spread(self.range));
        let guess = Guess { spline: &near.solution.coefficients, energy: self.stages.least_energy(range) };
        let tolerance = if self.time.step.is_some() { 0.0 } else { 0.01 * self.time.tolerance };
        let iterations = if self.time.step.is_some() { 50 } else { 10 };
        let limits = Limits { tolerance: tolerance.max(self.stages.run.accuracy.solver), range, iterations };
        let instant = Instant { time: data_time, rate: length.recip(), is_initial: false };
        let solution = self.stages.settle(instant, Some(known), Some(guess), limits)?;
        let slope: Vec<f64> = solution.coefficients.iter().zip(known).map(|(u, known)| (u - known) / length).collect();
        let Assembled { system, mass, .. } = self.stages.assembled();
        let storing = mass.map_or(0.0, |mass| system.share().dot(&mass.totals, &slope));
        Ok(State { time, data_time, solution, slope, storing })
    }

    /// Takes one step, and tells whether it ends at a time to report.
    pub fn advance(&mut self) -> Result<bool> {
        if self.steps > MOST_STEPS && self.time.step.is_none() {
            let endless =
                format!("{MOST_STEPS} steps have reached only t = {}; loosen the tolerance", short(self.now.time));
            return Err(Error::numerical(endless).at(&self.time.place));
        }
        let stop = self.schedule.stops[self.stop];
        let mut wanted = self.step.map_or_else(|| self.restart(&stop), Ok)?;
        loop {
            let remaining = stop.time - self.now.time;
            let longest = if self.time.step.is_some() {
                wanted
            } else {
                self.schedule.safe_step(self.now.time, wanted.min(remaining))
            };
            let count = (remaining / longest * (1.0 - 1e-6)).ceil().max(1.0);
            // Round-off must not make a new matrix.
            let step = Some(self.taken)
                .filter(|taken| (taken * count / remaining - 1.0).abs() < 1e-9)
                .unwrap_or(remaining / count);
            let (states, cause) = match self.attempt(&stop, step) {
                Ok(states) => (states, String::new()),
                Err(error) if self.time.step.is_none() && error.kind() == ErrorKind::Numerical => {
                    (Vec::new(), format!(": {error}"))
                }
                Err(error) => return Err(error.at(format_args!("at t = {}", short(self.now.time)))),
            };
            let error = if self.time.step.is_some() { 0.0 } else { self.error(&states) };
            let factor = 0.8 / error.cbrt();
            if error <= 1.0 {
                self.accept(states, step);
                let next = if factor >= 2.0 { wanted.max(step * factor.min(8.0)) } else { step };
                self.step = Some(self.time.step.unwrap_or(next)).filter(|_| count > 1.0 || !stop.is_switch);
                if count == 1.0 {
                    (self.now.time, self.stop) = (stop.time, self.stop + 1);
                }
                return Ok(count == 1.0 && stop.is_output);
            }
            wanted = step * factor.clamp(0.1, 0.5);
            if wanted < self.schedule.tick {
                let (time, size) = (short(self.now.time), short(Interval::new(self.range.0, self.range.1).magnitude()));
                let stuck = format!(
                    "the steps do not converge at t = {time}, where u has reached {size}; it may grow without bound{cause}"
                );
                return Err(Error::numerical(stuck).at(&self.time.place));
            }
        }
    }

    /// Finds a slope, and returns the length of the first step.
    fn restart(&mut self, stop: &Stop) -> Result<f64> {
        let (remaining, now) = (stop.time - self.now.time, self.now.clone());
        let step = (STARTER * self.time.step.unwrap_or(remaining).min(remaining))
            .max(20.0 * self.schedule.tick)
            .min(0.5 * remaining);
        let next = self.implicit(stop, now.time + step, step, &now.solution.coefficients, &now)?;
        self.count(&next, step);
        self.widen(&next);
        self.now = next;
        Ok(self.time.step.unwrap_or(16.0 * step))
    }

    /// The state now, and that of each stage.
    fn attempt(&mut self, stop: &Stop, step: f64) -> Result<Vec<State>> {
        let mut states = vec![self.now.clone()];
        for (share, weights) in STAGES {
            let mut known = self.now.solution.coefficients.to_vec();
            for (state, weight) in states.iter().zip(weights) {
                known.iter_mut().zip(&state.slope).for_each(|(known, slope)| *known += step * weight * slope);
            }
            states.push(self.implicit(
                stop,
                self.now.time + share * step,
                GAMMA * step,
                &known,
                &states[states.len() - 1],
            )?);
        }
        Ok(states)
    }

    /// As a share of what is allowed. It is infinite for a step that has failed.
    fn error(&self, states: &[State]) -> f64 {
        let [.., lower, higher] = states else { return f64::INFINITY };
        let pairs = higher.solution.coefficients.iter().zip(lower.solution.coefficients.iter());
        let difference = self.stages.assembled().system.size(&pairs.map(|(a, b)| a - b).collect::<Vec<_>>());
        Some(difference / (self.time.tolerance * spread(self.range_with(higher))))
            .filter(|own| !own.is_nan())
            .unwrap_or(f64::INFINITY)
    }

    fn accept(&mut self, mut states: Vec<State>, step: f64) {
        states
            .iter()
            .zip(STAGES[2].1.iter().chain([&GAMMA]))
            .for_each(|(state, weight)| self.count(state, weight * step));
        self.widen(&states[3]);
        (self.now, self.steps, self.taken) = (states.swap_remove(3), self.steps + 1, step);
    }

    fn count(&mut self, state: &State, duration: f64) {
        self.stored += duration * state.storing;
        self.transferred.iter_mut().zip(&state.solution.flows).for_each(|(sum, flow)| *sum += duration * flow);
    }
}

/// A range, but not less than what round-off and the rules can tell apart.
fn spread((min, max): (f64, f64)) -> f64 {
    (max - min).max(1e-5 * Interval::new(min, max).magnitude()).max(1e-200)
}
