//! Symmetric systems whose unknowns sit on a lattice, and their solvers. Knows nothing of the B-rep.
//!
//! The rest of the crate builds an [`Operator`] and calls [`solve`].

mod band;
mod blocks;
mod cg;
mod coarsen;
pub(crate) mod dense;
mod direct;
mod dissection;
mod lattice;
pub(crate) mod market;
mod multigrid;
mod operator;
mod separable;
mod smoother;
mod solver;

pub(crate) use band::Band;
pub(crate) use lattice::Lattice;
pub(crate) use operator::{Operator, Rows, joined, row_starts, rows_from, split_rows};
pub(crate) use separable::{Axis, Separable};
pub(crate) use solver::{Equations, Inverse, Method, Report, Settings, solve};

/// Loops over unknowns hand this many to a thread at once. Sums go chunk by chunk, whatever the threads.
const CHUNK: usize = 4096;
