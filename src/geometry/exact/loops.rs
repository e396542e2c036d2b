//! Mends loops whose edges are all there, but do not follow each other head to tail.

use super::{Body, Use};
use crate::geometry::orientation::Orientation;
use std::collections::BTreeMap;

/// The ends of a whole turn are closer than this share of its diameter, and all other edges ten times as far.
const SLIT: f64 = 1e-3;

/// One end of an edge in a loop.
#[derive(Clone, Copy)]
struct End {
    edge: usize,
    /// The place of its use among those of the whole body.
    used: usize,
    arrives: bool,
}

impl Body {
    /// The loops, as numbered uses. Seams and closed edges are left out: they end where they start.
    fn chains(&self) -> impl Iterator<Item = Vec<(usize, Use)>> {
        let mut numbers = 0..;
        self.faces.iter().flat_map(|face| face.uses.chunk_by(|a, b| a.ring == b.ring)).map(move |ring| {
            let mut ring: Vec<(Use, usize)> = ring.iter().copied().zip(&mut numbers).collect();
            ring.sort_by_key(|entry| entry.0.edge);
            let single = ring.chunk_by(|a, b| a.0.edge == b.0.edge).filter(|same| same.len() == 1);
            let is_open = |(_, used): &(usize, Use)| self.edges[used.edge].ends[0] != self.edges[used.edge].ends[1];
            single.map(|same| (same[0].1, same[0].0)).filter(is_open).collect()
        })
    }

    /// A closed curve with a vertex for each end looks like a tiny arc. It is a whole turn if no edge goes on from it.
    pub(super) fn complete_turns(&mut self) {
        let diameter = |edge: usize| {
            let ([from, to], span) = (self.ends(&self.edges[edge]), &self.edges[edge].span);
            let is_tiny = |diameter: &f64| (from - to).norm().max((span.at(0.5) - to).norm()) < SLIT * diameter;
            span.whole_turn().map(|turn| (turn.at(0.5) - from).norm()).filter(is_tiny)
        };
        let diameters: Vec<Option<f64>> = (0..self.edges.len()).map(diameter).collect();
        if diameters.iter().all(Option::is_none) {
            return;
        }
        let mut whole = Vec::new();
        for chain in self.chains() {
            let edges = || chain.iter().map(|entry| entry.1.edge);
            let others = || edges().filter(|&k| diameters[k].is_none()).flat_map(|k| self.ends(&self.edges[k]));
            let is_alone = |&edge: &usize| {
                let here = self.ends(&self.edges[edge])[0];
                diameters[edge].is_some_and(|diameter| others().all(|end| (end - here).norm() > 10.0 * SLIT * diameter))
            };
            // Tiny arcs that meet each other are the sides of a tiny face.
            let mut vertices: Vec<usize> = edges().flat_map(|edge| self.edges[edge].ends).collect();
            vertices.sort_unstable();
            let is_loose = |vertex: &usize| vertices.get(vertices.partition_point(|v| v < vertex) + 1) != Some(vertex);
            whole.extend(edges().filter(|&edge| self.edges[edge].ends.iter().all(is_loose)).filter(is_alone));
        }
        for edge in whole {
            let span = &mut self.edges[edge].span;
            *span = span.whole_turn().unwrap_or(span.clone());
        }
    }

    /// Turns the fewest edges, or else uses of edges, so that at each vertex of a loop one arrives and one leaves.
    /// Gives those edges.
    pub(super) fn direct_loops(&mut self) -> Vec<usize> {
        let mut joints: Vec<[End; 2]> = Vec::new();
        for chain in self.chains() {
            let mut at_vertex: BTreeMap<usize, Vec<End>> = BTreeMap::new();
            for (used, Use { edge, forward, .. }) in chain {
                for (vertex, arrives) in self.edges[edge].ends.into_iter().zip([!forward, forward]) {
                    at_vertex.entry(vertex).or_default().push(End { edge, used, arrives });
                }
            }
            joints.extend(at_vertex.into_values().filter_map(|ends| <[End; 2]>::try_from(ends).ok()));
        }
        if joints.iter().all(|[a, b]| a.arrives != b.arrives) {
            return Vec::new();
        }
        let fewest = |count: usize, item: fn(&End) -> usize| {
            let mut orientation = Orientation::new(count);
            let agree = joints.iter().all(|[a, b]| orientation.join(item(a), item(b), a.arrives == b.arrives));
            agree.then(|| orientation.finish().0)
        };
        // OpenCASCADE swaps the vertices of some edges, which then run backward in both their loops.
        if let Some(swapped) = fewest(self.edges.len(), |end| end.edge) {
            let swapped: Vec<usize> = (0..swapped.len()).filter(|&edge| swapped[edge]).collect();
            for &number in &swapped {
                let edge = &mut self.edges[number];
                edge.ends.reverse();
                edge.span = edge.span.with_ends_swapped();
            }
            return swapped;
        }
        let reversed = fewest(self.faces.iter().map(|face| face.uses.len()).sum(), |end| end.used).unwrap_or_default();
        let uses = self.faces.iter_mut().flat_map(|face| &mut face.uses).zip(reversed);
        let reverse = |(used, _): (&mut Use, bool)| {
            used.forward ^= true;
            used.edge
        };
        uses.filter(|entry| entry.1).map(reverse).collect()
    }
}
