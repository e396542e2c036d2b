//! Shells, faces, loops, edges and vertices.

use super::entity::{Entity, Field};
use super::shapes::{Oriented, Shapes};
use crate::Result;
use crate::geometry::exact::{Body, BoundedFace, Edge, Source, Span, Surface, Use};
use crate::geometry::{Point, across};
use indexmap::IndexMap;
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use std::borrow::Cow;

/// Where an edge comes from.
enum Origin<'a> {
    Edge(Entity<'a>),
    /// A side of a polygon: the numbers of its corners in ascending order, and their places.
    Side(Source, [u64; 2], [Point; 2]),
}

impl Origin<'_> {
    /// What makes two mentions the same edge.
    fn key(&self) -> [u64; 2] {
        match self {
            Self::Edge(edge) => [edge.source.entity; 2],
            Self::Side(_, numbers, _) => *numbers,
        }
    }
}

/// An edge as a loop names it.
struct Mention<'a> {
    origin: Origin<'a>,
    forward: bool,
    ring: usize,
}

/// A face in a shell.
pub(super) struct Member<'a> {
    face: Entity<'a>,
    flipped: bool,
    in_void: bool,
}

/// The faces of a solid, a surface model or a shell.
pub(super) fn members<'a>(item: &Entity<'a>) -> Result<Vec<Member<'a>>> {
    let mut shells = Vec::new();
    match item.kind {
        "MANIFOLD_SOLID_BREP" | "FACETED_BREP" | "BREP_WITH_VOIDS" => {
            shells.push((item.at(1).entity()?, false));
            if item.kind == "BREP_WITH_VOIDS" {
                shells.extend(item.at(2).each(|void| Ok((void.entity()?, true)))?);
            }
        }
        kind if kind.ends_with("SHELL") => shells.push((item.clone(), false)),
        _ => shells = item.at(1).each(|shell| Ok((shell.entity()?, false)))?,
    }
    let (mut members, mut seen) = (Vec::new(), FxHashSet::default());
    for (shell, in_void) in shells {
        let (shell, flipped) = unwrapped(shell, &["ORIENTED_CLOSED_SHELL", "ORIENTED_OPEN_SHELL"], 2)?;
        let shell =
            shell.expect(&["CLOSED_SHELL", "OPEN_SHELL", "CONNECTED_FACE_SET", "CONNECTED_FACE_SUB_SET"], "a shell")?;
        if !seen.insert(shell.source.entity) {
            continue;
        }
        for face in shell.at(1).items()? {
            if seen.insert(face.reference()?) {
                let (face, turned) = unwrapped(face.entity()?, &["ORIENTED_FACE"], 2)?;
                members.push(Member { face, flipped: flipped != turned, in_void });
            }
        }
    }
    if members.is_empty() { Err(item.error("the shell has no faces, so it bounds no solid")) } else { Ok(members) }
}

/// What an oriented element stands for, and whether that is reversed. Its sense follows it in the attributes.
fn unwrapped<'a>(mut entity: Entity<'a>, wrappers: &[&str], element: usize) -> Result<(Entity<'a>, bool)> {
    let mut reversed = false;
    while wrappers.contains(&entity.kind) {
        reversed ^= !entity.at(element + 1).flag()?;
        entity = entity.at(element).entity()?;
    }
    Ok((entity, reversed))
}

/// The face or edge whose geometry an element has: itself, unless it is of the kind `part`. Also whether that is
/// reversed. Parts and `wrappers` both refer to it at `place`.
fn parent<'e, 'a>(
    entity: &'e Entity<'a>,
    part: &str,
    wrappers: &[&str],
    place: usize,
) -> Result<(Cow<'e, Entity<'a>>, bool)> {
    let (mut entity, mut reversed) = (Cow::Borrowed(entity), false);
    while entity.kind == part {
        let (whole, turned) = unwrapped(entity.at(place).entity()?, wrappers, place)?;
        (entity, reversed) = (Cow::Owned(whole), reversed != turned);
    }
    Ok((entity, reversed))
}

/// Adds faces to a body, with edges and vertices that only they share.
pub(super) fn add(body: &mut Body, members: &[Member], shapes: &Shapes) -> Result<()> {
    let faces: Vec<_> = members.par_iter().with_min_len(16).map(|member| face(member, shapes)).collect();
    let mut origins: IndexMap<[u64; 2], Origin, FxBuildHasher> = IndexMap::default();
    for read in faces {
        let (mut face, mentions) = read?;
        for Mention { origin, forward, ring } in mentions {
            let entry = origins.entry(origin.key());
            face.uses.push(Use { edge: body.edges.len() + entry.index(), forward, ring });
            entry.or_insert(origin);
        }
        body.faces.push(face);
    }
    let origins: Vec<Origin> = origins.into_values().collect();
    let read = |origin: &Origin| match *origin {
        Origin::Edge(ref entity) => edge(entity, shapes),
        Origin::Side(source, numbers, [from, to]) => Ok((source, Span::line(from, to), numbers, [from, to])),
    };
    let mut vertices = FxHashMap::default();
    for read in origins.par_iter().with_min_len(32).map(read).collect::<Vec<_>>() {
        let (source, span, numbers, points) = read?;
        let ends = [0, 1].map(|k| {
            *vertices.entry(numbers[k]).or_insert_with(|| {
                body.vertices.push(points[k]);
                body.vertices.len() - 1
            })
        });
        body.edges.push(Edge { source, span, ends });
    }
    Ok(())
}

fn face<'a>(member: &Member<'a>, shapes: &Shapes) -> Result<(BoundedFace, Vec<Mention<'a>>)> {
    let entity = &member.face;
    if !["ADVANCED_FACE", "FACE_SURFACE", "FACE", "SUBFACE"].contains(&entity.kind) {
        return Err(entity.unsupported("a face"));
    }
    let (mut mentions, mut witness) = (Vec::new(), None);
    for (ring, bound) in entity.at(1).items()?.enumerate() {
        let bound = bound.entity()?.expect(&["FACE_BOUND", "FACE_OUTER_BOUND"], "a face's bound")?;
        let (path, forward) = (bound.at(1).entity()?, bound.at(2).flag()? != member.flipped);
        match path.kind {
            "VERTEX_LOOP" => witness = Some(vertex(path.at(1), shapes)?),
            "EDGE_LOOP" => {
                for used in path.at(1).items()? {
                    let (edge, reversed) = unwrapped(used.entity()?, &["ORIENTED_EDGE", "SEAM_EDGE"], 3)?;
                    mentions.push(Mention { origin: Origin::Edge(edge), forward: forward != reversed, ring });
                }
            }
            "POLY_LOOP" => {
                let corners = path.at(1).each(|corner| Ok((corner.reference()?, shapes.point(corner)?)))?;
                for (&a, &b) in corners.iter().zip(corners.iter().cycle().skip(1)).filter(|(a, b)| a.0 != b.0) {
                    let (low, high) = if a.0 < b.0 { (a, b) } else { (b, a) };
                    let origin = Origin::Side(path.source, [low.0, high.0], [low.1, high.1]);
                    mentions.push(Mention { origin, forward: forward == (a.0 < b.0), ring });
                }
            }
            _ => return Err(path.unsupported("a loop")),
        }
    }
    let (parent, turned) = parent(entity, "SUBFACE", &["ORIENTED_FACE"], 2)?;
    let (surface, same_sense) = match parent.at(2).given() {
        Some(surface) => (shapes.surface(surface)?, parent.at(3).flag()? != (member.flipped != turned)),
        None => (plane_through(&mentions).ok_or_else(|| entity.error("the face has no surface"))?, true),
    };
    let face = BoundedFace {
        source: entity.source,
        name: entity.name(),
        kind: surface.kind,
        doubtful: is_spindle_inside(parent.at(2)),
        surface: surface.shape,
        reversed: surface.reversed == same_sense,
        witness,
        in_void: member.in_void,
        uses: Vec::with_capacity(mentions.len()),
    };
    Ok((face, mentions))
}

/// Some exporters take the normal of a spindle torus's inner part from its parameters, others point it outward.
fn is_spindle_inside(surface: Field) -> bool {
    surface.kind() == Some("DEGENERATE_TOROIDAL_SURFACE")
        && surface.entity().is_ok_and(|torus| torus.at(4).word() == Some("F"))
}

/// The plane of polygons, by Newell's method.
fn plane_through(mentions: &[Mention]) -> Option<Oriented<Surface>> {
    let ends = |mention: &Mention| match mention.origin {
        Origin::Side(_, _, [a, b]) => Some(if mention.forward { [a, b] } else { [b, a] }),
        Origin::Edge(_) => None,
    };
    let sides: Vec<[Point; 2]> = mentions.iter().map(ends).collect::<Option<_>>()?;
    let origin = sides.first()?[0];
    let normal = sides.iter().map(|[a, b]| (a - origin).cross(&(b - origin))).sum::<Point>();
    let along = (sides[0][1] - origin).try_normalize(0.0).unwrap_or(Point::x());
    let normal = normal.try_normalize(0.0).unwrap_or(across(&along)[1]);
    Some(Oriented { shape: Surface::Plane { origin, axes: across(&normal) }, reversed: false, kind: "plane" })
}

fn vertex(field: Field, shapes: &Shapes) -> Result<Point> {
    shapes.point(field.entity()?.expect(&["VERTEX_POINT"], "a vertex")?.at(1))
}

/// At a pole, some exporters write an edge with no curve, or with a circle of no size.
fn is_point(curve: Field) -> bool {
    let no_size = |circle: Entity| circle.at(2).number().is_ok_and(|radius| radius == 0.0);
    curve.given().is_none() || (curve.kind() == Some("CIRCLE") && curve.entity().is_ok_and(no_size))
}

/// An edge's curve, and the numbers and places of its vertices.
fn edge(entity: &Entity, shapes: &Shapes) -> Result<(Source, Span, [u64; 2], [Point; 2])> {
    let (parent, turned) = parent(entity, "SUBEDGE", &["ORIENTED_EDGE"], 3)?;
    if parent.kind != "EDGE_CURVE" {
        return Err(parent.unsupported("an edge"));
    }
    let (numbers, points) = (
        [entity.at(1).reference()?, entity.at(2).reference()?],
        [vertex(entity.at(1), shapes)?, vertex(entity.at(2), shapes)?],
    );
    // The vertices say all of a straight edge, and of a degenerate one.
    let span = if parent.at(3).kind() == Some("LINE") || (points[0] == points[1] && is_point(parent.at(3))) {
        Span::line(points[0], points[1])
    } else {
        let curve = shapes.curve(parent.at(3))?;
        Span::between(curve.shape, points, parent.at(4).flag()? != (curve.reversed != turned))
    };
    Ok((entity.source, span, numbers, points))
}
