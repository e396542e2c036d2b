//! Chooses a method, and never returns an unconverged solution.

use super::direct::{Factor, Plan};
use super::multigrid::Multigrid;
use super::{Operator, cg};
use crate::{Error, Result};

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
}

/// `operator x = load`
#[derive(Clone, Copy)]
pub(crate) struct Equations<'a> {
    pub operator: &'a Operator,
    pub load: &'a [f64],
    /// The penalty's energy of the boundary data, which would otherwise pass for the solution's.
    pub boundary_energy: f64,
    /// The matrix holds a boundary term far stiffer than the elements.
    pub penalized: bool,
}

/// What a solve has built, kept for further right-hand sides.
pub(crate) struct Inverse(Built);

enum Built {
    Factor(Factor),
    Multigrid(Box<Multigrid>),
}

#[derive(Clone, Debug)]
pub(crate) struct Report {
    pub method: Method,
    pub iterations: usize,
    pub residual: f64,
}

/// The diagonal is raised by these shares in turn, until the factors are accurate. Refinement
/// against the true matrix then takes the shift out again, but for the functions lost in round-off.
const SHIFTS: [f64; 4] = [4e-16, 3e-14, 1e-11, 1e-8];
const ACCURATE: f64 = 1e-12;
const ACCEPTABLE: f64 = 1e-7;
/// A factorisation of more multiplications than this takes too long to fall back on.
const FALLBACK_WORK: f64 = 2e13;

/// Solves for the free unknowns of `x`, which holds the prescribed ones and zeros.
pub(crate) fn solve(
    equations: Equations,
    x: &mut [f64],
    settings: &Settings,
    warnings: &mut Vec<String>,
) -> Result<(Report, Inverse)> {
    let Equations { operator, load: b, penalized, .. } = equations;
    let plan = match settings.method {
        Some(Method::Direct) => Some(Plan::new(operator)),
        Some(Method::Iterative) => None,
        None if operator.lattice.slab_axis() == 2 && operator.len() > 150_000 => None,
        None => Some(Plan::new(operator)).filter(|plan| plan.work < iterative_work(operator, penalized)),
    };
    if let Some(plan) = plan {
        return direct(operator, &plan, b, x, settings.memory);
    }
    let start = x.to_vec();
    let iterate = |mut multigrid: Multigrid| {
        let report = cg::solve(equations, &mut multigrid, x, settings.tolerance)?;
        Ok((report, Inverse(Built::Multigrid(Box::new(multigrid)))))
    };
    let iterated = Multigrid::new(operator, penalized).ok_or_else(|| cg::INDEFINITE.to_string()).and_then(iterate);
    iterated.or_else(|reason| {
        let failed =
            |more: &dyn std::fmt::Display| Error::numerical(format!("the iterative solver failed: {reason}; {more}"));
        let plan = Plan::new(operator);
        if plan.work > FALLBACK_WORK {
            return Err(failed(&"the system is too large for the direct one"));
        }
        x.copy_from_slice(&start);
        let solved = direct(operator, &plan, b, x, settings.memory).map_err(|error| failed(&error))?;
        if settings.method.is_some() {
            warnings.push(format!("the direct solver was used, since in the iterative one {reason}"));
        }
        Ok(solved)
    })
}

impl Inverse {
    /// An approximate solution for a residual of the size of the matrix's own round-off.
    ///
    /// Such a solution lies in the weakest modes, so its own residual says nothing; the caller judges it.
    pub fn correction(&mut self, operator: &Operator, residual: &[f64]) -> Option<Vec<f64>> {
        let mut change = vec![0.0; residual.len()];
        match &mut self.0 {
            Built::Factor(factor) => factor.add_solution(residual, &mut change),
            Built::Multigrid(multigrid) => {
                let equations = Equations { operator, load: residual, boundary_energy: 0.0, penalized: true };
                cg::solve(equations, multigrid, &mut change, 1e-3).ok()?;
            }
        }
        Some(change)
    }
}

/// The time of the iterative method, in the units of [`Plan::work`]. The factors are measured.
fn iterative_work(operator: &Operator, penalized: bool) -> f64 {
    let blocks = (operator.separable.reach()[0] as f64 / 3.0).powi(2).max(1.0) * if penalized { 2.5 } else { 1.0 };
    3e8 + 2e4 * operator.lattice.sites() as f64 + 2500.0 * blocks * operator.stored.nnz() as f64
}

fn direct(operator: &Operator, plan: &Plan, b: &[f64], x: &mut [f64], memory: f64) -> Result<(Report, Inverse)> {
    let mut first = vec![0.0; x.len()];
    operator.residual(b, x, &mut first);
    let (mut best, mut kept) = ((f64::INFINITY, Vec::new()), None);
    for shift in SHIFTS {
        // Two factors may not fit in memory.
        drop(kept.take());
        let factor = match plan.factorize(operator, shift, memory) {
            Err(error) if error.kind() == crate::ErrorKind::Numerical => continue,
            factor => factor?,
        };
        let (mut trial, mut r) = (x.to_vec(), first.clone());
        let (scale, mut last) = (factor.norm(&first).max(f64::MIN_POSITIVE), f64::INFINITY);
        for _ in 0..5 {
            factor.add_solution(&r, &mut trial);
            operator.residual(b, &trial, &mut r);
            let residual = factor.norm(&r) / scale;
            if residual < best.0 {
                best = (residual, trial.clone());
            }
            if residual < 5e-15 || residual > 0.3 * std::mem::replace(&mut last, residual) {
                break;
            }
        }
        kept = Some(factor);
        if best.0 <= ACCURATE.max(100.0 * shift) {
            break;
        }
    }
    let Some(factor) = kept.filter(|_| best.0 <= ACCEPTABLE) else {
        return Err(Error::numerical(format!(
            "the matrix is singular: the direct solver leaves a residual of {:.1e}",
            best.0
        )));
    };
    x.copy_from_slice(&best.1);
    Ok((Report { method: Method::Direct, iterations: 0, residual: best.0 }, Inverse(Built::Factor(factor))))
}
