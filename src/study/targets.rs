//! The results that an adaptive run must get right, and the dual problems that tell their errors.

use super::measure::Located;
use super::solve::Run;
use crate::discretization::{Probing, Spline};
use crate::estimate::Goal;
use crate::expr::Interval;
use crate::model::Problem;
use crate::poisson::{Equation, Kind, System};
use crate::summary;

/// Beyond so many, probes share dual problems, and so do means. Each then gets the estimate of its group's sum.
const MOST_DUALS: usize = 16;
/// A result that is this much smaller than others of its kind, as one that vanishes by symmetry, is measured against
/// that share of them.
const VANISHING: f64 = 1e-3;

/// A result, by its key among the summary's estimates.
pub(super) struct Target {
    pub key: String,
    pub kind: Measure,
    /// Its place among the goals, unless only quadrature limits it.
    pub goal: Option<usize>,
}

/// What a result's error is measured against.
#[derive(Clone, Copy)]
pub(super) enum Measure {
    /// The range of u.
    Value,
    /// The largest flow. It holds the flow's number.
    Flow(usize),
    /// Itself. It holds the integrand's size.
    Integral(f64),
}

impl Target {
    pub fn scale(&self, run: &summary::Run, energy: f64) -> f64 {
        let (range, size) =
            run.solution.as_ref().map_or((0.0, 0.0), |u| (u.max - u.min, Interval::new(u.min, u.max).magnitude()));
        let range = range.max(1e-9 * size).max(f64::MIN_POSITIVE);
        match self.kind {
            Measure::Value => range,
            Measure::Flow(_) => run.flux.values().fold(VANISHING * energy / range, |most, flow| most.max(flow.abs())),
            Measure::Integral(size) => run.quantity(&self.key).unwrap_or(0.0).abs().max(VANISHING * size * run.volume),
        }
    }
}

impl Run<'_> {
    /// They come in the same order on every grid.
    pub(super) fn targets(
        &self,
        problem: &Problem,
        (equation, system): (&Equation, &System),
        u: &Spline,
        probes: &Located,
    ) -> (Vec<Target>, Vec<Goal>) {
        let (model, discretization, mut targets, mut goals) =
            (self.model, &self.discretization, Vec::new(), Vec::new());
        for (flow, name) in problem.flows.iter().enumerate().filter_map(|(flow, name)| Some((flow, name.as_ref()?))) {
            let goal = (!is_settled(equation, flow)).then(|| goals.push(Goal::Flow(flow))).map(|()| goals.len() - 1);
            targets.push(Target { key: format!("flux.{name}"), kind: Measure::Flow(flow), goal });
        }

        let mut groups = vec![Vec::new(); probes.len().min(MOST_DUALS)];
        for (index, (probe, &cell)) in model.probes.iter().zip(probes).enumerate() {
            groups[index % MOST_DUALS].extend(cell.map(|cell| (cell, probe.point)));
            let goal = Some(goals.len() + index % MOST_DUALS);
            targets.push(Target { key: format!("probes.{}", probe.name), kind: Measure::Value, goal });
        }
        goals.extend(groups.into_iter().map(Goal::Values));

        let (volumes, bodies) = (system.volumes(), &discretization.pieces.bodies);
        let pieces_of = |material: usize| {
            (0..bodies.len()).filter(move |&piece| problem.material_of_body[bodies[piece]] == material)
        };
        let named =
            problem.materials.iter().enumerate().filter_map(|(material, own)| Some((material, own.name.as_ref()?)));
        let named: Vec<_> = named.filter(|&(material, _)| pieces_of(material).next().is_some()).collect();
        let mut groups = vec![vec![0.0; bodies.len()]; named.len().min(MOST_DUALS)];
        for (index, (material, name)) in named.into_iter().enumerate() {
            let volume: f64 = pieces_of(material).map(|piece| volumes[piece]).sum();
            pieces_of(material).for_each(|piece| groups[index % MOST_DUALS][piece] = volume.recip());
            let goal = Some(goals.len() + index % MOST_DUALS);
            targets.push(Target { key: format!("materials.{name}.mean"), kind: Measure::Value, goal });
        }
        goals.extend(groups.into_iter().map(Goal::Means));

        let probing = std::cell::LazyCell::new(|| Probing::new(discretization, Some(u), |_| true));
        for integral in &model.integrals {
            let (integrand, dimension) =
                (&integral.at(model.time.as_ref().map_or(0.0, |time| time.end)), model.brep.dimension);
            let goal =
                integrand.expr.uses_solution().then(|| goals.push(Goal::integral(integrand, &probing, dimension)));
            let kind = Measure::Integral(probing.in_volume(integrand).scale);
            targets.push(Target {
                key: format!("integrals.{}", integral.name),
                kind,
                goal: goal.map(|()| goals.len() - 1),
            });
        }
        (targets, goals)
    }
}

/// Whether a flow is given, or follows from the balance of the whole.
fn is_settled(equation: &Equation, flow: usize) -> bool {
    let mut holding = equation.conditions.iter().filter(|own| matches!(own.kind, Kind::Dirichlet | Kind::Robin(_)));
    let is_condition = equation.conditions.iter().any(|own| own.flow == flow);
    let is_alone =
        holding.clone().all(|own| own.flow == flow) && equation.materials.iter().all(|own| own.reaction.is_zero());
    is_condition && (is_alone || !holding.any(|own| own.flow == flow))
}
