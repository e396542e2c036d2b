//! The part of a curve between two points, and its polynomial fit.

use super::{Path, nearest};
use crate::geometry::{Curve, Point, ROUND_OFF, between};

/// A fit of a curve that is not smooth between its breaks is halved at most this often.
const MAX_HALVINGS: usize = 10;

/// A directed part of a curve.
#[derive(Clone, Debug)]
pub(crate) struct Span {
    pub path: Path,
    /// From and to, in either order. On a closed curve they may lie outside its domain.
    pub range: [f64; 2],
    /// The period of a closed curve that does not repeat by itself.
    wrap: Option<f64>,
}

impl Span {
    pub fn line(from: Point, to: Point) -> Self {
        Self { path: Path::Line { origin: from, step: to - from }, range: [0.0, 1.0], wrap: None }
    }

    /// From one parameter to another. A closed curve is followed `forward` or back, and all the way
    /// round if the two are the same place.
    pub fn new(path: Path, [from, mut to]: [f64; 2], forward: bool) -> Self {
        let period = path.period();
        if let Some(period) = period {
            let sign = if forward { 1.0 } else { -1.0 };
            let length = ((to - from) * sign).rem_euclid(period);
            to = from + sign * if length.min(period - length) <= 1e-12 * period { period } else { length };
        }
        Self { wrap: period.filter(|_| !path.is_angular()), path, range: [from, to] }
    }

    /// Between the places nearest to two points. See [`Self::new`].
    pub fn between(path: Path, ends: [Point; 2], forward: bool) -> Self {
        let [low, high] = path.domain();
        if path.is_angular() || !high.is_finite() {
            let range = ends.map(|end| path.closest(&end));
            return Self::new(path, range, forward);
        }
        // Most edges use the whole of a spline, whose two ends may be the same point.
        let own = if forward { [low, high] } else { [high, low] };
        let slit = path.period().map_or(0.0, |_| (path.at(low) - path.at(high)).norm());
        let extent = (path.at(low) - path.at(low + 0.4 * (high - low))).norm();
        let range = [0, 1].map(|k| {
            let miss = (path.at(own[k]) - ends[k]).norm();
            if miss <= 1e-9 * extent + slit {
                return own[k];
            }
            let t = path.closest(&ends[k]);
            if miss <= 2.0 * (path.at(t) - ends[k]).norm() { own[k] } else { t }
        });
        let unclosed_loop = ends[0] == ends[1] && path.period().is_none();
        let meets = |t: f64| (path.at(t) - ends[0]).norm() < 0.1 * extent;
        if range == own || (unclosed_loop && meets(low) && meets(high)) {
            return Self { path, range: own, wrap: None };
        }
        Self::new(path, range, forward)
    }

    pub fn reversed(self) -> Self {
        Self { range: [self.range[1], self.range[0]], ..self }
    }

    /// From its end to its start, which on a closed curve is the other way round.
    pub(super) fn with_ends_swapped(&self) -> Self {
        let [from, to] = self.range;
        Self::new(self.path.clone(), [self.in_domain(to), self.in_domain(from)], to > from)
    }

    /// All the way round from its start, if its curve is closed.
    pub(super) fn whole_turn(&self) -> Option<Self> {
        let ([from, to], period) = (self.range, self.path.period()?);
        Some(Self {
            wrap: (!self.path.is_angular()).then_some(period),
            path: self.path.clone(),
            range: [from, from + period.copysign(to - from)],
        })
    }

    /// The part between two shares of the range.
    pub(super) fn part(&self, shares: [f64; 2]) -> Self {
        Self { range: shares.map(|share| self.parameter(share)), ..self.clone() }
    }

    fn parameter(&self, share: f64) -> f64 {
        between(self.range, share)
    }

    fn in_domain(&self, t: f64) -> f64 {
        let Some(period) = self.wrap else { return t };
        let [low, high] = self.path.domain();
        if (low..=high).contains(&t) { t } else { low + (t - low).rem_euclid(period) }
    }

    /// The point and its derivative at a parameter of the curve.
    pub(super) fn frame(&self, t: f64) -> [Point; 2] {
        self.path.frame(self.in_domain(t))
    }

    /// The point at a share of the range.
    pub fn at(&self, share: f64) -> Point {
        self.path.at(self.in_domain(self.parameter(share)))
    }

    pub(super) fn tangent(&self, share: f64) -> Point {
        self.frame(self.parameter(share))[1] * (self.range[1] - self.range[0])
    }

    /// The shares of the range at which a fit should be split, from 0 to 1.
    pub(super) fn shares(&self) -> Vec<f64> {
        let [from, to] = self.range;
        let breaks = match self.wrap {
            Some(period) => {
                let once = self.path.breaks(self.path.domain());
                (-2..=2).flat_map(|turn| once[1..].iter().map(move |t| t + f64::from(turn) * period)).collect()
            }
            None => self.path.breaks([from.min(to), from.max(to)]),
        };
        let inner = breaks.into_iter().map(|t| (t - from) / (to - from)).filter(|&s| 1e-9 < s && s < 1.0 - 1e-9);
        let mut shares: Vec<f64> = [0.0, 1.0].into_iter().chain(inner).collect();
        shares.sort_by(f64::total_cmp);
        shares
    }

    /// The share at which the span is nearest to a point, and the distance.
    pub(super) fn closest(&self, point: &Point) -> (f64, f64) {
        let frame = |share: f64| [self.at(share) - point, self.tangent(share)];
        match self.path {
            Path::Line { .. } => nearest::on_curve(frame, [0.0, 1.0], 0.5, self.noise()),
            _ => nearest::along_curve(frame, &self.shares(), self.noise()),
        }
    }

    /// The round-off of a point, that of its parameter included.
    fn noise(&self) -> f64 {
        let far = self.range[0].abs().max(self.range[1].abs());
        let at = |share: f64| {
            let [point, tangent] = self.frame(self.parameter(share));
            point.amax().max(0.25 * far * tangent.amax())
        };
        ROUND_OFF * [0.0, 0.4, 1.0].map(at).into_iter().fold(self.path.magnitude(), f64::max)
    }

    /// The span, bent evenly so that it ends at two points.
    pub(super) fn pinned(&self, ends: [Point; 2]) -> impl Fn(f64) -> Point {
        let misses = [ends[0] - self.at(0.0), ends[1] - self.at(1.0)];
        move |share| match (share, &self.path) {
            (0.0, _) => ends[0],
            (1.0, _) => ends[1],
            (_, Path::Line { .. }) => ends[0] + (ends[1] - ends[0]) * share,
            _ => self.at(share) + (misses[0] * (1.0 - share) + misses[1] * share),
        }
    }

    /// Few consecutive curves within `tolerance` of the pinned span. One may cover many knots.
    pub(super) fn fit(&self, ends: [Point; 2], tolerance: f64) -> Vec<Curve> {
        if matches!(self.path, Path::Line { .. }) {
            return vec![Curve::line(ends[0], ends[1])];
        }
        let (pinned, shares, noise) = (self.pinned(ends), self.shares(), self.noise());
        let tolerance = tolerance.max(noise);
        let mut curves = Vec::new();
        let mut pending = vec![([0.0, 1.0], &shares[1..shares.len() - 1], 0)];
        while let Some(([a, b], inner, depth)) = pending.pop() {
            let local = |t: f64| pinned(between([a, b], t));
            // The nodes of a fit can miss what happens on a short span.
            let follows = |curve: &Curve| {
                let probes = [a].into_iter().chain(inner.iter().copied()).zip(inner.iter().chain([&b]));
                let mut probes = probes.flat_map(|(from, &to)| [from, 0.6 * from + 0.4 * to]);
                probes.all(|share| (curve.at((share - a) / (b - a)) - pinned(share)).amax() <= 2.0 * tolerance)
            };
            let fit = (inner.is_empty() || !self.path.is_angular()).then(|| Curve::fit_one(local, tolerance));
            match fit {
                Some(Ok(curve)) if inner.is_empty() || follows(&curve) => curves.push(curve),
                Some(Err(curve)) if inner.is_empty() && depth == MAX_HALVINGS => curves.push(curve),
                _ if inner.is_empty() => {
                    pending.extend([([0.5 * (a + b), b], inner, depth + 1), ([a, 0.5 * (a + b)], inner, depth + 1)]);
                }
                _ => {
                    let k = inner.len() / 2;
                    pending.extend([([inner[k], b], &inner[k + 1..], depth), ([a, inner[k]], &inner[..k], depth)]);
                }
            }
        }
        curves
    }
}
