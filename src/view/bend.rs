//! Divides cells where u bends, so that ParaView's linear interpolation follows it.

use super::Field;
use super::convex::{Convex, Plane, Polyhedra};
use crate::expr::Interval;
use crate::geometry::{Bounds, Point};
use crate::kernels::Tensor;
use nalgebra::Matrix3;
use smallvec::SmallVec;

/// Linear cells may miss the mean of u by this share of its range.
const STRAIGHT: f64 = 2e-3;
/// A cell is cut into at most so many slabs in one direction, and pieces in all.
const MOST_SLABS: usize = 16;
const MOST_PIECES: usize = 64;

/// u on a leaf of a solid.
pub(super) struct Bend<'a> {
    series: &'a Tensor,
    bounds: Bounds,
    allowed: f64,
}

impl<'a> Bend<'a> {
    /// `None` if u is straight enough there.
    pub fn new(field: &Field, series: &'a Tensor, bounds: Bounds) -> Option<Self> {
        let (discretization, [min, max]) = (field.discretization, field.range);
        if discretization.degree() < 2 || max - min <= 1e-9 * Interval::new(min, max).magnitude() {
            return None;
        }
        let own = Self { series, bounds, allowed: STRAIGHT * (max - min) };
        Some(own).filter(|own| (0..3).map(|d| own.parabola(d).abs()).sum::<f64>() > 0.5 * own.allowed)
    }

    /// By how much a chord across the box misses the mean along an axis: a Legendre coefficient.
    fn parabola(&self, axis: usize) -> f64 {
        self.series.at(std::array::from_fn(|d| if d == axis { 2 } else { 0 }))
    }

    /// How many times more finely a full leaf must be divided: 1, 2 or 4.
    pub fn finer(&self, divisions: [usize; 3]) -> usize {
        let excess = (0..3).map(|d| self.parabola(d) / divisions[d].pow(2) as f64).sum::<f64>().abs() / self.allowed;
        if excess > 6.0 { 4 } else { 1 + usize::from(excess > 1.0) }
    }

    /// Cuts a cell of a cut leaf into slabs across the directions in which u bends. For a thin wall that is one
    /// direction, whichever way the wall lies.
    pub fn slabs(&self, all: &mut Polyhedra, cell: Convex, noise: f64) -> Vec<Convex> {
        let center = all.center(cell);
        let curvature = self.second_derivatives(&center);
        // No sum of eigenvalues of one sign exceeds this, so a small cell needs no eigenvectors.
        let most = 0.5 * (curvature.trace().abs() + 3f64.sqrt() * curvature.norm());
        if most * Bounds::of(all.points(cell)).size().norm_squared() / 12.0 <= 0.5 * self.allowed {
            return vec![cell];
        }
        let curvature = curvature.symmetric_eigen();
        let mut directions = [0, 1, 2].map(|k| {
            let plane = Plane { origin: center, normal: curvature.eigenvectors.column(k).into() };
            let (low, high) = plane.reach(all.points(cell));
            (curvature.eigenvalues[k] * (high - low).powi(2) / 12.0, plane, low, high)
        });
        let mut pieces = vec![cell];
        // The errors of a saddle cancel.
        let miss = directions.iter().map(|own| own.0).sum::<f64>().abs();
        directions.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
        for (miss, Plane { normal, .. }, low, high) in directions.into_iter().filter(|_| miss > 0.5 * self.allowed) {
            let needed = (2.0 * miss.abs() / self.allowed).sqrt().ceil() as usize;
            let count = needed.min(MOST_SLABS).min(MOST_PIECES / pieces.len());
            for k in 1..count {
                let plane = Plane { origin: center + normal * (low + (high - low) * k as f64 / count as f64), normal };
                pieces = pieces
                    .into_iter()
                    .flat_map(|own| all.split(own, &plane, noise))
                    .filter(|own| !own.is_empty())
                    .collect();
            }
        }
        pieces
    }

    fn second_derivatives(&self, at: &Point) -> Matrix3<f64> {
        let ([nx, ny, _], center, size) = (self.series.shape, self.bounds.center(), self.bounds.size());
        let along = |d: usize| polynomials(2.0 * (at[d] - center[d]) / size[d], 2.0 / size[d]);
        let [mut xx, mut yy, mut zz, mut xy, mut xz, mut yz] = [0.0; 6];
        let (xs, ys): (SmallVec<[_; 6]>, SmallVec<[_; 6]>) = (along(0).take(nx).collect(), along(1).take(ny).collect());
        for (plane, z) in self.series.data.chunks_exact(nx * ny).zip(along(2)) {
            for (row, y) in plane.chunks_exact(nx).zip(&ys) {
                let x: Point = row.iter().zip(&xs).map(|(&term, x)| x * term).sum();
                (xx, yy, zz) = (xx + x[2] * y[0] * z[0], yy + x[0] * y[2] * z[0], zz + x[0] * y[0] * z[2]);
                (xy, xz, yz) = (xy + x[1] * y[1] * z[0], xz + x[1] * y[0] * z[1], yz + x[0] * y[1] * z[1]);
            }
        }
        Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz).map(|entry| if entry.is_finite() { entry } else { 0.0 })
    }
}

/// Legendre's at `t`, each with its first two derivatives along an axis on which `t` has some `slope`.
fn polynomials(t: f64, slope: f64) -> impl Iterator<Item = Point> {
    (0..).scan([Point::zeros(), Point::x()], move |[before, own], n: u8| {
        let (n, times_t) = (f64::from(n), *own * t + Point::new(0.0, own[0], 2.0 * own[1]) * slope);
        (*before, *own) = (*own, (times_t * (2.0 * n + 1.0) - *before * n) / (n + 1.0));
        Some(*before)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn second_derivatives_are_those_of_the_series() {
        // P3(s) P1(t) P2(r), with s = x / 2, t = y - 1 and r = 2 z.
        let mut series = Tensor::zeros([4; 3]);
        series.data[3 + 4 + 2 * 16] = 1.0;
        let bounds = Bounds { min: Point::new(-2.0, 0.0, -0.5), max: Point::new(2.0, 2.0, 0.5) };
        let found = Bend { series: &series, bounds, allowed: 1.0 }.second_derivatives(&Point::new(2.0, 1.5, 0.5));
        assert!((found - Matrix3::new(1.875, 3.0, 9.0, 3.0, 0.0, 6.0, 9.0, 6.0, 6.0)).amax() < 1e-13);
    }

    #[test]
    fn a_parabola_is_cut_across_its_own_direction_only() {
        // u = (x + y)² has the curvature 4 along the diagonal, on which the box is √8 long.
        let mut series = Tensor::zeros([3; 3]);
        (series.data[2], series.data[6], series.data[4]) = (2.0 / 3.0, 2.0 / 3.0, 2.0);
        let bounds = Bounds { min: Point::repeat(-1.0), max: Point::repeat(1.0) };
        let (mut all, cube) = Polyhedra::of_box(&bounds);
        let slabs = Bend { series: &series, bounds, allowed: 0.1 }.slabs(&mut all, cube, 1e-12);
        let across = Plane { origin: Point::zeros(), normal: Point::new(1.0, 1.0, 0.0).normalize() };
        for (low, high) in slabs.iter().map(|&slab| across.reach(all.points(slab))) {
            assert!(4.0 * (high - low).powi(2) / 12.0 <= 0.05);
        }
        assert_eq!(slabs.len(), 8);
        assert!((slabs.iter().map(|&slab| all.volume(slab)).sum::<f64>() - 8.0).abs() < 1e-9);
    }
}
