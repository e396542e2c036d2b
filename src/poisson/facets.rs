//! The facets of a cell: its fragments under each condition, with quadrature points and the coefficients there.

use super::conductivity::Conormal;
use super::equation::{Applied, Condition, Equation, Kind};
use super::strong::StrongSides;
use crate::Result;
use crate::discretization::{Coefficient, Discretization};
use crate::embed::{CellId, Fragment};
use crate::geometry::Point;
use crate::quadrature::{BoundaryPatch, SurfacePoints};

/// A film counts as stiff once it conducts this many times as well as a layer of one element. The plain Robin term
/// would then begin to lock, like too large a penalty. Empirical.
const STIFF_FILM: f64 = 100.0;

pub(super) struct Facet<'e> {
    /// `None` for the cell's side of its contacts.
    pub condition: Option<&'e Condition>,
    /// Its terms hold the flux, so the cell needs a penalty.
    pub needs_penalty: bool,
    pub batches: Vec<Points>,
}

pub(super) struct Points {
    pub points: SurfacePoints,
    /// Only if the facet needs a penalty.
    pub k: Option<Conormal>,
    /// The film coefficient, which is infinite for a Dirichlet condition. Empty for a given flux.
    pub h: Vec<f64>,
}

/// What a fragment adds to the weak form, if anything. All contacts count as the first.
fn applied(equation: &Equation, strong: &StrongSides, fragment: &Fragment) -> Option<Applied> {
    match equation.applied[fragment.origin.surface] {
        Applied::Insulated => None,
        Applied::Contact { .. } => Some(Applied::Contact { index: 0, outward: true }),
        own @ Applied::Condition(index) => {
            let Condition { kind, data, .. } = &equation.conditions[index];
            let is_idle =
                matches!(kind, Kind::Neumann) && data.is_zero() || strong.side_of(equation, fragment).is_some();
            (!is_idle).then_some(own)
        }
    }
}

/// Whether a fragment adds to the matrix.
pub(super) fn enters_matrix(equation: &Equation, strong: &StrongSides, fragment: &Fragment) -> bool {
    applied(equation, strong, fragment).is_some()
        && equation.condition_of(fragment).is_none_or(|own| !matches!(own.kind, Kind::Neumann))
}

pub(super) fn of_cell<'e>(
    discretization: &Discretization,
    equation: &'e Equation,
    strong: &StrongSides,
    cell: CellId,
) -> Result<Vec<Facet<'e>>> {
    let mut groups: Vec<(Applied, Option<&Condition>, Vec<&BoundaryPatch>)> = Vec::new();
    for fragment in discretization.embedding.fragments(cell) {
        let Some(applied) = applied(equation, strong, fragment) else { continue };
        match groups.iter_mut().find(|group| group.0 == applied) {
            Some(group) => group.2.extend(&fragment.bases),
            None => groups.push((applied, equation.condition_of(fragment), fragment.bases.iter().collect())),
        }
    }
    groups.into_iter().map(|(_, condition, bases)| sampled(discretization, equation, cell, condition, &bases)).collect()
}

fn sampled<'e>(
    discretization: &Discretization,
    equation: &Equation,
    cell: CellId,
    condition: Option<&'e Condition>,
    bases: &[&BoundaryPatch],
) -> Result<Facet<'e>> {
    let (conductivity, kind) =
        (&equation.material(discretization.body(cell)).conductivity, condition.map(|own| &own.kind));
    let film = condition.and_then(Condition::film);
    let is_flux = matches!(kind, Some(Kind::Neumann));
    let order = |[of_film, of_data]: [[usize; 3]; 2]| {
        let factor = if film.is_some() { of_film } else { conductivity.boundary_degree() };
        let degree = [0, 1, 2].map(|d| {
            let own = discretization.space.shape()[d] - 1;
            own + if is_flux { of_data[d] } else { factor[d] + of_data[d].max(own) }
        });
        discretization.rules.order(&discretization.frame(cell), degree)
    };
    let mut batches = Vec::new();
    discretization.sample_surface(
        cell,
        bases.iter().copied(),
        [film, condition.map(|own| &own.data)],
        order,
        |points| batches.push(Points { points: points.clone(), k: None, h: Vec::new() }),
    );
    for Points { points, h, .. } in batches.iter_mut().filter(|_| !is_flux) {
        *h = if let Some(film) = film {
            not_negative(discretization, cell, film, points)?
        } else {
            vec![f64::INFINITY; points.len()]
        };
    }
    let stiff = STIFF_FILM * conductivity.scale() / discretization.embedding.grid_of(cell).spacing_range().0;
    let needs_penalty = batches.iter().flat_map(|batch| &batch.h).any(|&h| h > stiff);
    for Points { points, k, .. } in batches.iter_mut().filter(|_| needs_penalty) {
        *k = Some(conductivity.conormal(discretization, cell, points)?);
    }
    Ok(Facet { condition, needs_penalty, batches })
}

/// A coefficient at points of the boundary. Folded patches reach beyond their face, so only points of positive
/// weight are held to its sign.
pub(super) fn not_negative(
    discretization: &Discretization,
    cell: CellId,
    coefficient: &Coefficient,
    points: &SurfacePoints,
) -> Result<Vec<f64>> {
    let values = discretization.on_surface(cell, coefficient, points)?;
    match (0..values.len()).find(|&q| values[q] < -1e-9 * coefficient.scale && points.weight[q] > 0.0) {
        Some(q) => {
            Err(coefficient.wrong_sign("must not be negative", values[q], &Point::from_fn(|d, _| points.at[d][q])))
        }
        None => Ok(values),
    }
}
