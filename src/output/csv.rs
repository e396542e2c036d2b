//! `convergence.csv`: one line for each run, with every digit.

use super::number::cells;
use super::table::Columns;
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
    let lines: String =
        table.finish().lines().map(|line| line.map(field).collect::<Vec<_>>().join(",") + "\n").collect();
    // Without the mark, Excel reads other letters in the local code page.
    if lines.is_ascii() { lines } else { format!("\u{feff}{lines}") }
}

fn field(text: &str) -> String {
    // Where spreadsheets split at semicolons, quotes around a later field do not protect it.
    let text = text.replace(';', ",");
    if text.contains([',', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}
