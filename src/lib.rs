//! Solves Poisson's equation directly on CAD geometry, with no meshing.
//!
//! - [`run`] runs a config, as the `plica` program does, and returns its [`summary`].
//! - [`domain`] gives the quadrature rules of a B-rep, for use in another solver.

#![warn(missing_docs)]

mod commands;
mod config;
pub mod domain;
mod embed;
mod error;
mod expr;
mod geometry;
#[allow(dead_code)]
mod implicit;
mod import;
mod kernels;
mod linear;
mod memory;
mod output;
mod poisson;
mod quadrature;
mod run;
mod sets;
mod spline;
mod study;
pub mod summary;
mod text;
mod threads;
mod view;

#[doc(hidden)]
pub use commands::main as command_line;
pub use error::{Error, ErrorKind, Result};
pub use run::{Options, run};
