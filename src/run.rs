//! Running a config from Rust.

use crate::config::Config;
use crate::summary::Summary;
use crate::threads::on_threads;
use crate::{Result, study};
use std::fmt::Display;
use std::path::{Path, PathBuf};

/// How to [`run`] a config. By default it runs as it is, on all cores, and writes no files.
#[derive(Clone, Debug, Default)]
pub struct Options {
    out: Option<PathBuf>,
    settings: Vec<String>,
    threads: Option<usize>,
}

impl Options {
    /// Writes the summary, the report and the VTK files to this folder.
    #[must_use]
    pub fn out(self, folder: impl Into<PathBuf>) -> Self {
        Self { out: Some(folder.into()), ..self }
    }

    /// Replaces one of the config's values, as `--set KEY=VALUE` does.
    #[must_use]
    pub fn set(mut self, key: &str, value: impl Display) -> Self {
        self.settings.push(format!("{key}={value}"));
        self
    }

    /// Uses this many threads. The results do not depend on it.
    #[must_use]
    pub fn threads(self, count: usize) -> Self {
        Self { threads: Some(count), ..self }
    }
}

/// Runs a config file, as `plica run` does, but prints nothing.
///
/// An expectation that is not met is no error: see [`Summary::passed`].
///
/// ```no_run
/// let options = plica::Options::default().set("basis.degree", 3).out("output/part");
/// let summary = plica::run("part.toml", &options)?;
/// println!("{summary}");
/// assert!(summary.passed);
/// # Ok::<(), plica::Error>(())
/// ```
pub fn run(config: impl AsRef<Path>, options: &Options) -> Result<Summary> {
    let config = Config::read(config.as_ref(), &options.settings)?;
    let mut summary = Summary::default();
    on_threads(options.threads, || study::run(&config, options.out.as_deref(), &mut summary, &mut |_| ()))?;
    Ok(summary)
}
