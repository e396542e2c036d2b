//! The contracts of the products, the extraction and the smoother, against dense algebra.

use super::accumulator::Accumulator;
use super::galerkin::Prolongation;
use super::matrix::Symmetric;
use super::schwarz::Schwarz;
use super::{Extraction, Matrix, Status, Transfer, Weights};
use crate::kernels::{LANES, sum_of_products};
use crate::lattice::{Lattice, positions};
use crate::testing::{noise, seeded};
use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;

fn dense(matrix: &Matrix) -> DMatrix<f64> {
    let mut dense = DMatrix::zeros(matrix.len(), matrix.len());
    (0..matrix.len()).for_each(|row| matrix.visit_from(row, 0, |column, value| dense[(row, column)] = value));
    dense
}

/// The five-point Laplacian on n by n sites.
fn laplacian(n: usize) -> Matrix {
    let entry = |a: usize, b: usize| {
        [4.0, -1.0].get((a % n).abs_diff(b % n) + (a / n).abs_diff(b / n)).map(|&value| (a, b, value))
    };
    Matrix::from_entries(n * n, (0..n * n).flat_map(|a| (0..n * n).filter_map(move |b| entry(a, b))))
}

/// Each fine function has two parents.
fn transfer(fine: usize, coarse: usize, seed: usize) -> (Transfer<f64>, DMatrix<f64>) {
    let entries: Vec<(u32, f64)> = noise(seed, 2 * fine)
        .into_iter()
        .enumerate()
        .map(|(k, weight)| (((k / 2 * seed) % (coarse - 1) + k % 2) as u32, weight))
        .collect();
    let mut dense = DMatrix::zeros(fine, coarse);
    entries.iter().enumerate().for_each(|(k, &(parent, weight))| dense[(k / 2, parent as usize)] = weight);
    (Transfer::from_parents(Weights::new(std::iter::repeat_n(2, fine), entries), coarse), dense)
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn an_accumulator_sums_sorts_and_clears(terms in prop::collection::vec((0..5000usize, 1..9u8), 0..60)) {
        let (mut sum, mut expected) = (Accumulator::new(5000), std::collections::BTreeMap::new());
        for (index, value) in terms {
            sum.add(index, value.into());
            *expected.entry(index).or_insert(0.0) += f64::from(value);
        }
        let mut found = Vec::new();
        (0..2).for_each(|_| sum.drain(|index, value| found.push((index, value))));
        prop_assert!(found.into_iter().eq(expected));
    }

    #[test]
    fn a_row_holds_its_entries_in_runs_that_lie_a_vector_apart(steps in prop::collection::vec(1..12usize, 0..90)) {
        let entries: Vec<(usize, f64)> = steps.iter().scan(0, |column, step| {
            *column += step;
            Some((*column, *column as f64))
        }).collect();
        let matrix = Matrix::build(1100, || (), |(), row, out| match row {
            1 => out.set(&entries),
            2 => {
                entries.chunk_by(|a, b| a.0 + 1 == b.0).for_each(|some| out.reserve(some[0].0..some[0].0 + some.len()));
                let mut own = out.zeros();
                entries.iter().for_each(|&(column, value)| *own.at(column).unwrap() = value);
            }
            _ => {}
        });
        let mut sums = vec![0.0; 3];
        matrix.apply(&[1.0; 1100], &mut sums);
        for (row, &sum) in sums.iter().enumerate().skip(1) {
            let mut found = Vec::new();
            matrix.visit_from(row, 0, |column, value| found.push((column, value)));
            prop_assert_eq!(&found, &entries);
            prop_assert_eq!(sum, entries.iter().map(|entry| entry.1).sum::<f64>());
            prop_assert!(matrix.row(row).runs.windows(2).all(|own| own[0].columns().start + LANES <= own[1].columns().start));
        }
    }

    #[test]
    fn products_agree_with_dense_ones(n in 2..18usize, coarse in 2..9usize, seed in 1..100usize) {
        let (matrix, (transfer, weights), x) = (laplacian(n), transfer(n * n, coarse, seed), noise(seed, n * n));
        let mut y = vec![0.0; n * n];
        matrix.apply(&x, &mut y);
        prop_assert!((dense(&matrix) * DVector::from_vec(x) - DVector::from_vec(y)).amax() < 1e-14);
        let expected = weights.transpose() * dense(&matrix) * &weights;
        prop_assert!((dense(&transfer.galerkin(&matrix, &|_| true, None)) - expected).amax() < 1e-12);
    }

    #[test]
    fn folding_is_the_transpose_of_expanding(hanging in prop::collection::vec(any::<bool>(), 25), seed in 1..100usize) {
        let status = (0..30).map(|k| if k >= 5 && hanging[k - 5] { Status::Hanging } else { Status::Active }).collect();
        let prolongations = vec![transfer(10, 5, seed).0, transfer(15, 10, seed + 1).0];
        let extraction = Extraction { offsets: vec![0, 5, 15, 30], status, prolongations };
        let (x, y) = (noise(seed, 30), noise(seed + 1, 30));
        let (mut expanded, mut folded, mut multiplied) = (x.clone(), y.clone(), vec![0.0; 30]);
        extraction.expand(&mut expanded);
        extraction.fold(&mut folded);
        extraction.explicit().parents.add_product(&x, &mut multiplied);
        prop_assert!((sum_of_products(&expanded, &y) - sum_of_products(&x, &folded)).abs() < 1e-13);
        prop_assert!(expanded.iter().zip(multiplied).all(|(a, b)| (a - b).abs() < 1e-14));
    }

    #[test]
    fn a_sweep_there_and_back_is_symmetric_and_lowers_the_error(n in 5..24usize, seed in 1..100usize, reach in 1..20usize) {
        let (matrix, lattice) = (laplacian(n), Lattice::new([n, n, 1], positions([0..n, 0..n, 0..1]), true));
        let schwarz = Schwarz::new(&matrix, &lattice, |k| std::iter::once(k as u32), 1, [reach, reach, 0]).unwrap();
        let smoothed = |b: &[f64]| {
            let mut x = vec![0.0; b.len()];
            [false, true].into_iter().for_each(|backward| schwarz.sweep(&matrix, b, &mut x, backward));
            x
        };
        let (a, b) = (noise(seed, n * n), noise(seed + 1, n * n));
        prop_assert!((sum_of_products(&smoothed(&a), &b) - sum_of_products(&a, &smoothed(&b))).abs() < 1e-11);
        let (dense, solution) = (dense(&matrix), DVector::from_vec(a));
        let error = DVector::from_vec(smoothed((&dense * &solution).as_slice())) - &solution;
        prop_assert!(error.dot(&(&dense * &error)) < 0.05 * solution.dot(&(&dense * &solution)));
    }
}
