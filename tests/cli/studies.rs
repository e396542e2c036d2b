//! `plica run`: studies, expectations and the choice of faces.

use crate::workspace::{DISK, Workspace, assert_close, assert_says};
use serde_json::{Value, json};
use std::f64::consts::PI;

const SQUARE: &str = "
[[geometry.curves]]
name = 'bottom'
line = [[0, 0], [1, 0]]
[[geometry.curves]]
line = [[1, 0], [1, 1]]
[[geometry.curves]]
line = [[1, 1], [0, 1]]
[[geometry.curves]]
line = [[0, 1], [0, 0]]
[grid]
cells = 3
[problem]
reaction = 1
[[boundary]]
name = 'chosen'
neumann = 1
";

#[test]
fn json_is_the_saved_summary_and_the_library_agrees() {
    let workspace = Workspace::new(format!("{DISK}[integrals]\nheat = 'u'"));
    let printed: Value = serde_json::from_str(&workspace.plica(0, &["run", "case.toml", "--json"]).out).unwrap();
    assert_eq!(printed, workspace.json("output/case/summary.json"));
    assert_close(&printed["runs"][0]["integrals"]["heat"], PI / 4.0, 1e-4);
    assert_close(&printed["runs"][0]["flux"]["rim"], -2.0 * PI, 1e-4);
    let options = plica::Options::default().set("problem.source", 4).threads(1);
    let doubled = plica::run(workspace.path("case.toml"), &options).unwrap();
    assert!((doubled.runs[0].integrals["heat"] - PI / 2.0).abs() < 2e-4 && doubled.runs[0].files.is_empty());
}

#[test]
fn cells_vary_fastest_then_degree() {
    let settings = ["study.cells=[4, [6, 8]]", "study.degree=[1, 2]", "study.seed=['vertex', 'centre']"];
    let summary = Workspace::new(DISK).summary(&settings);
    let runs = summary["runs"].as_array().unwrap();
    let shown = |run: &Value| json!([run["series"], run["settings"]["seed"], run["degree"], run["cells"]]);
    assert_eq!(runs.len(), 8);
    assert_eq!(shown(&runs[1]), json!([1, "vertex", 1, [6, 8]]));
    assert_eq!(shown(&runs[2]), json!([2, "vertex", 2, [4, 4]]));
    assert_eq!(shown(&runs[4]), json!([3, "center", 1, [4, 4]]));
}

#[test]
fn an_unmet_expectation_gives_status_1() {
    let config = DISK.replace("source = 2", "exact = 'cos(pi*(x^2+y^2)/2)'") + "[study]\ncells = [16, 32]";
    let workspace = Workspace::new(config);
    assert_says(&workspace.run(0, &["expect.rates=optimal"]).out, "Passed");
    for unmet in ["expect.rates.l2=4", "expect.h1_relative=1e-9", "expect.volume={ value = 3.14, relative = 1e-5 }"] {
        assert_says(&workspace.run(1, &[unmet]).out, "FAILED");
        assert_eq!(workspace.json("out/summary.json")["passed"], false);
    }
}

#[test]
fn rates_cannot_be_expected_of_one_grid() {
    let workspace = Workspace::new(DISK.replace("source = 2", "exact = 'x'") + "[expect]\nrates = 'optimal'");
    assert_says(&workspace.run(2, &[]).err, "at least two grids");
    assert_says(&workspace.run(0, &["grid.cells=4"]).err, "not judged");
}

#[test]
fn extrapolation_comes_closer_than_the_finest_grid() {
    // -u'' = 1 with u = 0 at both ends: linear elements miss the integral 1/12 by h²/12.
    let workspace = Workspace::new(SQUARE.replace("neumann = 1", "where = 'x == 0 or x == 1'\ndirichlet = 0"));
    let grid = ["grid.min=[0, 0]", "grid.max=[1, 1]", "basis.degree=1", "study.cells=[3, 5, 8]"];
    let summary = workspace.summary(&[&grid[..], &["problem={ source = 1 }", "integrals.heat=u"]].concat());
    let heat = &summary["convergence"][0];
    assert_eq!(heat["quantity"], "integrals.heat");
    assert_close(&heat["rate"], 2.0, 1e-6);
    assert_close(&heat["extrapolated"], 1.0 / 12.0, 1e-9);
}

#[test]
fn faces_are_chosen_by_name_number_and_place() {
    let workspace = Workspace::new(SQUARE);
    for (selector, length) in [
        ("on=bottom", 1.0),
        ("on=['bottom', 1, 3]", 2.0),
        ("where=y > 0", 3.0),
        ("where=y >= 0", 4.0),
        ("where=y < 1e-9", 1.0),
        ("where=x == 0 or y == 1", 2.0),
    ] {
        let summary = workspace.summary(&[&format!("boundary.chosen.{selector}")]);
        assert_close(&summary["runs"][0]["flux"]["chosen"], length, 1e-9);
    }
    for (selector, words) in [("on=botom", "`bottom`"), ("on=5", "1 to 4"), ("where=x == 0.5", "selects no face")] {
        assert_says(&workspace.run(2, &[&format!("boundary.chosen.{selector}")]).err, words);
    }
    workspace.write("case.toml", format!("{SQUARE}[[boundary]]\non = 1\ndirichlet = 0"));
    assert_says(&workspace.run(2, &[]).err, "earlier entries");
}

#[test]
fn likely_mistakes_get_a_warning() {
    let workspace = Workspace::new(SQUARE);
    assert_says(&workspace.run(0, &["boundary=[]", "problem.exact=x"]).err, "zero flux");
    assert_says(&workspace.run(0, &["problem.source=z"]).err, "planar");
    assert_says(&Workspace::new(SQUARE.replace("[problem]\nreaction = 1", "")).run(0, &[]).err, "nothing is solved");
}

#[test]
fn a_solution_of_zero_has_no_relative_error() {
    let workspace = Workspace::new(DISK.replace("source = 2", "exact = 0"));
    let summary = workspace.summary(&["study.cells=[3, 4]"]);
    assert_eq!(summary["runs"][1]["errors"], json!({ "l2": 0.0, "h1": 0.0 }));
    assert!(!workspace.read("out/summary.json").contains("null"));
}
