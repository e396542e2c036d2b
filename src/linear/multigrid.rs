//! The preconditioner: exact blocks along the boundary, around a separable smoother and a coarser level.
//!
//! The smoother and the coarse correction are added rather than chained, which keeps the whole
//! positive definite without any estimate of eigenvalues.

use super::band::BandFactor;
use super::blocks::Blocks;
use super::coarsen::{Transfer, coarsen};
use super::direct::{Factor, Plan};
use super::{CHUNK, Operator};
use rayon::prelude::*;

/// A level that takes less work than this to factorise is the coarsest.
const COARSEST_WORK: f64 = 1e8;

pub(super) struct Multigrid {
    blocks: Blocks,
    smoother: Smoother,
    coarse: Option<(Transfer, Coarse)>,
}

enum Coarse {
    Direct(Factor),
    Cycle(Box<(Operator, Multigrid)>),
}

/// Inverts a Kronecker product of `mass + stiffness / shift` along each axis. That matches the
/// operator on the rough half of the spectrum whatever the degree, which Jacobi's diagonal does not.
struct Smoother {
    factors: [BandFactor; 3],
    /// By unknown; zero for those that it leaves alone.
    scale: Vec<f32>,
    gain: f64,
}

fn env(name: &str, default: f64) -> f64 {
    std::env::var(name).map_or(default, |s| s.parse().unwrap())
}

impl Multigrid {
    /// `None` if the operator is far from positive definite.
    pub fn new(operator: &Operator) -> Option<Self> {
        Self::level(operator, operator.separable.reach()[0])
    }

    fn level(operator: &Operator, overlap: usize) -> Option<Self> {
        let below = |(transfer, coarse): (Transfer, Operator)| {
            let plan = (coarse.len() < 20_000).then(|| Plan::new(&coarse)).filter(|plan| plan.work < COARSEST_WORK);
            // Coarse functions can be dependent on a thin wall, so the coarsest matrix is shifted.
            let coarse = match plan {
                Some(plan) => Coarse::Direct(plan.factorize(&coarse, 1e-11, f64::INFINITY).ok()?),
                None => Self::level(&coarse, 1).map(|cycle| Coarse::Cycle(Box::new((coarse, cycle))))?,
            };
            Some((transfer, coarse))
        };
        let (blocks, coarse) = rayon::join(|| Blocks::new(operator, overlap), || coarsen(operator).map(below));
        Some(Self {
            blocks: blocks?,
            smoother: Smoother::new(operator),
            coarse: coarse.map_or(Some(None), |built| built.map(Some))?,
        })
    }

    /// An approximate solution for `b`.
    pub fn apply(&self, operator: &Operator, b: &[f64], x: &mut [f64], scratch: &mut [f64]) {
        x.fill(0.0);
        self.blocks.sweep(operator, b, x, false);
        operator.residual(b, x, scratch);
        self.smoother.add(operator, scratch, x);
        if let Some((transfer, coarse)) = &self.coarse {
            let residual = transfer.restrict(scratch);
            let mut correction = vec![0.0; residual.len()];
            match coarse {
                Coarse::Direct(factor) => factor.add_solution(&residual, &mut correction),
                Coarse::Cycle(level) => {
                    level.1.apply(&level.0, &residual, &mut correction, &mut scratch[..residual.len()])
                }
            }
            transfer.add_interpolated(&correction, x);
        }
        self.blocks.sweep(operator, b, x, true);
    }
}

impl Smoother {
    fn new(operator: &Operator) -> Self {
        let separable = &operator.separable;
        let spacings = separable.axes.iter().filter(|axis| axis.mass.size > 1).map(|axis| axis.spacing);
        let shift = env("SHIFT", 5.0) / spacings.fold(f64::INFINITY, f64::min).powi(2);
        let factors = separable.axes.each_ref().map(|axis| {
            let mut band = axis.mass.combined(1.0, 1.0 / shift, &axis.stiffness);
            [0, band.size - 1].into_iter().zip(axis.fixed).filter(|end| end.1).for_each(|(row, _)| band.clear(row));
            band.factor()
        });
        let rough = env("ROUGH", 1.0);
        let scale = |k: usize| match (operator.fixed[k] || operator.lattice.copy(k) > 0, operator.rough[k]) {
            (true, _) => 0.0,
            (false, true) => rough as f32,
            (false, false) if operator.is_regular(k) => 1.0,
            (false, false) => (separable.diagonal(operator.lattice.position(k)) / operator.diagonal(k)).sqrt() as f32,
        };
        let scale = (0..operator.len()).into_par_iter().with_min_len(CHUNK).map(scale).collect();
        Self { factors, scale, gain: env("GAIN", 1.5) / (separable.conductivity * shift + separable.reaction) }
    }

    fn add(&self, operator: &Operator, residual: &[f64], x: &mut [f64]) {
        let (lattice, [nx, ny, _]) = (&operator.lattice, operator.lattice.shape);
        let grain = (4 * CHUNK / (nx * ny)).max(1);
        // Far from the domain the recurrences would decay into subnormal numbers, which are slow.
        let floor = 1e-150;
        let mut values = vec![0.0; lattice.sites()];
        values.par_chunks_mut(nx * ny).with_min_len(grain).enumerate().for_each(|(k, plane)| {
            for (out, site) in plane.iter_mut().zip(lattice.first[k * nx * ny..].windows(2)) {
                let unknown = site[0] as usize;
                *out =
                    if site[0] < site[1] { floor + residual[unknown] * f64::from(self.scale[unknown]) } else { floor };
            }
            self.factors[0].solve_rows(plane);
            self.factors[1].solve(plane);
        });
        self.factors[2].solve(&mut values);
        x.par_iter_mut().zip(&self.scale).enumerate().with_min_len(4 * CHUNK).for_each(|(k, (x, &scale))| {
            *x += self.gain * f64::from(scale) * values[lattice.site(lattice.position(k))];
        });
    }
}
