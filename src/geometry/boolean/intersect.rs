//! The curves in which two quadrics meet, in closed form.
//!
//! Along the ruling of a cone or a cylinder at an angle θ, the other quadric is `a v² + 2 b v + c`.
//! Its two roots trace the curves. Every stretch of θ is expanded about its end nearest to a
//! tangency, so that rounding there amounts to a tiny smooth change of the surface, not to noise.

use super::harmonic::{self, Harmonic};
use super::quadric::{Cone, Quadric};
use super::scene::Precision;
use crate::geometry::{Bounds, Curve, Point, across, outline};
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// Consecutive pieces of one smooth curve.
pub(super) type Branch = Vec<Curve>;

/// Angles closer than this belong to one ruling: a tangency is not located any better.
const SAME_RULING: f64 = 2e-7;

/// The curves within `window`, and maybe beyond. Those along which the surfaces only touch may be missing.
///
/// The first quadric must rank no higher than the second.
pub(super) fn branches(first: &Quadric, second: &Quadric, window: &Bounds, precision: Precision) -> Vec<Branch> {
    let snap = precision.snap;
    match (*first, *second) {
        (Quadric::Plane { normal: a, .. }, Quadric::Plane { normal: b, .. }) => {
            let (direction, reach) = (a.cross(&b), window.size().norm());
            let center = window.center();
            let shift = (a * second.value(&center) - b * first.value(&center)).cross(&direction);
            let shift = shift / direction.norm_squared();
            if direction.norm() * reach <= snap || shift.norm() > reach {
                return Vec::new();
            }
            let half = direction.normalize() * reach;
            vec![vec![Curve::line(center + shift - half, center + shift + half)]]
        }
        (Quadric::Plane { normal, .. }, Quadric::Sphere { center, radius }) => {
            circle(&center, radius, &normal, -first.value(&center), snap)
        }
        (Quadric::Sphere { center: a, radius: r }, Quadric::Sphere { center: b, radius: s }) => {
            let ((center, radius), (other, other_radius)) = if r <= s { ((a, r), (b, s)) } else { ((b, s), (a, r)) };
            let apart = (other - center).norm();
            if apart >= r + s - snap || apart <= (r - s).abs() + snap {
                return Vec::new();
            }
            let height = ((apart - other_radius) * (apart + other_radius) + radius * radius) / (2.0 * apart);
            circle(&center, radius, &((other - center) / apart), height, snap)
        }
        // The thinner one tends to pass right through the other, which leaves no turning points.
        (Quadric::Cone(a), Quadric::Cone(b)) if a.radius < b.radius => {
            Pencil::new(&a, second, window, precision).branches()
        }
        (_, Quadric::Cone(cone)) => Pencil::new(&cone, first, window, precision).branches(),
        _ => branches(second, first, window, precision),
    }
}

/// The circle on a sphere at some height along an axis.
fn circle(center: &Point, radius: f64, axis: &Point, height: f64, snap: f64) -> Vec<Branch> {
    if height.abs() >= radius - snap {
        return Vec::new();
    }
    let axes = across(axis).map(|unit| unit * ((radius - height) * (radius + height)).sqrt());
    vec![outline::arc(center + axis * height + axes[0], axes, 360.0)]
}

/// What happens at an angle; where several things do, the first of these counts.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Event {
    /// The whole ruling lies on the other surface.
    Shared,
    /// The ruling touches it where two branches cross.
    Node,
    /// The ruling touches it where a curve turns back.
    Turn,
    Plain,
}

/// The rulings of a cone over a window, with `v` from -1 to 1, and another quadric along them.
struct Pencil<'a> {
    center: Point,
    /// Half of the axis within the window.
    axis: Point,
    across: [Point; 2],
    /// The radius at the centre, and its change up to the end.
    radius: [f64; 2],
    other: &'a Quadric,
    /// `a`, `b` and `c`.
    terms: [Harmonic; 3],
    discriminant: Harmonic,
    precision: Precision,
}

impl<'a> Pencil<'a> {
    fn new(cone: &Cone, other: &'a Quadric, window: &Bounds, precision: Precision) -> Self {
        let middle = (window.center() - cone.origin).dot(&cone.axis);
        let half = 0.5 * window.size().dot(&cone.axis.abs()) + 0.05 * window.size().max();
        let zero = Harmonic::through([0.0; 5]);
        let mut pencil = Self {
            center: cone.origin + cone.axis * middle,
            axis: cone.axis * half,
            across: across(&cone.axis),
            radius: [cone.radius + cone.slope * middle, cone.slope * half],
            other,
            terms: [zero; 3],
            discriminant: zero,
            precision,
        };
        let samples = Harmonic::ANGLES.map(|angle| pencil.terms_at(angle));
        pencil.terms = [0, 1, 2].map(|k| Harmonic::through(samples.map(|terms| terms[k])));
        pencil.discriminant = Harmonic::through(samples.map(|[a, b, c]| b * b - a * c));
        pencil
    }

    /// The middle of a ruling, and the step to its end.
    fn ruling(&self, angle: f64) -> [Point; 2] {
        let (sin, cos) = angle.sin_cos();
        let radial = self.across[0] * cos + self.across[1] * sin;
        [self.center + radial * self.radius[0], self.axis + radial * self.radius[1]]
    }

    fn terms_at(&self, angle: f64) -> [f64; 3] {
        let [point, step] = self.ruling(angle);
        [self.other.bend(&step), 0.5 * self.other.gradient(&point).dot(&step), self.other.value(&point)]
    }

    fn discriminant_at(&self, angle: f64) -> f64 {
        let [a, b, c] = self.terms_at(angle);
        b * b - a * c
    }

    /// The discriminant, unless a change of the surface within the tolerance makes it vanish.
    fn clear_discriminant(&self, angle: f64) -> Option<f64> {
        let [a, b, c] = self.terms_at(angle);
        Some(b * b - a * c).filter(|value| value.abs() > 0.25 * self.precision.snap * a.abs().max(c.abs()))
    }

    /// Whether every ruling has just one root.
    fn is_linear(&self) -> bool {
        self.terms[0].size() <= self.precision.noise
    }

    fn branches(&self) -> Vec<Branch> {
        let shared = self.shared_rulings();
        let line = |&angle: &f64| {
            let [point, step] = self.ruling(angle);
            vec![Curve::line(point - step, point + step)]
        };
        let mut branches: Vec<Branch> = shared.iter().map(line).collect();
        if self.terms[0].size().max(self.terms[1].size()) <= self.precision.snap {
            return branches;
        }
        let events = self.events(&shared);
        for (k, &from) in events.iter().enumerate() {
            let to = events.get(k + 1).copied().unwrap_or((events[0].0 + TAU, events[0].1));
            let height = |event: (f64, Event)| (event.1 == Event::Plain, self.discriminant_at(event.0));
            let (base, end) = if height(to) < height(from) { (to, from) } else { (from, to) };
            if self.is_linear() {
                branches.extend(self.stretch(base, end.0, 1.0));
            } else if self.clear_discriminant(0.5 * (from.0 + to.0)).is_some_and(|value| value > 0.0) {
                branches.extend([-1.0, 1.0].into_iter().filter_map(|sign| self.stretch(base, end.0, sign)));
            }
        }
        branches
    }

    fn shared_rulings(&self) -> Vec<f64> {
        let snap = self.precision.snap;
        let mut terms = self.terms;
        terms.sort_by(|a, b| b.swing().total_cmp(&a.swing()));
        let mut rulings: Vec<f64> = Vec::new();
        if terms.iter().any(|term| term.size() > 2.0 * term.swing() + snap) {
            return rulings;
        }
        for term in terms.iter().filter(|term| term.swing() > snap) {
            let extremes = term.extremes();
            for &angle in extremes.iter().chain(&term.roots(&extremes, snap)) {
                let is_new = rulings.iter().all(|&known| apart(known, angle) > SAME_RULING);
                if is_new && self.terms_at(angle).iter().all(|term| term.abs() <= snap) {
                    rulings.push(angle);
                }
            }
        }
        rulings
    }

    /// The angles between which the roots are smooth and stay inside or outside the window, ascending.
    fn events(&self, shared: &[f64]) -> Vec<(f64, Event)> {
        let mut events: Vec<(f64, Event)> = shared.iter().map(|&angle| (angle, Event::Shared)).collect();
        let mut add = |angle: f64, event: Event, room: f64| {
            let room = |known: Event| if known == Event::Shared { room.max(SAME_RULING) } else { room };
            if events.iter().all(|known| apart(known.0, angle) > room(known.1)) {
                events.push((angle, event));
            }
        };
        if self.is_linear() {
            self.terms[1].extremes().into_iter().for_each(|angle| add(angle, Event::Plain, 0.0));
        } else {
            let extremes = self.discriminant.extremes();
            let peak = |angle: f64| self.clear_discriminant(angle);
            for &angle in &extremes {
                add(angle, if peak(angle).is_none() { Event::Node } else { Event::Plain }, 0.0);
            }
            for angle in harmonic::roots_between(&extremes, peak, |angle| self.discriminant_at(angle)) {
                add(angle, Event::Turn, 0.0);
            }
        }
        for v in [-1.0, 1.0] {
            let at_end = Harmonic::through(Harmonic::ANGLES.map(|angle| {
                let [point, step] = self.ruling(angle);
                self.other.value(&(point + step * v))
            }));
            at_end.roots(&at_end.extremes(), 0.0).into_iter().for_each(|angle| add(angle, Event::Plain, 0.0));
        }
        (0..4).for_each(|quarter| add(f64::from(quarter) * FRAC_PI_2, Event::Plain, 0.2));
        events.sort_by(|a, b| a.0.total_cmp(&b.0));
        events
    }

    /// The root `(-b + sign sqrt(b² - a c)) / a` from one event to the angle `end`, if it is in the window.
    fn stretch(&self, (base, event): (f64, Event), end: f64, sign: f64) -> Option<Branch> {
        let mut terms = self.terms.map(|term| term.expanded(base));
        let [mut a, mut b, mut c] = self.terms_at(base);
        match event {
            Event::Shared => {
                [a, b, c] = [0.0; 3];
                if terms.iter().all(|term| term.slope.abs() <= 100.0 * self.precision.snap) {
                    terms.iter_mut().for_each(|term| term.slope = 0.0);
                }
            }
            Event::Node | Event::Turn if a.abs() >= c.abs() => c = b * b / a,
            Event::Node | Event::Turn => a = b * b / c,
            Event::Plain => {}
        }
        let discriminant = if event == Event::Plain { b * b - a * c } else { 0.0 };
        // At a turn the root goes like a square root; a shared ruling needs the limit of 0 / 0.
        let step = |s: f64| (end - base) * if event == Event::Turn { s * s } else { s }.max(1e-40);
        let linear = self.is_linear();
        let root = |step: f64| {
            let (sin, versine) = (step.sin(), 2.0 * (0.5 * step).sin().powi(2));
            let [da, db, dc] = terms.each_ref().map(|term| term.change(sin, versine));
            if linear {
                return -0.5 * (c + dc) / (b + db);
            }
            let spread = sign * (discriminant + db * (2.0 * b + db) - a * dc - da * (c + dc)).max(0.0).sqrt();
            let v =
                if sign * (b + db) > 0.0 { (c + dc) / (-(b + db) - spread) } else { (spread - (b + db)) / (a + da) };
            if v.is_nan() { 0.0 } else { v }
        };
        if !(-1.0..=1.0).contains(&root(step(0.5))) {
            return None;
        }
        let point = |s: f64| {
            let [point, along] = self.ruling(base + step(s));
            point + along * root(step(s)).clamp(-4.0, 4.0)
        };
        let pieces = Curve::fit(point, [0.0, 1.0], self.precision.noise);
        let branch: Branch = pieces.into_iter().map(|(_, curve)| curve).collect();
        // A surface through the apex gives that point for every ruling.
        (Bounds::of(branch.iter().flat_map(|curve| &curve.points)).size().max() > self.precision.snap).then_some(branch)
    }
}

/// The distance between two angles around the circle.
fn apart(a: f64, b: f64) -> f64 {
    ((a - b + PI).rem_euclid(TAU) - PI).abs()
}
