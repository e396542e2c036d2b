//! A problem's data, sized up on one discretization.

use crate::Result;
use crate::config::{self, Datum, Properties, Source};
use crate::discretization::{Discretization, Probing, Spline};
use crate::expr::Expr;
use crate::model::{Model, Problem};
use crate::poisson::{Condition, Conductivity, Contact, Equation, Kind, Material};
use std::cell::LazyCell;

/// The problem must be linear and steady. Where its data use u, they take the `state` for it.
pub(crate) fn new(
    model: &Model,
    problem: &Problem,
    discretization: &Discretization,
    state: Option<&Spline>,
    stabilized: bool,
) -> Result<Equation> {
    let is_of = |material: usize, body: usize| problem.material_of_body[body] == material;
    let probing = |wanted: &dyn Fn(usize) -> bool| Probing::new(discretization, state, wanted);
    let by_material: Vec<Probing> =
        (0..problem.materials.len()).map(|material| probing(&|body| is_of(material, body))).collect();
    let of_all = (by_material.len() > 1).then(|| probing(&|_| true));
    let everywhere = of_all.as_ref().unwrap_or(&by_material[0]);

    let (volumes, areas) = (LazyCell::new(|| discretization.volumes()), LazyCell::new(|| discretization.areas()));
    let mut materials = Vec::new();
    for (index, (own, probing)) in problem.materials.iter().zip(&by_material).enumerate() {
        let mut source = match &own.properties.source {
            Source::Density(source) => source.clone(),
            Source::Power(power) => {
                spread(power, volumes.iter().enumerate().filter(|&(body, _)| is_of(index, body)).map(|own| own.1))
            }
        };
        own.properties.besides.iter().for_each(|besides| source.expr = source.expr.clone() + besides.expr.clone());
        materials.push(material(&own.properties, &source, probing, model.bounds.size().norm())?);
    }
    let condition = |&(ref condition, entry, material): &(config::Condition, usize, Option<usize>)| {
        let prepared =
            |datum: &Datum| material.map_or(everywhere, |material| &by_material[material]).on_boundary(datum);
        let (kind, data) = match condition {
            config::Condition::Dirichlet(value) => (Kind::Dirichlet, prepared(value)),
            config::Condition::Neumann(value) => (Kind::Neumann, prepared(value)),
            config::Condition::Robin { coefficient, ambient } => {
                (Kind::Robin(prepared(coefficient).into()), prepared(ambient))
            }
            config::Condition::Flow(flow) => {
                let own = areas.iter().zip(&model.surfaces).filter(|(_, surface)| surface.entry == Some(entry));
                (Kind::Neumann, prepared(&spread(flow, own.map(|own| own.0))))
            }
            config::Condition::Equipotential(flow) => {
                let unused = Datum { expr: Expr::constant(0.0), place: flow.place.clone() };
                (Kind::Equipotential(flow.expr.as_constant().unwrap_or(f64::NAN)), prepared(&unused))
            }
        };
        Condition { kind, data, flow: entry }
    };
    let contact = |(contact, flow): (&config::Contact, usize)| Contact {
        resistance: everywhere.on_boundary(&contact.resistance),
        flow,
    };
    let conditions: Vec<Condition> = problem.conditions.iter().map(condition).collect();
    let mut metered: Vec<bool> = problem.flows.iter().map(Option::is_some).collect();
    conditions.iter().filter(|own| matches!(own.kind, Kind::Equipotential(_))).for_each(|own| metered[own.flow] = true);
    Ok(Equation {
        materials,
        material_of_body: problem.material_of_body.clone(),
        conditions,
        contacts: problem.contacts.iter().zip(problem.entries..).map(contact).collect(),
        applied: model.surfaces.iter().map(|surface| surface.applied).collect(),
        metered,
        stabilized,
        inertia: None,
    })
}

/// The density that gives a total over parts of these measures.
fn spread<'m>(total: &Datum, measures: impl Iterator<Item = &'m f64>) -> Datum {
    let measure: f64 = measures.sum();
    Datum {
        expr: total.expr.clone() * Expr::constant(if measure > 0.0 { 1.0 / measure } else { 0.0 }),
        place: total.place.clone(),
    }
}

/// `size` is the model's.
fn material(properties: &Properties<Datum>, source: &Datum, probing: &Probing, size: f64) -> Result<Material> {
    let conductivity = match &properties.conductivity {
        config::Conductivity::Isotropic(k) => {
            let k = probing.on_boundary(k);
            probing.require_not_negative(&k, "must be positive")?;
            Conductivity::Isotropic(k.into())
        }
        config::Conductivity::Tensor(entries, rows) => {
            let entries: Vec<_> = entries.iter().map(|(at, entry)| (*at, probing.on_boundary(entry))).collect();
            probing.require_definite(&entries, &rows.place)?;
            Conductivity::Tensor(entries)
        }
    };
    let (reaction, mut source) = (probing.in_volume(&properties.reaction), probing.in_volume(source));
    probing.require_not_negative(&reaction, "must not be negative")?;
    let capacity = probing.in_volume(&properties.capacity);
    probing.require_not_negative(&capacity, "must be positive")?;
    let exact = properties.exact.as_ref().map(|exact| probing.in_volume(exact));
    // The source of a harmonic solution is round-off alone, which needs no resolving.
    let natural = exact.as_ref().map_or(0.0, |exact| exact.scale * conductivity.scale());
    source.scale = source.scale.max(0.1 * natural / (size * size));
    Ok(Material { conductivity, reaction, source, capacity, exact })
}
