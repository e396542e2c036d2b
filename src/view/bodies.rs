//! The bodies of an assembly as `plica check` shows them, each with its sides of the contacts.

use super::mesh::{Mesh, Sketch};
use super::picture::Picture;
use super::survey::enclosed;
use crate::Result;
use crate::geometry::{Brep, Face, Point};
use rustc_hash::FxHashSet;

/// Bodies are moved apart by this share of their distance from the middle.
const SPREAD: f64 = 0.8;

pub(crate) struct Exploded {
    /// Labelled by body. In 3D its values are those of [`Touch`].
    pub picture: Picture,
    /// By body: how far it is moved in the picture.
    pub shifts: Vec<Point>,
    /// A `.vtu` file, in which nothing is moved.
    pub vtk: Vec<u8>,
}

/// What lies across a surface.
#[derive(Clone, Copy)]
pub(crate) enum Touch {
    Nothing,
    Contact,
    Overlap,
}

impl Exploded {
    /// `mesh` is empty.
    pub(super) fn new(brep: &Brep, mut mesh: Mesh, draw: impl Fn(&Face, &mut Sketch) + Sync) -> Result<Self> {
        let overlaps: FxHashSet<[usize; 2]> = brep.overlaps.iter().flat_map(|&[a, b]| [[a, b], [b, a]]).collect();
        // Each with the number of the body across it.
        let mut surfaces: Vec<(&Face, usize, Touch)> =
            brep.faces.iter().map(|face| (face, 0, Touch::Nothing)).collect();
        for [a, b] in brep.interfaces.iter().map(|interface| &interface.sides) {
            let touch = if overlaps.contains(&[a.solid, b.solid]) { Touch::Overlap } else { Touch::Contact };
            surfaces.extend([(a, b.solid + 1, touch), (b, a.solid + 1, touch)]);
        }
        mesh.fill(&surfaces, Some(0.0), |&(face, _, touch), sketch| {
            (sketch.label, sketch.body) = (face.solid as i32 + 1, 3 * face.solid as u32 + touch as u32);
            draw(face, sketch);
        });
        mesh.add_integers("body", |_, body| body);
        mesh.add_integers("neighbour", |surface, _| surfaces[surface].1 as i32);

        let (bounds, spread) = (brep.bounds(), if brep.dimension == 2 { 0.0 } else { SPREAD });
        let shift = |faces: Vec<&Face>| {
            let hull = faces.iter().filter(|face| !face.is_empty()).map(|face| face.hull()).reduce(|a, b| a.union(b));
            hull.map_or(Point::zeros(), |hull| (hull.center() - bounds.center()) * spread)
        };
        let shifts: Vec<Point> = brep.boundaries().into_iter().map(shift).collect();
        let picture = if brep.dimension == 2 {
            enclosed(&mesh, &bounds, |body| body as u32)
        } else {
            let (mut picture, mut values) = (mesh.picture(), vec![0.0; mesh.points.len()]);
            for ((_, corners), &(surface, _)) in mesh.cells().zip(&mesh.origins) {
                let (face, _, touch) = surfaces[surface as usize];
                for corner in corners.iter().map(|&corner| corner as usize) {
                    picture.points[corner] = mesh.points[corner] + shifts[face.solid];
                    values[corner] = f64::from(touch as u8);
                }
            }
            Picture { values: Some(values), ..picture }
        };
        Ok(Self { picture, shifts, vtk: mesh.into_vtu()? })
    }
}
