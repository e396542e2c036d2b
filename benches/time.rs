//! What a step in time costs, beside a steady run on the same grid.

use criterion::{Criterion, criterion_group, criterion_main};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn time(criterion: &mut Criterion) {
    let (mut group, path) =
        (criterion.benchmark_group("heat sink"), format!("{}/configs/heat-sink.toml", env!("CARGO_MANIFEST_DIR")));
    group.sample_size(10);
    let steady = plica::Options::default().set("grid.cells", 24).set("expect", "{}").set("problem.capacity", 2.43e6);
    let stepping = steady.clone().set("time", "{ end = 100, step = 1 }");
    for (name, options) in [("steady", steady), ("100 steps", stepping)] {
        group.bench_function(name, |bencher| bencher.iter(|| plica::run(&path, &options).unwrap()));
    }
}

criterion_group!(benches, time);
criterion_main!(benches);
