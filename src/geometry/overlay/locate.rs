//! Which body holds a point.

use super::shell::Shell;
use crate::geometry::box_tree::BoxTree;
use crate::geometry::{Bounds, Brep, Point};
use rayon::prelude::*;

/// The bodies of a model, ready to be asked.
pub(crate) struct Locator<'a> {
    shells: Vec<Shell<'a>>,
    tree: BoxTree,
}

impl<'a> Locator<'a> {
    pub fn new(brep: &'a Brep) -> Self {
        let shells: Vec<Shell> = brep.boundaries().into_par_iter().map(Shell::new).collect();
        Self { tree: BoxTree::new(shells.iter().map(|shell| shell.bounds)), shells }
    }

    /// The body that holds a point, or else the nearest one within `slack`.
    pub fn body_at(&self, point: &Point, slack: f64) -> Option<usize> {
        let near = self.tree.meeting(&Bounds::of([point]).padded(slack));
        let nearest = || {
            let distances = near.iter().filter_map(|&body| Some((body, self.shells[body].nearest(point, slack)?.1)));
            distances.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(body, _)| body)
        };
        near.iter().copied().find(|&body| self.shells[body].holds(point)).or_else(nearest)
    }

    /// The same, faster, for a point that is known to lie in some body: the most intricate one need not be asked.
    pub fn holder(&self, point: &Point) -> usize {
        let mut near = self.tree.meeting(&Bounds::of([point]));
        near.sort_by_key(|&body| self.shells[body].parts.len());
        let last = near.pop().unwrap_or(0);
        near.into_iter().find(|&body| self.shells[body].holds(point)).unwrap_or(last)
    }
}
