//! The area in which two sheets lie back to back, and what is left of them without it.
//!
//! Both borders are split where they meet. Each stretch then lies inside the other sheet, outside
//! it, or along its border, and only those inside are carried over into the other's parameters.

use super::border::{Border, Edge, project};
use crate::geometry::{Bounds, Patch, Point, Sheet, Trim, Uv, joints, region};
use std::cell::Cell;

pub(super) struct Contact {
    /// What is left of each sheet's region.
    pub regions: [Vec<Trim>; 2],
    /// What each has lost.
    pub shared: [Vec<Trim>; 2],
    /// How far its two sides disagree.
    pub mismatch: f64,
}

/// Where a stretch of one border lies.
#[derive(Clone, Copy, PartialEq)]
enum Lie {
    Outside,
    Inside,
    /// Along the other border, with both sheets on the same side of it.
    Shared,
}

/// Subtracts two sheets from each other, where they face each other within the tolerance.
pub(super) fn find(sheets: [&Sheet; 2], tolerance: f64) -> Option<Contact> {
    if !may_touch(sheets.map(|sheet| &sheet.patch), tolerance) {
        return None;
    }
    let [mut a, mut b] = [0, 1].map(|k| Border::new(sheets[k], &sheets[1 - k].patch.hull(), tolerance));
    a.cut(&mut b, tolerance);
    let borders = [&a, &b];
    let mut mismatch: f64 = 0.0;
    let stretches = [0, 1].map(|k| stretches(borders[k], borders[1 - k], tolerance, &mut mismatch));
    if stretches.iter().flatten().all(|stretch| stretch.1 == Lie::Outside) {
        return None;
    }
    let (mut regions, mut shared) = ([Vec::new(), Vec::new()], [Vec::new(), Vec::new()]);
    for k in 0..2 {
        let inside = stretches[1 - k].iter().filter(|stretch| stretch.1 == Lie::Inside);
        let carried: Vec<Trim> =
            inside.flat_map(|(trim, _)| carry(trim, &sheets[1 - k].patch, borders[k], tolerance)).collect();
        let own = |kept: bool| {
            stretches[k].iter().filter(move |(_, lie)| (*lie == Lie::Outside) == kept).map(|own| own.0.clone())
        };
        let contact = own(false).chain(carried.iter().cloned().map(Trim::reversed)).collect();
        let contact = closed(contact, &sheets[k].patch, tolerance, &mut 0.0)?;
        if k == 0 {
            mismatch = mismatch.max(separation(&contact, borders, tolerance)?);
        }
        shared[k] = contact;
        regions[k] = closed(own(true).chain(carried).collect(), &sheets[k].patch, tolerance, &mut mismatch)?;
        if width(&regions[k], &sheets[k].patch) <= 0.25 * tolerance {
            regions[k].clear();
        }
    }
    Some(Contact { regions, shared, mismatch })
}

/// The distance and a place, if samples show that two sheets lie back to back within `reach`.
pub(super) fn near_miss(sheets: [&Sheet; 2], reach: f64) -> Option<(f64, Point)> {
    let (mut across, mut hits) = (0, Vec::new());
    for [own, other] in [sheets, [sheets[1], sheets[0]]] {
        let hull = other.patch.hull().padded(reach);
        // No two of these lie on one parameter line, along which the sheets may be tangent.
        for uv in (0..13).map(|k| Uv::new(f64::from(k) + 0.5, f64::from(k * 5 % 13) + 0.5) / 13.0) {
            let point = own.patch.at(uv);
            if hull.distance(&point) > 0.0 || region::winding(&own.region, uv) <= 0 {
                continue;
            }
            let (foot, distance) = project(&other.patch, &point, None, 1e-6 * reach);
            if region::winding(&other.region, foot) > 0 {
                across += 1;
                let opposed = normal(&own.patch, uv).dot(&normal(&other.patch, foot)) < 0.0;
                hits.extend((opposed && distance <= reach).then_some((distance, point)));
            }
        }
    }
    hits.first().copied().filter(|_| hits.len() == across && across > 2)
}

fn normal(patch: &Patch, uv: Uv) -> Point {
    let [_, du, dv] = patch.frame(uv);
    du.cross(&dv).normalize()
}

/// An area needs room in two directions, and a plane can only touch what lies in it and faces the other way.
pub(super) fn may_touch(patches: [&Patch; 2], tolerance: f64) -> bool {
    let flat = patches.map(|patch| patch.is_affine(tolerance));
    let common = patches[0].hull().padded(tolerance).intersection(patches[1].hull().padded(tolerance));
    if common.size().iter().filter(|&&side| side > 2.5 * tolerance).count() < 2 {
        return false;
    }
    let sizes = patches.map(|patch| patch.hull().size().norm());
    let plane = usize::from((flat[1], sizes[1]) > (flat[0], sizes[0]));
    if !flat[plane] {
        return true;
    }
    let (up, origin) = (normal(patches[plane], Uv::zeros()), patches[plane].points[0]);
    let reach = tolerance * (2.0 * sizes[1 - plane] / sizes[plane]).max(2.0);
    patches[1 - plane].points.iter().all(|point| up.dot(&(point - origin)).abs() <= reach)
        && up.dot(&normal(patches[1 - plane], Uv::repeat(0.5))) < -0.9
}

/// The whole region of `own` in stretches, with consecutive ones that lie alike kept in one.
fn stretches(own: &Border, other: &Border, tolerance: f64, mismatch: &mut f64) -> Vec<(Trim, Lie)> {
    let mut edges = own.edges.iter().peekable();
    let mut stretches = Vec::new();
    for (number, trim) in own.sheet.region.iter().enumerate() {
        let Some(edge) = edges.next_if(|edge| edge.trim == number) else {
            stretches.push((trim.clone(), Lie::Outside));
            continue;
        };
        // A pole is a point with no direction. Closing the chain restores it where it is needed.
        if edge.hull.size().max() <= 2.001 * tolerance {
            continue;
        }
        let lie = |pair: &[f64]| ([pair[0], pair[1]], lie(edge, [pair[0], pair[1]], other, tolerance, mismatch));
        let parts: Vec<([f64; 2], Lie)> = edge.stops(tolerance).windows(2).map(lie).collect();
        for alike in parts.chunk_by(|a, b| a.1 == b.1) {
            stretches.push((trim.part(alike[0].0[0], alike[alike.len() - 1].0[1]), alike[0].1));
        }
    }
    stretches
}

fn lie(edge: &Edge, [from, to]: [f64; 2], other: &Border, tolerance: f64, mismatch: &mut f64) -> Lie {
    // A stretch may touch the other border, so the first sample that is clear of it decides.
    let samples = [0.47, 0.21, 0.82, 0.04, 0.97].map(|share| from + (to - from) * share);
    let (mut widest, mut opposed): (f64, _) = (0.0, 0);
    for t in samples {
        let point = edge.curve.at(t);
        let Some((distance, tangent)) = other.nearest_edge(&point).filter(|near| near.0 <= tolerance) else {
            if other.sheet.patch.hull().distance(&point) > tolerance {
                return Lie::Outside;
            }
            let (uv, distance) = project(&other.sheet.patch, &point, None, 1e-6 * tolerance);
            let inside = distance <= tolerance && region::winding(&other.sheet.region, uv) > 0;
            *mismatch = mismatch.max(if inside { distance } else { 0.0 });
            return if inside { Lie::Inside } else { Lie::Outside };
        };
        widest = widest.max(distance);
        opposed += usize::from(tangent.dot(&edge.curve.tangent(t)) < 0.0);
    }
    // The sheets face opposite ways, so borders with the material on the same side run against each other.
    if 2 * opposed < samples.len() {
        return Lie::Outside;
    }
    *mismatch = mismatch.max(widest);
    Lie::Shared
}

/// A trim of one patch in the parameters of another.
fn carry(trim: &Trim, from: &Patch, onto: &Border, tolerance: f64) -> Vec<Trim> {
    let patch = &onto.sheet.patch;
    if from.is_affine(onto.noise) && patch.is_affine(onto.noise) {
        let [origin, du, dv] = patch.frame(Uv::zeros());
        let across = du.cross(&dv) / du.cross(&dv).norm_squared();
        let duals = [dv.cross(&across), across.cross(&du)];
        return vec![trim.map(|uv| Uv::from(duals.map(|dual| dual.dot(&(from.at(*uv) - origin)))))];
    }
    let (speeds, previous) = (speeds(patch), Cell::new(None));
    let image = |t: f64| onto.project_near(&from.at(trim.at(t)), &previous, tolerance).0.component_mul(&speeds);
    let pieces = Trim::fit(image, [0.0, 1.0], 64.0 * onto.noise);
    pieces.iter().map(|(_, piece)| piece.map(|point| point.component_div(&speeds))).collect()
}

/// About the length of a unit step of each parameter.
fn speeds(patch: &Patch) -> Uv {
    let [_, du, dv] = patch.frame(Uv::repeat(0.5));
    Uv::new(du.norm(), dv.norm())
}

/// About the mean width of a region, in space.
fn width(region: &[Trim], patch: &Patch) -> f64 {
    let speeds = speeds(patch);
    let length: f64 = region.iter().map(|trim| Bounds::of(&trim.points).size().component_mul(&speeds).norm()).sum();
    if length > 0.0 { 2.0 * region::area(region) * speeds.product() / length } else { 0.0 }
}

/// The distance between the patches, if the contact has any width and they lie back to back all over it.
fn separation(contact: &[Trim], [own, other]: [&Border; 2], tolerance: f64) -> Option<f64> {
    let patch = &own.sheet.patch;
    if width(contact, patch) <= 0.25 * tolerance {
        return None;
    }
    let bounds = region::bounds(contact);
    let lattice = (0..9).map(|k| Uv::new(f64::from(k % 3) + 0.47, f64::from(k / 3) + 0.53) / 3.0);
    let lattice = lattice.map(|share| bounds.min + bounds.size().component_mul(&share));
    // A narrow contact may hold none of them. Its border is close to both patches in any case.
    let on_border = contact.iter().take(2).map(|trim| trim.at(0.5));
    let is_pole = |uv: Uv| patch.frame(uv)[1..].iter().any(|slope| slope.norm() <= tolerance);
    let (mut widest, previous) = (0.0_f64, Cell::new(None));
    for uv in on_border.chain(lattice.filter(|&uv| region::winding(contact, uv) > 0)) {
        let point = patch.at(uv);
        let (foot, distance) = other.project_near(&point, &previous, tolerance);
        if distance > tolerance || (!is_pole(uv) && normal(patch, uv).dot(&normal(&other.sheet.patch, foot)) > 0.0) {
            return None;
        }
        widest = widest.max(distance);
    }
    Some(widest)
}

/// Joins the loose ends of a chain by moving the later curve's, or by a line where that is no small move.
fn closed(mut chain: Vec<Trim>, patch: &Patch, tolerance: f64, mismatch: &mut f64) -> Option<Vec<Trim>> {
    let ends: Vec<Uv> = chain.iter().flat_map(|trim| [trim.start(), trim.end()]).collect();
    let mut loose = Vec::new();
    for (point, excess) in region::loose_ends(&chain) {
        let here = (0..ends.len()).rev().filter(|&end| ends[end] == point && (end % 2 == 1) == (excess > 0));
        loose.extend(here.take(excess.unsigned_abs() as usize));
    }
    let points: Vec<Point> = ends.iter().map(|&uv| patch.at(uv)).collect();
    let speeds = speeds(patch);
    for pair in joints::pair_off(&points, &mut loose, 8.0 * tolerance, |a, b| a % 2 != b % 2) {
        let (kept, moved) = (pair[0].min(pair[1]), pair[0].max(pair[1]));
        *mismatch = mismatch.max((points[kept] - points[moved]).norm());
        // At a pole, ends that meet in space are far apart in parameters.
        if (ends[kept] - ends[moved]).component_mul(&speeds).norm() > 16.0 * tolerance {
            let (from, to) = if kept % 2 == 1 { (kept, moved) } else { (moved, kept) };
            chain.push(Trim::line(ends[from], ends[to]));
        } else {
            let trim = &mut chain[moved / 2];
            let index = moved % 2 * trim.degree();
            trim.points[index] = ends[kept];
        }
    }
    chain.retain(|trim| trim.degree() > 1 || trim.start() != trim.end());
    loose.is_empty().then_some(chain)
}
