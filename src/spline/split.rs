//! Finds the functions that span a gap, such as a slit or the slot between two fins.
//! With one unknown, such a function would carry heat over the gap.
//!
//! A function gets one unknown for each connected piece of its support. Where the gap ends within
//! the support, that is one piece, so its [`Half`]s get unknowns too.

use super::Basis;
use super::flood::{Block, Links};
use super::space::reached;
use super::support::{Region, Support};
use crate::embed::{Embedding, Part};
use rayon::prelude::*;

/// A function with several unknowns. The first is that of the largest piece.
pub(super) struct Split {
    pub site: usize,
    pub count: u32,
    /// Each part that uses another: the function's index within it, and which unknown.
    pub uses: Vec<(Part, usize, u32)>,
    /// Each part of a half, and which unknown that has.
    pub halves: Vec<(Part, Half, u32)>,
}

/// On one part: a function on one side of one of its knots, brought to zero at that knot.
///
/// It is a piece of a B-spline on the repeated knot: continuous, and on each element a sum of that
/// element's functions. It lets the solution kink there, and part sooner behind the end of a gap.
/// The function's own unknown keeps the rest, so the sum of all remains 1.
pub(super) struct Half {
    /// The function's index within the part.
    pub function: usize,
    /// Another of the part's functions, and the multiple of it that is taken off.
    pub less: (usize, f64),
}

/// Material of less than this share of an element is not worth an unknown.
const LEAST_VOLUME: f64 = 0.05;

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
        let (block, core) = ([0, 1, 2].map(|d| bases[d].support(function[d])), core(bases, function));
        let is_plain = links
            .within(&block)
            .is_some_and(|flood| flood.is_connected() && !core.as_ref().is_some_and(|core| flood.has_gap(core)));
        if is_plain { None } else { split(&Support::new(embedding, &block), bases, site, function, core) }
    };
    sites.filter_map(examine).collect()
}

/// The middle three or four layers of a function's support, in which a gap earns it halves.
///
/// Linear functions have no halves. Nor do the outermost ones, which a side of the grid may prescribe.
fn core(bases: &[Basis; 3], function: [usize; 3]) -> Option<Block> {
    let outermost = (0..3).any(|d| bases[d].degree > 0 && (function[d] == 0 || function[d] + 1 == bases[d].len()));
    let rim = bases[0].degree.checked_sub(2).filter(|_| !outermost)? / 2;
    let core = [0, 1, 2].map(|d| match bases[d].degree {
        0 => 0..1,
        degree => (function[d] + rim).saturating_sub(degree)..(function[d] + 1).saturating_sub(rim).min(bases[d].cells),
    });
    core.iter().all(|layers| !layers.is_empty()).then_some(core)
}

fn split(
    support: &Support,
    bases: &[Basis; 3],
    site: usize,
    function: [usize; 3],
    core: Option<Block>,
) -> Option<Split> {
    let local = |at: [usize; 3]| (0..3).rev().fold(0, |index, d| index * (bases[d].degree + 1) + function[d] - at[d]);
    let pieces = support.pieces();
    let mut split = Split { site, count: pieces.len() as u32, uses: Vec::new(), halves: Vec::new() };
    for (copy, piece) in pieces.iter().enumerate() {
        if copy > 0 {
            split.uses.extend(piece.members().map(|(part, at)| (part, local(at), copy as u32)));
        }
        if !core.as_ref().is_some_and(|core| piece.has_gap(core, LEAST_VOLUME)) {
            continue;
        }
        for (axis, basis) in bases.iter().enumerate().filter(|(_, basis)| basis.degree > 0) {
            let stride: usize = bases[..axis].iter().map(|basis| basis.degree + 1).product();
            for upper in [true, false] {
                for (beside, side) in halves(piece, basis, axis, function[axis], upper) {
                    let own = function[axis] - beside;
                    let (other, ratio) = basis.cancelling(beside, own, !upper);
                    split.halves.extend(side.members().map(|(part, at)| {
                        let less = if at[axis] == beside {
                            (local(at) + other * stride - own * stride, ratio)
                        } else {
                            (0, 0.0)
                        };
                        (part, Half { function: local(at), less }, split.count)
                    }));
                    split.count += 1;
                }
            }
        }
    }
    (split.count > 1).then_some(split)
}

/// The regions of a function's upper or lower halves along an axis, each with the element beside its knot.
///
/// The upper half at the middle knot brings the kink. At the first knot beyond which the piece falls
/// apart, each region but the largest brings a jump. More halves would make the functions dependent.
fn halves<'a>(
    piece: &Region<'a>,
    basis: &Basis,
    axis: usize,
    function: usize,
    upper: bool,
) -> Vec<(usize, Region<'a>)> {
    let (mut halves, mut has_jump) = (Vec::new(), false);
    for left_out in 1..basis.degree {
        let Some(beside) = basis.beside_knot(function, left_out, upper) else { continue };
        let holds = |at: [usize; 3]| if upper { at[axis] >= beside } else { at[axis] <= beside };
        let has_kink = upper && left_out == basis.degree.div_ceil(2) && piece.volume_of(|at| !holds(at)) > LEAST_VOLUME;
        if has_kink || !has_jump {
            let mut sides = piece.pieces_of(holds);
            sides.retain(|side| side.volume > LEAST_VOLUME);
            has_jump |= sides.len() > 1;
            halves.extend(sides.into_iter().skip(usize::from(!has_kink)).map(|side| (beside, side)));
        }
    }
    halves
}
