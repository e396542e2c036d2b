use super::*;
use crate::geometry::boolean::{self, Shape};
use crate::geometry::{Patch, Point, Sheet, Skirt, region};
use nalgebra::Rotation3;
use std::f64::consts::PI;

fn solid(formula: &str, shapes: &[Shape]) -> Brep {
    let names = &["a", "b"][..shapes.len()];
    boolean::combine(&Formula::parse(formula, names).unwrap(), shapes, names).unwrap()
}

fn block(min: [f64; 3], max: [f64; 3]) -> Shape {
    Shape::block(min.into(), max.into(), 3).unwrap()
}

fn rod(x: f64, y: f64, radius: f64, heights: [f64; 2]) -> Shape {
    Shape::cone(heights.map(|z| Point::new(x, y, z)), [radius; 2]).unwrap()
}

fn turned(mut brep: Brep, turn: Point) -> Brep {
    brep.transform(Rotation3::new(turn).matrix(), &Point::zeros());
    brep
}

/// The bonded assembly in an oblique pose, and the area that it has lost.
fn bonded(solids: Vec<Brep>) -> (Brep, f64) {
    let numbered = |(solid, brep): (usize, Brep)| brep.faces.into_iter().map(move |face| Face { solid, ..face });
    let faces = solids.into_iter().enumerate().flat_map(numbered).collect();
    let mut brep = turned(Brep { dimension: 3, faces, ..Brep::default() }.with_bodies(), Point::new(0.3, -0.5, 0.8));
    let measures = |brep: &Brep| measure::of_sheets(brep.faces.iter().flat_map(|face| &face.sheets), &Point::zeros());
    let (before, count) = (measures(&brep), brep.faces.len());
    assemble(&mut brep, Precedence::Earlier).unwrap();
    let after = measures(&brep);
    assert!((after.volume - before.volume).abs() < 1e-11 && brep.faces.len() == count && brep.leak < 1e-11);
    assert!(measure::imbalance(&brep.faces, &Point::zeros(), 2.0) < 1e-11);
    assert!(brep.faces.iter().flat_map(|face| &face.sheets).all(|sheet| region::loose_ends(&sheet.region).is_empty()));
    (brep, before.area - after.area)
}

#[test]
fn the_contact_area_goes_from_both_solids() {
    let one = |shape: Shape| solid("a", &[shape]);
    let base = || one(block([-1.0, -1.0, -1.0], [1.0, 1.0, 0.0]));
    let bored = || solid("a - b", &[block([-1.0, -1.0, -1.0], [1.0, 1.0, 0.0]), rod(0.0, 0.0, 0.5, [-0.6, 1.0])]);
    let ball = || Shape::ball(Point::zeros(), 0.5, 3).unwrap();
    let socket = solid("a - b", &[block([-1.0, -1.0, -1.0], [1.0, 1.0, 0.0]), ball()]);
    for (case, (solids, contact)) in [
        (vec![base(), one(block([-1.0, -1.0, 0.0], [1.0, 1.0, 1.0]))], 4.0),
        (vec![base(), one(block([0.5, -1.0, 0.0], [2.0, 0.0, 1.0]))], 0.5),
        (vec![base(), one(block([-2.0, 0.1, 0.0], [2.0, 0.2, 1.0]))], 0.2),
        (
            vec![base(), turned(one(block([-1.0, -1.0, 0.0], [1.0, 1.0, 1.0])), Point::z() * PI / 4.0)],
            8.0 * (2.0_f64.sqrt() - 1.0),
        ),
        (vec![base(), one(rod(0.0, 0.0, 1.0, [0.0, 1.0]))], PI),
        (vec![base(), one(rod(1.0, 1.0, 0.5, [0.0, 1.0]))], PI / 16.0),
        (
            vec![base(), one(block([-1.0, -1.0, 0.0], [0.0, 1.0, 1.0])), one(block([0.0, 0.0, 0.0], [1.0, 1.0, 1.0]))],
            4.0,
        ),
        (vec![bored(), turned(one(rod(0.0, 0.0, 0.5, [-0.4, 1.0])), Point::z() * 0.4)], 0.4 * PI),
        (vec![bored(), one(rod(0.0, 0.0, 0.5, [-0.6, 0.0]))], 0.85 * PI),
        (vec![socket.clone(), one(ball())], 0.5 * PI),
        (vec![socket, turned(one(ball()), Point::new(0.4, 0.9, 0.2))], 0.5 * PI),
        // Edges, lines and rims alone are no contact.
        (vec![base(), one(block([1.0, -1.0, 0.0], [2.0, 1.0, 1.0]))], 0.0),
        (vec![bored(), one(rod(0.2, 0.0, 0.3, [-0.4, 1.0]))], 0.0),
        (vec![bored(), one(rod(0.0, 0.0, 0.5, [0.0, 1.0]))], 0.0),
    ]
    .into_iter()
    .enumerate()
    {
        let (brep, lost) = bonded(solids);
        assert!((lost - 2.0 * contact).abs() < 1e-11, "case {case}: lost {lost} for a contact of {contact}");
        assert_eq!(brep.warnings, [""; 0], "case {case}");
    }
}

#[test]
fn a_narrow_gap_stays_open_with_a_warning() {
    let blocks = [block([0.0; 3], [1.0; 3]), block([0.0, 0.0, 1.00001], [1.0, 1.0, 2.0])];
    let (brep, lost) = bonded(blocks.map(|shape| solid("a", &[shape])).into());
    assert!(lost == 0.0 && brep.warnings[0].contains("faces 6 and 11"), "{:?}", brep.warnings);
}

#[test]
fn facets_are_bonded_too() {
    let tetrahedron = |solid: usize, corners: [[f64; 3]; 4]| {
        let [a, b, c, d] = corners.map(Point::from);
        Face { solid, facets: vec![[a, c, b], [a, b, d], [b, c, d], [c, a, d]], ..Face::default() }
    };
    let upper = tetrahedron(0, [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);
    let lower = tetrahedron(1, [[0.0, 0.0, 0.0], [0.0, 2.0, 0.0], [2.0, 0.0, 0.0], [0.0, 0.0, -1.0]]);
    let mut brep = Brep { dimension: 3, faces: vec![upper, lower], ..Brep::default() }.with_bodies();
    assemble(&mut brep, Precedence::Earlier).unwrap();
    let areas =
        brep.faces.iter().map(|face| (face.facets.len(), measure::of_sheets(&face.sheets, &Point::zeros()).area));
    assert!(areas.zip([0.0, 1.5]).all(|((facets, area), left)| facets == 3 && (area - left).abs() < 1e-14));
}

#[test]
fn a_skirt_is_divided_with_its_face() {
    let mut cube = solid("a", &[block([0.0; 3], [1.0; 3])]);
    let is_top = |face: &&mut Face| face.hull().min.z > 0.5;
    let corners = [[0.0, -1e-4], [1.0, -1e-4], [0.0, 0.0], [1.0, 0.0]].map(|[x, y]| Point::new(x, y, 1.0));
    let strip = Sheet::untrimmed(Patch::bilinear(corners));
    // Back to back, they leave the cube closed.
    let skirts = [strip.clone(), strip.flipped()].map(|sheet| Skirt { sheet, width: 1e-4 });
    cube.faces.iter_mut().find(is_top).unwrap().skirts = skirts.into();
    let half = solid("a", &[block([-1.0; 3], [0.4, 2.0, 2.0])]);
    let left = combine(&Formula::parse("a & b", &["a", "b"]).unwrap(), &[&cube, &half], false).unwrap();
    let hulls: Vec<_> = left.faces.iter().flat_map(|face| &face.skirts).map(|skirt| skirt.sheet.patch.hull()).collect();
    assert!(hulls.len() == 2 && hulls.iter().all(|hull| hull.min.x.abs() < 1e-12 && (hull.max.x - 0.4).abs() < 1e-12));
}

#[test]
fn a_flap_of_no_thickness_is_no_contact() {
    let mut pad = solid("a", &[block([0.0; 3], [1.0, 1.0, 0.1])]);
    let corners = [[0.0, 0.1], [1.0, 0.1], [0.0, 0.6], [1.0, 0.6]].map(|[y, z]| Point::new(0.0, y, z));
    let flap = Sheet::untrimmed(Patch::bilinear(corners));
    pad.faces.extend([flap.clone(), flap.flipped()].map(|sheet| Face { sheets: vec![sheet], ..Face::default() }));
    let (brep, _) = bonded(vec![pad, solid("a", &[block([0.0, 0.0, 0.1], [1.0; 3])])]);
    let contact: f64 = brep.interfaces.iter().map(|interface| measure::area(&interface.sides[0])).sum();
    assert!((contact - 1.0).abs() < 1e-11 && brep.faces[6].is_empty() && brep.faces[7].is_empty());
}
