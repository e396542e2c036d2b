//! `convergence.csv` with a line for each run, and `history.csv` with one for each step in time. Both have every digit.

use super::number::cells;
use super::table::{Columns, Table};
use super::tabulate::stages;
use crate::summary::{Norm, Run, Summary};

/// Users' names appear only behind a prefix such as "flux.", so no field begins a spreadsheet formula.
pub(super) fn write(summary: &Summary) -> String {
    let full = |x: f64| format!("{x:?}");
    let mut table = Columns::new("", &summary.runs);
    table.number("series", |run| Some(run.series)).number("degree", |run| Some(run.degree));
    for key in summary.runs.iter().take(1).flat_map(|run| run.settings.keys()) {
        table.text(key, |run| run.setting(key));
    }
    table
        .text("cells", |run| Some(cells(&run.cells)))
        .number("h", |run| Some(full(run.h)))
        .number("dofs", |run| run.dofs);
    for norm in Norm::BOTH {
        table
            .number(norm.key(), |run| run.error(norm).map(full))
            .number(&format!("{}_relative", norm.key()), |run| run.relative_error(norm).map(full))
            .number(&format!("{}_rate", norm.key()), |run| run.rate(norm).map(full));
    }
    table
        .number("volume", |run| Some(full(run.volume)))
        .number("area", |run| Some(full(run.area)))
        .number("quadrature.points", |run| Some(run.quadrature.points))
        .number("solution.min", |run| run.solution.as_ref().map(|u| full(u.min)))
        .number("solution.max", |run| run.solution.as_ref().map(|u| full(u.max)))
        .number("solution.mean", |run| run.solution.as_ref().map(|u| full(u.mean)));
    for (key, _) in summary.runs.iter().take(1).flat_map(Run::quantities) {
        table.number(&key, |run| run.quantity(&key).map(full));
    }
    for (k, (stage, _)) in stages(&Run::default()).into_iter().enumerate() {
        table.number(&format!("seconds.{stage}"), |run| Some(format!("{:.6}", stages(run)[k].1)));
    }
    table.number("levels", |run| run.levels);
    for key in summary.runs.iter().take(1).flat_map(|run| run.estimates.keys()) {
        table.number(&format!("estimates.{key}"), |run| run.estimates.get(key).copied().map(full));
    }
    text(&table.finish())
}

/// If there is a run in time.
pub(super) fn history(summary: &Summary) -> Option<String> {
    let samples =
        (1..).zip(&summary.runs).flat_map(|(number, run)| run.trace.iter().map(move |sample| (number, sample)));
    let rows: Vec<(usize, f64, Vec<_>)> =
        samples.map(|(number, own)| (number, own.time, own.quantities().collect())).collect();
    let mut table = Columns::new("", &rows);
    table.number("run", |row| Some(row.0)).number("time", |row| Some(format!("{:?}", row.1)));
    for (k, (key, _)) in rows.first()?.2.iter().enumerate() {
        table.number(key, |row| row.2.get(k).map(|own| format!("{:?}", own.1)));
    }
    Some(text(&table.finish()))
}

fn text(table: &Table) -> String {
    let lines: String = table.lines().map(|line| line.map(field).collect::<Vec<_>>().join(",") + "\n").collect();
    // Without the mark, Excel reads other letters in the local code page.
    if lines.is_ascii() { lines } else { format!("\u{feff}{lines}") }
}

fn field(text: &str) -> String {
    // Where spreadsheets split at semicolons, quotes around a later field do not protect it.
    let text = text.replace(';', ",");
    if text.contains([',', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}
