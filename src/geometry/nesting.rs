//! Which closed shells are cavities of which.

use super::{Face, overlay};
use rayon::prelude::*;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Role {
    pub cavity: bool,
    /// The solid that the shell bounds, numbered from 0 in the order of the outer shells.
    pub solid: usize,
}

/// The role of each shell, whichever way it faces, given its signed volume and a way to make it one face.
pub(crate) fn roles(volumes: &[f64], shell: impl Fn(usize) -> Face + Sync) -> Vec<Role> {
    let mut roles = vec![Role::default(); volumes.len()];
    if volumes.len() == 1 {
        return roles;
    }
    let outward = |k: usize| {
        let mut face = shell(k);
        if volumes[k] < 0.0 {
            face.flip();
        }
        face
    };
    let positions = overlay::positions(&(0..volumes.len()).into_par_iter().map(outward).collect::<Vec<_>>());
    // Of two that hold each other, the one that is drawn as a cavity lies around the one that fills it.
    let is_around = |outer: usize, inner: usize| {
        !positions[outer].within.contains(&inner) || (volumes[outer] < 0.0 && volumes[inner] > 0.0)
    };
    let around = |inner: usize| positions[inner].within.iter().copied().filter(move |&outer| is_around(outer, inner));
    let depths: Vec<usize> = (0..volumes.len()).map(|shell| around(shell).count()).collect();
    let parent = |shell: usize| around(shell).filter(|&outer| depths[outer] < depths[shell]).max_by_key(|&k| depths[k]);
    let mut order: Vec<usize> = (0..volumes.len()).collect();
    order.sort_by_key(|&shell| depths[shell]);
    for shell in order {
        // One that is drawn like its parent and passes through a third is a body that was pushed into both.
        let is_body = |parent: usize| positions[shell].straddles && volumes[shell] * volumes[parent] > 0.0;
        roles[shell].cavity = parent(shell).is_some_and(|parent| !roles[parent].cavity && !is_body(parent));
    }
    roles.iter_mut().filter(|role| !role.cavity).enumerate().for_each(|(number, role)| role.solid = number);
    for shell in 0..volumes.len() {
        if let Some(parent) = parent(shell).filter(|_| roles[shell].cavity) {
            roles[shell].solid = roles[parent].solid;
        }
    }
    roles
}
