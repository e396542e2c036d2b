//! The results whose errors are estimated, and the loads of their dual problems.

use super::interior::Points;
use crate::Result;
use crate::config::Datum;
use crate::discretization::{Coefficient, Discretization, Probing};
use crate::embed::CellId;
use crate::expr::Var;
use crate::geometry::Point;
use crate::kernels::Tensor;
use crate::poisson::DualLoad;
use rayon::prelude::*;

pub(crate) enum Goal {
    Flow(usize),
    /// The sum of u at some points, each in its leaf. A rank has those in its window.
    Values(Vec<(CellId, Point)>),
    /// The integral of u times a constant by piece.
    Means(Vec<f64>),
    Integral(Box<Linearized>),
}

/// The derivatives of an integrand at the solution.
pub(crate) struct Linearized {
    pub(super) by_value: Coefficient,
    by_gradient: [Coefficient; 3],
}

impl Linearized {
    /// Those that are not zero, each with its axis.
    pub(super) fn by_gradient(&self) -> impl Iterator<Item = (usize, &Coefficient)> {
        self.by_gradient.iter().enumerate().filter(|(_, own)| !own.is_zero())
    }

    /// Its integrals against a leaf's polynomials.
    fn tested(&self, discretization: &Discretization, cell: CellId) -> Result<Tensor> {
        let (points, space) = (Points::new(discretization, cell), &discretization.space);
        let mut load = match discretization.is_narrow(cell, &self.by_value) {
            true => discretization
                .narrow_moments(cell, &self.by_value, space.shape())?
                .transformed(space.modes(cell, &discretization.frame(cell)).each_ref()),
            false => points.tested(points.formula(&self.by_value), None),
        };
        self.by_gradient().for_each(|(axis, own)| load.add(1.0, &points.tested(points.formula(own), Some(axis))));
        Ok(load)
    }
}

impl Goal {
    /// `probing` has the solution for its state.
    pub fn integral(integrand: &Datum, probing: &Probing, dimension: usize) -> Self {
        let [by_value, by_gradient @ ..] = [0, 1, 2, 3].map(|k| {
            let expr = if k <= dimension {
                integrand.expr.derivative(Var::SOLUTION[k])
            } else {
                crate::expr::Expr::constant(0.0)
            };
            probing.in_volume(&Datum { expr, place: integrand.place.clone() })
        });
        Self::Integral(Linearized { by_value, by_gradient }.into())
    }

    /// Whether its derivative is the same for any u, and has no feature that a coarse grid could overlook.
    pub fn is_smooth_and_linear(&self) -> bool {
        let Self::Integral(integrand) = self else { return matches!(self, Self::Means(_)) };
        let by_value = &integrand.by_value;
        by_value.state.is_none() && !by_value.has_features && integrand.by_gradient().next().is_none()
    }

    pub fn load(&self, discretization: &Discretization) -> Result<DualLoad> {
        let (space, mut integrals) = (&discretization.space, Vec::new());
        let mut add = |cell: CellId, local: Vec<f64>| {
            integrals.resize(space.len(), 0.0);
            space.scatter(cell, local, |function, term| integrals[function] += term);
        };
        match self {
            Self::Flow(flow) => return Ok(DualLoad { flow: Some(*flow), ..DualLoad::default() }),
            Self::Means(sources) => return Ok(DualLoad { sources: sources.clone(), ..DualLoad::default() }),
            Self::Values(points) => {
                for (cell, point) in points {
                    let mut polynomials = Vec::new();
                    space.extend_at_point(*cell, point, &mut polynomials);
                    add(*cell, polynomials.into_iter().map(|(value, _)| value).collect());
                }
            }
            Self::Integral(integrand) => {
                for cells in discretization.embedding.leaves().collect::<Vec<_>>().chunks(1 << 14) {
                    let loads: Vec<_> = cells.par_iter().map(|&cell| integrand.tested(discretization, cell)).collect();
                    for (&cell, load) in cells.iter().zip(loads) {
                        add(cell, load?.data);
                    }
                }
            }
        }
        Ok(DualLoad { integrals, ..DualLoad::default() })
    }
}
