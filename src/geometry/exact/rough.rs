//! The rough volume of a shell: enough to tell which way it faces.

use crate::geometry::measure::over_sheet;
use crate::geometry::{Face, Uv, region};
use crate::kernels::gauss;
use rayon::prelude::*;

/// The signed volume of a shell, to a digit or so; 0 if it cannot be told from nothing.
pub(super) fn volume(faces: &[&Face]) -> f64 {
    let first = |face: &&Face| {
        face.facets.first().map(|facet| facet[0]).or(face.sheets.first().map(|sheet| sheet.patch.points[0]))
    };
    let origin = faces.iter().find_map(first).unwrap_or_default();
    // Each rule is trusted if the sum is this share of its terms' sizes.
    for (points, trusted) in [(3, 0.03), (6, 1e-3), (16, 1e-11)] {
        let rule = gauss::legendre(points);
        let of_face = |face: &&Face| {
            let mut sums = Uv::zeros();
            let mut add = |term: f64| sums += Uv::new(term, term.abs()) / 3.0;
            face.facets.iter().for_each(|[a, b, c]| add(0.5 * (a - origin).dot(&(b - a).cross(&(c - a)))));
            let skirts = face.skirts.iter().map(|skirt| &skirt.sheet).filter(|_| points > 3);
            for sheet in face.sheets.iter().chain(skirts) {
                let p = &sheet.patch.points;
                if sheet.patch.is_affine(1e-12 * (p[1] - p[0]).amax()) {
                    add(region::area(&sheet.region) * (p[0] - origin).dot(&(p[1] - p[0]).cross(&(p[2] - p[0]))));
                } else {
                    over_sheet(sheet, rule, |point, normal, weight| add(weight * (point - origin).dot(&normal)));
                }
            }
            sums
        };
        let sums: Uv = faces.par_iter().with_min_len(16).map(of_face).collect::<Vec<Uv>>().into_iter().sum();
        if sums.x.abs() > trusted * sums.y || !sums.y.is_finite() {
            return sums.x;
        }
    }
    0.0
}
