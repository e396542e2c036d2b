//! Groups points that coincide within a tolerance.

use crate::geometry::Point;
use crate::sets::Sets;

/// For each point, the first point of its cluster.
pub(super) fn clusters(points: &[Point], reach: f64) -> Vec<usize> {
    // Along an oblique direction, points of a model that is aligned with the axes do not pile up.
    let direction = Point::new(0.4712, 0.3137, 0.2151);
    let mut order: Vec<(f64, usize)> =
        points.iter().enumerate().map(|(k, p)| ((p - points[0]).dot(&direction), k)).collect();
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    let mut sets = Sets::new(points.len());
    for (at, &(key, k)) in order.iter().enumerate() {
        for &(_, other) in order[..at].iter().rev().take_while(|(other, _)| key - other <= reach) {
            if (points[k] - points[other]).amax() <= reach {
                sets.join(k, other);
                if points[k] == points[other] {
                    break;
                }
            }
        }
    }
    (0..points.len()).map(|k| sets.root(k)).collect()
}
