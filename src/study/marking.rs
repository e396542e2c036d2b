//! Chooses the leaves to refine: for each result, the fewest leaves that hold a share of its error (Dörfler 1996).

use crate::embed::{CellId, Embedding};
use crate::estimate::Indicators;
use crate::ranks::Ranks;
use rayon::prelude::*;

/// A step aims to remove this many times what it must, but not to go below `LOWEST_AIM` of the tolerance. The constants
/// here are empirical.
const MARGIN: f64 = 1.25;
const LOWEST_AIM: f64 = 0.8;
/// The share of an error that is marked is what a step must remove, within these limits.
const LEAST_SHARE: f64 = 0.2;
const MOST_SHARE: f64 = 0.55;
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
    /// The share of a marked error that refining removes.
    pub gain: f64,
}

/// A leaf to refine for one result.
pub(super) struct Mark {
    pub cell: CellId,
    /// Its error, over all that the step is likely to leave.
    pub share: f64,
    /// The latter, over what is allowed.
    pub excess: f64,
}

impl Demand {
    /// The share of its error to mark.
    pub fn share(&self) -> f64 {
        let aim = (self.excess - MARGIN * (self.excess - 1.0)).max(LOWEST_AIM);
        let needed = (1.0 - aim / self.excess) / self.gain;
        if needed <= LAST_SHARE { needed.max(LEAST_SHARE) } else { MOST_SHARE }
    }
}

/// Only leaves of the first `levels` can be refined. It gives `None` if the others hold too much of an error.
/// `effort` scales the shares. Collective.
pub(super) fn mark(
    embedding: &Embedding,
    indicators: &Indicators,
    demands: &[Demand],
    (effort, is_stalled): (f64, bool),
    levels: usize,
) -> Option<Vec<Mark>> {
    let (mut marked, ranks) = (Vec::new(), embedding.ranks());
    for demand @ &Demand { field, excess, gain } in demands.iter().filter(|demand| demand.excess > 1.0) {
        let total = indicators.total(field);
        let parts = indicators.parts(field).zip(indicators.leaves.iter().copied());
        let mut parts: Vec<(f64, CellId)> = parts.filter(|&(_, cell)| cell.level < levels).collect();
        let within_reach = ranks.sum(parts.iter().map(|part| part.0).sum());
        if (1.0 - within_reach / total) * excess > 0.9 {
            return None;
        }
        parts.par_sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        let least = if is_stalled { (AFTER_STALL * ranks.total(parts.len()) as f64).floor() } else { 0.0 };
        let share = effort * demand.share();
        let (chosen, left) = (&parts[..holding(ranks, &parts, [share * within_reach, least])], 1.0 - gain * share);
        marked.extend(chosen.iter().map(|&(own, cell)| Mark {
            cell,
            share: own / (left * total),
            excess: left * excess,
        }));
    }
    ranks.any(!marked.is_empty()).then_some(marked)
}

/// How many of this rank's descending parts lie at or above the highest threshold that leaves all ranks together
/// the `wanted` sum and count.
pub(super) fn holding(ranks: Ranks, parts: &[(f64, CellId)], wanted: [f64; 2]) -> usize {
    let mut sums = vec![0.0];
    parts.iter().for_each(|part| sums.push(sums[sums.len() - 1] + part.0));
    // Positive numbers are in the order of their bits.
    let above = |bits: u64| parts.partition_point(|part| part.0 >= f64::from_bits(bits));
    let (mut enough, mut short) = (1, f64::INFINITY.to_bits());
    while short - enough > 1 {
        let middle = enough.midpoint(short);
        let [sum, count] = ranks.sums([sums[above(middle)], above(middle) as f64]);
        *if sum >= wanted[0] && count >= wanted[1] { &mut enough } else { &mut short } = middle;
    }
    above(enough)
}
