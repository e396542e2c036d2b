//! An overlapping Schwarz method: blocks of unknowns, each solved exactly.
//!
//! Functions are nearly dependent only where they share a small cut cell. The blocks overlap so that every cell's
//! functions lie in one of them (de Prenter, Verhoosel and van Brummelen 2019, "Preconditioning immersed
//! isogeometric finite element methods"). The constants here are empirical.

use super::dense::Cholesky;
use super::matrix::Matrix;
use crate::kernels::vectorized;
use crate::lattice::{Lattice, order, positions};
use rayon::prelude::*;

/// Blocks overlap, so in the additive method each takes only this share.
const DAMPING: f64 = 0.35;

/// Raises the blocks' diagonals. With less, a factor in single precision can overshoot on nearly dependent functions.
const SHIFT: f64 = 1e-10;

struct Block {
    unknowns: Vec<u32>,
    factor: Cholesky,
}

/// Blocks of one colour are not coupled, so threads can share them without changing the result.
pub(super) struct Schwarz {
    colours: Vec<Vec<Block>>,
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
        matrix: &Matrix,
        lattice: &Lattice,
        stand_for: impl Fn(usize) -> I + Sync,
        overlap: usize,
        reach: [usize; 3],
    ) -> Option<Self> {
        let stride = stride(if lattice.shape[2] > 1 { 3 } else { 2 }, overlap);
        let period = reach.map(|reach| (stride + overlap + reach).div_ceil(stride));
        let block = |tile: [usize; 3]| {
            let sites = tile.map(|t| t * stride..(t + 1) * stride + overlap);
            let mut unknowns: Vec<u32> = lattice.within(sites).flat_map(&stand_for).collect();
            unknowns.sort_unstable();
            unknowns.dedup();
            let colour = (tile[2] % period[2] * period[1] + tile[1] % period[1]) * period[0] + tile[0] % period[0];
            (!unknowns.is_empty()).then_some((colour, tile, unknowns))
        };
        let chosen = |function: usize| stand_for(function).next().is_some();
        let found: Vec<_> = tiles(lattice, &chosen, stride, overlap).into_par_iter().filter_map(block).collect();
        let needed = essential(&found);
        let factorize = |slots: &mut Vec<u32>, (colour, _, unknowns): (usize, [usize; 3], Vec<u32>)| {
            Some((colour, Block { factor: factor(matrix, &unknowns, slots)?, unknowns }))
        };
        let kept = found.into_par_iter().zip(needed).filter_map(|(block, needed)| needed.then_some(block));
        let blocks: Vec<(usize, Block)> = kept.map_init(Vec::new, factorize).collect::<Option<_>>()?;
        let mut colours: Vec<Vec<Block>> = (0..period.iter().product()).map(|_| Vec::new()).collect();
        blocks.into_iter().for_each(|(colour, block)| colours[colour].push(block));
        colours.retain(|blocks| !blocks.is_empty());
        Some(Self { colours })
    }

    /// The additive method: adds every block's solution for `b` to `x`.
    pub fn add(&self, b: &[f64], x: &mut [f64]) {
        let solve = |block: &Block| {
            let mut change: Vec<f64> = block.unknowns.iter().map(|&k| DAMPING * b[k as usize]).collect();
            block.factor.solve(&mut change);
            change
        };
        let blocks: Vec<&Block> = self.colours.iter().flatten().collect();
        let changes: Vec<Vec<f64>> = blocks.par_iter().map(|block| solve(block)).collect();
        for (block, change) in blocks.iter().zip(changes) {
            block.unknowns.iter().zip(change).for_each(|(&k, change)| x[k as usize] += change);
        }
    }

    /// The multiplicative method: improves `x` as a solution for `b`. The sweep `backward` is the adjoint of the forward one.
    pub fn sweep(&self, matrix: &Matrix, b: &[f64], x: &mut [f64], backward: bool) {
        for step in 0..self.colours.len() {
            let blocks = &self.colours[if backward { self.colours.len() - 1 - step } else { step }];
            let correction = |block: &Block| {
                let mut change = vec![0.0; block.unknowns.len()];
                vectorized!(|simd| {
                    for (change, &k) in change.iter_mut().zip(&block.unknowns) {
                        *change = b[k as usize] - matrix.row_product(simd, k as usize, x);
                    }
                });
                block.factor.solve(&mut change);
                change
            };
            let changes: Vec<Vec<f64>> = blocks.par_iter().map(correction).collect();
            for (block, change) in blocks.iter().zip(changes) {
                block.unknowns.iter().zip(change).for_each(|(&k, change)| x[k as usize] += change);
            }
        }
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
fn essential(blocks: &[(usize, [usize; 3], Vec<u32>)]) -> Vec<bool> {
    let index: rustc_hash::FxHashMap<[usize; 3], usize> =
        blocks.iter().enumerate().map(|(k, block)| (block.1, k)).collect();
    let is_essential = |(k, (_, tile, own)): (usize, &(usize, [usize; 3], Vec<u32>))| {
        let neighbours = (0..6).filter_map(|side: usize| {
            let mut other = *tile;
            other[side / 2] = (other[side / 2] + 2 * (side % 2)).checked_sub(1)?;
            index.get(&other).copied()
        });
        let mut larger = neighbours.filter(|&other| (blocks[other].2.len(), other) > (own.len(), k));
        !larger.any(|other| own.iter().all(|unknown| blocks[other].2.binary_search(unknown).is_ok()))
    };
    blocks.par_iter().enumerate().map(is_essential).collect()
}

/// Factorises the rows and columns of some ascending unknowns.
fn factor(matrix: &Matrix, unknowns: &[u32], slots: &mut Vec<u32>) -> Option<Cholesky> {
    let (n, first, last) = (unknowns.len(), unknowns[0], unknowns[unknowns.len() - 1]);
    slots.resize(slots.len().max((last - first + 1) as usize), u32::MAX);
    unknowns.iter().zip(0..).for_each(|(&unknown, slot)| slots[(unknown - first) as usize] = slot);
    let factor = Cholesky::new(n, [SHIFT, 1e3], |j, out| {
        let (columns, values) = matrix.row(unknowns[j] as usize);
        let from = columns.partition_point(|&column| column < unknowns[j]);
        for (&column, &value) in columns[from..].iter().zip(&values[from..]).take_while(|(column, _)| **column <= last)
        {
            if let Some(entry) = out.get_mut(slots[(column - first) as usize] as usize - j) {
                *entry = value;
            }
        }
    });
    unknowns.iter().for_each(|&unknown| slots[(unknown - first) as usize] = u32::MAX);
    factor
}
