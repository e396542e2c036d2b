//! The material under one function, and its connected pieces.

use super::flood::Block;
use crate::embed::{CellId, Embedding};
use crate::lattice::Position;
use crate::sets::Sets;

/// The cells in a block of elements.
pub(super) struct Support {
    members: Vec<Member>,
    links: Vec<[usize; 2]>,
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
                    links
                        .extend(members.binary_search_by_key(&other, |member| member.cell).map(|found| [place, found]));
                });
            } else {
                let body = |member: &Member| own.cells[member.cell].body;
                links.extend(members.iter().position(|other| body(other) == body(member)).map(|first| [place, first]));
            }
        }
        Self { members, links }
    }

    /// Its connected pieces, the largest first.
    pub fn pieces(&self) -> Vec<Region<'_>> {
        self.regions(0..self.members.len(), |_| true)
    }

    /// Groups some of the members by those links that `count`.
    fn regions(&self, among: impl Iterator<Item = usize>, counts: impl Fn([[usize; 3]; 2]) -> bool) -> Vec<Region<'_>> {
        let (mut sets, mut regions) = (self.sets(counts), Vec::<(usize, Region)>::new());
        for member in among {
            let root = sets.root(member);
            let index = regions.iter().position(|region| region.0 == root).unwrap_or_else(|| {
                regions.push((
                    root,
                    Region { support: self, members: Vec::with_capacity(self.members.len()), volume: 0.0 },
                ));
                regions.len() - 1
            });
            regions[index].1.members.push(member);
            regions[index].1.volume += self.members[member].volume;
        }
        regions.sort_by(|a, b| b.1.volume.total_cmp(&a.1.volume));
        regions.into_iter().map(|region| region.1).collect()
    }

    fn sets(&self, counts: impl Fn([[usize; 3]; 2]) -> bool) -> Sets {
        let mut sets = Sets::new(self.members.len());
        let links = self.links.iter().filter(|link| counts(link.map(|k| self.members[k].position)));
        links.for_each(|&[a, b]| sets.join(a, b));
        sets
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
        self.support.regions(self.among(&holds), |ends| ends.into_iter().all(&holds))
    }

    /// Whether some row of a block's elements crosses a gap, with more than the `least` volume on each side.
    pub fn has_gap(&self, block: &Block, least: f64) -> bool {
        let holds = |at: [usize; 3]| (0..3).all(|d| block[d].contains(&at[d]));
        (0..3).any(|axis| {
            let row = |at: [usize; 3]| [at[(axis + 1) % 3], at[(axis + 2) % 3]];
            let mut sets = self.support.sets(|[a, b]| row(a) == row(b));
            let mut volumes = vec![0.0; self.support.members.len()];
            self.among(&holds).for_each(|k| volumes[sets.root(k)] += self.support.members[k].volume);
            let runs = self.support.members.iter().zip(volumes).filter(|(_, volume)| *volume > least);
            let mut rows: Vec<[usize; 2]> = runs.map(|(member, _)| row(member.position)).collect();
            rows.sort_unstable();
            rows.windows(2).any(|pair| pair[0] == pair[1])
        })
    }
}
