//! Integrates the weak form over a two-sided facet, point by point, since its two cells share no polynomials.

use super::conductivity::Conormal;
use super::equation::Equation;
use crate::Result;
use crate::discretization::Discretization;
use crate::embed::{CellId, ContactFacet};
use crate::kernels::add_lower_products;
use crate::quadrature::{SurfacePoints, legendre};

/// Points on the first cell's side of a contact, with the normal out of it.
pub(super) struct ContactPoints {
    pub cell: CellId,
    pub surface: SurfacePoints,
    /// Of each side.
    pub k: [Conormal; 2],
    /// By side and axis: the values of the polynomials' factors, each at all points, and their slopes.
    factors: [[[Vec<f64>; 2]; 3]; 2],
}

/// Over the polynomials of the first cell, then those of the second.
#[derive(Default)]
pub(super) struct ContactTerms {
    /// Row by row, on and below the diagonal.
    lower: Vec<f64>,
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
        let factors = [(facet.cell, &surface), (partner, &moved)].map(|(cell, points)| {
            let bounds = discretization.embedding.element_bounds(cell);
            let modes = space.modes(cell, &bounds);
            [0, 1, 2].map(|d| {
                legendre::sampled(modes[d].columns, &bounds, d, &points.at[d]).map(|of_modes| {
                    let mut own = vec![0.0; of_modes.len()];
                    modes[d].apply(&mut own, &of_modes, points.len());
                    own
                })
            })
        });
        let k = [
            conductivity(facet.cell).conormal(discretization, facet.cell, &surface)?,
            conductivity(partner).conormal(discretization, partner, &moved)?,
        ];
        Ok((partner, ContactPoints { cell: facet.cell, surface, k, factors }))
    };
    let order = discretization.rules.order(&discretization.frame(facet.cell), degree);
    discretization.on_contact(facet, &order).into_iter().map(with_data).collect()
}

impl ContactPoints {
    /// A row for each polynomial of both sides: at all points, a times its factor along x plus b times that one's slope.
    /// `across` sets `[a, b]`, given the side and the values and the slopes of the factors along y and z.
    fn rows(&self, across: impl Fn(usize, [[&[f64]; 2]; 2], &mut [Vec<f64>; 2])) -> Vec<f64> {
        let count = self.surface.len();
        let polynomials: usize = self.factors[0].iter().map(|own| own[0].len() / count).product();
        let (mut rows, mut shares) = (Vec::with_capacity(2 * polynomials * count), [(); 2].map(|()| vec![0.0; count]));
        for (side, factors) in self.factors.iter().enumerate() {
            let [xs, ys, zs] =
                factors.each_ref().map(|[values, slopes]| values.chunks_exact(count).zip(slopes.chunks_exact(count)));
            for (z, y) in zs.flat_map(|z| ys.clone().map(move |y| (z, y))) {
                across(side, [y.into(), z.into()], &mut shares);
                for (values, slopes) in xs.clone() {
                    let terms = values.iter().zip(slopes).zip(shares[0].iter().zip(&shares[1]));
                    rows.extend(terms.map(|((value, slope), (a, b))| a * value + b * slope));
                }
            }
        }
        rows
    }

    /// A row for each polynomial of both sides: its values at all points, times its side's factor.
    pub fn values(&self, factors: [f64; 2]) -> Vec<f64> {
        self.rows(|side, [[y, _], [z, _]], [out, _]| {
            out.iter_mut().zip(y.iter().zip(z)).for_each(|(out, (y, z))| *out = factors[side] * y * z)
        })
    }

    /// The same for their fluxes, with the sides' factors at each point.
    pub fn fluxes(&self, factors: impl Fn(usize) -> [f64; 2]) -> Vec<f64> {
        let count = self.surface.len();
        let shares: Vec<[f64; 2]> = (0..count).map(|q| factors(q).map(|own| own / self.surface.weight[q])).collect();
        self.rows(|side, [[y, dy], [z, dz]], [of_value, of_slope]| {
            let [kx, ky, kz] = self.k[side].weighted.each_ref().map(|own| &own[..count]);
            for q in 0..count {
                of_value[q] = shares[q][side] * (ky[q] * dy[q] * z[q] + kz[q] * y[q] * dz[q]);
                of_slope[q] = shares[q][side] * kx[q] * y[q] * z[q];
            }
        })
    }
}

impl ContactTerms {
    /// Adds a symmetric form in the jump and the flux at each of some points with weights.
    pub fn add(&mut self, weights: &[f64], jump: &[f64], flux: &[f64], form: impl Fn(usize) -> [[f64; 2]; 2]) {
        let (count, n) = (weights.len(), jump.len() / weights.len());
        let forms: Vec<[[f64; 2]; 2]> =
            (0..count).map(|q| form(q).map(|row| row.map(|own| weights[q] * own))).collect();
        self.lower.resize(n * n, 0.0);
        self.flow.resize(n, 0.0);
        self.conductance += forms.iter().map(|form| form[0][0]).sum::<f64>();
        let mut image = Vec::with_capacity(jump.len());
        for (kind, own) in [jump, flux].into_iter().enumerate() {
            let [a, b] = [0, 1].map(|other| forms.iter().map(|form| form[kind][other]).collect::<Vec<f64>>());
            image.clear();
            for (jump, flux) in jump.chunks_exact(count).zip(flux.chunks_exact(count)) {
                let terms = jump.iter().zip(flux).zip(a.iter().zip(&b));
                image.extend(terms.map(|((jump, flux), (a, b))| a * jump + b * flux));
            }
            if kind == 0 {
                self.flow
                    .iter_mut()
                    .zip(image.chunks_exact(count))
                    .for_each(|(sum, row)| *sum += row.iter().sum::<f64>());
            }
            add_lower_products(&mut self.lower, own, &image, count);
        }
    }

    /// Row by row.
    pub fn matrix(&self) -> Vec<f64> {
        let (n, mut matrix) = (self.flow.len(), self.lower.clone());
        // The solvers read one triangle or the other, so the two must agree to the last bit.
        (0..n).for_each(|i| (0..i).for_each(|j| matrix[j * n + i] = matrix[i * n + j]));
        matrix
    }
}
