//! The seam between geometry and physics: a list of cells, each with its moments, facets, functions and extraction
//! operator, and the means to integrate formulas over them. Knows nothing of the PDE.

mod cells;
mod chart;
mod coefficient;
mod cubature;
mod integrals;
mod interior;
mod local;
mod narrow;
mod pattern;
mod range;
mod rows;
mod stencil;
mod surface;
mod volume;

pub(crate) use cells::{Discretization, Rules};
pub(crate) use coefficient::{Coefficient, Probing, Spline, fill_from_nearest, grid_point};
pub(crate) use integrals::{Measures, SurfaceValues};
pub(crate) use local::{Anisotropy, LocalMatrix};
pub(crate) use rows::{Block, RowSums};
pub(crate) use stencil::Constants;
pub(crate) use surface::product;
