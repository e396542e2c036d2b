//! A quick test that settles for most blocks of elements that their material is connected and has no gap.

use super::MAX_DEGREE;
use crate::embed::{Embedding, Part, Side};
use rayon::prelude::*;
use smallvec::SmallVec;
use std::ops::Range;

/// A box of elements.
pub(super) type Block = [Range<usize>; 3];

/// The marks of an element. The first three say that it is linked to the next one along an axis.
const LUMP: usize = 3;
/// It holds several lumps, so the marks cannot describe it.
const TANGLED: usize = 4;
/// A word's elements reach this far beyond the next word's first, so any row of a block lies in one word.
const STEP: usize = u64::BITS as usize - MAX_DEGREE;

/// The marks of all elements, a bit for each.
pub(super) struct Links {
    cells: [usize; 3],
    words: Vec<[u64; 5]>,
}

/// The marks within one block: for each plane of constant z, a bit per element.
pub(super) struct Flood {
    block: Block,
    planes: SmallVec<[[u128; 4]; MAX_DEGREE + 1]>,
    /// The first element of each row.
    column: u128,
}

impl Links {
    pub fn new(embedding: &Embedding) -> Self {
        let grid = &embedding.grid;
        let marks = |element: usize| {
            let mut parts = embedding.parts_of(element);
            match (parts.next(), parts.next()) {
                (None, _) => 0,
                (Some(Part::Inside(_)), _) => 1 << LUMP | 0b111,
                (Some(Part::Piece(k)), None) => (0..grid.dimension).fold(1 << LUMP, |marks, axis| {
                    let beyond = grid.neighbour(element, Side { axis, upper: true });
                    let mut behind = embedding.pieces[k].neighbours.iter().map(|&part| embedding.element_of(part));
                    marks | u64::from(behind.any(|other| Some(other) == beyond)) << axis
                }),
                _ => 1 << TANGLED,
            }
        };
        let word = |index: usize| {
            let elements = (index * STEP..grid.element_count()).map(marks).zip(0..u64::BITS);
            elements.fold([0; 5], |word, (marks, bit)| std::array::from_fn(|k| word[k] | (marks >> k & 1) << bit))
        };
        let words = (0..grid.element_count().div_ceil(STEP)).into_par_iter().with_min_len(64).map(word).collect();
        Self { cells: grid.cells, words }
    }

    /// `None` if the block has a tangled element.
    pub fn within(&self, block: &Block) -> Option<Flood> {
        let [xs, ys, zs] = block;
        let row = (1 << xs.len()) - 1;
        let mut planes = SmallVec::new();
        for k in zs.clone() {
            let mut plane = [0u128; 4];
            for j in ys.clone().rev() {
                let element = (k * self.cells[1] + j) * self.cells[0] + xs.start;
                let marks = self.words[element / STEP].map(|bits| bits >> (element % STEP) & row);
                if marks[TANGLED] != 0 {
                    return None;
                }
                plane = std::array::from_fn(|mark| plane[mark] << xs.len() | u128::from(marks[mark]));
            }
            planes.push(plane);
        }
        Some(Flood { block: block.clone(), planes, column: ys.clone().fold(0, |column, _| column << xs.len() | 1) })
    }
}

impl Flood {
    /// Whether some row of elements in a part of the block has material on both sides of a gap.
    pub fn has_gap(&self, block: &Block) -> bool {
        let [xs, ys, zs] = [0, 1, 2].map(|d| block[d].start - self.block[d].start..block[d].end - self.block[d].start);
        let width = self.block[0].len();
        let span = |xs: Range<usize>| {
            (self.column * ((1 << xs.end) - (1 << xs.start))) & ((1 << (ys.end * width)) - (1 << (ys.start * width)))
        };
        let (window, mut ended) = (span(xs.clone()), 0);
        self.planes[zs].iter().any(|&[along_x, along_y, along_z, lumps]| {
            let lumps = lumps & window;
            let in_x = (1..xs.len()).any(|step| lumps & !along_x & lumps >> step & span(xs.start..xs.end - step) != 0);
            let in_y = (1..ys.len()).any(|step| lumps & !along_y & lumps >> (step * width) != 0);
            let in_z = lumps & ended != 0;
            ended |= lumps & !along_z;
            in_x || in_y || in_z
        })
    }

    /// Whether the material is certainly connected.
    pub fn is_connected(&self) -> bool {
        let (width, planes) = (self.block[0].len(), &self.planes);
        let lumps = |k: usize| planes[k][LUMP];
        let Some(first) = (0..planes.len()).find(|&k| lumps(k) != 0) else { return true };
        let mut wet = [0u128; MAX_DEGREE + 2];
        wet[first] = 1 << lumps(first).trailing_zeros();
        loop {
            let (mut spread, mut flooded) = (false, true);
            for k in first..planes.len() {
                let ([along_x, along_y, along_z, _], lumps) = (planes[k], lumps(k));
                let along_x = along_x & !(self.column << (width - 1));
                let below = if k > first { wet[k - 1] & planes[k - 1][2] } else { 0 };
                let (mut now, mut before) = ((wet[k] | below | wet[k + 1] & along_z) & lumps, 0);
                while now != lumps && now != std::mem::replace(&mut before, now) {
                    now |= ((now & along_x) << 1 | now >> 1 & along_x) & lumps;
                    now |= ((now & along_y) << width | now >> width & along_y) & lumps;
                }
                spread |= std::mem::replace(&mut wet[k], now) != now;
                flooded &= now == lumps;
            }
            if flooded || !spread {
                return flooded;
            }
        }
    }
}
