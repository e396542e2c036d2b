//! Faces on which u takes one unknown value, by superposition.
//!
//! Each is a Dirichlet condition. One more solve for each gives the field of raising it by 1, and the flows of those
//! fields make a small capacitance matrix, which says how far to raise each for its flow to come out right.

use super::system::System;
use crate::Result;
use crate::linear::{Equations, Functional, Matrix, Solver, solve_small};

impl System {
    /// Adds the fields to `x`, and returns by flow how far each equipotential was raised.
    pub(super) fn raise_equipotentials(
        &self,
        solver: &mut Solver,
        x: &mut [f64],
        warnings: &mut Vec<String>,
    ) -> Result<Vec<f64>> {
        // A floating group's level is free, so its first equipotential stays where it is.
        let mut is_held: Vec<bool> = (0..self.groups.len()).map(|group| !self.groups.group_floats(group)).collect();
        let unknown: Vec<_> =
            self.groups.equipotentials.iter().filter(|own| std::mem::replace(&mut is_held[own.1], true)).collect();
        let (mut fields, mut entries, mut raised) = (Vec::new(), Vec::new(), vec![0.0; self.flows.len()]);
        for (column, &&(flow, ..)) in unknown.iter().enumerate() {
            // The form is symmetric, so the load of a unit value is the flow's own weights.
            let (mut load, mut field, own) = (vec![0.0; x.len()], vec![0.0; x.len()], &self.flows[flow]);
            own.weights.iter().for_each(|&(function, weight)| load[function as usize] += weight);
            let unit = Functional { constant: own.unit_weight(), weights: own.weights.clone() };
            let equations = Equations {
                load: &load,
                forcing: Some(&vec![0.0; x.len()]),
                data_energy: unit.constant,
                flows: &[&unit],
            };
            solver.solve(equations, &mut field, warnings)?;
            let inflow = |other: usize| if other == flow { unit.at(&field) } else { -self.flows[other].weigh(&field) };
            entries.extend(unknown.iter().enumerate().map(|(row, other)| (row, column, inflow(other.0))));
            fields.push(field);
        }
        if !unknown.is_empty() {
            let lacking: Vec<f64> = unknown.iter().map(|&&(flow, _, inflow)| inflow - self.flows[flow].at(x)).collect();
            let steps = solve_small(&Matrix::from_entries(unknown.len(), entries), &lacking)?;
            for ((own, field), step) in unknown.iter().zip(fields).zip(steps) {
                x.iter_mut().zip(field).for_each(|(x, field)| *x += step * field);
                raised[own.0] = step;
            }
        }
        Ok(raised)
    }
}
