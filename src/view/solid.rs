//! J+ cells for the material of a cut element, by a binary space partition of its box.
//!
//! The planes of the boundary's triangles split the box into convex leaves, so the triangles need
//! not fit together. A leaf is inside if it lies behind its last plane. Where that is in doubt, the
//! component's known volume may tell. Where it does not, or the leaves miss it, the winding number decides.

use super::bend::Bend;
use super::bending::Bending;
use super::convex::{Convex, Plane, Polyhedra, crossing, flux};
use super::detail::{Detail, chords};
use super::mesh::Sketch;
use super::winding::Surface;
use crate::embed::Component;
use crate::geometry::{Bounds, Point, ROUND_OFF, Uv, bernstein};
use std::cell::LazyCell;
use std::ops::Range;

/// More facets than this are first parted along an axis, which keeps leaves compact and the work near linear.
const FEW: usize = 12;
/// Splitting stops once it has handled each facet so many times on average, and winding numbers decide the rest.
const MOST_VISITS: usize = 200;

/// What is left of a triangle in one branch.
struct Facet {
    /// A convex polygon among the partition's corners.
    ring: Range<usize>,
    normal: Point,
    area: f64,
}

struct Branch {
    cell: Convex,
    facets: Vec<Facet>,
    /// Whether the cell lies behind the last plane, and the area of the boundary in that plane.
    evidence: (bool, f64),
    /// The partition's corners beyond so many are those of branches that were finished while this one waited.
    corners: usize,
}

struct Leaf {
    cell: Convex,
    volume: f64,
    inside: Option<bool>,
}

struct Partition {
    /// Facets this close to a plane are drawn by it. It exceeds the cracks between them.
    flatness: f64,
    noise: f64,
    cells: Polyhedra,
    corners: Vec<Point>,
}

/// A component comes with its volume, and with the triangles of its fragments.
pub(super) fn cells(
    (component, volume, triangles): (&Component, f64, &[[Point; 3]]),
    element: &Bounds,
    (detail, bend): (&Detail, Option<&Bend>),
    sketch: &mut Sketch,
) {
    let noise = (1e-3 * detail.sag).max(4.0 * ROUND_OFF * element.magnitude());
    let (cells, whole) = Polyhedra::of_box(element);
    let corners = triangles.as_flattened().to_vec();
    let mut partition = Partition { flatness: detail.sag.max(noise), noise, cells, corners };
    let facet = |(k, [a, b, c]): (usize, &[Point; 3])| {
        let (flux, width) = (0.5 * (b - a).cross(&(c - a)), (b - a).amax().max((c - a).amax()).max((c - b).amax()));
        let area = flux.norm();
        (area > noise * width).then(|| Facet { ring: 3 * k..3 * k + 3, normal: flux / area, area })
    };
    let mut facets = Vec::with_capacity(triangles.len());
    facets.extend(triangles.iter().enumerate().filter_map(facet));
    let allowed = 0.5 * partition.flatness * facets.iter().map(|facet| facet.area).sum::<f64>();
    let mut leaves = partition.leaves(Branch { facets, ..Branch::bare(whole) }, element, detail.divisions);

    let undivided = Detail { length: f64::INFINITY, ..*detail };
    let closed = LazyCell::new(|| Surface::new([triangles, &walls(component, &undivided)].concat()));
    let mut cells = partition.cells;
    let is_inside = |leaf: &Leaf| Some(closed.surrounds(&cells.center(leaf.cell)));
    let filled = |leaf: &Leaf| if leaf.inside == Some(true) { leaf.volume } else { 0.0 };
    let mut excess = leaves.iter().map(filled).sum::<f64>() - volume;
    let mut doubtful: Vec<&mut Leaf> = leaves.iter_mut().filter(|leaf| leaf.inside.is_none()).collect();
    doubtful.sort_by(|a, b| b.volume.total_cmp(&a.volume));
    let mut rest: f64 = doubtful.iter().map(|leaf| leaf.volume).sum();
    for leaf in doubtful {
        rest -= leaf.volume;
        leaf.inside = by_volume(leaf.volume, -excess, rest, allowed).or_else(|| is_inside(leaf));
        excess += filled(leaf);
    }
    if excess.abs() > allowed {
        leaves.sort_by(|a, b| b.volume.total_cmp(&a.volume));
        for leaf in leaves.iter_mut().take_while(|leaf| leaf.volume > 0.05 * allowed) {
            excess -= filled(leaf);
            leaf.inside = is_inside(leaf);
            excess += filled(leaf);
            if excess.abs() <= allowed {
                break;
            }
        }
    }
    for Leaf { cell, .. } in leaves.into_iter().filter(|leaf| leaf.inside == Some(true)) {
        match bend {
            Some(bend) => bend.slabs(&mut cells, cell, noise).into_iter().for_each(|slab| cells.draw(slab, sketch)),
            None => cells.draw(cell, sketch),
        }
    }
}

/// Whether a leaf is inside, if only one answer lets the `rest` of the doubtful ones make up what is `missing`.
fn by_volume(volume: f64, missing: f64, rest: f64, allowed: f64) -> Option<bool> {
    let can_make = |missing: f64, slack: f64| (-slack..=rest + slack).contains(&missing);
    let is_sure = |own: f64, other: f64| can_make(own, allowed) && !can_make(other, 4.0 * allowed);
    let (inside, outside) = (is_sure(missing - volume, missing), is_sure(missing, missing - volume));
    (inside || outside).then_some(inside)
}

impl Partition {
    fn leaves(&mut self, root: Branch, element: &Bounds, divisions: [usize; 3]) -> Vec<Leaf> {
        let mut budget = MOST_VISITS * (root.facets.len() + FEW) * divisions.into_iter().fold(1, usize::max);
        let mut pending = Vec::with_capacity(8);
        pending.push(root);
        for (axis, count) in divisions.into_iter().enumerate() {
            for k in (1..count).rev() {
                let origin = element.min + element.size() * (k as f64 / count as f64);
                let plane = Plane { origin, normal: Point::ith(axis, 1.0) };
                let halves = pending.into_iter().flat_map(|branch| self.halves(branch, &plane));
                pending = halves.filter(|branch| !branch.cell.is_empty()).collect();
            }
        }
        let mut leaves = Vec::with_capacity(8);
        while let Some(branch) = pending.pop() {
            if branch.cell.is_empty() {
                continue;
            }
            self.corners.truncate(branch.corners);
            budget = budget.saturating_sub(branch.facets.len());
            let largest = branch.facets.iter().max_by(|a, b| a.area.total_cmp(&b.area));
            let Some(largest) = largest.filter(|_| budget > 0) else {
                let (volume, (behind, area)) = (self.cells.volume(branch.cell), branch.evidence);
                // A scrap that overshoots an edge says nothing about a cell much larger than itself.
                let inside = (branch.facets.is_empty() && (area / 0.02).powi(3) > volume * volume).then_some(behind);
                leaves.push(Leaf { cell: branch.cell, volume, inside });
                continue;
            };
            let plane = Plane { origin: self.ring(largest)[0], normal: largest.normal };
            let [behind, in_front] = match self.parting(&branch.facets, &plane) {
                Some(parting) => self.halves(branch, &parting),
                None => self.sides(branch, &plane),
            };
            let corners = self.corners.len();
            pending.extend([Branch { corners, ..behind }, Branch { corners, ..in_front }]);
        }
        leaves
    }

    fn ring(&self, facet: &Facet) -> &[Point] {
        &self.corners[facet.ring.clone()]
    }

    /// A plane normal to an axis that about halves the facets, unless the `largest` one's is worth more.
    fn parting(&self, facets: &[Facet], largest: &Plane) -> Option<Plane> {
        let drawn = |facet: &&Facet| self.ring(facet).iter().all(|point| largest.height(point).abs() <= self.flatness);
        let area = |facets: &mut dyn Iterator<Item = &Facet>| facets.map(|facet| facet.area).sum::<f64>();
        if facets.len() <= FEW || 4.0 * area(&mut facets.iter().filter(drawn)) > area(&mut facets.iter()) {
            return None;
        }
        let mut places = Vec::with_capacity(4 * facets.len());
        let along = |axis: usize| {
            places.clear();
            facets.iter().for_each(|facet| places.extend(self.ring(facet).iter().map(|point| point[axis])));
            let middle = places.len() / 2;
            let level = *places.select_nth_unstable_by(middle, f64::total_cmp).1;
            let (mut behind, mut in_front) = (0, 0);
            for facet in facets {
                let (low, high) = bernstein::range(self.ring(facet).iter().map(|point| point[axis] - level));
                behind += usize::from((high <= self.noise) & (low < -self.noise));
                in_front += usize::from((low >= -self.noise) & (high > self.noise));
            }
            (behind.min(in_front), Plane { origin: Point::ith(axis, level), normal: Point::ith(axis, 1.0) })
        };
        (0..3).map(along).max_by_key(|(parted, _)| *parted).filter(|best| 4 * best.0 >= facets.len()).map(|best| best.1)
    }

    /// Splits by a plane that is no part of the boundary.
    fn halves(&mut self, Branch { cell, facets, .. }: Branch, plane: &Plane) -> [Branch; 2] {
        let mut halves = self.split(cell, plane);
        for facet in facets {
            let (low, high) = plane.reach(self.ring(&facet));
            if low.abs().max(high.abs()) <= self.noise {
                halves[usize::from(facet.normal.dot(&plane.normal) < 0.0)].facets.push(facet);
            } else {
                self.share(facet, plane, [low, high], [low < -self.noise, high > self.noise], &mut halves);
            }
        }
        halves
    }

    /// Splits by the plane of a facet, which stands for all those near it.
    fn sides(&mut self, Branch { cell, facets, .. }: Branch, plane: &Plane) -> [Branch; 2] {
        let mut sides = self.split(cell, plane);
        let mut area = 0.0;
        for facet in facets {
            let (low, high) = plane.reach(self.ring(&facet));
            if low < -self.flatness || high > self.flatness {
                self.share(facet, plane, [low, high], [low < -self.flatness, high > self.flatness], &mut sides);
            } else if facet.normal.dot(&plane.normal) > -0.5 {
                area += facet.area;
            } else {
                // The other side of a thin wall, or of a slit.
                sides[usize::from(low + high > -self.noise)].facets.push(facet);
            }
        }
        (sides[0].evidence, sides[1].evidence) = ((true, area), (false, area));
        sides
    }

    fn split(&mut self, cell: Convex, plane: &Plane) -> [Branch; 2] {
        let [behind, in_front] = self.cells.split(cell, plane, self.noise);
        [Branch::bare(behind), Branch::bare(in_front)]
    }

    /// Hands a facet's parts to the branches that it `reaches`. `heights` are its least and its greatest.
    fn share(
        &mut self,
        facet: Facet,
        plane: &Plane,
        heights: [f64; 2],
        reaches: [bool; 2],
        branches: &mut [Branch; 2],
    ) {
        for side in (0..2).filter(|&side| reaches[side]) {
            let sign = [-1.0, 1.0][side];
            if sign * heights[1 - side] >= -self.noise {
                return branches[side].facets.push(facet);
            }
            if !branches[side].cell.is_empty() {
                let ring = self.clip(facet.ring.clone(), &Plane { normal: sign * plane.normal, ..*plane });
                let area = flux(&self.corners[ring.clone()]).norm();
                branches[side].facets.push(Facet { ring, normal: facet.normal, area });
            }
        }
    }

    /// The part in front of a plane, of a polygon that reaches beyond its noise on both sides.
    fn clip(&mut self, ring: Range<usize>, plane: &Plane) -> Range<usize> {
        let Self { corners, noise, .. } = self;
        let measured =
            |point: Point| (Some(plane.height(&point)).filter(|own| own.abs() > *noise).unwrap_or(0.0), point);
        let (first, mut last) = (corners.len(), measured(corners[ring.end - 1]));
        for k in ring {
            let next = measured(corners[k]);
            if (last.0 < 0.0 && next.0 > 0.0) || (last.0 > 0.0 && next.0 < 0.0) {
                corners.push(crossing(last, next));
            }
            if next.0 >= 0.0 {
                corners.push(next.1);
            }
            last = next;
        }
        first..corners.len()
    }
}

impl Branch {
    fn bare(cell: Convex) -> Self {
        Self { cell, facets: Vec::new(), evidence: (false, 0.0), corners: usize::MAX }
    }
}

/// Signed triangles that add up to a component's walls.
fn walls(component: &Component, detail: &Detail) -> Vec<[Point; 3]> {
    let mut triangles = Vec::new();
    for patch in component.sides.iter().flat_map(|wall| wall.bases()).map(|base| &base.patch) {
        let corners = [Uv::zeros(), Uv::x(), Uv::repeat(1.0), Uv::y(), Uv::zeros()];
        for (side, ends) in corners.windows(2).enumerate() {
            let edge = |t: f64| patch.at(ends[0].lerp(&ends[1], t));
            let count = if patch.degree[side % 2] == 1 {
                1
            } else {
                chords(detail.density(&Bending::of_isoline(patch, side % 2, ends[0], ends[1])))
            };
            let mut last = edge(0.0);
            for next in (1..=count).map(|k| edge(k as f64 / count as f64)) {
                triangles.push([patch.points[0], std::mem::replace(&mut last, next), next]);
            }
        }
    }
    triangles.retain(|[a, b, c]| a != b && b != c && c != a);
    triangles
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_volume_decides_only_where_it_leaves_no_choice() {
        assert_eq!(by_volume(1.0, 1.2, 0.3, 0.01), Some(true));
        assert_eq!(by_volume(1.0, 0.2, 0.3, 0.01), Some(false));
        // The rest could stand in for it; it is within the error; nothing adds up.
        for (volume, missing, rest) in [(1.0, 1.2, 1.5), (0.02, 0.02, 0.0), (1.0, 0.6, 0.3)] {
            assert_eq!(by_volume(volume, missing, rest, 0.01), None);
        }
    }
}
