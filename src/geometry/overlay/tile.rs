//! A sheet that is ready to be compared with others.

use super::hull::Hull;
use super::wire::{PROBES, Wire};
use crate::geometry::exact::nearest;
use crate::geometry::{Bounds, Curve, Patch, Point, ROUND_OFF, Sheet, Trim, Uv, between, region};
use std::sync::OnceLock;

pub(super) struct Tile {
    pub hull: Hull,
    pub region: Vec<Trim>,
    /// The greatest length in space of a unit step of each parameter.
    pub speeds: Uv,
    /// The round-off of a point.
    pub noise: f64,
    /// Whether the patch is a parallelogram.
    pub is_affine: bool,
    edges: OnceLock<Vec<Wire>>,
    border: OnceLock<Vec<Wire>>,
}

/// Where a point of a patch lies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Lie {
    Inside,
    Border,
    Outside,
}

impl Tile {
    pub fn new(Sheet { patch, region }: Sheet) -> Self {
        let noise = ROUND_OFF * patch.hull().magnitude();
        let (speeds, is_affine) = (speeds(&patch), patch.is_affine(4.0 * noise));
        Self {
            hull: Hull::new(patch),
            region,
            speeds,
            noise,
            is_affine,
            edges: OnceLock::new(),
            border: OnceLock::new(),
        }
    }

    pub fn patch(&self) -> &Patch {
        &self.hull.patch
    }

    /// The error allowed in a new curve.
    pub fn accuracy(&self) -> f64 {
        16.0 * self.noise
    }

    /// The border in space.
    pub fn edges(&self) -> &[Wire] {
        self.edges.get_or_init(|| edges(self.patch(), &self.region, self.accuracy()))
    }

    /// The border as by [`Wire::flat`], trim by trim.
    pub fn border(&self) -> &[Wire] {
        self.border.get_or_init(|| self.region.iter().map(|trim| Wire::flat(trim, &self.speeds)).collect())
    }

    pub fn lie(&self, uv: Uv, tolerance: f64) -> Lie {
        let point = uv.component_mul(&self.speeds).push(0.0);
        match self.border().iter().any(|wire| wire.within(&point, tolerance).is_some()) {
            true => Lie::Border,
            false if region::winding(&self.region, uv) > 0 => Lie::Inside,
            false => Lie::Outside,
        }
    }

    /// Where a stretch of a trim lies that does not cross the border. It may touch it, so any probe that is clear decides.
    pub fn lie_along(&self, trim: &Trim, span: [f64; 2], tolerance: f64) -> Lie {
        let mut lies = PROBES.iter().map(|&share| self.lie(trim.at(between(span, share)), tolerance));
        lies.find(|&lie| lie != Lie::Border).unwrap_or(Lie::Border)
    }

    /// The nearest point of the patch, a little extended, and its distance; `None` beyond `reach`.
    pub fn foot(&self, point: &Point, reach: f64) -> Option<(Uv, f64)> {
        let mut best: Option<(Uv, f64)> = None;
        self.hull.around(point, reach, &mut |part| {
            let found = self.foot_from(point, part.domain.center());
            // The extension may double back, as it does beyond a pole.
            let rank = |(uv, distance): (Uv, f64)| {
                distance + if uv.min() < 0.0 || uv.max() > 1.0 { 4.0 * self.noise } else { 0.0 }
            };
            if found.1 <= reach && best.is_none_or(|best| rank(found) < rank(best)) {
                best = Some(found);
            }
        });
        best
    }

    /// The same, but only near some parameters.
    pub fn foot_from(&self, point: &Point, start: Uv) -> (Uv, f64) {
        let frame = |uv: Uv| {
            let [at, du, dv] = self.patch().frame(uv);
            [at - point, du, dv]
        };
        let margin = if self.is_affine { f64::MAX.sqrt() } else { 0.05 };
        nearest::on_surface(
            frame,
            &Bounds { min: Uv::repeat(-margin), max: Uv::repeat(1.0 + margin) },
            start,
            self.noise,
        )
    }

    /// The nearest point of the sheet, and its distance; `None` beyond `reach`.
    pub fn nearest(&self, point: &Point, reach: f64) -> Option<(Point, f64)> {
        let inner = self.foot(point, reach).filter(|&(uv, _)| region::winding(&self.region, uv) > 0);
        let on_edges = self
            .edges()
            .iter()
            .filter_map(|edge| edge.within(point, reach).map(|(t, distance)| (edge.curve.at(t), distance)));
        inner
            .map(|(uv, distance)| (self.patch().at(uv), distance))
            .into_iter()
            .chain(on_edges)
            .min_by(|a, b| a.1.total_cmp(&b.1))
    }
}

/// The unit normal; zero at a pole.
pub(super) fn normal(patch: &Patch, uv: Uv) -> Point {
    let [_, du, dv] = patch.frame(uv);
    du.cross(&dv).try_normalize(0.0).unwrap_or_default()
}

/// The step of the parameters that comes nearest to a step in space, given the derivatives along them.
pub(super) fn in_parameters(step: &Point, du: &Point, dv: &Point) -> Uv {
    let normal = du.cross(dv);
    Uv::new(step.cross(dv).dot(&normal), du.cross(step).dot(&normal)) / normal.norm_squared()
}

/// See [`Tile::speeds`].
pub(super) fn speeds(patch: &Patch) -> Uv {
    let frames = [[0.5, 0.5], [0.1, 0.1], [0.9, 0.9]].map(|uv| patch.frame(uv.into()));
    frames.iter().fold(Uv::repeat(f64::MIN_POSITIVE), |most, [_, du, dv]| most.sup(&Uv::new(du.norm(), dv.norm())))
}

/// The border of a region in space, without the trims that are one point there.
pub(super) fn edges(patch: &Patch, region: &[Trim], accuracy: f64) -> Vec<Wire> {
    let image = |trim: &Trim| {
        if patch.is_affine(accuracy) {
            return vec![trim.map(|uv| patch.at(*uv))];
        }
        match (trim.degree() == 1).then(|| patch.isoline(trim.start(), trim.end())).flatten() {
            Some(curve) => vec![curve],
            None => {
                Curve::fit(|t| patch.at(trim.at(t)), [0.0, 1.0], accuracy).into_iter().map(|piece| piece.1).collect()
            }
        }
    };
    region.iter().flat_map(image).map(Wire::new).filter(|wire| wire.bounds.size().max() > 4.0 * accuracy).collect()
}
