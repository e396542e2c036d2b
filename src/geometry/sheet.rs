//! Trimmed polynomial surfaces: the pieces that every curved or planar face is made of.

use super::patch::Unconverged;
use super::region::{self, Isoline};
use super::{Bounds, Patch, Point, ROUND_OFF, Trim, Uv};
use crate::expr::Interval;

/// The part of a patch over a region of [0, 1]². The patch's normal points out of the solid.
#[derive(Clone, Debug)]
pub(crate) struct Sheet {
    pub patch: Patch,
    pub region: Vec<Trim>,
}

/// A surface that is not smooth between its breaks is halved at most this often.
const MAX_HALVINGS: usize = 12;

impl Sheet {
    /// The whole of a patch.
    pub fn untrimmed(patch: Patch) -> Self {
        Self { patch, region: region::rectangle(Bounds::unit()) }
    }

    /// Covers a region of any surface with sheets that lie within `tolerance` of it.
    ///
    /// The surface is smooth between its ascending `breaks` in u and v; for an angle, give one
    /// every quarter turn. `tolerance` must exceed the noise of `surface`: use a few [`ROUND_OFF`]
    /// of the largest coordinate. The sheets' normal is that of the surface.
    pub fn cover(surface: &impl Fn(Uv) -> Point, breaks: [&[f64]; 2], region: Vec<Trim>, tolerance: f64) -> Vec<Self> {
        let fit = |domain: &Bounds<2>| {
            Patch::fit(|uv| surface(domain.min + uv.component_mul(&domain.size())), [3, 3], tolerance)
        };
        Self::cover_with(fit, breaks, region)
    }

    /// The same, given a way to fit the surface over a box of its parameters.
    pub fn cover_with(
        fit: impl Fn(&Bounds<2>) -> Result<Patch, Box<Unconverged>>,
        breaks: [&[f64]; 2],
        region: Vec<Trim>,
    ) -> Vec<Self> {
        let mut sheets = Vec::new();
        let mut pending = vec![(region, breaks, 0)];
        while let Some((region, mut breaks, depth)) = pending.pop() {
            let domain = region::bounds(&region);
            let size = domain.size();
            let snap = [0, 1].map(|d| 64.0 * ROUND_OFF * Interval::new(domain.min[d], domain.max[d]).magnitude());
            if region.is_empty() || size.x <= snap[0] || size.y <= snap[1] {
                continue;
            }
            for (d, list) in breaks.iter_mut().enumerate() {
                *list = &list[list.partition_point(|&b| b <= domain.min[d] + snap[d])..];
                *list = &list[..list.partition_point(|&b| b < domain.max[d] - snap[d])];
            }
            let mut direction = usize::from(breaks[1].len() > breaks[0].len());
            let (mut halves, middle) = ([breaks; 2], breaks[direction].len() / 2);
            let (value, depth) = if let Some(&value) = breaks[direction].get(middle) {
                halves[0][direction] = &breaks[direction][..middle];
                halves[1][direction] = &breaks[direction][middle + 1..];
                (value, depth)
            } else {
                match fit(&domain) {
                    Err(fit) if depth < MAX_HALVINGS => {
                        direction = fit.direction;
                        (domain.center()[direction], depth + 1)
                    }
                    fit => {
                        let patch = fit.unwrap_or_else(|fit| fit.best);
                        sheets.push(Self { patch, region: rescaled(region, &domain) });
                        continue;
                    }
                }
            };
            let parts = region::clip(region, &Isoline { direction, value, snap: snap[direction] });
            pending.extend(parts.into_iter().zip(halves).map(|(part, breaks)| (part, breaks, depth)).rev());
        }
        sheets
    }

    /// The part of a plane on the left of closed `edges`, given a point and orthonormal axes of it.
    /// `None` if that has no extent.
    pub fn planar(origin: &Point, axes: [Point; 2], edges: &[super::Curve]) -> Option<Self> {
        let flat = |point: &Point| Uv::from(axes.map(|axis| axis.dot(&(point - origin))));
        let region: Vec<Trim> = edges.iter().map(|edge| edge.map(flat)).collect();
        let domain @ Bounds { min, max } = region::bounds(&region);
        let corners = [(min.x, min.y), (max.x, min.y), (min.x, max.y), (max.x, max.y)];
        let patch = Patch::bilinear(corners.map(|(u, v)| origin + axes[0] * u + axes[1] * v));
        (domain.size().min() > 0.0).then(|| Self { patch, region: rescaled(region, &domain) })
    }

    /// The part over another region, with the patch shrunk to fit it. `None` if that has no extent.
    pub fn narrowed(patch: &Patch, region: Vec<Trim>) -> Option<Self> {
        let domain = region::bounds(&region);
        (domain.size().min() > 0.0).then(|| Self { patch: patch.part(&domain), region: rescaled(region, &domain) })
    }

    /// The same sheet facing the other way.
    pub fn flipped(self) -> Self {
        let mirror = |curve: &Trim| curve.map(|p| Uv::new(1.0 - p.x, p.y)).reversed();
        Self { patch: self.patch.flipped(), region: self.region.iter().map(mirror).collect() }
    }
}

/// The region in coordinates that run from 0 to 1 over `domain`.
fn rescaled(mut region: Vec<Trim>, domain: &Bounds<2>) -> Vec<Trim> {
    let size = domain.size();
    for point in region.iter_mut().flat_map(|curve| &mut curve.points) {
        *point = (*point - domain.min).component_div(&size);
    }
    region
}
