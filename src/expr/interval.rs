//! Interval arithmetic (Moore, "Interval Analysis", 1966).
//!
//! Rounding to nearest is monotone, so sums, products and quotients of the ends hold every value that is *computed*
//! from numbers between them, and exact zeros stay exact. Only the library's functions are rounded outward.

use std::f64::consts::{PI, TAU};
use std::ops::{Add, Div, Mul, Neg, Sub};

/// The numbers from `low` to `high`, which may be infinite. Empty if `low > high`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

/// Covers the relative error of the library's elementary functions, and of our vectorised ones.
const FUNCTION_ERROR: f64 = 4.0 * f64::EPSILON;

impl Interval {
    pub const EMPTY: Self = Self::new(f64::INFINITY, f64::NEG_INFINITY);
    pub const ALL: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);

    pub const fn new(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    /// Empty for NaN.
    pub fn point(value: f64) -> Self {
        if value.is_nan() { Self::EMPTY } else { Self::new(value, value) }
    }

    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    pub fn width(self) -> f64 {
        if self.low < self.high { self.high - self.low } else { 0.0 }
    }

    /// The largest absolute value.
    pub fn magnitude(self) -> f64 {
        self.high.max(-self.low).max(0.0)
    }

    /// The least interval that holds both.
    pub fn hull(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    pub fn intersection(self, other: Self) -> Self {
        let common = Self::new(self.low.max(other.low), self.high.min(other.high));
        if common.is_empty() { Self::EMPTY } else { common }
    }

    pub fn abs(self) -> Self {
        Self::new(self.low.max(-self.high).max(0.0), self.magnitude())
    }

    /// With each end moved outward by a share of itself, so that no sign changes.
    pub(super) fn widened(self, share: f64) -> Self {
        Self::new(self.low * (1.0 - share.copysign(self.low)), self.high * (1.0 + share.copysign(self.high)))
    }

    /// The image under a function of the library that only rises or only falls here.
    pub(super) fn through(self, f: impl Fn(f64) -> f64) -> Self {
        Self::point(f(self.low)).hull(Self::point(f(self.high))).widened(FUNCTION_ERROR)
    }

    /// The image under a function of the library that is monotone in each of its two arguments here.
    pub(super) fn through_both(self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        other.through(|b| f(self.low, b)).hull(other.through(|b| f(self.high, b)))
    }

    /// Whether it may hold `phase` plus a multiple of `period`.
    pub(super) fn meets_phase(self, phase: f64, period: f64) -> bool {
        let doubt = FUNCTION_ERROR * (self.magnitude() + period);
        ((self.low - doubt - phase) / period).ceil() <= (self.high + doubt - phase) / period
    }

    /// The image under the sine or the cosine, whose maximum is at `crest`.
    pub(super) fn wave(self, f: impl Fn(f64) -> f64, crest: f64) -> Self {
        let (bottom, top) = (self.meets_phase(crest + PI, TAU), self.meets_phase(crest, TAU));
        let ends = if bottom && top { Self::EMPTY } else { self.through(f) };
        Self::new(if bottom { -1.0 } else { ends.low.max(-1.0) }, if top { 1.0 } else { ends.high.min(1.0) })
    }

    /// Widens an end that infinities have left undetermined.
    fn settled(low: f64, high: f64) -> Self {
        Self::new(low.max(f64::NEG_INFINITY), high.min(f64::INFINITY))
    }

    /// The hull of the results at the four pairs of ends. NaN comes from 0 · ∞, 0 / 0 or ∞ / ∞, and counts as 0.
    #[inline]
    fn of_corners(values: [f64; 4]) -> Self {
        let [a, b, c, d] = values.map(|value| if value.is_nan() { 0.0 } else { value });
        let (least, most) = (|a: f64, b: f64| if a < b { a } else { b }, |a: f64, b: f64| if a > b { a } else { b });
        Self::new(least(least(a, b), least(c, d)), most(most(a, b), most(c, d)))
    }
}

// The operands of these must not be empty.

impl Neg for Interval {
    type Output = Self;
    fn neg(self) -> Self {
        Self::new(-self.high, -self.low)
    }
}

impl Add for Interval {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::settled(self.low + other.low, self.high + other.high)
    }
}

impl Sub for Interval {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self::settled(self.low - other.high, self.high - other.low)
    }
}

impl Mul for Interval {
    type Output = Self;
    fn mul(self, b: Self) -> Self {
        Self::of_corners([self.low * b.low, self.low * b.high, self.high * b.low, self.high * b.high])
    }
}

impl Div for Interval {
    type Output = Self;
    /// A divisor that ends at 0 leaves the quotient bounded on one side.
    fn div(self, b: Self) -> Self {
        if (b.low < 0.0 && b.high > 0.0) || (b.low == 0.0 && b.high == 0.0) {
            return Self::ALL;
        }
        let (low, high) = (if b.low == 0.0 { 0.0 } else { b.low }, if b.high == 0.0 { -0.0 } else { b.high });
        Self::of_corners([self.low / low, self.low / high, self.high / low, self.high / high])
    }
}
