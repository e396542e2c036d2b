//! Polynomial Bézier curves, in space or in a parameter domain.

use super::bernstein::{self, MAX_DEGREE};
use super::{Bounds, Point, between, chebyshev};
use nalgebra::SVector;
use smallvec::{SmallVec, smallvec};

/// A Bézier curve over [0, 1], of degree 1 to [`MAX_DEGREE`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Curve<const N: usize = 3> {
    pub points: SmallVec<[SVector<f64, N>; 2]>,
}

/// A curve in a surface's parameter domain.
pub(crate) type Trim = Curve<2>;

/// A fit halves its interval at most this often; a kink is then far below any tolerance.
const MAX_HALVINGS: usize = 30;
/// A fit of a noisy function stops halving at this many pieces.
const MAX_PIECES: usize = 512;

impl<const N: usize> Curve<N> {
    pub fn line(from: SVector<f64, N>, to: SVector<f64, N>) -> Self {
        Self { points: smallvec![from, to] }
    }

    pub fn degree(&self) -> usize {
        self.points.len() - 1
    }

    pub fn start(&self) -> SVector<f64, N> {
        self.points[0]
    }

    pub fn end(&self) -> SVector<f64, N> {
        self.points[self.degree()]
    }

    #[inline]
    pub fn at(&self, t: f64) -> SVector<f64, N> {
        if t == 1.0 { self.end() } else { bernstein::value(&self.points, t) }
    }

    #[inline]
    pub fn tangent(&self, t: f64) -> SVector<f64, N> {
        bernstein::slope(&self.points, t)
    }

    pub fn reversed(mut self) -> Self {
        self.points.reverse();
        self
    }

    /// The image under an affine map.
    pub fn map<const M: usize>(&self, affine: impl Fn(&SVector<f64, N>) -> SVector<f64, M>) -> Curve<M> {
        Curve { points: self.points.iter().map(affine).collect() }
    }

    /// The part over `[a, b]`. Parts that meet at a parameter share that point bit for bit.
    pub fn part(&self, a: f64, b: f64) -> Self {
        let mut part = self.clone();
        bernstein::restrict(&mut part.points, a, b);
        part.with_ends(self.at(a), self.at(b))
    }

    /// Moves the first and the last control point.
    pub fn with_ends(mut self, start: SVector<f64, N>, end: SVector<f64, N>) -> Self {
        let last = self.degree();
        (self.points[0], self.points[last]) = (start, end);
        self
    }

    /// The coefficients of one coordinate.
    pub fn coordinate(&self, axis: usize) -> SmallVec<[f64; 17]> {
        self.points.iter().map(|point| point[axis]).collect()
    }

    /// The tight bounding box.
    pub fn bounds(&self) -> Bounds<N> {
        let mut bounds = Bounds::of([&self.start(), &self.end()]);
        for axis in 0..N {
            if self.points.iter().any(|p| p[axis] < bounds.min[axis] || p[axis] > bounds.max[axis]) {
                bernstein::turning_points(&self.coordinate(axis), 0.0).for_each(|t| bounds.include(&self.at(t)));
            }
        }
        bounds
    }

    /// The curve through `values` at the Chebyshev–Lobatto nodes.
    pub fn through(values: &[SVector<f64, N>]) -> Self {
        Self::from_series(chebyshev::from_values(values), values.len() - 1, values[0], values[values.len() - 1])
    }

    /// The curve of this degree that interpolates `f` over [0, 1].
    pub fn interpolate(degree: usize, f: impl Fn(f64) -> SVector<f64, N>) -> Self {
        Self::through(&chebyshev::nodes(degree).iter().map(|&t| f(t)).collect::<chebyshev::Series<_>>())
    }

    /// The same curve within `tolerance`, in the lowest degree.
    pub fn reduced(self, tolerance: f64) -> Self {
        if self.degree() == 1 {
            return self;
        }
        let series = chebyshev::from_bernstein(&self.points);
        let needed = Self::needed_degree(&series, tolerance);
        if needed == self.degree() { self } else { Self::from_series(series, needed, self.start(), self.end()) }
    }

    /// One curve within `tolerance` of `f` over [0, 1], or else the best one as the error.
    pub fn fit_one(f: impl Fn(f64) -> SVector<f64, N>, tolerance: f64) -> Result<Self, Self> {
        let mut ladder = chebyshev::LADDER.into_iter();
        loop {
            let degree = ladder.next().unwrap_or(MAX_DEGREE);
            let values: chebyshev::Series<_> = chebyshev::nodes(degree).iter().map(|&t| f(t)).collect();
            let series = chebyshev::from_values(&values);
            let needed = Self::needed_degree(&series, tolerance);
            let converged = chebyshev::converged(needed, degree);
            if converged || degree == MAX_DEGREE {
                let curve = Self::from_series(series, needed, values[0], values[degree]);
                return if converged { Ok(curve) } else { Err(curve) };
            }
        }
    }

    /// Consecutive curves within `tolerance` of `f` over `[a, b]`, each with the interval it covers.
    ///
    /// `f` should be smooth, so split at knots first, and `tolerance` must exceed its noise.
    pub fn fit(f: impl Fn(f64) -> SVector<f64, N>, [a, b]: [f64; 2], tolerance: f64) -> Vec<([f64; 2], Self)> {
        let mut pieces = Vec::new();
        let mut pending = vec![([a, b], 0)];
        while let Some(([a, b], depth)) = pending.pop() {
            match Self::fit_one(|t| f(between([a, b], t)), tolerance) {
                Err(_) if depth < MAX_HALVINGS && pieces.len() < MAX_PIECES => {
                    let middle = 0.5 * (a + b);
                    pending.extend([([middle, b], depth + 1), ([a, middle], depth + 1)]);
                }
                Ok(curve) | Err(curve) => pieces.push(([a, b], curve)),
            }
        }
        pieces
    }

    fn needed_degree(series: &[SVector<f64, N>], tolerance: f64) -> usize {
        chebyshev::needed_degree(&series.iter().map(|c| c.amax()).collect::<chebyshev::Series<_>>(), tolerance)
    }

    fn from_series(
        mut series: chebyshev::Series<SVector<f64, N>>,
        degree: usize,
        start: SVector<f64, N>,
        end: SVector<f64, N>,
    ) -> Self {
        if degree == 1 {
            return Self::line(start, end);
        }
        chebyshev::truncate(&mut series, degree);
        Self { points: SmallVec::from_slice(&chebyshev::to_bernstein(&series)) }.with_ends(start, end)
    }

    /// The integral of coordinate `a` along coordinate `b`, with `a` measured from `origin`.
    /// Summed over a counterclockwise loop in the plane (a, b), it is the area.
    pub fn swept_area(&self, a: usize, b: usize, origin: f64) -> f64 {
        let (p, n) = (&self.points, self.degree());
        if n == 1 {
            return (0.5 * (p[0][a] + p[1][a]) - origin) * (p[1][b] - p[0][b]);
        }
        // The product of two Bernstein polynomials has a closed-form integral.
        let mut product = [0.0; 2 * MAX_DEGREE];
        for j in 0..n {
            let step = (p[j + 1][b] - p[j][b]) * bernstein::BINOMIAL[n - 1][j];
            (0..=n).for_each(|i| product[i + j] += (p[i][a] - origin) * bernstein::BINOMIAL[n][i] * step);
        }
        let (mut sum, mut binomial) = (0.0, 1.0);
        for (k, term) in product[..2 * n].iter().enumerate() {
            sum += term / binomial;
            binomial = binomial * (2 * n - 1 - k) as f64 / (k + 1) as f64;
        }
        0.5 * sum
    }
}

impl Curve {
    /// In a planar model: the direction out of the material, as long as the tangent.
    #[inline]
    pub fn outward(&self, t: f64) -> Point {
        self.tangent(t).cross(&Point::z())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{ROUND_OFF, Uv};
    use std::f64::consts::{FRAC_PI_2, PI, TAU};

    fn circle(t: f64) -> Uv {
        Uv::new(t.cos(), t.sin())
    }

    #[test]
    fn one_curve_holds_a_quarter_circle_to_round_off() {
        let pieces = Curve::fit(circle, [0.0, FRAC_PI_2], ROUND_OFF);
        assert_eq!(pieces.len(), 1);
        assert!((0..=50).all(|k| (pieces[0].1.at(k as f64 / 50.0).norm() - 1.0).abs() < 1e-14));
    }

    #[test]
    fn a_circle_has_its_area_and_bounds() {
        let pieces = Curve::fit(circle, [0.3, 0.3 + TAU], ROUND_OFF);
        let area: f64 = pieces.iter().map(|(_, curve)| curve.swept_area(0, 1, 0.2)).sum();
        assert!((area - PI).abs() < 1e-13);
        let bounds = Bounds::around(pieces.iter().map(|(_, curve)| curve.bounds()));
        assert!((bounds.size() - Uv::repeat(2.0)).amax() < 1e-13);
    }
}
