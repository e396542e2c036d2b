//! From a CAD system's exact curves, surfaces and topology to watertight polynomial faces.
//!
//! Edges are sewn and fitted once, each face traces them in its own parameters, and skirts close
//! what lies between the two.

mod bridge;
mod chart;
mod closing;
mod face;
mod loops;
pub(super) mod nearest;
mod path;
mod revolved;
mod rough;
mod seam;
mod sewing;
mod skirt;
mod solid;
mod span;
mod strays;
mod surface;
mod topology;
mod trace;

pub(crate) use path::Path;
pub(crate) use revolved::Revolved;
pub(crate) use span::Span;
pub(crate) use surface::Surface;
pub(crate) use topology::{Body, BoundedFace, Edge, Source, Use};

/// A gap below this share of the body's size needs no skirt.
const NEGLIGIBLE_GAP: f64 = 1e-12;
/// A gap above this share of the body's size is a fault in the file.
const LARGEST_GAP: f64 = 2e-2;
