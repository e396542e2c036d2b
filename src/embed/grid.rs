//! The Cartesian grid.

use crate::geometry::{Bounds, Brep, Point, ROUND_OFF, place};
use crate::lattice::Position;
use crate::{Error, Result};
use std::ops::Range;

/// A box of equal elements. In 2D it has one layer of no thickness.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    pub dimension: usize,
    pub bounds: Bounds,
    pub cells: [usize; 3],
}

/// One of the six sides of an element or of the grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Side {
    pub axis: usize,
    pub upper: bool,
}

impl Grid {
    /// A grid on `bounds`, which must hold a model of this `extent`.
    pub fn holding(brep: &Brep, extent: &Bounds, bounds: Bounds, cells: [usize; 3]) -> Result<Self> {
        let dimension = brep.dimension;
        // A model's own gaps may stick out: no outer plane cuts anything.
        let slack = 1e-9 * extent.size().amax() + 64.0 * ROUND_OFF * extent.magnitude() + 2.0 * brep.gap;
        let spacious = bounds.size().iter().take(dimension).all(|&side| side > 0.0 && side.is_finite());
        if spacious && bounds.distance(&extent.min).max(bounds.distance(&extent.max)) <= slack {
            return Ok(Self { dimension, bounds, cells });
        }
        let span = |bounds: &Bounds| format!("{} to {}", place(&bounds.min, dimension), place(&bounds.max, dimension));
        Err(Error::input(format!(
            "the grid, from {}, does not hold the geometry, from {}",
            span(&bounds),
            span(extent)
        )))
    }

    /// The sides of an element.
    pub fn spacing(&self) -> Point {
        Point::from_fn(|d, _| self.bounds.size()[d] / self.cells[d] as f64)
    }

    /// The shortest and the longest side of an element.
    pub fn spacing_range(&self) -> (f64, f64) {
        crate::geometry::bernstein::range(self.spacing().iter().take(self.dimension).copied())
    }

    pub fn element_volume(&self) -> f64 {
        self.spacing().iter().take(self.dimension).product()
    }

    /// The area of an element's sides normal to an axis.
    pub fn side_area(&self, axis: usize) -> f64 {
        self.element_volume() / self.spacing()[axis]
    }

    pub fn element_count(&self) -> usize {
        self.cells.iter().product()
    }

    pub fn sides(&self) -> impl Iterator<Item = Side> + use<> {
        (0..self.dimension).flat_map(|axis| [false, true].map(|upper| Side { axis, upper }))
    }

    /// The coordinate of the plane below element `k` of an axis.
    #[inline]
    pub fn plane(&self, axis: usize, k: usize) -> f64 {
        let (min, max) = (self.bounds.min[axis], self.bounds.max[axis]);
        if k == self.cells[axis] { max } else { min + (max - min) * k as f64 / self.cells[axis] as f64 }
    }

    /// The layer of elements that holds a coordinate, or the nearest one.
    #[inline]
    pub fn layer(&self, axis: usize, x: f64) -> usize {
        let (min, max) = (self.bounds.min[axis], self.bounds.max[axis]);
        (((x - min) / (max - min) * self.cells[axis] as f64) as usize).min(self.cells[axis] - 1)
    }

    pub fn element_bounds(&self, element: Position) -> Bounds {
        let corner = |offset: usize| Point::from_fn(|d, _| self.plane(d, element[d] + offset));
        Bounds { min: corner(0), max: corner(1) }
    }

    /// The element across a side, unless that is the grid's own.
    #[inline]
    pub fn neighbour(&self, mut element: Position, Side { axis, upper }: Side) -> Option<Position> {
        element[axis] = if upper { element[axis] + 1 } else { element[axis].checked_sub(1)? };
        (element[axis] < self.cells[axis]).then_some(element)
    }

    /// The elements that a box meets, or the nearest ones.
    pub fn elements_in(&self, bounds: &Bounds) -> [Range<usize>; 3] {
        [0, 1, 2].map(|d| self.layer(d, bounds.min[d])..self.layer(d, bounds.max[d]) + 1)
    }

    /// The grid of the next level. Every second plane of it is one of this grid's, bit for bit.
    pub fn halved(&self) -> Self {
        Self { cells: [0, 1, 2].map(|d| self.cells[d] << usize::from(d < self.dimension)), ..*self }
    }

    /// An element's children on the next level.
    pub fn children(&self, element: Position) -> [Range<usize>; 3] {
        [0, 1, 2].map(|d| 2 * element[d]..2 * element[d] + 1 + usize::from(d < self.dimension))
    }
}

impl Side {
    pub fn index(self) -> usize {
        2 * self.axis + usize::from(self.upper)
    }

    pub fn opposite(self) -> Self {
        Self { upper: !self.upper, ..self }
    }

    /// The coordinate of this side of a box.
    pub fn of(self, bounds: &Bounds) -> f64 {
        if self.upper { bounds.max[self.axis] } else { bounds.min[self.axis] }
    }

    /// The axes in the side's plane, turning counterclockwise about its own.
    pub fn tangents(self) -> [usize; 2] {
        [(self.axis + 1) % 3, (self.axis + 2) % 3]
    }
}
