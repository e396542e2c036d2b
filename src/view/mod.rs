//! Meshes to look at: linear J+ cells, built apart from the folded ones, and their VTK files.

mod bend;
mod bodies;
mod convex;
mod detail;
mod field;
mod interior;
mod mesh;
pub(crate) mod method;
mod picture;
mod planar;
mod polygon;
mod solid;
mod surface;
mod survey;
#[cfg(test)]
mod tests;
mod vtu;
mod winding;

pub(crate) use bodies::{Exploded, Touch};
pub(crate) use field::Field;
pub(crate) use interior::Interior;
pub(crate) use mesh::Mesh;
pub(crate) use picture::Picture;
pub(crate) use survey::Survey;
pub(crate) use vtu::deflated;

use crate::embed::{CellId, Embedding, Grid};
use crate::geometry::Brep;
use crate::geometry::overlay::Locator;
use bend::Bend;
use detail::Detail;
use mesh::Sketch;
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

impl Scene<'_> {
    /// Triangles that face outward, or lines in 2D, each labelled with its face.
    pub fn boundary(&self) -> Mesh {
        let (embedding, touched) = (self.embedding, self.embedding.own_touched().collect::<Vec<_>>());
        let mut mesh = self.mesh(&touched, Detail::of_boundary, |cell, detail, sketch| {
            for (face, fragment) in
                embedding.fragments(cell).filter_map(|own| Some((embedding.exposed_face(own)?, own)))
            {
                sketch.label = face as i32 + 1;
                match &fragment.outline {
                    Some(sheet) => surface::triangles(sheet, detail, sketch),
                    None => fragment.bases.iter().for_each(|base| planar::lines(&planar::curve(base), detail, sketch)),
                }
            }
        });
        mesh.add_integers("face", |_, face| face);
        mesh.add_integers("body", |_, face| self.brep.faces[face as usize - 1].solid as i32 + 1);
        self.annotated(mesh, &touched)
    }

    /// What a page shows, given the boundary of a solid or the cells of a planar domain. Bodies get their sides of the
    /// contacts too, so that each is closed when another is hidden.
    pub fn picture(&self, mesh: &Mesh) -> Picture {
        let embedding = self.embedding;
        let interior = self.field.filter(|_| embedding.dimension() == 3).map(|field| field.interior(self.leaves));
        let picture = Picture { interior, ..mesh.picture() };
        if embedding.dimension() == 2 || embedding.has_one_body() {
            return picture;
        }
        let touched: Vec<CellId> = embedding.own_touched().collect();
        let mut contacts = self.mesh(&touched, Detail::of_boundary, |cell, detail, sketch| {
            let hidden =
                embedding.fragments(cell).filter(|own| !own.origin.skirt && embedding.exposed_face(own).is_none());
            hidden.filter_map(|own| own.outline.as_ref()).for_each(|sheet| surface::triangles(sheet, detail, sketch));
        });
        contacts.add_integers("body", |leaf, _| embedding.cell(touched[leaf]).body as i32 + 1);
        picture.joined(self.annotated(contacts, &touched).picture())
    }

    /// Cells that fill the domain.
    pub fn volume(&self) -> Mesh {
        let (embedding, leaves) = (self.embedding, self.embedding.own_leaves().collect::<Vec<_>>());
        let planar = embedding.dimension() == 2;
        let mut mesh = self.mesh(
            &leaves,
            if planar { Detail::of_boundary } else { Detail::of_interior },
            |cell, detail, sketch| {
                let bend = self.field.filter(|_| !planar).and_then(|field| Bend::new(field, cell));
                let Some(cut) = embedding.cut_cell(cell) else {
                    let finer = bend.map_or(1, |bend| bend.finer(detail.divisions));
                    return sketch.boxes(&embedding.bounds(cell), detail.divisions.map(|count| finer * count));
                };
                for component in cut.components.iter() {
                    match planar {
                        true => planar::cells(component, detail, embedding.precision.snap, sketch),
                        false => solid::cells(
                            component,
                            &embedding.grid_of(cell).element_bounds(component.element),
                            (detail, bend.as_ref()),
                            sketch,
                        ),
                    }
                }
            },
        );
        let bodies = self.bodies(&leaves);
        mesh.add_integers("body", |leaf, _| bodies[leaf] as i32 + 1);
        self.annotated(mesh, &leaves)
    }

    /// Bodies that were cut as one share cells: such a cell is given that of its largest fragment, or of its middle.
    fn bodies(&self, leaves: &[CellId]) -> Vec<usize> {
        let embedding = self.embedding;
        if embedding.bodies > 1 || self.brep.bodies.len() == 1 {
            return leaves.iter().map(|&cell| embedding.cell(cell).body as usize).collect();
        }
        let locator = Locator::new(self.brep);
        let body = |&cell: &CellId| {
            let exposed =
                embedding.fragments(cell).filter_map(|own| Some((embedding.exposed_face(own)?, own.area().abs())));
            let largest = exposed.max_by(|a, b| a.1.total_cmp(&b.1));
            largest.map_or_else(
                || locator.holder(&embedding.bounds(cell).center()),
                |(face, _)| self.brep.faces[face].solid,
            )
        };
        leaves.par_iter().map(body).collect()
    }

    fn annotated(&self, mut mesh: Mesh, leaves: &[CellId]) -> Mesh {
        if self.embedding.level_count > 1 {
            mesh.add_integers("level", |leaf, _| leaves[leaf].level as i32);
        }
        if let Some(&Field { indicators: (indicators, energy), .. }) = self.field {
            let shares: Vec<f32> = leaves.iter().map(|&cell| (indicators.of_leaf(cell) / energy) as f32).collect();
            mesh.add_floats("indicator", &shares);
        }
        mesh
    }

    fn mesh(
        &self,
        leaves: &[CellId],
        detail: fn(&Grid, f64, Option<usize>) -> Detail,
        draw: impl Fn(CellId, &Detail, &mut Sketch) + Sync,
    ) -> Mesh {
        let (levels, degree) = (&self.embedding.levels, self.field.map(|field| field.discretization.degree()));
        let mut details: Vec<Detail> = levels.iter().map(|level| detail(&level.grid, self.thickness, degree)).collect();
        details.iter_mut().zip(levels).skip(1).for_each(|(detail, level)| *detail = detail.within(&level.grid));
        let resolution = details[levels.len() - 1].resolution(&levels[levels.len() - 1].grid);
        let mut mesh = Mesh::new(self.embedding.grid().bounds, resolution);
        mesh.columns = self.field.map_or(&[], Field::columns);
        mesh.fill(leaves, Some(self.field.map_or(0.0, Field::least_jump)), |&cell, sketch| {
            sketch.body = self.embedding.cell(cell).body;
            draw(cell, &details[cell.level], sketch);
            if let Some(field) = self.field {
                sketch.values = field.values(cell, &sketch.points);
            }
        });
        mesh
    }
}
