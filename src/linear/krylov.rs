//! Iterates on a system that ranks share, with PETSc's Krylov method. Its vectors hold the unknowns that are owned.

use super::criterion::{Criterion, Equations};
use super::multilevel::Multilevel;
use super::two_level::TwoLevel;
use crate::kernels::sum_of_products;
use crate::ranks::{Iteration, Verdict};
use crate::{Error, Result};
use std::ops::Range;

/// PETSc stops at a negative step, which the error of a tiny cell's moments can leave. It is started again so often.
const MOST_STARTS: usize = 6;

/// One start of the method, which solves for the change of `x`.
struct Start<'a> {
    matrix: &'a Multilevel,
    preconditioner: &'a mut TwoLevel,
    criterion: Criterion<'a>,
    unknowns: Unknowns,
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
    let (unknowns, [correction, other]) = (Unknowns::new(matrix), [(); 2].map(|()| vec![0.0; x.len()]));
    let [mut load, mut change] = [(); 2].map(|()| vec![0.0; unknowns.len()]);
    unknowns.pick(&residual, &mut load);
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
        own.unknowns.add(&change, own.x);
        matrix.complete(own.x);
        (own.iterations, own.gain) = ([own.iterations[0] + own.iterations[1], 0], 0.0);
        // Another method's norm need not be the error's, so its verdict is checked.
        if let Some(outcome) = own.outcome.take().filter(|outcome| outcome.is_err() || !ranks.has_options()) {
            return outcome.map(|error| (own.iterations[0], error));
        }
        matrix.residual(equations.load, own.x, &mut own.room[0]);
        own.unknowns.pick(&own.room[0], &mut own.load);
        own.precondition(&own.load.clone(), &mut change);
        let error = ranks.sum(sum_of_products(&own.load, &change));
        if let Some(outcome) = own.criterion.judge(own.iterations[0], error, own.x, &own.correction) {
            return outcome.map(|error| (own.iterations[0], error));
        }
        reason = stopped.unwrap_or_else(|| "a norm that is not that of the error".into());
    }
    Err(Error::numerical(format!("PETSc has stopped {MOST_STARTS} times, with {reason}")))
}

/// The places of the unknowns in a vector by function, as stretches.
struct Unknowns(Vec<Range<usize>>);

impl Unknowns {
    fn new(matrix: &Multilevel) -> Self {
        let all: Vec<u32> = matrix.unknowns().collect();
        Self(all.chunk_by(|a, b| a + 1 == *b).map(|run| run[0] as usize..run[0] as usize + run.len()).collect())
    }

    fn len(&self) -> usize {
        self.0.iter().map(Range::len).sum()
    }

    /// Each stretch, and where it lies among the unknowns.
    fn stretches(&self) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        self.0.iter().scan(0, |end, own| Some((own.clone(), std::mem::replace(end, *end + own.len())..*end)))
    }

    fn pick(&self, vector: &[f64], values: &mut [f64]) {
        self.stretches().for_each(|(all, own)| values[own].copy_from_slice(&vector[all]));
    }

    /// The other entries become zero.
    fn place(&self, values: &[f64], vector: &mut [f64]) {
        let mut end = 0;
        for (all, own) in self.stretches() {
            vector[std::mem::replace(&mut end, all.end)..all.start].fill(0.0);
            vector[all].copy_from_slice(&values[own]);
        }
        vector[end..].fill(0.0);
    }

    fn add(&self, values: &[f64], vector: &mut [f64]) {
        for (all, own) in self.stretches() {
            vector[all].iter_mut().zip(&values[own]).for_each(|(entry, value)| *entry += value);
        }
    }
}

impl Iteration for Start<'_> {
    fn multiply(&mut self, x: &[f64], product: &mut [f64]) {
        let [spline, image] = &mut self.room;
        self.unknowns.place(x, spline);
        self.matrix.share.halo.update(spline);
        self.matrix.extraction.expand(spline);
        self.matrix.product(spline, image);
        self.matrix.extraction.fold(image);
        self.unknowns.pick(image, product);
    }

    fn precondition(&mut self, residual: &[f64], correction: &mut [f64]) {
        self.unknowns.place(residual, &mut self.room[0]);
        self.preconditioner.apply(self.matrix, &mut self.room[0], &mut self.correction);
        self.unknowns.pick(&self.correction, correction);
    }

    fn judge(&mut self, iterations: usize, norm: f64, change: &[f64]) -> Verdict {
        let (share, x) = (&self.matrix.share, &mut self.room[0]);
        x.copy_from_slice(self.x);
        self.unknowns.add(change, x);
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
