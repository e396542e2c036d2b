//! Bonds the solids of an assembly: where two touch, the contact area becomes an interface.

mod border;
mod contact;

use super::{Bounds, Brep, Curve, Face, Interface, Point, Sheet, across, place, short};
use crate::sets::Sets;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::borrow::Cow;
use std::collections::BTreeMap;

/// Faces touch if they are this close, relative to the model, beyond the gaps at their own edges.
const CONTACT: f64 = 1e-6;
/// Faces that miss by less than this many tolerances were probably meant to touch.
const NEAR_MISS: f64 = 20.0;

/// A sheet or a facet of a face; its facets are numbered after its sheets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Part {
    face: usize,
    index: usize,
}

/// Removes the areas in which different solids touch. Faces keep their numbers, even if nothing is left of them.
pub(crate) fn bond(brep: &mut Brep) {
    if brep.faces.iter().all(|face| face.solid == brep.faces[0].solid) {
        return;
    }
    let bounds = brep.bounds();
    let tolerance_of = |face: &Face| {
        // Meshes are stored in single precision.
        let rounding = if face.facets.len() > 1 { f64::from(f32::EPSILON) * bounds.magnitude() } else { 0.0 };
        let gap = face.skirts.iter().map(|skirt| skirt.width).fold(0.0, f64::max);
        0.5 * CONTACT * bounds.size().max() + rounding + 2.0 * gap
    };
    let tolerances: Vec<f64> = brep.faces.iter().map(tolerance_of).collect();
    let faces = &brep.faces;
    let tolerance = |pair: &[Part; 2]| tolerances[pair[0].face] + tolerances[pair[1].face];
    let promising = |pair: &[Part; 2]| match pair.map(|part| sheet(faces, part)) {
        [Some(a), Some(b)] => contact::may_touch([&a.patch, &b.patch], NEAR_MISS * tolerance(pair)),
        _ => false,
    };
    let pairs: Vec<[Part; 2]> = neighbours(faces, &tolerances).into_par_iter().filter(promising).collect();
    let joints: Vec<Joint> = linked(&pairs).into_par_iter().map(|pairs| Joint::new(faces, pairs, tolerance)).collect();
    brep.leak = joints.iter().map(|joint| joint.mismatch).fold(brep.leak, f64::max);
    brep.gap = brep.gap.max(brep.leak);
    brep.warnings.extend(joints.iter().find_map(|joint| joint.warning.clone()));
    let mut interfaces = BTreeMap::new();
    for (pair, sheets) in joints.iter().flat_map(|joint| &joint.shared) {
        let numbers = pair.map(|part| part.face);
        let side = |face: usize| Face { kind: faces[face].kind, solid: faces[face].solid, ..Face::default() };
        let interface = interfaces.entry(numbers).or_insert_with(|| Interface { sides: numbers.map(side), width: 0.0 });
        interface.sides.iter_mut().zip(sheets).for_each(|(side, sheet)| side.sheets.extend(sheet.clone()));
    }
    brep.interfaces.extend(interfaces.into_values());
    replace(&mut brep.faces, joints.into_iter().flat_map(|joint| joint.changed).collect());
}

/// The result of bonding some parts that have nothing to do with any others.
#[derive(Default)]
struct Joint {
    /// What is left of the parts that were in contact.
    changed: FxHashMap<Part, Sheet>,
    /// The two sides of each contact.
    shared: Vec<([Part; 2], [Option<Sheet>; 2])>,
    mismatch: f64,
    warning: Option<String>,
}

impl Joint {
    fn new(faces: &[Face], mut pairs: Vec<[Part; 2]>, tolerance: impl Fn(&[Part; 2]) -> f64) -> Self {
        let mut joint = Self::default();
        pairs.retain(|pair| {
            let Some([a, b]) = joint.sheets(faces, pair) else { return false };
            let Some(contact) = contact::find([&a, &b], tolerance(pair)) else { return true };
            let patches = [a, b].map(|sheet| sheet.patch.clone());
            joint.shared.push((*pair, [0, 1].map(|k| Sheet::narrowed(&patches[k], contact.shared[k].clone()))));
            let sheets = patches.into_iter().zip(contact.regions).map(|(patch, region)| Sheet { patch, region });
            joint.changed.extend(pair.iter().copied().zip(sheets));
            joint.mismatch = joint.mismatch.max(contact.mismatch);
            false
        });
        joint.warning = pairs.iter().find_map(|pair| {
            let [a, b] = joint.sheets(faces, pair)?;
            let (distance, at) = contact::near_miss([&a, &b], NEAR_MISS * tolerance(pair))?;
            let ([a, b], distance, at) = (pair.map(|part| part.face + 1), short(distance), place(&at, 3));
            Some(format!("faces {a} and {b} are only {distance} apart near {at}, but are not bonded"))
        });
        joint
    }

    /// What is left of two parts, if anything is of both.
    fn sheets<'a>(&'a self, faces: &'a [Face], pair: &[Part; 2]) -> Option<[Cow<'a, Sheet>; 2]> {
        let left = |part: Part| self.changed.get(&part).map(Cow::Borrowed).or_else(|| sheet(faces, part));
        let [a, b] = pair.map(|part| left(part).filter(|sheet| !sheet.region.is_empty()));
        Some([a?, b?])
    }
}

/// The pairs in groups that have no part in common.
fn linked(pairs: &[[Part; 2]]) -> Vec<Vec<[Part; 2]>> {
    let mut groups = Sets::new(pairs.len());
    let mut first_pair = FxHashMap::default();
    for (number, pair) in pairs.iter().enumerate() {
        pair.iter().for_each(|&part| groups.join(*first_pair.entry(part).or_insert(number), number));
    }
    groups.members().iter().map(|members| members.iter().map(|&number| pairs[number]).collect()).collect()
}

/// A part as a sheet; `None` for a collapsed facet.
fn sheet(faces: &[Face], Part { face, index }: Part) -> Option<Cow<'_, Sheet>> {
    let face = &faces[face];
    face.sheets.get(index).map(Cow::Borrowed).or_else(|| {
        let [a, b, c] = face.facets[index - face.sheets.len()];
        let edges = [(a, b), (b, c), (c, a)].map(|(from, to)| Curve::line(from, to));
        Sheet::planar(&a, across(&(b - a).cross(&(c - a)).try_normalize(0.0)?), &edges).map(Cow::Owned)
    })
}

fn replace(faces: &mut [Face], mut changed: FxHashMap<Part, Sheet>) {
    for (number, face) in faces.iter_mut().enumerate() {
        let mut remains = Vec::new();
        let mut parts = (0..).map(|index| changed.remove(&Part { face: number, index }));
        let mut is_unchanged = || parts.next().flatten().map(|sheet| remains.push(sheet)).is_none();
        face.sheets.retain(|_| is_unchanged());
        face.facets.retain(|_| is_unchanged());
        face.sheets.extend(remains.into_iter().filter_map(|sheet| Sheet::narrowed(&sheet.patch, sheet.region)));
    }
}

/// The pairs of parts of different solids whose boxes meet, in a fixed order.
fn neighbours(faces: &[Face], tolerances: &[f64]) -> Vec<[Part; 2]> {
    let count = faces.iter().map(|face| face.solid + 1).max().unwrap_or(0);
    let mut solids: Vec<Vec<(Bounds, Part)>> = vec![Vec::new(); count];
    for (number, face) in faces.iter().enumerate() {
        let boxes = face.sheets.iter().map(|sheet| sheet.patch.hull()).chain(face.facets.iter().map(Bounds::of));
        let padded = boxes.map(|bounds| bounds.padded(NEAR_MISS * tolerances[number]));
        solids[face.solid].extend(padded.zip((0..).map(|index| Part { face: number, index })));
    }
    let around = |parts: &Vec<(Bounds, Part)>| parts.iter().fold(Bounds::empty(), |all, part| all.union(part.0));
    let boxes: Vec<(Bounds, usize)> = solids.iter().map(around).zip(0..).collect();
    let mut pairs = Vec::new();
    for [a, b] in meeting([boxes.clone(), boxes.clone()]).into_iter().filter(|[a, b]| a < b) {
        let common = boxes[a].0.intersection(boxes[b].0);
        let near = |solid: usize| solids[solid].iter().copied().filter(|part| part.0.meets(&common)).collect();
        pairs.extend(meeting([near(a), near(b)]));
    }
    pairs.sort_unstable();
    pairs
}

/// The pairs of boxes that meet, one from each list, by a sweep along the axis that separates best.
fn meeting<T: Copy>(mut lists: [Vec<(Bounds, T)>; 2]) -> Vec<[T; 2]> {
    let boxes = || lists.iter().flatten().map(|entry| entry.0);
    let (total, extent) =
        (boxes().map(|bounds| bounds.size()).sum::<Point>(), boxes().fold(Bounds::empty(), Bounds::union));
    let axis = total.component_div(&extent.size()).imin();
    lists.iter_mut().for_each(|list| list.sort_by(|a, b| a.0.min[axis].total_cmp(&b.0.min[axis])));
    let (mut pairs, mut next) = (Vec::new(), [0, 0]);
    while let (Some(a), Some(b)) = (lists[0].get(next[0]), lists[1].get(next[1])) {
        let side = usize::from(b.0.min[axis] < a.0.min[axis]);
        let &(bounds, item) = [a, b][side];
        let ahead = lists[1 - side][next[1 - side]..].iter().take_while(|other| other.0.min[axis] <= bounds.max[axis]);
        let found = ahead.filter(|other| other.0.meets(&bounds));
        pairs.extend(found.map(|other| if side == 0 { [item, other.1] } else { [other.1, item] }));
        next[side] += 1;
    }
    pairs
}

#[cfg(test)]
mod tests;
