//! The moments of a material's data on one cell, checked for their signs.

use super::conductivity::Conductivity;
use super::equation::Material;
use crate::Result;
use crate::discretization::{Anisotropy, Coefficient, Discretization, grid_point};
use crate::embed::CellId;
use crate::kernels::Tensor;
use crate::quadrature::legendre;

pub(super) struct Volume {
    pub k: Diffusion,
    /// Legendre moments on the cell's frame. Only a cut cell has those of the source, and of 1.
    pub c: Tensor,
    pub f: Option<Tensor>,
    pub one: Option<Tensor>,
}

/// The conductivity, as weights at the Gauss points of the cell's frame. One of the two parts is zero.
pub(super) struct Diffusion {
    pub isotropic: Tensor,
    pub anisotropy: Anisotropy,
    /// Its mean over the cell; of a tensor, that of the largest entry.
    pub mean: f64,
}

impl Volume {
    pub fn new(discretization: &Discretization, cell: CellId, material: &Material) -> Result<Self> {
        let (degree, conductivity) = (discretization.degree(), &material.conductivity);
        let (single, double) = (discretization.shape(degree + 1), discretization.shape(2 * degree + 1));
        let (mut k, f, one) = match discretization.embedding.cut_cell(cell) {
            Some(cut) => {
                let matrix = conductivity.entries().chain([&material.reaction]).map(|entry| (entry, double));
                let requests: Vec<_> = matrix.chain([(&material.source, single)]).collect();
                let mut found = discretization.on_cut(cell, cut, &requests)?;
                let f = found.moments.pop();
                (found.moments, f, Some(found.own))
            }
            None => {
                let is_diagonal =
                    |entry: &Coefficient| (0..3).any(|axis| std::ptr::eq(entry, conductivity.along(axis)));
                let of_entry = |entry| {
                    discretization.on_full(cell, entry, |values, nodes| {
                        if is_diagonal(entry) { require_sign(entry, true, values, nodes) } else { Ok(()) }
                    })
                };
                let c = discretization.on_full(cell, &material.reaction, |values, nodes| {
                    require_sign(&material.reaction, false, values, nodes)
                });
                (conductivity.entries().map(of_entry).chain([c]).collect::<Result<_>>()?, None, None)
            }
        };
        let c = k.remove(k.len() - 1);
        let element = discretization.embedding.grid_of(cell).element_volume();
        let volume = one.as_ref().map_or(element, |one| one.data[0]);
        // The moments of a speck say nothing of its coefficients.
        let mut mean = conductivity.scale();
        if conductivity.entries().any(|entry| entry.constant.is_none()) && volume > 1e-6 * element {
            mean = k.iter().map(|moments| moments.data[0] / volume).reduce(f64::max).unwrap_or(mean);
        }
        if (mean <= 0.0 || mean.is_nan()) && volume > 1e-3 * element {
            return Err(conductivity.along(0).wrong_sign(
                "must be positive",
                mean,
                &discretization.frame(cell).center(),
            ));
        }
        let mut weights = k.iter().map(legendre::weights);
        let (isotropic, anisotropy) = match conductivity {
            Conductivity::Isotropic(_) => (weights.next(), Vec::new()),
            Conductivity::Tensor(entries) => (None, entries.iter().map(|(axes, _)| *axes).zip(weights).collect()),
        };
        let k =
            Diffusion { isotropic: isotropic.unwrap_or_else(|| Tensor::zeros(double)), anisotropy, mean: mean.abs() };
        Ok(Self { k, c, f, one })
    }
}

fn require_sign(coefficient: &Coefficient, positive: bool, values: &[f64], nodes: &[Vec<f64>; 3]) -> Result<()> {
    let Some(k) = values.iter().position(|&value| value < 0.0 || positive && value == 0.0) else { return Ok(()) };
    let rule = if positive { "must be positive" } else { "must not be negative" };
    Err(coefficient.wrong_sign(rule, values[k], &grid_point(nodes, k)))
}
