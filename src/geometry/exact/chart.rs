//! A surface as one face uses it: a box of parameters with seams and poles, and projection into it.

use super::path::CLOSED;
use super::{Path, Span, Surface, nearest};
use crate::geometry::{Bounds, Point, ROUND_OFF, Uv};
use std::f64::consts::TAU;

/// About the most samples of a spline that a global search chooses from.
const MAX_SEEDS: f64 = 4e4;
/// How many of them it follows while it finds nothing near, as on the turns of a long thread.
const MAX_STARTS: usize = 64;

/// A side of the box that is a single point in space, or nearly so.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pole {
    /// The parameter that is constant on that side.
    pub direction: usize,
    pub value: f64,
    pub point: Point,
    /// How far the side strays from the point.
    pub radius: f64,
}

pub(super) struct Chart {
    pub surface: Surface,
    /// Infinite where the surface is endless.
    pub domain: Bounds<2>,
    /// Along which parameters the two sides of the box are the same curve.
    pub closed: [bool; 2],
    /// How far apart such sides are.
    pub slit: f64,
    pub poles: Vec<Pole>,
    /// The round-off of a point.
    pub noise: f64,
    /// The diagonal of the box around the face's edges.
    pub extent: f64,
    /// See [`super::Revolved::exact_meridian`].
    meridian: Option<Point>,
    /// A spline's samples, a row for each u.
    seeds: Vec<Vec<(Uv, Point)>>,
}

impl Chart {
    /// `edges` bound the face; `has_seam` says that it also meets itself along an edge.
    pub fn new(surface: &Surface, edges: &[&Span], has_seam: bool) -> Self {
        let points: Vec<Point> = edges.iter().flat_map(|span| [0.0, 0.3, 0.55, 0.8].map(|s| span.at(s))).collect();
        let around = if points.is_empty() { Bounds::of([&Point::zeros()]) } else { Bounds::of(&points) };
        let surface = match surface {
            Surface::Revolved(revolved) => {
                revolved.sphere_for(edges).map_or_else(|| surface.clone(), Surface::Revolved)
            }
            // An origin far from the face would cost digits.
            Surface::Plane { origin, axes } if origin.amax() > 2.0 * around.magnitude() => {
                let normal = axes[0].cross(&axes[1]);
                Surface::Plane { origin: around.min - normal * (around.min - origin).dot(&normal), axes: *axes }
            }
            _ => surface.clone(),
        };
        let mut chart = Self {
            noise: ROUND_OFF * surface.magnitude().max(around.magnitude()),
            surface,
            domain: Bounds { min: Uv::repeat(f64::NEG_INFINITY), max: Uv::repeat(f64::INFINITY) },
            closed: [false; 2],
            slit: 0.0,
            poles: Vec::new(),
            extent: around.size().norm(),
            meridian: None,
            seeds: Vec::new(),
        };
        chart.choose_domain(&points, &around.center());
        for direction in (0..2).filter(|&d| chart.domain.size()[d].is_finite()).collect::<Vec<_>>() {
            chart.examine_sides(direction, edges, has_seam);
        }
        chart
    }

    fn set_range(&mut self, direction: usize, [a, b]: [f64; 2]) {
        (self.domain.min[direction], self.domain.max[direction]) = (a, b);
    }

    pub fn range(&self, direction: usize) -> [f64; 2] {
        [self.domain.min[direction], self.domain.max[direction]]
    }

    fn choose_domain(&mut self, points: &[Point], center: &Point) {
        match self.surface.clone() {
            Surface::Plane { .. } => {}
            Surface::Extruded { profile, .. } => {
                self.set_range(0, profile.reaching(|u| self.profile_frame(u, center)[0].norm(), self.extent));
            }
            Surface::Spline { spline, .. } => {
                self.domain = spline.domain();
                let [along_u, along_v] = {
                    let fine = spline
                        .knots
                        .each_ref()
                        .map(|knots| nearest::subdivided(knots.breaks(), 5, (knots.degree() - 1).max(1)));
                    let step = ((fine[0].len() * fine[1].len()) as f64 / MAX_SEEDS).sqrt().ceil() as usize;
                    fine.map(|fine| {
                        fine.windows(2)
                            .map(|w| 0.5 * (w[0] + w[1]))
                            .step_by(step.min(fine.len() / 4))
                            .collect::<Vec<f64>>()
                    })
                };
                let row = |&u: &f64| along_v.iter().map(|&v| (Uv::new(u, v), self.surface.at(Uv::new(u, v)))).collect();
                self.seeds = along_u.iter().map(row).collect();
            }
            Surface::Revolved(revolved) => {
                self.set_range(0, [0.0, TAU]);
                let mut whole = revolved.profile.reaching(|v| self.profile_frame(v, center)[0].norm(), self.extent);
                if let Path::Line { origin, step } = revolved.profile {
                    // A cone's face may reach an apex that lies far from its edges.
                    let [arm, slope] = [origin - revolved.origin, step].map(|vector| vector.cross(&revolved.axis));
                    let apex = -arm.dot(&slope) / slope.norm_squared();
                    if slope.norm() > 1e-6 * step.norm() {
                        whole = [whole[0].min(2.0 * apex), whole[1].max(2.0 * apex)];
                    }
                }
                let parts = revolved.parts(whole);
                let use_part = |chart: &mut Self, part: [f64; 2]| {
                    chart.set_range(1, part);
                    chart.meridian = revolved.exact_meridian(0.5 * (part[0] + part[1]));
                };
                let mut best = (f64::INFINITY, parts.first().copied().unwrap_or(whole));
                for &part in parts.iter().filter(|_| parts.len() > 1) {
                    use_part(self, part);
                    let miss = points.iter().map(|point| self.distance(point)).fold(1e3 * self.noise, f64::max);
                    let rating = if revolved.is_meant(part) { miss } else { 2.0 * miss };
                    if rating < best.0 {
                        best = (rating, part);
                    }
                }
                use_part(self, best.1);
            }
        }
    }

    /// Finds out whether the two sides on which a parameter is constant are a seam or poles.
    fn examine_sides(&mut self, direction: usize, edges: &[&Span], has_seam: bool) {
        let [low, high] = self.range(direction);
        if self.surface.is_angular(direction) && high - low == TAU && (direction == 0 || !self.is_pinched()) {
            self.closed[direction] = true;
            return;
        }
        let [from, to] = self.range(1 - direction).map(|t| if t.is_finite() { t } else { 0.0 });
        let line = |value: f64| {
            [0.0, 0.21, 0.5, 0.73, 1.0].map(|share| {
                let mut uv = Uv::repeat(from + (to - from) * share);
                uv[direction] = value;
                self.surface.at(uv)
            })
        };
        let apart = |a: &[Point; 5], b: &[Point; 5]| (0..5).map(|k| (a[k] - b[k]).norm()).fold(0.0, f64::max);
        let (sides, middle) = ([line(low), line(high)], line(low + 0.45 * (high - low)));
        for (side, value) in sides.iter().zip([low, high]).filter(|_| from < to) {
            let point = (side[0] + side[2]) / 2.0;
            let (radius, width) = (apart(side, &[point; 5]), apart(&middle, &[middle[0]; 5]));
            // A short side with an edge of its own is no pole.
            let has_edge = || edges.iter().any(|span| (span.at(0.4) - point).norm() <= 2.0 * radius);
            let extent = if edges.is_empty() { width } else { self.extent };
            let short = radius <= 1e-2 * width.min(extent) && !has_edge();
            if radius <= 1e-9 * width.min(1e3 * self.extent) + 4.0 * self.noise || short {
                self.poles.push(Pole { direction, value, point, radius });
            }
        }
        let slit = apart(&sides[0], &sides[1]);
        let allowed = if has_seam { super::LARGEST_GAP } else { CLOSED } * apart(&sides[0], &middle);
        if slit <= allowed && self.poles.iter().all(|pole| pole.direction != direction) {
            self.closed[direction] = true;
            self.slit = self.slit.max(slit);
        }
    }

    /// Whether a torus touches its axis.
    fn is_pinched(&self) -> bool {
        matches!(&self.surface, Surface::Revolved(revolved) if !revolved.parts(self.range(1)).is_empty())
    }

    /// The offset of a swept surface's profile from a point, as seen along the sweep, and its derivative.
    fn profile_frame(&self, t: f64, point: &Point) -> [Point; 2] {
        match &self.surface {
            Surface::Revolved(revolved) => revolved.offset_frame(t, point),
            Surface::Extruded { profile, step } => {
                let [at, tangent] = profile.frame(t);
                [at - point, tangent].map(|vector| vector - step * (vector.dot(step) / step.norm_squared()))
            }
            _ => [Point::zeros(); 2],
        }
    }

    /// The same place inside the box.
    pub fn wrapped(&self, mut uv: Uv) -> Uv {
        for d in 0..2 {
            let [low, high] = self.range(d);
            if self.closed[d] && !self.surface.is_angular(d) && !(low..=high).contains(&uv[d]) {
                uv[d] = low + (uv[d] - low).rem_euclid(high - low);
            }
        }
        uv
    }

    /// The same place, whole periods away, nearest to `near`.
    pub fn unwrapped(&self, mut uv: Uv, near: Uv) -> Uv {
        for d in (0..2).filter(|&d| self.closed[d]) {
            let period = self.domain.size()[d];
            uv[d] += period * ((near[d] - uv[d]) / period).round();
        }
        uv
    }

    pub fn at(&self, uv: Uv) -> Point {
        self.surface.at(self.wrapped(uv))
    }

    /// The length in space of a unit step of each parameter.
    pub fn speeds(&self, uv: Uv) -> Uv {
        let [_, du, dv] = self.surface.frame(self.wrapped(uv));
        Uv::new(du.norm(), dv.norm())
    }

    pub fn distance(&self, point: &Point) -> f64 {
        (self.at(self.project(point)) - point).norm()
    }

    /// The parameters of the nearest point.
    pub fn project(&self, point: &Point) -> Uv {
        self.project_exactly(point).unwrap_or_else(|| self.search(point, None).0)
    }

    /// The same, continued from the parameters of a point nearby if that comes within `expected`.
    pub fn project_near(&self, point: &Point, near: Uv, expected: f64) -> Uv {
        let uv = self.project_exactly(point).unwrap_or_else(|| {
            let local = self.search(point, Some(near));
            let global = (local.1 > expected + 4.0 * self.noise).then(|| self.search(point, None));
            global.filter(|global| global.1 < 0.5 * local.1).unwrap_or(local).0
        });
        self.unwrapped(uv, near)
    }

    fn project_exactly(&self, point: &Point) -> Option<Uv> {
        match &self.surface {
            Surface::Plane { origin, axes } => Some(Uv::from(axes.map(|axis| (point - origin).dot(&axis)))),
            Surface::Revolved(revolved) => {
                let mut uv = revolved.project_exactly(point, self.meridian.as_ref()?);
                if revolved.profile.is_angular() {
                    uv.y += TAU * ((self.domain.center().y - uv.y) / TAU).round();
                }
                uv.y = uv.y.max(self.domain.min.y).min(self.domain.max.y);
                Some(uv)
            }
            _ => None,
        }
    }

    /// The nearest point and its distance: from a start, or over the whole surface.
    fn search(&self, point: &Point, start: Option<Uv>) -> (Uv, f64) {
        let noise = 0.25 * self.noise;
        let mut limits = self.domain;
        if let Some(start) = start {
            for d in (0..2).filter(|&d| self.closed[d]) {
                let half = 0.5 * self.domain.size()[d];
                (limits.min[d], limits.max[d]) = (start[d] - half, start[d] + half);
            }
        }
        let on_profile = |d: usize| {
            let frame = |t: f64| self.profile_frame(self.wrapped(Uv::repeat(t))[d], point);
            match start {
                Some(start) => nearest::on_curve(frame, [limits.min[d], limits.max[d]], start[d], noise),
                None => nearest::along_curve(frame, &self.surface.breaks(d, self.range(d)), noise),
            }
        };
        match &self.surface {
            Surface::Revolved(revolved) => {
                let (v, distance) = on_profile(1);
                (Uv::new(revolved.angle(self.wrapped(Uv::repeat(v)).y, point), v), distance)
            }
            Surface::Extruded { step, .. } => {
                let (u, distance) = on_profile(0);
                (Uv::new(u, (point - self.at(Uv::new(u, 0.0))).dot(step) / step.norm_squared()), distance)
            }
            _ => {
                let frame = |uv: Uv| {
                    let [at, du, dv] = self.surface.frame(self.wrapped(uv));
                    [at - point, du, dv]
                };
                let mut best = (self.domain.center(), f64::INFINITY);
                for (k, start) in
                    start.map_or_else(|| self.nearest_seeds(point), |start| vec![start]).into_iter().enumerate()
                {
                    let found = nearest::on_surface(frame, &limits, start, noise);
                    if found.1 < best.1 {
                        best = found;
                    }
                    if best.1 <= self.extent * if k < nearest::STARTS { 1e-7 } else { 1e-4 } {
                        break;
                    }
                }
                best
            }
        }
    }

    /// The samples that are nearer to a point than their neighbours, then the next nearest others.
    fn nearest_seeds(&self, point: &Point) -> Vec<Uv> {
        let width = self.seeds[0].len();
        let distances: Vec<f64> = self.seeds.iter().flatten().map(|seed| (seed.1 - point).norm_squared()).collect();
        let is_least = |k: usize| {
            let beside = [(!k.is_multiple_of(width)).then(|| k - 1), (k % width + 1 < width).then(|| k + 1)];
            let around = beside.into_iter().chain([k.checked_sub(width), Some(k + width)]).flatten();
            around.filter_map(|other| distances.get(other)).all(|&other| other >= distances[k])
        };
        let nearest = |mut all: Vec<usize>, count: usize| {
            let order = |a: &usize, b: &usize| distances[*a].total_cmp(&distances[*b]).then(a.cmp(b));
            if all.len() > count {
                all.select_nth_unstable_by(count, order);
                all.truncate(count);
            }
            all.sort_by(order);
            all
        };
        let (least, others) = (0..distances.len()).partition(|&k| is_least(k));
        let chosen = nearest(least, MAX_STARTS).into_iter().chain(nearest(others, 2));
        chosen.map(|k| self.seeds[k / width][k % width].0).collect()
    }
}
