//! A domain in a grid, element by element.

use super::{BoundaryRule, Domain, Rule, Scheme};
use crate::embed::{Boundary, CellId, CutCell, CutOptions, Embedding, Grid, Partition};
use crate::geometry::{Bounds, Point};
use crate::kernels::Tensor;
use crate::quadrature::{BoundaryPatch, Cell, gauss, legendre};
use crate::study::{Demand, Work};
use crate::{Error, Result};
use std::fmt;

/// A domain cut by a grid.
pub struct Cut {
    embedding: Embedding,
}

/// An element that holds some of the domain.
#[derive(Clone, Copy, Debug)]
pub struct Element<'a> {
    cut: &'a Cut,
    position: [usize; 3],
}

impl Domain {
    /// Cuts the domain by a grid between two corners. In 2D the third entries are ignored.
    ///
    /// Of the scheme, this uses the tolerance and the geometry's degree. For three points per
    /// direction or fewer it also halves strongly bent cells, which would cost such a rule its order.
    pub fn cut(&self, corners: [[f64; 3]; 2], mut cells: [usize; 3], scheme: &Scheme) -> Result<Cut> {
        let dimension = self.dimension();
        scheme.check(dimension)?;
        let [mut min, mut max] = corners.map(Point::from);
        if dimension == 2 {
            (min.z, max.z, cells[2]) = (0.0, 0.0, 1);
        }
        if cells.contains(&0) {
            return Err(Error::input("a grid needs at least one cell along each axis"));
        }
        let grid = Grid::holding(&self.brep, &self.bounds, Bounds { min, max }, cells)?;
        Demand::new(&self.brep, &self.bounds).admit(&grid, Work::default())?;
        let options = CutOptions {
            tolerance: scheme.tolerance,
            depth: 0,
            geometry_degree: scheme.geometry_degree,
            straighten: CutOptions::are_few(scheme.fixed_points()),
            stabilized: false,
            keep_outlines: false,
        };
        Embedding::new(&Boundary::of_union(&self.brep), grid, &options, Partition::whole(&grid))
            .map(|embedding| Cut { embedding })
    }
}

impl Cut {
    /// The elements that hold some of the domain, with x varying fastest.
    pub fn elements(&self) -> impl Iterator<Item = Element<'_>> {
        let lattice = &self.embedding.levels[0].lattice;
        let firsts = (0..lattice.len()).filter(|&cell| lattice.copy(cell) == 0);
        firsts.map(|cell| Element { cut: self, position: lattice.position(cell) })
    }

    /// Places where the check of the cut found a defect too small to refuse it, or solids that overlap.
    pub fn warnings(&self) -> &[String] {
        &self.embedding.warnings
    }
}

impl fmt::Debug for Cut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cut").field("cells", &self.embedding.grid().cells).finish_non_exhaustive()
    }
}

impl Element<'_> {
    /// Its place in the grid along each axis, from 0.
    pub fn position(&self) -> [usize; 3] {
        self.position
    }

    /// Its low and its high corner.
    pub fn bounds(&self) -> [[f64; 3]; 2] {
        let bounds = self.cut.embedding.grid().element_bounds(self.position);
        [bounds.min.into(), bounds.max.into()]
    }

    /// Whether only a part of it is in the domain.
    pub fn is_cut(&self) -> bool {
        self.cells().any(|cell| !cell.whole)
    }

    fn cells(&self) -> impl Iterator<Item = &CutCell> {
        let embedding = &self.cut.embedding;
        embedding.levels[0].lattice.at(self.position).filter_map(|index| embedding.geometry(CellId { level: 0, index }))
    }

    /// The rule for its part of the domain: folded cells if it is cut, and else a tensor Gauss rule.
    pub fn rule(&self, scheme: &Scheme) -> Result<Rule> {
        let (grid, precision) = (self.cut.embedding.grid(), &self.cut.embedding.precision);
        scheme.check(grid.dimension)?;
        let (bounds, mut rule) = (grid.element_bounds(self.position), Rule::default());
        if !self.is_cut() {
            let shape = [0, 1, 2].map(|d| if d < grid.dimension { scheme.tensor_points() } else { 1 });
            let [x, y, z] = &legendre::nodes(&bounds, shape);
            rule.points =
                z.iter().flat_map(|&z| y.iter().flat_map(move |&y| x.iter().map(move |&x| [x, y, z]))).collect();
            let weight = |at: [usize; 3]| (0..3).map(|d| gauss::legendre(shape[d]).weights[at[d]]).product::<f64>();
            return Ok(Rule {
                weights: Tensor::from_fn(shape, weight).scaled(grid.element_volume()).data,
                cells: 1,
                ..rule
            });
        }
        for cut in self.cells() {
            let bases: Vec<&BoundaryPatch> = cut.bases().collect();
            let cells = scheme.folding(grid.dimension).cells(&bases, &bounds, precision.snap);
            rule.cells += cells.len();
            Cell::sample(&cells, &scheme.order(&bounds), |points| {
                rule.points.extend(rows(&points.at));
                rule.weights.extend(&points.weight);
            });
        }
        Ok(rule)
    }

    /// The rule for its part of the domain's boundary. A face on a grid plane belongs to the element on its inner side.
    pub fn boundary_rule(&self, scheme: &Scheme) -> Result<BoundaryRule> {
        let grid = self.cut.embedding.grid();
        scheme.check(grid.dimension)?;
        let (order, mut rule) = (scheme.order(&grid.element_bounds(self.position)), BoundaryRule::default());
        for fragment in self.cells().flat_map(CutCell::fragments) {
            order.sample(&fragment.bases, |points| {
                rule.points.extend(rows(&points.at));
                rule.normals.extend(rows(&points.normals()));
                rule.weights.extend(&points.weight);
            });
            rule.faces.resize(rule.weights.len(), fragment.origin.surface + 1);
        }
        Ok(rule)
    }
}

fn rows([x, y, z]: &[Vec<f64>; 3]) -> impl Iterator<Item = [f64; 3]> + '_ {
    (0..x.len()).map(|k| [x[k], y[k], z[k]])
}
