//! The last stage of a run: its files and its picture.

use super::case::{Extra, Outcome};
use super::solve::{Run, Solved};
use crate::geometry::Point;
use crate::linear::market;
use crate::{Error, Result};

impl Run<'_> {
    pub(super) fn draw(&self, solved: Option<&Solved>, outcome: &mut Outcome) -> Result<()> {
        if let Some(Solved { system, .. }) = solved.filter(|_| self.case.extras.contains(&Extra::Matrix)) {
            let texts = market::system(&system.operator, &system.load, &system.prescribed);
            outcome.files.extend(
                ["matrix", "load"]
                    .into_iter()
                    .zip(texts)
                    .map(|(kind, text)| (kind.into(), "mtx".into(), text.into_bytes())),
            );
        }
        Ok(())
    }
}

/// The faces as `plica check` shows them.
pub(crate) struct Survey {
    pub areas: Vec<f64>,
    pub centroids: Vec<Point>,
    pub picture: crate::output::picture::Picture,
    /// A `.vtu` file.
    pub vtk: Vec<u8>,
}

pub(crate) fn survey(_brep: &crate::geometry::Brep) -> Result<Survey> {
    Err(Error::numerical("faces cannot be drawn yet"))
}
