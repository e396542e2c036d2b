//! A config joined with its geometry: every body has its material, and every surface its condition.
//! Knows nothing of grids.

mod bodies;
mod contacts;
mod exact;
mod faces;
mod instant;
mod pieces;
mod pose;
mod selection;

pub(crate) use instant::Instant;
pub(crate) use pose::{count, point};

use crate::config::{self, Condition, Datum, Placed, Properties, Set};
use crate::embed::{self, Boundary, Role};
use crate::expr::{Expr, Var};
use crate::geometry::{Bounds, Brep, Face, Point};
use crate::poisson::Applied;

/// What all runs share.
#[derive(Debug)]
pub(crate) struct Model {
    pub brep: Brep,
    pub bounds: Bounds,
    /// Whether each body is cut on its own. If not, all are one body of index 0.
    pub separate: bool,
    /// Together they close each body.
    pub surfaces: Vec<Surface>,
    /// Without one, a run only integrates.
    pub problem: Option<Problem>,
    pub time: Option<config::Time>,
    pub radiations: Vec<config::Radiation>,
    pub refinements: Vec<Refinement>,
    pub integrals: Vec<Integral>,
    pub probes: Vec<Probe>,
}

/// A face, a part of one, or one side of a contact.
#[derive(Debug)]
pub(crate) struct Surface {
    shape: Shape,
    pub role: Role,
    /// The index of its `[[boundary]]` entry.
    pub entry: Option<usize>,
    pub applied: Applied,
}

#[derive(Debug)]
enum Shape {
    Face(usize),
    Part(Box<Face>),
    Side { interface: usize, side: usize },
}

/// The data, with all that is derived from the exact solution. Flows are numbered: first one for each
/// `[[boundary]]` entry, then one for each contact.
#[derive(Debug, Default)]
pub(crate) struct Problem {
    /// Those of the config, and then one for the bodies that remain, if any do.
    pub materials: Vec<Material>,
    pub material_of_body: Vec<usize>,
    /// Each with the index of its entry. An entry that says "exact" gives one for each material, with its index too.
    pub conditions: Vec<(Condition, usize, Option<usize>)>,
    /// Those of the config, and then the perfect one.
    pub contacts: Vec<config::Contact>,
    /// The number of `[[boundary]]` entries.
    pub entries: usize,
    /// By flow: the name under which it is reported.
    pub flows: Vec<Option<String>>,
}

#[derive(Debug)]
pub(crate) struct Material {
    pub name: Option<String>,
    pub properties: Properties<Datum>,
}

/// A `[[refine]]` entry.
#[derive(Debug)]
pub(crate) struct Refinement {
    /// By surface, if it names faces: whether it is one of them.
    pub on: Option<Vec<bool>>,
    pub within: Option<Set>,
    pub at: Option<Point>,
    pub size: Placed<f64>,
    pub place: String,
}

#[derive(Debug)]
pub(crate) struct Integral {
    pub name: String,
    pub integrand: Datum,
}

#[derive(Debug)]
pub(crate) struct Probe {
    pub name: String,
    pub point: Point,
    pub place: String,
}

impl Integral {
    /// The integrand at a time.
    pub fn at(&self, time: f64) -> Datum {
        Datum { expr: self.integrand.expr.with(Var::T, &Expr::constant(time)), place: self.integrand.place.clone() }
    }
}

impl Surface {
    fn face<'a>(&'a self, brep: &'a Brep) -> &'a Face {
        match &self.shape {
            Shape::Face(index) => &brep.faces[*index],
            Shape::Part(part) => part,
            Shape::Side { interface, side } => &brep.interfaces[*interface].sides[*side],
        }
    }
}

impl Model {
    /// The body of a surface, as it is cut.
    pub fn body(&self, surface: &Surface) -> usize {
        if self.separate { surface.face(&self.brep).solid } else { 0 }
    }

    /// A point this close to the boundary counts as on it, as one typed with six digits should.
    pub fn slack(&self) -> f64 {
        1e-6 * self.bounds.size().amax() + self.brep.gap
    }

    /// What the cutter is given.
    pub fn boundary(&self) -> Boundary<'_> {
        let surfaces = self.surfaces.iter().map(|own| embed::Surface {
            face: own.face(&self.brep),
            body: self.body(own),
            role: own.role,
        });
        Boundary { brep: &self.brep, surfaces: surfaces.collect() }
    }

    /// That of a body of the B-rep, if a problem is posed.
    pub fn material(&self, body: usize) -> Option<&Material> {
        let problem = self.problem.as_ref()?;
        Some(&problem.materials[problem.material_of_body[if self.separate { body } else { 0 }]])
    }

    /// What holds on each interface, if a problem is posed.
    pub fn contacts_of_interfaces(&self) -> Vec<Option<&config::Contact>> {
        let contacts = self.problem.as_ref().map_or(&[][..], |problem| &problem.contacts);
        let mut found = vec![contacts.last(); self.brep.interfaces.len()];
        for surface in &self.surfaces {
            if let (&Shape::Side { interface, .. }, Applied::Contact { index, .. }) = (&surface.shape, surface.applied)
            {
                found[interface] = contacts.get(index);
            }
        }
        found
    }

    /// For each face, the `[[boundary]]` entry of each of its parts. A part with none has zero flux.
    pub fn entries_of_faces(&self) -> Vec<Vec<Option<usize>>> {
        let mut entries = vec![Vec::new(); self.brep.faces.len()];
        for surface in &self.surfaces {
            if let Role::Exposed(face) = surface.role {
                entries[face].push(surface.entry);
            }
        }
        entries
    }
}

impl Problem {
    /// Whether every body has an exact solution.
    pub fn has_exact(&self) -> bool {
        self.material_of_body.iter().all(|&material| self.materials[material].properties.exact.is_some())
    }

    /// Whether the matrix has data that vary in the volume.
    pub fn varies(&self) -> bool {
        let mut data = self
            .materials
            .iter()
            .flat_map(|own| own.properties.conductivity.data().into_iter().chain([&own.properties.reaction]));
        data.any(|datum| datum.expr.as_constant().is_none()) || self.is_nonlinear()
    }
}
