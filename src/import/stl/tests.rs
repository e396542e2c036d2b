use super::read;
use crate::geometry::{Brep, Point};
use proptest::prelude::*;
use proptest::sample::Index;

type Triangle = [Point; 3];

fn cuboid(low: [f64; 3], size: f64) -> Vec<Triangle> {
    let side = |k: usize| {
        let [normal, a, b] = [0, 1, 2].map(|shift| Point::ith((k + shift) % 3, size));
        let (origin, a, b) = if k < 3 { (Point::from(low), b, a) } else { (Point::from(low) + normal, a, b) };
        [[origin, origin + a, origin + a + b], [origin, origin + a + b, origin + b]]
    };
    (0..6).flat_map(side).collect()
}

fn flipped(triangles: &[Triangle]) -> Vec<Triangle> {
    triangles.iter().map(|&[a, b, c]| [a, c, b]).collect()
}

fn ascii(name: &str, triangles: &[Triangle]) -> String {
    let facet = |triangle: &Triangle| {
        let corners = triangle.map(|p| format!("  vertex {:e} {} {}\n", p.x, p.y, p.z)).concat();
        format!("facet normal 0 0 0\n outer loop\n{corners} endloop\nendfacet\n")
    };
    format!("solid {name}\n{}endsolid {name}\n", triangles.iter().map(facet).collect::<String>())
}

fn binary(triangles: &[Triangle]) -> Vec<u8> {
    let mut bytes = format!("{:80}", "solid, though binary").into_bytes();
    bytes.extend((triangles.len() as u32).to_le_bytes());
    for triangle in triangles {
        bytes.extend(
            [0; 12].into_iter().chain(triangle.iter().flatten().flat_map(|&x| (x as f32).to_le_bytes())).chain([0; 2]),
        );
    }
    bytes
}

fn volume(brep: &Brep) -> f64 {
    brep.faces.iter().flat_map(|face| &face.facets).map(|[a, b, c]| a.dot(&b.cross(c)) / 6.0).sum()
}

/// Checks the volume, and that there is just one warning with these words, or none.
#[track_caller]
fn solid(triangles: &[Triangle], expected: f64, warning: Option<&str>) -> Brep {
    let brep = read(ascii("", triangles).as_bytes()).unwrap();
    assert!((volume(&brep) - expected).abs() < 1e-12 + 24.0 * brep.gap, "the volume is {}", volume(&brep));
    assert_eq!(
        brep.warnings.iter().map(|found| warning.filter(|words| found.contains(words))).collect::<Vec<_>>(),
        Vec::from_iter(warning.map(Some)),
        "{:?}",
        brep.warnings
    );
    brep
}

#[track_caller]
fn refused(bytes: &[u8], words: &[&str]) {
    let message = read(bytes).map(|brep| brep.faces.len()).unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[test]
fn every_encoding_gives_the_same_six_faces() {
    let cube = cuboid([1.0; 3], 2.0);
    let text = ascii("Bügel", &cube);
    let (mut padded, mut uncounted) = (binary(&cube), binary(&cube));
    padded.extend([0; 77]);
    uncounted[80] = 0;
    let wide = "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let texts = [text.to_uppercase(), text.replace('\n', "\r\n"), text.replace('\n', "\r"), text.replace('\n', " ")];
    for bytes in texts.map(String::into_bytes).into_iter().chain([binary(&cube), padded, uncounted, wide]) {
        let brep = read(&bytes).unwrap();
        assert!((volume(&brep) - 8.0).abs() < 1e-13 && brep.faces.len() == 6 && brep.warnings.is_empty());
    }
}

#[test]
fn what_lies_beyond_the_count_is_read_or_named() {
    let mut bytes = binary(&[cuboid([0.0; 3], 2.0), cuboid([3.0; 3], 1.0)].concat());
    for (count, length, expected, words) in
        [(12, 24, 9.0, "too low"), (7, 24, 9.0, "too low"), (12, 20, 8.0, "left out")]
    {
        bytes[80] = count;
        let brep = read(&bytes[..84 + 50 * length]).unwrap();
        assert!((volume(&brep) - expected).abs() < 1e-13 && brep.warnings[0].contains(words), "{:?}", brep.warnings);
    }
}

#[test]
fn the_solids_of_a_text_name_its_faces() {
    let cube = cuboid([0.0; 3], 1.0);
    let brep = read([ascii("hot inlet", &cube[..1]), ascii("", &cube[1..])].concat().as_bytes()).unwrap();
    assert_eq!(
        brep.faces.iter().map(|face| face.name.as_deref()).take(2).collect::<Vec<_>>(),
        [Some("hot inlet"), None]
    );
    assert_eq!(brep.faces.len(), 7);
}

#[test]
fn dirt_is_repaired_with_a_warning() {
    let cube = cuboid([0.0; 3], 2.0);
    let [a, b, c] = cube[0];
    solid(&[&flipped(&cube[..3]), &cube[3..]].concat(), 8.0, Some("flipped triangles: 3"));
    solid(&flipped(&cube), 8.0, Some("inside out"));
    solid(&[&cube[..], &[[a, a, b]]].concat(), 8.0, Some("collapsed"));
    solid(&[&cube[..], &[[b, c, a]]].concat(), 8.0, Some("repeated"));
    solid(&[&cube[..], &[[a, c, b]]].concat(), 8.0, Some("repeated"));
    solid(&[&cube[1..], &[[a.add_scalar(1e-6), b, c]]].concat(), 8.0, Some("welded"));
    let middle = (a + b) / 2.0;
    solid(&[&cube[1..], &[[a, middle, c], [middle, b, c]]].concat(), 8.0, Some("split"));
    assert_eq!(
        solid(&[&cube[1..], &[[a, middle, c], [middle, b, c], [a, b, middle]]].concat(), 8.0, None).faces.len(),
        6
    );
}

#[test]
fn cavities_stay_cavities_and_islands_are_solids() {
    let [outer, cavity, island] = [(0.0, 5.0), (1.0, 3.0), (2.0, 1.0)].map(|(low, size)| cuboid([low; 3], size));
    let whole = [outer.clone(), flipped(&cavity), island].concat();
    assert_eq!(solid(&whole, 99.0, None).faces.iter().step_by(6).map(|face| face.solid).collect::<Vec<_>>(), [0, 0, 1]);
    solid(&flipped(&whole), 99.0, Some("inside out: 3"));
    solid(&[outer, cavity].concat(), 98.0, Some("inside out: 1"));
}

#[test]
fn bodies_may_touch_or_overlap() {
    let cube = cuboid([0.0; 3], 2.0);
    let beside = |low: [f64; 3]| [cube.clone(), cuboid(low, 2.0)].concat();
    assert_eq!(solid(&beside([2.0, 2.0, 0.0]), 16.0, None).faces[11].solid, 1);
    assert_eq!(solid(&beside([2.0, 0.5, 0.5]), 16.0, None).faces[11].solid, 1);
    assert_eq!(solid(&beside([2.0, 0.0, 0.0]), 16.0, Some("repeated")).faces.len(), 6);
    assert_eq!(solid(&beside([0.5, 0.5, 0.5]), 16.0, None).bodies.len(), 2);
}

#[test]
fn a_shell_is_a_cavity_only_if_all_of_it_lies_in_the_other() {
    let moved = |triangles: Vec<Triangle>, from: f64, to: Point| -> Vec<Triangle> {
        triangles.iter().map(|triangle| triangle.map(|p| if p == Point::repeat(from) { to } else { p })).collect()
    };
    // One corner of the outer cube is pushed in, up to the inner one or just into it.
    for (dent, bodies) in [(8.001, 1), (7.999, 2)] {
        let shells = [moved(cuboid([0.0; 3], 10.0), 10.0, Point::repeat(dent)), flipped(&cuboid([2.0; 3], 6.0))];
        assert_eq!(read(ascii("", &shells.concat()).as_bytes()).unwrap().bodies.len(), bodies);
    }
    let pierced = moved(cuboid([0.0; 3], 2.0), 2.0, Point::new(0.5, 0.7, -6.0));
    let warnings = read(ascii("", &pierced).as_bytes()).unwrap().warnings;
    assert!(warnings.concat().contains("passes through itself"), "{warnings:?}");
}

#[test]
fn a_fault_is_named_with_its_place() {
    let cube = cuboid([0.0; 3], 2.5);
    let (text, mut bytes) = (ascii("", &cube), binary(&cube));
    refused(&binary(&cube[1..]), &["not closed", "3 free edges", "2.5"]);
    refused(&bytes[..500], &["cut short", "12 triangles"]);
    refused(&text.as_bytes()[..text.find("endloop").unwrap()], &["cut short"]);
    refused(text.replace('.', ",").as_bytes(), &["line 5", "decimal comma"]);
    refused(text.replacen("vertex", "vortex", 1).as_bytes(), &["line 4", "vortex"]);
    refused(ascii("", &[]).as_bytes(), &["no solid"]);
    bytes[146..150].copy_from_slice(&f32::NAN.to_le_bytes());
    refused(&bytes, &["triangle 2", "finite"]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: proptest::test_runner::RngSeed::Fixed(84),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_mutated_file_gives_a_closed_mesh_or_an_error(text: bool, changes in prop::collection::vec(any::<(Index, Index)>(), 1..4)) {
        let triangles = [cuboid([0.0; 3], 2.0), cuboid([2.0, 2.0, 0.0], 2.0)].concat();
        let mut bytes = if text { ascii("part", &triangles).into_bytes() } else { binary(&triangles) };
        for (place, source) in changes {
            *place.get_mut(&mut bytes) = *source.get(&bytes);
        }
        if let Ok(brep) = read(&bytes) {
            let normals = brep.faces.iter().flat_map(|face| &face.facets).map(|[a, b, c]| (b - a).cross(&(c - a)));
            let (sum, area) = normals.fold((Point::zeros(), 0.0), |(sum, area), normal| (sum + normal, area + normal.norm()));
            prop_assert!(sum.norm() <= 1e-12 * area && area > 0.0);
        }
    }
}
