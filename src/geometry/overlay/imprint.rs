//! The edges of one sheet that lie on another, in the parameters of that one.

use super::tile::{Lie, Tile, in_parameters};
use super::wire::{PROBES, Wire, follow};
use crate::geometry::{Trim, Uv, between};
use std::cell::Cell;

/// The stretches of the edges that run inside a sheet, within the tolerance of it.
///
/// Raises `mismatch` to the distance between edges that run together, and count as one.
pub(super) fn imprints(edges: &[Wire], onto: &Tile, tolerance: f64, mismatch: &mut f64) -> Vec<Trim> {
    let mut trims = Vec::new();
    for edge in edges.iter().filter(|edge| onto.hull.is_near(&edge.curve.points, tolerance)) {
        let stops = onto.edges().iter().flat_map(|own| edge.meetings(own, tolerance)).map(|at| at[0]);
        for span in edge.stretches(stops.collect(), tolerance) {
            let lie = |&share: &f64| {
                let (uv, _) = onto.foot(&edge.curve.at(between(span, share)), tolerance)?;
                Some(onto.lie(uv, tolerance)).filter(|&lie| lie != Lie::Outside)
            };
            let Some(lies) = PROBES.iter().map(lie).collect::<Option<Vec<Lie>>>() else { continue };
            if lies.contains(&Lie::Inside) {
                trims.extend(projected(edge, span, onto, 2.0 * tolerance));
            } else if edge.extent(span) > 64.0 * tolerance {
                let middle = edge.curve.at(between(span, PROBES[0]));
                let offsets = onto.edges().iter().filter_map(|own| own.within(&middle, tolerance));
                *mismatch = mismatch.max(offsets.map(|found| found.1).reduce(f64::min).unwrap_or(0.0));
            }
        }
    }
    trims
}

/// The nearest points of a patch to a stretch of an edge, which stays within `reach` of it.
pub(super) fn projected(edge: &Wire, span: [f64; 2], onto: &Tile, reach: f64) -> Vec<Trim> {
    let (patch, curve) = (onto.patch(), edge.curve.part(span[0], span[1]));
    if onto.is_affine {
        let [origin, du, dv] = patch.frame(Uv::zeros());
        return vec![curve.map(|point| in_parameters(&(point - origin), &du, &dv))];
    }
    let Some((middle, _)) = onto.foot(&curve.at(PROBES[0]), reach) else { return Vec::new() };
    let previous = Cell::new(middle);
    let foot = |t: f64| {
        let point = curve.at(t);
        let near = Some(onto.foot_from(&point, previous.get()))
            .filter(|(uv, distance)| *distance <= reach && uv.min() > 0.0 && uv.max() < 1.0);
        previous
            .set(near.unwrap_or_else(|| onto.foot(&point, reach).unwrap_or_else(|| onto.foot_from(&point, middle))).0);
        previous.get()
    };
    let is_pole = |uv: Uv| {
        let [_, du, dv] = patch.frame(uv);
        du.cross(&dv).norm() < 1e-6 * onto.speeds.product()
    };
    // A pole has many parameters: the right ones are those that the curve heads for.
    let ends = [[0.0, 1e-5], [1.0, -1e-5]].map(|[end, step]| {
        previous.set(middle);
        Some(foot(end)).filter(|&uv| !is_pole(uv)).unwrap_or_else(|| {
            previous.set(middle);
            let farther = foot(end + 2.0 * step);
            2.0 * foot(end + step) - farther
        })
    });
    let image = |t: f64| {
        let uv = if t == 0.0 || t == 1.0 {
            previous.set(middle);
            ends[t as usize]
        } else {
            foot(t)
        };
        uv.component_mul(&onto.speeds)
    };
    let lift = |flat: &Uv| patch.at(flat.component_div(&onto.speeds));
    let curves = follow(image, |a, b| (lift(a) - lift(b)).norm(), onto.accuracy());
    curves.iter().map(|curve| curve.map(|flat| flat.component_div(&onto.speeds))).collect()
}
