//! Applies a `[[refine]]` entry.

use super::balance::rebalanced;
use super::memory::{Census, Work, shortage};
use crate::embed::{CellId, Embedding, Fragment, Grid};
use crate::geometry::{Bounds, Point, place};
use crate::model::{Model, Refinement};
use crate::{Error, Result, text};
use rayon::prelude::*;

/// A set's test is sharpened by halving a box so often. Intervals alone overestimate.
const HALVINGS: usize = 2;

/// The finest level that the entries ask for.
pub(super) fn depth(entries: &[Refinement], grid: &Grid) -> usize {
    entries.iter().map(|entry| level_for(entry.size.value, grid)).max().unwrap_or(0)
}

/// The first level whose elements are no longer than `size`.
fn level_for(size: f64, grid: &Grid) -> usize {
    (grid.spacing_range().1 / size * (1.0 - 1e-9)).log2().ceil().clamp(0.0, 64.0) as usize
}

/// Refines level by level, so that the cut of each says where the next is needed. Collective.
pub(super) fn apply(
    model: &Model,
    entry: &Refinement,
    embedding: &mut Embedding,
    degree: usize,
    work: Work,
) -> Result<()> {
    let target = level_for(entry.size.value, embedding.grid());
    for level in 0..target.max(1) {
        let met = entry.cells(embedding, level);
        if !work.ranks.any(!met.is_empty()) {
            // Intervals may have promised more on a coarser level than a finer one keeps.
            return Err(entry.misses(embedding.dimension()));
        }
        if level == target {
            break;
        }
        admit(entry, embedding, (level, &met), target - level, work)?;
        // A B-spline has the small size only if all of its support is refined.
        let marked = embedding.elements_around(&met, if level + 1 == target { degree.div_ceil(2) } else { 0 });
        embedding.refine(marked, degree).map_err(|error| error.at(&entry.size.place))?;
        rebalanced(model, embedding)?.into_iter().for_each(|even| *embedding = even);
    }
    Ok(())
}

/// Refuses a refinement whose finest level cannot fit in memory, from what is certain `remaining` levels before it.
fn admit(
    entry: &Refinement,
    embedding: &Embedding,
    (level, met): (usize, &[CellId]),
    remaining: usize,
    work: Work,
) -> Result<()> {
    let (grid, scale) = (embedding.grid_on(level), 2f64.powi(remaining as i32));
    let (dimension, side) = (grid.dimension as i32, grid.element_volume() / grid.spacing_range().0);
    let is_within = |cell: &&CellId| {
        entry.within.as_ref().is_none_or(|set| set.predicate.on_box(&embedding.bounds(**cell)) == Some(true))
    };
    let certain = met.iter().filter(|_| entry.at.is_none()).filter(is_within);
    let area: f64 = certain.clone().flat_map(|&cell| entry.fragments(embedding, cell)).map(Fragment::area).sum();
    let volume: f64 = certain.filter(|_| entry.on.is_none()).map(|&cell| embedding.volume(cell)).sum();
    let [area, volume, count] = work.ranks.sums([area, volume, met.len() as f64]);
    let touched = area / side * scale.powi(dimension - 1);
    let filled =
        (volume / grid.element_volume() * scale.powi(dimension)).max(2f64.powi(dimension) * count).max(3.0 * touched);
    let needed = Census { sites: 2.0 * filled, filled, touched, cut: touched }.bytes(grid.dimension, work);
    let free = work.free(needed);
    let cause =
        || format!("at least {} elements of this size would {}", text::digits(filled, 2), shortage(needed, free));
    if needed <= free { Ok(()) } else { Err(entry.size.error(cause())) }
}

impl Refinement {
    /// This rank's own cells of a level that it applies to, refined or not.
    fn cells(&self, embedding: &Embedding, level: usize) -> Vec<CellId> {
        let Some(own) = embedding.levels.get(level) else { return Vec::new() };
        let slack = embedding.precision.weld + 1e-6 * own.grid.spacing_range().0;
        let is_met = |&cell: &CellId| {
            let bounds = embedding.bounds(cell).padded(slack);
            self.at.is_none_or(|at| bounds.distance(&at) <= 1e-3 * own.grid.spacing_range().0)
                && self.within.as_ref().is_none_or(|set| {
                    meets(&|bounds| set.predicate.on_box(bounds), bounds, own.grid.dimension, HALVINGS)
                })
        };
        let mut candidates: Vec<CellId> = if self.on.is_none() {
            (0..own.cells.len()).map(|index| CellId { level, index }).collect()
        } else {
            // Only leaves keep their fragments.
            let leaves = embedding
                .touched
                .iter()
                .filter(|leaf| leaf.level >= level && self.fragments(embedding, **leaf).next().is_some());
            leaves.map(|&leaf| (level..leaf.level).fold(leaf, |cell, _| embedding.parent(cell))).collect()
        };
        candidates.sort_unstable();
        candidates.dedup();
        candidates.into_par_iter().with_min_len(256).filter(|&cell| embedding.owns(cell)).filter(is_met).collect()
    }

    /// A leaf's fragments on the entry's faces, or all of them if it names none.
    fn fragments<'e>(&self, embedding: &'e Embedding, cell: CellId) -> impl Iterator<Item = &'e Fragment> {
        embedding.fragments(cell).filter(|fragment| self.on.as_ref().is_none_or(|on| on[fragment.origin.surface]))
    }

    fn misses(&self, dimension: usize) -> Error {
        let cause = match (&self.at, &self.within) {
            (Some(at), _) => format!("the point {} lies outside the domain", place(at, dimension)),
            (None, Some(set)) => {
                let what = if self.on.is_some() { "these faces" } else { "the domain" };
                format!("\"{}\" holds no part of {what}", text::excerpt(&set.written))
            }
            (None, None) => "these faces have no area".into(),
        };
        Error::input(cause).at(&self.place)
    }
}

/// Whether a box may meet a set.
fn meets(on_box: &dyn Fn(&Bounds) -> Option<bool>, bounds: Bounds, dimension: usize, halvings: usize) -> bool {
    on_box(&bounds).unwrap_or_else(|| {
        let half = 0.5 * bounds.size();
        let child = |corner: usize| {
            let min = bounds.min + Point::from_fn(|d, _| (corner >> d & 1) as f64 * half[d]);
            Bounds { min, max: Point::from_fn(|d, _| if d < dimension { min[d] + half[d] } else { bounds.max[d] }) }
        };
        halvings == 0 || (0..1 << dimension).any(|corner| meets(on_box, child(corner), dimension, halvings - 1))
    })
}
