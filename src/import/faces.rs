//! `[[geometry.faces]]`: a solid given by its faces, which are sewn and oriented like those of a surface model.

use super::{curves, placed_points};
use crate::config::Placed;
use crate::config::geometry as keys;
use crate::geometry::exact::{Body, BoundedFace, Edge, Path, Source, Span, Surface, Use};
use crate::geometry::nurbs::{Knots, NurbsCurve, NurbsSurface};
use crate::geometry::outline::{self, MAX_GAP, Stroke};
use crate::geometry::{Bounds, Brep, Curve, Point, Uv, across, bits, place, region, short};
use crate::sets::Sets;
use crate::{Error, Result};
use rustc_hash::FxHashMap;
use std::sync::Arc;

pub(super) fn solid(list: &Placed<Vec<Placed<keys::Face>>>) -> Result<Brep> {
    list.require(!list.is_empty(), "there are no faces")?;
    let mut body = Body { unoriented: true, ..Body::default() };
    let mut warnings = Vec::new();
    for face in list.iter() {
        face.require(face.trim.is_none() || face.surface.is_some(), "`trim` needs a `surface`")?;
        let (surface, mut border) = match (&face.polygon, &face.plane, &face.surface) {
            (Some(corners), None, None) => {
                let mut stroke = Stroke::new("the polygon".into(), None);
                stroke.polyline(&placed_points(corners, 3)?, true);
                planar(vec![stroke]).map_err(|error| error.at(&corners.place))?
            }
            (None, Some(list), None) => planar(curves::strokes(list, 3)?).map_err(|error| error.at(&list.place))?,
            (None, None, Some(surface)) => trimmed(surface, face.trim.as_ref())?,
            _ => return Err(face.error("give exactly one of `polygon`, `plane` and `surface`")),
        };
        warnings.extend(border.warnings.drain(..).map(|warning| format!("{}: {warning}", face.place)));
        add(&mut body, face.name.clone(), surface, &border)?;
    }
    let mut brep = body.into_brep().map_err(|error| error.at(&list.place))?;
    brep.warnings.append(&mut warnings);
    Ok(brep)
}

/// The plane of some strokes in space, and the region of its parameters that they enclose.
fn planar(mut strokes: Vec<Stroke>) -> Result<(Surface, Brep)> {
    let points: Vec<Point> = strokes.iter().flat_map(Stroke::curves).flat_map(|curve| curve.points.clone()).collect();
    let first = points.first().copied().unwrap_or_default();
    let longest = |arm: &dyn Fn(Point) -> Point| {
        points.iter().map(|point| arm(point - first)).max_by(|a, b| a.norm().total_cmp(&b.norm())).unwrap_or_default()
    };
    let span = longest(&|arm| arm);
    let normal = longest(&|arm| span.cross(&arm)).try_normalize(1e-12 * span.norm_squared());
    let normal = normal.ok_or_else(|| Error::input("the points lie on one line, so they enclose nothing"))?;
    let bulge = longest(&|arm| normal * normal.dot(&arm)).norm();
    if bulge > MAX_GAP * span.norm() {
        return Err(Error::input(format!("the points do not lie in one plane, but up to {} off it", short(bulge))));
    }
    let (origin, axes) = (normal * normal.dot(&first), across(&normal));
    strokes.iter_mut().for_each(|stroke| stroke.transform(|p| Point::new(p.dot(&axes[0]), p.dot(&axes[1]), 0.0)));
    let border = outline::enclose_in(strokes, &|uv| place(&(origin + axes[0] * uv.x + axes[1] * uv.y), 3))?;
    Ok((Surface::Plane { origin, axes }, border))
}

/// A NURBS surface, and the region of its parameters that is kept.
fn trimmed(keys: &Placed<keys::Surface>, trim: Option<&Placed<Vec<Placed<keys::Curve>>>>) -> Result<(Surface, Brep)> {
    let points = keys.points.iter().map(|row| placed_points(row, 3)).collect::<Result<Vec<_>>>()?;
    let counts = [points.len(), points.first().map_or(0, Vec::len)];
    let [(p, along_u), (q, along_v)] = [0, 1].map(|d| {
        curves::with_defaults(
            keys.degree.map(|degree| degree[d]),
            keys.knots.as_ref().map(|knots| &knots[d]),
            counts[d],
        )
    });
    let spline = NurbsSurface::new([p, q], [along_u, along_v], points, keys.weights.clone());
    let spline = spline.map_err(|error| error.at(&keys.place))?;
    let domain = spline.domain();
    let border = if let Some(trim) = trim {
        let border = curves::region(trim)?;
        let (Bounds { min, max }, slack) = (border.bounds(), 1e-9 * domain.size().max());
        let [low, high] = [domain.min, domain.max].map(|corner| place(&corner.push(0.0), 2));
        let within = domain.distance(&min.xy()).max(domain.distance(&max.xy())) <= slack;
        trim.require(within, format_args!("the curves leave the surface, whose (u, v) runs from {low} to {high}"))?;
        border
    } else {
        let mut stroke = Stroke::new("the border".into(), None);
        region::rectangle(domain).iter().for_each(|side| stroke.line(side.start().push(0.0), side.end().push(0.0)));
        outline::enclose(vec![stroke]).map_err(|error| error.at(&keys.place))?
    };
    Ok((Surface::Spline { spline: Arc::new(spline), offset: 0.0 }, border))
}

/// Adds a face with an edge of its own for each side of its `border`, a planar region of parameters.
fn add(body: &mut Body, name: Option<String>, surface: Surface, border: &Brep) -> Result<()> {
    let source = Source { line: 0, entity: body.faces.len() as u64 + 1 };
    let (first_vertex, first_edge) = (body.vertices.len(), body.edges.len());
    let mut vertices = FxHashMap::default();
    let mut rings = Sets::new(2 * border.faces.len());
    for side in &border.faces {
        let ends = [side.curves[0].start(), side.curves[side.curves.len() - 1].end()].map(|uv| {
            *vertices.entry(bits(uv.xy())).or_insert_with(|| {
                body.vertices.push(surface.at(uv.xy()));
                body.vertices.len() - 1
            })
        });
        rings.join(ends[0] - first_vertex, ends[1] - first_vertex);
        let mut spans =
            side.curves.iter().flat_map(|curve| image(&surface, curve)).map(span).collect::<Result<Vec<_>>>()?;
        let span = if spans.len() == 1 { spans.remove(0) } else { whole(Path::Chain(spans.into())) };
        body.edges.push(Edge { source, span, ends });
    }
    let used = |edge: usize| Use { edge, forward: true, ring: rings.root(body.edges[edge].ends[0] - first_vertex) };
    let mut uses: Vec<Use> = (first_edge..body.edges.len()).map(used).collect();
    uses.sort_by_key(|used| used.ring);
    let kind = if matches!(surface, Surface::Plane { .. }) { "plane" } else { "spline" };
    let (reversed, doubtful, witness, in_void) = (false, false, None, false);
    body.faces.push(BoundedFace { source, name, kind, surface, reversed, doubtful, witness, in_void, uses });
    Ok(())
}

/// The curves in space that a curve of parameters stands for.
fn image(surface: &Surface, curve: &Curve) -> Vec<Curve> {
    let Surface::Spline { spline, .. } = surface else { return vec![curve.map(|uv| surface.at(uv.xy()))] };
    let trim = curve.map(|uv| uv.xy());
    let (hull, far) = (Bounds::of(&trim.points), spline.domain().min.abs().sup(&spline.domain().max.abs()));
    let mut cuts = vec![0.0, 1.0];
    for (direction, breaks) in spline.breaks().into_iter().enumerate() {
        for &value in breaks.iter().filter(|&&knot| hull.min[direction] < knot && knot < hull.max[direction]) {
            let knot = region::Isoline { direction, value, snap: 1e-13 * far[direction] };
            cuts.extend(region::Divider::signs(&knot, &trim).iter().map(|run| run.0));
        }
    }
    cuts.sort_by(f64::total_cmp);
    cuts.dedup_by(|a, b| *a - *b < 1e-12);
    let fit = |pair: &[f64]| {
        let [point, du, dv] = spline.frame(trim.at(0.5 * (pair[0] + pair[1])));
        let reach = point.amax() + Uv::new(du.amax(), dv.amax()).dot(&far);
        Curve::fit(|t| spline.at(trim.at(t)), [pair[0], pair[1]], crate::geometry::ROUND_OFF * reach)
    };
    cuts.windows(2).flat_map(fit).map(|(_, curve)| curve).collect()
}

fn span(curve: Curve) -> Result<Span> {
    let degree = curve.degree();
    if degree == 1 {
        return Ok(Span::line(curve.start(), curve.end()));
    }
    let spline = NurbsCurve::new(degree, Knots::clamped_uniform(degree, degree + 1), curve.points.to_vec(), None)?;
    Ok(whole(Path::Spline(Arc::new(spline))))
}

fn whole(path: Path) -> Span {
    let domain = path.domain();
    Span::new(path, domain, true)
}
