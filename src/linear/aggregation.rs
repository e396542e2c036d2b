//! The coarse level that joins the ranks: one unknown for each connected group of base functions in a small tile.
//!
//! A group never spans a gap, a contact or two ranks. The matrix is like that of finite differences, so PETSc's
//! algebraic multigrid suits it, though groups on a tiny cell can be nearly dependent. The constants here are empirical.

use super::accumulator::Accumulator;
use super::coarsen::sort_into_groups;
use super::matrix::Symmetric;
use super::multilevel::Multilevel;
use super::operator::Operator;
use crate::Result;
use crate::lattice::{Layers, positions};
use crate::ranks::{Inverse, Method, SparseRows};
use rayon::prelude::*;

/// The sites along each side of a tile.
const TILE: usize = 3;
/// A sum of groups is a staircase, which is stiffer than the slope that it stands for.
const OVERCORRECTION: f64 = 1.5;
/// Raises the diagonal, for groups that hold next to nothing.
const SHIFT: f64 = 1e-12;

pub(super) struct Aggregation {
    /// This rank's.
    groups: Vec<Vec<u32>>,
    inverse: Box<dyn Inverse>,
    /// Of the right-hand side.
    factor: f64,
}

impl Aggregation {
    /// `None` if no base function is free. Collective.
    pub fn new(matrix: &Multilevel) -> Result<Option<Self>> {
        let (base, share) = (&matrix.base, &matrix.share);
        let of_tile = |at: [usize; 3]| {
            let all = base.lattice.within(at.map(|k| k * TILE..(k + 1) * TILE));
            let mut members: Vec<_> =
                all.filter(|&k| share.owns(k) && !base.fixed[k]).map(|k| (k as u32, 1.0)).collect();
            let (sizes, mut members) = (sort_into_groups(base, &mut members), members.into_iter());
            sizes.into_iter().map(move |size| members.by_ref().take(size as usize).map(|own| own.0).collect())
        };
        let tiles: Vec<_> = positions(base.lattice.shape.map(|sites| 0..sites.div_ceil(TILE))).collect();
        let groups: Vec<Vec<u32>> = tiles.into_par_iter().flat_map_iter(of_tile).collect();
        if !share.ranks.any(!groups.is_empty()) {
            return Ok(None);
        }
        let labels = groups.iter().enumerate().flat_map(|(label, own)| own.iter().map(move |&member| (member, label)));
        let numbers = share.numbers(matrix.len(), groups.len(), labels);
        let mut known: Vec<u64> = numbers.iter().flatten().copied().collect();
        known.dedup();
        known.par_sort_unstable();
        known.dedup();
        // Functions in no group share a last slot.
        let slot = |number: &Option<u64>| number.map_or(known.len(), |own| known.partition_point(|&other| other < own));
        let slots: Vec<u32> = numbers[..base.len()].par_iter().map(|number| slot(number) as u32).collect();

        let row = |sum: &mut Accumulator, group: &Vec<u32>| {
            visit_sum(base, group, |column, value| sum.add(slots[column] as usize, value));
            let (own, mut entries) = (slots[group[0] as usize] as usize, Vec::new());
            sum.add(own, f64::MIN_POSITIVE);
            sum.drain(|slot, value| entries.extend(known.get(slot).map(|&column| (column, value))));
            let size: f64 = entries.iter().map(|entry| entry.1.abs()).sum();
            for (_, diagonal) in entries.iter_mut().filter(|entry| entry.0 == known[own]) {
                *diagonal = if *diagonal > 0.0 { *diagonal + SHIFT * size } else { size };
            }
            entries
        };
        let mut rows = SparseRows::default();
        let found: Vec<_> =
            groups.par_iter().with_min_len(256).map_init(|| Accumulator::new(known.len() + 1), row).collect();
        found.into_iter().for_each(|entries| rows.push(entries));
        let scale = share.ranks.max(crate::kernels::largest(&rows.values)).recip();
        rows.values.iter_mut().for_each(|value| *value *= scale);
        let inverse = share.ranks.invert(&rows, Method::Coarse)?;
        Ok(Some(Self { groups, inverse, factor: OVERCORRECTION * scale }))
    }

    /// By group: its correction for a residual of the base functions. Collective.
    pub fn solve(&self, residual: &[f64]) -> Vec<f64> {
        let sum = |group: &Vec<u32>| self.factor * group.iter().map(|&k| residual[k as usize]).sum::<f64>();
        let mut values: Vec<f64> = self.groups.par_iter().with_min_len(256).map(sum).collect();
        self.inverse.solve(&mut values);
        values
    }

    pub fn add(&self, corrections: &[f64], x: &mut [f64]) {
        for (group, correction) in self.groups.iter().zip(corrections) {
            group.iter().for_each(|&k| x[k as usize] += correction);
        }
    }
}

/// Visits the entries of the sum of some rows. A column may come several times.
fn visit_sum(operator: &Operator, rows: &[u32], mut visit: impl FnMut(usize, f64)) {
    let Operator { lattice, separable, .. } = operator;
    let hull: Layers = [0, 1, 2].map(|d| {
        let along = rows.iter().map(|&row| lattice.position(row as usize)[d]);
        along.clone().min().unwrap_or(0)..along.max().unwrap_or(0) + 1
    });
    let is_box = rows.len() == hull.iter().map(|layers| layers.len()).product::<usize>();
    if !is_box || !rows.iter().all(|&row| operator.is_regular(row as usize)) {
        return rows.iter().for_each(|&row| operator.visit_from(row as usize, 0, &mut visit));
    }
    // The sum over a box of Kronecker rows is one too.
    let [x, y, z] = [0, 1, 2].map(|d| {
        let (axis, layers) = (&separable.axes[d], &hull[d]);
        let sums = |site: usize| {
            let rows = axis.mass.columns(site).filter(|row| layers.contains(row));
            (
                site,
                rows.clone().map(|row| axis.mass.at(row, site)).sum(),
                rows.map(|row| axis.stiffness.at(row, site)).sum(),
            )
        };
        let sites = axis.mass.columns(layers.start).start..axis.mass.columns(layers.end - 1).end;
        sites.map(sums).collect::<Vec<(usize, f64, f64)>>()
    });
    for &(k, mass_z, stiffness_z) in &z {
        for &(j, mass_y, stiffness_y) in &y {
            let mass = mass_y * mass_z;
            let rest =
                separable.conductivity * (stiffness_y * mass_z + mass_y * stiffness_z) + separable.reaction * mass;
            for &(i, mass_x, stiffness_x) in &x {
                let value = rest * mass_x + separable.conductivity * mass * stiffness_x;
                lattice.at([i, j, k]).take(1).for_each(|column| visit(column, value));
            }
        }
    }
}
