//! Draws a leaf into all meshes at once, so that they share its triangles and its series.

use super::bend::Bend;
use super::detail::Detail;
use super::mesh::Sketch;
use super::surface::{self, Division};
use super::{Field, planar, solid};
use crate::embed::{CellId, Embedding, Fragment};
use crate::geometry::Point;
use crate::kernels::Tensor;

pub(super) struct Leaf<'a> {
    pub embedding: &'a Embedding,
    pub field: Option<&'a Field<'a>>,
    pub cell: CellId,
    pub on_boundary: &'a Detail,
    /// `None` if the volume is not drawn.
    pub inside: Option<&'a Detail>,
}

impl Leaf<'_> {
    /// Into the sketches of the boundary, the contacts and the volume. It returns the series of u.
    pub fn draw(&self, sketches: &mut [Sketch; 3]) -> Option<Tensor> {
        let (embedding, cell, bounds) = (self.embedding, self.cell, self.embedding.bounds(self.cell));
        let series = self.field.map(|field| field.discretization.space.series(cell, &bounds, field.coefficients));
        let (field, is_solid) = (self.field.zip(series.as_ref()), embedding.dimension() == 3);
        let bend = || field.filter(|_| is_solid).and_then(|(field, series)| Bend::new(field, series, bounds));
        sketches.iter_mut().for_each(|sketch| sketch.body = embedding.cell(cell).body);
        let [boundary, contacts, volume] = sketches;

        match (self.inside, embedding.cut_cell(cell)) {
            (Some(detail), Some(cut)) if is_solid => {
                let (bend, undivided) = (bend(), Detail { length: f64::INFINITY, ..*detail });
                for component in cut.components.iter() {
                    let mut triangles = Vec::with_capacity(8 * component.fragments.len());
                    for fragment in &component.fragments {
                        self.cover(fragment, self.sketch_of(fragment, boundary, contacts), &undivided, &mut triangles);
                    }
                    let element = embedding.grid_of(cell).element_bounds(component.element);
                    let size = match cut.components.len() {
                        1 => cut.volume,
                        _ => component.closure(&element.center()).volume(3),
                    };
                    solid::cells((component, size, &triangles), &element, (detail, bend.as_ref()), volume);
                }
            }
            (inside, cut) => {
                for fragment in embedding.fragments(cell) {
                    if let Some(sketch) = self.sketch_of(fragment, boundary, contacts) {
                        self.outline(fragment, sketch);
                    }
                }
                match (inside, cut) {
                    (Some(detail), Some(cut)) => cut
                        .components
                        .iter()
                        .for_each(|own| planar::cells(own, detail, embedding.precision.snap, volume)),
                    (Some(detail), None) => {
                        let finer = bend().map_or(1, |bend| bend.finer(detail.divisions));
                        volume.boxes(&bounds, detail.divisions.map(|count| finer * count));
                    }
                    (None, _) => {}
                }
            }
        }
        if let Some((field, series)) = field {
            field.add_values(cell, (series, &bounds), sketches);
        }
        series
    }

    /// Where a fragment is shown. Solids get their sides of the contacts, so that each is closed when another is hidden.
    fn sketch_of<'s>(
        &self,
        fragment: &Fragment,
        boundary: &'s mut Sketch,
        contacts: &'s mut Sketch,
    ) -> Option<&'s mut Sketch> {
        let Some(face) = self.embedding.exposed_face(fragment) else {
            let is_shown = self.embedding.dimension() == 3 && !self.embedding.has_one_body() && !fragment.origin.skirt;
            return is_shown.then_some(contacts);
        };
        boundary.label = face as i32 + 1;
        Some(boundary)
    }

    fn outline(&self, fragment: &Fragment, sketch: &mut Sketch) {
        match &fragment.outline {
            Some(sheet) => surface::triangles(sheet, self.on_boundary, sketch),
            None => {
                fragment.bases.iter().for_each(|base| planar::lines(&planar::curve(base), self.on_boundary, sketch))
            }
        }
    }

    /// Draws a solid's fragment where it is `shown`, and adds its triangles at a `coarse` detail. Most are the same.
    fn cover(&self, fragment: &Fragment, shown: Option<&mut Sketch>, coarse: &Detail, triangles: &mut Vec<[Point; 3]>) {
        let sheet = fragment.outline.as_deref().filter(|_| !fragment.origin.skirt);
        let Some(division) = sheet.and_then(|sheet| Division::new(sheet, [self.on_boundary, coarse])) else { return };
        if let Some(sketch) = shown {
            let first = sketch.corners.len();
            division.draw(0, sketch);
            if division.is_uniform() {
                return triangles.extend(sketch.triangles(first));
            }
        }
        let mut sketch = Sketch::with_capacity(16);
        division.draw(1, &mut sketch);
        triangles.extend(sketch.triangles(0));
    }
}
