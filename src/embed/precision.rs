//! How to cut, and the lengths below which the cutter does not tell things apart.

use super::boundary::Boundary;
use super::grid::Grid;
use crate::geometry::ROUND_OFF;

/// How to cut.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CutOptions {
    /// The accuracy of the boundary, relative to an element of the base grid.
    pub tolerance: f64,
    /// The finest level that the cut must serve. Finer cells are cut from coarser ones, and inherit their errors.
    pub depth: usize,
    /// Fit every piece of the boundary with this degree instead.
    pub geometry_degree: Option<usize>,
    /// Halve strongly bent patches, for a rule with few points.
    pub straighten: bool,
    /// Tell an element's unconnected components apart, and agglomerate slivers.
    pub stabilized: bool,
    /// Keep each fragment's trimmed surface, for drawing. A cut with any `depth` always does.
    pub keep_outlines: bool,
}

/// The same lengths hold on every level. The factors in them are empirical.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Precision {
    /// The accuracy, relative to an element of the base grid.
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

/// The cut is at least this accurate, relative to an element of its finest level.
const ON_FINEST_LEVEL: f64 = 1e-4;

impl CutOptions {
    /// Whether a fixed number of points per direction is few enough for bent cells to limit its order.
    pub fn are_few(points: Option<usize>) -> bool {
        points.is_some_and(|points| points <= 3)
    }
}

impl Precision {
    pub fn new(boundary: &Boundary, grid: &Grid, options: &CutOptions) -> Self {
        let relative = options.tolerance.min(ON_FINEST_LEVEL * 0.5f64.powi(options.depth as i32));
        let relative = if options.depth == 0 { options.tolerance } else { relative };
        let length = grid.spacing_range().0;
        let noise = ROUND_OFF * grid.bounds.magnitude();
        // The odd factor keeps the threshold away from offsets that are round numbers.
        let snap = (0.037 * relative * length).max(4.0 * noise);
        let skirt = (relative * length).max(snap);
        let widths = boundary.surfaces.iter().flat_map(|surface| &surface.face.skirts).map(|skirt| skirt.width);
        let leak = widths.filter(|&width| width <= skirt).fold(boundary.brep.leak, f64::max);
        Self { relative, noise, snap, skirt, weld: 8.0 * snap + 4.0 * leak }
    }

    /// The same with less and less room for the model's gaps; none if it has no gaps.
    pub fn narrower(self) -> impl Iterator<Item = Self> {
        let welds = [0.1, 0.01].map(|share| share * self.weld).into_iter();
        welds.filter(move |&weld| weld >= 8.0 * self.snap).map(move |weld| Self { weld, ..self })
    }

    /// The error allowed in fitting a curve or a surface of this size, so small features keep their shape.
    pub fn fit(&self, size: f64) -> f64 {
        (0.5 * self.snap).min(0.1 * self.relative * size).max(self.noise)
    }

    /// The shortest side of an element that can still be cut.
    pub fn least_element(&self) -> f64 {
        50.0 * self.weld
    }
}
