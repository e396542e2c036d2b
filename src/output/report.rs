//! `report.html`: the problem and its results on one page.

use super::html::{self, escape};
use super::table::Columns;
use super::viewer::{self, Frame};
use super::{figure, tabulate};
use crate::config::{Config, INSULATED};
use crate::model::Model;
use crate::summary::Summary;
use crate::view::Picture;

/// The report of a finished study, with the picture of its last run.
pub(crate) fn page(summary: &Summary, config: &Config, model: &Model, picture: Option<Picture>) -> String {
    let shown = picture.map(|picture| views((&picture, summary.runs.len() - 1), Vec::new(), summary, model));
    write(summary, config, model, shown, super::plot::convergence(summary))
}

/// The viewer and the fixed pictures, for the run of some index. `frames` are those of its earlier times.
pub(super) fn views(
    (picture, run): (&Picture, usize),
    mut frames: Vec<Frame>,
    summary: &Summary,
    model: &Model,
) -> String {
    let time = summary.runs[run].history.last().map(|state| state.time);
    let (frame, fixed) = rayon::join(
        || Frame::new(picture, &model.bounds, time),
        || figure::solution(picture, &model.brep, summary, run),
    );
    let Some(frame) = frame else { return format!("{}{fixed}", viewer::TOO_LARGE) };
    frame.join(&mut frames);
    viewer::html(&frames, &model.brep, &model.bounds) + &fixed
}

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
    body.extend(super::plot::history(summary).map(|plot| format!("<figure class=\"plot\">{plot}</figure>\n")));
    body.extend(tabulate::details(summary).map(|table| table.html()));
    let settings: String = config.settings.iter().map(|setting| format!("# --set {setting}\n")).collect();
    body += &format!("<h2>Config</h2>\n<pre>{}</pre>\n", escape(&(settings + &config.source)));
    html::page(config.heading(), &tabulate::geometry(&summary.geometry), &summary.warnings, &body)
}

fn problem(config: &Config, model: &Model) -> String {
    let Some(problem) = &model.problem else { return String::new() };
    let entries = model.entries_of_faces();
    let faces = |entry: Option<usize>| {
        let is_on = |face: &usize| entries[*face].contains(&entry) && !model.brep.faces[*face].is_empty();
        let is_divided = (0..entries.len()).filter(is_on).any(|face| entries[face].len() > 1);
        listed((0..entries.len()).filter(is_on), ["face", "faces"])
            .map(|faces| if is_divided { format!("part of {faces}") } else { faces })
    };
    let mut rows = vec![(
        Some("the domain".into()),
        None,
        format!("{}-div(k grad u) + c u = f", if model.time.is_some() { "capacity du/dt " } else { "" }),
    )];
    for (index, material) in problem.materials.iter().enumerate() {
        let bodies = (0..problem.material_of_body.len())
            .filter(|&body| model.separate && problem.material_of_body[body] == index);
        let mut heading = (listed(bodies, ["body", "bodies"]), material.name.clone());
        for statement in &material.properties.statements {
            let (on, name) = std::mem::take(&mut heading);
            rows.push((on, name, statement.clone()));
        }
    }
    for contact in &config.contacts {
        let between = contact.between.map(|material| config.materials[material].name.clone().unwrap_or_default());
        rows.push((Some(between.join(" to ")), contact.name.clone(), contact.statement.clone()));
    }
    let conditions = config.boundary.iter().enumerate();
    rows.extend(conditions.map(|(k, entry)| (faces(Some(k)), entry.name.clone(), entry.statement.clone())));
    rows.extend(faces(None).map(|faces| (Some(faces), None, INSULATED.into())));
    let mut table = Columns::new("Problem", &rows);
    table.text("on", |row| row.0.clone()).text("name", |row| row.1.clone()).text("equation", |row| Some(row.2.clone()));
    table.finish().html()
}

/// Such as "faces 1, 4" for the indices 0 and 3.
fn listed(indices: impl Iterator<Item = usize>, [one, several]: [&str; 2]) -> Option<String> {
    let numbers: Vec<String> = indices.map(|index| (index + 1).to_string()).collect();
    match numbers.len() {
        0 => None,
        1 => Some(format!("{one} {}", numbers[0])),
        2..=12 => Some(format!("{several} {}", numbers.join(", "))),
        count => Some(format!("{count} {several}")),
    }
}
