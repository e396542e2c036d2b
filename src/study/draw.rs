//! The last stage of a run: its files and its picture.

use super::case::{Extra, Outcome};
use super::solve::{Run, Solved};
use super::trust::Estimate;
use crate::discretization::Discretization;
use crate::model::Model;
use crate::view::method::{Aspect, Method};
use crate::view::{Field, Mesh, Picture, Scene};
use crate::{Result, summary};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// What is left of a study's last run.
pub(crate) struct Kept {
    pub(super) discretization: Discretization,
    pub(super) found: Option<(Solved, Estimate)>,
}

impl Kept {
    pub fn spline(&self) -> Option<(&Discretization, &[f64])> {
        Some((&self.discretization, &self.found.as_ref()?.0.solution.coefficients))
    }

    pub fn picture(&self, model: &Model, run: &summary::Run) -> Picture {
        let field = self.found.as_ref().and_then(|found| field(&self.discretization, found, run));
        let scene = scene(model, &self.discretization, field.as_ref(), run);
        scene.picture(&if model.brep.dimension == 2 { scene.volume() } else { scene.boundary() })
    }
}

fn field<'a>(
    discretization: &'a Discretization,
    (solved, estimate): &'a (Solved, Estimate),
    run: &summary::Run,
) -> Option<Field<'a>> {
    Some(Field {
        discretization,
        equation: &solved.equation,
        coefficients: &solved.solution.coefficients,
        range: run.solution.as_ref().map(|u| [u.min, u.max])?,
        exact_levels: solved.exact_levels.as_deref(),
        indicators: (&estimate.indicators, estimate.energy),
    })
}

fn scene<'a>(
    model: &'a Model,
    discretization: &'a Discretization,
    field: Option<&'a Field>,
    run: &summary::Run,
) -> Scene<'a> {
    Scene { brep: &model.brep, embedding: &discretization.embedding, field, thickness: run.volume / run.area }
}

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
            let field = found.and_then(|found| field(&self.discretization, found, &outcome.run));
            let scene = scene(self.model, &self.discretization, field.as_ref(), &outcome.run);
            let planar = self.model.brep.dimension == 2;
            let finish = |mesh: Mesh, pictured: bool| (pictured.then(|| scene.picture(&mesh)), mesh.into_vtu());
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
