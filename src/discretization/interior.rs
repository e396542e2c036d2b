//! Tensor Gauss rules on elements that are full of material, many at a time.

use super::cells::Discretization;
use super::coefficient::Coefficient;
use crate::Result;
use crate::embed::CellId;
use crate::kernels::{Table, Tensor, largest};
use crate::quadrature::{gauss, legendre};
use crate::spline::LevelSpace;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::rc::Rc;

/// A batch holds about this many points, which stay in cache.
const BATCH_POINTS: usize = 4096;
/// Adaptation adds no more points per direction than this.
const MOST_EXTRA_POINTS: usize = 8;
/// A formula whose estimated error stays above this is reported as rough.
const ROUGH_ERROR: f64 = 1e-3;

/// Full leaves of one body in one row, which carry the same polynomials.
///
/// Arrays on a batch have the element varying fastest, then x, y and z, so that every product runs over long rows.
pub(crate) struct Batch {
    /// The position of the first element.
    position: [usize; 3],
    /// Each element's position along x.
    columns: Vec<usize>,
    pub cells: Vec<CellId>,
    pub body: usize,
}

/// One axis's functions at Gauss points.
struct Tables {
    /// From coefficients to values, and to slopes.
    value: Table,
    slope: Table,
    /// From values to their integrals against the functions.
    test: Table,
    /// From values to their integral.
    sum: Table,
}

/// Works through the batches of one slab: a layer of one level's elements across the last axis.
pub(crate) struct Interior<'a> {
    discretization: &'a Discretization,
    level: usize,
    /// By level, axis, model element and points.
    tables: FxHashMap<[usize; 4], Rc<Tables>>,
    /// By level, axis and model element: the integral of each function.
    integrals: FxHashMap<[usize; 3], Vec<f64>>,
    /// The points that the last batch needed beyond the least.
    extra_points: usize,
}

/// A layer of one level's elements across the last axis.
pub(crate) struct Slab {
    /// Slabs are numbered from 0.
    pub number: usize,
    /// The functions that live on it.
    pub functions: Range<usize>,
    pub batches: Vec<Batch>,
}

impl Discretization {
    /// Runs `work` on each slab, on all threads, and returns the results in order. The slabs hold the leaves that this
    /// rank owns, and `with_halo` the others too.
    pub fn for_slabs<T: Send>(
        &self,
        with_halo: bool,
        work: impl Fn(&Slab, &mut Interior) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let (dimension, mut slabs) = (self.embedding.dimension(), Vec::new());
        for (level, own) in self.embedding.levels.iter().enumerate() {
            let mut start = 0;
            while start < own.cells.len() {
                let layer = own.lattice.position(start)[dimension - 1];
                let cells = own.lattice.layers(dimension, layer..layer + 1);
                start = cells.end;
                slabs.push((level, layer, cells));
            }
        }
        let grain = 512 * slabs.len() / slabs.iter().map(|slab| slab.2.len()).sum::<usize>().max(1) + 1;
        let one = |interior: &mut Interior, (number, (level, layer, cells)): (usize, (usize, usize, Range<usize>))| {
            let own = self.space.levels[level].lattice.layers(dimension, layer..layer + self.degree() + 1);
            let offset = self.space.extraction.offsets[level];
            (interior.level, interior.extra_points) = (level, 0);
            work(
                &Slab {
                    number,
                    functions: offset + own.start..offset + own.end,
                    batches: self.batches(level, cells, with_halo),
                },
                interior,
            )
        };
        let fresh = || Interior {
            discretization: self,
            level: 0,
            tables: FxHashMap::default(),
            integrals: FxHashMap::default(),
            extra_points: 0,
        };
        let slabs = slabs.into_par_iter().enumerate().with_min_len(if dimension == 2 { grain } else { 1 });
        slabs.map_init(fresh, one).collect::<Vec<_>>().into_iter().collect()
    }

    fn batches(&self, level: usize, cells: Range<usize>, with_halo: bool) -> Vec<Batch> {
        let longest =
            (BATCH_POINTS / self.shape(self.degree() + 2).iter().product::<usize>()).max(8).next_multiple_of(8);
        let (basis, mut batches) = (&self.space.levels[level].bases[0], Vec::<Batch>::new());
        let cells = cells.map(|index| CellId { level, index }).filter(|&cell| with_halo || self.embedding.owns(cell));
        for cell in cells.filter(|&cell| !self.embedding.cell(cell).refined && self.embedding.cut_cell(cell).is_none())
        {
            let (position, body) = (self.embedding.element(cell), self.body(cell));
            let fits = |batch: &&mut Batch| {
                batch.cells.len() < longest
                    && batch.body == body
                    && batch.position[1..] == position[1..]
                    && basis.model(batch.position[0]) == basis.model(position[0])
            };
            match batches.last_mut().filter(fits) {
                Some(batch) => {
                    batch.columns.push(position[0]);
                    batch.cells.push(cell);
                }
                None => batches.push(Batch { position, columns: vec![position[0]], cells: vec![cell], body }),
            }
        }
        batches
    }
}

/// Multiplies an array on a batch along x, which lies between the element and y.
fn along_x(mut array: Tensor, table: &Table) -> Tensor {
    let [width, ny, nz] = array.shape;
    let elements = width / table.columns;
    array.shape = [elements, table.columns, ny * nz];
    Tensor { shape: [elements * table.rows, ny, nz], ..array.along(1, table) }
}

impl<'a> Interior<'a> {
    fn space(&self) -> &'a LevelSpace {
        &self.discretization.space.levels[self.level]
    }

    fn tables(&mut self, batch: &Batch, points: [usize; 3]) -> [Rc<Tables>; 3] {
        [0, 1, 2].map(|d| {
            let (basis, n) = (&self.space().bases[d], points[d]);
            let model = basis.model(batch.position[d]);
            let build = || {
                let (sampled, weights) = (basis.sampled(model, [0.0, 1.0], n), &gauss::legendre(n).weights);
                let test = Table::new(basis.degree + 1, n, |i, q| sampled.value.row(i)[q] * weights[q] * basis.spacing);
                let sum = Table::new(1, n, |_, q| weights[q] * basis.spacing);
                Rc::new(Tables { value: sampled.value.transposed(), slope: sampled.slope.transposed(), test, sum })
            };
            self.tables.entry([self.level, d, model, n]).or_insert_with(build).clone()
        })
    }

    /// The coordinates of the points along each axis.
    pub fn nodes(&self, batch: &Batch, points: [usize; 3]) -> [Vec<f64>; 3] {
        let grid = &self.space().grid;
        [0, 1, 2].map(|d| {
            let layers = if d == 0 { &batch.columns[..] } else { &batch.position[d..=d] };
            let (min, spacing) = (grid.bounds.min[d], grid.spacing()[d]);
            gauss::legendre(points[d])
                .nodes
                .iter()
                .flat_map(|t| layers.iter().map(move |&k| min + (k as f64 + t) * spacing))
                .collect()
        })
    }

    /// A spline and its gradient at the points.
    pub fn field(&mut self, batch: &Batch, points: [usize; 3], coefficients: &[f64]) -> [Vec<f64>; 4] {
        let ([mx, my, mz], elements) = (self.space().shape(), batch.cells.len());
        let mut local = Tensor::zeros([elements * mx, my, mz]);
        let mut own = Vec::new();
        for (e, &cell) in batch.cells.iter().enumerate() {
            self.discretization.space.extract(cell, coefficients, &mut own);
            local.data.chunks_exact_mut(elements).zip(&own).for_each(|(row, &value)| row[e] = value);
        }
        let [x, y, z] = self.tables(batch, points);
        let (slope_x, value_x) = (along_x(local.clone(), &x.slope).along(1, &y.value), along_x(local, &x.value));
        let (value, slope_y) = (value_x.along(1, &y.value), value_x.along(1, &y.slope));
        [value.along(2, &z.value), slope_x.along(2, &z.value), slope_y.along(2, &z.value), value.along(2, &z.slope)]
            .map(|array| array.data)
    }

    /// The integral over each element.
    pub fn sums(&mut self, batch: &Batch, values: &Tensor) -> Vec<f64> {
        let [x, y, z] = self.tables(batch, points_of(batch, values));
        along_x(values.along(2, &z.sum).along(1, &y.sum), &x.sum).data
    }

    /// The integrals against each element's functions.
    pub fn tested(&mut self, batch: &Batch, values: &Tensor) -> Tensor {
        let [x, y, z] = self.tables(batch, points_of(batch, values));
        along_x(values.along(2, &z.test).along(1, &y.test), &x.test)
    }

    /// The integrals of one element's functions, which are the same for all of a batch.
    pub fn masses(&mut self, batch: &Batch) -> Tensor {
        for (d, basis) in self.space().bases.iter().enumerate() {
            let model = basis.model(batch.position[d]);
            self.integrals.entry([self.level, d, model]).or_insert_with(|| basis.integrals(model));
        }
        let [x, y, z] =
            [0, 1, 2].map(|d| &self.integrals[&[self.level, d, self.space().bases[d].model(batch.position[d])]]);
        Tensor::from_fn(self.space().shape(), |[a, b, c]| x[a] * y[b] * z[c])
    }

    /// A formula at enough points to integrate it against polynomials of a degree.
    pub fn sample(&mut self, batch: &Batch, formula: &Coefficient, against: usize) -> Result<Tensor> {
        let exact = formula.polynomial.map(|degree| (degree.into_iter().fold(0, usize::max) + against) / 2 + 1);
        let settled = self.discretization.rules.points.or(exact);
        let least = (self.space().bases[0].degree + 2).max(4);
        let mut extra = self.extra_points;
        let narrow = (0..batch.cells.len()).filter(|&e| self.discretization.is_narrow(batch.cells[e], formula));
        let narrow: Vec<usize> = narrow.collect();
        loop {
            let n = settled.unwrap_or(least + extra);
            let points = self.discretization.shape(n);
            let field = formula.state.as_ref().map(|u| self.field(batch, points, u)).unwrap_or_default();
            let nodes = self.nodes(batch, points);
            let mut values = formula.on_grid(&nodes, &field);
            formula.require_finite(&values.data, &nodes)?;
            narrow.iter().for_each(|&e| values.data[e..].iter_mut().step_by(batch.cells.len()).for_each(|v| *v = 0.0));
            let error = if settled.is_some() { 0.0 } else { estimate(&values, n, against, formula.scale) };
            if error <= self.discretization.rules.tolerance {
                self.extra_points = extra;
            } else if extra >= MOST_EXTRA_POINTS && error > ROUGH_ERROR {
                formula.mark_rough();
            }
            if error <= self.discretization.rules.tolerance || extra >= MOST_EXTRA_POINTS {
                for e in narrow {
                    let projected = self.projected(batch.cells[e], formula, [against + 1, n])?;
                    values.data[e..].iter_mut().step_by(batch.cells.len()).zip(projected).for_each(|(v, own)| *v = own);
                }
                return Ok(values);
            }
            extra += 1 + extra / 2;
        }
    }

    /// At `points` Gauss points per direction: the polynomial that shares its first `moments` with a formula.
    fn projected(&self, cell: CellId, formula: &Coefficient, [moments, points]: [usize; 2]) -> Result<Vec<f64>> {
        let own = self.discretization;
        let found = own.narrow_moments(cell, formula, own.shape(moments))?;
        let padded =
            Tensor::from_fn(own.shape(points), |at| if at.iter().all(|&k| k < moments) { found.at(at) } else { 0.0 });
        Ok(legendre::weights(&padded).data.iter().zip(own.weights(cell, points).data).map(|(a, b)| a / b).collect())
    }
}

fn points_of(batch: &Batch, values: &Tensor) -> [usize; 3] {
    [values.shape[0] / batch.cells.len(), values.shape[1], values.shape[2]]
}

/// The relative error of the n-point rule: the size of the first Legendre term that it misses,
/// from the decay of the last two that it sees.
fn estimate(values: &Tensor, n: usize, against: usize, scale: f64) -> f64 {
    let scale = scale.max(largest(&values.data)).max(f64::MIN_POSITIVE);
    let last = Table::new(2, n, |k, q| legendre::transform(n).analysis.row(n - 2 + k)[q]);
    let mut sizes = [0.0_f64; 2];
    for axis in (0..3).filter(|&axis| values.shape[axis] > 1) {
        let width = [values.shape[0] / n, values.shape[0], values.shape[0] * n][axis];
        let mut terms = vec![0.0; values.data.len() / n * 2];
        last.apply(&mut terms, &values.data, width);
        for pair in terms.chunks_exact(2 * width) {
            (0..2).for_each(|k| sizes[k] = sizes[k].max(largest(&pair[k * width..][..width])));
        }
    }
    let missed = |k: usize| (sizes[k] / scale).powf((2 * n - against) as f64 / (n - 2 + k) as f64);
    missed(0).max(missed(1))
}
