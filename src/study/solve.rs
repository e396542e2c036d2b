//! One run, from the grid to the results. The solver is not connected yet, and every call says so.

use super::case::{Case, Model, Outcome};
use crate::geometry::{Brep, Point};
use crate::output::picture::Picture;
use crate::{Error, Result};

pub(crate) struct Session;

impl Session {
    pub fn new(_model: &Model, _cases: &[Case]) -> Result<Self> {
        Ok(Self)
    }

    pub fn run(&mut self, _index: usize, _progress: &mut dyn FnMut(&str)) -> Result<Outcome> {
        Err(Error::numerical("the solver is not connected yet"))
    }
}

/// The faces as `plica check` shows them.
pub(crate) struct Survey {
    pub areas: Vec<f64>,
    pub centroids: Vec<Point>,
    pub picture: Picture,
    /// A `.vtu` file.
    pub vtk: Vec<u8>,
}

pub(crate) fn survey(_brep: &Brep) -> Result<Survey> {
    Err(Error::numerical("the solver is not connected yet"))
}
