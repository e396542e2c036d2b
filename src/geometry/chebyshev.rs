//! Interpolation at Chebyshev–Lobatto nodes on [0, 1].
//!
//! Going from values to Bernstein coefficients directly would amplify round-off by 2^degree.
//! Through the Chebyshev series, whose tail shows the error and can be cut off, it does not.

use super::bernstein::{BINOMIAL, Coefficient, MAX_DEGREE, Row, basis};
use smallvec::SmallVec;
use std::f64::consts::PI;
use std::sync::OnceLock;

/// The coefficients of one polynomial.
pub(crate) type Series<T> = SmallVec<[T; 17]>;

/// The degrees that an adaptive fit tries in turn.
pub(crate) const LADDER: [usize; 3] = [6, 10, MAX_DEGREE];

/// A change of basis.
#[derive(Clone, Copy)]
pub(super) enum Change {
    ValuesToSeries,
    BernsteinToSeries,
    SeriesToBernstein,
}

struct Tables {
    nodes: Row,
    /// By [`Change`], row after row.
    matrices: [Vec<f64>; 3],
}

fn tables(degree: usize) -> &'static Tables {
    static ALL: [OnceLock<Tables>; MAX_DEGREE + 1] = [const { OnceLock::new() }; MAX_DEGREE + 1];
    ALL[degree].get_or_init(|| Tables::new(degree))
}

impl Change {
    pub fn matrix(self, degree: usize) -> &'static [f64] {
        &tables(degree).matrices[self as usize]
    }

    /// Changes one polynomial. Going to the series, it takes differences from the first entry, so a constant stays exact.
    #[inline]
    fn apply<T: Coefficient>(self, input: &[T]) -> Series<T> {
        let (n, zero) = (input.len(), input[0] * 0.0);
        let mut out = [zero; MAX_DEGREE + 1];
        let offset = if matches!(self, Self::SeriesToBernstein) { zero } else { input[0] };
        for (out, row) in out.iter_mut().zip(self.matrix(n - 1).chunks_exact(n)) {
            *out = input.iter().zip(row).rev().fold(zero, |sum, (&x, &m)| sum + (x - offset) * m);
        }
        out[0] = out[0] + offset;
        Series::from_buf_and_len(out, n)
    }
}

impl Tables {
    fn new(n: usize) -> Self {
        let zero = [[0.0; MAX_DEGREE + 1]; MAX_DEGREE + 1];
        let (mut nodes, mut from_values, mut to_bernstein, mut from_bernstein) = (zero[0], zero, zero, zero);
        let sign = |k: usize| if k.is_multiple_of(2) { 1.0 } else { -1.0 };
        let halved = |k: usize| if k == 0 || k == n { 0.5 } else { 1.0 };
        // C(2k, 2i), by Vandermonde's identity.
        let even_binomial = |k: usize, i: usize| {
            ((2 * i).saturating_sub(k)..=k.min(2 * i)).map(|m| BINOMIAL[k][m] * BINOMIAL[k][2 * i - m]).sum::<f64>()
        };
        let even: Vec<Vec<f64>> = (0..=n).map(|k| (0..=k).map(|i| even_binomial(k, i)).collect()).collect();
        let steps = n.max(1);
        let cosines: Vec<f64> = (0..2 * steps).map(|m| (PI * m as f64 / steps as f64).cos()).collect();
        for j in 0..=n {
            nodes[j] = (0.5 * PI * j as f64 / steps as f64).sin().powi(2);
            for k in 0..=n {
                let cosine = cosines[j * k % (2 * steps)];
                from_values[k][j] =
                    sign(k) * cosine * halved(j) * halved(k) * if n == 0 { 4.0 } else { 2.0 / n as f64 };
                // Whole numbers until the last division (Rababah 2003).
                let terms = (j + k).saturating_sub(n)..=j.min(k);
                let sum: f64 = terms.map(|i| sign(k + i) * even[k][i] * BINOMIAL[n - k][j - i]).sum();
                to_bernstein[j][k] = sum / BINOMIAL[n][j];
            }
        }
        for (j, &node) in nodes[..=n].iter().enumerate() {
            for (i, b) in basis(n, node)[..=n].iter().enumerate() {
                (0..=n).for_each(|k| from_bernstein[k][i] += from_values[k][j] * b);
            }
        }
        let flat = |matrix: [Row; MAX_DEGREE + 1]| matrix[..=n].iter().flat_map(|row| &row[..=n]).copied().collect();
        Self { nodes, matrices: [from_values, from_bernstein, to_bernstein].map(flat) }
    }
}

/// The Bernstein polynomials of one degree (columns) at the nodes of another (rows).
pub(super) fn basis_at_nodes(degree: usize, of_nodes: usize) -> &'static [f64] {
    type Cache = [[OnceLock<Vec<f64>>; MAX_DEGREE + 1]; MAX_DEGREE + 1];
    static ALL: Cache = [const { [const { OnceLock::new() }; MAX_DEGREE + 1] }; MAX_DEGREE + 1];
    ALL[degree][of_nodes]
        .get_or_init(|| nodes(of_nodes).iter().flat_map(|&t| basis(degree, t).into_iter().take(degree + 1)).collect())
}

/// The `degree + 1` nodes, from 0 to 1.
pub(crate) fn nodes(degree: usize) -> &'static [f64] {
    &tables(degree).nodes[..=degree]
}

/// The series that takes these values at the nodes.
pub(crate) fn from_values<T: Coefficient>(values: &[T]) -> Series<T> {
    Change::ValuesToSeries.apply(values)
}

pub(crate) fn from_bernstein<T: Coefficient>(coefficients: &[T]) -> Series<T> {
    Change::BernsteinToSeries.apply(coefficients)
}

pub(crate) fn to_bernstein<T: Coefficient>(series: &[T]) -> Series<T> {
    Change::SeriesToBernstein.apply(series)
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
