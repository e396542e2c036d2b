//! Finds the ends of curves that belong together.

use super::weld::{self, Linkage};
use super::{Curve, Point};

/// Makes ends within `tolerance` of each other equal, and drops the curves that this leaves no length.
///
/// Returns the vertices, each as the list of its ends: `2 k` starts curve `k`, and `2 k + 1` ends it.
/// The ends of straight lines stay in place, since they are usually what was typed.
pub(crate) fn weld<T>(curves: &mut Vec<(Curve, T)>, tolerance: f64) -> Vec<Vec<usize>> {
    let points = ends(curves);
    let mut vertices = vec![Vec::new(); points.len()];
    for (end, first) in weld::weld(&points, tolerance, Linkage::Leader).into_iter().enumerate() {
        vertices[first].push(end);
    }
    for vertex in vertices.iter().filter(|vertex| !vertex.is_empty()) {
        let kept = vertex.iter().copied().min_by_key(|&end| (curves[end / 2].0.degree(), end)).unwrap_or(vertex[0]);
        for &end in vertex {
            let curve = &mut curves[end / 2].0;
            let index = end % 2 * curve.degree();
            curve.points[index] = points[kept];
        }
    }
    let (mut numbers, mut count) = (Vec::with_capacity(curves.len()), 0);
    curves.retain(|(curve, _)| {
        let stays = curve.start() != curve.end()
            || curve.points.iter().any(|point| (point - curve.start()).norm() > 4.0 * tolerance);
        numbers.push(stays.then_some(count));
        count += usize::from(stays);
        stays
    });
    let renumbered = |vertex: Vec<usize>| -> Vec<usize> {
        vertex.into_iter().filter_map(|end| Some(2 * numbers[end / 2]? + end % 2)).collect()
    };
    vertices.into_iter().map(renumbered).filter(|vertex| !vertex.is_empty()).collect()
}

/// The start and the end of each curve in turn.
pub(crate) fn ends<T>(curves: &[(Curve, T)]) -> Vec<Point> {
    curves.iter().flat_map(|(curve, _)| [curve.start(), curve.end()]).collect()
}

/// Pairs off the `loose` points that are `allowed` to and lie within `reach`, the nearest first.
/// Those without a partner remain in `loose`.
pub(crate) fn pair_off(
    points: &[Point],
    loose: &mut Vec<usize>,
    reach: f64,
    allowed: impl Fn(usize, usize) -> bool,
) -> Vec<[usize; 2]> {
    /// Each round pairs the points that are each other's nearest; real drawings need one or two.
    const MAX_ROUNDS: usize = 32;
    let mut pairs = Vec::new();
    for _ in 0..MAX_ROUNDS {
        let order = weld::swept(points, loose.iter().copied());
        let nearest_to = |k: usize| {
            let mut best = (reach, usize::MAX);
            for side in [&mut (0..k).rev() as &mut dyn Iterator<Item = usize>, &mut (k + 1..order.len())] {
                for other in side {
                    if (order[other].0 - order[k].0).abs() > best.0 {
                        break;
                    }
                    let candidate = ((points[order[other].1] - points[order[k].1]).norm(), other);
                    if candidate < best && allowed(order[k].1, order[other].1) {
                        best = candidate;
                    }
                }
            }
            best.1
        };
        let nearest: Vec<usize> = (0..order.len()).map(nearest_to).collect();
        let before = pairs.len();
        loose.clear();
        for (k, &other) in nearest.iter().enumerate() {
            if nearest.get(other) != Some(&k) {
                loose.push(order[k].1);
            } else if k < other {
                pairs.push([order[k].1, order[other].1]);
            }
        }
        if pairs.len() == before || loose.is_empty() {
            break;
        }
    }
    pairs
}
