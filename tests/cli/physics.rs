//! Problems with closed-form answers, set up as an engineer would.

use crate::workspace::{Workspace, assert_close, assert_says, last_run};
use serde_json::Value;
use std::f64::consts::PI;

const PIPE: &str = "
geometry.solid = 'outer - inner'
geometry.shapes.outer.cylinder = { from = [0, 0, 0], to = [0, 0, 0.5], radius = 1 }
geometry.shapes.inner.cylinder = { from = [0, 0, 0], to = [0, 0, 0.5], radius = 0.5 }
basis.degree = 3
problem.conductivity = 15
boundary = [
    { name = 'in', on = ['inner'], dirichlet = 90 },
    { name = 'out', where = 'hypot(x, y) == 1', robin = { coefficient = 40, ambient = 20 } },
]";

#[test]
fn flows_through_a_pipe_wall_balance_with_either_solver() {
    let flow = PI * 70.0 / (2f64.ln() / 15.0 + 1.0 / 40.0);
    for method in ["direct", "iterative"] {
        let run = last_run(PIPE, &[&format!("solver.method={method}")]);
        assert_eq!(run["solver"]["method"], method);
        assert_close(&run["flux"]["in"], flow, 1e-5 * flow);
        assert_close(&run["flux"]["out"], -run["flux"]["in"].as_f64().unwrap(), 1e-10 * flow);
        assert_close(&run["solution"]["max"], 90.0, 0.02);
        assert_close(&run["solution"]["min"], 20.0 + flow / (40.0 * PI), 0.02);
    }
}

#[test]
fn iterations_do_not_grow_with_the_grid() {
    // On a coarser grid, the exact blocks along the boundary cover the whole wall.
    let counts = [24, 48].map(|cells| {
        let run = last_run(
            PIPE,
            &["solver.method=iterative", "solver.tolerance=1e-8", "basis.degree=2", &format!("grid.cells={cells}")],
        );
        run["solver"]["iterations"].as_u64().unwrap()
    });
    assert!(counts[0] > 0 && counts[1] <= counts[0] + 5, "{counts:?}");
}

#[test]
fn results_do_not_depend_on_the_threads() {
    let workspace = Workspace::new(format!("output.vtk = 'none'\n{PIPE}"));
    let [one, three] = ["1", "3"].map(|threads| {
        let ended = workspace
            .plica(0, &["run", "case.toml", "--json", "--threads", threads, "--set", "solver.method=iterative"]);
        let mut run = serde_json::from_str::<Value>(&ended.out).unwrap()["runs"][0].take();
        run["seconds"].take();
        run
    });
    assert_eq!(one, three);
}

#[test]
fn each_prescribed_side_reports_its_own_flow() {
    let config = "
        geometry.curves = [{ line = [[0, 0], [2, 0], [2, 1], [0, 1], [0, 0]] }]
        problem = { exact = 'x*y + x^2', conductivity = 3 }
        boundary = [
            { name = 'right', where = 'x == 2', dirichlet = 'exact' },
            { name = 'top', where = 'y == 1', dirichlet = 'exact' },
            { name = 'rest', dirichlet = 'exact' },
        ]";
    let flux = &last_run(config, &["grid.cells=4"])["flux"];
    [("right", 13.5), ("top", 6.0), ("rest", -7.5)]
        .iter()
        .for_each(|&(name, flow)| assert_close(&flux[name], flow, 1e-10));
}

#[test]
fn heat_goes_the_long_way_round_a_slit() {
    let config = "
        geometry.solid = 'outer - inner - slit'
        geometry.shapes.outer.cylinder = { from = [0, 0, 0], to = [0, 0, 0.2], radius = 1 }
        geometry.shapes.inner.cylinder = { from = [0, 0, 0], to = [0, 0, 0.2], radius = 0.5 }
        geometry.shapes.slit.box = { min = [0, 0.01, -1], max = [2, 0.0101, 1] }
        geometry.rotate = { degrees = 20, axis = [0, 0, 1] }
        problem = {}
        boundary = [
            { name = 'hot', where = 'y*cos(pi/9) - x*sin(pi/9) == 0.01', dirichlet = 1 },
            { on = ['slit'], dirichlet = 0 },
        ]";
    let flow = 0.2 * 2f64.ln() / (2.0 * PI);
    for method in ["solver.method=direct", "solver.method=iterative"] {
        assert_close(&last_run(config, &[method, "grid.cells=24"])["flux"]["hot"], flow, 1e-3 * flow);
    }
}

/// u = sqrt(r) sin(angle / 2) about the end of a slit, where it jumps by 2 sqrt(r).
#[test]
fn the_two_sides_of_a_slit_part_close_behind_its_end() {
    let config = "
        geometry.solid = 'plate - slit'
        geometry.shapes.plate.box = { min = [-1.01, -1.04], max = [0.99, 0.96] }
        geometry.shapes.slit.box = { min = [-2, -1e-5], max = [0, 1e-5] }
        problem = { exact = 'hypot(x, y)^0.5 * sin(atan2(y, x)/2)', source = 0 }
        boundary = [{ on = ['plate'], dirichlet = 'exact' }]
        probes = { above = [-0.1, 1e-5], below = [-0.1, -1e-5] }";
    for degree in 2..=4 {
        let probes = &last_run(config, &["grid.cells=20", &format!("basis.degree={degree}")])["probes"];
        let jump = probes["above"].as_f64().unwrap() - probes["below"].as_f64().unwrap();
        assert_close(&jump.into(), 2.0 * 0.1f64.sqrt(), 0.07);
    }
}

#[test]
fn polynomials_are_exact_around_the_ends_of_slots() {
    let config = "
        geometry.solid = 'block - slit - slot - bore'
        geometry.shapes.block.box = { min = [0, 0, 0], max = [1, 1, 0.5] }
        geometry.shapes.slit.box = { min = [0.4, 0.3, 0.2], max = [2, 0.301, 1] }
        geometry.shapes.slot.box = { min = [-1, 0.6, -1], max = [0.6, 0.72, 1] }
        geometry.shapes.bore.cylinder = { from = [0.8, 0.7, -1], to = [0.8, 0.7, 1], radius = 0.08 }
        geometry.rotate = { degrees = 12, axis = [1, 2, 3] }
        grid.cells = 9
        quadrature.tolerance = 1e-11
        problem = { exact = 'x*y - z^2 + x', reaction = 1 }
        boundary = [{ name = 'slot', on = ['slot'], dirichlet = 'exact' }, { neumann = 'exact' }]";
    for settings in [["basis.degree=2", "solver.method=iterative"], ["basis.degree=3", "solver.method=direct"]] {
        let summary = Workspace::new(config).summary(&[settings[0], settings[1], "output.vtk=none"]);
        assert_eq!(summary["warnings"], serde_json::json!([]));
        assert_close(&summary["runs"][0]["errors"]["h1_relative"], 0.0, 1e-8);
    }
}

#[test]
fn a_floating_body_does_not_spoil_a_slender_one() {
    let config = "
        geometry.solid = 'foil + block'
        geometry.shapes.foil.box = { min = [0, 0, 0], max = [1, 1, 1e-4] }
        geometry.shapes.block.box = { min = [0, 0, 0.5], max = [0.01, 0.01, 0.51] }
        geometry.rotate = { degrees = 35, axis = [1, 2, 0.5] }
        grid.cells = 5
        quadrature.tolerance = 1e-13
        problem.exact = 'x*y + z + 1'
        boundary = [{ on = ['foil'], dirichlet = 'exact' }, { neumann = 'exact' }]";
    assert_close(&last_run(config, &[])["errors"]["h1_relative"], 0.0, 1e-8);
}

const TWO_BODIES: &str = "
geometry.solid = 'a + b'
geometry.shapes.a.box = { min = [0, 0, 0], max = [0.45, 1, 1] }
geometry.shapes.b.box = { min = [0.46, 0, 0], max = [1, 1, 1] }
grid.cells = 3
probes = { a = [0.45, 0.5, 0.5], b = [0.46, 0.5, 0.5] }";

#[test]
fn bodies_in_one_element_stay_apart() {
    let held = "problem = {}\nboundary = [{ where = 'x == 0', dirichlet = 1 }, { where = 'x == 1', dirichlet = 5 }]";
    let run = last_run(&format!("{TWO_BODIES}\n{held}"), &[]);
    assert_eq!(run["pieces"], 2);
    assert_close(&run["probes"]["a"], 1.0, 1e-9);
    assert_close(&run["probes"]["b"], 5.0, 1e-9);
}

#[test]
fn each_floating_body_gets_zero_mean() {
    let run = last_run(&format!("{TWO_BODIES}\nproblem.exact = 'x + 7'\nboundary = [{{ neumann = 'exact' }}]"), &[]);
    assert_close(&run["probes"]["a"], 0.225, 1e-9);
    assert_close(&run["probes"]["b"], -0.27, 1e-9);
    assert_close(&run["errors"]["l2"], 0.0, 1e-9);
}

#[test]
fn a_heated_body_that_nothing_holds_is_refused() {
    let loose = format!("{TWO_BODIES}\nproblem.source = 1\nboundary = [{{ where = 'x == 0', dirichlet = 0 }}]");
    assert_says(
        &Workspace::new(loose).run(2, &[]).err,
        "out of balance by 0.54 in the separate piece from (0.46, 0, 0)",
    );
}

#[test]
fn coefficients_may_vary() {
    let config = "
        geometry.solid = 'ball'
        geometry.shapes.ball.sphere = { center = [0, 0, 0], radius = 1 }
        problem = { conductivity = 'exp(x)', reaction = '1 + y', source = '(1 + y)*(x^2 + z) - exp(x)*(2 + 2*x)' }
        boundary = [{ neumann = 'exp(x)*(2*x*nx + nz)' }]
        quadrature.tolerance = 1e-10
        grid.cells = 8
        probes.p = [0.3, -0.2, 0.5]
        integrals.energy = 'ux^2 + uy^2 + uz^2'";
    for method in ["solver.method=direct", "solver.method=iterative"] {
        let run = last_run(config, &[method]);
        assert_close(&run["probes"]["p"], 0.59, 1e-7);
        assert_close(&run["integrals"]["energy"], 4.0 / 3.0 * PI * 1.8, 1e-7);
    }
}

#[test]
fn data_may_be_undefined_outside_the_domain_but_not_inside() {
    let planar =
        "geometry.curves = [{ arc = { center = [0, 0], radius = 1 } }, { arc = { center = [0, 0], radius = 0.5 } }]";
    for geometry in [planar, PIPE.split("basis").next().unwrap()] {
        let problem = |inner: f64| {
            format!("{geometry}\nproblem.exact = '(x^2 + y^2 - {inner})^3.5'\nboundary = [{{ dirichlet = 'exact' }}]")
        };
        assert_close(&last_run(&problem(0.25), &["grid.cells=20"])["errors"]["l2_relative"], 0.0, 3e-3);
        assert_says(&Workspace::new(problem(0.3)).run(2, &[]).err, "has no finite value at");
    }
}

#[test]
fn high_degrees_go_below_the_papers_plateau() {
    let plate = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/configs/plate.toml")).unwrap();
    let run = last_run(&plate, &["study.degree=[8]", "study.cells=[8, 16]"]);
    assert_close(&run["errors"]["h1_relative"], 0.0, 1e-10);
}

#[test]
fn the_exported_system_is_that_of_bilinear_elements() {
    let square = "geometry.curves = [{ line = [[0, 0], [2, 0], [2, 2], [0, 2], [0, 0]] }]\nproblem.source = 3\nboundary = [{ dirichlet = 0 }]";
    let workspace = Workspace::new(square);
    let files =
        workspace.summary(&["grid.cells=2", "basis.degree=1", "output.extras=['matrix']"])["runs"][0]["files"].clone();
    for (kind, expected) in [("matrix", 8.0 / 3.0), ("load", 3.0)] {
        let text = workspace.read(&format!("out/{}", files[kind].as_str().unwrap()));
        assert!(text.starts_with("%%MatrixMarket matrix") && text.lines().count() == 3);
        assert_close(&text.split_whitespace().last().unwrap().parse().unwrap(), expected, 1e-14);
    }
}

#[test]
fn a_grid_that_cannot_fit_is_refused_with_one_that_would() {
    assert_says(&Workspace::new(PIPE).run(2, &["grid.cells=20000"]).err, "cells along the longest side would fit");
}
