//! Data that depend on u, and problems in time.

use crate::workspace::{Workspace, assert_close, assert_says, last_run};
use std::f64::consts::PI;

const BAR: &str = "
geometry = { solid = 'a', shapes.a.box = { min = [0, 0], max = [1, 0.1] } }
basis.degree = 3
problem = {}
probes.middle = [0.5, 0.05]
";
const HELD: &str = "boundary = [{ name = 'ends', where = 'x == 0 or x == 1', dirichlet = 0 }]";
const DISK: &str = "
geometry = { solid = 'a', shapes.a.disk = { center = [0, 0], radius = 1 } }
grid.cells = 7
problem = {}
probes.middle = [0, 0]
";

#[test]
fn a_conductivity_in_u_follows_kirchhoffs_transform() {
    let ends = "boundary = [{ name = 'hot', where = 'x == 0', dirichlet = 3 }, { where = 'x == 1', dirichlet = 0 }]";
    let run = last_run(&format!("{BAR}{ends}"), &["problem.conductivity=exp(u)", "adapt.tolerance=1e-5"]);
    assert_close(&run["flux"]["hot"], 0.1 * 3f64.exp_m1(), 2e-5);
    assert_close(&run["probes"]["middle"], (0.5 + 0.5 * 3f64.exp()).ln(), 3e-5);
}

#[test]
fn radiation_alone_holds_the_level() {
    let workspace = Workspace::new(format!("{DISK}boundary = [{{ radiation = {{ emissivity = 0.5, ambient = 0 }} }}]"));
    let run = &workspace.summary(&["problem.source=800", "problem.conductivity=10"])["runs"][0];
    assert_close(&run["probes"]["middle"], (400.0 / (0.5 * 5.670_374_419e-8_f64)).powf(0.25) + 20.0, 1e-3);
    assert_says(&workspace.run(0, &["problem.source=1", "boundary.1.radiation.ambient=20"]).err, "Celsius");
}

#[test]
fn self_heating_settles_below_its_limit_and_runs_away_above() {
    // Bratu's problem: u = 2 ln cosh(a / 4) in the middle, where the source's factor is (a / cosh(a / 4))² / 2.
    let (workspace, a) = (Workspace::new(format!("{BAR}{HELD}")), 4.0_f64);
    let source = format!("problem.source={} * exp(u)", 0.5 * (a / (a / 4.0).cosh()).powi(2));
    assert_close(&workspace.summary(&[&source])["runs"][0]["probes"]["middle"], 2.0 * (a / 4.0).cosh().ln(), 1e-4);
    assert_says(&workspace.run(3, &["problem.source=3.7 * exp(u)"]).err, "no steady state");
}

#[test]
fn a_mode_decays_to_the_tolerance_and_its_energy_leaves() {
    let settings =
        ["problem.initial=sin(pi * x)", "problem.capacity=2", "time={end=0.5, outputs=[0.1], tolerance=1e-5}"];
    let history = last_run(&format!("{BAR}{HELD}"), &settings)["history"].clone();
    for (state, time) in history.as_array().unwrap().iter().zip([0.1, 0.5]) {
        let left = (-PI * PI * time / 2.0).exp();
        assert_eq!(state["time"], time);
        assert_close(&state["probes"]["middle"], left, 5e-5);
        assert_close(&state["stored"], 0.4 / PI * (left - 1.0), 1e-5);
        assert_close(&state["transferred"]["ends"], state["stored"].as_f64().unwrap(), 1e-9);
    }
}

#[test]
fn a_short_pulse_is_not_missed() {
    let pulses = [
        ("if(abs(t - 37.3) < 1e-4, 1, 0)", 2e-4),
        ("exp(-((t - 61.7) / 1e-3)^2)", 1e-3 * PI.sqrt()),
        ("if(mod(t, 30) < 0.01, 1, 0)", 0.04),
    ];
    for (pulse, energy) in pulses {
        let run = last_run(&format!("{DISK}boundary = [{{ flow = '{pulse}' }}]"), &["time.end=100"]);
        assert_close(&run["probes"]["middle"], energy / PI, 1e-3 * energy);
    }
}

#[test]
fn a_body_cools_by_radiation_as_a_lump() {
    let config = format!("{DISK}boundary = [{{ neumann = '-u^4' }}]");
    let run = last_run(&config, &["problem={initial=2, conductivity=1e6, capacity='1'}", "time.end=3", "grid.cells=3"]);
    assert_close(&run["probes"]["middle"], (0.125_f64 + 6.0 * 3.0).powf(-1.0 / 3.0), 1e-3);
}

#[test]
fn fixed_steps_converge_at_second_order_or_better() {
    let config = format!("{DISK}boundary = [{{ dirichlet = 'exact' }}]");
    let [coarse, fine] = [0.1, 0.025].map(|step| {
        let settings = [
            "problem.exact=(1 + x*y + x^2) * cos(2*t)",
            "quadrature.tolerance=1e-11",
            &format!("time={{end=1, step={step}}}"),
        ];
        last_run(&config, &settings)["errors"]["l2"].as_f64().unwrap()
    });
    assert!(coarse > 14.0 * fine, "{coarse}, {fine}");
}

#[test]
fn a_run_in_time_writes_a_series_a_table_and_a_plot() {
    let workspace = Workspace::new(format!("parameters.t = 2\n{DISK}time = {{ end = 1, outputs = 2 }}"));
    let summary = workspace.summary(&["problem.source=t * time"]);
    assert_close(&summary["runs"][0]["probes"]["middle"], 1.0, 1e-4);
    assert_says(&workspace.read("out/volume.pvd"), "timestep=\"0.5\" part=\"0\" file=\"volume-t1.vtu\"");
    assert!(workspace.read("out/history.csv").starts_with("run,time,probes.middle,solution.mean\n"));
    assert_says(&workspace.read("out/report.html"), "History");
    workspace.write("case.toml", DISK);
    workspace.run(0, &[]);
    assert!(
        !workspace
            .list("out")
            .iter()
            .any(|name| name.contains("-t") || name.contains("history") || name.ends_with(".pvd"))
    );
}
