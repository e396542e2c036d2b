//! Solves Poisson's equation directly on CAD geometry, with no meshing.

mod commands;
mod config;
mod embed;
mod error;
mod expr;
mod geometry;
mod import;
mod kernels;
mod linear;
mod output;
mod poisson;
mod quadrature;
mod run;
mod sets;
mod spline;
mod study;
pub mod summary;
mod text;

#[doc(hidden)]
pub use commands::main as command_line;
pub use error::{Error, ErrorKind, Result};
pub use run::{Options, run};
