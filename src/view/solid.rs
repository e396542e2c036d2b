//! J+ cells for the material of a cut element, by a binary space partition of its box.
//!
//! The planes of the boundary's triangles split the box into convex leaves, so the triangles need
//! not fit together. A leaf is inside if it lies behind its last plane. Where that is in doubt, or
//! the leaves miss the component's known volume, the winding number decides.

use super::bend::Bend;
use super::convex::{Convex, Plane, Ring, flux};
use super::detail::{Detail, chords};
use super::mesh::Sketch;
use super::surface;
use super::winding::Surface;
use crate::embed::Component;
use crate::geometry::{Bounds, Point, ROUND_OFF, Uv};
use std::cell::LazyCell;

/// More facets than this are first parted along an axis, which keeps leaves compact and the work near linear.
const FEW: usize = 12;
/// Splitting stops once it has handled each facet so many times on average, and winding numbers decide the rest.
const MOST_VISITS: usize = 200;

/// What is left of a triangle in one branch.
struct Facet {
    ring: Ring,
    normal: Point,
    area: f64,
}

struct Branch {
    cell: Convex,
    facets: Vec<Facet>,
    /// Whether the cell lies behind the last plane, and the area of the boundary in that plane.
    evidence: (bool, f64),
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
}

pub(super) fn cells(
    component: &Component,
    element: &Bounds,
    (detail, bend): (&Detail, Option<&Bend>),
    sketch: &mut Sketch,
) {
    let undivided = Detail { length: f64::INFINITY, ..*detail };
    let mut boundary = Sketch::default();
    let sheets =
        component.fragments.iter().filter(|fragment| !fragment.origin.skirt).filter_map(|f| f.outline.as_deref());
    sheets.for_each(|sheet| surface::triangles(sheet, &undivided, &mut boundary));
    let triangles = || boundary.cells().map(|(_, corners)| [0, 1, 2].map(|k| boundary.points[corners[k] as usize]));

    let noise = (1e-3 * detail.sag).max(4.0 * ROUND_OFF * element.magnitude());
    let partition = Partition { flatness: detail.sag.max(noise), noise };
    let facet = |corners: [Point; 3]| {
        let flux = flux(&corners);
        let (normal, area) = (flux.try_normalize(0.0)?, flux.norm());
        (area > noise * Bounds::of(&corners).size().amax()).then(|| Facet {
            ring: Ring::from_slice(&corners),
            normal,
            area,
        })
    };
    let facets: Vec<Facet> = triangles().filter_map(facet).collect();
    let allowed = 0.5 * partition.flatness * facets.iter().map(|facet| facet.area).sum::<f64>();
    let mut leaves = partition.leaves(element, detail.divisions, facets);

    let closed = LazyCell::new(|| Surface::new(triangles().chain(walls(component, &undivided)).collect()));
    let is_inside = |leaf: &Leaf| Some(closed.surrounds(&leaf.cell.center()));
    leaves.iter_mut().filter(|leaf| leaf.inside.is_none()).for_each(|leaf| leaf.inside = is_inside(leaf));
    let filled = |leaf: &Leaf| if leaf.inside == Some(true) { leaf.volume } else { 0.0 };
    let volume = component.closure(&element.center()).volume(3);
    let mut excess = leaves.iter().map(filled).sum::<f64>() - volume;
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
            Some(bend) => bend.slabs(cell, noise).iter().for_each(|slab| slab.draw(sketch)),
            None => cell.draw(sketch),
        }
    }
}

impl Partition {
    fn leaves(&self, element: &Bounds, divisions: [usize; 3], facets: Vec<Facet>) -> Vec<Leaf> {
        let mut budget = MOST_VISITS * (facets.len() + FEW) * divisions.into_iter().fold(1, usize::max);
        let mut pending = vec![Branch { cell: Convex::of_box(element), facets, evidence: (false, 0.0) }];
        for (axis, count) in divisions.into_iter().enumerate() {
            for k in (1..count).rev() {
                let origin = element.min + element.size() * (k as f64 / count as f64);
                let plane = Plane { origin, normal: Point::ith(axis, 1.0) };
                let halves = pending.into_iter().flat_map(|branch| self.halves(branch, &plane));
                pending = halves.filter(|branch| !branch.cell.is_empty()).collect();
            }
        }
        let mut leaves = Vec::new();
        while let Some(branch) = pending.pop() {
            if branch.cell.is_empty() {
                continue;
            }
            budget = budget.saturating_sub(branch.facets.len());
            let largest = branch.facets.iter().max_by(|a, b| a.area.total_cmp(&b.area));
            let Some(largest) = largest.filter(|_| budget > 0) else {
                let (volume, (behind, area)) = (branch.cell.volume(), branch.evidence);
                // A scrap that overshoots an edge says nothing about a cell much larger than itself.
                let inside = (branch.facets.is_empty() && area > 0.02 * volume.cbrt().powi(2)).then_some(behind);
                leaves.push(Leaf { cell: branch.cell, volume, inside });
                continue;
            };
            let plane = Plane { origin: largest.ring[0], normal: largest.normal };
            pending.extend(match self.parting(&branch.facets, &plane) {
                Some(parting) => self.halves(branch, &parting),
                None => self.sides(branch, &plane),
            });
        }
        leaves
    }

    /// A plane normal to an axis that about halves the facets, unless the `largest` one's is worth more.
    fn parting(&self, facets: &[Facet], largest: &Plane) -> Option<Plane> {
        let drawn = |facet: &&Facet| facet.ring.iter().all(|point| largest.height(point).abs() <= self.flatness);
        let area = |facets: &mut dyn Iterator<Item = &Facet>| facets.map(|facet| facet.area).sum::<f64>();
        if facets.len() <= FEW || 4.0 * area(&mut facets.iter().filter(drawn)) > area(&mut facets.iter()) {
            return None;
        }
        let along = |axis: usize| {
            let mut corners: Vec<Point> = facets.iter().flat_map(|facet| &facet.ring).copied().collect();
            let middle = corners.len() / 2;
            let origin = *corners.select_nth_unstable_by(middle, |a, b| a[axis].total_cmp(&b[axis])).1;
            let plane = Plane { origin, normal: Point::ith(axis, 1.0) };
            let reaches = facets.iter().map(|facet| plane.reach(&facet.ring));
            let behind = reaches.clone().filter(|reach| reach.1 <= self.noise && reach.0 < -self.noise).count();
            (behind.min(reaches.filter(|reach| reach.0 >= -self.noise && reach.1 > self.noise).count()), plane)
        };
        (0..3).map(along).max_by_key(|(parted, _)| *parted).filter(|best| 4 * best.0 >= facets.len()).map(|best| best.1)
    }

    /// Splits by a plane that is no part of the boundary.
    fn halves(&self, Branch { cell, facets, .. }: Branch, plane: &Plane) -> [Branch; 2] {
        let mut halves = cell.split(plane, self.noise).map(Branch::bare);
        for facet in facets {
            let (low, high) = plane.reach(&facet.ring);
            if low.abs().max(high.abs()) <= self.noise {
                halves[usize::from(facet.normal.dot(&plane.normal) < 0.0)].facets.push(facet);
            } else {
                self.share(facet, plane, [low < -self.noise, high > self.noise], &mut halves);
            }
        }
        halves
    }

    /// Splits by the plane of a facet, which stands for all those near it.
    fn sides(&self, Branch { cell, facets, .. }: Branch, plane: &Plane) -> [Branch; 2] {
        let mut sides = cell.split(plane, self.noise).map(Branch::bare);
        let mut area = 0.0;
        for facet in facets {
            let (low, high) = plane.reach(&facet.ring);
            if low < -self.flatness || high > self.flatness {
                self.share(facet, plane, [low < -self.flatness, high > self.flatness], &mut sides);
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

    /// Hands a facet's parts to the branches that it `reaches`.
    fn share(&self, facet: Facet, plane: &Plane, reaches: [bool; 2], branches: &mut [Branch; 2]) {
        let rings = plane.split(facet.ring, self.noise, |_| ());
        for ((ring, reached), branch) in rings.into_iter().zip(reaches).zip(branches) {
            if reached && ring.len() >= 3 {
                branch.facets.push(Facet { area: flux(&ring).norm(), ring, normal: facet.normal });
            }
        }
    }
}

impl Branch {
    fn bare(cell: Convex) -> Self {
        Self { cell, facets: Vec::new(), evidence: (false, 0.0) }
    }
}

/// Signed triangles that add up to a component's walls.
fn walls(component: &Component, detail: &Detail) -> Vec<[Point; 3]> {
    let mut triangles = Vec::new();
    for patch in component.sides.iter().flat_map(|wall| wall.bases()).map(|base| &base.patch) {
        let corners = [Uv::zeros(), Uv::x(), Uv::repeat(1.0), Uv::y(), Uv::zeros()];
        for (side, ends) in corners.windows(2).enumerate() {
            let edge = |t: f64| patch.at(ends[0].lerp(&ends[1], t));
            let count = if patch.degree[side % 2] == 1 { 1 } else { chords(detail.density(edge)) };
            let at = |k: usize| edge(k as f64 / count as f64);
            triangles.extend((0..count).map(|k| [patch.points[0], at(k), at(k + 1)]));
        }
    }
    triangles.retain(|[a, b, c]| a != b && b != c && c != a);
    triangles
}
