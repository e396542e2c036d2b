//! Dual problems. The solution of one tells how much a result feels a residual at each place.
//!
//! The form is symmetric, so a dual problem has the same matrix. Its load is the result's derivative.

use super::solution::{Guess, Solution, Solving};
use super::system::System;
use crate::Result;
use crate::linear::Equations;

/// The derivative of a result with respect to u, as the sum of its parts.
#[derive(Default)]
pub(crate) struct DualLoad {
    /// A flow, which must be metered.
    pub flow: Option<usize>,
    /// By piece, or empty: a constant that u is integrated against.
    pub sources: Vec<f64>,
    /// By function, or empty.
    pub integrals: Vec<f64>,
}

/// A dual solution, and the data for which it solves the equation.
pub(crate) struct Dual {
    pub spline: Vec<f64>,
    /// By flow: the g of a condition that holds u, or the jump over a contact.
    pub values: Vec<f64>,
    /// By piece: the even part of the source.
    pub sources: Vec<f64>,
    /// The factor, if it is a multiple of the solution but for a constant.
    pub multiple: Option<f64>,
}

impl Dual {
    /// Its data are left out, since the solution's own tell its residuals.
    pub fn multiple_of(system: &System, solution: &Solution, factor: f64) -> Self {
        let levels = system.matrix.piece.iter().map(|&piece| system.about.levels[piece as usize]);
        let spline = solution.coefficients.iter().zip(levels).map(|(u, level)| factor * (u - level)).collect();
        Self { spline, values: Vec::new(), sources: Vec::new(), multiple: Some(factor) }
    }
}

impl Solving<'_> {
    /// `tolerance` is the iterative solver's, from now on. `solution` is that for the system's own load, if it is known.
    pub fn dual(
        &mut self,
        DualLoad { flow, mut sources, integrals: mut forcing }: DualLoad,
        (solution, guess): (Option<&Solution>, Option<Guess>),
        tolerance: f64,
        warnings: &mut Vec<String>,
    ) -> Result<Dual> {
        let (system, pieces) = (self.system, &self.system.matrix.piece);
        sources.resize(self.discretization.pieces.len(), 0.0);
        forcing.resize(pieces.len(), 0.0);
        // A floating piece has zero mean, which takes the mean out of the load.
        let (volumes, totals) = (system.volumes(), system.by_piece(|k| forcing[k]));
        let totals: Vec<f64> =
            (0..sources.len()).map(|piece| totals[piece] + sources[piece] * volumes[piece]).collect();
        sources.iter_mut().zip(system.groups.floating_means(&totals, &volumes)).for_each(|(own, mean)| *own -= mean);
        (0..pieces.len()).for_each(|k| forcing[k] += sources[pieces[k] as usize] * system.masses[k]);
        let solution = solution.filter(|_| flow.is_none());
        if let Some((solution, factor)) =
            solution.and_then(|own| Some((own, self.proportion(&forcing, tolerance.powi(2))?)))
        {
            return Ok(Dual::multiple_of(system, solution, factor));
        }

        let (mut load, mut x, mut data_energy) = (forcing.clone(), vec![0.0; pieces.len()], 0.0);
        if let Some(flow) = flow {
            system.flows[flow].add_to(&mut load, 1.0);
            data_energy = system.flows[flow].unit_weight(system.share()) + system.conductances[flow];
            self.prescribe_unit(flow, &mut x);
        }
        let known_energy = self.start(&mut x, guess, |_| 0.0);
        self.solver.set_tolerance(tolerance);
        let equations = Equations { load: &load, forcing: Some(&forcing), data_energy, known_energy, flows: &[] };
        self.solver.solve(equations, &mut x, warnings)?;
        let mut values = self.raise_equipotentials(&mut x, |_, _| 0.0, warnings)?;
        flow.into_iter().for_each(|flow| values[flow] = 1.0);
        Ok(Dual { spline: x, values, sources, multiple: None })
    }

    /// The factor, if a dual's `forcing` is a multiple of all that drives the solution, but for a `share` of its sum.
    /// So it is for a compliance, or for the mean of u in the one body that is heated.
    fn proportion(&self, forcing: &[f64], share: f64) -> Option<f64> {
        let (system, own) = (self.system, &self.system.forcing);
        let sum = |term: &dyn Fn(usize) -> f64| system.share().ranks.sum(system.share().own(own.len()).map(term).sum());
        let has_other_data = system.data_energy != 0.0
            || !system.groups.equipotentials.is_empty()
            || sum(&|k| system.prescribed[k].abs()) > 0.0;
        let factor = system.share().dot(forcing, own) / system.share().dot(own, own);
        let is_close = || sum(&|k| (forcing[k] - factor * own[k]).abs()) <= share * sum(&|k| forcing[k].abs());
        (!has_other_data && factor.is_normal() && is_close()).then_some(factor)
    }

    /// Sets each prescribed unknown to the share of its cells that lie under the condition of a flow.
    fn prescribe_unit(&self, flow: usize, x: &mut [f64]) {
        let (matrix, mut all) = (&self.system.matrix, vec![0.0; x.len()]);
        for held in self.system.strong.held(&self.discretization.embedding, self.equation) {
            for (function, _) in held.on_side(self.discretization) {
                all[function] += 1.0;
                x[function] += f64::from(held.condition.flow == flow);
            }
        }
        matrix.extraction.fold(x);
        matrix.extraction.fold(&mut all);
        x.iter_mut().zip(all).filter(|(_, all)| *all > 0.0).for_each(|(x, all)| *x /= all);
    }
}
