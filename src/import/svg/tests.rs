use super::*;
use crate::import::tests::{area, mutate};
use proptest::prelude::*;
use std::f64::consts::PI;

fn document(body: &str) -> String {
    format!(
        "<svg xmlns=\"{SVG}\" xmlns:xlink=\"{XLINK}\" width=\"5cm\" height=\"5cm\" viewBox=\"0 0 200 100\">\n{body}</svg>"
    )
}

fn drawing(body: &str) -> Result<Brep> {
    read(document(body).as_bytes(), None)
}

const PLATE: &str = r##"<style>.guide { display: none } #plate > use, #window, polygon { fill: #fff }</style>
<defs><circle id="hole" r="2"/></defs>
<rect width="100%" height="100%" fill="white"/>
<g id="plate" transform="translate(45 2) rotate(30 1 2)">
  <rect width="80" height="60" rx="10" ry="5"/>
  <use xlink:href="#hole" x="10" y="10"/><use id="inlet" href="#hole" transform="translate(20,10) scale(2 1)"/>
  <path id="window" d="M30 30a10 10 0 1 0 20 0Q45 24 40 30T30 30z"/>
  <polygon points="60,10 70,10 70,20"/>
  <line class="guide" x2="90" y2="70"/><text>A</text>
</g>"##;

#[test]
fn shapes_have_their_areas() {
    for (body, expected) in [
        (r#"<path d="M0 0h80v60H0z M30 30a10 10 0 1 0 20 0a10 10 0 1 0-20 0z"/>"#, 4800.0 - 100.0 * PI),
        (r#"<path d="M0 0H1A1 1 0 0 1 0 1z"/>"#, PI / 4.0),
        (r#"<path d="M0 0H1A1 1 0 0 0 0 1z"/>"#, 1.0 - PI / 4.0),
        (r#"<path d="M0 0H1A1 1 0 1 0 0 1z"/>"#, 0.75 * PI),
        (r#"<path d="M0 0H1A1 1 0 1 1 0 1z"/>"#, 1.0 + 0.75 * PI),
        // Radii that are too small grow, here to 4 and 2 along turned axes.
        (r#"<path d="M0 0A1 .5 90 0 1 0 8z"/>"#, 4.0 * PI),
        (r#"<path d="M.1 .3a.7 .7 0 0 1 1.4 0z"/>"#, 0.245 * PI),
        (r#"<path d="m0 0c0 1 1 1 1 0s1-1 1 0v-2h-2z"/>"#, 4.0),
        (r#"<path d="M0 0L4 0 4 3"/>"#, 6.0),
        (r#"<path d="M0 0H100V.001H0z"/>"#, 0.1),
        // The last line overshoots the start.
        (r#"<path d="M0 0H4V3L.0001 -.0001z"/>"#, 6.0),
        (r#"<polyline points="0,0 4,0 4,3"/><line x1="4" y1="3"/>"#, 6.0),
        (r#"<ellipse rx="2" ry="3" transform="skewX(20) matrix(-2 0 0 1 5 5)"/>"#, 12.0 * PI),
        (r#"<rect width="1in" height="10%"/>"#, 960.0),
        (r#"<svg width="40" height="20" viewBox="0 0 2 2"><rect width="1" height="2"/></svg>"#, 200.0),
    ] {
        let found = area(&drawing(body).unwrap());
        assert!((found / expected - 1.0).abs() < 1e-13, "{body}: {found}");
    }
}

#[test]
fn ids_become_names_and_what_is_left_out_is_listed() {
    let brep = drawing(PLATE).unwrap();
    assert!((area(&brep) - (4800.0 - 50.0 * (4.0 - PI) - 12.0 * PI - 50.0 * PI - 50.0)).abs() < 1e-10);
    let mut names: Vec<_> = brep.faces.iter().filter_map(|face| face.name.as_deref()).collect();
    names.dedup();
    assert_eq!(names, ["plate", "hole", "inlet", "window", "plate"]);
    assert_eq!(brep.warnings, ["left out of the outline: 1 <text>, 1 background <rect>, 1 hidden <line>"]);
    let window = read(document(PLATE).as_bytes(), Some(&["window".into()])).unwrap();
    assert!((area(&window) - 50.0 * PI).abs() < 1e-11);
}

/// What is drawn after a black plate of 80 by 40, the area that this adds, and a word of the only warning.
const PAINTED: [(&str, f64, &str); 20] = [
    (r#"<rect x="90" y="10" width="10" height="20"/>"#, 200.0, ""),
    (r#"<circle cx="90" cy="30" r="10" fill="red"/>"#, 50.0 * PI, ""),
    (r#"<circle cx="90" cy="30" r="10" fill="white"/>"#, -50.0 * PI, ""),
    (r#"<circle cx="50" cy="30" r="10"/>"#, 0.0, "same fill"),
    (r#"<circle cx="50" cy="30" r="10" fill="red"/>"#, -100.0 * PI, "hole"),
    (r#"<circle cx="50" cy="30" r="10" fill="none" stroke="red"/>"#, -100.0 * PI, "no fill"),
    (r#"<circle cx="50" cy="30" r="10" fill="none" stroke="red" stroke-dasharray="2"/>"#, 0.0, "dashed"),
    (r#"<rect x="10" y="10" width="80" height="40" fill="none" stroke="red"/>"#, 0.0, ""),
    (r#"<path d="M100 0h9v9h-9z m3 3h3v3h-3z"/>"#, 81.0, "evenodd"),
    (r#"<path d="M100 0h9v9h-9z m3 3h3v3h-3z" style="fill-rule:evenodd"/>"#, 72.0, ""),
    (r#"<path d="M100 0l8 8v-8l-8 8z"/>"#, 32.0, ""),
    (r#"<rect width="200" height="100" fill="none"/>"#, 0.0, "unpainted"),
    (r#"<g opacity="0"><circle cx="150" cy="30" r="5"/></g>"#, 0.0, "hidden"),
    (r#"<circle cx="-50" r="5"/>"#, 0.0, "off-page"),
    (r#"<rect width="0" height="5"/>"#, 0.0, "empty"),
    (r#"<svg x="100" width="10" height="10"><circle r="5"/></svg>"#, 6.25 * PI, ""),
    (
        r#"<clipPath id="c"><circle cx="150" r="9"/></clipPath><path d="M100 0h90v20h-90z" clip-path="url(#c)"/>"#,
        40.5 * PI,
        "",
    ),
    (
        r#"<style>@media screen { g > .a[r] { display: none } }</style><g><circle class="b a" cx="150" cy="9" r="5"/></g>"#,
        0.0,
        "hidden",
    ),
    (
        r#"<style>#i { fill: none } circle { fill: red !important }</style><circle id="i" cx="150" cy="9" r="5"/>"#,
        25.0 * PI,
        "",
    ),
    (r#"<path d="M0 60L50 70" stroke="red" fill="none"/>"#, 0.0, "open line"),
];

#[test]
fn what_a_viewer_paints_is_read() {
    let ground = r#"<rect width="200" height="100" fill="white"/>"#;
    for (more, added, word) in PAINTED {
        let body = format!(r#"<rect x="10" y="10" width="80" height="40"/>{more}"#);
        for (body, has_ground) in [(format!("{ground}{body}"), true), (body, false)] {
            let brep = drawing(&body).unwrap_or_else(|error| panic!("{body}: {error}"));
            assert!((area(&brep) - 3200.0 - added).abs() < 1e-9, "{body}: {}", area(&brep));
            let warnings = brep.warnings.join("\n");
            assert!(warnings.contains(word) && warnings.contains("background") == has_ground, "{body}: {warnings}");
            assert!(has_ground || brep.warnings.len() == usize::from(!word.is_empty()), "{body}: {warnings}");
        }
    }
}

#[test]
fn a_listed_layer_is_read_inside_a_hidden_one() {
    let body = r#"<g display="none"><g id="wide"><circle r="2"/></g><circle cx="9" r="1"/></g><circle cx="20" r="3"/>"#;
    let brep = read(document(body).as_bytes(), Some(&["wide".into()])).unwrap();
    assert!((area(&brep) - 4.0 * PI).abs() < 1e-13);
}

#[test]
fn a_physical_size_gives_the_unit() {
    for (root, unit) in [
        (r#"width="10cm" height="50mm" viewBox="0 0 100 50""#, Some("mm")),
        (r#"width="144pt" viewBox="0 0 2 2""#, Some("inch")),
        (r#"width="25mm" height="90mm" viewBox="0 0 100 50""#, Some("0.25 mm")),
        (r#"width="100" height="50" viewBox="0 0 100 50""#, None),
    ] {
        let brep = read(format!("<svg {root}><rect width='2' height='1'/></svg>").as_bytes(), None).unwrap();
        assert_eq!((brep.unit.as_deref(), area(&brep)), (unit, 2.0));
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 300,
        rng_seed: proptest::test_runner::RngSeed::Fixed(2),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// On a small lattice, so that sides and corners often coincide.
    #[test]
    fn rectangles_unite_to_the_squares_that_they_cover(all in prop::collection::vec([0..6, 0..6, 1..4, 1..4], 1..9), turn in 0..360) {
        let rects: String = all.iter().map(|[x, y, w, h]| format!("<rect x='{x}' y='{y}' width='{w}' height='{h}'/>")).collect();
        let is_covered = |k: &i32| all.iter().any(|&[x, y, w, h]| (x..x + w).contains(&(k % 9)) && (y..y + h).contains(&(k / 9)));
        let brep = drawing(&format!("<g transform='translate(50 50) rotate({turn})'>{rects}</g>")).unwrap();
        prop_assert!((area(&brep) - (0..81).filter(is_covered).count() as f64).abs() < 1e-10);
    }
}

#[test]
fn faults_and_limits_are_named() {
    let doubling = |k: usize| format!("<g id=\"g{}\"><use href=\"#g{k}\"/><use href=\"#g{k}\"/></g>", k + 1);
    let bomb = format!("<g id=\"g0\"/>{}", (0..40).map(doubling).collect::<String>());
    for (body, words) in [
        (r#"<path d="M0 0L1 x"/>"#, "<path> on line 2: cannot read the path data"),
        (r#"<circle r="2,5"/>"#, "decimal comma"),
        (r#"<polygon points="0 0 1 0 1 1 0"/>"#, "points="),
        (r#"<path fill="none" d="M0 0L4 0 4 3"/>"#, "open"),
        (r#"<g fill="none" stroke="red"><circle r="2"/><circle cx="1" r="2"/></g>"#, "cross"),
        (r#"<rect width="-1" height="2"/>"#, "negative"),
        (r##"<g id="a"><use href="#a"/></g>"##, "contains itself"),
        (r#"<use href="other.svg#a"/>"#, "not an id"),
        (r#"<circle r="1" style="transform: scale(2)"/>"#, "CSS"),
        (&format!("{}{}", "<g>".repeat(100_000), "</g>".repeat(100_000)), "nested"),
        (&bomb, "expands"),
    ] {
        let message = drawing(body).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_mutated_file_gives_an_outline_or_an_error() {
    let painted: String = PAINTED.iter().skip(1).step_by(2).map(|case| case.0).collect();
    for body in [PLATE, &painted] {
        mutate(document(body).as_bytes(), |bytes| read(bytes, None));
    }
}
