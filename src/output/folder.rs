//! Replaces files in the output folder so that none is ever seen half written.

use crate::{Error, Result, text};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

const UNFINISHED: &str = ".plica-unfinished";

/// Files that are written aside, and take their places only when all are whole.
pub(crate) struct Batch<'a> {
    folder: &'a Path,
    names: Vec<String>,
    /// Keeps two processes from mixing their files, where the system can lock a folder.
    _lock: Option<File>,
}

impl<'a> Batch<'a> {
    pub fn begin(folder: &'a Path) -> Result<Self> {
        fs::create_dir_all(folder).map_err(|error| {
            let cause = if folder.is_file() { "it is a file".into() } else { text::cause(&error) };
            Error::input(format!("{}: cannot be the output folder: {cause}", folder.display()))
        })?;
        Ok(Self { folder, names: Vec::new(), _lock: File::open(folder).ok().filter(|file| file.lock().is_ok()) })
    }

    /// Finds out before any slow work whether files can be written, and clears what a killed process left.
    pub fn prepare(folder: &Path) -> Result<()> {
        let mut batch = Batch::begin(folder)?;
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            if entry.file_name().to_string_lossy().ends_with(UNFINISHED) {
                let _ = fs::remove_file(entry.path());
            }
        }
        batch.add("summary.json", b"\n")
    }

    fn aside(&self, name: &str) -> PathBuf {
        self.folder.join(format!(".{name}{UNFINISHED}"))
    }

    pub fn add(&mut self, name: &str, content: &[u8]) -> Result<()> {
        let target = self.folder.join(name);
        if target.is_dir() {
            return Err(unwritable(&target, &io::ErrorKind::IsADirectory.into()));
        }
        self.names.push(name.into());
        fs::write(self.aside(name), content).map_err(|error| unwritable(&target, &error))
    }

    /// Puts the files in place, in the order in which they were added.
    pub fn commit(&mut self) -> Result<()> {
        for name in &self.names {
            let target = self.folder.join(name);
            fs::rename(self.aside(name), &target).map_err(|error| unwritable(&target, &error))?;
        }
        self.names.clear();
        Ok(())
    }
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        for name in &self.names {
            let _ = fs::remove_file(self.aside(name));
        }
    }
}

pub(super) fn unwritable(path: &Path, error: &io::Error) -> Error {
    Error::input(format!("{}: cannot be written: {}", path.display(), text::cause(error)))
}
