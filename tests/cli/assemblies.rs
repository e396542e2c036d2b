//! Solids that touch, overlap or just miss, and files in Booleans.

use crate::workspace::{Workspace, assert_close, assert_says, last_run};
use serde_json::{Value, json};
use std::f64::consts::PI;

/// A unit cube as a solid of an STL file.
fn cube(name: &str, [x, y, z]: [f64; 3]) -> String {
    let vertex =
        |k: usize| format!("vertex {} {} {}\n", x + (k & 1) as f64, y + (k >> 1 & 1) as f64, z + (k >> 2) as f64);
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
    workspace.write("row.stl", cube("a", [0.0; 3]) + &cube("b", [1.0 + 7e-7, 0.0, 0.0]));
    workspace
}

fn listing(workspace: &Workspace, file: &str) -> Value {
    serde_json::from_str(&workspace.plica(0, &["check", file, "--json", "--out", "out"]).out).unwrap()
}

/// A linear u must be found exactly, which it is only if the boundary is closed and no buried face takes a condition.
fn assert_united(geometry: &str, volume: f64, area: f64) {
    let config =
        format!("{geometry}\ngrid.cells = 5\nproblem.exact = '1 + x - 2*y'\nboundary = [{{ dirichlet = 'exact' }}]");
    let config = config.replace("SHAPES", &format!("{}/configs/shapes", env!("CARGO_MANIFEST_DIR")));
    for materials in ["material=[]", "material=[{}]"] {
        let run = last_run(&config, &[materials, "quadrature.tolerance=1e-9"]);
        assert_close(&run["volume"], volume, 1e-7 * volume);
        assert_close(&run["area"], area, 1e-7 * area);
        assert_close(&run["errors"]["h1_relative"], 0.0, 1e-5);
        assert_eq!(run["pieces"], 1);
    }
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
    let listing = listing(&workspace, "case.toml");
    let bonded: Vec<&Value> =
        listing["faces"].as_array().unwrap().iter().filter(|face| face["condition"] == "bonded").collect();
    assert!(bonded.len() == 2 && bonded.iter().all(|face| face["area"] == 0.0 && face.get("centroid").is_none()));
    let setting = format!("boundary.hot={{ on = {}, dirichlet = 1 }}", bonded[0]["number"]);
    assert_says(&workspace.run(2, &[&setting]).err, "bonded to another solid all over");
}

#[test]
fn an_overlap_counts_once() {
    let balls = "geometry.bodies = { a = 'a', b = 'b' }
        geometry.shapes.a.sphere = { center = [0, 0, 0], radius = 1 }
        geometry.shapes.b.sphere = { center = [0.2, 0.4, 0.4], radius = 1 }";
    assert_united(balls, 8.0 * PI / 3.0 - PI * 4.6 * 1.4 * 1.4 / 12.0, 4.0 * PI * 1.3);
    let screw = "geometry.bodies = { screw = 'screw', plate = 'plate - hole' }
        geometry.shapes.screw.cylinder = { from = [0, 0, 0], to = [0, 0, 2], radius = 0.5 }
        geometry.shapes.hole.cylinder = { from = [0, 0, 0], to = [0, 0, 1], radius = 0.45 }
        geometry.shapes.plate.box = { min = [-1, -1, 0], max = [1, 1, 1] }
        geometry.rotate = { degrees = 25, axis = [1, 2, 3] }";
    assert_united(screw, 4.0 + PI / 4.0, 16.0 + PI);
}

#[test]
fn stl_shells_that_pass_through_each_other_are_united() {
    let workspace = Workspace::new("geometry.file = 'two.stl'");
    workspace.write("two.stl", cube("a", [0.0; 3]) + &cube("b", [0.5, 0.25, 0.75]));
    let run = &workspace.summary(&[])["runs"][0];
    assert_close(&run["volume"], 2.0 - 0.5 * 0.75 * 0.25, 1e-9);
    assert_close(&run["area"], 12.0 - 2.0 * (0.5 * 0.75 + 0.75 * 0.25 + 0.5 * 0.25), 1e-9);
}

#[test]
fn files_and_curves_are_shapes() {
    let (quarter, part) = (PI * 0.65 * 0.65 / 4.0, "geometry.shapes.part.file = 'SHAPES/cube-minus-cylinder.step'");
    let part = format!("{part}\ngeometry.shapes.part.unit = 'm'");
    let area = 6.0 - 2.0 * quarter + 0.65 * (PI / 2.0 - 2.0);
    let air = "geometry.solid = 'air - part'\ngeometry.shapes.air.box = { min = [-1, -1, -1], max = [2, 2, 2] }";
    assert_united(&format!("{air}\n{part}"), 26.0 + quarter, 54.0 + area);
    let twins = "geometry.bodies = { a = 'part', b = 'part' }";
    assert_united(&format!("{twins}\n{part}"), 1.0 - quarter, area);
    let sector = "geometry.solid = 'disk & wedge'
        geometry.shapes.disk.disk = { center = [0, 0], radius = 1 }
        geometry.shapes.wedge.curves = [{ line = [[0, 0], [3, 0], [3, 3], [0, 0]] }]";
    assert_united(sector, PI / 8.0, 2.0 + PI / 4.0);
}

/// A pin that is drawn into a plate, and a lid that misses the plate's other side.
const LOOSE: &str = "
geometry.bodies = { pin = 'pin', plate = 'plate', lid = 'lid' }
geometry.shapes.pin.cylinder = { from = [0, 0, 0.5], to = [0, 0, 2], radius = 0.5 }
geometry.shapes.plate.box = { min = [-1, -1, 0], max = [1, 1, 1] }
geometry.shapes.lid.box = { min = [0, -1, -1], max = [2, 1, -0.003] }
grid.cells = 5
problem = {}
material = [{ name = 'steel', on = ['p*'], power = 2 }, { name = 'tin' }]
boundary = [{ name = 'cold', where = 'z == -1', dirichlet = 0 }]";

#[test]
fn check_lists_bodies_contacts_near_misses_and_overlaps() {
    let workspace = Workspace::new(LOOSE);
    let found = listing(&workspace, "case.toml");
    assert_eq!([0, 1, 2].map(|k| &found["bodies"][k]["material"]), ["steel", "steel", "tin"]);
    assert_close(&found["bodies"][0]["centroid"][2], 1.25, 1e-9);
    assert_close(&found["bodies"][1]["volume"], 4.0 - PI / 8.0, 1e-9);
    assert_close(&found["contacts"][0]["area"], 0.75 * PI, 1e-9);
    assert_eq!(found["overlaps"], json!([{ "bodies": [1, 2], "kept_by": 1 }]));
    assert_eq!(found["near_misses"][0]["bodies"], json!([2, 3]));
    assert_close(&found["near_misses"][0]["gap"], 0.003, 1e-12);
    assert_says(&workspace.read("out/faces.html"), "<h2>Near misses</h2>");
    assert_says(&workspace.read("out/bodies.vtu"), "neighbour");
}

#[test]
fn an_assembly_in_pieces_names_the_gap_that_joins_them() {
    let workspace = Workspace::new(LOOSE);
    let said = workspace.run(2, &[]).err;
    assert_says(&said, "bodies 2 `plate` and 3 `lid` nearly touch");
    assert_says(&said, "`gap = 0.003`");
    assert_says(&workspace.run(2, &["contact=[{ between = ['steel', 'tin'] }]"]).err, "nearly do at");
    let joined = workspace.summary(&["contact=[{ name = 'joint', between = ['steel', 'tin'], gap = 0.003 }]"]);
    assert!(!joined["warnings"].to_string().contains("nearly touch"));
    assert_eq!(joined["runs"][0]["pieces"], 1);
    assert_close(&joined["runs"][0]["flux"]["joint"], 2.0, 1e-6);
    assert_close(&joined["runs"][0]["flux"]["cold"], -2.0, 1e-6);
}

#[test]
fn init_writes_a_material_for_each_kind_of_part() {
    let workspace = Workspace::new("");
    // The middle cube loses a quarter to the first, which leaves two kinds.
    let cubes = [[0.0; 3], [0.5, 0.5, 0.0], [3.0, 0.0, 0.0]];
    workspace.write("three.stl", cubes.map(|at| cube("part", at)).concat());
    workspace.write("case.toml", workspace.plica(0, &["init", "three.stl"]).out);
    let run = &workspace.summary(&["grid.cells=6"])["runs"][0];
    assert_close(&run["materials"]["body 1"]["volume"], 2.0, 1e-9);
    assert_close(&run["materials"]["body 2"]["volume"], 0.75, 1e-9);
}
