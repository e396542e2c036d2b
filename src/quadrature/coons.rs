//! The quadrilateral-dominant splitting of a curved polygon into Coons patches (the paper, section 3.1).

use crate::geometry::{Curve, Patch, Point};
use smallvec::SmallVec;
use std::collections::VecDeque;

/// Patches whose signed sum is the inside of a closed loop. Their chords may cross the loop.
///
/// The curves must be in order, each ending where the next starts. Three edges and a chord are cut off at a time, so
/// n edges give ⌈n / 2⌉ - 1 patches. A rest of fewer than four edges gives a patch with collapsed sides, or none
/// if it can enclose no area.
pub(crate) fn split(ring: Vec<Curve>, mut emit: impl FnMut(Patch)) {
    let mut ring = VecDeque::from(ring);
    // Starting at the most curved edge puts it in a quadrilateral, along the direction u.
    ring.rotate_left((0..ring.len()).rev().max_by_key(|&k| ring[k].degree()).unwrap_or(0));
    while ring.len() > 4 {
        let chord = Curve::line(ring[0].start(), ring[2].end());
        emit(patch([&ring[0], &ring[1], &ring[2], &chord.clone().reversed()]));
        ring.drain(..3);
        ring.push_back(chord);
    }
    let point = |at: Point| Curve::line(at, at);
    match ring.make_contiguous() {
        [a, b, c, d] => emit(patch([a, b, c, d])),
        [a, b, c] => emit(patch([a, b, &point(b.end()), c])),
        [a, b] if a.degree() + b.degree() > 2 => emit(patch([a, &point(a.end()), b, &point(b.end())])),
        [a] if a.degree() > 2 => emit(patch([a, &point(a.end()), &point(a.end()), &point(a.end())])),
        _ => {}
    }
}

/// The bilinearly blended Coons patch of four consecutive curves: the two ruled surfaces between opposite curves,
/// less the bilinear one through the corners. The same blend of the control points gives its own control points
/// (Farin, "Curves and Surfaces for CAGD").
fn patch([bottom, right, top, left]: [&Curve; 4]) -> Patch {
    let (m, n) = (bottom.degree().max(top.degree()), right.degree().max(left.degree()));
    if m + n == 2 {
        return Patch::bilinear([bottom.start(), bottom.end(), top.end(), top.start()]);
    }
    let (bottom, top, right, left) = (elevated(bottom, m), elevated(top, m), elevated(right, n), elevated(left, n));
    let mut points = SmallVec::with_capacity((m + 1) * (n + 1));
    for j in 0..=n {
        let v = j as f64 / n as f64;
        let ruled = |i: usize| bottom[i] + (top[m - i] - bottom[i]) * v;
        let (start, end) = (left[n - j] - ruled(0), right[j] - ruled(m));
        points.extend((0..=m).map(|i| ruled(i) + start + (end - start) * (i as f64 / m as f64)));
    }
    Patch { degree: [m, n], points }
}

/// The control points of the same curve, written in a higher degree.
fn elevated(curve: &Curve, degree: usize) -> SmallVec<[Point; 17]> {
    let mut points = SmallVec::from_slice(&curve.points);
    for n in curve.degree() + 1..=degree {
        points.push(curve.end());
        for k in (1..n).rev() {
            points[k] = points[k] + (points[k - 1] - points[k]) * (k as f64 / n as f64);
        }
    }
    points
}

/// Joins consecutive straight edges of a loop that lie in one line, and drops edges of no length.
///
/// A corner goes if it is within `slack` of the line through its neighbours. At least three edges stay.
pub(crate) fn simplify<const N: usize>(ring: &mut Vec<Curve<N>>, slack: f64) {
    let mut k = 0;
    while k < ring.len() && ring.len() > 3 {
        let next = (k + 1) % ring.len();
        let (a, b, c) = (ring[k].start(), ring[k].end(), ring[next].end());
        let along = (c - a).try_normalize(0.0).unwrap_or_else(nalgebra::SVector::zeros);
        let straight = ring[k].degree() + ring[next].degree() == 2;
        if straight && ((b - a) - along * (b - a).dot(&along)).amax() <= slack {
            ring[k] = Curve::line(a, c);
            ring.remove(next);
        } else {
            k += 1;
        }
    }
}
