//! Unpacks gzip and zip files in memory, within a bound on what they expand to.

use crate::{Error, Result, text};
use flate2::bufread::{DeflateDecoder, MultiGzDecoder};
use rawzip::{CompressionMethod, ZipArchive};
use std::io::Read;
use std::path::{Path, PathBuf};

/// Geometry shrinks some tenfold, so a file that expands by more than this is refused early.
const MAX_RATIO: u64 = 200;
/// Any file may expand to this.
const HARMLESS_BYTES: u64 = 32 << 20;

const GZIP: &[u8] = b"\x1f\x8b\x08";
const ZIP: &[u8] = b"PK\x03\x04";

/// A file in an archive.
pub(super) struct Member {
    pub name: PathBuf,
    pub bytes: Vec<u8>,
}

pub(super) fn is_archive(start: &[u8]) -> bool {
    start.starts_with(GZIP) || start.starts_with(ZIP)
}

/// The name that a file had before it was packed: `a.stp` for `a.stpZ` and for `a.stp.gz`.
pub(super) fn plain_name(path: &Path) -> PathBuf {
    let (name, extension) = (Path::new(path.file_name().unwrap_or_default()), super::file::extension(path));
    match extension.as_str() {
        "gz" | "zip" => name.with_extension(""),
        "stpz" | "stepz" | "svgz" => name.with_extension(extension.trim_end_matches('z')),
        _ => name.into(),
    }
}

/// The file that an archive at `path` stands for, and the others beside it. Together they hold at most `limit` bytes.
pub(super) fn unpack(bytes: &[u8], path: &Path, limit: u64) -> Result<(Member, Vec<Member>)> {
    let limit = limit.min((MAX_RATIO * bytes.len() as u64).max(HARMLESS_BYTES));
    let mut budget = Budget { limit, left: limit };
    let own = plain_name(path);
    if bytes.starts_with(GZIP) {
        return Ok((Member { name: own, bytes: budget.spend(MultiGzDecoder::new(bytes))? }, Vec::new()));
    }
    let mut members = unzip(bytes, &mut budget)?;
    let has_stem = |member: &Member, stem: &std::ffi::OsStr| {
        member.name.file_stem().is_some_and(|found| found.eq_ignore_ascii_case(stem))
    };
    // ISO 10303-21 names the main file; other archives name it like themselves.
    let named = ["ISO-10303".as_ref(), own.file_stem().unwrap_or_default()]
        .into_iter()
        .find_map(|stem| members.iter().position(|member| has_stem(member, stem)));
    match named.or((members.len() == 1).then_some(0)) {
        Some(main) => Ok((members.remove(main), members)),
        None => Err(Error::input(format!(
            "the archive holds {} of geometry, and none with its own name: unpack it, and choose one",
            text::count(members.len(), "file")
        ))),
    }
}

/// The members that hold geometry, going by their names, or the only one.
fn unzip(bytes: &[u8], budget: &mut Budget) -> Result<Vec<Member>> {
    let archive = ZipArchive::from_slice(bytes).map_err(damaged)?;
    let mut members = Vec::new();
    for header in archive.entries() {
        let header = header.map_err(damaged)?;
        let name = PathBuf::from(text::decode(header.file_path().as_bytes()).replace('\\', "/"));
        let wanted = archive.entries_hint() == 1 || super::file::has_known_extension(&plain_name(&name));
        if header.is_dir() || name.starts_with("__MACOSX") || !wanted {
            continue;
        }
        let entry = archive.get_entry(header.wayfinder()).map_err(damaged)?;
        let bytes = match header.compression_method() {
            CompressionMethod::STORE => budget.spend(entry.verifying_reader(entry.data()))?,
            CompressionMethod::DEFLATE => budget.spend(entry.verifying_reader(DeflateDecoder::new(entry.data())))?,
            method => return Err(Error::input(format!("the compression {method} is not read: unpack the file first"))),
        };
        members.push(Member { name, bytes });
    }
    Ok(members)
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::input(format!("the compressed file is damaged, encrypted or cut short ({cause})"))
}

struct Budget {
    limit: u64,
    left: u64,
}

impl Budget {
    fn spend(&mut self, reader: impl Read) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        reader.take(self.left + 1).read_to_end(&mut bytes).map_err(|error| match error.kind() {
            std::io::ErrorKind::OutOfMemory => Error::input("the compressed file expands to more than fits in memory"),
            _ => damaged(error),
        })?;
        let past = || Error::input(format!("the compressed file expands past its limit of {} MB", self.limit >> 20));
        self.left = self.left.checked_sub(bytes.len() as u64).ok_or_else(past)?;
        Ok(bytes)
    }
}
