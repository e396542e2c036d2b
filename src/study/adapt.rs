//! `[adapt]`: judges each step's estimates against the tolerance, and makes the next step.

use super::balance::cut_again;
use super::case::{Adapt, Outcome};
use super::lookahead;
use super::marking::{Demand, mark};
use super::memory::{Census, Work};
use super::solve::{Run, Solved};
use super::targets::Measure;
use super::trust::Estimate;
use crate::embed::{CutOptions, Embedding};
use crate::output::number::scientific;
use crate::{Error, Result};
use std::sync::Arc;

/// A cut serves so many levels. It is made anew, and more precise, when they are used up.
pub(super) const DEPTH: usize = 6;
const MOST_STEPS: usize = 100;
/// A further factor on an estimate that no step before it has checked.
const UNCHECKED: f64 = 1.5;
/// A step that finds the estimate before it too small raises its own by at most this factor.
const MOST_CORRECTION: f64 = 10.0;
/// The share of a marked error that refining is taken to remove, until a step has shown it.
const FIRST_GAIN: f64 = 0.7;

pub(super) struct Adaptation<'a> {
    settings: &'a Adapt,
    work: Work,
    steps: usize,
    /// By target: the value and the uncorrected estimate of the step before.
    before: Vec<(f64, f64)>,
    /// By field: its uncorrected estimate in the step before, and the share of that which was marked, if any.
    marked: Vec<Option<(f64, f64)>>,
    /// Those of the step before.
    unknowns: usize,
    /// The last step had to be cut short, to stay within the limits.
    is_limited: bool,
    free_memory: f64,
    /// The largest relative error of the last step.
    worst: f64,
}

pub(super) enum Next<'a> {
    Done,
    Step(Box<Run<'a>>),
    GiveUp(Error),
}

/// A result and its estimated error.
struct Verdict<'t> {
    key: &'t str,
    field: usize,
    /// Relative.
    error: f64,
}

impl<'a> Adaptation<'a> {
    pub fn new(settings: &'a Adapt, work: Work) -> Self {
        let free_memory = work.ranks.sum(work.ranks.memory());
        Self {
            settings,
            work,
            steps: 0,
            before: Vec::new(),
            marked: Vec::new(),
            unknowns: 0,
            is_limited: false,
            free_memory,
            worst: 1.0,
        }
    }

    /// Such as "step 3, 5210 unknowns, last estimate 2.1e-3: ".
    pub fn label(&self, unknowns: usize) -> String {
        let known = if self.steps > 0 { format!(", last estimate {}", scientific(self.worst)) } else { String::new() };
        format!("step {}, {unknowns} unknowns{known}: ", self.steps + 1)
    }

    /// Adds the results' estimates to the outcome, and decides.
    pub fn next(
        &mut self,
        run: &Run<'a>,
        solved: &Solved,
        estimate: &Estimate,
        outcome: &mut Outcome,
    ) -> Result<Next<'a>> {
        let (tolerance, verdicts) = (self.settings.tolerance.value, self.judge(run, solved, estimate, outcome));
        let worst = verdicts.iter().max_by(|a, b| a.error.total_cmp(&b.error));
        (self.steps, self.worst) = (self.steps + 1, worst.map_or(0.0, |worst| worst.error));
        let refuse = |cause: String| {
            let failure = format!("the tolerance of {tolerance:e} is not reached: {cause}");
            Ok(Next::GiveUp(Error::numerical(failure).at(&self.settings.tolerance.place)))
        };
        let Some(worst) = worst.filter(|worst| worst.error > tolerance) else {
            return estimate.infinite.first().map_or(Ok(Next::Done), |infinite| refuse(infinite.1.clone()));
        };
        match self.refined(run, estimate, &verdicts)? {
            Ok(next) => Ok(Next::Step(next.into())),
            Err(obstacle) => {
                let (key, error) = (worst.key, scientific(worst.error));
                let place = run.worst_place(&estimate.indicators, worst.field);
                refuse(format!("{key} may be off by {error}, most of that {place}, and {obstacle}"))
            }
        }
    }

    /// The results that refinement can improve.
    ///
    /// A step changes a result by as much as it lowers its error. Where that is more than the estimates have fallen,
    /// they are too small by that factor. They are never lowered, since two values can agree by accident.
    fn judge<'t>(
        &mut self,
        run: &Run,
        solved: &'t Solved,
        estimate: &Estimate,
        outcome: &mut Outcome,
    ) -> Vec<Verdict<'t>> {
        let (results, is_first) = (&mut outcome.run, self.steps == 0);
        let energy = estimate.indicators.error / estimate.energy * if is_first { UNCHECKED } else { 1.0 };
        results.estimates.insert("energy".into(), energy.min(1.0));
        let mut verdicts = Vec::new();
        verdicts.extend(estimate.infinite.is_empty().then_some(Verdict { key: "the energy", field: 0, error: energy }));
        self.before.resize(solved.targets.len(), (0.0, 0.0));
        for (target, before) in solved.targets.iter().zip(&mut self.before) {
            let (value, scale) = (results.quantity(&target.key).unwrap_or(0.0), target.scale(results, estimate.energy));
            let raw = target.goal.map_or(0.0, |goal| estimate.indicators.total(goal + 1));
            let floor =
                (run.accuracy.quadrature + run.accuracy.solver).min(0.1 * self.settings.tolerance.value) * scale;
            let (change, fall) = ((value - before.0).abs(), (before.1 - raw).max(0.3 * before.1));
            let factor = if is_first {
                UNCHECKED
            } else {
                (change / (fall + floor).max(f64::MIN_POSITIVE)).clamp(1.0, MOST_CORRECTION)
            };
            *before = (value, raw);
            results.estimates.insert(target.key.clone(), factor * raw + floor);
            let is_infinite =
                |own: &([usize; 2], _)| matches!(target.kind, Measure::Flow(flow) if own.0.contains(&flow));
            if let Some(goal) = target.goal.filter(|_| scale > 0.0 && !estimate.infinite.iter().any(is_infinite)) {
                verdicts.push(Verdict { key: &target.key, field: goal + 1, error: (factor * raw + floor) / scale });
            }
        }
        verdicts
    }

    /// The next step, or what stands in its way.
    fn refined(
        &mut self,
        run: &Run<'a>,
        estimate: &Estimate,
        verdicts: &[Verdict],
    ) -> Result<std::result::Result<Run<'a>, String>> {
        let (old, degree) = (&run.discretization.embedding, run.case.degree);
        if self.steps >= MOST_STEPS {
            return Ok(Err(format!("{MOST_STEPS} steps have not cured it")));
        }
        // Even a layer that is just being resolved gains no faster than this, once each step adds many unknowns.
        let (unknowns, rate) =
            (run.discretization.space.unknowns(), 2.0 * degree as f64 / (old.dimension() - 1) as f64);
        let needed = unknowns as f64 * (self.worst.min(1.0) / self.settings.tolerance.value).powf(rate.recip());
        let is_growing = 2 * std::mem::replace(&mut self.unknowns, unknowns) < unknowns && self.steps > 2;
        if let Some(most) = self.settings.max_unknowns.filter(|&most| is_growing && needed > most as f64) {
            return Ok(Err(format!("that would take more than adapt.max_unknowns = {most}")));
        }
        let base = if old.level_count > old.options.depth { Arc::new(deepened(run)?) } else { old.clone() };
        let errors: Vec<f64> =
            (0..estimate.indicators.energies.len()).map(|own| estimate.indicators.total(own)).collect();
        self.marked.resize(errors.len(), None);
        let gain = |field: usize| self.marked[field].map(|(before, share)| (1.0 - errors[field] / before) / share);
        // The next step's estimates will be checked, so it need not remove the first one's further factor.
        let excess = |own: f64| if self.steps == 1 { (own / UNCHECKED).max(own.min(1.0 + f64::EPSILON)) } else { own };
        let demand = |&Verdict { field, error, .. }: &Verdict| Demand {
            field,
            excess: excess(error / self.settings.tolerance.value),
            // Refining removes nearly all of a smooth error, and half of that along an edge.
            gain: gain(field).map_or(FIRST_GAIN, |gain| gain.clamp(0.6, 1.0)),
        };
        let (demands, is_stalled) =
            (verdicts.iter().map(demand).collect::<Vec<_>>(), gain(0).is_some_and(|own| own < 0.3));
        let levels = (0..).take_while(|&level| base.can_refine(level)).count();
        let mut obstacle = String::new();
        for effort in [1.0, 0.6, 0.3, 0.1].into_iter().take(if self.is_limited { 1 } else { 4 }) {
            let Some(marks) = mark(old, &estimate.indicators, &demands, (effort, is_stalled && effort == 1.0), levels)
            else {
                return Ok(Err(
                    "the model's gaps and the round-off of its coordinates allow no smaller elements".into()
                ));
            };
            let mut embedding = Embedding::clone(&base);
            let ahead = if effort == 1.0 && !self.is_limited { levels.min(base.options.depth) } else { 0 };
            lookahead::refine((old, &mut embedding), marks, degree, ahead)?;
            let mut next = Run::new(run.model, run.case, embedding.into(), run.accuracy)?;
            if let Some(found) = self.obstacle(&next) {
                obstacle = found;
                continue;
            }
            if Arc::ptr_eq(&base, old) {
                next.discretization.inherit_moments(&run.discretization);
            }
            self.is_limited = effort < 1.0;
            self.marked.fill(None);
            for demand in demands.iter().filter(|demand| demand.excess > 1.0) {
                self.marked[demand.field] = Some((errors[demand.field], effort * demand.share()));
            }
            return Ok(Ok(next));
        }
        Ok(Err(obstacle))
    }

    fn obstacle(&self, next: &Run) -> Option<String> {
        let (embedding, unknowns) = (&next.discretization.embedding, next.discretization.space.unknowns());
        if let Some(most) = self.settings.max_unknowns.filter(|&most| unknowns > most) {
            return Some(format!("a further step would pass adapt.max_unknowns = {most}"));
        }
        let (sites, touched) = (next.discretization.space.len() as f64, embedding.touched.len() as f64);
        let census = Census { sites, filled: sites, touched, cut: touched };
        // The rows of finer levels are all stored, and the step before is held while this one is made.
        let needed = self.work.ranks.sum(1.5 * census.bytes(embedding.dimension(), Work { varies: true, ..self.work }));
        (needed > self.free_memory)
            .then(|| format!("a further step would {}", super::memory::shortage(needed, self.free_memory)))
    }
}

/// The same hierarchy, from a cut that is precise enough for more levels.
fn deepened(run: &Run) -> Result<Embedding> {
    let old = &run.discretization.embedding;
    let options = CutOptions { depth: old.level_count - 1 + DEPTH, ..old.options };
    cut_again(run.model, old, &options, old.partition.clone())
}
