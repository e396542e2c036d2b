//! Dirichlet data on whole sides of the grid, imposed by prescribing the outer layer of functions.

use super::equation::{Condition, Equation, Kind};
use super::linearization::Linearization;
use crate::Result;
use crate::discretization::{Coefficient, Discretization, product};
use crate::embed::{CellId, Embedding, Fragment, Side};
use crate::geometry::Bounds;
use crate::kernels::Tensor;
use crate::linear::{self, Matrix, Status};
use crate::quadrature::moments::Reducer;
use crate::quadrature::{Order, SurfacePoints};
use rayon::prelude::*;

/// The sides of the grid that Dirichlet faces cover entirely. With several bodies there are none: their traces
/// would be cut, and the projection on them ill-conditioned.
pub(super) struct StrongSides {
    sides: Vec<Side>,
    grid: Bounds,
    slack: f64,
}

/// A fragment on such a side.
pub(super) struct Held<'a> {
    pub cell: CellId,
    pub side: Side,
    pub condition: &'a Condition,
    fragment: &'a Fragment,
}

impl StrongSides {
    /// Collective, like the projection.
    pub fn find(embedding: &Embedding, equation: &Equation) -> Self {
        let (grid, precision) = (embedding.grid(), &embedding.precision);
        let is_held = equation.conditions.iter().any(|own| matches!(own.kind, Kind::Dirichlet));
        let sides = grid.sides().filter(|_| is_held && embedding.has_one_body()).collect();
        let mut candidates = Self { sides, grid: grid.bounds, slack: precision.snap };
        let mut areas = [0.0; 6];
        if !candidates.sides.is_empty() {
            let own = embedding.scan(|_, fragment| Some((candidates.side_of(equation, fragment)?, fragment.area())));
            own.into_iter().for_each(|(side, area)| areas[side.index()] += area);
        }
        let areas = embedding.ranks().sums(areas);
        // What may be missing is a rim as wide as the cut is precise.
        let missing =
            8.0 * precision.weld / grid.bounds.size().iter().take(grid.dimension).fold(f64::INFINITY, |a, &b| a.min(b));
        let whole = |side: &Side| grid.side_area(side.axis) * (grid.element_count() / grid.cells[side.axis]) as f64;
        candidates.sides.retain(|side| (areas[side.index()] / whole(side) - 1.0).abs() <= missing + 1e-12);
        candidates
    }

    /// The side that prescribes a fragment's data, if any.
    pub fn side_of(&self, equation: &Equation, fragment: &Fragment) -> Option<Side> {
        equation.condition_of(fragment).filter(|condition| matches!(condition.kind, Kind::Dirichlet))?;
        self.sides.iter().copied().find(|&side| fragment.lies_on(side, &self.grid, self.slack))
    }

    /// Whether the lower and the upper side of an axis is prescribed.
    pub fn ends(&self, axis: usize) -> [bool; 2] {
        [false, true].map(|upper| self.sides.contains(&Side { axis, upper }))
    }

    pub fn held<'a>(&'a self, embedding: &'a Embedding, equation: &'a Equation) -> impl Iterator<Item = Held<'a>> {
        let cells = embedding.touched.iter().take_while(|_| !self.sides.is_empty());
        cells.flat_map(|&cell| embedding.fragments(cell).map(move |fragment| (cell, fragment))).filter_map(
            |(cell, fragment)| {
                Some(Held {
                    cell,
                    side: self.side_of(equation, fragment)?,
                    condition: equation.condition_of(fragment)?,
                    fragment,
                })
            },
        )
    }

    /// Which functions are on the sides, and the spline that they make: the data's L2 projection on each side.
    /// Where sides meet, their values are averaged.
    pub fn project(
        &self,
        discretization: &Discretization,
        equation: &Equation,
        about: &Linearization,
    ) -> Result<(Vec<bool>, Vec<f64>)> {
        let (space, extraction) = (&discretization.space, &discretization.space.extraction);
        let held: Vec<Held> = self.held(&discretization.embedding, equation).collect();
        let load = |held: &Held| {
            let data = |points: &SurfacePoints| about.data(discretization, held.cell, held.condition, points);
            match held.condition.data.constant == Some(about.level(discretization, held.cell)) {
                true => Ok(Tensor::zeros(space.shape())),
                false => held.tested(discretization, Some(&held.condition.data), [0; 3], data),
            }
        };
        let loads: Vec<Tensor> =
            held.par_iter().with_min_len(64).map(load).collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;
        let (mut counts, mut prescribed) = (vec![0u8; space.len()], vec![0.0; space.len()]);
        for &side in &self.sides {
            let own: Vec<(&Held, &Tensor)> = held.iter().zip(&loads).filter(|(held, _)| held.side == side).collect();
            let is_refined = discretization.ranks().any(own.iter().any(|(held, _)| held.cell.level > 0));
            for (function, value) in
                if is_refined { on_hierarchy(discretization, &own)? } else { on_base(discretization, side, &own) }
            {
                counts[function] += 1;
                prescribed[function] += (value - prescribed[function]) / f64::from(counts[function]);
            }
        }
        extraction.expand(&mut prescribed);
        let mut fixed: Vec<bool> = counts.iter().map(|&count| count > 0).collect();
        for (level, prolongation) in extraction.prolongations.iter().enumerate().rev() {
            let (coarse, fine) = fixed[extraction.offsets[level]..].split_at_mut(extraction.range(level).len());
            let on_side = (0..extraction.range(level + 1).len()).filter(|&function| fine[function]);
            on_side
                .flat_map(|function| prolongation.parents.row(function))
                .for_each(|parent| coarse[parent.0 as usize] = true);
        }
        Ok((fixed, prescribed))
    }
}

/// The projection on a side that is not refined, whose mass matrix is a Kronecker product.
fn on_base(discretization: &Discretization, side: Side, loads: &[(&Held, &Tensor)]) -> Vec<(usize, f64)> {
    let (base, [a, b]) = (&discretization.space.levels[0], side.tangents());
    let index = |function: usize| {
        base.lattice.position(function)[b] * base.lattice.shape[a] + base.lattice.position(function)[a]
    };
    let (mut trace, mut functions) = (vec![0.0; base.lattice.shape[a] * base.lattice.shape[b]], Vec::new());
    for (held, load) in loads {
        for (function, local) in held.on_side(discretization) {
            trace[index(function)] += if discretization.embedding.owns(held.cell) { load.data[local] } else { 0.0 };
            functions.push(function);
        }
    }
    let mut trace = discretization.ranks().sums(trace);
    let [across, along] = [a, b]
        .map(|axis| base.bases[axis].assembled(&base.bases[axis].element_matrices()))
        .map(|[mass, _]| mass.factor());
    across.solve_rows(&mut trace);
    along.solve(&mut trace);
    functions.sort_unstable();
    functions.dedup();
    functions.into_iter().map(|function| (function, trace[index(function)])).collect()
}

fn on_hierarchy(discretization: &Discretization, loads: &[(&Held, &Tensor)]) -> Result<Vec<(usize, f64)>> {
    let (space, [mx, my, _]) = (&discretization.space, discretization.space.shape());
    let models: Vec<_> = space.levels.iter().map(|level| level.bases.map(|basis| basis.element_matrices())).collect();
    let (mut load, mut on_side, mut entries) = (vec![0.0; space.len()], vec![false; space.len()], Vec::new());
    for fragments in loads.chunk_by(|a, b| a.0.cell == b.0.cell) {
        let Held { cell, side, .. } = *fragments[0].0;
        let (functions, element): (Vec<_>, _) =
            (fragments[0].0.on_side(discretization).collect(), discretization.embedding.element(cell));
        let mass = |axis: usize, both: [usize; 2]| {
            let [i, j] = both.map(|local| [local % mx, local / mx % my, local / mx / my][axis]);
            models[cell.level][axis][space.levels[cell.level].bases[axis].model_index(element[axis])][0].row(i)[j]
        };
        for &(row, i) in &functions {
            load[row] += fragments.iter().map(|(_, load)| load.data[i]).sum::<f64>();
            on_side[row] = true;
            entries.extend(
                functions
                    .iter()
                    .map(|&(column, j)| (row, column, side.tangents().map(|axis| mass(axis, [i, j])).iter().product())),
            );
        }
    }
    let spline = linear::project(
        (&space.extraction, &space.share),
        &Matrix::from_entries(space.len(), entries),
        load,
        &on_side,
    )?;
    let is_wanted = |&function: &usize| on_side[function] && space.extraction.status[function] != Status::Refined;
    Ok((0..space.len()).filter(is_wanted).map(|function| (function, spline[function])).collect())
}

impl Held<'_> {
    /// The integrals of the cell's polynomials against `values` on the fragment: of a formula, or of some degree.
    pub fn tested(
        &self,
        discretization: &Discretization,
        formula: Option<&Coefficient>,
        degree: [usize; 3],
        values: impl Fn(&SurfacePoints) -> Result<Vec<f64>>,
    ) -> Result<Tensor> {
        let (shape, bounds) = (discretization.space.shape(), discretization.embedding.bounds(self.cell));
        let (mut moments, mut reducer, mut outcome) = (Tensor::zeros(shape), Reducer::default(), Ok(()));
        // The projection must not depend on the user's rule, which may have too few points for it.
        let order = |[own]: [[usize; 3]; 1]| {
            let degree = [0, 1, 2].map(|d| shape[d] - 1 + (own[d] + degree[d]).max(shape[d] - 1));
            Order::adapted(bounds, degree, discretization.rules.tolerance)
        };
        discretization.sample_surface(self.cell, self.fragment.bases.iter(), [formula], order, |points| {
            reducer.place(&bounds, shape, points.coordinates());
            outcome = outcome
                .clone()
                .and(values(points).map(|values| reducer.add(&mut moments, product(&values, &points.weight))));
        });
        outcome.map(|()| moments.transformed(discretization.space.modes(self.cell, &bounds).each_ref()))
    }

    /// The functions that do not vanish on the side, each with its index among the cell's polynomials.
    pub fn on_side<'d>(&self, discretization: &'d Discretization) -> impl Iterator<Item = (usize, usize)> + use<'d> {
        let (space, Side { axis, upper }) = (&discretization.space, self.side);
        let (level, offset) = (&space.levels[self.cell.level], space.extraction.offsets[self.cell.level]);
        let layer = if upper { level.lattice.shape[axis] - 1 } else { 0 };
        let functions = level
            .functions(self.cell.index)
            .into_iter()
            .map(|function| function as usize)
            .zip(0..space.shape().iter().product());
        functions
            .filter(move |&(function, _)| level.lattice.position(function)[axis] == layer)
            .map(move |(function, local)| (offset + function, local))
    }
}
