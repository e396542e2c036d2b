//! The preconditioner on the base grid: Schwarz blocks along the boundary, a smoother on the box, and a coarser level.
//!
//! The three are added, which keeps the whole positive definite without any estimate of eigenvalues.
//! A penalty on the boundary would make the smoother overshoot, so the blocks are then multiplicative: they go
//! before and after the other two. They always are on the coarse levels, where that is cheap.

use super::coarsen::coarsen;
use super::direct::{Factor, Plan};
use super::matrix::Symmetric;
use super::operator::Operator;
use super::schwarz::Schwarz;
use super::smoother::Smoother;
use super::transfer::Transfer;

/// A level that takes less work than this to factorise is the coarsest.
const COARSEST_WORK: f64 = 1e8;

pub(super) struct Multigrid {
    blocks: Schwarz,
    /// `None` if the blocks cover every row.
    smoother: Option<Smoother>,
    coarse: Option<(Transfer<f32>, Operator, Inverse)>,
    /// The blocks are swept before and after the rest.
    multiplicative: bool,
    /// Room to work in.
    residual: Vec<f64>,
    on_sites: Vec<f64>,
}

/// An approximate inverse of an operator.
pub(super) enum Inverse {
    Direct(Factor),
    Cycle(Box<Multigrid>),
}

impl Inverse {
    /// For the coarse level of a cycle: a factorisation if that is cheap. `None` if it is far from positive definite.
    pub fn of_coarse(operator: &Operator, overlap: usize) -> Option<Self> {
        // Coarse functions can be dependent on a thin wall, so the matrix is shifted.
        match (operator.len() < 20_000).then(|| Plan::new(operator)).filter(|plan| plan.work < COARSEST_WORK) {
            Some(plan) => plan.factorize(operator, 1e-11, f64::INFINITY).ok().map(Self::Direct),
            None => Self::cycle(operator, overlap, true),
        }
    }

    /// `None` if the operator is far from positive definite.
    pub fn cycle(operator: &Operator, overlap: usize, multiplicative: bool) -> Option<Self> {
        Multigrid::new(operator, overlap, multiplicative).map(|cycle| Self::Cycle(cycle.into()))
    }

    /// Sets `x` to an approximate solution for `b`, and to zero where it is prescribed.
    pub fn apply(&mut self, operator: &Operator, b: &[f64], x: &mut [f64]) {
        x.fill(0.0);
        match self {
            Self::Direct(factor) => factor.add_solution(b, x),
            Self::Cycle(cycle) => cycle.apply(operator, b, x),
        }
    }
}

impl Multigrid {
    /// `None` if the operator is far from positive definite.
    pub fn new(operator: &Operator, overlap: usize, multiplicative: bool) -> Option<Self> {
        let below = |(transfer, coarse): (Transfer<f32>, Operator)| {
            Inverse::of_coarse(&coarse, 1).map(|inverse| (transfer, coarse, inverse))
        };
        let smoother = || operator.rough.contains(&false).then(|| Smoother::new(operator, !multiplicative));
        let blocks = || {
            let chosen = |k: usize| (operator.rough[k] && !operator.fixed[k]).then_some(k as u32).into_iter();
            Schwarz::new(&operator.stored, &operator.lattice, chosen, overlap, operator.separable.reach())
        };
        let ((blocks, smoother), coarse) = rayon::join(|| (blocks(), smoother()), || coarsen(operator).map(below));
        let coarse = coarse.map_or(Some(None), |built| built.map(Some))?;
        let (residual, on_sites) = Default::default();
        Some(Self { blocks: blocks?, smoother, coarse, multiplicative, residual, on_sites })
    }

    /// `x` must be zero.
    fn apply(&mut self, operator: &Operator, b: &[f64], x: &mut [f64]) {
        if !self.multiplicative {
            return self.add_smooth(operator, b, x, true);
        }
        let mut residual = std::mem::take(&mut self.residual);
        self.blocks.sweep(&operator.stored, b, x, false);
        residual.resize(b.len(), 0.0);
        operator.residual(b, x, &mut residual);
        self.add_smooth(operator, &residual, x, false);
        self.blocks.sweep(&operator.stored, b, x, true);
        self.residual = residual;
    }

    /// The additive cycle B as W B W, for diagonal weights W.
    ///
    /// In a block, nearly dependent functions get huge coefficients that cancel. Weights that varied would spoil
    /// that, so each block takes one for all its unknowns.
    pub fn apply_weighted(&mut self, operator: &Operator, weights: &[f32], b: &[f64], x: &mut [f64]) {
        let mut weighted = std::mem::take(&mut self.residual);
        weighted.clear();
        weighted.extend(b.iter().zip(weights).map(|(b, &weight)| b * f64::from(weight)));
        x.fill(0.0);
        self.add_smooth(operator, &weighted, x, false);
        x.iter_mut().zip(weights).for_each(|(x, &weight)| *x *= f64::from(weight));
        let mean =
            |own: &[u32]| own.iter().map(|&k| f64::from(weights[k as usize]).powi(2)).sum::<f64>() / own.len() as f64;
        self.blocks.add(b, x, &mean);
        self.residual = weighted;
    }

    /// Adds what the smoother and the coarse level give, and `with_blocks` what those do.
    fn add_smooth(&mut self, operator: &Operator, b: &[f64], x: &mut [f64], with_blocks: bool) {
        let Self { blocks, smoother, coarse, on_sites, .. } = self;
        let own = || {
            if with_blocks {
                blocks.add(b, x, &|_| 1.0);
            }
            smoother.iter().for_each(|smoother| smoother.add(operator, b, x, on_sites));
        };
        let below = || {
            let (transfer, coarse, inverse) = coarse.as_mut()?;
            let [mut residual, mut correction] = [(); 2].map(|()| vec![0.0; coarse.len()]);
            transfer.children.add_product(b, &mut residual);
            inverse.apply(coarse, &residual, &mut correction);
            Some(correction)
        };
        if let Some((correction, (transfer, ..))) = rayon::join(own, below).1.zip(self.coarse.as_ref()) {
            transfer.parents.add_product(&correction, x);
        }
    }
}
