//! Divides a face by a set that a formula describes.
//!
//! Each sheet is subdivided in its parameters until, box by box, intervals settle the formula or one of its
//! comparisons has a border that is a single smooth arc. This is the subdivision of Snyder, "Interval analysis for
//! computer graphics" (1992), with the arcs traced on a polynomial fit. The pieces are then put together again, so
//! that a sheet gives at most one sheet on each side.

mod chain;
mod field;
mod partition;
#[cfg(test)]
mod tests;
mod window;

use crate::expr::Predicate;
use crate::geometry::{Bounds, Curve, Face, Patch, Point, Sheet, Skirt, Trim, Uv, region};
use crate::{Error, Result};
use chain::Edge;
use partition::Partitioner;

/// A part is a sliver along an edge only if it is this many times longer than wide. Empirical.
const SLENDER: f64 = 1e3;

/// The parts of a face outside and inside a set. Either may be empty.
///
/// They meet along the same curves, which follow the set's border to about 1e-12 of the coordinates. Where the
/// formula is undefined, the face is outside. `slack` is the distance within which the geometry is in doubt:
/// - A comparison whose sides are that close to equal all over a sheet is judged as [`Predicate::fit`] does.
/// - A part that is only a sliver that narrow, along the edges of sheets, goes to the other part.
///
/// Fails if the set is too intricate, as where its border has no smooth description along a whole curve.
pub(crate) fn divide(face: &Face, set: &Predicate, slack: f64) -> Result<[Face; 2]> {
    if let Some(var) = set.formula().other_variable(&[]) {
        return Err(Error::input(format!("a set may depend only on x, y and z, not on `{}`", var.name())));
    }
    let count = face.curves.len() + face.sheets.len() + face.facets.len() + face.skirts.len();
    let mut partitioner = Partitioner::new(set, slack, count);
    let empty = face.blank(face.solid);
    let mut parts = [empty.clone(), empty.clone()];
    let mut shapes = [Shape::default(); 2];
    let settled = |hull: Bounds| set.on_box(&hull.padded(slack)).map(usize::from);

    for curve in &face.curves {
        match settled(Bounds::of(&curve.points)) {
            Some(side) => parts[side].curves.push(curve.clone()),
            None => divide_curve(curve, &mut partitioner, &mut parts)?,
        }
    }
    for sheet in &face.sheets {
        let sides = partitioner.partition(sheet, false)?;
        (0..2).for_each(|side| shapes[side].add(&sheet.patch, &sides[side]));
        sheets(sheet, sides).for_each(|(side, sheet)| parts[side].sheets.push(sheet));
    }
    for facet @ &[a, b, c] in &face.facets {
        let mut whole = settled(Bounds::of(facet));
        if whole.is_none() {
            let region = region::polygon(&[Uv::zeros(), Uv::x(), Uv::y()]);
            let sheet = Sheet { patch: Patch::bilinear([a, b, c, b + (c - a)]), region };
            let sides = partitioner.partition(&sheet, true)?;
            whole = only_side(&sides);
            if whole.is_none() {
                (0..2).for_each(|side| shapes[side].add(&sheet.patch, &sides[side]));
                sheets(&sheet, sides).for_each(|(side, sheet)| parts[side].sheets.push(sheet));
            }
        }
        whole.into_iter().for_each(|side| parts[side].facets.push(*facet));
    }

    let is_nothing =
        |side: usize| parts[side].is_empty() || (parts[side].facets.is_empty() && shapes[side].is_sliver(slack));
    match [is_nothing(0), is_nothing(1)] {
        [true, false] => return Ok([empty, face.clone()]),
        [false, true] => return Ok([face.clone(), empty]),
        _ => {}
    }
    for Skirt { sheet, width } in &face.skirts {
        let sides = partitioner.partition(sheet, false)?;
        sheets(sheet, sides).for_each(|(side, sheet)| parts[side].skirts.push(Skirt { sheet, width: *width }));
    }
    Ok(parts)
}

/// A curve is the lower edge of a sheet of no height.
fn divide_curve(curve: &Curve, partitioner: &mut Partitioner, parts: &mut [Face; 2]) -> Result<()> {
    let points: Vec<Point> = curve.points.iter().chain(&curve.points).copied().collect();
    let sheet = Sheet::untrimmed(Patch { degree: [curve.degree(), 1], points: points.into() });
    let sides = partitioner.partition(&sheet, false)?;
    for (part, edges) in parts.iter_mut().zip(sides) {
        let lower = edges.iter().filter(|edge| edge.original() == Some(0));
        let spans = lower.map(|edge| [edge.trim.start().x, edge.trim.end().x]).filter(|[from, to]| from < to);
        part.curves.extend(spans.map(|[from, to]| curve.part(from, to)));
    }
    Ok(())
}

fn only_side(sides: &[Vec<Edge>; 2]) -> Option<usize> {
    (0..2).find(|&side| sides[1 - side].is_empty())
}

/// The parts of a sheet, each with its side. An undivided sheet is kept as it is.
fn sheets(sheet: &Sheet, sides: [Vec<Edge>; 2]) -> impl Iterator<Item = (usize, Sheet)> {
    let whole = only_side(&sides);
    sides.into_iter().enumerate().filter_map(move |(side, edges)| match whole {
        Some(whole) => (whole == side).then(|| (side, sheet.clone())),
        None => Some((side, Sheet::narrowed(&sheet.patch, edges.into_iter().map(|edge| edge.trim).collect())?)),
    })
}

/// Rough measures of a part, enough to tell a sliver.
#[derive(Clone, Copy, Default)]
struct Shape {
    area: f64,
    /// The length of the edges that it has from the undivided sheets.
    old_border: f64,
}

impl Shape {
    fn add(&mut self, patch: &Patch, edges: &[Edge]) {
        if edges.is_empty() {
            return;
        }
        let region: Vec<Trim> = edges.iter().map(|edge| edge.trim.clone()).collect();
        let [_, du, dv] = patch.frame(region::bounds(&region).center());
        self.area += region::area(&region).abs() * du.cross(&dv).norm();
        for edge in edges.iter().filter(|edge| edge.original().is_some()) {
            let [start, middle, end] = [0.0, 0.5, 1.0].map(|t| patch.at(edge.trim.at(t)));
            self.old_border += (middle - start).norm() + (end - middle).norm();
        }
    }

    fn is_sliver(&self, slack: f64) -> bool {
        self.area < self.old_border * slack.min(self.old_border / SLENDER)
    }
}
