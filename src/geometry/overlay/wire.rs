//! A curve that is ready to be compared with others.

use crate::geometry::exact::nearest;
use crate::geometry::{Bounds, Curve, Point, ROUND_OFF, Trim, Uv, between};
use nalgebra::SVector;
use smallvec::{SmallVec, smallvec};

/// So many spans of a curve are each nearly straight, and start Newton's method near any crossing (empirical).
const SPANS: usize = 8;
/// Where a stretch of a curve is probed. Uneven, so as to miss a touch at a point of symmetry.
pub(super) const PROBES: [f64; 5] = [0.47, 0.04, 0.97, 0.21, 0.82];

/// Pairs of parameters, one on each of two curves.
pub(crate) type Meetings = SmallVec<[[f64; 2]; 4]>;

pub(crate) struct Wire {
    pub curve: Curve,
    pub bounds: Bounds,
    /// For equal steps of the parameter: a box, and the point in the middle.
    spans: SmallVec<[(Bounds, Point); 1]>,
}

impl Wire {
    pub fn new(curve: Curve) -> Self {
        let span = |part: &Curve| (Bounds::of(&part.points), part.at(0.5));
        let step = |k: usize| span(&curve.part(k as f64 / SPANS as f64, (k + 1) as f64 / SPANS as f64));
        let spans: SmallVec<[(Bounds, Point); 1]> =
            if curve.degree() == 1 { smallvec![span(&curve)] } else { (0..SPANS).map(step).collect() };
        Self { bounds: Bounds::around(spans.iter().map(|span| span.0)), spans, curve }
    }

    /// A trim in the plane z = 0, with its parameters stretched into about their lengths in space.
    pub fn flat(trim: &Trim, speeds: &Uv) -> Self {
        Self::new(trim.map(|uv| uv.component_mul(speeds).push(0.0)))
    }

    fn parameter(&self, span: usize, share: f64) -> f64 {
        (span as f64 + share) / self.spans.len() as f64
    }

    /// The parameter of the nearest point, and its distance.
    pub fn closest(&self, point: &Point) -> (f64, f64) {
        let distance = |span: &usize| (self.spans[*span].1 - point).norm_squared();
        let start = (0..self.spans.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
        let frame = |t: f64| [self.curve.at(t) - point, self.curve.tangent(t)];
        nearest::on_curve(frame, [0.0, 1.0], self.parameter(start, 0.5), ROUND_OFF * self.bounds.magnitude())
    }

    /// The same, if that is within `reach`.
    pub fn within(&self, point: &Point, reach: f64) -> Option<(f64, f64)> {
        let is_near =
            self.bounds.distance(point) <= reach && self.spans.iter().any(|span| span.0.distance(point) <= reach);
        is_near.then(|| self.closest(point)).filter(|found| found.1 <= reach)
    }

    /// The parameters on both curves at which one ends on the other, within the tolerance.
    pub fn junctions(&self, other: &Self, tolerance: f64) -> Meetings {
        let mut found = Meetings::new();
        for end in [0.0, 1.0] {
            found.extend(other.within(&self.curve.at(end), tolerance).map(|(t, _)| [end, t]));
            found.extend(self.within(&other.curve.at(end), tolerance).map(|(s, _)| [s, end]));
        }
        found
    }

    /// The parameters on both curves at which they cross, or one ends on the other, within the tolerance.
    /// Curves that run together or only touch do not cross.
    pub fn meetings(&self, other: &Self, tolerance: f64) -> Meetings {
        if !self.bounds.padded(tolerance).meets(&other.bounds) {
            return Meetings::new();
        }
        let mut found = self.junctions(other, tolerance);
        let shares: &[f64] = if self.spans.len() * other.spans.len() == 1 { &[0.5] } else { &[0.1, 0.9] };
        for (i, (own, _)) in self.spans.iter().enumerate() {
            for j in (0..other.spans.len()).filter(|&j| own.padded(tolerance).meets(&other.spans[j].0)) {
                let starts = shares.iter().map(|&share| Uv::new(self.parameter(i, share), other.parameter(j, share)));
                for at in starts.filter_map(|start| self.crossing(other, start, tolerance)) {
                    if !found.iter().any(|known| (Uv::from(*known) - at).amax() < 1e-12) {
                        found.push(at.into());
                    }
                }
            }
        }
        found
    }

    /// The Gauss–Newton method on the distance between two points of the curves.
    fn crossing(&self, other: &Self, mut at: Uv, tolerance: f64) -> Option<Uv> {
        let length = self.bounds.size().norm().min(other.bounds.size().norm());
        for _ in 0..20 {
            let miss = other.curve.at(at.y) - self.curve.at(at.x);
            let (a, b) = (self.curve.tangent(at.x), other.curve.tangent(at.y));
            let normal = a.cross(&b);
            if normal.norm() * length <= tolerance * a.norm() * b.norm() || at.min() < -0.2 || at.max() > 1.2 {
                return None;
            }
            let step = Uv::new(miss.cross(&b).dot(&normal), miss.cross(&a).dot(&normal)) / normal.norm_squared();
            at += step;
            if step.amax() < 1e-9 {
                return (miss.norm() <= tolerance + 2e-9 * length && at.min() > 0.0 && at.max() < 1.0).then_some(at);
            }
        }
        None
    }

    /// The stretches between some parameters, of which those within the tolerance of each other count as one.
    pub fn stretches(&self, mut stops: Vec<f64>, tolerance: f64) -> Vec<[f64; 2]> {
        stops.sort_by(f64::total_cmp);
        let mut kept = vec![0.0];
        for stop in stops {
            if self.extent([kept[kept.len() - 1], stop]) > tolerance && self.extent([stop, 1.0]) > tolerance {
                kept.push(stop);
            }
        }
        kept.push(1.0);
        kept.windows(2).map(|pair| [pair[0], pair[1]]).collect()
    }

    /// About the length of a stretch.
    pub fn extent(&self, [from, to]: [f64; 2]) -> f64 {
        let middle = self.curve.at(0.5 * (from + to));
        (middle - self.curve.at(from)).norm() + (self.curve.at(to) - middle).norm()
    }
}

/// Consecutive curves that follow `f` over [0, 1], where `distance` measures how far apart two values are.
///
/// Beside a pole or a tangency the values are noisy in a direction that hardly counts, so a fit that does not
/// converge is kept if it is `accurate` by that measure. Halving stops at 64 curves.
pub(super) fn follow<const N: usize>(
    f: impl Fn(f64) -> SVector<f64, N>,
    distance: impl Fn(&SVector<f64, N>, &SVector<f64, N>) -> f64,
    accurate: f64,
) -> Vec<Curve<N>> {
    let (mut curves, mut pending) = (Vec::new(), vec![[0.0, 1.0]]);
    while let Some(span) = pending.pop() {
        let part = |t: f64| f(between(span, t));
        let is_close = |curve: &Curve<N>| PROBES.iter().all(|&t| distance(&curve.at(t), &part(t)) <= 4.0 * accurate);
        match Curve::fit_one(part, accurate) {
            Err(best) if curves.len() + pending.len() < 64 && span[1] - span[0] > 1e-5 && !is_close(&best) => {
                pending.extend([[between(span, 0.5), span[1]], [span[0], between(span, 0.5)]]);
            }
            Ok(curve) | Err(curve) => curves.push(curve),
        }
    }
    curves
}
