//! Finds a geometry file, and tells its format.

use super::archive::{self, Member};
use super::{dxf, step, stl, svg};
use crate::geometry::Brep;
use crate::{Error, Result, text};
use std::io::Read;
use std::path::{Path, PathBuf};

/// The largest STEP or STL file.
pub(super) const MAX_SOLID_BYTES: u64 = 2 << 30;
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

impl Format {
    fn named(name: &Path) -> Option<Self> {
        match extension(name).as_str() {
            "step" | "stp" | "p21" => Some(Self::Step),
            "stl" => Some(Self::Stl),
            "svg" => Some(Self::Svg),
            "dxf" => Some(Self::Dxf),
            _ => None,
        }
    }

    fn limit(self) -> u64 {
        if matches!(self, Self::Svg | Self::Dxf) { MAX_DRAWING_BYTES } else { MAX_SOLID_BYTES }
    }
}

/// The path that a config means, whichever system it was written on.
pub(super) fn locate(written: &str, folder: &Path) -> PathBuf {
    let literal = folder.join(written);
    if literal.exists() { literal } else { folder.join(written.trim().replace('\\', "/")) }
}

/// Whether a file holds geometry rather than a config, going by its name or its first bytes.
pub(crate) fn is_geometry(path: &Path) -> bool {
    let (head, size) = head(path);
    let is_known = || archive::is_archive(&head) || format(path, &head, size).is_some() || foreign(path).is_some();
    extension(path) != "toml" && is_known()
}

/// Errors start with the file's name.
pub(super) fn read(path: &Path, layers: Option<&[String]>) -> Result<Brep> {
    let named = |error: Error| error.at(path.display());
    let unknown = || named(Error::input(foreign(path).unwrap_or("this is not a STEP, STL, SVG or DXF file")));
    let (head, size) = head(path);
    let (format, main, beside) = if archive::is_archive(&head) && foreign(path).is_none() {
        let (main, beside) =
            archive::unpack(&text::read(path, MAX_SOLID_BYTES)?, path, MAX_SOLID_BYTES).map_err(named)?;
        let head = &main.bytes[..main.bytes.len().min(HEAD_BYTES as usize)];
        (format(&main.name, head, main.bytes.len() as u64).ok_or_else(unknown)?, main, beside)
    } else if let Some(format) = format(path, &head, size) {
        let bytes = text::read(path, format.limit())?;
        (format, Member { name: path.file_name().unwrap_or_default().into(), bytes }, Vec::new())
    } else {
        // A missing file or a folder is the likelier cause.
        if !path.is_file() {
            text::read(path, 0)?;
        }
        return Err(unknown());
    };
    let bytes = &main.bytes;
    match format {
        Format::Step | Format::Stl if layers.is_some() => {
            Err(Error::input("`layers` applies only to SVG and DXF files"))
        }
        _ if bytes.is_empty() => Err(Error::input("the file is empty")),
        _ if bytes.len() as u64 > format.limit() => {
            Err(Error::input(format!("it expands past the limit of {} MB", format.limit() >> 20)))
        }
        Format::Step => step::read(&main, &step::Library { folder: path.parent(), packed: &beside }),
        Format::Stl => stl::read(bytes),
        Format::Svg => svg::read(bytes, layers),
        Format::Dxf => dxf::read(bytes, layers),
    }
    .map_err(named)
}

/// In lower case.
pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

pub(super) fn is_step(name: &Path) -> bool {
    Format::named(&archive::plain_name(name)) == Some(Format::Step)
}

pub(super) fn has_known_extension(name: &Path) -> bool {
    Format::named(name).is_some()
}

/// The first bytes of a file and its size; nothing if it cannot be read.
fn head(path: &Path) -> (Vec<u8>, u64) {
    let mut head = Vec::new();
    // Opening a pipe could wait for ever.
    let size = path.metadata().ok().filter(|metadata| metadata.is_file()).map_or(0, |metadata| metadata.len());
    if size > 0 {
        let _ = std::fs::File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head));
    }
    (head, size)
}

/// A signature in the file counts for more than its name.
fn format(name: &Path, head: &[u8], size: u64) -> Option<Format> {
    let facets = head.get(80..84).and_then(|count| count.try_into().ok()).map(u32::from_le_bytes);
    let start = text::decode(head).to_ascii_lowercase();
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
        Format::named(&archive::plain_name(name)).or((words.first() == Some(&"999")).then_some(Format::Dxf))
    }
}

/// What to do with a file of a related format.
fn foreign(path: &Path) -> Option<&'static str> {
    match extension(path).as_str() {
        "dwg" | "ai" | "eps" | "pdf" => Some("this format is not read: export the drawing as DXF or SVG"),
        "igs" | "iges" | "brep" | "sat" | "x_t" | "x_b" | "sldprt" | "sldasm" | "ipt" | "prt" | "catpart" | "f3d"
        | "fcstd" | "3dm" => Some("this format is not read: export the part as STEP"),
        "obj" | "ply" | "3mf" | "off" => Some("this format is not read: export the mesh as STL"),
        _ => None,
    }
}
