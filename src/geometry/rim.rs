//! Closes a chain whose loose ends lie on the border of a box, by running along that border.
//!
//! The ends fix how often each stretch of the border counts, up to whole turns around the box.

use super::{Bounds, Trim, Uv};

/// Counterclockwise: for each side, its constant parameter and whether that is the high end.
pub(crate) const SIDES: [(usize, bool); 4] = [(1, false), (0, true), (1, true), (0, false)];

/// A stretch of the border between two ends or corners, counterclockwise.
pub(crate) struct Leg {
    pub side: usize,
    pub line: Trim,
    /// How often it counts, if nothing passes into the lowest corner.
    pub count: i32,
}

pub(crate) fn lies_on(domain: &Bounds<2>, side: usize, point: &Uv) -> bool {
    let (d, high) = SIDES[side];
    point[d] == if high { domain.max[d] } else { domain.min[d] }
}

/// `ends` are as [`super::region::loose_ends`] gives them. `None` if one lies on no `usable` side.
pub(crate) fn legs(domain: &Bounds<2>, ends: &[(Uv, i32)], usable: [bool; 4]) -> Option<Vec<Leg>> {
    let [min, max] = [domain.min, domain.max].map(|corner| corner.map(|x| x.clamp(-f64::MAX, f64::MAX)));
    let corners = [min, Uv::new(max.x, min.y), max, Uv::new(min.x, max.y)];
    let mut stops: Vec<(usize, Uv, i32)> = (0..4).map(|side| (side, corners[side], 0)).collect();
    for &(point, excess) in ends {
        stops.push(((0..4).find(|&side| usable[side] && lies_on(domain, side, &point))?, point, excess));
    }
    let progress = |side: usize, point: &Uv| [point.x, point.y, -point.x, -point.y][side] + 0.0;
    stops.sort_by(|a, b| a.0.cmp(&b.0).then(progress(a.0, &a.1).total_cmp(&progress(b.0, &b.1))));
    let (mut legs, mut count) = (Vec::with_capacity(stops.len()), 0);
    for (k, &(side, from, excess)) in stops.iter().enumerate() {
        count += excess;
        let to = stops[(k + 1) % stops.len()].1;
        legs.extend((from != to).then(|| Leg { side, line: Trim::line(from, to), count }));
    }
    Some(legs)
}

/// The lines that close the chain, with so many more turns.
pub(crate) fn lines(legs: &[Leg], turns: i32) -> impl Iterator<Item = Trim> {
    legs.iter().flat_map(move |Leg { line, count, .. }| {
        let line = if count + turns < 0 { line.clone().reversed() } else { line.clone() };
        std::iter::repeat_n(line, (count + turns).unsigned_abs() as usize)
    })
}
