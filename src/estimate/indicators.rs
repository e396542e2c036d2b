//! The indicators of all leaves, and what they add up to.

use super::leaf::{Estimator, Indicator};
use crate::Result;
use crate::embed::CellId;
use crate::ranks::Ranks;
use rayon::prelude::*;

/// A sample of the plain leaves holds at least so many, and at least one in so many.
const LEAST_SAMPLE: usize = 4096;
const WIDEST_STRIDE: usize = 16;

pub(crate) struct Indicators {
    ranks: Ranks,
    /// Those that this rank owns, in their order. The sums are those of all ranks.
    pub leaves: Vec<CellId>,
    /// By leaf. Those that a sample has left out are empty.
    found: Vec<Indicator>,
    /// By field.
    pub energies: Vec<f64>,
    /// The energy of the solution's error, and the part of it that jumps in the conductivity make.
    pub error: f64,
    pub of_jumps: f64,
}

impl Indicators {
    /// Unless `all` are wanted, a sample stands for the leaves that are far from anything special. Collective.
    pub fn new(estimator: &Estimator, all: bool) -> Result<Self> {
        let (embedding, ranks) = (&estimator.discretization.embedding, estimator.discretization.ranks());
        let leaves: Vec<CellId> = embedding.own_leaves().collect();
        let is_sampled = !all && !estimator.equation.coefficients().any(|own| own.has_features);
        let is_plain = |cell: CellId| is_sampled && cell.level == 0 && embedding.cell(cell).cut.is_none();
        let stride =
            (ranks.total(leaves.iter().filter(|&&cell| is_plain(cell)).count()) / LEAST_SAMPLE).clamp(1, WIDEST_STRIDE);
        // A hash, since every nth leaf could make a pattern in the grid.
        let is_drawn = |cell: CellId| {
            ((cell.index as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40).is_multiple_of(stride as u64)
        };
        let (found, energies) = (vec![Indicator::default(); leaves.len()], vec![0.0; estimator.multiples.len()]);
        let mut own = Self { ranks, leaves, found, energies, error: 0.0, of_jumps: 0.0 };
        own.fill(estimator, |cell| !is_plain(cell) || is_drawn(cell))?;
        for (&cell, found) in own.leaves.iter().zip(&own.found).filter(|(_, found)| !found.fields.is_empty()) {
            let weight = if is_plain(cell) { stride as f64 } else { 1.0 };
            own.energies.iter_mut().zip(&found.fields).for_each(|(sum, [_, energy])| *sum += weight * energy);
            own.error += weight * found.fields[0][0];
            own.of_jumps += found.of_jump;
        }
        let [error, of_jumps] = ranks.sums([own.error, own.of_jumps]);
        Ok(Self { energies: ranks.sums(own.energies), error, of_jumps, ..own })
    }

    /// Keeps the worse of these and those of an earlier time, for the solution on each leaf.
    pub fn include(&mut self, earlier: &Self) {
        for (own, earlier) in self.found.iter_mut().zip(&earlier.found) {
            own.fields
                .iter_mut()
                .zip(&earlier.fields)
                .take(1)
                .for_each(|(own, earlier)| own[0] = own[0].max(earlier[0]));
        }
        (self.error, self.of_jumps) = (self.error.max(earlier.error), self.of_jumps.max(earlier.of_jumps));
        self.energies[0] = self.energies[0].max(earlier.energies[0]);
    }

    /// Works out those that the sample has left out. The sums stay as they are.
    pub fn complete(&mut self, estimator: &Estimator) -> Result<()> {
        self.fill(estimator, |_| true)
    }

    fn fill(&mut self, estimator: &Estimator, wanted: impl Fn(CellId) -> bool + Sync) -> Result<()> {
        let chunks = self.found.par_chunks_mut(32).zip(self.leaves.par_chunks(32)).map(|(found, leaves)| {
            for (found, &cell) in
                found.iter_mut().zip(leaves).filter(|(found, cell)| found.fields.is_empty() && wanted(**cell))
            {
                *found = estimator.on_leaf(cell)?;
            }
            Ok(())
        });
        chunks.collect::<Vec<Result<()>>>().into_iter().collect()
    }

    /// By leaf: its part in the error of a field's result. That of field 0, the solution, is the energy.
    pub fn parts(&self, field: usize) -> impl Iterator<Item = f64> + '_ {
        self.found
            .iter()
            .map(move |own| own.fields.get(field).map_or(0.0, |dual| own.fields[0][0].sqrt() * dual[0].sqrt()))
    }

    /// Their sum over all ranks. Collective.
    pub fn total(&self, field: usize) -> f64 {
        self.ranks.sum(self.parts(field).sum())
    }

    /// The largest of those parts, with its leaf.
    pub fn worst(&self, field: usize) -> Option<(f64, CellId)> {
        self.largest(self.parts(field))
    }

    /// The same for what a jump of the conductivity makes.
    pub fn worst_jump(&self) -> Option<(f64, CellId)> {
        self.largest(self.found.iter().map(|own| own.of_jump))
    }

    fn largest(&self, parts: impl Iterator<Item = f64>) -> Option<(f64, CellId)> {
        parts.zip(self.leaves.iter().copied()).max_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// η² of the solution.
    pub fn of_leaf(&self, cell: CellId) -> f64 {
        let found = self.leaves.binary_search(&cell).ok().and_then(|index| self.found[index].fields.first());
        found.map_or(0.0, |own| own[0])
    }
}
