//! Cholesky factors of small dense matrices, for preconditioning and for estimates.

use crate::kernels::{LANES, Lanes, add_product, add_scaled, dot, look_ahead, sum_of_lanes, vectorized};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::{Mat, MatMut, Par};
use std::cell::RefCell;

/// A square of the factor, column by column. Single precision halves the traffic that limits a
/// solve, and it is still the exact factor of a positive definite matrix close to the given one.
type Tile = [[f32; LANES]; LANES];

/// The factor L of a matrix scaled to a unit diagonal.
pub(crate) struct Cholesky {
    scale: Vec<f64>,
    /// Panel by panel: the inverse of the tile on the diagonal, then the tiles below it.
    tiles: Vec<Tile>,
}

#[inline(always)]
fn widened(column: &[f32; LANES]) -> Lanes {
    let mut wide = [0.0; LANES];
    for l in 0..LANES {
        wide[l] = column[l].into();
    }
    wide
}

/// The factor for a row and its column that makes their diagonal entry 1 in size. Zero if there is none.
pub(super) fn unit_scale(diagonal: f64) -> f64 {
    Some(diagonal.abs().sqrt().recip()).filter(|scale| scale.is_finite()).unwrap_or(0.0)
}

impl Cholesky {
    /// Factorises a symmetric matrix, after raising the diagonal by a share: the least of `shift`, 100
    /// times that and so on up to `most`, that makes it positive definite.
    /// `fill` sets a column, from the diagonal down.
    pub fn new(n: usize, [mut shift, most]: [f64; 2], mut fill: impl FnMut(usize, &mut [f64])) -> Option<Self> {
        thread_local!(static FACTOR: RefCell<Vec<Lanes>> = const { RefCell::new(Vec::new()) });
        let padded = n.next_multiple_of(LANES);
        let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(n, Par::Seq, Default::default()));
        FACTOR.with_borrow_mut(|factor| {
            factor.resize(factor.len().max(padded * padded / LANES), [0.0; LANES]);
            let factor = &mut factor.as_flattened_mut()[..padded * padded];
            while shift <= most {
                let mut scale = vec![0.0; n];
                for (j, column) in factor.chunks_exact_mut(padded.max(1)).enumerate().rev() {
                    column[j..].fill(0.0);
                    if j < n {
                        fill(j, &mut column[j..n]);
                        scale[j] = unit_scale(column[j]);
                        let (own, scales) = (scale[j], &scale[j..]);
                        column[j..].iter_mut().zip(scales).for_each(|(entry, row)| *entry *= row * own);
                    }
                    column[j] = 1.0 + shift;
                }
                let own = MatMut::from_column_major_slice_with_stride_mut(factor, n, n, padded);
                if cholesky_in_place(own, Default::default(), Par::Seq, MemStack::new(&mut scratch), Default::default())
                    .is_ok()
                {
                    return Some(Self { scale, tiles: tiles(factor, padded / LANES) });
                }
                shift *= 100.0;
            }
            None
        })
    }

    /// The same for a matrix at hand, and one shift.
    pub fn of(matrix: &Mat<f64>, shift: f64) -> Option<Self> {
        Self::new(matrix.nrows(), [shift; 2], |j, column| column.copy_from_slice(&matrix.col_as_slice(j)[j..]))
    }

    pub fn solve(&self, x: &mut [f64]) {
        let mut groups: smallvec::SmallVec<[Lanes; 64]> = smallvec::smallvec![[0.0; LANES]; x.len().div_ceil(LANES)];
        let y = &mut groups[..];
        y.as_flattened_mut().iter_mut().zip(&*x).zip(&self.scale).for_each(|((y, x), scale)| *y = x * scale);
        vectorized!(|simd| {
            let mut rest = &self.tiles[..];
            for j in 0..y.len() {
                let (panel, later) = rest.split_at(y.len() - j);
                let mut solved = [0.0; LANES];
                for (column, &entry) in panel[0].iter().zip(&y[j]) {
                    add_scaled(simd, &mut solved, entry, &widened(column));
                }
                y[j] = solved;
                for (tile, out) in panel[1..].iter().zip(&mut y[j + 1..]) {
                    let mut sum = *out;
                    tile.iter().step_by(2).for_each(|column| look_ahead(column));
                    for c in 0..LANES {
                        add_scaled(simd, &mut sum, -solved[c], &widened(&tile[c]));
                    }
                    *out = sum;
                }
                rest = later;
            }
            let mut rest = &self.tiles[..];
            for j in (0..y.len()).rev() {
                let (earlier, panel) = rest.split_at(rest.len() - (y.len() - j));
                let mut own = y[j];
                let below = transposed_product(simd, &panel[1..], &y[j + 1..]);
                add_scaled(simd, &mut own, -1.0, &below);
                y[j] = transposed_product(simd, &panel[..1], &[own]);
                rest = earlier;
            }
        });
        x.iter_mut().zip(y.as_flattened()).zip(&self.scale).for_each(|((x, y), scale)| *x = y * scale);
    }

    /// The largest eigenvalue of `matrix` relative to the factorised one, from below, by power iteration.
    pub fn largest_ratio(&self, matrix: &Mat<f64>) -> f64 {
        const STEPS: usize = 30;
        // Any start will do that has no symmetry to share with the matrices.
        let start = |i: usize| matrix[(i, i)].abs().sqrt() * ((0.618_034 * i as f64).fract() - 0.2);
        let mut image: Vec<f64> = (0..self.scale.len()).map(start).collect();
        let (mut x, mut ratio) = (image.clone(), 0.0);
        for step in 0..STEPS {
            x.copy_from_slice(&image);
            self.solve(&mut x);
            let now = vectorized!(|simd| {
                let norm = dot(simd, &x, &image).sqrt().recip();
                for (j, out) in image.iter_mut().enumerate() {
                    *out = dot(simd, matrix.col_as_slice(j), &x) * norm;
                }
                dot(simd, &x, &image) * norm
            });
            let before = ratio;
            ratio = now.max(before);
            if now.is_nan() || (step >= 3 && now <= 1.01 * before) {
                break;
            }
        }
        ratio
    }
}

#[inline(always)]
fn transposed_product(simd: impl pulp::Simd, tiles: &[Tile], x: &[Lanes]) -> Lanes {
    let mut sums = [[0.0; LANES]; LANES];
    for (tile, x) in tiles.iter().zip(x) {
        for c in 0..LANES {
            add_product(simd, &mut sums[c], &widened(&tile[c]), x);
        }
    }
    let mut totals = [0.0; LANES];
    for c in 0..LANES {
        totals[c] = sum_of_lanes(simd, &sums[c]);
    }
    totals
}

fn tiles(factor: &[f64], panels: usize) -> Vec<Tile> {
    let mut tiles = Vec::with_capacity(panels * (panels + 1) / 2);
    // Subnormal numbers are slow to load.
    #[inline(always)]
    fn narrowed(column: &Lanes) -> [f32; LANES] {
        let mut narrow = [0.0; LANES];
        for l in 0..LANES {
            let entry = if column[l].abs() < 1e-30 { 0.0 } else { column[l] };
            narrow[l] = entry as f32;
        }
        narrow
    }
    vectorized!(|simd| {
        for j in 0..panels {
            let panel = &factor.as_chunks::<LANES>().0[j * LANES * panels..][..LANES * panels];
            let mut tile = [[0.0; LANES]; LANES];
            // Row by row, the inverse is the identity less what the rows before have given.
            let mut rows = [[0.0; LANES]; LANES];
            for i in 0..LANES {
                let mut row = [0.0; LANES];
                row[i] = 1.0;
                for k in 0..i {
                    add_scaled(simd, &mut row, -panel[k * panels + j][i], &rows[k]);
                }
                add_scaled(simd, &mut rows[i], panel[i * panels + j][i].recip(), &row);
                for (column, entry) in tile.iter_mut().zip(narrowed(&rows[i])) {
                    column[i] = entry;
                }
            }
            tiles.push(tile);
            for i in j + 1..panels {
                for c in 0..LANES {
                    tile[c] = narrowed(&panel[c * panels + i]);
                }
                tiles.push(tile);
            }
        }
    });
    tiles
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_solves_and_finds_the_largest_eigenvalue_of_the_second_difference() {
        let n = 21;
        let matrix = Mat::from_fn(n, n, |i, j| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)]);
        let (factor, mut x) = (Cholesky::of(&matrix, 1e-15).unwrap(), vec![2.0; n]);
        factor.solve(&mut x);
        assert!(x.iter().zip(1..).all(|(x, i)| (x - (i * (n + 1 - i)) as f64).abs() < 1e-2));
        let least = 2.0 - 2.0 * (std::f64::consts::PI / (n + 1) as f64).cos();
        assert!((factor.largest_ratio(&Mat::identity(n, n)) * least - 1.0).abs() < 1e-2);
    }
}
