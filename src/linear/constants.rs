//! The Galerkin step along the constants of the connected pieces.
//!
//! After it the residual sums to zero in each piece, so flows and sources balance to round-off whatever the
//! solver's tolerance. Before an iteration, it removes whatever level the solution has.

use super::direct::{Factor, factorize_small};
use super::matrix::{Matrix, Symmetric};
use super::multilevel::Multilevel;
use crate::Result;
use rayon::prelude::*;
use smallvec::SmallVec;
use std::collections::BTreeMap;

pub(super) struct Constants {
    /// The sum of the free unknowns' functions.
    ones: Vec<f64>,
    pieces: usize,
    factor: Factor,
}

impl Constants {
    /// Collective, like its step.
    pub fn new(matrix: &Multilevel) -> Result<Self> {
        let mut ones: Vec<f64> = matrix.free.iter().map(|&free| f64::from(u8::from(free))).collect();
        matrix.extraction.expand(&mut ones);
        let (piece, mut image) = (|k: usize| matrix.piece[k] as usize, vec![0.0; ones.len()]);
        let ranks = matrix.share.ranks;
        let pieces = ranks.max(matrix.piece.iter().max().map_or(0.0, |&last| f64::from(last) + 1.0)) as usize;
        matrix.apply(&ones, &mut image);
        let across = |row: usize| {
            let mut sums = SmallVec::<[((usize, usize), f64); 2]>::new();
            matrix.leaves().visit_from(row, 0, |column, value| {
                let (pieces, term) = ((piece(row), piece(column)), ones[row] * value * ones[column]);
                match sums.last_mut().filter(|last| last.0 == pieces) {
                    _ if pieces.0 == pieces.1 => {}
                    Some(last) => last.1 += term,
                    None => sums.push((pieces, term)),
                }
            });
            sums
        };
        let rows: Vec<usize> = matrix.share.own(ones.len()).filter(|&row| matrix.in_contact[row]).collect();
        let (mut diagonal, mut between) = (matrix.by_piece(pieces, |k| image[k]), BTreeMap::new());
        for (pieces, sum) in rows.into_par_iter().with_min_len(256).flat_map_iter(across).collect::<Vec<_>>() {
            *between.entry(pieces).or_insert(0.0) += sum;
        }
        let between = ranks.joined(between.into_iter().collect());
        between.iter().for_each(|&((row, _), value)| diagonal[row] -= value);
        let entries = between.into_iter().chain((0..).map(|k| (k, k)).zip(diagonal));
        let entries = entries.map(|((row, column), value)| (row, column, value));
        let factor = factorize_small(&Matrix::from_entries(pieces, entries), &Default::default())?;
        Ok(Self { ones, pieces, factor })
    }

    /// Improves `x`, which has this residual.
    pub fn correct(&self, matrix: &Multilevel, residual: &[f64], x: &mut [f64]) {
        let mut steps = vec![0.0; self.pieces];
        self.factor.add_solution(&matrix.by_piece(self.pieces, |k| residual[k]), &mut steps);
        x.iter_mut()
            .zip(&self.ones)
            .zip(&matrix.piece)
            .for_each(|((x, one), &piece)| *x += one * steps[piece as usize]);
        if !matrix.share.ranks.is_alone() {
            matrix.complete(x);
        }
    }
}
