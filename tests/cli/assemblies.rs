//! Solids that touch.

use crate::workspace::{Workspace, assert_close, assert_says};
use serde_json::Value;

/// A unit cube as a solid of an STL file.
fn cube(name: &str, x: f64) -> String {
    let vertex = |k: usize| format!("vertex {} {} {}\n", x + (k & 1) as f64, k >> 1 & 1, k >> 2);
    let sides = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
    let triangles = sides.into_iter().flat_map(|[a, b, c, d]| [[a, b, c], [a, c, d]]);
    let facet = |corners: [usize; 3]| {
        format!("facet normal 0 0 0\nouter loop\n{}endloop\nendfacet\n", corners.map(vertex).concat())
    };
    format!("solid {name}\n{}endsolid {name}\n", triangles.map(facet).collect::<String>())
}

/// Two cubes in a row, with a gap as a real file has.
fn row() -> Workspace {
    let workspace = Workspace::new(
        "geometry.file = 'row.stl'
        grid.cells = 7
        problem = {}
        boundary = [{ name = 'hot', where = 'x == 0', dirichlet = 2 }, { where = 'x > 1.9', dirichlet = 0 }]",
    );
    workspace.write("row.stl", cube("a", 0.0) + &cube("b", 1.0 + 7e-7));
    workspace
}

#[test]
fn heat_crosses_a_contact_with_a_small_gap() {
    let run = &row().summary(&[])["runs"][0];
    assert_eq!(run["pieces"], 1);
    assert_close(&run["area"], 10.0, 1e-5);
    assert_close(&run["flux"]["hot"], 1.0, 1e-5);
}

#[test]
fn a_face_that_is_bonded_all_over_takes_no_condition() {
    let workspace = row();
    let listing: Value = serde_json::from_str(&workspace.plica(0, &["check", "case.toml", "--json"]).out).unwrap();
    let bonded: Vec<&Value> =
        listing["faces"].as_array().unwrap().iter().filter(|face| face["condition"] == "bonded").collect();
    assert!(bonded.len() == 2 && bonded.iter().all(|face| face["area"] == 0.0 && face.get("centroid").is_none()));
    let setting = format!("boundary.hot={{ on = {}, dirichlet = 1 }}", bonded[0]["number"]);
    assert_says(&workspace.run(2, &[&setting]).err, "bonded to another solid all over");
}
