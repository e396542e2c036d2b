//! The `[[boundary]]` entries.

use super::data::{self, Datum, Given, Set, shown};
use super::keys;
use super::value::{Placed, Scalar};
use crate::Result;
use crate::expr::{Names, Var};

/// A boundary condition, with n the outward normal.
#[derive(Clone, Debug)]
pub(crate) enum Condition<T = Datum> {
    /// u = g.
    Dirichlet(T),
    /// k du/dn = g.
    Neumann(T),
    /// k du/dn = coefficient * (ambient - u).
    Robin { coefficient: Datum, ambient: T },
    /// k du/dn is constant, and this is its integral.
    Flow(Datum),
    /// u is constant, and this is the integral of k du/dn.
    Equipotential(Datum),
}

/// An entry, before it has met the geometry.
#[derive(Debug)]
pub(crate) struct Entry {
    pub name: Option<String>,
    pub on: Vec<Placed<Scalar>>,
    pub within: Option<Set>,
    pub region: Option<Set>,
    pub condition: Condition<Given>,
    /// The condition as it was written, such as "u = 0".
    pub statement: String,
    pub place: String,
}

impl<T> Condition<T> {
    /// Its value or its ambient, which may be derived from the exact solution.
    pub fn value(&self) -> Option<&T> {
        match self {
            Self::Dirichlet(value) | Self::Neumann(value) | Self::Robin { ambient: value, .. } => Some(value),
            Self::Flow(_) | Self::Equipotential(_) => None,
        }
    }
}

impl Condition {
    pub fn data(&self) -> impl Iterator<Item = &Datum> {
        let other = match self {
            Self::Robin { coefficient: other, .. } | Self::Flow(other) | Self::Equipotential(other) => Some(other),
            Self::Dirichlet(_) | Self::Neumann(_) => None,
        };
        other.into_iter().chain(self.value())
    }
}

pub(super) fn entry(entry: &Placed<keys::Boundary>, names: &Names, has_exact: bool) -> Result<Entry> {
    let (condition, statement) = condition(entry, names, has_exact)?;
    Ok(Entry {
        name: entry.name.as_ref().map(|name| name.value.clone()),
        on: data::selectors(entry, &entry.on, "face")?,
        within: data::set(&entry.within, names)?,
        region: data::set(&entry.region, names)?,
        condition,
        statement,
        place: entry.place.clone(),
    })
}

fn condition(entry: &Placed<keys::Boundary>, names: &Names, has_exact: bool) -> Result<(Condition<Given>, String)> {
    let given = |written| data::given(written, names, &Var::NORMAL, has_exact);
    Ok(match (&entry.dirichlet, &entry.neumann, &entry.robin, &entry.flow, &entry.equipotential) {
        (Some(value), None, None, None, None) => {
            (Condition::Dirichlet(given(value)?), format!("u = {}", shown(value, names)))
        }
        (None, Some(value), None, None, None) => {
            (Condition::Neumann(given(value)?), format!("k du/dn = {}", shown(value, names)))
        }
        (None, None, Some(robin), None, None) => {
            let coefficient = data::signed(&robin.coefficient, names, &Var::NORMAL, true)?;
            let ambient = given(&robin.ambient)?;
            let solvable = matches!(ambient, Given::Formula(_)) || coefficient.expr.as_constant() != Some(0.0);
            robin.ambient.require(solvable, "\"exact\" needs a coefficient that is not 0")?;
            let factor = shown(&robin.coefficient, names);
            let factor = if factor.contains(['+', '-']) { format!("({factor})") } else { factor };
            let statement = format!("k du/dn = {factor} * ({} - u)", shown(&robin.ambient, names));
            (Condition::Robin { coefficient, ambient }, statement)
        }
        (None, None, None, Some(flow), None) => {
            (Condition::Flow(data::total(flow, names)?), format!("inflow = {}, spread evenly", shown(flow, names)))
        }
        (None, None, None, None, Some(equipotential)) => {
            let flow = data::or_default(&equipotential.flow, &entry.place, "equipotential.flow", 0.0);
            (
                Condition::Equipotential(data::total(&flow, names)?),
                format!("u constant, inflow = {}", shown(&flow, names)),
            )
        }
        _ => {
            return Err(entry.error("needs exactly one of `dirichlet`, `neumann`, `robin`, `flow` and `equipotential`"));
        }
    })
}
