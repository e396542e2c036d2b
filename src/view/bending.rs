//! How a curve bends, measured on a few chords of equal parameter length.

use crate::geometry::{Patch, Point, Trim, Uv, bernstein};
use crate::kernels::vectorized;
use nalgebra::SVector;
use std::array::from_fn;

pub(super) const STEPS: usize = 6;

/// A number at each end of the chords, and one to spare, so that the arithmetic is vectorised.
type Samples = [f64; STEPS + 2];

#[derive(Default)]
pub(super) struct Bending {
    /// The angles between consecutive chords. For a small one its tangent stands in.
    pub turns: [f64; STEPS - 1],
    /// For each of those, the square root of a chord's distance from the curve.
    pub root_sags: [f64; STEPS - 1],
    pub length: f64,
    /// From its start to its end.
    pub chord: Point,
}

impl Bending {
    fn straight(chord: Point) -> Self {
        Self { length: chord.norm(), chord, ..Self::default() }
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
        let (points, [nu, nv]) = (&patch.points[..], patch.degree);
        vectorized!(|_| {
            let [u, v] = bezier(
                trim.degree(),
                &spaced(0.0, 1.0),
                #[inline(always)]
                |k| spread(trim.points[k]),
            );
            Self::through(&bezier(
                nv,
                &v,
                #[inline(always)]
                |j| {
                    bezier(
                        nu,
                        &u,
                        #[inline(always)]
                        |i| spread(points[j * (nu + 1) + i] - points[0]),
                    )
                },
            ))
        })
    }

    /// Between two parameters that differ only `along` one direction.
    pub fn of_isoline(patch: &Patch, along: usize, from: Uv, to: Uv) -> Self {
        let (points, strides, across) = (&patch.points[..], [1, patch.degree[0] + 1], 1 - along);
        let (degree, t) = (patch.degree[across], from[across]);
        let basis = if degree > 1 { &bernstein::basis(degree, t)[..=degree] } else { &[1.0 - t, t][..=degree] };
        let control = |k: usize| {
            let mut sum = Point::zeros();
            for (j, &share) in basis.iter().enumerate() {
                sum += (points[k * strides[along] + j * strides[across]] - points[0]) * share;
            }
            sum
        };
        match patch.degree[along] {
            1 => Self::straight((control(1) - control(0)) * (to - from)[along]),
            degree => vectorized!(|_| Self::through(&bezier(
                degree,
                &spaced(from[along], to[along]),
                #[inline(always)]
                |k| spread(control(k))
            ))),
        }
    }

    #[inline(always)]
    fn through(points: &[Samples; 3]) -> Self {
        let steps = |own: &Samples| -> Samples { from_fn(|k| own[(k + 1).min(STEPS)] - own[k]) };
        let next = |own: &Samples| -> Samples { from_fn(|k| own[(k + 1).min(STEPS + 1)]) };
        let [x, y, z] = [steps(&points[0]), steps(&points[1]), steps(&points[2])];
        let [p, q, r] = [next(&x), next(&y), next(&z)];
        let norm = |x: f64, y: f64, z: f64| (x * x + y * y + z * z).sqrt();
        let lengths: Samples = from_fn(|k| norm(x[k], y[k], z[k]));
        let sines: Samples =
            from_fn(|k| norm(y[k] * r[k] - z[k] * q[k], z[k] * p[k] - x[k] * r[k], x[k] * q[k] - y[k] * p[k]));
        let cosines: Samples = from_fn(|k| x[k] * p[k] + y[k] * q[k] + z[k] * r[k]);
        let mut turns: [f64; STEPS - 1] = from_fn(|k| sines[k] / cosines[k]);
        for k in (0..STEPS - 1).filter(|&k| sines[k] >= 0.1 * cosines[k]) {
            turns[k] = sines[k].atan2(cosines[k]);
        }
        let root_sags = from_fn(|k| (turns[k] * (lengths[k] + lengths[k + 1]) / 16.0).sqrt());
        let chord = Point::from_fn(|d, _| points[d][STEPS] - points[d][0]);
        Self { turns, root_sags, length: lengths[..STEPS].iter().sum(), chord }
    }
}

#[inline(always)]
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
    let (mut sum, mut powers) = (control(0), *t);
    for k in 1..degree + 1 {
        let (point, binomial) = (control(k), bernstein::BINOMIAL[degree][k]);
        for d in 0..N {
            for q in 0..STEPS + 2 {
                sum[d][q] = sum[d][q] * (1.0 - t[q]) + powers[q] * (binomial * point[d][q]);
            }
        }
        for q in 0..STEPS + 2 {
            powers[q] *= t[q];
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
            let (angle, is_near) = (|k: usize| chord(k).angle(&chord(k + 1)), |a: f64, b: f64| (a - b).abs() < 1e-10);
            assert!((0..5).all(|k| is_near(bending.turns[k], if angle(k) < 0.1 { angle(k).tan() } else { angle(k) })));
            assert!((bending.length - (0..6).map(|k| chord(k).norm()).sum::<f64>()).abs() < 1e-14);
        }
        let ruling = Bending::on(&patch, &Trim::line(Uv::new(0.3, 1.0), Uv::new(0.3, 0.25)));
        assert!(ruling.turns == [0.0; 5] && (ruling.length - 1.5).abs() < 1e-14);
    }
}
