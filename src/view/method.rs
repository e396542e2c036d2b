//! The method itself: the classes of elements, the folded cells and the quadrature points.

use super::mesh::{self, Labels, Mesh, Shape, Sketch};
use crate::embed::{Grid, Piece};
use crate::geometry::{Patch, Point, Uv};
use crate::poisson::Rules;
use crate::quadrature::{Cell, Folding, VolumePoints};
use crate::{Error, Result};

/// A file of more cells or points than this is refused.
const MOST: usize = 20_000_000;
/// A file's size is estimated from about this many pieces.
const SAMPLE: usize = 256;

/// What a run's rules are made of, for splines of one degree.
pub(crate) struct Method<'a> {
    pub rules: Rules<'a>,
    pub degree: usize,
}

/// One of the files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Aspect {
    Elements,
    Cells,
    Points,
}

impl Aspect {
    pub fn name(self) -> &'static str {
        match self {
            Self::Elements => "elements",
            Self::Cells => "cells",
            Self::Points => "points",
        }
    }
}

impl Method<'_> {
    /// Refuses, before any of it is drawn, a file that no viewer would open.
    pub fn admit(&self, aspect: Aspect) -> Result<()> {
        let pieces = self.pieces();
        let sample = pieces.iter().step_by((pieces.len() / SAMPLE) | 1);
        let size = |piece: &&Piece| {
            let mut sketch = Sketch::default();
            self.draw(aspect, piece, 1, &mut sketch);
            sketch.cells().count()
        };
        let count = match aspect {
            Aspect::Elements => self.grid().element_count(),
            _ => sample.clone().map(size).sum::<usize>() * pieces.len() / sample.len().max(1),
        };
        if count <= MOST {
            return Ok(());
        }
        let (name, millions, most) = (aspect.name(), count.div_ceil(1_000_000), MOST / 1_000_000);
        Err(Error::input(format!(
            "\"{name}\" would have about {millions} million entries, and the limit is {most} million; use a coarser grid"
        )))
    }

    pub fn mesh(&self, aspect: Aspect) -> Mesh {
        let grid = self.grid();
        let resolution = Point::repeat(1e-9 * grid.spacing_range().0);
        let labels = match aspect {
            Aspect::Elements => Labels::Plain("class"),
            Aspect::Cells => Labels::Signed("cell"),
            Aspect::Points => Labels::None,
        };
        let mut mesh = Mesh::new(grid.bounds, resolution, labels);
        if aspect == Aspect::Elements {
            let elements: Vec<usize> = (0..grid.element_count()).collect();
            mesh.fill(&elements, Some(0.0), |&element, sketch| self.element(element, sketch));
            return mesh;
        }
        let mut next = 1;
        let number = |piece| {
            let first = next;
            next += self.cells(piece).len() as i32;
            (piece, first)
        };
        let numbered: Vec<(&Piece, i32)> = self.pieces().into_iter().map(number).collect();
        // Points that coincide each keep their own weight.
        let jump = (aspect == Aspect::Cells).then_some(0.0);
        if aspect == Aspect::Points {
            mesh.columns = &[("weight", 1)];
        }
        mesh.fill(&numbered, jump, |&(piece, first), sketch| self.draw(aspect, piece, first, sketch));
        mesh
    }

    fn grid(&self) -> &Grid {
        &self.rules.embedding.grid
    }

    fn pieces(&self) -> Vec<&Piece> {
        self.rules.embedding.pieces.iter().filter(|piece| !piece.whole).collect()
    }

    fn cells<'p>(&self, piece: &'p Piece) -> Vec<Cell<'p>> {
        self.rules.cells(piece, self.rules.folding.unwrap_or(Folding::FEWEST_CONES))
    }

    /// Labelled 0 if outside, 1 if cut and 2 if inside.
    fn element(&self, element: usize, sketch: &mut Sketch) {
        let embedding = self.rules.embedding;
        let part = embedding.parts_of(element).next();
        sketch.label = part.map_or(0, |part| if embedding.cut_piece(part).is_some() { 1 } else { 2 });
        sketch.boxes(&embedding.grid.element_bounds(element), [1; 3]);
    }

    /// The cells of a piece, numbered from `first`, or their points.
    fn draw(&self, aspect: Aspect, piece: &Piece, first: i32, sketch: &mut Sketch) {
        let cells = self.cells(piece);
        if aspect == Aspect::Points {
            let degree = self.rules.shape(2 * self.degree + 1).map(|n| n - 1);
            Cell::sample(&cells, &self.rules.order(&piece.bounds, degree), |batch| points(batch, sketch));
            return;
        }
        for (number, cell) in (first..).zip(&cells) {
            match cell {
                Cell::Cone { base, seed } => folded(&base.patch, Some(*seed), number, sketch),
                Cell::Planar { patch, .. } => folded(&patch.patch, None, number, sketch),
            }
        }
    }
}

fn points(VolumePoints { at: [x, y, z], weight }: &VolumePoints, sketch: &mut Sketch) {
    let first = sketch.add((0..weight.len()).map(|k| Point::new(x[k], y[k], z[k])));
    sketch.values.extend(weight);
    (first..first + weight.len()).for_each(|k| sketch.cell(Shape::Vertex, [k]));
}

/// A patch, or its cone to a seed, as simplices. Those that are inside out are turned, and their label is negative.
fn folded(patch: &Patch, seed: Option<Point>, number: i32, sketch: &mut Sketch) {
    let curved = patch.degree.iter().any(|&degree| degree > 1);
    let steps = if seed.is_some() && patch.degree[1] > 0 { 4 } else { 12 };
    let n = if curved || seed.is_none() { steps } else { 1 };
    let apex = seed.map(|seed| sketch.add([seed]));
    let simplex = |base: &[usize], sketch: &mut Sketch| {
        let mut corners: smallvec::SmallVec<[usize; 4]> = apex.into_iter().chain(base.iter().copied()).collect();
        let shape = if corners.len() == 3 { Shape::Triangle } else { Shape::Tetrahedron };
        sketch.label = number;
        if !shape.is_positive(|k| sketch.points[corners[k]], true) {
            corners.swap(0, 1);
            sketch.label = -number;
        }
        sketch.cell(shape, corners);
    };
    if patch.degree[1] == 0 {
        let first = sketch.add((0..=n).map(|k| patch.at(Uv::new(k as f64 / n as f64, 0.0))));
        (first..first + n).for_each(|k| simplex(&[k, k + 1], sketch));
    } else {
        sketch.lattice([n, n], |uv| patch.at(uv)).flat_map(mesh::halves).for_each(|half| simplex(&half, sketch));
    }
}
