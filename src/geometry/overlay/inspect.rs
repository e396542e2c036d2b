//! What the reader of a file asks about its shells: which lie in which, and whether one passes through itself.

use super::ROUGH;
use super::scene::Scene;
use super::shell::{Part, Sample, Shell};
use super::tolerance::Tolerances;
use crate::geometry::box_tree::{BoxTree, Ray};
use crate::geometry::{Bounds, Face, Point, across, extent, measure};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// About so many places of a body are probed, and at least one of each face.
const PROBED: usize = 512;
/// The directions of the rays at a place, across its normal and along it.
const TILTS: [[f64; 3]; 3] = [[0.213, 0.127, 1.0], [0.173, -0.291, -1.0], [-0.347, 0.089, 1.0]];

/// How a closed shell lies to others. Touching is not leaving.
#[derive(Clone, Default)]
pub(crate) struct Position {
    /// Those that hold all of it.
    pub within: BTreeSet<usize>,
    /// Whether another holds a part of it only.
    pub straddles: bool,
}

/// For shells that face outward, each given as one face. They are divided where they meet, so no part is overlooked.
pub(crate) fn positions(faces: &[Face]) -> Vec<Position> {
    let all: Vec<Shell> = faces.par_iter().map(|face| Shell::new(vec![face])).collect();
    let involved = involved(faces, &all);
    let shells: Vec<Shell> = (0..).zip(all).filter(|(k, _)| involved.contains(k)).map(|(_, shell)| shell).collect();
    let numbers = Vec::from_iter(involved);
    let measures: Vec<_> = shells.par_iter().map(|shell| measure::of_body(&shell.faces, 3, ROUGH)).collect();
    let size = shells.iter().map(|shell| shell.bounds.size().max()).fold(0.0, f64::max);
    let (tolerances, ignored) = (Tolerances::new(&shells, &measures, size), BTreeMap::new());
    let scene = Scene::new(&shells, &tolerances, &ignored, &|_| Some(0));
    let mut positions = vec![Position::default(); faces.len()];
    for (shell, sorted) in scene.sort(&vec![true; shells.len()]) {
        let others = sorted.holders.into_iter().flatten().filter(|&other| other != shell);
        let within: BTreeSet<usize> = others.map(|other| numbers[other]).collect();
        positions[numbers[shell]] = Position { straddles: sorted.overlaps.len() > within.len(), within };
    }
    positions
}

/// The shells of the pairs in which no point of one is plainly outside the other. Dividing the rest would be wasted.
fn involved(faces: &[Face], shells: &[Shell]) -> BTreeSet<usize> {
    let boxes: Vec<Bounds> = faces.par_iter().map(|face| extent::of_faces(std::slice::from_ref(face))).collect();
    let tree = BoxTree::new(boxes.iter().copied());
    let may_hold = |outer: usize, inner: usize| {
        let (around, own, parts) = (&shells[outer], &boxes[inner], &shells[inner].parts);
        let reach = 1e-5 * boxes[outer].size().norm() + 2.0 * (around.slack + shells[inner].slack);
        let mut samples = parts.iter().step_by(1 + parts.len() / 16).flat_map(|part| part.form.samples());
        boxes[outer].distance(&own.min).max(boxes[outer].distance(&own.max)) <= 2.0 * reach
            && samples.all(|Sample { point, .. }| around.holds(&point) || around.nearest(&point, reach).is_some())
    };
    let pairs = |inner: usize| {
        let near = tree.meeting(&Bounds::of([&boxes[inner].center()])).into_iter();
        near.filter(move |&outer| outer != inner && may_hold(outer, inner)).flat_map(move |outer| [inner, outer])
    };
    (0..shells.len()).into_par_iter().flat_map_iter(pairs).collect()
}

/// The first face of a solid beside which the winding number is neither 0 nor 1, with such a place.
pub(crate) fn tangle(faces: Vec<&Face>) -> Option<(usize, Point)> {
    let shell = Shell::new(faces);
    let stride = shell.parts.len().div_ceil(PROBED);
    let per_part = PROBED.div_ceil(shell.parts.len().max(1));
    let tangle = |part: &Part| {
        // A ray may slip through a gap, so any one that finds no fault clears the place.
        let is_wrong = |sample: &Sample| {
            let mut rays = TILTS.iter().map(|tilt| windings(&shell, sample, part.slack, tilt));
            rays.all(|found| found.is_some_and(|sides| sides.iter().any(|winding| !(0..=1).contains(winding))))
        };
        part.form.samples().into_iter().take(per_part).find(is_wrong).map(|sample| (part.face, sample.point))
    };
    let faces: Vec<&[Part]> = shell.parts.chunk_by(|a, b| a.face == b.face).collect();
    faces.into_par_iter().with_min_len(8).find_map_first(|parts| parts.iter().step_by(stride).find_map(tangle))
}

/// The winding numbers on the two sides of a point of the boundary, by one ray; `None` if that grazes.
/// They are taken beyond the `slack`, within which faces may be in either order.
fn windings(shell: &Shell, Sample { point, normal }: &Sample, slack: f64, tilt: &[f64; 3]) -> Option<[i32; 2]> {
    let [x, y] = across(&normal.try_normalize(0.0)?);
    let direction = (x * tilt[0] + y * tilt[1] + normal * tilt[2]).normalize();
    let clear = 4.0 * slack + 1e-6 * shell.bounds.size().norm() + 1e-13 * shell.bounds.magnitude();
    let (ray, mut windings) = (Ray { origin: point - direction * clear, direction, length: f64::INFINITY }, [0; 2]);
    let is_clean = shell.cast(&ray, |hit| {
        let passed = if hit.distance < 2.0 * clear { 1 } else { 2 };
        windings[..passed].iter_mut().for_each(|winding| *winding += if hit.cosine > 0.0 { 1 } else { -1 });
    });
    is_clean.then_some(windings)
}
