//! Finds the files that an assembly refers to, and never looks outside the model's folder.

use crate::import::archive::{self, Member};
use crate::import::file::MAX_SOLID_BYTES;
use crate::{Result, text};
use std::path::{Path, PathBuf};

/// The files around a model. Their names are relative to its folder.
#[derive(Default)]
pub(crate) struct Library<'a> {
    pub folder: Option<&'a Path>,
    /// The other members of the model's archive.
    pub packed: &'a [Member],
}

impl Library<'_> {
    /// The file that is meant by a path written in the file `from`. Files get moved together, so a path
    /// that leads nowhere, or outside the folder, stands for its last name.
    pub(super) fn find(&self, written: &str, from: &Path) -> Option<PathBuf> {
        let (here, steps) = (from.parent()?, || written.trim().split(['/', '\\']));
        let mut path = Some(here.to_owned());
        for step in steps().filter(|step| !["", "."].contains(step)) {
            path = path
                .and_then(|path| if step == ".." { path.parent().map(Path::to_owned) } else { Some(path.join(step)) });
        }
        path.into_iter().chain(steps().next_back().map(|name| here.join(name))).find_map(|path| self.like(&path))
    }

    /// A file with this name, or else one that differs only in case or by being compressed.
    fn like(&self, path: &Path) -> Option<PathBuf> {
        let is_alike = |other: &PathBuf| {
            other.parent() == path.parent()
                && archive::plain_name(other).as_os_str().eq_ignore_ascii_case(archive::plain_name(path))
        };
        let packed = || self.packed.iter().map(|member| member.name.clone());
        let known = packed().find(|name| name == path).or_else(|| packed().find(is_alike));
        known.or_else(|| self.on_disk(path).map(|_| path.to_owned())).or_else(|| {
            let listing = self.on_disk(path.parent()?)?.read_dir().ok()?;
            let names = listing.flatten().map(|entry| path.with_file_name(entry.file_name()));
            names.filter(|name| is_alike(name) && self.on_disk(name).is_some()).min()
        })
    }

    /// `None` if there is no such file, or if a link leads out of the folder.
    fn on_disk(&self, name: &Path) -> Option<PathBuf> {
        let folder = Path::new(".").join(self.folder?).canonicalize().ok()?;
        folder.join(name).canonicalize().ok().filter(|path| path.starts_with(&folder))
    }

    /// The content of a file that was found, unpacked.
    pub(super) fn load(&self, name: &Path) -> Result<Vec<u8>> {
        let bytes = match self.packed.iter().find(|member| member.name == name) {
            Some(member) => member.bytes.clone(),
            None => text::read(&self.folder.unwrap_or(Path::new("")).join(name), MAX_SOLID_BYTES)?,
        };
        Ok(if archive::is_archive(&bytes) { archive::unpack(&bytes, name, MAX_SOLID_BYTES)?.0.bytes } else { bytes })
    }
}
