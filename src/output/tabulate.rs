//! A summary as tables that people read.

use super::number::{cells, digits, scientific, significant};
use super::table::{Columns, Table};
use crate::geometry::short;
use crate::summary::{Geometry, Norm, Run, Summary};
use crate::text;
use std::fmt;

/// More quantities than this are listed for the last run only; the CSV file has them all.
const MAX_QUANTITY_COLUMNS: usize = 6;

/// The tables that `plica run` prints.
impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(title) = &self.title {
            writeln!(f, "{}", text::printable(title))?;
        }
        writeln!(f, "{}", geometry(&self.geometry))?;
        results(self).iter().try_for_each(|table| write!(f, "\n{table}"))?;
        status(self).map_or(Ok(()), |status| writeln!(f, "\n{status}"))
    }
}

/// Such as "3D, 7 faces, 10 x 10 x 5 mm".
pub(crate) fn geometry(geometry: &Geometry) -> String {
    let Geometry { dimension, unit, bbox: [min, max], faces, gap } = geometry;
    let size: Vec<String> = min.iter().zip(max).map(|(a, b)| short(b - a)).collect();
    let unit = unit.as_ref().map(|unit| format!(" {}", text::excerpt(unit))).unwrap_or_default();
    let is_visible = min.iter().zip(max).all(|(a, b)| *gap > 1e-11 * (b - a));
    let gap = if is_visible { format!(", largest gap {}{unit}", digits(*gap, 2)) } else { String::new() };
    let faces = text::count(*faces, if *dimension == 2 { "curve" } else { "face" });
    format!("{dimension}D, {faces}, {}{unit}{gap}", size.join(" x "))
}

/// What the volume of a body and the area of a face are called.
pub(crate) fn measure_names(dimension: usize) -> [&'static str; 2] {
    if dimension == 2 { ["area", "length"] } else { ["volume", "area"] }
}

pub(super) fn status(summary: &Summary) -> Option<String> {
    let failed = summary.expectations.iter().filter(|verdict| !verdict.passed).count();
    match (summary.complete, summary.expectations.len()) {
        (false, _) => Some(format!("Incomplete: the study stopped after {}.", text::count(summary.runs.len(), "run"))),
        (true, 0) => None,
        (true, _) if failed == 0 => Some("Passed: every expectation holds.".into()),
        (true, all) => Some(format!("Failed: {failed} of {} not met.", text::count(all, "expectation"))),
    }
}

/// A table that begins with what tells the runs apart.
fn per_run<'a>(title: &'static str, summary: &'a Summary) -> Columns<'a, Run> {
    let mut table = Columns::new(title, &summary.runs);
    for key in summary.varied() {
        table.text(key, |run| run.setting(key));
    }
    table.number("degree", |run| Some(run.degree)).number("cells", |run| Some(cells(&run.cells)));
    table
}

pub(super) fn results(summary: &Summary) -> Vec<Table> {
    let mut tables = vec![runs(summary)];
    tables.extend(quantities(summary));
    tables.extend(summary.runs.last().into_iter().flat_map(|run| parts(run, summary.geometry.dimension)));
    tables.extend(summary.runs.last().map(history));
    let varied = summary.varied();
    let labels: Vec<String> = summary.series().map(|runs| runs[0].label(&varied)).collect();
    let label = |series: usize| labels.get(series.wrapping_sub(1)).filter(|_| labels.len() > 1);

    let mut convergence = Columns::new("Convergence", &summary.convergence);
    convergence
        .text("series", |row| label(row.series))
        .text("quantity", |row| Some(row.quantity.clone()))
        .number("finest", |row| Some(significant(row.value)))
        .number("last change", |row| Some(scientific(row.change)))
        .number("rate", |row| row.rate.map(|rate| format!("{rate:.2}")))
        .number("extrapolated", |row| row.extrapolated.map(significant))
        .number("error estimate", |row| row.error.map(scientific));
    let mut verdicts = Columns::new("Expectations", &summary.expectations);
    verdicts
        .text("verdict", |row| Some(if row.passed { "ok" } else { "FAILED" }))
        .text("series", |row| label(row.series))
        .text("expectation", |row| Some(row.quantity.clone()))
        .text("found", |row| Some(row.message.clone()));
    tables.extend([convergence.finish(), verdicts.finish()]);
    tables.retain(|table| !table.is_empty());
    tables
}

fn runs(summary: &Summary) -> Table {
    let mut table = per_run("Runs", summary);
    let is_refined = summary.runs.iter().any(|run| run.levels > Some(1));
    table.number("h", |run| Some(digits(run.h, 4))).number("levels", |run| run.levels.filter(|_| is_refined));
    table.number("unknowns", |run| run.dofs);
    for norm in Norm::BOTH {
        if summary.runs.iter().all(|run| run.relative_error(norm).is_some()) {
            table.number(&format!("{} relative", norm.name()), |run| run.relative_error(norm).map(scientific));
        } else {
            table.number(&format!("{} error", norm.name()), |run| run.error(norm).map(scientific));
        }
        table.number("rate", |run| run.rate(norm).map(|rate| format!("{rate:.2}")));
    }
    if summary.runs.iter().all(|run| run.dofs.is_none()) {
        table.number("cut points", |run| Some(run.quadrature.points));
        measures(&mut table, summary);
    } else if summary.runs.iter().all(|run| run.errors.is_none()) {
        table
            .number("min u", |run| run.solution.as_ref().map(|u| short(u.min)))
            .number("max u", |run| run.solution.as_ref().map(|u| short(u.max)))
            .number("mean u", |run| run.solution.as_ref().map(|u| short(u.mean)));
    }
    table.number("energy estimate", |run| {
        run.estimates.get("energy").filter(|_| run.errors.is_none() || is_refined).map(|&own| digits(own, 2))
    });
    table.number("seconds", |run| Some(format!("{:.3}", stages(run).iter().map(|(_, seconds)| seconds).sum::<f64>())));
    table.finish()
}

fn measures(table: &mut Columns<Run>, summary: &Summary) {
    let [volume, area] = if summary.geometry.dimension == 2 { ["area", "perimeter"] } else { ["volume", "area"] };
    table.number(volume, |run| Some(significant(run.volume))).number(area, |run| Some(significant(run.area)));
}

fn quantities(summary: &Summary) -> Option<Table> {
    let last: Vec<(String, f64)> = summary.runs.last()?.quantities().collect();
    let (is_single, estimates) = (summary.finished_runs().count() == 1, &summary.runs.last()?.estimates);
    if is_single || last.is_empty() || last.len() > MAX_QUANTITY_COLUMNS {
        let mut table = Columns::new("Results", &last);
        let heading = if is_single { "value" } else { "last run" };
        table.text("quantity", |row| Some(row.0.clone())).number(heading, |row| Some(significant(row.1)));
        table.number("error estimate", |row| estimates.get(&row.0).map(|&own| format!("± {}", digits(own, 2))));
        return Some(table.finish());
    }
    let mut table = per_run("Results", summary);
    for (key, _) in &last {
        table.number(key, |run| run.quantity(key).map(significant));
    }
    Some(table.finish())
}

/// The results at each time to report.
fn history(run: &Run) -> Table {
    let mut table = Columns::new("History", &run.history);
    table
        .number("time", |state| Some(short(state.time)))
        .number("min u", |state| state.solution.as_ref().map(|u| short(u.min)))
        .number("max u", |state| state.solution.as_ref().map(|u| short(u.max)))
        .number("stored", |state| Some(short(state.stored)));
    for name in run.probes.keys().take(MAX_QUANTITY_COLUMNS / 2) {
        table.number(&format!("probes.{name}"), |state| state.probes.get(name).copied().map(short));
    }
    for name in run.flux.keys().take(MAX_QUANTITY_COLUMNS / 2) {
        table.number(&format!("flux.{name}"), |state| state.flux.get(name).copied().map(short));
    }
    table.finish()
}

/// u in each material and on each boundary.
fn parts(run: &Run, dimension: usize) -> [Table; 2] {
    let table = |title, noun: &str, measure: &str, rows: Vec<(&String, [f64; 4])>| {
        let mut table = Columns::new(title, &rows);
        table.text(noun, |row| Some(row.0.clone()));
        for (k, heading) in [measure, "min u", "max u", "mean u"].into_iter().enumerate() {
            table.number(heading, |row| Some(short(row.1[k])));
        }
        table.finish()
    };
    let [volume, area] = measure_names(dimension);
    let materials = run.materials.iter().map(|(name, u)| (name, [u.volume, u.min, u.max, u.mean]));
    let boundaries = run.boundaries.iter().map(|(name, u)| (name, [u.area, u.min, u.max, u.mean]));
    [
        table("Materials", "material", volume, materials.collect()),
        table("Boundaries", "boundary", area, boundaries.collect()),
    ]
}

pub(super) fn stages(run: &Run) -> [(&'static str, f64); 5] {
    let s = &run.seconds;
    [("geometry", s.geometry), ("assembly", s.assembly), ("solve", s.solve), ("errors", s.errors), ("output", s.output)]
}

/// What only the report has room for.
pub(super) fn details(summary: &Summary) -> [Table; 2] {
    let mut grid = per_run("Elements and quadrature", summary);
    grid.number("inside", |run| Some(run.elements.inside))
        .number("cut", |run| Some(run.elements.cut))
        .number("cut points", |run| Some(run.quadrature.points))
        .number("negative weights", |run| Some(run.quadrature.negative_weights))
        .number("pieces", |run| run.pieces)
        .number("certificate", |run| run.certificate.map(scientific));
    measures(&mut grid, summary);
    let mut work = per_run("Solver and seconds", summary);
    work.text("solver", |run| run.solver.as_ref().map(|solver| solver.method.clone()))
        .number("iterations", |run| run.solver.as_ref().map(|solver| solver.iterations).filter(|&count| count > 0))
        .number("steps", |run| run.solver.as_ref().and_then(|solver| solver.steps))
        .number("solves", |run| run.solver.as_ref().and_then(|solver| solver.solves))
        .number("residual", |run| run.solver.as_ref().map(|solver| scientific(solver.residual)));
    for (k, (stage, _)) in stages(&Run::default()).into_iter().enumerate() {
        work.number(stage, |run| Some(format!("{:.3}", stages(run)[k].1)));
    }
    work.text("files", |run| Some(run.files.values().cloned().collect::<Vec<_>>().join(", ")));
    [grid.finish(), work.finish()]
}
