//! Direct solution by faer's L D L^T factorisation, or by PETSc's where ranks share the matrix.
//!
//! Cholesky's would do for an exact matrix. Too few points on folded cells make it slightly indefinite.

use super::dense::unit_scale;
use super::dissection::Dissection;
use super::extraction::{Extraction, Status};
use super::galerkin::Prolongation;
use super::matrix::{Matrix, Rows, Symmetric, joined, row_starts, rows_from};
use super::operator::Operator;
use super::share::Share;
use crate::ranks::{Inverse, Method, Ranks, SparseRows};
use crate::{Error, Result};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt;
use faer::linalg::cholesky::ldlt::factor::LdltParams;
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::{LdltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, MatRef, Par, Side};
use rayon::prelude::*;
use std::sync::Arc;

/// The free unknowns, their order of elimination, and whether sparsity is worth its bookkeeping.
pub(super) struct Plan {
    free: Vec<u32>,
    order: Order,
    /// The estimated cost, in multiplications at the speed of a matrix product.
    pub work: f64,
}

enum Order {
    Dense,
    Given(Vec<u32>),
    /// By approximate minimum degree, which needs no lattice.
    MinimumDegree,
    /// PETSc's own. The unknowns are those that this rank owns, and all work on them is collective.
    Shared(Arc<Share>),
}

/// The factors of the free part of an operator, scaled to a unit diagonal.
pub(super) struct Factor {
    free: Vec<u32>,
    scale: Vec<f64>,
    factors: Factors,
}

enum Factors {
    /// Column by column.
    Dense(Vec<f64>),
    Sparse(Box<SymbolicCholesky<u32>>, Vec<f64>),
    Shared(Box<dyn Inverse>, Ranks),
}

// The next three are measured.
/// Analysing and moving one entry of a sparse matrix takes as long as this many multiplications.
const WORK_PER_ENTRY: f64 = 1200.0;
/// Up to this size, factorising column by column takes less time than faer needs to set up its matrix product.
const UNBLOCKED: usize = 400;
/// Below this much work a second thread does not pay.
const PARALLEL_WORK: f64 = 2e7;

impl Plan {
    /// For the operator of one lattice.
    pub fn new(operator: &Operator) -> Self {
        let free: Vec<u32> = (0..operator.len() as u32).filter(|&k| !operator.fixed[k as usize]).collect();
        let (n, reach) = (free.len() as f64, operator.separable.reach());
        let row: f64 = (0..3)
            .map(|d| (2 * reach[d] + 1) as f64 * (1.0 - 0.5 * reach[d] as f64 / operator.lattice.shape[d] as f64))
            .product();
        let (dense, overhead) = (n * n * n / 6.0, WORK_PER_ENTRY * n * 0.5 * row);
        if dense <= overhead {
            return Self { free, order: Order::Dense, work: dense };
        }
        let dissection = Dissection::new(&operator.lattice, free.clone(), reach);
        let sparse = overhead + 1.5 * dissection.work;
        let order = if sparse < dense { Order::Given(dissection.order) } else { Order::Dense };
        Self { free, order, work: sparse.min(dense) }
    }

    /// For any matrix of splines of a degree. Its work is put at that of a square or a cube with as many unknowns.
    pub fn unstructured(free: Vec<u32>, share: &Arc<Share>, degree: usize, dimension: usize) -> Self {
        let (n, p) = (share.ranks.sum(free.len() as f64), degree as f64);
        let separator = p * n.powf(1.0 - 1.0 / dimension as f64);
        let sparse =
            WORK_PER_ENTRY * n * (2.0 * p + 1.0).powi(dimension as i32) + 10.0 * separator.powi(3) / dimension as f64;
        let dense = n * n * n / 6.0;
        let order = match sparse < dense {
            _ if !share.ranks.is_alone() && n > 0.0 => Order::Shared(share.clone()),
            true => Order::MinimumDegree,
            false => Order::Dense,
        };
        Self { free, order, work: sparse.min(dense) }
    }

    /// Factorises with the diagonal raised by `shift`. Refuses if the factor takes more than `memory` bytes.
    pub fn factorize(&self, operator: &impl Symmetric, shift: f64, memory: f64) -> Result<Factor> {
        let scaled = Scaled::new(operator, &self.free, shift);
        let par = if self.work > PARALLEL_WORK && rayon::current_num_threads() > 1 { Par::rayon(0) } else { Par::Seq };
        let n = self.free.len();
        let factors = match &self.order {
            Order::Dense => {
                fits(n * n, memory)?;
                let mut matrix = vec![0.0; n * n];
                let columns = matrix.par_chunks_mut(n.max(1)).with_min_len(32).enumerate();
                columns.for_each(|(k, out)| scaled.visit_column(k, |i, value| out[i] = value));
                dense(matrix, n, par)?
            }
            Order::Given(order) => sparse(
                &scaled.triangle(),
                Some(order.iter().map(|&k| scaled.index[k as usize]).collect()),
                par,
                memory,
            )?,
            Order::MinimumDegree => sparse(&scaled.triangle(), None, par, memory)?,
            Order::Shared(share) => {
                Factors::Shared(share.ranks.invert(&scaled.rows(share), Method::Direct)?, share.ranks)
            }
        };
        Ok(Factor { free: self.free.clone(), scale: scaled.scale, factors })
    }
}

/// Solves a system that is small. Unknowns with empty rows stay zero.
pub(crate) fn solve_small(matrix: &Matrix, b: &[f64]) -> Result<Vec<f64>> {
    solve_shared(matrix, b, &Arc::default())
}

fn solve_shared(matrix: &Matrix, b: &[f64], share: &Arc<Share>) -> Result<Vec<f64>> {
    let (factor, mut x) = (factorize_small(matrix, share)?, vec![0.0; b.len()]);
    let mut residual = b.to_vec();
    // The second pass takes the shift out again.
    for _ in 0..2 {
        factor.add_solution(&residual, &mut x);
        share.halo.update(&mut x);
        matrix.apply(&x, &mut residual);
        residual.iter_mut().zip(b).for_each(|(r, b)| *r = b - *r);
    }
    Ok(x)
}

/// The spline that solves the system of a surface, in the span of the `wanted` unknowns. Collective.
pub(crate) fn project(
    (extraction, share): (&Extraction, &Arc<Share>),
    matrix: &Matrix,
    mut b: Vec<f64>,
    wanted: &[bool],
) -> Result<Vec<f64>> {
    extraction.fold(&mut b);
    let is_unknown = |row: usize| wanted[row] && extraction.status[row] == Status::Active && share.owns(row);
    let mut x = solve_shared(&extraction.explicit().galerkin(matrix, &is_unknown, None), &b, share)?;
    extraction.expand(&mut x);
    Ok(x)
}

pub(super) fn factorize_small(matrix: &Matrix, share: &Arc<Share>) -> Result<Factor> {
    let free = (0..matrix.len() as u32).filter(|&row| matrix.diagonal(row as usize) > 0.0).collect();
    Plan::unstructured(free, share, 1, 2).factorize(matrix, 1e-15, f64::INFINITY)
}

fn dense(mut matrix: Vec<f64>, n: usize, par: Par) -> Result<Factors> {
    let mut params: LdltParams = faer::Auto::<f64>::auto();
    if n <= UNBLOCKED {
        (params.recursion_threshold, params.block_size) = (UNBLOCKED, UNBLOCKED);
    }
    let mut scratch = MemBuffer::new(ldlt::factor::cholesky_in_place_scratch::<f64>(n, par, params.into()));
    let own = MatMut::from_column_major_slice_mut(&mut matrix, n, n);
    ldlt::factor::cholesky_in_place(own, Default::default(), par, MemStack::new(&mut scratch), params.into())
        .map_err(|_| singular())?;
    Ok(Factors::Dense(matrix))
}

fn singular() -> Error {
    Error::numerical("the matrix is singular")
}

fn fits(numbers: usize, memory: f64) -> Result<()> {
    if 8.0 * numbers as f64 <= memory {
        return Ok(());
    }
    let (needed, free) = (numbers as f64 * 8e-9, memory * 1e-9);
    Err(Error::input(format!(
        "the direct solver needs {needed:.1} GB of memory and {free:.1} GB are free; solver.method = \"iterative\" needs far less"
    )))
}

/// The free part of an operator, with a unit diagonal that is then raised by `shift`.
struct Scaled<'a, M> {
    operator: &'a M,
    free: &'a [u32],
    /// By unknown: its place among the free ones.
    index: Vec<u32>,
    scale: Vec<f64>,
    shift: f64,
}

impl<'a, M: Symmetric> Scaled<'a, M> {
    fn new(operator: &'a M, free: &'a [u32], shift: f64) -> Self {
        let mut index = vec![u32::MAX; operator.len()];
        free.iter().zip(0..).for_each(|(&unknown, k)| index[unknown as usize] = k);
        let scale = free.iter().map(|&k| unit_scale(operator.diagonal(k as usize))).collect();
        Self { operator, free, index, scale, shift }
    }

    /// The lower triangle's column `k`, which is the tail of row `k`.
    fn visit_column(&self, k: usize, mut visit: impl FnMut(usize, f64)) {
        let (unknown, own) = (self.free[k] as usize, self.scale[k]);
        visit(k, self.operator.diagonal(unknown).signum() + self.shift);
        self.operator.visit_from(unknown, unknown + 1, |other, value| {
            if let Some(scale) = self.scale.get(self.index[other] as usize) {
                visit(self.index[other] as usize, value * own * scale);
            }
        });
    }

    /// Whole rows, in the numbers of all ranks.
    fn rows(&self, share: &Share) -> SparseRows {
        let (length, mut rows) = (self.operator.len(), SparseRows::default());
        let (numbers, mut scales) =
            (share.numbers(length, self.free.len(), self.free.iter().copied().zip(0..)), vec![0.0; length]);
        self.free.iter().zip(&self.scale).for_each(|(&k, &scale)| scales[k as usize] = scale);
        share.halo.update(&mut scales);
        for row in self.free.iter().map(|&row| row as usize) {
            let mut entries =
                Vec::from_iter(numbers[row].map(|own| (own, self.operator.diagonal(row).signum() + self.shift)));
            self.operator.visit_from(row, 0, |column, value| {
                entries.extend(
                    numbers[column].filter(|_| column != row).map(|own| (own, value * scales[row] * scales[column])),
                );
            });
            rows.push(entries);
        }
        rows
    }

    /// One triangle. Its rows, as sprs holds them, are the columns of the other for faer.
    fn triangle(&self) -> Rows {
        const ROWS: usize = 512;
        let n = self.free.len();
        let chunk = |chunk: usize| {
            let (mut lengths, mut columns, mut values) = (Vec::new(), Vec::new(), Vec::new());
            for k in chunk * ROWS..n.min((chunk + 1) * ROWS) {
                let before = columns.len();
                self.visit_column(k, |i, value| {
                    columns.push(i as u32);
                    values.push(value);
                });
                lengths.push(columns.len() - before);
            }
            (lengths, columns, values)
        };
        let (lengths, columns, values): (Vec<_>, Vec<_>, Vec<_>) =
            (0..n.div_ceil(ROWS)).into_par_iter().map(chunk).collect::<Vec<_>>().into_iter().collect();
        rows_from(row_starts(lengths.into_iter().flatten()), joined(columns), joined(values))
    }
}

fn sparse(triangle: &Rows, order: Option<Vec<u32>>, par: Par, memory: f64) -> Result<Factors> {
    let n = triangle.rows();
    let too_large = || Error::input("the matrix is too large for the direct solver; use solver.method = \"iterative\"");
    let starts =
        triangle.proper_indptr().iter().map(|&start| u32::try_from(start)).collect::<std::result::Result<Vec<_>, _>>();
    let starts = starts.map_err(|_| too_large())?;
    let pattern = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, triangle.indices());
    let mut inverse = vec![0; n];
    order.iter().flatten().zip(0..).for_each(|(&old, new)| inverse[old as usize] = new);
    let ordering = order
        .as_ref()
        .map_or(SymmetricOrdering::Amd, |order| SymmetricOrdering::Custom(PermRef::new_checked(order, &inverse, n)));
    let symbolic =
        factorize_symbolic_cholesky(pattern, Side::Lower, ordering, Default::default()).map_err(|_| too_large())?;
    let request = symbolic.factorize_numeric_ldlt_scratch::<f64>(par, Default::default());
    fits(symbolic.len_val() + request.size_bytes() / 8, memory)?;
    let mut values = vec![0.0; symbolic.len_val()];
    let matrix = SparseColMatRef::new(pattern, triangle.data());
    let mut scratch = MemBuffer::new(request);
    symbolic
        .factorize_numeric_ldlt(
            &mut values,
            matrix,
            Side::Lower,
            Default::default(),
            par,
            MemStack::new(&mut scratch),
            Default::default(),
        )
        .map_err(|_| singular())?;
    Ok(Factors::Sparse(Box::new(symbolic), values))
}

impl Factor {
    /// Adds the solution for a right-hand side to `x`.
    pub fn add_solution(&self, b: &[f64], x: &mut [f64]) {
        let n = self.free.len();
        let mut y: Vec<f64> = self.free.iter().zip(&self.scale).map(|(&k, scale)| b[k as usize] * scale).collect();
        let column = MatMut::from_column_major_slice_mut(&mut y, n, 1);
        match &self.factors {
            Factors::Dense(factors) => {
                let factors = MatRef::from_column_major_slice(factors, n, n);
                let mut scratch = MemBuffer::new(ldlt::solve::solve_in_place_scratch::<f64>(n, 1, Par::Seq));
                ldlt::solve::solve_in_place(factors, factors.diagonal(), column, Par::Seq, MemStack::new(&mut scratch));
            }
            Factors::Sparse(symbolic, values) => {
                let mut scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
                LdltRef::new(symbolic, values).solve_in_place_with_conj(
                    Conj::No,
                    column,
                    Par::Seq,
                    MemStack::new(&mut scratch),
                );
            }
            Factors::Shared(inverse, ranks) => {
                ranks.meet();
                inverse.solve(&mut y);
            }
        }
        self.free.iter().zip(&self.scale).zip(y).for_each(|((&k, scale), y)| x[k as usize] += scale * y);
    }

    /// The same norm of what round-off alone leaves in the residual of a solution.
    pub fn round_off(&self, x: &[f64]) -> f64 {
        let scaled = self.free.iter().zip(&self.scale).filter(|(_, scale)| **scale > 0.0);
        16.0 * f64::EPSILON * self.length(scaled.map(|(&k, scale)| x[k as usize] / scale))
    }

    /// The norm of a right-hand side or a residual, in the scaling of the factors.
    pub fn norm(&self, b: &[f64]) -> f64 {
        self.length(self.free.iter().zip(&self.scale).map(|(&k, scale)| b[k as usize] * scale))
    }

    fn length(&self, entries: impl Iterator<Item = f64>) -> f64 {
        let ranks = if let Factors::Shared(_, ranks) = self.factors { ranks } else { Ranks::default() };
        ranks.sum(entries.map(|entry| entry * entry).sum()).sqrt()
    }
}
