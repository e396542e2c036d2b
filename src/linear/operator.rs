//! The matrix of the base grid, which stores only the rows near the boundary.

use super::accumulator::Accumulator;
use super::matrix::{Matrix, Symmetric};
use super::separable::Separable;
use crate::lattice::Lattice;
use rayon::prelude::*;
use std::sync::{Arc, Mutex};

/// A row that is empty in `stored` is regular: it is the row of `separable` at its site, and it
/// couples only to the first unknown of each site.
pub(super) struct Operator {
    /// A dense one.
    pub lattice: Arc<Lattice>,
    pub separable: Separable,
    pub stored: Matrix,
    /// By unknown: its function meets the boundary, so nothing like `separable` describes its row.
    pub rough: Vec<bool>,
    /// By unknown: it is prescribed. Those are whole layers, which the axes name.
    pub fixed: Vec<bool>,
    /// By unknown: the connected piece that its function lives on.
    pub piece: Vec<u32>,
    /// By line of sites: whether it has a regular row.
    regular_lines: Vec<bool>,
    /// The operand, laid out on all sites.
    spread: Mutex<Vec<f64>>,
}

impl Operator {
    pub fn new(
        lattice: Arc<Lattice>,
        separable: Separable,
        stored: Matrix,
        rough: Vec<bool>,
        fixed: Vec<bool>,
        piece: Vec<u32>,
    ) -> Self {
        let [nx, ny, nz] = lattice.shape;
        let has_regular = |line: usize| lattice.line(0..nx, line % ny, line / ny).any(|row| stored.row(row).is_empty());
        let regular_lines = (0..ny * nz).map(has_regular).collect();
        Self { lattice, separable, stored, rough, fixed, piece, regular_lines, spread: Mutex::default() }
    }

    pub fn sites(&self) -> usize {
        self.lattice.shape.iter().product()
    }

    /// Cuts a vector into the parts that belong to each plane of constant z.
    pub fn planes<'v>(&self, mut vector: &'v mut [f64]) -> Vec<&'v mut [f64]> {
        let (first, [nx, ny, nz]) = (self.lattice.first(), self.lattice.shape);
        let lengths = (0..nz).map(|k| (first[(k + 1) * nx * ny] - first[k * nx * ny]) as usize);
        lengths.map(|length| vector.split_off_mut(..length).unwrap_or_default()).collect()
    }

    #[inline]
    pub fn is_regular(&self, row: usize) -> bool {
        self.stored.row(row).is_empty()
    }

    /// Whether a row has an entry in a column of its own piece.
    pub fn couples(&self, row: usize, column: u32) -> bool {
        if !self.is_regular(row) {
            return self.piece[row] == self.piece[column as usize] && self.stored.row(row).at(column as usize) != 0.0;
        }
        let [own, other] = [row, column as usize].map(|unknown| self.lattice.position(unknown));
        self.lattice.copy(column as usize) == 0
            && (0..3).all(|d| own[d].abs_diff(other[d]) <= self.separable.reach()[d])
    }

    /// `y = A x`, prescribed rows and columns included.
    pub fn apply(&self, x: &[f64], y: &mut [f64]) {
        let (first, [nx, ny, nz]) = (self.lattice.first(), self.lattice.shape);
        let grain = (super::CHUNK * 8 / (nx * ny)).max(1);
        if self.regular_lines.contains(&true) {
            let mut spread = std::mem::take(&mut *self.spread.lock().unwrap_or_else(|poisoned| poisoned.into_inner()));
            let pitch = self.separable.pitch();
            spread.resize(ny * nz * pitch, 0.0);
            spread.par_chunks_mut(pitch).with_min_len(grain * ny).enumerate().for_each(|(line, out)| {
                for (out, site) in out.iter_mut().zip(first[line * nx..][..=nx].windows(2)) {
                    *out = if site[0] < site[1] { x[site[0] as usize] } else { 0.0 };
                }
            });
            self.planes(y).into_par_iter().with_min_len(grain).enumerate().for_each(|(k, out)| {
                let (wanted, offset) = (&self.regular_lines[k * ny..][..ny], first[k * nx * ny]);
                if wanted.contains(&true) {
                    self.separable.apply_to_plane(&spread, k, wanted, |j, line| {
                        let sites = first[(k * ny + j) * nx..].windows(2).zip(line);
                        sites
                            .filter(|(site, _)| site[0] < site[1])
                            .for_each(|(site, &v)| out[(site[0] - offset) as usize] = v);
                    });
                }
            });
            *self.spread.lock().unwrap_or_else(|poisoned| poisoned.into_inner()) = spread;
        }
        self.stored.apply(x, y);
    }

    /// `r = b - A x` in the rows that are free, and zero in the others.
    pub fn residual(&self, b: &[f64], x: &[f64], r: &mut [f64]) {
        self.apply(x, r);
        let terms = r.par_iter_mut().zip(b).zip(&self.fixed).with_min_len(8 * super::CHUNK);
        terms.for_each(|((r, b), &fixed)| *r = if fixed { 0.0 } else { b - *r });
    }
}

impl Symmetric for Operator {
    fn len(&self) -> usize {
        self.lattice.len()
    }

    fn diagonal(&self, row: usize) -> f64 {
        if self.is_regular(row) {
            self.separable.diagonal(self.lattice.position(row))
        } else {
            self.stored.diagonal(row)
        }
    }

    #[inline]
    fn visit_from(&self, row: usize, first: usize, mut visit: impl FnMut(usize, f64)) {
        if !self.is_regular(row) {
            return self.stored.visit_from(row, first, visit);
        }
        let [nx, ny, _] = self.lattice.shape;
        self.separable.visit_row(self.lattice.position(row), |[i, j, k], line| {
            let sites = self.lattice.first()[(k * ny + j) * nx + i..].windows(2).zip(line);
            let wanted = sites.filter(|(site, _)| site[0] < site[1] && site[0] as usize >= first);
            wanted.for_each(|(site, &value)| visit(site[0] as usize, value));
        });
    }

    #[inline]
    fn add_row(&self, row: usize, factor: f64, sum: &mut Accumulator) {
        match self.is_regular(row) {
            true => self.visit_from(row, 0, |column, value| sum.add(column, factor * value)),
            false => self.stored.add_row(row, factor, sum),
        }
    }
}
