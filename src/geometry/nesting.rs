//! Which closed shells are cavities of which.

use super::weld::Finder;
use super::{Bounds, Point};
use rustc_hash::FxHashMap;

/// How many points of each shell are tested against the others.
const PROBES: usize = 9;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Role {
    pub cavity: bool,
    /// The solid that the shell bounds, numbered from 0 in the order of the outer shells.
    pub solid: usize,
}

/// The role of each shell, whichever way it faces, given its triangles and signed volume.
pub(crate) fn roles(shells: &[Vec<[Point; 3]>], volumes: &[f64]) -> Vec<Role> {
    let mut roles = vec![Role::default(); shells.len()];
    if shells.len() == 1 {
        return roles;
    }
    let boxes: Vec<Bounds> = shells.iter().map(|shell| Bounds::of(shell.iter().flatten())).collect();
    // A body that fills a cavity exactly lies in it, not around it.
    let rank = |shell: usize| volumes[shell].abs() * if volumes[shell] < 0.0 { 1.0 + 1e-3 } else { 1.0 };
    let mut parents: Vec<Option<usize>> = vec![None; shells.len()];
    let mut inside: Vec<_> = probes_inside(shells, volumes, &boxes).into_iter().collect();
    inside.sort_unstable();
    for ([inner, outer], count) in inside {
        let slack = 1e-2 * boxes[inner].size().norm();
        let boxed = boxes[outer].distance(&boxes[inner].min).max(boxes[outer].distance(&boxes[inner].max)) <= slack;
        let is_within = boxed && count + 1 >= PROBES;
        if is_within && rank(outer) > rank(inner) && parents[inner].is_none_or(|parent| rank(outer) < rank(parent)) {
            parents[inner] = Some(outer);
        }
    }
    let mut order: Vec<usize> = (0..shells.len()).collect();
    order.sort_by(|&a, &b| rank(b).total_cmp(&rank(a)));
    for shell in order {
        roles[shell].cavity = parents[shell].is_some_and(|parent| !roles[parent].cavity);
    }
    roles.iter_mut().filter(|role| !role.cavity).enumerate().for_each(|(number, role)| role.solid = number);
    for (shell, parent) in parents.into_iter().enumerate() {
        if let (Some(parent), true) = (parent, roles[shell].cavity) {
            roles[shell].solid = roles[parent].solid;
        }
    }
    roles
}

/// For pairs of shells, how many probes of the first lie inside the second.
fn probes_inside(shells: &[Vec<[Point; 3]>], volumes: &[f64], boxes: &[Bounds]) -> FxHashMap<[usize; 2], usize> {
    let probe = |number: usize| {
        let (shell, k) = (number / PROBES, number % PROBES);
        let Some(&[a, b, c]) = shells[shell].get(k * shells[shell].len() / PROBES) else { return Point::zeros() };
        // Uneven weights keep the ray off other triangles' edges; the step inward keeps touching apart from overlap.
        let inward = (c - a).cross(&(b - a)).try_normalize(0.0).unwrap_or_default() * volumes[shell].signum();
        let depth =
            (1e-5 * boxes[shell].size().norm()).min(0.1 * volumes[shell].abs() / boxes[shell].size().norm_squared());
        a + (b - a) * 0.327_519_3 + (c - a) * 0.271_828_2 + inward * depth
    };
    let probes: Vec<Point> = (0..shells.len() * PROBES).map(probe).collect();
    let finder = Finder::new(&probes, (0..probes.len()).collect());
    let mut inside = FxHashMap::default();
    for (outer, shell) in shells.iter().enumerate() {
        let near: Vec<usize> = finder.near(&boxes[outer], 0.0).filter(|probe| probe / PROBES != outer).collect();
        if near.is_empty() {
            continue;
        }
        let near = Finder::new(&probes, near);
        let mut windings: FxHashMap<usize, i32> = FxHashMap::default();
        for triangle in shell {
            let mut shadow = Bounds::of(triangle);
            shadow.min.z = f64::NEG_INFINITY;
            near.near(&shadow, 0.0)
                .for_each(|probe| *windings.entry(probe).or_default() += crossing(triangle, &probes[probe]));
        }
        for (probe, _) in windings.into_iter().filter(|&(_, winding)| winding != 0) {
            *inside.entry([probe / PROBES, outer]).or_default() += 1;
        }
    }
    inside
}

/// The sign with which a ray up from a point passes through a triangle, or 0.
fn crossing(triangle: &[Point; 3], from: &Point) -> i32 {
    let arms = triangle.map(|corner| corner - from);
    let shares = [1, 2, 0].map(|k| arms[k].xy().perp(&arms[(k + 1) % 3].xy()));
    let height: f64 = (0..3).map(|k| shares[k] * arms[k].z).sum();
    let all = |sign: f64| i32::from(shares.iter().chain([&height]).all(|share| share * sign > 0.0));
    all(1.0) - all(-1.0)
}
