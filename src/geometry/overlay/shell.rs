//! The boundary of one body as a list of parts in a box tree, and the questions that it answers about a point.

use super::tile::{self, Lie, Tile};
use super::wire::{PROBES, Wire};
use crate::geometry::box_tree::{BoxTree, Ray};
use crate::geometry::region::{self, Divider, Isoline};
use crate::geometry::{Bounds, Curve, Face, Point, Sheet, Trim, Uv, across, bernstein};
use smallvec::SmallVec;
use std::borrow::Cow;
use std::sync::OnceLock;

/// One of the things that a face is made of.
#[derive(Clone)]
pub(super) enum Form<'a> {
    Curve(Cow<'a, Curve>),
    Sheet(Cow<'a, Sheet>),
    Facet(&'a [Point; 3]),
}

/// A point of a boundary, with its outward unit normal.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub point: Point,
    pub normal: Point,
}

pub(super) struct Part<'a> {
    /// Its place in [`Shell::faces`].
    pub face: usize,
    pub form: Form<'a>,
    pub bounds: Bounds,
    /// How far it may lie from where it was meant to, going by the gaps around it.
    pub slack: f64,
    tile: OnceLock<Option<Box<Tile>>>,
    wire: OnceLock<Box<Wire>>,
}

pub(super) struct Shell<'a> {
    pub faces: Vec<&'a Face>,
    pub parts: Vec<Part<'a>>,
    pub bounds: Bounds,
    /// The largest of the parts'.
    pub slack: f64,
    tree: OnceLock<BoxTree>,
}

/// Where a ray passes through a boundary.
#[derive(Clone, Copy)]
pub(super) struct Hit {
    pub part: usize,
    pub distance: f64,
    /// Between the ray and the outward normal.
    pub cosine: f64,
}

impl Form<'_> {
    /// Points whose convex hull holds it.
    pub fn points(&self) -> &[Point] {
        match self {
            Self::Curve(curve) => &curve.points,
            Self::Sheet(sheet) => &sheet.patch.points,
            Self::Facet(corners) => &corners[..],
        }
    }

    pub fn borrowed(&self) -> Form<'_> {
        match self {
            Self::Curve(curve) => Form::Curve(Cow::Borrowed(curve)),
            Self::Sheet(sheet) => Form::Sheet(Cow::Borrowed(sheet)),
            Self::Facet(corners) => Form::Facet(corners),
        }
    }

    /// Whether it may be several areas that do not hang together.
    pub fn is_scattered(&self) -> bool {
        let Self::Sheet(sheet) = self else { return false };
        let mut starts: Vec<[u64; 2]> = sheet.region.iter().map(|trim| trim.start().map(f64::to_bits).into()).collect();
        starts.sort_unstable();
        starts.windows(2).any(|pair| pair[0] == pair[1]) || region::components(sheet.region.clone()).len() > 1
    }

    pub fn add_to(self, face: &mut Face) {
        match self {
            Self::Curve(curve) => face.curves.push(curve.into_owned()),
            Self::Sheet(sheet) => face.sheets.push(sheet.into_owned()),
            Self::Facet(corners) => face.facets.push(*corners),
        }
    }

    /// Up to three points well inside it; none if it has no area.
    pub fn samples(&self) -> SmallVec<[Sample; 3]> {
        let unit = |normal: Point| normal.try_normalize(0.0);
        match self {
            Self::Curve(curve) => {
                let sample = |t: f64| Some(Sample { point: curve.at(t), normal: unit(curve.outward(t))? });
                [PROBES[0], PROBES[3], PROBES[4]].into_iter().filter_map(sample).collect()
            }
            Self::Sheet(sheet) => {
                let sample = |uv: Uv| Sample { point: sheet.patch.at(uv), normal: tile::normal(&sheet.patch, uv) };
                interior(&sheet.region, &tile::speeds(&sheet.patch)).into_iter().map(sample).collect()
            }
            Self::Facet([a, b, c]) => {
                let sample = |[u, v]: [f64; 2]| {
                    Some(Sample { point: a + (b - a) * u + (c - a) * v, normal: unit((b - a).cross(&(c - a)))? })
                };
                [[0.327, 0.272], [0.613, 0.181], [0.157, 0.659]].into_iter().filter_map(sample).collect()
            }
        }
    }
}

/// Up to three points of a region that keep clear of its border: each is near the middle of a chord in both directions.
pub(super) fn interior(region: &[Trim], speeds: &Uv) -> SmallVec<[Uv; 3]> {
    let bounds = region::bounds(region);
    let mut found: SmallVec<[(f64, Uv); 4]> = SmallVec::new();
    for (d, share, along) in [(0, 0.473, 0.431), (1, 0.231, 0.293), (0, 0.817, 0.719), (1, 0.689, 0.587)] {
        let mut uv = bounds.min + bounds.size() * share;
        let Some([from, to]) =
            chords(region, d, uv[1 - d]).into_iter().max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])))
        else {
            continue;
        };
        uv[d] = from + (to - from) * along;
        let Some([low, high]) =
            chords(region, 1 - d, uv[d]).into_iter().find(|chord| chord[0] <= uv[1 - d] && uv[1 - d] <= chord[1])
        else {
            continue;
        };
        uv[1 - d] = uv[1 - d].clamp(low + 0.213 * (high - low), low + 0.791 * (high - low));
        found.push((((to - from) * speeds[d]).min((high - low) * speeds[1 - d]), uv));
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    found.iter().take(3).filter(|(room, _)| *room >= 0.02 * found[0].0).map(|&(_, uv)| uv).collect()
}

/// The intervals of parameter `d` in which a region holds the line on which the other has a value.
fn chords(region: &[Trim], d: usize, value: f64) -> Vec<[f64; 2]> {
    let mut crossings = Vec::new();
    for trim in region {
        let runs = Isoline { direction: 1 - d, value, snap: 0.0 }.signs(trim);
        crossings
            .extend(runs.windows(2).map(|pair| (trim.at(pair[0].0)[d], if pair[0].1 == (d == 0) { 1 } else { -1 })));
    }
    crossings.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut winding = 0;
    let is_held = |pair: &&[(f64, i32)]| {
        winding += pair[0].1;
        winding > 0 && pair[1].0 > pair[0].0
    };
    crossings.windows(2).filter(is_held).map(|pair| [pair[0].0, pair[1].0]).collect()
}

impl Part<'_> {
    /// `None` for a curve, and for a facet without area.
    pub fn tile(&self) -> Option<&Tile> {
        let sheet = || match self.form {
            Form::Curve(_) => None,
            Form::Sheet(ref sheet) => Some(sheet.as_ref().clone()),
            Form::Facet(&[a, b, c]) => {
                let normal = (b - a).cross(&(c - a)).try_normalize(0.0)?;
                let sides = [(a, b), (b, c), (c, a)];
                let longest = sides
                    .map(|(from, to)| to - from)
                    .into_iter()
                    .max_by(|a, b| a.norm().total_cmp(&b.norm()))?
                    .normalize();
                let axes =
                    normal.cross(&longest).try_normalize(0.0).map_or_else(|| across(&normal), |side| [longest, side]);
                Sheet::planar(&a, axes, &sides.map(|(from, to)| Curve::line(from, to)))
            }
        };
        self.tile.get_or_init(|| sheet().map(|sheet| Box::new(Tile::new(sheet)))).as_deref()
    }

    /// `None` unless it is a curve.
    pub fn wire(&self) -> Option<&Wire> {
        let Form::Curve(curve) = &self.form else { return None };
        Some(self.wire.get_or_init(|| Box::new(Wire::new(curve.as_ref().clone()))))
    }

    /// Whether another part may come within `reach`. Facets, of which there may be millions, are not made tiles for this.
    pub fn is_near(&self, other: &Self, reach: f64) -> bool {
        let allows = |own: &Self, other: &Self| match own.form {
            Form::Sheet(_) => own.tile().is_some_and(|tile| tile.hull.is_near(other.form.points(), reach)),
            Form::Facet([a, b, c]) => {
                let normal = (b - a).cross(&(c - a));
                let (low, high) = bernstein::range(other.form.points().iter().map(|point| normal.dot(&(point - a))));
                low.max(-high) <= reach * normal.norm()
            }
            Form::Curve(_) => true,
        };
        self.bounds.padded(reach).meets(&other.bounds) && allows(self, other) && allows(other, self)
    }

    /// Whether the cosine between normals of two parts may be less than this.
    pub fn may_oppose(&self, other: &Self, cosine: f64) -> bool {
        let cone = |part: &Self| match &part.form {
            Form::Curve(curve) if curve.degree() == 1 => Some((curve.tangent(0.0), 0.0)),
            Form::Curve(_) => None,
            Form::Sheet(_) => part.tile().map(|tile| (tile.hull.normal(), 1.2 * tile.hull.spread)),
            Form::Facet([a, b, c]) => Some(((b - a).cross(&(c - a)), 0.0)),
        };
        cone(self).zip(cone(other)).is_none_or(|(a, b)| a.0.angle(&b.0) + a.1 + b.1 > cosine.acos())
    }

    /// The foot of a point, if it lies on the part.
    pub fn sample_near(&self, point: &Point) -> Option<Sample> {
        if let Some(wire) = self.wire() {
            let (t, _) = wire.closest(point);
            let normal = wire.curve.outward(t).try_normalize(0.0)?;
            return (0.0 < t && t < 1.0).then(|| Sample { point: wire.curve.at(t), normal });
        }
        let tile = self.tile()?;
        let (uv, _) = tile.foot_from(point, Uv::repeat(0.5));
        (tile.lie(uv, 1e-4 * tile.speeds.min()) == Lie::Inside)
            .then(|| Sample { point: tile.patch().at(uv), normal: tile::normal(tile.patch(), uv) })
    }

    /// The normal at the foot of a point, and the distance, if the point lies on the part within the tolerance.
    pub fn normal_at(&self, point: &Point, tolerance: f64) -> Option<(Point, f64)> {
        if let Some(wire) = self.wire() {
            let (t, distance) = wire.within(point, tolerance)?;
            return Some((wire.curve.outward(t).try_normalize(0.0)?, distance));
        }
        let tile = self.tile()?;
        let (uv, distance) = tile.foot(point, tolerance).filter(|&(uv, _)| tile.lie(uv, tolerance) != Lie::Outside)?;
        Some((tile::normal(tile.patch(), uv), distance))
    }

    /// Calls `visit` with the points and normals at which a ray's line passes through. `false` if it grazes.
    fn pierce(&self, ray: &Ray, mut visit: impl FnMut(Point, Point)) -> bool {
        match &self.form {
            Form::Curve(curve) => {
                let offsets: SmallVec<[f64; 17]> =
                    curve.points.iter().map(|point| ray.direction.xy().perp(&(point - ray.origin).xy())).collect();
                let runs = bernstein::sign_runs(&offsets, 0.0);
                runs.windows(2).for_each(|pair| visit(curve.at(pair[0].0), curve.outward(pair[0].0)));
                true
            }
            Form::Facet(corners) => {
                let arms = corners.map(|corner| corner - ray.origin);
                let shares = [1, 2, 0].map(|k| arms[k].cross(&(corners[(k + 1) % 3] - corners[k])).dot(&ray.direction));
                let (low, high) = bernstein::range(shares);
                if (low >= 0.0) != (high <= 0.0) {
                    let point = (0..3).map(|k| corners[k] * shares[k]).sum::<Point>() / shares.iter().sum::<f64>();
                    visit(point, (corners[1] - corners[0]).cross(&(corners[2] - corners[0])));
                }
                true
            }
            Form::Sheet(sheet) => self.tile().is_none_or(|tile| {
                tile.hull.pierce(ray, &mut |uv| {
                    if region::winding(&sheet.region, uv) > 0 {
                        visit(sheet.patch.at(uv), tile::normal(&sheet.patch, uv));
                    }
                })
            }),
        }
    }
}

impl<'a> Shell<'a> {
    pub fn new(faces: Vec<&'a Face>) -> Self {
        let skirts: Vec<_> = faces.iter().flat_map(|face| &face.skirts).collect();
        let gaps = BoxTree::new(skirts.iter().map(|skirt| skirt.sheet.patch.hull().padded(skirt.width)));
        let mut parts = Vec::new();
        for (number, face) in faces.iter().enumerate() {
            let curves = face.curves.iter().map(|curve| Form::Curve(Cow::Borrowed(curve)));
            let sheets = face.sheets.iter().map(|sheet| Form::Sheet(Cow::Borrowed(sheet)));
            parts.extend(curves.chain(sheets).chain(face.facets.iter().map(Form::Facet)).map(|form| {
                let bounds = Bounds::of(form.points());
                let slack = match form {
                    // Meshes are stored in single precision.
                    Form::Facet(_) if face.facets.len() > 1 || face.kind == "triangle" => {
                        f64::from(f32::EPSILON) * bounds.magnitude()
                    }
                    _ => 2.0 * gaps.meeting(&bounds).into_iter().map(|k| skirts[k].width).fold(0.0, f64::max),
                };
                Part { face: number, form, bounds, slack, tile: OnceLock::new(), wire: OnceLock::new() }
            }));
        }
        let bounds = Bounds::around(parts.iter().map(|part| part.bounds));
        let slack = parts.iter().map(|part| part.slack).fold(0.0, f64::max);
        Self { faces, parts, bounds, slack, tree: OnceLock::new() }
    }

    /// Of the parts.
    pub fn tree(&self) -> &BoxTree {
        self.tree.get_or_init(|| BoxTree::new(self.parts.iter().map(|part| part.bounds)))
    }

    /// Calls `visit` wherever a ray passes through the boundary. `false` if it grazes it, so that a hit may be missing.
    pub fn cast(&self, ray: &Ray, mut visit: impl FnMut(Hit)) -> bool {
        self.tree().along(ray).fold(true, |is_clear, part| {
            is_clear
                & self.parts[part].pierce(ray, |point, normal| {
                    let distance = (point - ray.origin).dot(&ray.direction);
                    if (0.0..=ray.length).contains(&distance) {
                        visit(Hit { part, distance, cosine: normal.dot(&ray.direction) / normal.norm() });
                    }
                })
        })
    }

    /// Whether a closed boundary holds a point, by counting crossings.
    ///
    /// A ray may slip through a gap or hit an edge twice, so rays vote until one answer leads by two.
    pub fn holds(&self, point: &Point) -> bool {
        if self.bounds.distance(point) > 0.0 {
            return false;
        }
        let mut lead: i32 = 0;
        for k in 0..16 {
            // Steps by the golden angle and ratio favour no direction.
            let (sin, cos) = (2.399_963 * f64::from(k) + 0.41).sin_cos();
            let height =
                if self.bounds.size().z > 0.0 { 1.8 * (0.618_034 * f64::from(k) + 0.83).fract() - 0.9 } else { 0.0 };
            let direction = (Uv::new(cos, sin) * (1.0 - height * height).sqrt()).push(height);
            let mut winding = 0;
            if self.cast(&Ray { origin: *point, direction, length: f64::INFINITY }, |hit| {
                winding += if hit.cosine > 0.0 { 1 } else { -1 }
            }) {
                lead += if winding > 0 { 1 } else { -1 };
            }
            if lead.abs() == 2 {
                break;
            }
        }
        lead > 0
    }

    /// The nearest point of the boundary, and its distance; `None` beyond `reach`.
    pub fn nearest(&self, point: &Point, mut reach: f64) -> Option<(Point, f64)> {
        let mut best = None;
        for (part, distance) in self.tree().by_distance(point) {
            if distance > reach {
                break;
            }
            let found = match self.parts[part].wire() {
                Some(wire) => wire.within(point, reach).map(|(t, distance)| (wire.curve.at(t), distance)),
                None => self.parts[part].tile().and_then(|tile| tile.nearest(point, reach)),
            };
            (best, reach) = found.map_or((best, reach), |found| (Some(found), found.1));
        }
        best
    }
}
