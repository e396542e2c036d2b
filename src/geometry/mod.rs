//! Curves, surfaces and the B-rep. Knows nothing of grids.
//!
//! Every curve and surface is held as polynomial Bézier pieces that match it to round-off.
//! A planar model lies in z = 0.

pub(crate) mod bernstein;
pub(crate) mod boolean;
mod bounds;
mod box_tree;
mod brep;
pub(crate) mod chebyshev;
mod curve;
pub(crate) mod exact;
mod extent;
mod joints;
pub(crate) mod level_set;
pub(crate) mod measure;
pub(crate) mod mesh;
mod nesting;
mod net;
pub(crate) mod nurbs;
pub(crate) mod orientation;
pub(crate) mod outline;
pub(crate) mod overlay;
mod patch;
pub(crate) mod region;
pub(crate) mod rim;
mod sheet;
mod soundness;
pub(crate) mod weld;

pub(crate) use bounds::Bounds;
pub(crate) use brep::{Body, Brep, Face, Interface, Skirt};
pub(crate) use curve::{Curve, Trim};
pub(crate) use patch::Patch;
pub(crate) use sheet::Sheet;

/// A point or a vector in space.
pub(crate) type Point = nalgebra::Vector3<f64>;
/// A point in a surface's parameter domain.
pub(crate) type Uv = nalgebra::Vector2<f64>;

/// The error of a few operations on coordinates, relative to the largest of them.
pub(crate) const ROUND_OFF: f64 = 8.0 * f64::EPSILON;

/// Two unit vectors that make a right-handed frame with a unit `axis`; coordinate axes where possible.
pub(crate) fn across(axis: &Point) -> [Point; 2] {
    let second = axis.cross(&Point::ith(axis.iamin(), 1.0)).normalize();
    [second.cross(axis), second]
}

/// The number that lies a share of the way along a stretch. Both ends are exact.
#[inline]
pub(crate) fn between([from, to]: [f64; 2], share: f64) -> f64 {
    if share == 1.0 { to } else { from + (to - from) * share }
}

/// A key that two points share only if they are equal. Adding zero makes -0 and 0 the same.
pub(crate) fn bits<const N: usize>(point: nalgebra::SVector<f64, N>) -> [u64; N] {
    std::array::from_fn(|d| (point[d] + 0.0).to_bits())
}

/// The solid angle of a triangle, given the arms to its corners (Van Oosterom and Strackee 1983).
pub(crate) fn solid_angle([a, b, c]: [Point; 3]) -> f64 {
    let [p, q, r] = [a.norm(), b.norm(), c.norm()];
    2.0 * a.dot(&b.cross(&c)).atan2(p * q * r + a.dot(&b) * r + b.dot(&c) * p + c.dot(&a) * q)
}

/// A point as messages show it.
pub(crate) fn place(point: &Point, dimension: usize) -> String {
    coordinates(&point.as_slice()[..dimension])
}

/// Such as "(1, 0.5)".
pub(crate) fn coordinates(numbers: &[f64]) -> String {
    format!("({})", numbers.iter().map(|&x| short(x)).collect::<Vec<_>>().join(", "))
}

/// Six significant digits, without trailing zeros.
pub(crate) fn short(x: f64) -> String {
    crate::text::digits(x, 6)
}
