//! Turns curves in any order and direction into the boundary of a planar region.

mod layers;
mod pieces;
mod stroke;
mod sweep;

pub(crate) use layers::{Cover, Figure, Layers};
pub(crate) use pieces::drawn_once;
pub(crate) use stroke::{Stroke, arc, extent, is_rectangle, sin_cos_degrees};

use super::{Bounds, Brep, Curve, Face, Point, ROUND_OFF, joints, place, short};
use crate::{Error, Result};
use sweep::Fault;

/// The widest gap that is closed, relative to the size of the drawing.
pub(crate) const MAX_GAP: f64 = 5e-4;
/// A wider gap than this is more than the rounding of a file's numbers, and gets a warning.
pub(crate) const QUIET_GAP: f64 = 1e-6;
/// Within this, coordinates and their squares neither overflow nor vanish.
pub(crate) const LENGTHS: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

/// Which side of which stroke a curve belongs to.
#[derive(Clone, Copy, PartialEq)]
struct Owner {
    stroke: usize,
    side: usize,
}

/// The region that the strokes enclose. Loops inside loops are holes, and loops may touch but not cross.
pub(crate) fn enclose(strokes: Vec<Stroke>) -> Result<Brep> {
    enclose_in(strokes, &|point| place(point, 2))
}

/// How messages show a point of the drawing.
type Show<'a> = &'a dyn Fn(&Point) -> String;

/// As [`enclose`], for a drawing whose points the user knows by other coordinates.
pub(crate) fn enclose_in(mut strokes: Vec<Stroke>, show: Show) -> Result<Brep> {
    let mut curves = Vec::new();
    for (index, stroke) in strokes.iter_mut().enumerate() {
        stroke.check_range()?;
        for (side, (_, pieces)) in stroke.sides.iter_mut().enumerate() {
            curves.extend(pieces.drain(..).map(|curve| (curve, Owner { stroke: index, side })));
        }
    }
    let bounds = Bounds::of(curves.iter().flat_map(|(curve, _)| &curve.points));
    let size = bounds.size().max();
    let tolerance = 1e-12 * size + 16.0 * ROUND_OFF * bounds.magnitude();
    let vertices = joints::weld(&mut curves, tolerance);
    if curves.is_empty() || size < *LENGTHS.start() {
        return Err(Error::input("there are no curves of any length, so nothing is enclosed"));
    }
    let mut brep = Brep { dimension: 2, ..Brep::default() };
    let (gap, widest) = close_gaps(&mut curves, &vertices, MAX_GAP * size, &strokes, show)?;
    brep.gap = gap;
    if gap > QUIET_GAP * size {
        brep.warnings.push(format!("closed gaps in the outline of up to {}, at {}", short(gap), show(&widest)));
    }
    let chain: Vec<(&Curve, usize)> = curves.iter().map(|(curve, owner)| (curve, owner.stroke)).collect();
    let forward = sweep::orient(&chain, strokes.len(), tolerance).map_err(|fault| describe(&fault, &strokes, show))?;
    for side in curves.chunk_by(|a, b| a.1 == b.1) {
        let Owner { stroke, side: index } = side[0].1;
        let mut curves: Vec<Curve> = side.iter().map(|(curve, _)| curve.clone()).collect();
        if !forward[stroke] {
            curves = curves.into_iter().rev().map(Curve::reversed).collect();
        }
        let stroke = &strokes[stroke];
        brep.faces.push(Face { name: stroke.name.clone(), kind: stroke.sides[index].0, curves, ..Face::default() });
    }
    Ok(brep.with_bodies())
}

/// Joins loose ends by moving one of each pair. Returns the widest gap and its place.
fn close_gaps(
    curves: &mut [(Curve, Owner)],
    vertices: &[Vec<usize>],
    reach: f64,
    strokes: &[Stroke],
    show: Show,
) -> Result<(f64, Point)> {
    let points = joints::ends(curves);
    let odd: Vec<&Vec<usize>> = vertices.iter().filter(|vertex| vertex.len() % 2 == 1).collect();
    let mut meeting = vec![0; points.len()];
    odd.iter().for_each(|vertex| meeting[vertex[0]] = vertex.len());
    let mut loose = odd.iter().map(|vertex| vertex[0]).collect();
    // A short curve is not a loop with a gap, and the ends at a junction stay where they are.
    let is_loop = |curve: &Curve| Bounds::of(&curve.points).size().max() > 4.0 * (curve.end() - curve.start()).norm();
    let allowed = |a: usize, b: usize| meeting[a].min(meeting[b]) == 1 && (a / 2 != b / 2 || is_loop(&curves[a / 2].0));
    let pairs = joints::pair_off(&points, &mut loose, reach, allowed);
    if let Some(&end) = loose.iter().min_by_key(|&&end| (meeting[end], end)) {
        let (origin, here) = (&strokes[curves[end / 2].1.stroke].origin, show(&points[end]));
        if meeting[end] > 1 {
            let cause = "one is drawn twice, or is open and no part of the outline";
            return Err(Error::input(format!("{} curves meet at {here}: {cause}", meeting[end])).at(origin));
        }
        let distance = |other: &usize| (points[*other] - points[end]).norm();
        let others = loose.iter().filter(|&&other| other != end && allowed(end, other));
        let nearest = others.min_by(|a, b| distance(a).total_cmp(&distance(b))).map_or(String::new(), |other| {
            format!(", with a gap of {} to the loose end at {}", short(distance(other)), show(&points[*other]))
        });
        return Err(Error::input(format!("the outline is open at {here}{nearest}")).at(origin));
    }
    let mut widest = (0.0, Point::zeros());
    for mut pair in pairs {
        // A line is still a line after the move, which is not true of an arc.
        pair.sort_by_key(|&end| (meeting[end], curves[end / 2].0.degree(), std::cmp::Reverse(end)));
        let [moved, target] = pair.map(|end| points[end]);
        let curve = &mut curves[pair[0] / 2].0;
        let degree = curve.degree();
        for (k, point) in curve.points.iter_mut().enumerate() {
            let share = if pair[0] % 2 == 1 { k } else { degree - k };
            *point = if share == degree { target } else { *point + (target - moved) * (share as f64 / degree as f64) };
        }
        if (target - moved).norm() > widest.0 {
            widest = ((target - moved).norm(), target);
        }
    }
    Ok(widest)
}

fn describe(fault: &Fault, strokes: &[Stroke], show: Show) -> Error {
    let [first, second] = fault.strokes;
    let other = if first == second { "itself" } else { &strokes[first.max(second)].origin };
    let (origin, here) = (&strokes[first.min(second)].origin, show(&fault.place));
    Error::input(if fault.overlap {
        format!("{origin} overlaps {other} at {here}: no part of an outline may be drawn twice")
    } else {
        format!("{origin} crosses {other} at {here}: outlines may touch, but not cross")
    })
}

#[cfg(test)]
mod tests;
