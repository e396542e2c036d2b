//! What the cutter is given: the closed boundary of each body, in labelled surfaces.

use crate::geometry::{Brep, Face};

/// The surfaces of each body together are closed, and face out of it.
pub(crate) struct Boundary<'a> {
    /// For its dimension and its gaps.
    pub brep: &'a Brep,
    pub surfaces: Vec<Surface<'a>>,
}

/// A face of the model, a part of one, or one side of a contact. Every fragment remembers its surface.
#[derive(Clone, Copy)]
pub(crate) struct Surface<'a> {
    pub face: &'a Face,
    /// Bodies are cut one by one, so that no cell is shared between two.
    pub body: usize,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    /// It is on the boundary of the domain, on the face of this index.
    Exposed(usize),
    /// The surface `twin` of another body lies `width` away. The one that comes first leads.
    Contact { twin: usize, width: f64 },
}

impl<'a> Boundary<'a> {
    /// The whole model as one body.
    pub fn of_union(brep: &'a Brep) -> Self {
        let surface = |(index, face)| Surface { face, body: 0, role: Role::Exposed(index) };
        Self { brep, surfaces: brep.faces.iter().enumerate().map(surface).collect() }
    }
}
