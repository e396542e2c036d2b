//! Solves the system.

use super::System;
use crate::Result;
use crate::linear::{self, Method, Report, Settings};

/// The coefficients of the discrete solution.
pub(crate) struct Solution {
    pub coefficients: Vec<f64>,
    pub report: Report,
}

impl System {
    pub fn solve(
        &self,
        method: Option<Method>,
        tolerance: f64,
        memory: f64,
        warnings: &mut Vec<String>,
    ) -> Result<Solution> {
        let mut u = self.prescribed.clone();
        let settings = Settings { method, tolerance, boundary_energy: self.boundary_energy, memory };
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
