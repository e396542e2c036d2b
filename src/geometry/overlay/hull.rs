//! Oriented boxes around ever smaller parts of a patch (Gottschalk, Lin and Manocha 1996), made as they are needed.

use crate::geometry::box_tree::Ray;
use crate::geometry::exact::nearest;
use crate::geometry::{Bounds, Patch, Point, ROUND_OFF, Uv, across};
use nalgebra::Matrix3;
use std::sync::OnceLock;

/// A part is flat enough for Newton's method if its normal and its parameter lines turn by less, in radians (empirical).
const FLAT: f64 = 0.27;
/// A curved part is halved while it is so many times longer than wide (empirical).
const SLENDER: f64 = 12.0;
/// No part is halved more often.
const MAX_DEPTH: usize = 10;

pub(super) struct Hull {
    /// The part's place in the whole patch.
    pub domain: Bounds<2>,
    pub patch: Patch,
    /// Rows of unit vectors; the last is the mean normal.
    axes: Matrix3<f64>,
    /// The box along those axes, measured from the first control point.
    extent: Bounds,
    /// About the largest angle between a normal and the mean.
    pub spread: f64,
    is_flat: bool,
    /// The parameter to halve.
    direction: usize,
    depth: usize,
    halves: OnceLock<Box<[Hull; 2]>>,
}

impl Hull {
    pub fn new(patch: Patch) -> Self {
        Self::of_part(patch, Bounds::unit(), 0)
    }

    fn of_part(patch: Patch, domain: Bounds<2>, depth: usize) -> Self {
        let shares = [0.01, 0.37, 0.63, 0.99];
        let shares = if patch.degree == [1, 1] { &[0.01, 0.99][..] } else { &shares };
        let frames: Vec<[Point; 3]> =
            shares.iter().flat_map(|&v| shares.iter().map(move |&u| Uv::new(u, v))).map(|uv| patch.frame(uv)).collect();
        let normal =
            frames.iter().map(|[_, du, dv]| du.cross(dv)).sum::<Point>().try_normalize(0.0).unwrap_or_else(Point::z);
        let spread = frames.iter().map(|[_, du, dv]| du.cross(dv).angle(&normal)).fold(0.0, f64::max);
        // How far the lines of each parameter turn, or change their speed, and how long they are.
        let (count, mut turns, mut lengths) = (shares.len(), Uv::zeros(), Uv::zeros());
        for (d, line) in [0, 1].into_iter().flat_map(|d| (0..count).map(move |line| (d, line))) {
            let slopes = || (0..count).map(|k| frames[if d == 0 { line * count + k } else { k * count + line }][d + 1]);
            let mean = slopes().sum::<Point>() / count as f64;
            let stray = |slope: Point| slope.angle(&mean).max(0.3 * (slope - mean).norm() / mean.norm());
            (turns[d], lengths[d]) = (slopes().map(stray).fold(turns[d], f64::max), lengths[d].max(mean.norm()));
        }
        let is_slender = spread > 1e-9 && lengths.max() > SLENDER * lengths.min() && depth < MAX_DEPTH / 2;
        let is_flat = depth >= MAX_DEPTH || (spread.max(turns.max()) <= FLAT && !is_slender);
        let direction = if turns.max() > 0.5 * FLAT.max(spread) { turns.imax() } else { lengths.imax() };

        let longer = frames.iter().map(|frame| frame[1 + lengths.imax()]).sum::<Point>();
        let side = normal.cross(&longer).try_normalize(0.0).unwrap_or_else(|| across(&normal)[1]);
        let axes = Matrix3::from_columns(&[side.cross(&normal), side, normal]).transpose();
        let mut hull = Self {
            domain,
            patch,
            axes,
            extent: Bounds::empty(),
            spread,
            is_flat,
            direction,
            depth,
            halves: OnceLock::new(),
        };
        hull.extent = hull.local_box(&hull.patch.points).padded(ROUND_OFF * hull.patch.points[0].amax());
        hull
    }

    fn local(&self, point: &Point) -> Point {
        self.axes * (point - self.patch.points[0])
    }

    fn local_box(&self, points: &[Point]) -> Bounds {
        let mut bounds = Bounds::empty();
        points.iter().for_each(|point| bounds.include(&self.local(point)));
        bounds
    }

    pub fn normal(&self) -> Point {
        self.axes.row(2).transpose()
    }

    pub fn diameter(&self) -> f64 {
        self.extent.size().norm()
    }

    /// Whether the convex hull of some points may come within `reach`.
    pub fn is_near(&self, points: &[Point], reach: f64) -> bool {
        self.local_box(points).meets(&self.extent.padded(reach))
    }

    /// Whether some points lie all on one side of the part, or pass it by no more than the tolerance.
    pub fn is_beside(&self, points: &[Point], tolerance: f64) -> bool {
        let other = self.local_box(points);
        other.min.z >= self.extent.max.z - tolerance || other.max.z <= self.extent.min.z + tolerance
    }

    /// The halves of a part that is not flat.
    pub fn children(&self) -> Option<&[Self; 2]> {
        (!self.is_flat).then(|| self.halves())
    }

    fn halves(&self) -> &[Self; 2] {
        self.halves.get_or_init(|| {
            let (mut domains, d) = ([self.domain; 2], self.direction);
            (domains[0].max[d], domains[1].min[d]) = (self.domain.center()[d], self.domain.center()[d]);
            let [low, high] = self.patch.halves(d);
            Box::new(
                [(low, domains[0]), (high, domains[1])]
                    .map(|(patch, domain)| Self::of_part(patch, domain, self.depth + 1)),
            )
        })
    }

    /// Calls `visit` with each flat part that may come within `reach` of a point.
    pub fn around(&self, point: &Point, reach: f64, visit: &mut impl FnMut(&Self)) {
        if self.extent.distance(&self.local(point)) <= reach {
            match self.children() {
                Some(halves) => halves.iter().for_each(|half| half.around(point, reach, visit)),
                None => visit(self),
            }
        }
    }

    /// Calls `visit` with the parameters at which a ray's line passes through the patch, at least along the ray.
    /// Gives `false` if it grazes the patch, so that some may be missing.
    pub fn pierce(&self, ray: &Ray, visit: &mut impl FnMut(Uv)) -> bool {
        let local = Ray { origin: self.local(&ray.origin), direction: self.axes * ray.direction, ..*ray };
        if !local.passes(&self.extent) {
            return true;
        }
        let is_steep = local.direction.z.abs() > 1.5 * self.spread + 1e-6;
        if !(self.is_flat && is_steep) {
            let may_halve = !self.is_flat || (self.depth < MAX_DEPTH && self.spread > 1e-3);
            return may_halve && self.halves().iter().fold(true, |is_clear, half| half.pierce(ray, visit) & is_clear);
        }
        let shadow = |arm: Point| arm - ray.direction * arm.dot(&ray.direction);
        let frame = |uv: Uv| {
            let [point, du, dv] = self.patch.frame(uv);
            [point - ray.origin, du, dv].map(shadow)
        };
        let noise = ROUND_OFF * (ray.origin.amax() + self.patch.points[0].amax() + self.diameter());
        let (uv, miss) = nearest::on_surface(frame, &Bounds::unit(), Uv::repeat(0.5), noise);
        if miss <= 64.0 * noise {
            visit(self.domain.min + uv.component_mul(&self.domain.size()));
        }
        true
    }
}
