//! A sheet with its border in space, and the places where two such borders meet.

use crate::geometry::exact::nearest;
use crate::geometry::{Bounds, Curve, Patch, Point, ROUND_OFF, Sheet, Trim, Uv};
use nalgebra::Matrix2;
use std::cell::Cell;

/// The edges of a sheet that come near some box.
pub(super) struct Border<'a> {
    pub sheet: &'a Sheet,
    pub edges: Vec<Edge>,
    pub noise: f64,
}

/// A trim in space, with the same parameter.
pub(super) struct Edge {
    /// Its number in the sheet's region.
    pub trim: usize,
    pub curve: Curve,
    /// With room for the tolerance.
    pub hull: Bounds,
    /// Where the other border meets it.
    pub cuts: Vec<f64>,
}

impl<'a> Border<'a> {
    pub fn new(sheet: &'a Sheet, near: &Bounds, tolerance: f64) -> Self {
        let (patch, noise) = (&sheet.patch, ROUND_OFF * sheet.patch.hull().magnitude());
        let edge = |(number, trim): (usize, &Trim)| {
            let curve = if patch.is_affine(noise) {
                trim.map(|uv| patch.at(*uv))
            } else {
                Curve::fit_one(|t| patch.at(trim.at(t)), 4.0 * noise).unwrap_or_else(|best| best)
            };
            let hull = Bounds::of(&curve.points).padded(tolerance);
            hull.meets(near).then_some(Edge { trim: number, curve, hull, cuts: Vec::new() })
        };
        Self { sheet, edges: sheet.region.iter().enumerate().filter_map(edge).collect(), noise }
    }

    /// As [`project`], but going on from the `previous` result if that leads within the tolerance.
    pub fn project_near(&self, point: &Point, previous: &Cell<Option<Uv>>, tolerance: f64) -> (Uv, f64) {
        let from = |start: Option<Uv>| project(&self.sheet.patch, point, start, self.noise);
        let near = previous.get().map(Some).map(from).filter(|found| found.1 <= tolerance);
        let found = near.unwrap_or_else(|| from(None));
        previous.set(Some(found.0));
        found
    }

    /// The distance to the nearest edge whose hull holds a point, and its tangent there.
    pub fn nearest_edge(&self, point: &Point) -> Option<(f64, Point)> {
        let found = self.edges.iter().filter(|edge| edge.hull.distance(point) == 0.0).map(|edge| {
            let (t, distance) = closest(&edge.curve, point, self.noise);
            (distance, edge.curve.tangent(t))
        });
        found.min_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// Notes on both borders where they cross, and where an edge of one ends on the other.
    pub fn cut(&mut self, other: &mut Self, tolerance: f64) {
        for a in &mut self.edges {
            let hull = a.hull;
            for b in other.edges.iter_mut().filter(|b| b.hull.meets(&hull)) {
                for [s, t] in crossings([&a.curve, &b.curve], tolerance) {
                    a.cuts.push(s);
                    b.cuts.push(t);
                }
                a.cut_at_ends(&b.curve, tolerance, self.noise);
                b.cut_at_ends(&a.curve, tolerance, self.noise);
            }
        }
    }
}

impl Edge {
    fn cut_at_ends(&mut self, other: &Curve, tolerance: f64, noise: f64) {
        for end in [other.start(), other.end()].iter().filter(|end| self.hull.distance(end) == 0.0) {
            let (t, distance) = closest(&self.curve, end, noise);
            self.cuts.extend((distance <= tolerance).then_some(t));
        }
    }

    /// The parameters between which it is longer than the tolerance and does not meet the other border.
    pub fn stops(&self, tolerance: f64) -> Vec<f64> {
        let mut cuts = self.cuts.clone();
        cuts.sort_by(f64::total_cmp);
        let apart = |a: f64, b: f64| (self.curve.at(a) - self.curve.at(0.5 * (a + b))).norm() > 0.5 * tolerance;
        let mut stops = vec![0.0];
        for cut in cuts {
            if apart(stops[stops.len() - 1], cut) && apart(cut, 1.0) {
                stops.push(cut);
            }
        }
        stops.push(1.0);
        stops
    }
}

/// The parameters of the nearest point of a patch, a little extended, and the distance.
pub(super) fn project(patch: &Patch, point: &Point, start: Option<Uv>, noise: f64) -> (Uv, f64) {
    let start = start.unwrap_or_else(|| {
        let steps = if patch.degree == [1, 1] { 1 } else { 4 };
        let lattice = (0..steps * steps).map(|k| Uv::new(f64::from(k % steps) + 0.5, f64::from(k / steps) + 0.5));
        let misses = lattice.map(|uv| uv / f64::from(steps)).map(|uv| ((patch.at(uv) - point).norm(), uv));
        misses.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(Uv::zeros(), |best| best.1)
    });
    let frame = |uv: Uv| {
        let [at, du, dv] = patch.frame(uv);
        [at - point, du, dv]
    };
    nearest::on_surface(frame, &Bounds { min: Uv::repeat(-1e-4), max: Uv::repeat(1.0 + 1e-4) }, start, noise)
}

fn closest(curve: &Curve, point: &Point, noise: f64) -> (f64, f64) {
    let steps = if curve.degree() == 1 { 1 } else { 8 };
    let starts = (0..steps).map(|k| (f64::from(k) + 0.5) / f64::from(steps)).map(|t| ((curve.at(t) - point).norm(), t));
    let start = starts.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.5, |best| best.1);
    nearest::on_curve(|t| [curve.at(t) - point, curve.tangent(t)], [0.0, 1.0], start, noise)
}

/// The parameters at which two curves cross within the tolerance. Running together is not crossing.
fn crossings(curves: [&Curve; 2], tolerance: f64) -> Vec<[f64; 2]> {
    let length = curves.map(|curve| Bounds::of(&curve.points).size().norm()).into_iter().fold(f64::INFINITY, f64::min);
    let newton = |mut at: Uv| {
        for _ in 0..20 {
            let (miss, a, b) =
                (curves[1].at(at.y) - curves[0].at(at.x), curves[0].tangent(at.x), curves[1].tangent(at.y));
            if a.cross(&b).norm() * length <= 2.0 * tolerance * a.norm() * b.norm() || at.min() < -0.2 || at.max() > 1.2
            {
                return None;
            }
            let metric = Matrix2::new(a.dot(&a), -a.dot(&b), -a.dot(&b), b.dot(&b));
            let step = metric.try_inverse()? * Uv::new(miss.dot(&a), -miss.dot(&b));
            at += step;
            if step.amax() < 1e-9 {
                return (miss.norm() <= tolerance && at.min() > 0.0 && at.max() < 1.0).then_some([at.x, at.y]);
            }
        }
        None
    };
    // Short parts are almost straight, and start Newton's method near each crossing.
    let [first, second] = curves.map(|curve| {
        let count = if curve.degree() == 1 { 1 } else { 8 };
        let spans = (0..count).map(|k| [k, k + 1].map(|k| f64::from(k) / f64::from(count)));
        spans.map(|[a, b]| (Bounds::of(&curve.part(a, b).points).padded(tolerance), [a, b])).collect::<Vec<_>>()
    });
    let mut found = Vec::new();
    for (hull, s) in &first {
        for (_, t) in second.iter().filter(|other| other.0.meets(hull)) {
            let start = |share: f64| Uv::new(s[0] + (s[1] - s[0]) * share, t[0] + (t[1] - t[0]) * share);
            found.extend([0.1, 0.9].into_iter().filter_map(|share| newton(start(share))));
        }
    }
    found
}
