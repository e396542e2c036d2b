//! The material under one function, and its connected pieces.

use super::flood::Block;
use crate::embed::{CellId, Embedding};
use crate::lattice::Position;
use crate::sets::Sets;
use smallvec::SmallVec;

/// By member.
type Flags = SmallVec<[bool; 128]>;

/// The cells in a block of elements.
pub(super) struct Support {
    members: Vec<Member>,
    /// Pairs of members.
    links: Vec<[u32; 2]>,
}

struct Member {
    cell: usize,
    position: Position,
    /// In elements.
    volume: f64,
}

/// A connected set of a support's cells.
pub(super) struct Region<'a> {
    support: &'a Support,
    members: Vec<usize>,
    /// In elements.
    pub volume: f64,
}

impl Support {
    /// Unless it is to `separate` them, all cells of a body count as connected.
    pub fn new(embedding: &Embedding, level: usize, block: &Block, separate: bool) -> Self {
        let (own, whole) = (&embedding.levels[level], embedding.levels[level].grid.element_volume());
        let mut members = Vec::with_capacity(block.iter().map(|layers| layers.len()).product());
        own.lattice.within(block.clone()).for_each(|index| {
            let volume = embedding.cut_cell(CellId { level, index }).map_or(1.0, |cut| cut.volume / whole);
            members.push(Member { cell: index, position: own.lattice.position(index), volume });
        });
        let mut links = Vec::with_capacity(4 * members.len());
        for (place, member) in members.iter().enumerate() {
            if separate {
                embedding.visit_links(CellId { level, index: member.cell }, |other| {
                    let found = members.binary_search_by_key(&other, |member| member.cell);
                    links.extend(found.map(|found| [place as u32, found as u32]));
                });
            } else {
                let body = |member: &Member| own.cells[member.cell].body;
                let first = members.iter().position(|other| body(other) == body(member));
                links.extend(first.map(|first| [place as u32, first as u32]));
            }
        }
        Self { members, links }
    }

    /// Its connected pieces, the largest first.
    pub fn pieces(&self) -> Vec<Region<'_>> {
        self.regions(0..self.members.len())
    }

    /// Groups some of the members by the links between them.
    fn regions(&self, among: impl Iterator<Item = usize>) -> Vec<Region<'_>> {
        let (mut sets, mut is_among) = (Sets::new(self.members.len()), Flags::from_elem(false, self.members.len()));
        let mut all = Vec::with_capacity(self.members.len());
        all.extend(among.inspect(|&member| is_among[member] = true));
        let is_among = &is_among[..];
        self.links().filter(|&[a, b]| is_among[a] & is_among[b]).for_each(|[a, b]| sets.join(a, b));
        let mut regions = Vec::new();
        while let Some(root) = all.first().map(|&member| sets.root(member)) {
            let rest: Vec<usize> = all.extract_if(.., |member| sets.root(*member) != root).collect();
            let volume = all.iter().map(|&member| self.members[member].volume).sum();
            regions.push(Region { support: self, members: std::mem::replace(&mut all, rest), volume });
        }
        regions.sort_by(|a, b| b.volume.total_cmp(&a.volume));
        regions
    }

    fn links(&self) -> impl Iterator<Item = [usize; 2]> {
        self.links.iter().map(|&[a, b]| [a as usize, b as usize])
    }
}

impl<'a> Region<'a> {
    /// Each cell's index, and its element.
    pub fn members(&self) -> impl Iterator<Item = (usize, Position)> + '_ {
        self.members.iter().map(|&k| (self.support.members[k].cell, self.support.members[k].position))
    }

    fn among<'s>(&'s self, holds: &'s impl Fn([usize; 3]) -> bool) -> impl Iterator<Item = usize> + 's {
        self.members.iter().copied().filter(|&k| holds(self.support.members[k].position))
    }

    /// The volume in some of the elements.
    pub fn volume_of(&self, holds: impl Fn([usize; 3]) -> bool) -> f64 {
        self.among(&holds).map(|k| self.support.members[k].volume).sum()
    }

    /// The connected pieces in some of the elements, the largest first.
    pub fn pieces_of(&self, holds: impl Fn([usize; 3]) -> bool) -> Vec<Region<'a>> {
        self.support.regions(self.among(&holds))
    }

    /// Whether some row of a block's elements crosses a gap, with more than the `least` volume on each side.
    pub fn has_gap(&self, block: &Block, least: f64) -> bool {
        let holds = |at: [usize; 3]| (0..3).all(|d| block[d].contains(&at[d]));
        let (members, mut volumes) = (&self.support.members, Vec::new());
        let within: SmallVec<[usize; 64]> = self.among(&holds).collect();
        (0..3).any(|axis| {
            let (a, b) = ((axis + 1) % 3, (axis + 2) % 3);
            let rows: SmallVec<[[usize; 2]; 64]> =
                members.iter().map(|own| [own.position[a], own.position[b]]).collect();
            let (mut sets, rows) = (Sets::new(members.len()), &rows[..]);
            self.support.links().filter(|&[a, b]| rows[a] == rows[b]).for_each(|[a, b]| sets.join(a, b));
            volumes.clear();
            volumes.resize(members.len(), 0.0);
            within.iter().for_each(|&k| volumes[sets.root(k)] += members[k].volume);
            let runs = rows.iter().zip(&volumes).filter(|(_, volume)| **volume > least);
            let mut rows: SmallVec<[[usize; 2]; 64]> = runs.map(|(row, _)| *row).collect();
            rows.sort_unstable();
            rows.windows(2).any(|pair| pair[0] == pair[1])
        })
    }
}
