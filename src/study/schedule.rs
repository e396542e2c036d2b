//! The times that steps must land on, and how long a step may be without passing over a pulse.

use crate::config::Time;
use crate::expr::{Expr, Features, Var};
use crate::geometry::{Bounds, Point};
use crate::model::Problem;
use crate::{Error, Result};

/// Times closer than this share of the whole run are one.
const RESOLUTION: f64 = 1e-12;
const MOST_SWITCHES: usize = 100_000;

pub(super) struct Schedule {
    /// In order. The last is the end.
    pub stops: Vec<Stop>,
    /// Of the data that depend on the time, with x standing for it.
    features: Vec<Features>,
    /// See [`RESOLUTION`].
    pub tick: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Stop {
    pub time: f64,
    pub is_output: bool,
    /// Some datum jumps or kinks there.
    pub is_switch: bool,
}

fn interval(from: f64, to: f64) -> Bounds {
    Bounds { min: Point::x() * from, max: Point::x() * to }
}

impl Schedule {
    pub fn new(problem: &Problem, time: &Time) -> Result<Self> {
        let (tick, mut features) = (RESOLUTION * time.end, Vec::new());
        let mut stops: Vec<Stop> =
            time.outputs.iter().map(|&time| Stop { time, is_output: true, is_switch: false }).collect();
        for datum in problem.data().filter(|datum| datum.expr.uses(Var::T)) {
            // Intervals know nothing of u, so it stands for any place.
            let anywhere =
                Var::POSITION.iter().fold(datum.expr.clone(), |expr, &var| expr.with(var, &Expr::var(Var::U)));
            let (own, mut open, mut work) =
                (Features::new(&anywhere.with(Var::T, &Expr::var(Var::X))), vec![(0.0, time.end)], 0);
            while let Some((from, to)) = open.pop() {
                work += 1;
                if work > 100 * MOST_SWITCHES || stops.len() > 3 * MOST_SWITCHES {
                    return Err(Error::input(format!("switches more than {MOST_SWITCHES} times")).at(&datum.place));
                }
                match own.survey(&interval(from - 0.01 * tick, to + 0.01 * tick)).switches.is_empty() {
                    true => {}
                    false if to - from > 0.1 * tick => {
                        open.extend([(from, from.midpoint(to)), (from.midpoint(to), to)])
                    }
                    false => stops.push(Stop { time: from, is_output: false, is_switch: true }),
                }
            }
            features.push(own);
        }
        stops.retain(|stop| stop.is_output || stop.time > 10.0 * tick);
        stops.sort_by(|a, b| a.time.total_cmp(&b.time));
        stops.dedup_by(|later, kept| {
            let is_same = later.time - kept.time <= 10.0 * tick && !(later.is_output && kept.is_output);
            if is_same {
                kept.time = if later.is_output { later.time } else { kept.time };
                (kept.is_output, kept.is_switch) =
                    (kept.is_output || later.is_output, kept.is_switch || later.is_switch);
            }
            is_same
        });
        Ok(Self { stops, features, tick })
    }

    pub fn has_varying_data(&self) -> bool {
        !self.features.is_empty()
    }

    /// `step`, halved until no peak of the data can hide in it.
    pub fn safe_step(&self, from: f64, mut step: f64) -> f64 {
        let hides =
            |step: f64| self.features.iter().any(|own| own.survey(&interval(from, from + step)).steepness > 1.0);
        while step > 1e3 * self.tick && hides(step) {
            step *= 0.5;
        }
        step
    }

    /// The time at which to take the data, on the way to a stop. At a switch they are those from just before it.
    pub fn data_time(&self, time: f64, stop: &Stop) -> f64 {
        time.min(stop.time - if stop.is_switch { 12.0 * self.tick } else { 0.0 })
    }
}
