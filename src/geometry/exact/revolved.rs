//! Surfaces of revolution: where they meet their axis, and closed-form projection on the common ones.

use super::{Path, Span, nearest};
use crate::geometry::{Point, Uv, across};
use std::f64::consts::{PI, TAU};

/// `profile(v)`, turned by the angle u about an axis.
#[derive(Clone, Debug)]
pub(crate) struct Revolved {
    pub origin: Point,
    /// Of length 1.
    pub axis: Point,
    pub profile: Path,
    /// A parameter of the part of the profile that is meant, should two parts sweep the same points.
    pub meant: f64,
}

impl Revolved {
    pub fn sphere(center: Point, axis: Point, radial: Point, radius: f64) -> Self {
        let profile = Path::Ellipse { center, axes: [radial * radius, axis * radius] };
        Self { origin: center, axis, profile, meant: 0.0 }
    }

    /// The part of a vector that is at right angles to the axis.
    fn radial(&self, vector: Point) -> Point {
        vector - self.axis * vector.dot(&self.axis)
    }

    fn turned(&self, vector: Point, (sin, cos): (f64, f64)) -> Point {
        let along = self.axis * vector.dot(&self.axis);
        along + ((vector - along) * cos + self.axis.cross(&vector) * sin)
    }

    pub(super) fn at(&self, uv: Uv) -> Point {
        self.origin + self.turned(self.profile.at(uv.y) - self.origin, uv.x.sin_cos())
    }

    /// The points at every pair of parameters, with u varying fastest.
    pub(super) fn lattice(&self, along_u: &[f64], along_v: &[f64]) -> Vec<Point> {
        let angles: Vec<(f64, f64)> = along_u.iter().map(|u| u.sin_cos()).collect();
        let mut points = Vec::with_capacity(along_u.len() * along_v.len());
        for arm in along_v.iter().map(|&v| self.profile.at(v) - self.origin) {
            points.extend(angles.iter().map(|&angle| self.origin + self.turned(arm, angle)));
        }
        points
    }

    pub(super) fn frame(&self, uv: Uv) -> [Point; 3] {
        let ([point, tangent], angle) = (self.profile.frame(uv.y), uv.x.sin_cos());
        let arm = self.turned(point - self.origin, angle);
        [self.origin + arm, self.axis.cross(&arm), self.turned(tangent, angle)]
    }

    /// The unit vector from the axis towards the profile, if they lie in one plane within a relative `slack`.
    fn meridian(&self, slack: f64) -> Option<Point> {
        let arms: Vec<Point> = match &self.profile {
            Path::Line { origin, step } => vec![origin - self.origin, *step],
            Path::Ellipse { center, axes } => vec![center - self.origin, axes[0], axes[1]],
            profile => {
                let [a, b] = profile.domain().map(|t| if t.is_finite() { t } else { t.signum() });
                (0..8).map(|k| profile.at(a + (b - a) * f64::from(k) / 7.0) - self.origin).collect()
            }
        };
        let longest = arms.iter().map(|&arm| self.radial(arm)).max_by(|a, b| a.norm().total_cmp(&b.norm()))?;
        let toward = longest.try_normalize(0.0)?;
        let (across, scale) = (self.axis.cross(&toward), longest.norm().max(self.profile.magnitude()));
        let side = self.radial(self.profile.at(self.meant) - self.origin).dot(&toward);
        let toward = if side < -1e-9 * scale { -toward } else { toward };
        arms.iter().all(|arm| arm.dot(&across).abs() <= slack * scale).then_some(toward)
    }

    pub(super) fn offset(&self, distance: f64) -> Option<Self> {
        let across = self.axis.cross(&self.meridian(1e-9)?);
        Some(Self { profile: self.profile.offset(across, distance), ..self.clone() })
    }

    /// The meridian of the part of the profile at `v`, if [`Self::project_exactly`] applies.
    pub(super) fn exact_meridian(&self, v: f64) -> Option<Point> {
        let simple = matches!(self.profile, Path::Line { .. }) || self.profile.is_circle();
        let toward = simple.then(|| self.meridian(1e-15)).flatten()?;
        Some(toward * (self.profile.at(v) - self.origin).dot(&toward).signum())
    }

    pub(super) fn project_exactly(&self, point: &Point, meridian: &Point) -> Uv {
        let arm = point - self.origin;
        let (x, y) = (arm.dot(meridian), arm.dot(&self.axis.cross(meridian)));
        let turned_back = self.origin + (self.axis * arm.dot(&self.axis) + meridian * (x * x + y * y).sqrt());
        Uv::new(y.atan2(x), self.profile.closest(&turned_back))
    }

    /// The offset of the profile from a point, and its derivative, in radius and height.
    pub(super) fn offset_frame(&self, v: f64, point: &Point) -> [Point; 2] {
        let [at, tangent] = self.profile.frame(v);
        let arm = self.radial(at - self.origin);
        let outward = arm.try_normalize(0.0).map_or(self.radial(tangent).norm(), |arm| arm.dot(&tangent));
        let offset =
            Point::new(arm.norm() - self.radial(point - self.origin).norm(), (at - point).dot(&self.axis), 0.0);
        [offset, Point::new(outward, tangent.dot(&self.axis), 0.0)]
    }

    /// The angle that turns the profile at `v` towards a point.
    pub(super) fn angle(&self, v: f64, point: &Point) -> f64 {
        let (from, to) = (self.radial(self.profile.at(v) - self.origin), self.radial(point - self.origin));
        from.cross(&to).dot(&self.axis).atan2(from.dot(&to))
    }

    /// The parts into which the axis cuts a range of the profile; none if a closed profile stays off it.
    pub(super) fn parts(&self, range: [f64; 2]) -> Vec<[f64; 2]> {
        if let (Path::Ellipse { center, axes }, Some(toward)) = (&self.profile, self.meridian(1e-7)) {
            let [middle, a, b] = [center - self.origin, axes[0], axes[1]].map(|arm| arm.dot(&toward));
            let (farthest, cosine) = (b.atan2(a), -middle / a.hypot(b));
            let half = cosine.clamp(-1.0, 1.0).acos();
            let parts = [[farthest - half, farthest + half], [farthest + half, farthest - half + TAU]];
            return parts.into_iter().filter(|[a, b]| cosine.abs() <= 1.0 + 1e-6 && b - a > 1e-4).collect();
        }
        let frame = |v: f64| {
            let [point, tangent] = self.profile.frame(v);
            [self.radial(point - self.origin), self.radial(tangent)]
        };
        let samples = nearest::subdivided(&self.profile.breaks(range), 8, 2);
        let arms: Vec<Point> = samples.iter().map(|&v| frame(v)[0]).collect();
        let extent = arms.iter().map(Point::norm).fold(0.0, f64::max);
        let mut cuts = vec![range[0]];
        for k in (1..samples.len()).filter(|&k| arms[k - 1].dot(&arms[k]) <= 0.0) {
            let (a, b) = (samples[k - 1], samples[k]);
            let (v, distance) = nearest::on_curve(frame, [a, b], 0.5 * (a + b), f64::EPSILON * extent);
            if distance <= 1e-6 * extent && v > cuts[cuts.len() - 1] && v < range[1] {
                cuts.push(v);
            }
        }
        cuts.push(range[1]);
        // A profile that ends a hair beyond the axis has no part there.
        let swept = |part: &[f64; 2]| frame(0.5 * (part[0] + part[1]))[0].norm() > 1e-6 * extent;
        let whole_loop = cuts.len() == 2 && self.profile.period().is_some();
        cuts.windows(2).map(|w| [w[0], w[1]]).filter(|part| !whole_loop && swept(part)).collect()
    }

    /// Whether a part of the profile holds the parameter that is meant.
    pub(super) fn is_meant(&self, [a, b]: [f64; 2]) -> bool {
        if self.profile.is_angular() {
            (self.meant - a).rem_euclid(TAU) <= b - a
        } else {
            (a..=b).contains(&self.meant)
        }
    }

    /// For a sphere, the same one about an axis that suits these edges better: along which they are
    /// parallels and meridians, or else from whose poles they stay far.
    pub(super) fn sphere_for(&self, edges: &[&Span]) -> Option<Self> {
        let Path::Ellipse { center, axes } = &self.profile else { return None };
        let radius = axes[0].norm();
        if !self.profile.is_circle() || self.radial(center - self.origin).norm() > 1e-14 * radius {
            return None;
        }
        let toward = self.meridian(1e-14)?;
        let rays = |span: &&Span| (0..=16).map(|k| (span.at(f64::from(k) / 16.0) - center).normalize()).collect();
        let edges: Vec<Vec<Point>> = edges.iter().map(rays).collect();
        let normal = |rays: &[Point]| (rays[5] - rays[0]).cross(&(rays[11] - rays[0])).normalize();
        let fit = |axis: &Point| {
            let follows = |rays: &Vec<Point>| {
                let across = normal(rays);
                rays.iter().all(|ray| (ray - rays[0]).dot(axis).abs() < 1e-7)
                    || rays.iter().chain([axis]).all(|ray| ray.dot(&across).abs() < 1e-7)
            };
            let highest = || edges.iter().flatten().map(|ray| ray.dot(axis).abs()).fold(0.0, f64::max);
            if edges.iter().all(follows) { 0.0 } else { highest().max(0.7) }
        };
        let own = fit(&self.axis);
        let spiral = (0..24).map(|k| {
            let (height, angle) = ((f64::from(k) + 0.5) / 24.0, f64::from(k) * PI * (3.0 - 5f64.sqrt()));
            let flat = toward * angle.cos() + self.axis.cross(&toward) * angle.sin();
            self.axis * height + flat * (1.0 - height * height).sqrt()
        });
        let candidates = edges.iter().take(8).map(|rays| normal(rays)).filter(|axis| axis.x.is_finite()).chain(spiral);
        let rated = candidates.take_while(|_| own > 0.0).map(|axis| (fit(&axis), axis));
        let (_, axis) = rated.filter(|&(rating, _)| rating < own).min_by(|a, b| a.0.total_cmp(&b.0))?;
        let [_, radial] = across(&axis);
        let [point, du, dv] = self.frame(Uv::new(0.0, self.meant));
        let facing = du.cross(&dv).dot(&(point - center));
        let profile = Path::Ellipse { center: *center, axes: [radial * radius, axis * radius.copysign(facing)] };
        (facing.abs() > 1e-6 * radius.powi(3)).then_some(Self { origin: *center, axis, profile, meant: 0.0 })
    }
}
