//! The formulas of a problem, checked for what each may depend on.

use super::keys::Formula;
use super::value::{List, Placed, Scalar};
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

/// A datum as the config gives it.
#[derive(Clone, Debug)]
pub(crate) enum Given {
    Formula(Datum),
    /// To be derived from the exact solution. It holds the place that asks for this.
    Exact(String),
}

/// A condition on the position, with its text.
#[derive(Clone, Debug)]
pub(crate) struct Set {
    pub predicate: Predicate,
    pub written: Placed<String>,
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
    if let Some(var) = expr.other_variable(also) {
        let reason = if Var::NORMAL.contains(&var) {
            "only boundary data may use the normal"
        } else {
            "with a [problem], integrals may use u and its gradient; conductivity, reaction, source, capacity and \
             Neumann or Robin data may use u"
        };
        return Err(written.error(format_args!("cannot depend on `{}`: {reason}", var.name())));
    }
    Ok(Datum { expr, place: written.place.clone() })
}

pub(super) fn signed(written: &Formula, names: &Names, also: &[Var], zero_allowed: bool) -> Result<Datum> {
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
pub(super) fn shown(written: &Formula, names: &Names) -> String {
    formula(written, names).ok().and_then(|expr| expr.as_constant()).map_or_else(|| written.to_string(), short)
}

/// The same as a factor or a base, in parentheses unless it is one number or name.
pub(super) fn shown_as_operand(written: &Formula, names: &Names) -> String {
    let text = shown(written, names);
    let is_single = text.parse::<f64>().is_ok() || text.chars().all(|c| c.is_alphanumeric() || c == '_');
    if is_single { text } else { format!("({text})") }
}

/// A number for a whole face or material, such as a total flow.
pub(super) fn total(written: &Formula, names: &Names) -> Result<Datum> {
    let datum = datum(written, names, &[])?;
    let cause = "is a total, so it cannot depend on the position";
    written.require(!Var::POSITION.iter().any(|&var| datum.expr.uses(var)), cause).map(|()| datum)
}

/// What was written for a key of a table, or else its default.
pub(super) fn or_default(written: &Option<Formula>, table: &str, key: &str, default: f64) -> Formula {
    written.clone().unwrap_or(Placed { value: Scalar::Number(default), place: format!("{table}.{key}") })
}

pub(super) fn given(written: &Formula, names: &Names, also: &[Var], has_exact: bool) -> Result<Given> {
    match &written.value {
        Scalar::Text(text) if text.trim().eq_ignore_ascii_case("exact") => {
            written.require(has_exact, "\"exact\" needs an exact solution: set problem.exact")?;
            Ok(Given::Exact(written.place.clone()))
        }
        _ => datum(written, names, also).map(Given::Formula),
    }
}

pub(super) fn set(written: &Option<Placed<String>>, names: &Names) -> Result<Option<Set>> {
    let Some(written) = written else { return Ok(None) };
    let expr = Expr::parse(written, names).map_err(|error| written.error(error))?;
    written.require(expr.other_variable(&[]).is_none() && !expr.uses(Var::T), "may depend only on x, y and z")?;
    let refuse = |error| written.error(format_args!("\"{}\" {error}", text::excerpt(written)));
    Ok(Some(Set { predicate: Predicate::new(&expr).map_err(refuse)?, written: written.clone() }))
}

/// The names and numbers in an entry's `on`, which selects things of some `kind`.
pub(super) fn selectors<T>(
    entry: &Placed<T>,
    on: &Option<List<Placed<Scalar>>>,
    kind: &str,
) -> Result<Vec<Placed<Scalar>>> {
    let listed = on.as_ref().map_or(&[][..], List::as_slice);
    entry.require(on.is_none() || !listed.is_empty(), format_args!("`on` is empty, so it selects no {kind}"))?;
    Ok(listed.to_vec())
}
