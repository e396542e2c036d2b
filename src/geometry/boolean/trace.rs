//! Finds the edges of the result on one surface.
//!
//! Each curve in which another surface meets it is split wherever any surface changes sides.
//! A stretch is an edge if different faces, or a face and nothing, lie to its left and right.

use super::intersect::{self, Branch};
use super::quadric::Quadric;
use super::scene::{Label, Scene};
use crate::geometry::{Bounds, Curve, Point, ROUND_OFF, bernstein, between};
use nalgebra::Vector1;
use std::collections::BTreeMap;

/// Surfaces that meet at a smaller angle than this may be tangent but for the tolerance.
const GRAZING: f64 = 2e-6;

/// Stretches of a branch, each with the parameter at which it ends. Piece `k` runs from `k` to `k + 1`.
type Runs = Vec<(f64, bool)>;

/// How a support lies along a branch.
struct Profile {
    /// Where its polynomial is positive just to the left of the branch.
    left: Runs,
    contact: Contact,
}

#[derive(Clone, Copy, PartialEq)]
enum Contact {
    Apart,
    /// It holds the branch, and has the same sign on both sides.
    Touching,
    /// It holds the branch, and has the opposite sign on the right.
    Crossing,
}

/// A stretch of a branch, as the caller of [`edges`] sees it.
pub(super) struct Stretch<'a> {
    /// The shapes that may hold it.
    pub near: &'a [usize],
    supports: &'a [usize],
    states: Vec<(bool, Contact)>,
}

impl Stretch<'_> {
    /// Whether a support's polynomial is positive just beside the stretch.
    pub fn positive(&self, support: usize, left: bool) -> bool {
        let (positive, contact) = self.state(support);
        positive != (!left && contact == Contact::Crossing)
    }

    pub fn is_crossed_by(&self, support: usize) -> bool {
        self.state(support).1 == Contact::Crossing
    }

    fn state(&self, support: usize) -> (bool, Contact) {
        self.supports.binary_search(&support).map_or((true, Contact::Apart), |k| self.states[k])
    }

    /// Several surfaces may pass through one curve, which counts only for the first that bounds a shape there.
    fn source(&self, scene: &Scene) -> Option<usize> {
        let reaches = |halves: &&Vec<(usize, bool)>| {
            halves.iter().all(|&(support, side)| self.state(support) != (!side, Contact::Apart))
        };
        let halves = self.near.iter().map(|&k| &scene.half_spaces[k]).filter(reaches).flatten();
        halves.map(|half| half.0).filter(|&support| self.is_crossed_by(support)).min()
    }
}

/// For each face on a surface, its edges, with the face on their left as seen against the gradient.
///
/// `own` is the surface's number if it is a support. `faces` gives those left and right of a stretch.
pub(super) fn edges(
    scene: &Scene,
    surface: &Quadric,
    own: Option<usize>,
    faces: impl Fn(&Stretch) -> [Option<Label>; 2],
) -> BTreeMap<Label, Vec<Curve>> {
    let bounds = own.map_or(scene.arena, |own| scene.supports[own].bounds);
    let mut edges = BTreeMap::<Label, Vec<Curve>>::new();
    for (other, support) in scene.supports.iter().enumerate() {
        if Some(other) == own || !support.bounds.meets(&bounds) {
            continue;
        }
        // Both faces at an edge get the very same curve, however ill-conditioned it is.
        let window = support.bounds.intersection(bounds);
        let pair = if own < Some(other) { [surface, &support.quadric] } else { [&support.quadric, surface] };
        for branch in intersect::branches(pair[0], pair[1], &window, scene.precision) {
            let hull = Bounds::of(branch.iter().flat_map(|curve| &curve.points)).intersection(window);
            let (near, supports) = scene.near(&hull);
            let profile = |&k: &usize| {
                if Some(k) == own {
                    return Profile { left: Runs::new(), contact: Contact::Touching };
                }
                Profile::new(&branch, surface, &scene.supports[k].quadric, k == other, scene.precision.snap)
            };
            let profiles: Vec<Profile> = supports.iter().map(profile).collect();
            let labels_at = |t: f64| {
                let states = profiles.iter().map(|profile| (profile.left_at(t), profile.contact)).collect();
                let stretch = Stretch { near: &near, supports: &supports, states };
                let counts = window.distance(&point(&branch, t)) == 0.0 && stretch.source(scene) == Some(other);
                counts.then(|| faces(&stretch)).filter(|[left, right]| left != right)
            };
            for ([from, to], [left, right]) in label_stretches(&branch, &profiles, scene.precision.snap, labels_at) {
                for curve in parts(&branch, from, to) {
                    for (label, curve) in [(left, curve.clone()), (right, curve.reversed())] {
                        label.into_iter().for_each(|label| edges.entry(label).or_default().push(curve.clone()));
                    }
                }
            }
        }
    }
    edges
}

/// The longest stretches that have the same labels all along.
fn label_stretches<T: PartialEq>(
    branch: &Branch,
    profiles: &[Profile],
    snap: f64,
    labels_at: impl Fn(f64) -> Option<T>,
) -> Vec<([f64; 2], T)> {
    let end = branch.len() as f64;
    let mut cuts: Vec<f64> = profiles.iter().flat_map(|profile| &profile.left).map(|run| run.0).collect();
    cuts.push(end);
    cuts.sort_by(f64::total_cmp);
    cuts.dedup();
    let mut stretches: Vec<([f64; 2], T)> = Vec::new();
    let mut from = 0.0;
    for (k, &to) in cuts.iter().enumerate() {
        // Cuts within the tolerance of each other are one vertex, between whose parts any sign is possible.
        let before = if k == 0 { 0.0 } else { cuts[k - 1] };
        let middle = 0.5 * (before + to);
        if (point(branch, middle) - point(branch, to)).norm() <= snap {
            continue;
        }
        match (labels_at(middle), stretches.last_mut()) {
            (Some(labels), Some((span, last))) if span[1] == from && *last == labels => span[1] = to,
            (Some(labels), _) => stretches.push(([before, to], labels)),
            (None, _) => {}
        }
        from = to;
    }
    stretches
}

fn point(branch: &Branch, t: f64) -> Point {
    let k = (t as usize).min(branch.len() - 1);
    branch[k].at(t - k as f64)
}

fn parts(branch: &Branch, from: f64, to: f64) -> impl Iterator<Item = Curve> {
    branch.iter().enumerate().filter_map(move |(k, curve)| {
        let (a, b) = ((from - k as f64).max(0.0), (to - k as f64).min(1.0));
        (a < b).then(|| curve.part(a, b))
    })
}

impl Profile {
    /// The profile of `other` along a branch on `surface`; `holds` says that the branch was made from it.
    fn new(branch: &Branch, surface: &Quadric, other: &Quadric, holds: bool, snap: f64) -> Self {
        let left = if holds { Runs::new() } else { runs(branch, |curve| value_signs(curve, other, snap, 0)) };
        if !left.is_empty() {
            return Self { left, contact: Contact::Apart };
        }
        // A step to the left changes the polynomial to first order, or else to second order.
        let step = |curve: &Curve, t: f64| {
            let point = curve.at(t);
            let normal = surface.gradient(&point);
            (normal, other.gradient(&point), normal.cross(&curve.tangent(t).normalize()))
        };
        let first_order = |curve: &Curve, t: f64| {
            let (normal, gradient, left) = step(curve, t);
            (gradient.dot(&left), gradient.norm() * normal.norm())
        };
        let second_order = |curve: &Curve, t: f64| {
            let (normal, gradient, left) = step(curve, t);
            let bends = [other.bend(&left) * normal.norm_squared(), surface.bend(&left) * gradient.dot(&normal)];
            (bends[0] - bends[1], bends[0].abs() + bends[1].abs())
        };
        let (slope, bend) = (Change::along(branch, &first_order), Change::along(branch, &second_order));
        if slope.size <= GRAZING * slope.scale && bend.size > GRAZING * bend.scale {
            return Self { left: bend.runs(branch, snap), contact: Contact::Touching };
        }
        Self { left: slope.runs(branch, snap), contact: Contact::Crossing }
    }

    fn left_at(&self, t: f64) -> bool {
        self.left.iter().find(|run| t < run.0).or(self.left.last()).is_none_or(|run| run.1)
    }
}

/// A function along a branch that gives a value, and the size of the terms that this is made from.
struct Change<'a> {
    function: &'a dyn Fn(&Curve, f64) -> (f64, f64),
    size: f64,
    scale: f64,
    /// The sign, if samples leave no doubt that there is only one.
    sign: Option<bool>,
}

impl<'a> Change<'a> {
    fn along(branch: &Branch, function: &'a dyn Fn(&Curve, f64) -> (f64, f64)) -> Self {
        let samples = branch.iter().flat_map(|curve| (0..=8).map(|k| function(curve, f64::from(k) / 8.0)));
        let (values, scales): (Vec<f64>, Vec<f64>) = samples.unzip();
        let (low, high) = bernstein::range(values);
        let size = high.max(-low);
        let sign = (low > 0.2 * size || high < -0.2 * size).then_some(high > 0.0);
        Self { function, size, scale: bernstein::range(scales).1, sign }
    }

    fn runs(&self, branch: &Branch, snap: f64) -> Runs {
        if let Some(sign) = self.sign {
            return vec![(branch.len() as f64, sign)];
        }
        runs(branch, |curve| {
            // A short piece has an uncertain tangent.
            let doubt = 1e-13 + snap / Bounds::of(&curve.points).size().max();
            let noise = (doubt * self.scale).min(1e-3 * self.size);
            function_signs(|t| (self.function)(curve, t).0, noise)
        })
    }
}

/// Joins the runs of each piece. A piece without any takes the sign of the next; empty if all are.
fn runs(branch: &Branch, signs: impl Fn(&Curve) -> Runs) -> Runs {
    let mut runs = Runs::new();
    branch.iter().enumerate().for_each(|(k, curve)| append(&mut runs, signs(curve), [k as f64, k as f64 + 1.0]));
    runs
}

/// Appends runs over [0, 1] as runs over `[a, b]`.
fn append(runs: &mut Runs, more: impl IntoIterator<Item = (f64, bool)>, [a, b]: [f64; 2]) {
    for (t, positive) in more {
        runs.pop_if(|last| last.1 == positive);
        runs.push((between([a, b], t), positive));
    }
}

fn function_signs(function: impl Fn(f64) -> f64, snap: f64) -> Runs {
    let mut runs = Runs::new();
    for (span, piece) in Curve::fit(|t| Vector1::new(function(t)), [0.0, 1.0], snap / 16.0) {
        append(&mut runs, bernstein::sign_runs(&piece.coordinate(0), snap), span);
    }
    runs
}

/// The signs of a quadric's polynomial along a curve.
fn value_signs(curve: &Curve, quadric: &Quadric, snap: f64, depth: usize) -> Runs {
    if quadric.rank() == 0 {
        let values: Vec<f64> = curve.points.iter().map(|point| quadric.value(point)).collect();
        return bernstein::sign_runs(&values, snap).to_vec();
    }
    // The tangent plane at the middle, and a bound on the bend away from it.
    let middle = curve.at(0.5);
    let (value, gradient) = (quadric.value(&middle), quadric.gradient(&middle));
    let (low, high) = bernstein::range(curve.points.iter().map(|point| value + gradient.dot(&(point - middle))));
    let reach = curve.points.iter().map(|point| (point - middle).norm_squared()).fold(0.0, f64::max);
    let bend = reach * quadric.greatest_bend();
    if low - bend > snap || high + bend < -snap {
        return vec![(1.0, value > 0.0)];
    }
    // Far from a small surface the polynomial is large, and its rounding would hide a touch.
    if depth < 40 && 64.0 * ROUND_OFF * (high.max(-low) + bend) > snap {
        let mut runs = Runs::new();
        for [a, b] in [[0.0, 0.5], [0.5, 1.0]] {
            append(&mut runs, value_signs(&curve.part(a, b), quadric, snap, depth + 1), [a, b]);
        }
        return runs;
    }
    function_signs(|t| quadric.value(&curve.at(t)), snap * gradient.norm().max(1.0))
}
