//! Unions, differences and intersections of simple shapes, as trimmed B-reps.
//!
//! Every shape is the common part of a few half-spaces, so the signs of some polynomials say
//! whether a point is in the result. Each surface is treated on its own, with no topology.

mod chart;
mod formula;
mod harmonic;
mod intersect;
mod quadric;
mod scene;
mod shape;
mod trace;

pub(crate) use formula::Formula;
pub(crate) use shape::Shape;

use super::{Bounds, Brep, Curve, Face, Point, Sheet, Uv, across, joints, measure, place, region};
use crate::{Error, Result};
use chart::Chart;
use quadric::Quadric;
use rayon::prelude::*;
use scene::{Label, Precision, Scene};
use shape::Side;

/// Tolerances in multiples of the rounding error. Surfaces that are just about one tolerance apart
/// can be judged both ways, which the closure check shows; the next tolerance merges them.
const SLACKS: [f64; 4] = [64.0, 1024.0, 16_384.0, 262_144.0];

/// The boundary of a combination of shapes of one dimension. Faces keep the order and the `names` of the shapes.
pub(crate) fn combine(formula: &Formula, shapes: &[Shape], names: &[&str]) -> Result<Brep> {
    let dimension = (0..shapes.len()).find(|&k| formula.uses(k)).map_or(3, |k| shapes[k].dimension);
    let mut failure = String::new();
    for slack in SLACKS {
        let scene = Scene::new(formula, shapes, slack);
        match if dimension == 2 { planar_faces(&scene) } else { solid_faces(&scene) } {
            Ok(labelled) if labelled.is_empty() => {
                return Err(Error::input("the result is empty: no material is left"));
            }
            Ok(labelled) => {
                let named = |(label, face): (Label, Face)| {
                    let kind = shapes[label.shape].sides[label.side].kind;
                    let name = Some(String::from(names[label.shape]));
                    Face { shape: name.clone(), name, kind, ..face }
                };
                return Ok(Brep { dimension, faces: labelled.into_iter().map(named).collect(), ..Brep::default() }
                    .with_bodies());
            }
            Err(Unclosed::At(point)) => failure = format!(" near {}", place(&point, dimension)),
            Err(Unclosed::Somewhere) => {}
        }
    }
    Err(Error::numerical(format!(
        "the faces of the result do not close{failure}; where shapes almost touch, let them touch or overlap clearly"
    )))
}

enum Unclosed {
    At(Point),
    Somewhere,
}

type Faces = std::result::Result<Vec<(Label, Face)>, Unclosed>;

fn planar_faces(scene: &Scene) -> Faces {
    let paper = Quadric::Plane { normal: Point::z(), offset: 0.0 };
    let edges = trace::edges(scene, &paper, None, |stretch| {
        let places = [true, false].map(|left| scene.inside(stretch.near, |support| stretch.positive(support, left)));
        let mut labels = [None; 2];
        if let Some((on_left, shape)) = scene.boundary(&places) {
            let side = scene.half_spaces[shape].iter().position(|half| stretch.is_crossed_by(half.0));
            labels[usize::from(!on_left)] = side.map(|side| Label { shape, side, outward: true });
        }
        labels
    });
    let chain = edges.into_iter().flat_map(|(label, curves)| curves.into_iter().map(move |curve| (curve, label)));
    let mut chain = closed(scene, chain.collect())?;
    chain.sort_by_key(|(_, label)| *label);
    let face = |curves: &[(Curve, Label)]| {
        let flat = curves.iter().map(|(curve, _)| curve.map(|point| point.xy().push(0.0)));
        (curves[0].1, Face { curves: flat.collect(), ..Face::default() })
    };
    Ok(chain.chunk_by(|a, b| a.1 == b.1).map(face).collect())
}

fn solid_faces(scene: &Scene) -> Faces {
    let on_supports: Vec<Faces> = (0..scene.supports.len()).into_par_iter().map(|k| faces_on(scene, k)).collect();
    let mut found = Vec::new();
    for faces in on_supports {
        found.extend(faces?);
    }
    found.sort_by_key(|(label, _)| *label);
    // A side can face both ways, as where a shape is cut away in one place and added in another.
    found.dedup_by(|(label, face), (kept_label, kept)| {
        (label.shape, label.side) == (kept_label.shape, kept_label.side) && {
            kept.sheets.append(&mut face.sheets);
            true
        }
    });
    let (labels, faces): (Vec<Label>, Vec<Face>) = found.into_iter().unzip();
    let proper = |sheet: &Sheet| (-1e-6..=1.0 + 1e-6).contains(&region::area(&sheet.region));
    let imbalance = measure::imbalance(&faces, &scene.arena.center(), scene.arena.size().max());
    if imbalance > 16.0 * scene.precision.snap || !faces.iter().flat_map(|face| &face.sheets).all(proper) {
        return Err(Unclosed::Somewhere);
    }
    Ok(labels.into_iter().zip(faces).collect())
}

fn faces_on(scene: &Scene, support: usize) -> Faces {
    let surface = &scene.supports[support].quadric;
    let mut edges = trace::edges(scene, surface, Some(support), |stretch| {
        [true, false].map(|left| scene.face(support, stretch.near, |other| stretch.positive(other, left)))
    });
    // Edges alone do not tell a whole sphere from none of it.
    let probe = match surface {
        Quadric::Sphere { center, radius } => {
            scene.probe(support, chart::scattered(1.93).map(|to| center + to * *radius))
        }
        _ => None,
    };
    if let Some((_, Some(label))) = probe {
        edges.entry(label).or_default();
    }
    let mut faces = Vec::new();
    for (label, curves) in edges {
        let chain = closed(scene, curves.into_iter().map(|curve| (curve, ())).collect())?;
        let edges: Vec<Curve> = chain.into_iter().map(|(curve, ())| curve).collect();
        let probe = probe.map(|(point, found)| (point, found == Some(label)));
        let sheets = match (surface, &scene.shapes[label.shape].sides[..]) {
            (Quadric::Plane { normal, offset }, _) => {
                Some(Sheet::planar(&(normal * *offset), across(normal), &edges).into_iter().collect())
            }
            (Quadric::Sphere { center, radius }, _) => {
                Chart::of_sphere(*center, *radius, &edges, scene.precision).sheets(&edges, probe)
            }
            // The shape's own cone, since the support may be the other nappe.
            (_, [Side { quadric: Quadric::Cone(cone), .. }, cap, ..]) => {
                Chart::of_cone(cone, -2.0 * cap.quadric.value(&cone.origin), scene.precision).sheets(&edges, None)
            }
            _ => None,
        };
        let mut sheets: Vec<Sheet> = sheets.ok_or(Unclosed::Somewhere)?;
        sheets.retain(|sheet| !is_negligible(sheet, scene.precision));
        if !label.outward {
            sheets = sheets.into_iter().map(Sheet::flipped).collect();
        }
        if !sheets.is_empty() {
            faces.push((label, Face { sheets, ..Face::default() }));
        }
    }
    Ok(faces)
}

/// Whether a sheet is nowhere wider than the tolerance.
fn is_negligible(sheet: &Sheet, precision: Precision) -> bool {
    let [_, du, dv] = sheet.patch.frame(Uv::repeat(0.5));
    let speeds = Uv::new(du.norm(), dv.norm());
    let length: f64 = sheet.region.iter().map(|trim| Bounds::of(&trim.points).size().dot(&speeds)).sum();
    region::area(&sheet.region).abs() * du.cross(&dv).norm() <= 0.25 * precision.snap * length
}

/// Makes the ends of a chain meet bit for bit.
///
/// Where curves are tangent, their crossing is located only to a root of the tolerance. They are
/// closer than the tolerance all along that way, so a straight link there costs no accuracy.
fn closed<T: Copy>(scene: &Scene, mut chain: Vec<(Curve, T)>) -> std::result::Result<Vec<(Curve, T)>, Unclosed> {
    let Precision { snap, noise } = scene.precision;
    let vertices = joints::weld(&mut chain, 4.0 * snap);
    // Corners on planes that were typed in get those very numbers.
    let (_, near) = scene.near(&Bounds::of(chain.iter().flat_map(|(curve, _)| &curve.points)));
    for support in near {
        if let Quadric::Plane { normal, offset } = scene.supports[support].quadric
            && normal.amax() == 1.0
            && normal.abs().sum() == 1.0
        {
            let (axis, level) = (normal.iamax(), offset * normal.sum() + 0.0);
            let points = chain.iter_mut().flat_map(|(curve, _)| &mut curve.points);
            points.filter(|point| (point[axis] - level).abs() <= 2.0 * noise).for_each(|point| point[axis] = level);
        }
    }
    let points = joints::ends(&chain);
    let mut loose = Vec::new();
    for vertex in vertices {
        let (arriving, leaving): (Vec<usize>, Vec<usize>) = vertex.into_iter().partition(|end| end % 2 == 1);
        loose.extend(arriving.iter().skip(leaving.len()).chain(leaving.iter().skip(arriving.len())));
    }
    let size = scene.arena.size().max();
    for mut pair in joints::pair_off(&points, &mut loose, 8.0 * size * (snap / size).cbrt(), |a, b| a % 2 != b % 2) {
        pair.sort_by_key(|end| 1 - end % 2);
        chain.push((Curve::line(points[pair[0]], points[pair[1]]), chain[pair[0] / 2].1));
    }
    loose.first().map_or(Ok(chain), |&end| Err(Unclosed::At(points[end])))
}

#[cfg(test)]
mod tests;
