//! From the closed chain of a face's edges to its sheets.

use super::scene::Precision;
use crate::geometry::{Bounds, Curve, Point, Sheet, Trim, Uv, across, bernstein, region, rim};
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// A surface of revolution with parameters (θ, v), whose normal points away from the axis.
pub(super) struct Chart {
    origin: Point,
    axes: [Point; 3],
    meridian: Meridian,
    /// The range of v. The face reaches an end of it only at a pole or an apex.
    range: [f64; 2],
    precision: Precision,
}

#[derive(Clone, Copy)]
enum Meridian {
    /// v is the height.
    Straight { radius: f64, slope: f64 },
    /// v is the latitude.
    Round { radius: f64 },
}

/// Unit vectors spread over the sphere, off every plane of symmetry. Each `turn` gives others.
pub(super) fn scattered(turn: f64) -> impl Iterator<Item = Point> {
    (0..24).map(move |k| {
        let (height, (sin, cos)) = ((f64::from(k) + 0.63) / 12.2 - 1.0, (2.399_963 * f64::from(k) + turn).sin_cos());
        (Uv::new(cos, sin) * (1.0 - height * height).sqrt()).push(height)
    })
}

impl Chart {
    /// For a cone of this length, centred on its origin.
    pub fn of_cone(cone: &super::quadric::Cone, length: f64, precision: Precision) -> Self {
        let range = [-0.5 * length, 0.5 * length].map(|end| {
            let pointed = cone.radius + cone.slope * end <= 4.0 * precision.snap;
            if pointed { end } else { 1.5 * end }
        });
        let meridian = Meridian::Straight { radius: cone.radius, slope: cone.slope };
        Self::new(cone.origin, &cone.axis, meridian, range, precision)
    }

    /// With the poles clear of the edges, unless those run along meridians.
    pub fn of_sphere(center: Point, radius: f64, edges: &[Curve], precision: Precision) -> Self {
        let samples = |edge: &Curve| [0.0, 0.25, 0.5, 0.75, 1.0].map(|t| (edge.at(t) - center) / radius);
        let samples: Vec<[Point; 5]> = edges.iter().map(samples).collect();
        let clearance = |axis: &Point| {
            let is_meridian = |edge: &[Point; 5]| {
                across(axis).iter().any(|normal| edge.iter().all(|p| p.dot(normal).abs() * radius <= precision.snap))
            };
            let points = samples.iter().filter(|edge| !is_meridian(edge)).flatten();
            points.map(|point| point.cross(axis).norm()).fold(0.5, f64::min)
        };
        let candidates = [Point::z(), Point::x(), Point::y()].into_iter().chain(scattered(0.41));
        let best = candidates.map(|axis| (clearance(&axis), axis)).reduce(|a, b| if b.0 > a.0 { b } else { a });
        let axis = best.map_or(Point::z(), |best| best.1);
        Self::new(center, &axis, Meridian::Round { radius }, [-FRAC_PI_2, FRAC_PI_2], precision)
    }

    fn new(origin: Point, axis: &Point, meridian: Meridian, range: [f64; 2], precision: Precision) -> Self {
        let [first, second] = across(axis);
        Self { origin, axes: [first, second, *axis], meridian, range, precision }
    }

    fn at(&self, uv: Uv) -> Point {
        let (distance, height) = match self.meridian {
            Meridian::Straight { radius, slope } => (radius + slope * uv.y, uv.y),
            Meridian::Round { radius } => (radius * uv.y.cos(), radius * uv.y.sin()),
        };
        let (sin, cos) = uv.x.sin_cos();
        self.origin + (self.axes[0] * cos + self.axes[1] * sin) * distance + self.axes[2] * height
    }

    fn local(&self, point: &Point) -> Point {
        Point::from(self.axes.map(|axis| axis.dot(&(point - self.origin))))
    }

    /// The v of a point in local coordinates.
    fn level(&self, local: &Point) -> f64 {
        match self.meridian {
            Meridian::Straight { .. } => local.z,
            Meridian::Round { .. } => local.z.atan2(local.xy().norm()),
        }
    }

    /// The sheets of the face on the left of `edges`. A sphere needs a `probe`: a point, and whether
    /// the face holds it. `None` if the edges do not close.
    pub fn sheets(&self, edges: &[Curve], probe: Option<(Point, bool)>) -> Option<Vec<Sheet>> {
        let mut parts: Vec<Curve> = edges.iter().map(|edge| edge.map(|point| self.local(point))).collect();
        for axis in [1, 0] {
            parts = parts.iter().flat_map(|part| split(part, axis, self.precision.snap)).collect();
        }
        let mut trims = Vec::new();
        parts.iter().for_each(|part| self.push_trims(part, 0, &mut trims));
        trims.retain(|trim| trim.degree() > 1 || trim.start() != trim.end());
        let domain = Bounds { min: Uv::new(0.0, self.range[0]), max: Uv::new(TAU, self.range[1]) };
        let (reference, held) = match probe {
            Some((point, held)) => {
                let local = self.local(&point);
                (Uv::new(local.y.atan2(local.x).rem_euclid(TAU), self.level(&local)), held)
            }
            None => (Uv::new(1.0, 0.9 * self.range[usize::from(self.range[1] > -self.range[0])]), false),
        };
        let legs = rim::legs(&domain, &region::loose_ends(&trims), [true; 4])?;
        let closed = |turns: i32| trims.iter().cloned().chain(rim::lines(&legs, turns)).collect::<Vec<_>>();
        let region = closed(i32::from(held) - region::winding(&closed(0), reference));
        let equator: &[f64] = if probe.is_some() { &[0.0] } else { &[] };
        let quarters = [FRAC_PI_2, PI, 3.0 * FRAC_PI_2];
        Some(Sheet::cover(&|uv| self.at(uv), [&quarters, equator], region, self.precision.noise))
    }

    /// The trims of a curve in local coordinates that stays within a quadrant of θ.
    fn push_trims(&self, part: &Curve, depth: usize, trims: &mut Vec<Trim>) {
        let Precision { noise, snap } = self.precision;
        let on_axis = |point: &Point| point.xy().norm() <= 4.0 * snap;
        let (from_axis, to_axis) = (on_axis(&part.start()), on_axis(&part.end()));
        // Dividing out the root at a pole leaves the direction in which the curve meets it.
        let mut heading = part.map(|point| point.xy());
        if from_axis {
            heading = deflated(&heading);
        }
        if to_axis {
            heading = deflated(&heading.reversed()).reversed();
        }
        let middle = heading.at(0.5);
        // On the seam, the face lies on the left: at smaller θ for a curve that rises.
        let along_seam = part.points.iter().all(|point| point.y.abs() <= snap);
        let late = if along_seam { part.end().z > part.start().z } else { middle.y < 0.0 };
        let angle = |direction: Uv| match [direction.x, direction.y].map(|x| x.abs() <= 2.0 * snap) {
            [_, true] if direction.x < 0.0 => PI,
            [_, true] => f64::from(u8::from(late)) * TAU,
            [true, _] => PI - FRAC_PI_2.copysign(direction.y),
            _ => direction.y.atan2(direction.x).rem_euclid(TAU),
        };
        let end = |t: f64, at_pole: bool| {
            let v = self.level(&part.at(t));
            let pole = self.range[usize::from(v > 0.0)];
            if at_pole { Uv::new(angle(heading.at(t)), pole) } else { Uv::new(angle(part.at(t).xy()), v) }
        };
        // The fit measures its error as a length.
        let per_level = match self.meridian {
            Meridian::Straight { .. } => 1.0,
            Meridian::Round { radius } => radius,
        };
        let scale = Uv::new(middle.norm().max(snap), per_level);
        let image = |t: f64| {
            let turn = middle.perp(&heading.at(t)).atan2(middle.dot(&heading.at(t)));
            Uv::new(turn, self.level(&part.at(t))).component_mul(&scale)
        };
        match Trim::fit_one(image, 2.0 * noise) {
            Err(_) if depth < 40 && trims.len() < 100_000 && (part.end() - part.start()).norm() > 16.0 * snap => {
                [(0.0, 0.5), (0.5, 1.0)].iter().for_each(|&(a, b)| self.push_trims(&part.part(a, b), depth + 1, trims));
            }
            Ok(trim) | Err(trim) => {
                let trim = trim.map(|point| point.component_div(&scale) + Uv::x() * angle(middle));
                trims.push(trim.with_ends(end(0.0, from_axis), end(1.0, to_axis)));
            }
        }
    }
}

/// The parts of a curve on either side of a coordinate plane.
fn split(curve: &Curve, axis: usize, snap: f64) -> Vec<Curve> {
    let mut cuts: Vec<f64> = bernstein::sign_runs(&curve.coordinate(axis), snap).iter().map(|run| run.0).collect();
    cuts.insert(0, 0.0);
    cuts.push(1.0);
    cuts.dedup();
    cuts.windows(2).map(|span| curve.part(span[0], span[1])).collect()
}

/// `curve(t) / t` for a curve that starts at the origin, in the same degree if that is 1.
fn deflated(curve: &Trim) -> Trim {
    let degree = curve.degree();
    if degree == 1 {
        return Trim::line(curve.end(), curve.end());
    }
    Trim { points: (1..=degree).map(|k| (curve.points[k] - curve.start()) * (degree as f64 / k as f64)).collect() }
}
