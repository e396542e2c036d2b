//! The solution inside a solid, which the viewer shows where it cuts.

use super::Field;
use crate::embed::CellId;
use crate::geometry::Bounds;
use crate::ranks::Ranks;

/// The most coefficients over all cells. Most of them take less than a byte of a page.
const MOST_COEFFICIENTS: usize = 2_000_000;

/// On the box of each leaf, the Legendre series of u.
#[derive(Clone, Debug)]
pub(crate) struct Interior {
    /// The least and the greatest u.
    pub range: [f64; 2],
    /// Each box with its body, numbered from 1, or 0 if the bodies were cut as one. Empty if the leaves are too many.
    pub cells: Vec<(Bounds, u32)>,
    /// The terms along each axis: all that the degree gives, or fewer on a large grid.
    pub terms: usize,
    /// Cell after cell, with x varying fastest.
    pub coefficients: Vec<f64>,
}

impl Interior {
    /// Those of all ranks on the leading one. Collective.
    pub(super) fn collected(self, ranks: Ranks) -> Self {
        let cells: Vec<([[f64; 3]; 2], u32)> =
            self.cells.into_iter().map(|(own, body)| ([own.min.into(), own.max.into()], body)).collect();
        let cells = ranks.collect(cells).into_iter().flatten();
        let cells = cells.map(|([min, max], body)| (Bounds { min: min.into(), max: max.into() }, body)).collect();
        Self { cells, coefficients: ranks.collect(self.coefficients).concat(), ..self }
    }
}

impl Field<'_> {
    /// The terms along each axis that a page has room for, if all ranks have `count` leaves.
    pub(super) fn terms(&self, count: usize) -> Option<usize> {
        (2..=self.discretization.degree() + 1).rev().find(|terms| count * terms.pow(3) <= MOST_COEFFICIENTS)
    }

    /// From the series of some leaves, cut to so many terms.
    pub(super) fn interior(&self, leaves: &[CellId], terms: Option<usize>, coefficients: Vec<f64>) -> Interior {
        let (embedding, leaves) = (&self.discretization.embedding, if terms.is_some() { leaves } else { &[] });
        let body = |leaf| if embedding.has_one_body() { 0 } else { embedding.cell(leaf).body + 1 };
        Interior {
            range: self.range,
            cells: leaves.iter().map(|&leaf| (embedding.bounds(leaf), body(leaf))).collect(),
            terms: terms.unwrap_or(0),
            coefficients,
        }
    }
}
