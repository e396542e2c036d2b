//! The weak form of -div(k grad u) + c u = f on an embedding, and what is measured of its solution.
//! Knows nothing of file formats.

mod assemble;
mod boundary;
mod coefficient;
mod element;
mod floating;
mod flux;
mod integrals;
mod interior;
mod norms;
mod pattern;
mod range;
mod rows;
mod rules;
mod solution;
mod source;
mod strong;

pub(crate) use assemble::System;
pub(crate) use coefficient::{Coefficient, Probing};
pub(crate) use integrals::{Measures, integrate};
pub(crate) use norms::Norms;
pub(crate) use range::range;
pub(crate) use rules::{Moments, Rules, fill_from_nearest};
pub(crate) use solution::Solution;

use crate::config::Condition;
use crate::embed::{Bodies, Fragment};
use crate::spline::Space;

/// An equation, with the space and the rules that discretise it.
#[derive(Clone, Copy)]
pub(crate) struct Discrete<'a> {
    pub space: &'a Space<'a>,
    pub equation: &'a Equation,
    pub rules: &'a Rules<'a>,
    pub bodies: &'a Bodies,
}

/// The data of the equation, ready to be evaluated on one grid.
pub(crate) struct Equation {
    pub conductivity: Coefficient,
    pub reaction: Coefficient,
    pub source: Coefficient,
    pub exact: Option<Coefficient>,
    pub conditions: Vec<Boundary>,
    /// By face; with none, the flux is zero.
    pub condition_of_face: Vec<Option<usize>>,
    /// Adds a small penalty that keeps the matrix definite on any cut.
    pub stabilized: bool,
}

/// A boundary condition.
pub(crate) struct Boundary {
    pub kind: Kind,
    /// The value of u or of the flux; for convection, the coefficient times the ambient value.
    pub data: Coefficient,
    /// Its flow will be asked for.
    pub metered: bool,
}

pub(crate) enum Kind {
    Dirichlet,
    Neumann,
    /// With its coefficient.
    Robin(Box<Coefficient>),
}

impl Boundary {
    pub fn new(condition: &Condition, metered: bool, probing: &Probing) -> Self {
        let (kind, data) = match condition {
            Condition::Dirichlet(value) => (Kind::Dirichlet, value.clone()),
            Condition::Neumann(value) => (Kind::Neumann, value.clone()),
            Condition::Robin { coefficient, ambient } => {
                let expr = coefficient.expr.clone() * ambient.expr.clone();
                (
                    Kind::Robin(Box::new(probing.on_boundary(coefficient))),
                    crate::config::Datum { expr, ..ambient.clone() },
                )
            }
        };
        Self { kind, data: probing.on_boundary(&data), metered }
    }
}

impl Equation {
    /// The index of a fragment's condition.
    fn condition_of(&self, fragment: &Fragment) -> Option<usize> {
        self.condition_of_face[fragment.origin.face]
    }

    /// Everything in it that is evaluated.
    pub fn coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        [&self.conductivity, &self.reaction, &self.source].into_iter().chain(self.conditions.iter().map(|c| &c.data))
    }
}

#[cfg(test)]
mod tests;
