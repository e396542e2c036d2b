//! `plica init`: a first config for a geometry.

use super::{console, kinds};
use crate::output::number::{digits, significant};
use crate::output::tabulate;
use crate::summary::Geometry;
use crate::{Error, Result, import, text};
use std::path::Path;

/// As a string of TOML.
pub(super) fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

/// A heated part that is cooled everywhere, which is well posed however many bodies it has.
pub(super) fn config(path: &Path) -> Result<String> {
    let brep = crate::threads::on_threads(None, || import::load_file(path))?;
    console::warn(&brep.warnings);
    let bounds = brep.bounds();
    // The config may be saved anywhere, and only an absolute path is right everywhere.
    let file = std::path::absolute(path).ok().and_then(|file| file.into_os_string().into_string().ok());
    let file =
        file.ok_or_else(|| Error::input("a config cannot hold this path, which is not Unicode").at(path.display()))?;
    let size = bounds.size().max();
    let point = |at: crate::geometry::Point| {
        bounds.tidy(&at).iter().take(brep.dimension).map(|&x| significant(x)).collect::<Vec<_>>().join(", ")
    };
    let last = brep.dimension - 1;
    Ok(format!(
        include_str!("starter.toml"),
        title = quoted(&path.file_stem().unwrap_or_default().to_string_lossy()),
        file = quoted(&file),
        geometry = text::printable(&tabulate::geometry(&Geometry::new(&brep, &bounds))),
        min = point(bounds.min),
        max = point(bounds.max),
        unit = if brep.unit.is_some() { "# unit = \"m\"  # Convert, if the data below is in SI units.\n" } else { "" },
        source = digits(1000.0 / size / size, 1),
        materials = kinds::materials(&brep),
        coefficient = digits(2.0 / size, 1),
        axis = ["x", "y", "z"][last],
        bottom = digits(bounds.tidy(&bounds.min)[last], 13),
        middle = point(bounds.center()),
    ))
}
