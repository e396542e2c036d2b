//! Gives each interface between two bodies its `[[contact]]` entry.

use super::{Shape, Surface};
use crate::config::{Config, Contact, Datum};
use crate::embed::Role;
use crate::expr::Expr;
use crate::geometry::{Brep, Interface, place, short};
use crate::poisson::Applied;
use crate::{Error, Result};

/// What holds where no entry does.
pub(super) fn perfect() -> Contact {
    let resistance = Datum { expr: Expr::constant(0.0), place: "contact.resistance".into() };
    Contact {
        name: None,
        between: [0; 2],
        resistance,
        gap: 0.0,
        statement: "jump of u = 0".into(),
        place: "contact".into(),
    }
}

/// Joins the bodies across the entries' gaps. Returns, for each interface, the first entry between its materials or
/// else the number of entries, and whether its first side is that of the entry's first material.
pub(super) fn join(config: &Config, material_of_body: &[usize], brep: &mut Brep) -> Result<Vec<(usize, bool)>> {
    let bodies = |material: usize| {
        (0..material_of_body.len()).filter(|&body| material_of_body[body] == material).collect::<Vec<_>>()
    };
    for (index, entry) in config.contacts.iter().enumerate() {
        let [a, b] = entry.between;
        if config.contacts[..index].iter().any(|earlier| [[a, b], [b, a]].contains(&earlier.between)) {
            return Err(Error::input("an earlier entry is between the same materials").at(&entry.place));
        }
        if entry.gap > 0.0 {
            brep.join_across(&bodies(a), &bodies(b), entry.gap);
        }
    }
    let of_interface = |interface: &Interface| {
        let [a, b] = interface.sides.each_ref().map(|side| material_of_body[side.solid]);
        let entry = config.contacts.iter().position(|entry| [[a, b], [b, a]].contains(&entry.between));
        entry.map_or((config.contacts.len(), true), |entry| (entry, config.contacts[entry].between[0] == a))
    };
    let entries: Vec<(usize, bool)> = brep.interfaces.iter().map(of_interface).collect();
    match (0..config.contacts.len()).find(|&index| entries.iter().all(|&(entry, _)| entry != index)) {
        Some(unused) => Err(apart(&config.contacts[unused], config, material_of_body, brep)),
        None => Ok(entries),
    }
}

fn apart(entry: &Contact, config: &Config, material_of_body: &[usize], brep: &Brep) -> Error {
    let [a, b] = entry.between;
    let is_between = |i: usize, j: usize| [[a, b], [b, a]].contains(&[material_of_body[i], material_of_body[j]]);
    let cure = match brep.near_misses(is_between).first() {
        Some(miss) => {
            let ([i, j], at) = (miss.bodies.map(|body| brep.body_label(body)), place(&miss.at, brep.dimension));
            format!("bodies {i} and {j} nearly do at {at}, and `gap = {}` would join them", short(miss.gap))
        }
        None => "they are far apart, or have no faces that look at each other".into(),
    };
    let [first, second] = entry
        .between
        .map(|material| crate::text::excerpt(config.materials[material].name.as_deref().unwrap_or_default()));
    Error::input(format!("no body of `{first}` touches one of `{second}`; {cure}")).at(&entry.place)
}

/// The two sides of each interface, given what [`join`] found. They are numbered from `first`.
pub(super) fn surfaces(brep: &Brep, entries: Vec<(usize, bool)>, first: usize) -> Vec<Surface> {
    let sides = |(interface, (index, is_forward)): (usize, (usize, bool))| {
        [0, 1].map(|side| Surface {
            shape: Shape::Side { interface, side },
            role: Role::Contact { twin: first + 2 * interface + 1 - side, width: brep.interfaces[interface].width },
            entry: None,
            applied: Applied::Contact { index, outward: is_forward == (side == 0) },
        })
    };
    entries.into_iter().enumerate().flat_map(sides).collect()
}
