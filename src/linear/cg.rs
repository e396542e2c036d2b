//! The preconditioned conjugate gradient method (Hestenes and Stiefel 1952), and when it stops.

use super::CHUNK;
use super::multilevel::Multilevel;
use super::v_cycle::VCycle;
use crate::kernels::{axpy, sum_of_products, vectorized};
use rayon::prelude::*;

pub(super) const INDEFINITE: &str = "the matrix is not positive definite";
const MAX_ITERATIONS: usize = 500;
/// Without a new least residual for this many iterations, the method has stalled.
const PATIENCE: usize = 40;
/// No relative error below this can be told from round-off.
const FLOOR: f64 = 1e-13;

/// A right-hand side, and what the error is measured against.
///
/// That is the solution's energy, in which a boundary term counts with the misfit u - g, not with u. It is the
/// same for u + 300, and does not grow with a penalty or a film coefficient.
#[derive(Clone, Copy)]
pub(crate) struct Equations<'a> {
    pub load: &'a [f64],
    /// The part of the load that sources and given fluxes make, unless that is all of it. The rest is from the data g.
    pub forcing: Option<&'a [f64]>,
    /// The boundary terms' energy for u = 0.
    pub data_energy: f64,
    /// The energy of the first guess, if that is close to the solution; else 0.
    pub known_energy: f64,
    /// Flows that must meet the tolerance too, against the largest of them or the total forcing.
    /// A flow through a stiff boundary term feels an error that the energy does not.
    pub flows: &'a [&'a Functional],
}

/// `constant - weights . x`
#[derive(Clone, Default)]
pub(crate) struct Functional {
    pub constant: f64,
    /// A function may occur several times.
    pub weights: Vec<(u32, f64)>,
}

impl Functional {
    pub fn weigh(&self, x: &[f64]) -> f64 {
        self.weights.iter().map(|&(function, weight)| weight * x[function as usize]).sum()
    }

    /// The same for the constant 1.
    pub fn unit_weight(&self) -> f64 {
        self.weights.iter().map(|&(_, weight)| weight).sum()
    }

    pub fn at(&self, x: &[f64]) -> f64 {
        self.constant - self.weigh(x)
    }
}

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

/// Improves `x` until its relative error in the energy norm, as the preconditioner sees it, is below the tolerance.
/// Returns the iterations and that error. Without convergence, the error says why.
pub(super) fn solve(
    matrix: &Multilevel,
    equations: Equations,
    preconditioner: &mut VCycle,
    x: &mut [f64],
    tolerance: f64,
) -> Result<(usize, f64), String> {
    let Equations { load: b, forcing, data_energy, known_energy, flows } = equations;
    let tolerance = tolerance.max(FLOOR);
    let supplied = forcing.filter(|_| !flows.is_empty()).map_or(0.0, |forcing| forcing.iter().map(|f| f.abs()).sum());
    let [mut r, mut z, mut direction, mut image] = [(); 4].map(|()| vec![0.0; x.len()]);
    matrix.product(x, &mut r);
    // This is least at the solution, and each step lowers it by a known amount.
    let mut functional = inner(x, &r) - 2.0 * inner(b, x) + data_energy;
    matrix.subtract_from(b, &mut r);
    let (mut previous, mut gained, mut best) = (f64::INFINITY, 0.0, (f64::INFINITY, 0));
    for iterations in 0..MAX_ITERATIONS {
        preconditioner.apply(matrix, &r, &mut z);
        let error = inner(&r, &z);
        let energy = (functional + 2.0 * inner(forcing.unwrap_or(b), x)).abs().max(1e-12 * gained);
        // A reaction's energy does depend on the level of u, but what the steps have gained does not.
        let energy = energy.min(known_energy + gained + error.abs());
        let residual = if error == 0.0 { 0.0 } else { (error.abs() / energy).sqrt() };
        let flows_are_settled = || {
            let largest = flows.iter().map(|flow| flow.at(x).abs()).fold(supplied, f64::max);
            flows.iter().all(|flow| flow.weigh(&z).abs() <= tolerance * largest)
        };
        let has_stalled = iterations > best.1 + PATIENCE;
        if residual <= tolerance && (residual <= FLOOR || has_stalled || flows_are_settled()) {
            return Ok((iterations, residual));
        }
        if error < best.0 {
            best = (error, iterations);
        } else if has_stalled {
            return Err(format!("the residual stalled at {residual:.1e} after {iterations} iterations"));
        }
        let carried = error / std::mem::replace(&mut previous, error);
        direction.par_iter_mut().zip(&z).with_min_len(8 * CHUNK).for_each(|(d, z)| *d = z + carried * *d);
        matrix.apply(&direction, &mut image);
        let step = error / inner(&direction, &image);
        // The error of a tiny cell's moments can leave a negative step, which does the method no harm.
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
