//! Cholesky factors of small dense matrices, for preconditioning and for estimates.

use crate::kernels::{LANES, Lanes, add_product, add_scaled, dot, look_ahead, sum_of_lanes, times, vectorized};
use faer::Mat;
use pulp::Simd;
use std::cell::RefCell;

/// A square of the factor, column by column. Single precision halves the traffic that limits a
/// solve, and it is still the exact factor of a positive definite matrix close to the given one.
type Tile = [[f32; LANES]; LANES];

/// The factor L of a matrix scaled to a unit diagonal.
pub(crate) struct Cholesky {
    scale: Vec<f64>,
    /// Column of tiles by column: the inverse of the tile on the diagonal, then those below it in the envelope.
    tiles: Vec<Tile>,
    /// By tile: its row. For one on the diagonal, the number of tiles in its column instead.
    places: Vec<u32>,
}

/// A row of a matrix that is being filled in.
pub(crate) struct Row<'a> {
    panel: &'a mut [Lanes],
    lane: usize,
}

/// A factor in double precision, by panels of [`LANES`] rows.
///
/// Nothing fills in before a row's first entry (George and Liu 1981, the envelope method). The functions of a block
/// couple only with their neighbours, so that spares about two thirds of the work.
#[derive(Default)]
struct Envelope {
    /// Panel after panel, column by column up to the diagonal.
    columns: Vec<Lanes>,
    /// By panel: its first column, which starts a tile, and where that is stored.
    panels: Vec<[usize; 2]>,
    /// One over each diagonal entry.
    reciprocals: Vec<f64>,
    /// The panel that is being filled in, whole.
    open: Vec<Lanes>,
}

impl Row<'_> {
    /// The column must not lie beyond the diagonal.
    #[inline]
    pub fn set(&mut self, column: usize, value: f64) {
        self.panel[column][self.lane % LANES] = value;
    }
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
    /// `fill` sets the entries of a row that are not zero, up to the diagonal.
    pub fn new(n: usize, [mut shift, most]: [f64; 2], mut fill: impl FnMut(usize, Row)) -> Option<Self> {
        thread_local!(static ENVELOPE: RefCell<Envelope> = RefCell::default());
        ENVELOPE.with_borrow_mut(|envelope| {
            let mut scale = vec![0.0; n.next_multiple_of(LANES)];
            while shift <= most {
                envelope.columns.clear();
                envelope.panels.clear();
                envelope.reciprocals.resize(scale.len(), 0.0);
                let mut panel = |first: usize| {
                    envelope.open.clear();
                    envelope.open.resize(first + LANES, [0.0; LANES]);
                    for (lane, row) in (first..n.min(first + LANES)).enumerate() {
                        fill(row, Row { panel: &mut envelope.open, lane });
                        scale[row] = unit_scale(envelope.open[row][lane]);
                    }
                    envelope.add_open(&scale, shift)
                };
                if (0..n).step_by(LANES).all(&mut panel) {
                    let (tiles, places) = envelope.tiles();
                    scale.truncate(n);
                    return Some(Self { scale, tiles, places });
                }
                shift *= 100.0;
            }
            None
        })
    }

    /// The same for a matrix at hand, and one shift.
    pub fn of(matrix: &Mat<f64>, shift: f64) -> Option<Self> {
        Self::new(matrix.nrows(), [shift; 2], |i, mut row| {
            matrix.col_as_slice(i)[..=i].iter().enumerate().for_each(|(j, &entry)| row.set(j, entry))
        })
    }

    pub fn solve(&self, x: &mut [f64]) {
        let mut groups: smallvec::SmallVec<[Lanes; 64]> = smallvec::smallvec![[0.0; LANES]; x.len().div_ceil(LANES)];
        let y = &mut groups[..];
        y.as_flattened_mut().iter_mut().zip(&*x).zip(&self.scale).for_each(|((y, x), scale)| *y = x * scale);
        vectorized!(|simd| {
            let (mut ends, mut first) = (smallvec::SmallVec::<[usize; 128]>::from_elem(0, y.len() + 1), 0);
            for j in 0..y.len() {
                ends[j + 1] = first + self.places[first] as usize;
                let (tiles, rows) = (&self.tiles[first..ends[j + 1]], &self.places[first..ends[j + 1]]);
                let mut solved = [0.0; LANES];
                for (column, &entry) in tiles[0].iter().zip(&y[j]) {
                    add_scaled(simd, &mut solved, entry, &widened(column));
                }
                y[j] = solved;
                for (tile, &row) in tiles[1..].iter().zip(&rows[1..]) {
                    let mut sum = y[row as usize];
                    tile.iter().step_by(2).for_each(|column| look_ahead(column));
                    for c in 0..LANES {
                        add_scaled(simd, &mut sum, -solved[c], &widened(&tile[c]));
                    }
                    y[row as usize] = sum;
                }
                first = ends[j + 1];
            }
            for j in (0..y.len()).rev() {
                let (tiles, rows) = (&self.tiles[ends[j]..ends[j + 1]], &self.places[ends[j]..ends[j + 1]]);
                let mut own = y[j];
                add_scaled(simd, &mut own, -1.0, &transposed_product(simd, &tiles[1..], &rows[1..], y));
                y[j] = transposed_product(simd, &tiles[..1], &[0], &[own]);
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

/// The sum of each tile's transpose times its row of `x`.
#[inline(always)]
fn transposed_product<S: Simd>(simd: S, tiles: &[Tile], rows: &[u32], x: &[Lanes]) -> Lanes {
    const HALF: usize = LANES / 2;
    let mut totals = [0.0; LANES];
    // Half of the sums fit in the registers.
    for first in [0, HALF] {
        let mut sums = [[0.0; LANES]; HALF];
        for (tile, &row) in tiles.iter().zip(rows) {
            let x = x[row as usize];
            for c in 0..HALF {
                add_product(simd, &mut sums[c], &widened(&tile[first + c]), &x);
            }
        }
        for c in 0..HALF {
            totals[first + c] = sum_of_lanes(simd, &sums[c]);
        }
    }
    totals
}

/// Subnormal numbers are slow to load, so it leaves none.
#[inline(always)]
fn narrowed(column: &Lanes) -> [f32; LANES] {
    let mut narrow = [0.0; LANES];
    for l in 0..LANES {
        let entry = if column[l].abs() < 1e-30 { 0.0 } else { column[l] };
        narrow[l] = entry as f32;
    }
    narrow
}

impl Envelope {
    /// Scales and shifts the open panel, and factorises it. It fails at a pivot that is not positive.
    fn add_open(&mut self, scale: &[f64], shift: f64) -> bool {
        let panel = self.panels.len();
        vectorized!(|simd| {
            let is_zero = |column: &Lanes| column.iter().fold(0, |bits, entry| bits | entry.to_bits()) == 0;
            let first = self.open[..panel * LANES].iter().take_while(|column| is_zero(column)).count() / LANES * LANES;
            let own = scale.as_chunks::<LANES>().0[panel];
            for (column, &other) in self.open[first..].iter_mut().zip(&scale[first..]) {
                *column = times(simd, &times(simd, column, &own), &[other; LANES]);
            }
            (0..LANES).for_each(|lane| self.open[panel * LANES + lane][lane] = 1.0 + shift);
            self.panels.push([first, self.columns.len()]);
            let is_positive = self.eliminate(simd, first);
            self.columns.extend_from_slice(&self.open[first..]);
            is_positive
        })
    }

    /// As many columns at a time as the registers hold.
    #[inline(always)]
    fn eliminate<S: Simd>(&mut self, simd: S, first: usize) -> bool {
        if S::REGISTER_COUNT >= 32 {
            self.eliminate_by::<S, 8>(simd, first)
        } else {
            self.eliminate_by::<S, 4>(simd, first)
        }
    }

    #[inline(always)]
    fn eliminate_by<S: Simd, const W: usize>(&mut self, simd: S, first: usize) -> bool {
        let Self { columns, panels, reciprocals, open } = self;
        for start in (first..open.len()).step_by(W) {
            // The rows of the factor that go with these columns are some lanes of a panel.
            let ([its_first, stored], lane) = (panels[start / LANES], start % LANES / W * W);
            let (is_diagonal, from) = (start / LANES + 1 == panels.len(), first.max(its_first));
            let other = if is_diagonal { &open[from..] } else { &columns[stored + from - its_first..] };
            let (before, corner) = other[..start + W - from].split_at(start - from);
            let mut sums = [[0.0; LANES]; W];
            for (own, other) in open[from..start].iter().zip(before) {
                for c in 0..W {
                    add_scaled(simd, &mut sums[c], other[lane + c], own);
                }
            }
            let mut done = [[0.0; LANES]; W];
            for c in 0..W {
                let mut column = open[start + c];
                add_scaled(simd, &mut column, -1.0, &sums[c]);
                for k in 0..c {
                    let factor = if is_diagonal { done[k][lane + c] } else { corner[k][lane + c] };
                    add_scaled(simd, &mut column, -factor, &done[k]);
                }
                if is_diagonal {
                    let pivot = column[lane + c];
                    if !(pivot > 0.0 && pivot.is_finite()) {
                        return false;
                    }
                    reciprocals[start + c] = pivot.sqrt().recip();
                }
                done[c] = times(simd, &column, &[reciprocals[start + c]; LANES]);
            }
            open[start..start + W].copy_from_slice(&done);
        }
        true
    }

    /// See [`Cholesky`].
    fn tiles(&self) -> (Vec<Tile>, Vec<u32>) {
        let count = self.columns.len() / LANES;
        let (mut tiles, mut places) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let at = |i: usize, j: usize| {
            let [first, stored] = self.panels[i];
            (j * LANES).checked_sub(first).map(|column| &self.columns.as_chunks::<LANES>().0[(stored + column) / LANES])
        };
        vectorized!(|simd| {
            for j in 0..self.panels.len() {
                let (mut tile, mut inverse, first) = ([[0.0; LANES]; LANES], [[0.0; LANES]; LANES], tiles.len());
                let diagonal = at(j, j).expect("a panel reaches its diagonal");
                for i in 0..LANES {
                    let mut row = [0.0; LANES];
                    row[i] = 1.0;
                    for k in 0..i {
                        add_scaled(simd, &mut row, -diagonal[k][i], &inverse[k]);
                    }
                    inverse[i] = times(simd, &row, &[self.reciprocals[j * LANES + i]; LANES]);
                    tile.iter_mut().zip(narrowed(&inverse[i])).for_each(|(column, entry)| column[i] = entry);
                }
                tiles.push(tile);
                places.push(0);
                for i in j + 1..self.panels.len() {
                    let Some(own) = at(i, j) else { continue };
                    for c in 0..LANES {
                        tile[c] = narrowed(&own[c]);
                    }
                    tiles.push(tile);
                    places.push(i as u32);
                }
                places[first] = (tiles.len() - first) as u32;
            }
        });
        (tiles, places)
    }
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

    #[test]
    fn it_solves_within_any_envelope_and_shifts_no_more_than_it_must() {
        for n in 1..70 {
            // A band, and every 23rd row full.
            let is_entry = |i: usize, j: usize| i.abs_diff(j) <= 1 + n % 11 || i.max(j) % 23 == 22;
            let entry = |i, j| if i == j { 80.0 } else { f64::from(is_entry(i, j)) * ((i * j) as f64).cos() };
            let scale = |i: usize| 10f64.powi(i as i32 % 7);
            let matrix = Mat::from_fn(n, n, |i, j| scale(i) * entry(i, j) * scale(j));
            let mut x: Vec<f64> = (0..n).map(|i| (0..n).map(|j| matrix[(i, j)] / scale(j)).sum()).collect();
            Cholesky::of(&matrix, 1e-15).unwrap().solve(&mut x);
            assert!(x.iter().enumerate().all(|(i, x)| (x * scale(i) - 1.0).abs() < 1e-5), "{n}");
        }
        // The eigenvalues are 2.5 and -0.5.
        let indefinite = |most| {
            Cholesky::new(2, [1e-4, most], |i, mut row| {
                (0..=i).for_each(|j| row.set(j, if i == j { 1.0 } else { 1.5 }))
            })
        };
        let mut x = [1.0, 1.0];
        indefinite(1e3).unwrap().solve(&mut x);
        assert!(indefinite(0.1).is_none() && (x[0] - 1.0 / 3.5).abs() < 1e-6);
    }
}
