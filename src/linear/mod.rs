//! Symmetric systems whose unknowns sit on a hierarchy of lattices, and their solvers. Knows nothing of the B-rep.
//!
//! The rest of the crate builds a [`Multilevel`] matrix and hands it to a [`Solver`].
//!
//! A vector has an entry for each function of each level. In a solution, those of the hanging functions follow
//! from the others: see [`Extraction`]. In a residual they are zero. Where ranks share the system, each has the
//! functions of its window: see [`Share`].

mod accumulator;
mod aggregation;
mod band;
mod cg;
mod coarsen;
mod constants;
mod criterion;
pub(crate) mod dense;
mod direct;
mod dissection;
mod extraction;
mod galerkin;
mod krylov;
pub(crate) mod market;
mod matrix;
mod multigrid;
mod multilevel;
mod operator;
mod row;
mod schwarz;
mod separable;
mod share;
mod smoother;
mod solver;
#[cfg(test)]
mod tests;
mod transfer;
mod truncation;
mod two_level;
mod v_cycle;

pub(crate) use band::Band;
pub(crate) use criterion::{Equations, Functional};
pub(crate) use direct::{project, solve_small};
pub(crate) use extraction::{Extraction, Status};
pub(crate) use matrix::{Matrix, row_starts};
pub(crate) use multilevel::{Hints, Multilevel};
pub(crate) use row::{RowMut, RowWriter};
pub(crate) use separable::{Axis, Separable};
pub(crate) use share::Share;
pub(crate) use solver::{Built, Method, Report, Settings, Solver};
pub(crate) use transfer::{Transfer, Weights};

/// Loops over unknowns hand this many to a thread at once. Sums go chunk by chunk, whatever the threads.
const CHUNK: usize = 4096;
