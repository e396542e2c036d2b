//! The choice of cells and points.

use crate::geometry::bernstein::MAX_DEGREE;
use crate::geometry::{Bounds, Point};
use crate::quadrature::gauss::MAX_POINTS;
use crate::quadrature::{self, Folding, Order};
use crate::{Error, Result};

/// How a cut element is split into cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decomposition {
    /// Cones to a seed: triangles in 2D, pyramids in 3D. Weights may be negative, and points outside the domain.
    #[default]
    Folded,
    /// Mostly quadrilaterals, which may fold. In 3D the same as `Folded`, whose faces are split so.
    QuadDominant,
    /// Cells that do not fold, with all points in the domain. In 2D only.
    Positive,
}

/// The apex of the cones.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Seed {
    /// The vertex that gives the fewest cells.
    #[default]
    Vertex,
    /// A point in the element's coordinates, which run from 0 to 1.
    At([f64; 3]),
}

/// The cells of a rule, and their points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scheme {
    points: Points,
    decomposition: Decomposition,
    seed: Seed,
    pub(super) tolerance: f64,
    pub(super) geometry_degree: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Points {
    Fixed(usize),
    ForDegree(usize),
}

impl Scheme {
    /// Enough points to integrate polynomials of this degree in each coordinate, up to 32, to the tolerance.
    pub fn for_degree(degree: usize) -> Self {
        Self::new(Points::ForDegree(degree))
    }

    /// This many Gauss points per direction in each cell, from 1 to 64.
    pub fn with_points(count: usize) -> Self {
        Self::new(Points::Fixed(count))
    }

    fn new(points: Points) -> Self {
        Self {
            points,
            decomposition: Decomposition::Folded,
            seed: Seed::Vertex,
            tolerance: 1e-13,
            geometry_degree: None,
        }
    }

    /// Splits cut elements in this way.
    #[must_use]
    pub fn decomposition(self, decomposition: Decomposition) -> Self {
        Self { decomposition, ..self }
    }

    /// Draws the cones to this seed.
    #[must_use]
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// The relative accuracy of the cut, and of [`Self::for_degree`]. The default is 1e-13.
    #[must_use]
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Has the cut replace each piece of the boundary by one Bézier fit of this degree, from 1 to 16.
    #[must_use]
    pub fn geometry_degree(self, degree: usize) -> Self {
        Self { geometry_degree: Some(degree), ..self }
    }

    pub(super) fn check(&self, dimension: usize) -> Result<()> {
        let fault = match (self.points, self.seed, self.geometry_degree) {
            (Points::Fixed(count), ..) if !(1..=MAX_POINTS).contains(&count) => "the points must be from 1 to 64",
            (Points::ForDegree(33..), ..) => "the degree must be at most 32",
            (_, Seed::At(at), _) if !at.iter().all(|x| x.is_finite()) => "the seed must be finite",
            (.., Some(degree)) if !(1..=MAX_DEGREE).contains(&degree) => "the geometry's degree must be from 1 to 16",
            _ if !(1e-16..1.0).contains(&self.tolerance) => "the tolerance must be at least 1e-16 and less than 1",
            _ if dimension == 3 && self.decomposition == Decomposition::Positive => "positive cells exist in 2D only",
            _ => return Ok(()),
        };
        Err(Error::input(fault).at("the quadrature scheme"))
    }

    pub(super) fn folding(&self, dimension: usize) -> Folding {
        let decomposition = match self.decomposition {
            Decomposition::Positive => quadrature::Decomposition::Positive,
            Decomposition::QuadDominant => quadrature::Decomposition::QuadDominant,
            Decomposition::Folded => quadrature::Decomposition::Cones,
        };
        let seed = match self.seed {
            Seed::Vertex => quadrature::Seed::Vertex,
            Seed::At(local) => quadrature::Seed::At(Point::from(local)),
        };
        Folding::new(decomposition, seed, dimension)
    }

    pub(super) fn order(&self, element: &Bounds) -> Order {
        match self.points {
            Points::Fixed(count) => Order::Fixed(count),
            Points::ForDegree(degree) => Order::adapted(
                *element,
                [degree, degree, if element.size().z > 0.0 { degree } else { 0 }],
                self.tolerance,
            ),
        }
    }

    pub(super) fn fixed_points(&self) -> Option<usize> {
        if let Points::Fixed(count) = self.points { Some(count) } else { None }
    }

    /// The points per direction in an element that is not cut.
    pub(super) fn tensor_points(&self) -> usize {
        match self.points {
            Points::Fixed(count) => count,
            Points::ForDegree(degree) => degree / 2 + 1,
        }
    }
}
