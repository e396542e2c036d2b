//! The results of a config, as saved in `summary.json`.
//!
//! What does not apply is `None` or empty, and is left out of the file. Every number is finite.

mod query;

pub(crate) use query::Norm;

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The version of the summary's format. Fields may be added without changing it.
pub(crate) const FORMAT: u32 = 1;

/// The results of all runs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of the format: 1.
    pub format: u32,
    /// The config's title.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    /// False while a study runs, and if it was interrupted or failed.
    #[serde(default = "yes")]
    pub complete: bool,
    /// What stopped the study, if it failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// The study is complete and every expectation holds.
    pub passed: bool,
    /// What deserves a look, but did not stop the runs.
    #[serde(default)]
    pub warnings: Vec<String>,
    /// The domain.
    pub geometry: Geometry,
    /// In order: cells varies fastest, then degree. Each step of `[adapt]` is a run.
    pub runs: Vec<Run>,
    /// How each integral, probe and flow converges, where there is no exact solution.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub convergence: Vec<Convergence>,
    /// The verdict on each expectation, for each series.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub expectations: Vec<Verdict>,
}

fn yes() -> bool {
    true
}

/// The domain, after its unit has been converted and it has been moved.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Geometry {
    /// 2 or 3.
    pub dimension: usize,
    /// The unit of length, where the source has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    /// The low and the high corner of the bounding box.
    pub bbox: [Vec<f64>; 2],
    /// The number of faces; in 2D, of curves.
    pub faces: usize,
    /// The largest distance in the source between a face and its edges.
    pub gap: f64,
}

/// One solve, or one integration if there is no problem.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Run {
    /// Runs that differ only in their grid share a series. They are numbered from 1.
    pub series: usize,
    /// The B-splines' degree.
    pub degree: usize,
    /// Elements along each axis.
    pub cells: Vec<usize>,
    /// The quadrature settings that the config or its study gives, as they are written there.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub settings: BTreeMap<String, serde_json::Value>,
    /// The longest side of an element of the base grid.
    pub h: f64,
    /// The number of levels: 1 for a uniform grid. Each halves the elements of the one before.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub levels: Option<usize>,
    /// The number of processes that have shared it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ranks: Option<usize>,
    /// The number of unknowns.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dofs: Option<usize>,
    /// The elements that hold material.
    pub elements: Elements,
    /// The rule in cut elements.
    pub quadrature: Quadrature,
    /// By the solver's own rule; in 2D, the area.
    pub volume: f64,
    /// By the solver's own rule; in 2D, the perimeter.
    pub area: f64,
    /// By the solver's own rule.
    pub centroid: Vec<f64>,
    /// The number of connected bodies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pieces: Option<usize>,
    /// The largest relative defect that the check of the cut elements found.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub certificate: Option<f64>,
    /// The range and the mean of u.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solution: Option<Solution>,
    /// The config's integrals.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub integrals: BTreeMap<String, f64>,
    /// u at the config's probes.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub probes: BTreeMap<String, f64>,
    /// What flows in through each named boundary, which is the integral of k du/dn; and through each named contact,
    /// from its first material to its second.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub flux: BTreeMap<String, f64>,
    /// u in each named material.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub materials: BTreeMap<String, Material>,
    /// u on each named boundary.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub boundaries: BTreeMap<String, Boundary>,
    /// With `[time]`: one entry for each time to report. The run's other results are those of the last.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub history: Vec<State>,
    /// With `[time]`: the probes and flows after each step, or after every few if there are thousands.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub trace: Vec<Sample>,
    /// Estimated errors, which are not bounds. "energy" is relative to the energy. With `[adapt]` there is also an
    /// absolute one for each result, under a key such as "flux.hot" or "materials.die.mean".
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub estimates: BTreeMap<String, f64>,
    /// Against the exact solution.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub errors: Option<Errors>,
    /// Against the previous grid of the series.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rates: Option<Rates>,
    /// How the linear system was solved.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solver: Option<Solver>,
    /// Wall-clock time.
    pub seconds: Seconds,
    /// By kind, such as "boundary"; relative to the output folder.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub files: BTreeMap<String, String>,
}

/// The results at one time. Fields of the same name mean what they do in a [`Run`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct State {
    /// Since the start.
    pub time: f64,
    /// u at the config's probes.
    pub probes: BTreeMap<String, f64>,
    /// What flows in.
    pub flux: BTreeMap<String, f64>,
    /// The config's integrals.
    pub integrals: BTreeMap<String, f64>,
    /// The range and the mean of u.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solution: Option<Solution>,
    /// u in each named material.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub materials: BTreeMap<String, Material>,
    /// The energy stored since the start: the integral of capacity du/dt over the volume and the time.
    pub stored: f64,
    /// For each flow, its integral over the time.
    pub transferred: BTreeMap<String, f64>,
    /// By kind; relative to the output folder.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub files: BTreeMap<String, String>,
}

/// The results after one step in time.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Sample {
    /// Since the start.
    pub time: f64,
    /// Of u over the volume.
    pub mean: f64,
    /// u at the config's probes.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub probes: BTreeMap<String, f64>,
    /// What flows in.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub flux: BTreeMap<String, f64>,
}

/// Numbers of elements.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Elements {
    /// Wholly in the domain.
    pub inside: usize,
    /// Crossed by the boundary.
    pub cut: usize,
}

/// The size of the rule in cut elements.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Quadrature {
    /// Cells, folded or not.
    pub cells: usize,
    /// Points in those cells.
    pub points: usize,
    /// Points whose weight is negative.
    pub negative_weights: usize,
}

/// The range and the mean of u.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Solution {
    /// The least value at the points sampled.
    pub min: f64,
    /// The greatest value at the points sampled.
    pub max: f64,
    /// The integral of u over the volume.
    pub mean: f64,
}

/// u in the bodies of one material.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Material {
    /// In 2D, the area.
    pub volume: f64,
    /// The least value at the points sampled.
    pub min: f64,
    /// The greatest value at the points sampled.
    pub max: f64,
    /// The integral of u over the volume.
    pub mean: f64,
}

/// u on the faces of one `[[boundary]]` entry.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Boundary {
    /// In 2D, the length.
    pub area: f64,
    /// The least value at the points sampled.
    pub min: f64,
    /// The greatest value at the points sampled.
    pub max: f64,
    /// The integral of u over the area.
    pub mean: f64,
}

/// Norms of the error.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Errors {
    /// The L2 norm.
    pub l2: f64,
    /// The H1 seminorm.
    pub h1: f64,
    /// Relative to the exact solution's norm, unless that is 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub l2_relative: Option<f64>,
    /// Relative to the exact solution's seminorm, unless that is 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub h1_relative: Option<f64>,
}

/// Observed orders of convergence in h.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Rates {
    /// Of the L2 error.
    pub l2: f64,
    /// Of the H1 error.
    pub h1: f64,
}

/// How the linear system was solved.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Solver {
    /// "direct" or "iterative".
    pub method: String,
    /// 0 for the direct method.
    pub iterations: usize,
    /// Direct: relative to the right-hand side. Iterative: the estimated relative error in the energy norm.
    pub residual: f64,
    /// The number of linear systems, if there were several. The fields above are those of the last.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solves: Option<usize>,
    /// With `[time]`: the number of steps.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<usize>,
}

/// Wall-clock time, by stage.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Seconds {
    /// Cutting and refining; in the first run, also reading the geometry.
    pub geometry: f64,
    /// Building the linear system.
    pub assembly: f64,
    /// Solving it.
    pub solve: f64,
    /// Errors and their estimates, integrals, probes and flows.
    pub errors: f64,
    /// Making and writing the run's files.
    pub output: f64,
}

/// How one quantity converges over the finest grids of a series.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Convergence {
    /// See [`Run::series`].
    pub series: usize,
    /// Such as "probes.corner" or "flux.hot".
    pub quantity: String,
    /// On the finest grid.
    pub value: f64,
    /// From the grid before.
    pub change: f64,
    /// The observed order, if the values approach a limit steadily.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate: Option<f64>,
    /// The limit by Richardson extrapolation, if the rate supports one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub extrapolated: Option<f64>,
    /// An estimate of the error of `value`; not a bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<f64>,
}

/// Whether one expectation holds for one series.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Verdict {
    /// See [`Run::series`].
    pub series: usize,
    /// The key under `[expect]`, such as "rates.l2".
    pub quantity: String,
    /// Whether it holds.
    pub passed: bool,
    /// What was found and what was expected, in words.
    pub message: String,
}
