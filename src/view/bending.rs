//! How a curve bends, measured on a few chords of equal parameter length.

use crate::geometry::{Patch, Point, Trim, Uv, bernstein};
use nalgebra::SVector;
use std::array::from_fn;

pub(super) const STEPS: usize = 6;

/// A number at each end of the chords, and one to spare, so that the arithmetic is vectorised.
type Samples = [f64; STEPS + 2];

#[derive(Default)]
pub(super) struct Bending {
    /// The angles between consecutive chords.
    pub turns: [f64; STEPS - 1],
    /// For each of those, the square root of a chord's distance from the curve.
    pub root_sags: [f64; STEPS - 1],
    pub length: f64,
}

impl Bending {
    pub fn straight(from: Point, to: Point) -> Self {
        Self { length: (to - from).norm(), ..Self::default() }
    }

    /// Of a curve over [0, 1].
    pub fn of(at: impl Fn(f64) -> Point) -> Self {
        let points: [Point; STEPS + 1] = from_fn(|k| at(k as f64 / STEPS as f64));
        Self::through(&from_fn(|d| from_fn(|k| points[k.min(STEPS)][d])))
    }

    /// Of the image of a trim.
    pub fn on(patch: &Patch, trim: &Trim) -> Self {
        let (from, to) = (trim.start(), trim.end());
        let is_along = |&d: &usize| trim.degree() == 1 && (to - from)[1 - d].abs() <= 4.0 * f64::EPSILON;
        if let Some(along) = (0..2).find(is_along) {
            return Self::of_isoline(patch, along, from, to);
        }
        let [u, v] = bezier(trim.degree(), &spaced(0.0, 1.0), |k| spread(trim.points[k]));
        let (origin, width) = (patch.points[0], patch.degree[0] + 1);
        let row = |j: usize| bezier(width - 1, &u, |i| spread(patch.points[j * width + i] - origin));
        Self::through(&bezier(patch.degree[1], &v, row))
    }

    /// Between two parameters that differ only `along` one direction.
    pub fn of_isoline(patch: &Patch, along: usize, from: Uv, to: Uv) -> Self {
        let (points, strides, across) = (&patch.points[..], [1, patch.degree[0] + 1], 1 - along);
        let basis = bernstein::basis(patch.degree[across], from[across]);
        let control = |k: usize| -> Point {
            let term = |j: usize| (points[k * strides[along] + j * strides[across]] - points[0]) * basis[j];
            (0..patch.degree[across] + 1).map(term).sum()
        };
        match patch.degree[along] {
            1 => Self::straight(Point::zeros(), (control(1) - control(0)) * (to - from)[along]),
            degree => Self::through(&bezier(degree, &spaced(from[along], to[along]), |k| spread(control(k)))),
        }
    }

    fn through([x, y, z]: &[Samples; 3]) -> Self {
        let chords: [Point; STEPS] = from_fn(|k| Point::new(x[k + 1] - x[k], y[k + 1] - y[k], z[k + 1] - z[k]));
        let lengths: [f64; STEPS] = from_fn(|k| chords[k].norm());
        let turns: [f64; STEPS - 1] = from_fn(|k| {
            let (sine, cosine) = (chords[k].cross(&chords[k + 1]).norm(), chords[k].dot(&chords[k + 1]));
            if sine < 0.1 * cosine { sine / cosine } else { sine.atan2(cosine) }
        });
        let root_sags = from_fn(|k| (turns[k] * (lengths[k] + lengths[k + 1]) / 16.0).sqrt());
        Self { turns, root_sags, length: lengths.iter().sum() }
    }
}

fn spaced(from: f64, to: f64) -> Samples {
    from_fn(|k| from + (to - from) * (k as f64 / STEPS as f64))
}

#[inline(always)]
fn spread<const N: usize>(point: SVector<f64, N>) -> [Samples; N] {
    from_fn(|d| [point[d]; _])
}

/// The Bézier curve of some control points at all parameters, by Horner's scheme in `1 - t`.
#[inline(always)]
fn bezier<const N: usize>(degree: usize, t: &Samples, control: impl Fn(usize) -> [Samples; N]) -> [Samples; N] {
    let (mut sum, mut weights) = ([[0.0; STEPS + 2]; N], [1.0; STEPS + 2]);
    for k in 0..degree + 1 {
        let (point, ratio) = (control(k), (degree - k) as f64 / (k + 1) as f64);
        for d in 0..N {
            for q in 0..STEPS + 2 {
                sum[d][q] = sum[d][q] * (1.0 - t[q]) + weights[q] * point[d][q];
            }
        }
        for q in 0..STEPS + 2 {
            weights[q] *= ratio * t[q];
        }
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_on_a_parabolic_cylinder_bend_as_parabolas() {
        // (u, 2v, u²). Over a line that rises by `slope` in v, chord k runs along (1, 2 slope, (2k + 1) / 6).
        let row = |y: f64| [Point::new(0.0, y, 0.0), Point::new(0.5, y, 0.0), Point::new(1.0, y, 1.0)];
        let patch = Patch { degree: [2, 1], points: row(0.0).into_iter().chain(row(2.0)).collect() };
        for slope in [0.0, 0.5] {
            let chord = |k: usize| Point::new(1.0, 2.0 * slope, (2 * k + 1) as f64 / 6.0) / 6.0;
            let bending = Bending::on(&patch, &Trim::line(Uv::new(0.0, 0.25), Uv::new(1.0, 0.25 + slope)));
            assert!((0..5).all(|k| (bending.turns[k] - chord(k).angle(&chord(k + 1))).abs() < 1e-10));
            assert!((bending.length - (0..6).map(|k| chord(k).norm()).sum::<f64>()).abs() < 1e-14);
        }
        let ruling = Bending::on(&patch, &Trim::line(Uv::new(0.3, 1.0), Uv::new(0.3, 0.25)));
        assert!(ruling.turns == [0.0; 5] && (ruling.length - 1.5).abs() < 1e-14);
    }
}
