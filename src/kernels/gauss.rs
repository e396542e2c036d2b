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

impl Rule {
    /// Each node with its weight.
    pub fn points(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        self.nodes.iter().copied().zip(self.weights.iter().copied())
    }
}

/// The Gauss–Legendre rule of 1 to [`MAX_POINTS`] points. With n points it is exact up to degree 2n - 1.
pub(crate) fn legendre(points: usize) -> &'static Rule {
    jacobi(points, 0)
}

/// The Gauss rule for the weight `t^power`, with a power of 0, 1 or 2: that of a cone's Jacobian.
///
/// The nodes are the roots of a Jacobi polynomial, by Newton's method on its three-term recurrence, and the weights
/// follow from its slope there (Szegő, "Orthogonal Polynomials", chapters 4 and 15). Each rule is computed once.
pub(crate) fn jacobi(points: usize, power: usize) -> &'static Rule {
    static RULES: [[OnceLock<Rule>; MAX_POINTS + 1]; 3] = [const { [const { OnceLock::new() }; MAX_POINTS + 1] }; 3];
    RULES[power][points].get_or_init(|| {
        // The roots' asymptotic places are close enough for Newton's method.
        let guess = |k: usize| (PI * (k as f64 - 0.25) / (points as f64 + 0.5 * (power + 1) as f64)).cos();
        let steps = recurrence(points, power as f64);
        let pairs: Vec<(f64, f64)> = (1..=points).rev().map(|k| root(guess(k), &steps)).collect();
        let total = pairs.iter().map(|pair| pair.1).sum::<f64>() * (power + 1) as f64;
        let (nodes, weights) = pairs.iter().map(|&(x, w)| (0.5 + 0.5 * x, w / total)).unzip();
        Rule { nodes, weights }
    })
}

/// For the Jacobi polynomials P(0, beta): `P(k) = (a x + b) P(k - 1) - c P(k - 2)`, from k = 1 to n.
fn recurrence(n: usize, beta: f64) -> Vec<[f64; 3]> {
    let step = |k: f64| {
        let s = 2.0 * k + beta;
        let terms = [(s - 1.0) * s * (s - 2.0), -(s - 1.0) * beta * beta, 2.0 * (k - 1.0) * (k + beta - 1.0) * s];
        terms.map(|term| term / (2.0 * k * (k + beta) * (s - 2.0)))
    };
    std::iter::once([0.5 * (beta + 2.0), -0.5 * beta, 0.0]).chain((2..=n).map(|k| step(k as f64))).collect()
}

/// A root of the recurrence's last polynomial and its weight, up to a common factor.
///
/// The iteration converges for every rule that [`jacobi`] offers: the test below runs them all.
fn root(mut x: f64, steps: &[[f64; 3]]) -> (f64, f64) {
    loop {
        let (mut previous, mut value) = ((0.0, 0.0), (1.0, 0.0));
        for [a, b, c] in steps {
            let next = ((a * x + b) * value.0 - c * previous.0, a * value.0 + (a * x + b) * value.1 - c * previous.1);
            previous = std::mem::replace(&mut value, next);
        }
        let step = value.0 / value.1;
        x -= step;
        if step.abs() <= 4.0 * f64::EPSILON {
            return (x, 1.0 / ((1.0 - x * x) * value.1 * value.1));
        }
    }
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
