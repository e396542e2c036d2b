//! A solution that can be evaluated anywhere.

use crate::config::Config;
use crate::geometry::Point;
use crate::model::Model;
use crate::study::Kept;
use crate::summary::Summary;
use crate::threads::on_threads;
use crate::{Error, Result, output};
use rayon::prelude::*;

/// What [`solve`](crate::solve) has found: the summary of all runs, and the u of the last.
///
/// Points have three coordinates. In a planar domain the third is ignored.
pub struct Solution {
    pub(crate) summary: Summary,
    pub(crate) config: Config,
    pub(crate) model: Model,
    pub(crate) kept: Option<Kept>,
    pub(crate) threads: Option<usize>,
}

impl Solution {
    /// As in `summary.json`.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// u at each point, or NaN outside the domain. It fails if the config has no `[problem]`.
    pub fn evaluate(&self, points: &[[f64; 3]]) -> Result<Vec<f64>> {
        Ok(self.sample(points)?.into_iter().map(|[u, ..]| u).collect())
    }

    /// The gradient of u, likewise.
    pub fn gradient(&self, points: &[[f64; 3]]) -> Result<Vec<[f64; 3]>> {
        Ok(self.sample(points)?.into_iter().map(|[_, gradient @ ..]| gradient).collect())
    }

    /// The page that a run writes as `report.html`. In time, its viewer shows only the end.
    pub fn report(&self) -> Result<String> {
        on_threads(self.threads, || {
            let picture =
                self.kept.as_ref().zip(self.summary.runs.last()).map(|(kept, run)| kept.picture(&self.model, run));
            Ok(output::page(&self.summary, &self.config, &self.model, picture))
        })
    }

    fn sample(&self, points: &[[f64; 3]]) -> Result<Vec<[f64; 4]>> {
        let unsolved =
            || Error::input("there is no solution to evaluate without a [problem] table").at(&self.config.name);
        let (discretization, u) = self.kept.as_ref().and_then(Kept::spline).ok_or_else(unsolved)?;
        let (embedding, is_planar) = (&discretization.embedding, self.model.brep.dimension == 2);
        let slack = self.model.slack() + embedding.precision.weld;
        let at = |&[x, y, z]: &[f64; 3]| {
            let point = Point::new(x, y, if is_planar { 0.0 } else { z });
            let leaf = point.iter().all(|x| x.is_finite()).then(|| embedding.leaf_near(&point, slack)).flatten();
            leaf.map_or([f64::NAN; 4], |leaf| discretization.evaluate(leaf, u, &[point]).map(|values| values[0]))
        };
        on_threads(self.threads, || Ok(points.par_iter().with_min_len(16).map(at).collect()))
    }
}

impl std::fmt::Debug for Solution {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solution").field("summary", &self.summary).finish_non_exhaustive()
    }
}
