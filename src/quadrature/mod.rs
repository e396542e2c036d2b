//! Integration over a cut cell, given only its boundary. Knows nothing of the PDE.
//!
//! The method is that of Antolin, Wei and Buffa, "Robust Numerical Integration on Curved Polyhedra Based on Folded
//! Decompositions", called "the paper" in this module. A domain is a *signed* sum of simple cells. They may overlap or
//! stick out: where a cell is folded over, its Jacobian is negative and cancels the excess. So any closed boundary can
//! be decomposed without meshing, provided that the integrand is defined a little beyond the domain.
//!
//! 1. [`coons`] splits each trimmed face into tensor-product patches.
//! 2. [`Order`] chooses the Gauss rule on each patch.
//! 3. [`Folding`] joins the patches to a seed by cones, which gives points and weights for any integrand.
//! 4. [`moments`] integrates all polynomials at once, in the basis of [`legendre`].
//!
//! [`positive`] gives planar cells without folds, for comparison and for data that is undefined outside.

mod boundary_patch;
pub(crate) mod coons;
mod folded;
pub(crate) mod legendre;
pub(crate) mod moments;
mod order;
pub(crate) mod positive;
#[cfg(test)]
mod tests;

pub(crate) use crate::kernels::gauss;
pub(crate) use boundary_patch::{BoundaryPatch, Facing, SurfacePoints};
pub(crate) use folded::{Cell, Decomposition, Folding, Seed, Tally, VolumePoints};
pub(crate) use order::Order;

/// Points are handed on in batches of about this many, which stay in cache. Empirical.
const BATCH: usize = 256;
