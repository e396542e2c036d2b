//! `plica run`.

use super::{Shared, console};
use crate::config::Config;
use crate::ranks::Ranks;
use crate::summary::Summary;
use crate::threads::on_own_threads;
use crate::{Error, Result, import, output, study};
use std::path::Path;

pub(super) fn run(path: &Path, shared: &Shared, ranks: Ranks) -> Result<bool> {
    if import::is_geometry(path) {
        return Err(Error::input("is a geometry, not a config; `plica init` writes a config for it").at(path.display()));
    }
    if crate::ranks::are_apart() {
        console::warn(&["each rank makes a run of its own, since plica was built without the feature petsc".into()]);
    }
    let config = Config::read(path, &shared.settings)?;
    let (folder, mut summary) = (shared.folder(path), Summary::default());
    ranks.start_solvers(config.solver.petsc.as_ref().map_or("", |options| options))?;
    // The ranks on one machine divide its cores.
    let cores = || std::thread::available_parallelism().map_or(1, |cores| cores.get() / ranks.on_machine()).max(1);
    let finished = on_own_threads(shared.threads.or_else(|| (ranks.on_machine() > 1).then(cores)), || {
        let line = console::progress();
        let progress = &mut |stage: &str| line.set_message(stage.to_string());
        let last = ranks.together(|| study::run(&config, ranks, (Some(&folder), false), &mut summary, progress));
        // The process is about to end, and to free millions of small arrays one by one would only delay that.
        last.map(std::mem::forget)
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
