//! Legendre moments of a cut cell: all that sum factorisation needs to know of its shape.
//!
//! Moment (a, b, c) is the integral of Pa(x) Pb(y) Pc(z), with the Legendre polynomials of the cell's box.

use super::legendre::Rows;
use super::{BoundaryPatch, Facing, Order, Tally};
use crate::geometry::Bounds;
use crate::kernels::{LANES, Lanes, Table, Tensor, triple_sums};

/// Reduces batches of weighted points to moments on a box.
#[derive(Default)]
pub(crate) struct Reducer {
    rows: [Rows; 3],
    weight: Vec<Lanes>,
}

impl Reducer {
    /// Takes the next batch of points, at least one, for moments up to `shape`.
    pub fn place(&mut self, bounds: &Bounds, shape: [usize; 3], at: [&[f64]; 3]) {
        (0..3).for_each(|d| self.rows[d].fill(shape[d], bounds, d, at[d]));
        self.weight.clear();
        self.weight.resize(at[0].len().div_ceil(LANES), [0.0; LANES]);
    }

    /// Adds the moments of one weight per point. It may be called for several sets of weights in turn.
    pub fn add(&mut self, moments: &mut Tensor, weights: impl IntoIterator<Item = f64>) {
        self.weight.as_flattened_mut().iter_mut().zip(weights).for_each(|(slot, weight)| *slot = weight);
        triple_sums(&mut moments.data, [0, 1, 2].map(|d| self.rows[d].first(moments.shape[d])), &self.weight);
    }
}

/// The moments of the solid that `bases` enclose, from points on the bases alone.
///
/// This is the divergence theorem: ∫ f dV = ∮ F n dS, where F is the integral of f along one axis from a side of the
/// box, the `foot`, and n is the normal's component along that axis. In the paper's terms the seed is at infinity,
/// and each folded cell is the signed prism between a base and the foot.
///
/// The bases must be closed and lie in the box; each comes with the sign that turns it outward. The error is about
/// `tolerance` times the box's volume. In 2D the box has no extent along z, and `shape[2]` is 1.
pub(crate) fn enclosed(
    bases: &[(&BoundaryPatch, f64)],
    bounds: &Bounds,
    shape: [usize; 3],
    tolerance: f64,
) -> (Tensor, Tally) {
    let size = bounds.size();
    let measure: f64 = size.iter().filter(|&&side| side > 0.0).product();
    let negligible = 1e-2 * tolerance * measure / bases.len() as f64;
    // A base adds nothing if it is parallel to the axis, where n = 0, or lies on the foot, where F = 0.
    let counts = |base: &BoundaryPatch, axis: usize, foot: f64| {
        let on_foot = matches!(base.facing, Facing::Flat(_))
            && base.patch.points.iter().all(|p| (p[axis] - foot).abs() * base.shadow[axis] <= negligible);
        base.shadow[axis] * size[axis] > negligible && !on_foot
    };
    // Any side will do as the foot, so take the one that leaves the fewest points, by a rough count.
    let cost = |&(axis, foot): &(usize, f64)| -> usize {
        let points = |base: &BoundaryPatch| (base.patch.degree[0] + 3) * (base.patch.degree[1] + 3);
        bases.iter().map(|signed| signed.0).filter(|base| counts(base, axis, foot)).map(points).sum()
    };
    let sides = (0..3).filter(|&d| size[d] > 0.0).flat_map(|d| [(d, bounds.min[d]), (d, bounds.max[d])]);
    let (axis, foot) = sides.min_by_key(cost).unwrap_or((0, bounds.min.x));
    let prisms: Vec<(&BoundaryPatch, f64)> =
        bases.iter().copied().filter(|(base, _)| counts(base, axis, foot)).collect();

    let mut extended = shape;
    extended[axis] += 1;
    let mut moments = Tensor::zeros(extended);
    let (mut reducer, mut tally) = (Reducer::default(), Tally { cells: prisms.len(), ..Tally::default() });
    let sign = if foot == bounds.min[axis] { 1.0 } else { -1.0 };
    Order::adapted(*bounds, extended.map(|n| n - 1), tolerance).sample_signed(
        prisms.iter().copied(),
        false,
        |points| {
            reducer.place(bounds, extended, points.coordinates());
            reducer.add(&mut moments, points.flux[axis].iter().copied());
            tally.points += points.len();
            tally.negative_weights += points.flux[axis].iter().filter(|&&n| sign * n < 0.0).count();
        },
    );
    // The integral of P(a) from the foot is (P(a + 1) - P(a - 1)) / (2a + 1), with P(-1) = -sign.
    let integral = Table::new(shape[axis], extended[axis], |a, b| {
        let factor = if b == a + 1 {
            1.0
        } else if b + 1 == a {
            -1.0
        } else if a + b == 0 {
            sign
        } else {
            0.0
        };
        factor * 0.5 * size[axis] / (2 * a + 1) as f64
    });
    (moments.along(axis, &integral), tally)
}

/// The moments of the derivatives along an axis, from those of the polynomials themselves.
///
/// P'(a) is the sum of (2b + 1) P(b) over b = a - 1, a - 3, ... The box must have an extent along the axis.
pub(crate) fn of_derivatives(moments: &Tensor, axis: usize, bounds: &Bounds) -> Tensor {
    let (n, scale) = (moments.shape[axis], 2.0 / bounds.size()[axis]);
    moments
        .along(axis, &Table::new(n, n, |a, b| if b < a && (a - b) % 2 == 1 { (2 * b + 1) as f64 * scale } else { 0.0 }))
}
