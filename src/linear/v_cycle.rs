//! Multigrid over the levels of refinement, with local smoothing.
//!
//! Each finer level smooths only the functions that meet its cells, so a cycle costs no more than a few
//! products however many levels there are (Janssen and Kanschat 2011). The smoother is multiplicative Schwarz,
//! which minds neither the degree nor small cuts (de Prenter et al. 2019, "Multigrid solvers for immersed finite
//! element methods and immersed isogeometric analysis"). The base grid's preconditioner is the coarse solver.

use super::accumulator::Accumulator;
use super::extraction::Status;
use super::matrix::{Matrix, Symmetric};
use super::multigrid::Inverse;
use super::multilevel::Multilevel;
use super::schwarz::{Schwarz, Smoothed};
use super::transfer::{Transfer, Weights};
use super::{CHUNK, joined};
use rayon::prelude::*;

/// Symmetric, and positive definite if the matrix is.
pub(super) struct VCycle {
    base: Inverse,
    /// For the levels from 1 on.
    stages: Vec<Stage>,
    /// Room to work in.
    loads: Vec<f64>,
    residual: Vec<f64>,
}

/// The smoothing on one level. Its vectors hold the functions of the level below, truncated, and then its own.
///
/// Truncation can leave a function next to nothing of the domain. No sum of its untruncated self and its children
/// would find that by smoothing, so the blocks hold the truncated functions too.
struct Stage {
    truncated: Truncated,
    smoother: Schwarz,
    /// Kept from the way down for the way up.
    load: Vec<f64>,
    solution: Vec<f64>,
}

/// The functions of the level below a stage.
struct Truncated {
    /// The rows of those that have hanging children, and of those that they couple with.
    rows: Matrix,
    /// By function: the coefficients that it makes, its own first.
    coefficients: Weights<f64>,
}

/// The matrix of a stage. The hanging coefficients are kept up to date, so the level's own rows serve as they are.
struct StageMatrix<'a> {
    truncated: &'a Truncated,
    fine: &'a Matrix,
}

/// The sums over the leaves of a level and over all cells of the next, as one block diagonal.
struct Pair<'a> {
    matrix: &'a Multilevel,
    below: usize,
}

impl VCycle {
    /// `None` if the matrix is far from positive definite.
    pub fn new(matrix: &Multilevel) -> Option<Self> {
        let coarse = || match matrix.finer.is_empty() {
            true => Inverse::cycle(&matrix.base, matrix.degree(), matrix.penalized),
            false => Inverse::of_coarse(&matrix.base, matrix.degree()),
        };
        let stages =
            || (0..matrix.finer.len()).into_par_iter().map(|below| Stage::new(matrix, below)).collect::<Option<_>>();
        let (base, stages) = rayon::join(coarse, stages);
        Some(Self { base: base?, stages: stages?, loads: Vec::new(), residual: Vec::new() })
    }

    /// Sets `x` to an approximate solution for a residual `b`.
    pub fn apply(&mut self, matrix: &Multilevel, b: &[f64], x: &mut [f64]) {
        let (Self { base, stages, loads, residual }, extraction) = (self, &matrix.extraction);
        if stages.is_empty() {
            return base.apply(&matrix.base, b, x);
        }
        let both = |below: usize| extraction.offsets[below]..extraction.offsets[below + 2];
        b.clone_into(loads);
        for (below, Stage { truncated, smoother, load, solution }) in stages.iter_mut().enumerate().rev() {
            let own = StageMatrix { truncated, fine: &matrix.finer[below].1 };
            extraction.fold_level(below, loads);
            loads[both(below)].clone_into(load);
            for vector in [&mut *solution, residual] {
                vector.clear();
                vector.resize(load.len(), 0.0);
            }
            smoother.sweep(&own, load, solution, false);
            own.apply(&extraction.status[extraction.range(below + 1)], solution, residual);
            loads[both(below)].iter_mut().zip(&*residual).for_each(|(load, product)| *load -= product);
            // A function is its truncation plus the children that were cut off, so restriction undoes the truncation.
            let (coarse, fine) = extraction.pair(below, loads);
            extraction.prolongations[below].children.add_product(fine, coarse);
        }
        x.fill(0.0);
        base.apply(&matrix.base, &loads[extraction.range(0)], &mut x[extraction.range(0)]);
        for (below, Stage { truncated, smoother, load, solution }) in stages.iter().enumerate() {
            let own = StageMatrix { truncated, fine: &matrix.finer[below].1 };
            let (coarse, fine) = extraction.pair(below, x);
            extraction.prolongations[below].parents.add_product(coarse, fine);
            x[both(below)].iter_mut().zip(solution).for_each(|(x, own)| *x += own);
            smoother.sweep(&own, load, &mut x[both(below)], true);
            extraction.expand_level(below, x);
        }
    }
}

impl Stage {
    /// For the level after `below`.
    fn new(matrix: &Multilevel, below: usize) -> Option<Self> {
        let (extraction, (lattice, fine)) = (&matrix.extraction, &matrix.finer[below]);
        let (parents, first) = (&extraction.prolongations[below].parents, extraction.offsets[below]);
        let (coarse, count) = (extraction.range(below).len(), extraction.offsets[below + 2] - first);
        let status = |k: usize| extraction.status[first + k];
        // Each function's coefficient, from those of the truncated functions.
        let sources = |k: usize| {
            let (is_hanging, is_gone) =
                (k >= coarse && status(k) == Status::Hanging, k < coarse && status(k) == Status::Refined);
            let inherited = if is_hanging { parents.row(k - coarse) } else { &[] };
            inherited.iter().copied().chain((!is_hanging && !is_gone).then_some((k as u32, 1.0)))
        };
        let some = |from: usize| (from..count.min(from + CHUNK)).flat_map(sources).collect();
        let entries = joined((0..count).into_par_iter().step_by(CHUNK).map(some).collect());
        let weights = Weights::new((0..count).map(|k| sources(k).count() as u32), entries);
        let (truncation, pair) = (Transfer::from_parents(weights, count), Pair { matrix, below });

        let mut wanted = vec![false; count];
        for row in (0..coarse).filter(|&row| truncation.children.row(row).len() > 1) {
            wanted[row] = true;
            pair.visit_from(row, 0, |column, _| wanted[column] = true);
        }
        let rows = truncation.galerkin(&pair, &|row| wanted[row], None);
        let truncated = Truncated { rows, coefficients: truncation.children };
        let is_smoothed = |k: &u32| status(*k as usize) != Status::Hanging && !matrix.fixed[first + *k as usize];
        let stand_for = |function: usize| sources(coarse + function).map(|source| source.0).filter(is_smoothed);
        // A parent reaches degree + 1 sites beyond its child.
        let reach = matrix.base.separable.reach().map(|reach| if reach > 0 { 3 * reach + 2 } else { 0 });
        let own = StageMatrix { truncated: &truncated, fine };
        let smoother = Schwarz::new(&own, lattice, stand_for, matrix.degree(), reach)?;
        Some(Self { truncated, smoother, load: Vec::new(), solution: Vec::new() })
    }
}

impl StageMatrix<'_> {
    /// The number of truncated functions.
    fn coarse(&self) -> usize {
        self.truncated.rows.len() - self.fine.len()
    }

    /// `y = A x` in the rows that a sweep can affect, given the status of the level's own functions.
    fn apply(&self, status: &[Status], x: &[f64], y: &mut [f64]) {
        let (coarse, fine) = y.split_at_mut(self.coarse());
        self.truncated.rows.apply(x, coarse);
        self.fine.apply_in(|row| status[row] != Status::Hanging, &x[self.coarse()..], fine);
    }
}

impl Smoothed for StageMatrix<'_> {
    #[inline(always)]
    fn holder(&self, unknown: usize) -> (&Matrix, usize) {
        if unknown < self.coarse() { (&self.truncated.rows, 0) } else { (self.fine, self.coarse()) }
    }

    #[inline(always)]
    fn followers(&self, unknown: usize) -> &[(u32, f64)] {
        if unknown < self.coarse() { &self.truncated.coefficients.row(unknown)[1..] } else { &[] }
    }
}

impl Symmetric for Pair<'_> {
    fn len(&self) -> usize {
        self.matrix.extraction.offsets[self.below + 2] - self.matrix.extraction.offsets[self.below]
    }

    fn visit_from(&self, row: usize, first: usize, mut visit: impl FnMut(usize, f64)) {
        let coarse = self.matrix.extraction.range(self.below);
        match row.checked_sub(coarse.len()) {
            Some(row) => {
                let visit = |column, value| visit(coarse.len() + column, value);
                self.matrix.finer[self.below].1.visit_from(row, first.saturating_sub(coarse.len()), visit);
            }
            None => {
                let visit = |column, value| visit(column - coarse.start, value);
                self.matrix.leaves().visit_from(coarse.start + row, coarse.start + first, visit);
            }
        }
    }

    fn add_row(&self, row: usize, factor: f64, sum: &mut Accumulator) {
        let coarse = self.matrix.extraction.range(self.below);
        match row.checked_sub(coarse.len()) {
            Some(row) => sum.add_runs(coarse.len(), factor, self.matrix.finer[self.below].1.runs(row)),
            None => self.matrix.leaves().add_row_from(coarse.start, coarse.start + row, factor, sum),
        }
    }
}
