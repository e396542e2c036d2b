//! Running a config from Rust.

use crate::config::Config;
use crate::ranks::Ranks;
use crate::summary::Summary;
use crate::threads::on_threads;
use crate::{Error, Result, Solution, study};
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// How to [`run`] a config. By default it runs as it is, on all cores, and writes no files.
#[derive(Clone, Debug, Default)]
pub struct Options {
    out: Option<PathBuf>,
    settings: Vec<String>,
    threads: Option<usize>,
    stop: Option<Arc<AtomicBool>>,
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

    /// Ends with an error at the next stage or step, once another thread has set this flag.
    #[must_use]
    pub fn stop_when(self, flag: Arc<AtomicBool>) -> Self {
        Self { stop: Some(flag), ..self }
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
    execute(Config::read(config.as_ref(), &options.settings)?, options, false).map(|solution| solution.summary)
}

/// The same as [`run`], but it keeps the last run's solution.
///
/// ```no_run
/// let solution = plica::solve("part.toml", &plica::Options::default())?;
/// let temperatures = solution.evaluate(&[[0.0, 0.0, 1.0], [0.0, 0.0, 2.0]])?;
/// # Ok::<(), plica::Error>(())
/// ```
pub fn solve(config: impl AsRef<Path>, options: &Options) -> Result<Solution> {
    execute(Config::read(config.as_ref(), &options.settings)?, options, true)
}

/// The same as [`solve`], for a config's text. Paths in it start at the working directory.
pub fn solve_toml(text: &str, options: &Options) -> Result<Solution> {
    execute(Config::parse(text, Path::new("config"), &options.settings)?, options, true)
}

fn execute(config: Config, options: &Options, keep: bool) -> Result<Solution> {
    /// It unwinds the stages, which then need no way out of their own.
    struct Stopped;
    let mut summary = Summary::default();
    let mut watch = |_: &str| {
        if options.stop.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            resume_unwind(Box::new(Stopped));
        }
    };
    let (model, kept) = on_threads(options.threads, || {
        match catch_unwind(AssertUnwindSafe(|| {
            study::run(&config, Ranks::default(), (options.out.as_deref(), keep), &mut summary, &mut watch)
        })) {
            Err(cause) if cause.is::<Stopped>() => Err(Error::numerical("stopped on request")),
            outcome => outcome.unwrap_or_else(|cause| resume_unwind(cause)),
        }
    })?;
    Ok(Solution { summary, config, model, kept, threads: options.threads })
}
