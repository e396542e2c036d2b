//! The shapes of a formula on their distinct surfaces, and which face a place belongs to.

use super::quadric::Quadric;
use super::{Formula, Shape};
use crate::geometry::{Bounds, Point, ROUND_OFF};

/// The two lengths below which nothing is resolved.
#[derive(Clone, Copy, Debug)]
pub(super) struct Precision {
    /// The rounding error of a point.
    pub noise: f64,
    /// Surfaces this close together coincide or touch.
    pub snap: f64,
}

/// A surface, shared by all the sides of shapes that lie on it.
pub(super) struct Support {
    pub quadric: Quadric,
    /// Holds what can remain of those sides.
    pub bounds: Bounds,
}

/// A side of a shape, and the way in which it faces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Label {
    pub shape: usize,
    pub side: usize,
    /// Whether the support's gradient points out of the result.
    pub outward: bool,
}

pub(super) struct Scene<'a> {
    formula: &'a Formula,
    pub shapes: &'a [Shape],
    /// Simpler surfaces first.
    pub supports: Vec<Support>,
    /// For each side of each shape: its support, and whether the shape lies on the positive side of that.
    pub half_spaces: Vec<Vec<(usize, bool)>>,
    /// For each shape, a box around the part of it that matters; empty if none does.
    pub reaches: Vec<Bounds>,
    /// Holds the result, with room to spare.
    pub arena: Bounds,
    pub precision: Precision,
}

impl<'a> Scene<'a> {
    /// `slack` is the tolerance as a multiple of the rounding error.
    pub fn new(formula: &'a Formula, shapes: &'a [Shape], slack: f64) -> Self {
        let arena = formula.bounds(|shape| shapes[shape].bounds);
        let room = 1e-3 * arena.size().max().max(0.0) + 4.0 * slack * ROUND_OFF * arena.magnitude();
        let arena = if arena.is_empty() { arena } else { arena.padded(room) };
        let matters = |k: &usize| formula.uses(*k) && shapes[*k].bounds.meets(&arena);
        let present: Vec<usize> = (0..shapes.len()).filter(matters).collect();
        let curved = present.iter().map(|&k| &shapes[k]).filter(|shape| shape.sides[0].quadric.rank() > 0);
        let noise = ROUND_OFF * curved.fold(arena, |all, shape| all.union(shape.bounds)).magnitude();
        let precision = Precision { noise, snap: slack * noise };

        let mut reaches = vec![Bounds::empty(); shapes.len()];
        let mut half_spaces = vec![Vec::new(); shapes.len()];
        let mut sides = Vec::new();
        for &k in &present {
            reaches[k] = shapes[k].bounds.padded(room).intersection(arena);
            half_spaces[k] = vec![(0, false); shapes[k].sides.len()];
            sides.extend(shapes[k].sides.iter().enumerate().map(|(index, side)| (k, index, side)));
        }
        sides.sort_by_key(|(_, _, side)| side.quadric.rank());
        let mut supports: Vec<Support> = Vec::new();
        let (center, reach) = (arena.center(), 0.5 * arena.size().norm());
        for (k, index, side) in sides {
            let same = |support: &Support| support.quadric.coincides(&side.quadric, &center, reach, precision.snap);
            let known = supports.iter().enumerate().find_map(|(s, support)| Some((s, !same(support)?)));
            let (support, positive) = known.unwrap_or_else(|| {
                supports.push(Support { quadric: side.quadric, bounds: Bounds::empty() });
                (supports.len() - 1, false)
            });
            supports[support].bounds = supports[support].bounds.union(side.bounds.padded(room).intersection(arena));
            half_spaces[k][index] = (support, positive);
        }
        Self { formula, shapes, supports, half_spaces, reaches, arena, precision }
    }

    /// The shapes that may reach into a box, and their supports in ascending order.
    pub fn near(&self, bounds: &Bounds) -> (Vec<usize>, Vec<usize>) {
        let shapes: Vec<usize> = (0..self.shapes.len()).filter(|&k| self.reaches[k].meets(bounds)).collect();
        let mut supports: Vec<usize> = shapes.iter().flat_map(|&k| &self.half_spaces[k]).map(|half| half.0).collect();
        supports.sort_unstable();
        supports.dedup();
        (shapes, supports)
    }

    /// Which shapes hold a place, given those `near` it and its side of each of their supports.
    pub fn inside(&self, near: &[usize], positive: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut inside = vec![false; self.shapes.len()];
        for &k in near {
            inside[k] = self.half_spaces[k].iter().all(|&(support, side)| positive(support) == side);
        }
        inside
    }

    /// If the result holds just one of two neighbouring places: whether that is the first, and the
    /// shape that the boundary between them is due to.
    pub fn boundary(&self, places: &[Vec<bool>; 2]) -> Option<(bool, usize)> {
        let changed = || (0..self.shapes.len()).filter(|&k| places[0][k] != places[1][k]);
        let first = changed().next()?;
        let held = places.each_ref().map(|inside| self.formula.holds(|k| inside[k]));
        if held[0] == held[1] {
            return None;
        }
        // Of coincident faces, prefer one without which there would be no material behind them.
        let material = &places[usize::from(held[1])];
        let decisive = changed().find(|&shape| !self.formula.holds(|k| material[k] != (k == shape)));
        Some((held[0], decisive.unwrap_or(first)))
    }

    /// The face at a place on a support, given the shapes `near` it and its side of the other supports.
    pub fn face(&self, support: usize, near: &[usize], positive: impl Fn(usize) -> bool) -> Option<Label> {
        let places = [false, true].map(|own| self.inside(near, |s| if s == support { own } else { positive(s) }));
        let (outward, shape) = self.boundary(&places)?;
        let side = self.half_spaces[shape].iter().position(|half| half.0 == support)?;
        Some(Label { shape, side, outward })
    }

    /// Of some points on a support, the one farthest from all others, and the face that it lies in.
    pub fn probe(&self, support: usize, points: impl Iterator<Item = Point>) -> Option<(Point, Option<Label>)> {
        let (near, others) = self.near(&self.supports[support].bounds);
        let clearance = |point: &Point| {
            let values = others.iter().filter(|&&s| s != support).map(|&s| self.supports[s].quadric.value(point).abs());
            values.fold(f64::INFINITY, f64::min)
        };
        let point = points.max_by(|a, b| clearance(a).total_cmp(&clearance(b)))?;
        let within = self.arena.distance(&point) == 0.0;
        let label = self.face(support, &near, |s| self.supports[s].quadric.value(&point) > 0.0).filter(|_| within);
        Some((point, label))
    }
}
