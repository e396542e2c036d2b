//! The cells into which some curves divide a sheet: a planar map of half-edges (de Berg et al., "Computational
//! Geometry", chapter 2), with points merged by a tolerance.
//!
//! A cut that divides nothing does no harm, but a gap in one joins two cells. So loose ends are linked to what is near.

use super::tile::Tile;
use super::wire::{PROBES, Wire};
use crate::geometry::box_tree::BoxTree;
use crate::geometry::{Bounds, Point, Trim, Uv, between, region};
use crate::sets::Sets;
use rustc_hash::{FxHashMap, FxHashSet};
use std::f64::consts::{PI, TAU};

/// A loose end is linked to what lies within so many tolerances (empirical): a gap widens at a shallow crossing.
const LINK: f64 = 64.0;

/// A curve in a sheet's parameters, and how far from its true place it may lie.
#[derive(Clone)]
pub(super) struct Cut {
    pub trim: Trim,
    pub tolerance: f64,
}

/// A stretch of a cut between two nodes. Half-edge `2 k` runs along edge `k`, and `2 k + 1` against it.
#[derive(Clone, Copy)]
struct Edge {
    cut: usize,
    span: [f64; 2],
    nodes: [usize; 2],
}

pub(super) struct Arrangement<'a> {
    tile: &'a Tile,
    /// The border comes first.
    cuts: Vec<Cut>,
    wires: Vec<Wire>,
    nodes: Vec<Point>,
    edges: Vec<Edge>,
}

impl<'a> Arrangement<'a> {
    pub fn new(tile: &'a Tile, mut cuts: Vec<Cut>) -> Self {
        cuts.sort_by(|a, b| a.tolerance.total_cmp(&b.tolerance).then(a.trim.degree().cmp(&b.trim.degree())));
        let border = tile.region.iter().map(|trim| Cut { trim: trim.clone(), tolerance: 16.0 * tile.accuracy() });
        let mut map = Self { tile, cuts: Vec::new(), wires: Vec::new(), nodes: Vec::new(), edges: Vec::new() };
        let tree = map.add(border.chain(cuts).collect());
        let links = map.links(&tree);
        if !links.is_empty() {
            map.add(links);
        }
        map
    }

    /// Adds cuts, and finds all nodes and edges anew. Gives the tree of the cuts' boxes.
    fn add(&mut self, cuts: Vec<Cut>) -> BoxTree {
        self.wires.extend(cuts.iter().map(|cut| Wire::flat(&cut.trim, &self.tile.speeds)));
        self.cuts.extend(cuts);
        let (cuts, wires) = (&self.cuts, &self.wires);
        let padded = |k: usize| wires[k].bounds.padded(cuts[k].tolerance);
        let tree = BoxTree::new((0..cuts.len()).map(padded));
        // A stop is a cut, a parameter of it, and a tolerance. Those of a meeting follow each other.
        let mut stops: Vec<(usize, f64, f64)> =
            (0..cuts.len()).flat_map(|k| [0.0, 1.0].map(|t| (k, t, cuts[k].tolerance))).collect();
        for (a, b) in (0..cuts.len())
            .flat_map(|a| tree.meeting(&padded(a)).into_iter().map(move |b| (a, b)))
            .filter(|(a, b)| a < b)
        {
            let tolerance = cuts[a].tolerance.max(cuts[b].tolerance);
            stops.extend(
                wires[a]
                    .meetings(&wires[b], tolerance)
                    .into_iter()
                    .flat_map(|[s, t]| [(a, s, tolerance), (b, t, tolerance)]),
            );
        }
        let mut same = Sets::new(stops.len());
        (2 * cuts.len()..stops.len()).step_by(2).for_each(|k| same.join(k, k + 1));
        let mut order: Vec<usize> = (0..stops.len()).collect();
        order.sort_by(|&a, &b| stops[a].0.cmp(&stops[b].0).then(stops[a].1.total_cmp(&stops[b].1)));
        let mut edges = Vec::new();
        for pair in order.windows(2).filter(|pair| stops[pair[0]].0 == stops[pair[1]].0) {
            let ((cut, from, own), (_, to, next)) = (stops[pair[0]], stops[pair[1]]);
            if wires[cut].extent([from, to]) <= own.max(next) {
                same.join(pair[0], pair[1]);
            } else {
                edges.push(Edge { cut, span: [from, to], nodes: [pair[0], pair[1]] });
            }
        }
        let (labels, count) = same.labels();
        self.nodes = vec![Point::zeros(); count];
        order.iter().rev().for_each(|&k| self.nodes[labels[k]] = wires[stops[k].0].curve.at(stops[k].1));

        let mut parallel = FxHashMap::<[usize; 2], Vec<Edge>>::default();
        edges.retain_mut(|edge| {
            let tolerance = stops[edge.nodes[0]].2.max(stops[edge.nodes[1]].2);
            let [a, b] = edge.nodes.map(|stop| labels[stop]);
            edge.nodes = [a, b];
            let middle = wires[edge.cut].curve.at(between(edge.span, PROBES[0]));
            let repeats = |known: &Edge| {
                let near = wires[known.cut].within(&middle, 2.0 * cuts[edge.cut].tolerance);
                near.is_some_and(|(t, _)| known.span[0] <= t && t <= known.span[1])
            };
            let known = parallel.entry([a.min(b), a.max(b)]).or_default();
            let is_new = !known.iter().any(repeats) && (a != b || wires[edge.cut].extent(edge.span) > 8.0 * tolerance);
            known.extend(is_new.then_some(*edge));
            is_new
        });
        self.edges = edges;
        tree
    }

    /// For each node, the half-edges that leave it.
    fn stars(&self) -> Vec<Vec<usize>> {
        let mut stars = vec![Vec::new(); self.nodes.len()];
        (0..2 * self.edges.len()).for_each(|half| stars[self.edges[half / 2].nodes[half % 2]].push(half));
        stars
    }

    /// Lines from each loose end to the nearest other one, and to the nearest cut ahead of it.
    fn links(&self, tree: &BoxTree) -> Vec<Cut> {
        let loose: Vec<usize> = self.stars().iter().filter(|star| star.len() == 1).map(|star| star[0]).collect();
        let end = |half: usize| self.wires[self.edges[half / 2].cut].curve.at(self.edges[half / 2].span[half % 2]);
        let ends = BoxTree::new(loose.iter().map(|&half| Bounds::of([&end(half)])));
        let mut links = Vec::new();
        for &half in &loose {
            let (Edge { cut, span, .. }, from) = (self.edges[half / 2], end(half));
            let (tolerance, heading) =
                (self.cuts[cut].tolerance, from - self.wires[cut].curve.at(between(span, [0.1, 0.9][half % 2])));
            let reach = (LINK * tolerance).max(1e-5 * self.tile.speeds.max());
            let others = ends.by_distance(&from).take_while(|found| found.1 <= reach).map(|found| loose[found.0]);
            let partner = others.filter(|other| other / 2 != half / 2).map(end).next();
            let near = tree.meeting(&Bounds::of([&from]).padded(reach)).into_iter().filter(|&other| other != cut);
            let feet = near.filter_map(|other| {
                self.wires[other].within(&from, reach).map(|(t, distance)| (self.wires[other].curve.at(t), distance))
            });
            let foot = feet
                .filter(|(foot, distance)| {
                    *distance > tolerance && (foot - from).dot(&heading) > -0.5 * distance * heading.norm()
                })
                .min_by(|a, b| a.1.total_cmp(&b.1));
            for to in partner.into_iter().chain(foot.map(|foot| foot.0)) {
                let [from, to] = [from, to].map(|point| point.xy().component_div(&self.tile.speeds));
                links.push(Cut { trim: Trim::line(from, to), tolerance });
            }
        }
        links
    }

    /// Sorts the half-edges that leave a node counterclockwise.
    ///
    /// Tangents do not tell curves apart that touch there, so they are compared where they cross a circle around it.
    fn sort(&self, star: &mut [usize], node: &Point) {
        let arm = |half: usize, share: f64| {
            let Edge { cut, span, .. } = self.edges[half / 2];
            (self.wires[cut].curve.at(between([span[half % 2], span[1 - half % 2]], share)) - node).xy()
        };
        let angle = |half: usize, radius: f64| {
            let mut shares = [0.0, 0.5];
            for _ in 0..30 {
                let middle = between(shares, 0.5);
                shares[usize::from(arm(half, middle).norm() > radius)] = middle;
            }
            let arm = arm(half, shares[1]);
            arm.y.atan2(arm.x)
        };
        let reach = |half: usize| arm(half, 0.5).norm();
        let radius = star.iter().map(|&half| reach(half)).fold(f64::INFINITY, f64::min);
        let mut around: Vec<(f64, usize)> = star.iter().map(|&half| (angle(half, radius), half)).collect();
        around.sort_by(|a, b| a.0.total_cmp(&b.0));
        let count = around.len();
        let opening = |k: usize| around[k].0 - around[(k + count - 1) % count].0 + if k == 0 { TAU } else { 0.0 };
        let widest = (0..count).max_by(|&a, &b| opening(a).total_cmp(&opening(b))).unwrap_or(0);
        around.rotate_left(widest);
        // A short edge makes the circle too small for the others.
        let turn = |from: f64, to: f64| (to - from + PI).rem_euclid(TAU) - PI;
        let is_reversed = |(from, a): (f64, usize), (to, b): (f64, usize)| {
            let radius = reach(a).min(reach(b));
            turn(from, to).abs() < 0.2 && turn(angle(a, radius), angle(b, radius)) < 0.0
        };
        for mut k in 1..count {
            while k > 0 && is_reversed(around[k - 1], around[k]) {
                around.swap(k - 1, k);
                k -= 1;
            }
        }
        star.iter_mut().zip(around).for_each(|(half, sorted)| *half = sorted.1);
    }

    /// The half-edges around each bounded cell, which lies on their left. Some cells are holes of the sheet.
    pub fn cells(&self) -> Vec<Vec<usize>> {
        let mut next = vec![usize::MAX; 2 * self.edges.len()];
        for (mut star, node) in self.stars().into_iter().zip(&self.nodes) {
            if star.len() > 2 {
                self.sort(&mut star, node);
            }
            (0..star.len()).for_each(|k| next[star[(k + 1) % star.len()] ^ 1] = star[k]);
        }
        let mut connected = Sets::new(self.nodes.len());
        self.edges.iter().for_each(|edge| connected.join(edge.nodes[0], edge.nodes[1]));
        let mut cycles = Vec::new();
        for start in 0..next.len() {
            let (mut half, mut halves) = (start, Vec::new());
            while next[half] != usize::MAX {
                halves.push(half);
                half = std::mem::replace(&mut next[half], usize::MAX);
            }
            let region = self.region(&halves);
            if !region.is_empty() {
                let component = connected.root(self.edges[half / 2].nodes[0]);
                cycles.push(Cycle { area: region::area(&region), region, halves, component });
            }
        }
        let (mut outer, inner): (Vec<Cycle>, Vec<Cycle>) = cycles.into_iter().partition(|cycle| cycle.area > 0.0);
        outer.sort_by(|a, b| a.area.total_cmp(&b.area));
        let flat = |Bounds { min, max }: Bounds<2>| Bounds { min: min.push(0.0), max: max.push(0.0) };
        let tree = BoxTree::new(outer.iter().map(|cycle| flat(region::bounds(&cycle.region))));
        for hole in inner {
            let probes = [0, 1, 2].map(|k| hole.region[k * hole.region.len() / 3].at(PROBES[k]));
            let holds = |cycle: &Cycle| {
                cycle.component != hole.component
                    && probes.iter().filter(|&&uv| region::winding(&cycle.region, uv) > 0).count() > 1
            };
            if let Some(around) = tree.meeting(&flat(Bounds::of(&probes))).into_iter().find(|&k| holds(&outer[k])) {
                outer[around].halves.extend(hole.halves);
            }
        }
        outer.into_iter().map(|cycle| cycle.halves).collect()
    }

    /// The closed chain that some cycles of half-edges add up to.
    pub fn region(&self, halves: &[usize]) -> Vec<Trim> {
        let all: FxHashSet<usize> = halves.iter().copied().collect();
        let mut kept: Vec<usize> = halves.iter().copied().filter(|half| !all.contains(&(half ^ 1))).collect();
        kept.sort_by_key(|&half| (half % 2, half));
        let continues = |&a: &usize, &b: &usize| {
            let [first, second] = [a, b].map(|half| self.edges[half / 2]);
            b == a + 2 && first.cut == second.cut && first.nodes[1] == second.nodes[0]
        };
        let (mut trims, mut ends) = (Vec::new(), [Vec::new(), Vec::new()]);
        for run in kept.chunk_by(continues) {
            let (first, last, backward) = (self.edges[run[0] / 2], self.edges[run[run.len() - 1] / 2], run[0] % 2);
            let trim = self.cuts[first.cut].trim.part(first.span[0], last.span[1]);
            ends[backward].push((first.nodes[0], trims.len()));
            ends[1 - backward].push((last.nodes[1], trims.len()));
            trims.push((if backward == 1 { trim.reversed() } else { trim }, first.cut));
        }
        // Moving an end bends a whole curve, so more than round-off is bridged by a line.
        ends.iter_mut().for_each(|ends| ends.sort_unstable());
        let mut bridges = Vec::new();
        for (&(_, leaving), &(_, arriving)) in ends[0].iter().zip(&ends[1]) {
            let (from, to): (Uv, Uv) = (trims[arriving].0.end(), trims[leaving].0.start());
            if (to - from).component_mul(&self.tile.speeds).norm() > 16.0 * self.tile.accuracy() {
                bridges.push(Trim::line(from, to));
            } else if trims[leaving].1 > trims[arriving].1 {
                trims[leaving].0.points[0] = from;
            } else if let Some(end) = trims[arriving].0.points.last_mut() {
                *end = to;
            }
        }
        trims.into_iter().map(|(trim, _)| trim).chain(bridges).collect()
    }
}

/// A closed walk along half-edges.
struct Cycle {
    halves: Vec<usize>,
    region: Vec<Trim>,
    /// Negative around a hole.
    area: f64,
    component: usize,
}
