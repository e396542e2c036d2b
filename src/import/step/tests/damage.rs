//! Files as people save them, wrong files, and seeded mutations.

use super::writer::*;
use super::{measures, read, refused, sound, structure, surfaces};
use proptest::prelude::*;
use proptest::sample::Index;
use std::f64::consts::PI;

fn can(wall: usize) -> String {
    let (mut file, (wall, outward)) = (Writer::default(), surfaces::walls().swap_remove(wall));
    let faces = file.can(&wall, outward);
    file.solid(&faces)
}

#[test]
fn layout_and_encoding_change_nothing() {
    let text = can(0);
    let wrapped: Vec<&str> = text.as_bytes().chunks(7).map(|chunk| str::from_utf8(chunk).unwrap()).collect();
    let spaced = text.replace('=', " /* ; ' */ =\t").replace(',', " , ");
    for same in [text.replace('\n', ""), text.replace('\n', "\r"), wrapped.join("\r\n"), spaced, text.to_lowercase()] {
        sound(&same, 12.0 * PI);
    }
    let latin = text.replace("Author", "M~ller").bytes().map(|byte| if byte == b'~' { 0xfc } else { byte }).collect();
    let wide = "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    for bytes in [latin, wide, format!("\u{feff}{text}\x1a").into_bytes()] {
        assert!((measures(&read(&bytes).unwrap(), 1e-12).0 - 12.0 * PI).abs() < 1e-11);
    }
}

#[test]
fn a_fault_is_named_with_its_place() {
    let text = can(0);
    let changed = |old: &str, new: &str| text.replacen(old, new, 1);
    refused("solid cube", &["not a STEP file"]);
    refused(&text[..text.len() / 2], &["line ", "cut short"]);
    refused(
        &changed("CLOSED_SHELL('',(#", "CLOSED_SHELL('',(#9999"),
        &["CLOSED_SHELL refers to #9999", "not in the file"],
    );
    refused(&changed("CLOSED_SHELL('',", &format!("CLOSED_SHELL('',{}", "(".repeat(1_000_000))), &["nested"]);
    refused(
        &changed("CYLINDRICAL_SURFACE", "DUPIN_CYCLIDE_SURFACE"),
        &["line ", "#", "DUPIN_CYCLIDE_SURFACE is not supported"],
    );
    refused(&changed("MANIFOLD_SOLID_BREP", "CSG_SOLID"), &["CSG_SOLID is not supported"]);
    refused(&changed("(2.0,0.0,0.0)", "(2,0,0,0,0,0)"), &["line 6, #1", "coordinates"]);
    refused(&changed("(2.0,0.0,0.0)", "(2 0.0,0.0)"), &["line 6, #1", "cannot read"]);
    refused(&changed("(2.0,0.0,0.0)", "(1.E999,0.0,0.0)"), &["line 6, #1", "a number below"]);
    refused(&changed("#2=", "#1="), &["line 7, #1", "already defined on line 6"]);
    refused(&changed(";\n#2=", "\n#2="), &["line 6", "`;`"]);
    refused(&changed("CIRCLE('',#4,2.0)", "SURFACE_CURVE('',#5,(),.CURVE_3D.)"), &["#5", "circle"]);
    refused(&changed("CIRCLE('',#4,2.0)", "CIRCLE('',#4,2.5)"), &["does not lie on its face"]);
}

#[test]
fn composite_curves_cannot_multiply_without_bound() {
    let mut file = Writer::default();
    let mut curve = file.add(&format!("{{POLYLINE('',{})}}", points([[0.0; 3], [1.0; 3]])));
    for _ in 0..25 {
        let segment = file.add(&format!("{{COMPOSITE_CURVE_SEGMENT(.CONTINUOUS.,.T.,{curve})}}"));
        curve = file.add(&format!("{{COMPOSITE_CURVE('',({segment},{segment}),.F.)}}"));
    }
    let edge = file.ring([0.0; 3], &curve);
    refused(&file.solid(&[face(&[(&edge, true)], &plane(0.0), true)]), &["segments"]);
}

const WORDS: [&str; 12] = ["0.", "-1.", "1.E-300", "1.E29", "2.001", "$", ".T.", ".F.", "()", "#1", "(", "'"];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 600,
        rng_seed: proptest::test_runner::RngSeed::Fixed(10303),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// Values are replaced by odd ones, or by others from the file.
    #[test]
    fn a_mutated_file_gives_a_finite_model_or_an_error(form in 0..15usize, changes in any::<[(Index, Index, bool); 2]>()) {
        let text = if form == 14 { structure::assembly(false, false) } else { can(form) };
        let mut tokens: Vec<&str> = text.split_inclusive(['(', ',', ')']).flat_map(|token| <[_; 2]>::from(token.split_at(token.len() - 1))).collect();
        let values: Vec<usize> = (0..tokens.len()).filter(|&k| tokens[k].starts_with(['#', '.', '-', '0', '1', '2', '3'])).collect();
        for (place, other, copied) in changes {
            tokens[*place.get(&values)] = if copied { tokens[*other.get(&values)] } else { WORDS[other.index(WORDS.len())] };
        }
        match read(tokens.concat().as_bytes()) {
            Ok(brep) => prop_assert!(brep.faces.iter().flat_map(|face| face.samples()).all(|point| point.norm().is_finite())),
            Err(error) => prop_assert_eq!(error.kind(), crate::ErrorKind::Input),
        }
    }
}
