//! Lines and quadrilaterals for a planar domain.

use super::detail::{Detail, chords};
use super::mesh::{Shape, Sketch};
use crate::embed::Component;
use crate::geometry::{Curve, Uv};
use crate::quadrature::{BoundaryPatch, positive};

pub(super) fn curve(base: &BoundaryPatch) -> Curve {
    Curve { points: base.patch.points.iter().copied().collect() }
}

pub(super) fn lines(curve: &Curve, detail: &Detail, sketch: &mut Sketch) {
    let count = chords(detail.density(|t| curve.at(t)));
    let first = sketch.add((0..=count).map(|k| curve.at(k as f64 / count as f64)));
    (first..first + count).for_each(|k| sketch.cell(Shape::Line, [k, k + 1]));
}

/// Divides a component's J+ cells. Their rulings are parallel, so no quadrilateral can fold.
pub(super) fn cells(component: &Component, detail: &Detail, slack: f64, sketch: &mut Sketch) {
    let curves: Vec<Curve> = component.bases().map(curve).collect();
    for cell in positive::cells(&curves, slack.max(1e-4 * detail.sag)) {
        let nu = chords([0.0, 1.0].map(|v| detail.density(|u| cell.at(Uv::new(u, v)))).into_iter().fold(0.0, f64::max));
        let height = |u: f64| (cell.at(Uv::new(u, 1.0)) - cell.at(Uv::new(u, 0.0))).norm();
        let nv = chords(height(0.0).max(height(0.5)).max(height(1.0)) / detail.length);
        sketch.lattice([nu, nv], |uv| cell.at(uv)).for_each(|square| sketch.cell(Shape::Quad, square));
    }
}
