//! Running a config from Rust.

use crate::config::Config;
use crate::summary::Summary;
use crate::{Error, Result, study, text};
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

const MAX_THREADS: usize = 1024;
/// As much as a main thread has.
const STACK: usize = 8 << 20;

/// Works inside a pool, so that small parallel loops need not wake a sleeping caller.
pub(crate) fn on_threads<T: Send>(count: Option<usize>, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    if let Some(count) = count.filter(|count| !(1..=MAX_THREADS).contains(count)) {
        return Err(Error::input(format!("the number of threads must be from 1 to {MAX_THREADS}, not {count}")));
    }
    // A caller that is itself parallel keeps its own threads.
    if count.is_none() && rayon::current_thread_index().is_some() {
        return work();
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(count.unwrap_or(0)).stack_size(STACK).build();
    let wanted = || count.map_or("threads".into(), |count| text::count(count, "thread"));
    pool.map_err(|error| Error::input(format!("cannot start {}: {error}", wanted())))?.install(work)
}
