//! Convex polyhedra: split by planes, and drawn as J+ cells.

use super::mesh::{Shape, Sketch};
use crate::geometry::{Bounds, Point};
use smallvec::SmallVec;

/// A convex polygon, counterclockwise seen from outside.
pub(super) type Ring = SmallVec<[Point; 5]>;

#[derive(Clone, Copy, Debug)]
pub(super) struct Plane {
    pub origin: Point,
    /// Of length 1, toward the front.
    pub normal: Point,
}

/// Empty if it has no faces.
#[derive(Clone, Debug, Default)]
pub(super) struct Convex {
    faces: Vec<Ring>,
}

impl Plane {
    pub fn height(&self, point: &Point) -> f64 {
        (point - self.origin).dot(&self.normal)
    }

    /// The least and the greatest height of some points.
    pub fn reach<'a>(&self, points: impl IntoIterator<Item = &'a Point>) -> (f64, f64) {
        crate::geometry::bernstein::range(points.into_iter().map(|point| self.height(point)))
    }

    /// The parts of a polygon behind and in front. Points within `noise` are on the plane, and are told to `met`.
    pub fn split(&self, ring: Ring, noise: f64, mut met: impl FnMut(Point)) -> [Ring; 2] {
        match self.reach(&ring[..]) {
            (_, high) if high < -noise => return [ring, Ring::new()],
            (low, _) if low > noise => return [Ring::new(), ring],
            _ => {}
        }
        let height = |point: &Point| Some(self.height(point)).filter(|height| height.abs() > noise).unwrap_or(0.0);
        let (mut parts, mut reached) = ([Ring::new(), Ring::new()], [false; 2]);
        let mut last = (height(&ring[ring.len() - 1]), ring[ring.len() - 1]);
        for next in ring.iter().map(|point| (height(point), *point)) {
            let mut share = |point: Point| {
                parts.iter_mut().for_each(|part| part.push(point));
                met(point);
            };
            if last.0 != 0.0 && next.0 != 0.0 && (last.0 < 0.0) != (next.0 < 0.0) {
                // Always from the end behind, so that both faces at an edge find the same point.
                let (low, high) = if last.0 < 0.0 { (last, next) } else { (next, last) };
                share(low.1 + (high.1 - low.1) * (low.0 / (low.0 - high.0)));
            }
            if next.0 == 0.0 {
                share(next.1);
            } else {
                parts[usize::from(next.0 > 0.0)].push(next.1);
                reached[usize::from(next.0 > 0.0)] = true;
            }
            last = next;
        }
        parts.iter_mut().zip(reached).filter(|(_, reached)| !reached).for_each(|(part, _)| part.clear());
        parts
    }
}

/// The normal times the area.
pub(super) fn flux(ring: &[Point]) -> Point {
    0.5 * ring[1..].windows(2).map(|pair| (pair[0] - ring[0]).cross(&(pair[1] - ring[0]))).sum::<Point>()
}

impl Convex {
    pub fn of_box(bounds: &Bounds) -> Self {
        let corner = |k: usize| Point::from_fn(|d, _| if k >> d & 1 == 1 { bounds.max[d] } else { bounds.min[d] });
        let corners: [Point; 8] = std::array::from_fn(corner);
        let faces = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
        Self { faces: faces.map(|face| Ring::from_slice(&face.map(|k| corners[k]))).into() }
    }

    pub fn is_empty(&self) -> bool {
        self.faces.is_empty()
    }

    /// Its least and its greatest height over a plane.
    pub fn reach(&self, plane: &Plane) -> (f64, f64) {
        plane.reach(self.faces.iter().flatten())
    }

    /// The parts behind and in front of a plane.
    pub fn split(self, plane: &Plane, noise: f64) -> [Self; 2] {
        let (low, high) = self.reach(plane);
        if high <= noise {
            return [self, Self::default()];
        } else if low >= -noise {
            return [Self::default(), self];
        }
        let mut parts = [(); 2].map(|()| Self { faces: Vec::with_capacity(self.faces.len() + 1) });
        let mut cap = Ring::new();
        for face in self.faces {
            let rings = plane.split(face, noise, |point| cap.extend((!cap.contains(&point)).then_some(point)));
            for (part, ring) in parts.iter_mut().zip(rings) {
                part.faces.extend((ring.len() >= 3).then_some(ring));
            }
        }
        if cap.len() >= 3 {
            let center = cap[0] + cap.iter().map(|point| point - cap[0]).sum::<Point>() / cap.len() as f64;
            let (x, y) = (cap[0] - center, plane.normal.cross(&(cap[0] - center)));
            // It increases with the angle about the normal, and costs no arc tangent.
            let bearing = |point: &Point| {
                let (x, y) = ((point - center).dot(&x), (point - center).dot(&y));
                (1.0 - x / (x.abs() + y.abs())).copysign(y)
            };
            cap.sort_unstable_by(|a, b| bearing(a).total_cmp(&bearing(b)));
            parts[1].faces.push(cap.iter().rev().copied().collect());
            parts[0].faces.push(cap);
        }
        parts
    }

    pub fn volume(&self) -> f64 {
        self.faces.iter().map(|face| flux(face).dot(&(face[0] - self.faces[0][0]))).sum::<f64>() / 3.0
    }

    /// A point well inside.
    pub fn center(&self) -> Point {
        self.faces.iter().flatten().sum::<Point>() / self.faces.iter().map(Ring::len).sum::<usize>() as f64
    }

    /// As one hexahedron, or else as pyramids and tetrahedra on one vertex.
    pub fn draw(&self, sketch: &mut Sketch) {
        let first = sketch.points.len();
        let mut index = |point: &Point| match sketch.points[first..].iter().position(|known| known == point) {
            Some(k) => first + k,
            None => sketch.add([*point]),
        };
        // Seen from inside, as VTK has the base of a cell.
        let faces: SmallVec<[SmallVec<[usize; 8]>; 8]> =
            self.faces.iter().map(|face| face.iter().rev().map(&mut index).collect()).collect();
        if faces.len() == 6 && faces.iter().all(|face| face.len() == 4) {
            let edges = || faces.iter().flat_map(|face| (0..4).map(|k| (face[k], face[(k + 1) % 4])));
            let above = |&low: &usize| Some(edges().find(|(from, to)| *from == low && !faces[0].contains(to))?.1);
            if let Some(top) = faces[0].iter().map(above).collect::<Option<SmallVec<[usize; 4]>>>() {
                return sketch.cell(Shape::Hexahedron, faces[0].iter().copied().chain(top));
            }
        }
        let spared =
            |vertex: &usize| faces.iter().filter(|f| f.contains(vertex)).map(|f| (f.len() - 1) / 2).sum::<usize>();
        let Some(apex) = (first..sketch.points.len()).max_by_key(spared) else { return };
        for face in faces.iter().filter(|face| !face.contains(&apex)) {
            for k in (1..face.len() - 1).step_by(2) {
                match face.get(k + 2) {
                    Some(&fourth) => sketch.cell(Shape::Pyramid, [face[0], face[k], face[k + 1], fourth, apex]),
                    None => sketch.cell(Shape::Tetrahedron, [face[0], face[k], face[k + 1], apex]),
                }
            }
        }
    }
}
