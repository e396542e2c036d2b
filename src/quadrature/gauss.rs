//! Gauss rules on [0, 1].

use gauss_quad::{GaussJacobi, GaussLegendre};
use std::num::NonZeroUsize;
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
        let count = NonZeroUsize::new(points).unwrap_or(NonZeroUsize::MIN);
        let exponent = |value: usize| (value as f64).try_into().expect("an exponent is above -1");
        let mut pairs = match (power, points) {
            (0, _) => GaussLegendre::new(count).as_node_weight_pairs().to_vec(),
            _ => GaussJacobi::new(count, exponent(0), exponent(power)).as_node_weight_pairs().to_vec(),
        };
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        if power > 0 {
            pairs.iter_mut().for_each(|pair| *pair = polished(pair.0, points, power as f64));
        }
        let total = pairs.iter().map(|pair| pair.1).sum::<f64>() * (power + 1) as f64;
        let (nodes, weights) = pairs.iter().map(|&(x, w)| (0.5 + 0.5 * x, w / total)).unzip();
        Rule { nodes, weights }
    })
}

/// A root of the Jacobi polynomial P(0, beta) and its weight, up to a common factor.
///
/// The eigenvalue method leaves an error of some 1e-14, which would be the floor of every integral.
fn polished(mut x: f64, n: usize, beta: f64) -> (f64, f64) {
    let mut slope = 1.0;
    for _ in 0..4 {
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
        for (power, n) in (0..3).flat_map(|power| [1, 2, 3, 5, 8, 21, MAX_POINTS].map(|n| (power, n))) {
            let rule = jacobi(n, power);
            for degree in [0, n, 2 * n - 1] {
                let sum: f64 = rule.nodes.iter().zip(&rule.weights).map(|(t, w)| w * t.powi(degree as i32)).sum();
                assert!((sum - 1.0 / (degree + power + 1) as f64).abs() < 1e-15, "{n} points, power {power}");
            }
        }
    }
}
