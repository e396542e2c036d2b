//! The Cartesian grid.

use crate::geometry::{Bounds, Brep, Point, ROUND_OFF, place};
use crate::{Error, Result};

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

    /// Elements are numbered with x varying fastest.
    #[inline]
    pub fn element(&self, [i, j, k]: [usize; 3]) -> usize {
        (k * self.cells[1] + j) * self.cells[0] + i
    }

    /// The element that holds a point, or the nearest one.
    pub fn element_at(&self, point: &Point) -> usize {
        self.element([0, 1, 2].map(|d| self.layer(d, point[d])))
    }

    #[inline]
    pub fn position(&self, element: usize) -> [usize; 3] {
        let row = element / self.cells[0];
        [element % self.cells[0], row % self.cells[1], row / self.cells[1]]
    }

    pub fn element_bounds(&self, element: usize) -> Bounds {
        let position = self.position(element);
        let corner = |offset: usize| Point::from_fn(|d, _| self.plane(d, position[d] + offset));
        Bounds { min: corner(0), max: corner(1) }
    }

    /// The element across a side, unless that is the grid's own.
    pub fn neighbour(&self, element: usize, Side { axis, upper }: Side) -> Option<usize> {
        let mut position = self.position(element);
        position[axis] = if upper { position[axis] + 1 } else { position[axis].checked_sub(1)? };
        (position[axis] < self.cells[axis]).then(|| self.element(position))
    }

    /// The elements at most `reach` away from one along each axis.
    pub fn around(&self, element: usize, reach: usize) -> impl Iterator<Item = usize> + '_ {
        let position = self.position(element);
        let near = move |d: usize| position[d].saturating_sub(reach)..(position[d] + reach + 1).min(self.cells[d]);
        near(2).flat_map(move |k| near(1).flat_map(move |j| near(0).map(move |i| self.element([i, j, k]))))
    }
}

impl Side {
    pub fn index(self) -> usize {
        2 * self.axis + usize::from(self.upper)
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
