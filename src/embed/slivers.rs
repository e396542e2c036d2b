//! Hands slivers over to the piece beside them.
//!
//! A sliver along a grid plane would need a penalty so large that its round-off spoils the
//! solution. As part of its neighbour it takes that element's polynomials, extended by a hair.

use super::{Class, Embedding, Part, Piece};
use crate::geometry::{Bounds, place};
use crate::{Error, Result};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// A lump no thicker than this share of an element is a sliver. The jump that the extension leaves
/// between elements is of this order to the power degree + 1.
pub(super) const THICKNESS: f64 = 3e-5;

impl Embedding {
    /// Moves every lump that is thinner than `thickness` elements, or has no volume, into a neighbour.
    pub(super) fn absorb_slivers(&mut self, thickness: f64) -> Result<()> {
        let backed: Vec<bool> =
            self.pieces.par_iter().with_min_len(256).map(|piece| self.is_backed(piece, thickness)).collect();
        self.pieces.iter_mut().zip(backed).for_each(|(piece, backed)| piece.backed = backed);
        let hosts: Vec<Option<Part>> =
            self.pieces.iter().map(|piece| self.host(piece, thickness)).collect::<Result<_>>()?;
        if hosts.iter().all(Option::is_none) {
            return Ok(());
        }
        // Each host has more volume than its guest, so this ends.
        let home = |mut part: Part| {
            while let Some(host) = part.piece().and_then(|k| hosts[k]) {
                part = host;
            }
            part
        };
        let count = self.pieces.len();
        let guests: Vec<(usize, Part)> = (0..count).filter_map(|k| Some((k, home(hosts[k]?)))).collect();
        let mut filled: FxHashMap<usize, usize> = FxHashMap::default();
        for (k, host) in guests {
            let host = match host {
                Part::Piece(host) => host,
                Part::Inside(element) => *filled.entry(element).or_insert_with(|| {
                    self.pieces.push(Piece::filling(&self.grid, element));
                    self.pieces.len() - 1
                }),
            };
            let Ok([guest, piece]) = self.pieces.get_disjoint_mut([k, host]) else { continue };
            self.classes[guest.element] = Class::Outside;
            piece.chunks.append(&mut guest.chunks);
            piece.neighbours.append(&mut guest.neighbours);
            piece.bounds = piece.bounds.union(guest.bounds);
            piece.volume += guest.volume;
            piece.defect = piece.defect.max(guest.defect);
            piece.whole = false;
        }
        let mut order: Vec<usize> = (0..self.pieces.len()).filter(|&k| !self.pieces[k].chunks.is_empty()).collect();
        order.sort_by_key(|&k| self.pieces[k].element);
        let mut places = vec![0; self.pieces.len()];
        order.iter().enumerate().for_each(|(place, &k)| places[k] = place);
        self.pieces.retain(|piece| !piece.chunks.is_empty());
        self.pieces.sort_by_key(|piece| piece.element);
        let renamed = |part: Part| match part {
            Part::Piece(k) => Part::Piece(places[k]),
            Part::Inside(element) => filled.get(&element).map_or(part, |&k| Part::Piece(places[k])),
        };
        for neighbour in self.pieces.iter_mut().flat_map(|piece| &mut piece.neighbours) {
            *neighbour = renamed(home(*neighbour));
        }
        self.index_pieces();
        Ok(())
    }

    /// At a re-entrant corner a sliver is an L, which fills little of its box and which no one neighbour could take over.
    fn is_backed(&self, piece: &Piece, thickness: f64) -> bool {
        let area: f64 = piece.fragments().flat_map(|fragment| &fragment.bases).map(|base| base.area).sum();
        let open: f64 = piece.chunks[0].walls.iter().map(|wall| wall.opening.area).sum();
        let filled =
            |part: &Part| part.piece().is_none_or(|k| self.pieces[k].volume > 1e-2 * self.grid.element_volume());
        let boxed: f64 = piece.bounds.size().iter().take(self.grid.dimension).product();
        piece.volume <= (thickness * self.grid.spacing_range().0 * area).min(1e-2 * boxed)
            && open > 0.7 * area
            && piece.neighbours.iter().any(filled)
    }

    fn is_hollow(&self, piece: &Piece) -> bool {
        let area: f64 = piece.signed_bases().map(|(base, _)| base.area.abs()).sum();
        piece.volume <= self.precision.snap * area + piece.defect * self.grid.element_volume()
    }

    fn host(&self, piece: &Piece, thickness: f64) -> Result<Option<Part>> {
        // Most pieces are far too large to be slivers.
        if piece.whole || piece.volume > (thickness + 2.0 * piece.defect + 1e-2) * self.grid.element_volume() {
            return Ok(None);
        }
        let hollow = self.is_hollow(piece);
        let solid = |part: &Part| {
            part.piece()
                .map(|k| &self.pieces[k])
                .is_none_or(|other| !self.is_hollow(other) && (hollow || other.volume > piece.volume))
        };
        // How far a host's polynomials would have to reach, in elements.
        let spacing = self.grid.spacing();
        let reach = |bounds: Bounds| {
            let beyond = (bounds.min - piece.bounds.min).sup(&(piece.bounds.max - bounds.max));
            (0..self.grid.dimension).map(|d| beyond[d] / spacing[d]).fold(0.0, f64::max)
        };
        let close = |part: &Part| reach(self.grid.element_bounds(self.element_of(*part))) <= thickness;
        let volume = |part: &Part| part.piece().map_or(f64::INFINITY, |k| self.pieces[k].volume);
        let linked =
            piece.neighbours.iter().copied().filter(close).filter(solid).max_by(|a, b| volume(a).total_cmp(&volume(b)));
        if linked.is_some() {
            return Ok(linked);
        }
        // An opening narrower than the cut's precision leaves no link, so the nearest part will do.
        let near = self.grid.around(piece.element, 1).flat_map(|element| self.parts_of(element)).filter(solid);
        let nearest = near.min_by(|&a, &b| reach(self.bounds_of(a)).total_cmp(&reach(self.bounds_of(b))));
        let thinnest = (0..self.grid.dimension).map(|d| piece.bounds.size()[d] / spacing[d]).fold(1.0, f64::min);
        let beside = |part: &Part| thinnest <= thickness && reach(self.bounds_of(*part)) <= thickness;
        match nearest {
            _ if !hollow || piece.backed => Ok(nearest.filter(beside)),
            None => Err(Error::numerical(format!(
                "{} encloses no volume near {}: the model has a sheet of no thickness there, or is inside out",
                piece.describe(),
                place(&piece.bounds.center(), self.grid.dimension)
            ))),
            host => Ok(host),
        }
    }
}
