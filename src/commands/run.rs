//! `plica run`.

use super::{Shared, console};
use crate::config::Config;
use crate::summary::Summary;
use crate::threads::on_own_threads;
use crate::{Error, Result, import, output, study};
use std::path::Path;

pub(super) fn run(path: &Path, shared: &Shared) -> Result<bool> {
    if import::is_geometry(path) {
        return Err(Error::input("is a geometry, not a config; `plica init` writes a config for it").at(path.display()));
    }
    let config = Config::read(path, &shared.settings)?;
    let (folder, mut summary) = (shared.folder(path), Summary::default());
    let finished = on_own_threads(shared.threads, || {
        let line = console::progress();
        study::run(&config, (Some(&folder), false), &mut summary, &mut |stage| line.set_message(stage.to_string()))
            .map(drop)
    });
    let printed = match summary.runs.is_empty() {
        true => Ok(()),
        false => console::print(&if shared.json { output::json(&summary) } else { summary.to_string() }),
    };
    console::warn(&summary.warnings);
    finished.and(printed)?;
    if shared.json {
        for verdict in summary.expectations.iter().filter(|verdict| !verdict.passed) {
            console::note(&format!("failed: series {}: {}: {}", verdict.series, verdict.quantity, verdict.message));
        }
    } else {
        console::note(&format!("\nResults: {}", folder.join("report.html").display()));
    }
    Ok(summary.passed)
}
