//! Meshes to look at: linear J+ cells, built apart from the folded ones, and their VTK files.

mod bend;
mod bending;
mod bodies;
mod convex;
mod detail;
mod field;
mod interior;
mod leaf;
mod mesh;
pub(crate) mod method;
mod picture;
mod planar;
mod polygon;
mod sites;
mod solid;
mod surface;
mod survey;
#[cfg(test)]
mod tests;
mod vtu;
mod weld;
mod winding;
mod zlib;

pub(crate) use bodies::{Exploded, Touch};
pub(crate) use field::Field;
pub(crate) use interior::Interior;
pub(crate) use mesh::Mesh;
pub(crate) use picture::Picture;
pub(crate) use survey::Survey;
pub(crate) use zlib::deflated;

use crate::embed::{CellId, Embedding, Grid};
use crate::geometry::Brep;
use crate::geometry::overlay::Locator;
use detail::Detail;
use leaf::Leaf;
use rayon::prelude::*;

/// A cut domain, and the solution on it if there is one. A rank draws the leaves that it owns.
pub(crate) struct Scene<'a> {
    pub brep: &'a Brep,
    /// That of a solid must have kept its outlines.
    pub embedding: &'a Embedding,
    pub field: Option<&'a Field<'a>>,
    /// The volume over the area.
    pub thickness: f64,
    /// How many all ranks have.
    pub leaves: usize,
}

pub(crate) struct Drawing {
    /// Triangles that face outward, or lines in 2D, each labelled with its face.
    pub boundary: Mesh,
    /// Cells that fill the domain.
    pub volume: Option<Mesh>,
    /// What a page shows: the boundary of a solid with its contacts, or the cells of a planar domain.
    pub picture: Picture,
}

impl Scene<'_> {
    /// A planar domain gets its cells even without `with_volume`.
    pub fn draw(&self, with_volume: bool) -> Drawing {
        let (embedding, field, planar) = (self.embedding, self.field, self.embedding.dimension() == 2);
        let (leaves, with_volume) = (embedding.own_leaves().collect::<Vec<_>>(), with_volume || planar);
        let outer = self.details(Detail::of_boundary);
        let inner = self.details(if planar { Detail::of_boundary } else { Detail::of_interior });
        let [mut boundary, mut contacts, mut volume] = [&outer, &outer, &inner].map(|details| self.blank(details));
        let terms = field.filter(|_| !planar).and_then(|field| field.terms(self.leaves));
        let jump = Some(field.map_or(0.0, Field::least_jump));
        let series = weld::fill([&mut boundary, &mut contacts, &mut volume], &leaves, jump, |&cell, sketches| {
            let (on_boundary, inside) = (&outer[cell.level], with_volume.then(|| &inner[cell.level]));
            let series = Leaf { embedding, field, cell, on_boundary, inside }.draw(sketches);
            series.zip(terms).map_or(Vec::new(), |(series, terms)| series.corner([terms; 3]).data)
        });

        let shares = field.map(|&Field { indicators: (indicators, energy), .. }| {
            leaves.par_iter().map(|&cell| (indicators.of_leaf(cell) / energy) as f32).collect::<Vec<_>>()
        });
        let annotated = |mut mesh: Mesh| {
            if embedding.level_count > 1 {
                mesh.add_integers("level", |leaf, _| leaves[leaf].level as i32);
            }
            shares.iter().for_each(|shares| mesh.add_floats("indicator", shares));
            mesh
        };
        let outside = || {
            boundary.add_integers("face", |_, face| face);
            boundary.add_integers("body", |_, face| self.brep.faces[face as usize - 1].solid as i32 + 1);
            contacts.add_integers("body", |leaf, _| embedding.cell(leaves[leaf]).body as i32 + 1);
            let boundary = annotated(boundary);
            ((!planar).then(|| boundary.picture().joined(annotated(contacts).picture())), boundary)
        };
        let inside = || {
            let volume = with_volume.then(|| {
                let bodies = self.bodies(&leaves);
                volume.add_integers("body", |leaf, _| bodies[leaf] as i32 + 1);
                annotated(volume)
            });
            (volume, field.filter(|_| !planar).map(|field| field.interior(&leaves, terms, series)))
        };
        let ((picture, boundary), (volume, interior)) = rayon::join(outside, inside);
        let picture = picture.or_else(|| volume.as_ref().map(Mesh::picture)).unwrap_or_default();
        Drawing { boundary, volume, picture: Picture { interior, ..picture } }
    }

    /// Bodies that were cut as one share cells: such a cell is given that of its largest fragment, or of its middle.
    fn bodies(&self, leaves: &[CellId]) -> Vec<usize> {
        let embedding = self.embedding;
        if embedding.bodies > 1 || self.brep.bodies.len() == 1 {
            return leaves.iter().map(|&cell| embedding.cell(cell).body as usize).collect();
        }
        let locator = Locator::new(self.brep);
        let body = |&cell: &CellId| {
            let solid = |own| Some((self.brep.faces[embedding.exposed_face(own)?].solid, own));
            let exposed = embedding.fragments(cell).filter_map(solid);
            let Some((first, _)) = exposed.clone().next() else {
                return locator.holder(&embedding.bounds(cell).center());
            };
            if exposed.clone().all(|(solid, _)| solid == first) {
                return first;
            }
            exposed
                .map(|(solid, own)| (solid, own.area().abs()))
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .map_or(first, |own| own.0)
        };
        leaves.par_iter().map(body).collect()
    }

    /// By level.
    fn details(&self, detail: fn(&Grid, f64, Option<usize>) -> Detail) -> Vec<Detail> {
        let (levels, degree) = (&self.embedding.levels, self.field.map(|field| field.discretization.degree()));
        let mut details: Vec<Detail> = levels.iter().map(|level| detail(&level.grid, self.thickness, degree)).collect();
        details.iter_mut().zip(levels).skip(1).for_each(|(detail, level)| *detail = detail.within(&level.grid));
        details
    }

    fn blank(&self, details: &[Detail]) -> Mesh {
        let finest = details.len() - 1;
        let resolution = details[finest].resolution(&self.embedding.levels[finest].grid);
        Mesh { columns: self.field.map_or(&[], Field::columns), ..Mesh::new(self.embedding.grid().bounds, resolution) }
    }
}
