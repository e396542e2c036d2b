//! The flow through each boundary, taken from the discrete equations so that flows and sources balance.

use super::boundary::{product, values};
use super::element::Form;
use super::strong::Held;
use super::{Discrete, System};
use crate::Result;
use crate::quadrature::{SurfacePoints, legendre};

use rayon::prelude::*;
use std::collections::BTreeMap;

impl System {
    /// What flows in under each condition that is metered.
    pub fn flows(&self, Discrete { space, equation, rules, .. }: Discrete, u: &[f64]) -> Result<Vec<f64>> {
        let mut flows = vec![0.0; equation.conditions.len()];
        let mut local = Vec::new();
        for flow in &self.flows {
            space.gather(flow.part, u, &mut local);
            let taken = flow.weights.as_ref().map_or(0.0, |weights| product(&weights.data, &local).sum());
            flows[flow.condition] += flow.constant - taken;
        }
        let held = self.strong.held(space.embedding, equation);
        if held.iter().any(|held| equation.conditions[held.condition].metered) {
            self.add_reactions(
                &Form { space, equation, rules, strong: &self.strong, about: None },
                &held,
                u,
                &mut flows,
            )?;
        }
        Ok(flows)
    }

    /// The residual of a prescribed unknown is the flow tested with its function. Where that spans
    /// several conditions, each takes its own integral of k du/dn and, by area, a share of the rest.
    fn add_reactions(&self, form: &Form, held: &[Held], u: &[f64], flows: &mut [f64]) -> Result<()> {
        let (space, conductivity) = (form.space, &form.equation.conductivity);
        let integrals = |held: &Held| {
            let bounds = space.embedding.bounds_of(held.part);
            let series = space.series(held.part, &bounds, u);
            let direct = held.tested(
                form,
                [0, 1, 2].map(|d| space.bases[d].degree + conductivity.boundary_degree[d]),
                |points: &SurfacePoints| {
                    let mut field = Default::default();
                    legendre::evaluate(&series, &bounds, points.coordinates(), &mut field);
                    let slopes: Vec<f64> = product(&field[1 + held.side.axis], &points.flux[held.side.axis]).collect();
                    Ok(product(&slopes, &values(conductivity, points, form.rules)?).collect())
                },
            )?;
            Ok([direct, held.tested(form, [0; 3], |points| Ok(points.weight.clone()))?])
        };
        let mut shares: BTreeMap<usize, BTreeMap<usize, [f64; 2]>> = BTreeMap::new();
        for (held, found) in
            held.iter().zip(held.par_iter().with_min_len(16).map(integrals).collect::<Vec<Result<_>>>())
        {
            for (kind, local) in found?.iter().enumerate() {
                for (unknown, term) in held.on_side(form, local) {
                    shares.entry(unknown).or_default().entry(held.condition).or_default()[kind] += term;
                }
            }
        }
        for (unknown, conditions) in shares {
            let mut reaction = -self.load[unknown];
            self.operator.visit_row(unknown, |column, value| reaction += value * u[column]);
            let [direct, area] = [0, 1].map(|kind| conditions.values().map(|share| share[kind]).sum::<f64>());
            conditions
                .iter()
                .for_each(|(&condition, share)| flows[condition] += share[0] + (reaction - direct) * share[1] / area);
        }
        Ok(())
    }
}
