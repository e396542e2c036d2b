//! Poses one case's problem on its cut, and solves it.

use super::case::{Case, SolverMethod, StabilizationMethod};
use super::equation;
use super::layout::{self, Accuracy};
use super::targets::Target;
use crate::Result;
use crate::discretization::Discretization;
use crate::embed::{CellId, Embedding};
use crate::estimate::Goal;
use crate::linear::{Method, Settings};
use crate::model::{Model, Problem};
use crate::poisson::{Dual, Equation, Guess, Solution, Solving, System};
use crate::spline::Gaps;
use std::sync::Arc;

/// A solved problem.
pub(super) struct Solved {
    pub equation: Equation,
    pub system: System,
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
        })
    }

    /// Starts from what the step before has found. `energies` is by field.
    pub fn carry_over(&mut self, before: &Self, solved: &Solved, energies: &[f64]) {
        let (space, old) =
            (&self.discretization.space, (&before.discretization.space, &*before.discretization.embedding));
        let splines =
            [&*solved.solution.coefficients].into_iter().chain(solved.duals.iter().map(|dual| &dual.1.spline));
        self.guesses =
            splines.zip(energies).map(|(spline, &energy)| (space.carried_over(old, spline), energy)).collect();
    }

    pub fn assemble(&self, problem: &Problem, warnings: &mut Vec<String>) -> Result<(Equation, System)> {
        let stabilized = self.case.stabilization == StabilizationMethod::Auto;
        let equation = equation::new(self.model, problem, &self.discretization, stabilized)?;
        let system = System::assemble(&self.discretization, &equation, warnings)?;
        Ok((equation, system))
    }

    /// `probes` holds each probe's leaf.
    pub fn solve(
        &self,
        problem: &Problem,
        (equation, system): (Equation, System),
        probes: &[CellId],
        warnings: &mut Vec<String>,
    ) -> Result<Solved> {
        let method = match self.case.solver {
            SolverMethod::Auto => None,
            SolverMethod::Direct => Some(Method::Direct),
            SolverMethod::Iterative => Some(Method::Iterative),
        };
        // Asking the system costs more than a small solve.
        let memory = if self.discretization.space.len() < 5000 { f64::INFINITY } else { crate::memory::available() };
        let settings = Settings { method, tolerance: self.accuracy.solver, memory };
        let guess = |field: usize| self.guesses.get(field).map(|&(ref spline, energy)| Guess { spline, energy });
        let mut solving = Solving::new(&system, &self.discretization, &equation, settings);
        let (solution, mut targets, mut duals) = (solving.solve(guess(0), warnings)?, Vec::new(), Vec::new());
        if let Some(adapt) = &self.case.adapt {
            // A dual only has to be as good as the grid allows it to be.
            let tolerance = 0.03 * adapt.tolerance.value.sqrt();
            let goals;
            (targets, goals) = self.targets(problem, (&equation, &system), &solution.coefficients, probes);
            for goal in goals {
                let dual =
                    solving.dual(goal.load(&self.discretization)?, guess(1 + duals.len()), tolerance, warnings)?;
                duals.push((goal, dual));
            }
        }
        drop(solving);
        let exact_levels =
            equation.exact().map(|exact| system.exact_levels(&self.discretization, &equation, &exact)).transpose()?;
        Ok(Solved { equation, system, solution, exact_levels, targets, duals })
    }
}
