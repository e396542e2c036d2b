//! Tensor-product Legendre polynomials on a box: the basis in which cut cells are integrated.
//!
//! The box is the cell's own, so a sliver keeps its relative accuracy. The polynomials are orthogonal on it and
//! have P(1) = 1. A measure with n moments along an axis acts on polynomials of degree below n as some weights at the
//! n Gauss points do, so a cut cell can be treated as a whole box with other weights: this is moment fitting
//! (Müller, Kummer and Oberlack 2013), which at Gauss points needs no linear solve.

use super::gauss::{self, MAX_POINTS};
use crate::geometry::Bounds;
use crate::kernels::{LANES, Lanes, Table, Tensor, add_product, add_scaled, lanes, times, unrolled, vectorized};
use smallvec::{SmallVec, smallvec};
use std::sync::OnceLock;

/// The highest degree of a polynomial that [`evaluate`] takes.
const MAX_EVALUATED: usize = 8;

/// The values and the slopes of P0 to P(count - 1) at `x` in [-1, 1], by Bonnet's recurrence.
fn values(count: usize, x: f64) -> SmallVec<[(f64, f64); 4]> {
    let mut row: SmallVec<_> = smallvec![(1.0, 0.0), (x, 1.0)];
    for k in 1..count.saturating_sub(1) {
        let (n, (value, _), (before, slope_before)) = (k as f64, row[k], row[k - 1]);
        row.push((((2.0 * n + 1.0) * x * value - n * before) / (n + 1.0), slope_before + (2.0 * n + 1.0) * value));
    }
    row.truncate(count);
    row
}

/// Maps between a series of `n` terms and the `n` Gauss points.
pub(crate) struct Transform {
    /// Coefficients from values.
    pub analysis: Table,
    /// Weights at the points from the moments of a measure.
    pub weights: Table,
    /// Moments from weights at the points.
    pub moments: Table,
    /// The polynomials' slopes at the points, on [-1, 1].
    pub slopes: Table,
    /// Slopes at the points from values there, on [-1, 1].
    pub derivative: Table,
}

/// For `n` from 1 to [`MAX_POINTS`]. The Gauss rule is exact for products of two terms, so the maps are exact.
pub(crate) fn transform(n: usize) -> &'static Transform {
    static ALL: [OnceLock<Transform>; MAX_POINTS + 1] = [const { OnceLock::new() }; MAX_POINTS + 1];
    ALL[n].get_or_init(|| {
        let rule = gauss::legendre(n);
        let at: Vec<_> = rule.nodes.iter().map(|t| values(n, 2.0 * t - 1.0)).collect();
        let analysis = Table::new(n, n, |a, q| (2 * a + 1) as f64 * rule.weights[q] * at[q][a].0);
        let (moments, slopes) = (Table::new(n, n, |a, q| at[q][a].0), Table::new(n, n, |a, q| at[q][a].1));
        let derivative = Table::new(n, n, |q, from| (0..n).map(|a| at[q][a].1 * analysis.row(a)[from]).sum());
        Transform { weights: analysis.transposed(), moments, slopes, derivative, analysis }
    })
}

/// From a series of `count` terms to its values at `n` Gauss points, and to its slopes there, on [-1, 1].
/// The degree must not exceed [`MAX_EVALUATED`].
pub(crate) fn synthesis(count: usize, n: usize) -> &'static [Table; 2] {
    type Cache = [[OnceLock<[Table; 2]>; MAX_POINTS + 1]; MAX_EVALUATED + 2];
    static ALL: Cache = [const { [const { OnceLock::new() }; MAX_POINTS + 1] }; MAX_EVALUATED + 2];
    ALL[count][n].get_or_init(|| {
        let at: Vec<_> = gauss::legendre(n).nodes.iter().map(|t| values(count, 2.0 * t - 1.0)).collect();
        [Table::new(n, count, |q, a| at[q][a].0), Table::new(n, count, |q, a| at[q][a].1)]
    })
}

/// Adds a multiple of a series' second derivative along an axis, on [-1, 1], to a series of the same shape.
pub(crate) fn add_curvature(sum: &mut Tensor, factor: f64, series: &Tensor, axis: usize) {
    let (width, count) = (series.shape[..axis].iter().product::<usize>(), series.shape[axis]);
    for a in 2..count {
        for b in (a % 2..a).step_by(2) {
            let share = factor * (b as f64 + 0.5) * (a * (a + 1) - b * (b + 1)) as f64;
            for (sum, own) in sum.data.chunks_exact_mut(width * count).zip(series.data.chunks_exact(width * count)) {
                let terms = sum[b * width..][..width].iter_mut().zip(&own[a * width..]);
                terms.for_each(|(sum, term)| *sum += share * term);
            }
        }
    }
}

/// The series through values at the Gauss points.
pub(crate) fn series(values: &Tensor) -> Tensor {
    values.transformed(values.shape.map(|n| &transform(n).analysis))
}

/// The weights at the Gauss points that have these moments. They may be negative.
pub(crate) fn weights(moments: &Tensor) -> Tensor {
    moments.transformed(moments.shape.map(|n| &transform(n).weights))
}

/// The moments of weights at the Gauss points.
pub(crate) fn moments(weights: &Tensor) -> Tensor {
    weights.transformed(weights.shape.map(|n| &transform(n).moments))
}

/// The coordinates of a box's Gauss points along each axis.
pub(crate) fn nodes(bounds: &Bounds, shape: [usize; 3]) -> [Vec<f64>; 3] {
    [0, 1, 2].map(|d| gauss::legendre(shape[d]).nodes.iter().map(|t| bounds.min[d] + bounds.size()[d] * t).collect())
}

/// P0 to P(count - 1) of a box's axis (rows), at some coordinates.
pub(crate) fn table(count: usize, bounds: &Bounds, axis: usize, coordinates: &[f64]) -> Table {
    let at = |x: &f64| values(count, 2.0 * (x - bounds.center()[axis]) / bounds.size()[axis]);
    let at: Vec<_> = coordinates.iter().map(at).collect();
    Table::new(count, coordinates.len(), |a, q| at[q][a].0)
}

/// The same row after row, for at least one coordinate, and their slopes.
pub(crate) fn sampled(count: usize, bounds: &Bounds, axis: usize, coordinates: &[f64]) -> [Vec<f64>; 2] {
    let (mut rows, points) = (Rows::default(), coordinates.len());
    rows.fill(count, bounds, axis, coordinates);
    let (mut values, mut slopes) = (Vec::with_capacity(count * points), vec![0.0; count * points]);
    for row in rows.first(count).chunks_exact(rows.groups) {
        values.extend_from_slice(&row.as_flattened()[..points]);
    }
    for a in 1..count {
        let (lower, own) = slopes.split_at_mut(a * points);
        if a > 1 {
            own[..points].copy_from_slice(&lower[(a - 2) * points..][..points]);
        }
        let factor = (2 * a - 1) as f64 * 2.0 / bounds.size()[axis];
        own.iter_mut().zip(&values[(a - 1) * points..a * points]).for_each(|(slope, value)| *slope += factor * value);
    }
    [values, slopes]
}

/// The polynomials of one axis at many points: row after row, each filled up to whole groups.
#[derive(Default)]
pub(crate) struct Rows {
    data: Vec<Lanes>,
    groups: usize,
}

impl Rows {
    /// Evaluates P0 to P(count - 1) of the box's `axis`. Along an axis without extent, `count` must be 1.
    pub fn fill(&mut self, count: usize, bounds: &Bounds, axis: usize, coordinates: &[f64]) {
        let groups = coordinates.len().div_ceil(LANES);
        self.groups = groups;
        self.data.clear();
        self.data.resize(groups, [1.0; LANES]);
        if count == 1 {
            return;
        }
        let (center, scale) = (bounds.center()[axis], 2.0 / bounds.size()[axis]);
        let data = &mut self.data;
        data.resize(count * groups, [0.0; LANES]);
        vectorized!(|simd| {
            let (ones, rest) = data.split_at_mut(groups);
            let (x, rest) = rest.split_at_mut(groups);
            x.as_flattened_mut().iter_mut().zip(coordinates).for_each(|(x, c)| *x = (c - center) * scale);
            let (x, mut before) = (&*x, &*ones);
            let mut last = x;
            for (k, row) in rest.chunks_exact_mut(groups).enumerate() {
                let (a, b) = ((2 * k + 3) as f64 / (k + 2) as f64, (k + 1) as f64 / (k + 2) as f64);
                for (((next, x), last), before) in row.iter_mut().zip(x).zip(last).zip(before) {
                    *next = times(simd, before, &[-b; LANES]);
                    add_scaled(simd, next, a, &times(simd, x, last));
                }
                (before, last) = (last, row);
            }
        });
    }

    /// The rows of P0 to P(count - 1).
    pub fn first(&self, count: usize) -> &[Lanes] {
        &self.data[..count * self.groups]
    }
}

/// The value and the gradient of a series on a box, at many points, which may lie outside it.
///
/// `out` gets the value, and then the derivatives along x, y and z. No degree may exceed [`MAX_EVALUATED`].
pub(crate) fn evaluate(series: &Tensor, bounds: &Bounds, at: [&[f64]; 3], out: &mut [Vec<f64>; 4]) {
    let count = at[0].len();
    for values in out.iter_mut() {
        values.clear();
        values.reserve(count + LANES);
    }
    vectorized!(|simd| unrolled!(series.shape, [[3; 3], [4; 3]], |shape| {
        evaluate_by(simd, (&series.data, shape), bounds, at, out)
    }));
    out.iter_mut().for_each(|values| values.truncate(count));
}

/// Appends whole groups of points.
#[inline(always)]
fn evaluate_by(
    simd: impl pulp::Simd,
    (series, shape): (&[f64], [usize; 3]),
    bounds: &Bounds,
    at: [&[f64]; 3],
    out: &mut [Vec<f64>; 4],
) {
    /// Those of Bonnet's recurrence.
    const FACTORS: [(f64, f64); MAX_EVALUATED] = {
        let (mut factors, mut k) = ([(0.0, 0.0); MAX_EVALUATED], 0);
        while k < MAX_EVALUATED {
            factors[k] = ((2 * k + 1) as f64 / (k + 1) as f64, k as f64 / (k + 1) as f64);
            k += 1;
        }
        factors
    };
    let (count, center) = (at[0].len(), bounds.center());
    let scale = [0, 1, 2].map(|d| if shape[d] > 1 { 2.0 / bounds.size()[d] } else { 0.0 });
    let zero = [0.0; LANES];
    let (mut value, mut slope) = ([[[1.0; LANES]; MAX_EVALUATED + 1]; 3], [[zero; MAX_EVALUATED + 1]; 3]);
    for start in (0..count).step_by(LANES) {
        for d in 0..3 {
            let mut x = [-center[d]; LANES];
            add_scaled(simd, &mut x, 1.0, &lanes(at[d], start));
            let x = times(simd, &x, &[scale[d]; LANES]);
            (value[d][1], slope[d][1]) = (x, [scale[d]; LANES]);
            for k in 1..shape[d] - 1 {
                let (mut next, mut next_slope) =
                    (times(simd, &value[d][k - 1], &[-FACTORS[k].1; LANES]), slope[d][k - 1]);
                add_scaled(simd, &mut next, FACTORS[k].0, &times(simd, &x, &value[d][k]));
                add_scaled(simd, &mut next_slope, (2 * k + 1) as f64 * scale[d], &value[d][k]);
                (value[d][k + 1], slope[d][k + 1]) = (next, next_slope);
            }
        }
        let mut total = [zero; 4];
        for (c, plane) in series[..shape[0] * shape[1] * shape[2]].chunks_exact(shape[0] * shape[1]).enumerate() {
            let mut in_plane = [zero; 3];
            for (b, line) in plane.chunks_exact(shape[0]).enumerate() {
                let (mut sum, mut sum_x) = (zero, zero);
                for ((&coefficient, value), slope) in line.iter().zip(&value[0]).zip(&slope[0]) {
                    add_scaled(simd, &mut sum, coefficient, value);
                    add_scaled(simd, &mut sum_x, coefficient, slope);
                }
                add_product(simd, &mut in_plane[0], &sum, &value[1][b]);
                add_product(simd, &mut in_plane[1], &sum_x, &value[1][b]);
                add_product(simd, &mut in_plane[2], &sum, &slope[1][b]);
            }
            for k in 0..3 {
                add_product(simd, &mut total[k], &in_plane[k], &value[2][c]);
            }
            add_product(simd, &mut total[3], &in_plane[0], &slope[2][c]);
        }
        for (out, total) in out.iter_mut().zip(&total) {
            out.extend_from_slice(total);
        }
    }
}
