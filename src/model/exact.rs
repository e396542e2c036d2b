//! Data that makes an exact solution solve the problem.

use crate::config::{Condition, Datum, Given, Properties, Source};
use crate::expr::{Expr, Var};
use crate::{Error, Result};

/// For one material.
pub(super) struct Derivation<'a> {
    pub properties: &'a Properties,
    pub dimension: usize,
}

impl Derivation<'_> {
    fn resolve(&self, given: &Given, derive: impl Fn(Expr) -> Expr) -> Result<Datum> {
        match (given, &self.properties.exact) {
            (Given::Formula(datum), _) => Ok(datum.clone()),
            (Given::Exact(place), Some(exact)) => Ok(Datum { expr: derive(exact.expr.clone()), place: place.clone() }),
            (Given::Exact(place), None) => {
                Err(Error::input("\"exact\" needs an exact solution in every body that it applies to").at(place))
            }
        }
    }

    /// The sum over the axes of a term in that component of k grad u.
    fn sum(&self, u: &Expr, term: impl Fn(Expr, usize) -> Expr) -> Expr {
        let part = |a: usize, b: usize| {
            Some(self.properties.conductivity.entry(a, b)?.expr.with(Var::U, u) * u.derivative(Var::POSITION[b]))
        };
        let flux = |a: usize| (0..self.dimension).filter_map(|b| part(a, b)).reduce(|sum, part| sum + part);
        (0..self.dimension).fold(Expr::constant(0.0), |sum, a| sum + term(flux(a).unwrap_or(Expr::constant(0.0)), a))
    }

    pub fn properties(&self) -> Result<Properties<Datum>> {
        let Properties { conductivity, reaction, source, besides, capacity, exact, initial, statements } =
            self.properties.clone();
        let divergence = |u: &Expr| self.sum(u, |flux, d| flux.derivative(Var::POSITION[d]));
        let source = match source {
            Source::Density(given) => Source::Density(self.resolve(&given, |u| {
                capacity.expr.with(Var::U, &u) * u.derivative(Var::T) + reaction.expr.with(Var::U, &u) * u.clone()
                    - divergence(&u)
            })?),
            Source::Power(power) => Source::Power(power),
        };
        Ok(Properties { conductivity, reaction, source, besides, capacity, exact, initial, statements })
    }

    pub fn condition(&self, condition: &Condition<Given>) -> Result<Condition> {
        let inflow = |u: &Expr| self.sum(u, |flux, d| flux * Expr::var(Var::NORMAL[d]));
        Ok(match condition {
            Condition::Dirichlet(value) => Condition::Dirichlet(self.resolve(value, |u| u)?),
            Condition::Neumann(value) => Condition::Neumann(self.resolve(value, |u| inflow(&u))?),
            Condition::Robin { coefficient, ambient } => Condition::Robin {
                ambient: self.resolve(ambient, |u| inflow(&u) / coefficient.expr.with(Var::U, &u) + u)?,
                coefficient: coefficient.clone(),
            },
            Condition::Flow(flow) => Condition::Flow(flow.clone()),
            Condition::Equipotential(flow) => Condition::Equipotential(flow.clone()),
        })
    }
}
