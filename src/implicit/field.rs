//! The difference between the sides of one comparison, as a function on a patch.

use super::window::Window;
use crate::expr::{Expr, Inputs, Outcome, Program, STRICT_SHARE, Var};
use crate::geometry::{Bounds, Patch, Point, ROUND_OFF, Uv};
use std::cell::{Cell, OnceCell};
use std::cmp::Ordering;

/// A function is fitted only in a box where intervals show that its slope in space varies by at most this factor.
/// No narrow peak can then hide between the samples, and the fit's error moves the border about equally everywhere.
/// Empirical, like the next: both trade accuracy against the number of boxes.
const EVENNESS: f64 = 8.0;
/// Values within this many times their noise count as zero.
const SNAP: f64 = 8.0;

pub(super) struct Field {
    pub value: Expr,
    gradient: [Expr; 3],
    program: OnceCell<Program>,
}

/// What a function does in a box.
pub(super) enum Behaviour {
    /// It keeps one sign, but for touching zero.
    Settled(Outcome),
    /// It may change sign, and this polynomial matches it to round-off.
    Fitted(Box<Window>),
    /// The box is too large to tell.
    Unresolved,
}

impl Field {
    pub fn new(value: Expr) -> Self {
        Self { gradient: Var::POSITION.map(|var| value.derivative(var)), value, program: OnceCell::new() }
    }

    /// A tie, if moving each of the points by about `slack` could make the function vanish there.
    pub fn tie(&self, points: &[Point], slack: f64, magnitude: f64) -> Option<Outcome> {
        let mut ordering = None;
        for point in points {
            let slopes = self.gradient.iter().map(|slope| slope.at(point).abs());
            let change = slack * slopes.filter(|slope| slope.is_finite()).fold(0.0, f64::max);
            let (value, noise) = (self.value.at(point), self.value.noise(point, ROUND_OFF * magnitude));
            if !value.is_finite() || !noise.is_finite() || value.abs() > 2.0 * change + noise {
                return None;
            }
            let here = if value.abs() > (STRICT_SHARE * change).max(SNAP * noise) {
                value.total_cmp(&0.0)
            } else {
                Ordering::Equal
            };
            ordering = Some(if ordering.is_none_or(|so_far| so_far == here) { here } else { Ordering::Equal });
        }
        ordering.map(Outcome::Tie)
    }

    /// The sign at one point, for a box in which round-off leaves nothing more to tell.
    pub fn sign_at(&self, point: &Point) -> Outcome {
        if self.value.at(point) < 0.0 { Outcome::Below } else { Outcome::Above }
    }

    /// On the `part` of a patch over `domain`. `magnitude` is that of the patch's coordinates.
    pub fn behaviour(&self, part: &Patch, domain: &Bounds<2>, magnitude: f64) -> Behaviour {
        let hull = part.hull();
        let range = self.value.range(&hull);
        if range.low >= 0.0 || range.high <= 0.0 {
            return Behaviour::Settled(if range.high > 0.0 { Outcome::Above } else { Outcome::Below });
        }
        let slopes = self.gradient.each_ref().map(|slope| slope.range(&hull));
        let (least, most) = (Point::from(slopes.map(|s| s.abs().low)), Point::from(slopes.map(|s| s.magnitude())));
        if !most.sum().is_finite() || most.max() > EVENNESS * least.max() || !self.value.is_smooth_on(&hull) {
            return Behaviour::Unresolved;
        }
        let (shift, middle) = (ROUND_OFF * magnitude, part.at(Uv::repeat(0.5)));
        let noise = self.value.noise(&middle, shift).max(shift * most.sum());
        let heights = if slopes.iter().all(|slope| slope.width() == 0.0) {
            // An affine function of a Bézier patch has its values at the control points as coefficients.
            let points = part.points.iter().map(|point| Point::x() * self.value.at(point)).collect();
            Some(Patch { degree: part.degree, points })
        } else {
            self.fit(part, 0.5 * noise)
        };
        let Some(heights) = heights.filter(|_| noise.is_finite()) else { return Behaviour::Unresolved };
        let window = Window::new(*domain, heights, SNAP * noise);
        match window.level.reach() {
            (below, above) if below.min(above) > window.snap => Behaviour::Fitted(Box::new(window)),
            (below, above) => Behaviour::Settled(if below > above { Outcome::Below } else { Outcome::Above }),
        }
    }

    /// The function on a patch, as the x of another patch.
    fn fit(&self, patch: &Patch, tolerance: f64) -> Option<Patch> {
        let program = self.program.get_or_init(|| Program::new(&[&self.value]));
        let finite = Cell::new(true);
        let sample = |us: &[f64], vs: &[f64]| {
            let points: Vec<Point> =
                vs.iter().flat_map(|&v| us.iter().map(move |&u| patch.at(Uv::new(u, v)))).collect();
            let coordinates = [0, 1, 2].map(|d| points.iter().map(|point| point[d]).collect::<Vec<_>>());
            let (mut inputs, mut values) = (Inputs::default(), vec![0.0; points.len()]);
            inputs[..3].copy_from_slice(&coordinates.each_ref().map(Vec::as_slice));
            program.eval(&inputs, points.len(), &mut values);
            finite.set(finite.get() && values.iter().all(|value| value.is_finite()));
            values.into_iter().map(|value| Point::x() * value).collect()
        };
        Patch::fit_lattices(sample, [6, 6], tolerance).ok().filter(|_| finite.get())
    }

    /// The parameter direction in which to halve a patch: that along which the function may vary much more, and
    /// else the longer one.
    pub fn restless_direction(&self, part: &Patch) -> usize {
        let [along_u, along_v] = [0, 1].map(|d| {
            let mut line = Bounds { min: Uv::repeat(0.5), max: Uv::repeat(0.5) };
            (line.min[d], line.max[d]) = (0.0, 1.0);
            let hull = part.part(&line).hull();
            (self.value.range(&hull).width(), hull.size().norm())
        });
        let clear = along_u.0.max(along_v.0) > 4.0 * along_u.0.min(along_v.0);
        usize::from(if clear { along_v.0 > along_u.0 } else { along_v.1 > along_u.1 })
    }
}
