//! Solves the system.

use super::equation::{Equation, Kind};
use super::linearization::Linearization;
use super::system::System;
use crate::Result;
use crate::discretization::Discretization;
use crate::geometry::short;
use crate::kernels::{largest, sum_of_products};
use crate::linear::{Equations, Functional, Report, Settings, Solver};

/// The penalty's round-off is corrected at most this often.
const MAX_CORRECTIONS: usize = 12;
/// Round-off below this share of the solution is not worth a warning.
const NOTABLE_ROUND_OFF: f64 = 1e-6;

pub(crate) struct Solution {
    /// u, as a spline of the discretization.
    pub coefficients: Vec<f64>,
    /// By flow, for those that are metered: what flows in.
    pub flows: Vec<f64>,
    pub report: Report,
}

impl System {
    pub fn solve(
        &self,
        discretization: &Discretization,
        equation: &Equation,
        settings: Settings,
        warnings: &mut Vec<String>,
    ) -> Result<Solution> {
        // Under a single condition, the balance of the whole gives the flow exactly.
        let holding = equation.conditions.iter().filter(|condition| !matches!(condition.kind, Kind::Neumann)).count();
        let is_shared = holding > 1 || !discretization.contacts.is_empty();
        let watched: Vec<&Functional> =
            self.flows.iter().filter(|flow| is_shared && !flow.weights.is_empty()).collect();
        let equations = Equations {
            load: &self.load,
            forcing: Some(&self.forcing),
            data_energy: self.data_energy,
            flows: &watched,
        };
        let (mut solver, mut x) = (Solver::new(&self.matrix, settings), self.prescribed.clone());
        let report = solver.solve(equations, &mut x, warnings)?;

        let raised = self.raise_equipotentials(&mut solver, &mut x, warnings)?;
        let (mut about, mut load) = (self.about.clone(), std::borrow::Cow::Borrowed(&self.load[..]));
        for (flow, &step) in raised.iter().enumerate().filter(|(_, step)| **step != 0.0) {
            about.potentials[flow] += step;
            self.flows[flow]
                .weights
                .iter()
                .for_each(|&(function, weight)| load.to_mut()[function as usize] += step * weight);
        }
        // They balance for the matrix as it is, round-off and all.
        let mut flows: Vec<f64> = self
            .flows
            .iter()
            .zip(raised)
            .map(|(flow, step)| flow.at(&x) + if step == 0.0 { 0.0 } else { step * flow.unit_weight() })
            .collect();
        self.add_reactions(discretization, equation, &load, &x, &mut flows)?;
        if let Some(remaining) = self.polish((discretization, equation), about, &mut solver, &load, &mut x)? {
            warnings.push(format!(
                "the round-off of the Dirichlet penalty could not be corrected, and may be {} of the solution: {}",
                short(remaining.0),
                remaining.1
            ));
        }

        let mut levels = self.about.levels.clone();
        if self.groups.any_floats() {
            let [volumes, integrals] = self.integrals(&x);
            let means = self.groups.floating_means(&integrals, &volumes);
            levels
                .iter_mut()
                .zip(means)
                .enumerate()
                .filter(|(piece, _)| self.groups.piece_floats(*piece))
                .for_each(|(_, (level, mean))| *level = -mean);
        }
        x.iter_mut().zip(&self.matrix.piece).for_each(|(x, &piece)| *x += levels[piece as usize]);
        Ok(Solution { coefficients: x, flows, report })
    }

    /// Removes the round-off that a large penalty leaves in a slender part, where it would exceed the tolerance.
    /// If a notable share of the solution may remain, it returns that and the reason.
    ///
    /// The matrix holds the penalty only to its own relative accuracy, which the weak modes across a
    /// thin wall feel. The residual taken point by point does not, so a few corrections recover them.
    fn polish(
        &self,
        (discretization, equation): (&Discretization, &Equation),
        mut about: Linearization,
        solver: &mut Solver,
        load: &[f64],
        x: &mut [f64],
    ) -> Result<Option<(f64, String)>> {
        let (tolerance, length) = (discretization.rules.tolerance, discretization.embedding.grid().spacing_range().1);
        let stiffnesses = discretization.pieces.bodies.iter().zip(self.by_piece(|k| self.masses[k]));
        let stiffnesses = stiffnesses
            .map(|(&body, volume)| equation.material(body).conductivity.scale() * volume / (length * length));
        let ratios =
            self.penalty_weights.iter().zip(stiffnesses).map(|(weight, stiffness)| (weight / stiffness, stiffness));
        let (ratio, stiffness) = ratios.fold((0.0, 0.0), |worst, piece| if piece.0 > worst.0 { piece } else { worst });
        // The constants in this routine are empirical.
        if ratio < 1e4 || f64::EPSILON * ratio < 0.1 * tolerance {
            return Ok(None);
        }
        // The first correction also holds what the solver has left.
        let mut residual = vec![0.0; x.len()];
        self.matrix.residual(load, x, &mut residual);
        let left = solver.correction(&residual).map_or(0.0, |change| sum_of_products(&change, &residual).abs());
        let square = largest(x).powi(2);
        let mut bound = 4.0 * left + 1e3 * f64::EPSILON * self.penalty_weights.iter().sum::<f64>() * square;
        let mut remaining = f64::EPSILON * ratio;
        let mut reason = "the corrections do not converge".to_string();
        for _ in 0..MAX_CORRECTIONS {
            about.spline = Some(x.to_vec());
            let explicit = Self::assemble_about(discretization, equation, about, &mut Vec::new())?;
            explicit.matrix.residual(&explicit.load, x, &mut residual);
            about = explicit.about;
            // A floating piece's load is not balanced here.
            for (residual, &piece) in residual.iter_mut().zip(&self.matrix.piece) {
                *residual = if self.groups.piece_floats(piece as usize) { 0.0 } else { *residual };
            }
            let Ok(change) = solver.correction(&residual).map_err(|why| reason = why) else { break };
            let energy = sum_of_products(&change, &residual).abs();
            // One that is too large for round-off, or no smaller than the last, would do harm.
            if energy.is_nan() || energy > bound {
                break;
            }
            x.iter_mut().zip(change).for_each(|(x, change)| *x += change);
            if energy <= (100.0 * tolerance).powi(2) * stiffness * square {
                return Ok(None);
            }
            (bound, remaining) = (0.9 * energy, (energy / (stiffness * square)).sqrt());
        }
        Ok((remaining > NOTABLE_ROUND_OFF.max(100.0 * tolerance)).then_some((remaining, reason)))
    }
}
