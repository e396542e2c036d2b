//! Solves Poisson's equation directly on CAD geometry, with no meshing.

mod config;
mod error;
mod expr;
mod geometry;
mod import;
mod output;
mod study;
pub mod summary;
mod text;

pub use error::{Error, ErrorKind, Result};
