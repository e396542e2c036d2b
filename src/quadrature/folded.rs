//! Folded cells: cones from the bases of a cut cell to one seed, with signed weights (the paper, sections 3.2 and 4).
//!
//! The cone over a base S is x = seed + t (S(u, v) - seed), with the Jacobian t² (S - seed) · (Su × Sv), or t times
//! the like in 2D. It is negative where the base faces the seed. The cones over a closed boundary add up to its inside
//! wherever the seed lies.

use super::{BATCH, BoundaryPatch, Facing, Order, SurfacePoints, coons, gauss, positive};
use crate::geometry::{Bounds, Curve, Patch, Point};

/// How a cut cell is split into cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Decomposition {
    /// Cones to a seed: triangles in 2D, pyramids over quadrilateral-dominant faces in 3D.
    Cones,
    /// Coons patches, in 2D.
    QuadDominant,
    /// J+ cells, in 2D.
    Positive,
}

/// The apex of the cones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Seed {
    /// The cut cell's vertex that gives the fewest cells.
    Vertex,
    /// A point in the element's coordinates, which run from 0 to 1.
    At(Point),
}

/// A way to split cut cells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Folding {
    pub decomposition: Decomposition,
    pub seed: Seed,
}

/// An integration cell.
pub(crate) enum Cell<'a> {
    /// From a boundary patch to the apex.
    Cone { base: &'a BoundaryPatch, seed: Point },
    /// A patch in the plane; if it is `positive`, only round-off makes a weight negative.
    Planar { patch: Box<BoundaryPatch>, positive: bool },
}

/// Quadrature points in a cut cell.
#[derive(Default)]
pub(crate) struct VolumePoints {
    pub at: [Vec<f64>; 3],
    pub weight: Vec<f64>,
}

/// The size of a rule.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub cells: usize,
    pub points: usize,
    pub negative_weights: usize,
}

/// The search for the best seed looks at no more vertices than this. Empirical: any seed is correct.
const CANDIDATES: usize = 48;

impl Folding {
    pub const FEWEST_CONES: Self = Self { decomposition: Decomposition::Cones, seed: Seed::Vertex };

    /// In 3D the decomposition is always into cones.
    pub fn new(decomposition: Decomposition, seed: Seed, dimension: usize) -> Self {
        Self { decomposition: if dimension == 2 { decomposition } else { Decomposition::Cones }, seed }
    }

    /// The cells of the closed surface `bases` in an element. Lengths below `slack` are noise.
    ///
    /// A planar base gives no cone if its plane holds the seed.
    pub fn cells<'a>(&self, bases: &[&'a BoundaryPatch], element: &Bounds, slack: f64) -> Vec<Cell<'a>> {
        let curves = || {
            bases.iter().map(|base| Curve { points: base.patch.points.iter().copied().collect() }).collect::<Vec<_>>()
        };
        let planar = |patch: Patch, positive| Cell::Planar {
            patch: Box::new(BoundaryPatch::new(patch, Facing::Flat(Point::z()), 0.0)),
            positive,
        };
        match self.decomposition {
            Decomposition::Positive => {
                positive::cells(&curves(), slack).into_iter().map(|patch| planar(patch, true)).collect()
            }
            Decomposition::QuadDominant => {
                let mut cells = Vec::new();
                for mut ring in rings(curves()) {
                    coons::simplify(&mut ring, slack);
                    coons::split(ring, |patch| cells.push(planar(patch, false)));
                }
                cells
            }
            Decomposition::Cones => {
                let seed = match self.seed {
                    Seed::At(local) => element.min + element.size().component_mul(&local),
                    Seed::Vertex => best_vertex(bases, slack),
                };
                bases
                    .iter()
                    .filter(|base| !base.is_level_with(&seed, slack))
                    .map(|&base| Cell::Cone { base, seed })
                    .collect()
            }
        }
    }
}

/// The vertex that lies in the planes of the most bases, since those give no cell.
fn best_vertex(bases: &[&BoundaryPatch], slack: f64) -> Point {
    let mut candidates: Vec<Point> = Vec::with_capacity(CANDIDATES + 4);
    // The patches on the element's sides come last. Three of them meet at a corner, so those are tried first.
    for Patch { degree, points } in bases.iter().rev().map(|base| &base.patch) {
        for corner in [0, degree[0], points.len() - 1 - degree[0], points.len() - 1].map(|k| points[k]) {
            if candidates.iter().all(|known| (known - corner).amax() > slack) {
                candidates.push(corner);
            }
        }
        if candidates.len() >= CANDIDATES {
            break;
        }
    }
    let level = |seed: &Point| bases.iter().filter(|base| base.is_level_with(seed, slack)).count();
    candidates.into_iter().max_by_key(level).unwrap_or_default()
}

/// Links curves into loops, each end to the nearest start. Ends need not match exactly. The time is quadratic.
fn rings(mut curves: Vec<Curve>) -> Vec<Vec<Curve>> {
    let mut rings = Vec::new();
    while let Some(first) = curves.pop() {
        let (start, mut end) = (first.start(), first.end());
        let mut ring = vec![first];
        loop {
            let distance = |k: &usize| (curves[*k].start() - end).norm();
            match (0..curves.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))) {
                Some(next) if distance(&next) < (start - end).norm() => {
                    end = curves[next].end();
                    ring.push(curves.swap_remove(next));
                }
                _ => break rings.push(ring),
            }
        }
    }
    rings
}

impl Cell<'_> {
    /// Hands on the points of the cells in batches. Those of a folded cell may lie outside the domain.
    pub fn sample(cells: &[Self], order: &Order, mut visit: impl FnMut(&VolumePoints)) -> Tally {
        let mut tally = Tally { cells: cells.len(), ..Tally::default() };
        let (mut surface, mut points) = (SurfacePoints::default(), VolumePoints::default());
        let mut flush = |points: &mut VolumePoints, least: usize| {
            if points.weight.len() >= least {
                tally.count(&points.weight);
                visit(points);
                points.at.iter_mut().chain([&mut points.weight]).for_each(Vec::clear);
            }
        };
        let mut height = Vec::new();
        for cell in cells {
            surface.clear();
            match cell {
                Cell::Planar { patch, positive } => {
                    surface.sample(&patch.patch, patch.facing, order.on(patch, 1.0));
                    (0..3).for_each(|d| points.at[d].extend(&surface.at[d]));
                    points.weight.extend(surface.weight.iter().map(|&w| if *positive { w.max(0.0) } else { w }));
                    flush(&mut points, BATCH);
                }
                Cell::Cone { base, seed } => {
                    // Only `flux` is used, and calling the patch flat spares the square roots of its area.
                    surface.sample(&base.patch, Facing::Flat(Point::zeros()), order.on(base, cells.len() as f64));
                    height.clear();
                    height.resize(surface.len(), 0.0);
                    for d in 0..3 {
                        let terms = surface.at[d].iter().zip(&surface.flux[d]);
                        height.iter_mut().zip(terms).for_each(|(sum, (x, n))| *sum += (x - seed[d]) * n);
                    }
                    // The Jacobian holds the factor t^(dimension - 1), which Gauss–Jacobi takes as its weight.
                    let rule = gauss::jacobi(order.radial(), if base.patch.degree[1] == 0 { 1 } else { 2 });
                    for (t, weight) in rule.nodes.iter().zip(&rule.weights) {
                        for d in 0..3 {
                            points.at[d].extend(surface.at[d].iter().map(|x| seed[d] + (x - seed[d]) * t));
                        }
                        points.weight.extend(height.iter().map(|h| h * weight));
                        flush(&mut points, BATCH);
                    }
                }
            }
        }
        flush(&mut points, 1);
        tally
    }
}

impl VolumePoints {
    pub fn coordinates(&self) -> [&[f64]; 3] {
        [&self.at[0], &self.at[1], &self.at[2]]
    }
}

impl Tally {
    pub(super) fn count(&mut self, weights: &[f64]) {
        self.points += weights.len();
        self.negative_weights += weights.iter().filter(|&&w| w < 0.0).count();
    }
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.cells += other.cells;
        self.points += other.points;
        self.negative_weights += other.negative_weights;
    }
}
