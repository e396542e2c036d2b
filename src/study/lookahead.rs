//! Refines along edges by several levels in one step, where that costs less than further steps would.
//!
//! A singular solution keeps much of a leaf's error in those children that hold the edge. Their errors can be foretold
//! well enough to mark them too. This only chooses elements: the next step estimates its own error.
//! The constants are empirical.

use super::marking::{Mark, holding};
use crate::Result;
use crate::embed::{CellId, CellName, Embedding, Fragment};
use crate::geometry::Point;
use rayon::prelude::*;

/// The share of a leaf's error that stays with a re-entrant right angle: 2^(-4/3).
const STAYING: f64 = 0.4;
/// A child is marked if the share of the error that it removes is at least this times the share of leaves that it adds.
const WORTH: f64 = 0.4;
/// A step whose leaves have grown by this factor is large enough to be worth a solve.
const MOST_GROWTH: f64 = 4.0;
/// Below this growth a step insures itself, and goes on until the error is likely to be `ENOUGH` of the tolerance.
const CHEAP_GROWTH: f64 = 2.5;
const ENOUGH: f64 = 0.7;
const MOST_LEVELS: usize = 3;
/// The sine of the least angle at which one surface counts as falling away from another.
const CONVEX: f64 = 0.2;

/// Refines the `marks` of an `old` embedding in a copy of it, and their children on the first `levels` as far as is
/// worth it. Collective.
pub(super) fn refine(
    (old, embedding): (&Embedding, &mut Embedding),
    marks: Vec<Mark>,
    degree: usize,
    levels: usize,
) -> Result<()> {
    let (ranks, mut marks) = (old.ranks(), worst_first(marks));
    let count = |embedding: &Embedding| ranks.total(embedding.own_leaves().count()) as f64;
    let (first, mut before) = (count(old), count(old));
    for pass in 1..=MOST_LEVELS {
        let (marked_in, cells) = (if pass == 1 { old } else { &*embedding }, marks.iter().map(|mark| mark.cell));
        let names: Vec<CellName> = cells.clone().map(|cell| marked_in.name(cell)).collect();
        // A finer B-spline has an unknown only if all of its support is refined.
        let elements = marked_in.elements_around(&cells.collect::<Vec<_>>(), degree / 2);
        embedding.refine(elements, degree.saturating_sub(1).max(1))?;

        let now = count(embedding);
        let cost = (now - std::mem::replace(&mut before, now)) / ranks.total(marks.len()) as f64;
        let affordable = ((MOST_GROWTH * first - now) / cost).floor();
        if pass == MOST_LEVELS || affordable < 1.0 {
            break;
        }
        let (least_share, least_excess) =
            (WORTH * cost / now / (1.0 - STAYING), if now < CHEAP_GROWTH * first { ENOUGH } else { 1.0 });
        let wanted = |(mark, _): &(&Mark, _)| mark.excess > least_excess && STAYING * mark.share >= least_share;
        let heirs =
            marks.par_iter().zip(names).filter(wanted).flat_map_iter(|(mark, name)| heirs(embedding, mark, name));
        marks = worst_first(heirs.filter(|heir| heir.share >= least_share && heir.cell.level < levels).collect());
        if !ranks.any(!marks.is_empty()) {
            break;
        }
        let shares: Vec<_> = marks.iter().map(|mark| (mark.share, mark.cell)).collect();
        marks.truncate(holding(ranks, &shares, [0.0, affordable]));
    }
    Ok(())
}

/// With one mark for each leaf, which several results may have marked.
fn worst_first(mut marks: Vec<Mark>) -> Vec<Mark> {
    marks.sort_by(|a, b| a.cell.cmp(&b.cell).then(b.share.total_cmp(&a.share)));
    marks.dedup_by(|other, kept| {
        other.cell == kept.cell && {
            kept.excess = kept.excess.max(other.excess);
            true
        }
    });
    marks.sort_by(|a, b| b.share.total_cmp(&a.share));
    marks
}

/// Those children of a marked cell that keep its singular error.
fn heirs(embedding: &Embedding, mark: &Mark, name: CellName) -> impl Iterator<Item = Mark> + use<> {
    let children = embedding.named(name).into_iter().flat_map(|parent| embedding.children(parent));
    let on_edge: Vec<CellId> = children.filter(|&child| holds_edge(embedding, child)).collect();
    // About half of what is left lies in such children.
    let (share, excess) = (STAYING * mark.share / on_edge.len() as f64, mark.excess * (1.0 + STAYING) / 2.0);
    on_edge.into_iter().map(move |cell| Mark { cell, share, excess })
}

/// Whether a leaf may hold a singular edge: two surfaces meet there that do not fall away from each other, or one of
/// which is a contact.
fn holds_edge(embedding: &Embedding, cell: CellId) -> bool {
    let fragments = |cell: CellId| embedding.fragments(cell).filter(|own| !own.origin.skirt);
    let rises = |a: &Fragment, b: &Fragment| {
        let (outward, toward) =
            (a.bases.iter().map(|base| base.flux).sum::<Point>(), b.hull().center() - a.hull().center());
        embedding.exposed_face(a).is_none() || outward.dot(&toward) >= -CONVEX * outward.norm() * toward.norm()
    };
    // An edge on a plane of the grid has its two surfaces in different cells.
    let (bounds, body) = (embedding.bounds(cell), embedding.cell(cell).body);
    let around = embedding.levels[cell.level].lattice.around(embedding.element(cell), 1);
    let around = around.map(|index| CellId { index, ..cell }).filter(|&own| embedding.cell(own).body == body);
    let reaches = |own: &Fragment| own.corners().iter().any(|at| bounds.distance(at) <= embedding.precision.weld);
    fragments(cell).any(|a| {
        let mut others = around.clone().flat_map(fragments).filter(|b| a.origin.surface != b.origin.surface);
        others.any(|b| reaches(b) && (rises(a, b) || rises(b, a)))
    })
}
