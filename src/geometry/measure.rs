//! Integrals over faces without a grid, by which a B-rep is oriented and checked.

use super::{Brep, Face, Point, ROUND_OFF, Sheet, Uv};
use crate::kernels::gauss;
use rayon::prelude::*;

/// Gauss points enough for round-off on a piece that turns by a right angle.
const POINTS: usize = 20;
/// The same for about ten digits.
const FINE: usize = 12;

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

/// Visits points of a face and of its skirts with their normals and signed weights. `points` is the Gauss rule's
/// size on what is curved.
fn over_face(face: &Face, points: usize, mut visit: impl FnMut(Point, Point, f64)) {
    for curve in &face.curves {
        let rule = gauss::legendre(2 * curve.degree());
        rule.points().for_each(|(t, weight)| visit(curve.at(t), curve.outward(t), weight));
    }
    for sheet in face.sheets_and_skirts() {
        let is_flat = sheet.patch.is_affine(4.0 * ROUND_OFF * sheet.patch.points[0].amax());
        let is_polygon = is_flat && sheet.region.iter().all(|trim| trim.degree() == 1);
        over_sheet(sheet, gauss::legendre(if is_polygon { 2 } else { points }), &mut visit);
    }
    for &[a, b, c] in &face.facets {
        let normal = (b - a).cross(&(c - a));
        [a + b, b + c, c + a].iter().for_each(|twice| visit(twice * 0.5, normal, 1.0 / 6.0));
    }
}

/// The area of a face; its length in 2D.
pub(crate) fn area(face: &Face) -> f64 {
    of_body(&[face], 3, FINE).area
}

/// What a closed boundary encloses. In 2D the volume is an area, and the area a length.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BodyMeasures {
    pub volume: f64,
    pub area: f64,
    /// Zero if there is no volume.
    pub centroid: Point,
}

/// By the divergence theorem, with Gauss rules of so many `points` on what is curved.
pub(crate) fn of_body(faces: &[&Face], dimension: usize, points: usize) -> BodyMeasures {
    let Some(origin) = faces.iter().find_map(|face| face.samples().next()) else { return BodyMeasures::default() };
    let of_face = |face: &&Face| {
        let (mut area, mut cone, mut moment) = (0.0, 0.0, Point::zeros());
        over_face(face, points, |point, normal, weight| {
            let height = weight * normal.dot(&(point - origin));
            (area, cone, moment) = (area + weight * normal.norm(), cone + height, moment + (point - origin) * height);
        });
        (area, cone, moment)
    };
    let parts: Vec<_> = faces.par_iter().map(of_face).collect();
    let (area, cone, moment) =
        parts.iter().fold((0.0, 0.0, Point::zeros()), |sum, part| (sum.0 + part.0, sum.1 + part.1, sum.2 + part.2));
    let volume = cone / dimension as f64;
    let centroid = if volume > 0.0 { origin + moment / ((dimension + 1) as f64 * volume) } else { Point::zeros() };
    BodyMeasures { volume, area, centroid }
}

impl Brep {
    /// Of each body, without what it has lost to others.
    pub fn body_measures(&self) -> Vec<BodyMeasures> {
        self.boundaries().par_iter().map(|faces| of_body(faces, self.dimension, FINE)).collect()
    }
}

/// How far the borders of the faces are from cancelling, as a length: zero for a closed boundary.
///
/// It takes the largest integral along them of a polynomial of degree up to 2, for a model of this `size`.
pub(crate) fn imbalance<'a>(faces: impl IntoIterator<Item = &'a Face>, center: &Point, size: f64) -> f64 {
    let of_face = |face: &Face| {
        let mut sum = nalgebra::SMatrix::<f64, 3, 9>::zeros();
        let mut add = |point: Point, step: Point| {
            let [x, y, z] = ((point - center) / size).into();
            sum += step * nalgebra::RowSVector::from([x, y, z, x * y, y * z, z * x, x * x, y * y, z * z]);
        };
        for Sheet { patch, region } in face.sheets_and_skirts() {
            for trim in region {
                let points = if patch.degree == [1, 1] && trim.degree() == 1 { 3 } else { POINTS };
                for (t, weight) in gauss::legendre(points).points() {
                    let ([point, du, dv], step) = (patch.frame(trim.at(t)), trim.tangent(t) * weight);
                    add(point, du * step.x + dv * step.y);
                }
            }
        }
        for (from, to) in face.facets.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]) {
            gauss::legendre(2).points().for_each(|(t, weight)| add(from + (to - from) * t, (to - from) * weight));
        }
        // The border of a curve is its two ends.
        for curve in &face.curves {
            add(curve.end(), Point::z() * size);
            add(curve.start(), Point::z() * -size);
        }
        sum
    };
    let faces: Vec<&Face> = faces.into_iter().collect();
    let sum = faces.into_par_iter().map(of_face).collect::<Vec<_>>().iter().sum::<nalgebra::SMatrix<f64, 3, 9>>();
    if sum.iter().all(|x| x.is_finite()) { sum.amax() } else { f64::INFINITY }
}
