//! Chooses a method, and never returns an unconverged solution.

use super::constants::Constants;
use super::criterion::Equations;
use super::direct::{Factor, Plan};
use super::multilevel::Multilevel;
use super::two_level::TwoLevel;
use super::v_cycle::{Smoothing, VCycle};
use super::{cg, krylov};
use crate::{Error, ErrorKind, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Direct,
    Iterative,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    /// `None` for the faster one.
    pub method: Option<Method>,
    /// Of the iterative method: the error relative to the solution, in the energy norm.
    pub tolerance: f64,
    /// The bytes that a factor may take.
    pub memory: f64,
    /// How many right-hand sides are likely to share the matrix.
    pub solves: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Report {
    pub method: Method,
    pub iterations: usize,
    pub residual: f64,
}

/// Solves for one right-hand side after another. What it builds for the first serves the others. Collective.
pub(crate) struct Solver<'a> {
    matrix: &'a Multilevel,
    settings: Settings,
    state: State,
}

/// What a solver has built for its matrix.
pub(crate) struct Built(State);

enum State {
    /// With the factor, once there is one, and its place in [`SHIFTS`].
    Direct(Plan, Option<(Factor, usize)>),
    Iterative(Option<Box<(Preconditioner, Constants)>>),
}

enum Preconditioner {
    Alone(VCycle),
    Shared(TwoLevel),
}

impl Preconditioner {
    fn new(matrix: &Multilevel) -> Result<Self> {
        match matrix.share.ranks.is_alone() {
            true => VCycle::new(matrix, Smoothing::cheaper_for(matrix))
                .map(Self::Alone)
                .ok_or_else(|| Error::numerical(cg::INDEFINITE)),
            false => TwoLevel::new(matrix).map(Self::Shared),
        }
    }

    fn iterate(
        &mut self,
        matrix: &Multilevel,
        equations: Equations,
        x: &mut [f64],
        tolerance: f64,
    ) -> Result<(usize, f64)> {
        match self {
            Self::Alone(cycle) => cg::solve(matrix, equations, cycle, x, tolerance),
            Self::Shared(levels) => krylov::solve(matrix, equations, levels, x, tolerance),
        }
    }
}

/// The diagonal is raised by these shares in turn, until the factors are accurate. Refinement
/// against the true matrix then takes the shift out again, but for the functions lost in round-off.
const SHIFTS: [f64; 4] = [4e-16, 3e-14, 1e-11, 1e-8];
/// Relative residuals: one that ends the search for a shift, and the largest that is not a failure. Empirical.
const ACCURATE: f64 = 1e-12;
const ACCEPTABLE: f64 = 1e-7;
/// The same where round-off explains it, as in a heated body that conducts 1e8 times as well as what holds it.
const ACCEPTABLE_ROUND_OFF: f64 = 1e-4;
/// A factorisation of more multiplications than this takes too long to fall back on.
const FALLBACK_WORK: f64 = 2e13;

impl<'a> Solver<'a> {
    pub fn new(matrix: &'a Multilevel, settings: Settings) -> Self {
        let plan = match settings.method {
            Some(Method::Direct) => Some(plan(matrix)),
            Some(Method::Iterative) => None,
            // A user who has options for PETSc's Krylov method wants it to run.
            None if matrix.share.ranks.has_options() => None,
            None if matrix.dimension() == 3 && matrix.share.ranks.total(matrix.len()) > 150_000 => None,
            None => {
                Some(plan(matrix)).filter(|plan| plan.work < iterative_work(matrix) * (settings.solves as f64).sqrt())
            }
        };
        Self { matrix, settings, state: plan.map_or(State::Iterative(None), |plan| State::Direct(plan, None)) }
    }

    /// For a matrix with the same entries as that of an earlier solver.
    pub fn resume(matrix: &'a Multilevel, settings: Settings, Built(state): Built) -> Self {
        Self { matrix, settings, state }
    }

    pub fn into_built(self) -> Built {
        Built(self.state)
    }

    /// Solves for the free unknowns of `x`, which holds the prescribed values and a first guess.
    /// If the iterative method fails, the direct one takes over, with a warning.
    pub fn solve(&mut self, equations: Equations, x: &mut [f64], warnings: &mut Vec<String>) -> Result<Report> {
        let (matrix, Settings { tolerance, memory, .. }) = (self.matrix, self.settings);
        let built = match &mut self.state {
            State::Direct(plan, factor) => return direct(matrix, plan, factor, equations.load, x, memory),
            State::Iterative(built) => built,
        };
        let start = x.to_vec();
        let reason = match iterate(matrix, built, equations, x, tolerance) {
            Ok(report) => return Ok(report),
            Err(error) if error.kind() == ErrorKind::Input => return Err(error),
            Err(reason) => reason,
        };
        let failed =
            |more: &dyn std::fmt::Display| Error::numerical(format!("the iterative solver failed: {reason}; {more}"));
        let plan = plan(matrix);
        if plan.work > FALLBACK_WORK {
            return Err(failed(&"the system is too large for the direct one"));
        }
        x.copy_from_slice(&start);
        self.state = State::Direct(plan, None);
        let report = self.solve(equations, x, warnings).map_err(|error| failed(&error))?;
        warnings.push(format!("the direct solver was used, since in the iterative one {reason}"));
        Ok(report)
    }

    pub fn set_tolerance(&mut self, tolerance: f64) {
        self.settings.tolerance = tolerance;
    }

    /// An approximate solution for a residual of the size of the matrix's own round-off, after a solve.
    ///
    /// Such a solution lies in the weakest modes, so its own residual says nothing; the caller judges it.
    pub fn correction(&mut self, residual: &[f64]) -> Result<Vec<f64>> {
        let mut change = vec![0.0; residual.len()];
        match &mut self.state {
            State::Direct(_, Some((factor, _))) => {
                factor.add_solution(residual, &mut change);
                self.matrix.complete(&mut change);
            }
            State::Iterative(Some(built)) => {
                let equations =
                    Equations { load: residual, forcing: None, data_energy: 0.0, known_energy: 0.0, flows: &[] };
                built.0.iterate(self.matrix, equations, &mut change, 1e-3)?;
            }
            _ => return Err(Error::numerical("nothing has been solved yet")),
        }
        Ok(change)
    }
}

fn plan(matrix: &Multilevel) -> Plan {
    match matrix.finer.is_empty() && matrix.share.ranks.is_alone() {
        true => Plan::new(&matrix.base),
        false => Plan::unstructured(matrix.unknowns().collect(), &matrix.share, matrix.degree(), matrix.dimension()),
    }
}

/// The time of the iterative method, in the units of [`Plan::work`]. The factors are measured.
fn iterative_work(matrix: &Multilevel) -> f64 {
    let blocks = (matrix.degree() as f64 / 3.0).powi(2).max(1.0) * if matrix.penalized { 2.5 } else { 1.0 };
    let entries = matrix.base.stored.entries() + matrix.finer.iter().map(|level| level.entries()).sum::<usize>();
    // The plan of a refined solid counts neither multiplying out its rows nor their greater length.
    let share = if matrix.finer.is_empty() || matrix.dimension() == 2 { 1.0 } else { 0.1 };
    let own = share * (2e4 * matrix.base.sites() as f64 + 2500.0 * blocks * entries as f64);
    // A factorisation gains little from more ranks, so the busiest one's work is set against all of it.
    matrix.share.ranks.max(share * 3e8 + own)
}

fn iterate(
    matrix: &Multilevel,
    built: &mut Option<Box<(Preconditioner, Constants)>>,
    equations: Equations,
    x: &mut [f64],
    tolerance: f64,
) -> Result<Report> {
    let (preconditioner, constants) = &mut **match built {
        Some(built) => built,
        None => {
            let constants = Constants::new(matrix).map_err(|_| Error::numerical(cg::INDEFINITE))?;
            built.insert(Box::new((Preconditioner::new(matrix)?, constants)))
        }
    };
    let mut residual = vec![0.0; x.len()];
    let mut level = |x: &mut [f64]| {
        matrix.residual(equations.load, x, &mut residual);
        constants.correct(matrix, &residual, x);
    };
    level(x);
    let (iterations, residual) = preconditioner.iterate(matrix, equations, x, tolerance)?;
    level(x);
    Ok(Report { method: Method::Iterative, iterations, residual })
}

fn direct(
    matrix: &Multilevel,
    plan: &Plan,
    kept: &mut Option<(Factor, usize)>,
    b: &[f64],
    x: &mut [f64],
    memory: f64,
) -> Result<Report> {
    // The error is judged against the whole load, however good the first guess.
    x.iter_mut().zip(&matrix.free).filter(|(_, free)| **free).for_each(|(x, _)| *x = 0.0);
    matrix.complete(x);
    let mut first = vec![0.0; x.len()];
    matrix.residual(b, x, &mut first);
    let (mut best, explicit) = ((f64::INFINITY, Vec::new()), std::cell::LazyCell::new(|| matrix.explicit()));
    let mut is_round_off = false;
    for (step, shift) in SHIFTS.into_iter().enumerate().skip(kept.as_ref().map_or(0, |kept| kept.1)) {
        // Two factors may not fit in memory, so an older one goes first.
        let factor = match kept.take().filter(|kept| kept.1 == step) {
            Some((factor, _)) => Ok(factor),
            None if matrix.finer.is_empty() => plan.factorize(&matrix.base, shift, memory),
            None => plan.factorize(&*explicit, shift, memory),
        };
        let factor = match factor {
            Err(error) if error.kind() == ErrorKind::Numerical => continue,
            factor => factor?,
        };
        let (mut trial, mut r) = (x.to_vec(), first.clone());
        let (scale, mut last) = (factor.norm(&first).max(f64::MIN_POSITIVE), f64::INFINITY);
        let before = best.0;
        for _ in 0..5 {
            factor.add_solution(&r, &mut trial);
            matrix.complete(&mut trial);
            matrix.residual(b, &trial, &mut r);
            let residual = factor.norm(&r) / scale;
            if residual < best.0 {
                best = (residual, trial.clone());
                is_round_off = residual <= ACCEPTABLE_ROUND_OFF.min(factor.round_off(&trial) / scale);
            }
            if residual < 5e-15 || residual > 0.3 * std::mem::replace(&mut last, residual) {
                break;
            }
        }
        *kept = Some((factor, step));
        if best.0 <= ACCURATE.max(100.0 * shift) || (is_round_off && best.0 > ACCEPTABLE.max(0.1 * before)) {
            break;
        }
    }
    if kept.is_none() || (best.0 > ACCEPTABLE && !is_round_off) {
        return Err(Error::numerical(format!(
            "the matrix is singular: the direct solver leaves a residual of {:.1e}",
            best.0
        )));
    }
    x.copy_from_slice(&best.1);
    Ok(Report { method: Method::Direct, iterations: 0, residual: best.0 })
}
