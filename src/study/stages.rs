//! Solves one linear problem after another on one discretization, and keeps what the next can use.
//!
//! A steady, linear problem is one such stage. Newton's method and a step in time are several.

use super::case::{SolverMethod, StabilizationMethod};
use super::equation;
use super::solve::Run;
use crate::Result;
use crate::config::Datum;
use crate::discretization::Spline;
use crate::expr::Var;
use crate::linear::{Method, Settings};
use crate::model::{Instant, Problem};
use crate::poisson::{Equation, Guess, Mass, Prepared, Solution, Solving, System};
use std::sync::Arc;

pub(super) struct Stages<'r> {
    pub run: &'r Run<'r>,
    pub problem: &'r Problem,
    pub warnings: Vec<String>,
    /// The seconds spent on assembly.
    pub assembling: f64,
    /// The linear systems solved.
    pub count: usize,
    /// The energy of a solution whose range is 1, roughly and at the least.
    pub unit_energy: f64,
    settings: Settings,
    last: Option<Assembled>,
    /// For the last system's matrix.
    prepared: Option<Prepared>,
}

#[derive(Clone)]
pub(super) struct Assembled {
    posed: Arc<Problem>,
    pub equation: Arc<Equation>,
    pub system: Arc<System>,
    pub mass: Option<Arc<Mass>>,
}

/// Data that use the state never count as the same.
fn are_same<'d>(mut old: impl Iterator<Item = &'d Datum>, mut new: impl Iterator<Item = &'d Datum>) -> bool {
    new.all(|new| !new.expr.uses(Var::U) && old.next().is_some_and(|old| old.expr == new.expr))
}

impl<'r> Stages<'r> {
    pub fn new(run: &'r Run<'r>, problem: &'r Problem) -> Self {
        let method = match run.case.solver {
            SolverMethod::Auto => None,
            SolverMethod::Direct => Some(Method::Direct),
            SolverMethod::Iterative => Some(Method::Iterative),
        };
        // Asking the system costs more than a small solve.
        let memory =
            if run.discretization.space.len() < 5000 { f64::INFINITY } else { run.discretization.ranks().memory() };
        let settings = Settings {
            method,
            tolerance: run.accuracy.solver,
            memory,
            solves: if run.model.time.is_some() { 10 } else { 1 },
        };
        Self {
            run,
            problem,
            warnings: Vec::new(),
            assembling: 0.0,
            count: 0,
            unit_energy: 0.0,
            settings,
            last: None,
            prepared: None,
        }
    }

    fn posed(&self, instant: Instant) -> Problem {
        self.problem.at(instant, self.run.model.bounds.size().norm())
    }

    fn equation_of(&self, posed: &Problem, state: Option<&Spline>) -> Result<Equation> {
        let stabilized = self.run.case.stabilization == StabilizationMethod::Auto;
        let state = state.filter(|_| self.problem.is_nonlinear());
        equation::new(self.run.model, posed, &self.run.discretization, state, stabilized)
    }

    pub fn equation(&self, instant: Instant, state: Option<&Spline>) -> Result<Equation> {
        self.equation_of(&self.posed(instant), state)
    }

    /// The system of a stage, which is the last one if its data are the same.
    pub fn assemble(&mut self, instant: Instant, state: Option<&Spline>) -> Result<Assembled> {
        let (clock, posed, discretization) = (std::time::Instant::now(), self.posed(instant), &self.run.discretization);
        if let Some(last) = self.last.as_ref().filter(|last| are_same(last.posed.data(), posed.data())) {
            return Ok(last.clone());
        }
        fn capacities(problem: &Problem) -> impl Iterator<Item = &Datum> {
            problem.materials.iter().map(|own| &own.properties.capacity)
        }
        let old = self.last.take().map(|last| (last.posed, last.mass));
        self.prepared.take_if(|_| old.as_ref().is_none_or(|old| !are_same(old.0.in_matrix(), posed.in_matrix())));
        let kept = old.filter(|old| are_same(capacities(&old.0), capacities(&posed))).and_then(|old| old.1);
        let (equation, mut warnings) = (self.equation_of(&posed, state)?, Vec::new());
        let system = System::assemble(discretization, &equation, &mut warnings)?;
        discretization.complete_moments()?;
        let make = || Mass::new(discretization, &equation).map(Arc::new);
        let mass = (instant.rate > 0.0).then(|| kept.map_or_else(make, Ok)).transpose()?;
        self.unit_energy = equation.least_conductivity() * system.volumes().iter().sum::<f64>()
            / self.run.model.bounds.size().norm_squared();
        self.warn(warnings);
        self.assembling += clock.elapsed().as_secs_f64();
        Ok(self
            .last
            .insert(Assembled { posed: posed.into(), equation: equation.into(), system: system.into(), mass })
            .clone())
    }

    /// The last stage's.
    pub fn assembled(&self) -> Assembled {
        self.last.clone().expect("a stage has been solved")
    }

    /// Runs `work` with the solver of a system that has just been assembled.
    pub fn with_solver<T>(
        &mut self,
        Assembled { system, equation, .. }: &Assembled,
        work: impl FnOnce(&mut Solving, &mut Vec<String>) -> Result<T>,
    ) -> Result<T> {
        let mut solving = Solving::new(system, &self.run.discretization, equation, self.settings, self.prepared.take());
        let mut warnings = Vec::new();
        let found = work(&mut solving, &mut warnings)?;
        self.prepared = Some(solving.into_prepared());
        self.warn(warnings);
        Ok(found)
    }

    /// `known` is the field that the time derivative starts from.
    pub fn solve(
        &mut self,
        instant: Instant,
        state: Option<&Spline>,
        known: Option<&[f64]>,
        guess: Option<Guess>,
    ) -> Result<Solution> {
        // The caller may try again after a failure, so all ranks must know of it, and keep the same things.
        let solution = self.run.discretization.ranks().together(|| self.attempt(instant, state, known, guess));
        solution.inspect_err(|_| (self.last, self.prepared) = (None, None))
    }

    fn attempt(
        &mut self,
        instant: Instant,
        state: Option<&Spline>,
        known: Option<&[f64]>,
        guess: Option<Guess>,
    ) -> Result<Solution> {
        let assembled = self.assemble(instant, state)?;
        let mut inertia =
            assembled.mass.as_ref().zip(known).map(|(mass, known)| mass.product(&self.run.discretization, known));
        inertia.iter_mut().flatten().for_each(|term| *term *= instant.rate);
        self.count += 1;
        self.with_solver(&assembled, |solving, warnings| solving.solve(guess, inertia.as_deref(), warnings))
    }

    /// A thousand stages may give the same warning, with other numbers in it.
    fn warn(&mut self, warnings: Vec<String>) {
        crate::text::add_unlike(&mut self.warnings, warnings);
    }
}
