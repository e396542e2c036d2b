//! Finds vertices that are the same point but for a gap.

use super::{Bounds, Point};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// The shares of a body's size that are tried in turn, so that small features survive where they can.
pub(crate) const TOLERANCES: [f64; 8] = [1e-12, 1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 4e-4, 1.2e-3];
/// A gap above this share of a body's size gets a warning.
pub(crate) const NOTABLE_GAP: f64 = 2e-4;

/// For each of the `chosen` points that lies within `tolerance` of an earlier one that stays, the nearest such.
pub(crate) fn nearby(points: &[Point], chosen: &[usize], tolerance: f64) -> FxHashMap<usize, usize> {
    let mut cells: FxHashMap<[i64; 3], SmallVec<[usize; 2]>> = FxHashMap::default();
    let mut moved = FxHashMap::default();
    for &vertex in chosen {
        // In cells of twice the tolerance, only the eight around the nearest corner matter.
        let scaled = (points[vertex] - points[chosen[0]]) / (2.0 * tolerance).max(f64::MIN_POSITIVE);
        let around =
            (0..8).map(|corner: i64| [0, 1, 2].map(|d| (scaled[d].round() as i64).wrapping_sub(corner >> d & 1)));
        let others = around.filter_map(|cell| cells.get(&cell)).flatten();
        let distances = others.map(|&other| ((points[other] - points[vertex]).norm(), other));
        match distances.filter(|found| found.0 <= tolerance).min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, other)) => _ = moved.insert(vertex, other),
            None => cells.entry([0, 1, 2].map(|d| scaled[d].floor() as i64)).or_default().push(vertex),
        }
    }
    moved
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
