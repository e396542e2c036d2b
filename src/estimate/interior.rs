//! The residual within a leaf.

use super::leaf::{Estimator, Field, Leaf, Sums};
use super::scales::Scales;
use crate::Result;
use crate::discretization::{Coefficient, Discretization};
use crate::embed::{CellId, Side};
use crate::geometry::Bounds;
use crate::kernels::{Table, Tensor, sum_of_products};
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
    /// By axis: from the coefficients of the leaf's polynomials to values, and to slopes.
    tables: [[Table; 2]; 3],
}

impl<'a> Points<'a> {
    pub fn new(discretization: &'a Discretization, cell: CellId) -> Self {
        let (frame, weights) = (discretization.frame(cell), discretization.weights(cell, discretization.degree() + 2));
        let sampled = discretization.space.sampled(cell, &frame, weights.shape);
        Self {
            discretization,
            cell,
            frame,
            weights,
            tables: sampled.map(|own| [own.value.transposed(), own.slope.transposed()]),
        }
    }

    /// The tables for the values, or for the slopes along an axis.
    fn tables(&self, axis: Option<usize>) -> [&Table; 3] {
        [0, 1, 2].map(|d| &self.tables[d][usize::from(axis == Some(d))])
    }

    /// The integrals of some values against the leaf's polynomials, or against their slopes along an axis.
    pub fn tested(&self, mut values: Tensor, axis: Option<usize>) -> Tensor {
        values.data.iter_mut().zip(&self.weights.data).for_each(|(value, weight)| *value *= weight);
        values.transformed(self.tables(axis).map(Table::transposed).each_ref())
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
        a.data.iter().zip(&b.data).zip(&self.weights.data).map(|((a, b), weight)| a * b * weight).sum()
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
        for (field, sums) in self.fields.iter().zip(&mut leaf.sums) {
            let (mut residual, energy) = self.without_source(field, &points, &leaf.scales);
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
    fn without_source(&self, field: &Field, points: &Points, scales: &Scales) -> (Tensor, f64) {
        let (discretization, cell, shape) = (self.discretization, points.cell, points.weights.shape);
        let (material, dimension) =
            (self.equation.material(discretization.body(cell)), discretization.embedding.dimension());
        let mut local = Tensor { shape: discretization.space.shape(), data: Vec::new() };
        discretization.space.extract(cell, field.spline, &mut local.data);
        let even = field.sources.map_or(0.0, |sources| sources[discretization.piece(cell)]);
        let (mut residual, mut energy) = (Tensor::from_fn(shape, |_| even), 0.0);
        if !material.reaction.is_zero() {
            points.add_product(&mut residual, -1.0, &material.reaction, &local.transformed(points.tables(None)));
        }
        if let Some(inertia) = self.equation.inertia.as_ref().filter(|_| field.sources.is_none()) {
            let mut known = Tensor { shape: local.shape, data: Vec::new() };
            discretization.space.extract(cell, inertia, &mut known.data);
            points.add_product(&mut residual, 1.0, &material.capacity, &known.transformed(points.tables(None)));
        }
        // A level of 300 K would cost digits in the slopes.
        let level = local.data[local.data.len() / 2];
        local.data.iter_mut().for_each(|coefficient| *coefficient -= level);
        let gradient: smallvec::SmallVec<[Tensor; 3]> =
            (0..dimension).map(|d| local.transformed(points.tables(Some(d)))).collect();
        for axis in 0..dimension {
            let mut flux = Tensor::zeros(shape);
            for ([_, b], k) in material.conductivity.placed(dimension).filter(|(at, _)| at[0] == axis) {
                // A jump has no derivative. Its error is counted apart.
                match discretization.is_narrow(cell, k) {
                    true => flux.add(if b == axis { scales.k[axis] } else { 0.0 }, &gradient[b]),
                    false => points.add_product(&mut flux, 1.0, k, &gradient[b]),
                }
            }
            energy += points.product(&flux, &gradient[axis]);
            field.given_flux().filter(|own| own.0 == axis).for_each(|own| flux.add(-1.0, &points.formula(own.1)));
            let slope = flux.along(axis, &legendre::transform(shape[axis]).derivative);
            residual.add(2.0 / points.frame.size()[axis], &slope);
        }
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
