//! Tight bounding boxes of trimmed surfaces.

use super::{Bounds, Brep, Curve, Face, Point, ROUND_OFF, Sheet, Uv, region};
use nalgebra::Matrix2;
use rayon::prelude::*;

impl Brep {
    /// The tight bounding box.
    pub fn bounds(&self) -> Bounds {
        of_faces(&self.faces)
    }
}

/// The box of the faces: of their borders, and of the places inside them where a coordinate turns.
pub(crate) fn of_faces(faces: &[Face]) -> Bounds {
    let corners = |face: &Face| {
        let on_sheets =
            face.sheets.iter().flat_map(|sheet| sheet.region.iter().map(|trim| sheet.patch.at(trim.start())));
        let mut bounds = Bounds::of(face.facets.iter().flatten());
        on_sheets.for_each(|point| bounds.include(&point));
        face.curves.iter().fold(bounds, |all, curve| all.union(curve.bounds()))
    };
    let inner = faces.par_iter().with_min_len(64).map(corners).reduce(Bounds::empty, Bounds::union);
    let noise = 8.0 * ROUND_OFF * inner.magnitude();
    let sticks_out = |sheet: &&Sheet| sheet.patch.points.iter().any(|point| inner.distance(point) > noise);
    let sheets: Vec<&Sheet> = faces.iter().flat_map(|face| &face.sheets).filter(sticks_out).collect();
    sheets.par_iter().with_min_len(16).map(|sheet| of_sheet(sheet, noise)).reduce(|| inner, Bounds::union)
}

fn of_sheet(sheet: &Sheet, noise: f64) -> Bounds {
    let patch = &sheet.patch;
    let mut bounds = Bounds::empty();
    for trim in &sheet.region {
        for (_, edge) in Curve::fit(|t| patch.at(trim.at(t)), [0.0, 1.0], noise) {
            bounds = bounds.union(edge.bounds());
        }
    }
    // A ruled surface has its extremes on the border.
    if patch.degree[0].min(patch.degree[1]) == 1 {
        return bounds;
    }
    let hull = patch.hull();
    for axis in 0..3 {
        if hull.min[axis] < bounds.min[axis] - noise || hull.max[axis] > bounds.max[axis] + noise {
            let starts = (0..9).map(|k| Uv::new(f64::from(k % 3) + 0.5, f64::from(k / 3) + 0.5) / 3.0);
            starts.filter_map(|start| turning_point(sheet, axis, start)).for_each(|point| bounds.include(&point));
        }
    }
    bounds
}

/// Newton's method for a point of the sheet where a coordinate is stationary.
fn turning_point(sheet: &Sheet, axis: usize, mut uv: Uv) -> Option<Point> {
    let gradient = |uv: Uv| {
        let [_, du, dv] = sheet.patch.frame(uv);
        Uv::new(du[axis], dv[axis])
    };
    for _ in 0..20 {
        let slope = gradient(uv);
        let hessian = Matrix2::from_columns(&[0, 1].map(|d| (gradient(uv + Uv::ith(d, 1e-6)) - slope) * 1e6));
        // Least squares, since along a ridge the Hessian is singular.
        let normal = hessian.transpose() * hessian;
        let step = (normal + Matrix2::identity() * 1e-12 * normal.trace()).try_inverse()? * hessian.transpose() * slope;
        let next = (uv - step).map(|t| t.clamp(0.0, 1.0));
        if (std::mem::replace(&mut uv, next) - next).amax() < 1e-9 {
            break;
        }
    }
    (region::winding(&sheet.region, uv) > 0).then(|| sheet.patch.at(uv))
}
