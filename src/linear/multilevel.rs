//! The matrix of a hierarchy: Eᵀ diag(A₀, A₁, ...) E, where E is the extraction and Aₗ sums the leaves of level l.
//!
//! Only the direct solver has it multiplied out. Multigrid needs each level's sum over all its cells, refined or not,
//! which differs from Aₗ only in the rows that have children.

use super::CHUNK;
use super::accumulator::Accumulator;
use super::extraction::{Extraction, Status};
use super::galerkin::Prolongation;
use super::matrix::{Matrix, Symmetric, multiply};
use super::operator::Operator;
use super::row::Row;
use super::separable::Separable;
use super::share::Share;
use crate::lattice::Lattice;
use rayon::prelude::*;
use std::sync::Arc;

/// What the solver may know beyond the entries. Only `separable` can change the matrix.
pub(crate) struct Hints {
    pub share: Arc<Share>,
    /// By level: where its functions sit.
    pub lattices: Vec<Arc<Lattice>>,
    /// The base level's rows that are not stored are its. The others that are not rough resemble its.
    pub separable: Separable,
    /// By function of the base level: it meets the boundary or a refined cell.
    pub rough: Vec<bool>,
    /// By function: the connected piece that it lives on.
    pub piece: Vec<u32>,
    /// By function: it may be coupled to another piece.
    pub in_contact: Vec<bool>,
    /// The matrix holds a boundary term far stiffer than the elements.
    pub penalized: bool,
}

pub(crate) struct Multilevel {
    /// The base level's sum over all its cells, and that over its leaves in the rows that have children.
    pub(super) base: Operator,
    base_leaves: Option<Matrix>,
    pub(super) finer: Vec<Finer>,
    pub extraction: Arc<Extraction>,
    pub share: Arc<Share>,
    /// By function: it is on a prescribed side, or in the rim of this rank's halo.
    pub fixed: Vec<bool>,
    /// By function: it has an unknown, and is not fixed.
    pub free: Vec<bool>,
    pub piece: Vec<u32>,
    pub(super) in_contact: Vec<bool>,
    pub(super) penalized: bool,
}

/// A level above the base. As a matrix, it is the sum over all its cells.
pub(super) struct Finer {
    pub lattice: Arc<Lattice>,
    leaves: Matrix,
    /// The sum over all cells in the rows that have children.
    with_children: Option<Matrix>,
}

/// The block diagonal of the leaves' sums.
#[derive(Clone, Copy)]
pub(super) struct Leaves<'a>(&'a Multilevel);

impl Multilevel {
    /// From each level's sum over its leaves.
    pub fn new(mut leaves: Vec<Matrix>, extraction: Arc<Extraction>, mut fixed: Vec<bool>, hints: Hints) -> Self {
        let Hints { share, mut lattices, mut separable, rough, piece, in_contact, penalized } = hints;
        // To the preconditioner, a rank's window is a problem of its own, which is held at zero on its rim.
        fixed.iter_mut().zip(&share.rim).for_each(|(fixed, rim)| *fixed |= rim);
        if let Some((window, lattice)) = lattices[0].cropped() {
            separable.axes = [0, 1, 2].map(|d| separable.axes[d].cropped(window[d].clone(), share.rim_layers[d]));
            lattices[0] = lattice.into();
        }
        let mut finer: Vec<Finer> = Vec::new();
        for (level, (lattice, leaves)) in lattices.drain(1..).zip(leaves.drain(1..)).enumerate().rev() {
            let with_children = finer.first().map(|next| {
                let prolongation = &extraction.prolongations[level + 1];
                prolongation.galerkin(next, &|row| extraction.has_children(level + 1, row), Some(&leaves))
            });
            finer.insert(0, Finer { lattice, leaves, with_children });
        }
        let (mut whole, mut base_leaves) = (leaves.remove(0), None);
        if let Some(next) = finer.first() {
            let own = extraction.prolongations[0].galerkin(next, &|_| true, Some(&whole));
            let own = std::mem::replace(&mut whole, own);
            base_leaves = Some(Matrix::build(
                own.len(),
                || (),
                |(), row, out| {
                    if extraction.has_children(0, row) {
                        out.copy(own.row(row));
                    }
                },
            ));
        }
        let on_base = extraction.range(0);
        let base = Operator::new(
            lattices.remove(0),
            separable,
            whole,
            rough,
            fixed[on_base.clone()].into(),
            piece[on_base].into(),
        );
        let free =
            extraction.status.iter().zip(&fixed).map(|(&status, &fixed)| status == Status::Active && !fixed).collect();
        Self { base, base_leaves, finer, extraction, share, fixed, free, piece, in_contact, penalized }
    }

    /// The length of a vector.
    pub fn len(&self) -> usize {
        self.free.len()
    }

    /// Those that this rank owns.
    pub fn unknowns(&self) -> impl Iterator<Item = u32> + '_ {
        self.share.own(self.len()).filter(|&k| self.free[k]).map(|k| k as u32)
    }

    /// For each of `count` pieces, the sum of a term per function. Collective.
    pub fn by_piece(&self, count: usize, term: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; count];
        self.share.own(self.len()).for_each(|k| sums[self.piece[k] as usize] += term(k));
        self.share.ranks.sums(sums)
    }

    /// Makes a spline of the unknowns that each rank owns. Collective.
    pub fn complete(&self, x: &mut [f64]) {
        let Self { extraction, share, .. } = self;
        share.halo.update(x);
        extraction.expand(x);
        if !share.is_refined {
            return;
        }
        // A refined function counts for nothing here, but may have an unknown in another rank's coarser halo.
        for (below, prolongation) in extraction.prolongations.iter().enumerate().rev() {
            let ((coarse, fine), status) = (extraction.pair(below, x), &extraction.status[extraction.range(below)]);
            for row in (0..coarse.len()).filter(|&row| status[row] == Status::Refined) {
                let total: f64 = prolongation.children.row(row).iter().map(|child| child.1).sum();
                coarse[row] = prolongation.children.row_product(row, fine) / total.max(f64::MIN_POSITIVE);
            }
        }
        share.halo.update(x);
    }

    pub(super) fn degree(&self) -> usize {
        self.base.separable.reach()[0]
    }

    pub(super) fn dimension(&self) -> usize {
        if self.base.separable.reach()[2] > 0 { 3 } else { 2 }
    }

    /// The form of `x` with each function, over that function's own level's leaves. It is not folded.
    pub fn product(&self, x: &[f64], y: &mut [f64]) {
        let (extraction, on_base) = (&self.extraction, self.extraction.range(0));
        self.base.apply(&x[on_base.clone()], &mut y[on_base.clone()]);
        if let Some(leaves) = &self.base_leaves {
            multiply(|row| extraction.has_children(0, row).then(|| leaves.row(row)), x, &mut y[on_base]);
        }
        for (own, Finer { leaves, .. }) in
            (1..).map(|level| extraction.range(level)).take(self.finer.len()).zip(&self.finer)
        {
            multiply(|row| Some(leaves.row(row)), &x[own.clone()], &mut y[own]);
        }
    }

    /// `y = A x` in the rows that are free, and zero in the others.
    pub(super) fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.product(x, y);
        self.restrict_to_unknowns(y);
    }

    /// `r = b - A x` in the rows that are free, and zero in the others.
    pub fn residual(&self, b: &[f64], x: &[f64], r: &mut [f64]) {
        self.product(x, r);
        self.subtract_from(b, r);
    }

    /// The same, where `r` holds the [`Self::product`].
    pub(super) fn subtract_from(&self, b: &[f64], r: &mut [f64]) {
        r.par_iter_mut().zip(b).with_min_len(8 * CHUNK).for_each(|(r, b)| *r = b - *r);
        self.restrict_to_unknowns(r);
    }

    fn restrict_to_unknowns(&self, integrals: &mut [f64]) {
        self.extraction.fold(integrals);
        let entries = integrals.par_iter_mut().zip(&self.free).with_min_len(8 * CHUNK);
        entries.for_each(|(entry, &free)| *entry = if free { *entry } else { 0.0 });
    }

    pub(super) fn leaves(&self) -> Leaves<'_> {
        Leaves(self)
    }

    /// The rows of the unknowns, multiplied out.
    pub(super) fn explicit(&self) -> Matrix {
        self.extraction.explicit().galerkin(&self.leaves(), &|row| self.free[row] && self.share.owns(row), None)
    }
}

impl Finer {
    #[inline(always)]
    pub fn row(&self, row: usize) -> Row<'_> {
        let own = self.with_children.as_ref().map(|rows| rows.row(row));
        own.filter(|own| !own.is_empty()).unwrap_or_else(|| self.leaves.row(row))
    }

    /// The number of stored values.
    pub fn entries(&self) -> usize {
        self.leaves.entries() + self.with_children.as_ref().map_or(0, Matrix::entries)
    }
}

impl Symmetric for Finer {
    fn len(&self) -> usize {
        self.leaves.len()
    }

    fn visit_from(&self, row: usize, first: usize, visit: impl FnMut(usize, f64)) {
        self.row(row).visit_from(first, visit);
    }

    fn add_row(&self, row: usize, factor: f64, sum: &mut Accumulator) {
        sum.add_row(0, factor, self.row(row));
    }
}

impl<'a> Leaves<'a> {
    /// A row, unless it is a Kronecker product, and the first function of its level.
    pub fn stored(self, row: usize) -> Option<(Row<'a>, usize)> {
        let Multilevel { base, base_leaves, finer, extraction, .. } = self.0;
        match extraction.offsets.partition_point(|&offset| offset <= row) - 1 {
            0 => match base_leaves.as_ref().filter(|_| extraction.has_children(0, row)) {
                Some(leaves) => Some((leaves.row(row), 0)),
                None => (!base.is_regular(row)).then(|| (base.stored.row(row), 0)),
            },
            level => Some((finer[level - 1].leaves.row(row - extraction.offsets[level]), extraction.offsets[level])),
        }
    }

    /// Adds a multiple of a row to a sum over the functions from `first` on, which must hold the row's level.
    pub fn add_row_from(self, first: usize, row: usize, factor: f64, sum: &mut Accumulator) {
        match self.stored(row) {
            Some((own, offset)) => sum.add_row(offset - first, factor, own),
            None => self.0.base.add_row(row, factor, sum),
        }
    }
}

impl Symmetric for Leaves<'_> {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn visit_from(&self, row: usize, first: usize, mut visit: impl FnMut(usize, f64)) {
        match self.stored(row) {
            Some((own, offset)) => own.visit_from(first.saturating_sub(offset), |k, value| visit(offset + k, value)),
            None => self.0.base.visit_from(row, first, visit),
        }
    }

    fn add_row(&self, row: usize, factor: f64, sum: &mut Accumulator) {
        self.add_row_from(0, row, factor, sum);
    }
}
