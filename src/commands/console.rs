//! Standard output and standard error, either of which may be closed or full.

use crate::{Error, Result, text};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

static IS_SILENT: AtomicBool = AtomicBool::new(false);

/// For all ranks but the one that leads.
pub(super) fn silence() {
    IS_SILENT.store(true, Ordering::Relaxed);
}

fn is_silent() -> bool {
    IS_SILENT.load(Ordering::Relaxed)
}

pub(super) fn print(text: &str) -> Result<()> {
    if is_silent() {
        return Ok(());
    }
    let mut out = io::stdout().lock();
    let written = out.write_all(text.as_bytes()).and_then(|()| out.flush());
    written.map_err(|error| Error::input(format!("cannot write to standard output: {}", text::cause(&error))))
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
pub(super) fn note(message: &str) {
    let lines: String = message.lines().map(|line| text::printable(line) + "\n").collect();
    let _ = (!is_silent()).then(|| io::stderr().write_all(lines.as_bytes()));
}

pub(super) fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| note(&format!("warning: {warning}")));
}

/// A line that shows the current stage, on a terminal only. It goes when it is dropped.
pub(super) fn progress() -> ProgressBar {
    let line = if is_silent() { ProgressBar::hidden() } else { ProgressBar::new_spinner() };
    let line = line.with_finish(ProgressFinish::AndClear);
    if !line.is_hidden() {
        line.set_style(ProgressStyle::with_template("{spinner} {elapsed:>3} {wide_msg}").expect("a valid template"));
        line.enable_steady_tick(Duration::from_millis(120));
    }
    line
}
