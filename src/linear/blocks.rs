//! Overlapping blocks of the rough rows, each solved exactly: a Schwarz method.
//!
//! Functions are nearly dependent only where they share a small piece of an element. The blocks
//! overlap so that every element's functions lie in one of them, which is then solved exactly.

use super::Operator;
use super::dense::Cholesky;
use crate::kernels::vectorized;

use rayon::prelude::*;

/// Added blocks overlap, so each takes only this share.
const DAMPING: f64 = 0.35;

/// Raises the blocks' diagonals. With less, a factor in single precision can overshoot on nearly dependent functions.
const SHIFT: f64 = 1e-10;

struct Block {
    unknowns: Vec<u32>,
    factor: Cholesky,
}

/// Blocks of one colour are not coupled, so threads can share them without changing the result.
pub(super) struct Blocks {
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

impl Blocks {
    /// `None` if a block is far from positive definite.
    pub fn new(operator: &Operator, overlap: usize) -> Option<Self> {
        let (lattice, reach) = (&operator.lattice, operator.separable.reach());
        let stride = stride(lattice.slab_axis() + 1, overlap);
        let tiles = lattice.shape.map(|sites| sites.saturating_sub(overlap).div_ceil(stride).max(1));
        let period = reach.map(|reach| (stride + overlap + reach).div_ceil(stride));
        let block = |index: usize| {
            let tile = [index % tiles[0], index / tiles[0] % tiles[1], index / tiles[0] / tiles[1]];
            let sites = tile.map(|t| t * stride..(t + 1) * stride + overlap);
            let unknowns: Vec<u32> =
                lattice.within(sites).filter(|&k| operator.rough[k] && !operator.fixed[k]).map(|k| k as u32).collect();
            let colour = (tile[2] % period[2] * period[1] + tile[1] % period[1]) * period[0] + tile[0] % period[0];
            (!unknowns.is_empty()).then_some((colour, tile, unknowns))
        };
        let found: Vec<_> = (0..tiles.iter().product()).into_par_iter().filter_map(block).collect();
        let needed = essential(&found);
        let factorize = |slots: &mut Vec<u32>, (colour, _, unknowns): (usize, [usize; 3], Vec<u32>)| {
            Some((colour, Block { factor: factor(operator, &unknowns, slots)?, unknowns }))
        };
        let kept = found.into_par_iter().zip(needed).filter_map(|(block, needed)| needed.then_some(block));
        let blocks: Vec<(usize, Block)> = kept.map_init(Vec::new, factorize).collect::<Option<_>>()?;
        let mut colours: Vec<Vec<Block>> = (0..period.iter().product()).map(|_| Vec::new()).collect();
        blocks.into_iter().for_each(|(colour, block)| colours[colour].push(block));
        colours.retain(|blocks| !blocks.is_empty());
        Some(Self { colours })
    }

    /// Adds every block's solution for `b` to `x`.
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

    /// Improves `x` as a solution for `b`. The sweep `backward` is the adjoint of the forward one.
    pub fn sweep(&self, operator: &Operator, b: &[f64], x: &mut [f64], backward: bool) {
        for step in 0..self.colours.len() {
            let blocks = &self.colours[if backward { self.colours.len() - 1 - step } else { step }];
            let correction = |block: &Block| {
                let mut change = vec![0.0; block.unknowns.len()];
                vectorized!(|simd| {
                    for (change, &k) in change.iter_mut().zip(&block.unknowns) {
                        *change = b[k as usize] - operator.row_product(simd, k as usize, x);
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
fn factor(operator: &Operator, unknowns: &[u32], slots: &mut Vec<u32>) -> Option<Cholesky> {
    let (n, first, last) = (unknowns.len(), unknowns[0], unknowns[unknowns.len() - 1]);
    slots.resize(slots.len().max((last - first + 1) as usize), u32::MAX);
    unknowns.iter().zip(0..).for_each(|(&unknown, slot)| slots[(unknown - first) as usize] = slot);
    let factor = Cholesky::new(n, SHIFT, |j, out| {
        let (columns, values) = operator.stored_row(unknowns[j] as usize);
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
