//! The last stage of a run: its files and its picture.

use super::case::{Extra, Outcome};
use super::solve::{Run, Solved};
use super::trust::Estimate;
use crate::Result;
use crate::view::method::{Aspect, Method};
use crate::view::{Field, Mesh, Scene};
use std::panic::{AssertUnwindSafe, catch_unwind};

impl Run<'_> {
    /// Refuses, before the solve, extras that would be too large.
    pub(super) fn admit_extras(&self) -> Result<()> {
        self.aspects().try_for_each(|aspect| self.method().admit(aspect).map_err(|error| error.at("output.extras")))
    }

    /// `outcome` must hold the run's measures. They are worth more than their pictures, so a failure is only a warning.
    pub(super) fn draw(&self, found: Option<&mut (Solved, Estimate)>, outcome: &mut Outcome, extras: bool) {
        let cause = match catch_unwind(AssertUnwindSafe(|| self.add_files(found, outcome, extras))) {
            Ok(Ok(())) => return,
            Ok(Err(error)) => error.to_string(),
            Err(_) => "an internal error".into(),
        };
        outcome.warnings.push(format!("the results hold, but some of their files could not be drawn: {cause}"));
    }

    fn add_files(&self, mut found: Option<&mut (Solved, Estimate)>, outcome: &mut Outcome, extras: bool) -> Result<()> {
        if let Some((solved, estimate)) = found.as_mut().filter(|_| self.case.vtk) {
            estimate.indicators.complete(&self.estimator(solved))?;
        }
        let found = found.as_deref();
        let mut add =
            |kind: &str, extension: &str, content| outcome.files.push((kind.into(), extension.into(), content));
        if self.case.vtk {
            let field = found.zip(outcome.run.solution.as_ref()).map(|((solved, estimate), range)| Field {
                discretization: &self.discretization,
                equation: &solved.equation,
                coefficients: &solved.solution.coefficients,
                range: [range.min, range.max],
                exact_levels: solved.exact_levels.as_deref(),
                indicators: (&estimate.indicators, estimate.energy),
            });
            let (embedding, thickness) = (&*self.discretization.embedding, outcome.run.volume / outcome.run.area);
            let scene = Scene { brep: &self.model.brep, embedding, field: field.as_ref(), thickness };
            let planar = embedding.dimension() == 2;
            let finish = |mesh: Mesh, pictured: bool| (pictured.then(|| mesh.picture()), mesh.into_vtu());
            let (volume, boundary) = rayon::join(
                || (planar || self.case.volume).then(|| finish(scene.volume(), planar)),
                || Some(finish(scene.boundary(), !planar)),
            );
            for (kind, drawn) in [("boundary", boundary), ("volume", volume)] {
                if let Some((picture, content)) = drawn {
                    add(kind, "vtu", content?);
                    outcome.picture = picture.or(outcome.picture.take());
                }
            }
        }
        if !extras {
            return Ok(());
        }
        for aspect in self.aspects() {
            add(aspect.name(), "vtu", self.method().mesh(aspect).into_vtu()?);
        }
        if let Some((Solved { system, .. }, _)) = found.filter(|_| self.case.extras.contains(&Extra::Matrix)) {
            ["matrix", "load"]
                .into_iter()
                .zip(system.market())
                .for_each(|(kind, text)| add(kind, "mtx", text.into_bytes()));
        }
        Ok(())
    }

    fn method(&self) -> Method<'_> {
        Method(&self.discretization)
    }

    fn aspects(&self) -> impl Iterator<Item = Aspect> {
        let all = [(Extra::Elements, Aspect::Elements), (Extra::Cells, Aspect::Cells), (Extra::Points, Aspect::Points)];
        all.into_iter().filter(|(extra, _)| self.case.extras.contains(extra)).map(|(_, aspect)| aspect)
    }
}
