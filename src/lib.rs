//! Solves Poisson's equation directly on CAD geometry, with no meshing.

mod error;
mod expr;
mod geometry;
mod import;
mod text;

pub use error::{Error, ErrorKind, Result};
