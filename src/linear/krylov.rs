//! Iterates on a system that ranks share, with PETSc's Krylov method. Its vectors hold the unknowns that are owned.

use super::criterion::{Criterion, Equations};
use super::multilevel::Multilevel;
use super::two_level::TwoLevel;
use crate::kernels::sum_of_products;
use crate::ranks::{Iteration, Verdict};
use crate::{Error, Result};

/// PETSc stops at a negative step, which the error of a tiny cell's moments can leave. It is started again so often.
const MOST_STARTS: usize = 6;

/// One start of the method, which solves for the change of `x`.
struct Start<'a> {
    matrix: &'a Multilevel,
    preconditioner: &'a mut TwoLevel,
    criterion: Criterion<'a>,
    unknowns: Vec<u32>,
    x: &'a mut [f64],
    /// The residual of `x`.
    load: Vec<f64>,
    /// What the change has lowered the energy by.
    gain: f64,
    /// Those of the earlier starts, and those of this one.
    iterations: [usize; 2],
    /// The relative error, once the criterion has decided.
    outcome: Option<Result<f64>>,
    /// By function: the last correction, and room to work in.
    correction: Vec<f64>,
    room: [Vec<f64>; 2],
}

/// See [`cg::solve`](super::cg::solve). Collective.
pub(super) fn solve(
    matrix: &Multilevel,
    equations: Equations,
    preconditioner: &mut TwoLevel,
    x: &mut [f64],
    tolerance: f64,
) -> Result<(usize, f64)> {
    let (ranks, mut residual) = (matrix.share.ranks, vec![0.0; x.len()]);
    let criterion = Criterion::new(matrix, equations, x, &mut residual, tolerance);
    let (unknowns, [correction, other]) = (matrix.unknowns().collect::<Vec<_>>(), [(); 2].map(|()| vec![0.0; x.len()]));
    let (load, mut change) = (picked(&unknowns, &residual).collect(), vec![0.0; unknowns.len()]);
    let (iterations, room) = ([0; 2], [residual, other]);
    let mut own = Start {
        matrix,
        preconditioner,
        criterion,
        unknowns,
        x,
        load,
        gain: 0.0,
        iterations,
        outcome: None,
        correction,
        room,
    };
    let mut reason = String::new();
    for _ in 0..MOST_STARTS {
        let stopped = ranks.iterate(&own.load.clone(), &mut change, &mut own)?;
        own.unknowns.iter().zip(&change).for_each(|(&k, change)| own.x[k as usize] += change);
        matrix.complete(own.x);
        (own.iterations, own.gain) = ([own.iterations[0] + own.iterations[1], 0], 0.0);
        // Another method's norm need not be the error's, so its verdict is checked.
        if let Some(outcome) = own.outcome.take().filter(|outcome| outcome.is_err() || !ranks.has_options()) {
            return outcome.map(|error| (own.iterations[0], error));
        }
        matrix.residual(equations.load, own.x, &mut own.room[0]);
        own.load = picked(&own.unknowns, &own.room[0]).collect();
        own.precondition(&own.load.clone(), &mut change);
        let error = ranks.sum(sum_of_products(&own.load, &change));
        if let Some(outcome) = own.criterion.judge(own.iterations[0], error, own.x, &own.correction) {
            return outcome.map(|error| (own.iterations[0], error));
        }
        reason = stopped.unwrap_or_else(|| "a norm that is not that of the error".into());
    }
    Err(Error::numerical(format!("PETSc has stopped {MOST_STARTS} times, with {reason}")))
}

fn picked<'v>(unknowns: &'v [u32], vector: &'v [f64]) -> impl Iterator<Item = f64> + 'v {
    unknowns.iter().map(|&k| vector[k as usize])
}

fn place(unknowns: &[u32], values: &[f64], vector: &mut [f64]) {
    vector.fill(0.0);
    unknowns.iter().zip(values).for_each(|(&k, &value)| vector[k as usize] = value);
}

impl Iteration for Start<'_> {
    fn multiply(&mut self, x: &[f64], product: &mut [f64]) {
        let [spline, image] = &mut self.room;
        place(&self.unknowns, x, spline);
        self.matrix.share.halo.update(spline);
        self.matrix.extraction.expand(spline);
        self.matrix.product(spline, image);
        self.matrix.extraction.fold(image);
        product.iter_mut().zip(picked(&self.unknowns, image)).for_each(|(out, value)| *out = value);
    }

    fn precondition(&mut self, residual: &[f64], correction: &mut [f64]) {
        place(&self.unknowns, residual, &mut self.room[0]);
        self.preconditioner.apply(self.matrix, &mut self.room[0], &mut self.correction);
        correction.iter_mut().zip(picked(&self.unknowns, &self.correction)).for_each(|(out, value)| *out = value);
    }

    fn judge(&mut self, iterations: usize, norm: f64, change: &[f64]) -> Verdict {
        let (share, x) = (&self.matrix.share, &mut self.room[0]);
        x.copy_from_slice(self.x);
        self.unknowns.iter().zip(change).for_each(|(&k, change)| x[k as usize] += change);
        if share.is_refined {
            share.halo.update(x);
            self.matrix.extraction.expand(x);
        }
        let gain = share.ranks.sum(sum_of_products(change, &self.load));
        self.criterion.count(gain - std::mem::replace(&mut self.gain, gain));
        self.iterations[1] = iterations;
        self.outcome = self.criterion.judge(self.iterations[0] + iterations, norm * norm, x, &self.correction);
        if self.outcome.is_some() { Verdict::Stop } else { Verdict::GoOn }
    }
}
