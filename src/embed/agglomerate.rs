//! Agglomeration: hands each sliver over to the cell beside it.
//!
//! A sliver along a grid plane would need a penalty so large that its round-off spoils the solution. As a part of
//! its neighbour it takes that element's polynomials, extended by a hair. It is the idea of aggregated elements
//! (Badia, Verdugo and Martín 2018), kept for the thinnest cells. All thresholds here are empirical.

use super::cut_cell::CutCell;
use super::grid::Grid;
use super::hierarchy::{CellId, Embedding, Level};
use crate::geometry::{Bounds, place};
use crate::{Error, Result};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// A cell no thicker than this share of an element is a sliver. The jump that the extension leaves
/// between elements is of this order to the power degree + 1.
const THICKNESS: f64 = 3e-5;
/// A sliver stays with its host's children, so it must still be this thin in an element of the finest level.
const THICKNESS_ON_FINEST: f64 = 4e-3;

/// How far the polynomials of a `host` box would have to reach to cover a `guest`, in elements.
pub(super) fn reach(host: &Bounds, guest: &Bounds, grid: &Grid) -> f64 {
    let beyond = (host.min - guest.min).sup(&(guest.max - host.max));
    (0..grid.dimension).map(|d| beyond[d] / grid.spacing()[d]).fold(0.0, f64::max)
}

impl Embedding {
    /// Moves each sliver among a level's new cut cells, which are those from `first` on, into a neighbour.
    /// Returns whether there was any.
    pub(super) fn agglomerate(&mut self, level: usize, first: usize) -> Result<bool> {
        let grid = self.levels[level].grid;
        let noise = 4.0 * self.precision.snap / grid.spacing_range().0;
        let thin = THICKNESS.min(THICKNESS_ON_FINEST * 0.5f64.powi(self.options.depth.saturating_sub(level) as i32));
        let thickness = if self.options.stabilized { thin.max(noise) } else { noise };
        let new =
            self.levels[level].cells.iter().enumerate().filter_map(|(index, cell)| Some((index, cell.cut? as usize)));
        let new: Vec<(usize, usize)> = new.filter(|&(_, cut)| cut >= first).collect();
        let linings: Vec<bool> = new
            .par_iter()
            .with_min_len(256)
            .map(|&(_, cut)| self.is_lining(level, &self.cut_cells[cut], thickness))
            .collect();
        new.iter().zip(linings).for_each(|(&(_, cut), lining)| self.cut_cells[cut].lining = lining);

        let (mut hosts, mut dropped) = (FxHashMap::default(), FxHashSet::default());
        for &(index, cut) in &new {
            match self.host(CellId { level, index }, &self.cut_cells[cut], first, thickness) {
                // Its owner judges it, since its host may lie beyond this rank's window.
                Err(_) if !self.owns(CellId { level, index }) => dropped.extend([index]),
                Err(_) if self.is_debris(&self.cut_cells[cut], &grid) => dropped.extend([index]),
                host => hosts.extend(host?.map(|host| (index, host))),
            }
        }
        if hosts.is_empty() && dropped.is_empty() {
            return Ok(false);
        }
        for &(index, guest) in &new {
            // Each host has more volume than its guest, so this ends.
            let Some(host) = std::iter::successors(hosts.get(&index), |host| hosts.get(host)).last() else { continue };
            let Level { lattice, cells, .. } = &mut self.levels[level];
            let host = *cells[*host].cut.get_or_insert_with(|| {
                self.cut_cells.push(CutCell::filling(lattice.position(*host), &grid, &self.precision));
                self.cut_cells.len() as u32 - 1
            });
            if let Ok([guest, host]) = self.cut_cells.get_disjoint_mut([guest, host as usize]) {
                host.take_in(guest);
            }
        }
        let kept = self.levels[level]
            .entries()
            .enumerate()
            .filter(|(index, _)| !hosts.contains_key(index) && !dropped.contains(index));
        let window = (level == 0).then_some(&self.partition.window);
        self.levels[level] = Level::new(grid, kept.map(|(_, entry)| entry).collect(), window);
        Ok(true)
    }

    /// At a re-entrant corner a sliver is an L, which fills little of its box and which no one neighbour could take over.
    fn is_lining(&self, level: usize, cut: &CutCell, thickness: f64) -> bool {
        let grid = &self.levels[level].grid;
        let area: f64 = cut.fragments().map(|fragment| fragment.area()).sum();
        let open: f64 = cut.components[0].sides.iter().map(|side| side.face.area).sum();
        let filled = |&index: &u32| self.volume(CellId { level, index: index as usize }) > 1e-2 * grid.element_volume();
        let boxed: f64 = cut.bounds.size().iter().take(grid.dimension).product();
        cut.volume <= (thickness * grid.spacing_range().0 * area).min(1e-2 * boxed)
            && open > 0.7 * area
            && cut.neighbours.iter().any(filled)
    }

    /// Whether its volume is within the error of the cut.
    fn is_hollow(&self, cut: &CutCell, grid: &Grid) -> bool {
        let area: f64 = cut.signed_bases().map(|(base, _)| base.area.abs()).sum();
        cut.volume <= self.precision.snap * area + cut.defect * grid.element_volume()
    }

    /// Whether it holds only skirts, and strips no wider than the model's gaps. They may stick out of a body.
    fn is_debris(&self, cut: &CutCell, grid: &Grid) -> bool {
        let area: f64 = cut.fragments().filter(|own| !own.origin.skirt).map(|own| own.area().abs()).sum();
        area <= self.precision.weld * grid.spacing_range().1.powi(grid.dimension as i32 - 2)
    }

    /// The cell of its level that is to take a cut cell over, if that is a sliver. Fails if it has no volume
    /// and nothing is near.
    fn host(&self, id: CellId, cut: &CutCell, first: usize, thickness: f64) -> Result<Option<usize>> {
        let (level, grid) = (&self.levels[id.level], self.grid_of(id));
        // Most cells are far too large to be slivers.
        if cut.whole || cut.volume > (thickness + 2.0 * cut.defect + 1e-2) * grid.element_volume() {
            return Ok(None);
        }
        // A child always hangs together with other cells, unless its link is narrower than the cut's precision.
        let is_stray = id.level > 0 && cut.neighbours.is_empty() && self.cell(id).hanging_sides == 0;
        let hollow = self.is_hollow(cut, grid);
        let cell = |index: usize| CellId { index, ..id };
        let can_host = |&index: &usize| {
            let suits = |other: &CutCell| !self.is_hollow(other, grid) && (hollow || other.volume > cut.volume);
            let other = &level.cells[index];
            // What is known of older cut cells, such as their moments, must stay true.
            let is_open = !other.refined && other.cut.is_none_or(|other| other as usize >= first);
            is_open && other.body == self.cell(id).body && self.geometry(cell(index)).is_none_or(suits)
        };
        let close = |&index: &usize| reach(&self.element_bounds(cell(index)), &cut.bounds, grid) <= thickness;
        let linked = cut.neighbours.iter().map(|&index| index as usize).filter(close).filter(can_host);
        if let Some(host) = linked.max_by(|&a, &b| self.volume(cell(a)).total_cmp(&self.volume(cell(b)))) {
            return Ok(Some(host));
        }
        // An opening narrower than the cut's precision leaves no link, so the nearest cell will do.
        let distance = |index: usize| reach(&self.bounds(cell(index)), &cut.bounds, grid);
        let nearest = level
            .lattice
            .around(cut.element(), 1)
            .filter(can_host)
            .min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        let thinnest = (0..grid.dimension).map(|d| cut.bounds.size()[d] / grid.spacing()[d]).fold(1.0, f64::min);
        match nearest {
            _ if is_stray && (!hollow || nearest.is_some()) => Ok(nearest),
            _ if !hollow || cut.lining => {
                Ok(nearest.filter(|&host| thinnest <= thickness && distance(host) <= thickness))
            }
            None => Err(Error::numerical(format!(
                "{} encloses no volume near {}: the model has a sheet of no thickness there, or is inside out",
                self.describe(cut),
                place(&cut.bounds.center(), grid.dimension)
            ))),
            host => Ok(host),
        }
    }
}
