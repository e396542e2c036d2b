//! Joins faces that have edges and vertices of their own where they should share them.

use super::{Body, Edge, Use};
use crate::geometry::weld::{self, TOLERANCES};
use crate::geometry::{Bounds, Point, place};
use crate::{Error, Result};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// Edges that stand in for others, each with whether it runs the same way.
type Replacements = FxHashMap<usize, Vec<(usize, bool)>>;

impl Body {
    /// Closes the shells with the smallest tolerance that does it at each place.
    pub(super) fn sew(&mut self) -> Result<()> {
        if self.loose_vertices().is_empty() {
            return Ok(());
        }
        self.complete_turns();
        let (size, mut turned) = (self.size(), self.direct_loops());
        for tolerance in TOLERANCES.map(|share| share * size) {
            let loose = self.loose_vertices();
            if loose.is_empty() {
                break;
            }
            let moved = weld::nearby(&self.vertices, &loose, tolerance);
            for vertex in self.edges.iter_mut().flat_map(|edge| &mut edge.ends) {
                *vertex = moved.get(vertex).copied().unwrap_or(*vertex);
            }
            self.replace(&self.matches(tolerance));
            let parts = self.split_at_vertices(tolerance);
            self.replace(&parts);
            self.replace(&self.matches(tolerance));
            if self.free_edges().is_empty() {
                turned.extend(self.direct_loops());
            }
        }
        if let Some(&first) = turned.first() {
            let (source, count) = (self.edges[first].source, turned.len());
            self.warnings.push(format!("{source}: turned this edge, which ran against its loop ({count} in all)"));
        }
        let free = self.free_edges();
        if let Some(&first) = free.first() {
            let [from, to] = self.ends(&self.edges[first]).map(|end| place(&end, 3));
            let count = weld::free_edges(free.len());
            let message = format!(
                "the shell is not closed, so it bounds no solid: {count}, such as this one from {from} to {to}"
            );
            return Err(Error::input(message).at(self.edges[first].source));
        }
        match self.loop_ends().first() {
            Some(&(face, vertex)) => {
                let message =
                    format!("a loop of the face is not closed: it ends at {}", place(&self.vertices[vertex], 3));
                Err(Error::input(message).at(self.faces[face].source))
            }
            None => Ok(()),
        }
    }

    fn free_edges(&self) -> Vec<usize> {
        let mut free = vec![false; self.edges.len()];
        self.faces.iter().flat_map(|face| &face.uses).for_each(|used| free[used.edge] ^= true);
        (0..free.len()).filter(|&edge| free[edge]).collect()
    }

    /// The faces and vertices at which a loop stops without going on.
    fn loop_ends(&self) -> Vec<(usize, usize)> {
        let mut balance = vec![0; self.vertices.len()];
        let mut ends = Vec::new();
        for (number, face) in self.faces.iter().enumerate() {
            for used in &face.uses {
                let [from, to] = self.edges[used.edge].ends;
                balance[from] += if used.forward { 1 } else { -1 };
                balance[to] -= if used.forward { 1 } else { -1 };
            }
            let vertices = face.uses.iter().flat_map(|used| self.edges[used.edge].ends);
            ends.extend(
                vertices.filter(|&vertex| std::mem::take(&mut balance[vertex]) != 0).map(|vertex| (number, vertex)),
            );
        }
        ends
    }

    fn loose_vertices(&self) -> Vec<usize> {
        let of_edges = self.free_edges().into_iter().flat_map(|edge| self.edges[edge].ends);
        let mut loose: Vec<usize> = of_edges.chain(self.loop_ends().into_iter().map(|end| end.1)).collect();
        loose.sort_unstable();
        loose.dedup();
        loose
    }

    fn replace(&mut self, replacements: &Replacements) {
        for face in
            self.faces.iter_mut().filter(|face| face.uses.iter().any(|used| replacements.contains_key(&used.edge)))
        {
            for used in std::mem::take(&mut face.uses) {
                match replacements.get(&used.edge) {
                    Some(others) => {
                        face.uses.extend(others.iter().map(|&(edge, same)| Use {
                            edge,
                            forward: used.forward == same,
                            ..used
                        }));
                    }
                    None => face.uses.push(used),
                }
            }
        }
    }

    /// Free edges that follow an earlier one, or that are only a point.
    fn matches(&self, tolerance: f64) -> Replacements {
        let mut kept: FxHashMap<[usize; 2], Vec<usize>> = FxHashMap::default();
        let mut replacements = Replacements::default();
        for number in self.free_edges() {
            let Edge { span, ends: [from, to], .. } = &self.edges[number];
            let probes = [0.25, 0.5, 0.8].map(|share| span.at(share));
            if from == to && probes.iter().all(|probe| (probe - self.vertices[*from]).norm() <= 2.0 * tolerance) {
                replacements.insert(number, Vec::new());
                continue;
            }
            let others = kept.entry([*from.min(to), *from.max(to)]).or_default();
            let follows = |other: &Edge| probes.iter().all(|probe| other.span.closest(probe).1 <= 2.0 * tolerance);
            match others.iter().copied().take(64).find(|&other| follows(&self.edges[other])) {
                Some(other) => {
                    let twin = &self.edges[other];
                    let along = || twin.span.tangent(twin.span.closest(&probes[0]).0).dot(&span.tangent(0.25)) > 0.0;
                    replacements
                        .insert(number, vec![(other, if from == to { along() } else { twin.ends[0] == *from })]);
                }
                None => others.push(number),
            }
        }
        replacements
    }

    /// Splits free edges where the vertices of others lie on them.
    fn split_at_vertices(&mut self, tolerance: f64) -> Replacements {
        let finder = weld::Finder::new(&self.vertices, self.loose_vertices());
        let stops = |&number: &usize| {
            let edge = &self.edges[number];
            let samples: Vec<Point> = (0..=8).map(|k| edge.span.at(f64::from(k) / 8.0)).collect();
            let bend = samples.windows(3).map(|w| (w[0] + w[2] - 2.0 * w[1]).norm()).fold(0.0, f64::max);
            let mut stops: Vec<(f64, usize)> = finder
                .near(&Bounds::of(&samples), bend + tolerance)
                .filter(|vertex| !edge.ends.contains(vertex))
                .filter_map(|vertex| {
                    let (share, distance) = edge.span.closest(&self.vertices[vertex]);
                    (distance <= tolerance && 0.0 < share && share < 1.0).then_some((share, vertex))
                })
                .collect();
            stops.sort_by(|a, b| a.0.total_cmp(&b.0));
            (!stops.is_empty()).then_some((number, stops))
        };
        let splits: Vec<_> = self.free_edges().par_iter().filter_map(stops).collect();
        let mut replacements = Replacements::default();
        for (number, inner) in splits {
            let Edge { source, span, ends } = self.edges[number].clone();
            let stops: Vec<(f64, usize)> = [(0.0, ends[0])].into_iter().chain(inner).chain([(1.0, ends[1])]).collect();
            let first = self.edges.len();
            self.edges.extend(stops.windows(2).map(|w| Edge {
                source,
                span: span.part([w[0].0, w[1].0]),
                ends: [w[0].1, w[1].1],
            }));
            replacements.insert(number, (first..self.edges.len()).map(|edge| (edge, true)).collect());
        }
        replacements
    }
}
