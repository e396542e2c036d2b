//! Polynomials on [0, 1] in the Bernstein basis, with numbers or points as coefficients.

use smallvec::SmallVec;
use std::ops::{Add, Mul, Sub};

/// The highest degree of any curve or surface piece.
pub(crate) const MAX_DEGREE: usize = 16;

/// One number per basis function.
pub(crate) type Row = [f64; MAX_DEGREE + 1];

/// What a polynomial's coefficients can be.
pub(crate) trait Coefficient: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<f64, Output = Self> {}
impl<T: Copy + Add<Output = T> + Sub<Output = T> + Mul<f64, Output = T>> Coefficient for T {}

pub(crate) const BINOMIAL: [Row; MAX_DEGREE + 1] = {
    let mut table = [[0.0; MAX_DEGREE + 1]; MAX_DEGREE + 1];
    let mut n = 0;
    while n <= MAX_DEGREE {
        table[n][0] = 1.0;
        let mut k = 1;
        while k <= n {
            table[n][k] = table[n - 1][k - 1] + table[n - 1][k];
            k += 1;
        }
        n += 1;
    }
    table
};

/// The basis functions of a degree at `t`.
#[inline]
pub(crate) fn basis(degree: usize, t: f64) -> Row {
    let mut row = BINOMIAL[degree];
    let (mut up, mut down) = (t, 1.0 - t);
    for k in 1..=degree {
        row[k] *= up;
        row[degree - k] *= down;
        up *= t;
        down *= 1.0 - t;
    }
    row
}

/// The basis functions and their derivatives at `t`.
#[inline]
pub(crate) fn basis_and_slope(degree: usize, t: f64) -> (Row, Row) {
    let (mut value, mut slope) = ([0.0; MAX_DEGREE + 1], [0.0; MAX_DEGREE + 1]);
    if degree == 0 {
        value[0] = 1.0;
        return (value, slope);
    }
    for (k, &b) in basis(degree - 1, t)[..degree].iter().enumerate() {
        value[k] += (1.0 - t) * b;
        value[k + 1] = t * b;
        slope[k] -= degree as f64 * b;
        slope[k + 1] = degree as f64 * b;
    }
    (value, slope)
}

/// Horner's scheme on differences from the first coefficient, so that a constant is exact.
#[inline]
pub(crate) fn value<T: Coefficient>(c: &[T], t: f64) -> T {
    let n = c.len() - 1;
    let (mut sum, mut power) = (c[0] * 0.0, 1.0);
    for k in 1..=n {
        power *= t;
        sum = sum * (1.0 - t) + (c[k] - c[0]) * (power * BINOMIAL[n][k]);
    }
    c[0] + sum
}

#[inline]
pub(crate) fn slope<T: Coefficient>(c: &[T], t: f64) -> T {
    let n = c.len() - 1;
    let (mut sum, mut power) = (c[0] * 0.0, n as f64);
    for k in 0..n {
        sum = sum * (1.0 - t) + (c[k + 1] - c[k]) * (power * BINOMIAL[n - 1][k]);
        power *= t;
    }
    sum
}

/// Replaces the polynomial by its part over `[a, b]`, with de Casteljau's algorithm. Needs `a < b`.
pub(crate) fn restrict<T: Coefficient>(c: &mut [T], a: f64, b: f64) {
    let keep_start = |c: &mut [T], t: f64| {
        for level in 1..c.len() {
            for k in (level..c.len()).rev() {
                c[k] = c[k - 1] + (c[k] - c[k - 1]) * t;
            }
        }
    };
    let keep_end = |c: &mut [T], t: f64| {
        for level in 1..c.len() {
            for k in 0..c.len() - level {
                c[k] = c[k] + (c[k + 1] - c[k]) * t;
            }
        }
    };
    // The second step divides by b or by 1 - a, and the larger of them loses fewer digits.
    if b >= 1.0 - a {
        if b != 1.0 {
            keep_start(c, b);
        }
        if a != 0.0 {
            keep_end(c, a / b);
        }
    } else {
        keep_end(c, a);
        keep_start(c, (b - a) / (1.0 - a));
    }
}

/// The least and the greatest of some numbers.
#[inline]
pub(crate) fn range(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| {
        (if x < low { x } else { low }, if x > high { x } else { high })
    })
}

/// A root of `f` between `a` and `b`, where its signs differ: Newton's method kept in a bracket.
///
/// `f` gives the value and the slope; `rising` says that `f(a) < 0`.
#[inline]
pub(crate) fn root(f: impl Fn(f64) -> (f64, f64), [mut a, mut b]: [f64; 2], rising: bool, guess: f64) -> f64 {
    let mut t = guess;
    let width = (b - a).abs();
    for _ in 0..64 {
        let (value, slope) = f(t);
        if value == 0.0 {
            break;
        }
        if (value < 0.0) == rising {
            a = t;
        } else {
            b = t;
        }
        let next = t - value / slope;
        if (next - a) * (next - b) <= 0.0 {
            // Convergence is quadratic, so the step after this one would be lost in round-off.
            if (next - t).abs() <= 1e-9 * width {
                return next;
            }
            t = next;
        } else {
            t = 0.5 * (a + b);
        }
        if (b - a).abs() <= 4.0 * f64::EPSILON {
            break;
        }
    }
    t
}

/// Stretches of [0, 1] of one sign: where each ends, and whether it is positive.
pub(crate) type SignRuns = SmallVec<[(f64, bool); 4]>;

/// Splits [0, 1] where the polynomial changes sign. Values within `snap` of zero take their
/// neighbours' sign, so a touch is no crossing. Empty if the whole polynomial is that small.
pub(crate) fn sign_runs(c: &[f64], snap: f64) -> SignRuns {
    let mut runs = SignRuns::new();
    collect_runs(c, snap, [0.0, 1.0], &mut runs);
    if let Some(last) = runs.last_mut() {
        last.0 = 1.0;
    }
    runs
}

fn collect_runs(c: &[f64], snap: f64, [a, b]: [f64; 2], runs: &mut SignRuns) {
    let mut push = |end: f64, positive: bool| match runs.last_mut() {
        Some(last) if last.1 == positive => last.0 = end,
        _ => runs.push((end, positive)),
    };
    let (low, high) = range(c.iter().copied());
    let (first, last) = (c[0], c[c.len() - 1]);
    match (low < -snap, high > snap) {
        (false, false) => {}
        (negative, positive) if negative != positive => push(b, positive),
        _ if first.abs().min(last.abs()) > snap
            && c.windows(2).filter(|w| (w[0] < 0.0) != (w[1] < 0.0)).count() == 1 =>
        {
            let t = root(|t| (value(c, t), slope(c, t)), [0.0, 1.0], first < 0.0, first / (first - last));
            push(a + (b - a) * t, first > 0.0);
            push(b, last > 0.0);
        }
        _ if b - a < 1e-13 => push(b, last > 0.0),
        _ => {
            for [from, to] in [[0.0, 0.5], [0.5, 1.0]] {
                let mut row = [0.0; MAX_DEGREE + 1];
                let half = &mut row[..c.len()];
                half.copy_from_slice(c);
                restrict(half, from, to);
                collect_runs(half, snap, [a + (b - a) * from, a + (b - a) * to], runs);
            }
        }
    }
}

/// The places strictly inside [0, 1] where the polynomial turns by more than `noise`.
pub(crate) fn turning_points(c: &[f64], noise: f64) -> impl Iterator<Item = f64> + use<> {
    let differences: SmallVec<[f64; MAX_DEGREE]> = c.windows(2).map(|w| w[1] - w[0]).collect();
    let mut runs = sign_runs(&differences, noise);
    runs.pop();
    runs.into_iter().map(|(t, _)| t)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parabola_crosses_twice_and_a_touch_is_no_crossing() {
        // (t - 1/2)^2 - d
        let parabola = |d: f64| [0.25 - d, -0.25 - d, 0.25 - d];
        let runs = sign_runs(&parabola(0.01), 1e-14);
        assert_eq!(runs.iter().map(|run| run.1).collect::<Vec<_>>(), [true, false, true]);
        assert!((runs[0].0 - 0.4).abs() < 1e-15 && (runs[1].0 - 0.6).abs() < 1e-15);
        assert_eq!(sign_runs(&parabola(1e-15), 1e-14).as_slice(), [(1.0, true)]);
    }

    #[test]
    fn a_restriction_keeps_the_values() {
        let cubic = [0.0, 0.0, 0.0, 1.0];
        for (a, b) in [(0.1, 0.3), (0.6, 0.9), (-0.1, 1.2)] {
            let mut part = cubic;
            restrict(&mut part, a, b);
            let t: f64 = a + 0.3 * (b - a);
            assert!((value(&part, 0.3) - t.powi(3)).abs() < 1e-15);
            assert!((slope(&part, 0.3) - 3.0 * t * t * (b - a)).abs() < 1e-14);
        }
    }
}
