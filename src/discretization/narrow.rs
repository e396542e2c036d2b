//! Integrates over the leaves on which a formula switches, or has a peak that sampling would miss.

use super::cells::Discretization;
use super::chart::Chart;
use super::coefficient::Coefficient;
use super::cubature::Cubature;
use crate::Result;
use crate::embed::CellId;
use crate::kernels::Tensor;
use crate::quadrature::moments::Reducer;
use crate::quadrature::{BoundaryPatch, Order, SurfacePoints, VolumePoints, legendre};

impl Discretization {
    /// Whether a formula needs a rule of its own on a leaf. A rule that the user has chosen is never replaced.
    pub fn is_narrow(&self, cell: CellId, formula: &Coefficient) -> bool {
        formula.has_features
            && self.rules.points.is_none()
            && !formula.features.survey(&self.embedding.bounds(cell)).is_plain()
    }

    fn cubature<'c>(&self, cell: CellId, formula: &'c Coefficient, degree: usize, tolerance: f64) -> Cubature<'c> {
        // The leaves that a switch crosses hold half as much with each level.
        let tolerance = (tolerance * 2f64.powi(cell.level as i32)).clamp(1e-12, tolerance.max(1e-4));
        Cubature { formula, degree, tolerance, slack: self.embedding.precision.weld }
    }

    /// Hands on points in a leaf that integrate a formula times polynomials of a degree, with the formula's values.
    pub fn sample_narrow(
        &self,
        cell: CellId,
        formula: &Coefficient,
        (degree, tolerance): (usize, f64),
        mut visit: impl FnMut(&VolumePoints, &[f64]),
    ) -> Result<()> {
        let charts = match self.embedding.cut_cell(cell) {
            Some(cut) => Chart::prisms(cut, self.embedding.dimension()),
            None => vec![Chart::Element(self.embedding.bounds(cell))],
        };
        let solution = self.state_on(cell, formula);
        let degree = degree + solution.as_ref().map_or(0, |_| 2 * self.degree());
        let (mut field, mut outcome) = (Default::default(), Ok(()));
        self.cubature(cell, formula, degree, tolerance).sample(charts, |points| {
            if let Some(series) = &solution {
                legendre::evaluate(series, &self.frame(cell), points.coordinates(), &mut field);
            }
            let mut values = formula.at_points(points.coordinates(), &Default::default(), &field);
            let points = VolumePoints { at: points.at.clone(), weight: points.weight.clone() };
            outcome = outcome.clone().and_then(|()| self.extend(formula, &points, &mut values));
            visit(&points, &values);
        });
        outcome
    }

    /// A formula's Legendre moments on a leaf's frame.
    pub fn narrow_moments(&self, cell: CellId, formula: &Coefficient, shape: [usize; 3]) -> Result<Tensor> {
        let (frame, mut moments, mut reducer) = (self.frame(cell), Tensor::zeros(shape), Reducer::default());
        self.sample_narrow(cell, formula, (shape[0] - 1, self.rules.tolerance), |points, values| {
            reducer.place(&frame, shape, points.coordinates());
            reducer.add(&mut moments, super::product(values, &points.weight));
        })?;
        Ok(moments)
    }

    /// Hands on points on some patches of a leaf. `order` gives the rule for polynomials of the degrees that stand in
    /// for the `formulas`. Where none does, the rule follows the first formula that needs it.
    pub fn sample_surface<'b, const N: usize>(
        &self,
        cell: CellId,
        bases: impl Iterator<Item = &'b BoundaryPatch> + Clone,
        formulas: [Option<&Coefficient>; N],
        order: impl Fn([[usize; 3]; N]) -> Order,
        visit: impl FnMut(&SurfacePoints),
    ) {
        let mut guide = None;
        let degrees = formulas.map(|formula| {
            let Some(formula) = formula else { return [0; 3] };
            if !formula.has_features || self.rules.points.is_some() {
                return formula.boundary_degree;
            }
            let fit =
                || formula.degree_on(&self.frame(cell), self.state_on(cell, formula).as_ref(), self.rules.tolerance);
            let degree = (!self.is_narrow(cell, formula)).then(fit).flatten();
            guide = guide.or(degree.is_none().then_some(formula));
            degree.unwrap_or_default()
        });
        match (guide, order(degrees)) {
            (Some(formula), Order::Adapted { degree, tolerance, .. }) => {
                self.cubature(cell, formula, degree[0], tolerance).sample(bases.map(Chart::Surface).collect(), visit)
            }
            (_, order) => order.sample(bases, visit),
        }
    }
}
