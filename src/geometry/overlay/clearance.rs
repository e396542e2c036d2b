//! Faces of different bodies that look at each other across a gap.
//!
//! A point looks along its normal. So a face is divided by the shadows of the edges that it sees, and by the curves
//! in which its offset by the gap crosses the other faces.

use super::cells::{Cuts, divide};
use super::imprint::projected;
use super::section::crossings;
use super::shell::{Form, Part, Sample, Shell};
use super::sorting::{Contacts, FaceId, Side};
use super::tile::{self, Tile};
use super::wire::Wire;
use crate::geometry::box_tree::{BoxTree, Ray};
use crate::geometry::{Bounds, Brep, Curve, Face, Patch, Point, ROUND_OFF, Sheet, between, measure, place, short};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// Faces look at each other if the cosine between their normals is less: they are within 25° of parallel.
const OPPOSED: f64 = -0.9;
/// Bodies nearly touch within this share of the model's size, and this share of the smaller one's.
const NEAR: [f64; 2] = [0.02, 0.1];
/// Faces that miss by less, relative to the model, were probably meant to touch.
const HAIRLINE: f64 = 2e-5;
const NOT_BONDED: &str = "but are not bonded";

/// Two bodies that do not touch, though faces of theirs look at each other from near by.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NearMiss {
    /// The lower first.
    pub bodies: [usize; 2],
    /// A round number that joins them, a little more than their distance.
    pub gap: f64,
    pub at: Point,
    /// The one of the two that `at` lies on.
    pub on: usize,
}

/// The exposed faces of each body.
struct Exposed<'a> {
    shells: Vec<Shell<'a>>,
    /// The place of each of those faces in the model.
    numbers: Vec<Vec<usize>>,
    tree: BoxTree,
    /// Of the model.
    size: f64,
    noise: f64,
}

/// What a point sees.
#[derive(Clone, Copy)]
struct Sight {
    from: Point,
    face: FaceId,
    distance: f64,
}

impl Brep {
    /// Makes interfaces of what faces of two sets of bodies see of each other within `gap`.
    pub fn join_across(&mut self, first: &[usize], second: &[usize], gap: f64) {
        let exposed = Exposed::new(self);
        let mut sets = vec![[false; 2]; self.bodies.len()];
        [first, second].iter().enumerate().for_each(|(k, set)| set.iter().for_each(|&body| sets[body][k] = true));
        let may_join = |a: usize, b: usize| (sets[a][0] && sets[b][1]) || (sets[a][1] && sets[b][0]);
        // A gap that is typed as the clearance was drawn must reach.
        let reach = gap * (1.0 + 1e-3) + exposed.noise;
        let (mut contacts, mut left) = (Contacts::default(), BTreeMap::new());
        for (body, shell) in exposed.shells.iter().enumerate().filter(|&(body, _)| sets[body] != [false; 2]) {
            let is_wanted = |other: usize| may_join(body, other);
            let pieces: Vec<_> =
                shell.parts.par_iter().map(|part| exposed.divide(body, part, reach, &is_wanted)).collect();
            for (part, pieces) in shell.parts.iter().zip(pieces) {
                let (face, own) =
                    (shell.faces[part.face], Side { body, source: FaceId { shell: body, face: part.face } });
                let rest = left
                    .entry(exposed.numbers[body][part.face])
                    .or_insert_with(|| Face { skirts: face.skirts.clone(), ..face.blank(body) });
                for (seen, form) in pieces {
                    form.add_to(
                        seen.map_or(&mut *rest, |source| {
                            contacts.side([own, Side { body: source.shell, source }], face)
                        }),
                    );
                }
            }
        }
        let (mut interfaces, unanswered) = contacts.finish();
        for (FaceId { shell, face }, side) in unanswered {
            left.entry(exposed.numbers[shell][face]).or_default().absorb(side);
        }
        interfaces.par_iter_mut().for_each(|interface| interface.width = exposed.width(&interface.sides[0], reach));
        drop(exposed);
        left.into_iter().for_each(|(number, face)| self.faces[number] = face);
        self.interfaces.extend(interfaces);
        if self.warnings.iter().any(|warning| warning.ends_with(NOT_BONDED)) {
            self.warnings.retain(|warning| !warning.ends_with(NOT_BONDED));
            self.warn_of_hairlines();
        }
    }

    /// Among the pairs of bodies that are wanted, the nearest first.
    pub fn near_misses(&self, is_wanted: impl Fn(usize, usize) -> bool + Sync) -> Vec<NearMiss> {
        if self.bodies.len() < 2 {
            return Vec::new();
        }
        let ordered = |[a, b]: [usize; 2]| [a.min(b), a.max(b)];
        let touching: BTreeSet<[usize; 2]> = self
            .interfaces
            .iter()
            .map(|interface| ordered(interface.sides.each_ref().map(|side| side.solid)))
            .collect();
        let exposed = Exposed::new(self);
        let diameter = |body: usize| exposed.shells[body].bounds.size().norm();
        let reach = |a: usize, b: usize| {
            (is_wanted(a, b) && !touching.contains(&ordered([a, b])))
                .then(|| (NEAR[0] * exposed.size).min(NEAR[1] * diameter(a).min(diameter(b))))
        };
        let mut nearest = BTreeMap::<[usize; 2], (usize, Sight)>::new();
        for (own, sight) in exposed.sights(NEAR[0] * exposed.size, &reach) {
            let known = nearest.entry(ordered([own.shell, sight.face.shell])).or_insert((own.shell, sight));
            *known = if sight.distance < known.1.distance { (own.shell, sight) } else { *known };
        }
        let miss = |(bodies, (on, sight)): (_, (_, Sight))| NearMiss {
            bodies,
            gap: rounded_up(sight.distance),
            at: sight.from,
            on,
        };
        let mut misses: Vec<NearMiss> = nearest.into_iter().map(miss).collect();
        misses.sort_by(|a, b| a.gap.total_cmp(&b.gap));
        misses
    }

    pub(super) fn warn_of_hairlines(&mut self) {
        if self.bodies.len() < 2 {
            return;
        }
        let exposed = Exposed::new(self);
        let reach = HAIRLINE * exposed.size;
        let warning = exposed.sights(reach, &|_, _| Some(reach)).first().map(|(own, sight)| {
            let [a, b] = [*own, sight.face].map(|id| exposed.numbers[id.shell][id.face] + 1);
            let (distance, at) = (short(sight.distance), place(&sight.from, self.dimension));
            format!("faces {a} and {b} are only {distance} apart near {at}, {NOT_BONDED}")
        });
        drop(exposed);
        self.warnings.extend(warning);
    }
}

/// The next number of two digits, but for round-off.
fn rounded_up(length: f64) -> f64 {
    let power = length.log10().floor() - 1.0;
    let digits = (length / 10_f64.powf(power) * (1.0 - 1e-4)).ceil();
    format!("{digits}e{power}").parse().unwrap_or(length)
}

impl<'a> Exposed<'a> {
    fn new(brep: &'a Brep) -> Self {
        let numbers = brep.faces_of_bodies();
        let shells: Vec<Shell> =
            numbers.par_iter().map(|own| Shell::new(own.iter().map(|&k| &brep.faces[k]).collect())).collect();
        let all = Bounds::around(shells.iter().map(|shell| shell.bounds));
        let tree = BoxTree::new(shells.iter().map(|shell| shell.bounds));
        Self { shells, numbers, tree, size: all.size().max(), noise: 1024.0 * ROUND_OFF * all.magnitude() }
    }

    /// The parts of other bodies, each within its own reach, that a part may look at.
    fn opposite(&self, body: usize, part: &Part, most: f64, reach: impl Fn(usize) -> Option<f64>) -> Vec<&Part<'a>> {
        let mut found = Vec::new();
        for other in self.tree.meeting(&part.bounds.padded(most)).into_iter().filter(|&other| other != body) {
            let (Some(reach), shell) = (reach(other), &self.shells[other]) else { continue };
            let near = shell.tree().meeting(&part.bounds.padded(reach)).into_iter().map(|k| &shell.parts[k]);
            found.extend(near.filter(|other| part.may_oppose(other, OPPOSED) && part.is_near(other, reach)));
        }
        found
    }

    /// The first face along a normal, if it is another body's and looks back.
    fn look(&self, body: usize, sample: &Sample, reach: f64) -> Option<Sight> {
        let ray = Ray { origin: sample.point, direction: sample.normal, length: reach };
        let mut first: Option<(Sight, f64)> = None;
        for shell in self.tree.along(&ray) {
            self.shells[shell].cast(&ray, |hit| {
                // The ray leaves its own face, and enters the next.
                if hit.cosine < 0.0 && first.is_none_or(|(sight, _)| hit.distance < sight.distance) {
                    let face = FaceId { shell, face: self.shells[shell].parts[hit.part].face };
                    first = Some((Sight { from: sample.point, face, distance: hit.distance }, hit.cosine));
                }
            });
        }
        first.filter(|&(sight, cosine)| sight.face.shell != body && cosine < OPPOSED).map(|(sight, _)| sight)
    }

    /// For each part that has others opposite it, what some of its points see. Gives the part's face too.
    fn sights(&self, most: f64, reach: &(impl Fn(usize, usize) -> Option<f64> + Sync)) -> Vec<(FaceId, Sight)> {
        let of_part = |body: usize, part: &Part| {
            let opposite = self.opposite(body, part, most, |other| reach(body, other));
            // Strips that cross see each other only there.
            let between = opposite.iter().filter_map(|other| {
                part.sample_near(&part.bounds.padded(most).intersection(other.bounds.padded(most)).center())
            });
            let samples = (!opposite.is_empty()).then(|| part.form.samples()).into_iter().flatten().chain(between);
            let is_near = |sight: &Sight| {
                reach(body, sight.face.shell).is_some_and(|reach| (self.noise..=reach).contains(&sight.distance))
            };
            let seen = samples.filter_map(|sample| {
                self.look(body, &sample, most).filter(is_near).filter(|sight| self.is_wide(body, part, &sample, sight))
            });
            seen.map(|sight| (FaceId { shell: body, face: part.face }, sight)).collect::<Vec<_>>()
        };
        let shells = self.shells.par_iter().enumerate();
        shells.flat_map(|(body, shell)| shell.parts.par_iter().flat_map_iter(move |part| of_part(body, part))).collect()
    }

    /// Whether a sight is one of an area, and not of a line or a point at which curved faces come close.
    fn is_wide(&self, body: usize, part: &Part, sample: &Sample, sight: &Sight) -> bool {
        let step = 0.05 * part.bounds.size().norm().min(self.shells[sight.face.shell].bounds.size().norm());
        let [along, across] = if part.wire().is_some() {
            [sample.normal.cross(&Point::z()); 2]
        } else {
            crate::geometry::across(&sample.normal)
        };
        let agrees = |arm: Point| {
            let beside = part.sample_near(&(sample.point + arm * step));
            beside.and_then(|beside| self.look(body, &beside, 2.0 * sight.distance)).is_some()
        };
        [1.0, 0.1].iter().any(|&share| [along, across].iter().all(|arm| agrees(arm * share) || agrees(arm * -share)))
    }

    /// The pieces of a part, each with the face of a wanted body that it sees.
    fn divide<'b>(
        &self,
        body: usize,
        part: &'b Part,
        reach: f64,
        is_wanted: &(impl Fn(usize) -> bool + Sync),
    ) -> Vec<(Option<FaceId>, Form<'b>)> {
        if self.opposite(body, part, reach, |other| is_wanted(other).then_some(reach)).is_empty() {
            return vec![(None, part.form.borrowed())];
        }
        // A third body may be in the way.
        let opposite = self.opposite(body, part, reach, |_| Some(reach));
        let tolerance = (1e-7 * self.size + part.slack).min(0.01 * reach).max(self.noise);
        let mut cuts = Cuts::default();
        if let Some(wire) = part.wire() {
            let lift = |t: f64| wire.curve.at(t) + wire.curve.outward(t).try_normalize(0.0).unwrap_or_default() * reach;
            let offset = Wire::new(Curve::fit_one(lift, self.noise).unwrap_or_else(|best| best));
            for other in opposite.iter().filter_map(|other| other.wire()) {
                let shadows = [other.curve.start(), other.curve.end()]
                    .map(|end| wire.within(&end, 2.0 * reach).map(|found| found.0));
                cuts.add_stops(
                    shadows.into_iter().flatten().chain(offset.meetings(other, tolerance).iter().map(|at| at[0])),
                    tolerance,
                );
            }
        } else if let Some(tile) = part.tile() {
            let offset = offset(tile, reach);
            for other in opposite.iter().filter_map(|other| other.tile()) {
                let [limits, _] = crossings([&offset, other], tolerance);
                cuts.add_trims(limits, tolerance);
                for edge in other.edges().iter().filter(|edge| tile.hull.is_near(&edge.curve.points, 2.0 * reach)) {
                    let shadows = spans_over(edge, tile, 2.0 * reach)
                        .into_iter()
                        .flat_map(|span| projected(edge, span, tile, 4.0 * reach));
                    cuts.add_trims(shadows, tolerance);
                }
            }
        }
        divide(
            part,
            cuts,
            || true,
            |samples| {
                let seen: Vec<FaceId> =
                    samples.iter().filter_map(|sample| Some(self.look(body, sample, reach)?.face)).collect();
                seen.first().copied().filter(|face| 2 * seen.len() > samples.len() && is_wanted(face.shell))
            },
        )
    }

    /// The mean distance that a side looks across.
    fn width(&self, side: &Face, reach: f64) -> f64 {
        let (mut sum, mut area) = (0.0, 0.0);
        for part in &Shell::new(vec![side]).parts {
            let mut own = Face::default();
            part.form.borrowed().add_to(&mut own);
            let weight = measure::area(&own);
            for sight in part.form.samples().iter().filter_map(|sample| self.look(side.solid, sample, reach)) {
                (sum, area) = (sum + weight * sight.distance, area + weight);
            }
        }
        if area > 0.0 { sum / area } else { reach }
    }
}

/// The sheet at a distance along the normals, over the same parameters.
fn offset(tile: &Tile, distance: f64) -> Tile {
    // A pole has no normal of its own.
    let lift = |uv: crate::geometry::Uv| {
        tile.patch().at(uv) + tile::normal(tile.patch(), uv.map(|t| t.clamp(1e-9, 1.0 - 1e-9))) * distance
    };
    let patch = Patch::fit(lift, [3, 3], tile.accuracy() + 1e-8 * distance).unwrap_or_else(|fit| fit.best);
    Tile::new(Sheet { patch, region: tile.region.clone() })
}

/// The stretches of an edge that lie over a patch, or a little beyond its border, within `reach`.
fn spans_over(edge: &Wire, tile: &Tile, reach: f64) -> Vec<[f64; 2]> {
    if tile.is_affine {
        return vec![[0.0, 1.0]];
    }
    let is_over =
        |t: f64| tile.foot(&edge.curve.at(t), reach).is_some_and(|(uv, _)| uv.min() > -0.02 && uv.max() < 1.02);
    let steps = (16.0 * edge.extent([0.0, 1.0]) / tile.speeds.min()).clamp(16.0, 512.0).ceil();
    let mut ends = Vec::from_iter(is_over(0.0).then_some(0.0));
    for step in 0..steps as u32 {
        let (mut span, was_over) = ([step, step + 1].map(|k| f64::from(k) / steps), ends.len() % 2 == 1);
        if is_over(span[1]) != was_over {
            for _ in 0..16 {
                let middle = between(span, 0.5);
                span[usize::from(is_over(middle) != was_over)] = middle;
            }
            ends.push(span[usize::from(!was_over)]);
        }
    }
    ends.push(1.0);
    ends.chunks_exact(2).map(|pair| [pair[0], pair[1]]).filter(|span| span[0] < span[1]).collect()
}
