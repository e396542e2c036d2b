//! What one run is given, and what it hands back.

pub(crate) use crate::config::keys::{Decomposition, Extra, SolverMethod, StabilizationMethod};
pub(crate) use crate::quadrature::Seed;

use crate::config::Placed;
use crate::geometry::Point;
use crate::output::RunFile;
use crate::summary;
use crate::view::Picture;

/// One run's settings.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    /// The grid's corners, where the config gives them.
    pub min: Option<Point>,
    pub max: Option<Point>,
    /// Where the corners were written, or "grid".
    pub grid_place: String,
    pub cells: Cells,
    /// Where `cells` was written, or "grid.cells".
    pub cells_place: String,
    /// No grid of its series is finer.
    pub is_finest: bool,
    pub adapt: Option<Adapt>,
    pub degree: usize,
    pub decomposition: Decomposition,
    pub seed: Seed,
    /// Points per direction. At most one of this and `extra_points` is set.
    pub points: Option<usize>,
    pub extra_points: Option<usize>,
    pub geometry_degree: Option<usize>,
    /// Of the quadrature.
    pub tolerance: Option<f64>,
    pub stabilization: StabilizationMethod,
    pub solver: SolverMethod,
    pub solver_tolerance: Option<f64>,
    /// Whether this run writes VTK files and a picture.
    pub vtk: bool,
    /// Whether its solution outlives the study.
    pub is_kept: bool,
    /// Whether those include the inside of a solid.
    pub volume: bool,
    /// Wanted whether or not `vtk` is.
    pub extras: Vec<Extra>,
}

/// The `[adapt]` table.
#[derive(Clone, Debug)]
pub(crate) struct Adapt {
    pub tolerance: Placed<f64>,
    pub max_unknowns: Option<usize>,
    /// Whether the steps before the last write their files too.
    pub draws_all: bool,
}

/// The number of elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cells {
    /// Along the longest side, with elements near cubes.
    Longest(usize),
    /// The last is 1 in 2D.
    PerAxis([usize; 3]),
}

/// What a run hands back.
#[derive(Default)]
pub(crate) struct Outcome {
    /// All but `series`, `settings`, `rates` and `files`. A relative error may be left NaN or infinite.
    pub run: summary::Run,
    pub warnings: Vec<String>,
    pub files: Vec<RunFile>,
    pub picture: Option<Picture>,
    /// Another step of the same case follows.
    pub goes_on: bool,
    /// It holds one time of a run that has not ended.
    pub is_partial: bool,
    /// The run's results stand, but the study cannot go on.
    pub failure: Option<crate::Error>,
}
