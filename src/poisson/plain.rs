//! Which cells need no matrix of their own, and which rows need not be stored.
//!
//! A leaf is smooth if it is full and standard, and no boundary term enters its matrix. It is plain if its
//! coefficients are constant too. The row of a base function that lives on plain cells alone is a Kronecker product.

use super::equation::{Equation, Material};
use super::facets;
use super::strong::StrongSides;
use crate::discretization::{Constants, Discretization};
use crate::embed::CellId;
use crate::linear::{Axis, Separable};
use rayon::prelude::*;

pub(super) struct Plain {
    /// By level and cell.
    pub cells: Vec<Vec<bool>>,
    /// By function of the base level: it lives on some cell that is not smooth, or beyond the domain.
    pub rough: Vec<bool>,
    /// By material.
    constants: Vec<Option<Constants>>,
    /// The material that has the Kronecker rows, or would: the one that fills the most elements.
    chief: usize,
}

fn constants(material: &Material) -> Option<Constants> {
    Some(Constants { diffusion: material.conductivity.constant_diagonal()?, reaction: material.reaction.constant? })
}

impl Plain {
    pub fn new(discretization: &Discretization, equation: &Equation, strong: &StrongSides) -> Self {
        let (embedding, space) = (&discretization.embedding, &discretization.space);
        let is_smooth = |cell: CellId| {
            !embedding.cell(cell).refined
                && space.levels[cell.level].is_standard(cell.index)
                && embedding.geometry(cell).is_none_or(|cut| {
                    cut.whole && !cut.fragments().any(|own| facets::enters_matrix(equation, strong, own))
                })
        };
        let of_level = |level: usize| -> Vec<bool> {
            (0..embedding.levels[level].cells.len())
                .into_par_iter()
                .with_min_len(4096)
                .map(|index| is_smooth(CellId { level, index }))
                .collect()
        };
        let mut cells: Vec<Vec<bool>> = (0..embedding.levels.len()).map(of_level).collect();

        let (base, mut rough) = (&space.levels[0], vec![false; space.levels[0].len()]);
        for (index, cell) in embedding.levels[0].cells.iter().enumerate() {
            // A smooth cell that the boundary touches has nothing beyond that side, or another body.
            let fragments = || embedding.fragments(CellId { level: 0, index });
            let is_outermost = |own| {
                embedding.grid().sides().any(|side| {
                    crate::embed::Fragment::lies_on(own, side, &embedding.grid().bounds, embedding.precision.snap)
                })
            };
            if !cells[0][index] {
                base.visit_functions(index, |function| rough[function] = true);
            } else if cell.cut.is_some() && !fragments().all(is_outermost) {
                base.visit_functions(index, |function| {
                    rough[function] = rough[function] || !base.lives_only_on(function, &cells[0])
                });
            }
        }

        let constants: Vec<_> = equation.materials.iter().map(constants).collect();
        let mut filled = vec![0usize; constants.len()];
        for (level, flags) in embedding.levels.iter().zip(&mut cells) {
            for (cell, flag) in level.cells.iter().zip(flags).filter(|(_, flag)| **flag) {
                let material = equation.material_of_body[cell.body as usize];
                *flag = constants[material].is_some();
                filled[material] += usize::from(std::ptr::eq(level, &embedding.levels[0]));
            }
        }
        let chief = (0..filled.len()).rev().max_by_key(|&material| filled[material]).unwrap_or(0);
        Self { cells, rough, constants, chief }
    }

    fn material(&self, discretization: &Discretization, equation: &Equation, level: usize, function: usize) -> usize {
        match self.constants.len() {
            1 => 0,
            _ => {
                equation.material_of_body[discretization
                    .body(CellId { level, index: discretization.space.levels[level].homes[function] as usize })]
            }
        }
    }

    /// The coefficients on a function's plain cells.
    pub fn constants(
        &self,
        discretization: &Discretization,
        equation: &Equation,
        level: usize,
        function: usize,
    ) -> Option<Constants> {
        self.constants[self.material(discretization, equation, level, function)]
    }

    /// By function of a level: whether its row is stored.
    pub fn stored(&self, discretization: &Discretization, equation: &Equation, level: usize) -> Vec<bool> {
        let kronecker = self.constants[self.chief].filter(|_| level == 0);
        let is_stored = |function: usize| {
            kronecker.is_none()
                || self.rough[function]
                || self.constants(discretization, equation, 0, function) != kronecker
        };
        (0..discretization.space.levels[level].len()).map(is_stored).collect()
    }

    /// The operator of the chief material on the whole base grid, or one like it.
    pub fn separable(&self, discretization: &Discretization, equation: &Equation, strong: &StrongSides) -> Separable {
        let material = &equation.materials[self.chief];
        let likeness = || Constants {
            diffusion: [0, 1, 2].map(|d| material.conductivity.along(d).scale),
            reaction: material.reaction.scale,
        };
        let Constants { diffusion, reaction } = self.constants[self.chief].unwrap_or_else(likeness);
        let conductivity = diffusion.into_iter().fold(0.0, f64::max);
        let axes = [0, 1, 2].map(|d| {
            // An axis that conducts less is like one with longer elements.
            let (basis, share) = (
                &discretization.space.levels[0].bases[d],
                if diffusion[d] > 0.0 { diffusion[d] / conductivity } else { 1.0 },
            );
            let [mass, stiffness] = basis.assembled(&basis.element_matrices());
            let stiffness = stiffness.combined(share, 0.0, &mass);
            Axis {
                mass,
                stiffness,
                abscissae: basis.greville(),
                spacing: basis.spacing / share.sqrt(),
                fixed: strong.ends(d).map(usize::from),
            }
        });
        Separable { axes, conductivity, reaction }
    }
}
