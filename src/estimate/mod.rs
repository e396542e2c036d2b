//! Estimates the error of a solution and of its results, leaf by leaf, from residuals. Start with `leaf.rs`.
//!
//! For a spline w, each leaf gets an indicator η(w), whose square estimates the energy of w's error there. The error
//! of a result is at most the sum of η(u) η(z), with z the result's dual solution (Becker and Rannacher 2001).

mod boundary;
mod goal;
mod indicators;
mod interior;
mod junction;
mod leaf;
mod scales;

pub(crate) use goal::Goal;
pub(crate) use indicators::Indicators;
pub(crate) use junction::{Junction, junctions};
pub(crate) use leaf::Estimator;
