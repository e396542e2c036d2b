//! Gauss rules on [0, 1].
//!
//! They are computed here because gauss-quad 0.3 misplaces the middle node of odd Jacobi rules.

use std::f64::consts::PI;
use std::sync::OnceLock;

/// The most points per direction of any rule.
pub(crate) const MAX_POINTS: usize = 64;

/// Ascending nodes and their weights.
#[derive(Debug)]
pub(crate) struct Rule {
    pub nodes: Vec<f64>,
    pub weights: Vec<f64>,
}

/// The Gauss–Legendre rule of `points` points.
pub(crate) fn legendre(points: usize) -> &'static Rule {
    jacobi(points, 0)
}

/// The Gauss rule for the weight `t^power`, with a power of 0, 1 or 2: that of a cone's Jacobian.
pub(crate) fn jacobi(points: usize, power: usize) -> &'static Rule {
    static RULES: [[OnceLock<Rule>; MAX_POINTS + 1]; 3] = [const { [const { OnceLock::new() }; MAX_POINTS + 1] }; 3];
    RULES[power][points].get_or_init(|| {
        // The roots' asymptotic places are close enough for Newton's method.
        let guess = |k: usize| (PI * (k as f64 - 0.25) / (points as f64 + 0.5 * (power + 1) as f64)).cos();
        let pairs: Vec<(f64, f64)> = (1..=points).rev().map(|k| root(guess(k), points, power as f64)).collect();
        let total = pairs.iter().map(|pair| pair.1).sum::<f64>() * (power + 1) as f64;
        let (nodes, weights) = pairs.iter().map(|&(x, w)| (0.5 + 0.5 * x, w / total)).unzip();
        Rule { nodes, weights }
    })
}

/// A root of the Jacobi polynomial P(0, beta) and its weight, up to a common factor.
fn root(mut x: f64, n: usize, beta: f64) -> (f64, f64) {
    let mut slope = 1.0;
    for _ in 0..7 {
        let (mut previous, mut value) = ((1.0, 0.0), (0.5 * ((beta + 2.0) * x - beta), 0.5 * (beta + 2.0)));
        for k in (2..=n).map(|k| k as f64) {
            let s = 2.0 * k + beta;
            let scale = 2.0 * k * (k + beta) * (s - 2.0);
            let (a, b) = ((s - 1.0) * s * (s - 2.0) / scale, -(s - 1.0) * beta * beta / scale);
            let c = 2.0 * (k - 1.0) * (k + beta - 1.0) * s / scale;
            let next = ((a * x + b) * value.0 - c * previous.0, a * value.0 + (a * x + b) * value.1 - c * previous.1);
            previous = std::mem::replace(&mut value, next);
        }
        x -= value.0 / value.1;
        slope = value.1;
    }
    (x, 1.0 / ((1.0 - x * x) * slope * slope))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn n_points_integrate_degree_2n_minus_1() {
        for (power, n) in (0..3).flat_map(|power| (1..=MAX_POINTS).map(move |n| (power, n))) {
            let rule = jacobi(n, power);
            for degree in [0, n, 2 * n - 1] {
                let sum: f64 = rule.nodes.iter().zip(&rule.weights).map(|(t, w)| w * t.powi(degree as i32)).sum();
                assert!((sum - 1.0 / (degree + power + 1) as f64).abs() < 2e-15, "{n} points, power {power}");
            }
        }
    }
}
