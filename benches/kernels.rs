//! The kernels on one thread, beside the machine's peaks. An "element" is one floating-point operation,
//! but for the formulas, where it is one point.

// The kernels are private, so their sources are compiled in here, along with parts that no benchmark calls.
#![allow(dead_code, unused_imports)]

#[path = "../src/linear/band.rs"]
mod band;
#[path = "../src/geometry/bounds.rs"]
mod bounds;
#[path = "../src/error.rs"]
mod error;
#[path = "../src/expr/mod.rs"]
mod expr;
#[path = "../src/kernels/mod.rs"]
mod kernels;
#[path = "../src/linear/separable.rs"]
mod separable;
#[path = "../src/text.rs"]
mod text;

mod geometry {
    pub(crate) use super::bounds::Bounds;
    pub(crate) type Point = nalgebra::Vector3<f64>;
}

use band::Band;
use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use error::{Error, ErrorKind, Result};
use faer::{Accum, Mat, Par};
use kernels::{LANES, Sampled, Table, Tensor};
use std::hint::black_box;
use std::time::Duration;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn measure(criterion: &mut Criterion, name: &str, throughput: Throughput, mut work: impl FnMut()) {
    let mut group = criterion.benchmark_group("kernel");
    group
        .throughput(throughput)
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(600));
    group.bench_function(name, |bencher| bencher.iter(&mut work));
}

fn operations(multiply_adds: usize) -> Throughput {
    Throughput::Elements(2 * multiply_adds as u64)
}

fn peaks(criterion: &mut Criterion) {
    let (a, mut c) = (Mat::from_fn(512, 512, |i, j| 1.0 / (1 + i + j) as f64), Mat::zeros(512, 512));
    measure(criterion, "peak: faer's matrix product", operations(512usize.pow(3)), || {
        faer::linalg::matmul::matmul(&mut c, Accum::Replace, &a, &a, 1.0, Par::Seq);
    });
    let stream = vec![1.0; 1 << 25];
    measure(criterion, "peak: a streaming sum", Throughput::Bytes(8 << 25), || {
        black_box(kernels::sum_of_products(&stream, &stream));
    });
}

fn elements(criterion: &mut Criterion) {
    for p in [2, 3, 6] {
        let (m, n, groups) = (p + 1, 2 * p + 1, 256 / LANES);
        let (rows, mut moments) = (vec![[0.5; LANES]; n * groups], vec![0.0; n * n * n]);
        measure(criterion, &format!("moments, degree {p}"), operations(256 * n * n * n), || {
            kernels::triple_sums(&mut moments, [&rows; 3], &rows[..groups]);
        });
        let table = Table::new(m, n, |i, q| 1.0 / (1 + i + q) as f64);
        let functions = [(); 3].map(|()| Sampled { value: table.clone(), slope: table.clone() });
        let weights = Tensor::from_fn([n; 3], |_| 0.5);
        // By symmetry, each axis takes only half the pairs of functions.
        let half = kernels::pair(m, 0);
        let count = half * (2 * n.pow(3) + 3 * half * n.pow(2) + 2 * half.pow(2) * n);
        measure(criterion, &format!("element matrix, degree {p}"), operations(count), || {
            black_box(kernels::gradient_products(&functions, &weights, None, None));
        });
    }
}

/// Cubic splines on a million sites.
fn operator(criterion: &mut Criterion) {
    let n = 104;
    let mut band = Band::zeros(n, 3);
    (0..n).for_each(|i| band.columns(i).for_each(|j| band.add(i, j, 0.1)));
    let axis =
        separable::Axis { mass: band.clone(), stiffness: band, abscissae: Vec::new(), spacing: 1.0, fixed: [0; 2] };
    let uncut = separable::Separable { axes: [(); 3].map(|()| axis.clone()), conductivity: 1.0, reaction: 0.0 };
    let (x, mut y, wanted) = (vec![1.0; n * n * n], vec![0.0; n * n * n], vec![true; n]);
    measure(criterion, "uncut rows", operations(49 * n * n * n), || {
        (0..n).for_each(|k| {
            uncut.apply_to_plane(&x, k, &wanted, |j, line| y[(k * n + j) * n..][..n].copy_from_slice(line))
        });
    });
    let rows = 80_000;
    let runs: Vec<_> =
        (0..rows * 49).map(|k| kernels::Run::new(k / 49 + (k % 49 / 7 * n + k % 49 % 7) * n, 7)).collect();
    let values = vec![0.5; rows * 343 + LANES];
    measure(
        criterion,
        "stored rows",
        Throughput::Bytes((size_of_val(&values[..]) + size_of_val(&runs[..])) as u64),
        || {
            kernels::vectorized!(|simd| {
                for (row, runs) in runs.chunks_exact(49).enumerate() {
                    y[row] = kernels::run_product(simd, runs, &values[row * 343..], &x);
                }
            });
        },
    );
}

/// What would replace a stored row where the conductivity varies: an element's product by sum factorisation, for cubic
/// splines, with a vector across the elements. Gathering and scattering the coefficients is left out.
fn matrix_free(criterion: &mut Criterion) {
    const BATCH: usize = 16;
    let (n, elements) = (4, 80_000);
    let (table, size) = (Table::new(n, n, |i, q| 1.0 / (1 + i + q) as f64), BATCH * n * n * n);
    let (weights, local) = (vec![0.5; elements * n * n * n], vec![1.0; size]);
    let mut arrays = [(); 6].map(|()| vec![0.0; size]);
    let along = |axis: u32, out: &mut [f64], input: &[f64]| table.apply(out, input, BATCH * n.pow(axis));
    let add = |sum: &mut [f64], term: &[f64]| kernels::vectorized!(|simd| kernels::axpy(simd, sum, 1.0, term));
    measure(criterion, "matrix-free rows", Throughput::Elements(elements as u64), || {
        let [a, b, c, x, y, z] = &mut arrays;
        for weights in weights.chunks_exact(size) {
            [&mut *x, y].into_iter().for_each(|out| along(0, out, &local));
            [(&mut *a, &*x), (b, y), (c, y)].into_iter().for_each(|(out, input)| along(1, out, input));
            for (slopes, own) in [(&mut *x, &mut *a), (y, b), (z, c)] {
                along(2, slopes, own);
                slopes.iter_mut().zip(weights).for_each(|(slope, weight)| *slope *= weight);
                along(2, own, slopes);
                along(1, slopes, own);
            }
            add(y, z);
            along(0, a, x);
            along(0, b, y);
            add(a, b);
            black_box(&a);
        }
    });
}

fn formulas(criterion: &mut Criterion) {
    let formula = expr::Expr::parse("sin(pi*x) * sin(pi*y) * sin(pi*z)", &Default::default()).unwrap();
    let program = expr::Program::new(&[&formula]);
    let (at, mut out): (Vec<f64>, _) = ((0..4096).map(|k| f64::from(k) / 4096.0).collect(), vec![0.0; 4096]);
    measure(criterion, "three sines at scattered points", Throughput::Elements(4096), || {
        program.eval(&[&at, &at, &at, &[], &[], &[], &[], &[], &[], &[]], 4096, &mut out);
    });
    measure(criterion, "three sines on a grid", Throughput::Elements(4096), || {
        program.eval_grid([&at[..256], &at[..4], &at[..4]], &Default::default(), &mut out);
    });
}

criterion_group!(benches, peaks, elements, operator, matrix_free, formulas);
criterion_main!(benches);
