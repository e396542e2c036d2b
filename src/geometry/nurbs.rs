//! NURBS curves and surfaces: rational or not, clamped or not.

use super::bernstein::MAX_DEGREE;
use super::{Bounds, Curve, Point, ROUND_OFF, Uv, short};
use crate::expr::Interval;
use crate::{Error, Result};
use smallvec::SmallVec;

/// CAD kernels stop at 25.
const MAX_NURBS_DEGREE: usize = 31;

/// The basis functions that do not vanish on a span.
struct Basis {
    /// The index of the first of them.
    first: usize,
    value: [f64; MAX_NURBS_DEGREE + 1],
    slope: [f64; MAX_NURBS_DEGREE + 1],
}

/// A degree and a full knot vector, with repeated knots written out.
#[derive(Clone, Debug)]
pub(crate) struct Knots {
    degree: usize,
    values: Vec<f64>,
    /// The distinct knots of the domain.
    breaks: Vec<f64>,
    /// For each span between breaks, the index of its first knot.
    spans: Vec<usize>,
}

impl Knots {
    /// The knots for `count` control points.
    pub fn new(degree: usize, values: Vec<f64>, count: usize) -> Result<Self> {
        let refuse = |message: String| Err(Error::input(message));
        if !(1..=MAX_NURBS_DEGREE).contains(&degree) {
            return refuse(format!("the degree must be 1 to {MAX_NURBS_DEGREE}, not {degree}"));
        }
        if count <= degree {
            return refuse(format!("degree {degree} needs at least {} points, not {count}", degree + 1));
        }
        if values.len() != count + degree + 1 {
            let (needed, given) = (count + degree + 1, values.len());
            return refuse(format!("{count} points of degree {degree} need {needed} knots, not {given}"));
        }
        if !values.iter().all(|knot| knot.is_finite()) || !(values[count + degree] - values[0]).is_finite() {
            return refuse("the knots must be finite".into());
        }
        if let Some(pair) = values.windows(2).find(|pair| pair[1] < pair[0]) {
            return refuse(format!("the knots must not decrease, but {} follows {}", short(pair[1]), short(pair[0])));
        }
        let spans: Vec<usize> = (degree..count).filter(|&k| values[k] < values[k + 1]).collect();
        if spans.is_empty() {
            return refuse(format!("the knots leave no domain: numbers {} to {} are equal", degree + 1, count + 1));
        }
        let breaks = spans.iter().map(|&k| values[k]).chain([values[count]]).collect();
        Ok(Self { degree, values, breaks, spans })
    }

    /// Evenly spaced values over [0, 1] whose ends repeat, for a spline that starts and ends at its points.
    pub fn clamped_uniform(degree: usize, count: usize) -> Vec<f64> {
        let degree = degree.min(count);
        let spans = (count - degree).max(1);
        (0..=count + degree).map(|k| k.saturating_sub(degree).min(spans) as f64 / spans as f64).collect()
    }

    pub fn degree(&self) -> usize {
        self.degree
    }

    /// The number of control points.
    pub fn count(&self) -> usize {
        self.values.len() - self.degree - 1
    }

    pub fn domain(&self) -> [f64; 2] {
        [self.breaks[0], self.breaks[self.spans.len()]]
    }

    /// The distinct knots of the domain in ascending order, both ends included.
    pub fn breaks(&self) -> &[f64] {
        &self.breaks
    }

    /// The span that holds `t`; outside the domain, the nearest one.
    fn span(&self, t: f64) -> usize {
        self.spans[self.breaks[1..self.spans.len()].partition_point(|&knot| knot <= t)]
    }

    /// The Cox–de Boor recurrence; its last level also gives the slopes.
    #[inline]
    fn basis(&self, span: usize, t: f64) -> Basis {
        let (knots, p) = (&self.values, self.degree);
        let mut basis = Basis { first: span - p, value: [0.0; _], slope: [0.0; _] };
        basis.value[0] = 1.0;
        for level in 1..=p {
            let (mut carried, mut before) = (0.0, 0.0);
            for k in 0..level {
                let (low, high) = (knots[span + 1 + k - level], knots[span + 1 + k]);
                let share = basis.value[k] / (high - low);
                basis.value[k] = carried + (high - t) * share;
                basis.slope[k] = p as f64 * (before - share);
                (carried, before) = ((t - low) * share, share);
            }
            basis.value[level] = carried;
            basis.slope[level] = p as f64 * before;
        }
        basis
    }
}

/// `None` if the weights are all equal, and so have no effect.
fn checked_weights(points: &[Point], weights: Option<Vec<f64>>) -> Result<Option<Vec<f64>>> {
    if !points.iter().flatten().all(|x| x.is_finite()) {
        return Err(Error::input("the control points must be finite"));
    }
    let Some(weights) = weights else { return Ok(None) };
    if weights.len() != points.len() {
        return Err(Error::input(format!("{} points need as many weights, not {}", points.len(), weights.len())));
    }
    if let Some(&weight) = weights.iter().find(|&&weight| !(weight > 0.0 && weight.is_finite())) {
        return Err(Error::input(format!("the weights must be positive, not {}", short(weight))));
    }
    Ok(weights.iter().any(|&weight| weight != weights[0]).then_some(weights))
}

/// A B-spline curve. Outside its domain it continues its end spans.
#[derive(Clone, Debug)]
pub(crate) struct NurbsCurve {
    pub knots: Knots,
    /// Any affine map may be applied to them.
    pub points: Vec<Point>,
    weights: Option<Vec<f64>>,
}

impl NurbsCurve {
    pub fn new(degree: usize, knots: Vec<f64>, points: Vec<Point>, weights: Option<Vec<f64>>) -> Result<Self> {
        let knots = Knots::new(degree, knots, points.len())?;
        Ok(Self { knots, weights: checked_weights(&points, weights)?, points })
    }

    pub fn domain(&self) -> [f64; 2] {
        self.knots.domain()
    }

    /// See [`Knots::breaks`].
    pub fn breaks(&self) -> &[f64] {
        self.knots.breaks()
    }

    pub fn at(&self, t: f64) -> Point {
        self.frame(t)[0]
    }

    /// The point and its derivative.
    pub fn frame(&self, t: f64) -> [Point; 2] {
        self.frame_in(self.knots.span(t), t)
    }

    #[inline]
    fn frame_in(&self, span: usize, t: f64) -> [Point; 2] {
        let basis = self.knots.basis(span, t);
        let origin = self.points[basis.first];
        let (mut sums, mut weights) = ([Point::zeros(); 2], [0.0; 2]);
        for k in 0..=self.knots.degree {
            let weight = self.weights.as_ref().map_or(1.0, |weights| weights[basis.first + k]);
            for (order, factor) in [basis.value[k] * weight, basis.slope[k] * weight].into_iter().enumerate() {
                sums[order] += (self.points[basis.first + k] - origin) * factor;
                weights[order] += factor;
            }
        }
        let offset = sums[0] / weights[0];
        [origin + offset, (sums[1] - offset * weights[1]) / weights[0]]
    }

    /// The whole curve to round-off. See [`Self::pieces`].
    pub fn curves(&self) -> Vec<Curve> {
        let tolerance = ROUND_OFF * Bounds::of(&self.points).magnitude();
        self.pieces(self.domain(), tolerance).into_iter().map(|(_, curve)| curve).collect()
    }

    /// Consecutive curves over `[a, b]`, `a < b`, each with the interval that it covers in proportion.
    ///
    /// A polynomial span gives one exact curve; a rational one is fitted within `tolerance`.
    /// Where the spline is continuous, neighbours share their end bit for bit.
    pub fn pieces(&self, [a, b]: [f64; 2], tolerance: f64) -> Vec<([f64; 2], Curve)> {
        let inner = self.breaks()[1..self.knots.spans.len()].iter().copied().filter(|&knot| a < knot && knot < b);
        let mut pieces: Vec<([f64; 2], Curve)> = Vec::new();
        let mut from = a;
        for to in inner.chain([b]) {
            let (span, first) = (self.knots.span(from), pieces.len());
            if self.weights.is_none() && self.knots.degree <= MAX_DEGREE {
                pieces.push(([from, to], self.bezier(span, from, to)));
            } else {
                // The rounding of a parameter far from zero moves the point too.
                let speed = self.frame_in(span, 0.5 * (from + to))[1].amax();
                let noise = 2.0 * f64::EPSILON * speed * Interval::new(from, to).magnitude();
                pieces.extend(Curve::fit(|t| self.frame_in(span, t)[0], [from, to], tolerance.max(noise)));
            }
            if first > 0 {
                let (end, start) = (pieces[first - 1].1.end(), &mut pieces[first].1.points[0]);
                if self.knots.values[span - self.knots.degree] < from || (end - *start).amax() <= tolerance {
                    *start = end;
                }
            }
            from = to;
        }
        pieces
    }

    /// The Bézier points of a polynomial span are values of its blossom.
    fn bezier(&self, span: usize, from: f64, to: f64) -> Curve {
        let (knots, p) = (&self.knots.values, self.knots.degree);
        let blossom = |uses_of_end: usize| {
            let mut net: SmallVec<[Point; 8]> = SmallVec::from_slice(&self.points[span - p..=span]);
            for level in 1..=p {
                let t = if level <= uses_of_end { to } else { from };
                for k in (level..=p).rev() {
                    let (low, high) = (knots[span - p + k], knots[span + 1 + k - level]);
                    if t != high {
                        net[k] = net[k - 1] + (net[k] - net[k - 1]) * ((t - low) / (high - low));
                    }
                }
            }
            net[p]
        };
        Curve { points: (0..=p).map(blossom).collect() }
    }
}

/// A tensor-product B-spline surface. Outside its domain it continues its end spans.
#[derive(Clone, Debug)]
pub(crate) struct NurbsSurface {
    /// Along u and v.
    pub knots: [Knots; 2],
    /// With v varying fastest. Any affine map may be applied to them.
    pub points: Vec<Point>,
    weights: Option<Vec<f64>>,
}

impl NurbsSurface {
    /// `points[i][j]` is the i-th point along u and the j-th along v, as in STEP; so are the weights.
    pub fn new(
        degree: [usize; 2],
        [along_u, along_v]: [Vec<f64>; 2],
        points: Vec<Vec<Point>>,
        weights: Option<Vec<Vec<f64>>>,
    ) -> Result<Self> {
        let width = points.first().map_or(0, Vec::len);
        if points.iter().any(|row| row.len() != width) {
            return Err(Error::input("all rows of control points must have the same length"));
        }
        if weights.iter().flatten().any(|row| row.len() != width) {
            return Err(Error::input(format!("each row of weights must have {width} entries, like the points")));
        }
        let knots = [
            Knots::new(degree[0], along_u, points.len()).map_err(|error| error.at("along u"))?,
            Knots::new(degree[1], along_v, width).map_err(|error| error.at("along v"))?,
        ];
        let points = points.concat();
        Ok(Self { knots, weights: checked_weights(&points, weights.map(|rows| rows.concat()))?, points })
    }

    pub fn domain(&self) -> Bounds<2> {
        let [u, v] = self.knots.each_ref().map(Knots::domain);
        Bounds { min: Uv::new(u[0], v[0]), max: Uv::new(u[1], v[1]) }
    }

    /// See [`Knots::breaks`].
    pub fn breaks(&self) -> [&[f64]; 2] {
        self.knots.each_ref().map(Knots::breaks)
    }

    pub fn at(&self, uv: Uv) -> Point {
        self.evaluate::<1>(uv)[0]
    }

    /// The point and its derivatives along u and v.
    pub fn frame(&self, uv: Uv) -> [Point; 3] {
        self.evaluate(uv)
    }

    /// The points at every pair of ascending parameters, with u varying fastest.
    pub fn lattice(&self, along_u: &[f64], along_v: &[f64]) -> Vec<Point> {
        let basis = |d: usize, t: f64| self.knots[d].basis(self.knots[d].span(t), t);
        let columns: Vec<Basis> = along_u.iter().map(|&u| basis(0, u)).collect();
        let (Some(first), Some(last)) = (columns.first(), columns.last()) else { return Vec::new() };
        let (width, rows) = (self.knots[1].count(), first.first..=last.first + self.knots[0].degree);
        let (mut points, mut curve) = (Vec::with_capacity(along_u.len() * along_v.len()), Vec::new());
        for b in along_v.iter().map(|&v| basis(1, v)) {
            let origin = self.points[first.first * width + b.first];
            let term = |k: usize| (self.points[k] - origin).push(1.0) * self.weights.as_ref().map_or(1.0, |all| all[k]);
            let control =
                |row: usize| (0..=self.knots[1].degree).map(|j| term(row * width + b.first + j) * b.value[j]).sum();
            curve.clear();
            curve.extend(rows.clone().map(|row| -> nalgebra::Vector4<f64> { control(row) }));
            points.extend(columns.iter().map(|a| {
                let controls = curve[a.first - first.first..][..=self.knots[0].degree].iter().zip(&a.value);
                let sum: nalgebra::Vector4<f64> = controls.map(|(control, &share)| control * share).sum();
                origin + sum.xyz() / sum.w
            }));
        }
        points
    }

    pub fn is_rational(&self) -> bool {
        self.weights.is_some()
    }

    /// The first `N` entries of the frame.
    #[inline]
    fn evaluate<const N: usize>(&self, uv: Uv) -> [Point; N] {
        let a = self.knots[0].basis(self.knots[0].span(uv.x), uv.x);
        let b = self.knots[1].basis(self.knots[1].span(uv.y), uv.y);
        let width = self.knots[1].count();
        let origin = self.points[a.first * width + b.first];
        let mut sums = [nalgebra::Vector4::<f64>::zeros(); 3];
        for i in 0..=self.knots[0].degree {
            let row = (a.first + i) * width + b.first;
            let [mut value, mut slope] = [nalgebra::Vector4::zeros(); 2];
            for (j, point) in self.points[row..=row + self.knots[1].degree].iter().enumerate() {
                let term = (point - origin).push(1.0) * self.weights.as_ref().map_or(1.0, |weights| weights[row + j]);
                value += term * b.value[j];
                slope += term * b.slope[j];
            }
            sums[0] += value * a.value[i];
            sums[1] += value * a.slope[i];
            sums[2] += slope * a.value[i];
        }
        let offset = sums[0].xyz() / sums[0].w;
        std::array::from_fn(|k| if k == 0 { origin + offset } else { (sums[k].xyz() - offset * sums[k].w) / sums[0].w })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::FRAC_1_SQRT_2;

    #[test]
    fn an_unclamped_cubic_reproduces_a_parabola() {
        // Marsden's identity gives the control points of (t, t^2).
        let knots = vec![-3.0, -1.5, -1.0, 0.0, 0.3, 0.3, 1.1, 2.0, 2.5, 3.0, 5.0];
        let control = |k: &[f64]| Point::new(k[0] + k[1] + k[2], k[0] * k[1] + k[1] * k[2] + k[0] * k[2], 0.0) / 3.0;
        let points = knots[1..10].windows(3).map(control).collect();
        let spline = NurbsCurve::new(3, knots, points, None).unwrap();
        assert_eq!(spline.breaks(), [0.0, 0.3, 1.1, 2.0]);
        for t in [-0.2, 0.0, 0.3, 0.7, 2.0, 2.2] {
            let [point, slope] = spline.frame(t);
            assert!((point - Point::new(t, t * t, 0.0)).amax() < 1e-14);
            assert!((slope - Point::new(1.0, 2.0 * t, 0.0)).amax() < 1e-13);
        }
        let pieces = spline.pieces([0.1, 1.5], 1e-15);
        assert_eq!(pieces.len(), 3);
        assert!(pieces.windows(2).all(|pair| pair[0].1.end() == pair[1].1.start()));
        for ([a, b], curve) in pieces {
            let t = a + 0.4 * (b - a);
            assert!((curve.at(0.4) - Point::new(t, t * t, 0.0)).amax() < 1e-14);
        }
    }

    #[test]
    fn a_rational_surface_lies_on_its_cylinder() {
        let column = |x: f64, y: f64| vec![Point::new(x, y, 0.0), Point::new(x, y, 2.0)];
        let points = vec![column(1.0, 0.0), column(1.0, 1.0), column(0.0, 1.0)];
        let weights = [1.0, FRAC_1_SQRT_2, 1.0].map(|weight| vec![weight; 2]).to_vec();
        let knots = [Knots::clamped_uniform(2, 3), Knots::clamped_uniform(1, 2)];
        let surface = NurbsSurface::new([2, 1], knots, points, Some(weights)).unwrap();
        let uv = Uv::new(0.3, 0.25);
        let [point, du, dv] = surface.frame(uv);
        assert!((point.xy().norm() - 1.0).abs() < 1e-15 && (point.z - 0.5).abs() < 1e-15);
        let difference = (surface.at(uv + Uv::x() * 1e-6) - surface.at(uv - Uv::x() * 1e-6)) / 2e-6;
        assert!((du - difference).amax() < 1e-9 && (dv - 2.0 * Point::z()).amax() < 1e-14);
    }

    #[test]
    fn bad_knots_are_named() {
        for knots in [vec![0.0, 1.0], vec![0.0, 1.0, 0.5, 1.0], vec![0.0; 4], vec![0.0, 0.0, f64::NAN, 1.0]] {
            assert!(Knots::new(1, knots, 2).unwrap_err().to_string().contains("knots"));
        }
    }
}
