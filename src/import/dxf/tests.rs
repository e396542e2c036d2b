use super::*;
use crate::import::tests::{area, mutate};
use std::f64::consts::PI;

/// A file from pairs that are separated by spaces.
fn document(blocks: &str, entities: &str) -> String {
    let layers = "0 SECTION 2 TABLES 0 TABLE 2 LAYER 0 LAYER 2 axes 70 0 62 -7 0 LAYER 2 ice 70 1 0 LAYER 2 aid 290 0
        0 LAYER 2 pitch 6 gaps 0 LTYPE 2 GAPS 49 2 49 -1 0 ENDTAB 0 ENDSEC";
    let words = format!("{layers} 0 SECTION 2 BLOCKS {blocks} 0 ENDSEC 0 SECTION 2 ENTITIES {entities} 0 ENDSEC 0 EOF");
    words.split_whitespace().map(|word| format!("{word}\n")).collect()
}

fn binary(text: &str) -> Vec<u8> {
    let mut bytes = BINARY_MARK.to_vec();
    for pair in text.lines().collect::<Vec<_>>().chunks(2) {
        let code: u16 = pair[0].parse().unwrap();
        bytes.extend(code.to_le_bytes());
        match code {
            0..=9 => bytes.extend(pair[1].bytes().chain([0])),
            290 => bytes.push(pair[1].parse().unwrap()),
            60..=79 => bytes.extend(pair[1].parse::<i16>().unwrap().to_le_bytes()),
            _ => bytes.extend(pair[1].parse::<f64>().unwrap().to_le_bytes()),
        }
    }
    bytes
}

/// A slot with an array of elliptic holes, and a parabolic window.
fn plate() -> String {
    document(
        "0 BLOCK 2 Hole 10 1 20 1 0 CIRCLE 8 0 10 1 20 1 40 1 0 ENDBLK",
        "0 LWPOLYLINE 8 rim 70 1 10 0 20 0 10 40 20 0 42 1 10 40 20 20 10 0 20 20 42 1
         0 INSERT 8 K\\U+00FChlung 2 HOLE 10 5 20 5 41 2 70 3 71 2 44 6 45 10
         0 SPLINE 8 window 71 2 40 0 40 0 40 0 40 1 40 1 40 1 10 30 20 5 10 33 20 11 10 36 20 5
         0 LINE 8 window 10 30 20 5 11 36 21 5
         0 LINE 8 axes 10 -20 20 10 11 60 21 10 0 TEXT 1 slot",
    )
}

#[test]
fn entities_have_their_areas() {
    for (entities, expected) in [
        // Seen from below, the arc's x runs backwards.
        ("0 ARC 10 -1 20 0 40 1 50 270 51 90 230 -1 0 LINE 10 1 20 1 11 1 21 -1", PI / 2.0),
        ("0 ELLIPSE 10 0 20 0 11 3 21 4 40 0.5 41 0 42 6.283185", 12.5 * PI),
        ("0 ELLIPSE 10 0 20 0 11 2 21 0 40 0.5 41 0 42 3.141592653589793 0 LINE 10 2 20 0 11 -2 21 0", PI),
        ("0 POLYLINE 70 1 0 VERTEX 10 0 20 0 42 -1 0 VERTEX 10 2 20 0 0 VERTEX 10 1 20 -5 0 SEQEND", 5.0 + PI / 2.0),
        ("0 LWPOLYLINE 70 1 10 0 20 0 10 1 20 0 42 0.41421356237309503 10 0 20 1", PI / 4.0),
        ("0 LWPOLYLINE 70 1 10 0 20 0 42 1e-9 10 1 20 0 10 0 20 1", 0.5 + 1e-9 / 3.0),
        // By symmetry the natural spline is y = (3 x - x^3) / 2 on its first half.
        ("0 SPLINE 71 3 11 0 21 0 11 1 21 1 11 2 21 0 0 LINE 10 0 20 0 11 2 21 0", 1.25),
    ] {
        let found = area(&read(document("", entities).as_bytes(), None).unwrap());
        assert!((found / expected - 1.0).abs() < 1e-13, "{entities}: {found}");
    }
}

#[test]
fn layers_become_names_in_every_form_of_the_file() {
    let text = plate();
    let wide: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.clone().into_bytes(), text.replace('\n', " \r\n").into_bytes(), wide, binary(&text)] {
        let brep = read(&bytes, None).unwrap();
        assert!((area(&brep) - (800.0 + 100.0 * PI - 12.0 * PI - 12.0)).abs() < 1e-11);
        let mut names: Vec<_> = brep.faces.iter().filter_map(|face| face.name.as_deref()).collect();
        names.dedup();
        assert_eq!(names, ["rim", "Kühlung", "window"]);
        assert_eq!(brep.warnings, ["left out of the outline: 1 TEXT, 1 hidden LINE"]);
    }
    assert!((area(&read(text.as_bytes(), Some(&["window".into()])).unwrap()) - 12.0).abs() < 1e-12);
    assert!(read(text.as_bytes(), Some(&["windwo".into()])).unwrap_err().to_string().contains("`window`"));
}

#[test]
fn layers_blocks_and_line_types_decide_what_is_outline() {
    let blocks = "0 BLOCK 2 own 0 CIRCLE 8 library 10 0 20 0 40 1 0 ENDBLK 0 BLOCK 2 title 70 4 0 ENDBLK
        0 BLOCK 2 plain 0 CIRCLE 8 0 6 ByBlock 10 0 20 0 40 1 0 ENDBLK";
    let hole = |groups: &str| format!("0 CIRCLE {groups} 10 4 20 2 40 1");
    let insert = |groups: &str| format!("0 INSERT {groups} 10 4 20 2");
    let frame = |layer: &str, x: u32| {
        format!("0 LWPOLYLINE 8 {layer} 70 1 10 -9 20 -9 10 {x} 20 -9 10 {x} 20 201 10 -9 20 201")
    };
    let listed = ["PART".to_owned(), "pitch".to_owned()];
    for (more, layers, expected, word) in [
        (hole("210 0 220 0 230 0"), None, 32.0 - PI, ""),
        (hole("6 CENTER2"), None, 32.0, "construction"),
        (hole("8 pitch"), None, 32.0, "construction"),
        (hole("8 pitch 6 Continuous"), None, 32.0 - PI, ""),
        (hole("8 pitch"), Some(&listed[..]), 32.0 - PI, ""),
        (hole("8 aid"), None, 32.0, "construction"),
        (hole("") + " 0 ARC 10 4 20 2 40 1 50 10 51 200", None, 32.0 - PI, "drawn twice"),
        (
            "0 LINE 10 9 20 0 11 11 21 0 0 ARC 6 DASHED 10 10 20 0 40 1 50 0 51 180".into(),
            None,
            32.0 + PI / 2.0,
            "is read",
        ),
        (insert("8 ice 2 own"), None, 32.0, "hidden INSERT"),
        (insert("8 axes 2 own"), None, 32.0 - PI, ""),
        (insert("8 axes 2 plain"), None, 32.0, "hidden CIRCLE"),
        (insert("6 gaps 2 plain"), None, 32.0, "construction"),
        (insert("8 part 2 own"), Some(&listed[..1]), 32.0 - PI, ""),
        (insert("8 sheet 2 title"), Some(&listed[..1]), 32.0, "external"),
        (frame("Border", 288), None, 32.0, "`Border`"),
        (frame("A", 91), None, 21000.0 - 32.0, "if it is a frame"),
    ] {
        let entities = format!("0 LWPOLYLINE 8 part 70 1 10 0 20 0 10 8 20 0 10 8 20 4 10 0 20 4 {more}");
        let brep =
            read(document(blocks, &entities).as_bytes(), layers).unwrap_or_else(|error| panic!("{more}: {error}"));
        assert!((area(&brep) - expected).abs() < 1e-11, "{more}: {}", area(&brep));
        let is_told = brep.warnings.len() == usize::from(!word.is_empty()) && brep.warnings.concat().contains(word);
        assert!(is_told, "{more}: {:?}", brep.warnings);
    }
}

#[test]
fn every_unit_has_a_size() {
    let metres = |code: u8| crate::import::units::size(unit(Value::Number(code.into())).unwrap()).unwrap() / 1e9;
    assert!((1..=24).all(|code| metres(code) > 0.0));
    for (code, expected) in [(8, 25.4e-9), (16, 100.0), (21, 0.304_800_609_601), (24, 1_609.347_218_694)] {
        assert!((metres(code) / expected - 1.0).abs() < 1e-11);
    }
}

#[test]
fn faults_and_limits_are_named() {
    let insert = "0 INSERT 2 a 10 0 20 0";
    for (text, words) in [
        (document("", "0 CIRCLE 10 0 20 0 40 2,5"), "decimal commas"),
        (document("", "0 CIRCLE 10 0 20 0"), "CIRCLE at line 58: group 40 is missing"),
        (document("", "0 CIRCLE 10 0 20 0 40 1 210 1 230 1"), "not parallel"),
        (document("", "0 REGION"), "explode"),
        (document("", insert), "`a` is not defined"),
        (document(&format!("0 BLOCK 2 a {insert} 0 ENDBLK"), insert), "contains itself"),
        (document("0 BLOCK 2 a 0 ENDBLK", &format!("{insert} 70 30000 71 30000")), "expands"),
        (plate().split("0\nTEXT").next().unwrap().into(), "cut short"),
    ] {
        let message = read(text.as_bytes(), None).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_mutated_file_gives_an_outline_or_an_error() {
    mutate(plate().as_bytes(), |bytes| read(bytes, None));
    mutate(&binary(&plate()), |bytes| read(bytes, None));
}
