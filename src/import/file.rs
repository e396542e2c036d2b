//! Finds a geometry file, and tells its format.

use super::{dxf, step, stl, svg};
use crate::geometry::Brep;
use crate::{Error, Result, text};
use std::io::Read;
use std::path::{Path, PathBuf};

/// The largest STEP or STL file.
const MAX_SOLID_BYTES: u64 = 2 << 30;
/// The largest SVG or DXF file.
const MAX_DRAWING_BYTES: u64 = 256 << 20;
/// How much of a file is looked at to tell its format.
const HEAD_BYTES: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Format {
    Step,
    Stl,
    Svg,
    Dxf,
}

/// The path that a config means, whichever system it was written on.
pub(super) fn locate(written: &str, folder: &Path) -> PathBuf {
    let literal = folder.join(written);
    if literal.exists() { literal } else { folder.join(written.trim().replace('\\', "/")) }
}

/// Whether a file holds geometry rather than a config, going by its name or its first bytes.
pub(crate) fn is_geometry(path: &Path) -> bool {
    extension(path) != "toml" && (format(path).is_some() || foreign(path).is_some())
}

/// Errors start with the file's name.
pub(super) fn read(path: &Path, layers: Option<&[String]>) -> Result<Brep> {
    let named = |error: Error| error.at(path.display());
    let Some(format) = format(path) else {
        // A missing file or a folder is the likelier cause.
        if !path.is_file() {
            text::read(path, 0)?;
        }
        let cause = foreign(path).unwrap_or("this is not a STEP, STL, SVG or DXF file");
        return Err(named(Error::input(cause)));
    };
    let is_drawing = matches!(format, Format::Svg | Format::Dxf);
    if layers.is_some() && !is_drawing {
        return Err(named(Error::input("`layers` applies only to SVG and DXF files")));
    }
    let bytes = text::read(path, if is_drawing { MAX_DRAWING_BYTES } else { MAX_SOLID_BYTES })?;
    match format {
        _ if bytes.is_empty() => Err(Error::input("the file is empty")),
        _ if is_archive(&bytes) => Err(Error::input(COMPRESSED)),
        Format::Step => step::read(&bytes),
        Format::Stl => stl::read(&bytes),
        Format::Svg => svg::read(&bytes, layers),
        Format::Dxf => dxf::read(&bytes, layers),
    }
    .map_err(named)
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// A signature in the file counts for more than its name.
fn format(path: &Path) -> Option<Format> {
    let mut head = Vec::new();
    // Opening a pipe could wait for ever.
    let size = path.metadata().ok().filter(|metadata| metadata.is_file()).map_or(0, |metadata| metadata.len());
    if size > 0 {
        let _ = std::fs::File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head));
    }
    let named = match extension(path).as_str() {
        "step" | "stp" | "p21" => Some(Format::Step),
        "stl" => Some(Format::Stl),
        "svg" => Some(Format::Svg),
        "dxf" => Some(Format::Dxf),
        _ => None,
    };
    let facets = head.get(80..84).and_then(|count| count.try_into().ok()).map(u32::from_le_bytes);
    let start = text::decode(&head).to_ascii_lowercase();
    let start = start.trim_start();
    let words: Vec<&str> = start.split_whitespace().take(2).collect();
    if facets.is_some_and(|count| 84 + 50 * u64::from(count) == size) {
        Some(Format::Stl)
    } else if start.starts_with("iso-10303-21") {
        Some(Format::Step)
    } else if start.starts_with("solid") && start.contains("facet normal") {
        Some(Format::Stl)
    } else if start.starts_with('<') && start.contains("<svg") {
        Some(Format::Svg)
    } else if head.starts_with(dxf::BINARY_MARK) || words == ["0", "section"] {
        Some(Format::Dxf)
    } else {
        named.or((words.first() == Some(&"999")).then_some(Format::Dxf))
    }
}

const COMPRESSED: &str = "the file is compressed: unpack it first";

/// Whether the bytes start like a gzip or a zip file.
fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\x1f\x8b\x08") || bytes.starts_with(b"PK\x03\x04")
}

/// What to do with a file of a related format.
fn foreign(path: &Path) -> Option<&'static str> {
    match extension(path).as_str() {
        "gz" | "zip" | "stpz" | "svgz" => Some(COMPRESSED),
        "dwg" | "ai" | "eps" | "pdf" => Some("this format is not read: export the drawing as DXF or SVG"),
        "igs" | "iges" | "brep" | "sat" | "x_t" | "x_b" | "sldprt" | "sldasm" | "ipt" | "prt" | "catpart" | "f3d"
        | "fcstd" | "3dm" => Some("this format is not read: export the part as STEP"),
        "obj" | "ply" | "3mf" | "off" => Some("this format is not read: export the mesh as STL"),
        _ => None,
    }
}
