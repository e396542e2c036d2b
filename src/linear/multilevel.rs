//! The matrix of a hierarchy: Eᵀ diag(A₀, A₁, ...) E, where E is the extraction and Aₗ sums the leaves of level l.
//!
//! Only the direct solver has it multiplied out. Each level keeps its matrix over all its cells, refined or not,
//! which is what multigrid needs, and beside it the rows of Aₗ that differ from that.

use super::CHUNK;
use super::accumulator::Accumulator;
use super::extraction::{Extraction, Status};
use super::matrix::{Matrix, Symmetric};
use super::operator::Operator;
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
    /// The matrix couples different pieces.
    pub has_contacts: bool,
    /// The matrix holds a boundary term far stiffer than the elements.
    pub penalized: bool,
}

pub(crate) struct Multilevel {
    pub(super) base: Operator,
    pub(super) finer: Vec<(Arc<Lattice>, Matrix)>,
    /// By level but the finest: the leaves' sum in the rows that have children.
    leaf_rows: Vec<Matrix>,
    pub extraction: Arc<Extraction>,
    pub share: Arc<Share>,
    /// By function: it is on a prescribed side, or in the rim of this rank's halo.
    pub fixed: Vec<bool>,
    /// By function: it has an unknown, and is not fixed.
    pub free: Vec<bool>,
    pub piece: Vec<u32>,
    pub(super) has_contacts: bool,
    pub(super) penalized: bool,
}

/// The block diagonal of the leaves' sums.
pub(super) struct Leaves<'a>(&'a Multilevel);

impl Multilevel {
    /// From each level's sum over its leaves.
    pub fn new(mut leaves: Vec<Matrix>, extraction: Arc<Extraction>, mut fixed: Vec<bool>, hints: Hints) -> Self {
        let Hints { share, mut lattices, mut separable, rough, piece, has_contacts, penalized } = hints;
        // To the preconditioner, a rank's window is a problem of its own, which is held at zero on its rim.
        fixed.iter_mut().zip(&share.rim).for_each(|(fixed, rim)| *fixed |= rim);
        if let Some((window, lattice)) = lattices[0].cropped() {
            separable.axes = [0, 1, 2].map(|d| separable.axes[d].cropped(window[d].clone(), share.rim_layers[d]));
            lattices[0] = lattice.into();
        }
        let (mut finer, mut leaf_rows) = (Vec::new(), Vec::new());
        let mut whole = leaves.remove(leaves.len() - 1);
        for (prolongation, own) in extraction.prolongations.iter().zip(leaves).rev() {
            let coarser = prolongation.galerkin(&whole, &|_| true, Some(&own));
            finer.extend(lattices.pop().map(|lattice| (lattice, std::mem::replace(&mut whole, coarser))));
            leaf_rows.push(Matrix::build(
                own.len(),
                || (),
                |(), row, columns, values| {
                    if !prolongation.children.row(row).is_empty() {
                        columns.extend_from_slice(own.row(row).0);
                        values.extend_from_slice(own.row(row).1);
                    }
                },
            ));
        }
        finer.reverse();
        leaf_rows.reverse();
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
        Self { base, finer, leaf_rows, extraction, share, fixed, free, piece, has_contacts, penalized }
    }

    /// The length of a vector.
    pub fn len(&self) -> usize {
        self.free.len()
    }

    /// Those that this rank owns.
    pub fn unknowns(&self) -> impl Iterator<Item = u32> + '_ {
        self.share.own(self.len()).filter(|&k| self.free[k]).map(|k| k as u32)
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
        for level in 0..self.extraction.levels() {
            let (x, y) = (&x[self.extraction.range(level)], &mut y[self.extraction.range(level)]);
            let children = self.extraction.prolongations.get(level).map(|own| &own.children);
            let has_children = |row: usize| children.is_some_and(|children| !children.row(row).is_empty());
            match level {
                0 => self.base.apply(x, y),
                _ => self.finer[level - 1].1.apply_in(|row| !has_children(row), x, y),
            }
            if let Some(leaves) = self.leaf_rows.get(level) {
                y.iter_mut().enumerate().filter(|(row, _)| has_children(*row)).for_each(|(_, y)| *y = 0.0);
                leaves.apply(x, y);
            }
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

impl Leaves<'_> {
    /// The matrix that stores a row, unless that is the base grid's operator, and the first function of its level.
    fn holder(&self, row: usize) -> (Option<&Matrix>, usize) {
        let Multilevel { finer, leaf_rows, extraction, .. } = self.0;
        let level = extraction.offsets.partition_point(|&offset| offset <= row) - 1;
        let offset = extraction.offsets[level];
        let leaves =
            leaf_rows.get(level).filter(|_| !extraction.prolongations[level].children.row(row - offset).is_empty());
        (leaves.or(level.checked_sub(1).map(|below| &finer[below].1)), offset)
    }

    /// Adds a multiple of a row to a sum over the functions from `first` on, which must hold the row's level.
    pub fn add_row_from(&self, first: usize, row: usize, factor: f64, sum: &mut Accumulator) {
        match self.holder(row) {
            (Some(matrix), offset) => sum.add_runs(offset - first, factor, matrix.runs(row - offset)),
            (None, _) => self.0.base.add_row(row, factor, sum),
        }
    }
}

impl Symmetric for Leaves<'_> {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn visit_from(&self, row: usize, first: usize, mut visit: impl FnMut(usize, f64)) {
        match self.holder(row) {
            (Some(matrix), offset) => matrix
                .visit_from(row - offset, first.saturating_sub(offset), |column, value| visit(offset + column, value)),
            (None, _) => self.0.base.visit_from(row, first, visit),
        }
    }

    fn add_row(&self, row: usize, factor: f64, sum: &mut Accumulator) {
        self.add_row_from(0, row, factor, sum);
    }
}
