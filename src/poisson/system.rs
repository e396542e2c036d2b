//! The discrete problem.

use super::floating::Groups;
use super::linearization::Linearization;
use super::strong::StrongSides;
use crate::linear::{Functional, Multilevel, Share};

/// Its unknown is u less the linearization point. Vectors have an entry for each function of each level.
/// Whatever sums over them is collective.
pub(crate) struct System {
    pub(super) matrix: Multilevel,
    pub(super) about: Linearization,
    pub(super) strong: StrongSides,
    pub(super) load: Vec<f64>,
    /// The part of the load that sources and given fluxes make.
    pub(super) forcing: Vec<f64>,
    /// The prescribed unknowns' values, and zero for the others.
    pub(super) prescribed: Vec<f64>,
    /// The integral of each function.
    pub(super) masses: Vec<f64>,
    /// By flow: its weakly imposed part, if it is metered.
    pub(super) flows: Vec<Functional>,
    /// By flow: for a contact, its terms' energy for a jump of 1.
    pub(super) conductances: Vec<f64>,
    /// The boundary terms' energy for a zero unknown.
    pub(super) data_energy: f64,
    /// By piece: the integral of the penalty.
    pub(super) penalty_weights: Vec<f64>,
    /// By cut cell: its penalty for a conductivity of 1. It is infinite if no term has needed one.
    pub penalties: Vec<f64>,
    pub(super) groups: Groups,
}

impl System {
    /// The number of unknowns that are not prescribed.
    pub fn unknowns(&self) -> usize {
        self.share().ranks.total(self.matrix.unknowns().count())
    }

    pub fn share(&self) -> &Share {
        &self.matrix.share
    }

    /// For each piece, the sum of a term per function.
    pub(super) fn by_piece(&self, term: impl Fn(usize) -> f64) -> Vec<f64> {
        self.matrix.by_piece(self.about.levels.len(), term)
    }

    /// By piece.
    pub fn volumes(&self) -> Vec<f64> {
        self.by_piece(|k| self.masses[k])
    }

    /// For each piece, its volume and the integral of a spline.
    pub fn integrals(&self, u: &[f64]) -> [Vec<f64>; 2] {
        [self.volumes(), self.by_piece(|k| self.masses[k] * u[k])]
    }

    pub fn mean(&self, u: &[f64]) -> f64 {
        self.share().dot(&self.masses, u) / self.volumes().iter().sum::<f64>()
    }

    /// About the least and the greatest value of a spline: those of the coefficients whose functions hold a good part
    /// of the material. The others may be anything.
    pub fn range(&self, u: &[f64]) -> (f64, f64) {
        let (extraction, share, pieces) = (&self.matrix.extraction, self.share(), self.about.levels.len());
        // Each function, with the number of its level and piece.
        let of_level = |level: usize| {
            let own = extraction.range(level).filter(|&k| share.owns(k));
            own.map(move |k| (k, level * pieces + self.matrix.piece[k] as usize))
        };
        let all = (0..extraction.levels()).flat_map(of_level);
        let mut most = vec![0.0_f64; share.ranks.max(extraction.levels() as f64) as usize * pieces];
        all.clone().for_each(|(k, kind)| most[kind] = most[kind].max(self.masses[k]));
        let most = share.ranks.reduced(most, crate::ranks::Reduction::Max);
        let values = all.filter(|&(k, kind)| self.masses[k] > 0.3 * most[kind]).map(|(k, _)| u[k]);
        share.ranks.range(crate::geometry::bernstein::range(values))
    }

    /// About the largest absolute value of a spline.
    pub fn size(&self, u: &[f64]) -> f64 {
        let (min, max) = self.range(u);
        // A spline without any number has an empty range, which must count as infinite.
        min.abs().max(max.abs())
    }

    /// A vector whose length is about the spline's L2 norm.
    pub fn weighted(&self, u: &[f64]) -> Vec<f64> {
        u.iter().zip(&self.masses).map(|(u, mass)| u * mass.abs().sqrt()).collect()
    }

    /// The system for u itself in Matrix Market format: the matrix, and the right-hand side.
    pub fn market(&self) -> [String; 2] {
        let levels: Vec<f64> = self.matrix.piece.iter().map(|&piece| self.about.levels[piece as usize]).collect();
        crate::linear::market::system(&self.matrix, &self.load, &self.prescribed, &levels)
    }
}
