//! Joins a config with its geometry: coordinates get their dimension, and "exact" data is derived.

use super::case::{Boundary, Condition, Datum, Integral, Model, Probe, Problem};
use super::select;
use crate::Result;
use crate::config::{Config, Entry, Equation, Given};
use crate::expr::{Expr, Var};
use crate::geometry::{Brep, Point};

impl Model {
    /// A geometry with nothing asked of it yet.
    pub fn bare(brep: Brep) -> Self {
        let (bounds, entry_of_face) = (brep.bounds(), vec![None; brep.faces.len()]);
        Self {
            brep,
            bounds,
            problem: None,
            boundary: Vec::new(),
            entry_of_face,
            integrals: Vec::new(),
            probes: Vec::new(),
        }
    }

    /// Poses the config's problem on the geometry.
    pub fn pose(&mut self, config: &Config, warnings: &mut Vec<String>) -> Result<()> {
        let dimension = self.brep.dimension;
        let entry_of_face = select::entries(&config.boundary, &self.brep, &self.bounds, warnings)?;
        if let Some(equation) = &config.problem {
            let derive = Derivation { equation, dimension };
            let resolve =
                |entry: &Entry| Boundary { name: entry.name.clone(), kind: derive.condition(&entry.condition) };
            self.problem = Some(derive.problem());
            self.boundary = config.boundary.iter().map(resolve).collect();
            self.entry_of_face = entry_of_face;
        }
        for (name, at) in &config.probes {
            self.probes.push(Probe {
                name: name.clone(),
                point: point(at, &at.place, dimension)?,
                place: at.place.clone(),
            });
        }
        let integrals = config.integrals.iter().map(|(name, f)| Integral { name: name.clone(), integrand: f.clone() });
        self.integrals = integrals.collect();
        warnings.extend(likely_mistake(config));
        warnings.extend(self.out_of_plane());
        Ok(())
    }

    fn out_of_plane(&self) -> Option<String> {
        let problem = self.problem.iter().flat_map(|p| p.exact.iter().chain([&p.conductivity, &p.reaction, &p.source]));
        let boundary = self.boundary.iter().flat_map(|entry| match &entry.kind {
            Condition::Dirichlet(value) | Condition::Neumann(value) => [value, value],
            Condition::Robin { coefficient, ambient } => [coefficient, ambient],
        });
        let mut data = problem.chain(boundary).chain(self.integrals.iter().map(|integral| &integral.integrand));
        data.find_map(|datum| {
            let var =
                [Var::Z, Var::Nz, Var::Uz].into_iter().find(|&var| self.brep.dimension == 2 && datum.expr.uses(var))?;
            Some(format!("{}: the geometry is planar, so `{}` is 0", datum.place, var.name()))
        })
    }
}

fn likely_mistake(config: &Config) -> Option<String> {
    match (&config.problem, config.boundary.first()) {
        (None, Some(entry)) => Some(format!(
            "{}: nothing is solved without a [problem] table; add one, even an empty one, to apply the conditions",
            entry.place
        )),
        (Some(Equation { exact: Some(exact), .. }), None) => Some(format!(
            "{}: with no [[boundary]] entry every face has zero flux, which the exact solution may not have; \
             add one with dirichlet = \"exact\" or neumann = \"exact\"",
            exact.place
        )),
        _ => None,
    }
}

/// A point with as many coordinates as the geometry has.
pub(super) fn point(coordinates: &[f64], place: &str, dimension: usize) -> Result<Point> {
    count(coordinates.len(), place, dimension)?;
    Ok(Point::from_fn(|d, _| coordinates.get(d).copied().unwrap_or(0.0)))
}

pub(super) fn count(found: usize, place: &str, dimension: usize) -> Result<()> {
    if found == dimension {
        return Ok(());
    }
    let hint = if found > dimension { " (a decimal comma splits a number in two)" } else { "" };
    let cause = format!("the geometry is {dimension}D, so this needs {dimension} numbers, not {found}{hint}");
    Err(crate::Error::input(cause).at(place))
}

/// Data that makes the exact solution solve the problem.
struct Derivation<'a> {
    equation: &'a Equation,
    dimension: usize,
}

impl Derivation<'_> {
    fn resolve(&self, given: &Given, derive: impl Fn(Expr) -> Expr) -> Datum {
        match given {
            Given::Formula(datum) => datum.clone(),
            Given::Exact(place) => {
                let exact = self.equation.exact.as_ref().expect("the config refuses \"exact\" without a solution");
                Datum { expr: derive(exact.expr.clone()), place: place.clone() }
            }
        }
    }

    /// The sum over the axes of a term in k du/dx.
    fn sum(&self, u: &Expr, term: impl Fn(Expr, usize) -> Expr) -> Expr {
        let flux = |d: usize| self.equation.conductivity.expr.clone() * u.derivative(Var::POSITION[d]);
        (0..self.dimension).fold(Expr::constant(0.0), |sum, d| sum + term(flux(d), d))
    }

    fn problem(&self) -> Problem {
        let Equation { conductivity, reaction, source, exact, .. } = self.equation;
        let divergence = |u: &Expr| self.sum(u, |flux, d| flux.derivative(Var::POSITION[d]));
        let source = self.resolve(source, |u| reaction.expr.clone() * u.clone() - divergence(&u));
        Problem { conductivity: conductivity.clone(), reaction: reaction.clone(), source, exact: exact.clone() }
    }

    fn condition(&self, condition: &Condition<Given>) -> Condition {
        let inflow = |u: &Expr| self.sum(u, |flux, d| flux * Expr::var(Var::NORMAL[d]));
        match condition {
            Condition::Dirichlet(value) => Condition::Dirichlet(self.resolve(value, |u| u)),
            Condition::Neumann(value) => Condition::Neumann(self.resolve(value, |u| inflow(&u))),
            Condition::Robin { coefficient, ambient } => Condition::Robin {
                ambient: self.resolve(ambient, |u| inflow(&u) / coefficient.expr.clone() + u),
                coefficient: coefficient.clone(),
            },
        }
    }
}
