//! Linear cells, drawn part by part and welded into one mesh.

use super::picture::Picture;
use crate::geometry::{Bounds, Point, Uv};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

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

/// The cells of one part.
#[derive(Default)]
pub(super) struct Sketch {
    pub points: Vec<Point>,
    /// The columns at one point after another.
    pub values: Vec<f64>,
    /// The label of the cells to come.
    pub label: i32,
    /// The points of different bodies are never welded, since the flux may jump between them.
    pub body: u32,
    cells: Vec<(Shape, i32)>,
    corners: Vec<u32>,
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
    bounds: Bounds,
    resolution: Point,
}

/// A cell of the lattice on which points are welded, a body, and which of the sides that meet there.
type Site = ([i64; 3], u32, u8);

/// So many parts are drawn at a time.
const WINDOW: usize = 4096;
/// Asking the system for its memory costs more than a mesh of so many bytes risks.
const SMALL: usize = 16 << 20;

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

fn bytes(points: &[Point], values: &[f64], corners: &[u32]) -> usize {
    size_of_val(points) + size_of_val(values) + 2 * size_of_val(corners)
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

    /// Draws the items on all threads. Given a `jump`, points are welded unless their first values differ by more.
    pub(super) fn fill<T: Sync>(&mut self, items: &[T], jump: Option<f64>, draw: impl Fn(&T, &mut Sketch) + Sync) {
        // Welding and encoding take as much again, and another mesh may be drawn meanwhile.
        let (held, limit) = (AtomicUsize::new(0), LazyLock::new(self.memory));
        let is_full = || held.load(Relaxed) > SMALL && held.load(Relaxed) as f64 > *limit / 4.0;
        let sketch = |item: &T| {
            let mut sketch = Sketch::default();
            if !is_full() {
                draw(item, &mut sketch);
                held.fetch_add(bytes(&sketch.points, &sketch.values, &sketch.corners), Relaxed);
            }
            sketch
        };
        let (mut sites, mut drawn, mut numbers) = (FxHashMap::default(), Vec::new(), 0..);
        for window in items.chunks(WINDOW).chain([&[][..]]) {
            if is_full() {
                *self = Self { overflowed: true, ..Self::new(self.bounds, self.resolution) };
                return;
            }
            held.store(bytes(&self.points, &self.values, &self.corners), Relaxed);
            let earlier = std::mem::take(&mut drawn);
            let weld = || {
                earlier
                    .into_iter()
                    .zip(&mut numbers)
                    .for_each(|(sketch, item)| self.absorb(&sketch, item, jump, &mut sites))
            };
            drawn = rayon::join(|| window.par_iter().map(sketch).collect(), weld).0;
        }
    }

    fn absorb(&mut self, sketch: &Sketch, item: u32, jump: Option<f64>, sites: &mut FxHashMap<Site, u32>) {
        let width = self.width();
        let place =
            |k: usize| self.point(&sketch.points[k], sketch.body, &sketch.values[k * width..][..width], jump, sites);
        let places: Vec<u32> = (0..sketch.points.len()).map(place).collect();
        for ((shape, own), &(_, label)) in sketch.cells().zip(&sketch.cells) {
            let corner = |k: usize| places[own[k] as usize];
            // Welding and rounding may flatten a corner of a cell whose other simplices still have a volume.
            if !self.push(shape, corner, (item, label)) {
                let (simplex, list) = shape.simplices();
                for picked in list {
                    self.push(simplex, |k| corner(picked[k]), (item, label));
                }
            }
        }
    }

    fn point(
        &mut self,
        point: &Point,
        body: u32,
        values: &[f64],
        jump: Option<f64>,
        sites: &mut FxHashMap<Site, u32>,
    ) -> u32 {
        let site = (point - self.bounds.min).component_div(&self.resolution).map(|x| (x + 0.5).floor() as i64).into();
        let new = self.points.len() as u32;
        for side in (0..=u8::MAX).take_while(|_| jump.is_some()) {
            let known = *sites.entry((site, body, side)).or_insert(new);
            if known == new {
                break;
            }
            if values.first().is_none_or(|u| Some((u - self.values[known as usize * values.len()]).abs()) <= jump) {
                return known;
            }
        }
        self.points.push(if self.single { point.map(|x| f64::from(x as f32)) } else { *point });
        self.values.extend(values);
        new
    }

    /// Adds a cell if it is J+ as it will be written.
    fn push(&mut self, shape: Shape, corner: impl Fn(usize) -> u32, origin: (u32, i32)) -> bool {
        let positive = shape.is_positive(|k| self.points[corner(k) as usize], self.bounds.size().z == 0.0);
        if positive {
            self.shapes.push(shape);
            self.corners.extend((0..shape.corner_count()).map(corner));
            self.origins.push(origin);
        }
        positive
    }

    /// The number of values at a point.
    pub(super) fn width(&self) -> usize {
        self.columns.iter().map(|column| column.1).sum()
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = (Shape, &[u32])> {
        cells(self.shapes.iter().copied(), &self.corners)
    }

    /// Its triangles and quadrilaterals, with the first column.
    pub fn picture(&self) -> Picture {
        let mut picture = Picture { points: self.points.clone(), ..Picture::default() };
        for (k, (_, corners)) in self.cells().enumerate() {
            for pair in corners[1..].windows(2) {
                picture.triangles.push([corners[0], pair[0], pair[1]]);
                picture.faces.push(self.origins[k].1 as u32);
            }
        }
        picture.values = (self.width() > 0).then(|| self.values.iter().step_by(self.width()).copied().collect());
        picture
    }
}
