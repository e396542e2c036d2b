//! The output folder: nothing is lost, and nothing is half written.

use crate::workspace::{DISK, Workspace, assert_says};
use std::process::Stdio;

const PAGES: [&str; 4] = ["convergence.csv", "convergence.svg", "report.html", "summary.json"];

#[test]
fn a_study_writes_a_series_and_a_later_run_removes_only_that() {
    let workspace = Workspace::new(DISK);
    let summary = workspace.summary(&["study.cells=[3, 4]", "output.vtk=all"]);
    assert_eq!(summary["runs"][1]["files"]["volume"], "volume-2.vtu");
    assert_says(&workspace.read("out/volume.pvd"), "timestep=\"2\" part=\"0\" file=\"volume-2.vtu\"");
    assert_says(&workspace.read("out/report.html"), "data:image/png");
    assert_eq!(workspace.read("out/convergence.csv").lines().count(), 3);
    workspace.write("out/volume-mine.vtu", "");
    workspace.run(0, &["output.vtk=none"]);
    assert_eq!(workspace.list("out"), [&PAGES[..], &["volume-mine.vtu"]].concat());
}

#[test]
fn a_run_that_fails_changes_nothing() {
    let workspace = Workspace::new(DISK);
    workspace.run(0, &[]);
    let before = (workspace.list("out"), workspace.read("out/summary.json"));
    assert_says(&workspace.run(2, &["problem.source=sqrt(-9-x)"]).err, "problem.source");
    assert_eq!((workspace.list("out"), workspace.read("out/summary.json")), before);
}

#[test]
fn a_study_that_stops_keeps_its_finished_runs_and_the_last_complete_result() {
    let workspace = Workspace::new(DISK);
    let complete = workspace.summary(&[]);
    std::fs::create_dir(workspace.path("out/volume-2.vtu")).unwrap();
    let study = ["study.cells=[3, 4, 5]", "output.vtk=all"];
    assert_says(&workspace.run(2, &study).err, "volume-2.vtu: cannot be written");
    let partial = workspace.json("out/summary.json");
    assert_eq!((&partial["complete"], &partial["passed"]), (&false.into(), &false.into()));
    assert_eq!(partial["runs"].as_array().unwrap().len(), 1);
    assert_says(&workspace.read("out/report.html"), "Incomplete");
    assert_eq!(workspace.json("out/last-complete/summary.json"), complete);
    assert!(workspace.path("out/last-complete/volume.vtu").is_file());
    assert!(workspace.list("out").iter().all(|name| !name.starts_with('.')));

    workspace.run(0, &[]);
    assert!(!workspace.path("out/last-complete").exists());
}

#[test]
fn users_text_stays_text() {
    let workspace = Workspace::new(DISK);
    workspace.run(0, &["title=<b>bold</b> & \u{1b}", "integrals={ '=1+1,\"<b>' = 'u^2' }", "study.cells=[2, 3, 4]"]);
    for page in ["out/report.html", "out/convergence.svg"] {
        assert!(!workspace.read(page).contains(['\u{1b}']) && !workspace.read(page).contains("<b>"));
        assert_says(&workspace.read(page), "&lt;b&gt;bold");
    }
    roxmltree::Document::parse(&workspace.read("out/convergence.svg")).unwrap();
    assert_says(&workspace.read("out/convergence.csv"), ",\"integrals.=1+1,\"\"<b>\",");
}

#[test]
fn a_folder_that_is_a_file_is_refused() {
    assert_says(&Workspace::new(DISK).plica(2, &["run", "case.toml", "--out", "case.toml"]).err, "it is a file");
}

#[test]
fn a_closed_pipe_is_an_error_and_the_results_are_saved() {
    let workspace = Workspace::new(DISK);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let ended = workspace.command(&["run", "case.toml"]).stdout(Stdio::from(writer)).output().unwrap();
    assert_eq!(ended.status.code(), Some(2));
    assert_says(&String::from_utf8_lossy(&ended.stderr), "cannot write to standard output");
    assert_eq!(workspace.json("output/case/summary.json")["complete"], true);
}

#[cfg(unix)]
#[test]
fn a_folder_in_use_is_refused_and_left_alone() {
    let workspace = Workspace::new(DISK);
    workspace.run(0, &[]);
    workspace.write("out/.volume.vtu.plica-unfinished", "");
    let (before, other_run) = (workspace.list("out"), std::fs::File::open(workspace.path("out")).unwrap());
    other_run.lock().unwrap();
    assert_says(&workspace.run(2, &["output.vtk=none"]).err, "another run");
    assert_eq!(workspace.list("out"), before);
    other_run.unlock().unwrap();
    workspace.run(0, &[]);
}
