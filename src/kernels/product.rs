//! Matrix products too small, or too oddly shaped, to repay a library's packing.
//!
//! Each keeps a block of the result in registers while it runs over the inner index, like the micro-kernel of a BLAS
//! (Goto and van de Geijn 2008). The block sizes are empirical, within what 16 or 32 vector registers hold.

use super::{LANES, Lanes, add_product, lanes, look_ahead, sum_of_lanes, times, vectorized};
use pulp::{Simd, WithSimd};

/// `c = a b` for row-major matrices, where `a` has `depth` columns and `b` has `width`.
///
/// `depth` is at least 1, and the length of `a` gives the rows. `b` may be longer than needed, which is faster.
pub(crate) fn set_product(c: &mut [f64], a: &[f64], b: &[f64], depth: usize, width: usize) {
    pulp::Arch::new().dispatch(Product { c, a, b, depth, width });
}

struct Product<'a> {
    c: &'a mut [f64],
    a: &'a [f64],
    b: &'a [f64],
    depth: usize,
    width: usize,
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let mut column = 0;
        while column < self.width {
            let vectors = (self.width - column).div_ceil(S::F64_LANES).min(3);
            match vectors {
                3 => self.panel::<S, 3>(simd, column),
                2 => self.panel::<S, 2>(simd, column),
                _ => self.panel::<S, 1>(simd, column),
            }
            column += vectors * S::F64_LANES;
        }
    }
}

impl Product<'_> {
    #[inline(always)]
    fn panel<S: Simd, const V: usize>(&mut self, simd: S, column: usize) {
        let rows = self.a.len() / self.depth;
        let whole = rows / 4 * 4;
        for row in (0..whole).step_by(4) {
            self.block::<S, 4, V>(simd, row, column);
        }
        match rows - whole {
            3 => self.block::<S, 3, V>(simd, whole, column),
            2 => self.block::<S, 2, V>(simd, whole, column),
            1 => self.block::<S, 1, V>(simd, whole, column),
            _ => {}
        }
    }

    /// `R` rows by `V` vectors of the result, held in registers; the last vector may be short.
    #[inline(always)]
    fn block<S: Simd, const R: usize, const V: usize>(&mut self, simd: S, row: usize, column: usize) {
        let (depth, width, lanes) = (self.depth, self.width, S::F64_LANES);
        let span = (width - column).min(V * lanes);
        let mut sums = [[simd.splat_f64s(0.0); V]; R];
        let mut left = [self.a; R];
        for (r, left) in left.iter_mut().enumerate() {
            *left = &self.a[(row + r) * depth..][..depth];
        }
        for (k, start) in (0..depth).map(|k| (k, k * width + column)) {
            let line = &self.b[start..];
            let mut right = [simd.splat_f64s(0.0); V];
            // Masked loads are slow. Whole vectors read on into the next row, and those lanes are dropped below.
            match line.get(..V * lanes) {
                Some(whole) => right.copy_from_slice(S::as_simd_f64s(whole).0),
                None => {
                    let (head, tail) = S::as_simd_f64s(line);
                    right[..V - 1].copy_from_slice(&head[..V - 1]);
                    right[V - 1] = simd.partial_load_f64s(tail);
                }
            }
            for r in 0..R {
                let factor = simd.splat_f64s(left[r][k]);
                for v in 0..V {
                    sums[r][v] = simd.mul_add_e_f64s(factor, right[v], sums[r][v]);
                }
            }
        }
        for (r, sums) in sums.iter().enumerate() {
            let out = &mut self.c[(row + r) * width + column..][..span];
            let (head, tail) = S::as_mut_simd_f64s(out);
            for (v, &sum) in sums.iter().enumerate() {
                match head.get_mut(v) {
                    Some(out) => *out = sum,
                    // A masked store is slow on some processors.
                    None => {
                        let mut last = [0.0; LANES];
                        S::as_mut_simd_f64s(&mut last).0[0] = sum;
                        for (l, term) in last[..LANES - 1].iter().enumerate() {
                            if let Some(out) = tail.get_mut(l) {
                                *out = *term;
                            }
                        }
                    }
                }
            }
        }
    }
}

/// At most [`LANES`] consecutive columns of a sparse row.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, packed)]
pub(crate) struct Run {
    first: u32,
    length: u8,
}

impl Run {
    #[inline(always)]
    pub fn new(first: usize, length: usize) -> Self {
        Self { first: first as u32, length: length as u8 }
    }

    #[inline(always)]
    pub fn columns(self) -> std::ops::Range<usize> {
        self.first as usize..self.first as usize + usize::from(self.length)
    }

    /// Its values, which begin at `start`, and zeros after them. All of `values` must be finite.
    #[inline(always)]
    pub fn load<S: Simd>(self, simd: S, values: &[f64], start: usize) -> Lanes {
        /// For each length, ones in that many lanes. A power of two of them spares a test of the index.
        static MASKS: [Lanes; 2 * LANES] = {
            let (mut masks, mut k) = ([[0.0; LANES]; 2 * LANES], 0);
            while k < (LANES + 1) * LANES {
                masks[k / LANES][k % LANES] = if k % LANES < k / LANES { 1.0 } else { 0.0 };
                k += 1;
            }
            masks
        };
        times(simd, &values[start..start + LANES].as_chunks().0[0], &MASKS[usize::from(self.length) % (2 * LANES)])
    }
}

/// A sparse row times a vector. The runs' values follow each other, with room for a vector after the last.
///
/// Whole vectors are loaded and the excess is multiplied by zero, so all of `values` and `x` must be finite.
#[inline(always)]
pub(crate) fn run_product<S: Simd>(simd: S, runs: &[Run], values: &[f64], x: &[f64]) -> f64 {
    let (mut sum, mut start) = ([0.0; LANES], 0);
    // Only the last run can reach past the end of `x`, as runs lie a vector apart.
    let Some((last, runs)) = runs.split_last() else { return 0.0 };
    for run in runs {
        let first = run.columns().start;
        look_ahead(values.as_ptr().wrapping_add(start));
        add_product(simd, &mut sum, &run.load(simd, values, start), &x[first..first + LANES].as_chunks().0[0]);
        start += usize::from(run.length);
    }
    add_product(simd, &mut sum, &last.load(simd, values, start), &lanes(x, last.columns().start));
    sum_of_lanes(simd, &sum)
}

/// `c += a bᵀ` on and below the diagonal, for row-major matrices with rows of a `length`. Some entries above it change
/// too.
pub(crate) fn add_lower_products(c: &mut [f64], a: &[f64], b: &[f64], length: usize) {
    const BLOCK: usize = 3;
    #[inline(always)]
    fn block<S: Simd>(simd: S, a: [&[f64]; BLOCK], b: [&[f64]; BLOCK]) -> [[f64; BLOCK]; BLOCK] {
        let (mut sums, mut totals) = ([[simd.splat_f64s(0.0); BLOCK]; BLOCK], [[0.0; BLOCK]; BLOCK]);
        let (length, whole) = (a[0].len(), a[0].len() / S::F64_LANES);
        let (mut left, mut right) = ([S::as_simd_f64s(a[0]).0; BLOCK], [S::as_simd_f64s(b[0]).0; BLOCK]);
        for i in 0..BLOCK {
            (left[i], right[i]) = (&S::as_simd_f64s(a[i]).0[..whole], &S::as_simd_f64s(b[i]).0[..whole]);
        }
        for q in 0..whole {
            for i in 0..BLOCK {
                for j in 0..BLOCK {
                    sums[i][j] = simd.mul_add_e_f64s(left[i][q], right[j][q], sums[i][j]);
                }
            }
        }
        for i in 0..BLOCK {
            for j in 0..BLOCK {
                totals[i][j] = simd.reduce_sum_f64s(sums[i][j]);
                for q in whole * S::F64_LANES..length {
                    totals[i][j] += a[i][q] * b[j][q];
                }
            }
        }
        totals
    }

    /// The last is repeated to fill a block.
    #[inline(always)]
    fn rows(all: &[f64], first: usize, length: usize) -> [&[f64]; BLOCK] {
        std::array::from_fn(|k| &all[((first + k) * length).min(all.len() - length)..][..length])
    }

    let n = a.len() / length;
    vectorized!(|simd| {
        for i in (0..n).step_by(BLOCK) {
            for j in (0..=i).step_by(BLOCK) {
                let sums = block(simd, rows(a, i, length), rows(b, j, length));
                for (out, sums) in c[i * n..].chunks_exact_mut(n).zip(sums) {
                    out[j..].iter_mut().zip(sums).for_each(|(out, sum)| *out += sum);
                }
            }
        }
    });
}

/// `out[c][b][a] += sum over points of weight * x[a] * y[b] * z[c]`.
///
/// Each factor holds its rows one after another, every row as long as `weight`, which is not empty.
pub(crate) fn triple_sums(out: &mut [f64], factors: [&[Lanes]; 3], weight: &[Lanes]) {
    pulp::Arch::new().dispatch(TripleSums {
        out,
        factors: factors.map(<[Lanes]>::as_flattened),
        weight: weight.as_flattened(),
    });
}

struct TripleSums<'a> {
    out: &'a mut [f64],
    factors: [&'a [f64]; 3],
    weight: &'a [f64],
}

impl WithSimd for TripleSums<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let [nx, ny, nz] = self.factors.map(|factor| factor.len() / self.weight.len());
        let mut c = 0;
        while c < nz {
            let height = block_size(nz - c, if S::REGISTER_COUNT >= 32 { 4 } else { 2 });
            for b in 0..ny {
                match height {
                    4 => self.strip::<S, 4>(simd, b, c, [nx, ny]),
                    3 => self.strip::<S, 3>(simd, b, c, [nx, ny]),
                    2 => self.strip::<S, 2>(simd, b, c, [nx, ny]),
                    _ => self.strip::<S, 1>(simd, b, c, [nx, ny]),
                }
            }
            c += height;
        }
    }
}

/// Blocks of even size: nine rows are better done as 3 + 3 + 3 than as 4 + 4 + 1.
#[inline(always)]
fn block_size(left: usize, most: usize) -> usize {
    left.div_ceil(left.div_ceil(most))
}

impl TripleSums<'_> {
    #[inline(always)]
    fn strip<S: Simd, const C: usize>(&mut self, simd: S, b: usize, c: usize, dims: [usize; 2]) {
        let mut a = 0;
        while a < dims[0] {
            let width = block_size(dims[0] - a, 5);
            match width {
                5 => self.block::<S, 5, C>(simd, [a, b, c], dims),
                4 => self.block::<S, 4, C>(simd, [a, b, c], dims),
                3 => self.block::<S, 3, C>(simd, [a, b, c], dims),
                2 => self.block::<S, 2, C>(simd, [a, b, c], dims),
                _ => self.block::<S, 1, C>(simd, [a, b, c], dims),
            }
            a += width;
        }
    }

    #[inline(always)]
    fn block<S: Simd, const A: usize, const C: usize>(&mut self, simd: S, [a, b, c]: [usize; 3], [nx, ny]: [usize; 2]) {
        let weight = S::as_simd_f64s(self.weight).0;
        let n = weight.len();
        let [all_x, all_y, all_z] = self.factors;
        let y = &S::as_simd_f64s(all_y).0[b * n..][..n];
        let (mut x, mut z) = ([y; A], [y; C]);
        for (i, x) in x.iter_mut().enumerate() {
            *x = &S::as_simd_f64s(all_x).0[(a + i) * n..][..n];
        }
        for (k, z) in z.iter_mut().enumerate() {
            *z = &S::as_simd_f64s(all_z).0[(c + k) * n..][..n];
        }
        let mut sums = [[simd.splat_f64s(0.0); A]; C];
        for q in 0..n {
            let common = simd.mul_f64s(weight[q], y[q]);
            for k in 0..C {
                let factor = simd.mul_f64s(common, z[k][q]);
                for i in 0..A {
                    sums[k][i] = simd.mul_add_e_f64s(factor, x[i][q], sums[k][i]);
                }
            }
        }
        for (k, sums) in sums.iter().enumerate() {
            for (out, &sum) in self.out[((c + k) * ny + b) * nx + a..][..A].iter_mut().zip(sums) {
                *out += simd.reduce_sum_f64s(sum);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_of_every_small_shape_match_the_definition() {
        for (rows, depth, width) in (1..10).flat_map(|rows| (1..30).map(move |width| (rows, 3, width))) {
            let a: Vec<f64> = (0..rows * depth).map(|k| (k % 7) as f64 - 3.0).collect();
            let b: Vec<f64> = (0..depth * width).map(|k| (k % 5) as f64 + 1.0).collect();
            let mut c = vec![1.0; rows * width];
            set_product(&mut c, &a, &b, depth, width);
            for (k, &found) in c.iter().enumerate() {
                let sum: f64 = (0..depth).map(|l| a[k / width * depth + l] * b[l * width + k % width]).sum();
                assert_eq!(found, sum);
            }
        }
    }
}
