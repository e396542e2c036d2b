//! Integrates formulas against polynomials over a cut piece.
//!
//! A formula that a polynomial matches all over the piece's box goes through the closed form.
//! Any other is sampled at the points of folded cells.

use super::Coefficient;
use super::coefficient::ROUGH_DEGREE;
use crate::Result;
use crate::embed::{Embedding, Piece};
use crate::geometry::{Bounds, Point};
use crate::kernels::{Tensor, all_finite};
use crate::quadrature::moments::{self, Reducer};
use crate::quadrature::{Base, Cell, Decomposition, Folding, Order, Seed, Tally, VolumePoints, legendre};

/// How a run integrates.
#[derive(Clone, Copy)]
pub(crate) struct Rules<'a> {
    pub embedding: &'a Embedding,
    /// The cells that the user has asked for, if any.
    pub folding: Option<Folding>,
    /// Points per direction, unless they adapt to the tolerance.
    pub points: Option<usize>,
    pub tolerance: f64,
}

/// The Legendre moments of a piece's own volume.
#[derive(Clone, Debug)]
pub(crate) struct Moments {
    pub bounds: Bounds,
    pub values: Tensor,
    pub tally: Tally,
}

/// A formula, and the number of polynomials along each axis to integrate it against.
pub(super) type Request<'c> = (&'c Coefficient, [usize; 3]);

impl Rules<'_> {
    /// The box on which a piece's polynomials are expanded. It holds all the points of its cells.
    pub(super) fn frame(&self, piece: &Piece) -> Bounds {
        let mut bounds = piece.bounds;
        if let Some(Folding { decomposition: Decomposition::Cones, seed: Seed::At(local) }) = self.folding {
            let element = self.embedding.grid.element_bounds(piece.element);
            bounds.include(&(element.min + element.size().component_mul(&local)));
        }
        bounds
    }

    /// The cells whose points stay closest to the material.
    pub(super) fn closest_folding(&self) -> Folding {
        Folding::new(Decomposition::Positive, Seed::Vertex, self.embedding.grid.dimension)
    }

    pub fn cells<'p>(&self, piece: &'p Piece, folding: Folding) -> Vec<Cell<'p>> {
        let bases: Vec<&Base> = piece.bases().collect();
        folding.cells(&bases, &self.embedding.grid.element_bounds(piece.element), self.embedding.precision.snap)
    }

    /// The points for polynomials of these degrees on a box.
    pub fn order(&self, bounds: &Bounds, degree: [usize; 3]) -> Order {
        self.points.map_or(Order::adapted(*bounds, degree, self.tolerance), Order::Fixed)
    }

    /// `count` along the axes of the model, and 1 along the third axis of a planar one.
    pub fn shape(&self, count: usize) -> [usize; 3] {
        [count, count, if self.embedding.grid.dimension == 3 { count } else { 1 }]
    }

    /// The moments of each request, and the piece's own. Those that are `known` are used if they suffice.
    pub(super) fn moments(
        &self,
        piece: &Piece,
        requests: &[Request],
        solution: Option<&Tensor>,
        known: Option<&Moments>,
    ) -> Result<(Vec<Tensor>, Moments)> {
        let bounds = self.frame(piece);
        let fit = |&(coefficient, shape): &Request| {
            let degree =
                if self.points.is_some() { None } else { coefficient.degree_on(&bounds, solution, self.tolerance) };
            degree.map(|degree| [0, 1, 2].map(|d| shape[d] + degree[d]))
        };
        let fitted: Vec<Option<[usize; 3]>> = requests.iter().map(fit).collect();
        let largest = |a: [usize; 3], b: [usize; 3]| [0, 1, 2].map(|d| a[d].max(b[d]));
        let tested = requests.iter().map(|request| request.1).fold(self.shape(2), largest);
        let needed = fitted.iter().flatten().copied().fold(tested, largest);
        let guessed = |(&(_, shape), fit): (&Request, &Option<[usize; 3]>)| {
            fit.unwrap_or([0, 1, 2].map(|d| shape[d] + self.shape(ROUGH_DEGREE)[d] - 1))
        };
        let degree = requests.iter().zip(&fitted).map(guessed).fold(needed, largest).map(|n| n - 1);
        if let Some(folding) = self.folding {
            return self.by_points(piece, folding, &self.order(&bounds, degree), requests, solution, tested);
        }

        let own = match known.filter(|known| largest(known.values.shape, needed) == known.values.shape) {
            Some(known) => known.clone(),
            None => {
                let (values, tally) =
                    moments::enclosed(&piece.signed_bases().collect::<Vec<_>>(), &bounds, needed, self.tolerance);
                Moments { bounds, values, tally }
            }
        };
        let one = |(&(coefficient, shape), fit): (&Request, &Option<[usize; 3]>)| {
            if let Some(constant) = coefficient.constant {
                return Ok(own.values.corner(shape).scaled(constant));
            }
            if let Some(fit) = *fit {
                let mut weights = legendre::weights(&own.values.corner(fit));
                weights
                    .data
                    .iter_mut()
                    .zip(coefficient.on_box(&bounds, fit, solution).data)
                    .for_each(|(w, value)| *w *= value);
                if all_finite(&weights.data) {
                    return Ok(legendre::moments(&weights).corner(shape));
                }
            }
            // No number of points would resolve a jump, so their growth stops where polynomials are served.
            let most = degree.iter().sum::<usize>() / 2 + 4;
            let order = Order::Adapted { bounds, degree, tolerance: self.tolerance, most };
            Ok(self
                .by_points(piece, self.closest_folding(), &order, &[(coefficient, shape)], solution, shape)?
                .0
                .remove(0))
        };
        Ok((requests.iter().zip(&fitted).map(one).collect::<Result<_>>()?, own))
    }

    fn by_points(
        &self,
        piece: &Piece,
        folding: Folding,
        order: &Order,
        requests: &[Request],
        solution: Option<&Tensor>,
        shape: [usize; 3],
    ) -> Result<(Vec<Tensor>, Moments)> {
        let bounds = self.frame(piece);
        let mut own = Tensor::zeros(shape);
        let mut results: Vec<Tensor> = requests.iter().map(|request| Tensor::zeros(request.1)).collect();
        let (mut reducer, mut field, mut outcome) = (Reducer::default(), Default::default(), Ok(()));
        let tally = Cell::sample(&self.cells(piece, folding), order, |points| {
            reducer.place(&bounds, shape, points.coordinates());
            reducer.add(&mut own, points.weight.iter().copied());
            if let Some(series) = solution {
                legendre::evaluate(series, &bounds, points.coordinates(), &mut field);
            }
            for (&(coefficient, _), result) in
                requests.iter().zip(&mut results).filter(|(request, _)| request.0.constant.is_none())
            {
                let mut values = coefficient.at_points(points.coordinates(), &Default::default(), &field);
                if outcome.is_ok() {
                    outcome = self.extend(coefficient, points, &mut values);
                }
                reducer.add(result, values.iter().zip(&points.weight).map(|(value, weight)| value * weight));
            }
        });
        for (&(coefficient, shape), result) in requests.iter().zip(&mut results) {
            if let Some(constant) = coefficient.constant {
                *result = own.corner(shape).scaled(constant);
            }
        }
        outcome.map(|()| (results, Moments { bounds, values: own, tally }))
    }

    /// Gives each point without a finite value that of the nearest point with one.
    ///
    /// Folded cells reach outside the domain, where data may be undefined and any value cancels.
    /// Inside it, an undefined value is an error.
    pub(super) fn extend(&self, coefficient: &Coefficient, points: &VolumePoints, values: &mut [f64]) -> Result<()> {
        /// So many of a batch's undefined points are tested for being inside.
        const TESTS: usize = 4;
        if all_finite(values) {
            return Ok(());
        }
        let at = |k: usize| Point::from_fn(|d, _| points.at[d][k]);
        let (defined, undefined): (Vec<usize>, Vec<usize>) = (0..values.len()).partition(|&k| values[k].is_finite());
        let margin = 1e-4 * self.embedding.grid.spacing_range().0 + 4.0 * self.embedding.precision.weld;
        let mut tested = undefined.iter().skip(undefined.len() / (2 * TESTS)).step_by(undefined.len().div_ceil(TESTS));
        if let Some(&inside) = tested.find(|&&k| self.embedding.surrounds(&at(k), margin)) {
            return Err(coefficient.undefined(&at(inside)));
        }
        fill_from_nearest(values, &defined, &undefined, at);
        Ok(())
    }
}

pub(crate) fn fill_from_nearest(
    values: &mut [f64],
    defined: &[usize],
    undefined: &[usize],
    at: impl Fn(usize) -> Point,
) {
    for &k in undefined {
        let distance = |other: usize| (at(other) - at(k)).norm_squared();
        let nearest = defined.iter().min_by(|&&a, &&b| distance(a).total_cmp(&distance(b)));
        values[k] = nearest.map_or(0.0, |&other| values[other]);
    }
}
