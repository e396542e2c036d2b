//! Triangulates a region of the plane, given as a chain of segments.

use crate::geometry::{Curve, Uv};
use crate::quadrature::positive;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use spade::handles::FixedVertexHandle;
use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};

/// Counterclockwise triangles.
#[derive(Default)]
pub(super) struct Tiling {
    pub points: Vec<Uv>,
    pub triangles: Vec<[usize; 3]>,
}

/// An inner point keeps this far from the boundary, where chords are about 1 long.
const CLEARANCE: f64 = 0.35;

/// Covers the region on the left of closed `segments`. Those of `inner` that lie well inside become corners too.
pub(super) fn triangulate(segments: &[[Uv; 2]], inner: &[Uv]) -> Tiling {
    let is_clear = |point: &&Uv| segments.iter().all(|segment| distance(point, segment) > CLEARANCE);
    let inner: Vec<Uv> = inner.iter().filter(is_clear).copied().collect();
    let small = if inner.is_empty() { one_loop(segments) } else { None };
    small.or_else(|| delaunay(segments, &inner)).unwrap_or_else(|| trapezoids(segments))
}

fn distance(point: &Uv, [a, b]: &[Uv; 2]) -> f64 {
    let along = ((point - a).dot(&(b - a)) / (b - a).norm_squared()).clamp(0.0, 1.0);
    (a + (b - a) * along - point).norm()
}

/// For the commonest case: one small loop, in order. Each edge takes the corner from which it looks widest, which is
/// Delaunay's choice. If that corner is hidden, a later edge finds none on its left, since triangles that all run
/// counterclockwise cannot leave their loop.
fn one_loop(segments: &[[Uv; 2]]) -> Option<Tiling> {
    /// The work grows with the square of the corners.
    const MOST: usize = 64;
    /// The sine of an angle that is straight but for round-off.
    const STRAIGHT: f64 = 1e-10;
    let count = segments.len();
    let goes_on = |k: usize| segments[k][1] == segments[if k + 1 == count { 0 } else { k + 1 }][0];
    if !((3..=MOST).contains(&count) && (0..count).all(goes_on)) {
        return None;
    }
    let points: Vec<Uv> = segments.iter().map(|segment| segment[0]).collect();
    let (mut triangles, mut edges) = (Vec::with_capacity(count - 2), SmallVec::<[_; 8]>::from_elem((0, count - 1), 1));
    while let Some((first, last)) = edges.pop() {
        let cotangent = |k: usize| {
            let (a, b) = (points[last] - points[k], points[first] - points[k]);
            (a.perp(&b) > STRAIGHT * a.dot(&b).abs()).then(|| (a.dot(&b) / a.perp(&b), k))
        };
        let (_, apex) = (first + 1..last).filter_map(cotangent).min_by(|a, b| a.0.total_cmp(&b.0))?;
        triangles.push([first, apex, last]);
        for (from, to) in [(first, apex), (apex, last)] {
            if to - from > 1 {
                edges.push((from, to));
            }
        }
    }
    Some(Tiling { points, triangles })
}

/// `None` if segments cross, as the chords of two curves that nearly touch may.
fn delaunay(segments: &[[Uv; 2]], inner: &[Uv]) -> Option<Tiling> {
    let mut mesh = ConstrainedDelaunayTriangulation::<Point2<f64>>::new();
    let mut insert = |point: &Uv| mesh.insert(spade::mitigate_underflow(Point2::new(point.x, point.y))).ok();
    let ends: Vec<[FixedVertexHandle; 2]> =
        segments.iter().map(|[a, b]| Some([insert(a)?, insert(b)?])).collect::<Option<_>>()?;
    inner.iter().try_for_each(|point| insert(point).map(drop))?;

    // By directed edge: how much higher the winding number is on its left.
    let mut steps = FxHashMap::default();
    for [from, to] in ends.into_iter().filter(|[from, to]| from != to) {
        let edges = mesh.try_add_constraint(from, to);
        if edges.is_empty() {
            return None;
        }
        for edge in edges {
            *steps.entry(edge).or_insert(0) += 1;
            *steps.entry(edge.rev()).or_insert(0) -= 1;
        }
    }
    let mut winding = vec![None; mesh.num_all_faces()];
    winding[mesh.outer_face().index()] = Some(0);
    let mut pending: Vec<_> = mesh.convex_hull().map(|edge| (edge.rev(), 0)).collect();
    while let Some((edge, on_right)) = pending.pop() {
        if winding[edge.face().index()].is_none() {
            let here = on_right + steps.get(&edge.fix()).copied().unwrap_or(0);
            winding[edge.face().index()] = Some(here);
            pending.extend([(edge.next().rev(), here), (edge.prev().rev(), here)]);
        }
    }

    let (mut tiling, mut places) = (Tiling::default(), vec![None; mesh.num_vertices()]);
    for face in mesh.inner_faces().filter(|face| winding[face.index()] > Some(0)) {
        tiling.triangles.push(face.vertices().map(|vertex| {
            *places[vertex.index()].get_or_insert_with(|| {
                tiling.points.push(Uv::new(vertex.position().x, vertex.position().y));
                tiling.points.len() - 1
            })
        }));
    }
    Some(tiling)
}

/// Needs nothing of the segments, but gives thin triangles.
fn trapezoids(segments: &[[Uv; 2]]) -> Tiling {
    let lines: Vec<Curve> = segments.iter().map(|[a, b]| Curve::line(a.push(0.0), b.push(0.0))).collect();
    let mut tiling = Tiling::default();
    for cell in positive::cells(&lines, 1e-9) {
        let first = tiling.points.len();
        let corners = [Uv::zeros(), Uv::x(), Uv::repeat(1.0), Uv::y()].map(|uv| cell.at(uv).xy());
        tiling.points.extend(corners);
        let has_area = |&[a, b, c]: &[usize; 3]| (corners[b] - corners[a]).perp(&(corners[c] - corners[a])) > 0.0;
        tiling.triangles.extend([[0, 1, 2], [0, 2, 3]].into_iter().filter(has_area).map(|t| t.map(|k| first + k)));
    }
    tiling
}

#[cfg(test)]
mod tests {
    use super::*;

    fn area(loops: &[&[[f64; 2]]], inner: &[Uv]) -> f64 {
        let ring =
            |c: &&[[f64; 2]]| (0..c.len()).map(|k| [c[k].into(), c[(k + 1) % c.len()].into()]).collect::<Vec<_>>();
        let Tiling { points, triangles } = triangulate(&loops.iter().flat_map(ring).collect::<Vec<_>>(), inner);
        let areas = triangles.iter().map(|&[a, b, c]| 0.5 * (points[b] - points[a]).perp(&(points[c] - points[a])));
        areas.inspect(|&area| assert!(area > 0.0)).sum()
    }

    #[test]
    fn a_strip_is_cut_across_and_not_along() {
        let ring: Vec<Uv> =
            (0..12).map(|k| if k < 6 { Uv::new(k.into(), 0.0) } else { Uv::new((11 - k).into(), 0.5) }).collect();
        let segments: Vec<[Uv; 2]> = (0..12).map(|k| [ring[k], ring[(k + 1) % 12]]).collect();
        let Tiling { points, triangles } = one_loop(&segments).unwrap();
        assert_eq!(triangles.len(), 10);
        for [a, b, c] in triangles.into_iter().map(|corners| corners.map(|k| points[k])) {
            assert_eq!((b - a).perp(&(c - a)), 0.5);
            assert!([b - a, c - b, a - c].iter().all(|edge| edge.x.abs() <= 1.0));
        }
    }

    #[test]
    fn a_notch_stays_empty_from_whichever_corner_its_loop_starts() {
        let mut ring = [[0.0, 0.0], [5.0, 0.0], [5.0, 4.0], [2.1, 4.0], [2.1, 0.5], [2.0, 0.5], [2.0, 3.0], [0.0, 3.0]];
        for _ in 0..ring.len() {
            ring.rotate_left(1);
            assert!((area(&[&ring], &[]) - (2.0 * 3.0 + 0.1 * 0.5 + 2.9 * 4.0)).abs() < 1e-12);
        }
    }

    #[test]
    fn holes_stay_empty_even_where_they_touch_or_cross_the_rim() {
        let square: &[[f64; 2]] = &[[0.0, 0.0], [4.0, 0.0], [4.0, 4.0], [0.0, 4.0]];
        let inner = [Uv::new(2.0, 1.5), Uv::new(3.0, 3.0), Uv::new(9.0, 9.0)];
        assert_eq!(area(&[square, &[[1.0, 1.0], [2.0, 3.0], [3.0, 1.0]]], &inner), 14.0);
        assert_eq!(area(&[square, &[[1.0, 0.0], [2.0, 2.0], [3.0, 0.0]]], &[]), 14.0);
        assert!((area(&[square, &[[1.0, -1e-9], [2.0, 2.0], [3.0, 1e-9]]], &inner) - 14.0).abs() < 1e-7);
    }
}
