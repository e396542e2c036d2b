//! The grid of a case, and the accuracy and the rules that follow from it.

use super::case::{Case, Cells, Decomposition};
use crate::discretization::Rules;
use crate::embed::Grid;
use crate::geometry::Bounds;
use crate::lattice::Lattice;
use crate::model::{Model, Problem};
use crate::quadrature::{self, Folding, gauss};
use crate::spline::MAX_DEGREE;
use crate::{Error, Result};

/// The grid that a case asks for. It must hold the geometry.
pub(super) fn grid(model: &Model, case: &Case) -> Result<Grid> {
    let bounds = Bounds { min: case.min.unwrap_or(model.bounds.min), max: case.max.unwrap_or(model.bounds.max) };
    let cells = match case.cells {
        Cells::PerAxis(cells) => cells,
        Cells::Longest(n) => along_longest(&bounds, n),
    };
    let most = Lattice::MAX_SIDE - MAX_DEGREE;
    if cells.iter().any(|&n| n > most) {
        return Err(Error::input(format!("at most {most} cells fit along an axis")).at(&case.cells_place));
    }
    Grid::holding(&model.brep, &model.bounds, bounds, cells).map_err(|error| error.at(&case.grid_place))
}

/// Elements near cubes, none longer than those along the longest side.
fn along_longest(bounds: &Bounds, cells: usize) -> [usize; 3] {
    let size = bounds.size();
    [0, 1, 2].map(|d| ((size[d] / size.amax() * cells as f64 - 1e-6).ceil() as usize).max(1))
}

/// The relative tolerances of a run.
#[derive(Clone, Copy)]
pub(super) struct Accuracy {
    pub quadrature: f64,
    pub solver: f64,
}

impl Accuracy {
    /// By default, a hundred and ten times below the discretisation's error, or a hundred below what [adapt] asks.
    ///
    /// An exact solution is taken to vary on the scale of the grid's box. Any other varies on the
    /// scale of the part's own `features`, which may be far smaller.
    pub fn new(model: &Model, case: &Case, grid: &Grid, features: f64) -> Self {
        if let Some(adapt) = &case.adapt {
            let below = |most: f64| (1e-2 * adapt.tolerance.value).clamp(1e-13, most);
            return Self {
                quadrature: case.tolerance.unwrap_or(below(1e-6)),
                solver: case.solver_tolerance.unwrap_or(below(1e-4)),
            };
        }
        let is_smooth = model.problem.as_ref().is_none_or(Problem::has_exact);
        let share = if is_smooth { 1.0 } else { (features / model.bounds.size().amax()).min(1.0) };
        let cells = grid.cells.into_iter().fold(1, usize::max) as f64 * share;
        let following = (1e-2 * (0.5 / cells).powi(case.degree as i32 + 1)).clamp(1e-14, 1e-6);
        // A fixed rule is studied for its own error, and integrals alone have no other error to follow.
        let default = match (case.points.or(case.extra_points).or(case.geometry_degree), &model.problem) {
            (Some(_), _) => 1e-14,
            (None, None) => following.min(1e-10),
            // The error of a step's moments adds up over all steps.
            (None, Some(_)) if model.time.is_some() => following.min(1e-8),
            (None, Some(_)) => following,
        };
        // An exact solution may lie in the space, and then the solver's error is all there is.
        let most: f64 = if is_smooth || case.tolerance.is_some() { 1e-6 } else { 1e-5 };
        let most = model.time.as_ref().map_or(most, |time| most.min(0.1 * time.tolerance));
        let solver = case.solver_tolerance.unwrap_or(case.tolerance.unwrap_or(10.0 * following).min(most));
        Self { quadrature: case.tolerance.unwrap_or(default), solver }
    }
}

pub(super) fn fixed_points(case: &Case) -> Option<usize> {
    case.points.or(case.extra_points.map(|extra| case.degree + extra)).map(|n| n.clamp(1, gauss::MAX_POINTS))
}

pub(super) fn rules(case: &Case, dimension: usize, tolerance: f64) -> Rules {
    let decomposition = match case.decomposition {
        Decomposition::Folded => quadrature::Decomposition::Cones,
        Decomposition::QuadDominant => quadrature::Decomposition::QuadDominant,
        Decomposition::Positive => quadrature::Decomposition::Positive,
    };
    let (points, folding) = (fixed_points(case), Folding::new(decomposition, case.seed, dimension));
    let asked = folding != Folding::FEWEST_CONES || points.or(case.geometry_degree).is_some();
    Rules { folding: asked.then_some(folding), points, tolerance }
}
