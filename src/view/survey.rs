//! The faces as `plica check` shows them. No grid is involved, so it works where a cut would fail.

use super::bodies::Exploded;
use super::detail::Detail;
use super::mesh::{Mesh, Shape, Sketch};
use super::picture::Picture;
use super::{convex, planar, polygon, surface};
use crate::Result;
use crate::geometry::{Bounds, Brep, Face, Point, Uv, measure};
use crate::kernels::gauss;
use rayon::prelude::*;
use std::collections::BTreeMap;

pub(crate) struct Survey {
    /// By face; lengths in 2D.
    pub areas: Vec<f64>,
    pub centroids: Vec<Point>,
    pub picture: Picture,
    /// Of a solid: both sides of each contact.
    pub contacts: Picture,
    /// A `.vtu` file.
    pub vtk: Vec<u8>,
    /// If there are several.
    pub bodies: Option<Exploded>,
}

impl Survey {
    pub fn new(brep: &Brep) -> Result<Self> {
        let bounds = brep.bounds();
        let (origin, size) = (bounds.center(), bounds.size().amax());
        let rule = gauss::legendre(14);
        let measures: Vec<_> = brep.faces.par_iter().map(|face| measures(face, &origin, rule)).collect();
        let areas: Vec<f64> = measures.iter().map(|face| face.area).collect();
        let centroids = measures.iter().map(|face| origin + face.moment / face.area.max(f64::MIN_POSITIVE)).collect();
        let volume = measures.iter().map(|face| face.cone).sum::<f64>() / brep.dimension as f64;
        let thickness = volume / areas.iter().sum::<f64>();

        let detail = Detail::of_shape(thickness.abs().max(1e-6 * size));
        let blank = || Mesh::new(bounds, Point::repeat((0.02 * detail.sag).min(1e-6 * size)));
        let mut mesh = blank();
        let numbered: Vec<(i32, &Face)> = (1..).zip(&brep.faces).collect();
        mesh.fill(&numbered, Some(0.0), |&(number, face), sketch| {
            sketch.label = number;
            draw(face, &detail, sketch);
        });
        mesh.add_integers("face", |_, face| face);
        mesh.add_integers("body", |face, _| brep.faces[face].solid as i32 + 1);
        let picture = if brep.dimension == 2 { enclosed(&mesh, &bounds, |_| 0) } else { mesh.picture() };
        let (sides, mut contacts) =
            (brep.surfaces().skip(brep.faces.len()).filter(|_| brep.dimension == 3).collect::<Vec<_>>(), blank());
        contacts.fill(&sides, Some(0.0), |face, sketch| draw(face, &detail, sketch));
        contacts.add_integers("body", |side, _| sides[side].solid as i32 + 1);
        let bodies =
            (brep.bodies.len() > 1).then(|| Exploded::new(brep, blank(), |face, sketch| draw(face, &detail, sketch)));
        Ok(Self {
            areas,
            centroids,
            picture,
            contacts: contacts.picture(),
            vtk: mesh.into_vtu()?,
            bodies: bodies.transpose()?,
        })
    }
}

/// Integrals over a face, with positions measured from some origin.
#[derive(Default)]
struct Measures {
    area: f64,
    moment: Point,
    /// Its share of the enclosed volume, times the dimension.
    cone: f64,
}

fn measures(face: &Face, origin: &Point, rule: &gauss::Rule) -> Measures {
    let mut sum = Measures::default();
    let mut add = |at: Point, normal: Point, weight: f64| {
        sum.area += weight * normal.norm();
        sum.moment += (at - origin) * (weight * normal.norm());
        sum.cone += weight * (at - origin).dot(&normal);
    };
    face.sheets.iter().for_each(|sheet| measure::over_sheet(sheet, rule, &mut add));
    face.facets.iter().for_each(|facet| add(facet.iter().sum::<Point>() / 3.0, convex::flux(facet), 1.0));
    for curve in &face.curves {
        rule.points().for_each(|(t, weight)| add(curve.at(t), curve.tangent(t).cross(&Point::z()), weight));
    }
    sum
}

fn draw(face: &Face, detail: &Detail, sketch: &mut Sketch) {
    face.curves.iter().for_each(|curve| planar::lines(curve, detail, sketch));
    face.sheets.iter().for_each(|sheet| surface::triangles(sheet, detail, sketch));
    for facet in &face.facets {
        let first = sketch.add(*facet);
        sketch.cell(Shape::Triangle, first..first + 3);
    }
}

/// The planar domains within a mesh of lines. `domain` numbers them, given the label of a line.
pub(super) fn enclosed(outline: &Mesh, bounds: &Bounds, domain: impl Fn(i32) -> u32) -> Picture {
    let (origin, size) = (bounds.center(), bounds.size().amax());
    let end = |k: u32| (outline.points[k as usize] - origin).xy() / size;
    let mut borders = BTreeMap::<u32, Vec<[Uv; 2]>>::new();
    for ((_, ends), &(_, label)) in outline.cells().zip(&outline.origins) {
        borders.entry(domain(label)).or_default().push([end(ends[0]), end(ends[1])]);
    }
    let mut picture = Picture::default();
    for (number, segments) in borders {
        let (tiling, first) = (polygon::triangulate(&segments, &[]), picture.points.len());
        picture.points.extend(tiling.points.iter().map(|point| origin + point.push(0.0) * size));
        picture.triangles.extend(tiling.triangles.iter().map(|triangle| triangle.map(|k| (first + k) as u32)));
        picture.faces.resize(picture.triangles.len(), number);
    }
    picture
}
