//! `init`, `check`, `compare`, `schema` and `completions`, and the files that earlier versions wrote.

use crate::workspace::{DISK, Workspace, assert_close, assert_says};
use serde_json::{Value, json};
use std::f64::consts::PI;

const SAVED_CONFIG: &str = include_str!("../fixtures/format-1.toml");
const SAVED_SUMMARY: &str = include_str!("../fixtures/format-1.json");

#[test]
fn the_starter_config_solves_a_drawing_with_two_bodies() {
    let workspace = Workspace::new("");
    let drawing = "<svg xmlns='http://www.w3.org/2000/svg'><rect width='4' height='2'/><circle cx='7' r='1'/></svg>";
    workspace.write("Bügel's.SVG", drawing);
    workspace.write("case.toml", workspace.plica(0, &["init", "Bügel's.SVG"]).out);
    let run = &workspace.summary(&["problem.source=3"])["runs"][0];
    assert_close(&run["flux"]["air"], -3.0 * (8.0 + PI), 1e-3);
    assert_says(&workspace.plica(2, &["run", "Bügel's.SVG"]).err, "plica init");
    assert_says(&workspace.plica(0, &["check", "Bügel's.SVG"]).out, "length");
}

#[test]
fn check_lists_the_faces_even_when_the_config_misses_them() {
    let workspace = Workspace::new(DISK);
    let listing: Value = serde_json::from_str(&workspace.plica(0, &["check", "case.toml", "--json"]).out).unwrap();
    let face = &listing["faces"][0];
    assert_eq!(json!([face["number"], face["name"], face["condition"]]), json!([1, "rim", "u = 0"]));
    assert_close(&face["area"], 2.0 * PI, 1e-6);
    assert_eq!(workspace.list("output/case"), ["faces.html", "faces.vtu"]);

    let ended = workspace.plica(2, &["check", "case.toml", "--set", "boundary.1.on=2"]);
    assert_says(&ended.out, "rim");
    assert_says(&ended.err, "no face 2");
}

#[test]
fn the_saved_config_still_gives_every_field_of_the_saved_summary() {
    fn assert_within(old: &Value, new: &Value) {
        assert_eq!(std::mem::discriminant(old), std::mem::discriminant(new), "{old} became {new}");
        old.as_object().into_iter().flatten().for_each(|(key, old)| assert_within(old, &new[key]));
        old.as_array().into_iter().flatten().enumerate().for_each(|(k, old)| assert_within(old, &new[k]));
    }
    let workspace = Workspace::new(SAVED_CONFIG);
    assert_within(&serde_json::from_str(SAVED_SUMMARY).unwrap(), &workspace.summary(&[]));
    workspace.write("old.json", SAVED_SUMMARY);
    workspace.plica(0, &["compare", "old.json", "out/summary.json", "--values", "1e-3"]);
}

#[test]
fn compare_fails_on_each_kind_of_regression() {
    let workspace = Workspace::new("");
    workspace.write("old.json", SAVED_SUMMARY);
    let compare = |pointer: &str, value: Value, status: i32| {
        let mut new = workspace.json("old.json");
        *new.pointer_mut(pointer).unwrap() = value;
        workspace.write("new.json", new.to_string());
        workspace.plica(status, &["compare", "old.json", "new.json", "--values", "1e-3"])
    };
    assert_says(&compare("/runs/1/errors/l2", json!(1e-9), 0).out, "Passed");
    assert_says(&compare("/runs/1/errors/l2", json!(1), 1).out, "degree 2, 16x8 cells: the L2 error grew");
    assert_says(&compare("/runs/1/errors", Value::Null, 1).out, "error is missing");
    assert_says(&compare("/runs/1/rates/h1", json!(1), 1).out, "H1 rate fell");
    assert_says(&compare("/runs/3/degree", json!(4), 1).out, "run is missing");
    assert_says(&compare("/runs/0/probes/middle", json!(1.6), 1).out, "probes.middle moved");
    assert_says(&compare("/complete", json!(false), 1).out, "incomplete");
    assert_says(&compare("/format", json!(2), 2).err, "new.json: has format 2");
    assert_says(&compare("", json!([]), 2).err, "new.json: is not a summary");
}

#[test]
fn help_schema_and_completions() {
    let workspace = Workspace::new("");
    for command in ["run", "check", "init", "compare", "schema", "completions"] {
        assert_says(&workspace.plica(0, &[command, "--help"]).out, &format!("\n  plica {command} "));
    }
    assert_says(&workspace.plica(0, &["completions", "bash"]).out, "--threads");
    let schema: Value = serde_json::from_str(&workspace.plica(0, &["schema"]).out).unwrap();
    assert_eq!(schema["required"], json!(["geometry"]));
}
