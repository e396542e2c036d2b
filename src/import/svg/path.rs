//! The path data of SVG, with arcs kept exact.

use crate::geometry::outline::{Stroke, sin_cos_degrees};
use crate::geometry::{Curve, Point, Uv};
use crate::{Error, Result};
use svgtypes::{PathParser, PathSegment as Segment};

/// One stroke for each subpath, a copy of `blank` with sides added.
pub(super) fn strokes(data: &str, blank: &Stroke) -> Result<Vec<Stroke>> {
    let mut strokes = Vec::new();
    let mut stroke = blank.clone();
    let (mut pen, mut start) = (Point::zeros(), Point::zeros());
    // The degree and the last inner control point of the segment before, if it is a Bézier curve.
    let mut handle: Option<(usize, Point)> = None;
    for segment in PathParser::from(data.trim()) {
        let segment = segment.map_err(|error| Error::input(format!("cannot read the path data: {error}")))?;
        let base = if segment.is_abs() { Point::zeros() } else { pen };
        let at = |x: f64, y: f64| base + Point::new(x, y, 0.0);
        let mirrored = |degree: usize| handle.filter(|last| last.0 == degree).map_or(pen, |last| 2.0 * pen - last.1);
        let points = match segment {
            Segment::LineTo { x, y, .. } => vec![pen, at(x, y)],
            Segment::HorizontalLineTo { x, .. } => vec![pen, Point::new(base.x + x, pen.y, 0.0)],
            Segment::VerticalLineTo { y, .. } => vec![pen, Point::new(pen.x, base.y + y, 0.0)],
            Segment::ClosePath { .. } => vec![pen, start],
            Segment::Quadratic { x1, y1, x, y, .. } => vec![pen, at(x1, y1), at(x, y)],
            Segment::SmoothQuadratic { x, y, .. } => vec![pen, mirrored(2), at(x, y)],
            Segment::CurveTo { x1, y1, x2, y2, x, y, .. } => vec![pen, at(x1, y1), at(x2, y2), at(x, y)],
            Segment::SmoothCurveTo { x2, y2, x, y, .. } => vec![pen, mirrored(3), at(x2, y2), at(x, y)],
            Segment::EllipticalArc { rx, ry, x_axis_rotation, large_arc, sweep, x, y, .. } => {
                arc(&mut stroke, [pen, at(x, y)], Uv::new(rx, ry).abs(), x_axis_rotation, large_arc, sweep);
                vec![at(x, y)]
            }
            Segment::MoveTo { x, y, .. } => {
                start = at(x, y);
                vec![start]
            }
        };
        let degree = points.len() - 1;
        handle = (degree > 1).then(|| (degree, points[degree - 1]));
        pen = points[degree];
        if matches!(segment, Segment::ClosePath { .. }) {
            stroke.close();
        } else if degree > 0 {
            stroke.sides.push((if degree == 1 { "line" } else { "spline" }, vec![Curve { points: points.into() }]));
        }
        if matches!(segment, Segment::MoveTo { .. } | Segment::ClosePath { .. }) && !stroke.sides.is_empty() {
            strokes.push(std::mem::replace(&mut stroke, blank.clone()));
        }
    }
    strokes.push(stroke);
    Ok(strokes)
}

/// An arc given by its ends, with radii that grow until they reach (SVG 2, appendix B.2).
fn arc(stroke: &mut Stroke, [from, to]: [Point; 2], radii: Uv, tilt: f64, large: bool, increasing: bool) {
    let (sin, cos) = sin_cos_degrees(tilt);
    let axes = [Point::new(cos, sin, 0.0), Point::new(-sin, cos, 0.0)];
    // In these coordinates the ellipse is a unit circle.
    let half_chord = Uv::from_fn(|d, _| 0.5 * (to - from).dot(&axes[d]) / radii[d]);
    let reach = half_chord.norm();
    if !(reach > 0.0 && reach.is_finite()) {
        return stroke.line(from, to);
    }
    // Just short of a half turn, the square root would turn rounding into a visible bulge.
    let rounding = 8.0 * f64::EPSILON * (1.0 + from.amax().max(to.amax()) / radii.min());
    let rise = if reach >= 1.0 - rounding { 0.0 } else { ((1.0 - reach) * (1.0 + reach)).sqrt() };
    let left = Uv::new(-half_chord.y, half_chord.x) / reach;
    let radial = -half_chord - left * if large == increasing { -rise } else { rise };
    let turn = 2.0 * reach.atan2(if large { -rise } else { rise }).to_degrees();
    let in_user_units = |v: Uv| axes[0] * (v.x * radii.x) + axes[1] * (v.y * radii.y);
    stroke.arc(from, [radial, Uv::new(-radial.y, radial.x)].map(in_user_units), if increasing { turn } else { -turn });
    stroke.end_at(to);
}
