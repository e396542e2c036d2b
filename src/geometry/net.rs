//! A rectangular array of points, laid out so that whole rows change basis in one matrix product.

use super::Point;
use super::bernstein::BINOMIAL;
use super::chebyshev::{self, Change, Series};
use crate::kernels::{LANES, Lanes, add_product, add_scaled, set_product, times, vectorized};
use smallvec::smallvec;

/// Values, Chebyshev coefficients or control points of a surface, with u varying fastest.
pub(super) struct Net {
    pub degree: [usize; 2],
    /// Taken out of the entries, so that their round-off is relative to the surface's size.
    origin: Point,
    data: Vec<f64>,
}

impl Net {
    pub fn new(degree: [usize; 2], points: impl IntoIterator<Item = Point>) -> Self {
        let mut points = points.into_iter().peekable();
        let origin = points.peek().copied().unwrap_or_default();
        let mut data = Vec::with_capacity(3 * (degree[0] + 1) * (degree[1] + 1));
        points.for_each(|point| data.extend_from_slice((point - origin).as_slice()));
        Self { degree, origin, data }
    }

    pub fn points(&self) -> impl Iterator<Item = Point> {
        self.data.as_chunks::<3>().0.iter().map(|&point| Point::from(point) + self.origin)
    }

    /// Multiplies along v by a row-major matrix, and swaps u and v.
    fn turned(self, matrix: &[f64]) -> Self {
        let (width, depth) = (self.degree[0] + 1, self.degree[1] + 1);
        let rows = matrix.len() / depth;
        let (mut product, mut data) = (vec![0.0; 3 * width * rows], self.data);
        set_product(&mut product, matrix, &data[..3 * width * depth], depth, 3 * width);
        data.resize(product.len(), 0.0);
        let turned = data.as_chunks_mut::<3>().0;
        for (j, row) in product.as_chunks::<3>().0.chunks_exact(width).enumerate() {
            turned.chunks_exact_mut(rows).zip(row).for_each(|(column, point)| column[j] = *point);
        }
        Self { degree: [rows - 1, width - 1], origin: self.origin, data }
    }

    pub fn changed(self, change: Change) -> Self {
        (0..2).fold(self, |net, _| {
            let matrix = change.matrix(net.degree[1]);
            net.turned(matrix)
        })
    }

    /// The control points of a series, shortened to some degrees so that its edges keep their end points.
    pub fn into_controls(mut self, degree: [usize; 2]) -> Self {
        for kept in [degree[1], degree[0]] {
            let width = 3 * (self.degree[0] + 1);
            for last in (kept + 1..=self.degree[1]).rev() {
                let (lower, dropped) = self.data.split_at_mut(last * width);
                lower[(last - 2) * width..][..width].iter_mut().zip(dropped).for_each(|(sum, term)| *sum += *term);
            }
            self.degree[1] = kept;
            self = self.turned(Change::SeriesToBernstein.matrix(kept));
        }
        self
    }

    /// For each direction, the largest coefficient of each order of a series.
    pub fn term_sizes(&self) -> [Series<f64>; 2] {
        let [mut along_u, mut along_v]: [Series<f64>; 2] = self.degree.map(|n| smallvec![0.0; n + 1]);
        let larger = |a: f64, b: f64| if b > a { b } else { a };
        for (row, of_row) in self.data.as_chunks::<3>().0.chunks_exact(self.degree[0] + 1).zip(&mut along_v) {
            for ([x, y, z], of_column) in row.iter().zip(&mut along_u) {
                let size = larger(larger(x.abs(), y.abs()), z.abs());
                (*of_row, *of_column) = (larger(*of_row, size), larger(*of_column, size));
            }
        }
        [along_u, along_v]
    }

    /// The values of a surface over a cell of its parameter domain, at the cell's Chebyshev nodes.
    /// Both are given by their control points.
    pub fn composed(surface: &Self, cell: Self, degree: [usize; 2]) -> Self {
        let own = cell.degree;
        let at_nodes = [1, 0].into_iter().fold(cell, |net, d| net.turned(chebyshev::basis_at_nodes(own[d], degree[d])));
        let Self { origin: corner, mut data, .. } = at_nodes;
        vectorized!(|simd| {
            let mut bases = [[[0.0; LANES]; BINOMIAL.len()]; 2];
            for group in data.as_chunks_mut::<3>().0.chunks_mut(LANES) {
                for (d, basis) in bases.iter_mut().enumerate() {
                    let mut t = [0.0; LANES];
                    t.iter_mut().zip(&*group).for_each(|(t, point)| *t = point[d] + corner[d]);
                    fill_basis(simd, &mut basis[..=surface.degree[d]], &t);
                }
                let mut total = [[0.0; LANES]; 3];
                for (row, along_v) in surface.data.as_chunks::<3>().0.chunks_exact(surface.degree[0] + 1).zip(&bases[1])
                {
                    let mut sums = [[0.0; LANES]; 3];
                    for (point, along_u) in row.iter().zip(&bases[0]) {
                        for d in 0..3 {
                            add_scaled(simd, &mut sums[d], point[d], along_u);
                        }
                    }
                    for d in 0..3 {
                        add_product(simd, &mut total[d], &sums[d], along_v);
                    }
                }
                for (l, point) in group.iter_mut().enumerate().take(LANES) {
                    *point = [total[0][l], total[1][l], total[2][l]];
                }
            }
        });
        Self { degree, origin: surface.origin, data }
    }
}

/// The Bernstein polynomials at a group of parameters.
#[inline(always)]
fn fill_basis(simd: impl pulp::Simd, basis: &mut [Lanes], t: &Lanes) {
    let (mut up, mut down, mut rest) = ([1.0; LANES], [1.0; LANES], [1.0; LANES]);
    add_scaled(simd, &mut rest, -1.0, t);
    let binomials = &BINOMIAL[basis.len() - 1];
    for (entry, &binomial) in basis.iter_mut().zip(binomials) {
        (*entry, up) = (times(simd, &up, &[binomial; LANES]), times(simd, &up, t));
    }
    for entry in basis.iter_mut().rev() {
        (*entry, down) = (times(simd, entry, &down), times(simd, &down, &rest));
    }
}
