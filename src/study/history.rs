//! Follows a problem through time, and records it.

use super::case::Outcome;
use super::measure::{Located, named_flows};
use super::solve::{Run, Solved};
use super::stages::Stages;
use super::transient::March;
use super::trust::Estimate;
use crate::Result;
use crate::config::Time;
use crate::geometry::short;
use crate::model::Instant;
use crate::summary::{self, Sample};

/// The trace is thinned to half whenever it has this many samples.
const MOST_SAMPLES: usize = 2000;

/// What a run in time tells its caller.
pub(super) struct Listener<'l> {
    pub stage: &'l mut dyn FnMut(&str),
    /// It gets each time to report but the end.
    pub output: &'l mut dyn FnMut(Outcome) -> Result<()>,
}

impl Run<'_> {
    /// Returns what holds at the end, which `outcome` gets too.
    pub(super) fn follow(
        &self,
        (stages, time): (Stages, &Time),
        probes: &Located,
        listener: Listener,
        outcome: &mut Outcome,
    ) -> Result<(Solved, Estimate)> {
        let (problem, mut clock) = (stages.problem, std::time::Instant::now());
        let (mut march, mut trace, mut stride, mut worst) = (March::new(stages, time)?, Vec::new(), 1, None);
        loop {
            (listener.stage)(&format!(
                "t = {} of {}, step {}",
                short(march.now.time),
                short(time.end),
                march.steps + 1
            ));
            let is_output = march.advance()?;
            let (now, u) = (march.now.time, &march.now.solution.coefficients);
            if is_output || march.steps.is_multiple_of(stride) {
                let mean = march.stages.assembled().system.mean(u);
                let flux = named_flows(problem, &march.now.solution.flows);
                trace.push(Sample { time: now, mean, probes: self.probe(u, probes), flux });
            }
            if trace.len() >= MOST_SAMPLES {
                (trace, stride) = (trace.into_iter().skip(1).step_by(2).collect(), 2 * stride);
            }
            if !is_output {
                continue;
            }
            let solved = self.at_rest(&mut march, time, probes)?;
            let seconds = &mut outcome.run.seconds;
            let assembling = std::mem::take(&mut march.stages.assembling);
            (seconds.assembly, seconds.solve) =
                (seconds.assembly + assembling, seconds.solve + clock.elapsed().as_secs_f64() - assembling);

            let (mut own, measuring) = (Outcome::default(), std::time::Instant::now());
            own.warnings = outcome.warnings.iter().chain(&march.stages.warnings).cloned().collect();
            let estimate = self.measure(&solved, probes, worst.take(), &mut own)?;
            outcome.run.seconds.errors += measuring.elapsed().as_secs_f64();
            let run = &mut own.run;
            run.solver.iter_mut().for_each(|solver| solver.steps = Some(march.steps));
            run.history = vec![summary::State {
                time: now,
                probes: run.probes.clone(),
                flux: run.flux.clone(),
                integrals: run.integrals.clone(),
                solution: run.solution.clone(),
                materials: run.materials.clone(),
                stored: march.stored,
                transferred: named_flows(problem, &march.transferred),
                files: Default::default(),
            }];
            (run.trace, run.seconds) = (trace.clone(), outcome.run.seconds.clone());
            let mut found = (solved, estimate);
            if march.is_finished() {
                *outcome = own;
                return Ok(found);
            }
            let drawing = std::time::Instant::now();
            self.draw(Some(&mut found), &mut own, false);
            outcome.run.seconds.output += drawing.elapsed().as_secs_f64();
            (listener.output)(Outcome { is_partial: true, goes_on: true, ..own })?;
            (worst, clock) = (Some(found.1), std::time::Instant::now());
        }
    }

    /// The state as the solution of a steady problem, whose residual is the state's own. Its time derivative is
    /// spread over the whole run, so that an error reaches as far in it as errors have had time to.
    fn at_rest(&self, march: &mut March, time: &Time, probes: &Located) -> Result<Solved> {
        let (now, is_last) = (march.now.clone(), march.is_finished());
        let (instant, u) =
            (Instant { time: now.data_time, rate: time.end.recip(), is_initial: false }, &now.solution.coefficients);
        let mut equation = march.stages.equation(instant, Some(u))?;
        equation.inertia = Some(u.iter().zip(&now.slope).map(|(u, slope)| instant.rate * u - slope).collect());
        if is_last && self.case.adapt.is_some() {
            march.stages.assemble(instant, Some(u))?;
        }
        let solved = self.solved(&mut march.stages, now.solution, is_last.then_some(probes))?;
        Ok(Solved { equation: equation.into(), time: now.data_time, ..solved })
    }
}
