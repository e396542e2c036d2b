//! Chooses the elements to refine: for each result, the fewest leaves that hold a share of its error (Dörfler 1996).

use crate::embed::{CellId, Element, Embedding};
use crate::estimate::Indicators;
use rayon::prelude::*;

/// A step aims at this share of the tolerance. The constants here are empirical.
const AIM: f64 = 0.8;
/// The share of an error that is marked is what a step must remove, within these limits.
const LEAST_SHARE: f64 = 0.2;
const MOST_SHARE: f64 = 0.75;
/// A step that is likely to be the last may mark more, since a further one would cost as much again.
const LAST_SHARE: f64 = 0.93;
/// After a step that has gained little, this share of the leaves is marked at least.
const AFTER_STALL: f64 = 0.03;

/// A result that may need refining.
pub(super) struct Demand {
    /// Its field among the indicators.
    pub field: usize,
    /// Its error over what is allowed.
    pub excess: f64,
}

impl Demand {
    /// The share of its error to mark, if refining removes `gain` of what is marked.
    pub fn share(&self, gain: f64) -> f64 {
        let needed = (1.0 - AIM / self.excess) / gain;
        if needed <= LAST_SHARE { needed.max(LEAST_SHARE) } else { MOST_SHARE }
    }
}

/// It gives `None` if the leaves that cannot be refined hold too much of an error.
pub(super) fn mark(
    embedding: &Embedding,
    indicators: &Indicators,
    demands: &[Demand],
    (share, is_stalled): (&dyn Fn(&Demand) -> f64, bool),
    degree: usize,
    can_refine: &dyn Fn(CellId) -> bool,
) -> Option<Vec<Element>> {
    let mut marked = Vec::new();
    for demand @ &Demand { field, excess } in demands.iter().filter(|demand| demand.excess > 1.0) {
        let total: f64 = indicators.parts(field).sum();
        let parts = indicators.parts(field).zip(indicators.leaves.iter().copied());
        let mut parts: Vec<(f64, CellId)> = parts.filter(|&(_, cell)| can_refine(cell)).collect();
        let within_reach: f64 = parts.iter().map(|part| part.0).sum();
        if (1.0 - within_reach / total) * excess > 0.9 {
            return None;
        }
        parts.par_sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        let mut wanted = share(demand) * within_reach;
        let least = if is_stalled { (AFTER_STALL * parts.len() as f64) as usize } else { 0 };
        let holding = parts.iter().take_while(|part| (wanted > 0.0).then(|| wanted -= part.0).is_some()).count();
        marked.extend(parts[..holding.max(least)].iter().map(|part| part.1));
    }
    // A finer B-spline has an unknown only if all of its support is refined.
    Some(embedding.elements_around(&marked, degree / 2)).filter(|elements| !elements.is_empty())
}
