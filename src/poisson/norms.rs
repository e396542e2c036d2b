//! The error against an exact solution, by a rule of its own.

use super::equation::Equation;
use super::system::System;
use crate::Result;
use crate::discretization::{Coefficient, Discretization};
use crate::embed::{CellId, CutCell};
use crate::expr::{Expr, Program, Var};
use crate::kernels::Tensor;
use crate::quadrature::{Cell, Order, legendre};
use rayon::prelude::*;

/// The L2 norm and the H1 seminorm.
pub(crate) struct Norms {
    pub error: [f64; 2],
    pub exact: [f64; 2],
}

/// The squares of the error, its gradient, the exact solution and its gradient.
type Squares = [f64; 4];

impl Equation {
    /// By material, if all have one.
    pub fn exact(&self) -> Option<Vec<&Coefficient>> {
        self.materials.iter().map(|material| material.exact.as_ref()).collect()
    }
}

impl System {
    /// For each piece, the constant by which the exact solution is lowered: its mean, where that floats.
    pub fn exact_levels(
        &self,
        discretization: &Discretization,
        equation: &Equation,
        exact: &[&Coefficient],
    ) -> Result<Vec<f64>> {
        if !self.groups.any_floats() {
            return Ok(vec![0.0; discretization.pieces.len()]);
        }
        let (integrals, _) = discretization.integrate(|body| exact[equation.material_of_body[body]])?;
        Ok(self.groups.floating_means(&integrals, &self.volumes()))
    }
}

impl Norms {
    /// `exact` is by material, and `levels` are the constants that it is lowered by in each piece.
    pub fn new(
        discretization: &Discretization,
        equation: &Equation,
        exact: &[&Coefficient],
        levels: &[f64],
        u: &[f64],
    ) -> Result<Self> {
        let embedding = &discretization.embedding;
        let with_gradient = |exact: &&Coefficient| {
            let slope = |d: usize| {
                if d < embedding.dimension() { exact.expr.derivative(Var::POSITION[d]) } else { Expr::constant(0.0) }
            };
            Program::new(&[&exact.expr, &slope(0), &slope(1), &slope(2)])
        };
        let programs: Vec<Program> = exact.iter().map(with_gradient).collect();
        let of_body =
            |body: usize| (exact[equation.material_of_body[body]], &programs[equation.material_of_body[body]]);
        let level = |cell: CellId| levels[discretization.piece(cell)];
        // The error is mostly of degree p + 1, whose square takes p + 2 points; on a coarse grid the next degree counts too.
        let degree = discretization.degree();
        let points = degree + 2 + usize::from(embedding.grid().cells.iter().all(|&cells| cells < 24));

        let slabs = discretization.for_slabs(false, |slab, interior| {
            let (mut sums, mut values) = (Squares::default(), Vec::new());
            for batch in &slab.batches {
                let ([x, y, z], (exact, program)) =
                    (&interior.nodes(batch, discretization.shape(points)), of_body(batch.body));
                let (shape, count) = ([x.len(), y.len(), z.len()], x.len() * y.len() * z.len());
                values.resize(4 * count, 0.0);
                program.eval_grid([x, y, z], &Default::default(), &mut values);
                exact.require_finite(&values, &[x.clone(), y.clone(), z.clone()])?;
                let mut field = interior.field(batch, discretization.shape(points), u);
                for (e, level) in
                    batch.cells.iter().map(|&cell| level(cell)).enumerate().filter(|(_, level)| *level != 0.0)
                {
                    field[0].iter_mut().skip(e).step_by(batch.cells.len()).for_each(|u| *u += level);
                }
                for (sum, data) in sums.iter_mut().zip(squares(field, &values)) {
                    *sum += interior.sums(batch, &Tensor { shape, data }).iter().sum::<f64>();
                }
            }
            Ok(sums)
        })?;

        let of_cell = |(cell, cut): (CellId, &CutCell)| {
            let (bounds, level, (exact, program)) = (cut.bounds, level(cell), of_body(discretization.body(cell)));
            let series = discretization.space.series(cell, &bounds, u);
            let order = Order::Adapted {
                bounds,
                degree: discretization.shape(2 * degree + 3).map(|n| n - 1),
                tolerance: 1e-2,
                most: points + 1,
            };
            let (mut sums, mut values, mut outcome) = (Squares::default(), Vec::new(), Ok(()));
            Cell::sample(&discretization.folded_cells(cell, cut, discretization.closest_folding()), &order, |points| {
                let ([x, y, z], count) = (points.coordinates(), points.weight.len());
                values.resize(4 * count, 0.0);
                program.eval(&[x, y, z, &[], &[], &[], &[], &[], &[], &[]], count, &mut values);
                let mut field: [Vec<f64>; 4] = Default::default();
                legendre::evaluate(&series, &bounds, [x, y, z], &mut field);
                field[0].iter_mut().for_each(|u| *u += level);
                for (sum, mut data) in sums.iter_mut().zip(squares(field, &values)) {
                    outcome = outcome.clone().and_then(|()| discretization.extend(exact, points, &mut data));
                    *sum += crate::kernels::sum_of_products(&data, &points.weight);
                }
            });
            // Signed weights can leave a square that is lost in their cancellation slightly negative.
            outcome.map(|()| sums.map(f64::abs))
        };
        let cut = embedding
            .cut_leaves()
            .into_par_iter()
            .map(of_cell)
            .collect::<Vec<_>>()
            .into_iter()
            .collect::<Result<Vec<Squares>>>()?;
        let sums: Squares = std::array::from_fn(|k| slabs.iter().chain(&cut).map(|sums| sums[k]).sum());
        let [l2, h1, exact_l2, exact_h1] = discretization.ranks().sums(sums).map(f64::sqrt);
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
