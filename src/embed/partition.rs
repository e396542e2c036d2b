//! Which rank owns which elements, and which others it holds too.
//!
//! Each rank owns a box of base elements with all their descendants. The boxes come from recursive coordinate
//! bisection (Berger and Bokhari 1987). Around its box a rank holds a halo, and cuts and assembles that like the
//! rest, so it has the whole rows of its functions without asking anyone. From the inside out:
//!
//! - the **zone** holds the support of each function that the rank owns. It is refined like the whole hierarchy.
//! - the **core** holds the support of each function that lives in the zone. Refinement fades out in it.
//! - the **window** adds a guard, in which slivers and contacts may lack a neighbour. Nothing is cut beyond it.

use super::boundary::{Boundary, Role};
use super::grid::Grid;
use super::refine::Element;
use crate::lattice::{Layers, Position, contains};
use crate::ranks::Ranks;
use std::ops::Range;

#[derive(Clone)]
pub(crate) struct Partition {
    pub ranks: Ranks,
    cells: [usize; 3],
    margins: Margins,
    /// By rank from 1 on: the axis and the layer of the plane that parts it from the ranks before it.
    planes: Vec<(usize, usize)>,
    pub own: Layers,
    pub core: Layers,
    pub window: Layers,
}

/// The widths that the zone, the core and the window add, in elements.
#[derive(Clone, Copy, Default)]
pub(crate) struct Margins([usize; 3]);

/// What it costs to work on each element of a box of the base grid.
pub(crate) type Cost = (Layers, f64);

/// Some ranks, and the box that they own.
#[derive(Clone)]
struct Group {
    ranks: Range<usize>,
    layers: Layers,
}

/// An element of the halo costs this share of one that is owned, since it is not measured, estimated or drawn.
const HALO_COST: f64 = 0.5;

impl Margins {
    /// For splines of up to a degree, on so many ranks.
    pub fn new(boundary: &Boundary, grid: &Grid, degree: usize, ranks: usize) -> Self {
        let across = |role: Role| match role {
            Role::Contact { width, .. } => 1 + (2.0 * width / grid.spacing_range().0) as usize,
            Role::Exposed(_) => 0,
        };
        let reach = boundary.surfaces.iter().map(|surface| across(surface.role)).max().unwrap_or(0);
        // The core is also the overlap of the preconditioner, which a large box needs more of and can afford.
        let side = (grid.element_count() as f64 / ranks as f64).powf(1.0 / grid.dimension as f64);
        Self([degree.div_ceil(2) + reach, degree.max((side as usize / 20).clamp(2, 6)), reach.max(1)])
    }
}

impl Group {
    fn middle(&self) -> usize {
        self.ranks.start.midpoint(self.ranks.end)
    }

    fn halves(&self, (axis, layer): (usize, usize)) -> [Self; 2] {
        let mut halves = [self.clone(), self.clone()];
        (halves[0].ranks.end, halves[0].layers[axis].end) = (self.middle(), layer);
        (halves[1].ranks.start, halves[1].layers[axis].start) = (self.middle(), layer);
        halves
    }

    /// The plane that leaves the least to the busier side, given the cost of each layer along each axis.
    fn best_plane(&self, costs: [&[f64]; 3], halo: usize) -> (usize, usize) {
        let counts = [self.middle() - self.ranks.start, self.ranks.end - self.middle()].map(|count| count as f64);
        let mut best = (f64::INFINITY, (0, self.layers[0].end));
        for (axis, costs) in costs.into_iter().enumerate().rev().filter(|(_, costs)| costs.len() > 1) {
            let mut before = vec![0.0];
            costs.iter().for_each(|cost| before.push(before[before.len() - 1] + cost));
            let (n, total) = (costs.len(), before[costs.len()]);
            for k in 1..n {
                let below = before[k] + HALO_COST * (before[(k + halo).min(n)] - before[k]);
                let above = total - before[k] + HALO_COST * (before[k] - before[k.saturating_sub(halo)]);
                let load = (below / counts[0]).max(above / counts[1]);
                if load < best.0 {
                    best = (load, (axis, self.layers[axis].start + k));
                }
            }
        }
        best.1
    }
}

fn common(a: &Layers, b: &Layers) -> Option<Layers> {
    let common = [0, 1, 2].map(|d| a[d].start.max(b[d].start)..a[d].end.min(b[d].end));
    common.iter().all(|layers| !layers.is_empty()).then_some(common)
}

fn total((layers, cost): &Cost) -> f64 {
    layers.iter().fold(*cost, |total, layers| total * layers.len() as f64)
}

impl Partition {
    /// All of a grid, for a process that is alone.
    pub fn whole(grid: &Grid) -> Self {
        Self::new(Ranks::default(), grid.cells, Margins::default(), Vec::new())
    }

    /// Each rank knows some of the `costs`, anywhere in the grid. Collective.
    pub fn new(ranks: Ranks, cells: [usize; 3], margins: Margins, costs: Vec<Cost>) -> Self {
        let (all, mut planes) = (cells.map(|count| 0..count), vec![(0, 0); ranks.count()]);
        let (mut own, mut open) = (all.clone(), vec![(Group { ranks: 0..ranks.count(), layers: all }, costs)]);
        while open.iter().any(|(group, _)| group.ranks.len() > 1) {
            open.retain(|(group, _)| group.ranks.len() > 1);
            let mut by_layer = Vec::new();
            for ((group, costs), axis) in open.iter().flat_map(|own| [0, 1, 2].map(|axis| (own, axis))) {
                let (first, layers) = (by_layer.len(), &group.layers[axis]);
                by_layer.resize(first + layers.len(), 0.0);
                for cost in costs {
                    let each = total(cost) / cost.0[axis].len() as f64;
                    cost.0[axis].clone().for_each(|layer| by_layer[first + layer - layers.start] += each);
                }
            }
            let by_layer = ranks.sums(by_layer);
            let mut rest = &by_layer[..];
            for (group, costs) in std::mem::take(&mut open) {
                let by_axis = [0, 1, 2].map(|d| rest.split_off(..group.layers[d].len()).unwrap_or_default());
                planes[group.middle()] = group.best_plane(by_axis, margins.0.iter().sum());
                for half in group.halves(planes[group.middle()]) {
                    let within = |(layers, cost): &Cost| Some((common(layers, &half.layers)?, *cost));
                    own = if half.ranks.contains(&ranks.rank()) { half.layers.clone() } else { own };
                    let costs = costs.iter().filter_map(within).collect();
                    open.push((half, costs));
                }
            }
        }
        let [zone, overlap, guard] = margins.0;
        let widened = |by: usize| [0, 1, 2].map(|d| own[d].start.saturating_sub(by)..(own[d].end + by).min(cells[d]));
        let window = widened(zone + overlap + guard);
        // The grid's own sides need no guard.
        let core = [0, 1, 2].map(|d| {
            let Range { start, end } = window[d];
            start + if start > 0 { guard } else { 0 }..end - if end < cells[d] { guard } else { 0 }
        });
        Self { ranks, cells, margins, planes, own, core, window }
    }

    /// Another for new costs, if it takes at least a share of them off the busiest rank. Collective.
    pub fn improved(&self, costs: Vec<Cost>, share: f64) -> Option<Self> {
        let other = Self::new(self.ranks, self.cells, self.margins, costs.clone());
        let [before, after] = [self, &other].map(|partition| {
            let mut by_rank = vec![0.0; self.ranks.count()];
            for (layers, cost) in &costs {
                partition.visit_owners(layers, |rank, own| {
                    by_rank[rank] += common(layers, own).map_or(0.0, |layers| total(&(layers, *cost)));
                });
            }
            self.ranks.sums(by_rank).into_iter().fold(0.0, f64::max)
        });
        (after < (1.0 - share) * before).then_some(other)
    }

    fn root(&self) -> Group {
        Group { ranks: 0..self.ranks.count(), layers: self.cells.map(|count| 0..count) }
    }

    /// Visits the ranks whose boxes may meet a box of base elements, each with its own.
    fn visit_owners(&self, layers: &Layers, mut visit: impl FnMut(usize, &Layers)) {
        let mut open: smallvec::SmallVec<[Group; 8]> = smallvec::smallvec![self.root()];
        while let Some(group) = open.pop() {
            if group.ranks.len() == 1 {
                visit(group.ranks.start, &group.layers);
                continue;
            }
            let (axis, layer) = self.planes[group.middle()];
            let [below, above] = group.halves((axis, layer));
            open.extend((layers[axis].start < layer).then_some(below));
            open.extend((layers[axis].end > layer).then_some(above));
        }
    }

    #[inline]
    pub fn owns(&self, element: Element) -> bool {
        self.ranks.is_alone() || contains(&self.own, element.root())
    }

    pub fn owner(&self, element: Element) -> usize {
        let mut owner = 0;
        self.visit_owners(&element.root().map(|x| x..x + 1), |rank, _| owner = rank);
        owner
    }

    /// Visits the ranks that must refine an element if its owner does.
    pub(super) fn visit_refiners(&self, element: Element, mut visit: impl FnMut(usize)) {
        let ([zone, overlap, guard], Element { level, position }) = (self.margins.0, element);
        let near = |x: usize| {
            (x.saturating_sub(overlap + guard) >> level).saturating_sub(zone)
                ..((x + overlap + guard) >> level) + zone + 1
        };
        let near = position.map(near);
        self.visit_owners(&near, |rank, own| {
            if (0..3).all(|d| own[d].start < near[d].end && near[d].start < own[d].end) {
                visit(rank);
            }
        });
    }

    /// This rank's weight at a point, given in base elements. It falls smoothly to 0 within the core, and the squares
    /// of all ranks' sum to 1.
    pub fn weight(&self, at: [f64; 3]) -> f64 {
        let (mut ranks, mut weight, overlap) = (0..self.ranks.count(), 1.0, self.margins.0[1] as f64 + 0.5);
        while ranks.len() > 1 {
            let middle = ranks.start.midpoint(ranks.end);
            let ((axis, layer), is_above) = (self.planes[middle], self.ranks.rank() >= middle);
            let inward = (at[axis] - layer as f64) * if is_above { 1.0 } else { -1.0 };
            if inward < overlap {
                weight *= (std::f64::consts::FRAC_PI_4 * (1.0 + inward / overlap).max(0.0)).sin();
            }
            ranks = if is_above { middle..ranks.end } else { ranks.start..middle };
        }
        weight
    }
}

impl Element {
    /// Its ancestor on the base level.
    #[inline]
    pub fn root(self) -> Position {
        self.position.map(|x| x >> self.level)
    }
}
