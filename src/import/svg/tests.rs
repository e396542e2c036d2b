use super::*;
use crate::import::tests::{area, mutate};
use std::f64::consts::PI;

fn document(body: &str) -> String {
    format!(
        "<svg xmlns=\"{SVG}\" xmlns:xlink=\"{XLINK}\" width=\"5cm\" height=\"5cm\" viewBox=\"0 0 200 100\">\n{body}</svg>"
    )
}

fn drawing(body: &str) -> Result<Brep> {
    read(document(body).as_bytes(), None)
}

const PLATE: &str = r##"<style>.guide { display: none }</style>
<defs><circle id="hole" r="2"/></defs>
<rect width="100%" height="100%" fill="white"/>
<g id="plate" transform="translate(5 5) rotate(30 1 2)">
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

#[test]
fn faults_and_limits_are_named() {
    let doubling = |k: usize| format!("<g id=\"g{}\"><use href=\"#g{k}\"/><use href=\"#g{k}\"/></g>", k + 1);
    let bomb = format!("<g id=\"g0\"/>{}", (0..40).map(doubling).collect::<String>());
    for (body, words) in [
        (r#"<path d="M0 0L1 x"/>"#, "<path> on line 2: cannot read the path data"),
        (r#"<circle r="2,5"/>"#, "decimal comma"),
        (r#"<polygon points="0 0 1 0 1 1 0"/>"#, "points="),
        (r#"<path fill="none" d="M0 0L4 0 4 3"/>"#, "open"),
        (r#"<circle r="2"/><circle cx="1" r="2"/>"#, "cross"),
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
fn damaged_files_never_panic() {
    mutate(document(PLATE).as_bytes(), |bytes| read(bytes, None));
}
