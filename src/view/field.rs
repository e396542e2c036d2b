//! The solution at the points of a mesh.

use super::mesh::{Column, Sketch};
use crate::discretization::{Discretization, fill_from_nearest};
use crate::embed::CellId;
use crate::estimate::Indicators;
use crate::geometry::{Bounds, Point};
use crate::kernels::Tensor;
use crate::poisson::Equation;
use crate::quadrature::legendre;
use std::cell::RefCell;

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

/// Points, their coordinates by axis, and u with its gradient.
type Buffers = (Vec<Point>, [Vec<f64>; 3], [Vec<f64>; 4]);

thread_local! {
    static BUFFERS: RefCell<Buffers> = RefCell::default();
}

impl Field<'_> {
    pub(super) fn columns(&self) -> &'static [Column] {
        &COLUMNS[..3 + usize::from(self.exact_levels.is_some())]
    }

    fn width(&self) -> usize {
        self.columns().iter().map(|column| column.1).sum()
    }

    /// Values at one place that differ by more than this lie on the two sides of a slit.
    pub(super) fn least_jump(&self) -> f64 {
        let [min, max] = self.range;
        2e-4 * (max - min) + 1e-12 * min.abs().max(max.abs())
    }

    /// Gives the columns to the points of some sketches that lack them, from a leaf's own series on its box.
    pub(super) fn add_values(&self, cell: CellId, (series, bounds): (&Tensor, &Bounds), sketches: &mut [Sketch; 3]) {
        let width = self.width();
        BUFFERS.with_borrow_mut(|(points, coordinates, solution)| {
            points.clear();
            sketches.iter().for_each(|own| points.extend_from_slice(&own.points[own.values.len() / width..]));
            if points.is_empty() {
                return;
            }
            for (d, own) in coordinates.iter_mut().enumerate() {
                own.clear();
                own.extend(points.iter().map(|point| point[d]));
            }
            legendre::evaluate(series, bounds, coordinates.each_ref().map(Vec::as_slice), solution);
            self.append(cell, points, solution, sketches);
        });
    }

    /// Hands the sketches the columns at their new points, given u and its gradient there.
    fn append(&self, cell: CellId, points: &[Point], solution: &[Vec<f64>; 4], sketches: &mut [Sketch; 3]) {
        let width = self.width();
        let (u, material) = (&solution[0], self.equation.material(self.discretization.body(cell)));
        let flux = material.conductivity.flux(points, solution).map(|flux| defined(flux, points));
        let error = material.exact.as_ref().zip(self.exact_levels).map(|(exact, levels)| {
            let level = levels[self.discretization.piece(cell)];
            defined(u.iter().zip(exact.at(points, solution)).map(|(u, exact)| u - (exact - level)).collect(), points)
        });
        let ([u, ux, uy, uz], [fx, fy, fz], mut rest) = (solution, &flux, 0..);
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
