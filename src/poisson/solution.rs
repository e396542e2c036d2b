//! Solves the system.

use super::{Discrete, System};
use crate::Result;

use crate::kernels::{largest, sum_of_products};
use crate::linear::{self, Equations, Inverse, Method, Report, Settings};

/// The penalty's round-off is corrected at most this often.
const MAX_CORRECTIONS: usize = 12;

/// The coefficients of the discrete solution.
pub(crate) struct Solution {
    pub coefficients: Vec<f64>,
    pub report: Report,
}

impl System {
    pub fn solve(&self, problem: Discrete, settings: &Settings, warnings: &mut Vec<String>) -> Result<Solution> {
        let mut u = self.prescribed.clone();
        let Self { ref operator, ref load, boundary_energy, penalized, .. } = *self;
        let (report, inverse) =
            linear::solve(Equations { operator, load, boundary_energy, penalized }, &mut u, settings, warnings)?;
        if report.method == Method::Iterative {
            self.conserve(&mut u);
        }
        self.polish(&mut u, inverse, problem)?;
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
    fn polish(&self, u: &mut [f64], mut inverse: Inverse, problem: Discrete) -> Result<()> {
        let Discrete { space, equation, rules, .. } = problem;
        let per_volume = equation.conductivity.scale / space.embedding.grid.spacing_range().1.powi(2);
        let bodies = self.penalty_weights.iter().zip(self.by_body(|k| per_volume * self.masses[k]));
        let ratios = bodies.map(|(weight, stiffness)| (weight / stiffness, stiffness));
        let (ratio, stiffness) = ratios.fold((0.0, 0.0), |worst, body| if body.0 > worst.0 { body } else { worst });
        if ratio < 1e4 || f64::EPSILON * ratio < 0.1 * rules.tolerance {
            return Ok(());
        }
        let (layers, square) = (space.lattice.shape[space.lattice.slab_axis()], largest(u).powi(2));
        // The solution is sound without a correction, so one that fails, or is too large for round-off, is left out.
        let mut bound = 1e3 * f64::EPSILON * self.penalty_weights.iter().sum::<f64>() * square;
        for _ in 0..MAX_CORRECTIONS {
            let explicit = Self::slab(problem, 0..layers, Some(u))?;
            let mut residual = vec![0.0; u.len()];
            explicit.operator.residual(&explicit.load, u, &mut residual);
            // A floating body has no penalty, and its load here is not balanced.
            residual
                .iter_mut()
                .zip(&self.body)
                .filter(|(_, body)| self.floating[**body as usize])
                .for_each(|(r, _)| *r = 0.0);
            let Some(change) = inverse.correction(&self.operator, &residual) else {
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
