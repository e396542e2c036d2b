//! Any shape in any pose on any grid: closed-form measures, the divergence theorem, and patch tests.

use crate::workspace::{Workspace, assert_close};
use plica::domain::{Domain, Scheme};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::f64::consts::PI;

/// A `[geometry]` table's entries within the unit square or cube, with its volume and area.
#[derive(Clone, Debug)]
struct Shape {
    toml: String,
    dimension: usize,
    volume: f64,
    area: f64,
}

fn solid(dimension: usize, formula: &str, shapes: &str, volume: f64, area: f64) -> Shape {
    Shape { toml: format!("solid = '{formula}'\nshapes = {{ {shapes} }}"), dimension, volume, area }
}

/// With a size of 0.2, their faces, poles and tangents lie on the planes of a grid of tenths.
fn shapes(r: f64) -> Vec<Shape> {
    let (square, cube) = ("a.box = { min = [0, 0], max = [1, 1] }", "a.box = { min = [0, 0, 0], max = [1, 1, 1] }");
    let (low, high) = (0.5 - r, 0.5 + r);
    let disk = format!("b.disk = {{ center = [0.5, 0.5], radius = {r} }}");
    let ball = format!("b.sphere = {{ center = [0.5, 0.5, 0.5], radius = {r} }}");
    let axis = "from = [0.5, 0.5, 0], to = [0.5, 0.5, 1]";
    let round = PI * r * r;
    vec![
        solid(2, "b", &disk, round, 2.0 * PI * r),
        solid(2, "a - b", &format!("{square}, {disk}"), 1.0 - round, 4.0 + 2.0 * PI * r),
        solid(
            2,
            "a - b",
            &format!("{square}, b.box = {{ min = [{low}, {low}], max = [{high}, {high}] }}"),
            1.0 - 4.0 * r * r,
            4.0 + 8.0 * r,
        ),
        solid(3, "b", &ball, 4.0 / 3.0 * round * r, 4.0 * round),
        solid(
            3,
            "a - b",
            &format!("{cube}, b.cylinder = {{ {axis}, radius = {r} }}"),
            1.0 - round,
            6.0 - 2.0 * round + 2.0 * PI * r,
        ),
        solid(3, "b", &format!("b.cone = {{ {axis}, radii = [{r}, 0] }}"), round / 3.0, round + PI * r * r.hypot(1.0)),
        solid(
            3,
            "a - b",
            &format!("{cube}, b.box = {{ min = [{low}, {low}, {low}], max = [2, 2, 2] }}"),
            1.0 - high.powi(3),
            6.0,
        ),
    ]
}

/// A quadratic lies in the spline space, so it comes back only if the volume and boundary rules agree.
#[track_caller]
fn passes_patch_tests(shape: &Shape, pose: &str, grid: &str) {
    let exact = if shape.dimension == 2 { "1 + x - 2*y + x*y + y^2" } else { "1 + x - 2*y + x*y + y^2 - z*x + 3*z^2" };
    for (condition, reaction) in [("dirichlet", 0), ("neumann", 10)] {
        let config = format!(
            "quadrature.tolerance = 1e-10\noutput.vtk = 'none'\ngrid = {{ {grid} }}\nboundary = [{{ {condition} = 'exact' }}]\n\
             problem = {{ exact = '{exact}', reaction = {reaction} }}\n[geometry]\n{}\n{pose}",
            shape.toml
        );
        println!("{config}");
        let run = &Workspace::new(config).summary(&[])["runs"][0];
        assert_close(&run["volume"], shape.volume, 1e-9 * shape.volume);
        assert_close(&run["area"], shape.area, 1e-9 * shape.area);
        assert_close(&run["errors"]["h1_relative"], 0.0, 1e-6);
    }
}

fn turn(dimension: usize, degrees: f64, axis: [f64; 3]) -> String {
    let axis = if dimension == 3 { format!(", axis = {axis:?}") } else { String::new() };
    format!("rotate = {{ degrees = {degrees:e}{axis} }}")
}

fn tenths(dimension: usize) -> String {
    format!("cells = 12, min = {:?}, max = {:?}", vec![-0.1; dimension], vec![1.1; dimension])
}

#[test]
fn boundaries_on_and_beside_grid_planes() {
    for shape in shapes(0.2) {
        for d in [0.0, 1e-15, 1e-12, -1e-12, -1e-9, 1e-6, 1e-3] {
            passes_patch_tests(
                &shape,
                &format!("translate = {:?}", &[d, -d, -d][..shape.dimension]),
                &tenths(shape.dimension),
            );
        }
    }
}

#[test]
fn boundaries_barely_tilted() {
    for shape in shapes(0.2) {
        for degrees in [1e-10, 1e-7, 1e-3] {
            passes_patch_tests(&shape, &turn(shape.dimension, degrees, [1.0, 2.0, 3.0]), &tenths(shape.dimension));
        }
    }
}

#[test]
fn features_far_smaller_than_an_element() {
    let toml = "curves = [{ line = [[0.1, 0.1], [0.9, 0.5], [0.9, 0.501], [0.1, 0.1]] }]".into();
    let needle = Shape { toml, dimension: 2, volume: 4e-4, area: 0.001 + 0.8f64.hypot(0.4) + 0.8f64.hypot(0.401) };
    let foil = solid(3, "a", "a.box = { min = [0, 0, 0], max = [1, 1, 0.002] }", 0.002, 2.008);
    passes_patch_tests(&needle, "", "cells = 2, min = [0, 0], max = [1, 1]");
    for cells in ["cells = 1", "cells = 5"] {
        passes_patch_tests(&needle, "", cells);
        passes_patch_tests(&foil, &turn(3, 40.0, [1.0, 2.0, 0.5]), cells);
        for pinhole in [1, 4] {
            passes_patch_tests(&shapes(1e-3)[pinhole], "", cells);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(7), failure_persistence: None, max_shrink_iters: 0, ..Default::default() })]

    #[test]
    fn random_poses_on_stretched_grids(
        kind in 0..7usize, size in 0.05..0.45, degrees in 0.0..360.0, axis in [0.1..1.0, -1.0..1.0, -1.0..1.0], cells in [1..8usize, 1..8, 1..8],
    ) {
        let shape = &shapes(size)[kind];
        passes_patch_tests(shape, &turn(shape.dimension, degrees, axis), &format!("cells = {:?}", &cells[..shape.dimension]));
    }

    #[test]
    fn the_divergence_theorem_holds(kind in 0..7usize, size in 0.05..0.45, degrees in 0.0..360.0, cells in 1..7usize) {
        let shape = &shapes(size)[kind];
        let domain = Domain::from_toml(&format!("[geometry]\n{}\n{}", shape.toml, turn(shape.dimension, degrees, [3.0, 1.0, 2.0]))).unwrap();
        let (scheme, mut balance) = (Scheme::for_degree(2), 0.0);
        for element in domain.cut(domain.bounds(), [cells; 3], &scheme).unwrap().elements() {
            balance += element.rule(&scheme).unwrap().integrate(|[x, y, z]| 2.0 * x * y + z * z);
            balance -= element.boundary_rule(&scheme).unwrap().integrate(|[x, y, z], n| x * x * y * n[0] + y * z * z * n[1]);
        }
        prop_assert!(balance.abs() < 1e-11, "{balance}");
    }
}

#[test]
fn errors_do_not_depend_on_the_unit_or_the_origin() {
    let error = |scale: f64, shift: f64| {
        let config = format!(
            "output.vtk = 'none'\ngrid.cells = 5\nboundary = [{{ dirichlet = 'exact' }}]\n\
             problem.exact = 'sin(3*(x - {shift:e})/{scale:e}) * cos((y + z - 2*{shift:e})/{scale:e})'\n\
             [geometry]\n{}\nscale = {scale:e}\ntranslate = {:?}",
            shapes(0.3)[4].toml,
            [shift; 3]
        );
        Workspace::new(config).summary(&[])["runs"][0]["errors"]["l2_relative"].clone()
    };
    let plain = error(1.0, 0.0).as_f64().unwrap();
    for (scale, shift) in [(1e-6, 0.0), (1e6, 0.0), (1.0, 1e5)] {
        assert_close(&error(scale, shift), plain, 1e-3 * plain);
    }
}

/// The slivers' penalties are 1e9 times the stiffness, and their round-off must not make the matrix indefinite.
#[test]
fn the_iterative_solver_converges_on_a_part_that_is_all_but_aligned() {
    let config = "
        geometry.solid = 'a - b'
        geometry.rotate = { degrees = 0.01, axis = [1, 1, 0] }
        geometry.shapes = { a.box = { min = [0, 0, 0], max = [1, 1, 1] }, b.box = { min = [0.5, 0.5, -1], max = [2, 2, 2] } }
        grid.cells = 8
        basis.degree = 3
        problem.exact = 'x - y * z'
        boundary = [{ dirichlet = 'exact' }]
        solver = { method = 'iterative', tolerance = 1e-8 }";
    let run = crate::workspace::last_run(config, &[]);
    assert_eq!(run["solver"]["method"], "iterative");
    crate::workspace::assert_close(&run["errors"]["l2_relative"], 0.0, 1e-6);
}
