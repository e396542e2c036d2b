//! The method itself: the classes of elements, the folded cells and the quadrature points.

use super::mesh::{self, Mesh, Shape, Sketch};
use crate::discretization::Discretization;
use crate::embed::{CellId, CutCell, Element};
use crate::geometry::{Patch, Point, Uv};
use crate::lattice::positions;
use crate::quadrature::{Cell, Folding, VolumePoints};
use crate::{Error, Result};

/// A file of more cells or points than this is refused.
const MOST: usize = 20_000_000;
/// A file's size is estimated from about this many cut cells.
const SAMPLE: usize = 256;

/// What a run's rules are made of.
pub(crate) struct Method<'a>(pub &'a Discretization);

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
    /// Refuses, before any of it is drawn, a file that no viewer would open. Collective.
    pub fn admit(&self, aspect: Aspect) -> Result<()> {
        let (embedding, leaves) = (&self.0.embedding, self.0.embedding.cut_leaves());
        let sample = leaves.iter().step_by((leaves.len() / SAMPLE) | 1);
        let size = |&leaf: &(CellId, &CutCell)| {
            let mut sketch = Sketch::default();
            self.draw(aspect, leaf, 1, &mut sketch);
            sketch.cells().count()
        };
        let count = match aspect {
            Aspect::Elements => {
                embedding.partition.own.iter().map(|layers| layers.len()).product::<usize>()
                    + embedding.own_leaves().filter(|leaf| leaf.level > 0).count()
            }
            _ => sample.clone().map(size).sum::<usize>() * leaves.len() / sample.len().max(1),
        };
        let count = embedding.ranks().total(count);
        if count <= MOST {
            return Ok(());
        }
        let (name, millions, most) = (aspect.name(), count.div_ceil(1_000_000), MOST / 1_000_000);
        Err(Error::input(format!(
            "\"{name}\" would have about {millions} million entries, and the limit is {most} million; use a coarser grid"
        )))
    }

    /// Collective.
    pub fn mesh(&self, aspect: Aspect) -> Mesh {
        let embedding = &self.0.embedding;
        let finest = embedding.levels[embedding.levels.len() - 1].grid.spacing_range().0;
        let mut mesh = Mesh::new(embedding.grid().bounds, Point::repeat(1e-9 * finest));
        if aspect == Aspect::Elements {
            let elements = self.elements();
            mesh.fill(&elements, Some(0.0), |&(Element { level, position }, class), sketch| {
                sketch.label = class;
                sketch.boxes(&embedding.levels[level].grid.element_bounds(position), [1; 3]);
            });
            mesh.add_integers("class", |_, class| class);
            mesh.add_integers("level", |item, _| elements[item].0.level as i32);
            return mesh;
        }
        let mut next = 0;
        let number = |leaf| {
            let first = next;
            next += self.cells(leaf).len() as i32;
            (leaf, first)
        };
        let mut numbered: Vec<((CellId, &CutCell), i32)> = embedding.cut_leaves().into_iter().map(number).collect();
        let first = 1 + embedding.ranks().offset(next as usize) as i32;
        numbered.iter_mut().for_each(|leaf| leaf.1 += first);
        // Points that coincide each keep their own weight.
        let jump = (aspect == Aspect::Cells).then_some(0.0);
        if aspect == Aspect::Points {
            mesh.columns = &[("weight", 1)];
        }
        mesh.fill(&numbered, jump, |&(leaf, first), sketch| self.draw(aspect, leaf, first, sketch));
        if aspect == Aspect::Cells {
            mesh.add_integers("sign", |_, label| label.signum());
            mesh.add_integers("cell", |_, label| label.abs());
        }
        mesh
    }

    fn cells<'c>(&self, (cell, cut): (CellId, &'c CutCell)) -> Vec<Cell<'c>> {
        self.0.folded_cells(cell, cut, self.0.rules.folding.unwrap_or(Folding::FEWEST_CONES))
    }

    /// The elements that are not refined, each with 0 if it is outside, 1 if cut and 2 if inside.
    fn elements(&self) -> Vec<(Element, i32)> {
        let (embedding, mut found) = (&self.0.embedding, Vec::new());
        let mut pending: Vec<_> = positions(embedding.partition.own.clone()).collect();
        for (level, own) in embedding.levels.iter().enumerate() {
            for position in std::mem::take(&mut pending) {
                let class = match own.lattice.at(position).next().map(|index| CellId { level, index }) {
                    Some(cell) if embedding.cell(cell).refined => {
                        pending.extend(positions(own.grid.children(position)));
                        continue;
                    }
                    Some(cell) => 2 - i32::from(embedding.cut_cell(cell).is_some()),
                    None => 0,
                };
                found.push((Element { level, position }, class));
            }
        }
        found
    }

    /// The integration cells of a leaf, numbered from `first`, or their points.
    fn draw(&self, aspect: Aspect, leaf: (CellId, &CutCell), first: i32, sketch: &mut Sketch) {
        let cells = self.cells(leaf);
        if aspect == Aspect::Points {
            let degree = self.0.shape(2 * self.0.degree() + 1).map(|n| n - 1);
            Cell::sample(&cells, &self.0.rules.order(&leaf.1.bounds, degree), |batch| points(batch, sketch));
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
