//! Integrates the weak form over a two-sided facet, point by point, since its two cells share no polynomials.

use super::conductivity::Conormal;
use super::equation::Equation;
use crate::Result;
use crate::discretization::Discretization;
use crate::embed::{CellId, ContactFacet};
use crate::geometry::Point;
use crate::quadrature::SurfacePoints;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

/// Points on the first cell's side of a contact, with the normal out of it.
pub(super) struct ContactPoints {
    pub cell: CellId,
    pub surface: SurfacePoints,
    /// Of each side.
    pub k: [Conormal; 2],
    /// For each side and point: the value and the gradient of each polynomial.
    polynomials: [Vec<(f64, Point)>; 2],
}

/// Over the polynomials of the first cell, then those of the second.
#[derive(Default)]
pub(super) struct ContactTerms {
    /// The matrix is the sum of the products of their rows.
    left: Vec<f64>,
    right: Vec<f64>,
    /// The form tested with a jump of 1: what flows from the first side to the second.
    pub flow: Vec<f64>,
    /// The same for a jump of 1.
    pub conductance: f64,
}

/// A facet's points, for each partner that has any.
pub(super) fn sampled(
    discretization: &Discretization,
    equation: &Equation,
    facet: &ContactFacet,
) -> Result<Vec<(CellId, ContactPoints)>> {
    let space = &discretization.space;
    let conductivity = |cell: CellId| &equation.material(discretization.body(cell)).conductivity;
    let [own, other] = [facet.cell, facet.partners[0]].map(|cell| conductivity(cell).boundary_degree());
    let degree = [0, 1, 2].map(|d| 2 * (space.shape()[d] - 1) + own[d].max(other[d]));
    let with_data = |(partner, [surface, moved]): (CellId, [SurfacePoints; 2])| {
        let polynomials = [(facet.cell, &surface), (partner, &moved)].map(|(cell, points)| {
            let mut all = Vec::with_capacity(points.len() * space.shape().iter().product::<usize>());
            (0..points.len())
                .for_each(|q| space.extend_at_point(cell, &Point::from_fn(|d, _| points.at[d][q]), &mut all));
            all
        });
        let k = [
            conductivity(facet.cell).conormal(discretization, facet.cell, &surface)?,
            conductivity(partner).conormal(discretization, partner, &moved)?,
        ];
        Ok((partner, ContactPoints { cell: facet.cell, surface, k, polynomials }))
    };
    let order = discretization.rules.order(&discretization.frame(facet.cell), degree);
    discretization.on_contact(facet, &order).into_iter().map(with_data).collect()
}

impl ContactPoints {
    fn combined(&self, q: usize, term: impl Fn(usize, &(f64, Point)) -> f64) -> Vec<f64> {
        let count = self.polynomials[0].len() / self.surface.len();
        let mut all = Vec::with_capacity(2 * count);
        (0..2).for_each(|side| {
            all.extend(self.polynomials[side][q * count..][..count].iter().map(|own| term(side, own)))
        });
        all
    }

    /// The values of both sides' polynomials at a point, each side's times a factor.
    pub fn values(&self, q: usize, factors: [f64; 2]) -> Vec<f64> {
        self.combined(q, |side, (value, _)| factors[side] * value)
    }

    /// The same for their fluxes.
    pub fn fluxes(&self, q: usize, factors: [f64; 2]) -> Vec<f64> {
        let conormals = [0, 1]
            .map(|side| Point::from_fn(|d, _| self.k[side].weighted[d][q]) * (factors[side] / self.surface.weight[q]));
        self.combined(q, |side, (_, gradient)| conormals[side].dot(gradient))
    }
}

impl ContactTerms {
    /// Adds a symmetric form in the jump and the flux at a point of some weight.
    pub fn add(&mut self, weight: f64, jump: &[f64], flux: &[f64], form: [[f64; 2]; 2]) {
        self.flow.resize(jump.len(), 0.0);
        let [first, second] =
            form.map(|[a, b]| jump.iter().zip(flux).map(move |(jump, flux)| weight * (a * jump + b * flux)));
        self.flow.iter_mut().zip(first.clone()).for_each(|(sum, term)| *sum += term);
        self.conductance += weight * form[0][0];
        self.left.extend(jump.iter().chain(flux));
        self.right.extend(first.chain(second));
    }

    /// Row by row.
    pub fn matrix(&self) -> Vec<f64> {
        let n = self.flow.len();
        let [left, right] =
            [&self.left, &self.right].map(|rows| MatRef::from_column_major_slice(rows, n, rows.len() / n));
        let mut matrix = vec![0.0; n * n];
        matmul(
            MatMut::from_column_major_slice_mut(&mut matrix, n, n),
            Accum::Replace,
            left,
            right.transpose(),
            1.0,
            Par::Seq,
        );
        // The solvers read one triangle or the other, so the two must agree to the last bit.
        (0..n).for_each(|i| (0..i).for_each(|j| matrix[j * n + i] = matrix[i * n + j]));
        matrix
    }
}
