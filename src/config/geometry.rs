//! The `[geometry]` table.
//!
//! Plain `f64` and `usize` fields take formulas in the parameters, and `centre` is read as `center`: see
//! `reader.rs`. Wrap a field in [`Placed`] to name its line in an error that is found later.

use super::value::Coordinates;
use super::{List, Placed};
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;
use std::collections::BTreeMap;

/// The domain, given by one of `file`, `curves`, `faces`, `solid` and `bodies`.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Geometry {
    /// A STEP, STL, SVG or DXF file, relative to this config.
    pub file: Option<Placed<String>>,
    /// Read only these layers of a DXF file, or these ids and layers of an SVG file. Default: all that are visible.
    pub layers: Option<Placed<List<String>>>,
    /// The outline of a planar region, in any order and direction. Loops inside loops are holes.
    pub curves: Option<Placed<Vec<Placed<Curve>>>>,
    /// The boundary of a solid, in any order and orientation.
    pub faces: Option<Placed<Vec<Placed<Face>>>>,
    /// Names of shapes, combined with `+`, `-`, `&` and parentheses.
    pub solid: Option<Placed<String>>,
    /// Bodies by name, each a formula as for `solid`. Where they overlap, the earlier one keeps the overlap.
    #[schemars(with = "Option<BTreeMap<String, String>>")]
    pub bodies: Option<Placed<IndexMap<String, Placed<String>>>>,
    /// The shapes that `solid` or `bodies` combines, by name.
    #[schemars(with = "Option<BTreeMap<String, Shape>>")]
    pub shapes: Option<Placed<IndexMap<String, Placed<Shape>>>>,
    /// Convert to this unit of length, such as "m", "mm" or "inch". Default: the file's own.
    pub unit: Option<Placed<String>>,
    /// Then multiply all coordinates by this.
    pub scale: Option<Placed<f64>>,
    /// Then turn about the origin.
    pub rotate: Option<Placed<Rotation>>,
    /// Then move by this.
    pub translate: Option<Coordinates>,
}

/// A turn about the origin.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Rotation {
    /// Counterclockwise, seen from where the axis points.
    pub degrees: f64,
    /// Needed in 3D.
    pub axis: Option<Coordinates>,
}

/// One of `line`, `arc` and `spline`.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Curve {
    /// For `on` in a boundary condition.
    pub name: Option<String>,
    /// Two or more points, joined by straight lines.
    pub line: Option<Placed<Vec<Vec<f64>>>>,
    pub arc: Option<Placed<Arc>>,
    pub spline: Option<Placed<Spline>>,
}

/// A circle, or a part of one.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Arc {
    pub center: Coordinates,
    pub radius: f64,
    /// The first and the last angle; counterclockwise if they increase. Default: a full circle.
    pub degrees: Option<[f64; 2]>,
    /// In space: the normal of its plane. Default: [0, 0, 1].
    pub axis: Option<Coordinates>,
}

/// A NURBS curve.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spline {
    /// Default: what the knots imply; without them, that of a single Bézier curve.
    pub degree: Option<usize>,
    /// With repeats written out. Default: evenly spaced over [0, 1], with clamped ends.
    pub knots: Option<Vec<f64>>,
    /// The control points.
    pub points: Placed<Vec<Vec<f64>>>,
    /// One for each point. Default: all 1.
    pub weights: Option<Vec<f64>>,
}

/// One of `polygon`, `plane` and `surface`.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Face {
    /// For `on` in a boundary condition.
    pub name: Option<String>,
    /// The corners of a planar face.
    pub polygon: Option<Placed<Vec<Vec<f64>>>>,
    /// The curves in space around a planar face and its holes.
    pub plane: Option<Placed<Vec<Placed<Curve>>>>,
    pub surface: Option<Placed<Surface>>,
    /// The curves in (u, v) around the part of the surface that is kept. Default: all of it.
    pub trim: Option<Placed<Vec<Placed<Curve>>>>,
}

/// A NURBS surface.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Surface {
    /// Along u and v. Default: what the knots imply; without them, those of a single Bézier patch.
    pub degree: Option<[usize; 2]>,
    /// Along u and v, with repeats written out. Default: evenly spaced over [0, 1], with clamped ends.
    pub knots: Option<[Vec<f64>; 2]>,
    /// Rows of control points. u runs from row to row, and v along each row.
    pub points: Vec<Placed<Vec<Vec<f64>>>>,
    /// Laid out like the points. Default: all 1.
    pub weights: Option<Vec<Vec<f64>>>,
}

/// One of `box`, `sphere`, `disk`, `cylinder`, `cone`, `file` and `curves`.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Shape {
    #[serde(rename = "box")]
    pub block: Option<Corners>,
    pub sphere: Option<Ball>,
    pub disk: Option<Ball>,
    pub cylinder: Option<Cylinder>,
    pub cone: Option<Cone>,
    /// A STEP, STL, SVG or DXF file, relative to this config.
    pub file: Option<Placed<String>>,
    /// Read only these layers of the file.
    pub layers: Option<Placed<List<String>>>,
    /// The outline of a planar region.
    pub curves: Option<Placed<Vec<Placed<Curve>>>>,
    /// Convert the file to this unit of length.
    pub unit: Option<Placed<String>>,
    /// Then multiply the shape's coordinates by this.
    pub scale: Option<Placed<f64>>,
    /// Then turn it about the origin.
    pub rotate: Option<Placed<Rotation>>,
    /// Then move it by this.
    pub translate: Option<Coordinates>,
}

/// A box between two corners, in 2D or 3D.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Corners {
    pub min: Coordinates,
    pub max: Coordinates,
}

/// A sphere in 3D, or a disk in 2D.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Ball {
    pub center: Coordinates,
    pub radius: f64,
}

/// A cylinder between the centres of its two ends.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Cylinder {
    pub from: Coordinates,
    pub to: Coordinates,
    pub radius: f64,
}

/// A cone between the centres of its two ends.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Cone {
    pub from: Coordinates,
    pub to: Coordinates,
    /// At `from` and at `to`; one may be 0.
    pub radii: [f64; 2],
}
