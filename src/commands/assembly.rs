//! What `plica check` lists of the bodies, and of what lies between them.

use crate::geometry::overlay::NearMiss;
use crate::geometry::{Point, coordinates, measure, short};
use crate::model::Model;
use crate::output::table::{Columns, Table};
use crate::output::tabulate::measure_names;
use rayon::prelude::*;
use serde::Serialize;
use std::collections::BTreeMap;

/// Bodies are numbered from 1.
#[derive(Serialize)]
pub(super) struct Assembly {
    bodies: Vec<Body>,
    contacts: Vec<Contact>,
    near_misses: Vec<Miss>,
    overlaps: Vec<Overlap>,
}

#[derive(Serialize)]
struct Body {
    number: usize,
    /// Empty if it has none.
    name: String,
    volume: f64,
    /// `None` if it lies wholly in others.
    #[serde(skip_serializing_if = "Option::is_none")]
    centroid: Option<Vec<f64>>,
    /// The name of its `[[material]]` entry.
    material: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<String>,
}

#[derive(Serialize)]
struct Contact {
    bodies: [usize; 2],
    area: f64,
    /// The mean distance between the two sides.
    gap: f64,
    /// That of its `[[contact]]` entry.
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    condition: Option<String>,
}

#[derive(Serialize)]
struct Miss {
    bodies: [usize; 2],
    gap: f64,
    at: Vec<f64>,
}

#[derive(Serialize)]
struct Overlap {
    bodies: [usize; 2],
    kept_by: usize,
}

impl Assembly {
    pub fn new(model: &Model, misses: &[NearMiss]) -> Self {
        let brep = &model.brep;
        let tidied = |point: &Point| model.bounds.tidy(point).as_slice()[..brep.dimension].to_vec();
        let body = |(body, measures): (usize, measure::BodyMeasures)| {
            let material = model.material(body).filter(|_| measures.volume > 0.0);
            Body {
                number: body + 1,
                name: brep.bodies[body].name.clone().unwrap_or_default(),
                volume: measures.volume,
                centroid: (measures.volume > 0.0).then(|| tidied(&measures.centroid)),
                material: material.and_then(|material| material.name.clone()),
                data: material.map(|material| material.properties.statements.join(", ")),
            }
        };
        let miss = |miss: &NearMiss| Miss { bodies: numbers(miss.bodies), gap: miss.gap, at: tidied(&miss.at) };
        let mut overlaps: Vec<Overlap> =
            brep.overlaps.iter().map(|&pair| Overlap { bodies: numbers(pair), kept_by: pair[0] + 1 }).collect();
        overlaps.sort_by_key(|overlap| overlap.bodies);
        Self {
            bodies: brep.body_measures().into_iter().enumerate().map(body).collect(),
            contacts: contacts(model),
            near_misses: misses.iter().map(miss).collect(),
            overlaps,
        }
    }

    /// Those that have rows; none for a single body.
    pub fn tables(&self, dimension: usize) -> Vec<Table> {
        let [volume, area] = measure_names(dimension);
        let label = |number: usize| format!("{number} {}", self.bodies[number - 1].name);
        let mut bodies = Columns::new("Bodies", &self.bodies);
        bodies
            .number("body", |row| Some(row.number))
            .text("name", |row| Some(row.name.clone()))
            .number(volume, |row| Some(short(row.volume)))
            .text("centroid", |row| row.centroid.as_deref().map(coordinates))
            .text("material", |row| row.material.clone())
            .text("data", |row| row.data.clone());
        let mut contacts = Columns::new("Contacts", &self.contacts);
        contacts
            .text("body", |row| Some(label(row.bodies[0])))
            .text("touches", |row| Some(label(row.bodies[1])))
            .number(area, |row| Some(short(row.area)))
            .number("gap", |row| (row.gap > 0.0).then(|| short(row.gap)))
            .text("contact", |row| row.name.clone())
            .text("condition", |row| row.condition.clone());
        let mut misses = Columns::new("Near misses", &self.near_misses);
        misses
            .text("body", |row| Some(label(row.bodies[0])))
            .text("nearly touches", |row| Some(label(row.bodies[1])))
            .number("gap", |row| Some(short(row.gap)))
            .text("at", |row| Some(coordinates(&row.at)));
        let mut overlaps = Columns::new("Overlaps", &self.overlaps);
        overlaps
            .text("body", |row| Some(label(row.kept_by)))
            .text("keeps its overlap with", |row| Some(label(row.bodies[usize::from(row.bodies[0] == row.kept_by)])));
        let tables = [bodies.finish(), contacts.finish(), misses.finish(), overlaps.finish()];
        tables.into_iter().filter(|table| self.bodies.len() > 1 && !table.is_empty()).collect()
    }
}

/// The lower first.
fn numbers([a, b]: [usize; 2]) -> [usize; 2] {
    [a.min(b) + 1, a.max(b) + 1]
}

/// One for each pair of bodies, over all faces in which they meet.
fn contacts(model: &Model) -> Vec<Contact> {
    let interfaces = &model.brep.interfaces;
    let areas: Vec<f64> = interfaces.par_iter().map(|interface| measure::area(&interface.sides[0])).collect();
    let mut contacts = BTreeMap::new();
    for ((interface, area), entry) in interfaces.iter().zip(areas).zip(model.contacts_of_interfaces()) {
        let bodies = numbers(interface.sides.each_ref().map(|side| side.solid));
        let (name, condition) = (entry.and_then(|own| own.name.clone()), entry.map(|own| own.statement.clone()));
        let contact = contacts.entry(bodies).or_insert(Contact { bodies, area: 0.0, gap: 0.0, name, condition });
        contact.area += area;
        contact.gap += (interface.width - contact.gap) * area / contact.area.max(f64::MIN_POSITIVE);
    }
    contacts.into_values().collect()
}
