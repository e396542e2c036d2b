//! How many Gauss points a boundary patch needs.
//!
//! A polynomial on a curved patch has a very high degree in the patch's parameters (the paper, appendix A), but its
//! high terms are tiny. So the count comes from an error bound, and the exact count only limits it.

use super::gauss::MAX_POINTS;
use super::{BATCH, BoundaryPatch, Facing, SurfacePoints};
use crate::geometry::{Bounds, Point, chebyshev};

/// The choice of points per direction.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Order {
    /// This many, whatever the error.
    Fixed(usize),
    /// Enough, up to `most`, for polynomials of these degrees on the box to a relative tolerance.
    Adapted { bounds: Bounds, degree: [usize; 3], tolerance: f64, most: usize },
}

/// The Bernstein ellipses over which the error bound is minimised: ρ and ln ρ. The choice is empirical.
const ELLIPSES: [(f64, f64); 5] = [(2.117, 0.75), (4.4817, 1.5), (12.182, 2.5), (54.598, 4.0), (1096.6, 7.0)];

/// Along a straight edge, up to this many points cost less than working out whether fewer would do. Along a curved one,
/// any fewer do. Empirical.
const FEW: usize = 5;

impl Order {
    pub fn adapted(bounds: Bounds, degree: [usize; 3], tolerance: f64) -> Self {
        Self::Adapted { bounds, degree, tolerance, most: MAX_POINTS }
    }

    /// The points along a cone's rays. A ray is straight, so the rule is exact for a polynomial's total degree.
    pub(super) fn radial(&self) -> usize {
        match *self {
            Self::Fixed(points) => points,
            Self::Adapted { degree, most, .. } => (degree.iter().sum::<usize>() / 2 + 1).min(most),
        }
    }

    /// The points in the two directions of a base, which shares the tolerance with `among` bases in all.
    pub(super) fn on(&self, base: &BoundaryPatch, among: f64) -> [usize; 2] {
        match *self {
            Self::Fixed(points) => [points; 2],
            Self::Adapted { bounds, degree, tolerance, most } => {
                if most < FEW && base.patch.points.len() > 4 {
                    return base.patch.degree.map(|degree| if degree == 0 { 1 } else { most });
                }
                // Each base may err by the same amount, so a small one needs fewer digits. The limits are empirical.
                let share = share_of_box(base, &bounds) * among;
                let digits = (share.clamp(1e-6, 1.0) / tolerance).ln().max(2.0);
                [0, 1].map(|direction| points_along(base, direction, &bounds, (degree, digits), most))
            }
        }
    }

    /// Hands on the Gauss points of the bases in batches.
    pub fn sample<'a>(
        &self,
        bases: impl IntoIterator<Item = &'a BoundaryPatch, IntoIter: Clone>,
        visit: impl FnMut(&SurfacePoints),
    ) {
        self.sample_signed(bases.into_iter().map(|base| (base, 1.0)), true, visit);
    }

    /// The same, with a sign for each base's normals.
    ///
    /// The normal times the area element is a polynomial, but the area element alone is a square root. Set
    /// `with_area` if `weight` will be used, and not only `flux`: curved bases then get the points that it needs.
    pub(super) fn sample_signed<'a>(
        &self,
        bases: impl Iterator<Item = (&'a BoundaryPatch, f64)> + Clone,
        with_area: bool,
        mut visit: impl FnMut(&SurfacePoints),
    ) {
        let mut among = bases.clone().count() as f64;
        // A face may be far smaller than the box, and still carry a whole flow.
        if let (true, Self::Adapted { bounds, .. }) = (with_area, self) {
            among /= bases.clone().map(|(base, _)| 10.0 * share_of_box(base, bounds)).sum::<f64>().clamp(1e-30, 1.0);
        }
        let mut points = SurfacePoints::with_capacity(BATCH / 2);
        for (base, sign) in bases {
            let mut counts = self.on(base, among);
            if let (true, Self::Adapted { most, .. }, Facing::Toward(_) | Facing::Itself) =
                (with_area, self, base.facing)
            {
                counts = counts.map(|n| n.max(base.area_points.into()).min(*most));
            }
            let before = points.len();
            points.sample(&base.patch, base.facing, counts);
            if sign < 0.0 {
                points.flux.iter_mut().flat_map(|flux| &mut flux[before..]).for_each(|flux| *flux = -*flux);
            }
            if points.len() >= BATCH {
                visit(&points);
                points.clear();
            }
        }
        if points.len() > 0 {
            visit(&points);
        }
    }
}

/// A base's area, as a share of that of a box's side.
fn share_of_box(base: &BoundaryPatch, bounds: &Bounds) -> f64 {
    let size = bounds.size().map(|side| if side > 0.0 { side } else { 1.0 });
    base.shadow.component_mul(&size).sum() / size.product()
}

/// The points along one direction of a base for an error of exp(-`digits`), for polynomials that are at most 1 in
/// the box.
///
/// An n-point Gauss rule errs by about M / ρ^(2n) if the integrand is at most M on the Bernstein ellipse ρ
/// (Trefethen, "Approximation Theory and Approximation Practice", theorem 19.3). The patch's Chebyshev series bounds
/// how far the image of that ellipse reaches out of the box, and there a polynomial of degree p grows by at most the
/// p-th power of the ellipse that it has reached (Bernstein's inequality).
///
/// This is an estimate, not a proof: it drops constants, and looks at three lines of control points only. A direction
/// of degree 0, as across a curve in 2D, gets one point.
fn points_along(
    base: &BoundaryPatch,
    direction: usize,
    bounds: &Bounds,
    (degree, digits): ([usize; 3], f64),
    most: usize,
) -> usize {
    let patch = &base.patch;
    let (q, across) = (patch.degree[direction], patch.degree[1 - direction]);
    if q == 0 {
        return 1;
    }
    let scale = bounds.size().map(|side| if side > 0.0 { 2.0 / side } else { 0.0 });
    let stride = [1, patch.degree[0] + 1];
    // The size of each Chebyshev term along the direction, in coordinates that run from -1 to 1 over the box.
    let mut terms: chebyshev::Series<Point> = smallvec::smallvec![Point::zeros(); q + 1];
    for line in (0..=across).step_by(across.div_ceil(2).max(1)).filter(|&line| line < across).chain([across]) {
        let control = |k: usize| patch.points[line * stride[1 - direction] + k * stride[direction]] - bounds.center();
        let mut include = |series: &[Point]| {
            terms.iter_mut().zip(series).for_each(|(term, found)| *term = term.sup(&found.abs().component_mul(&scale)));
        };
        match q {
            1 => include(&[0.5 * (control(1) + control(0)), 0.5 * (control(1) - control(0))]),
            _ => include(&chebyshev::from_bernstein(&(0..=q).map(control).collect::<chebyshev::Series<_>>())),
        }
    }
    let own_degree = |d: usize| terms.iter().rposition(|term| term[d] > 1e-15).unwrap_or(0);
    // The Jacobian, times the distance to a seed, adds at most this degree.
    let jacobian = if matches!(base.facing, Facing::Flat(_)) { 2 * q - 1 } else { 3 * q - 1 };
    let exact = ((0..3).map(|d| own_degree(d) * degree[d]).sum::<usize>() + jacobian) / 2 + 1;
    let exact = exact.min(most);
    if q == 1 && exact <= FEW {
        return exact;
    }
    let bounds = ELLIPSES.iter().rev().map(|&(rho, log_rho)| {
        // How far the ellipse's image reaches along and off the real axis, and how steep the patch is there.
        let (mut real, mut imaginary, mut power, mut steep) = (Point::zeros(), Point::zeros(), 1.0, 0.0);
        for (k, term) in terms.iter().enumerate().skip(1) {
            power *= rho;
            real += term * (0.5 * (power + 1.0 / power));
            imaginary += term * (0.5 * (power - 1.0 / power));
            steep += term.sum() * power * k as f64;
        }
        // M is the growth of the Jacobian, times that of the polynomial along each axis.
        let mut growth = (steep / terms[1].sum().max(1e-300)).max(rho);
        for d in 0..3 {
            let (c, y) = (terms[0][d], imaginary[d]);
            let off_axis = 0.5 * (((c - 1.0).powi(2) + y * y).sqrt() + ((c + 1.0).powi(2) + y * y).sqrt());
            let axis = off_axis.max(c + real[d]).max(1.0);
            growth *= (axis + (axis * axis - 1.0).sqrt()).powi(degree[d] as i32);
        }
        (growth.ln() + digits) / (2.0 * log_rho)
    });
    // From wide ellipses to narrow ones the count falls and then rises, so the search stops at the first rise.
    let falling = bounds.scan(f64::INFINITY, |last, bound| (bound <= std::mem::replace(last, bound)).then_some(bound));
    (falling.fold(exact as f64, f64::min).ceil() as usize).max(1)
}
