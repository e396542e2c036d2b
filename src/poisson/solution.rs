//! Solves the system.

use super::equation::{Equation, Kind};
use super::equipotential::Responses;
use super::linearization::Linearization;
use super::system::System;
use crate::Result;
use crate::discretization::{Discretization, Spline};
use crate::geometry::short;
use crate::linear::{Built, Equations, Functional, Multilevel, Report, Settings, Solver};
use std::borrow::Cow;

/// The penalty's round-off is corrected at most this often.
const MAX_CORRECTIONS: usize = 12;
/// Round-off below this share of the solution is not worth a warning.
const NOTABLE_ROUND_OFF: f64 = 1e-6;

#[derive(Clone)]
pub(crate) struct Solution {
    /// u, as a spline of the discretization.
    pub coefficients: Spline,
    /// By flow, for those that are metered: what flows in.
    pub flows: Vec<f64>,
    /// By flow, for the equipotentials: the value of u.
    pub potentials: Vec<f64>,
    pub report: Report,
}

/// A spline that is close to a solution.
#[derive(Clone, Copy)]
pub(crate) struct Guess<'a> {
    pub spline: &'a [f64],
    /// Roughly. The solver's tolerance is relative to it.
    pub energy: f64,
}

/// A system with its solver, which serves the problem and its duals. Collective.
pub(crate) struct Solving<'a> {
    pub(super) system: &'a System,
    pub(super) discretization: &'a Discretization,
    pub(super) equation: &'a Equation,
    pub(super) solver: Solver<'a>,
    pub(super) responses: Option<Responses>,
}

/// What serves any other system with the same matrix.
pub(crate) struct Prepared(Built, Option<Responses>);

impl<'a> Solving<'a> {
    pub fn new(
        system: &'a System,
        discretization: &'a Discretization,
        equation: &'a Equation,
        settings: Settings,
        prepared: Option<Prepared>,
    ) -> Self {
        let (solver, responses) = match prepared {
            Some(Prepared(built, responses)) => (Solver::resume(&system.matrix, settings, built), responses),
            None => (Solver::new(&system.matrix, settings), None),
        };
        Self { system, discretization, equation, solver, responses }
    }

    pub fn into_prepared(self) -> Prepared {
        Prepared(self.solver.into_built(), self.responses)
    }

    /// Gives the free unknowns of `x` the values of a guess, less a level by piece, and returns its energy.
    pub(super) fn start(&self, x: &mut [f64], guess: Option<Guess>, level: impl Fn(usize) -> f64) -> f64 {
        let matrix @ Multilevel { free, piece, .. } = &self.system.matrix;
        // The first solve leaves the equipotentials where they are, so its solution is another one.
        let guess = guess.filter(|_| self.system.groups.equipotentials.is_empty());
        if let Some(Guess { spline, .. }) = guess {
            (0..x.len()).filter(|&k| free[k]).for_each(|k| x[k] = spline[k] - level(piece[k] as usize));
        }
        matrix.complete(x);
        guess.map_or(0.0, |guess| guess.energy)
    }

    /// `added` is one more source, as a load.
    pub fn solve(
        &mut self,
        guess: Option<Guess>,
        added: Option<&[f64]>,
        warnings: &mut Vec<String>,
    ) -> Result<Solution> {
        let Self { system, discretization, equation, .. } = *self;
        // Under a single condition, the balance of the whole gives the flow exactly.
        let holding = equation.conditions.iter().filter(|condition| !matches!(condition.kind, Kind::Neumann)).count();
        let (is_split, share) = (holding > 1 || !discretization.touching.is_empty(), system.share());
        let watched: Vec<&Functional> =
            system.flows.iter().filter(|flow| is_split && share.ranks.any(!flow.weights.is_empty())).collect();
        let mut x = system.prescribed.clone();
        let [mut load, forcing] = [&system.load, &system.forcing].map(|own| match added {
            Some(added) => Cow::Owned(own.iter().zip(added).map(|(own, added)| own + added).collect()),
            None => Cow::Borrowed(&own[..]),
        });
        let equations = Equations {
            known_energy: self.start(&mut x, guess, |piece| system.about.levels[piece]),
            load: &load,
            forcing: Some(&forcing),
            data_energy: system.data_energy,
            flows: &watched,
        };
        let report = self.solver.solve(equations, &mut x, warnings)?;

        let raised =
            self.raise_equipotentials(&mut x, |flow, inflow| inflow - system.flows[flow].constant, warnings)?;
        let mut about = system.about.clone();
        for (flow, &step) in raised.iter().enumerate().filter(|(_, step)| **step != 0.0) {
            about.potentials[flow] += step;
            system.flows[flow].add_to(load.to_mut(), step);
        }
        // They balance for the matrix as it is, round-off and all.
        let mut flows: Vec<f64> = system
            .flows
            .iter()
            .zip(raised)
            .map(|(flow, step)| flow.at(share, &x) + if step == 0.0 { 0.0 } else { step * flow.unit_weight(share) })
            .collect();
        system.add_reactions(discretization, equation, &load, &x, &mut flows)?;
        let mut potentials = about.potentials.clone();
        if let Some(remaining) =
            system.polish((discretization, equation), about, &mut self.solver, (&load, added), &mut x)?
        {
            warnings.push(format!(
                "the round-off of the Dirichlet penalty could not be corrected, and may be {} of the solution: {}",
                short(remaining.0),
                remaining.1
            ));
        }

        let mut levels = system.about.levels.clone();
        if system.groups.any_floats() {
            let [volumes, integrals] = system.integrals(&x);
            let means = system.groups.floating_means(&integrals, &volumes);
            levels
                .iter_mut()
                .zip(means)
                .enumerate()
                .filter(|(piece, _)| system.groups.piece_floats(*piece))
                .for_each(|(_, (level, mean))| *level = -mean);
        }
        for &(flow, group, _) in &system.groups.equipotentials {
            let piece = system.groups.first_piece(group);
            potentials[flow] += levels[piece] - system.about.levels[piece];
        }
        x.iter_mut().zip(&system.matrix.piece).for_each(|(x, &piece)| *x += levels[piece as usize]);
        Ok(Solution { coefficients: x.into(), flows, potentials, report })
    }
}

impl System {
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
        (load, added): (&[f64], Option<&[f64]>),
        x: &mut [f64],
    ) -> Result<Option<(f64, String)>> {
        let (tolerance, length) = (discretization.rules.tolerance, discretization.embedding.grid().spacing_range().1);
        let stiffnesses = discretization.pieces.bodies.iter().zip(self.volumes());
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
        let (mut residual, share) = (vec![0.0; x.len()], self.share());
        self.matrix.residual(load, x, &mut residual);
        let left = solver.correction(&residual).map_or(0.0, |change| share.dot(&change, &residual).abs());
        let square = share.ranks.max(share.own(x.len()).map(|k| x[k].abs()).fold(0.0, f64::max)).powi(2);
        let mut bound = 4.0 * left + 1e3 * f64::EPSILON * self.penalty_weights.iter().sum::<f64>() * square;
        let mut remaining = f64::EPSILON * ratio;
        let mut reason = "the corrections do not converge".to_string();
        for _ in 0..MAX_CORRECTIONS {
            about.spline = Some(x.to_vec());
            let mut explicit = Self::assemble_about(discretization, equation, about, &mut Vec::new())?;
            explicit.load.iter_mut().zip(added.unwrap_or_default()).for_each(|(load, added)| *load += added);
            explicit.matrix.residual(&explicit.load, x, &mut residual);
            about = explicit.about;
            // A floating piece's load is not balanced here.
            for (residual, &piece) in residual.iter_mut().zip(&self.matrix.piece) {
                *residual = if self.groups.piece_floats(piece as usize) { 0.0 } else { *residual };
            }
            let Ok(change) = solver.correction(&residual).map_err(|why| reason = why.to_string()) else { break };
            let energy = share.dot(&change, &residual).abs();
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
