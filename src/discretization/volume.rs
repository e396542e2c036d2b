//! Integrates formulas against polynomials over a leaf.
//!
//! On a cut cell, a formula that a polynomial matches all over the cell's box goes through the cell's own moments.
//! One that switches or peaks gets a rule of its own. Any other is sampled at the points of folded cells.

use super::cells::{Discretization, Moments};
use super::coefficient::{Coefficient, ROUGH_DEGREE, fill_from_nearest};
use crate::Result;
use crate::embed::{CellId, CutCell};
use crate::geometry::Point;
use crate::kernels::{Tensor, all_finite};
use crate::quadrature::moments::{self, Reducer};
use crate::quadrature::{Cell, Folding, Order, Tally, VolumePoints, gauss, legendre};
use std::borrow::Cow;

/// A formula, and the number of polynomials along each axis to integrate it against.
pub(crate) type Request<'c> = (&'c Coefficient, [usize; 3]);

/// Legendre moments on a cell's [`Discretization::frame`].
pub(crate) struct Integrated {
    /// By request.
    pub moments: Vec<Tensor>,
    /// Those of 1, at least as many as any request has asked for.
    pub own: Tensor,
    /// The size of the rule.
    pub tally: Tally,
}

impl Discretization {
    /// The series on a leaf's frame of the spline that a formula takes for u, if it takes any.
    pub(super) fn state_on(&self, cell: CellId, formula: &Coefficient) -> Option<Tensor> {
        Some(self.space.series(cell, &self.frame(cell), formula.state.as_ref()?))
    }

    /// A formula at the Gauss points of a leaf's frame.
    pub fn on_frame(&self, cell: CellId, formula: &Coefficient, shape: [usize; 3]) -> Tensor {
        match formula.constant {
            Some(constant) => Tensor::from_fn(shape, |_| constant),
            None => formula.on_box(&self.frame(cell), shape, self.state_on(cell, formula).as_ref()),
        }
    }

    /// The moments of each request on a cut leaf. Those that use u must share their state.
    pub fn on_cut(&self, cell: CellId, cut: &CutCell, requests: &[Request]) -> Result<Integrated> {
        let (bounds, rules) = (self.frame(cell), &self.rules);
        let series = requests.iter().find_map(|request| self.state_on(cell, request.0));
        let solution = series.as_ref();
        let fit = |&(coefficient, shape): &Request| {
            let is_fitted = rules.points.is_none() && !self.is_narrow(cell, coefficient);
            let degree = is_fitted.then(|| coefficient.degree_on(&bounds, solution, rules.tolerance)).flatten();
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
        if let Some(folding) = rules.folding {
            let found =
                self.by_points((cell, cut), folding, &rules.order(&bounds, degree), requests, solution, tested)?;
            self.keep(cell, &Moments { bounds, values: found.own.clone(), tally: found.tally });
            return Ok(found);
        }

        let own =
            match self.known_moments(cell).filter(|known| largest(known.values.shape, needed) == known.values.shape) {
                Some(known) => Cow::Borrowed(known),
                None => {
                    let (values, tally) =
                        moments::enclosed(&cut.signed_bases().collect::<Vec<_>>(), &bounds, needed, rules.tolerance);
                    Cow::Owned(Moments { bounds, values, tally })
                }
            };
        self.keep(cell, &own);
        let one = |(&(coefficient, shape), fit): (&Request, &Option<[usize; 3]>)| {
            if let Some(constant) = coefficient.constant {
                // The kept moments serve, so that every assembly gets the same ones.
                let kept =
                    self.known_moments(cell).filter(|kept| largest(kept.values.shape, shape) == kept.values.shape);
                return Ok(kept.unwrap_or(&own).values.corner(shape).scaled(constant));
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
            if coefficient.has_features {
                return self.narrow_moments(cell, coefficient, shape);
            }
            // No number of points would resolve a singularity, so their growth stops where polynomials are served.
            let most = degree.iter().sum::<usize>() / 2 + 4;
            let order = Order::Adapted { bounds, degree, tolerance: rules.tolerance, most };
            Ok(self
                .by_points((cell, cut), self.closest_folding(), &order, &[(coefficient, shape)], solution, shape)?
                .moments
                .remove(0))
        };
        let moments = requests.iter().zip(&fitted).map(one).collect::<Result<_>>()?;
        Ok(Integrated { moments, own: own.values.corner(tested), tally: own.tally })
    }

    pub(super) fn known_moments(&self, cell: CellId) -> Option<&Moments> {
        self.moments[self.embedding.cell(cell).cut? as usize].get()
    }

    /// Weights at the Gauss points of a leaf's frame that integrate over the leaf. A full one gets `count` points per
    /// direction, and a cut one as many as its moments allow.
    pub fn weights(&self, cell: CellId, count: usize) -> Tensor {
        match self.embedding.cut_cell(cell).and(self.known_moments(cell)) {
            Some(own) => legendre::weights(&own.values.corner(own.values.shape.map(|n| n.min(2 * self.degree() + 1)))),
            None => {
                let ([x, y, z], volume) =
                    (self.shape(count).map(|n| &gauss::legendre(n).weights), self.embedding.volume(cell));
                Tensor::from_fn(self.shape(count), |[a, b, c]| x[a] * y[b] * z[c] * volume)
            }
        }
    }

    /// Keeps a cell's first moments. Unless it is to be assembled again, those of a product of two polynomials are
    /// all that later uses need.
    fn keep(&self, cell: CellId, moments: &Moments) {
        let most = if self.embedding.options.depth > 0 { usize::MAX } else { 2 * self.degree() + 1 };
        if let Some(cut) = self.embedding.cell(cell).cut {
            let values = || moments.values.corner(moments.values.shape.map(|count| count.min(most)));
            self.moments[cut as usize].get_or_init(|| Moments { values: values(), ..*moments });
        }
    }

    fn by_points(
        &self,
        (cell, cut): (CellId, &CutCell),
        folding: Folding,
        order: &Order,
        requests: &[Request],
        solution: Option<&Tensor>,
        shape: [usize; 3],
    ) -> Result<Integrated> {
        let bounds = self.frame(cell);
        let mut own = Tensor::zeros(shape);
        let mut results: Vec<Tensor> = requests.iter().map(|request| Tensor::zeros(request.1)).collect();
        let (mut reducer, mut field, mut outcome) = (Reducer::default(), Default::default(), Ok(()));
        let tally = Cell::sample(&self.folded_cells(cell, cut, folding), order, |points| {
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
        outcome.map(|()| Integrated { moments: results, own, tally })
    }

    /// Gives each point without a finite value that of the nearest point with one.
    ///
    /// Folded cells reach outside the domain, where data may be undefined and any value cancels.
    /// Inside it, an undefined value is an error.
    pub fn extend(&self, coefficient: &Coefficient, points: &VolumePoints, values: &mut [f64]) -> Result<()> {
        /// So many of a batch's undefined points are tested for being inside.
        const TESTS: usize = 4;
        if all_finite(values) {
            return Ok(());
        }
        let at = |k: usize| Point::from_fn(|d, _| points.at[d][k]);
        let (defined, undefined): (Vec<usize>, Vec<usize>) = (0..values.len()).partition(|&k| values[k].is_finite());
        let margin = 1e-4 * self.embedding.grid().spacing_range().0 + 4.0 * self.embedding.precision.weld;
        let mut tested = undefined.iter().skip(undefined.len() / (2 * TESTS)).step_by(undefined.len().div_ceil(TESTS));
        if let Some(&inside) =
            tested.find(|&&k| self.embedding.surrounds(&at(k), margin, |body| coefficient.holds_in(body)))
        {
            return Err(coefficient.undefined(&at(inside)));
        }
        fill_from_nearest(values, &defined, &undefined, at);
        Ok(())
    }

    /// The moments of a formula over a full leaf, up to those of a product of two polynomials.
    /// `check` sees its values at the points, and their coordinates.
    pub fn on_full(
        &self,
        cell: CellId,
        coefficient: &Coefficient,
        check: impl Fn(&[f64], &[Vec<f64>; 3]) -> Result<()>,
    ) -> Result<Tensor> {
        let (degree, bounds, volume) = (self.degree(), self.embedding.bounds(cell), self.embedding.volume(cell));
        let mut moments = Tensor::zeros(self.shape(2 * degree + 1));
        if let Some(constant) = coefficient.constant {
            moments.data[0] = constant * volume;
            return Ok(moments);
        }
        // Gauss weights are positive, so a matrix stays definite however rough the coefficient is.
        let state = self.state_on(cell, coefficient);
        let own = coefficient
            .degree_on(&bounds, state.as_ref(), self.rules.tolerance)
            .map_or(16, |own| own.into_iter().fold(0, usize::max));
        let shape = self.shape((2 * degree + 1).max(degree + own / 2 + 1));
        let (mut values, nodes) = (coefficient.on_box(&bounds, shape, state.as_ref()), legendre::nodes(&bounds, shape));
        coefficient.require_finite(&values.data, &nodes)?;
        check(&values.data, &nodes)?;
        if self.is_narrow(cell, coefficient) {
            return self.narrow_moments(cell, coefficient, moments.shape);
        }
        let weights = self.weights(cell, shape[0]);
        values.data.iter_mut().zip(weights.data).for_each(|(value, weight)| *value *= weight);
        Ok(legendre::moments(&values).corner(moments.shape))
    }
}
