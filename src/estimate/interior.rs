//! The residual within a leaf.

use super::leaf::{Estimator, Field, Leaf, Sums};
use super::scales::Scales;
use crate::Result;
use crate::discretization::{Coefficient, Discretization};
use crate::embed::{CellId, Side};
use crate::geometry::Bounds;
use crate::kernels::{Table, Tensor, sum_of_products, weighted_sum_of_products};
use crate::quadrature::legendre;
use crate::quadrature::moments::Reducer;

/// An estimate needs few digits.
pub(super) const LOOSE: f64 = 1e-2;

/// The Gauss points of a leaf's frame.
pub(super) struct Points<'a> {
    discretization: &'a Discretization,
    cell: CellId,
    frame: Bounds,
    pub weights: Tensor,
    /// By axis: from a series on the frame to values, and to slopes on [-1, 1].
    tables: [&'static [Table; 2]; 3],
}

impl<'a> Points<'a> {
    pub fn new(discretization: &'a Discretization, cell: CellId) -> Self {
        let (frame, weights) = (discretization.frame(cell), discretization.weights(cell, discretization.degree() + 2));
        let tables = [0, 1, 2].map(|d| legendre::synthesis(discretization.space.shape()[d], weights.shape[d]));
        Self { discretization, cell, frame, weights, tables }
    }

    /// The tables for the values, or for the slopes along an axis.
    fn tables(&self, axis: Option<usize>) -> [&Table; 3] {
        [0, 1, 2].map(|d| &self.tables[d][usize::from(axis == Some(d))])
    }

    /// What turns a slope on [-1, 1] into one along an axis of the frame.
    fn stretch(&self, axis: usize) -> f64 {
        2.0 / self.frame.size()[axis]
    }

    /// The integrals of some values against the leaf's polynomials, or against their slopes along an axis.
    pub fn tested(&self, mut values: Tensor, axis: Option<usize>) -> Tensor {
        values.data.iter_mut().zip(&self.weights.data).for_each(|(value, weight)| *value *= weight);
        let moments = values.transformed_back(self.tables(axis)).scaled(axis.map_or(1.0, |axis| self.stretch(axis)));
        moments.transformed(self.discretization.space.modes(self.cell, &self.frame).each_ref())
    }

    /// The frame reaches beyond the domain, where a formula may be undefined. It takes its mean there.
    pub fn formula(&self, formula: &Coefficient) -> Tensor {
        let mut values = self.discretization.on_frame(self.cell, formula, self.weights.shape);
        if !crate::kernels::all_finite(&values.data) {
            let defined = values.data.iter().filter(|value| value.is_finite());
            let mean = defined.clone().sum::<f64>() / defined.count().max(1) as f64;
            values.data.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = mean);
        }
        values
    }

    /// `sum += sign * formula * values`
    fn add_product(&self, sum: &mut Tensor, sign: f64, formula: &Coefficient, values: &Tensor) {
        match formula.constant {
            Some(constant) => sum.add(sign * constant, values),
            None => {
                let terms = self.formula(formula).data.into_iter().zip(&values.data);
                sum.data.iter_mut().zip(terms).for_each(|(sum, (a, b))| *sum += sign * a * b);
            }
        }
    }

    /// Weights may be negative, and so may a sum that is lost in their cancellation.
    fn product(&self, a: &Tensor, b: &Tensor) -> f64 {
        weighted_sum_of_products(&a.data, &b.data, &self.weights.data)
    }
}

impl Estimator<'_> {
    pub(super) fn add_interior(&self, leaf: &mut Leaf) -> Result<()> {
        let (discretization, Leaf { cell, scales, .. }) = (self.discretization, &*leaf);
        let (cell, points) = (*cell, Points::new(discretization, *cell));
        let (shape, frame) = (points.weights.shape, &points.frame);
        let to_net = scales.thin.as_ref().map(|thin| {
            let nodes = legendre::nodes(frame, shape);
            [0, 1, 2].map(|d| legendre::table(thin.shape[d], &thin.element, d, &nodes[d]))
        });
        for ((field, series), sums) in self.fields.iter().zip(&leaf.series).zip(&mut leaf.sums) {
            let (mut residual, energy) = self.without_source((field, series), &points, &leaf.scales);
            sums.energy = energy.abs();
            let source = field.source(self.equation, discretization.body(cell)).filter(|source| !source.is_zero());
            if let Some(source) = source.filter(|source| discretization.is_narrow(cell, source)) {
                self.add_with_narrow_source(cell, source, &residual, &leaf.scales, sums)?;
            } else {
                source.into_iter().for_each(|source| residual.add(1.0, &points.formula(source)));
                sums.square = points.product(&residual, &residual).abs() / leaf.scales.stiffness;
                if let Some(tables) = &to_net {
                    residual.data.iter_mut().zip(&points.weights.data).for_each(|(value, weight)| *value *= weight);
                    sums.net = Some(residual.transformed(tables.each_ref()));
                }
            }
            if discretization.degree() == 1 {
                sums.square += self.kinks(cell, field, &leaf.scales);
            }
        }
        Ok(())
    }

    /// The residual but for the formula of the source, and the energy.
    fn without_source(&self, (field, series): (&Field, &Tensor), points: &Points, scales: &Scales) -> (Tensor, f64) {
        let (discretization, cell, shape) = (self.discretization, points.cell, points.weights.shape);
        let (material, dimension) =
            (self.equation.material(discretization.body(cell)), discretization.embedding.dimension());
        // The terms with constant coefficients are summed as a series, and go to the points together.
        let mut polynomial = series.clone().scaled(-material.reaction.constant.unwrap_or(0.0));
        polynomial.data[0] += field.sources.map_or(0.0, |sources| sources[discretization.piece(cell)]);
        let (mut residual, mut energy) = (Tensor::zeros(shape), 0.0);
        if material.reaction.constant.is_none() {
            points.add_product(&mut residual, -1.0, &material.reaction, &series.transformed(points.tables(None)));
        }
        if let Some(inertia) = self.equation.inertia.as_ref().filter(|_| field.sources.is_none()) {
            let known = discretization.space.series(cell, &points.frame, inertia);
            points.add_product(&mut residual, 1.0, &material.capacity, &known.transformed(points.tables(None)));
        }
        let slopes: smallvec::SmallVec<[Tensor; 3]> =
            (0..dimension).map(|d| series.transformed(points.tables(Some(d)))).collect();
        for axis in 0..dimension {
            let (stretch, mut flux) = (points.stretch(axis), None);
            let zeros = || Tensor::zeros(shape);
            for ([_, b], k) in material.conductivity.placed(dimension).filter(|(at, _)| at[0] == axis) {
                // A jump has no derivative. Its error is counted apart.
                let mean = discretization.is_narrow(cell, k).then(|| if b == axis { scales.k[axis] } else { 0.0 });
                match mean.or(k.constant.filter(|_| b == axis)) {
                    Some(k) => {
                        legendre::add_curvature(&mut polynomial, k * stretch * stretch, series, axis);
                        energy += k * stretch * stretch * points.product(&slopes[axis], &slopes[axis]);
                    }
                    None => points.add_product(flux.get_or_insert_with(zeros), points.stretch(b), k, &slopes[b]),
                }
            }
            energy += flux.as_ref().map_or(0.0, |flux| stretch * points.product(flux, &slopes[axis]));
            for (_, given) in field.given_flux().filter(|own| own.0 == axis) {
                flux.get_or_insert_with(zeros).add(-1.0, &points.formula(given));
            }
            if let Some(flux) = flux {
                residual.add(stretch, &flux.along(axis, &legendre::transform(shape[axis]).derivative));
            }
        }
        residual.add(1.0, &polynomial.transformed(points.tables(None)));
        (residual, energy)
    }

    fn add_with_narrow_source(
        &self,
        cell: CellId,
        source: &Coefficient,
        rest: &Tensor,
        scales: &Scales,
        sums: &mut Sums,
    ) -> Result<()> {
        let (discretization, frame) = (self.discretization, self.discretization.frame(cell));
        let series = legendre::series(rest).corner(discretization.space.shape());
        let (mut field, mut reducer, mut square) = (Default::default(), Reducer::default(), 0.0);
        discretization.sample_narrow(cell, source, (2, LOOSE), |points, values| {
            legendre::evaluate(&series, &frame, points.coordinates(), &mut field);
            let residual: Vec<f64> = field[0].iter().zip(values).map(|(rest, source)| rest + source).collect();
            let weighted: Vec<f64> = crate::discretization::product(&residual, &points.weight).collect();
            square += sum_of_products(&residual, &weighted);
            if let Some((thin, net)) = scales.thin.as_ref().zip(sums.net.as_mut()) {
                reducer.place(&thin.element, thin.shape, points.coordinates());
                reducer.add(net, weighted);
            }
        })?;
        sums.square = square.abs() / scales.stiffness;
        Ok(())
    }

    /// Splines of degree 1 hide their second derivatives in the kinks between elements. A kink of J in the slope
    /// stands for an error whose slope has a mean square of J² / 12.
    fn kinks(&self, cell: CellId, field: &Field, scales: &Scales) -> f64 {
        let (discretization, embedding) = (self.discretization, &self.discretization.embedding);
        let (grid, bounds) = (embedding.grid_of(cell), embedding.bounds(cell));
        let kink = |side: Side| {
            let is_joined = |other: &CellId| match embedding.geometry(cell) {
                Some(cut) if other.level == cell.level => cut.neighbours.contains(&(other.index as u32)),
                Some(_) => embedding.cell(cell).hanging_sides >> side.index() & 1 == 1,
                None => true,
            };
            let mut across = embedding.leaves_over(cell.level, grid.neighbour(embedding.element(cell), side)?);
            let other =
                across.find(|other| discretization.body(*other) == discretization.body(cell) && is_joined(other))?;
            let mut at = bounds.center();
            at[side.axis] = side.of(&bounds);
            let [own, other] =
                [cell, other].map(|leaf| discretization.evaluate(leaf, field.spline, &[at])[1 + side.axis][0]);
            Some((own - other).powi(2))
        };
        let along = |axis: usize| {
            let found = [false, true].map(|upper| kink(Side { axis, upper }));
            scales.k[axis] * found.iter().flatten().sum::<f64>() / found.iter().flatten().count().max(1) as f64
        };
        (0..grid.dimension).map(along).sum::<f64>() * embedding.volume(cell).abs() / 12.0
    }
}
