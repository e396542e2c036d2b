//! Makes a mesh watertight where it only fails to be by round-off or a narrow gap.

use super::sides::{self, Side, Sides};
use super::{Triangle, Welded};
use crate::geometry::weld::{self, Finder, TOLERANCES};
use crate::geometry::{Bounds, place};
use crate::{Error, Result};
use rustc_hash::FxHashSet;

impl Welded {
    /// Gives the sides of a mesh that has no free edge.
    pub(super) fn mend(&mut self, size: f64) -> Result<Sides> {
        let mut sides = self.tidied();
        let (mut welded, mut split) = (0, 0);
        // Their number, and the ends of the first.
        let free_edges = |sides: &Sides| {
            let free = sides.free();
            free.first().map(|edge| (free.len(), edge[0].ends))
        };
        let mut remaining = free_edges(&sides);
        for tolerance in TOLERANCES.map(|share| share * size) {
            if remaining.is_none() {
                break;
            }
            let moved = weld::nearby(&self.vertices, &loose_vertices(&sides.free()), tolerance);
            if !moved.is_empty() {
                let distances = moved.iter().map(|(&from, &to)| (self.vertices[from] - self.vertices[to]).norm());
                (self.gap, welded) = (distances.fold(self.gap, f64::max), welded + moved.len());
                for corner in self.triangles.iter_mut().flat_map(|triangle| &mut triangle.corners) {
                    *corner = moved.get(&(*corner as usize)).map_or(*corner, |&to| to as u32);
                }
                sides = self.tidied();
            }
            // A triangle is split along one side at a time.
            for _ in 0..3 {
                let count = self.split_at_vertices(&sides.free(), tolerance);
                if count == 0 {
                    break;
                }
                (sides, split) = (self.tidied(), split + count);
            }
            remaining = free_edges(&sides);
        }
        if let Some((count, ends)) = remaining {
            let ([from, to], count) = (ends.map(|end| place(&self.vertices[end as usize], 3)), weld::free_edges(count));
            return Err(Error::input(format!(
                "the mesh is not closed, so it bounds no solid: {count}, such as the one from {from} to {to}"
            )));
        }
        if welded > 0 {
            self.warnings.push(format!("welded vertices that differed slightly: {welded}"));
        }
        if split > 0 {
            self.warnings.push(format!("split triangles that had a neighbour's vertex on a side: {split}"));
        }
        Ok(sides)
    }

    fn remove(&mut self, what: &str, mut unwanted: Vec<usize>) {
        unwanted.sort_unstable();
        self.warn(what, &unwanted);
        let (mut unwanted, mut numbers) = (unwanted.into_iter().peekable(), 0..);
        self.triangles.retain(|_| numbers.next().and_then(|number| unwanted.next_if_eq(&number)).is_none());
    }

    /// Drops collapsed and repeated triangles, and gives the sides of the rest.
    fn tidied(&mut self) -> Sides {
        let collapsed = |&k: &usize| matches!(self.triangles[k].corners, [a, b, c] if a == b || b == c || c == a);
        self.remove("dropped collapsed triangles", (0..self.triangles.len()).filter(collapsed).collect());
        let sides = Sides::new(&self.triangles, self.vertices.len());
        let mut repeated = Vec::new();
        for edge in sides.edges().filter(|edge| edge.len() > 1) {
            if matches!(edge, [a, b] if sides::apex(self, a) != sides::apex(self, b)) {
                continue;
            }
            // Each triangle is judged once, at the side between its two lowest corners.
            let mut here: Vec<(u32, &Side)> = edge.iter().map(|side| (sides::apex(self, side), side)).collect();
            here.retain(|(apex, side)| *apex > side.ends[1]);
            here.sort_by_key(|entry| entry.0);
            for copies in here.chunk_by(|a, b| a.0 == b.0) {
                // Two that face each other cancel: they are where two bodies touch.
                let ascending = copies.iter().filter(|copy| copy.1.ascending).count();
                let kept = copies.iter().position(|copy| {
                    2 * ascending == copies.len() || copy.1.ascending == (2 * ascending > copies.len())
                });
                let kept = kept.filter(|_| 2 * ascending != copies.len() || edge.len() % 2 == 1);
                repeated.extend((0..copies.len()).filter(|&k| Some(k) != kept).map(|k| copies[k].1.triangle as usize));
            }
        }
        if repeated.is_empty() {
            return sides;
        }
        self.remove("dropped repeated triangles", repeated);
        Sides::new(&self.triangles, self.vertices.len())
    }

    /// Splits triangles whose free side passes through vertices of other free edges, and counts them.
    fn split_at_vertices(&mut self, free: &[&[Side]], tolerance: f64) -> usize {
        let finder = Finder::new(&self.vertices, loose_vertices(free));
        let mut done = FxHashSet::default();
        for side in free.iter().filter(|edge| edge.len() == 1).map(|edge| &edge[0]) {
            if done.contains(&side.triangle) {
                continue;
            }
            let (apex, [a, b]) = (sides::apex(self, side), side.ends);
            let (first, last) = if side.ascending { (a, b) } else { (b, a) };
            let [from, to] = [first, last].map(|end| self.vertices[end as usize]);
            let stop = |vertex: usize| {
                let share = (self.vertices[vertex] - from).dot(&(to - from)) / (to - from).norm_squared();
                let distance = (from + (to - from) * share - self.vertices[vertex]).norm();
                let between = 0.0 < share && share < 1.0 && ![a, b, apex].contains(&(vertex as u32));
                (between && distance <= tolerance).then_some((share, vertex as u32, distance))
            };
            let mut stops: Vec<_> =
                finder.near(&Bounds::of([&from, &to]), tolerance).take(4096).filter_map(stop).collect();
            if stops.is_empty() {
                continue;
            }
            done.insert(side.triangle);
            stops.sort_by(|a, b| a.0.total_cmp(&b.0));
            self.gap = stops.iter().map(|stop| stop.2).fold(self.gap, f64::max);
            let section = self.triangles[side.triangle as usize].section;
            self.triangles[side.triangle as usize].corners = [first, stops[0].1, apex];
            let next = stops[1..].iter().map(|stop| stop.1).chain([last]);
            self.triangles
                .extend(stops.iter().zip(next).map(|(stop, next)| Triangle { corners: [stop.1, next, apex], section }));
        }
        done.len()
    }
}

fn loose_vertices(free: &[&[Side]]) -> Vec<usize> {
    let mut loose: Vec<usize> = free.iter().flat_map(|edge| edge[0].ends).map(|end| end as usize).collect();
    loose.sort_unstable();
    loose.dedup();
    loose
}
