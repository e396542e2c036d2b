//! Poses one case's problem on its cut, and solves it.

use super::balance::rebalanced;
use super::case::{Case, StabilizationMethod};
use super::layout::{self, Accuracy};
use super::measure::Located;
use super::newton::Limits;
use super::stages::{Assembled, Stages};
use super::targets::Target;
use crate::Result;
use crate::discretization::Discretization;
use crate::embed::Embedding;
use crate::estimate::Goal;
use crate::model::{Instant, Model};
use crate::poisson::{Dual, Equation, Guess, Solution, System};
use crate::spline::Gaps;
use std::sync::Arc;

/// A solved problem.
pub(super) struct Solved {
    pub equation: Arc<Equation>,
    pub system: Arc<System>,
    pub time: f64,
    /// The linear systems that it has taken.
    pub stages: usize,
    pub solution: Solution,
    /// By piece, if there is an exact solution: the constant that it is lowered by.
    pub exact_levels: Option<Vec<f64>>,
    /// Only an adaptive run has any.
    pub targets: Vec<Target>,
    pub duals: Vec<(Goal, Dual)>,
}

/// What the stages of a run share.
pub(super) struct Run<'a> {
    pub model: &'a Model,
    pub case: &'a Case,
    pub discretization: Discretization,
    pub accuracy: Accuracy,
    /// From the step before: the solution and then the duals, each with its energy.
    guesses: Vec<(Vec<f64>, f64)>,
    /// By dual: its factor, if its data have been found to be a multiple of the problem's own.
    multiples: Vec<Option<f64>>,
}

impl<'a> Run<'a> {
    pub fn new(model: &'a Model, case: &'a Case, embedding: Arc<Embedding>, accuracy: Accuracy) -> Result<Self> {
        let gaps = match (&model.problem, case.stabilization) {
            (None, _) => Gaps::Split,
            // Enrichments do not nest, and refinement does their work.
            (Some(_), StabilizationMethod::Auto) if case.adapt.is_some() => Gaps::Split,
            (Some(_), StabilizationMethod::Auto) => Gaps::Enriched,
            (Some(_), StabilizationMethod::None) => Gaps::Ignored,
        };
        let rules = layout::rules(case, embedding.dimension(), accuracy.quadrature);
        Ok(Self {
            model,
            case,
            discretization: Discretization::new(embedding, case.degree, gaps, rules)?,
            accuracy,
            guesses: Vec::new(),
            multiples: Vec::new(),
        })
    }

    /// Starts from what the step before has found. `energies` is by field.
    pub fn carry_over(&mut self, before: &Self, solved: &Solved, energies: &[f64]) {
        let (space, old) = (&self.discretization.space, &before.discretization.space);
        self.multiples =
            solved.duals.iter().map(|(goal, dual)| dual.multiple.filter(|_| goal.is_smooth_and_linear())).collect();
        let splines =
            [&*solved.solution.coefficients].into_iter().chain(solved.duals.iter().map(|dual| &dual.1.spline));
        self.guesses =
            splines.zip(energies).map(|(spline, &energy)| (space.carried_over(old, spline), energy)).collect();
    }

    /// Shares the hierarchy anew, if that is worth it. The guesses move with their functions.
    pub fn rebalance(&mut self) -> Result<()> {
        let Some(even) = rebalanced(self.model, &self.discretization.embedding)? else { return Ok(()) };
        let mut next = Self::new(self.model, self.case, even.into(), self.accuracy)?;
        let (Discretization { space, embedding, .. }, old) = (&next.discretization, &self.discretization);
        (next.guesses, next.multiples) = (std::mem::take(&mut self.guesses), self.multiples.clone());
        space.moved(embedding, (&old.space, &old.embedding), next.guesses.iter_mut().map(|guess| &mut guess.0));
        *self = next;
        Ok(())
    }

    fn guess(&self, field: usize) -> Option<Guess<'_>> {
        self.guesses.get(field).map(|&(ref spline, energy)| Guess { spline, energy })
    }

    pub fn solve_steady(&self, stages: &mut Stages, probes: &Located) -> Result<Solved> {
        let limits = Limits { tolerance: self.accuracy.solver, range: 0.0, iterations: 100 };
        let solution = stages.settle(Instant::default(), None, self.guess(0), limits)?;
        self.solved(stages, solution, Some(probes))
    }

    /// For the solution of the last stage. Given the probes' leaves, an adaptive run solves its dual problems too.
    pub fn solved(&self, stages: &mut Stages, solution: Solution, probes: Option<&Located>) -> Result<Solved> {
        let (assembled, mut targets, mut duals) = (stages.assembled(), Vec::new(), Vec::new());
        let Assembled { equation, system, .. } = assembled.clone();
        if let Some((adapt, probes)) = self.case.adapt.as_ref().zip(probes) {
            // A dual only has to be as good as the grid allows it to be.
            let tolerance = 0.03 * adapt.tolerance.value.sqrt();
            let goals;
            (targets, goals) = self.targets(stages.problem, (&equation, &system), &solution.coefficients, probes);
            // A step in time has one more load, and a coarse grid can overlook a narrow source.
            let is_narrow = equation.coefficients().any(|own| own.has_features);
            let own = (assembled.mass.is_none() && !stages.problem.is_nonlinear() && !is_narrow).then_some(&solution);
            for goal in goals {
                let dual = match self.multiples.get(duals.len()).copied().flatten() {
                    Some(factor) => Dual::multiple_of(&system, &solution, factor),
                    None => {
                        let (load, known) = (goal.load(&self.discretization)?, (own, self.guess(1 + duals.len())));
                        stages.with_solver(&assembled, |solving, warnings| {
                            solving.dual(load, known, tolerance, warnings)
                        })?
                    }
                };
                duals.push((goal, dual));
            }
        }
        let exact_levels =
            equation.exact().map(|exact| system.exact_levels(&self.discretization, &equation, &exact)).transpose()?;
        Ok(Solved { equation, system, time: 0.0, stages: stages.count, solution, exact_levels, targets, duals })
    }
}
