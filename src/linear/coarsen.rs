//! The next coarser level of multigrid: every second site, with linear interpolation between.
//!
//! A coarse site gets one unknown per connected group of the fine unknowns under it, so that
//! no level joins the two sides of a gap or of a contact.

use super::galerkin::Prolongation;
use super::matrix::Symmetric;
use super::operator::Operator;
use super::transfer::{Transfer, Weights};
use super::{Axis, Band, CHUNK, Separable};
use crate::lattice::{Lattice, positions};
use crate::sets::Sets;
use rayon::prelude::*;
use smallvec::SmallVec;
use std::ops::Range;
use std::sync::Arc;

/// The coarsening of one axis.
struct Halving {
    /// For each coarse site, its fine sites and their weights.
    children: Vec<(Range<usize>, [f32; 3])>,
    axis: Axis,
}

impl Halving {
    fn new(fine: &Axis, halve: bool) -> Self {
        let (n, x) = (fine.abscissae.len(), &fine.abscissae);
        let kept: Vec<usize> = (0..n).filter(|&i| !halve || i % 2 == 0 || i == n - 1).collect();
        let free = fine.fixed[0]..n - fine.fixed[1];
        let hat = |k: usize| {
            let (before, own, after) = (kept[k.saturating_sub(1)], kept[k], kept[(k + 1).min(kept.len() - 1)]);
            let sites = (before + 1).min(own).max(free.start)..after.max(own + 1).min(free.end);
            // Weights with few bits keep their sums at exactly 1.
            let weight = |i: usize| {
                let foot = x[if i < own { before } else { after }];
                if i == own {
                    1.0
                } else {
                    ((x[i] - foot) / (x[own] - foot) * 1024.0).round_ties_even() as f32 / 1024.0
                }
            };
            let mut weights = [0.0; 3];
            weights.iter_mut().zip(sites.clone()).for_each(|(out, i)| *out = weight(i));
            (sites.start..sites.end.max(sites.start), weights)
        };
        let children: Vec<_> = (0..kept.len()).map(hat).collect();
        let coupled =
            |a: &Range<usize>, b: &Range<usize>| !a.is_empty() && !b.is_empty() && b.start < a.end + fine.mass.reach;
        let reach_of = |k: usize| {
            (k..kept.len().min(k + 20)).rfind(|&l| coupled(&children[k].0, &children[l].0)).map_or(0, |l| l - k)
        };
        let reach = (0..kept.len()).map(reach_of).max().unwrap_or(0);
        let galerkin = |band: &Band| {
            let mut coarse = Band::zeros(kept.len(), reach);
            for (k, (rows, left)) in children.iter().enumerate() {
                for l in coarse.columns(k) {
                    for (i, &a) in rows.clone().zip(left) {
                        let near =
                            children[l].0.clone().zip(children[l].1).filter(|(j, _)| band.columns(i).contains(j));
                        near.for_each(|(j, b)| coarse.add(k, l, f64::from(a) * f64::from(b) * band.at(i, j)));
                    }
                }
            }
            coarse
        };
        let axis = Axis {
            mass: galerkin(&fine.mass),
            stiffness: galerkin(&fine.stiffness),
            abscissae: kept.iter().map(|&i| x[i]).collect(),
            spacing: fine.spacing * if halve { 2.0 } else { 1.0 },
            fixed: [0; 2],
        };
        Self { children, axis }
    }
}

/// The Galerkin product with the interpolation. `None` if no axis is long enough to be halved.
///
/// Any weights will do for a preconditioner, and single precision halves their traffic.
pub(super) fn coarsen(fine: &Operator) -> Option<(Transfer<f32>, Operator)> {
    let axes = &fine.separable.axes;
    let long = |axis: &&Axis| axis.abscissae.len() > 3;
    // Stretched elements are first coarsened across, where the coupling is strong.
    let finest = axes.iter().filter(long).map(|axis| axis.spacing).reduce(f64::min)?;
    let halvings = axes.each_ref().map(|axis| Halving::new(axis, long(&axis) && axis.spacing < 1.7 * finest));
    let (lattice, children) = groups(fine, &halvings);
    let transfer = Transfer::from_children(children, fine.len());

    let mut beside_copies = vec![false; fine.len()];
    for coarse in (0..lattice.len()).filter(|&coarse| lattice.copy(coarse) > 0) {
        for &(child, _) in transfer.children.row(coarse) {
            fine.visit_from(child as usize, 0, |other, _| beside_copies[other] = true);
        }
    }
    let describe = |coarse: usize| {
        let (position, children) = (lattice.position(coarse), transfer.children.row(coarse));
        let expected: usize = (0..3).map(|d| halvings[d].children[position[d]].0.len()).product();
        let complete = children.len() == expected && lattice.copy(coarse) == 0;
        let any = |test: &dyn Fn(usize) -> bool| children.iter().any(|&(child, _)| test(child as usize));
        let rough = !complete || any(&|child| fine.rough[child] || beside_copies[child]);
        (rough, rough || any(&|child| !fine.is_regular(child)))
    };
    let (rough, stored): (Vec<bool>, Vec<bool>) =
        (0..lattice.len()).into_par_iter().with_min_len(CHUNK).map(describe).unzip();

    let matrix = transfer.galerkin(fine, &|row| stored[row], None);
    let separable = Separable { axes: halvings.map(|halving| halving.axis), ..fine.separable };
    let piece = (0..lattice.len()).map(|coarse| fine.piece[transfer.children.row(coarse)[0].0 as usize]).collect();
    let fixed = vec![false; lattice.len()];
    Some((transfer, Operator::new(Arc::new(lattice), separable, matrix, rough, fixed, piece)))
}

/// The coarse unknowns, and the fine ones under each.
fn groups(fine: &Operator, halvings: &[Halving; 3]) -> (Lattice, Weights<f32>) {
    let shape = halvings.each_ref().map(|halving| halving.children.len());
    let line = |line: usize| {
        let mut out = (Vec::with_capacity(shape[0]), Vec::new(), Vec::new());
        for i in 0..shape[0] {
            let under = [
                &halvings[0].children[i],
                &halvings[1].children[line % shape[1]],
                &halvings[2].children[line / shape[1]],
            ];
            let weighted = |k: usize| {
                (k as u32, (0..3).map(|d| under[d].1[fine.lattice.position(k)[d] - under[d].0.start]).product())
            };
            let mut members: SmallVec<[(u32, f32); 32]> = SmallVec::new();
            fine.lattice.within(under.map(|(sites, _)| sites.clone())).for_each(|k| members.push(weighted(k)));
            let sizes = sort_into_groups(fine, &mut members);
            out.0.push(sizes.len() as u32);
            out.1.extend(sizes);
            out.2.extend_from_slice(&members);
        }
        out
    };
    let lines: Vec<_> = (0..shape[1] * shape[2]).into_par_iter().map(line).collect();
    let (counts, sizes, entries): (Vec<_>, Vec<_>, Vec<_>) = lines.into_iter().collect();
    let sites = positions(shape.map(|n| 0..n)).zip(counts.into_iter().flatten());
    let lattice = Lattice::new(shape, sites.flat_map(|(site, count)| std::iter::repeat_n(site, count as usize)), true);
    (lattice, Weights::new(sizes.into_iter().flatten(), entries.concat()))
}

/// Orders unknowns by the groups that the matrix connects, the largest first, and returns their sizes.
pub(super) fn sort_into_groups(fine: &Operator, members: &mut [(u32, f32)]) -> SmallVec<[u32; 2]> {
    let n = members.len();
    if members.iter().all(|member| !fine.rough[member.0 as usize]) {
        return (n > 0).then_some(n as u32).into_iter().collect();
    }
    let mut sets = Sets::new(n);
    let mut groups = n;
    // The middle one is coupled to all the others, unless there is a gap.
    for a in (0..n).map(|k| (k + n / 2) % n) {
        for (b, member) in members.iter().enumerate() {
            if sets.root(a) != sets.root(b) && fine.couples(members[a].0 as usize, member.0) {
                sets.join(a, b);
                groups -= 1;
            }
        }
        if groups == 1 {
            return smallvec::smallvec![n as u32];
        }
    }
    let (labels, count) = sets.labels();
    let mut sizes = vec![0u32; count];
    labels.iter().for_each(|&label| sizes[label] += 1);
    let mut labelled: Vec<_> = labels.into_iter().zip(members.iter().copied()).collect();
    labelled.sort_by_key(|&(label, _)| (std::cmp::Reverse(sizes[label]), label));
    members.iter_mut().zip(labelled).for_each(|(member, entry)| *member = entry.1);
    sizes.sort_by_key(|&size| std::cmp::Reverse(size));
    sizes.into()
}
