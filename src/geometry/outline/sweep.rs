//! A sweep line (Shamos and Hoey) that finds crossings and the material side of every curve.
//!
//! Counting from below, the curves that the line meets alternately enter and leave the material.

use crate::geometry::{Bounds, Curve, Point, Trim, Uv, bernstein, between};
use nalgebra::Rotation2;
use std::cmp::Ordering;

/// The sweep runs at an angle that no drawing favours, so that no line is parallel to it.
const TILT: f64 = 0.437_168_294_1;
/// The samples at which two curves are compared, before the search for their closest approach.
const SAMPLES: usize = 12;

/// Two strokes that cross or overlap.
pub(super) struct Fault {
    pub strokes: [usize; 2],
    pub place: Point,
    pub overlap: bool,
}

/// A part of a curve, in the tilted frame, along which x increases.
struct Branch {
    curve: Trim,
    hull: Bounds<2>,
    /// How far the curve can lie below and above its chord.
    band: [f64; 2],
    stroke: usize,
    /// Whether the stroke runs from left to right here.
    rightward: bool,
}

/// How one branch lies against another at some x.
#[derive(Clone, Copy)]
struct Separation {
    at: Uv,
    /// The distance, positive if the other branch lies above.
    height: f64,
    widening: bool,
}

impl Branch {
    fn new(part: Trim, stroke: usize) -> Self {
        let rightward = lexical(&part.start(), &part.end()).is_lt();
        let curve = if rightward { part } else { part.reversed() };
        let mut branch = Self { hull: Bounds::of(&curve.points), band: [0.0; 2], curve, stroke, rightward };
        branch.band = bernstein::range(branch.curve.points.iter().map(|point| point.y - branch.chord(point.x))).into();
        branch
    }

    fn chord(&self, x: f64) -> f64 {
        let (start, step) = (self.curve.start(), self.curve.end() - self.curve.start());
        start.y + step.y * ((x - start.x) / step.x)
    }

    /// The stretch of x that two branches share.
    fn shared(&self, other: &Self) -> [f64; 2] {
        [self.curve.start().x.max(other.curve.start().x), self.curve.end().x.min(other.curve.end().x)]
    }

    /// The point and the tangent.
    fn over(&self, x: f64) -> (Uv, Uv) {
        let (curve, from, to) = (&self.curve, self.curve.start().x, self.curve.end().x);
        let mut t = ((x - from) / (to - from)).clamp(0.0, 1.0);
        if curve.degree() > 1 && from < x && x < to {
            t = bernstein::root(|t| (curve.at(t).x - x, curve.tangent(t).x), [0.0, 1.0], true, t);
        }
        (curve.at(t), curve.tangent(t))
    }

    fn separation(&self, other: &Self, x: f64) -> Separation {
        let ((at, tangent), (other_at, other_tangent)) = (self.over(x), other.over(x));
        let cosine = (tangent.x / tangent.norm()).min(other_tangent.x / other_tangent.norm()).max(1e-6);
        Separation { at, height: (other_at.y - at.y) * cosine, widening: tangent.perp(&other_tangent) > 0.0 }
    }

    /// Separations from left to right, among them the least and the greatest.
    fn survey(&self, other: &Self) -> Vec<Separation> {
        let [from, to] = self.shared(other);
        let mut found = vec![self.separation(other, from)];
        if self.curve.degree() == 1 && other.curve.degree() == 1 {
            found.push(self.separation(other, to));
            return found;
        }
        for &node in &crate::geometry::chebyshev::nodes(SAMPLES)[1..] {
            let next = self.separation(other, between([from, to], node));
            let mut turn = [found[found.len() - 1], next];
            if turn[0].widening != next.widening {
                for _ in 0..24 {
                    let middle = self.separation(other, 0.5 * (turn[0].at.x + turn[1].at.x));
                    turn[usize::from(middle.widening == next.widening)] = middle;
                }
                found.push(turn[0]);
            }
            found.push(next);
        }
        found
    }
}

struct Sweep {
    branches: Vec<Branch>,
    /// The branches that the line meets, from below.
    active: Vec<usize>,
    /// Where each branch was last seen in `active`.
    hints: Vec<usize>,
    tolerance: f64,
}

/// For each stroke, whether the material lies on its left. The curves' ends must be welded.
pub(super) fn orient(curves: &[(&Curve, usize)], strokes: usize, tolerance: f64) -> Result<Vec<bool>, Fault> {
    let branches = branches(curves);
    let mut events: Vec<(Uv, bool, usize)> = Vec::with_capacity(2 * branches.len());
    for (k, branch) in branches.iter().enumerate() {
        events.extend([(branch.curve.start(), true, k), (branch.curve.end(), false, k)]);
    }
    events.sort_unstable_by(|a, b| lexical(&a.0, &b.0).then((a.1, a.2).cmp(&(b.1, b.2))));
    let mut sweep = Sweep { hints: vec![0; branches.len()], branches, active: Vec::new(), tolerance };
    let mut forward = vec![None; strokes];
    for vertex in events.chunk_by(|a, b| a.0 == b.0) {
        sweep.pass(vertex)?;
        for &(point, _, k) in vertex.iter().filter(|event| event.1) {
            let position = sweep.position(k);
            let branch = &sweep.branches[k];
            let left = branch.rightward == position.is_multiple_of(2);
            // A stroke whose material side changes has crossed another at a shared vertex.
            if *forward[branch.stroke].get_or_insert(left) != left {
                let other = vertex.iter().find(|event| sweep.branches[event.2].stroke != branch.stroke);
                return Err(sweep.fault([k, other.map_or(k, |event| event.2)], point, false));
            }
        }
        // So has a corner whose two curves lie on either side of a third.
        let leaves = |&&(_, starts, k): &&(Uv, bool, usize)| {
            starts == (forward[sweep.branches[k].stroke] == Some(sweep.branches[k].rightward))
        };
        if 2 * vertex.iter().filter(leaves).count() != vertex.len() {
            let (point, _, k) = vertex[0];
            let distance = |other: &&usize| (sweep.branches[**other].over(point.x).0.y - point.y).abs();
            let passing = sweep.active.iter().filter(|&&other| sweep.branches[other].curve.start() != point);
            let other = passing.min_by(|a, b| distance(a).total_cmp(&distance(b)));
            return Err(sweep.fault([k, *other.unwrap_or(&k)], point, false));
        }
    }
    Ok(forward.into_iter().map(|left| left.unwrap_or(true)).collect())
}

fn lexical(a: &Uv, b: &Uv) -> Ordering {
    (a.x, a.y).partial_cmp(&(b.x, b.y)).unwrap_or(Ordering::Equal)
}

fn branches(curves: &[(&Curve, usize)]) -> Vec<Branch> {
    let tilt = Rotation2::new(TILT);
    let mut branches = Vec::with_capacity(curves.len());
    for &(curve, stroke) in curves {
        let curve = curve.map(|point| tilt * point.xy());
        let noise = 4.0 * f64::EPSILON * Bounds::of(&curve.points).magnitude();
        let mut from = 0.0;
        for to in bernstein::turning_points(&curve.coordinate(0), noise).chain([1.0]) {
            let part = curve.part(std::mem::replace(&mut from, to), to);
            if part.start() != part.end() {
                branches.push(Branch::new(part, stroke));
            }
        }
    }
    branches
}

impl Sweep {
    /// Moves the line past a vertex, given as its branches: first those that end, then those that start.
    fn pass(&mut self, vertex: &[(Uv, bool, usize)]) -> Result<(), Fault> {
        if let [(_, false, old), (_, true, new)] = *vertex {
            let position = self.position(old);
            (self.active[position], self.hints[new]) = (new, position);
            return self.check(position).and_then(|()| self.check(position + 1));
        }
        for &(_, starts, k) in vertex {
            if starts {
                let position = self.active.partition_point(|&other| self.is_below(other, k));
                self.active.insert(position, k);
                self.hints[k] = position;
                self.check(position).and_then(|()| self.check(position + 1))?;
            } else {
                let position = self.position(k);
                self.active.remove(position);
                self.check(position)?;
            }
        }
        Ok(())
    }

    /// The place of an active branch, found by looking outward from its last one.
    fn position(&mut self, branch: usize) -> usize {
        let hint = self.hints[branch].min(self.active.len());
        let mut places = (0..=self.active.len()).flat_map(|step| [hint + step, hint.wrapping_sub(step)]);
        self.hints[branch] = places.find(|&k| self.active.get(k) == Some(&branch)).unwrap_or(0);
        self.hints[branch]
    }

    /// Whether an active branch lies below one that starts.
    fn is_below(&self, active: usize, new: usize) -> bool {
        let (active, new) = (&self.branches[active], &self.branches[new]);
        let height = active.separation(new, new.curve.start().x).height;
        if height.abs() > self.tolerance {
            return height > 0.0;
        }
        let (low, high) = bernstein::range(active.survey(new).iter().map(|separation| separation.height));
        high > -low
    }

    /// Checks that the branch at a position stays above the one before it.
    fn check(&self, position: usize) -> Result<(), Fault> {
        let Some(&[below, above]) = self.active.get(position.wrapping_sub(1)..=position) else { return Ok(()) };
        let (lower, upper) = (&self.branches[below], &self.branches[above]);
        let [first, last] =
            lower.shared(upper).map(|x| upper.chord(x) + upper.band[0] - lower.chord(x) - lower.band[1]);
        let clear = first.min(last) >= -self.tolerance && first.max(last) > 1e-3 * lower.hull.size().max();
        if clear || upper.hull.min.y > lower.hull.max.y {
            return Ok(());
        }
        let found = lower.survey(upper);
        if let Some(k) = found.iter().position(|separation| separation.height < -self.tolerance) {
            let mut around = [found[k.saturating_sub(1)], found[k]];
            for _ in 0..50 {
                let middle = lower.separation(upper, 0.5 * (around[0].at.x + around[1].at.x));
                around[usize::from(middle.height < 0.0)] = middle;
            }
            return Err(self.fault([below, above], around[1].at, false));
        }
        // Tangent curves also stay within the tolerance for a while.
        let curved = lower.curve.degree().max(upper.curve.degree()) > 1;
        let touch = if curved { 1e-3 * lower.hull.size().max().min(upper.hull.size().max()) } else { 0.0 };
        let length = (found[found.len() - 1].at - found[0].at).norm();
        if length > touch + 16.0 * self.tolerance && found.iter().all(|separation| separation.height <= self.tolerance)
        {
            let middle = lower.over(0.5 * (found[0].at.x + found[found.len() - 1].at.x)).0;
            return Err(self.fault([below, above], middle, true));
        }
        Ok(())
    }

    fn fault(&self, branches: [usize; 2], at: Uv, overlap: bool) -> Fault {
        let place = (Rotation2::new(-TILT) * at).map(|x| if x.abs() <= self.tolerance { 0.0 } else { x }).push(0.0);
        Fault { strokes: branches.map(|k| self.branches[k].stroke), place, overlap }
    }
}
