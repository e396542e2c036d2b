use super::*;
use crate::geometry::Trim;
use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use std::f64::consts::PI;

fn block(min: [f64; 3], max: [f64; 3]) -> Shape {
    Shape::block(min.into(), max.into(), 3).unwrap()
}

fn ball(center: [f64; 3], radius: f64) -> Shape {
    Shape::ball(center.into(), radius, 3).unwrap()
}

fn cone(from: [f64; 3], to: [f64; 3], radii: [f64; 2]) -> Shape {
    Shape::cone([from.into(), to.into()], radii).unwrap()
}

fn cylinder(from: [f64; 3], to: [f64; 3], radius: f64) -> Shape {
    cone(from, to, [radius; 2])
}

fn solid(formula: &str, shapes: &[Shape]) -> Result<Brep> {
    let names = &["a", "b", "c", "d", "e"][..shapes.len()];
    combine(&Formula::parse(formula, names)?, shapes, names)
}

/// The volume and the area; in 2D, the area and zero.
fn measures(brep: &Brep) -> [f64; 2] {
    let sheets = || brep.faces.iter().flat_map(|face| &face.sheets);
    assert!(sheets().all(|sheet| region::loose_ends(&sheet.region).is_empty()));
    let chain: Vec<Trim> = brep.faces.iter().flat_map(|face| &face.curves).map(|curve| curve.map(|p| p.xy())).collect();
    assert!(region::loose_ends(&chain).is_empty());
    let measures = measure::of_sheets(sheets(), &Point::new(0.3, 0.1, 0.2));
    [measures.volume + region::area(&chain), measures.area]
}

#[test]
fn closed_forms() {
    let unit = || block([0.0; 3], [1.0; 3]);
    let along = |axis: usize| cylinder((-2.0 * Point::ith(axis, 1.0)).into(), Point::ith(axis, 2.0).into(), 1.0);
    let spike = || cone([0.0, 0.0, 0.0], [0.0, 0.0, 1.0], [1.0, 0.0]);
    let root2 = 2.0_f64.sqrt();
    for (formula, shapes, volume, area) in [
        ("a - b", vec![unit(), cylinder([0.5, 0.5, 0.0], [0.5, 0.5, 1.0], 0.2)], 1.0 - 0.04 * PI, 6.0 + 0.32 * PI),
        ("a + b", vec![unit(), block([0.0, 0.0, 1.0], [0.5, 1.0, 2.0])], 1.5, 9.0),
        ("a + b", vec![unit(), block([1.0, 1.0, 0.0], [2.0, 2.0, 1.0])], 2.0, 12.0),
        ("a - b", vec![unit(), ball([0.5, 0.5, 0.25], 0.25)], 1.0 - PI / 48.0, 6.0 + PI / 4.0),
        ("a & b", vec![unit(), ball([0.0; 3], 1.0)], PI / 6.0, 1.25 * PI),
        ("a & b", vec![ball([0.0; 3], 1.0), ball([1.0, 0.0, 0.0], 1.0)], 5.0 * PI / 12.0, 2.0 * PI),
        ("a & b", vec![along(0), along(1)], 16.0 / 3.0, 16.0),
        ("a & b & c", vec![along(0), along(1), along(2)], 8.0 * (2.0 - root2), 24.0 * (2.0 - root2)),
        // Viviani's solid.
        (
            "a & b",
            vec![ball([0.0; 3], 1.0), cylinder([0.5, 0.0, -2.0], [0.5, 0.0, 2.0], 0.5)],
            2.0 * PI / 3.0 - 8.0 / 9.0,
            2.0 * PI,
        ),
        // A capsule, whose ends are tangent to its middle.
        (
            "a + b + c",
            vec![along(2), ball([0.0, 0.0, 2.0], 1.0), ball([0.0, 0.0, -2.0], 1.0)],
            16.0 * PI / 3.0,
            12.0 * PI,
        ),
        ("a", vec![spike()], PI / 3.0, (1.0 + root2) * PI),
        ("a & b", vec![spike(), unit()], PI / 12.0, 1.0 + (1.0 + root2) * PI / 4.0),
        (
            "a + b",
            vec![spike(), cone([0.0, 0.0, 1.0], [0.0, 0.0, 2.0], [0.0, 1.0])],
            PI / 1.5,
            2.0 * (1.0 + root2) * PI,
        ),
    ] {
        let found = measures(&solid(formula, &shapes).unwrap());
        assert!((found[0] / volume - 1.0).abs() < 1e-13, "{shapes:?}: volume {} for {volume}", found[0]);
        assert!((found[1] / area - 1.0).abs() < 1e-13, "{shapes:?}: area {} for {area}", found[1]);
    }
}

#[test]
fn a_quarter_cylinder_is_one_sheet_and_faces_keep_their_names() {
    let brep = solid("a - b", &[block([0.0; 3], [1.0; 3]), cylinder([0.0, 0.0, -1.0], [0.0, 0.0, 2.0], 0.65)]).unwrap();
    let trims = |face: &Face| face.sheets.iter().map(|sheet| sheet.region.len()).collect::<Vec<_>>();
    assert_eq!(brep.faces.iter().map(trims).collect::<Vec<_>>(), [[4], [4], [4], [4], [5], [5], [4]]);
    assert_eq!((brep.faces[6].name.as_deref(), brep.faces[6].kind), (Some("b"), "cylinder"));

    let shapes = [block([0.0; 3], [1.0; 3]), ball([0.5, 0.5, 1.0], 0.3), block([0.1, 0.1, 0.5], [0.9, 0.9, 1.0])];
    let refilled = solid("a - b + c", &shapes).unwrap();
    let patch = refilled.faces.last().unwrap();
    assert_eq!((refilled.faces.len(), patch.name.as_deref()), (7, Some("c")));
    assert!((measure::of_sheets(&patch.sheets, &Point::zeros()).area - 0.09 * PI).abs() < 1e-14);
}

#[test]
fn a_planar_result_is_an_outline() {
    let shapes = [Shape::block(Point::zeros(), Point::new(1.0, 1.0, 0.0), 2), Shape::ball(Point::zeros(), 0.5, 2)];
    let brep = solid("a - b", &shapes.map(Result::unwrap)).unwrap();
    assert_eq!(brep.faces.iter().map(|face| face.curves.len()).collect::<Vec<_>>(), [1; 5]);
    assert!((measures(&brep)[0] - (1.0 - PI / 16.0)).abs() < 1e-15);
}

#[test]
fn nothing_left_is_an_error() {
    let shapes = [block([0.0; 3], [1.0; 3]), block([1.0, 0.0, 0.0], [2.0, 1.0, 1.0]), ball([5.0; 3], 1.0)];
    for formula in ["a - a", "a & b", "a & c"] {
        assert!(solid(formula, &shapes).unwrap_err().to_string().contains("empty"));
    }
}

/// A random shape and its volume. Its numbers are multiples of `step`, each then moved by up to `jitter`.
fn random_shape(rng: &mut TestRng, dimension: usize, step: f64, jitter: f64) -> (Shape, f64) {
    loop {
        let kind = rng.random_range(0..if dimension == 2 { 2 } else { 5 });
        let (axis, aligned) = (rng.random_range(0..3), rng.random_bool(0.6));
        let mut number = |high: f64| {
            let exact = (rng.random_range(0.0..high + step) / step).floor() * step;
            exact + jitter * rng.random_range(-1.0..1.0) * f64::from(rng.random_range(0..2))
        };
        let [a, mut b] = [(); 2].map(|()| Point::from_fn(|k, _| if k < dimension { number(1.0) } else { 0.0 }));
        let [r, s] = [number(0.7), number(0.7)].map(f64::abs);
        if aligned && kind > 1 {
            b = Point::from_fn(
                |k, _| if k == axis { b[k] } else { a[k] + number(0.0) * f64::from(u8::from(step > 0.01)) },
            );
        }
        let sides = (a - b).abs();
        let (shape, volume) = match kind {
            0 => (Shape::block(a.inf(&b), a.sup(&b), dimension), sides.iter().take(dimension).product()),
            1 => (Shape::ball(a, r, dimension), if dimension == 2 { PI * r * r } else { PI * r.powi(3) / 0.75 }),
            2 | 3 => (Shape::cone([a, b], [r; 2]), PI * r * r * sides.norm()),
            _ => (Shape::cone([a, b], [r, s]), PI * (r * r + r * s + s * s) * sides.norm() / 3.0),
        };
        if let (Ok(shape), true) = (shape, volume > 1e-3) {
            return (shape, volume);
        }
    }
}

/// The seeds for which the parts that two other shapes cut a shape into do not add up.
fn failures(seeds: std::ops::Range<u32>, dimension: usize, step: f64, jitter: f64, tolerance: f64) -> Vec<String> {
    let check = |seed: u32| {
        let mut rng = TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(8));
        let (shapes, volumes): (Vec<_>, Vec<_>) =
            (0..3).map(|_| random_shape(&mut rng, dimension, step, jitter)).unzip();
        let mut found = [0.0; 5];
        for (k, formula) in ["a & b & c", "a & b - c", "a - b", "a + b + c", "c - (a + b)"].iter().enumerate() {
            match solid(formula, &shapes) {
                Ok(brep) => found[k] = measures(&brep)[0],
                Err(error) if error.to_string().contains("empty") => {}
                Err(error) => return Some(format!("seed {seed}, {formula}: {error}")),
            }
        }
        let parts = found[0] + found[1] + found[2] - volumes[0];
        let union = found[3] - found[4] - found[2] - volumes[1];
        (parts.abs().max(union.abs()) > tolerance).then(|| format!("seed {seed}: off by {parts:e} and {union:e}"))
    };
    seeds.into_par_iter().filter_map(check).collect()
}

#[test]
fn random_shapes_add_up() {
    assert_eq!(failures(0..12, 3, 1e-6, 0.0, 1e-12), [""; 0]);
    assert_eq!(failures(0..100, 2, 1e-6, 0.0, 1e-13), [""; 0]);
}

#[test]
fn shapes_on_a_coarse_lattice_add_up() {
    assert_eq!(failures(0..40, 3, 0.5, 0.0, 1e-11), [""; 0]);
    assert_eq!(failures(0..300, 2, 0.1, 0.0, 1e-13), [""; 0]);
}
