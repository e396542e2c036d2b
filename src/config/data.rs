//! The formulas of a problem, checked for what each may depend on.

use super::keys::{self, Formula};
use super::value::{Placed, Scalar};
use crate::expr::{Expr, Names, Predicate, Var};
use crate::geometry::short;
use crate::{Result, text};

/// A formula and where it was written.
#[derive(Clone, Debug)]
pub(crate) struct Datum {
    pub expr: Expr,
    /// Such as "case.toml:12: problem.source".
    pub place: String,
}

/// The `[problem]` table, with its defaults.
#[derive(Debug)]
pub(crate) struct Equation {
    pub conductivity: Datum,
    pub reaction: Datum,
    pub source: Given,
    pub exact: Option<Datum>,
    /// The data as it was written, such as "k = 1 + x".
    pub statements: Vec<String>,
}

/// A datum, or the place of the wish to derive it from the exact solution.
#[derive(Debug)]
pub(crate) enum Given {
    Formula(Datum),
    Exact(String),
}

/// A boundary condition, with n the outward normal.
#[derive(Clone, Debug)]
pub(crate) enum Condition<T = Datum> {
    /// u = g.
    Dirichlet(T),
    /// k du/dn = g.
    Neumann(T),
    /// k du/dn = coefficient * (ambient - u).
    Robin { coefficient: Datum, ambient: T },
}

/// A `[[boundary]]` entry, before it has met the geometry.
#[derive(Debug)]
pub(crate) struct Entry {
    pub name: Option<String>,
    pub on: Vec<Placed<Scalar>>,
    /// With its text.
    pub within: Option<(Predicate, Placed<String>)>,
    pub condition: Condition<Given>,
    /// The condition as it was written, such as "u = 0".
    pub statement: String,
    pub place: String,
}

pub(super) fn formula(written: &Formula, names: &Names) -> Result<Expr> {
    let expr = match &written.value {
        Scalar::Number(value) => Expr::constant(*value),
        Scalar::Text(text) => Expr::parse(text, names).map_err(|error| written.error(error))?,
    };
    written.require(expr.as_constant().is_none_or(f64::is_finite), "the formula has no finite value")?;
    Ok(expr)
}

/// A formula in the position and the variables of `also`.
pub(super) fn datum(written: &Formula, names: &Names, also: &[Var]) -> Result<Datum> {
    let expr = formula(written, names)?;
    if let Some(var) = Var::ALL[3..].iter().find(|&&var| !also.contains(&var) && expr.uses(var)) {
        let reason = if Var::NORMAL.contains(var) {
            "only boundary data may use the normal"
        } else {
            "only [integrals] may use the solution, and only if there is a [problem]"
        };
        return Err(written.error(format_args!("cannot depend on `{}`: {reason}", var.name())));
    }
    Ok(Datum { expr, place: written.place.clone() })
}

fn signed(written: &Formula, names: &Names, also: &[Var], zero_allowed: bool) -> Result<Datum> {
    let datum = datum(written, names, also)?;
    match datum.expr.as_constant() {
        Some(value) if value < 0.0 || value == 0.0 && !zero_allowed => {
            let rule = if zero_allowed { "must not be negative" } else { "must be positive" };
            Err(written.error(format_args!("{rule}, but is {}", short(value))))
        }
        _ => Ok(datum),
    }
}

/// A constant by its value, since the name of a parameter says little.
fn shown(written: &Formula, names: &Names) -> String {
    formula(written, names).ok().and_then(|expr| expr.as_constant()).map_or_else(|| written.to_string(), short)
}

pub(super) fn equation(problem: &Placed<keys::Problem>, names: &Names) -> Result<Equation> {
    let or = |written: &Option<Formula>, key: &str, default: f64| {
        written.clone().unwrap_or(Placed { value: Scalar::Number(default), place: format!("{}.{key}", problem.place) })
    };
    let exact = problem.exact.as_ref().map(|exact| datum(exact, names, &[])).transpose()?;
    let source = match (&problem.source, &exact) {
        (None, Some(exact)) => Given::Exact(format!("{} (the source derived from it)", exact.place)),
        _ => given(&or(&problem.source, "source", 0.0), names, &[], exact.is_some())?,
    };
    let (k, c) = (or(&problem.conductivity, "conductivity", 1.0), or(&problem.reaction, "reaction", 0.0));
    let mut statements = vec![format!("k = {}", shown(&k, names)), format!("c = {}", shown(&c, names))];
    statements.push(match source {
        Given::Exact(_) => "f from the exact solution".into(),
        Given::Formula(_) => format!("f = {}", shown(&or(&problem.source, "source", 0.0), names)),
    });
    statements.extend(problem.exact.iter().map(|exact| format!("exact u = {}", exact.value)));
    let (conductivity, reaction) = (signed(&k, names, &[], false)?, signed(&c, names, &[], true)?);
    Ok(Equation { conductivity, reaction, source, exact, statements })
}

fn given(written: &Formula, names: &Names, also: &[Var], has_exact: bool) -> Result<Given> {
    match &written.value {
        Scalar::Text(text) if text.trim().eq_ignore_ascii_case("exact") => {
            written.require(has_exact, "\"exact\" needs an exact solution: set problem.exact")?;
            Ok(Given::Exact(written.place.clone()))
        }
        _ => datum(written, names, also).map(Given::Formula),
    }
}

pub(super) fn entry(entry: &Placed<keys::Boundary>, names: &Names, has_exact: bool) -> Result<Entry> {
    let given = |written| given(written, names, &Var::NORMAL, has_exact);
    let (condition, statement) = match (&entry.dirichlet, &entry.neumann, &entry.robin) {
        (Some(value), None, None) => (Condition::Dirichlet(given(value)?), format!("u = {}", shown(value, names))),
        (None, Some(value), None) => (Condition::Neumann(given(value)?), format!("k du/dn = {}", shown(value, names))),
        (None, None, Some(robin)) => {
            let coefficient = signed(&robin.coefficient, names, &Var::NORMAL, true)?;
            let ambient = given(&robin.ambient)?;
            let solvable = matches!(ambient, Given::Formula(_)) || coefficient.expr.as_constant() != Some(0.0);
            robin.ambient.require(solvable, "\"exact\" needs a coefficient that is not 0")?;
            let factor = shown(&robin.coefficient, names);
            let factor = if factor.contains(['+', '-']) { format!("({factor})") } else { factor };
            (
                Condition::Robin { coefficient, ambient },
                format!("k du/dn = {factor} * ({} - u)", shown(&robin.ambient, names)),
            )
        }
        _ => return Err(entry.error("needs exactly one of `dirichlet`, `neumann` and `robin`")),
    };
    let on = entry.on.as_ref().map_or(&[][..], |on| on.as_slice());
    entry.require(entry.on.is_none() || !on.is_empty(), "`on` is empty, so it selects no face")?;
    let within = entry.within.as_ref().map(|text| Ok((predicate(text, names)?, text.clone()))).transpose()?;
    let name = entry.name.as_ref().map(|name| name.value.clone());
    Ok(Entry { name, on: on.to_vec(), within, condition, statement, place: entry.place.clone() })
}

fn predicate(written: &Placed<String>, names: &Names) -> Result<Predicate> {
    let expr = Expr::parse(written, names).map_err(|error| written.error(error))?;
    written.require(!Var::ALL[3..].iter().any(|&var| expr.uses(var)), "may depend only on x, y and z")?;
    Predicate::new(&expr).map_err(|error| written.error(format_args!("\"{}\" {error}", text::excerpt(written))))
}
