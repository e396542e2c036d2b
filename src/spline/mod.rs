//! The B-spline space on the grid, and its unknowns. Knows nothing of the B-rep.

mod basis;
mod flood;
mod space;
mod split;
mod support;

pub(crate) use basis::Basis;
pub(crate) use space::Space;

/// The highest degree of the B-splines.
pub(crate) const MAX_DEGREE: usize = 8;
