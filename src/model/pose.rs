//! Joins a config with its geometry.

use super::exact::Derivation;
use super::{Integral, Material, Model, Probe, Problem, Refinement, bodies, contacts, faces, pieces};
use crate::config::{self, Conductivity, Config, Given, Properties};
use crate::embed::Role;
use crate::expr::Var;
use crate::geometry::{Brep, Point};
use crate::poisson::Applied;
use crate::{Error, Result};

impl Model {
    /// A geometry with nothing asked of it yet.
    pub fn bare(brep: Brep) -> Self {
        let (bounds, surfaces) = (brep.bounds(), faces::whole(&brep));
        let (time, radiations, refinements, integrals, probes) = Default::default();
        Self {
            brep,
            bounds,
            separate: false,
            surfaces,
            problem: None,
            time,
            radiations,
            refinements,
            integrals,
            probes,
        }
    }

    /// Poses the config's problem on the geometry.
    pub fn pose(&mut self, config: &Config, warnings: &mut Vec<String>) -> Result<()> {
        let dimension = self.brep.dimension;
        let material_of_body = bodies::materials(&config.materials, &self.brep, &self.bounds, warnings)?;
        let before = self.brep.warnings.clone();
        let sides = contacts::join(config, &material_of_body, &mut self.brep)?;
        // A contact may have closed a gap that the geometry warned of.
        warnings.retain(|warning| !before.contains(warning) || self.brep.warnings.contains(warning));
        warnings.extend(self.brep.warnings.iter().filter(|warning| !before.contains(warning)).cloned());
        self.separate = !config.materials.is_empty();
        self.surfaces = faces::surfaces(&config.boundary, &self.brep, &self.bounds, warnings)?;
        if let Some(defaults) = &config.problem {
            warnings.extend(pieces::warning(&self.brep));
            if self.separate {
                self.surfaces.extend(contacts::surfaces(&self.brep, sides, self.surfaces.len()));
            }
            let material_of_body = if self.separate { material_of_body } else { vec![0] };
            self.problem = Some(self.problem(config, defaults, material_of_body)?);
        }
        self.time.clone_from(&config.time);
        self.radiations = config.boundary.iter().filter_map(|entry| entry.radiation.clone()).collect();
        self.refinements = config.refine.iter().map(|entry| self.refinement(entry)).collect::<Result<_>>()?;
        for (name, at) in &config.probes {
            let point = point(at, &at.place, dimension)?;
            self.probes.push(Probe { name: name.clone(), point, place: at.place.clone() });
        }
        let integrals = config.integrals.iter().map(|(name, f)| Integral { name: name.clone(), integrand: f.clone() });
        self.integrals = integrals.collect();
        warnings.extend([likely_mistake(config), self.partly_exact(), self.out_of_plane()].into_iter().flatten());
        Ok(())
    }

    /// Also tells each surface its condition.
    fn problem(&mut self, config: &Config, defaults: &Properties, material_of_body: Vec<usize>) -> Result<Problem> {
        let dimension = self.brep.dimension;
        let mut given: Vec<_> = config.materials.iter().map(|own| (own.name.clone(), &own.properties)).collect();
        given.extend(material_of_body.contains(&given.len()).then_some((None, defaults)));
        let derive = |material: usize| Derivation { properties: given[material].1, dimension };
        let mut problem = Problem { entries: config.boundary.len(), ..Problem::default() };
        for (index, (name, properties)) in given.iter().enumerate() {
            if let Conductivity::Tensor(_, rows) = &properties.conductivity {
                count(rows.value, &rows.place, dimension)?;
            }
            problem.materials.push(Material { name: name.clone(), properties: derive(index).properties()? });
        }
        let mut known = rustc_hash::FxHashMap::default();
        for index in 0..self.surfaces.len() {
            let Some(entry) = self.surfaces[index].entry else { continue };
            let (condition, material) =
                (&config.boundary[entry].condition, material_of_body[self.body(&self.surfaces[index])]);
            let derived = matches!(condition.value(), Some(Given::Exact(_))).then_some(material);
            let slot = *known.entry((entry, derived)).or_insert(problem.conditions.len());
            if slot == problem.conditions.len() {
                problem.conditions.push((derive(material).condition(condition)?, entry, derived));
            }
            self.surfaces[index].applied = Applied::Condition(slot);
        }
        problem.contacts = config.contacts.iter().cloned().chain([contacts::perfect()]).collect();
        let of_contacts = problem.contacts.iter().map(|contact| contact.name.clone());
        problem.flows = config.boundary.iter().map(|entry| entry.name.clone()).chain(of_contacts).collect();
        Ok(Problem { material_of_body, ..problem })
    }

    fn refinement(&self, entry: &config::Refine) -> Result<Refinement> {
        let named = (!entry.on.is_empty()).then(|| faces::named(&entry.on, &self.brep)).transpose()?;
        let on = |faces: Vec<bool>| {
            self.surfaces.iter().map(|surface| matches!(surface.role, Role::Exposed(face) if faces[face])).collect()
        };
        Ok(Refinement {
            on: named.map(on),
            within: entry.within.clone(),
            at: entry.at.as_ref().map(|at| point(at, &at.place, self.brep.dimension)).transpose()?,
            size: entry.size.clone(),
            place: entry.place.clone(),
        })
    }

    fn partly_exact(&self) -> Option<String> {
        let problem = self.problem.as_ref().filter(|problem| !problem.has_exact())?;
        let exact = problem.materials.iter().find_map(|material| material.properties.exact.as_ref())?;
        Some(format!("{}: other bodies have no exact solution, so no errors are computed", exact.place))
    }

    fn out_of_plane(&self) -> Option<String> {
        let mut data = Vec::new();
        if let Some(problem) = &self.problem {
            for Properties { conductivity, reaction, source, capacity, exact, initial, .. } in
                problem.materials.iter().map(|own| &own.properties)
            {
                data.extend(exact.iter().chain(initial).chain(conductivity.data()).chain([
                    reaction,
                    source.datum(),
                    capacity,
                ]));
            }
            data.extend(problem.conditions.iter().flat_map(|(condition, ..)| condition.data()));
            data.extend(problem.contacts.iter().map(|contact| &contact.resistance));
        }
        data.into_iter().chain(self.integrals.iter().map(|integral| &integral.integrand)).find_map(|datum| {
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
        (Some(Properties { exact: Some(exact), .. }), None) => Some(format!(
            "{}: with no [[boundary]] entry every face has zero flux, which the exact solution may not have; \
             add one with dirichlet = \"exact\" or neumann = \"exact\"",
            exact.place
        )),
        _ => None,
    }
}

/// A point with as many coordinates as the geometry has.
pub(crate) fn point(coordinates: &[f64], place: &str, dimension: usize) -> Result<Point> {
    count(coordinates.len(), place, dimension)?;
    Ok(Point::from_fn(|d, _| coordinates.get(d).copied().unwrap_or(0.0)))
}

pub(crate) fn count(found: usize, place: &str, dimension: usize) -> Result<()> {
    if found == dimension {
        return Ok(());
    }
    let hint = if found > dimension { " (a decimal comma splits a number in two)" } else { "" };
    let cause = format!("the geometry is {dimension}D, so this needs {dimension} numbers, not {found}{hint}");
    Err(Error::input(cause).at(place))
}
