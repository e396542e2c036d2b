//! The curves and surfaces of ISO 10303-42.

use super::entity::{Entity, Field};
use super::space::{self, Placement};
use super::splines::Splines;
use crate::Result;
use crate::geometry::exact::{Path, Revolved, Span, Surface};
use crate::geometry::{Point, Uv};
use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;

/// The most segments of a composite curve, those of its own segments included.
const MAX_SEGMENTS: usize = 10_000;

/// A curve or a surface without its trimming, which the edges and loops repeat.
pub(super) struct Oriented<T> {
    pub shape: T,
    /// Whether the instance runs, or faces, the other way.
    pub reversed: bool,
    /// As users are told.
    pub kind: &'static str,
}

/// Reads shapes, and moves them to a place.
pub(super) struct Shapes {
    pub placement: Placement,
    /// The unit of angles, in radians.
    angle: f64,
    splines: Splines,
}

impl Shapes {
    pub fn new(placement: Placement, angle: f64) -> Self {
        Self { placement, angle, splines: Splines::default() }
    }

    pub fn point(&self, field: Field) -> Result<Point> {
        Ok(self.placement.apply(&space::point(field)?))
    }

    fn frame(&self, field: Field) -> Result<Placement> {
        Ok(self.placement.after(&Placement::read(&field.entity()?)?))
    }

    fn length(&self, field: Field) -> Result<f64> {
        Ok(field.number()? * self.placement.scale)
    }

    fn radius(&self, entity: &Entity, index: usize) -> Result<f64> {
        let radius = self.length(entity.at(index))?;
        if radius.abs() > 1e-100 { Ok(radius) } else { Err(entity.error(format!("this {} has no size", entity.kind))) }
    }

    fn vector(&self, field: Field) -> Result<Point> {
        let vector = field.entity()?.expect(&["VECTOR"], "a vector")?;
        // A length of zero is a fault of some exporters, and only the parameter depends on it.
        let length = Some(self.length(vector.at(2))?).filter(|length| length.abs() > 1e-100).unwrap_or(1.0);
        Ok(self.placement.axes * space::direction(vector.at(1))? * length)
    }

    /// The reader for what a replica copies.
    fn moved(&self, replica: &Entity) -> Result<Self> {
        Ok(Self::new(self.frame(replica.at(2))?, self.angle))
    }

    pub fn curve(&self, field: Field) -> Result<Oriented<Path>> {
        self.path(&field.entity()?, &mut { MAX_SEGMENTS })
    }

    fn path(&self, entity: &Entity, budget: &mut usize) -> Result<Oriented<Path>> {
        let shape = match entity.kind {
            "LINE" => Path::Line { origin: self.point(entity.at(1))?, step: self.vector(entity.at(2))? },
            "CIRCLE" | "ELLIPSE" | "HYPERBOLA" | "PARABOLA" => {
                let (frame, a) = (self.frame(entity.at(1))?, self.radius(entity, 2)?);
                let (center, axes) = (frame.origin, |b: f64| [frame.axis(0) * a, frame.axis(1) * b]);
                match entity.kind {
                    "CIRCLE" => Path::Ellipse { center, axes: axes(a) },
                    "ELLIPSE" => Path::Ellipse { center, axes: axes(self.radius(entity, 3)?) },
                    "HYPERBOLA" => Path::Hyperbola { center, axes: axes(self.radius(entity, 3)?) },
                    _ => Path::Parabola { vertex: center, axes: axes(2.0 * a) },
                }
            }
            "B_SPLINE_CURVE_WITH_KNOTS" | "UNIFORM_CURVE" | "QUASI_UNIFORM_CURVE" | "BEZIER_CURVE" | "POLYLINE" => {
                Path::Spline(self.splines.curve(entity, &self.placement)?)
            }
            "SURFACE_CURVE" | "SEAM_CURVE" | "INTERSECTION_CURVE" | "BOUNDED_SURFACE_CURVE" => {
                return self.path(&entity.at(1).entity()?, budget);
            }
            "TRIMMED_CURVE" => {
                let basis = self.path(&entity.at(1).entity()?, budget)?;
                return Ok(Oriented { reversed: basis.reversed == entity.at(4).flag()?, ..basis });
            }
            "CURVE_REPLICA" => return self.moved(entity)?.path(&entity.at(1).entity()?, budget),
            "OFFSET_CURVE_3D" => {
                let basis = self.path(&entity.at(1).entity()?, budget)?;
                let across = self.placement.axes * space::direction(entity.at(4))? * self.placement.axes.determinant();
                if matches!(basis.shape, Path::Offset { .. } | Path::Chain(_)) {
                    return Err(entity.error("an offset of an offset or a composite curve is not supported"));
                }
                let distance = self.length(entity.at(2))? * if basis.reversed { -1.0 } else { 1.0 };
                return Ok(Oriented { shape: basis.shape.offset(across, distance), ..basis });
            }
            "COMPOSITE_CURVE" | "COMPOSITE_CURVE_ON_SURFACE" | "BOUNDARY_CURVE" | "OUTER_BOUNDARY_CURVE" => {
                let spans = entity.at(1).each(|segment| self.segment(&segment.entity()?, budget))?;
                if spans.is_empty() {
                    return Err(entity.error("the composite curve has no segments"));
                }
                Path::Chain(spans.into())
            }
            "PCURVE" | "BOUNDED_PCURVE" => return self.on_surface(entity, budget),
            _ => return Err(entity.unsupported("a curve")),
        };
        Ok(Oriented { shape, reversed: false, kind: "curve" })
    }

    fn on_surface(&self, pcurve: &Entity, budget: &mut usize) -> Result<Oriented<Path>> {
        let surface = self.surface_within(&pcurve.at(1).entity()?, budget)?;
        let representation = pcurve.at(2).entity()?;
        let item = representation.at(1).items()?.next().ok_or_else(|| representation.error("there is no curve"))?;
        let trim = Self::new(Placement::identity(), self.angle).path(&item.entity()?, budget)?;
        let scale = match surface.kind {
            "plane" => Uv::repeat(self.placement.scale),
            "cylinder" | "cone" => Uv::new(self.angle, self.placement.scale),
            "sphere" | "torus" | "degenerate_torus" => Uv::repeat(self.angle),
            "bspline" | "rational_bspline" => Uv::repeat(1.0),
            kind => return Err(pcurve.error(format!("an edge on a surface of kind {kind} needs a curve in space"))),
        };
        let shape = Path::OnSurface { trim: Arc::new(trim.shape), scale, surface: Arc::new(surface.shape) };
        Ok(Oriented { shape, ..trim })
    }

    fn segment(&self, segment: &Entity, budget: &mut usize) -> Result<Span> {
        *budget = budget
            .checked_sub(1)
            .ok_or_else(|| segment.error(format!("a curve has more than {MAX_SEGMENTS} segments")))?;
        let span = self.bounded(&segment.at(2).entity()?, budget)?;
        Ok(if segment.at(1).flag()? { span } else { span.reversed() })
    }

    /// A curve with the ends that it has by itself.
    fn bounded(&self, entity: &Entity, budget: &mut usize) -> Result<Span> {
        if entity.kind.ends_with("SURFACE_CURVE") {
            return self.bounded(&entity.at(1).entity()?, budget);
        }
        let Oriented { shape, reversed, .. } = self.path(entity, budget)?;
        if entity.kind != "TRIMMED_CURVE" {
            let domain = shape.domain();
            return if domain[1].is_finite() {
                Ok(Span::new(shape, domain, true))
            } else {
                Err(entity.error("the curve has no ends"))
            };
        }
        let end = |index: usize| {
            // A point means the same in every unit, so it comes before a parameter.
            match entity.at(index).items()?.max_by_key(|item| item.reference().is_ok()) {
                Some(item) if item.reference().is_ok() => self.point(item),
                Some(item) => Ok(shape.at(item.number()? * if shape.is_angular() { self.angle } else { 1.0 })),
                None => Err(entity.error("an end of the trimmed curve is missing")),
            }
        };
        let ends = [end(2)?, end(3)?];
        Ok(Span::between(shape, ends, !reversed))
    }

    pub fn surface(&self, field: Field) -> Result<Oriented<Surface>> {
        self.surface_within(&field.entity()?, &mut { MAX_SEGMENTS })
    }

    fn surface_within(&self, entity: &Entity, budget: &mut usize) -> Result<Oriented<Surface>> {
        let mut basis = |index: usize| self.surface_within(&entity.at(index).entity()?, budget);
        // A mirror image turns the other way about the image of the axis.
        let hand = self.placement.axes.determinant().signum();
        let (shape, kind) = match entity.kind {
            "PLANE" => {
                let frame = self.frame(entity.at(1))?;
                (Surface::Plane { origin: frame.origin, axes: [frame.axis(0), frame.axis(1)] }, "plane")
            }
            "CYLINDRICAL_SURFACE"
            | "CONICAL_SURFACE"
            | "SPHERICAL_SURFACE"
            | "TOROIDAL_SURFACE"
            | "DEGENERATE_TOROIDAL_SURFACE" => {
                let (revolved, kind) = self.elementary(entity)?;
                (Surface::Revolved(Revolved { axis: revolved.axis * hand, ..revolved }), kind)
            }
            "B_SPLINE_SURFACE_WITH_KNOTS" | "UNIFORM_SURFACE" | "QUASI_UNIFORM_SURFACE" | "BEZIER_SURFACE" => {
                let rational = entity.part("RATIONAL_B_SPLINE_SURFACE", 0).is_some();
                let spline = self.splines.surface(entity, &self.placement)?;
                (Surface::Spline { spline, offset: 0.0 }, if rational { "rational_bspline" } else { "bspline" })
            }
            "SURFACE_OF_REVOLUTION" => {
                let (curve, frame) = (entity.at(1).entity()?, self.frame(entity.at(2))?);
                let Oriented { shape: profile, reversed, .. } = self.path(&curve, budget)?;
                let trimmed = (curve.kind == "TRIMMED_CURVE").then(|| self.bounded(&curve, budget).ok()).flatten();
                let meant = trimmed.map_or(0.0, |span| 0.5 * (span.range[0] + span.range[1]));
                let meant =
                    if profile.is_angular() { meant } else { meant.clamp(profile.domain()[0], profile.domain()[1]) };
                let shape =
                    Surface::Revolved(Revolved { origin: frame.origin, axis: frame.axis(2) * hand, profile, meant });
                return Ok(Oriented { shape, reversed, kind: "revolution" });
            }
            "SURFACE_OF_LINEAR_EXTRUSION" => {
                let Oriented { shape: profile, reversed, .. } = self.path(&entity.at(1).entity()?, budget)?;
                let shape = Surface::Extruded { profile, step: self.vector(entity.at(2))? };
                return Ok(Oriented { shape, reversed, kind: "extrusion" });
            }
            "OFFSET_SURFACE" => {
                let Oriented { shape, reversed, .. } = basis(1)?;
                let shape = shape.offset(self.length(entity.at(2))? * if reversed { -hand } else { hand });
                let shape = shape.ok_or_else(|| {
                    entity.error("an offset of a revolved curve needs that curve in a plane with the axis")
                })?;
                return Ok(Oriented { shape, reversed, kind: "offset" });
            }
            "RECTANGULAR_TRIMMED_SURFACE" => {
                let (basis, turned) = (basis(1)?, entity.at(6).flag()? != entity.at(7).flag()?);
                return Ok(Oriented { reversed: basis.reversed != turned, ..basis });
            }
            "CURVE_BOUNDED_SURFACE" => return basis(1),
            "SURFACE_REPLICA" => return self.moved(entity)?.surface_within(&entity.at(1).entity()?, budget),
            _ => return Err(entity.unsupported("a surface")),
        };
        Ok(Oriented { shape, reversed: false, kind })
    }

    /// A cylinder, a cone, a sphere or a torus, as its section in the plane of x and z.
    fn elementary(&self, entity: &Entity) -> Result<(Revolved, &'static str)> {
        let frame = self.frame(entity.at(1))?;
        let (origin, x, axis) = (frame.origin, frame.axis(0), frame.axis(2));
        let (profile, meant, kind) = match entity.kind {
            "SPHERICAL_SURFACE" => return Ok((Revolved::sphere(origin, axis, x, self.radius(entity, 2)?), "sphere")),
            "CYLINDRICAL_SURFACE" => {
                (Path::Line { origin: origin + x * self.radius(entity, 2)?, step: axis }, 0.0, "cylinder")
            }
            "CONICAL_SURFACE" => {
                let angle = entity.at(3).number()? * self.angle;
                if angle.abs() >= FRAC_PI_2 {
                    return Err(
                        entity.error("the cone's half angle is not below a right angle: is the unit of angles right?")
                    );
                }
                let radius = self.length(entity.at(2))?;
                let meant = if radius == 0.0 { angle.signum() } else { 0.0 };
                (Path::Line { origin: origin + x * radius, step: axis + x * angle.tan() }, meant, "cone")
            }
            kind => {
                let (major, minor) = (self.length(entity.at(2))?, self.radius(entity, 3)?);
                let profile = Path::Ellipse { center: origin + x * major, axes: [x * minor, axis * minor] };
                let inner = kind == "DEGENERATE_TOROIDAL_SURFACE" && !entity.at(4).flag()?;
                (profile, if inner { PI } else { 0.0 }, if major < minor { "degenerate_torus" } else { "torus" })
            }
        };
        Ok((Revolved { origin, axis, profile, meant }, kind))
    }
}
