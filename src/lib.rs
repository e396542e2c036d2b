//! Solves Poisson's equation directly on CAD geometry, with no meshing.
//!
//! - [`run`] runs a config, as the `plica` program does, and returns its [`summary`].
//! - [`solve`] also keeps the [`Solution`], to evaluate it at points.
//! - [`domain`] gives the quadrature rules of a B-rep, for use in another solver.

#![warn(missing_docs)]
#![deny(unsafe_code)]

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
mod ranks;
mod run;
mod sets;
mod solution;
mod spline;
mod study;
pub mod summary;
#[cfg(test)]
mod testing;
mod text;
mod threads;
mod view;

#[doc(hidden)]
pub use commands::{main as command_line, with_arguments as command_line_with};
pub use error::{Error, ErrorKind, Result};
pub use run::{Options, run, solve, solve_toml};
pub use solution::Solution;
