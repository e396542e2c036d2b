//! Convex polyhedra: split by planes, and drawn as J+ cells.

use super::mesh::{Shape, Sketch};
use crate::geometry::{Bounds, Point};
use smallvec::SmallVec;
use std::hint::select_unpredictable;

#[derive(Clone, Copy, Debug)]
pub(super) struct Plane {
    pub origin: Point,
    /// Of length 1, toward the front.
    pub normal: Point,
}

/// Holds polyhedra, which share their vertices. Splitting one only appends to it.
pub(super) struct Polyhedra {
    vertices: Vec<Vertex>,
    /// For each polyhedron its faces, and then its vertices. A face is the number of its corners, and those,
    /// counterclockwise seen from outside.
    lists: Vec<u32>,
    /// While one is split: the lists of its two halves, the edges that cross with their new vertices, and the vertices on the
    /// plane with their bearings.
    halves: Vec<[u32; 2]>,
    crossings: Vec<(u64, u32)>,
    cap: Vec<(f64, u32)>,
}

struct Vertex {
    point: Point,
    /// Over the latest plane; and its sign, which is 0 within the noise.
    height: f64,
    side: i8,
    /// Its index in the sketch, once it is drawn.
    place: Option<u32>,
    /// The cells that it would spare the latest polyhedron as its apex.
    spared: u32,
}

/// Where its faces and then its vertices lie in the lists of its [`Polyhedra`]. The default is empty.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Convex {
    faces: usize,
    vertices: usize,
    end: usize,
}

impl Plane {
    pub fn height(&self, point: &Point) -> f64 {
        (point - self.origin).dot(&self.normal)
    }

    /// The least and the greatest height of some points.
    pub fn reach<'a>(&self, points: impl IntoIterator<Item = &'a Point>) -> (f64, f64) {
        crate::geometry::bernstein::range(points.into_iter().map(|point| self.height(point)))
    }
}

/// The normal times the area.
pub(super) fn flux(ring: &[Point]) -> Point {
    0.5 * ring[1..].windows(2).map(|pair| (pair[0] - ring[0]).cross(&(pair[1] - ring[0]))).sum::<Point>()
}

/// Where an edge meets a plane, from the height and the place of each end.
pub(super) fn crossing(from: (f64, Point), to: (f64, Point)) -> Point {
    from.1 + (to.1 - from.1) * (from.0 / (from.0 - to.0))
}

impl Convex {
    pub fn is_empty(&self) -> bool {
        self.faces == self.vertices
    }

    fn faces(self, lists: &[u32]) -> impl Iterator<Item = &[u32]> + Clone {
        let mut rest = &lists[self.faces..self.vertices];
        std::iter::from_fn(move || rest.split_off_first().and_then(|&count| rest.split_off(..count as usize)))
    }

    fn vertices(self, lists: &[u32]) -> &[u32] {
        &lists[self.vertices..self.end]
    }
}

impl Vertex {
    fn new(point: Point) -> Self {
        Self { point, height: 0.0, side: 0, place: None, spared: 0 }
    }
}

impl Polyhedra {
    /// With a box as the first.
    pub fn of_box(bounds: &Bounds) -> (Self, Convex) {
        const FACES: [[u32; 5]; 6] =
            [[4, 0, 2, 3, 1], [4, 4, 5, 7, 6], [4, 0, 1, 5, 4], [4, 2, 6, 7, 3], [4, 0, 4, 6, 2], [4, 1, 3, 7, 5]];
        let (mut vertices, mut lists) = (Vec::with_capacity(21), Vec::with_capacity(256));
        let end = |k: usize, d: usize| if k >> d & 1 == 1 { bounds.max[d] } else { bounds.min[d] };
        vertices.extend((0..8).map(|k| Vertex::new(Point::new(end(k, 0), end(k, 1), end(k, 2)))));
        lists.extend_from_slice(FACES.as_flattened());
        lists.extend(0..8);
        let (halves, crossings, cap) = (Vec::new(), Vec::with_capacity(8), Vec::with_capacity(8));
        (Self { vertices, lists, halves, crossings, cap }, Convex { faces: 0, vertices: 30, end: 38 })
    }

    fn point(&self, vertex: u32) -> &Point {
        &self.vertices[vertex as usize].point
    }

    pub fn points(&self, cell: Convex) -> impl ExactSizeIterator<Item = &Point> {
        cell.vertices(&self.lists).iter().map(|&vertex| self.point(vertex))
    }

    /// The parts behind and in front of a plane. Points within `noise` are on it.
    pub fn split(&mut self, cell: Convex, plane: &Plane, noise: f64) -> [Convex; 2] {
        let (mut is_behind, mut is_in_front) = (false, false);
        self.cap.clear();
        for &k in cell.vertices(&self.lists) {
            let vertex = &mut self.vertices[k as usize];
            vertex.height = plane.height(&vertex.point);
            vertex.side = i8::from(vertex.height > noise) - i8::from(vertex.height < -noise);
            (is_behind, is_in_front) = (is_behind | (vertex.side < 0), is_in_front | (vertex.side > 0));
            if vertex.side == 0 {
                self.cap.push((0.0, k));
            }
        }
        if !is_in_front {
            return [cell, Convex::default()];
        } else if !is_behind {
            return [Convex::default(), cell];
        }

        // Which side a corner goes to is unpredictable. So it is written to both, and counted on its own.
        let room = 2 * (cell.end - cell.faces);
        self.halves.resize(self.halves.len().max(room), [0; 2]);
        let counts = self.split_faces(cell);
        self.sort_cap(plane);
        let Self { vertices, lists, halves, cap, .. } = self;
        let mut ends = counts;
        for &k in cell.vertices(lists) {
            let side = vertices[k as usize].side;
            (halves[ends[0]][0], halves[ends[1]][1]) = (k, k);
            ends = [ends[0] + usize::from(side < 0), ends[1] + usize::from(side > 0)];
        }
        let mut half = |side: usize| {
            let (faces, corners) = (lists.len(), cap.iter().map(|corner| corner.1));
            lists.extend(halves[..counts[side]].iter().map(|both| both[side]));
            if cap.len() >= 3 {
                lists.push(cap.len() as u32);
                if side == 0 { lists.extend(corners.clone()) } else { lists.extend(corners.clone().rev()) }
            }
            let vertices = lists.len();
            lists.extend(halves[counts[side]..ends[side]].iter().map(|both| both[side]).chain(corners));
            Convex { faces, vertices, end: lists.len() }
        };
        [half(0), half(1)]
    }

    /// Puts their parts into the halves, and returns the lengths of those.
    fn split_faces(&mut self, cell: Convex) -> [usize; 2] {
        let Self { vertices, lists, halves, crossings, cap } = self;
        let (halves, [mut behind, mut in_front]) = (&mut halves[..], [0; 2]);
        crossings.clear();
        for face in cell.faces(lists) {
            let (starts, mut reached) = ([behind, in_front], [false; 2]);
            (behind, in_front) = (behind + 1, in_front + 1);
            let mut last = face[face.len() - 1];
            let mut before = vertices[last as usize].side;
            for &next in face {
                let side = vertices[next as usize].side;
                if before * side < 0 {
                    // Each edge is met once from each end, and both faces must get the same vertex.
                    let edge = u64::from(last.min(next)) << 32 | u64::from(last.max(next));
                    let new = vertices.len() as u32;
                    let middle = crossings
                        .iter()
                        .fold(new, |found, known| select_unpredictable(known.0 == edge, known.1, found));
                    if middle == new {
                        let end = |k: u32| (vertices[k as usize].height, vertices[k as usize].point);
                        vertices.push(Vertex::new(crossing(end(last), end(next))));
                        crossings.push((edge, new));
                        cap.push((0.0, new));
                    }
                    (halves[behind][0], halves[in_front][1]) = (middle, middle);
                    (behind, in_front) = (behind + 1, in_front + 1);
                }
                (halves[behind][0], halves[in_front][1]) = (next, next);
                (behind, in_front) = (behind + usize::from(side <= 0), in_front + usize::from(side >= 0));
                reached = [reached[0] | (side < 0), reached[1] | (side > 0)];
                (last, before) = (next, side);
            }
            let counts = [behind - starts[0] - 1, in_front - starts[1] - 1];
            (halves[starts[0]][0], halves[starts[1]][1]) = (counts[0] as u32, counts[1] as u32);
            behind = select_unpredictable(reached[0] & (counts[0] >= 3), behind, starts[0]);
            in_front = select_unpredictable(reached[1] & (counts[1] >= 3), in_front, starts[1]);
        }
        [behind, in_front]
    }

    /// Counterclockwise about the plane's normal.
    fn sort_cap(&mut self, plane: &Plane) {
        let Self { vertices, cap, .. } = self;
        let Some(first) = cap.first().map(|corner| vertices[corner.1 as usize].point) else { return };
        let arm = |vertex: u32| vertices[vertex as usize].point - first;
        let center = cap.iter().map(|corner| arm(corner.1)).sum::<Point>() / cap.len() as f64;
        let across = plane.normal.cross(&center);
        for (bearing, vertex) in cap.iter_mut() {
            let (x, y) = ((arm(*vertex) - center).dot(&center), (arm(*vertex) - center).dot(&across));
            // It increases with the angle, and costs no arc tangent.
            *bearing = (1.0 - x / (x.abs() + y.abs())).copysign(y);
        }
        cap.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    }

    pub fn volume(&self, cell: Convex) -> f64 {
        let (apex, mut sum) = (self.point(self.lists[cell.vertices]), 0.0);
        for face in cell.faces(&self.lists) {
            let first = self.point(face[0]);
            let fan =
                face[1..].windows(2).map(|pair| (self.point(pair[0]) - first).cross(&(self.point(pair[1]) - first)));
            sum += fan.sum::<Point>().dot(&(first - apex));
        }
        sum / 6.0
    }

    /// A point well inside.
    pub fn center(&self, cell: Convex) -> Point {
        self.points(cell).sum::<Point>() / self.points(cell).len() as f64
    }

    /// As one hexahedron, or else as pyramids and tetrahedra on one vertex. All must go into one sketch.
    pub fn draw(&mut self, cell: Convex, sketch: &mut Sketch) {
        let (own, faces, vertices) = (cell.vertices(&self.lists), cell.faces(&self.lists), &mut self.vertices[..]);
        for &k in own {
            let vertex = &mut vertices[k as usize];
            vertex.place = vertex.place.or_else(|| Some(sketch.add([vertex.point]) as u32));
            vertex.spared = 0;
        }
        let place = |vertices: &[Vertex], k: u32| vertices[k as usize].place.unwrap_or_default() as usize;
        if let Some(corners) = (own.len() == 8).then(|| hexahedron(faces.clone())).flatten() {
            return sketch.cell(Shape::Hexahedron, corners.into_iter().map(|k| place(vertices, k)));
        }
        for face in faces.clone() {
            face.iter().for_each(|&k| vertices[k as usize].spared += (face.len() as u32 - 1) / 2);
        }
        let Some(&apex) = own.iter().max_by_key(|&&k| vertices[k as usize].spared) else { return };
        let top = place(vertices, apex);
        for face in faces.filter(|face| face.iter().all(|&k| k != apex)) {
            // Seen from inside, as VTK has the base of a cell.
            let at = |k: usize| place(vertices, face[face.len() - 1 - k]);
            for k in (1..face.len() - 1).step_by(2) {
                match k + 2 < face.len() {
                    true => sketch.cell(Shape::Pyramid, [at(0), at(k), at(k + 1), at(k + 2), top]),
                    false => sketch.cell(Shape::Tetrahedron, [at(0), at(k), at(k + 1), top]),
                }
            }
        }
    }
}

/// The corners in VTK's order, if the faces are six quadrilaterals.
fn hexahedron<'a>(faces: impl Iterator<Item = &'a [u32]>) -> Option<[u32; 8]> {
    let faces: SmallVec<[&[u32; 4]; 6]> = faces.map(|face| face.try_into().ok()).collect::<Option<_>>()?;
    let (&&[d, c, b, a], sides) = faces.split_first().filter(|_| faces.len() == 6)?;
    let mut corners = [a, b, c, d, u32::MAX, u32::MAX, u32::MAX, u32::MAX];
    for side in sides {
        let low = |k: usize| [a, b, c, d].iter().position(|&corner| corner == side[k % 4]);
        let lows = [low(0), low(1), low(2), low(3)];
        for k in 0..4 {
            if let (Some(low), None) = (lows[k], lows[(k + 1) % 4]) {
                corners[4 + low] = side[(k + 1) % 4];
            }
        }
    }
    (!corners.contains(&u32::MAX)).then_some(corners)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_of_a_cube_have_their_volumes_and_are_filled_with_positive_cells() {
        // Through no vertex, through three, along two edges, and leaving two hexahedra.
        let diagonal = Point::repeat(1.0);
        let cuts = [
            (diagonal, 0.5, 1.0 / 48.0),
            (diagonal, 1.5, 0.5),
            (diagonal, 1.0, 1.0 / 6.0),
            (Point::new(1.0, 1.0, 0.0), 1.0, 0.5),
            (Point::new(0.2, 0.1, 1.0), 0.5, 0.35),
        ];
        for (normal, level, behind) in cuts {
            let (mut all, cube) = Polyhedra::of_box(&Bounds { min: Point::zeros(), max: diagonal });
            let plane = Plane { origin: normal * level / normal.norm_squared(), normal: normal.normalize() };
            let mut sketch = Sketch::default();
            for (part, volume) in all.split(cube, &plane, 1e-12).into_iter().zip([behind, 1.0 - behind]) {
                assert!((all.volume(part) - volume).abs() < 1e-14);
                all.draw(part, &mut sketch);
            }
            let mut filled = 0.0;
            for (shape, corners) in sketch.cells() {
                let at = |k: usize| sketch.points[corners[k] as usize];
                assert!(shape.is_positive(at, false));
                let simplices = if shape == Shape::Tetrahedron { &[&[0, 1, 2, 3][..]] } else { shape.simplices().1 };
                let volume = |k: &&[usize]| flux(&[at(k[0]), at(k[1]), at(k[2])]).dot(&(at(k[3]) - at(k[0]))) / 3.0;
                filled += simplices.iter().map(volume).sum::<f64>();
            }
            assert!((filled - 1.0).abs() < 1e-14);
            assert_eq!(sketch.cells().all(|cell| cell.0 == Shape::Hexahedron), behind == 0.35);
        }
    }
}
