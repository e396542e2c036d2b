//! The truncated hierarchical B-splines (Giannelli, Jüttler and Speleers 2012), on cut cells.
//!
//! On a leaf, a spline is a sum of that level's own B-splines, so it is one tensor polynomial. Where such a
//! B-spline's support runs on into coarser leaves it has no unknown, and its coefficient is what its parents give
//! it by the two-scale relation. Where it does have one, it takes nothing from them: that is the truncation. So
//! the functions sum to 1. A spline is held as the coefficients of all levels' functions, one level after another.

use super::basis::Series;
use super::level::LevelSpace;
use super::sites::Gaps;
use crate::embed::{CellId, Embedding};
use crate::geometry::{Bounds, Point};
use crate::kernels::{Sampled, Table, Tensor};
use crate::linear::{Extraction, Share, Status};
use crate::quadrature::legendre;
use rayon::prelude::*;
use std::sync::Arc;

pub(crate) struct Space {
    pub levels: Vec<LevelSpace>,
    pub extraction: Arc<Extraction>,
    pub share: Arc<Share>,
}

impl Space {
    pub fn new(embedding: &Embedding, degree: usize, gaps: Gaps) -> Self {
        let all = (0..embedding.levels.len()).into_par_iter();
        let (levels, mut statuses): (Vec<_>, Vec<_>) =
            all.map(|level| LevelSpace::new(embedding, level, degree, gaps)).unzip();
        let between = |level: usize| {
            levels[level].prolongation(&levels[level - 1], |index| embedding.parent(CellId { level, index }).index)
        };
        let prolongations: Vec<_> = (1..levels.len()).into_par_iter().map(between).collect();
        // The parent of a hanging function meets a leaf too. This keeps it so where a link is lost to round-off.
        for (level, prolongation) in prolongations.iter().enumerate() {
            let (coarse, fine) = statuses[level..].split_at_mut(1);
            let hanging = fine[0].iter().enumerate().filter(|(_, status)| **status == Status::Hanging);
            for &(parent, _) in hanging.flat_map(|(child, _)| prolongation.parents.row(child)) {
                let status = &mut coarse[0][parent as usize];
                *status = if *status == Status::Refined { Status::Active } else { *status };
            }
        }
        let offsets = crate::linear::row_starts(levels.iter().map(LevelSpace::len));
        let extraction = Arc::new(Extraction { offsets, status: statuses.concat(), prolongations });
        Self { levels, extraction, share: Arc::default() }
    }

    /// As a part of the space of all ranks. Collective.
    pub fn joined(self, embedding: &Embedding) -> crate::Result<Self> {
        if embedding.ranks().is_alone() { Ok(self) } else { Ok(Self { share: self.shared(embedding)?.into(), ..self }) }
    }

    /// The number of functions on all levels, with an unknown or not.
    pub fn len(&self) -> usize {
        self.extraction.len()
    }

    /// With those that a side of the grid may prescribe. Collective.
    pub fn unknowns(&self) -> usize {
        self.share
            .ranks
            .total(self.share.own(self.len()).filter(|&k| self.extraction.status[k] == Status::Active).count())
    }

    pub fn degree(&self) -> usize {
        self.levels[0].bases[0].degree
    }

    /// The number of a cell's polynomials along each axis.
    pub fn shape(&self) -> [usize; 3] {
        self.levels[0].shape()
    }

    /// For each function, one of the cells that it lives on.
    pub fn homes(&self) -> impl Iterator<Item = CellId> + '_ {
        let levels = self.levels.iter().enumerate();
        levels.flat_map(|(level, own)| own.homes.iter().map(move |&index| CellId { level, index: index as usize }))
    }

    /// The functions beyond one per site of the base level, as a share of those sites. Collective.
    pub fn added_functions(&self) -> f64 {
        let lattice = &self.levels[0].lattice;
        let mut counts = [0.0; 2];
        self.share.own(lattice.len()).for_each(|function| counts[lattice.copy(function).min(1)] += 1.0);
        let [first, added] = self.share.ranks.sums(counts);
        added / first
    }

    /// Visits each of a cell's functions with its integral, given those against the cell's polynomials.
    pub fn scatter(&self, cell: CellId, mut integrals: Vec<f64>, mut visit: impl FnMut(usize, f64)) {
        let (level, offset) = (&self.levels[cell.level], self.extraction.offsets[cell.level]);
        level.extract_transposed(cell.index, &mut integrals, 1);
        let mut integrals = integrals.into_iter();
        level.visit_functions(cell.index, |function| visit(offset + function, integrals.next().unwrap_or_default()));
    }

    /// The B-spline in the middle of a cell's.
    pub fn middle_function(&self, cell: CellId) -> usize {
        let (level, shape) = (&self.levels[cell.level], self.shape());
        let element = level.cells.position(cell.index);
        self.extraction.offsets[cell.level]
            + level.function_at(cell.index, [0, 1, 2].map(|d| element[d] + shape[d] / 2))
    }

    /// The coefficients of a cell's polynomials in a spline.
    pub fn extract(&self, cell: CellId, spline: &[f64], local: &mut Vec<f64>) {
        self.levels[cell.level].extract(cell.index, &spline[self.extraction.range(cell.level)], local);
    }

    /// For each axis: a cell's element, and the stretch of it that a box covers.
    fn stretches(&self, cell: CellId, bounds: &Bounds) -> [(usize, [f64; 2]); 3] {
        let level = &self.levels[cell.level];
        let position = level.cells.position(cell.index);
        [0, 1, 2].map(|d| {
            let origin = level.grid.plane(d, position[d]);
            (position[d], [bounds.min[d], bounds.max[d]].map(|x| (x - origin) / level.bases[d].spacing))
        })
    }

    /// A cell's polynomials at the Gauss points of a box.
    pub fn sampled(&self, cell: CellId, bounds: &Bounds, points: [usize; 3]) -> [Sampled; 3] {
        let stretches = self.stretches(cell, bounds);
        [0, 1, 2].map(|d| self.levels[cell.level].bases[d].sampled(stretches[d].0, stretches[d].1, points[d]))
    }

    /// Appends the value and the gradient of each of a cell's polynomials at a point.
    pub fn extend_at_point(&self, cell: CellId, point: &Point, out: &mut Vec<(f64, Point)>) {
        let (stretches, [mx, my, mz]) = (self.stretches(cell, &Bounds::of([point])), self.shape());
        let [x, y, z] = [0, 1, 2].map(|d| self.levels[cell.level].bases[d].at_point(stretches[d].0, stretches[d].1[0]));
        for (z, dz) in &z[..mz] {
            for (y, dy) in &y[..my] {
                out.extend(x[..mx].iter().map(|(x, dx)| (x * y * z, Point::new(dx * y * z, x * dy * z, x * y * dz))));
            }
        }
    }

    /// The Legendre series of a cell's polynomials (rows) on a box. They take moments to integrals.
    pub fn modes(&self, cell: CellId, bounds: &Bounds) -> [Table; 3] {
        self.tabulated(cell, bounds, |series, function, mode| series[function][mode])
    }

    fn tabulated(&self, cell: CellId, bounds: &Bounds, entry: impl Fn(&Series, usize, usize) -> f64) -> [Table; 3] {
        let (stretches, shape) = (self.stretches(cell, bounds), self.shape());
        [0, 1, 2].map(|d| {
            let series = self.levels[cell.level].bases[d].series(stretches[d].0, stretches[d].1);
            Table::new(shape[d], shape[d], |row, column| entry(&series, row, column))
        })
    }

    /// The Legendre series of a spline on a box, from the polynomials of one leaf.
    pub fn series(&self, cell: CellId, bounds: &Bounds, spline: &[f64]) -> Tensor {
        let mut data = Vec::with_capacity(self.shape().iter().product());
        self.extract(cell, spline, &mut data);
        let tables = self.tabulated(cell, bounds, |series, mode, function| series[function][mode]);
        Tensor { shape: self.shape(), data }.transformed(tables.each_ref())
    }

    /// The value and the gradient of a spline at points in or near a box, from the polynomials of one leaf.
    pub fn evaluate(&self, cell: CellId, bounds: &Bounds, spline: &[f64], points: &[Point]) -> [Vec<f64>; 4] {
        let [x, y, z] = [0, 1, 2].map(|d| points.iter().map(|point| point[d]).collect::<Vec<f64>>());
        let mut out = Default::default();
        legendre::evaluate(&self.series(cell, bounds, spline), bounds, [&x, &y, &z], &mut out);
        out
    }
}
