//! The product with the mass matrix, ∫ capacity u v, which is never assembled.

use super::equation::Equation;
use super::stabilization::damping;
use crate::Result;
use crate::discretization::Discretization;
use crate::embed::CellId;
use crate::kernels::{Table, Tensor};
use crate::quadrature::legendre;
use rayon::prelude::*;
use std::borrow::Cow;

/// So many leaves' products are held at a time.
const BATCH: usize = 1 << 13;

pub(crate) struct Mass {
    leaves: Vec<(CellId, Option<Box<Weights>>)>,
    /// By body, where it is constant.
    capacities: Vec<f64>,
    /// The product with 1.
    pub totals: Vec<f64>,
}

/// A full leaf whose capacity is constant needs none.
struct Weights {
    /// At the Gauss points of its frame.
    points: Tensor,
    /// The capacity's part in the damping of its modes.
    modes: Option<Tensor>,
}

impl Mass {
    /// It uses the moments that the system's reaction does, so that a field at rest stays so.
    pub fn new(discretization: &Discretization, equation: &Equation) -> Result<Self> {
        let (embedding, shape) = (&discretization.embedding, discretization.shape(2 * discretization.degree() + 1));
        let weigh = |cell: CellId| {
            let capacity = &equation.material(discretization.body(cell)).capacity;
            let moments = match embedding.cut_cell(cell) {
                Some(cut) => discretization.on_cut(cell, cut, &[(capacity, shape)])?.moments.remove(0),
                None if capacity.constant.is_some() => return Ok((cell, None)),
                None => discretization.on_full(cell, capacity, |_, _| Ok(()))?,
            };
            let modes = damping(discretization, cell, 0.0, capacity.scale, equation.stabilized).weights;
            Ok((cell, Some(Box::new(Weights { points: legendre::weights(&moments), modes }))))
        };
        let leaves: Vec<Result<_>> = embedding.leaves().collect::<Vec<_>>().into_par_iter().map(weigh).collect();
        let capacities = (0..embedding.bodies).map(|body| equation.material(body).capacity.constant.unwrap_or(0.0));
        let (leaves, capacities) = (leaves.into_iter().collect::<Result<_>>()?, capacities.collect());
        let own = Self { leaves, capacities, totals: Vec::new() };
        Ok(Self { totals: own.product(discretization, &vec![1.0; discretization.space.len()]), ..own })
    }

    /// With each function, over that function's own level's leaves, as a load is held.
    pub fn product(&self, discretization: &Discretization, spline: &[f64]) -> Vec<f64> {
        let space = &discretization.space;
        let local = |&(cell, ref weights): &(CellId, Option<Box<Weights>>)| {
            let (frame, damped) = (discretization.frame(cell), weights.as_ref().and_then(|own| own.modes.as_ref()));
            let even =
                || discretization.weights(cell, space.shape()[0]).scaled(self.capacities[discretization.body(cell)]);
            let weights = weights.as_ref().map_or_else(|| Cow::Owned(even()), |own| Cow::Borrowed(&own.points));
            let tables = space.sampled(cell, &frame, weights.shape).map(|own| own.value);
            let mut own = Tensor { shape: space.shape(), data: Vec::new() };
            space.extract(cell, spline, &mut own.data);
            let mut values = own.transformed(tables.each_ref().map(Table::transposed).each_ref());
            values.data.iter_mut().zip(&weights.data).for_each(|(value, weight)| *value *= weight);
            let mut product = values.transformed(tables.each_ref());
            if let Some(weights) = damped {
                let modes = space.modes(cell, &frame);
                let mut series = own.transformed(modes.each_ref().map(Table::transposed).each_ref());
                series.data.iter_mut().zip(&weights.data).for_each(|(term, weight)| *term *= weight);
                product.add(1.0, &series.transformed(modes.each_ref()));
            }
            product.data
        };
        let mut product = vec![0.0; space.len()];
        for batch in self.leaves.chunks(BATCH) {
            for (leaf, local) in batch.iter().zip(batch.par_iter().with_min_len(64).map(local).collect::<Vec<_>>()) {
                space.scatter(leaf.0, local, |function, term| product[function] += term);
            }
        }
        product
    }
}
