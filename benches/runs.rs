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

criterion_group!(benches, runs);
criterion_main!(benches);
