//! The weak form, whole: find u such that for all v
//!
//! ```text
//!   ∫ k ∇u·∇v + c u v - f v             over each body
//!   - ∫ g v                             where the flux g is given
//!   + ∫ a [u][v] - b (q(u)[v] + [u] q(v)) - d q(u) q(v)     wherever q(u) = -h [u] is to hold
//!   = 0
//! ```
//!
//! q(u) = k ∂u/∂n is the flux and [u] the jump. The last line serves three conditions:
//!
//! | condition | jump      | h              | flux                   |
//! | --------- | --------- | -------------- | ---------------------- |
//! | Dirichlet | u - g     | ∞              | the body's             |
//! | Robin     | u - g     | the film's     | the body's             |
//! | contact   | u₁ - u₂   | 1 / resistance | a mean of both bodies' |
//!
//! a, b and d are the [`Weights`] for h and a penalty. With h = ∞ they give Nitsche's method, and with an infinite
//! penalty the usual Robin term.
//!
//! The unknown is u less its [`Linearization`] point, which is why that appears beside the data.

use super::contact::{ContactPoints, ContactTerms};
use super::equation::{Contact, Equation, Kind};
use super::facets::{Facet, Points};
use super::linearization::Linearization;
use super::nitsche::{self, Weights};
use super::strong::StrongSides;
use super::terms::{CellTerms, FacetTerms, Local};
use super::volume::Volume;
use super::{facets, stabilization};
use crate::Result;
use crate::discretization::Discretization;
use crate::embed::CellId;

#[derive(Clone, Copy)]
pub(super) struct WeakForm<'a> {
    pub discretization: &'a Discretization,
    pub equation: &'a Equation,
    /// Their Dirichlet conditions are no part of the form.
    pub strong: &'a StrongSides,
    pub about: &'a Linearization,
}

impl WeakForm<'_> {
    /// A leaf's terms. A full one leaves its source to the batches, and unless it is wanted `with_matrix`, all its
    /// volume terms to the Kronecker products.
    pub fn on_cell(&self, cell: CellId, with_matrix: bool) -> Result<Local> {
        let Self { discretization, equation, strong, about } = *self;
        let material = equation.material(discretization.body(cell));
        let facets = facets::of_cell(discretization, equation, strong, cell)?;
        let (mut terms, mut penalty) = (CellTerms::new(discretization, cell), f64::INFINITY);
        if with_matrix {
            let Volume { k, c, f, one } = Volume::new(discretization, cell, material)?;
            let mut damping =
                stabilization::damping(discretization, cell, k.mean, material.reaction.scale, equation.stabilized);
            if facets.iter().any(|facet| facet.needs_penalty) {
                penalty = nitsche::penalty(discretization, cell, &facets, &k, &mut damping)?;
            }
            // A full cell's batch has c times the level too, if c is constant.
            let level = if f.is_none() && material.reaction.constant.is_some() {
                0.0
            } else {
                about.level(discretization, cell)
            };
            terms.grad_u_grad_v(k, damping);
            terms.u_v(&c);
            terms.v(f, -level, &c);
            terms.keep_volume(one);
        }
        for facet in &facets {
            terms.add(facet, penalty, self.on_boundary(cell, facet, penalty)?);
        }
        Ok(terms.finish(equation, penalty))
    }

    /// `penalty` is the cell's, for a conductivity of 1.
    fn on_boundary(&self, cell: CellId, facet: &Facet, penalty: f64) -> Result<FacetTerms> {
        let mut terms = FacetTerms::new(self.discretization, cell);
        let Some(condition) = facet.condition else { return Ok(terms) };
        for Points { points, k, h } in &facet.batches {
            let g = self.about.data(self.discretization, cell, condition, points)?;
            if let Kind::Neumann = condition.kind {
                terms.at(points, None, false).v(|q| g[q]);
                continue;
            }
            let weights = |q: usize| Weights::new(h[q], k.as_ref().map_or(f64::INFINITY, |k| penalty * k.across[q]));
            let w: Vec<Weights> = (0..points.len()).map(weights).collect();
            let known = k.as_ref().and_then(|k| self.about.trace(self.discretization, cell, points, k));
            let mut add = terms.at(points, k.as_ref(), known.is_none());
            let (jump, flux) = match known {
                Some((u, flux)) => (u.iter().zip(&g).map(|(u, g)| u - g).collect(), flux),
                None => {
                    add.u_v(|q| w[q].a);
                    add.flux_u_v_and_u_flux_v(|q| -w[q].b);
                    add.flux_u_flux_v(|q| -w[q].d);
                    (g.iter().map(|g| -g).collect::<Vec<f64>>(), vec![0.0; g.len()])
                }
            };
            // The same terms for the known part of the jump and the flux, on the right-hand side.
            add.v(|q| w[q].b * flux[q] - w[q].a * jump[q]);
            add.flux_v(|q| w[q].b * jump[q] + w[q].d * flux[q]);
            add.energy(|q| w[q].a * jump[q] * jump[q]);
        }
        Ok(terms)
    }

    /// `penalties` are those of the two cells, for a conductivity of 1.
    ///
    /// The mean flux leans to the side that is softer, or has more of its element, so that the penalty stays
    /// moderate at any contrast and any cut (Annavarapu, Hautefeuille and Dolbow 2012).
    pub fn on_contact(
        &self,
        contact: &Contact,
        points: &ContactPoints,
        penalties: [f64; 2],
        terms: &mut ContactTerms,
    ) -> Result<()> {
        let resistance = facets::not_negative(self.discretization, points.cell, &contact.resistance, &points.surface)?;
        let slacks = |q: usize| [0, 1].map(|side| 1.0 / (penalties[side] * points.k[side].across[q]));
        let jump = points.values([1.0, -1.0]);
        let flux = points.fluxes(|q| slacks(q).map(|own| own / slacks(q).iter().sum::<f64>()));
        terms.add(&points.surface.weight, &jump, &flux, |q| {
            let w = Weights::new(1.0 / resistance[q].max(0.0), 1.0 / slacks(q).iter().sum::<f64>());
            [[w.a, -w.b], [-w.b, -w.d]]
        });
        Ok(())
    }
}
