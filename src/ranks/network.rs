//! What MPI and PETSc are asked to do. All of it is collective, but for what a rank knows of itself.

use crate::{Error, Result};

#[derive(Clone, Copy)]
pub(crate) enum Reduction {
    Sum,
    Max,
}

/// This rank's rows of a symmetric matrix. Rows and columns are numbered over all ranks, and columns ascend.
#[derive(Default)]
pub(crate) struct SparseRows {
    /// By row.
    pub ends: Vec<usize>,
    pub columns: Vec<u64>,
    pub values: Vec<f64>,
}

impl SparseRows {
    pub fn push(&mut self, mut entries: Vec<(u64, f64)>) {
        entries.sort_unstable_by_key(|entry| entry.0);
        self.columns.extend(entries.iter().map(|entry| entry.0));
        self.values.extend(entries.iter().map(|entry| entry.1));
        self.ends.push(self.values.len());
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Method {
    /// A factorisation.
    Direct,
    /// For the coarse level of a preconditioner: anything that is symmetric, positive and close.
    Coarse,
}

pub(crate) trait Inverse: Send + Sync {
    /// Replaces this rank's part of a right-hand side by that of the solution.
    fn solve(&self, values: &mut [f64]);
}

/// What a Krylov method calls back, with this rank's parts of its vectors.
pub(crate) trait Iteration {
    fn multiply(&mut self, x: &[f64], product: &mut [f64]);
    fn precondition(&mut self, residual: &[f64], correction: &mut [f64]);
    /// `norm` is that of the residual, as the preconditioner sees it.
    fn judge(&mut self, iterations: usize, norm: f64, x: &[f64]) -> Verdict;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verdict {
    GoOn,
    Stop,
}

pub(super) trait Network: Sync {
    fn rank(&self) -> usize;
    fn count(&self) -> usize;
    fn on_machine(&self) -> usize;
    /// Ends all processes at once. The leading rank says why.
    fn abort(&self, error: &Error) -> !;

    fn reduce(&self, values: &mut [f64], reduction: Reduction);
    fn gather(&self, own: &[u8]) -> Vec<Vec<u8>>;
    fn exchange(&self, outgoing: &[Vec<u8>]) -> Vec<Vec<u8>>;
    /// Sends to some ranks and receives from some, each of which expects it. The lengths are known beforehand.
    fn swap(&self, outgoing: &[(usize, Vec<f64>)], incoming: &mut [(usize, Vec<f64>)]);

    fn start_solvers(&self, options: &str) -> Result<()>;
    fn has_options(&self) -> bool;
    fn unused_options(&self) -> Vec<String>;
    fn invert(&self, rows: &SparseRows, method: Method) -> Result<Box<dyn Inverse>>;
    fn iterate(&self, load: &[f64], x: &mut [f64], iteration: &mut dyn Iteration) -> Result<Option<String>>;
}
