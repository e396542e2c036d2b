//! Keeps the output folder to one run at a time, and replaces its files so that none is ever seen half written.

use crate::{Error, Result, text};
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

const UNFINISHED: &str = ".plica-unfinished";
const LOCK: &str = ".plica-lock";

/// The sole use of an output folder. The system lets go of it when the process ends, however that happens.
#[must_use]
pub(crate) struct Claim(Option<File>);

impl Claim {
    /// Finds out before any slow work whether files can be written, and clears what a killed process left.
    pub fn new(folder: &Path) -> Result<Self> {
        let mut batch = Batch::begin(folder)?;
        let claim = Self::lock(folder)?;
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            if entry.file_name().to_string_lossy().ends_with(UNFINISHED) {
                let _ = fs::remove_file(entry.path());
            }
        }
        batch.add("summary.json", b"\n")?;
        Ok(claim)
    }

    /// Windows and NFS cannot lock a folder, so there a file stands for it. Some file systems lock nothing.
    fn lock(folder: &Path) -> Result<Self> {
        let stand_in = || File::options().append(true).read(true).create(true).open(folder.join(LOCK));
        for file in std::iter::once(File::open(folder)).chain(std::iter::once_with(stand_in)).flatten() {
            match file.try_lock() {
                Ok(()) => return Ok(Self(Some(file))),
                Err(TryLockError::WouldBlock) => {
                    let cause = "another run is writing to this folder: wait for it, or choose another with `--out`";
                    return Err(Error::input(cause).at(folder.display()));
                }
                Err(TryLockError::Error(_)) => {}
            }
        }
        Ok(Self(None))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        // Closing is not enough while a forked child shares the descriptor.
        let _ = self.0.as_ref().map(File::unlock);
    }
}

/// Files that are written aside, and take their places only when all are whole. The folder needs a [`Claim`].
pub(crate) struct Batch<'a> {
    folder: &'a Path,
    names: Vec<String>,
}

impl<'a> Batch<'a> {
    pub fn begin(folder: &'a Path) -> Result<Self> {
        fs::create_dir_all(folder).map_err(|error| {
            let cause = if folder.is_file() { "it is a file".into() } else { text::cause(&error) };
            Error::input(format!("{}: cannot be the output folder: {cause}", folder.display()))
        })?;
        Ok(Self { folder, names: Vec::new() })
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

    /// Leaves the files aside, for another rank to [`Self::adopt`].
    pub fn hand_over(mut self) {
        self.names.clear();
    }

    /// Takes in a file that another rank writes aside.
    pub fn adopt(&mut self, name: String) {
        self.names.push(name);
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
