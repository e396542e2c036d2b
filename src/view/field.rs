//! The solution at the points of a mesh.

use super::mesh::{Column, Sketch};
use crate::discretization::{Discretization, fill_from_nearest};
use crate::embed::CellId;
use crate::estimate::Indicators;
use crate::geometry::{Bounds, Point};
use crate::kernels::Tensor;
use crate::poisson::Equation;
use crate::quadrature::legendre;

pub(crate) struct Field<'a> {
    pub discretization: &'a Discretization,
    pub equation: &'a Equation,
    pub coefficients: &'a [f64],
    /// The least and the greatest value.
    pub range: [f64; 2],
    /// By piece, if there is an exact solution: the constant that it is lowered by.
    pub exact_levels: Option<&'a [f64]>,
    /// With the energy that they are measured against.
    pub indicators: (&'a Indicators, f64),
}

const COLUMNS: [Column; 4] = [("u", 1), ("grad_u", 3), ("flux", 3), ("error", 1)];

impl Field<'_> {
    pub(super) fn columns(&self) -> &'static [Column] {
        &COLUMNS[..3 + usize::from(self.exact_levels.is_some())]
    }

    /// Values at one place that differ by more than this lie on the two sides of a slit.
    pub(super) fn least_jump(&self) -> f64 {
        let [min, max] = self.range;
        2e-4 * (max - min) + 1e-12 * min.abs().max(max.abs())
    }

    /// Gives the columns to the points of some sketches that lack them, from a leaf's own series on its box.
    pub(super) fn add_values(&self, cell: CellId, (series, bounds): (&Tensor, &Bounds), sketches: &mut [Sketch; 3]) {
        let width = 7 + usize::from(self.exact_levels.is_some());
        let points = &sketches.each_ref().map(|own| &own.points[own.values.len() / width..]).concat()[..];
        if points.is_empty() {
            return;
        }
        let [x, y, z] = [0, 1, 2].map(|d| points.iter().map(|point| point[d]).collect::<Vec<f64>>());
        let mut solution: [Vec<f64>; 4] = Default::default();
        legendre::evaluate(series, bounds, [&x, &y, &z], &mut solution);
        let (u, material) = (&solution[0], self.equation.material(self.discretization.body(cell)));
        let flux = material.conductivity.flux(points, &solution).map(|flux| defined(flux, points));
        let error = material.exact.as_ref().zip(self.exact_levels).map(|(exact, levels)| {
            let level = levels[self.discretization.piece(cell)];
            defined(u.iter().zip(exact.at(points, &solution)).map(|(u, exact)| u - (exact - level)).collect(), points)
        });
        let ([u, ux, uy, uz], [fx, fy, fz], mut rest) = (&solution, &flux, 0..);
        for Sketch { points, values, .. } in sketches {
            for k in rest.by_ref().take(points.len() - values.len() / width) {
                values.extend_from_slice(&[u[k], ux[k], uy[k], uz[k], fx[k], fy[k], fz[k]]);
                if self.exact_levels.is_some() {
                    values.push(error.as_ref().map_or(f64::NAN, |error| error[k]));
                }
            }
        }
    }
}

/// A chord of a concave face leaves the domain, and there a formula may be undefined.
fn defined(mut values: Vec<f64>, points: &[Point]) -> Vec<f64> {
    if values.iter().any(|value| !value.is_finite()) {
        let (defined, undefined): (Vec<usize>, Vec<usize>) = (0..values.len()).partition(|&k| values[k].is_finite());
        match defined.is_empty() {
            true => values.fill(f64::NAN),
            false => fill_from_nearest(&mut values, &defined, &undefined, |k| points[k]),
        }
    }
    values
}
