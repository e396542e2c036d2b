//! The error against an exact solution, by a rule of its own.

use super::interior::for_slabs;
use super::{Coefficient, Rules, System, integrate};
use crate::Result;
use crate::embed::{Bodies, Part, Piece};
use crate::expr::{Program, Var};
use crate::kernels::Tensor;
use crate::quadrature::{Cell, Order, legendre};
use crate::spline::Space;
use rayon::prelude::*;

/// The L2 norm and the H1 seminorm.
pub(crate) struct Norms {
    pub error: [f64; 2],
    pub exact: [f64; 2],
}

/// The squares of the error, its gradient, the exact solution and its gradient.
type Squares = [f64; 4];

impl System {
    /// For each body, the constant by which the exact solution is lowered: its mean, if the body floats.
    pub fn exact_levels(&self, exact: &Coefficient, space: &Space, rules: &Rules, bodies: &Bodies) -> Result<Vec<f64>> {
        if !self.floating.contains(&true) {
            return Ok(vec![0.0; bodies.count]);
        }
        let (sums, volumes) =
            (integrate(exact, space, None, rules, bodies, &self.moments)?.0, self.by_body(|k| self.masses[k]));
        Ok((0..bodies.count).map(|body| if self.floating[body] { sums[body] / volumes[body] } else { 0.0 }).collect())
    }
}

impl Norms {
    /// `level` gives the constant that the exact solution is lowered by in a part.
    pub fn new(
        exact: &Coefficient,
        space: &Space,
        u: &[f64],
        rules: &Rules,
        level: impl Fn(Part) -> f64 + Sync,
    ) -> Result<Self> {
        let [dx, dy, dz] = [Var::X, Var::Y, Var::Z].map(|var| exact.expr.derivative(var));
        let flat = crate::expr::Expr::constant(0.0);
        let program =
            Program::new(&[&exact.expr, &dx, &dy, if space.embedding.grid.dimension == 3 { &dz } else { &flat }]);
        // The error is mostly of degree p + 1, whose square takes p + 2 points; on a coarse grid the next degree counts too.
        let degree = space.bases[0].degree;
        let points = degree + 2 + usize::from(space.embedding.grid.cells.iter().all(|&cells| cells < 24));

        let slabs = for_slabs(space, rules, |_, batches, interior| {
            let (mut sums, mut values) = (Squares::default(), Vec::new());
            for batch in batches {
                let [x, y, z] = &interior.nodes(batch, rules.shape(points));
                let (shape, count) = ([x.len(), y.len(), z.len()], x.len() * y.len() * z.len());
                values.resize(4 * count, 0.0);
                program.eval_grid([x, y, z], &Default::default(), &mut values);
                exact.require_finite(&values, &[x.clone(), y.clone(), z.clone()])?;
                let mut field = interior.field(batch, rules.shape(points), u);
                for (e, level) in
                    batch.parts.iter().map(|&part| level(part)).enumerate().filter(|(_, level)| *level != 0.0)
                {
                    field[0].iter_mut().skip(e).step_by(batch.parts.len()).for_each(|u| *u += level);
                }
                for (sum, data) in sums.iter_mut().zip(squares(field, &values)) {
                    *sum += interior.sums(batch, &Tensor { shape, data }).iter().sum::<f64>();
                }
            }
            Ok(sums)
        })?;

        let of_piece = |(k, piece): (usize, &Piece)| {
            let (bounds, level) = (piece.bounds, level(Part::Piece(k)));
            let series = space.series(Part::Piece(k), &bounds, u);
            let order = Order::Adapted {
                bounds,
                degree: rules.shape(2 * degree + 3).map(|n| n - 1),
                tolerance: 1e-2,
                most: points + 1,
            };
            let (mut sums, mut values, mut outcome) = (Squares::default(), Vec::new(), Ok(()));
            Cell::sample(&rules.cells(piece, rules.closest_folding()), &order, |points| {
                let ([x, y, z], count) = (points.coordinates(), points.weight.len());
                values.resize(4 * count, 0.0);
                program.eval(&[x, y, z, &[], &[], &[], &[], &[], &[], &[]], count, &mut values);
                let mut field: [Vec<f64>; 4] = Default::default();
                legendre::evaluate(&series, &bounds, [x, y, z], &mut field);
                field[0].iter_mut().for_each(|u| *u += level);
                for (sum, mut data) in sums.iter_mut().zip(squares(field, &values)) {
                    outcome = outcome.clone().and_then(|()| rules.extend(exact, points, &mut data));
                    *sum += crate::kernels::sum_of_products(&data, &points.weight);
                }
            });
            // Signed weights can leave a square that is lost in their cancellation slightly negative.
            outcome.map(|()| sums.map(f64::abs))
        };
        let cut = space.embedding.pieces.par_iter().enumerate().filter(|(_, piece)| !piece.whole);
        let pieces = cut.map(of_piece).collect::<Vec<_>>().into_iter().collect::<Result<Vec<Squares>>>()?;
        let [l2, h1, exact_l2, exact_h1] =
            std::array::from_fn(|k| slabs.iter().chain(&pieces).map(|sums| sums[k]).sum::<f64>().sqrt());
        Ok(Self { error: [l2, h1], exact: [exact_l2, exact_h1] })
    }
}

/// The [`Squares`] at each point, in the place of the discrete solution and its gradient.
fn squares(mut field: [Vec<f64>; 4], exact: &[f64]) -> [Vec<f64>; 4] {
    let count = field[0].len();
    let [e, ex, ey, ez] = std::array::from_fn(|k| &exact[k * count..][..count]);
    let [u, ux, uy, uz] = field.each_mut().map(|values| &mut values[..count]);
    crate::kernels::vectorized!(|_| {
        for q in 0..count {
            u[q] = (u[q] - e[q]).powi(2);
            ux[q] = (ux[q] - ex[q]).powi(2) + (uy[q] - ey[q]).powi(2) + (uz[q] - ez[q]).powi(2);
            uy[q] = e[q].powi(2);
            uz[q] = ex[q].powi(2) + ey[q].powi(2) + ez[q].powi(2);
        }
    });
    field
}
