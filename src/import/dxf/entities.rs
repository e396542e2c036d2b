//! The curves of DXF entities.

use super::records::{Record, Value};
use crate::geometry::nurbs::NurbsCurve;
use crate::geometry::outline::Stroke;
use crate::geometry::{Curve, Point};
use crate::{Error, Result};
use nalgebra::Matrix3;

pub(super) const CURVES: [&str; 7] = ["LINE", "ARC", "CIRCLE", "ELLIPSE", "LWPOLYLINE", "POLYLINE", "SPLINE"];

/// The axes of an entity's own coordinate system, by the "arbitrary axis algorithm" of the DXF reference.
pub(super) fn own_axes(entity: &Record) -> Matrix3<f64> {
    let normal = Point::from_fn(|d, _| entity.number(210 + 10 * d as u16).unwrap_or(if d == 2 { 1.0 } else { 0.0 }));
    // Some writers give zeros for a direction that was never set.
    let normal = normal.try_normalize(1e-12).unwrap_or(Point::z());
    let first = if normal.xy().amax() < 1.0 / 64.0 { Point::y() } else { Point::z() }.cross(&normal).normalize();
    Matrix3::from_columns(&[first, normal.cross(&first), normal])
}

/// Whether a spline gives only points to pass through.
pub(super) fn lacks_control_points(entity: &Record) -> bool {
    entity.kind == "SPLINE" && entity.number(10).is_none()
}

/// Adds one of the [`CURVES`] to a stroke. A POLYLINE is followed by its vertices.
pub(super) fn draw(records: &[Record], stroke: &mut Stroke) -> Result<()> {
    let entity = &records[0];
    let axes = own_axes(entity);
    let mut in_own_axes = true;
    match entity.kind.as_str() {
        "ARC" | "CIRCLE" => {
            let radius = entity.required(40)?;
            if radius < 0.0 {
                return Err(Error::input("the radius cannot be negative"));
            }
            let angles = if entity.kind == "ARC" { [entity.required(50)?, entity.required(51)?] } else { [0.0, 360.0] };
            stroke.arc_about(entity.point(10)?, [Point::x() * radius, Point::y() * radius], counterclockwise(angles));
        }
        "LWPOLYLINE" => bulged(stroke, &light_vertices(entity)?, entity.has_flag(1)),
        "POLYLINE" if entity.has_flag(16 | 64) => return Err(Error::input("a mesh is not an outline")),
        "POLYLINE" => {
            in_own_axes = !entity.has_flag(8);
            let elevation = entity.number(30).filter(|_| in_own_axes);
            let vertex = |record: &Record| {
                let point = record.point(10).map_err(|error| error.at(record.origin()))?;
                Ok((point.xy().push(elevation.unwrap_or(point.z)), record.number(42).unwrap_or(0.0)))
            };
            // The control points of a smoothed polyline are not on it.
            let vertices = records[1..].iter().filter(|record| record.kind == "VERTEX" && !record.has_flag(16));
            bulged(stroke, &vertices.map(vertex).collect::<Result<Vec<_>>>()?, entity.has_flag(1));
        }
        kind => {
            in_own_axes = false;
            match kind {
                "LINE" => stroke.line(entity.point(10)?, entity.point(11)?),
                "ELLIPSE" => {
                    let major = entity.point(11)?;
                    let minor = axes.column(2).cross(&major) * entity.required(40)?;
                    let angles = [41, 42].map(|code| entity.number(code).unwrap_or(0.0).to_degrees());
                    stroke.arc_about(entity.point(10)?, [major, minor], counterclockwise(angles));
                }
                _ => stroke.sides.push(("spline", spline(entity)?)),
            }
        }
    }
    if in_own_axes {
        stroke.transform(|point| axes * point);
    }
    Ok(())
}

/// The angles in ascending order. Those a rounded full turn apart, or equal, give a whole one.
fn counterclockwise([from, to]: [f64; 2]) -> [f64; 2] {
    let sweep = (to - from).rem_euclid(360.0);
    let whole = sweep == 0.0 || ((to - from).abs() > 359.0 && sweep.min(360.0 - sweep) < 1e-3);
    [from, from + if whole { 360.0 } else { sweep }]
}

/// The vertices of an LWPOLYLINE, each with the bulge of the segment that it starts.
fn light_vertices(entity: &Record) -> Result<Vec<(Point, f64)>> {
    let elevation = entity.number(38).unwrap_or(0.0);
    let mut vertices: Vec<(Point, f64)> = entity.points(10)?.iter().map(|p| (p.xy().push(elevation), 0.0)).collect();
    let mut seen: usize = 0;
    for pair in &entity.pairs {
        match (*pair, seen.checked_sub(1)) {
            ((10, _), _) => seen += 1,
            ((42, Value::Number(bulge)), Some(last)) => vertices[last].1 = bulge,
            _ => {}
        }
    }
    Ok(vertices)
}

/// A bulge is the tangent of a quarter of the angle by which a segment turns to the left.
fn bulged(stroke: &mut Stroke, vertices: &[(Point, f64)], closed: bool) {
    let ends = vertices.iter().skip(1).chain(vertices.first().filter(|_| closed));
    for (&(from, bulge), &(to, _)) in vertices.iter().zip(ends) {
        if bulge.abs() < 1e-15 || from == to {
            stroke.line(from, to);
        } else {
            let left = |vector: Point| Point::z().cross(&vector);
            let radial = -0.5 * (to - from) - left(to - from) * ((1.0 - bulge * bulge) / (4.0 * bulge));
            stroke.arc(from, [radial, left(radial)], 4.0 * bulge.atan().to_degrees());
            stroke.end_at(to);
        }
    }
}

fn spline(entity: &Record) -> Result<Vec<Curve>> {
    if lacks_control_points(entity) {
        let tangents = [12, 13].map(|code| entity.point(code).ok().and_then(|tangent| tangent.try_normalize(0.0)));
        return interpolating(entity.points(11)?, tangents, entity.has_flag(1 | 2));
    }
    let weights: Vec<f64> = entity.numbers(41).collect();
    let weights = (!weights.is_empty()).then_some(weights);
    let degree = entity.required(71)? as usize;
    Ok(NurbsCurve::new(degree, entity.numbers(40).collect(), entity.points(10)?, weights)?.curves())
}

/// The cubic spline through points by chord length. An end without a tangent has no curvature.
fn interpolating(mut points: Vec<Point>, tangents: [Option<Point>; 2], closed: bool) -> Result<Vec<Curve>> {
    points.extend(points.first().copied().filter(|_| closed));
    points.dedup();
    if points.len() < 2 {
        return Err(Error::input("there are no control points and fewer than two fit points"));
    }
    let chords: Vec<Point> = points.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let last = chords.len();
    let mut slopes = vec![Point::zeros(); last + 1];
    // The equations for the slopes are diagonally dominant by a factor of 2, so each sweep gains a bit.
    for _ in 0..60 {
        for k in 0..=last {
            let before = if k > 0 { Some((k - 1, k - 1)) } else { closed.then_some((last - 1, last - 1)) };
            let after = if k < last { Some((k, k + 1)) } else { closed.then_some((0, 1)) };
            let (mut sum, mut weight) = (Point::zeros(), 0.0);
            for (chord, neighbour) in before.into_iter().chain(after) {
                let length = chords[chord].norm();
                sum += (3.0 * chords[chord] / length - slopes[neighbour]) / length;
                weight += 2.0 / length;
            }
            let given = [0, last].iter().position(|&end| end == k).and_then(|end| tangents[end]);
            slopes[k] = given.unwrap_or(sum / weight);
        }
    }
    let piece = |k: usize| {
        let third = chords[k].norm() / 3.0;
        let net = [points[k], points[k] + slopes[k] * third, points[k + 1] - slopes[k + 1] * third, points[k + 1]];
        Curve { points: net.into_iter().collect() }
    };
    Ok((0..last).map(piece).collect())
}
