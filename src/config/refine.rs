//! The `[[refine]]` entries.

use super::data::{self, Set};
use super::keys;
use super::value::{Coordinates, Placed, Scalar};
use crate::Result;
use crate::expr::Names;

/// An entry, before it has met the geometry.
#[derive(Debug)]
pub(crate) struct Refine {
    pub on: Vec<Placed<Scalar>>,
    pub within: Option<Set>,
    pub at: Option<Coordinates>,
    pub size: Placed<f64>,
    pub place: String,
}

pub(super) fn entry(entry: &Placed<keys::Refine>, names: &Names) -> Result<Refine> {
    let is_extended = entry.on.is_some() || entry.within.is_some();
    entry.require(is_extended || entry.at.is_some(), "needs one of `on`, `where` and `at`")?;
    entry.require(
        !is_extended || entry.at.is_none(),
        "`at` cannot stand beside `on` or `where`; give it an entry of its own",
    )?;
    entry.size.require(entry.size.value > 0.0, "must be positive")?;
    Ok(Refine {
        on: data::selectors(entry, &entry.on, "face")?,
        within: data::set(&entry.within, names)?,
        at: entry.at.clone(),
        size: entry.size.clone(),
        place: entry.place.clone(),
    })
}
