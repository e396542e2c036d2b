//! Poses one case's problem on its cut, and solves it.

use super::case::{Case, SolverMethod, StabilizationMethod};
use super::equation;
use super::layout::{self, Accuracy};
use crate::Result;
use crate::discretization::Discretization;
use crate::embed::Embedding;
use crate::linear::{Method, Settings};
use crate::model::{Model, Problem};
use crate::poisson::{Equation, Solution, System};
use crate::spline::Gaps;
use std::sync::Arc;

/// A solved problem.
pub(super) struct Solved {
    pub equation: Equation,
    pub system: System,
    pub solution: Solution,
    /// By piece, if there is an exact solution: the constant that it is lowered by.
    pub exact_levels: Option<Vec<f64>>,
}

/// What the stages of a run share.
pub(super) struct Run<'a> {
    pub model: &'a Model,
    pub case: &'a Case,
    pub discretization: Discretization,
    accuracy: Accuracy,
}

impl<'a> Run<'a> {
    pub fn new(model: &'a Model, case: &'a Case, embedding: Arc<Embedding>, accuracy: Accuracy) -> Result<Self> {
        let gaps = match (&model.problem, case.stabilization) {
            (None, _) => Gaps::Split,
            (Some(_), StabilizationMethod::Auto) => Gaps::Enriched,
            (Some(_), StabilizationMethod::None) => Gaps::Ignored,
        };
        let rules = layout::rules(case, embedding.dimension(), accuracy.quadrature);
        Ok(Self { model, case, discretization: Discretization::new(embedding, case.degree, gaps, rules)?, accuracy })
    }

    pub fn assemble(&self, problem: &Problem, warnings: &mut Vec<String>) -> Result<(Equation, System)> {
        let stabilized = self.case.stabilization == StabilizationMethod::Auto;
        let equation = equation::new(self.model, problem, &self.discretization, stabilized)?;
        let system = System::assemble(&self.discretization, &equation, warnings)?;
        Ok((equation, system))
    }

    pub fn solve(&self, (equation, system): (Equation, System), warnings: &mut Vec<String>) -> Result<Solved> {
        let method = match self.case.solver {
            SolverMethod::Auto => None,
            SolverMethod::Direct => Some(Method::Direct),
            SolverMethod::Iterative => Some(Method::Iterative),
        };
        // Asking the system costs more than a small solve.
        let memory = if self.discretization.space.len() < 5000 { f64::INFINITY } else { crate::memory::available() };
        let settings = Settings { method, tolerance: self.accuracy.solver, memory };
        let solution = system.solve(&self.discretization, &equation, settings, warnings)?;
        let exact_levels =
            equation.exact().map(|exact| system.exact_levels(&self.discretization, &equation, &exact)).transpose()?;
        Ok(Solved { equation, system, solution, exact_levels })
    }
}
