//! A function's zero set within one box of a sheet's parameters.

use super::chain::Edge;
use crate::geometry::bernstein::SignRuns;
use crate::geometry::level_set::LevelSet;
use crate::geometry::region::{self, Divider, Isoline};
use crate::geometry::{Bounds, Patch, Trim, Uv};
use std::cell::Cell;

/// A traced curve may miss the zero set by this many snaps; [`LevelSet`] aims at four.
const MAX_MISS: f64 = 16.0;

/// A polynomial over a box, as a [`Divider`] in the parameters of the whole sheet.
pub(super) struct Window {
    domain: Bounds<2>,
    /// The polynomial is the x of this patch.
    heights: Patch,
    pub level: LevelSet,
    /// Values this small count as zero.
    pub snap: f64,
    strayed: Cell<bool>,
}

impl Window {
    pub fn new(domain: Bounds<2>, heights: Patch, snap: f64) -> Self {
        Self { domain, level: LevelSet::new(&heights, 0, 0.0, snap), heights, snap, strayed: Cell::new(false) }
    }

    /// The parts of a region on the negative and the positive side, if the zero set is one arc that can be traced.
    pub fn clip(&self, region: &[Edge]) -> Option<[Vec<Edge>; 2]> {
        let parts = self.level.is_graph().then(|| region::clip(region.to_vec(), self));
        parts.filter(|_| !self.strayed.get())
    }

    /// Where to split the box otherwise: the direction, and the parameter.
    pub fn split(&self) -> (usize, f64) {
        let Isoline { direction, value, .. } = self.level.split();
        (direction, self.outward(&Uv::repeat(value))[direction])
    }

    fn inward(&self, at: &Uv) -> Uv {
        (at - self.domain.min).component_div(&self.domain.size())
    }

    fn outward(&self, at: &Uv) -> Uv {
        self.domain.min + at.component_mul(&self.domain.size())
    }
}

impl Divider for Window {
    fn signs(&self, curve: &Trim) -> SignRuns {
        self.level.signs(&curve.map(|at| self.inward(at)))
    }

    fn gradient(&self, at: Uv) -> Uv {
        self.level.gradient(self.inward(&at)).component_div(&self.domain.size())
    }

    fn order(&self, at: Uv) -> f64 {
        self.level.order(self.inward(&at))
    }

    fn join(&self, from: Uv, to: Uv, out: &mut Vec<Trim>) {
        let mut arcs = Vec::new();
        self.level.join(self.inward(&from), self.inward(&to), &mut arcs);
        for (k, arc) in arcs.iter().enumerate() {
            if [0.27, 0.5, 0.81].iter().any(|&t| self.heights.at(arc.at(t)).x.abs() > MAX_MISS * self.snap) {
                self.strayed.set(true);
            }
            let arc = arc.map(|at| self.outward(at));
            let (start, end) =
                (if k == 0 { from } else { arc.start() }, if k + 1 == arcs.len() { to } else { arc.end() });
            out.push(arc.with_ends(start, end));
        }
    }
}
