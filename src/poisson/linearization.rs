//! The point about which the problem is assembled.
//!
//! It is a constant in each piece, near the values that its stiffest condition holds it at. The penalty then
//! multiplies small differences, not temperatures of 300 K, and u + 300 has the same round-off as u.

use super::conductivity::Conormal;
use super::equation::{Condition, Equation, Kind};
use crate::Result;
use crate::discretization::Discretization;
use crate::embed::{CellId, Fragment};
use crate::geometry::Point;
use crate::quadrature::SurfacePoints;

/// Each piece's data are sampled at about this many points.
const SAMPLES: usize = 16;

#[derive(Clone)]
pub(super) struct Linearization {
    /// By piece.
    pub levels: Vec<f64>,
    /// By flow: the value on an equipotential.
    pub potentials: Vec<f64>,
    /// A spline on top of the levels, for Nitsche's terms alone. They are then evaluated for it point by point, and
    /// left out of the matrix.
    pub spline: Option<Vec<f64>>,
}

impl Linearization {
    /// Collective.
    pub fn new(discretization: &Discretization, equation: &Equation) -> Self {
        let embedding = &discretization.embedding;
        let mut held: Vec<Vec<(&Condition, CellId, Point)>> = vec![Vec::new(); discretization.pieces.len()];
        let mut touching = vec![None; equation.metered.len()];
        let find = |cell: CellId, fragment: &Fragment| {
            let condition = equation.condition_of(fragment).filter(|own| !matches!(own.kind, Kind::Neumann))?;
            Some((condition, cell, *fragment.corners().first()?))
        };
        for own @ (condition, cell, _) in embedding.scan(find) {
            match condition.kind {
                Kind::Equipotential(_) => touching[condition.flow] = Some(discretization.piece(cell)),
                _ => held[discretization.piece(cell)].push(own),
            }
        }
        let ranks = discretization.ranks();
        let found = ranks.gather(held.into_iter().map(|held| level(discretization, held)).collect::<Vec<_>>());
        let stiffest = |piece: usize| found.iter().filter_map(|own| own[piece]).max_by(|a, b| a.0.total_cmp(&b.0));
        let mut levels: Vec<Option<f64>> = (0..discretization.pieces.len()).map(|piece| stiffest(piece)?.1).collect();
        let touching = ranks.gather(touching);
        // The others take the level of a piece that they touch.
        let pairs = &discretization.touching;
        while let Some(&[a, b]) = pairs.iter().find(|&&[a, b]| levels[a].is_some() != levels[b].is_some()) {
            (levels[a], levels[b]) = (levels[a].or(levels[b]), levels[b].or(levels[a]));
        }
        let levels: Vec<f64> = levels.into_iter().map(Option::unwrap_or_default).collect();
        let potential = |flow: usize| touching.iter().find_map(|own| own[flow]).map_or(0.0, |piece| levels[piece]);
        Self { potentials: (0..equation.metered.len()).map(potential).collect(), levels, spline: None }
    }

    pub fn level(&self, discretization: &Discretization, cell: CellId) -> f64 {
        self.levels[discretization.piece(cell)]
    }

    /// A condition's g at some points; less the level, if it is a value of u.
    pub fn data(
        &self,
        discretization: &Discretization,
        cell: CellId,
        condition: &Condition,
        points: &SurfacePoints,
    ) -> Result<Vec<f64>> {
        let mut values = match condition.kind {
            Kind::Neumann => return discretization.on_surface(cell, &condition.data, points),
            Kind::Equipotential(_) => vec![self.potentials[condition.flow]; points.len()],
            _ => discretization.on_surface(cell, &condition.data, points)?,
        };
        let level = self.level(discretization, cell);
        values.iter_mut().for_each(|value| *value -= level);
        Ok(values)
    }

    /// The spline and its flux at some points, if there is one.
    pub fn trace(
        &self,
        discretization: &Discretization,
        cell: CellId,
        points: &SurfacePoints,
        k: &Conormal,
    ) -> Option<(Vec<f64>, Vec<f64>)> {
        Some(k.trace(discretization, cell, self.spline.as_ref()?, points))
    }
}

/// The stiffness of the stiffest of some conditions, and the median of its data.
fn level(discretization: &Discretization, mut held: Vec<(&Condition, CellId, Point)>) -> Option<(f64, Option<f64>)> {
    let stiffness = |condition: &Condition| if let Kind::Robin(h) = &condition.kind { h.scale } else { f64::INFINITY };
    let stiffest =
        held.iter().map(|own| own.0).reduce(|best, own| if stiffness(own) > stiffness(best) { own } else { best })?;
    held.retain(|own| std::ptr::eq(own.0, stiffest));
    // Data that were linearized about a state may be far from it, and the state is the better guess.
    let value = |&(_, cell, at): &(_, CellId, Point)| match &stiffest.data.state {
        Some(u) => discretization.evaluate(cell, u, &[at])[0][0],
        None => stiffest.data.expr.at(&at),
    };
    let mut values: Vec<f64> = held.iter().step_by(held.len() / SAMPLES + 1).map(value).collect();
    // Data that use the normal cannot be sampled without one.
    values.retain(|value| value.is_finite() && !stiffest.data.uses_normal && stiffness(stiffest) > 0.0);
    values.sort_by(f64::total_cmp);
    Some((stiffness(stiffest), values.get(values.len() / 2).copied()))
}
