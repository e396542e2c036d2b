//! Whole runs, from the config to the errors, without files.

use criterion::{Criterion, criterion_group, criterion_main};
use std::time::Duration;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn runs(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("run");
    group.sample_size(10).warm_up_time(Duration::from_millis(300));
    for (config, degree, cells) in
        [("plate", 8, 6), ("cylinder", 4, 4), ("cylinder", 3, 32), ("carved-cube", 2, 24), ("heat-sink", 2, 24)]
    {
        let path = format!("{}/configs/{config}.toml", env!("CARGO_MANIFEST_DIR"));
        let options = plica::Options::default()
            .set("basis.degree", degree)
            .set("grid.cells", cells)
            .set("output.vtk", "none")
            .set("expect", "{}");
        group.bench_function(format!("{config}, degree {degree}, {cells} cells"), |bencher| {
            bencher.iter(|| plica::run(&path, &options).unwrap())
        });
    }
}

/// Pins that are drawn into a board, on one grid. Ten times the pins should take at most ten times as long.
fn assemblies(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("assembly");
    group.sample_size(10).warm_up_time(Duration::from_millis(300));
    let folder = tempfile::tempdir().unwrap();
    for [columns, rows] in [[5, 6], [15, 20]] {
        let mut config = String::from(
            "grid.cells = 48
            problem = {}
            material = [{ name = 'board', on = 'board' }, { name = 'pins', conductivity = 100, power = 1 }]
            boundary = [{ where = 'z == 0', dirichlet = 0 }]
            geometry.shapes.board.box = { min = [0, 0, 0], max = [40, 40, 2] }\n",
        );
        for pin in 0..columns * rows {
            let [x, y] = [(pin % columns, columns), (pin / columns, rows)]
                .map(|(k, count)| 40.0 * (f64::from(k) + 0.5) / f64::from(count));
            config += &format!(
                "geometry.shapes.p{pin}.cylinder = {{ from = [{x}, {y}, 1], to = [{x}, {y}, 4], radius = 0.3 }}
                geometry.bodies.p{pin} = 'p{pin}'\n"
            );
        }
        let path = folder.path().join("pins.toml");
        std::fs::write(&path, config + "geometry.bodies.board = 'board'").unwrap();
        group.bench_function(format!("{} pins", columns * rows), |bencher| {
            bencher.iter(|| plica::run(&path, &plica::Options::default()).unwrap())
        });
    }
}

criterion_group!(benches, runs, assemblies);
criterion_main!(benches);
