//! Every tolerance of the cut, relative to the model and the element.

use super::Grid;
use crate::geometry::{Brep, ROUND_OFF};

/// Lengths below which the cutter does not tell things apart.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Precision {
    /// The relative accuracy asked for.
    pub relative: f64,
    /// The noise of a coordinate.
    pub noise: f64,
    /// A boundary this close to a grid plane does not cross it.
    pub snap: f64,
    /// Skirts no wider than this are left out.
    pub skirt: f64,
    /// Points of neighbouring faces this close are one point.
    pub weld: f64,
}

impl Precision {
    pub fn new(brep: &Brep, grid: &Grid, relative: f64) -> Self {
        let length = grid.spacing_range().0;
        let noise = ROUND_OFF * grid.bounds.magnitude();
        // The odd factor keeps the threshold away from offsets that are round numbers.
        let snap = (0.037 * relative * length).max(4.0 * noise);
        let skirt = (relative * length).max(snap);
        let widths = brep.faces.iter().flat_map(|face| &face.skirts).map(|skirt| skirt.width);
        let leak = widths.filter(|&width| width <= skirt).fold(brep.leak, f64::max);
        Self { relative, noise, snap, skirt, weld: 8.0 * snap + 4.0 * leak }
    }

    /// The error allowed in fitting a curve or a surface of this size, so small features keep their shape.
    pub fn fit(&self, size: f64) -> f64 {
        (0.5 * self.snap).min(0.1 * self.relative * size).max(self.noise)
    }
}
