//! The `[geometry]` table.
//!
//! Plain `f64` and `usize` fields take formulas in the parameters, and `centre` is read as `center`: see
//! `reader.rs`. Wrap a field in [`Placed`] to name its line in an error that is found later.

use super::Placed;
use schemars::JsonSchema;
use serde::Deserialize;

/// The domain.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Geometry {
    /// A STEP, STL, SVG or DXF file, relative to this config.
    pub file: Option<Placed<String>>,
}
