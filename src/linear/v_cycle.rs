//! Multigrid over the levels of refinement, with local smoothing.
//!
//! Each finer level smooths only the functions that meet its cells, so a cycle costs no more than a few
//! products however many levels there are (Janssen and Kanschat 2011). The smoother is multiplicative Schwarz,
//! which minds neither the degree nor small cuts (de Prenter et al. 2019, "Multigrid solvers for immersed finite
//! element methods and immersed isogeometric analysis"). The base grid's preconditioner is the coarse solver.

use super::extraction::Status;
use super::matrix::{Matrix, Symmetric};
use super::multigrid::Inverse;
use super::multilevel::Multilevel;
use super::schwarz::Schwarz;
use super::transfer::{Transfer, Weights};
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
    /// The rows of the functions that are smoothed, and of those that they couple with.
    matrix: Matrix,
    smoother: Schwarz,
    /// Kept from the way down for the way up.
    load: Vec<f64>,
    solution: Vec<f64>,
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
        for (below, Stage { matrix: own, smoother, load, solution }) in stages.iter_mut().enumerate().rev() {
            extraction.fold_level(below, loads);
            loads[both(below)].clone_into(load);
            for vector in [&mut *solution, residual] {
                vector.clear();
                vector.resize(load.len(), 0.0);
            }
            smoother.sweep(own, load, solution, false);
            own.apply(solution, residual);
            loads[both(below)].iter_mut().zip(&*residual).for_each(|(load, product)| *load -= product);
            // A function is its truncation plus the children that were cut off, so restriction undoes the truncation.
            let (coarse, fine) = extraction.pair(below, loads);
            extraction.prolongations[below].children.add_product(fine, coarse);
        }
        x.fill(0.0);
        base.apply(&matrix.base, &loads[extraction.range(0)], &mut x[extraction.range(0)]);
        for (below, Stage { matrix: own, smoother, load, solution }) in stages.iter().enumerate() {
            let (coarse, fine) = extraction.pair(below, x);
            extraction.prolongations[below].parents.add_product(coarse, fine);
            x[both(below)].iter_mut().zip(solution).for_each(|(x, own)| *x += own);
            smoother.sweep(own, load, &mut x[both(below)], true);
            extraction.expand_level(below, x);
        }
    }
}

impl Stage {
    /// For the level after `below`.
    fn new(matrix: &Multilevel, below: usize) -> Option<Self> {
        let (extraction, lattice) = (&matrix.extraction, &matrix.finer[below].0);
        let (Transfer { parents, children }, first) = (&extraction.prolongations[below], extraction.offsets[below]);
        let (coarse, count) = (extraction.range(below).len(), extraction.offsets[below + 2] - first);
        let status = |k: usize| extraction.status[first + k];
        // Each function's coefficient, from those of the truncated functions.
        let sources = |k: usize| {
            let (is_hanging, is_gone) =
                (k >= coarse && status(k) == Status::Hanging, k < coarse && status(k) == Status::Refined);
            let inherited = if is_hanging { parents.row(k - coarse) } else { &[] };
            inherited.iter().copied().chain((!is_hanging && !is_gone).then_some((k as u32, 1.0)))
        };
        let weights =
            Weights::new((0..count).map(|k| sources(k).count() as u32), (0..count).flat_map(sources).collect());
        let (truncation, pair) = (Transfer::from_parents(weights, count), Pair { matrix, below });

        let mut wanted: Vec<bool> = (0..count).map(|k| k >= coarse || !children.row(k).is_empty()).collect();
        for row in (0..coarse).filter(|&row| !children.row(row).is_empty()) {
            pair.visit_from(row, 0, |column, _| wanted[column] = true);
        }
        let own = truncation.galerkin(&pair, &|row| wanted[row], None);
        let is_smoothed = |k: &u32| status(*k as usize) != Status::Hanging && !matrix.fixed[first + *k as usize];
        let stand_for = |function: usize| sources(coarse + function).map(|source| source.0).filter(is_smoothed);
        // A parent reaches degree + 1 sites beyond its child.
        let reach = matrix.base.separable.reach().map(|reach| if reach > 0 { 3 * reach + 2 } else { 0 });
        let smoother = Schwarz::new(&own, lattice, stand_for, matrix.degree(), reach)?;
        Some(Self { matrix: own, smoother, load: Vec::new(), solution: Vec::new() })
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
}
