//! The preconditioned conjugate gradient method.

use super::multigrid::Multigrid;
use super::{CHUNK, Equations, Method, Report};
use crate::kernels::{axpy, sum_of_products, vectorized};
use rayon::prelude::*;

pub(super) const INDEFINITE: &str = "the matrix is not positive definite";
const MAX_ITERATIONS: usize = 500;
/// Without a new least residual for this many iterations, the method has stalled.
const PATIENCE: usize = 40;

fn inner(a: &[f64], b: &[f64]) -> f64 {
    let chunks = a.par_chunks(CHUNK).zip(b.par_chunks(CHUNK)).with_min_len(8);
    let sums: Vec<f64> = chunks.map(|(a, b)| sum_of_products(a, b)).collect();
    sums.iter().sum()
}

fn add(y: &mut [f64], factor: f64, x: &[f64]) {
    y.par_chunks_mut(CHUNK).zip(x.par_chunks(CHUNK)).with_min_len(8).for_each(|(y, x)| {
        vectorized!(|simd| axpy(simd, y, factor, x));
    });
}

/// Improves `x` until the error's energy is below the tolerance, relative to the solution's.
/// Without convergence, the error says why.
pub(super) fn solve(
    equations: Equations,
    multigrid: &mut Multigrid,
    x: &mut [f64],
    tolerance: f64,
) -> Result<Report, String> {
    let Equations { operator, load: b, boundary_energy, .. } = equations;
    let [mut r, mut z, mut direction, mut image] = [(); 4].map(|()| vec![0.0; x.len()]);
    operator.residual(b, x, &mut r);
    // x^T A x - 2 b^T x is least at the solution, and each step lowers it by a known amount.
    operator.apply(x, &mut image);
    let mut functional = inner(x, &image) - 2.0 * inner(b, x) + boundary_energy;
    let (mut previous, mut gained, mut best) = (f64::INFINITY, 0.0, (f64::INFINITY, 0));
    for iterations in 0..MAX_ITERATIONS {
        multigrid.apply(operator, &r, &mut z);
        let error = inner(&r, &z);
        let energy = functional.abs().max(1e-12 * gained);
        let residual = if error == 0.0 { 0.0 } else { (error.abs() / energy.min(gained + error.abs())).sqrt() };
        if residual <= tolerance.max(1e-13) {
            return Ok(Report { method: Method::Iterative, iterations, residual });
        }
        if error < best.0 {
            best = (error, iterations);
        } else if iterations > best.1 + PATIENCE {
            return Err(format!("the residual stalled at {residual:.1e} after {iterations} iterations"));
        }
        let carried = error / std::mem::replace(&mut previous, error);
        direction.par_iter_mut().zip(&z).with_min_len(8 * CHUNK).for_each(|(d, z)| *d = z + carried * *d);
        operator.apply(&direction, &mut image);
        image.iter_mut().zip(&operator.fixed).filter(|(_, fixed)| **fixed).for_each(|(entry, _)| *entry = 0.0);
        let step = error / inner(&direction, &image);
        // The error of a tiny piece's moments can leave a negative step, which does the method no harm.
        if !(error > 0.0 && step.is_finite()) {
            return Err(format!("{INDEFINITE}, at a residual of {residual:.1e}"));
        }
        add(x, step, &direction);
        add(&mut r, -step, &image);
        functional -= step * error;
        gained += step.abs() * error;
    }
    Err(format!("there was no convergence in {MAX_ITERATIONS} iterations"))
}
