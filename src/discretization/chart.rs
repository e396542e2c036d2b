//! The parts of a leaf and of its boundary, each as a map from the unit cube.

use crate::embed::CutCell;
use crate::geometry::{Bounds, Point};
use crate::quadrature::{BoundaryPatch, Facing};

#[derive(Clone, Copy)]
pub(super) enum Chart<'a> {
    Element(Bounds),
    /// The third parameter is not used, nor the second in 2D.
    Surface(&'a BoundaryPatch),
    /// What lies between a patch and the plane at `foot` on an axis. The third parameter runs up from the plane.
    Prism {
        base: &'a BoundaryPatch,
        sign: f64,
        axis: usize,
        foot: f64,
    },
}

impl<'a> Chart<'a> {
    /// Signed prisms that add up to a cut cell, along the axis that needs the fewest.
    pub fn prisms(cut: &'a CutCell, dimension: usize) -> Vec<Self> {
        let along = |axis: usize| {
            let (foot, height) = (cut.bounds.min[axis], cut.bounds.size()[axis]);
            let has_volume = |(base, _): &(&BoundaryPatch, f64)| {
                base.shadow[axis] > 1e-14 * base.shadow.sum() && base.patch.hull().max[axis] - foot > 1e-14 * height
            };
            cut.signed_bases().filter(has_volume).map(|(base, sign)| Self::Prism { base, sign, axis, foot }).collect()
        };
        (0..dimension).map(along).min_by_key(Vec::len).unwrap_or_default()
    }

    /// The parameters that it uses.
    pub fn directions(&self) -> &'static [usize] {
        match *self {
            Self::Element(bounds) if bounds.size().z > 0.0 => &[0, 1, 2],
            Self::Surface(base) if base.patch.degree[1] == 0 => &[0],
            Self::Element(_) | Self::Surface(_) => &[0, 1],
            Self::Prism { base, .. } if base.patch.degree[1] == 0 => &[0, 2],
            Self::Prism { .. } => &[0, 1, 2],
        }
    }

    /// The work for a point, roughly, against that in an element.
    pub fn cost(&self) -> usize {
        match self {
            Self::Element(_) => 1,
            Self::Surface(base) | Self::Prism { base, .. } => 1 + base.patch.points.len() / 4,
        }
    }

    pub fn at(&self, t: &Point) -> Point {
        match *self {
            Self::Element(bounds) => bounds.min + bounds.size().component_mul(t),
            Self::Surface(base) => base.patch.at(t.xy()),
            Self::Prism { base, axis, foot, .. } => lowered(base.patch.at(t.xy()), axis, foot, t.z),
        }
    }

    /// The point, the signed Jacobian, and for a surface the normal times that.
    pub fn element(&self, t: &Point) -> (Point, f64, Point) {
        let on = |base: &BoundaryPatch| {
            let [at, du, dv] = base.patch.frame(t.xy());
            (at, du.cross(&if base.patch.degree[1] == 0 { Point::z() } else { dv }))
        };
        match *self {
            Self::Element(bounds) => {
                (self.at(t), bounds.size().iter().filter(|&&side| side > 0.0).product(), Point::zeros())
            }
            Self::Surface(base) => {
                let (at, normal) = on(base);
                let area = match base.facing {
                    Facing::Flat(out) => out.dot(&normal),
                    Facing::Toward(out) => normal.norm().copysign(out.dot(&normal)),
                    Facing::Itself => normal.norm(),
                };
                (at, area, normal)
            }
            Self::Prism { base, sign, axis, foot } => {
                let (top, normal) = on(base);
                (lowered(top, axis, foot, t.z), sign * normal[axis] * (top[axis] - foot), Point::zeros())
            }
        }
    }

    /// A box that holds the image of a box of parameters.
    pub fn hull(&self, domain: &Bounds) -> Bounds {
        let on = |base: &BoundaryPatch| base.patch.part(&Bounds { min: domain.min.xy(), max: domain.max.xy() }).hull();
        match *self {
            Self::Element(_) => Bounds { min: self.at(&domain.min), max: self.at(&domain.max) },
            Self::Surface(base) => on(base),
            Self::Prism { base, axis, foot, .. } => {
                let top = on(base);
                Bounds {
                    min: lowered(top.min, axis, foot, domain.min.z),
                    max: lowered(top.max, axis, foot, domain.max.z),
                }
            }
        }
    }
}

fn lowered(mut point: Point, axis: usize, foot: f64, share: f64) -> Point {
    point[axis] = foot + share * (point[axis] - foot);
    point
}
