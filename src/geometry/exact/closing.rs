//! Closes the traces of a face's edges along the seams and poles of its parameter box.
//!
//! The traces fix the winding number up to a constant. Beside an open side it is 0; on a surface
//! without one, such as a sphere, the constant is the one that gives an area within the box's.

use super::chart::Chart;
use crate::geometry::{Bounds, Trim, Uv, region};

/// A closed region.
pub(super) struct Closed {
    /// The traces that lie inside the box.
    pub inner: Vec<Trim>,
    /// Lines along the box's sides.
    pub border: Vec<Trim>,
    pub area: f64,
    /// The region's share of a surface that has no open side.
    pub share: Option<f64>,
}

/// Counterclockwise: for each side, its constant parameter and whether that is the high end.
const SIDES: [(usize, bool); 4] = [(1, false), (0, true), (1, true), (0, false)];

/// `None` if the traces bound no region. One whose area is within `sliver` of nothing is taken as that.
pub(super) fn close(chart: &Chart, domain: &Bounds<2>, mut inner: Vec<Trim>, sliver: f64) -> Option<Closed> {
    let value = |(d, high): (usize, bool)| if high { domain.max[d] } else { domain.min[d] };
    let is_pole = |side: (usize, bool)| chart.poles.iter().any(|p| p.direction == side.0 && p.value == value(side));
    let usable = SIDES.map(|side| chart.closed[side.0] || is_pole(side));
    let on_side = |k: usize, uv: &Uv| usable[k] && uv[SIDES[k].0] == value(SIDES[k]);
    let bounded = !inner.is_empty();
    inner.retain(|trim| {
        trim.points.iter().any(|uv| *uv != trim.start()) && !(0..4).any(|k| trim.points.iter().all(|uv| on_side(k, uv)))
    });
    let ends = region::loose_ends(&inner);
    if ends.is_empty() && usable != [true; 4] {
        return bounded.then(|| Closed { area: region::area(&inner), inner, border: Vec::new(), share: None });
    }
    // Each side from its first corner on, with the change of the multiplicity at each stop.
    let finite = |x: f64| x.clamp(-f64::MAX, f64::MAX);
    let (min, max) = (domain.min.map(finite), domain.max.map(finite));
    let corners = [min, Uv::new(max.x, min.y), max, Uv::new(min.x, max.y)];
    let mut stops: Vec<(usize, Uv, i32)> = (0..4).map(|k| (k, corners[k], 0)).collect();
    for &(uv, excess) in &ends {
        stops.push(((0..4).find(|&k| on_side(k, &uv))?, uv, excess));
    }
    let progress = |side: usize, uv: &Uv| [uv.x, uv.y, -uv.x, -uv.y][side];
    stops.sort_by(|a, b| a.0.cmp(&b.0).then(progress(a.0, &a.1).total_cmp(&progress(b.0, &b.1))));
    let mut count = 0;
    let mut legs = Vec::new();
    for (k, &(side, from, excess)) in stops.iter().enumerate() {
        count += excess;
        let to = stops[(k + 1) % stops.len()].1;
        legs.extend((from != to).then(|| (side, Trim::line(from, to), count)));
    }
    let border = |constant: i32| {
        let mut lines = Vec::new();
        for (_, line, count) in &legs {
            let line = if count + constant < 0 { line.clone().reversed() } else { line.clone() };
            lines.extend(std::iter::repeat_n(line, (count + constant).unsigned_abs() as usize));
        }
        lines
    };
    let origin = inner.first().map_or(min.x, |trim| trim.start().x);
    let area = |border: &[Trim]| inner.iter().chain(border).map(|trim| trim.swept_area(0, 1, origin)).sum::<f64>();
    let whole = domain.size().product();
    let mut open = legs.iter().filter(|leg| !usable[leg.0]).map(|leg| -leg.2);
    let constant = match open.next() {
        Some(constant) => open.all(|other| other == constant).then_some(constant)?,
        None => {
            let turns = area(&border(0)) / whole;
            let nothing = (turns - turns.round()).abs() * whole <= sliver.min(1e-3 * whole);
            (if nothing { f64::from(inner.is_empty()) - turns.round() } else { -turns.floor() }) as i32
        }
    };
    // A stretch of the border that counts twice, or backwards, belongs to a loop that runs the wrong way.
    let miscounted = legs.iter().filter(|leg| !(0..=1).contains(&leg.2.saturating_add(constant)));
    let misfit: f64 =
        miscounted.map(|(_, line, _)| (line.end() - line.start()).component_div(&domain.size()).amax()).sum();
    if misfit > 0.05 || constant.unsigned_abs() > 64 {
        return None;
    }
    let border = border(constant);
    let area = area(&border);
    Some(Closed { share: (usable == [true; 4]).then(|| area / whole), area, inner, border })
}
