//! The quadrature rules that the library hands out.

use plica::domain::{Decomposition, Domain, Scheme, Seed};
use std::f64::consts::PI;

const UNIT: [[f64; 3]; 2] = [[0.0; 3], [1.0; 3]];

fn shipped(name: &str) -> Domain {
    Domain::read(format!("{}/configs/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn integral(domain: &Domain, cells: usize, scheme: Scheme, f: impl Fn([f64; 3]) -> f64 + Copy) -> f64 {
    domain
        .cut(UNIT, [cells; 3], &scheme)
        .unwrap()
        .elements()
        .map(|element| element.rule(&scheme).unwrap().integrate(f))
        .sum()
}

/// The values here are by the divergence theorem, with symbolic antiderivatives.
#[test]
fn the_papers_counts_of_points_are_exact_from_any_seed() {
    for seed in [Seed::Vertex, Seed::At([0.0; 3]), Seed::At([0.3, 0.9, 0.1])] {
        let notch = integral(&shipped("notch"), 8, Scheme::with_points(8).seed(seed), |[x, y, _]| (x * y).powi(3));
        assert!((notch - 0.061_977_958_677_556_656).abs() < 1e-14);
        let wedge =
            integral(&shipped("paper/wedge"), 1, Scheme::with_points(12).seed(seed), |[x, y, z]| (x * y * z).powi(3));
        assert!((wedge - 0.014_636_554_067_055_465).abs() < 1e-14);
    }
}

#[test]
fn n_points_converge_at_rate_2n_in_3d() {
    let wedge = shipped("paper/wedge");
    for n in [1, 2] {
        let smooth = |[x, y, z]: [f64; 3]| y.exp() * x.sin() * y.cos() * z.cos();
        let [coarse, fine] =
            [4, 16].map(|cells| integral(&wedge, cells, Scheme::with_points(n), smooth) - 0.258_448_637_067_352_8);
        assert!((coarse / fine).abs().log(4.0) > 2.0 * n as f64 - 0.5, "{n} points: {coarse}, {fine}");
    }
}

#[test]
fn positive_cells_keep_their_points_in_the_domain() {
    let (plate, scheme) = (shipped("plate"), Scheme::for_degree(2).decomposition(Decomposition::Positive));
    let rule = plate.rule(&scheme).unwrap();
    assert!(rule.weights.iter().all(|&weight| weight >= 0.0));
    assert!(rule.points.iter().all(|point| point[0].hypot(point[1]) >= 0.65));
    assert!((rule.integrate(|[x, y, _]| x * y) - 0.25 + 0.65f64.powi(4) / 8.0).abs() < 1e-12);
}

#[test]
fn a_balls_boundary_rule_has_its_normals_and_area() {
    let ball = Domain::from_toml(
        "geometry.solid = 'b'\ngeometry.shapes.b.sphere = { center = [0.5, 0.5, 0.5], radius = 0.4 }",
    )
    .unwrap();
    let (scheme, mut area) = (Scheme::for_degree(0), 0.0);
    for element in ball.cut(UNIT, [3; 3], &scheme).unwrap().elements() {
        let rule = element.boundary_rule(&scheme).unwrap();
        assert!(rule.faces.iter().all(|&face| face == 1));
        area += rule.integrate(|point, normal| (0..3).map(|d| (point[d] - 0.5) / 0.4 * normal[d]).sum());
    }
    assert!((area - 0.64 * PI).abs() < 1e-11);
}

#[test]
fn bad_grids_and_schemes_are_errors() {
    let (plate, good) = (shipped("plate"), Scheme::with_points(2));
    assert!(plate.cut([[0.0; 3], [0.5; 3]], [2; 3], &good).unwrap_err().to_string().contains("does not hold"));
    assert!(plate.cut(UNIT, [0; 3], &good).is_err() && plate.cut(UNIT, [usize::MAX; 3], &good).is_err());
    assert!(plate.cut([[f64::NAN; 3], [1.0; 3]], [2; 3], &good).is_err());
    assert!(
        [Scheme::with_points(0), good.tolerance(0.0), good.geometry_degree(17)]
            .iter()
            .all(|bad| plate.rule(bad).is_err())
    );
}

#[test]
fn a_kept_solution_is_evaluated_anywhere_and_a_flag_stops_a_run() {
    let options = plica::Options::default().set("quadrature.tolerance", 1e-10);
    let solution = plica::solve_toml(crate::workspace::DISK, &options).unwrap();
    let points = [[0.3, 0.4, 7.0], [0.0, -1.0, 0.0], [0.9, 0.9, 0.0]];
    let (u, gradient) = (solution.evaluate(&points).unwrap(), solution.gradient(&points).unwrap());
    assert!((u[0] - 0.375).abs() < 1e-8 && u[1].abs() < 1e-8 && u[2].is_nan(), "{u:?}");
    assert!((gradient[0][0] + 0.3).abs() < 1e-7 && (gradient[1][1] - 1.0).abs() < 1e-7, "{gradient:?}");
    assert!(solution.report().unwrap().contains("flux.rim"));
    let stopped = options.stop_when(std::sync::Arc::new(true.into()));
    assert!(plica::solve_toml(crate::workspace::DISK, &stopped).unwrap_err().to_string().contains("stopped"));
}
