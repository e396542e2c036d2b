//! Faces on which u takes one unknown value, by superposition.
//!
//! Each is a Dirichlet condition. One more solve for each gives the field of raising it by 1, and the flows of those
//! fields make a small capacitance matrix, which says how far to raise each for its flow to come out right.

use super::solution::Solving;
use crate::Result;
use crate::linear::{Equations, Functional, Matrix, solve_small};

/// What raising the equipotentials does.
pub(super) struct Responses {
    /// For each that can be raised: its flow and its field.
    fields: Vec<(usize, Vec<f64>)>,
    capacitances: Matrix,
}

impl Solving<'_> {
    /// Adds the fields to `x`, and returns by flow how far each equipotential was raised.
    ///
    /// `wanted` gets a flow and its given inflow, and returns what must flow in through `x` alone.
    pub(super) fn raise_equipotentials(
        &mut self,
        x: &mut [f64],
        wanted: impl Fn(usize, f64) -> f64,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<f64>> {
        let (flows, all, share) = (&self.system.flows, &self.system.groups.equipotentials, self.system.share());
        let given = |flow: usize| all.iter().find(|own| own.0 == flow).map_or(0.0, |own| own.2);
        let responses = self.responses.take().map_or_else(|| self.respond(warnings), Ok)?;
        let (Responses { fields, capacitances }, mut raised) =
            (self.responses.insert(responses), vec![0.0; flows.len()]);
        if !fields.is_empty() {
            let lacking: Vec<f64> =
                fields.iter().map(|&(flow, _)| wanted(flow, given(flow)) + flows[flow].weigh(share, x)).collect();
            for ((flow, field), step) in fields.iter().zip(solve_small(capacitances, &lacking)?) {
                x.iter_mut().zip(field).for_each(|(x, field)| *x += step * field);
                raised[*flow] = step;
            }
        }
        Ok(raised)
    }

    fn respond(&mut self, warnings: &mut Vec<String>) -> Result<Responses> {
        let (groups, flows, length) = (&self.system.groups, &self.system.flows, self.system.load.len());
        // A floating group's level is free, so its first equipotential stays where it is.
        let mut is_held: Vec<bool> = (0..groups.len()).map(|group| !groups.group_floats(group)).collect();
        let unknown: Vec<_> =
            groups.equipotentials.iter().filter(|own| std::mem::replace(&mut is_held[own.1], true)).collect();
        let (mut fields, mut entries, share) = (Vec::new(), Vec::new(), self.system.share());
        for (column, &&(flow, ..)) in unknown.iter().enumerate() {
            let (mut load, mut field, own) = (vec![0.0; length], vec![0.0; length], &flows[flow]);
            own.add_to(&mut load, 1.0);
            let unit = Functional { constant: own.unit_weight(share), weights: own.weights.clone() };
            let equations = Equations {
                load: &load,
                forcing: Some(&vec![0.0; length]),
                data_energy: unit.constant,
                known_energy: 0.0,
                flows: &[&unit],
            };
            self.solver.solve(equations, &mut field, warnings)?;
            let inflow =
                |other: usize| if other == flow { unit.at(share, &field) } else { -flows[other].weigh(share, &field) };
            entries.extend(unknown.iter().enumerate().map(|(row, other)| (row, column, inflow(other.0))));
            fields.push((flow, field));
        }
        Ok(Responses { fields, capacitances: Matrix::from_entries(unknown.len(), entries) })
    }
}
