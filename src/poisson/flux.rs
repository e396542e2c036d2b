//! The flow through the prescribed sides, taken from the discrete equations so that flows and sources balance.

use super::equation::Equation;
use super::strong::Held;
use super::system::System;
use crate::Result;
use crate::discretization::Discretization;
use crate::linear::Status;
use crate::quadrature::SurfacePoints;
use rayon::prelude::*;
use std::collections::BTreeMap;

impl System {
    /// The residual of a prescribed unknown is the flow tested with its function. Where that spans
    /// several conditions, each takes its own integral of k du/dn and, by area, a share of the rest.
    pub(super) fn add_reactions(
        &self,
        discretization: &Discretization,
        equation: &Equation,
        load: &[f64],
        x: &[f64],
        flows: &mut [f64],
    ) -> Result<()> {
        let held: Vec<Held> = self.strong.held(&discretization.embedding, equation).collect();
        let (share, mut own_flows) = (&self.matrix.share, vec![0.0; flows.len()]);
        if !share.ranks.any(held.iter().any(|held| equation.metered[held.condition.flow])) {
            return Ok(());
        }
        let integrals = |held: &Held| {
            let conductivity = &equation.material(discretization.body(held.cell)).conductivity;
            let flux = |points: &SurfacePoints| {
                Ok(conductivity
                    .conormal(discretization, held.cell, points)?
                    .trace(discretization, held.cell, x, points)
                    .1)
            };
            let degree = [0, 1, 2].map(|d| discretization.space.shape()[d] - 1 + conductivity.boundary_degree()[d]);
            Ok([
                held.tested(discretization, None, degree, flux)?,
                held.tested(discretization, None, [0; 3], |points| Ok(vec![1.0; points.len()]))?,
            ])
        };
        // By flow: each function's integral of k du/dn, and of 1.
        let mut shares: BTreeMap<usize, [Vec<f64>; 2]> = BTreeMap::new();
        for (held, found) in
            held.iter().zip(held.par_iter().with_min_len(16).map(integrals).collect::<Vec<Result<_>>>())
        {
            let sums = shares.entry(held.condition.flow).or_insert_with(|| [(); 2].map(|()| vec![0.0; x.len()]));
            for (sums, local) in sums.iter_mut().zip(found?) {
                held.on_side(discretization).for_each(|(function, own)| sums[function] += local.data[own]);
            }
        }
        let (extraction, mut reactions) = (&self.matrix.extraction, vec![0.0; x.len()]);
        self.matrix.product(x, &mut reactions);
        reactions.iter_mut().zip(load).for_each(|(reaction, load)| *reaction -= load);
        shares.values_mut().flatten().chain([&mut reactions]).for_each(|integrals| extraction.fold(integrals));
        for unknown in share.own(x.len()).filter(|&k| self.matrix.fixed[k] && extraction.status[k] == Status::Active) {
            let [direct, area] = [0, 1].map(|kind| shares.values().map(|share| share[kind][unknown]).sum::<f64>());
            for (&flow, [own, own_area]) in shares.iter().filter(|_| area != 0.0) {
                own_flows[flow] += own[unknown] + (reactions[unknown] - direct) * own_area[unknown] / area;
            }
        }
        flows.iter_mut().zip(share.ranks.sums(own_flows)).for_each(|(flow, reaction)| *flow += reaction);
        Ok(())
    }
}
