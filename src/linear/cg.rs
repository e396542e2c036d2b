//! The preconditioned conjugate gradient method (Hestenes and Stiefel 1952).
//!
//! Each direction is made conjugate to the last one outright, so the preconditioner need not be symmetric. Only a
//! symmetric one keeps them conjugate to all the earlier ones, which matters once convergence is slow.

use super::CHUNK;
use super::criterion::{Criterion, Equations};
use super::multilevel::Multilevel;
use super::v_cycle::{Smoothing, VCycle};
use crate::kernels::{axpy, vectorized};
use crate::{Error, Result};
use rayon::prelude::*;

pub(super) const INDEFINITE: &str = "the matrix is not positive definite";

/// An iteration that leaves more of the error's energy than this is slow. Empirical.
const SLOW: f64 = 0.3;

fn add(y: &mut [f64], factor: f64, x: &[f64]) {
    y.par_chunks_mut(CHUNK).zip(x.par_chunks(CHUNK)).with_min_len(8).for_each(|(y, x)| {
        vectorized!(|simd| axpy(simd, y, factor, x));
    });
}

/// Improves `x` until it meets the [`Criterion`]. Returns the iterations and the relative error.
/// Without convergence, the error says why.
pub(super) fn solve(
    matrix: &Multilevel,
    equations: Equations,
    preconditioner: &mut VCycle,
    x: &mut [f64],
    tolerance: f64,
) -> Result<(usize, f64)> {
    let [mut r, mut z, mut direction, mut image] = [(); 4].map(|()| vec![0.0; x.len()]);
    let mut criterion = Criterion::new(matrix, equations, x, &mut r, tolerance);
    let (mut previous, mut curvature, mut iterations) = (f64::INFINITY, f64::INFINITY, 0);
    loop {
        preconditioner.apply(matrix, &r, &mut z);
        let error = matrix.share.dot(&r, &z);
        let is_fast = (0.0..=SLOW * std::mem::replace(&mut previous, error)).contains(&error);
        if !is_fast && !preconditioner.is_symmetric() {
            (preconditioner.smoothing, curvature) = (Smoothing::BothWays, f64::INFINITY);
            continue;
        }
        if let Some(outcome) = criterion.judge(iterations, error, x, &z) {
            return outcome.map(|error| (iterations, error));
        }
        let carried = -matrix.share.dot(&z, &image) / curvature;
        direction.par_iter_mut().zip(&z).with_min_len(8 * CHUNK).for_each(|(d, z)| *d = z + carried * *d);
        matrix.apply(&direction, &mut image);
        curvature = matrix.share.dot(&direction, &image);
        let step = error / curvature;
        // The error of a tiny cell's moments can leave a negative step, which does the method no harm.
        if !(error > 0.0 && step.is_finite()) {
            return Err(Error::numerical(format!("{INDEFINITE}, at a residual of {:.1e}", criterion.error)));
        }
        add(x, step, &direction);
        add(&mut r, -step, &image);
        criterion.count(step * error);
        iterations += 1;
    }
}
