//! Small files written out in full, against closed forms.

mod damage;
mod loops;
mod products;
mod shells;
mod structure;
mod surfaces;
mod writer;

use crate::geometry::{Brep, Point, measure};
use crate::import::archive::Member;

fn read(bytes: &[u8]) -> crate::Result<Brep> {
    super::read(&Member { name: "model.step".into(), bytes: bytes.into() }, &super::Library::default())
}

/// The volume and the area. Also checks that the boundary is closed, by the divergence theorem along each axis.
fn measures(brep: &Brep, closure: f64) -> (f64, f64) {
    let (rule, origin) = (crate::kernels::gauss::legendre(16), brep.bounds().center());
    let (mut area, mut normals, mut volumes) = (0.0, Point::zeros(), Point::zeros());
    let mut add = |point: Point, normal: Point, weight: f64, counts: bool| {
        area += if counts { weight * normal.norm() } else { 0.0 };
        normals += normal * weight;
        volumes += (point - origin).component_mul(&normal) * weight;
    };
    for face in &brep.faces {
        let skirts = face.skirts.iter().map(|skirt| (&skirt.sheet, false));
        for (sheet, counts) in face.sheets.iter().map(|sheet| (sheet, true)).chain(skirts) {
            assert!(crate::geometry::region::loose_ends(&sheet.region).is_empty());
            measure::over_sheet(sheet, rule, |point, normal, weight| add(point, normal, weight, counts));
        }
        face.facets.iter().for_each(|[a, b, c]| add((a + b + c) / 3.0, (b - a).cross(&(c - a)), 0.5, true));
    }
    assert!(normals.norm() <= closure * area, "the normals sum to {normals:?}");
    assert!(volumes.max() - volumes.min() <= closure * volumes.x, "the volumes are {volumes:?}");
    (volumes.x, area)
}

/// Reads a file whose shape is exact and has this volume.
#[track_caller]
fn solid(text: &str, volume: f64) -> Brep {
    let brep = read(text.as_bytes()).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let found = measures(&brep, 1e-11).0;
    assert!((found / volume - 1.0).abs() < 1e-11, "the volume is {found}, not {volume}\n{text}");
    brep
}

/// The same, for a file that needs no repair.
#[track_caller]
fn sound(text: &str, volume: f64) -> Brep {
    let brep = solid(text, volume);
    assert!(brep.warnings.is_empty(), "{:?}\n{text}", brep.warnings);
    brep
}

#[track_caller]
fn refused(text: &str, words: &[&str]) {
    let message = read(text.as_bytes()).map(|brep| brep.faces.len()).unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}
