//! Multigrid over the levels of refinement, with local smoothing.
//!
//! Each finer level smooths only the functions that meet its cells, so a cycle costs no more than a few
//! products however many levels there are (Janssen and Kanschat 2011). The smoother is multiplicative Schwarz,
//! which minds neither the degree nor small cuts (de Prenter et al. 2019, "Multigrid solvers for immersed finite
//! element methods and immersed isogeometric analysis"). The base grid's preconditioner is the coarse solver.

use super::multigrid::Inverse;
use super::multilevel::Multilevel;
use super::schwarz::Schwarz;
use super::truncation::{Pair, Truncated, TruncatedMatrix};
use rayon::prelude::*;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Smoothing {
    /// On the way from coarse to fine alone. That takes under half the time, and on most grids one iteration more.
    Upward,
    /// It makes the cycle symmetric, and positive definite if the matrix is.
    BothWays,
}

impl Smoothing {
    /// On a wire and on a ball, one way takes twice the iterations from about a dozen levels on.
    pub fn cheaper_for(matrix: &Multilevel) -> Self {
        if matrix.finer.len() < 8 { Self::Upward } else { Self::BothWays }
    }
}

pub(super) struct VCycle {
    pub smoothing: Smoothing,
    base: Inverse,
    /// For the levels from 1 on.
    stages: Vec<Stage>,
    /// Room to work in.
    loads: Vec<f64>,
    residual: Vec<f64>,
}

/// The smoothing on one level. Its vectors are those of a [`Pair`].
struct Stage {
    truncated: Truncated,
    smoother: Schwarz,
    /// Kept from the way down for the way up.
    load: Vec<f64>,
    solution: Vec<f64>,
}

impl VCycle {
    /// `None` if the matrix is far from positive definite.
    pub fn new(matrix: &Multilevel, smoothing: Smoothing) -> Option<Self> {
        let coarse = || match matrix.finer.is_empty() {
            true => Inverse::cycle(&matrix.base, matrix.degree(), matrix.penalized),
            false => Inverse::of_coarse(&matrix.base, matrix.degree()),
        };
        let stages =
            || (0..matrix.finer.len()).into_par_iter().map(|below| Stage::new(matrix, below)).collect::<Option<_>>();
        let (base, stages) = rayon::join(coarse, stages);
        Some(Self { smoothing, base: base?, stages: stages?, loads: Vec::new(), residual: Vec::new() })
    }

    pub fn is_symmetric(&self) -> bool {
        self.smoothing == Smoothing::BothWays || self.stages.is_empty()
    }

    /// Sets `x` to an approximate solution for a residual `b`.
    pub fn apply(&mut self, matrix: &Multilevel, b: &[f64], x: &mut [f64]) {
        let (Self { smoothing, base, stages, loads, residual }, extraction) = (self, &matrix.extraction);
        if stages.is_empty() {
            return base.apply(&matrix.base, b, x);
        }
        let both = |below: usize| extraction.offsets[below]..extraction.offsets[below + 2];
        b.clone_into(loads);
        for (below, Stage { truncated, smoother, load, solution }) in stages.iter_mut().enumerate().rev() {
            let own = TruncatedMatrix(Pair::new(matrix, below), truncated);
            extraction.fold_level(below, loads);
            loads[both(below)].clone_into(load);
            if *smoothing == Smoothing::BothWays {
                for vector in [&mut *solution, residual] {
                    vector.clear();
                    vector.resize(load.len(), 0.0);
                }
                smoother.sweep(&own, load, solution, false);
                own.apply(solution, residual);
                loads[both(below)].iter_mut().zip(&*residual).for_each(|(load, product)| *load -= product);
            }
            // A function is its truncation plus the children that were cut off, so restriction undoes the truncation.
            let (coarse, fine) = extraction.pair(below, loads);
            extraction.prolongations[below].children.add_product(fine, coarse);
        }
        x.fill(0.0);
        base.apply(&matrix.base, &loads[extraction.range(0)], &mut x[extraction.range(0)]);
        for (below, Stage { truncated, smoother, load, solution }) in stages.iter().enumerate() {
            let own = TruncatedMatrix(Pair::new(matrix, below), truncated);
            let (coarse, fine) = extraction.pair(below, x);
            extraction.prolongations[below].parents.add_product(coarse, fine);
            x[both(below)].iter_mut().zip(solution).for_each(|(x, own)| *x += own);
            smoother.sweep(&own, load, &mut x[both(below)], true);
            extraction.expand_level(below, x);
        }
    }
}

impl Stage {
    /// For the level after `below`.
    fn new(matrix: &Multilevel, below: usize) -> Option<Self> {
        let pair = Pair::new(matrix, below);
        let truncated = Truncated::new(pair);
        // A parent reaches degree + 1 sites beyond its child.
        let reach = matrix.base.separable.reach().map(|reach| if reach > 0 { 3 * reach + 2 } else { 0 });
        let own = TruncatedMatrix(pair, &truncated);
        let smoother = Schwarz::new(&own, &pair.fine.lattice, |function| own.movers(function), matrix.degree(), reach)?;
        Some(Self { truncated, smoother, load: Vec::new(), solution: Vec::new() })
    }
}
