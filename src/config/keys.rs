//! The keys of a config, as they are written. Their comments become the schema's descriptions.

use super::geometry::Geometry;
pub(crate) use super::value::Coordinates;
use super::value::{Either, List, Placed, Scalar, Within};
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A number, or a formula in quotes.
pub(super) type Formula = Placed<Scalar>;
pub(crate) type Cells = List<Within<1, 1_000_000>>;
pub(crate) type Seed = Either<SeedName, Vec<f64>>;
/// One formula, one for each axis, or the rows of a symmetric matrix.
pub(super) type Tensor = Placed<List<List<Formula>>>;
type Degree = Within<1, 8>;
type Points = Within<1, 64>;
type ExtraPoints = Within<0, 56>;
type GeometryDegree = Within<1, 16>;

/// A problem for plica: -div(k grad u) + c u = f on a geometry.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "plica config")]
pub(super) struct File {
    /// The version of the config format.
    #[serde(rename = "format")]
    pub _format: Option<Within<1, 1>>,
    /// Shown in the table, the plot and the report.
    pub title: Option<String>,
    /// Names for numbers or formulas, for use in any formula and in place of any number.
    #[serde(rename = "parameters")]
    pub _parameters: Option<BTreeMap<String, Formula>>,
    pub geometry: Placed<Geometry>,
    #[serde(default)]
    pub grid: Grid,
    /// Places that get smaller elements than [grid] gives.
    #[serde(default)]
    pub refine: Vec<Placed<Refine>>,
    pub adapt: Option<Placed<Adapt>>,
    pub time: Option<Placed<Time>>,
    #[serde(default)]
    pub basis: Basis,
    #[serde(default)]
    pub quadrature: Quadrature,
    #[serde(default)]
    pub stabilization: Stabilization,
    pub problem: Option<Placed<Problem>>,
    /// A body takes the first entry that selects it; with none, it takes the data of [problem].
    #[serde(default)]
    pub material: Vec<Placed<Material>>,
    /// Without an entry, bodies that touch are in perfect contact.
    #[serde(default)]
    pub contact: Vec<Placed<Contact>>,
    /// A face takes the first entry that selects it; with none, it has zero flux.
    #[serde(default)]
    pub boundary: Vec<Placed<Boundary>>,
    #[serde(default)]
    pub solver: Solver,
    /// Formulas to integrate over the domain, by name. They may use u, ux, uy and uz.
    #[serde(default)]
    #[schemars(with = "BTreeMap<String, Formula>")]
    pub integrals: IndexMap<String, Formula>,
    /// Points at which to report u, by name.
    #[serde(default)]
    #[schemars(with = "BTreeMap<String, Coordinates>")]
    pub probes: IndexMap<String, Coordinates>,
    #[serde(default)]
    pub study: Placed<Study>,
    #[serde(default)]
    pub expect: Expect,
    #[serde(default)]
    pub output: Output,
}

/// The Cartesian grid in which the geometry lies.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Grid {
    /// Elements along the longest side, or along each axis. Default: 16.
    pub cells: Option<Placed<Cells>>,
    /// The low corner. Default: that of the geometry's bounding box.
    pub min: Option<Coordinates>,
    /// The high corner. Default: that of the geometry's bounding box.
    pub max: Option<Coordinates>,
}

/// Smaller elements along faces, in a set or around a point.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Refine {
    /// Along these faces: by name, or by the numbers that `plica check` shows.
    pub on: Option<List<Placed<Scalar>>>,
    /// In a set, such as "x < 1". With `on`, only where those faces are in it.
    #[serde(rename = "where")]
    pub within: Option<Placed<String>>,
    /// Around a point.
    pub at: Option<Coordinates>,
    /// No element there is longer.
    pub size: Placed<f64>,
}

/// Refines the grid until the results are this accurate.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Adapt {
    /// The relative error allowed in the energy, and in every probe, flow, integral and material's mean.
    pub tolerance: Placed<f64>,
    /// Default: what fits in memory.
    pub max_unknowns: Option<Within<1, 4_000_000_000>>,
}

/// Follows u through time: the equation gains capacity * du/dt, and all data may use t.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Time {
    /// The last time. The first is 0.
    pub end: Placed<f64>,
    /// Steps adapt to this error, against the range of u. Default: 1e-4.
    pub tolerance: Option<Placed<f64>>,
    /// In place of `tolerance`: the length of all steps.
    pub step: Option<Placed<f64>>,
    /// Times to report and draw, besides the end; or their number, evenly spaced.
    pub outputs: Option<Placed<Either<Within<1, 10_000>, Vec<f64>>>>,
}

/// The B-spline space.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Basis {
    /// The degree, with maximal smoothness. Default: 2.
    pub degree: Option<Degree>,
}

/// How cut elements are integrated.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Quadrature {
    pub decomposition: Option<Placed<Decomposition>>,
    /// The apex of the folded cells: a rule, or a point in element coordinates. Default: "vertex".
    pub seed: Option<Placed<Seed>>,
    /// Use degree + extra_points points per direction.
    pub extra_points: Option<Placed<ExtraPoints>>,
    /// Use this many points per direction.
    pub points: Option<Points>,
    /// Replace each piece of boundary by one Bézier fit of this degree.
    pub geometry_degree: Option<GeometryDegree>,
    /// The relative error to which the rule adapts. Default: below the discretisation error.
    pub tolerance: Option<Placed<f64>>,
}

/// How a cut element is split into cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Decomposition {
    /// Cones from the boundary to a seed.
    #[default]
    Folded,
    /// Mostly quadrilaterals.
    QuadDominant,
    /// Cells with positive Jacobians; 2D only.
    Positive,
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SeedName {
    /// The vertex that gives fewest cells.
    Vertex,
    /// The element's low corner.
    Origin,
    /// The element's centre.
    Center,
}

/// The treatment of small cuts.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Stabilization {
    #[serde(default)]
    pub method: StabilizationMethod,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum StabilizationMethod {
    /// Stable on any cut, with functions split where they span a gap.
    #[default]
    Auto,
    /// The plain Galerkin method: no function is dropped or split.
    None,
}

/// The equation's data. Without this table, a run only integrates.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Problem {
    /// The exact solution. It turns on the error norms, and gives f unless `source` is set.
    pub exact: Option<Formula>,
    /// f. Default: 0.
    pub source: Option<Formula>,
    /// k: positive, or [kx, ky, kz], or the rows of a symmetric, positive definite matrix. Default: 1.
    pub conductivity: Option<Tensor>,
    /// c, not negative. Default: 0.
    pub reaction: Option<Formula>,
    /// Density times specific heat, for [time]. Default: 1.
    pub capacity: Option<Formula>,
    /// u at t = 0, or the first guess where data depend on u. Default: `exact`, or else 0 at t = 0.
    pub initial: Option<Formula>,
}

/// Data for some bodies: without `on`, `at` and `where`, all that remain. Keys left out come from [problem].
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Material {
    /// The key under which its results are reported, and by which contacts refer to it.
    pub name: Option<Placed<String>>,
    /// Bodies by name, in any case and with * as a wildcard, or by the numbers that `plica check` shows.
    pub on: Option<List<Placed<Scalar>>>,
    /// The bodies that hold these points.
    pub at: Option<Placed<Vec<Placed<List<f64>>>>>,
    /// The bodies that lie wholly in a set, such as "z >= 2".
    #[serde(rename = "where")]
    pub within: Option<Placed<String>>,
    /// k: positive, or [kx, ky, kz], or the rows of a symmetric, positive definite matrix.
    pub conductivity: Option<Tensor>,
    /// c, not negative.
    pub reaction: Option<Formula>,
    /// Density times specific heat, for [time].
    pub capacity: Option<Formula>,
    /// u at t = 0 in these bodies.
    pub initial: Option<Formula>,
    /// f.
    pub source: Option<Formula>,
    /// In place of `source`: its total, spread evenly over these bodies.
    pub power: Option<Formula>,
    /// The exact solution in these bodies.
    pub exact: Option<Formula>,
}

/// How two materials are joined.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Contact {
    /// The key under which the flow from the first material to the second is reported.
    pub name: Option<Placed<String>>,
    /// The names of two materials.
    pub between: [Placed<String>; 2],
    /// The jump of u over the flux, not negative. Default: 0.
    pub resistance: Option<Formula>,
    /// Faces that look at each other across at most this distance are in contact too.
    pub gap: Option<Placed<f64>>,
}

/// One condition, and the faces that take it: without `on` and `where`, all that remain.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Boundary {
    /// The key under which the flow through these faces is reported.
    pub name: Option<Placed<String>>,
    /// Faces by name, or by the numbers that `plica check` shows.
    pub on: Option<List<Placed<Scalar>>>,
    /// The faces that lie wholly in a set, such as "x == 0".
    #[serde(rename = "where")]
    pub within: Option<Placed<String>>,
    /// Only the part of those faces in a set, such as "hypot(x, y) <= 1". The rest is left for later entries.
    pub region: Option<Placed<String>>,
    /// u = value, or "exact".
    pub dirichlet: Option<Formula>,
    /// k du/dn = value, or "exact".
    pub neumann: Option<Formula>,
    pub robin: Option<Robin>,
    /// A total inflow, spread evenly.
    pub flow: Option<Formula>,
    pub equipotential: Option<Equipotential>,
    pub radiation: Option<Placed<Radiation>>,
}

/// An inflow of emissivity * constant * (ambient^4 - u^4), alone or on top of `neumann` or `robin`. u must be absolute.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Radiation {
    /// From 0 to 1.
    pub emissivity: Formula,
    /// The absolute temperature of the surroundings.
    pub ambient: Formula,
    /// Stefan and Boltzmann's, in your units. Default: 5.670374419e-8, for watts, metres and kelvins.
    pub constant: Option<Placed<f64>>,
}

/// u takes one unknown value on all these faces.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Equipotential {
    /// The total inflow. Default: 0.
    pub flow: Option<Formula>,
}

/// k du/dn = coefficient * (ambient - u).
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Robin {
    /// The heat transfer coefficient, not negative.
    pub coefficient: Formula,
    /// The value outside, or "exact".
    pub ambient: Formula,
}

/// The linear solver.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Solver {
    #[serde(default)]
    pub method: SolverMethod,
    /// The error at which iterations stop, relative to the solution in the energy norm.
    /// Default: below the discretisation error.
    pub tolerance: Option<Placed<f64>>,
    /// Options for PETSc, such as "-ksp_monitor", in a run that mpirun has started.
    pub petsc: Option<Placed<String>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SolverMethod {
    /// Whichever is expected to be faster.
    #[default]
    Auto,
    /// A sparse factorisation.
    Direct,
    /// Preconditioned conjugate gradients.
    Iterative,
}

/// Lists of settings. Every combination is run; cells varies fastest, then degree.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Study {
    /// Values of grid.cells.
    pub cells: Option<Placed<List<Placed<Cells>>>>,
    /// Values of basis.degree.
    pub degree: Option<Placed<List<Degree>>>,
    /// Values of quadrature.extra_points.
    pub extra_points: Option<Placed<List<ExtraPoints>>>,
    /// Values of quadrature.points.
    pub points: Option<Placed<List<Points>>>,
    /// Values of quadrature.geometry_degree.
    pub geometry_degree: Option<Placed<List<GeometryDegree>>>,
    /// Values of quadrature.seed.
    pub seed: Option<Placed<List<Placed<Seed>>>>,
    /// Values of quadrature.decomposition.
    pub decomposition: Option<Placed<List<Placed<Decomposition>>>>,
}

/// What must hold on the finest grids of each series, or the exit status is 1.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Expect {
    /// The least rates between the two finest grids.
    pub rates: Option<Placed<Either<Optimal, Rates>>>,
    /// How far a rate may fall short. Default: 0.3.
    pub rate_tolerance: Option<Placed<f64>>,
    /// The largest relative L2 error.
    pub l2_relative: Option<Placed<f64>>,
    /// The largest relative error in the H1 seminorm.
    pub h1_relative: Option<Placed<f64>>,
    /// The volume; in 2D, the area.
    pub volume: Option<Placed<Reference>>,
    /// The area; in 2D, the perimeter.
    pub area: Option<Placed<Reference>>,
    /// Integrals, by name.
    #[serde(default)]
    pub integrals: BTreeMap<String, Placed<Reference>>,
    /// Probes, by name.
    #[serde(default)]
    pub probes: BTreeMap<String, Placed<Reference>>,
    /// Flows, by the name of their boundary entry or contact.
    #[serde(default)]
    pub flux: BTreeMap<String, Placed<Reference>>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Optimal {
    /// degree + 1 in L2 and degree in H1.
    Optimal,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Rates {
    /// In the L2 norm.
    pub l2: Option<f64>,
    /// In the H1 seminorm.
    pub h1: Option<f64>,
}

/// A known value, to be met within absolute + relative * |value|.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Reference {
    pub value: f64,
    #[serde(default)]
    pub relative: f64,
    #[serde(default)]
    pub absolute: f64,
}

/// The files to write beside the summary and the report.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Output {
    #[serde(default)]
    pub vtk: Vtk,
    /// Whether a 3D run also writes cells that fill the solid. Default: true.
    pub volume: Option<bool>,
    /// Further files, for the runs that write VTK, or for the finest if none does.
    pub extras: Option<List<Extra>>,
}

/// Which runs write VTK files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Vtk {
    /// The finest grid of each series.
    #[default]
    Finest,
    All,
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Extra {
    /// The grid's elements, as inside, cut or outside.
    Elements,
    /// The folded cells, with the sign of their Jacobian.
    Cells,
    /// The quadrature points, with their weights.
    Points,
    /// The linear system, in Matrix Market format.
    Matrix,
}
