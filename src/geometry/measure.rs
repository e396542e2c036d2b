//! Integrals over faces without a grid, by which a B-rep is oriented and checked.

use super::{Face, Point, Sheet, Uv};
use crate::kernels::gauss;
use rayon::prelude::*;

/// Gauss points enough for round-off on a piece that turns by a right angle.
const POINTS: usize = 20;

/// Visits points of a sheet with their normals and signed weights, by Green's theorem in its parameters.
pub(crate) fn over_sheet(sheet: &Sheet, rule: &gauss::Rule, mut visit: impl FnMut(Point, Point, f64)) {
    for trim in sheet.region.iter().filter(|trim| trim.points.iter().any(|point| point.y != trim.start().y)) {
        for (t, along) in rule.points() {
            let end = trim.at(t);
            let strip = along * trim.tangent(t).y * end.x;
            for (s, across) in rule.points().filter(|_| strip != 0.0) {
                let [point, du, dv] = sheet.patch.frame(Uv::new(s * end.x, end.y));
                visit(point, du.cross(&dv), strip * across);
            }
        }
    }
}

/// The area of some sheets, and the volume that they enclose or add to a closed boundary's.
#[cfg(test)]
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Measures {
    pub area: f64,
    pub volume: f64,
}

/// Any `origin` near the sheets will do.
#[cfg(test)]
pub(crate) fn of_sheets<'a>(sheets: impl IntoIterator<Item = &'a Sheet>, origin: &Point) -> Measures {
    let mut sum = Measures::default();
    for sheet in sheets {
        over_sheet(sheet, gauss::legendre(POINTS), |point, normal, weight| {
            sum.area += weight * normal.norm();
            sum.volume += weight * normal.dot(&(point - origin)) / 3.0;
        });
    }
    sum
}

/// How far the borders of the faces' sheets are from cancelling, as a length: zero for a closed boundary.
///
/// It takes the largest integral along them of a polynomial of degree up to 2, for a model of this `size`.
pub(crate) fn imbalance(faces: &[Face], center: &Point, size: f64) -> f64 {
    type Moments = nalgebra::SMatrix<f64, 3, 9>;
    let of_face = |face: &Face| {
        let mut sum = Moments::zeros();
        for (patch, trim) in face.sheets.iter().flat_map(|sheet| sheet.region.iter().map(|trim| (&sheet.patch, trim))) {
            for (t, weight) in gauss::legendre(POINTS).points() {
                let ([point, du, dv], step) = (patch.frame(trim.at(t)), trim.tangent(t) * weight);
                let [x, y, z] = ((point - center) / size).into();
                let monomials = nalgebra::RowSVector::from([x, y, z, x * y, y * z, z * x, x * x, y * y, z * z]);
                sum += (du * step.x + dv * step.y) * monomials;
            }
        }
        sum
    };
    let sum: Moments = faces.par_iter().map(of_face).collect::<Vec<_>>().iter().sum();
    if sum.iter().all(|x| x.is_finite()) { sum.amax() } else { f64::INFINITY }
}
