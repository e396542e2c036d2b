//! The problem -div(k grad u) + c u = f on a discretization: its weak form, its assembly and its solution.
//! Knows nothing of file formats. Start with `weak_form.rs`.

mod assemble;
mod conductivity;
mod contact;
mod dual;
mod equation;
mod equipotential;
mod facets;
mod floating;
mod flux;
mod linearization;
mod mass;
mod nitsche;
mod norms;
mod plain;
mod solution;
mod source;
mod stabilization;
mod strong;
mod system;
mod terms;
#[cfg(test)]
mod tests;
mod volume;
mod weak_form;

pub(crate) use conductivity::{Conductivity, Conormal};
pub(crate) use dual::{Dual, DualLoad};
pub(crate) use equation::{Applied, Condition, Contact, Equation, Kind, Material};
pub(crate) use mass::Mass;
pub(crate) use norms::Norms;
pub(crate) use solution::{Guess, Prepared, Solution, Solving};
pub(crate) use system::System;
