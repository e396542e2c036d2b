//! Finds the functions of one level, site by site, and what each is to the hierarchy.
//!
//! A B-spline that spans a slit, or the slot between two fins, would carry heat over it. So each connected piece of
//! its support is a function of its own. Bodies share no material, so this gives each its own unknowns too.

use super::basis::Basis;
use super::enrichment::{self, Enrichment, local_index};
use super::flood::{self, Block, Flood};
use super::slider::Slider;
use super::support::Support;
use crate::embed::{CellId, Embedding, Level};
use crate::lattice::Position;
use crate::linear::Status;
use rayon::prelude::*;

/// What is done for functions that span a gap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Gaps {
    /// Nothing: a body has one function at a site.
    Ignored,
    /// Each connected piece of a support is a function. The spaces of a refinement are nested.
    Split,
    /// Functions at the end of a gap get halves too.
    Enriched,
}

pub(super) struct Function {
    pub site: Position,
    pub status: Status,
    /// One of the cells that it lives on.
    pub home: u32,
}

/// A cell that uses any but the first function of a site.
pub(super) struct Use {
    pub cell: usize,
    pub site: Position,
    /// Which of the site's functions.
    pub copy: usize,
    /// Its place among the cell's B-splines, or else the half that it is there.
    pub role: Result<usize, Enrichment>,
}

/// The functions in the order of their sites. The first at a site is that of the largest piece.
#[derive(Default)]
pub(super) struct Found {
    pub functions: Vec<Function>,
    pub uses: Vec<Use>,
}

struct Survey<'a> {
    embedding: &'a Embedding,
    level: usize,
    bases: &'a [Basis; 3],
    gaps: Gaps,
    marks: Vec<u8>,
    /// By cell, and one more: how many before it are full leaves with nothing coarser beside them.
    ordinary_before: Vec<u32>,
}

pub(super) fn find(embedding: &Embedding, level: usize, bases: &[Basis; 3], gaps: Gaps) -> Found {
    let Level { lattice, cells, .. } = &embedding.levels[level];
    let mut ordinary_before = vec![0];
    for (index, cell) in cells.iter().enumerate() {
        // Two bodies can meet on a grid plane, where both fill their elements.
        let is_full =
            cell.cut.is_none() || embedding.cut_cell(CellId { level, index }).is_none() && embedding.has_one_body();
        ordinary_before.push(ordinary_before[index] + u32::from(is_full && !cell.refined && cell.hanging_sides == 0));
    }
    let marks = (0..cells.len())
        .into_par_iter()
        .with_min_len(4096)
        .map(|index| flood::marks(embedding, CellId { level, index }));
    let gaps = if level > 0 { gaps.min(Gaps::Split) } else { gaps };
    let survey = Survey { embedding, level, bases, gaps, marks: marks.collect(), ordinary_before };
    let stretches = lattice.smeared(bases.map(|basis| basis.degree));
    let of_stretches = |stretches: &[(std::ops::Range<usize>, usize, usize)]| {
        let (mut found, mut slider) = (Found::default(), Slider::new(lattice));
        stretches
            .iter()
            .for_each(|(xs, j, k)| xs.clone().for_each(|i| survey.examine([i, *j, *k], &mut slider, &mut found)));
        found
    };
    let parts: Vec<Found> = stretches.par_chunks(64).map(of_stretches).collect();
    let mut all =
        Found { functions: Vec::with_capacity(parts.iter().map(|part| part.functions.len()).sum()), uses: Vec::new() };
    for part in parts {
        all.functions.extend(part.functions);
        all.uses.extend(part.uses);
    }
    all
}

impl Survey<'_> {
    fn examine(&self, site: Position, slider: &mut Slider, found: &mut Found) {
        let level = &self.embedding.levels[self.level];
        let block = [0, 1, 2].map(|d| self.bases[d].support(site[d]));
        let (lines, width) = (slider.over(block.clone()), block[0].len());
        let is_ordinary = |line: std::ops::Range<usize>| {
            line.len() == width && (self.ordinary_before[line.end] - self.ordinary_before[line.start]) as usize == width
        };
        if lines.clone().all(is_ordinary) {
            let home = lines.flatten().next().unwrap_or_default() as u32;
            return found.functions.push(Function { site, status: Status::Active, home });
        }
        let core = enrichment::core(self.bases, site).filter(|_| self.gaps == Gaps::Enriched);
        let is_single = match self.gaps {
            Gaps::Ignored => self.embedding.has_one_body(),
            _ => Flood::new(level, &self.marks, &block, lines.clone())
                .is_some_and(|flood| flood.is_connected() && !core.as_ref().is_some_and(|core| flood.has_gap(core))),
        };
        if is_single {
            return found.functions.push(self.function(site, &block, lines.flatten()));
        }
        let (support, first) =
            (Support::new(self.embedding, self.level, &block, self.gaps != Gaps::Ignored), found.functions.len());
        let pieces = support.pieces();
        for (copy, piece) in pieces.iter().enumerate() {
            found.functions.push(self.function(site, &block, piece.members().map(|(cell, _)| cell)));
            let used = |(cell, element)| Use { cell, site, copy, role: Ok(local_index(self.bases, site, element)) };
            found.uses.extend(piece.members().filter(|_| copy > 0).map(used));
        }
        let Some(core) = core else { return };
        let unrefined = pieces.iter().filter(|piece| piece.members().all(|(cell, _)| !level.cells[cell].refined));
        for half in unrefined.flat_map(|piece| enrichment::of_piece(piece, self.bases, site, &core)) {
            let copy = found.functions.len() - first;
            found.functions.push(Function { site, status: Status::Active, home: half[0].0 as u32 });
            found.uses.extend(half.into_iter().map(|(cell, half)| Use { cell, site, copy, role: Err(half) }));
        }
    }

    /// The function that lives on some cells of a block. There must be one at least.
    fn function(&self, site: Position, block: &Block, mut members: impl Iterator<Item = usize>) -> Function {
        let Level { grid, lattice, cells } = &self.embedding.levels[self.level];
        let home = members.next().unwrap_or_default();
        let mut status = Status::Refined;
        for index in std::iter::once(home).chain(members) {
            let hangs = |side: &crate::embed::Side| cells[index].hanging_sides >> side.index() & 1 == 1;
            let stays_in_block = |side| {
                grid.neighbour(lattice.position(index), side)
                    .is_some_and(|beyond| block[side.axis].contains(&beyond[side.axis]))
            };
            if cells[index].hanging_sides != 0 && grid.sides().filter(hangs).any(stays_in_block) {
                status = Status::Hanging;
                break;
            }
            if !cells[index].refined {
                status = Status::Active;
                // Nothing hangs on the base level.
                if self.level == 0 {
                    break;
                }
            }
        }
        Function { site, status, home: home as u32 }
    }
}
