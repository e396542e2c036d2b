//! Which triangles meet at each edge.

use super::{Triangle, Welded};
use crate::geometry::across;
use std::f64::consts::{PI, TAU};

/// Triangles at an edge whose angles differ by less lie on each other.
const COINCIDENT: f64 = 1e-5;

/// An edge as one triangle has it.
#[derive(Clone, Copy, Default)]
pub(super) struct Side {
    /// In ascending order.
    pub ends: [u32; 2],
    pub triangle: u32,
    /// Whether the triangle runs from the first end to the second.
    pub ascending: bool,
}

/// All sides, with those of one edge together.
pub(super) struct Sides(Vec<Side>);

impl Sides {
    /// A counting sort by the lower end, so the time is linear.
    pub fn new(triangles: &[Triangle], vertices: usize) -> Self {
        let all = || {
            triangles.iter().zip(0..).flat_map(|(&Triangle { corners: [a, b, c], .. }, triangle)| {
                [[a, b], [b, c], [c, a]].map(|[a, b]| Side { ends: [a.min(b), a.max(b)], triangle, ascending: a < b })
            })
        };
        let mut starts = vec![0u32; vertices + 1];
        all().for_each(|side| starts[side.ends[0] as usize + 1] += 1);
        (0..vertices).for_each(|vertex| starts[vertex + 1] += starts[vertex]);
        let mut sides = vec![Side::default(); 3 * triangles.len()];
        for side in all() {
            let next = &mut starts[side.ends[0] as usize];
            sides[*next as usize] = side;
            *next += 1;
        }
        for fan in sides.chunk_by_mut(|a, b| a.ends[0] == b.ends[0]) {
            fan.sort_unstable_by_key(|side| (side.ends[1], side.triangle));
        }
        Self(sides)
    }

    pub fn edges(&self) -> impl Iterator<Item = &[Side]> {
        self.0.chunk_by(|a, b| a.ends == b.ends)
    }

    /// The edges that an odd number of triangles meet at.
    pub fn free(&self) -> Vec<&[Side]> {
        self.edges().filter(|edge| edge.len() % 2 == 1).collect()
    }
}

/// The corner of a triangle that is not on one of its sides.
pub(super) fn apex(mesh: &Welded, side: &Side) -> u32 {
    // The side's ends occur twice, and so cancel.
    mesh.triangles[side.triangle as usize].corners.iter().chain(&side.ends).fold(0, |others, corner| others ^ corner)
}

/// Where bodies touch along an edge, the pairs of triangles with material between them.
/// `None` if more run one way than the other.
pub(super) fn pairs(mesh: &Welded, edge: &[Side], flipped: &[bool]) -> Option<Vec<[u32; 2]>> {
    let [from, to] = edge[0].ends.map(|end| mesh.vertices[end as usize]);
    let axis = (to - from).normalize();
    let [x, y] = across(&axis);
    // Turning about the edge, material starts behind a triangle that runs against it.
    let entry = |side: &Side| {
        let (arm, ends_material) =
            (mesh.vertices[apex(mesh, side) as usize] - from, side.ascending != flipped[side.triangle as usize]);
        let angle = arm.dot(&y).atan2(arm.dot(&x)) + if ends_material { -COINCIDENT } else { COINCIDENT };
        ((angle + PI).rem_euclid(TAU), ends_material, side.triangle)
    };
    let mut around: Vec<(f64, bool, u32)> = edge.iter().map(entry).collect();
    around.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut open, mut early, mut pairs) = (Vec::new(), Vec::new(), Vec::new());
    for (_, ends_material, triangle) in around {
        if !ends_material {
            open.push(triangle);
        } else if let Some(start) = open.pop() {
            pairs.push([start, triangle]);
        } else {
            early.push(triangle);
        }
    }
    pairs.extend(open.iter().rev().zip(&early).map(|(&start, &end)| [start, end]));
    (open.len() == early.len()).then_some(pairs)
}
