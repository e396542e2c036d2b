//! Voids, surface models, and shells that need repair.

use super::writer::*;
use super::{measures, read, refused, solid, sound, surfaces};
use std::f64::consts::PI;

fn surface_model(shell: &str, faces: &[String]) -> String {
    format!("{{SHELL_BASED_SURFACE_MODEL('',({{{shell}('',({}))}}))}}", faces.join(","))
}

fn turned(face: &str) -> String {
    format!("{{ORIENTED_FACE('',*,{face},.F.)}}")
}

#[test]
fn a_void_is_a_cavity_whichever_way_its_shell_is_written() {
    for sense in [".T.", ".F."] {
        let mut file = Writer::default();
        let (outer, inner) = (file.cube(0.0, 3.0).join(","), file.cube(1.0, 2.0).join(","));
        let void = format!("{{ORIENTED_CLOSED_SHELL('',*,{{CLOSED_SHELL('',({inner}))}},{sense})}}");
        let body = format!(
            "{{(BREP_WITH_VOIDS(({void}))FACETED_BREP()GEOMETRIC_REPRESENTATION_ITEM()\
            MANIFOLD_SOLID_BREP({{CLOSED_SHELL('',({outer}))}})REPRESENTATION_ITEM('')SOLID_MODEL())}}"
        );
        assert!(sound(&file.with(&body), 26.0).faces.iter().all(|face| face.solid == 0));
    }
}

#[test]
fn nested_shells_of_a_surface_model_are_cavities_and_islands() {
    let mut file = Writer::default();
    let mut faces = [file.cube(-5.0, 5.0), file.cube(0.5, 1.0), file.cube(6.0, 7.0)].concat();
    faces.extend(file.can(&surfaces::walls()[0].0, true));
    let brep = sound(&file.with(&surface_model("CLOSED_SHELL", &faces)), 1001.125 - 12.0 * PI);
    assert_eq!([0, 6, 12, 18].map(|face| brep.faces[face].solid), [0, 1, 2, 0]);
}

#[test]
fn faces_and_shells_that_face_inward_are_turned() {
    for count in [1, 2, 6] {
        let mut file = Writer::default();
        let mut faces = file.cube(0.0, 2.0);
        faces[..count].iter_mut().for_each(|face| *face = turned(face));
        let warnings = solid(&file.solid(&faces), 8.0).warnings;
        assert!(warnings[0].contains(if count == 6 { "inside out" } else { "orientation" }), "{warnings:?}");
    }
}

#[test]
fn a_wrong_sense_or_a_reversed_loop_is_repaired() {
    let wall = |radius: f64| format!("{{CYLINDRICAL_SURFACE('',{},{radius:?})}}", level(0.0));
    for fault in 0..6 {
        let mut file = Writer::default();
        let [a, b, c, d] = [(2.0, 0.0), (2.0, 3.0), (1.0, 0.0), (1.0, 3.0)].map(|(radius, z)| file.circle(radius, z));
        let faces = [
            face(&[(&a, fault != 0), (&b, false)], &wall(2.0), fault != 1),
            face(&[(&c, false), (&d, true)], &wall(1.0), false),
            face(&[(&a, false), (&c, fault != 2)], &plane(0.0), fault == 3),
            face(&[(&b, fault < 4), (&d, fault == 5)], &plane(3.0), true),
        ];
        assert_eq!(solid(&file.solid(&faces), 9.0 * PI).warnings.len(), 1);
    }
}

/// A cube of side 2 whose faces share nothing, with its top in two halves and every corner moved a little.
fn loose_faces(shake: f64) -> Vec<String> {
    let mut sides: Vec<Vec<[f64; 3]>> =
        BOX.iter().map(|side| side.iter().map(|&k| corner(k, 0.0, 2.0)).collect()).collect();
    let half = |x: f64| vec![[x, 0.0, 2.0], [x, 2.0, 2.0], [x + 1.0, 2.0, 2.0], [x + 1.0, 0.0, 2.0]];
    sides[1] = half(0.0);
    sides.push(half(1.0));
    let mut noise = (1..).map(|k| shake * f64::from(k * k).sin());
    let mut shaken = |corner: [f64; 3]| corner.map(|x| x + noise.next().unwrap());
    sides.into_iter().map(|side| polygon(&points(side.into_iter().map(&mut shaken)))).collect()
}

#[test]
fn loose_faces_are_sewn() {
    for shake in [0.0, 1e-8, 1e-5, 5e-4] {
        let models: Vec<String> = loose_faces(shake).chunks(1).map(|face| surface_model("OPEN_SHELL", face)).collect();
        let brep = read(Writer::default().with(&models.join(",")).as_bytes()).unwrap();
        assert!((measures(&brep, 1e-11).0 - 8.0).abs() < 1e-13 + 24.0 * shake);
        assert!(brep.faces.len() == 7 && brep.gap < 1e-15 + 4.0 * shake);
    }
}

#[test]
fn circles_with_different_vertices_are_sewn() {
    let mut file = Writer::default();
    let mut faces = file.can(&surfaces::walls()[0].0, true);
    let rim = file.ring(
        [0.0, 2.0, 3.0],
        &format!("{{CIRCLE('',{},2.)}}", frame([0.0, 0.0, 3.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0])),
    );
    faces[2] = face(&[(&rim, false)], &plane(3.0), true);
    sound(&file.with(&surface_model("OPEN_SHELL", &faces)), 12.0 * PI);
}

#[test]
fn an_open_shell_is_refused_with_its_place() {
    let mut file = Writer::default();
    let faces = file.cube(0.0, 7.0);
    refused(&file.solid(&faces[1..]), &["line ", "not closed", "4 free edges", "(7, 0, 0)"]);
    refused(&Writer::default().with(&surface_model("OPEN_SHELL", &loose_faces(0.0)[1..])), &["not closed"]);
    refused(&Writer::default().with(&level(0.0)), &["no solid"]);
}

#[test]
fn a_stray_surface_beside_a_solid_is_left_out() {
    let mut file = Writer::default();
    let (body, stray) = (manifold(&file.cube(0.0, 2.0)), surface_model("OPEN_SHELL", &file.cube(3.0, 4.0)[..1]));
    file.representation(&stray, MILLIMETRE);
    assert!(solid(&file.with(&body), 8.0).warnings[0].contains("left out"));
}

#[test]
fn a_tessellated_solid_is_a_body_unless_it_shows_an_exact_one() {
    let corners: Vec<String> = (0..8).map(|k| format!("{:?}", corner(k, 0.0, 3.0).map(|x| x as u8))).collect();
    let list = format!("{{COORDINATES_LIST('',8,({}))}}", corners.join(",").replace('[', "(").replace(']', ")"));
    let tessellated = |file: &mut Writer| {
        let list = file.add(&list);
        format!(
            "{{TESSELLATED_SOLID('',({{TRIANGULATED_FACE('base',{list},4,(),$,(1,3,4,2),((1,2,3),(1,3,4)))}},\
            {{COMPLEX_TRIANGULATED_FACE('',{list},8,(),$,(),((5,1,6,2,8,4,7,3,5,1)),((5,6,8,7)))}}),$)}}"
        )
    };
    let mut file = Writer::default();
    let items = tessellated(&mut file);
    let brep = sound(&file.with(&items), 27.0);
    assert_eq!((brep.faces.len(), brep.faces[0].name.as_deref()), (6, Some("base")));
    let beside = |low: f64, high: f64, linked: bool| {
        let mut file = Writer::default();
        let exact = manifold(&file.cube(low, high));
        let exact = file.add(&exact);
        let link = format!("),{})}}", if linked { &exact } else { "$" });
        let mesh = tessellated(&mut file).replace("),$)}", &link);
        file.with(&format!("{mesh},{exact}"))
    };
    sound(&beside(4.0, 6.0, false), 35.0);
    sound(&beside(4.0, 6.0, true), 8.0);
    assert!(solid(&beside(0.0, 3.0, false), 27.0).warnings[0].contains("only shows"));
}

#[test]
fn a_stray_sheet_in_a_surface_model_is_left_out() {
    for kind in ["CLOSED_SHELL", "OPEN_SHELL"] {
        let mut file = Writer::default();
        let (cube, sheet) = (file.cube(0.0, 2.0).join(","), file.cube(3.0, 4.0).remove(0));
        let model = format!("{{SHELL_BASED_SURFACE_MODEL('',({{{kind}('',({cube}))}},{{OPEN_SHELL('',({sheet}))}}))}}");
        assert!(solid(&file.with(&model), 8.0).warnings[0].contains("left out this face"));
    }
}

/// With the wrong sense, a dome is the rest of its sphere, which comes out through the wall and the floor.
#[test]
fn a_solid_that_passes_through_itself_is_repaired_or_named() {
    let (radius, height) = (5f64.sqrt(), 5f64.sqrt() - 1.0);
    for sense in [true, false] {
        let mut file = Writer::default();
        let (low, high) = (file.circle(2.0, 0.0), file.circle(2.0, 3.0));
        let faces = [
            face(&[(&low, true), (&high, false)], &surfaces::walls()[0].0, true),
            face(&[(&low, false)], &plane(0.0), false),
            face(&[(&high, true)], &format!("{{SPHERICAL_SURFACE('',{},{radius:?})}}", level(2.0)), sense),
        ];
        let warnings = solid(&file.solid(&faces), 12.0 * PI + PI * height * height * (radius - height / 3.0)).warnings;
        assert_eq!(warnings.concat().contains("other side"), !sense, "{warnings:?}");
    }
    let mut file = Writer::default();
    let (outer, inner) = (file.cube(0.0, 3.0).join(","), file.cube(2.0, 4.0).join(","));
    let void = format!("{{ORIENTED_CLOSED_SHELL('',*,{{CLOSED_SHELL('',({inner}))}},.F.)}}");
    let text = file.with(&format!("{{BREP_WITH_VOIDS('',{{CLOSED_SHELL('',({outer}))}},({void}))}}"));
    assert!(super::read(text.as_bytes()).unwrap().warnings.concat().contains("passes through itself"));
}

/// A bend of a wire in two halves, both with the wrong sense. The rest of the torus is then drawn twice.
#[test]
fn both_halves_of_a_bend_are_brought_to_their_side() {
    let mut file = Writer::default();
    let [a, b, c, d] = [[4.0, 0.0, 0.0], [2.0, 0.0, 0.0], [0.0, 4.0, 0.0], [0.0, 2.0, 0.0]].map(|at| file.vertex(at));
    let start = frame([3.0, 0.0, 0.0], [0.0, -1.0, 0.0], [1.0, 0.0, 0.0]);
    let end = frame([0.0, 3.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]);
    let mut arc = |from: &str, to: &str, place: &str, radius: f64| {
        file.edge(from, to, &format!("{{CIRCLE('',{place},{radius:?})}}"))
    };
    let [ab, ba, cd, dc] = [(&a, &b, &start), (&b, &a, &start), (&c, &d, &end), (&d, &c, &end)]
        .map(|(from, to, place)| arc(from, to, place, 1.0));
    let (ac, bd) = (arc(&a, &c, &level(0.0), 4.0), arc(&b, &d, &level(0.0), 2.0));
    let torus = format!("{{TOROIDAL_SURFACE('',{},3.,1.)}}", level(0.0));
    let faces = [
        face_with(&bound(&[(&ac, true), (&cd, true), (&bd, false), (&ab, false)]), &torus, false),
        face_with(&bound(&[(&bd, true), (&dc, true), (&ac, false), (&ba, false)]), &torus, false),
        face_with(&bound(&[(&ab, true), (&ba, true)]), &format!("{{PLANE('',{start})}}"), true),
        face_with(&bound(&[(&cd, false), (&dc, false)]), &format!("{{PLANE('',{end})}}"), false),
    ];
    assert!(solid(&file.solid(&faces), 1.5 * PI * PI).warnings.concat().contains("other side"));
}
