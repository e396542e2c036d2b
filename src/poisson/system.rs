//! The discrete problem.

use super::floating::Groups;
use super::linearization::Linearization;
use super::strong::StrongSides;
use crate::linear::{Functional, Multilevel};

/// Its unknown is u less the linearization point. Vectors have an entry for each function of each level.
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
        self.matrix.unknowns().count()
    }

    /// For each piece, the sum of a term per function.
    pub(super) fn by_piece(&self, term: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.about.levels.len()];
        self.matrix.piece.iter().enumerate().for_each(|(k, &piece)| sums[piece as usize] += term(k));
        sums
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
        crate::kernels::sum_of_products(&self.masses, u) / self.masses.iter().sum::<f64>()
    }

    /// About the least and the greatest value of a spline: those of the coefficients whose functions hold a good part
    /// of the material. The others may be anything.
    pub fn range(&self, u: &[f64]) -> (f64, f64) {
        let (extraction, pieces) = (&self.matrix.extraction, &self.matrix.piece);
        let of_level = |level: usize| {
            let mut most = vec![0.0_f64; self.about.levels.len()];
            extraction
                .range(level)
                .for_each(|k| most[pieces[k] as usize] = most[pieces[k] as usize].max(self.masses[k]));
            extraction.range(level).filter(move |&k| self.masses[k] > 0.3 * most[pieces[k] as usize])
        };
        crate::geometry::bernstein::range((0..extraction.levels()).flat_map(of_level).map(|k| u[k]))
    }

    /// About the largest absolute value of a spline.
    pub fn size(&self, u: &[f64]) -> f64 {
        let (min, max) = self.range(u);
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
