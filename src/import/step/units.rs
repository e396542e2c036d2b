//! The units of length and angle of a representation's context.

use super::entity::Entity;
use crate::Result;
use crate::import::units::in_metres;
use std::f64::consts::PI;

const PREFIXES: [(&str, f64); 10] = [
    ("PICO", 1e-12),
    ("NANO", 1e-9),
    ("MICRO", 1e-6),
    ("MILLI", 1e-3),
    ("CENTI", 1e-2),
    ("DECI", 1e-1),
    ("DECA", 1e1),
    ("HECTO", 1e2),
    ("KILO", 1e3),
    ("MEGA", 1e6),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Units {
    /// In metres, if the file says.
    pub length: Option<f64>,
    /// In radians.
    pub angle: f64,
}

impl Default for Units {
    fn default() -> Self {
        Self { length: None, angle: 1.0 }
    }
}

impl Units {
    pub fn of(context: &Entity) -> Result<Self> {
        let mut units = Self::default();
        let Some(list) = context.part("GLOBAL_UNIT_ASSIGNED_CONTEXT", 2) else { return Ok(units) };
        // Files round the factors of degrees and inches.
        let known = |value: f64, exact: f64| ((value / exact - 1.0).abs() < 1e-5).then_some(exact);
        for unit in context.at(list).each(|unit| unit.entity())? {
            let base = unit.part("SI_UNIT", 1).and_then(|at| unit.at(at + 1).word());
            if unit.part("LENGTH_UNIT", 1).is_some() || base == Some("METRE") {
                let length = in_si(&unit)?;
                units.length = in_metres().find_map(|entry| known(length, entry.1)).or(Some(length));
            } else if unit.part("PLANE_ANGLE_UNIT", 1).is_some() {
                let angle = in_si(&unit)?;
                units.angle = known(angle, PI / 180.0).unwrap_or(angle);
            }
        }
        Ok(units)
    }
}

/// The name and the length in metres of the unit in which a file with this one is read.
pub(super) fn named(length: f64) -> (&'static str, f64) {
    in_metres().find(|entry| entry.1 == length).unwrap_or(("m", 1.0))
}

fn in_si(unit: &Entity) -> Result<f64> {
    if let Some(at) = unit.part("SI_UNIT", 1) {
        let Some(prefix) = unit.at(at).word() else { return Ok(1.0) };
        let factor = PREFIXES.iter().find(|entry| entry.0 == prefix).map(|entry| entry.1);
        return factor
            .ok_or_else(|| unit.error(format!("the prefix {} is not supported", crate::text::excerpt(prefix))));
    }
    let at = unit.part("CONVERSION_BASED_UNIT", 1).ok_or_else(|| unit.unsupported("a unit"))?;
    let measure = unit.at(at + 1).entity()?;
    let at = measure.part("MEASURE_WITH_UNIT", 0).unwrap_or(0);
    let factor = measure.at(at).number()? * in_si(&measure.at(at + 1).entity()?)?;
    if (1e-15..1e15).contains(&factor) {
        Ok(factor)
    } else {
        Err(measure.error("the size of this unit is out of range"))
    }
}

/// The length in metres of a unit that [`named`] gave.
pub(super) fn length_of(name: &str) -> Option<f64> {
    in_metres().find(|entry| entry.0 == name).map(|entry| entry.1)
}
