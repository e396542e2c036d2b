//! Measures the error estimates against closed forms: `cargo run --release --example effectivity`.
//!
//! The effectivity is an estimate over the true error. Each problem is run adaptively in several poses and degrees,
//! and every step counts once its estimate is below 10%.

use std::f64::consts::PI;

/// A config in the angle `turn`, a tolerance, and a result with its true value.
struct Problem {
    name: &'static str,
    config: &'static str,
    tolerance: f64,
    key: &'static str,
    value: f64,
}

fn problems() -> Vec<Problem> {
    let problem = |name, tolerance, key, value, config| Problem { name, config, tolerance, key, value };
    vec![
        problem("square in a square", 1e-5, "flux.core", 10.234_092_569_368_05, SQUARES),
        problem("wire near a wall", 1e-5, "flux.core", 2.0 * PI / ((1.09_f64 - 0.69 * 0.69) / 0.6).acosh(), WIRE),
        problem("torsion of a square", 1e-5, "integrals.stiffness", 0.140_577_014_955_153_7, TORSION),
        problem("its middle", 1e-5, "probes.middle", 0.147_342_706_563_027_6, TORSION),
        problem(
            "core in a sheath",
            1e-5,
            "materials.core.mean",
            0.09 / 800.0 + 0.15 * 0.1 - 0.045 * 0.3_f64.ln() + 0.009,
            SHEATH,
        ),
        problem("cube in a ball", 4e-3, "flux.core", 4.0 * PI / (1.0 / 0.660_678_15 - 0.25), CUBE),
        problem("small ball in a ball", 1e-3, "flux.core", 4.0 * PI * 0.02 / 0.98, BALL),
        problem("thin fin", 1e-4, "flux.root", fin(), FIN),
    ]
}

/// The flow into a fin of 1 by 0.01 with a film of 0.5, by its series in cosines across it.
fn fin() -> f64 {
    let (half, biot) = (0.005, 0.5 * 0.005);
    let term = |n: u32| {
        let offset = f64::from(n) * PI;
        let root = match n {
            0 => (0..50).fold(0.05_f64, |x, _| (biot * x / x.tan()).sqrt()),
            _ => (0..20).fold(offset, |x, _| offset + (biot / x).atan()),
        };
        4.0 * root.sin().powi(2) / (root + root.sin() * root.cos()) * (root / half).tanh()
    };
    (0..2000).map(term).sum()
}

const SQUARES: &str = "
    geometry = { solid = 'air - core', rotate.degrees = 'turn', shapes = { air.box = { min = [-2, -2], max = [2, 2] }, core.box = { min = [-1, -1], max = [1, 1] } } }
    problem = {}
    boundary = [{ name = 'core', on = ['core'], dirichlet = 1 }, { dirichlet = 0 }]";
const WIRE: &str = "
    geometry = { solid = 'air - core', rotate.degrees = 'turn', shapes = { air.disk = { center = [0, 0], radius = 1 }, core.disk = { center = [0.69, 0], radius = 0.3 } } }
    problem = {}
    boundary = [{ name = 'core', on = ['core'], dirichlet = 1 }, { dirichlet = 0 }]";
const TORSION: &str = "
    geometry = { solid = 'bar', rotate.degrees = 'turn', shapes.bar.box = { min = [-0.5, -0.5], max = [0.5, 0.5] } }
    grid.cells = 4
    problem.source = 2
    boundary = [{ dirichlet = 0 }]
    integrals.stiffness = '2 * u'
    probes.middle = [0, 0]";
const SHEATH: &str = "
    geometry = { bodies = { core = 'core', sheath = 'all' }, shapes = { all.disk = { center = [0, 0], radius = 1 }, core.disk = { center = [0, 0], radius = 0.3 } } }
    grid = { cells = 5, min = ['-1 - turn / 300', -1], max = [1, '1 + turn / 500'] }
    problem = {}
    material = [{ name = 'core', on = ['core'], conductivity = 100, source = 1 }, { name = 'sheath' }]
    contact = [{ between = ['core', 'sheath'], resistance = 0.1 }]
    boundary = [{ robin = { coefficient = 5, ambient = 0 } }]";
const CUBE: &str = "
    geometry = { solid = 'air - core', rotate = { degrees = 'turn', axis = [1, 2, 3] }, shapes = { air.sphere = { center = [0, 0, 0], radius = 4 }, core.box = { min = [-0.5, -0.5, -0.5], max = [0.5, 0.5, 0.5] } } }
    grid.cells = 9
    problem = {}
    boundary = [{ name = 'core', on = ['core'], dirichlet = 1 }, { dirichlet = 0 }]";
const BALL: &str = "
    geometry = { solid = 'air - core', shapes = { air.sphere = { center = [0, 0, 0], radius = 1 }, core.sphere = { center = [0, 0, 0], radius = 0.02 } } }
    grid = { cells = 7, min = ['-1 - turn / 300', -1, -1], max = [1, '1 + turn / 500', 1] }
    problem = {}
    boundary = [{ name = 'core', on = ['core'], dirichlet = 1 }, { dirichlet = 0 }]";
const FIN: &str = "
    geometry = { rotate.degrees = 'turn', curves = [{ name = 'root', line = [[0, 0.01], [0, 0]] }, { name = 'air', line = [[0, 0], [1, 0]] }, { line = [[1, 0], [1, 0.01]] }, { name = 'air', line = [[1, 0.01], [0, 0.01]] }] }
    problem = {}
    boundary = [{ name = 'root', on = ['root'], dirichlet = 1 }, { on = ['air'], robin = { coefficient = 0.5, ambient = 0 } }]";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("case.toml");
    println!("| problem | result | steps | least | median | greatest | worst final error / tolerance |");
    println!("|{}", " --- |".repeat(7));
    for Problem { name, config, tolerance, key, value } in problems() {
        std::fs::write(&path, format!("parameters.turn = 0\nadapt.tolerance = {tolerance:e}\n{config}"))?;
        let (mut found, mut worst) = (Vec::new(), 0.0_f64);
        for (turn, degree) in [(0, 2), (7, 2), (23, 2), (45, 2), (61, 3), (38, 3)] {
            let options = plica::Options::default().set("parameters.turn", turn).set("basis.degree", degree);
            let mut last = 0.0;
            for run in serde_json::json!(plica::run(&path, &options)?.runs).as_array().into_iter().flatten() {
                let result = key.split('.').fold(run, |table, part| &table[part]).as_f64().ok_or("no such result")?;
                let estimate = run["estimates"][key].as_f64().ok_or("no estimate")? / value;
                last = (result / value - 1.0).abs();
                found.extend((estimate < 0.1).then_some(estimate / last));
            }
            worst = worst.max(last / tolerance);
        }
        found.sort_by(f64::total_cmp);
        let (count, [least, median, greatest]) = (found.len(), [0, found.len() / 2, found.len() - 1].map(|k| found[k]));
        println!("| {name} | {key} | {count} | {least:.2} | {median:.1} | {greatest:.0} | {worst:.2} |");
    }
    Ok(())
}
