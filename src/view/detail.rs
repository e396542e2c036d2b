//! How finely curved boundaries and the solution are drawn.

use super::bending::{Bending, STEPS};
use crate::embed::Grid;
use crate::geometry::Point;

/// A chord never needs to turn by less than this. On a thin shell the errors of its two sides cancel.
const LEAST_TURN: f64 = 0.03;
/// No curve of a fragment or a sheet is drawn with more chords for its curvature.
pub(super) const MOST_CHORDS: f64 = 96.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Detail {
    /// How far a chord may lie from its curve. As a share of the volume over the area, it bounds the volume's error.
    pub sag: f64,
    /// The angle between consecutive chords, which bounds the area's error.
    pub turn: f64,
    /// The longest chord.
    pub length: f64,
    /// The cells along each side of a full element.
    pub divisions: [usize; 3],
}

impl Detail {
    /// For the shape alone, of a domain whose volume over its area is `thickness`.
    pub fn of_shape(thickness: f64) -> Self {
        Self { sag: 1.2e-3 * thickness, turn: 0.22, length: f64::INFINITY, divisions: [1; 3] }
    }

    /// For a solid's boundary, or all of a planar domain. `degree` is the solution's.
    pub fn of_boundary(grid: &Grid, thickness: f64, degree: Option<usize>) -> Self {
        let (across, per_degree) = if grid.dimension == 2 { (128, 4) } else { (32, 2) };
        Self::of_shape(thickness).divided(grid, across, degree.map_or(1, |degree| per_degree * degree))
    }

    /// For the inside of a solid, where every facet costs several cells.
    pub fn of_interior(grid: &Grid, thickness: f64, degree: Option<usize>) -> Self {
        let coarse = Self { sag: 3.5e-3 * thickness, turn: 0.5, ..Self::of_shape(thickness) };
        coarse.within(grid).divided(grid, 24, degree.map_or(1, |degree| degree + 1))
    }

    /// Keeps the chords close to their curves on the scale of a grid's elements.
    pub fn within(self, grid: &Grid) -> Self {
        Self { sag: self.sag.min(0.02 * grid.spacing_range().0), ..self }
    }

    /// Divides each element at most `most` times, for up to `across` cells along the grid's longest side.
    fn divided(self, grid: &Grid, across: usize, most: usize) -> Self {
        let wanted = grid.bounds.size().amax() / across as f64;
        let divisions = [0, 1, 2].map(|d| ((grid.spacing()[d] / wanted + 0.25) as usize).clamp(1, most));
        let longest = (0..3).map(|d| grid.spacing()[d] / divisions[d] as f64).fold(0.0, f64::max);
        // An oblique cut is longer than a side, and would be halved for little gain.
        let slack = if divisions == [1; 3] { 2.0 } else { 1.0 + 1e-3 };
        Self { length: slack * longest, divisions, ..self }
    }

    /// Points closer than this are one point. The planes that divide elements, and those again in four, lie at
    /// its multiples.
    pub fn resolution(&self, grid: &Grid) -> Point {
        let step = Point::from_fn(|d, _| grid.spacing()[d.min(grid.dimension - 1)] / self.divisions[d] as f64);
        step.map(|step| step / (4.0 * (step / (0.08 * self.sag)).ceil().clamp(1.25e4, 2.5e11)))
    }

    /// How many chords of equal parameter length a curve needs; not yet a whole number.
    pub fn density(&self, bending: &Bending) -> f64 {
        if bending.turns == [0.0; _] {
            return bending.length / self.length;
        }
        let (per_turn, per_root) = (self.turn.recip(), self.sag.sqrt().recip());
        let bend = |(&turn, &root): (&f64, &f64)| {
            let by_sag = root * per_root;
            // A feature far smaller than the sag is not worth its angle.
            (turn * per_turn).max(by_sag).min(4.0 * by_sag).min(turn * LEAST_TURN.recip())
        };
        let curved = STEPS as f64 * bending.turns.iter().zip(&bending.root_sags).map(bend).fold(0.0, f64::max);
        curved.min(MOST_CHORDS).max(bending.length / self.length)
    }
}

/// The whole number of chords for a density. A curve within one element never needs as many as the bound.
pub(super) fn chords(density: f64) -> usize {
    if density <= 1.0 { 1 } else { density.min(4.0 * MOST_CHORDS).ceil() as usize }
}
