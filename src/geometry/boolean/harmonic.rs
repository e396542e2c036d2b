//! Trigonometric polynomials of degree 2: what a quadric becomes around a circle.

use crate::geometry::{Curve, bernstein};
use nalgebra::Vector1;
use std::f64::consts::{FRAC_PI_2, TAU};

/// `mean + Σ cos[k] cos((k + 1) θ) + sin[k] sin((k + 1) θ)`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Harmonic {
    mean: f64,
    cos: [f64; 2],
    sin: [f64; 2],
}

impl Harmonic {
    /// The angles at which [`Self::through`] takes its values.
    pub const ANGLES: [f64; 5] = [0.0, 0.2 * TAU, 0.4 * TAU, 0.6 * TAU, 0.8 * TAU];

    pub fn through(values: [f64; 5]) -> Self {
        let term = |wave: fn(f64) -> f64, order: f64| {
            0.4 * values.iter().zip(Self::ANGLES).map(|(value, at)| (value - values[0]) * wave(order * at)).sum::<f64>()
        };
        let orders = [1.0, 2.0];
        let mean = 0.2 * values.iter().sum::<f64>();
        Self { mean, cos: orders.map(|k| term(f64::cos, k)), sin: orders.map(|k| term(f64::sin, k)) }
    }

    /// A bound on the distance from the mean.
    pub fn swing(&self) -> f64 {
        self.cos[0].hypot(self.sin[0]) + self.cos[1].hypot(self.sin[1])
    }

    /// A bound on the absolute value.
    pub fn size(&self) -> f64 {
        self.mean.abs() + self.swing()
    }

    pub fn at(&self, angle: f64) -> f64 {
        self.expanded(angle).value
    }

    pub fn expanded(&self, angle: f64) -> Expansion {
        let (s, c) = angle.sin_cos();
        let waves = [(s, c), (2.0 * s * c, c * c - s * s)];
        let [even, even2] = [0, 1].map(|k| self.cos[k] * waves[k].1 + self.sin[k] * waves[k].0);
        let [odd, odd2] = [0, 1].map(|k| self.sin[k] * waves[k].1 - self.cos[k] * waves[k].0);
        let higher = [-even - 4.0 * even2, -2.0 * odd2, 2.0 * even2];
        Expansion { value: self.mean + even + even2, slope: odd + 2.0 * odd2, higher }
    }

    /// The angles of the maxima and minima, ascending in [0, 2π]; none for a constant.
    pub fn extremes(&self) -> Vec<f64> {
        if self.swing() <= 1e-14 * self.mean.abs() {
            return Vec::new();
        }
        let mut runs = Vec::new();
        for quarter in 0..4 {
            // In the tangent of half the angle, the slope is a quartic.
            let angle = |t: f64| f64::from(quarter) * FRAC_PI_2 + 2.0 * t.atan();
            let slope = Curve::interpolate(4, |t| Vector1::new(self.expanded(angle(t)).slope * (1.0 + t * t).powi(2)));
            let signs = bernstein::sign_runs(&slope.coordinate(0), 1e-14 * self.swing());
            runs.extend(signs.into_iter().map(|(t, rising)| (angle(t), rising)));
        }
        (0..runs.len()).filter(|&k| runs[k].1 != runs[(k + 1) % runs.len()].1).map(|k| runs[k].0).collect()
    }

    /// See [`roots_between`].
    pub fn roots(&self, extremes: &[f64], snap: f64) -> Vec<f64> {
        roots_between(extremes, |angle| Some(self.at(angle)).filter(|value| value.abs() > snap), |angle| self.at(angle))
    }
}

/// The simple roots of a periodic function `f`, one between each two of its `extremes` that have
/// opposite signs. `peak` gives the value at an extreme, or `None` where that is a double root.
pub(super) fn roots_between(extremes: &[f64], peak: impl Fn(f64) -> Option<f64>, f: impl Fn(f64) -> f64) -> Vec<f64> {
    let root_after = |k: usize| {
        let mut bracket = [extremes[k], extremes.get(k + 1).copied().unwrap_or(extremes[0] + TAU)];
        let rising = peak(bracket[1])? > 0.0;
        if (peak(bracket[0])? > 0.0) == rising {
            return None;
        }
        for _ in 0..56 {
            let middle = 0.5 * (bracket[0] + bracket[1]);
            bracket[usize::from((f(middle) > 0.0) == rising)] = middle;
        }
        Some(bracket[0] % TAU)
    };
    (0..extremes.len()).filter_map(root_after).collect()
}

/// A harmonic about an angle, in a form whose small changes keep their digits.
#[derive(Clone, Copy, Debug)]
pub(super) struct Expansion {
    pub value: f64,
    pub slope: f64,
    /// The coefficients of `v`, `v sin` and `v²`, where `v` is the versine, `1 - cos`.
    higher: [f64; 3],
}

impl Expansion {
    /// The change over a step with this sine and versine.
    pub fn change(&self, sin: f64, versine: f64) -> f64 {
        self.slope * sin + versine * (self.higher[0] + self.higher[1] * sin + self.higher[2] * versine)
    }
}
