//! `plica compare`: whether results got worse than a saved summary.

use super::console;
use crate::output::number::{cells, scientific, significant};
use crate::study::ERROR_FLOOR;
use crate::summary::{Norm, Run, Summary};
use crate::{Error, Result, text};
use std::collections::{BTreeMap, VecDeque};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The summary.json to compare with
    old: PathBuf,
    /// The summary.json to judge
    new: PathBuf,
    /// The fraction by which an error may grow
    #[arg(long, default_value = "0.1", value_name = "FRACTION", value_parser = not_negative)]
    tolerance: f64,
    /// How far a rate may fall
    #[arg(long, default_value = "0.15", value_name = "ORDERS", value_parser = not_negative)]
    rate_tolerance: f64,
    /// Relative errors below this are round-off, and are not compared [default: 1e-11]
    #[arg(long, value_name = "ERROR", value_parser = not_negative)]
    floor: Option<f64>,
    /// Also fail if the volume, the area, an integral, a probe, a flow or a material's mean moves by more than this fraction
    #[arg(long, value_name = "FRACTION", value_parser = not_negative)]
    values: Option<f64>,
}

fn not_negative(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse().ok().filter(|x: &f64| x.is_finite() && *x >= 0.0).ok_or("expected a number such as 0.1, not below 0")
}

pub(super) fn run(arguments: &Arguments) -> Result<bool> {
    let (old, new) = (Summary::read(&arguments.old)?, Summary::read(&arguments.new)?);
    if old.runs.is_empty() {
        return Err(Error::input("has no runs to compare with").at(arguments.old.display()));
    }
    let mut unmatched: BTreeMap<String, VecDeque<&Run>> = BTreeMap::new();
    // A setting that only one side has, or that changed for all runs, may be the very change under test.
    let varied = old.varied();
    let label = |run: &Run| format!("{}, {} cells", run.label(&varied), cells(&run.cells));
    new.finished_runs().for_each(|run| unmatched.entry(label(run)).or_default().push_back(run));

    let mut failures: Vec<String> = (!new.complete).then(|| "the new study is incomplete".into()).into_iter().collect();
    for before in old.finished_runs() {
        let label = label(before);
        let after = unmatched.get_mut(&label).and_then(VecDeque::pop_front);
        let found =
            after.map_or_else(|| vec!["the run is missing".into()], |after| regressions(before, after, arguments));
        failures.extend(found.into_iter().map(|failure| text::printable(&format!("{label}: {failure}"))));
    }
    if arguments.values.is_none() && old.runs.iter().all(|run| run.errors.is_none()) {
        console::note("warning: these runs have no errors to compare; --values compares their results");
    }
    let runs = text::count(old.finished_runs().count(), "run");
    console::print(&match failures.len() {
        0 => format!("Passed: nothing got worse in {runs}.\n"),
        count => format!("{}\nFailed: {} in {runs}.\n", failures.join("\n"), text::count(count, "regression")),
    })?;
    Ok(failures.is_empty())
}

fn regressions(old: &Run, new: &Run, arguments: &Arguments) -> Vec<String> {
    let mut found = Vec::new();
    let floor = arguments.floor.unwrap_or(ERROR_FLOOR);
    for norm in Norm::BOTH.into_iter().filter(|&norm| !new.error_is_below(norm, floor)) {
        let errors =
            [("", old.error(norm), new.error(norm)), ("relative ", old.relative_error(norm), new.relative_error(norm))];
        found.extend(errors.into_iter().rev().find_map(|(kind, old, new)| match (old?, new) {
            (_, None) => Some(format!("the {kind}{} error is missing", norm.name())),
            (old, Some(new)) => (new > old * (1.0 + arguments.tolerance)).then(|| {
                format!("the {kind}{} error grew from {} to {}", norm.name(), scientific(old), scientific(new))
            }),
        }));
        found.extend(match (old.rate(norm), new.rate(norm)) {
            (Some(_), None) => Some(format!("the {} rate is missing", norm.name())),
            (Some(old), Some(new)) if new < old - arguments.rate_tolerance => {
                Some(format!("the {} rate fell from {old:.2} to {new:.2}", norm.name()))
            }
            _ => None,
        });
    }
    let Some(tolerance) = arguments.values else { return found };
    let measures = [("volume".into(), old.volume, Some(new.volume)), ("area".into(), old.area, Some(new.area))];
    let named = old.quantities().map(|(key, value)| (key.clone(), value, new.quantity(&key)));
    for (key, before, after) in measures.into_iter().chain(named) {
        // A flow or a probe that should be 0 is measured against the largest of its kind.
        let kin =
            [("flux.", &old.flux), ("probes.", &old.probes)].into_iter().filter(|(table, _)| key.starts_with(table));
        let scale =
            kin.flat_map(|(_, values)| values.values()).fold(before.abs(), |scale, value| scale.max(value.abs()));
        found.extend(after.map_or(Some(format!("{key} is missing")), |after| {
            let moved = (after - before).abs() > tolerance * scale;
            moved.then(|| format!("{key} moved from {} to {}", significant(before), significant(after)))
        }));
    }
    found
}
