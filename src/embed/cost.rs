//! What the elements cost, so that ranks can share them evenly. The unit is a plain element of the base grid.

use super::boundary::{Boundary, Surface};
use super::fragment::Block;
use super::grid::Grid;
use super::hierarchy::Embedding;
use super::partition::{Cost, Margins, Partition};
use super::precision::{CutOptions, Precision};
use crate::lattice::positions;
use crate::ranks::Ranks;

// These are rough estimates for degree 2. They decide only the balance.
const CUT: f64 = 20.0;
/// A full element on a side of the grid.
const OUTERMOST: f64 = 3.0;
/// The rows of finer levels are all stored.
const FINE: f64 = 6.0;
/// Before the cut, the costs are taken on a grid with so many elements across each rank's share, or in all at least.
const ACROSS_RANK: f64 = 4.0;
const ACROSS_GRID: f64 = 16.0;

impl Partition {
    /// For a grid that has not been cut yet, and splines of up to a degree. Collective.
    pub fn estimated(ranks: Ranks, boundary: &Boundary, grid: &Grid, options: &CutOptions, degree: usize) -> Self {
        if ranks.is_alone() {
            return Self::whole(grid);
        }
        let across = (ACROSS_RANK * (ranks.count() as f64).powf(1.0 / grid.dimension as f64)).max(ACROSS_GRID);
        let coarse = Grid { cells: grid.cells.map(|count| count.min(across as usize)), ..*grid };
        let precision = &Precision::new(boundary, &coarse, &CutOptions { tolerance: 1e-3, depth: 0, ..*options });
        let block = Block { grid: &coarse, span: coarse.cells.map(|n| [0, n - 1]), precision, keep_outlines: false };
        let surfaces: Vec<(usize, &Surface)> =
            boundary.surfaces.iter().enumerate().skip(ranks.rank()).step_by(ranks.count()).collect();

        // By coarse element: the cost of the boundary in it, and its area as seen along x.
        let ([nx, ny, _], mut sums) = (coarse.cells, vec![0.0; 2 * coarse.element_count()]);
        for ([i, j, k], fragment) in block.slice(&surfaces, &coarse.cells.map(|n| 0..n)) {
            let is_outermost = grid.sides().any(|side| fragment.lies_on(side, &grid.bounds, precision.snap));
            let own = &mut sums[2 * ((k * ny + j) * nx + i)..];
            for base in &fragment.bases {
                let touched: f64 = (0..grid.dimension).map(|d| base.flux[d].abs() / grid.side_area(d)).sum();
                own[0] += touched * if is_outermost { OUTERMOST } else { CUT };
                own[1] += base.flux.x / coarse.side_area(0);
            }
        }
        let (mut costs, mut filled) = (Vec::new(), 0.0);
        for (at, sums) in positions(coarse.cells.map(|n| 0..n)).zip(ranks.sums(sums).chunks_exact(2)) {
            let entering = if at[0] == 0 { 0.0 } else { filled };
            filled = entering - sums[1];
            let layers = [0, 1, 2].map(|d| [at[d], at[d] + 1].map(|k| k * grid.cells[d] / coarse.cells[d]));
            let elements: usize = layers.iter().map(|[from, to]| to - from).product();
            let cost = (0.5 * (entering + filled)).clamp(0.0, 1.0) + sums[0] / elements as f64;
            costs.push((layers.map(|[from, to]| from..to), cost));
        }
        let own = costs.into_iter().skip(ranks.rank()).step_by(ranks.count()).collect();
        Self::new(ranks, grid.cells, Margins::new(boundary, grid, degree, ranks.count()), own)
    }
}

impl Embedding {
    /// Of the base elements that this rank owns, with all that they have been refined into.
    pub fn costs(&self) -> Vec<Cost> {
        let base = &self.levels[0];
        let mut by_root = vec![0.0; base.cells.len()];
        for leaf in self.own_leaves() {
            let full = if leaf.level > 0 { FINE } else { self.geometry(leaf).map_or(1.0, |_| OUTERMOST) };
            by_root[self.cell(leaf).root as usize] += self.cut_cell(leaf).map_or(full, |_| CUT);
        }
        let mut costs: Vec<Cost> = Vec::new();
        for (root, cost) in by_root.into_iter().enumerate().filter(|(_, cost)| *cost > 0.0) {
            let layers = base.lattice.position(root).map(|x| x..x + 1);
            let runs_on =
                |last: &&mut Cost| last.1 == cost && last.0[0].end == layers[0].start && last.0[1..] == layers[1..];
            match costs.last_mut().filter(runs_on) {
                Some(last) => last.0[0].end += 1,
                None => costs.push((layers, cost)),
            }
        }
        costs
    }
}
