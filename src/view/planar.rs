//! Lines and quadrilaterals for a planar domain.

use super::bending::Bending;
use super::detail::{Detail, chords};
use super::mesh::{Shape, Sketch};
use crate::embed::Component;
use crate::geometry::{Curve, Uv};
use crate::quadrature::{BoundaryPatch, positive};

pub(super) fn curve(base: &BoundaryPatch) -> Curve {
    Curve { points: base.patch.points.iter().copied().collect() }
}

pub(super) fn lines(curve: &Curve, detail: &Detail, sketch: &mut Sketch) {
    let count = chords(detail.density(&Bending::of(|t| curve.at(t))));
    let first = sketch.add((0..=count).map(|k| curve.at(k as f64 / count as f64)));
    (first..first + count).for_each(|k| sketch.cell(Shape::Line, [k, k + 1]));
}

/// Divides a component's J+ cells. Their rulings are parallel, so no quadrilateral can fold.
pub(super) fn cells(component: &Component, detail: &Detail, slack: f64, sketch: &mut Sketch) {
    let curves: Vec<Curve> = component.bases().map(curve).collect();
    for cell in positive::cells(&curves, slack.max(1e-4 * detail.sag)) {
        let density = |v: f64| detail.density(&Bending::of(|u| cell.at(Uv::new(u, v))));
        let nu = chords(density(0.0).max(density(1.0)));
        let height = |u: f64| (cell.at(Uv::new(u, 1.0)) - cell.at(Uv::new(u, 0.0))).norm();
        let nv = chords(height(0.0).max(height(0.5)).max(height(1.0)) / detail.length);
        sketch.lattice([nu, nv], |uv| cell.at(uv)).for_each(|square| sketch.cell(Shape::Quad, square));
    }
}
