//! The nearest point of a curve or a surface, by the Gauss–Newton method.
//!
//! Each function gives the offset from the target followed by its derivatives; `noise` is the
//! round-off of that offset. The target is close to the shape, so convergence is almost quadratic.

use crate::geometry::{Bounds, Point, Uv};
use nalgebra::SVector;

const MAX_STEPS: usize = 60;
/// How many of the most promising starts a global search follows.
pub(super) const STARTS: usize = 6;

/// Takes the proposed steps, halved where they lead farther away. Gives the place and its distance.
fn descend<const N: usize, const M: usize>(
    frame: impl Fn(SVector<f64, N>) -> [Point; M],
    propose: impl Fn(SVector<f64, N>, &[Point; M]) -> SVector<f64, N>,
    mut at: SVector<f64, N>,
    noise: f64,
) -> (SVector<f64, N>, f64) {
    let mut here = frame(at);
    let mut next = propose(at, &here);
    for _ in 0..MAX_STEPS {
        let stride: f64 = (0..N).map(|d| (next[d] - at[d]).abs() * here[d + 1].amax()).sum();
        if !stride.is_finite() {
            break;
        }
        if stride <= noise {
            return (if (next - at).amax() <= 1e-9 * at.amax().max(1e-3) { next } else { at }, here[0].norm());
        }
        let there = frame(next);
        if there[0].norm() <= here[0].norm() + noise {
            (at, here) = (next, there);
            next = propose(at, &here);
        } else {
            next = (at + next) * 0.5;
        }
    }
    (at, here[0].norm())
}

pub(crate) fn on_curve(frame: impl Fn(f64) -> [Point; 2], [a, b]: [f64; 2], start: f64, noise: f64) -> (f64, f64) {
    type T = SVector<f64, 1>;
    let propose = |t: T, [offset, tangent]: &[Point; 2]| {
        let step = offset.dot(tangent) / tangent.norm_squared();
        if step.is_finite() { T::new((t.x - step).max(a).min(b)) } else { t }
    };
    let (t, distance) = descend(|t: T| frame(t.x), propose, T::new(start.max(a).min(b)), noise);
    (t.x, distance)
}

/// Searches the whole of a curve that is smooth between its ascending `breaks`, ends included.
pub(super) fn along_curve(frame: impl Fn(f64) -> [Point; 2], breaks: &[f64], noise: f64) -> (f64, f64) {
    let samples: Vec<(f64, Point)> =
        subdivided(breaks, (12 * breaks.len()).min(256), 3).into_iter().map(|t| (t, frame(t)[0])).collect();
    let chord = |pair: &[(f64, Point)]| {
        let step = pair[1].1 - pair[0].1;
        let share = (-pair[0].1.dot(&step) / step.norm_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        // Off the ends of the chord, where the tangent may vanish or jump.
        let start = pair[0].0 + (pair[1].0 - pair[0].0) * share.clamp(0.01, 0.99);
        ((pair[0].1 + step * share).norm(), start, [pair[0].0, pair[1].0])
    };
    let mut chords: Vec<_> = samples.windows(2).map(chord).collect();
    chords.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut best = (breaks[0], f64::INFINITY);
    for &(_, start, range) in chords.iter().take(STARTS) {
        let found = on_curve(&frame, range, start, noise);
        if found.1 < best.1 {
            best = found;
        }
        if best.1 <= 4.0 * noise {
            break;
        }
    }
    best
}

pub(crate) fn on_surface(frame: impl Fn(Uv) -> [Point; 3], domain: &Bounds<2>, start: Uv, noise: f64) -> (Uv, f64) {
    let clamped = |uv: Uv| uv.sup(&domain.min).inf(&domain.max);
    let propose = |uv: Uv, [offset, du, dv]: &[Point; 3]| {
        let (metric, mixed) = (Uv::new(du.norm_squared(), dv.norm_squared()), du.dot(dv));
        let slope = Uv::new(offset.dot(du), offset.dot(dv));
        let determinant = metric.x * metric.y - mixed * mixed;
        let alone = |d: usize, moved: f64| {
            if metric[d] > 0.0 { uv[d] - (slope[d] + mixed * moved) / metric[d] } else { uv[d] }
        };
        if determinant <= 1e-14 * metric.x * metric.y {
            let d = metric.component_mul(&domain.size()).imax();
            return clamped(uv + Uv::ith(d, alone(d, 0.0) - uv[d]));
        }
        let free =
            uv - Uv::new(metric.y * slope.x - mixed * slope.y, metric.x * slope.y - mixed * slope.x) / determinant;
        let held = clamped(free);
        // Where one parameter meets its bound, the other moves along that border.
        let along_border = |d: usize| {
            let mut next = held;
            next[1 - d] = alone(1 - d, held[d] - uv[d]);
            clamped(next)
        };
        let left = |next: &Uv| (offset + du * (next.x - uv.x) + dv * (next.y - uv.y)).norm_squared();
        let on_borders = (0..2).filter(|&d| held[d] != free[d]).map(along_border);
        on_borders.min_by(|a, b| left(a).total_cmp(&left(b))).unwrap_or(free)
    };
    descend(frame, propose, clamped(start), noise)
}

/// The breaks with even steps between them: at least `total` in all, and `each` to a span.
pub(super) fn subdivided(breaks: &[f64], total: usize, each: usize) -> Vec<f64> {
    let steps = total.div_ceil(breaks.len() - 1).max(each);
    let inner = breaks.windows(2).flat_map(|w| (0..steps).map(move |k| w[0] + (w[1] - w[0]) * k as f64 / steps as f64));
    inner.chain(breaks.last().copied()).collect()
}
