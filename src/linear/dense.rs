//! Cholesky factors of small dense matrices.

use crate::kernels::{axpy, dot, vectorized};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::{Mat, Par};

/// The factor L of a matrix, packed column by column, each led by the reciprocal of its diagonal entry.
pub(crate) struct Cholesky {
    size: usize,
    packed: Vec<f64>,
}

impl Cholesky {
    /// Factorises a symmetric matrix from its lower triangle, after raising the diagonal by a
    /// share: the least of `shift`, 100 times that and so on, that makes it positive definite.
    pub fn new(matrix: &Mat<f64>, mut shift: f64) -> Option<Self> {
        let size = matrix.nrows();
        let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default()));
        while shift < 1e3 {
            let mut factor = matrix.clone();
            (0..size).for_each(|i| factor[(i, i)] += shift * matrix[(i, i)].abs() + f64::MIN_POSITIVE);
            if cholesky_in_place(
                factor.as_mut(),
                Default::default(),
                Par::Seq,
                MemStack::new(&mut scratch),
                Default::default(),
            )
            .is_ok()
            {
                let mut packed = Vec::with_capacity(size * (size + 1) / 2);
                for j in 0..size {
                    packed.push(factor[(j, j)].recip());
                    packed.extend_from_slice(&factor.col_as_slice(j)[j + 1..]);
                }
                return Some(Self { size, packed });
            }
            shift *= 100.0;
        }
        None
    }

    pub fn solve(&self, x: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                let mut rest = &self.packed[..];
                for j in 0..self.size {
                    let (column, later) = rest.split_at(self.size - j);
                    x[j] *= column[0];
                    let pivot = x[j];
                    axpy(&mut x[j + 1..], -pivot, &column[1..]);
                    rest = later;
                }
                let mut rest = &self.packed[..];
                for j in (0..self.size).rev() {
                    let (earlier, column) = rest.split_at(rest.len() - (self.size - j));
                    x[j] = (x[j] - dot(&column[1..], &x[j + 1..])) * column[0];
                    rest = earlier;
                }
            },
        );
    }

    /// The largest eigenvalue of `matrix` relative to the factorised one, from below, by power iteration.
    pub fn largest_ratio(&self, matrix: &Mat<f64>) -> f64 {
        const STEPS: usize = 30;
        // Any start will do that has no symmetry to share with the matrices.
        let mut image: Vec<f64> =
            (0..self.size).map(|i| matrix[(i, i)].abs().sqrt() * (0.7 + (2.4 * i as f64).sin())).collect();
        let (mut x, mut ratio) = (image.clone(), 0.0);
        for step in 0..STEPS {
            x.copy_from_slice(&image);
            self.solve(&mut x);
            let (own, other) = vectorized(
                #[inline(always)]
                || {
                    let own = dot(&x, &image);
                    image
                        .iter_mut()
                        .enumerate()
                        .for_each(|(j, out)| *out = dot(matrix.col_as_slice(j), &x) / own.sqrt());
                    (own.sqrt(), dot(&x, &image))
                },
            );
            let (before, now) = (ratio, other / own);
            ratio = now.max(before);
            if now.is_nan() || (step >= 3 && now <= 1.01 * before) {
                break;
            }
        }
        ratio
    }
}
