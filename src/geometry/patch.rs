//! Polynomial tensor-product Bézier surfaces.

use super::bernstein::{self, MAX_DEGREE};
use super::chebyshev::{self, Change};
use super::net::Net;
use super::{Bounds, Curve, Point, Uv};
use smallvec::SmallVec;

/// A Bézier surface over [0, 1]². In a planar model it is a curve: its degree in v is 0.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Patch {
    pub degree: [usize; 2],
    /// Control points, with u varying fastest.
    pub points: SmallVec<[Point; 4]>,
}

/// A fit that has not converged, and the parameter direction in which it is worse.
pub(crate) struct Unconverged {
    pub best: Patch,
    pub direction: usize,
}

impl Patch {
    /// Corners at (0, 0), (1, 0), (0, 1) and (1, 1).
    pub fn bilinear(corners: [Point; 4]) -> Self {
        Self { degree: [1, 1], points: SmallVec::from_buf(corners) }
    }

    pub fn from_curve(curve: &Curve) -> Self {
        Self { degree: [curve.degree(), 0], points: SmallVec::from_slice(&curve.points) }
    }

    fn of_series(series: Net, degree: [usize; 2]) -> Self {
        Self { degree, points: SmallVec::from_vec(series.into_controls(degree).points().collect()) }
    }

    fn net(&self) -> Net {
        Net::new(self.degree, self.points.iter().copied())
    }

    /// The control points of each row along u.
    pub fn rows(&self) -> impl Iterator<Item = &[Point]> {
        self.points.chunks_exact(self.degree[0] + 1)
    }

    /// Whether the patch is a parallelogram, to within `tolerance`.
    pub fn is_affine(&self, tolerance: f64) -> bool {
        let p = &self.points;
        self.degree == [1, 1] && ((p[3] - p[2]) - (p[1] - p[0])).amax() <= tolerance
    }

    #[inline]
    pub fn at(&self, uv: Uv) -> Point {
        let p = &self.points;
        if self.degree == [1, 1] {
            let (low, high) = (p[0] + (p[1] - p[0]) * uv.x, p[2] + (p[3] - p[2]) * uv.x);
            return low + (high - low) * uv.y;
        }
        let (along_u, along_v) = (bernstein::basis(self.degree[0], uv.x), bernstein::basis(self.degree[1], uv.y));
        let sum = self.rows().zip(along_v).fold(Point::zeros(), |sum, (row, b)| {
            sum + row.iter().zip(&along_u).fold(Point::zeros(), |sum, (point, &a)| sum + (point - p[0]) * a) * b
        });
        p[0] + sum
    }

    /// The point and its derivatives along u and v.
    pub fn frame(&self, uv: Uv) -> [Point; 3] {
        let (a, da) = bernstein::basis_and_slope(self.degree[0], uv.x);
        let (b, db) = bernstein::basis_and_slope(self.degree[1], uv.y);
        let origin = self.points[0];
        let mut frame = [Point::zeros(); 3];
        for (j, row) in self.rows().enumerate() {
            let (mut value, mut slope) = (Point::zeros(), Point::zeros());
            for (i, point) in row.iter().enumerate() {
                value += (point - origin) * a[i];
                slope += (point - origin) * da[i];
            }
            frame[0] += value * b[j];
            frame[1] += slope * b[j];
            frame[2] += value * db[j];
        }
        frame[0] += origin;
        frame
    }

    /// The curve over a straight line between two parameters, if only one of them changes along it.
    pub fn isoline(&self, from: Uv, to: Uv) -> Option<Curve> {
        let along = (0..2).find(|&d| (to - from)[1 - d].abs() <= 4.0 * f64::EPSILON && from[d] != to[d])?;
        let width = self.degree[0] + 1;
        let mut points: SmallVec<_> = if along == 1 {
            self.rows().map(|row| bernstein::value(row, from.x)).collect()
        } else {
            let column = |i: usize| self.points[i..].iter().step_by(width).copied().collect::<chebyshev::Series<_>>();
            (0..width).map(|i| bernstein::value(&column(i), from.y)).collect()
        };
        bernstein::restrict(&mut points, from[along].min(to[along]), from[along].max(to[along]));
        Some(if from[along] < to[along] { Curve { points } } else { Curve { points }.reversed() })
    }

    /// The box of the control points, which holds the patch.
    pub fn hull(&self) -> Bounds {
        Bounds::of(&self.points)
    }

    /// The same surface with the opposite normal; u runs backwards.
    pub fn flipped(mut self) -> Self {
        self.points.chunks_exact_mut(self.degree[0] + 1).for_each(<[Point]>::reverse);
        self
    }

    /// The part over a box of parameters.
    pub fn part(&self, domain: &Bounds<2>) -> Self {
        let mut part = self.clone();
        let (width, points) = (self.degree[0] + 1, &mut part.points[..]);
        if (domain.min.x, domain.max.x) != (0.0, 1.0) {
            points.chunks_exact_mut(width).for_each(|row| bernstein::restrict(row, domain.min.x, domain.max.x));
        }
        if (domain.min.y, domain.max.y) != (0.0, 1.0) {
            let mut buffer = [Point::zeros(); MAX_DEGREE + 1];
            let column = &mut buffer[..=self.degree[1]];
            for i in 0..width {
                column.iter_mut().zip(points.chunks_exact(width)).for_each(|(point, row)| *point = row[i]);
                bernstein::restrict(column, domain.min.y, domain.max.y);
                column.iter().zip(points.chunks_exact_mut(width)).for_each(|(point, row)| row[i] = *point);
            }
        }
        part
    }

    /// The two halves of the parameter square, cut across a direction.
    pub fn halves(&self, direction: usize) -> [Self; 2] {
        [0.0, 0.5].map(|from| {
            let mut half = Bounds::unit();
            (half.min[direction], half.max[direction]) = (from, from + 0.5);
            self.part(&half)
        })
    }

    /// For each direction, the size of the Chebyshev terms of each order.
    pub fn term_sizes(&self) -> [chebyshev::Series<f64>; 2] {
        self.net().changed(Change::BernsteinToSeries).term_sizes()
    }

    /// The surface of these degrees that interpolates `f` over [0, 1]².
    pub fn interpolate(degree: [usize; 2], f: impl Fn(Uv) -> Point) -> Self {
        Self::of_series(sampled(degree, &f).changed(Change::ValuesToSeries), degree)
    }

    /// One patch within `tolerance` of `f` over [0, 1]², trying degrees from `degree` upward.
    pub fn fit(f: impl Fn(Uv) -> Point, degree: [usize; 2], tolerance: f64) -> Result<Self, Box<Unconverged>> {
        Self::fit_values(&|degree| sampled(degree, &f), degree, tolerance)
    }

    /// The same, for a surface that gives its points at all pairs of some u and v at once, u varying fastest.
    pub fn fit_lattices(
        f: impl Fn(&[f64], &[f64]) -> Vec<Point>,
        degree: [usize; 2],
        tolerance: f64,
    ) -> Result<Self, Box<Unconverged>> {
        let values = |degree: [usize; 2]| Net::new(degree, f(chebyshev::nodes(degree[0]), chebyshev::nodes(degree[1])));
        Self::fit_values(&values, degree, tolerance)
    }

    fn fit_values(
        values: &dyn Fn([usize; 2]) -> Net,
        mut degree: [usize; 2],
        tolerance: f64,
    ) -> Result<Self, Box<Unconverged>> {
        loop {
            let series = values(degree).changed(Change::ValuesToSeries);
            let sizes = series.term_sizes();
            let needed = [0, 1].map(|d| chebyshev::needed_degree(&sizes[d], tolerance));
            let short = [0, 1].map(|d| !chebyshev::converged(needed[d], degree[d]));
            if short == [false; 2] {
                return Ok(Self::of_series(series, needed));
            }
            if (0..2).all(|d| !short[d] || degree[d] == MAX_DEGREE) {
                let tail = |d: usize| sizes[d][degree[d]].max(sizes[d][degree[d] - 1]);
                let direction = usize::from(tail(1) > tail(0));
                return Err(Box::new(Unconverged { best: Self::of_series(series, needed), direction }));
            }
            for d in (0..2).filter(|&d| short[d]) {
                degree[d] = chebyshev::LADDER.into_iter().find(|&n| n > degree[d] + 1).unwrap_or(MAX_DEGREE);
            }
        }
    }

    /// One patch within `tolerance` of this surface over a cell, whose x and y are parameters of it.
    pub fn over(&self, cell: &Self, tolerance: f64) -> Result<Self, Box<Unconverged>> {
        let bent = self.degree[0].max(self.degree[1]);
        let guess = cell.degree.map(|own| (own.max(bent) + 2 + own / 2).min(MAX_DEGREE));
        Self::fit_values(&|degree| Net::composed(&self.net(), cell.net(), degree), guess, tolerance)
    }

    /// The same surface within `tolerance`, in the lowest degrees.
    pub fn reduced(self, tolerance: f64) -> Self {
        if self.degree[0].max(self.degree[1]) == 1 {
            return self;
        }
        let series = self.net().changed(Change::BernsteinToSeries);
        let needed = series.term_sizes().map(|sizes| chebyshev::needed_degree(&sizes, tolerance));
        if needed == self.degree { self } else { Self::of_series(series, needed) }
    }
}

/// The values of `f` at the Chebyshev nodes.
fn sampled(degree: [usize; 2], f: &dyn Fn(Uv) -> Point) -> Net {
    let row = |&v: &f64| chebyshev::nodes(degree[0]).iter().map(move |&u| f(Uv::new(u, v)));
    Net::new(degree, chebyshev::nodes(degree[1]).iter().flat_map(row))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::ROUND_OFF;
    use std::f64::consts::FRAC_PI_2;

    #[test]
    fn one_patch_holds_an_octant_of_a_sphere_to_round_off() {
        let octant = |uv: Uv| {
            let (a, b) = (uv.x * FRAC_PI_2, uv.y * FRAC_PI_2);
            Point::new(a.cos() * b.cos(), a.sin() * b.cos(), b.sin())
        };
        let Ok(patch) = Patch::fit(octant, [3, 3], ROUND_OFF) else { panic!("no convergence") };
        let domain = Bounds { min: Uv::new(0.2, 0.5), max: Uv::new(0.3, 0.7) };
        let part = patch.part(&domain).reduced(1e-13);
        assert!(part.degree[0] < 10);
        let [point, du, dv] = part.frame(Uv::new(0.5, 0.25));
        assert!((point - octant(Uv::new(0.25, 0.55))).amax() < 1e-12);
        assert!((du.cross(&dv).normalize() - point).amax() < 1e-10);
    }
}
