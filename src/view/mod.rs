//! Meshes to look at: linear J+ cells, built apart from the folded ones, and their VTK files.

mod convex;
mod detail;
mod field;
mod mesh;
pub(crate) mod method;
mod planar;
mod polygon;
mod solid;
mod surface;
mod survey;
#[cfg(test)]
mod tests;
mod vtu;
mod winding;

pub(crate) use field::Field;
pub(crate) use mesh::Mesh;
pub(crate) use survey::Survey;

use crate::embed::{Embedding, Part};
use detail::Detail;
use mesh::{Labels, Sketch};

/// A cut domain, and the solution on it if there is one.
pub(crate) struct Scene<'a> {
    embedding: &'a Embedding,
    field: Option<&'a Field<'a>>,
    /// The volume over the area.
    thickness: f64,
}

impl<'a> Scene<'a> {
    /// The embedding of a solid must have kept its outlines.
    pub fn new(embedding: &'a Embedding, field: Option<&'a Field<'a>>, volume: f64, area: f64) -> Self {
        Self { embedding, field, thickness: volume / area }
    }

    /// Triangles that face outward, or lines in 2D, each labelled with its face.
    pub fn boundary(&self) -> Mesh {
        let detail = Detail::of_boundary(&self.embedding.grid, self.thickness, self.degree());
        let parts: Vec<Part> = (0..self.embedding.pieces.len()).map(Part::Piece).collect();
        self.mesh(&parts, Labels::Plain("face"), &detail, |part, sketch| {
            let fragments = part.piece().into_iter().flat_map(|k| self.embedding.pieces[k].fragments());
            for fragment in fragments.filter(|fragment| !fragment.origin.skirt) {
                sketch.label = fragment.origin.face as i32 + 1;
                match &fragment.outline {
                    Some(sheet) => surface::triangles(sheet, &detail, sketch),
                    None => fragment.bases.iter().for_each(|base| planar::lines(&planar::curve(base), &detail, sketch)),
                }
            }
        })
    }

    /// Cells that fill the domain.
    pub fn volume(&self) -> Mesh {
        let Embedding { grid, precision, .. } = self.embedding;
        let of_grid = if grid.dimension == 2 { Detail::of_boundary } else { Detail::of_interior };
        let detail = of_grid(grid, self.thickness, self.degree());
        let parts: Vec<Part> = self.embedding.parts().map(|(_, part)| part).collect();
        self.mesh(&parts, Labels::None, &detail, |part, sketch| {
            let Some(piece) = self.embedding.cut_piece(part) else {
                return sketch.boxes(&self.embedding.bounds_of(part), detail.divisions);
            };
            for chunk in &piece.chunks {
                match grid.dimension {
                    2 => planar::cells(chunk, &detail, precision.snap, sketch),
                    _ => solid::cells(chunk, &grid.element_bounds(chunk.element), &detail, sketch),
                }
            }
        })
    }

    fn degree(&self) -> Option<usize> {
        self.field.map(|field| field.space.bases[0].degree)
    }

    fn mesh(&self, parts: &[Part], labels: Labels, detail: &Detail, draw: impl Fn(Part, &mut Sketch) + Sync) -> Mesh {
        let mut mesh = Mesh::new(self.embedding.grid.bounds, detail.resolution(&self.embedding.grid), labels);
        mesh.columns = self.field.map_or(&[], Field::columns);
        mesh.fill(parts, Some(self.field.map_or(0.0, Field::least_jump)), |&part, sketch| {
            draw(part, sketch);
            if let Some(field) = self.field {
                sketch.values = field.values(part, &sketch.points);
            }
        });
        mesh
    }
}
