//! Exact surfaces. The normal of each is the product of its derivatives along u and v.

use super::path::quarter_turns;
use super::{Path, Revolved};
use crate::geometry::bernstein::MAX_DEGREE;
use crate::geometry::chebyshev::Series;
use crate::geometry::nurbs::NurbsSurface;
use crate::geometry::patch::Unconverged;
use crate::geometry::{Bounds, Patch, Point, Uv};
use std::sync::Arc;

/// A whole surface, which may be closed or endless.
#[derive(Clone, Debug)]
pub(crate) enum Surface {
    /// Its axes are orthonormal.
    Plane { origin: Point, axes: [Point; 2] },
    /// Also cylinders, cones, spheres and tori.
    Revolved(Revolved),
    /// `profile(u) + v step`.
    Extruded { profile: Path, step: Point },
    /// Moved by `offset` along its normal.
    Spline { spline: Arc<NurbsSurface>, offset: f64 },
}

impl Surface {
    /// The surface moved along its normal. `None` for a revolved curve that lies in no plane with the axis.
    pub fn offset(&self, distance: f64) -> Option<Self> {
        Some(match self {
            Self::Plane { origin, axes } => {
                Self::Plane { origin: origin + axes[0].cross(&axes[1]) * distance, axes: *axes }
            }
            Self::Revolved(revolved) => Self::Revolved(revolved.offset(distance)?),
            Self::Extruded { profile, step } => {
                Self::Extruded { profile: profile.offset(-step.normalize(), distance), step: *step }
            }
            Self::Spline { spline, offset } => Self::Spline { spline: spline.clone(), offset: offset + distance },
        })
    }

    pub fn at(&self, uv: Uv) -> Point {
        match self {
            Self::Plane { origin, axes } => origin + (axes[0] * uv.x + axes[1] * uv.y),
            Self::Revolved(revolved) => revolved.at(uv),
            Self::Extruded { profile, step } => profile.at(uv.x) + step * uv.y,
            Self::Spline { spline, offset: 0.0 } => spline.at(uv),
            Self::Spline { spline, offset } => {
                let frame = spline.frame(uv);
                frame[0] + normal(spline, uv, &frame) * *offset
            }
        }
    }

    /// The point and its derivatives, which for an offset are only good to some eight digits.
    pub fn frame(&self, uv: Uv) -> [Point; 3] {
        match self {
            Self::Plane { axes, .. } => [self.at(uv), axes[0], axes[1]],
            Self::Revolved(revolved) => revolved.frame(uv),
            Self::Extruded { profile, step } => {
                let [point, tangent] = profile.frame(uv.x);
                [point + step * uv.y, tangent, *step]
            }
            Self::Spline { spline, offset: 0.0 } => spline.frame(uv),
            Self::Spline { spline, .. } => {
                let (point, steps) = (self.at(uv), (spline.domain().center() - uv).map(f64::signum));
                let steps = steps.component_mul(&spline.domain().size()) * 1e-7;
                let slope = |d: usize| (self.at(uv + Uv::ith(d, steps[d])) - point) / steps[d];
                [point, slope(0), slope(1)]
            }
        }
    }

    /// One patch within `tolerance` of the surface over a box between its breaks.
    pub(super) fn fit(&self, domain: &Bounds<2>, tolerance: f64) -> Result<Patch, Box<Unconverged>> {
        let size = domain.size();
        if let Self::Plane { .. } = self {
            let corners =
                [0.0, 1.0].map(|v| [0.0, 1.0].map(|u| self.at(domain.min + size.component_mul(&Uv::new(u, v)))));
            return Ok(Patch::bilinear([corners[0][0], corners[0][1], corners[1][0], corners[1][1]]));
        }
        let sample = |along_u: &[f64], along_v: &[f64]| {
            let [along_u, along_v] = [(0, along_u), (1, along_v)]
                .map(|(d, shares)| shares.iter().map(|share| domain.min[d] + share * size[d]).collect::<Series<f64>>());
            match self {
                Self::Revolved(revolved) => revolved.lattice(&along_u, &along_v),
                Self::Spline { spline, offset: 0.0 } => spline.lattice(&along_u, &along_v),
                _ => along_v.iter().flat_map(|&v| along_u.iter().map(move |&u| self.at(Uv::new(u, v)))).collect(),
            }
        };
        // Starting at about the degree that is needed saves the tries below it.
        let degree = [0, 1].map(|d| match self {
            _ if self.is_angular(d) => {
                if size[d] < 0.2 {
                    10
                } else {
                    MAX_DEGREE
                }
            }
            Self::Spline { spline, .. } if spline.is_rational() && spline.knots[d].degree() > 1 => 12,
            Self::Spline { spline, .. } => (spline.knots[d].degree() + 2).min(MAX_DEGREE),
            _ => 3,
        });
        Patch::fit_lattices(sample, degree, tolerance)
    }

    /// The ends of a range of one parameter, and the places between at which a fit should be split.
    pub(super) fn breaks(&self, direction: usize, [a, b]: [f64; 2]) -> Vec<f64> {
        match (self, direction) {
            (Self::Revolved(_), 0) => quarter_turns([a, b]),
            (Self::Revolved(Revolved { profile, .. }), _) | (Self::Extruded { profile, .. }, 0) => {
                profile.breaks([a, b])
            }
            (Self::Spline { spline, .. }, _) => {
                let knots = spline.breaks()[direction];
                let inner = knots[1..knots.len() - 1].iter().copied().filter(|&t| a < t && t < b);
                [a].into_iter().chain(inner).chain([b]).collect()
            }
            _ => vec![a, b],
        }
    }

    /// Whether a parameter is an angle, so that the surface is smooth wherever its seam is put.
    pub(super) fn is_angular(&self, direction: usize) -> bool {
        match (self, direction) {
            (Self::Revolved(_), 0) => true,
            (Self::Revolved(Revolved { profile, .. }), _) | (Self::Extruded { profile, .. }, 0) => profile.is_angular(),
            _ => false,
        }
    }

    /// See [`Path::magnitude`].
    pub(super) fn magnitude(&self) -> f64 {
        match self {
            Self::Plane { origin, .. } => origin.amax(),
            Self::Revolved(revolved) => revolved.origin.amax().max(revolved.profile.magnitude()),
            Self::Extruded { profile, .. } => profile.magnitude(),
            // The normal is far less accurate than the point.
            Self::Spline { spline, offset } => Bounds::of(&spline.points).magnitude() + 200.0 * offset.abs(),
        }
    }
}

/// The unit normal; at a pole, its limit from inside the domain.
fn normal(spline: &NurbsSurface, uv: Uv, [_, du, dv]: &[Point; 3]) -> Point {
    let domain = spline.domain();
    let lengths = Uv::new(du.norm(), dv.norm()).component_mul(&domain.size());
    if lengths.min() > 1e-7 * lengths.max() {
        return du.cross(dv).normalize();
    }
    let away = lengths.imax();
    let inside = |steps: f64| {
        let [_, du, dv] = spline.frame(uv + Uv::ith(away, (domain.center() - uv)[away] * 2e-4 * steps));
        du.cross(&dv).normalize()
    };
    ((inside(1.0) - inside(2.0)) * 3.0 + inside(3.0)).normalize()
}
