//! `report.html`: the problem and its results on one page.

use super::html::{self, escape};
use super::table::Columns;
use super::tabulate;
use crate::config::Config;
use crate::study::case::Model;
use crate::summary::Summary;

pub(super) fn write(
    summary: &Summary,
    config: &Config,
    model: &Model,
    figure: Option<String>,
    plot: Option<String>,
) -> String {
    let mut body = String::new();
    if let Some(status) = tabulate::status(summary) {
        let text = format!("{status} {}", summary.error.as_deref().unwrap_or_default());
        body += &html::note(if summary.passed { "passed" } else { "failed" }, text.trim_end());
    }
    body.extend(figure);
    body += &problem(config, model);
    body.extend(tabulate::results(summary).iter().map(|table| table.html()));
    body.extend(
        plot.filter(|_| summary.runs.len() > 1).map(|plot| format!("<figure class=\"plot\">{plot}</figure>\n")),
    );
    body.extend(tabulate::details(summary).map(|table| table.html()));
    let settings: String = config.settings.iter().map(|setting| format!("# --set {setting}\n")).collect();
    body += &format!("<h2>Config</h2>\n<pre>{}</pre>\n", escape(&(settings + &config.source)));
    html::page(config.heading(), &tabulate::geometry(&summary.geometry), &summary.warnings, &body)
}

fn problem(config: &Config, model: &Model) -> String {
    let Some(equation) = &config.problem else { return String::new() };
    let faces = |entry: Option<usize>| {
        let numbers = (1..)
            .zip(&model.entry_of_face)
            .filter(|&(number, &other): &(usize, _)| other == entry && !model.brep.faces[number - 1].is_empty());
        let numbers: Vec<String> = numbers.map(|(number, _)| number.to_string()).collect();
        match numbers.len() {
            0 => None,
            1 => Some(format!("face {}", numbers[0])),
            2..=12 => Some(format!("faces {}", numbers.join(", "))),
            count => Some(format!("{count} faces")),
        }
    };
    let mut rows = vec![(Some("the domain".into()), None, "-div(k grad u) + c u = f".into())];
    rows.extend(equation.statements.iter().map(|statement| (None, None, statement.clone())));
    let entries = config.boundary.iter().enumerate();
    rows.extend(entries.map(|(k, entry)| (faces(Some(k)), entry.name.clone(), entry.statement.clone())));
    rows.extend(faces(None).map(|faces| (Some(faces), None, "k du/dn = 0".into())));
    let mut table = Columns::new("Problem", &rows);
    table.text("on", |row| row.0.clone()).text("name", |row| row.1.clone()).text("equation", |row| Some(row.2.clone()));
    table.finish().html()
}
