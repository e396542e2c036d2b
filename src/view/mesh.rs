//! Linear cells, in sketches of a few parts and in a whole mesh.

use super::picture::Picture;
use crate::geometry::{Bounds, Point, Uv};

/// The kinds of cell, with VTK's numbers and its order of corners.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    Vertex = 1,
    Line = 3,
    Triangle = 5,
    /// In the plane z = 0.
    Quad = 9,
    Tetrahedron = 10,
    Hexahedron = 12,
    Pyramid = 14,
}

/// A point array's name, and its number of components.
pub(super) type Column = (&'static str, usize);

/// A value for each cell.
pub(super) enum CellArray {
    Floats(Vec<f32>),
    Integers(Vec<i32>),
}

/// The cells of a few items, before they are welded.
#[derive(Default)]
pub(super) struct Sketch {
    pub points: Vec<Point>,
    /// The columns at one point after another.
    pub values: Vec<f64>,
    /// The label of the cells to come.
    pub label: i32,
    /// The points of different bodies are never welded, since the flux may jump between them.
    pub body: u32,
    pub cells: Vec<(Shape, i32)>,
    pub corners: Vec<u32>,
    /// Of the items that are finished: each point's body, and each cell's item.
    pub bodies: Vec<u32>,
    pub items: Vec<u32>,
}

pub(crate) struct Mesh {
    pub(super) points: Vec<Point>,
    pub(super) columns: &'static [Column],
    /// The columns at one point after another.
    pub(super) values: Vec<f64>,
    pub(super) shapes: Vec<Shape>,
    pub(super) corners: Vec<u32>,
    /// By cell: the index of the item that drew it, and its label.
    pub(super) origins: Vec<(u32, i32)>,
    pub(super) cell_arrays: Vec<(&'static str, CellArray)>,
    /// Whether the points are rounded to single precision.
    pub(super) single: bool,
    /// Tells the bytes that are free.
    pub(super) memory: fn() -> f64,
    /// Whether drawing was given up for lack of them.
    pub(super) overflowed: bool,
    pub(super) bounds: Bounds,
    pub(super) resolution: Point,
}

impl Shape {
    pub fn corner_count(self) -> usize {
        match self {
            Self::Vertex => 1,
            Self::Line => 2,
            Self::Triangle => 3,
            Self::Quad | Self::Tetrahedron => 4,
            Self::Pyramid => 5,
            Self::Hexahedron => 8,
        }
    }

    /// The simplices that a cell is made of.
    pub fn simplices(self) -> (Self, &'static [&'static [usize]]) {
        match self {
            Self::Quad => (Self::Triangle, &[&[0, 1, 2], &[0, 2, 3]]),
            Self::Pyramid => (Self::Tetrahedron, &[&[0, 1, 2, 4], &[0, 2, 3, 4]]),
            Self::Hexahedron => (
                Self::Tetrahedron,
                &[&[0, 1, 2, 6], &[0, 2, 3, 6], &[0, 3, 7, 6], &[0, 7, 4, 6], &[0, 4, 5, 6], &[0, 5, 1, 6]],
            ),
            _ => (self, &[]),
        }
    }

    /// Whether the Jacobian is positive at every corner. A triangle in space only needs an area.
    pub fn is_positive(self, at: impl Fn(usize) -> Point, planar: bool) -> bool {
        let size = |edge: Point| edge.x.abs() + edge.y.abs() + edge.z.abs();
        let frame = |corner: usize, [a, b, c]: [usize; 3]| {
            let [a, b, c] = [at(a) - at(corner), at(b) - at(corner), at(c) - at(corner)];
            a.cross(&b).dot(&c) > 1e-14 * size(a) * size(b) * size(c)
        };
        let normal = |corner: usize, a: usize, b: usize| (at(a) - at(corner)).cross(&(at(b) - at(corner)));
        let around = |k: usize| ((k + 1) % 4, (k + 3) % 4);
        match self {
            Self::Vertex => true,
            Self::Line => at(0) != at(1),
            Self::Triangle if planar => normal(0, 1, 2).z > 0.0,
            Self::Triangle => size(normal(0, 1, 2)) > 0.0,
            Self::Quad => (0..4).all(|k| normal(k, around(k).0, around(k).1).z > 0.0),
            Self::Tetrahedron => frame(0, [1, 2, 3]),
            Self::Pyramid => (0..4).all(|k| frame(k, [around(k).0, around(k).1, 4])),
            Self::Hexahedron => (0..4).all(|k| {
                let (next, last) = around(k);
                frame(k, [next, last, k + 4]) && frame(k + 4, [last + 4, next + 4, k])
            }),
        }
    }
}

impl Sketch {
    /// With room for so many points and triangles.
    pub fn with_capacity(count: usize) -> Self {
        let (points, cells) = (Vec::with_capacity(count), Vec::with_capacity(count));
        Self { points, cells, corners: Vec::with_capacity(3 * count), ..Self::default() }
    }

    pub fn clear(&mut self) {
        self.points.clear();
        self.values.clear();
        self.cells.clear();
        [&mut self.corners, &mut self.bodies, &mut self.items].into_iter().for_each(Vec::clear);
    }

    /// Gives an item what was drawn since the one before.
    pub fn finish(&mut self, item: u32) {
        self.bodies.resize(self.points.len(), std::mem::take(&mut self.body));
        self.items.resize(self.cells.len(), item);
        self.label = 0;
    }

    /// The cells from some corner on, which must be triangles.
    pub fn triangles(&self, first: usize) -> impl Iterator<Item = [Point; 3]> {
        let at = |corner: u32| self.points[corner as usize];
        self.corners[first..].as_chunks().0.iter().map(move |&[a, b, c]| [at(a), at(b), at(c)])
    }

    /// Adds points, and returns the index of the first.
    pub fn add(&mut self, points: impl IntoIterator<Item = Point>) -> usize {
        let first = self.points.len();
        self.points.extend(points);
        first
    }

    pub fn cell(&mut self, shape: Shape, corners: impl IntoIterator<Item = usize>) {
        self.cells.push((shape, self.label));
        self.corners.extend(corners.into_iter().map(|corner| corner as u32));
    }

    pub fn cells(&self) -> impl Iterator<Item = (Shape, &[u32])> {
        cells(self.cells.iter().map(|cell| cell.0), &self.corners)
    }

    /// Adds the images of a lattice on [0, 1]², and returns its squares, counterclockwise.
    pub fn lattice<F: Fn(Uv) -> Point>(
        &mut self,
        [nu, nv]: [usize; 2],
        at: F,
    ) -> impl Iterator<Item = [usize; 4]> + use<F> {
        let row = |j: usize| (0..=nu).map(move |i| Uv::new(i as f64 / nu as f64, j as f64 / nv as f64));
        let first = self.add((0..=nv).flat_map(row).map(at));
        let lows = (0..nv).flat_map(move |j| (0..nu).map(move |i| first + j * (nu + 1) + i));
        lows.map(move |low| [low, low + 1, low + nu + 2, low + nu + 1])
    }

    /// Fills a box with hexahedra, or a flat one with quadrilaterals.
    pub fn boxes(&mut self, bounds: &Bounds, [nx, ny, nz]: [usize; 3]) {
        let (size, flat) = (bounds.size(), bounds.size().z == 0.0);
        let first = self.points.len();
        for k in 0..=if flat { 0 } else { nz } {
            for j in 0..=ny {
                let share = |i: usize| Point::new(i as f64 / nx as f64, j as f64 / ny as f64, k as f64 / nz as f64);
                self.points.extend((0..=nx).map(|i| bounds.min + size.component_mul(&share(i))));
            }
        }
        let (row, layer) = (nx + 1, (nx + 1) * (ny + 1));
        for start in (0..nz).flat_map(|k| (0..ny).map(move |j| first + k * layer + j * row)) {
            for low in start..start + nx {
                let base = [low, low + 1, low + row + 1, low + row];
                match flat {
                    true => self.cell(Shape::Quad, base),
                    false => self.cell(Shape::Hexahedron, base.into_iter().chain(base.map(|corner| corner + layer))),
                }
            }
        }
    }
}

/// A square's two triangles.
pub(super) fn halves([a, b, c, d]: [usize; 4]) -> [[usize; 3]; 2] {
    [[a, b, c], [a, c, d]]
}

fn cells(shapes: impl Iterator<Item = Shape>, mut corners: &[u32]) -> impl Iterator<Item = (Shape, &[u32])> {
    shapes.map_while(move |shape| Some((shape, corners.split_off(..shape.corner_count())?)))
}

impl Mesh {
    /// An empty mesh in a box. Points closer than `resolution` will be one point.
    pub(super) fn new(bounds: Bounds, resolution: Point) -> Self {
        let magnitude = bounds.magnitude();
        let single = (1e-9..1e9).contains(&magnitude) && magnitude * f64::from(f32::EPSILON) < resolution.min();
        let (points, values, shapes, corners, origins, cell_arrays) = Default::default();
        let (columns, memory, overflowed) = (&[], crate::memory::available, false);
        Self {
            points,
            columns,
            values,
            shapes,
            corners,
            origins,
            cell_arrays,
            single,
            memory,
            overflowed,
            bounds,
            resolution,
        }
    }

    /// Adds a cell array, from the index of the item that drew each cell and the cell's label.
    pub(super) fn add_integers(&mut self, name: &'static str, value: impl Fn(usize, i32) -> i32) {
        let values = self.origins.iter().map(|&(item, label)| value(item as usize, label)).collect();
        self.cell_arrays.push((name, CellArray::Integers(values)));
    }

    /// Adds a cell array, from a value for each item.
    pub(super) fn add_floats(&mut self, name: &'static str, values: &[f32]) {
        let values = self.origins.iter().map(|&(item, _)| values[item as usize]).collect();
        self.cell_arrays.push((name, CellArray::Floats(values)));
    }

    /// The number of values at a point.
    pub(super) fn width(&self) -> usize {
        self.columns.iter().map(|column| column.1).sum()
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = (Shape, &[u32])> {
        cells(self.shapes.iter().copied(), &self.corners)
    }

    /// Its triangles and quadrilaterals, with its arrays. A vector is shown by its length.
    pub fn picture(&self) -> Picture {
        let (triangles, mut cells) = (Vec::with_capacity(self.shapes.len()), Vec::with_capacity(self.shapes.len()));
        let mut picture = Picture { points: self.points.clone(), triangles, ..Picture::default() };
        for (k, (_, corners)) in self.cells().enumerate() {
            for pair in corners[1..].windows(2) {
                picture.triangles.push([corners[0], pair[0], pair[1]]);
                cells.push(k);
            }
        }
        picture.faces = cells.iter().map(|&k| self.origins[k].1 as u32).collect();
        for (name, array) in &self.cell_arrays {
            match (*name, array) {
                ("face", _) => {}
                ("body", CellArray::Integers(own)) => picture.bodies = cells.iter().map(|&k| own[k] as u32).collect(),
                (_, CellArray::Integers(own)) => {
                    picture.on_triangles.push((name, cells.iter().map(|&k| own[k].into()).collect()))
                }
                (_, CellArray::Floats(own)) => {
                    picture.on_triangles.push((name, cells.iter().map(|&k| own[k].into()).collect()))
                }
            }
        }
        let mut first = 0;
        for &(name, count) in self.columns {
            let rows = self.values.chunks_exact(self.width()).map(|row| &row[first..first + count]);
            let values = rows.map(|own| if count == 1 { own[0] } else { Point::from_row_slice(own).norm() });
            match name {
                "u" => picture.values = Some(values.collect()),
                "grad_u" => {}
                _ => picture.at_points.push((name, values.collect())),
            }
            first += count;
        }
        picture
    }
}
