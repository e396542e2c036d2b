//! The last stage of a run: its files and its picture.

use super::case::{Extra, Outcome};
use super::solve::{Run, Solved};
use super::trust::Estimate;
use crate::discretization::Discretization;
use crate::model::Model;
use crate::output::RunFile;
use crate::view::method::{Aspect, Method};
use crate::view::{Drawing, Field, Mesh, Picture, Scene};
use crate::{Result, summary};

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
        scene(model, &self.discretization, field.as_ref(), run).draw(false).picture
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
    let embedding = &discretization.embedding;
    let leaves = embedding.ranks().total(embedding.own_leaves().count());
    Scene { brep: &model.brep, embedding, field, thickness: run.volume / run.area, leaves }
}

impl Run<'_> {
    /// Refuses, before the solve, extras that would be too large.
    pub(super) fn admit_extras(&self) -> Result<()> {
        self.aspects().try_for_each(|aspect| self.method().admit(aspect).map_err(|error| error.at("output.extras")))
    }

    /// `outcome` must hold the run's measures. They are worth more than their pictures, so a failure is only a warning.
    pub(super) fn draw(&self, found: Option<&mut (Solved, Estimate)>, outcome: &mut Outcome, extras: bool) {
        let Err(cause) = self.discretization.ranks().guarded(|| self.add_files(found, outcome, extras)) else { return };
        outcome.warnings.push(format!("the results hold, but some of their files could not be drawn: {cause}"));
        // A file needs the pieces of all ranks.
        let whole = self.discretization.ranks().gather(outcome.files.len()).into_iter().min();
        outcome.files.truncate(whole.unwrap_or(0));
    }

    fn add_files(&self, mut found: Option<&mut (Solved, Estimate)>, outcome: &mut Outcome, extras: bool) -> Result<()> {
        if let Some((solved, estimate)) = found.as_mut().filter(|_| self.case.vtk) {
            estimate.indicators.complete(&self.estimator(solved))?;
        }
        let (found, ranks) = (found.as_deref(), self.discretization.ranks());
        let file = |kind: &'static str, mesh: Mesh| -> Result<RunFile> {
            let (content, arrays) = mesh.into_piece(ranks.count() > 1)?;
            Ok(RunFile { kind, extension: "vtu", content, arrays })
        };
        if self.case.vtk {
            let field = found.and_then(|found| field(&self.discretization, found, &outcome.run));
            let scene = scene(self.model, &self.discretization, field.as_ref(), &outcome.run);
            let Drawing { boundary, volume, picture } = scene.draw(self.case.volume);
            let (boundary, mut volume) =
                rayon::join(|| file("boundary", boundary), || volume.map(|own| file("volume", own)));
            outcome.files.push(boundary?);
            // The picture outlives a failure of the file that it does not show.
            if self.model.brep.dimension == 2 {
                outcome.files.extend(volume.take().transpose()?);
            }
            outcome.picture = picture.collected(ranks);
            let large = "the report has no picture, since that would be too large; open the VTK files";
            outcome.warnings.extend(outcome.picture.is_none().then(|| large.into()));
            outcome.files.extend(volume.transpose()?);
        }
        if !extras {
            return Ok(());
        }
        for aspect in self.aspects() {
            outcome.files.push(file(aspect.name(), self.method().mesh(aspect))?);
        }
        if let Some((Solved { system, .. }, _)) = found.filter(|_| self.case.extras.contains(&Extra::Matrix)) {
            let file =
                |(kind, text): (_, String)| RunFile { kind, extension: "mtx", content: text.into(), arrays: None };
            outcome.files.extend(["matrix", "load"].into_iter().zip(system.market()).map(file));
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
