//! The least and the greatest value of a spline in the domain, by sampling.

use super::cells::Discretization;
use crate::embed::CellId;
use crate::geometry::{Point, bernstein};
use rayon::prelude::*;

/// So many cut leaves, and so many full ones, are searched on a lattice for each extreme.
const SEARCHED: usize = 12;
/// The lattice's points per direction.
const POINTS: usize = 9;

impl Discretization {
    /// The range in each of `count` groups of bodies. That of an empty group runs from infinity down to minus that.
    /// Collective.
    pub fn ranges(&self, u: &[f64], group_of_body: &[usize], count: usize) -> Vec<(f64, f64)> {
        // On a cut cell the coefficients say little, so its corners on the boundary rank it.
        let rank = |cell: CellId| match self.embedding.cut_cell(cell) {
            Some(cut) => {
                let corners: Vec<Point> = cut.vertices().take(64).copied().collect();
                bernstein::range(self.evaluate(cell, u, &corners)[0].iter().copied())
            }
            None => [u[self.space.middle_function(cell)]; 2].into(),
        };
        let mut groups = vec![[Vec::new(), Vec::new()]; count];
        for cell in self.embedding.own_leaves() {
            groups[group_of_body[self.body(cell)]][usize::from(self.embedding.cut_cell(cell).is_some())].push(cell);
        }
        let of_group = |kinds: &[Vec<CellId>; 2]| {
            let ranks = kinds
                .each_ref()
                .map(|cells| cells.par_iter().with_min_len(64).map(|&cell| rank(cell)).collect::<Vec<_>>());
            let extreme = |sign: f64| {
                let key = |rank: &(f64, f64)| if sign > 0.0 { rank.1 } else { -rank.0 };
                let mut best = ranks[1].iter().map(key).fold(f64::NEG_INFINITY, f64::max);
                for (cells, ranks) in kinds.iter().zip(&ranks) {
                    let mut order: Vec<usize> = (0..cells.len()).collect();
                    if order.len() > SEARCHED {
                        order.select_nth_unstable_by(SEARCHED, |&a, &b| key(&ranks[b]).total_cmp(&key(&ranks[a])));
                    }
                    best = order.iter().take(SEARCHED).fold(best, |best, &k| search(self, u, cells[k], sign, best));
                }
                sign * best
            };
            rayon::join(|| extreme(-1.0), || extreme(1.0))
        };
        groups.par_iter().map(of_group).collect::<Vec<_>>().into_iter().map(|own| self.ranks().range(own)).collect()
    }
}

/// The greatest of `best` and `sign * u` on a lattice in a leaf.
fn search(discretization: &Discretization, u: &[f64], cell: CellId, sign: f64, best: f64) -> f64 {
    /// Testing a point of a cut cell is slow, so only so many are tried.
    const TESTS: usize = 6;
    let (embedding, bounds) = (&discretization.embedding, discretization.embedding.bounds(cell));
    let is_cut = embedding.cut_cell(cell).is_some();
    let fraction = |k: usize| if is_cut { (k as f64 + 0.5) / POINTS as f64 } else { k as f64 / (POINTS - 1) as f64 };
    let at = |k: usize| {
        bounds.min + bounds.size().component_mul(&Point::from_fn(|d, _| fraction(k / POINTS.pow(d as u32) % POINTS)))
    };
    let points: Vec<Point> = (0..POINTS.pow(embedding.dimension() as u32)).map(at).collect();
    let [values, ..] = discretization.evaluate(cell, u, &points);
    let mut better: Vec<(f64, Point)> =
        values.into_iter().map(|value| sign * value).zip(points).filter(|entry| entry.0 > best).collect();
    better.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut tried = better.iter().step_by(better.len() / TESTS + 1);
    tried
        .find(|(_, point)| !is_cut || embedding.holds(cell, point, 1e-4 * bounds.size().norm()))
        .map_or(best, |entry| entry.0)
}
