use super::*;
use crate::config::Config;
use crate::geometry::{measure, region};
use proptest::prelude::RngExt;
use proptest::test_runner::{self, RngSeed, TestRunner};
use std::f64::consts::PI;

/// The area of a planar B-rep, once its boundary is seen to be closed bit for bit.
pub(super) fn area(brep: &Brep) -> f64 {
    let chain: Vec<_> = brep.faces.iter().flat_map(|face| &face.curves).map(|curve| curve.map(|p| p.xy())).collect();
    assert!(region::loose_ends(&chain).is_empty());
    region::area(&chain)
}

/// Damages a drawing in many ways. Each result must be an error or a closed outline.
/// `PROPTEST_CASES` and `PROPTEST_RNG_SEED` choose other rounds.
pub(super) fn mutate(sample: &[u8], read: impl Fn(&[u8]) -> Result<Brep>) {
    const WORDS: [&str; 12] = ["0", "-1", "1e308", "1e-320", "nan", "inf", "32767", ",", "\n", "<", "\"", "é"];
    let usual = test_runner::Config { cases: 1000, rng_seed: RngSeed::Fixed(1), ..Default::default() };
    let mut runner = TestRunner::new(test_runner::contextualize_config(usual));
    let (rounds, mut rng, mut refused) = (runner.config().cases, runner.new_rng(), 0);
    for _ in 0..rounds {
        let mut bytes = sample.to_vec();
        for _ in 0..rng.random_range(1..4) {
            let [at, other] = [(); 2].map(|()| rng.random_range(0..bytes.len()));
            let span = |from: usize, length: usize| from..(from + length).min(bytes.len() - 1);
            let (replaced, new) = match rng.random_range(0..5) {
                0 => (span(at, 1), vec![rng.random()]),
                1 => (span(at, rng.random_range(1..30)), Vec::new()),
                2 => (span(at, 0), bytes[span(other, rng.random_range(1..60))].to_vec()),
                _ => {
                    let digit = (at..bytes.len()).find(|&k| bytes[k].is_ascii_digit()).unwrap_or(at);
                    (span(digit, 1), WORDS[rng.random_range(0..WORDS.len())].into())
                }
            };
            bytes.splice(replaced, new);
        }
        match read(&bytes) {
            Ok(brep) => assert!(area(&brep) > 0.0, "{}", String::from_utf8_lossy(&bytes)),
            Err(_) => refused += 1,
        }
    }
    assert!(0 < refused && refused < rounds);
}

fn geometry(table: &str) -> Result<Brep> {
    let config = Config::parse(&format!("[parameters]\nr = 0.5\n[geometry]\n{table}"), Path::new("case.toml"), &[])?;
    load(&config.geometry, &config.folder)
}

fn volume(brep: &Brep) -> f64 {
    measure::of_sheets(brep.faces.iter().flat_map(|face| &face.sheets), &Point::new(0.1, 0.2, 0.3)).volume
}

#[test]
fn curves_are_scaled_then_turned_then_moved() {
    let brep = geometry(
        r#"unit = "Millimetres"
        scale = 2
        rotate = { degrees = 90 }
        translate = [10, 0]
        curves = [
            { name = "rim", arc = { centre = [0, 0], radius = "r", degrees = [90, 0] } },
            { spline = { points = [[0, "r"], [0, 0.2], [0, 0]] } },
            { line = [[0, 0], ["r", 0]] },
        ]"#,
    )
    .unwrap();
    assert!((area(&brep) - PI / 4.0).abs() < 1e-14);
    assert_eq!((brep.bounds().min, brep.bounds().max), (Point::new(9.0, 0.0, 0.0), Point::new(10.0, 1.0, 0.0)));
    assert_eq!((brep.faces[0].name.as_deref(), brep.unit.as_deref()), (Some("rim"), Some("mm")));
}

#[test]
fn a_solid_combines_its_shapes() {
    let brep = geometry(
        r#"solid = "block - ball"
        rotate = { degrees = 40, axis = [1, 2, 3] }
        shapes.block.box = { min = [0, 0, 0], max = [1, 1, 1] }
        shapes.ball.sphere = { centre = [1, 1, 1], radius = "r" }
        shapes.spare.cone = { from = [0, 0, 0], to = [0, 0, 1], radii = [1, 0] }"#,
    )
    .unwrap();
    assert!((volume(&brep) - (1.0 - PI / 48.0)).abs() < 1e-14);
    assert_eq!(brep.warnings, ["the shape `spare` is not used by `solid`"]);
}

#[test]
fn mistakes_name_their_place_and_cause() {
    let disk = "curves = [{ arc = { center = [0, 0], radius = 1 } }]\n";
    for (table, words) in [
        ("", "exactly one of `file`"),
        ("file = 'absent.step'", "absent.step"),
        (
            "curves = [{ line = [[0, 0], [1, 0], [1, 1]] }]",
            "case.toml:4: geometry.curves: curve 1: the outline is open",
        ),
        ("curves = [{ line = [[0, 0], [0,5, 1]] }]", "line[2]: expected 2 coordinates, found 3 (write decimal points"),
        ("curves = [{ spline = { degree = 1, knots = [0, 1], points = [[0, 0], [1, 0]] } }]", "need 4 knots, not 2"),
        (
            "solid = 'a'\nshapes.a.box = { min = [0, 0], max = [1, 0] }",
            "shapes.a: `max` - `min` along y must be positive",
        ),
        ("solid = 'a'\nshapes.a.sphre = {}", "`sphere`"),
        (&format!("{disk}unit = 'inhc'"), "did you mean `inch`"),
        (&format!("{disk}scale = 0"), "geometry.scale: must be positive"),
        (&format!("{disk}translate = [1e15, 0]"), "lost in rounding"),
        (&format!("{disk}rotate = {{ degrees = 5, axis = [1, 0, 0] }}"), "turns about z"),
    ] {
        let message = geometry(table).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_file_is_known_by_its_content_and_converted_to_the_unit() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("my parts")).unwrap();
    let drawing = "0 SECTION 2 HEADER 9 $INSUNITS 70 1 0 ENDSEC 0 SECTION 2 ENTITIES 0 CIRCLE 10 0 20 0 40 1 0 ENDSEC";
    std::fs::write(folder.path().join("my parts/Bügel.txt"), drawing.replace(' ', "\r\n")).unwrap();
    let source = "[geometry]\nfile = 'my parts\\Bügel.txt'\nunit = 'mm'";
    let config = Config::parse(source, &folder.path().join("case.toml"), &[]).unwrap();
    assert!((area(&load(&config.geometry, &config.folder).unwrap()) / (PI * 25.4 * 25.4) - 1.0).abs() < 1e-14);
}

#[test]
fn a_page_is_converted_by_its_size_or_else_by_the_scale() {
    let folder = tempfile::tempdir().unwrap();
    let drawing = "<svg width='1in' viewBox='0 0 10 10'><rect width='10' height='5'/></svg>";
    std::fs::write(folder.path().join("a.svg"), drawing).unwrap();
    for (keys, width) in [("", 10.0), ("unit = 'mm'", 25.4), ("unit = 'm'\nscale = 0.001", 0.01)] {
        let source = format!("[geometry]\nfile = 'a.svg'\n{keys}");
        let config = Config::parse(&source, &folder.path().join("case.toml"), &[]).unwrap();
        let corner = load(&config.geometry, &config.folder).unwrap().bounds().max;
        assert!((corner - Point::new(width, width / 2.0, 0.0)).norm() < 1e-13, "{keys}: {corner}");
    }
}

const WEDGE: &str = "faces = [
    { name = 'curved', surface.points = [
        [[1, 0.2, 0], [1, 0.8, 0.5], [1, 0.4, 1]],
        [[0.5, 0.5, 0], [0.5, 0.5, 0.5], [0.25, 0.25, 1]],
        [[0.2, 1, 0], [0, 1, 0.5], [0.3, 1, 1]],
    ] },
    { plane = [{ spline.points = [[1, 0.2, 0], [0.5, 0.5, 0], [0.2, 1, 0]] }, { line = [[0.2, 1, 0], [1, 1, 0], [1, 0.2, 0]] }] },
    { plane = [{ spline.points = [[1, 0.4, 1], [0.25, 0.25, 1], [0.3, 1, 1]] }, { line = [[0.3, 1, 1], [1, 1, 1], [1, 0.4, 1]] }] },
    { plane = [
        { spline.points = [[1, 0.2, 0], [1, 0.8, 0.5], [1, 0.4, 1]] },
        { line = [[1, 0.2, 0], [1, 1, 0], [1, 1, 1], [1, 0.4, 1]] },
    ] },
    { plane = [
        { spline.points = [[0.2, 1, 0], [0, 1, 0.5], [0.3, 1, 1]] },
        { line = [[0.2, 1, 0], [1, 1, 0], [1, 1, 1], [0.3, 1, 1]] },
    ] },
]";

/// A closed surface of revolution about z with a profile of degree 1, given as pairs of radius and height.
fn revolved(profile: &[[f64; 2]]) -> String {
    let square = [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1], [1, 0]];
    let row = |corner: [i32; 2]| {
        profile.iter().map(|&[r, z]| [r * f64::from(corner[0]), r * f64::from(corner[1]), z]).collect()
    };
    let points: [Vec<[f64; 3]>; 9] = square.map(row);
    let weights: Vec<Vec<f64>> = (0..9).map(|k| vec![0.5_f64.sqrt().powi(k % 2); profile.len()]).collect();
    let knots = "[[0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4], [0, 0, 1, 1]]";
    format!("surface = {{ knots = {knots}, points = {points:?}, weights = {weights:?} }}")
}

#[test]
fn faces_in_any_orientation_bound_their_solid() {
    let circle =
        |z: f64, radius: f64| format!("{{ arc = {{ center = [0, 0, {z}], radius = {radius}, degrees = [20, 380] }} }}");
    let cone = format!("faces = [{{ {} }}, {{ plane = [{}] }}]", revolved(&[[1.0, 0.0], [0.0, 3.0]]), circle(0.0, 1.0));
    // The top of the pipe is a square patch, trimmed to a ring.
    let pipe = format!(
        "faces = [{{ {} }}, {{ {} }}, {{ plane = [{}, {}] }}, {{ surface.points = {}, trim = [{}, {}] }}]",
        revolved(&[[1.0, 0.0], [1.0, 2.0]]),
        revolved(&[[0.5, 0.0], [0.5, 2.0]]),
        circle(0.0, 1.0),
        circle(0.0, 0.5),
        "[[[-2, -2, 2], [-2, 2, 2]], [[2, -2, 2], [2, 2, 2]]]",
        "{ arc = { center = [0.5, 0.5], radius = 0.25 } }",
        "{ arc = { center = [0.5, 0.5], radius = 0.125 } }",
    );
    for (table, expected) in [(WEDGE, 76.0 / 225.0), (&cone, PI), (&pipe, 1.5 * PI)] {
        let brep = geometry(table).unwrap();
        assert!((volume(&brep) - expected).abs() < 1e-12, "{table}: {}", volume(&brep));
        assert!(brep.gap < 1e-12 && brep.warnings.is_empty());
    }
}

#[test]
fn a_gap_between_faces_is_reported_and_an_open_shell_is_refused() {
    let brep = geometry(&WEDGE.replacen("[0.5, 0.5, 0]", "[0.5, 0.5, 0.00001]", 1)).unwrap();
    assert!((1e-6..1e-5).contains(&brep.gap), "{}", brep.gap);
    for (table, words) in [
        (WEDGE.replacen("[0.5, 0.5, 0]", "[0.5, 0.6, 0]", 1), "face 1: the shell is not closed"),
        (
            WEDGE.replacen("[1, 1, 0], [1, 0.2, 0]", "[1, 1, 0.1], [1, 0.2, 0]", 1),
            "faces[2].plane: the points do not lie in one",
        ),
        (WEDGE.replacen("[1, 1, 0], [1, 0.2, 0]", "[1, 1, 0], [1, 0.3, 0]", 1), "open at (1, 0.2, 0)"),
    ] {
        let message = geometry(&table).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
