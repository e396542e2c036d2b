//! Links traces that meet at a vertex in space, but end far apart in the parameters.
//!
//! That happens where a surface collapses without a pole being known there. Such a link is the degenerate edge
//! that most exporters leave out.

use super::LARGEST_GAP;
use super::chart::Chart;
use super::trace::{Run, Stretch};
use crate::geometry::{Curve, Trim, bits, chebyshev};

/// The links that the runs of a face lack, in a body of this `size`.
pub(super) fn bridges(chart: &Chart, runs: &[Run], size: f64) -> Vec<Run> {
    let key = |run: &Run, end: usize| bits(run.end(end).0);
    let starts: rustc_hash::FxHashMap<_, _> = runs.iter().map(|run| ((run.ring, key(run, 0)), run)).collect();
    let bridge = |arriving: &Run| {
        let leaving = starts.get(&(arriving.ring, key(arriving, 1))).filter(|_| arriving.poles[1].is_none())?;
        let (vertex, from) = arriving.end(1);
        let trim = Trim::line(from, chart.unwrapped(leaving.end(0).1, from));
        let is_far = (trim.end() - from).component_div(&chart.domain.size()).amax() > super::seam::WELDED;
        let reach = (LARGEST_GAP * size).min(0.1 * chart.extent);
        let stays = || chebyshev::nodes(7).iter().all(|&t| (chart.at(trim.at(t)) - vertex).norm() <= reach);
        (is_far && stays()).then(|| Run {
            stretches: vec![Stretch { edge: Curve::line(vertex, vertex), trim }],
            poles: [None; 2],
            straight: false,
            ..*arriving
        })
    };
    runs.iter().filter_map(bridge).collect()
}
