//! Pieces in which nothing fixes the level of u. Their data must balance, and their solution has zero mean.

use super::equation::{Equation, Kind};
use super::system::System;
use crate::discretization::Discretization;
use crate::embed::CellId;
use crate::geometry::{Bounds, place, short};
use crate::{Error, Result};

/// An imbalance beyond this share of the data is refused. Less is put down to rounded numbers.
const REFUSED: f64 = 1e-3;
/// With a fixed number of points, or data that no rule resolves, quadrature alone can leave this much.
const REFUSED_IF_INEXACT: f64 = 3e-2;
/// An imbalance beyond this share is mentioned.
const MENTIONED: f64 = 1e-5;

/// The pieces that contacts and equipotentials join.
pub(super) struct Groups {
    /// By piece.
    group: Vec<usize>,
    /// By group: nothing fixes the level of u in it.
    floats: Vec<bool>,
    /// Each equipotential's flow, its group, and what is to flow in.
    pub equipotentials: Vec<(usize, usize, f64)>,
}

impl Groups {
    /// `anchored` is by piece. Collective.
    pub fn new(discretization: &Discretization, equation: &Equation, anchored: &[bool]) -> Self {
        let (embedding, mut sets) = (&discretization.embedding, discretization.joined_pieces());
        let mut equipotentials: Vec<(usize, usize, f64)> = Vec::new();
        let has_any = equation.conditions.iter().any(|condition| matches!(condition.kind, Kind::Equipotential(_)));
        let mut found = Vec::new();
        for cell in embedding.own_touched().take_while(|_| has_any) {
            for condition in embedding.fragments(cell).filter_map(|fragment| equation.condition_of(fragment)) {
                let Kind::Equipotential(inflow) = condition.kind else { continue };
                let own = (condition.flow, discretization.piece(cell), inflow);
                found.extend(
                    (found.last().is_none_or(|last: &(_, _, _)| (last.0, last.1) != (own.0, own.1))).then_some(own),
                );
            }
        }
        for (flow, piece, inflow) in discretization.ranks().joined(found) {
            match equipotentials.iter().find(|known| known.0 == flow) {
                Some(known) => sets.join(known.1, piece),
                None => equipotentials.push((flow, piece, inflow)),
            }
        }
        let (group, count) = sets.labels();
        let mut floats = vec![true; count];
        group.iter().zip(anchored).for_each(|(&group, &anchored)| floats[group] &= !anchored);
        equipotentials.iter_mut().for_each(|own| own.1 = group[own.1]);
        Self { group, floats, equipotentials }
    }

    pub fn len(&self) -> usize {
        self.floats.len()
    }

    pub fn any_floats(&self) -> bool {
        self.floats.contains(&true)
    }

    pub fn group_floats(&self, group: usize) -> bool {
        self.floats[group]
    }

    pub fn first_piece(&self, group: usize) -> usize {
        self.group.iter().position(|&own| own == group).unwrap_or(0)
    }

    pub fn piece_floats(&self, piece: usize) -> bool {
        self.floats[self.group[piece]]
    }

    /// One piece of each floating group that has no equipotential to hold on to.
    pub fn loose_pieces(&self) -> impl Iterator<Item = usize> + '_ {
        let mut is_loose = self.floats.clone();
        self.equipotentials.iter().for_each(|own| is_loose[own.1] = false);
        (0..self.group.len()).filter(move |&piece| std::mem::take(&mut is_loose[self.group[piece]]))
    }

    fn sums(&self, by_piece: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.floats.len()];
        self.group.iter().zip(by_piece).for_each(|(&group, term)| sums[group] += term);
        sums
    }

    /// For each piece, the mean over its group if that floats, and else 0. The arguments are by piece.
    pub fn floating_means(&self, integrals: &[f64], volumes: &[f64]) -> Vec<f64> {
        let (integrals, volumes) = (self.sums(integrals), self.sums(volumes));
        self.group
            .iter()
            .map(|&group| if self.floats[group] { integrals[group] / volumes[group] } else { 0.0 })
            .collect()
    }
}

/// For each piece, a well-supported function: the middle one of its largest leaf, if this rank holds that.
/// Collective.
pub(super) fn pins(discretization: &Discretization) -> Vec<Option<usize>> {
    let embedding = &discretization.embedding;
    let mut largest: Vec<Option<(f64, CellId)>> = vec![None; discretization.pieces.len()];
    let whole: Vec<f64> = embedding.levels.iter().map(|level| level.grid.element_volume()).collect();
    for cell in embedding.own_leaves() {
        let volume = embedding.geometry(cell).map_or(1.5 * whole[cell.level], |cut| cut.volume);
        let best = &mut largest[discretization.piece(cell)];
        if best.is_none_or(|(most, _)| volume > most) {
            *best = Some((volume, cell));
        }
    }
    let named: Vec<_> =
        largest.into_iter().map(|best| best.map(|(volume, cell)| (volume, embedding.name(cell)))).collect();
    let all = discretization.ranks().gather(named);
    let pin = |piece: usize| {
        let (_, name) = all.iter().filter_map(|own| own[piece]).max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(discretization.space.middle_function(embedding.leaf_over(name)?))
    };
    (0..discretization.pieces.len()).map(pin).collect()
}

/// Refuses data that are out of balance, and spreads what quadrature leaves over the group as a source.
pub(super) fn balance(
    system: &mut System,
    discretization: &Discretization,
    equation: &Equation,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let (embedding, groups) = (&discretization.embedding, &system.groups);
    if !groups.any_floats() {
        return Ok(());
    }
    let volumes = system.volumes();
    let source = |piece: usize| &equation.material(discretization.pieces.bodies[piece]).source;
    let mut gross = system.by_piece(|k| system.forcing[k].abs());
    gross.iter_mut().enumerate().for_each(|(piece, gross)| *gross += 1e-3 * source(piece).scale * volumes[piece]);
    let [mut net, mut gross, volumes] =
        [system.by_piece(|k| system.forcing[k]), gross, volumes].map(|terms| groups.sums(&terms));
    for &(_, group, inflow) in &groups.equipotentials {
        net[group] += inflow;
        gross[group] += inflow.abs();
    }
    let ranks = discretization.ranks();
    let inexact =
        ranks.any(discretization.rules.points.is_some() || equation.coefficients().any(|data| data.is_rough()));
    for group in (0..groups.len()).filter(|&group| groups.floats[group]) {
        let share = net[group].abs() / gross[group].max(f64::MIN_POSITIVE);
        if share <= MENTIONED {
            continue;
        }
        let cells = embedding.own_leaves().filter(|&cell| groups.group[discretization.piece(cell)] == group);
        let bounds = cells.fold(Bounds::empty(), |all, cell| all.union(embedding.bounds(cell)));
        let sides = [0, 1, 2].map(|d| ranks.range((bounds.min[d], bounds.max[d])));
        let bounds = Bounds { min: sides.map(|side| side.0).into(), max: sides.map(|side| side.1).into() };
        let span = format!(
            "from {} to {}",
            place(&bounds.min, embedding.dimension()),
            place(&bounds.max, embedding.dimension())
        );
        let name = if groups.len() == 1 { "the body".into() } else { format!("the separate piece {span}") };
        let imbalance = format!("source and flux are out of balance by {} in {name}", short(net[group]));
        if share > if inexact { REFUSED_IF_INEXACT } else { REFUSED } {
            let cure =
                "so it has no steady state: balance them, or give it a dirichlet or robin boundary or a reaction";
            let piece = groups.first_piece(group);
            return Err(
                Error::input(format!("{imbalance}, and nothing holds its level, {cure}")).at(&source(piece).place)
            );
        }
        warnings.push(format!("{imbalance}; an even source makes up for it"));
    }
    for (k, group) in system
        .matrix
        .piece
        .iter()
        .map(|&piece| groups.group[piece as usize])
        .enumerate()
        .filter(|own| groups.floats[own.1])
    {
        let excess = net[group] * system.masses[k] / volumes[group];
        system.load[k] -= excess;
        system.forcing[k] -= excess;
    }
    Ok(())
}
