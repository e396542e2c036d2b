//! Closes the traces of a face's edges along the seams and poles of its parameter box.
//!
//! The traces fix the winding number up to a constant. Beside an open side it is 0; on a surface
//! without one, such as a sphere, the constant is the one that gives an area within the box's.

use super::chart::Chart;
use crate::geometry::rim::{self, SIDES};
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

/// How the traces may end along the side of a pole.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Poles {
    Ordered,
    /// At a cusp, the least error moves an end far along that side, and past the others.
    Tangled,
}

/// `None` if the traces bound no region. One whose area is within `sliver` of nothing is taken as that.
pub(super) fn close(
    chart: &Chart,
    domain: &Bounds<2>,
    mut inner: Vec<Trim>,
    sliver: f64,
    poles: Poles,
) -> Option<Closed> {
    let value = |(d, high): (usize, bool)| if high { domain.max[d] } else { domain.min[d] };
    let is_pole = |side: (usize, bool)| chart.poles.iter().any(|p| p.direction == side.0 && p.value == value(side));
    let usable = SIDES.map(|side| chart.closed[side.0] || is_pole(side));
    let on_side = |k: usize, uv: &Uv| usable[k] && rim::lies_on(domain, k, uv);
    let had_traces = !inner.is_empty();
    inner.retain(|trim| {
        trim.points.iter().any(|uv| *uv != trim.start()) && !(0..4).any(|k| trim.points.iter().all(|uv| on_side(k, uv)))
    });
    let ends = region::loose_ends(&inner);
    if ends.is_empty() && usable != [true; 4] {
        return had_traces.then(|| Closed { area: region::area(&inner), inner, border: Vec::new(), share: None });
    }
    let legs = rim::legs(domain, &ends, usable)?;
    let border = |constant: i32| rim::lines(&legs, constant).collect::<Vec<_>>();
    let origin = inner.first().map_or(domain.min.x, |trim| trim.start().x);
    let area = |border: &[Trim]| inner.iter().chain(border).map(|trim| trim.swept_area(0, 1, origin)).sum::<f64>();
    let whole = domain.size().product();
    let mut open = legs.iter().filter(|leg| !usable[leg.side]).map(|leg| -leg.count);
    let constant = match open.next() {
        Some(constant) => open.all(|other| other == constant).then_some(constant)?,
        None => {
            let turns = area(&border(0)) / whole;
            let nothing = (turns - turns.round()).abs() * whole <= sliver.min(1e-3 * whole);
            (if nothing { f64::from(inner.is_empty()) - turns.round() } else { -turns.floor() }) as i32
        }
    };
    // A stretch of the border that counts twice, or backwards, belongs to a loop that runs the wrong way.
    let miscounted = legs.iter().filter(|leg| !(0..=1).contains(&leg.count.saturating_add(constant)));
    let miscounted = miscounted.filter(|leg| poles == Poles::Ordered || !is_pole(SIDES[leg.side]));
    let misfit: f64 =
        miscounted.map(|rim::Leg { line, .. }| (line.end() - line.start()).component_div(&domain.size()).amax()).sum();
    if misfit > 0.05 || constant.unsigned_abs() > 64 {
        return None;
    }
    let border = border(constant);
    let area = area(&border);
    Some(Closed { share: (usable == [true; 4]).then(|| area / whole), area, inner, border })
}
