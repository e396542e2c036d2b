//! The `[[boundary]]` entries.

use super::data::{self, Datum, Given, Set, shown, shown_as_operand};
use super::keys;
use super::value::{Placed, Scalar};
use crate::Result;
use crate::expr::{Expr, Names, Var};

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
    /// Only for warnings about units: `condition` includes the radiation.
    pub radiation: Option<Radiation>,
    /// The condition as it was written, such as "u = 0".
    pub statement: String,
    pub place: String,
}

/// What tells whether a `radiation` key has the units that it needs.
#[derive(Clone, Debug)]
pub(crate) struct Radiation {
    pub ambient: Datum,
    /// The constant is that for metres.
    pub is_si: bool,
}

/// The statement for a face that no entry selects.
pub(crate) const INSULATED: &str = "k du/dn = 0";
/// In W / (m² K⁴).
const STEFAN_BOLTZMANN: f64 = 5.670_374_419e-8;
/// The variables that Neumann and Robin data may use besides the position.
const OF_INFLOW: [Var; 4] = [Var::Nx, Var::Ny, Var::Nz, Var::U];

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
    let (mut condition, mut statement) = condition(entry, names, has_exact)?;
    let radiation = entry
        .radiation
        .as_ref()
        .map(|written| radiate(written, (&mut condition, &mut statement), names))
        .transpose()?;
    Ok(Entry {
        name: entry.name.as_ref().map(|name| name.value.clone()),
        on: data::selectors(entry, &entry.on, "face")?,
        within: data::set(&entry.within, names)?,
        region: data::set(&entry.region, names)?,
        condition,
        radiation,
        statement,
        place: entry.place.clone(),
    })
}

fn condition(entry: &Placed<keys::Boundary>, names: &Names, has_exact: bool) -> Result<(Condition<Given>, String)> {
    let given = |written| data::given(written, names, &OF_INFLOW, has_exact);
    Ok(match (&entry.dirichlet, &entry.neumann, &entry.robin, &entry.flow, &entry.equipotential) {
        (Some(value), None, None, None, None) => (
            Condition::Dirichlet(data::given(value, names, &Var::NORMAL, has_exact)?),
            format!("u = {}", shown(value, names)),
        ),
        (None, Some(value), None, None, None) => {
            (Condition::Neumann(given(value)?), format!("k du/dn = {}", shown(value, names)))
        }
        (None, None, Some(robin), None, None) => {
            let coefficient = data::signed(&robin.coefficient, names, &OF_INFLOW, true)?;
            let ambient = given(&robin.ambient)?;
            let solvable = matches!(ambient, Given::Formula(_)) || coefficient.expr.as_constant() != Some(0.0);
            robin.ambient.require(solvable, "\"exact\" needs a coefficient that is not 0")?;
            let factor = shown_as_operand(&robin.coefficient, names);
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
        (None, None, None, None, None) if entry.radiation.is_some() => (
            Condition::Neumann(Given::Formula(Datum { expr: Expr::constant(0.0), place: entry.place.clone() })),
            INSULATED.into(),
        ),
        _ => {
            return Err(entry.error(
                "needs exactly one of `dirichlet`, `neumann`, `robin`, `flow` and `equipotential`, or `radiation`",
            ));
        }
    })
}

/// Adds radiation to a condition, which becomes an inflow that depends on u.
fn radiate(
    written: &Placed<keys::Radiation>,
    (condition, statement): (&mut Condition<Given>, &mut String),
    names: &Names,
) -> Result<Radiation> {
    let (u, emissivity) = (Expr::var(Var::U), data::signed(&written.emissivity, names, &OF_INFLOW, true)?);
    written.emissivity.require(emissivity.expr.as_constant().is_none_or(|own| own <= 1.0), "must not exceed 1")?;
    let ambient = data::datum(&written.ambient, names, &Var::NORMAL)?;
    let is_absolute = ambient.expr.as_constant().is_none_or(|own| own >= 0.0);
    written.ambient.require(is_absolute, "is an absolute temperature, so it cannot be negative")?;
    written.constant.iter().try_for_each(|own| own.require(own.value > 0.0, "must be positive"))?;
    let besides = match &*condition {
        Condition::Neumann(Given::Formula(inflow)) => inflow.expr.clone(),
        Condition::Robin { coefficient, ambient: Given::Formula(outside) } => {
            coefficient.expr.clone() * (outside.expr.clone() - u.clone())
        }
        _ => return Err(written.error("can stand alone, or beside a `neumann` or a `robin` that is not \"exact\"")),
    };
    let fourth = |x: &Expr| (x.clone() * x.clone()) * (x.clone() * x.clone());
    let constant = written.constant.as_ref().map_or(STEFAN_BOLTZMANN, |own| own.value);
    let expr = besides + Expr::constant(constant) * emissivity.expr * (fourth(&ambient.expr) - fourth(&u));
    *condition = Condition::Neumann(Given::Formula(Datum { expr, place: written.place.clone() }));
    let [emissivity, outside] = [&written.emissivity, &written.ambient].map(|own| shown_as_operand(own, names));
    *statement = format!("{statement} + {emissivity} * {constant:e} * ({outside}^4 - u^4)").replace("= 0 + ", "= ");
    Ok(Radiation { ambient, is_si: written.constant.is_none() })
}
