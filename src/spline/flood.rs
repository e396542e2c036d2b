//! A quick test that settles for most blocks of elements that their material is connected and has no gap.

use super::basis::MAX_DEGREE;
use crate::embed::{CellId, Embedding, Level, Side};
use smallvec::SmallVec;
use std::ops::Range;

/// A box of elements.
pub(super) type Block = [Range<usize>; 3];

/// The marks of a cell. The first three say that it is linked to the next element along an axis.
const MATERIAL: usize = 3;

/// The marks within one block: for each plane of constant z, a bit per element.
pub(super) struct Flood {
    block: Block,
    planes: SmallVec<[[u128; 4]; MAX_DEGREE + 1]>,
    /// The first element of each row.
    column: u128,
}

/// A cell's marks, a bit for each.
pub(super) fn marks(embedding: &Embedding, id: CellId) -> u8 {
    let Some(cut) = embedding.geometry(id) else { return 1 << MATERIAL | 0b111 };
    let Level { grid, lattice, .. } = &embedding.levels[id.level];
    (0..grid.dimension).fold(1 << MATERIAL, |marks, axis| {
        let beyond = grid.neighbour(cut.element(), Side { axis, upper: true });
        marks | u8::from(cut.neighbours.iter().any(|&other| Some(lattice.position(other as usize)) == beyond)) << axis
    })
}

impl Flood {
    /// From the [`marks`] of a level's cells, and the block's cells line by line. `None` if an element holds several
    /// cells, which marks cannot describe.
    pub fn new(
        level: &Level,
        marks: &[u8],
        block: &Block,
        mut lines: impl Iterator<Item = Range<usize>>,
    ) -> Option<Self> {
        let [xs, ys, zs] = block;
        let mut planes = SmallVec::new();
        for _ in zs.clone() {
            let mut plane = [0u128; 4];
            for (j, cells) in (0..ys.len()).zip(&mut lines) {
                let mut row = [0u16; 4];
                for cell in cells {
                    if level.lattice.copy(cell) > 0 {
                        return None;
                    }
                    let place = level.lattice.position(cell)[0] - xs.start;
                    (0..4).for_each(|mark| row[mark] |= u16::from(marks[cell] >> mark & 1) << place);
                }
                plane = std::array::from_fn(|mark| plane[mark] | u128::from(row[mark]) << (j * xs.len()));
            }
            planes.push(plane);
        }
        Some(Self { block: block.clone(), planes, column: ys.clone().fold(0, |column, _| column << xs.len() | 1) })
    }

    /// Whether some row of elements in a part of the block has material on both sides of a gap.
    pub fn has_gap(&self, block: &Block) -> bool {
        let [xs, ys, zs] = [0, 1, 2].map(|d| block[d].start - self.block[d].start..block[d].end - self.block[d].start);
        let width = self.block[0].len();
        let span = |xs: Range<usize>| {
            (self.column * ((1 << xs.end) - (1 << xs.start))) & ((1 << (ys.end * width)) - (1 << (ys.start * width)))
        };
        let (window, mut ended) = (span(xs.clone()), 0);
        self.planes[zs].iter().any(|&[along_x, along_y, along_z, material]| {
            let material = material & window;
            let in_x =
                (1..xs.len()).any(|step| material & !along_x & material >> step & span(xs.start..xs.end - step) != 0);
            let in_y = (1..ys.len()).any(|step| material & !along_y & material >> (step * width) != 0);
            let in_z = material & ended != 0;
            ended |= material & !along_z;
            in_x || in_y || in_z
        })
    }

    /// Whether the material is certainly connected.
    pub fn is_connected(&self) -> bool {
        let (width, planes) = (self.block[0].len(), &self.planes);
        let material = |k: usize| planes[k][MATERIAL];
        let Some(first) = (0..planes.len()).find(|&k| material(k) != 0) else { return true };
        let mut wet = [0u128; MAX_DEGREE + 2];
        wet[first] = 1 << material(first).trailing_zeros();
        loop {
            let (mut spread, mut flooded) = (false, true);
            for k in first..planes.len() {
                let ([along_x, along_y, along_z, _], material) = (planes[k], material(k));
                let along_x = along_x & !(self.column << (width - 1));
                let below = if k > first { wet[k - 1] & planes[k - 1][2] } else { 0 };
                let (mut now, mut before) = ((wet[k] | below | wet[k + 1] & along_z) & material, 0);
                while now != material && now != std::mem::replace(&mut before, now) {
                    now |= ((now & along_x) << 1 | now >> 1 & along_x) & material;
                    now |= ((now & along_y) << width | now >> width & along_y) & material;
                }
                spread |= std::mem::replace(&mut wet[k], now) != now;
                flooded &= now == material;
            }
            if flooded || !spread {
                return flooded;
            }
        }
    }
}
