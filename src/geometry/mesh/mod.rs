//! From a soup of triangles to closed, outward-facing shells, grouped into faces.

mod mend;
mod sides;

use super::orientation::Orientation;
use super::{Bounds, Brep, Face, Point, bits, nesting, place, short, soundness, weld};
use crate::sets::Sets;
use crate::{Error, Result};
use rustc_hash::FxHashMap;
use sides::Sides;

/// The cosine of the angle at which two triangles belong to different faces. It is a little over
/// 30 degrees, so that round-off does not split a cylinder of twelve sides.
const SHARP: f64 = 0.86;

/// Pairs of triangles that share an edge.
type Neighbours = Vec<[u32; 2]>;

/// Triangles as a file lists them.
#[derive(Default)]
pub(crate) struct Mesh {
    pub triangles: Vec<[Point; 3]>,
    /// The first triangle and the name of each section. No face crosses from one into another.
    sections: Vec<(usize, Option<String>)>,
}

#[derive(Clone, Copy)]
struct Triangle {
    corners: [u32; 3],
    /// Counted from 1; 0 before the first section.
    section: u32,
}

/// Triangles that share their vertices.
struct Welded {
    vertices: Vec<Point>,
    triangles: Vec<Triangle>,
    warnings: Vec<String>,
    /// The farthest that a vertex has moved.
    gap: f64,
}

impl Mesh {
    pub fn start_section(&mut self, name: Option<String>) {
        self.sections.push((self.triangles.len(), name));
    }

    pub fn into_brep(self) -> Result<Brep> {
        let Self { triangles, sections } = self;
        let mut mesh = Welded::new(triangles, &sections);
        let size = Bounds::of(&mesh.vertices).size().norm();
        let sides = mesh.mend(size)?;
        let (shells, neighbours) = mesh.orient(&sides)?;
        drop(sides);
        let solids = mesh.face_outward(&shells)?;
        let faces = mesh.smooth_regions(&neighbours).into_iter().map(|region| Face {
            name: (mesh.triangles[region[0]].section as usize).checked_sub(1).and_then(|k| sections[k].1.clone()),
            kind: "triangle",
            solid: solids[region[0]] as usize,
            facets: region.iter().map(|&k| mesh.points(k)).filter(|facet| normal(facet) != Point::zeros()).collect(),
            ..Face::default()
        });
        let faces = faces.filter(|face| !face.facets.is_empty()).collect();
        if mesh.gap > weld::NOTABLE_GAP * size {
            mesh.warnings
                .push(format!("closed gaps of up to {}; results are no more accurate than that", short(mesh.gap)));
        }
        let mut brep =
            Brep { dimension: 3, faces, gap: mesh.gap, warnings: mesh.warnings, ..Brep::default() }.with_bodies();
        brep.warnings.extend(soundness::first_flaw(&brep).map(|flaw| flaw.kind.to_string()));
        Ok(brep)
    }
}

/// Twice the area, as a vector.
fn normal([a, b, c]: &[Point; 3]) -> Point {
    (b - a).cross(&(c - a))
}

impl Welded {
    fn new(soup: Vec<[Point; 3]>, sections: &[(usize, Option<String>)]) -> Self {
        let (mut vertices, mut section) = (Vec::new(), 0);
        let mut numbers = FxHashMap::with_capacity_and_hasher(soup.len() / 2 + 2, Default::default());
        let mut triangles = Vec::with_capacity(soup.len());
        for points in soup {
            section += sections[section..].iter().take_while(|next| next.0 <= triangles.len()).count();
            let corners = points.map(|point| {
                *numbers.entry(bits(point)).or_insert_with(|| {
                    vertices.push(point);
                    vertices.len() as u32 - 1
                })
            });
            triangles.push(Triangle { corners, section: section as u32 });
        }
        Self { vertices, triangles, warnings: Vec::new(), gap: 0.0 }
    }

    fn points(&self, triangle: usize) -> [Point; 3] {
        self.triangles[triangle].corners.map(|corner| self.vertices[corner as usize])
    }

    /// Warns of some triangles, if there are any, with the place of the first.
    fn warn(&mut self, what: &str, triangles: &[usize]) {
        if let Some(&first) = triangles.first() {
            let at = place(&(self.points(first).iter().sum::<Point>() / 3.0), 3);
            self.warnings.push(format!("{what}: {}, the first at {at}", triangles.len()));
        }
    }

    /// Flips the fewest triangles so that neighbours face the same side. Gives the shells and the neighbours.
    fn orient(&mut self, sides: &Sides) -> Result<(Vec<Vec<usize>>, Neighbours)> {
        let one_sided = |mesh: &Self, edge: &[sides::Side]| {
            let [from, to] = edge[0].ends.map(|end| place(&mesh.vertices[end as usize], 3));
            Error::input(format!(
                "the triangles at the edge from {from} to {to} cannot all face outward: the mesh bounds no solid"
            ))
        };
        let (mut orientation, mut neighbours) = (Orientation::new(self.triangles.len()), Vec::new());
        for edge in sides.edges() {
            if let [a, b] = edge {
                neighbours.push([a.triangle, b.triangle]);
                if !orientation.join(a.triangle as usize, b.triangle as usize, a.ascending == b.ascending) {
                    return Err(one_sided(self, edge));
                }
            }
        }
        let (flipped, mut shells) = orientation.finish();
        let turned: Vec<usize> = (0..flipped.len()).filter(|&k| flipped[k]).collect();
        turned.iter().for_each(|&k| self.triangles[k].corners.swap(1, 2));
        self.warn("turned flipped triangles", &turned);
        for edge in sides.edges().filter(|edge| edge.len() > 2) {
            for [a, b] in sides::pairs(self, edge, &flipped).ok_or_else(|| one_sided(self, edge))? {
                shells.join(a as usize, b as usize);
                neighbours.push([a, b]);
            }
        }
        Ok((shells.members(), neighbours))
    }

    /// Turns shells that are inside out, and gives each triangle's solid.
    fn face_outward(&mut self, shells: &[Vec<usize>]) -> Result<Vec<u32>> {
        let volume = |shell: &Vec<usize>| {
            let origin = self.points(shell[0])[0];
            let terms =
                shell.iter().map(|&k| self.points(k)).map(|facet| (facet[0] - origin).dot(&normal(&facet)) / 6.0);
            let (sum, scale) = terms.fold((0.0, 0.0), |(sum, scale), term| (sum + term, scale + term.abs()));
            if f64::abs(sum) > 1e-12 * scale { sum } else { 0.0 }
        };
        let volumes: Vec<f64> = shells.iter().map(volume).collect();
        if volumes.iter().all(|&volume| volume == 0.0) {
            return Err(Error::input("the triangles enclose no volume, so there is no solid"));
        }
        let face = |k: usize| Face { facets: shells[k].iter().map(|&k| self.points(k)).collect(), ..Face::default() };
        let roles = nesting::roles(&volumes, face);
        let (mut solids, mut turned) = (vec![0; self.triangles.len()], Vec::new());
        for ((shell, role), volume) in shells.iter().zip(roles).zip(volumes) {
            shell.iter().for_each(|&k| solids[k] = role.solid as u32);
            if volume != 0.0 && (volume < 0.0) != role.cavity {
                shell.iter().for_each(|&k| self.triangles[k].corners.swap(1, 2));
                turned.push(shell[0]);
            }
        }
        self.warn("turned shells that were inside out", &turned);
        Ok(solids)
    }

    /// The triangles between sharp edges.
    fn smooth_regions(&self, neighbours: &[[u32; 2]]) -> Vec<Vec<usize>> {
        // The normal of a needle is mostly round-off, so it joins one neighbour and links none.
        let unit = |k: usize| {
            let facet = self.points(k);
            let longest = (0..3).map(|i| (facet[i] - facet[(i + 1) % 3]).norm_squared()).fold(0.0, f64::max);
            normal(&facet).try_normalize(1e-6 * longest)
        };
        let normals: Vec<Option<Point>> = (0..self.triangles.len()).map(unit).collect();
        let (mut regions, mut attached) = (Sets::new(normals.len()), vec![false; normals.len()]);
        for [a, b] in neighbours.iter().map(|pair| pair.map(|k| k as usize)) {
            let smooth = self.triangles[a].section == self.triangles[b].section
                && match (normals[a], normals[b]) {
                    (Some(a), Some(b)) => a.dot(&b) > SHARP,
                    (None, None) => {
                        normal(&self.points(a)).normalize().dot(&normal(&self.points(b)).normalize()) > SHARP
                    }
                    (first, _) => {
                        let (needle, other) = if first.is_none() { (a, b) } else { (b, a) };
                        let (own, flat) = (normal(&self.points(needle)), normal(&self.points(other)).normalize());
                        own.dot(&flat) >= SHARP * own.norm() && !std::mem::replace(&mut attached[needle], true)
                    }
                };
            if smooth {
                regions.join(a, b);
            }
        }
        regions.members()
    }
}
