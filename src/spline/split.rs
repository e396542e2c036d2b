//! Finds the functions whose support falls into several pieces, across a slit or between two fins.
//! With one unknown, such a function would carry heat over the gap.
//!
//! Where a gap ends, the support hangs together around that end, and the function would still
//! bridge the last stretch. There a [`Tip`] is split off it: what lies on one side of the gap,
//! brought to zero at the grid plane before the end. That is a part of the B-spline on a repeated
//! knot, so it is continuous, and on each element it is a sum of that element's functions.

use super::Basis;
use super::flood::{Block, Links};
use super::space::reached;
use crate::embed::{Embedding, Part};
use crate::sets::Sets;
use rayon::prelude::*;
use smallvec::{SmallVec, smallvec};
use std::ops::Range;

/// A function with several unknowns. The first is that of the largest piece.
pub(super) struct Split {
    pub site: usize,
    pub count: u32,
    /// Each part that uses another: the function's index within it, and which unknown.
    pub uses: Vec<(Part, usize, u16)>,
    pub tips: Vec<(Part, Tip)>,
}

/// A share of one of a part's functions that has an unknown of its own. The function keeps the rest.
pub(super) struct Tip {
    /// The function's index within the part.
    pub function: usize,
    /// Which of the function's unknowns.
    pub copy: u16,
    /// The share, as weights of the part's functions.
    pub weights: SmallVec<[(usize, f64); 2]>,
}

/// A side of a gap gets no tip unless it holds this share of an element. Less would gain nothing.
const LEAST_SIDE: f64 = 0.05;

pub(super) fn functions(embedding: &Embedding, bases: &[Basis; 3], active: &[bool]) -> Vec<Split> {
    let grid = &embedding.grid;
    let is_full =
        |element: usize| embedding.parts_of(element).next().is_some_and(|part| embedding.cut_piece(part).is_none());
    let doubtful = reached(bases, (0..grid.element_count()).map(|element| !is_full(element)).collect());
    let links = Links::new(embedding);
    let [nx, ny, _] = bases.map(|basis| basis.len());
    let sites = (0..active.len()).into_par_iter().with_min_len(1024).filter(|&site| active[site] && doubtful[site]);
    let examine = |site: usize| {
        let function = [site % nx, site / nx % ny, site / nx / ny];
        let support = [0, 1, 2].map(|d| bases[d].support(function[d]));
        let flood = links.within(&support);
        let is_connected = |block: &Block| flood.as_ref().is_some_and(|flood| flood.fills(block));
        let doubtful: SmallVec<[Block; 6]> = trimmed(bases, function).filter(|block| !is_connected(block)).collect();
        if doubtful.is_empty() && is_connected(&support) {
            return None;
        }
        Support::new(embedding, bases, function).split(site, &doubtful)
    };
    sites.filter_map(examine).collect()
}

/// The parts under one function, and which of them are linked.
struct Support<'a> {
    bases: &'a [Basis; 3],
    function: [usize; 3],
    block: Block,
    parts: Vec<(Part, [usize; 3])>,
    links: Vec<[usize; 2]>,
    /// By part, in elements.
    volumes: Vec<f64>,
}

/// The blocks that are left of a support without some layers on one side, the largest first.
///
/// The outermost functions have none, since a side of the grid may prescribe them.
fn trimmed(bases: &[Basis; 3], function: [usize; 3]) -> impl Iterator<Item = Block> {
    let outermost = (0..3).any(|d| bases[d].degree > 0 && (function[d] == 0 || function[d] + 1 == bases[d].len()));
    let (support, degree) =
        ([0, 1, 2].map(|d| bases[d].support(function[d])), if outermost { 0 } else { bases[0].degree });
    let sides = (1..degree).flat_map(|layers| (0..6).map(move |side| (layers, side / 2, side % 2 == 1)));
    sides.filter_map(move |(layers, d, upper)| {
        let (mut block, Range { start, end }) = (support.clone(), support[d].clone());
        block[d] = if upper { start..end.saturating_sub(layers) } else { start + layers..end };
        // On its last element a function is a single power, which no multiple of another brings to zero.
        let has_share = if upper { block[d].end + degree > function[d] + 1 } else { block[d].start < function[d] };
        (has_share && !block[d].is_empty()).then_some(block)
    })
}

impl<'a> Support<'a> {
    fn new(embedding: &Embedding, bases: &'a [Basis; 3], function: [usize; 3]) -> Self {
        let block = [0, 1, 2].map(|d| bases[d].support(function[d]));
        let mut parts: Vec<(Part, [usize; 3])> = Vec::new();
        for k in block[2].clone() {
            for j in block[1].clone() {
                for i in block[0].clone() {
                    parts.extend(embedding.parts_of(embedding.grid.element([i, j, k])).map(|part| (part, [i, j, k])));
                }
            }
        }
        parts.sort_unstable_by_key(|entry| entry.0);
        let mut links = Vec::new();
        for (index, &(part, position)) in parts.iter().enumerate() {
            embedding.visit_links(part, position, |other| {
                links.extend(parts.binary_search_by_key(&other, |entry| entry.0).map(|found| [index, found]));
            });
        }
        let volume =
            |part| embedding.cut_piece(part).map_or(1.0, |piece| piece.volume / embedding.grid.element_volume());
        let volumes = parts.iter().map(|entry| volume(entry.0)).collect();
        Self { bases, function, block, parts, links, volumes }
    }

    /// The connected groups of some of the parts, the largest first, each with its volume.
    fn groups(&self, among: impl Fn(usize) -> bool) -> Vec<(f64, Vec<usize>)> {
        let mut sets = Sets::new(self.parts.len());
        self.links.iter().filter(|link| link.iter().all(|&k| among(k))).for_each(|&[a, b]| sets.join(a, b));
        let (labels, count) = sets.labels();
        let mut groups = vec![(0.0, Vec::new()); count];
        for (k, label) in labels.into_iter().enumerate().filter(|&(k, _)| among(k)) {
            groups[label].0 += self.volumes[k];
            groups[label].1.push(k);
        }
        groups.retain(|group| !group.1.is_empty());
        groups.sort_by(|a, b| b.0.total_cmp(&a.0));
        groups
    }

    /// The function's index within the element at a position.
    fn local(&self, at: [usize; 3]) -> usize {
        (0..3).rev().fold(0, |index, d| index * (self.bases[d].degree + 1) + self.function[d] - at[d])
    }

    /// On the element at a position, the function brought to zero at the sides of a smaller block.
    fn tip(&self, block: &Block, at: [usize; 3], copy: u16) -> Tip {
        let own = self.local(at);
        let mut weights = smallvec![(own, 1.0)];
        let mut stride = 1;
        for (d, basis) in self.bases.iter().enumerate() {
            let lower = at[d] == block[d].start && block[d].start > self.block[d].start;
            let upper = at[d] + 1 == block[d].end && block[d].end < self.block[d].end;
            if lower || upper {
                let along = self.function[d] - at[d];
                let (other, ratio) = basis.cancelling(at[d], along, upper);
                weights.push((own + other * stride - along * stride, -ratio));
            }
            stride *= basis.degree + 1;
        }
        Tip { function: own, copy, weights }
    }

    fn split(&self, site: usize, doubtful: &[Block]) -> Option<Split> {
        let pieces = self.groups(|_| true);
        let mut split = Split { site, count: pieces.len() as u32, uses: Vec::new(), tips: Vec::new() };
        for (copy, (_, members)) in pieces.iter().enumerate() {
            let usage = |&k: &usize| (self.parts[k].0, self.local(self.parts[k].1), copy as u16);
            split.uses.extend(members.iter().filter(|_| copy > 0).map(usage));
            let parted = |block: &'_ Block| {
                let inside = |k: usize| (0..3).all(|d| block[d].contains(&self.parts[k].1[d]));
                let mut sides = self.groups(|k| inside(k) && members.binary_search(&k).is_ok());
                sides.retain(|side| side.0 > LEAST_SIDE);
                (sides.len() > 1).then_some((block.clone(), sides))
            };
            let Some((block, sides)) = doubtful.iter().find_map(parted) else { continue };
            for (_, side) in &sides[1..] {
                let tip = |&k: &usize| (self.parts[k].0, self.tip(&block, self.parts[k].1, split.count as u16));
                split.tips.extend(side.iter().map(tip));
                split.count += 1;
            }
        }
        (split.count > 1).then_some(split)
    }
}
