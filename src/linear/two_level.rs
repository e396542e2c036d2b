//! The preconditioner of a system that ranks share: overlapping additive Schwarz, with a coarse level
//! (Toselli and Widlund 2005, "Domain Decomposition Methods", chapter 3).
//!
//! Each rank runs one cycle of multigrid on its core. Its hierarchy is coarser in the halo than the whole one, so its
//! space is a subspace. A spline passes between the two as each level's increment on the level below, and a residual
//! as its integrals against the untruncated functions.

use super::aggregation::Aggregation;
use super::cg::INDEFINITE;
use super::extraction::Status;
use super::multigrid::Multigrid;
use super::multilevel::Multilevel;
use super::v_cycle::{Smoothing, VCycle};
use crate::{Error, Result};

/// Symmetric, as PETSc's conjugate gradients need, and positive definite if the matrix is.
pub(super) struct TwoLevel {
    /// `None` if nothing in this rank's core is free.
    cycle: Option<Cycle>,
    coarse: Option<Aggregation>,
}

enum Cycle {
    /// An additive one. Weights keep the ranks from each making the whole correction where they overlap.
    Weighted(Box<Multigrid>),
    /// A multiplicative one, whose blocks cannot be weighted apart from the rest.
    Whole(Box<VCycle>),
}

impl Cycle {
    fn new(matrix: &Multilevel) -> Option<Self> {
        match matrix.share.is_refined || matrix.penalized {
            true => VCycle::new(matrix, Smoothing::BothWays).map(|cycle| Self::Whole(cycle.into())),
            false => Multigrid::new(&matrix.base, matrix.degree(), false).map(|cycle| Self::Weighted(cycle.into())),
        }
    }
}

impl TwoLevel {
    /// Collective.
    pub fn new(matrix: &Multilevel) -> Result<Self> {
        let cycle = matrix.free.contains(&true).then(|| Cycle::new(matrix));
        if matrix.share.ranks.any(matches!(cycle, Some(None))) {
            return Err(Error::numerical(INDEFINITE));
        }
        Ok(Self { cycle: cycle.flatten(), coarse: Aggregation::new(matrix)? })
    }

    /// Sets the entries of `x` that are owned to an approximate solution. `residual` holds those that are owned, and
    /// is used up. Collective.
    pub fn apply(&mut self, matrix: &Multilevel, residual: &mut [f64], x: &mut [f64]) {
        let Multilevel { extraction, share, free, .. } = matrix;
        let (levels, status) = (0..extraction.prolongations.len(), &extraction.status);
        let drop_hanging = |vector: &mut [f64], level: usize| {
            extraction.range(level).filter(|&k| status[k] == Status::Hanging).for_each(|k| vector[k] = 0.0);
        };
        let keep_free = |vector: &mut [f64]| {
            vector.iter_mut().zip(free).for_each(|(entry, &free)| *entry = if free { *entry } else { 0.0 });
        };

        share.halo.update(residual);
        if share.is_refined {
            for below in levels.clone().rev() {
                let (coarse, fine) = extraction.pair(below, residual);
                extraction.prolongations[below].children.add_product(fine, coarse);
            }
            share.halo.update(residual);
        }
        let coarse = self.coarse.as_ref().map(|coarse| (coarse, coarse.solve(residual)));
        for below in levels.clone() {
            drop_hanging(residual, below + 1);
            let (coarse, fine) = extraction.pair(below, residual);
            let children = &extraction.prolongations[below].children;
            coarse.iter_mut().enumerate().for_each(|(row, entry)| *entry -= children.row_product(row, fine));
        }
        extraction.fold(residual);

        match &mut self.cycle {
            Some(Cycle::Weighted(cycle)) => cycle.apply_weighted(&matrix.base, &share.weights, residual, x),
            Some(Cycle::Whole(cycle)) => {
                keep_free(residual);
                cycle.apply(matrix, residual, x);
                keep_free(x);
            }
            None => x.fill(0.0),
        }

        extraction.expand(x);
        for below in levels.clone().rev() {
            let (coarse, fine) = extraction.pair(below, x);
            let parents = &extraction.prolongations[below].parents;
            fine.iter_mut().enumerate().for_each(|(row, entry)| *entry -= parents.row_product(row, coarse));
            drop_hanging(x, below + 1);
        }
        share.halo.accumulate(x);
        coarse.into_iter().for_each(|(coarse, corrections)| coarse.add(&corrections, x));
        if share.is_refined {
            share.halo.update(x);
            for below in levels {
                let (coarse, fine) = extraction.pair(below, x);
                extraction.prolongations[below].parents.add_product(coarse, fine);
            }
        }
    }
}
