//! Solves Poisson's equation directly on CAD geometry, with no meshing.
//!
//! - [`run`] runs a config, as the `plica` program does, and returns its [`summary`].
//! - [`domain`] gives the quadrature rules of a B-rep, for use in another solver.

#![warn(missing_docs)]

mod commands;
mod config;
mod discretization;
pub mod domain;
mod embed;
mod error;
mod estimate;
mod expr;
mod geometry;
mod implicit;
mod import;
mod kernels;
mod lattice;
mod linear;
mod memory;
mod model;
mod output;
mod poisson;
mod quadrature;
mod run;
mod sets;
mod spline;
mod study;
pub mod summary;
#[cfg(test)]
mod testing;
mod text;
mod threads;
mod view;

#[doc(hidden)]
pub use commands::main as command_line;
pub use error::{Error, ErrorKind, Result};
pub use run::{Options, run};
