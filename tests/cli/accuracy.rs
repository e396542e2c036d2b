//! Error estimates, `[adapt]`, and loads that are smaller than an element.

use crate::workspace::{Workspace, assert_close, assert_says, last_run};
use std::f64::consts::PI;

/// Its capacitance is known in closed form, by conformal mapping.
const SQUARES: &str = "
geometry.solid = 'air - core'
geometry.rotate.degrees = 17
geometry.shapes = { air.box = { min = [-2, -2], max = [2, 2] }, core.box = { min = [-1, -1], max = [1, 1] } }
problem = {}
boundary = [{ name = 'core', on = ['core'], dirichlet = 1 }, { dirichlet = 0 }]";
const CAPACITANCE: f64 = 10.234_092_569_368_05;

fn with_load(source: &str, inflow: &str) -> String {
    format!(
        "geometry = {{ solid = 'a', shapes.a.cylinder = {{ from = [0, 0, 0], to = [0, 0, 1], radius = 0.6 }} }}
        grid.cells = 3
        problem.source = '{source}'
        boundary = [{{ name = 'base', where = 'z == 0', dirichlet = 0 }}, {{ neumann = '{inflow}' }}]"
    )
}

#[test]
fn a_flow_meets_its_tolerance_and_lies_within_its_estimate() {
    for (degree, tolerance) in [(1, 1e-3), (2, 1e-5), (3, 1e-6)] {
        let run = last_run(SQUARES, &[&format!("basis.degree={degree}"), &format!("adapt.tolerance={tolerance}")]);
        let estimate = run["estimates"]["flux.core"].as_f64().unwrap();
        assert!(estimate <= tolerance * CAPACITANCE * 1.01, "{estimate}");
        assert_close(&run["flux"]["core"], CAPACITANCE, estimate);
    }
}

#[test]
fn probes_and_integrals_meet_it_too() {
    // The torsion of a square, by its Fourier series.
    let config = "
        geometry = { solid = 'a', rotate.degrees = 31, shapes.a.box = { min = [-0.5, -0.5], max = [0.5, 0.5] } }
        grid.cells = 3
        adapt.tolerance = 1e-6
        problem.source = 2
        boundary = [{ dirichlet = 0 }]
        integrals = { stiffness = '2 * u', energy = 'ux^2 + uy^2', odd = 'x * u' }
        probes.middle = [0, 0]";
    let run = last_run(config, &[]);
    assert_close(&run["probes"]["middle"], 0.147_342_706_563, 1.5e-7);
    ["stiffness", "energy"].iter().for_each(|name| assert_close(&run["integrals"][name], 0.140_577_014_955, 1.5e-7));
    assert_close(&run["integrals"]["odd"], 0.0, 1e-9);
}

#[test]
fn a_compliance_gets_the_estimate_that_a_dual_of_its_own_would_give() {
    // u = 300 + 1 - r⁴. The second integrand is too far from a multiple of the source to share the solution's residuals.
    let config = "
        geometry = { solid = 'a', shapes.a.disk = { center = [0, 0], radius = 1 } }
        grid.cells = 5
        adapt.tolerance = 1e-5
        problem.source = '16 * (x^2 + y^2)'
        boundary = [{ dirichlet = 300 }]
        integrals = { same = '-48 * (x^2 + y^2) * (u - 300)', near = '(0.01 - 48 * (x^2 + y^2)) * (u - 300)' }";
    let runs = Workspace::new(config).summary(&["output.vtk=none"])["runs"].as_array().unwrap().clone();
    assert!(runs.len() > 2);
    for run in runs {
        let [same, near] = ["integrals.same", "integrals.near"].map(|key| run["estimates"][key].as_f64().unwrap());
        assert!((same / near - 1.0).abs() < 0.1, "{same} {near}");
        assert_close(&run["integrals"]["same"], -12.0 * PI, same);
    }
}

#[test]
fn a_step_refines_a_corner_by_several_levels() {
    // Unturned, the corners lie on the grid's lines.
    for degrees in [0, 17] {
        let settings = [
            &format!("geometry.rotate.degrees={degrees}"),
            "adapt.tolerance=1e-6",
            "basis.degree=3",
            "output.vtk=none",
        ];
        let summary = Workspace::new(SQUARES).summary(&settings);
        let runs = summary["runs"].as_array().unwrap();
        let last = &runs[runs.len() - 1];
        assert!(last["levels"].as_u64().unwrap() as usize >= runs.len() + 2, "{} in {}", last["levels"], runs.len());
        assert_close(&last["flux"]["core"], CAPACITANCE, 1e-6 * CAPACITANCE);
    }
}

#[test]
fn the_energys_estimate_is_close_to_its_error() {
    let config = "
        geometry = { solid = 'a', shapes.a.disk = { center = [0.1, 0], radius = 1 } }
        grid.cells = 24
        problem.exact = 'sin(3*x) * exp(y)'
        boundary = [{ dirichlet = 'exact' }]";
    for degree in 1..=4 {
        let run = last_run(config, &[&format!("basis.degree={degree}")]);
        let ratio =
            run["estimates"]["energy"].as_f64().unwrap() / run["errors"]["h1_relative"].as_f64().unwrap().powi(2);
        assert!((1.0..10.0).contains(&ratio), "degree {degree}: {ratio}");
    }
}

#[test]
fn a_coarse_grid_warns_and_a_fine_one_does_not() {
    let workspace = Workspace::new(SQUARES);
    assert_says(&workspace.run(0, &["grid.cells=6", "output.vtk=none"]).err, "the grid is too coarse");
    assert!(workspace.summary(&["grid.cells=200", "output.vtk=none"])["warnings"].as_array().unwrap().is_empty());
}

#[test]
fn a_run_that_cannot_get_there_keeps_its_last_step() {
    let workspace = Workspace::new(SQUARES);
    let ended = workspace.run(3, &["adapt.tolerance=1e-9", "adapt.max_unknowns=1000"]);
    ["is not reached", "may be off by", "near (", "max_unknowns"]
        .iter()
        .for_each(|words| assert_says(&ended.err, words));
    let summary = workspace.json("out/summary.json");
    let last = summary["runs"].as_array().unwrap().last().unwrap();
    assert!(summary["passed"] == false && last["dofs"].as_u64().unwrap() <= 1000);
    assert!(["level", "indicator"].iter().all(|array| workspace.read("out/volume.vtu").contains(array)));
}

#[test]
fn values_that_meet_have_no_finite_flow() {
    let workspace = Workspace::new(
        "geometry = { solid = 'a', shapes.a.box = { min = [0, 0], max = [1, 1] } }
        problem = {}
        boundary = [{ name = 'lid', where = 'y == 1', dirichlet = 1 }, { dirichlet = 0 }]
        probes.middle = [0.5, 0.5]",
    );
    assert_says(&workspace.run(0, &[]).err, "infinite");
    assert_says(&workspace.run(3, &["adapt.tolerance=1e-3"]).err, "infinite");
    assert_close(
        &workspace.json("out/summary.json")["runs"].as_array().unwrap().last().unwrap()["probes"]["middle"],
        0.25,
        1e-3,
    );
    assert_says(&workspace.run(0, &["boundary.lid.dirichlet=if(abs(x - 0.5) < 0.25, 1, 0)"]).err, "it jumps");
    assert!(!workspace.run(0, &["boundary.lid.dirichlet=x * (1 - x)"]).err.contains("infinite"));
}

#[test]
fn a_narrow_or_switched_source_delivers_its_power() {
    let sources = [
        ("exp(-((x-0.11)^2 + (y-0.07)^2 + (z-0.43)^2) / 1e-6)", PI.powf(1.5) * 1e-9),
        ("exp(-((x-0.41)^2 + (y-0.37)^2 + (z-1)^2) / 1e-4)", 0.5 * PI.powf(1.5) * 1e-6),
        ("if(hypot(x-0.39, y-0.35, z-0.5) < 0.01, 1, 0)", 4.0 / 3.0 * PI * 1e-6),
        ("exp(-(x^2 + y^2) / 1e-6 - (1 - z) / 0.01)", PI * 1e-8),
        ("if(abs(z-0.41) < 1e-4, 1, 0)", 0.36 * PI * 2e-4),
        ("if(x + 2*y > 0 and z > 0.9, 1, 0)", 0.018 * PI),
    ];
    for (source, power) in sources {
        assert_close(&last_run(&with_load(source, "0"), &[])["flux"]["base"], -power, 1e-4 * power);
    }
}

#[test]
fn so_does_an_inflow_on_a_flat_or_a_curved_face() {
    let inflows = [
        ("exp(-((x-0.13)^2 + (y-0.21)^2) / 1e-8)", PI * 1e-8),
        ("1 / (1 + ((x-0.13)^2 + (y-0.21)^2) / 1e-8)^3", 0.5 * PI * 1e-8),
        ("if(abs(x-0.2) < 0.002 and abs(y) < 0.001, 1, 0)", 8e-6),
        ("if(abs(z - 0.5 - 0.3*x) < 0.003, 1, 0)", 1.2 * PI * 0.006),
    ];
    for (inflow, power) in inflows {
        assert_close(&last_run(&with_load("0", inflow), &[])["flux"]["base"], -power, 1e-4 * power);
    }
}

#[test]
fn a_jump_in_the_conductivity_and_a_half_selected_face_are_named() {
    let workspace = Workspace::new(
        "geometry = { solid = 'a', shapes.a.box = { min = [0, 0], max = [1, 1] } }
        problem.conductivity = 'if(abs(y - 0.4) < 1e-4, 1e-3, 1)'
        boundary = [{ where = 'y == 1 or (x == 0 and y > 0.5)', dirichlet = 1 }, { where = 'y == 0', dirichlet = 0 }]",
    );
    let ended = workspace.run(0, &[]);
    ["[[material]]", "`region`"].iter().for_each(|words| assert_says(&ended.err, words));
}

#[test]
fn no_result_depends_on_the_threads_at_a_high_degree() {
    let workspace = Workspace::new(with_load("if(x > 0.1, 1, 0)", "x * y"));
    let results = ["1", "16"].map(|threads| {
        let settings = [
            "basis.degree=5",
            "grid.cells=5",
            "solver.method=iterative",
            "refine=[{at=[0, 0, 0], size=0.1}]",
            "output.vtk=none",
        ];
        let flags = settings.iter().flat_map(|setting| ["--set", setting]);
        workspace.plica(
            0,
            &["run", "case.toml", "--out", "out", "--threads", threads].into_iter().chain(flags).collect::<Vec<_>>(),
        );
        let mut run = workspace.json("out/summary.json")["runs"][0].take();
        run["seconds"].take();
        run
    });
    assert_eq!(results[0], results[1]);
}
