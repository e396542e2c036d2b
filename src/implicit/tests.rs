use super::*;
use crate::expr::{Expr, Names};
use crate::geometry::boolean::{self, Formula};
use crate::geometry::{Brep, measure};
use crate::kernels::gauss;
use nalgebra::{Matrix3, Rotation3};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::f64::consts::{PI, TAU};

const SLACK: f64 = 1e-7;

fn solid(shape: Result<boolean::Shape>) -> Brep {
    boolean::combine(&Formula::parse("a", &["a"]).unwrap(), &[shape.unwrap()], &["a"]).unwrap()
}

/// From (0, 0, 2) to (2, 2, 4).
fn block() -> Brep {
    solid(boolean::Shape::block(Point::new(0.0, 0.0, 2.0), Point::new(2.0, 2.0, 4.0), 3))
}

fn ball(dimension: usize) -> Brep {
    solid(boolean::Shape::ball(Point::zeros(), 1.0, dimension))
}

/// Of radius 1, from z = 0 to z = 2.
fn cylinder() -> Brep {
    solid(boolean::Shape::cone([Point::zeros(), 2.0 * Point::z()], [1.0; 2]))
}

fn model(face: Face) -> Brep {
    Brep { dimension: 3, faces: vec![face], ..Brep::default() }
}

/// From (-1, -1) to (1, 1) in z = 0.
fn square() -> Brep {
    let corners = [(-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0), (1.0, 1.0)].map(|(x, y)| Point::new(x, y, 0.0));
    model(Face { sheets: vec![Sheet::untrimmed(Patch::bilinear(corners))], ..Face::default() })
}

/// The same in 128 triangles.
fn tiles() -> Brep {
    let corner = |i: u32, j: u32| Point::new(f64::from(i) / 4.0 - 1.0, f64::from(j) / 4.0 - 1.0, 0.0);
    let halves = |(i, j)| {
        [corner(i + 1, j), corner(i, j + 1)].into_iter().enumerate().map(move |(k, third)| {
            if k == 0 {
                [corner(i, j), third, corner(i + 1, j + 1)]
            } else {
                [corner(i, j), corner(i + 1, j + 1), third]
            }
        })
    };
    model(Face { facets: (0..64).map(|k| (k % 8, k / 8)).flat_map(halves).collect(), ..Face::default() })
}

fn set(formula: &str) -> Predicate {
    Predicate::new(&Expr::parse(formula, &Names::new()).unwrap()).unwrap()
}

/// The model turned and moved, and the set with it.
fn moved(brep: &Brep, formula: &str, turn: Point) -> (Brep, Predicate) {
    let (mut brep, shift) = (brep.clone(), Point::new(0.3, -0.7, 1.1));
    let rotation: Matrix3<f64> = Rotation3::new(turn).into();
    brep.transform(&rotation, &shift);
    let own = |d: usize| {
        let terms = [0, 1, 2].map(|k| format!("({:e})*({} - ({:e}))", rotation[(k, d)], ["x", "y", "z"][k], shift[k]));
        (["x", "y", "z"][d].to_string(), Expr::parse(&terms.join("+"), &Names::new()).unwrap())
    };
    (brep, Predicate::new(&Expr::parse(formula, &(0..3).map(own).collect()).unwrap()).unwrap())
}

/// The area, or the length in 2D.
fn size(face: &Face) -> f64 {
    let speeds = |curve: &Curve| gauss::legendre(20).points().map(|(t, w)| w * curve.tangent(t).norm()).sum::<f64>();
    let facets: f64 = face.facets.iter().map(|[a, b, c]| 0.5 * (b - a).cross(&(c - a)).norm()).sum();
    face.curves.iter().map(speeds).sum::<f64>() + facets + measure::of_sheets(&face.sheets, &Point::zeros()).area
}

/// The size of the part inside, after checking that the parts are closed and make up the whole.
fn size_inside(brep: &Brep, set: &Predicate, label: &str) -> f64 {
    let of_face = |face: &Face| {
        let parts = divide(face, set, SLACK).unwrap_or_else(|error| panic!("{label}: {error}"));
        for part in &parts {
            assert!(part.sheets.iter().all(|sheet| region::loose_ends(&sheet.region).is_empty()), "{label}");
            assert!(part.sheets.len() <= face.sheets.len() + face.facets.len(), "{label}");
        }
        let [outside, inside] = parts.each_ref().map(size);
        assert!((outside + inside - size(face)).abs() < 1e-11, "{label}: {outside} + {inside}");
        inside
    };
    brep.faces.iter().map(of_face).sum()
}

/// Checks a model as it is, and in general position.
fn check(brep: &Brep, cases: &[(&str, f64)]) {
    let turn = Point::new(0.4, -0.9, 0.5);
    for &(formula, expected) in cases {
        let turned = moved(brep, formula, if brep.dimension == 2 { Point::z() * turn.z } else { turn });
        for (brep, set, how) in [(brep, &set(formula), "in place"), (&turned.0, &turned.1, "turned")] {
            let found = size_inside(brep, set, &format!("{formula}, {how}"));
            // The border, whose length is about the root of the area, is right to 1e-11.
            assert!((found - expected).abs() <= 1e-11 * expected.sqrt(), "{formula}, {how}: {found}, not {expected}");
        }
    }
}

const PLANAR: &[(&str, f64)] = &[
    ("x < 0.3", 2.6),
    ("x + y <= 0", 2.0),
    ("hypot(x - 0.1, y + 0.2) < 0.5", PI / 4.0),
    ("hypot(x, y) <= 1", PI),
    ("not hypot(x - 1, y - 1) < 1", 4.0 - PI / 4.0),
    ("0.25 < x^2 + y^2 < 0.81", 0.56 * PI),
    ("abs(hypot(x, y) - 0.5) < 0.1", 0.2 * PI),
    ("abs(x) + abs(y) < 0.7", 0.98),
    ("max(abs(x - 0.1), 2*abs(y)) <= 0.6", 0.72),
    ("min(hypot(x - 0.3, y), hypot(x + 0.3, y)) < 0.3", 0.18 * PI),
    ("hypot(x - 0.25, y) < 0.5 and hypot(x + 0.25, y) < 0.5", PI / 6.0 - 0.216_506_350_946_109_66),
    ("x < 0.5 or x >= 0.5", 4.0),
    ("x < 0.5 and 2*x > 1", 0.0),
    ("x*y > 0", 2.0),
    ("x^2 < y^2", 2.0),
    ("(x - y)^2 > 0", 4.0),
    ("y/x > 2", 0.5),
    ("y < 0.5*sin(3*pi*x)", 2.0),
    ("0.2 < atan2(y, x) < 3 and hypot(x, y) < 0.9", 1.4 * 0.81),
    ("abs(atan2(y, x)) > 3 and hypot(x, y) < 0.9", (PI - 3.0) * 0.81),
    ("mod(x, 0.4) < 0.1", 1.0),
    ("if(x < 0, y, -2*y) > 0.5", 1.25),
    ("x > 0 and log(x) < -1", 2.0 / std::f64::consts::E),
    ("0 < y < sqrt(0.25 - x^2)", PI / 8.0),
    ("not sqrt(x) < 0.5", 1.5),
    ("x == 0.3", 0.0),
    ("x >= 1", 0.0),
];

#[test]
fn sets_in_a_plane_have_their_areas() {
    check(&square(), PLANAR);
}

#[test]
fn sets_on_triangles_have_their_areas() {
    check(&tiles(), PLANAR);
}

#[test]
fn a_speck_is_found() {
    check(
        &square(),
        &[
            ("hypot(x - 0.371, y - 0.583) <= 1e-6", PI * 1e-12),
            ("hypot(x - 0.371, y - 0.583) <= 1e-9", PI * 1e-18),
            ("hypot(x - 1, y - 0.583) <= 1e-6", PI * 0.5e-12),
            ("abs(x - 0.371) < 1e-6 and abs(y - 0.583) < 2e-6", 8e-12),
            ("exp(-((x - 0.371)^2 + (y - 0.583)^2) / 1e-12) > exp(-1)", PI * 1e-12),
            ("abs(x - y) < 1e-8", 4e-8 - 1e-16),
        ],
    );
    // A ball around a point of a sphere cuts the area of its own equator out of it.
    let around = |center: &str| format!("hypot({center}) < 1e-6");
    let specks = ["x - 0.36, y - 0.48, z - 0.8", "x, y, z - 1", "x - 1, y, z", "x, y + 1, z"].map(around);
    check(&ball(3), &specks.each_ref().map(|speck| (speck.as_str(), PI * 1e-12)));
}

#[test]
fn borders_may_pass_through_poles_run_along_seams_and_touch() {
    check(
        &ball(3),
        &[
            ("x + 2*y + 2*z >= 2.4", 0.4 * PI),
            ("z > 0", TAU),
            ("y > 0", TAU),
            ("x > 2*y", TAU),
            ("x + y + z < 0", TAU),
            ("x + z > 1", TAU * (1.0 - 0.5f64.sqrt())),
            ("x > 0 and y > 0 and z > 0", PI / 2.0),
            ("hypot(x, y) < 0.6", 0.8 * PI),
            ("0.3 < atan2(y, x) < 1", 1.4),
            // Viviani's window.
            ("hypot(x - 0.5, y) < 0.5", TAU - 4.0),
            ("z >= 1", 0.0),
            ("x + 2*y + 2*z >= 3", 0.0),
            ("hypot(x, y) < 1", 4.0 * PI),
        ],
    );
    check(
        &cylinder(),
        &[
            ("x >= 1", 0.0),
            ("3*x + 4*y < 5", 6.0 * PI),
            ("z < 1 + x", 3.0 * PI),
            // Two equal cylinders that cross.
            ("hypot(x, z - 1) < 1", 8.0),
        ],
    );
}

#[test]
fn a_comparison_may_hold_with_equality_all_over_a_face() {
    check(
        &block(),
        &[
            ("z >= 4 and x < 1", 2.0),
            ("z == 4 and hypot(x - 1, y - 1) < 0.5", PI / 4.0),
            ("z == 4 + 1e-8 and x < 0.5", 1.0),
            ("z != 4", 20.0),
            ("z > 4", 0.0),
            ("z < 4", 20.0),
            ("x < 1e-9", 4.0),
            ("abs(z - 4) < 1e-9 and y < x", 2.0),
            ("min(z, x + 3.5) >= 4", 3.0),
        ],
    );
    check(
        &cylinder(),
        &[
            ("hypot(x, y) >= 1 and z < 0.5", PI),
            ("x^2 + y^2 == 1 and y > 0", TAU),
            ("hypot(x, y) < 1", TAU),
            ("hypot(x, y) <= 1.000001 and z > 1", 3.0 * PI),
        ],
    );
}

#[test]
fn curves_are_divided() {
    check(
        &ball(2),
        &[
            ("x > 0.5", TAU / 3.0),
            ("y > 0", PI),
            ("x >= 1", 0.0),
            ("abs(x) < 0.5 and y < 0", PI / 3.0),
            ("hypot(x, y) == 1 and x < y", PI),
            ("hypot(x - 0.6, y - 0.8) < 1e-6", 4.0 * 0.5e-6f64.asin()),
        ],
    );
}

#[test]
fn whole_triangles_stay_facets_and_parts_keep_the_name() {
    let face = Face { name: Some("lid".into()), kind: "mesh", solid: 3, ..tiles().faces.remove(0) };
    let parts = divide(&face, &set("z >= 0 and x < 0.1"), SLACK).unwrap();
    assert_eq!(parts.each_ref().map(|part| (part.facets.len(), part.sheets.len())), [(48, 16), (64, 16)]);
    assert!(parts.iter().all(|part| (&part.name, part.kind, part.solid) == (&face.name, "mesh", 3)));
}

#[test]
fn a_skirt_is_divided_with_its_face() {
    let corners = [(-1.0, -1e-8), (1.0, -1e-8), (-1.0, 0.0), (1.0, 0.0)].map(|(x, z)| Point::new(x, -1.0, z));
    let skirts = vec![Skirt { sheet: Sheet::untrimmed(Patch::bilinear(corners)), width: 1e-8 }];
    let parts = divide(&Face { skirts, ..square().faces.remove(0) }, &set("z >= 0 and x < 0.5"), SLACK).unwrap();
    for (part, span) in parts.iter().zip([[0.5, 1.0], [-1.0, 0.5]]) {
        let [skirt] = &part.skirts[..] else { panic!("{} skirts", part.skirts.len()) };
        let hull = skirt.sheet.patch.hull();
        assert!((hull.min.x - span[0]).abs() < 1e-14 && (hull.max.x - span[1]).abs() < 1e-14, "{hull:?}");
    }
}

#[test]
fn a_set_that_cannot_be_traced_is_refused() {
    for (formula, word) in [("sin(1e5*x) + sin(1e5*y) > 0.5", "intricate"), ("nx > 0", "nx")] {
        let error = divide(&square().faces[0], &set(formula), SLACK).unwrap_err();
        assert!(error.to_string().contains(word), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(2), ..ProptestConfig::default() })]

    #[test]
    fn any_cap_of_a_sphere_has_the_area_of_archimedes(turn in [-2.0..2.0, -2.0..2.0, -2.0..2.0], scale in -6.0..0.3) {
        let (mut sphere, radius) = (ball(3), 10f64.powf(scale));
        sphere.transform(&Rotation3::new(Point::from(turn)).into(), &Point::zeros());
        let formula = format!("hypot(x, y, z - 1) < {radius:e}");
        let found = size_inside(&sphere, &set(&formula), &formula);
        prop_assert!((found - PI * radius * radius).abs() < 1e-11 * radius, "{found}");
    }
}
