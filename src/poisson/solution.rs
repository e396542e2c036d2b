//! Solves the system.

use super::{Equation, Rules, System};
use crate::Result;
use crate::embed::Bodies;
use crate::kernels::{largest, sum_of_products};
use crate::linear::{self, Method, Report, Settings};
use crate::spline::Space;

/// The penalty's round-off is corrected at most this often.
const MAX_CORRECTIONS: usize = 12;

/// The coefficients of the discrete solution.
pub(crate) struct Solution {
    pub coefficients: Vec<f64>,
    pub report: Report,
}

impl System {
    pub fn solve(&self, settings: Settings, warnings: &mut Vec<String>) -> Result<Solution> {
        let mut u = self.prescribed.clone();
        let settings = Settings { boundary_energy: self.boundary_energy, penalized: self.penalized, ..settings };
        let report = linear::solve(&self.operator, &self.load, &mut u, &settings, warnings)?;
        if report.method == Method::Iterative {
            self.conserve(&mut u);
        }
        if self.floating.contains(&true) {
            let (sums, volumes) = (self.by_body(|k| self.masses[k] * u[k]), self.by_body(|k| self.masses[k]));
            let shifts: Vec<f64> =
                (0..sums.len()).map(|b| if self.floating[b] { -sums[b] / volumes[b] } else { 0.0 }).collect();
            self.shift(&mut u, &shifts);
        }
        Ok(Solution { coefficients: u, report })
    }

    /// Removes the round-off that a large penalty leaves in a slender part, where it would exceed the tolerance.
    ///
    /// The matrix holds the penalty only to its own relative accuracy, which the weak modes across a
    /// thin wall feel. The residual taken point by point does not, so a few corrections recover them.
    pub fn polish(
        &self,
        solution: &mut Solution,
        space: &Space,
        equation: &Equation,
        rules: &Rules,
        bodies: &Bodies,
        memory: f64,
    ) -> Result<()> {
        let stiffness = equation.conductivity.scale * self.masses.iter().sum::<f64>()
            / space.embedding.grid.spacing_range().1.powi(2);
        let ratio = self.penalty_weight / stiffness;
        if ratio < 1e4 || f64::EPSILON * ratio < 0.1 * rules.tolerance || self.floating.contains(&true) {
            return Ok(());
        }
        let (u, layers) = (&mut solution.coefficients, space.lattice.shape[space.lattice.slab_axis()]);
        let square = largest(u).powi(2);
        // The solution is sound without a correction, so one that fails, or is too large for round-off, is left out.
        let mut bound = 1e3 * f64::EPSILON * self.penalty_weight * square;
        for _ in 0..MAX_CORRECTIONS {
            let explicit = Self::slab(space, equation, rules, bodies, 0..layers, Some(u))?;
            let mut residual = vec![0.0; u.len()];
            explicit.operator.residual(&explicit.load, u, &mut residual);
            let Some(change) = linear::correction(&self.operator, &residual, solution.report.method, memory) else {
                break;
            };
            let energy = sum_of_products(&change, &residual).abs();
            if energy.is_nan() || energy > bound {
                break;
            }
            u.iter_mut().zip(change).for_each(|(u, change)| *u += change);
            if energy <= (100.0 * rules.tolerance).powi(2) * stiffness * square {
                break;
            }
            bound = 0.9 * energy;
        }
        Ok(())
    }

    /// One more Galerkin step, along the constant in each body. It makes the residual sum to zero
    /// there, so flows and sources balance to round-off whatever the solver's tolerance.
    fn conserve(&self, u: &mut [f64]) {
        let ones: Vec<f64> = self.operator.fixed.iter().map(|&fixed| if fixed { 0.0 } else { 1.0 }).collect();
        let mut work = vec![0.0; u.len()];
        self.operator.apply(&ones, &mut work);
        let energies = self.by_body(|k| ones[k] * work[k]);
        self.operator.residual(&self.load, u, &mut work);
        let steps = self
            .by_body(|k| work[k])
            .into_iter()
            .zip(energies)
            .map(|(sum, energy)| if energy > 0.0 { sum / energy } else { 0.0 });
        self.shift(u, &steps.collect::<Vec<_>>());
    }

    /// Adds a constant per body to the free unknowns.
    fn shift(&self, u: &mut [f64], shifts: &[f64]) {
        let free = u.iter_mut().zip(&self.body).zip(&self.operator.fixed).filter(|(_, fixed)| !**fixed);
        free.for_each(|((u, &body), _)| *u += shifts[body as usize]);
    }

    /// The integral of the solution over the volume, divided by it.
    pub fn mean(&self, u: &[f64]) -> f64 {
        self.masses.iter().zip(u).map(|(mass, u)| mass * u).sum::<f64>() / self.masses.iter().sum::<f64>()
    }
}
