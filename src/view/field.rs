//! The solution at the points of a mesh.

use super::mesh::Column;
use crate::embed::{Bodies, Part};
use crate::expr::Program;
use crate::geometry::Point;
use crate::poisson::fill_from_nearest;
use crate::spline::Space;

pub(crate) struct Field<'a> {
    pub space: &'a Space<'a>,
    pub coefficients: &'a [f64],
    /// The least and the greatest value.
    pub range: [f64; 2],
    pub exact: Option<Program>,
    pub bodies: &'a Bodies,
    /// By body: the constant that the exact solution is lowered by.
    pub levels: &'a [f64],
}

const COLUMNS: [Column; 3] = [("u", 1), ("grad_u", 3), ("error", 1)];

impl Field<'_> {
    pub(super) fn columns(&self) -> &'static [Column] {
        &COLUMNS[..2 + usize::from(self.exact.is_some())]
    }

    /// Values at one place that differ by more than this lie on the two sides of a slit.
    pub(super) fn least_jump(&self) -> f64 {
        let [min, max] = self.range;
        2e-4 * (max - min) + 1e-12 * min.abs().max(max.abs())
    }

    /// The columns at one point after another, by the part's own polynomials.
    pub(super) fn values(&self, part: Part, points: &[Point]) -> Vec<f64> {
        if points.is_empty() {
            return Vec::new();
        }
        let solution = self.space.evaluate(part, self.coefficients, points);
        let error = self.exact.as_ref().map(|exact| self.error(exact, part, points, &solution[0]));
        let mut values = Vec::with_capacity(5 * points.len());
        (0..points.len()).for_each(|k| values.extend(solution.iter().chain(&error).map(|column| column[k])));
        values
    }

    fn error(&self, exact: &Program, part: Part, points: &[Point], u: &[f64]) -> Vec<f64> {
        let [x, y, z] = [0, 1, 2].map(|d| points.iter().map(|point| point[d]).collect::<Vec<f64>>());
        let mut error = vec![0.0; points.len()];
        exact.eval(&[&x, &y, &z, &[], &[], &[], &[], &[], &[], &[]], points.len(), &mut error);
        let level = self.levels[self.bodies.of(part)];
        error.iter_mut().zip(u).for_each(|(exact, u)| *exact = u - (*exact - level));
        // A chord of a concave face leaves the domain, and there the formula may be undefined.
        if error.iter().any(|value| !value.is_finite()) {
            let (defined, undefined): (Vec<usize>, Vec<usize>) = (0..error.len()).partition(|&k| error[k].is_finite());
            match defined.is_empty() {
                true => error.fill(f64::NAN),
                false => fill_from_nearest(&mut error, &defined, &undefined, |k| points[k]),
            }
        }
        error
    }
}
