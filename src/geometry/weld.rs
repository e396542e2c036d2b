//! Finds vertices that are the same point but for round-off or a gap.

use super::{Bounds, Point};
use crate::sets::Sets;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// The shares of a body's size that are tried in turn, so that small features survive where they can.
pub(crate) const TOLERANCES: [f64; 8] = [1e-12, 1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 4e-4, 1.2e-3];
/// A gap above this share of a body's size gets a warning.
pub(crate) const NOTABLE_GAP: f64 = 2e-4;

/// Which points [`weld`] makes one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Linkage {
    /// Any two within reach, and so whole chains of them. For round-off: near points never end up apart.
    Single,
    /// Each goes to the nearest earlier one within reach that stays. For gaps: no point moves further than that.
    Leader,
}

/// For each point, the first point of its cluster.
///
/// It sweeps along one direction, and compares only points that are within `reach` along it. That takes time
/// n log n while the reach is small against the spacing of the clusters.
pub(crate) fn weld(points: &[Point], reach: f64, linkage: Linkage) -> Vec<usize> {
    let order = swept(points, 0..points.len());
    let mut sets = Sets::new(points.len());
    let square = |a: usize, b: usize| (points[a] - points[b]).norm_squared();
    let behind = |at: usize| {
        let position = order[at].0;
        order[..at].iter().rev().take_while(move |other| position - other.0 <= reach).map(|other| other.1)
    };
    match linkage {
        Linkage::Single => {
            for (at, &(_, k)) in order.iter().enumerate() {
                for other in behind(at).filter(|&other| square(k, other) <= reach * reach) {
                    sets.join(k, other);
                    // An equal point has been joined to all the earlier ones already.
                    if points[k] == points[other] {
                        break;
                    }
                }
            }
        }
        Linkage::Leader => {
            let mut places = vec![0; points.len()];
            order.iter().enumerate().for_each(|(at, &(_, k))| places[k] = at);
            for (k, at) in places.into_iter().enumerate() {
                let ahead = order[at..].iter().take_while(|other| other.0 - order[at].0 <= reach).map(|other| other.1);
                let leaders = behind(at).chain(ahead).filter(|&other| other < k && sets.root(other) == other);
                let nearest = leaders.min_by(|&a, &b| square(k, a).total_cmp(&square(k, b)));
                nearest.filter(|&other| square(k, other) <= reach * reach).inspect(|&other| sets.join(k, other));
            }
        }
    }
    (0..points.len()).map(|k| sets.root(k)).collect()
}

/// Welds only the `chosen` points, by [`Linkage::Leader`]. Gives those that move, and where to.
pub(crate) fn nearby(points: &[Point], chosen: &[usize], tolerance: f64) -> FxHashMap<usize, usize> {
    let firsts = weld(&chosen.iter().map(|&k| points[k]).collect::<Vec<_>>(), tolerance, Linkage::Leader);
    chosen.iter().zip(firsts).map(|(&from, first)| (from, chosen[first])).filter(|(from, to)| from != to).collect()
}

/// Some points with their positions along a direction, in that order. No model favours the direction, so few share one.
pub(super) fn swept(points: &[Point], indices: impl Iterator<Item = usize>) -> Vec<(f64, usize)> {
    // A little shorter than 1, so that positions never differ by more than the distance.
    let direction = Point::new(0.794_312, 0.491_871, 0.356_553);
    let mut order: Vec<(f64, usize)> = indices.map(|k| ((points[k] - points[0]).dot(&direction), k)).collect();
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    order
}

/// Some points as a k-d tree, laid out in an array with each median in the middle of its range.
pub(crate) struct Finder<'a> {
    points: &'a [Point],
    order: Vec<usize>,
}

impl<'a> Finder<'a> {
    pub fn new(points: &'a [Point], mut order: Vec<usize>) -> Self {
        let mut pending = vec![(&mut order[..], 0)];
        while let Some((part, axis)) = pending.pop() {
            if part.len() > 1 {
                let by_axis = |&a: &usize, &b: &usize| points[a][axis].total_cmp(&points[b][axis]);
                let (low, _, high) = part.select_nth_unstable_by(part.len() / 2, by_axis);
                pending.extend([(low, (axis + 1) % 3), (high, (axis + 1) % 3)]);
            }
        }
        Self { points, order }
    }

    /// The points within `margin` of a box along each axis.
    pub fn near(&self, bounds: &Bounds, margin: f64) -> impl Iterator<Item = usize> + use<'_, 'a> {
        let (min, max) = (bounds.min.add_scalar(-margin), bounds.max.add_scalar(margin));
        let mut pending: SmallVec<[(&[usize], usize); 32]> = smallvec::smallvec![(&self.order[..], 0)];
        std::iter::from_fn(move || {
            loop {
                let (part, axis) = pending.pop()?;
                let middle = part.len() / 2;
                let Some(point) = part.get(middle).map(|&vertex| &self.points[vertex]) else { continue };
                pending.extend((min[axis] <= point[axis]).then_some((&part[..middle], (axis + 1) % 3)));
                pending.extend((max[axis] >= point[axis]).then_some((&part[middle + 1..], (axis + 1) % 3)));
                if min <= *point && *point <= max {
                    return Some(part[middle]);
                }
            }
        })
    }
}

/// How messages count the edges that have a face on one side only.
pub(crate) fn free_edges(count: usize) -> String {
    if count == 1 { "it has 1 free edge".into() } else { format!("it has {count} free edges") }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(4), ..ProptestConfig::default() })]

        #[test]
        fn the_sweep_agrees_with_comparing_all_pairs(
            sites in prop::collection::vec([0..6, 0..6, 0..3], 0..40),
            reach in 0.0..2.5,
        ) {
            let points: Vec<Point> = sites.into_iter().map(|site| Point::from(site.map(f64::from))).collect();
            let distance = |a: usize, b: usize| (points[a] - points[b]).norm();
            let (mut chains, firsts) = (Sets::new(points.len()), weld(&points, reach, Linkage::Leader));
            for (k, &first) in firsts.iter().enumerate() {
                let near = || (0..k).filter(|&other| distance(k, other) <= reach);
                near().for_each(|other| chains.join(k, other));
                let leaders = near().filter(|&other| firsts[other] == other);
                let nearest = leaders.map(|other| distance(k, other)).reduce(f64::min);
                prop_assert_eq!(nearest, (first != k).then(|| distance(k, first)));
                prop_assert_eq!(firsts[first], first);
            }
            let roots: Vec<usize> = (0..points.len()).map(|k| chains.root(k)).collect();
            prop_assert_eq!(weld(&points, reach, Linkage::Single), roots);
        }
    }
}
