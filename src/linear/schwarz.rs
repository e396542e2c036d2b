//! An overlapping Schwarz method: blocks of unknowns, each solved exactly.
//!
//! Functions are nearly dependent only where they share a small cut cell. The blocks overlap so that every cell's
//! functions lie in one of them (de Prenter, Verhoosel and van Brummelen 2019, "Preconditioning immersed
//! isogeometric finite element methods"). The constants here are empirical.

use super::dense::Cholesky;
use super::matrix::Matrix;
use super::row::Row;
use crate::kernels::{LANES, prefetch, vectorized};
use crate::lattice::{Lattice, order, positions};
use rayon::prelude::*;
use std::cell::RefCell;
use std::sync::OnceLock;

/// Blocks overlap, so in the additive method each takes only this share.
const DAMPING: f64 = 0.35;

/// Raises the blocks' diagonals. With less, a factor in single precision can overshoot on nearly dependent functions.
const SHIFT: f64 = 1e-10;

/// The rows of a block lie apart in memory, so each is prefetched this many before its turn.
const AHEAD: usize = 3;

/// A symmetric matrix as the blocks read it.
pub(super) trait Smoothed: Sync {
    /// An unknown's row, and the place in a vector at which its columns start.
    fn row(&self, unknown: usize) -> (Row<'_>, usize);

    /// The other entries of a vector that move with an unknown, and by how much.
    fn followers(&self, unknown: usize) -> &[(u32, f64)];
}

impl Smoothed for Matrix {
    #[inline(always)]
    fn row(&self, unknown: usize) -> (Row<'_>, usize) {
        (Matrix::row(self, unknown), 0)
    }

    fn followers(&self, _: usize) -> &[(u32, f64)] {
        &[]
    }
}

struct Block {
    unknowns: Vec<u32>,
    factor: Cholesky,
}

/// Neighbouring blocks, which one thread takes in turn while the rows that they share are in its cache.
struct Cluster {
    blocks: Vec<Block>,
    footprint: OnceLock<Footprint>,
}

/// What a sweep over a cluster touches in a vector.
struct Footprint {
    /// Stretches of [`LANES`] entries, by number.
    read: Vec<u32>,
    written: Vec<u32>,
}

/// Clusters of one colour are not coupled, so threads can share them without changing the result.
pub(super) struct Schwarz {
    colours: [Vec<Cluster>; 8],
}

/// The distance between blocks, in sites.
fn stride(dimension: usize, overlap: usize) -> usize {
    if dimension == 2 {
        8
    } else if overlap == 3 {
        5
    } else {
        4
    }
}

impl Schwarz {
    /// Blocks of the unknowns that the functions of a lattice `stand_for`. Those rows must be stored in the matrix,
    /// and couple functions up to `reach` sites apart. `None` if a block is far from positive definite.
    pub fn new<I: Iterator<Item = u32>>(
        matrix: &impl Smoothed,
        lattice: &Lattice,
        stand_for: impl Fn(usize) -> I + Sync,
        overlap: usize,
        reach: [usize; 3],
    ) -> Option<Self> {
        let stride = stride(if lattice.shape[2] > 1 { 3 } else { 2 }, overlap);
        // A cluster is as wide as it takes to part its two neighbours.
        let width = reach.map(|reach| (overlap + reach).div_ceil(stride).max(1));
        let block = |tile: [usize; 3]| {
            let sites = tile.map(|t| t * stride..(t + 1) * stride + overlap);
            let mut unknowns: Vec<u32> = lattice.within(sites).flat_map(&stand_for).collect();
            unknowns.sort_unstable();
            unknowns.dedup();
            (!unknowns.is_empty()).then_some((tile, unknowns))
        };
        let chosen = |function: usize| stand_for(function).next().is_some();
        let found: Vec<_> = tiles(lattice, &chosen, stride, overlap).into_par_iter().filter_map(block).collect();
        let needed = essential(&found);
        let factorize = |slots: &mut Vec<u32>, (tile, mut unknowns): ([usize; 3], Vec<u32>)| {
            // The functions of a coarser level couple with nearly all others, so they fill in least if they come last.
            unknowns.reverse();
            Some(([0, 1, 2].map(|d| tile[d] / width[d]), Block { factor: factor(matrix, &unknowns, slots)?, unknowns }))
        };
        let kept = found.into_par_iter().zip(needed).filter_map(|(block, needed)| needed.then_some(block));
        let mut blocks: Vec<([usize; 3], Block)> = kept.map_init(Vec::new, factorize).collect::<Option<_>>()?;
        blocks.sort_by_key(|block| order(block.0));
        let (mut colours, mut blocks) = (<[Vec<Cluster>; 8]>::default(), blocks.into_iter().peekable());
        while let Some(&(place, _)) = blocks.peek() {
            let own = std::iter::from_fn(|| Some(blocks.next_if(|block| block.0 == place)?.1)).collect();
            colours[(0..3).map(|d| (place[d] % 2) << d).sum::<usize>()]
                .push(Cluster { blocks: own, footprint: OnceLock::new() });
        }
        Some(Self { colours })
    }

    /// The additive method: adds every block's solution for `b` to `x`, times a `weight` for its unknowns.
    pub fn add(&self, b: &[f64], x: &mut [f64], weight: &(dyn Fn(&[u32]) -> f64 + Sync)) {
        let solve = |block: &Block| {
            let factor = DAMPING * weight(&block.unknowns);
            let mut change: Vec<f64> = block.unknowns.iter().map(|&k| factor * b[k as usize]).collect();
            block.factor.solve(&mut change);
            change
        };
        let blocks: Vec<&Block> = self.colours.iter().flatten().flat_map(|cluster| &cluster.blocks).collect();
        let changes: Vec<Vec<f64>> = blocks.par_iter().map(|block| solve(block)).collect();
        for (block, change) in blocks.iter().zip(changes) {
            block.unknowns.iter().zip(change).for_each(|(&k, change)| x[k as usize] += change);
        }
    }

    /// The multiplicative method: improves `x` as a solution for `b`. The sweep `backward` is the adjoint of the forward one.
    pub fn sweep(&self, matrix: &impl Smoothed, b: &[f64], x: &mut [f64], backward: bool) {
        for clusters in in_turn(&self.colours, backward) {
            let swept = clusters.par_iter().with_max_len(1).map(|cluster| cluster.sweep(matrix, b, x, backward));
            for (written, values) in swept.collect::<Vec<_>>() {
                written.iter().zip(values).for_each(|(&k, value)| x[k as usize] = value);
            }
        }
    }
}

fn in_turn<T>(items: &[T], backward: bool) -> impl Iterator<Item = &T> {
    (0..items.len()).map(move |step| &items[if backward { items.len() - 1 - step } else { step }])
}

impl Cluster {
    /// The entries of `x` that its blocks change, and their new values.
    fn sweep(&self, matrix: &impl Smoothed, b: &[f64], x: &[f64], backward: bool) -> (&[u32], Vec<f64>) {
        thread_local!(static COPY: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) });
        let Footprint { read, written } = self.footprint.get_or_init(|| self.footprint(matrix, x.len()));
        COPY.with_borrow_mut(|copy| {
            copy.resize(copy.len().max(x.len()), 0.0);
            let (copy, mut change) = (&mut copy[..x.len()], Vec::new());
            for first in read.iter().map(|&stretch| stretch as usize * LANES).filter(|&first| first < x.len()) {
                match (copy[first..].first_chunk_mut::<LANES>(), x[first..].first_chunk()) {
                    (Some(out), Some(whole)) => *out = *whole,
                    _ => copy[first..].copy_from_slice(&x[first..]),
                }
            }
            for Block { unknowns, factor } in in_turn(&self.blocks, backward) {
                change.resize(unknowns.len(), 0.0);
                vectorized!(|simd| {
                    for (change, &k) in change.iter_mut().zip(unknowns).rev() {
                        let (row, offset) = matrix.row(k as usize);
                        prefetch(matrix.followers(k as usize));
                        *change = b[k as usize] - row.product(simd, &copy[offset..]);
                    }
                });
                factor.solve(&mut change);
                for (&k, change) in unknowns.iter().zip(&change) {
                    copy[k as usize] += change;
                    matrix
                        .followers(k as usize)
                        .iter()
                        .for_each(|&(entry, share)| copy[entry as usize] += share * change);
                }
            }
            (&written[..], written.iter().map(|&k| copy[k as usize]).collect())
        })
    }

    /// For vectors of a length.
    fn footprint(&self, matrix: &impl Smoothed, length: usize) -> Footprint {
        thread_local!(static SETS: RefCell<[Bits; 3]> = RefCell::default());
        SETS.with_borrow_mut(|[unknowns, read, written]| {
            [&mut *unknowns, read, written].into_iter().for_each(|set| set.make_room(length + LANES));
            self.blocks.iter().flat_map(|block| &block.unknowns).for_each(|&k| unknowns.insert(k as usize));
            for k in unknowns.take().into_iter().map(|k| k as usize) {
                let (row, offset) = matrix.row(k);
                // A product loads whole vectors.
                for first in row.runs.iter().map(|run| offset + run.columns().start) {
                    read.insert(first / LANES);
                    read.insert(first.div_ceil(LANES));
                }
                for entry in matrix.followers(k).iter().map(|own| own.0 as usize).chain([k]) {
                    read.insert(entry / LANES);
                    written.insert(entry);
                }
            }
            Footprint { read: read.take(), written: written.take() }
        })
    }
}

/// A set of numbers, which is cheap to list if they lie close together.
#[derive(Default)]
struct Bits {
    words: Vec<u64>,
    /// Those that are not zero.
    used: Vec<u32>,
}

impl Bits {
    fn make_room(&mut self, greatest: usize) {
        self.words.resize(self.words.len().max(greatest / 64 + 1), 0);
    }

    #[inline]
    fn insert(&mut self, number: usize) {
        let word = &mut self.words[number / 64];
        if *word == 0 {
            self.used.push((number / 64) as u32);
        }
        *word |= 1 << (number % 64);
    }

    /// Its numbers, ascending. It is left empty.
    fn take(&mut self) -> Vec<u32> {
        let mut numbers = Vec::new();
        self.used.sort_unstable();
        for word in self.used.drain(..) {
            let mut bits = std::mem::take(&mut self.words[word as usize]);
            while bits != 0 {
                numbers.push(64 * word + bits.trailing_zeros());
                bits &= bits - 1;
            }
        }
        numbers
    }
}

/// The blocks that may hold a chosen row, by their positions among the blocks.
fn tiles(lattice: &Lattice, chosen: &dyn Fn(usize) -> bool, stride: usize, overlap: usize) -> Vec<[usize; 3]> {
    let counts = lattice.shape.map(|sites| sites.saturating_sub(overlap).div_ceil(stride).max(1));
    let (mut tiles, mut last) = (rustc_hash::FxHashSet::default(), None);
    for site in (0..lattice.len()).filter(|&k| chosen(k)).map(|k| lattice.position(k)) {
        let holding =
            [0, 1, 2].map(|d| site[d].saturating_sub(overlap) / stride..(site[d] / stride + 1).min(counts[d]));
        if last.replace(holding.clone()).as_ref() != Some(&holding) {
            tiles.extend(positions(holding));
        }
    }
    let mut tiles: Vec<_> = tiles.into_iter().collect();
    tiles.sort_unstable_by_key(|&tile| order(tile));
    tiles
}

/// Which blocks are not contained in a neighbour.
fn essential(blocks: &[([usize; 3], Vec<u32>)]) -> Vec<bool> {
    let index: rustc_hash::FxHashMap<[usize; 3], usize> =
        blocks.iter().enumerate().map(|(k, block)| (block.0, k)).collect();
    let is_essential = |(k, (tile, own)): (usize, &([usize; 3], Vec<u32>))| {
        let neighbours = (0..6).filter_map(|side: usize| {
            let mut other = *tile;
            other[side / 2] = (other[side / 2] + 2 * (side % 2)).checked_sub(1)?;
            index.get(&other).copied()
        });
        let mut larger = neighbours.filter(|&other| (blocks[other].1.len(), other) > (own.len(), k));
        !larger.any(|other| own.iter().all(|unknown| blocks[other].1.binary_search(unknown).is_ok()))
    };
    blocks.par_iter().enumerate().map(is_essential).collect()
}

/// Factorises the rows and columns of some descending unknowns.
fn factor(matrix: &impl Smoothed, unknowns: &[u32], slots: &mut Vec<u32>) -> Option<Cholesky> {
    let (n, last, first) = (unknowns.len(), unknowns[0], unknowns[unknowns.len() - 1]);
    slots.resize(slots.len().max((last - first + 1) as usize), u32::MAX);
    let slots = &mut slots[..];
    unknowns.iter().zip(0..).for_each(|(&unknown, slot)| slots[(unknown - first) as usize] = slot);
    let factor = Cholesky::new(n, [SHIFT, 1e3], |i, mut out| {
        if let Some((Row { runs, values, len }, _)) = unknowns.get(i + AHEAD).map(|&later| matrix.row(later as usize)) {
            prefetch(&runs[runs.len() / 2..]);
            prefetch(&values[len / 2..len]);
        }
        let ((Row { runs, values, len: mut end }, offset), mut diagonal) = (matrix.row(unknowns[i] as usize), 0.0);
        for run in runs.iter().rev() {
            let (from, length) = ((offset + run.columns().start) as u32, run.columns().len());
            let start = end - length;
            let (low, high) = (from.max(unknowns[i]), (from + length as u32).min(last + 1));
            if low < high {
                let values = &values[start + (low - from) as usize..end];
                // What is not in the block lands on the diagonal, which is set last. A branch would be guessed wrong.
                for (&slot, &value) in slots[(low - first) as usize..(high - first) as usize].iter().zip(values) {
                    out.set(i.min(slot as usize), value);
                }
                diagonal = if low == unknowns[i] { values[0] } else { 0.0 };
            }
            if from <= unknowns[i] {
                break;
            }
            end = start;
        }
        out.set(i, diagonal);
    });
    unknowns.iter().for_each(|&unknown| slots[(unknown - first) as usize] = u32::MAX);
    factor
}
