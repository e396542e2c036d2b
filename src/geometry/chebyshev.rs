//! Interpolation at Chebyshev–Lobatto nodes on [0, 1].
//!
//! Going from values to Bernstein coefficients directly would amplify round-off by 2^degree.
//! Through the Chebyshev series, whose tail shows the error and can be cut off, it does not.

use super::bernstein::{BINOMIAL, Coefficient, MAX_DEGREE, Row};
use smallvec::SmallVec;
use std::f64::consts::PI;
use std::sync::OnceLock;

/// The coefficients of one polynomial.
pub(crate) type Series<T> = SmallVec<[T; 17]>;

/// The degrees that an adaptive fit tries in turn.
pub(crate) const LADDER: [usize; 3] = [6, 10, MAX_DEGREE];

type Matrix = [Row; MAX_DEGREE + 1];

struct Tables {
    nodes: Row,
    from_values: Matrix,
    to_bernstein: Matrix,
    from_bernstein: Matrix,
}

fn tables(degree: usize) -> &'static Tables {
    static ALL: [OnceLock<Tables>; MAX_DEGREE + 1] = [const { OnceLock::new() }; MAX_DEGREE + 1];
    ALL[degree].get_or_init(|| Tables::new(degree))
}

impl Tables {
    fn new(n: usize) -> Self {
        let zero = [[0.0; MAX_DEGREE + 1]; MAX_DEGREE + 1];
        let mut t = Self { nodes: zero[0], from_values: zero, to_bernstein: zero, from_bernstein: zero };
        let sign = |k: usize| if k.is_multiple_of(2) { 1.0 } else { -1.0 };
        let halved = |k: usize| if k == 0 || k == n { 0.5 } else { 1.0 };
        let even_binomial = |k: usize, i: usize| (0..2 * i).fold(1.0, |b, m| b * (2 * k - m) as f64 / (m + 1) as f64);
        let steps = n.max(1);
        for j in 0..=n {
            t.nodes[j] = (0.5 * PI * j as f64 / steps as f64).sin().powi(2);
            for k in 0..=n {
                let cosine = (PI * (j * k % (2 * steps)) as f64 / steps as f64).cos();
                t.from_values[k][j] = sign(k) * cosine * halved(j) * halved(k) * 2.0 / steps as f64;
                // Whole numbers until the last division (Rababah 2003).
                let terms = (j + k).saturating_sub(n)..=j.min(k);
                let sum: f64 = terms.map(|i| sign(k + i) * even_binomial(k, i) * BINOMIAL[n - k][j - i]).sum();
                t.to_bernstein[j][k] = sum / BINOMIAL[n][j];
            }
        }
        for i in 0..=n {
            for (j, &node) in t.nodes[..=n].iter().enumerate() {
                let b = super::bernstein::basis(n, node)[i];
                (0..=n).for_each(|k| t.from_bernstein[k][i] += t.from_values[k][j] * b);
            }
        }
        t
    }
}

/// The `degree + 1` nodes, from 0 to 1.
pub(crate) fn nodes(degree: usize) -> &'static [f64] {
    &tables(degree).nodes[..=degree]
}

/// Transforms differences from the first entry, so that a constant stays exact.
#[inline]
fn to_series<T: Coefficient>(matrix: &Matrix, input: &[T]) -> Series<T> {
    let zero = input[0] * 0.0;
    let mut series: Series<T> = matrix[..input.len()]
        .iter()
        .map(|row| input.iter().zip(row).skip(1).fold(zero, |sum, (&x, &m)| sum + (x - input[0]) * m))
        .collect();
    series[0] = series[0] + input[0];
    series
}

/// The series that takes these values at the nodes.
pub(crate) fn from_values<T: Coefficient>(values: &[T]) -> Series<T> {
    to_series(&tables(values.len() - 1).from_values, values)
}

pub(crate) fn from_bernstein<T: Coefficient>(coefficients: &[T]) -> Series<T> {
    to_series(&tables(coefficients.len() - 1).from_bernstein, coefficients)
}

pub(crate) fn to_bernstein<T: Coefficient>(series: &[T]) -> Series<T> {
    let zero = series[0] * 0.0;
    tables(series.len() - 1).to_bernstein[..series.len()]
        .iter()
        .map(|row| series.iter().zip(row).rev().fold(zero, |sum, (&c, &m)| sum + c * m))
        .collect()
}

/// The least degree, at least 1, that leaves out only terms whose `sizes` are within `tolerance`.
pub(crate) fn needed_degree(sizes: &[f64], tolerance: f64) -> usize {
    sizes.iter().rposition(|&size| size > tolerance).unwrap_or(0).max(1)
}

/// Shortens a series to `degree` and keeps its values at both ends, so neighbours still meet.
pub(crate) fn truncate<T: Coefficient>(series: &mut Series<T>, degree: usize) {
    while series.len() > degree + 1 {
        let last = series.len() - 1;
        series[last - 2] = series[last - 2] + series[last];
        series.pop();
    }
}

/// Whether a fit of this degree has converged: its last two terms, one of each parity, are negligible.
pub(crate) fn converged(needed: usize, degree: usize) -> bool {
    needed + 2 <= degree
}
