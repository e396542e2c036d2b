//! Poses one case's problem on its cut, and solves it.

use super::case::{Case, Model, Problem, SolverMethod, StabilizationMethod};
use super::layout;
use crate::Result;
use crate::embed::Bodies;
use crate::linear::{Method, Settings};
use crate::poisson::{Boundary, Discrete, Equation, Probing, Rules, Solution, System};
use crate::spline::Space;

/// A solved problem.
pub(super) struct Solved {
    pub equation: Equation,
    pub system: System,
    pub solution: Solution,
    /// By body: the constant that the exact solution is lowered by.
    pub levels: Vec<f64>,
}

/// What the stages of a run share.
pub(super) struct Run<'a> {
    pub model: &'a Model,
    pub case: &'a Case,
    pub space: &'a Space<'a>,
    pub rules: Rules<'a>,
    pub bodies: Bodies,
    pub probing: Probing<'a>,
}

impl<'a> Run<'a> {
    pub fn new(model: &'a Model, case: &'a Case, space: &'a Space<'a>, tolerance: f64) -> Self {
        let embedding = space.embedding;
        // Functions that are not split join the bodies that they span.
        let splits = case.stabilization == StabilizationMethod::Auto || model.problem.is_none();
        let bodies = embedding.bodies(if splits { 0 } else { case.degree });
        let (rules, probing) =
            (layout::rules(case, embedding, tolerance), Probing::new(embedding, case.degree, tolerance));
        Self { model, case, space, rules, bodies, probing }
    }

    pub fn discrete(&'a self, equation: &'a Equation) -> Discrete<'a> {
        Discrete { space: self.space, equation, rules: &self.rules, bodies: &self.bodies }
    }

    pub fn assemble(&self, problem: &Problem, warnings: &mut Vec<String>) -> Result<(Equation, System)> {
        let probing = &self.probing;
        let mut equation = Equation {
            conductivity: probing.on_boundary(&problem.conductivity),
            reaction: probing.in_volume(&problem.reaction),
            source: probing.in_volume(&problem.source),
            exact: problem.exact.as_ref().map(|exact| probing.in_volume(exact)),
            conditions: self
                .model
                .boundary
                .iter()
                .map(|entry| Boundary::new(&entry.kind, entry.name.is_some(), probing))
                .collect(),
            condition_of_face: self.model.entry_of_face.clone(),
            stabilized: self.case.stabilization == StabilizationMethod::Auto,
        };
        probing.require_not_negative(&equation.conductivity, "must be positive")?;
        probing.require_not_negative(&equation.reaction, "must not be negative")?;
        // The source of a harmonic solution is round-off alone, which needs no resolving.
        let natural = equation.exact.as_ref().map_or(0.0, |exact| exact.scale * equation.conductivity.scale);
        equation.source.scale = equation.source.scale.max(0.1 * natural / self.model.bounds.size().norm_squared());
        let system = System::assemble(self.discrete(&equation), warnings)?;
        Ok((equation, system))
    }

    pub fn solve(
        &self,
        equation: &Equation,
        system: &System,
        tolerance: f64,
        warnings: &mut Vec<String>,
    ) -> Result<Solution> {
        let method = match self.case.solver {
            SolverMethod::Auto => None,
            SolverMethod::Direct => Some(Method::Direct),
            SolverMethod::Iterative => Some(Method::Iterative),
        };
        // Asking the system costs more than a small solve.
        let memory = if self.space.len() < 5000 { f64::INFINITY } else { crate::memory::available() };
        system.solve(self.discrete(equation), &Settings { method, tolerance, memory }, warnings)
    }
}
