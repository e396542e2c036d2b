//! `plica check`: validates a geometry or a config, and shows the faces and bodies so that they can be picked.

use super::assembly::Assembly;
use super::{Shared, console};
use crate::config::{Config, INSULATED};
use crate::geometry::{coordinates, short};
use crate::model::Model;
use crate::output::folder::{Batch, Claim};
use crate::output::table::{Columns, Table};
use crate::output::viewer::{self, Frame};
use crate::output::{self, figure, html, tabulate};
use crate::study::Session;
use crate::summary::{self, Geometry};
use crate::threads::on_threads;
use crate::view::Survey;
use crate::{Error, Result, import, study};
use serde::Serialize;
use std::collections::BTreeMap;
use std::path::Path;

const PAGE: &str = "faces.html";
const MESH: &str = "faces.vtu";
const BODIES: &str = "bodies.vtu";

#[derive(Serialize)]
struct Listing {
    format: u32,
    passed: bool,
    warnings: Vec<String>,
    geometry: Geometry,
    faces: Vec<Row>,
    #[serde(flatten)]
    assembly: Assembly,
    files: BTreeMap<&'static str, &'static str>,
}

#[derive(Serialize)]
struct Row {
    number: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    body: usize,
    kind: &'static str,
    area: f64,
    /// `None` if it is bonded all over.
    #[serde(skip_serializing_if = "Option::is_none")]
    centroid: Option<Vec<f64>>,
    /// The name of its `[[boundary]]` entry.
    #[serde(skip_serializing_if = "Option::is_none")]
    boundary: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    condition: Option<String>,
}

pub(super) fn run(path: &Path, shared: &Shared) -> Result<()> {
    let config = match import::is_geometry(path) {
        true if !shared.settings.is_empty() => return Err(Error::input("--set needs a config, not a geometry file")),
        true => None,
        false => Some(Config::read(path, &shared.settings)?),
    };
    let folder = shared.folder(path);
    let (listing, verdict) = on_threads(shared.threads, || inspect(path, config.as_ref(), &folder))?;
    let text = || {
        let tables = [table(&listing)].into_iter().chain(listing.assembly.tables(listing.geometry.dimension));
        format!(
            "{}\n{}",
            tabulate::geometry(&listing.geometry),
            tables.map(|table| format!("\n{table}")).collect::<String>()
        )
    };
    console::print(&if shared.json { output::json(&listing) } else { text() })?;
    console::warn(&listing.warnings);
    if !shared.json {
        console::note(&format!("\nFaces: {}", folder.join(PAGE).display()));
    }
    verdict
}

/// The faces are listed even if the config does not fit them, since that is when their numbers are needed.
fn inspect(path: &Path, config: Option<&Config>, folder: &Path) -> Result<(Listing, Result<()>)> {
    let line = console::progress().with_message("reading the geometry");
    let brep =
        config.map_or_else(|| import::load_file(path), |config| import::load(&config.geometry, &config.folder))?;
    let mut model = Model::bare(brep);
    let mut warnings = model.brep.warnings.clone();
    let verdict = config.map_or(Ok(()), |config| {
        model.pose(config, &mut warnings)?;
        let plan = study::plan(config, &model, true, &mut warnings)?;
        Session::new(&model, &plan.cases, Default::default()).map(drop)
    });
    let _claim = Claim::new(folder)?;
    line.set_message("drawing the faces");
    let (brep, survey) = (&model.brep, Survey::new(&model.brep)?);
    let entries = model.entries_of_faces();
    let faces = brep.faces.iter().enumerate().map(|(k, face)| {
        // The parts in regions come first, and then what remains of the face.
        let parts = entries[k][1..].iter().chain(&entries[k][..1]).filter(|_| model.problem.is_some());
        let parts = parts.map(|&entry| config.zip(entry).map(|(config, entry)| &config.boundary[entry]));
        let names: Vec<&str> = parts.clone().filter_map(|entry| entry?.name.as_deref()).collect();
        let conditions: Vec<&str> = parts.map(|entry| entry.map_or(INSULATED, |entry| &entry.statement)).collect();
        let centroid = model.bounds.tidy(&survey.centroids[k]);
        Row {
            number: k + 1,
            name: face.name.clone(),
            body: face.solid + 1,
            kind: face.kind,
            area: survey.areas[k],
            centroid: (!face.is_empty()).then(|| centroid.as_slice()[..brep.dimension].to_vec()),
            boundary: (!names.is_empty()).then(|| names.join("; ")),
            condition: match face.is_empty() {
                true => Some("bonded".into()),
                false => (!conditions.is_empty()).then(|| conditions.join("; ")),
            },
        }
    });
    let misses = brep.near_misses(|_, _| true);
    let listing = Listing {
        format: summary::FORMAT,
        passed: verdict.is_ok(),
        warnings,
        geometry: Geometry::new(brep, &model.bounds),
        faces: faces.collect(),
        assembly: Assembly::new(&model, &misses),
        files: [("page", PAGE), ("faces", MESH)]
            .into_iter()
            .chain(survey.bodies.as_ref().map(|_| ("bodies", BODIES)))
            .collect(),
    };
    let failure = verdict.as_ref().err().map(|error| html::note("failed", &error.to_string()));
    let mut body = failure.unwrap_or_default();
    // A planar model's faces are curves, which only the fixed picture shows.
    let frame = (brep.dimension == 3)
        .then(|| Frame::new(&survey.picture.clone().joined(survey.contacts.clone()), &model.bounds, None));
    if matches!(frame, Some(None)) {
        body += viewer::TOO_LARGE;
    }
    body += &viewer::html(frame.flatten().as_slice(), brep, &model.bounds);
    body.extend(survey.bodies.as_ref().map(|bodies| figure::bodies(bodies, brep, &misses)));
    body.extend(listing.assembly.tables(brep.dimension).iter().map(Table::html));
    body += &(figure::faces(&survey.picture, brep) + &table(&listing).html());
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let page = html::page(
        config.map_or(&name, Config::heading),
        &tabulate::geometry(&listing.geometry),
        &listing.warnings,
        &body,
    );
    let mut batch = Batch::begin(folder)?;
    batch.add(MESH, &survey.vtk)?;
    survey.bodies.iter().try_for_each(|bodies| batch.add(BODIES, &bodies.vtk))?;
    batch.add(PAGE, page.as_bytes())?;
    batch.commit()?;
    Ok((listing, verdict))
}

fn table(listing: &Listing) -> Table {
    let [_, area] = tabulate::measure_names(listing.geometry.dimension);
    let mut table = Columns::new("Faces", &listing.faces);
    table
        .number("face", |row| Some(row.number))
        .text("name", |row| row.name.clone())
        .number("body", |row| listing.files.contains_key("bodies").then_some(row.body))
        .text("kind", |row| Some(row.kind))
        .number(area, |row| Some(short(row.area)))
        .text("centroid", |row| row.centroid.as_deref().map(coordinates))
        .text("boundary", |row| row.boundary.clone())
        .text("condition", |row| row.condition.clone());
    table.finish()
}
