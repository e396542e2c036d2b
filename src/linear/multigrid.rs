//! The preconditioner: exact blocks along the boundary, a smoother on the box, and a coarser level.
//!
//! The three are added, which keeps the whole positive definite without any estimate of eigenvalues.
//! A penalty on the boundary would make the smoother overshoot, so the blocks then go before and
//! after the other two. They always do on the coarse levels, where that is cheap.

use super::Operator;
use super::blocks::Blocks;
use super::coarsen::{Transfer, coarsen};
use super::direct::{Factor, Plan};
use super::smoother::Smoother;

/// A level that takes less work than this to factorise is the coarsest.
const COARSEST_WORK: f64 = 1e8;

pub(super) struct Multigrid {
    blocks: Blocks,
    /// `None` if the blocks cover every row.
    smoother: Option<Smoother>,
    coarse: Option<(Transfer, Coarse)>,
    /// The blocks are swept before and after the rest.
    chained: bool,
    /// Room to work in.
    residual: Vec<f64>,
    on_sites: Vec<f64>,
}

enum Coarse {
    Direct(Factor),
    Cycle(Box<(Operator, Multigrid)>),
}

impl Multigrid {
    /// `None` if the operator is far from positive definite.
    pub fn new(operator: &Operator, penalized: bool) -> Option<Self> {
        Self::level(operator, operator.separable.reach()[0], penalized)
    }

    fn level(operator: &Operator, overlap: usize, chained: bool) -> Option<Self> {
        let below = |(transfer, coarse): (Transfer, Operator)| {
            let plan = (coarse.len() < 20_000).then(|| Plan::new(&coarse)).filter(|plan| plan.work < COARSEST_WORK);
            // Coarse functions can be dependent on a thin wall, so the coarsest matrix is shifted.
            let coarse = match plan {
                Some(plan) => Coarse::Direct(plan.factorize(&coarse, 1e-11, f64::INFINITY).ok()?),
                None => Self::level(&coarse, 1, true).map(|cycle| Coarse::Cycle(Box::new((coarse, cycle))))?,
            };
            Some((transfer, coarse))
        };
        let smoother = || operator.rough.contains(&false).then(|| Smoother::new(operator, !chained));
        let ((blocks, smoother), coarse) =
            rayon::join(|| (Blocks::new(operator, overlap), smoother()), || coarsen(operator).map(below));
        let coarse = coarse.map_or(Some(None), |built| built.map(Some))?;
        Some(Self { blocks: blocks?, smoother, coarse, chained, residual: Vec::new(), on_sites: Vec::new() })
    }

    /// An approximate solution for `b`.
    pub fn apply(&mut self, operator: &Operator, b: &[f64], x: &mut [f64]) {
        x.fill(0.0);
        let rest = if self.chained {
            self.blocks.sweep(operator, b, x, false);
            self.residual.resize(b.len(), 0.0);
            operator.residual(b, x, &mut self.residual);
            &self.residual
        } else {
            b
        };
        let Self { blocks, smoother, coarse, chained, on_sites, .. } = self;
        let own = || {
            if !*chained {
                blocks.add(b, x);
            }
            smoother.iter().for_each(|smoother| smoother.add(operator, rest, x, on_sites));
        };
        let below = || {
            let (transfer, coarse) = coarse.as_mut()?;
            let residual = transfer.restrict(rest);
            let mut correction = vec![0.0; residual.len()];
            match coarse {
                Coarse::Direct(factor) => factor.add_solution(&residual, &mut correction),
                Coarse::Cycle(level) => level.1.apply(&level.0, &residual, &mut correction),
            }
            Some(correction)
        };
        if let Some((correction, (transfer, _))) = rayon::join(own, below).1.zip(self.coarse.as_ref()) {
            transfer.add_interpolated(&correction, x);
        }
        if self.chained {
            self.blocks.sweep(operator, b, x, true);
        }
    }
}
