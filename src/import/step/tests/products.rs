//! The walk down from the products, other files, and archives.

use super::writer::*;
use super::{measures, solid, sound};
use crate::geometry::Brep;
use std::io::Write;

/// A product with these shapes. Gives its definition.
fn product(file: &mut Writer, name: &str, shapes: &[&str]) -> String {
    let version = format!("{{PRODUCT_DEFINITION_FORMATION('','',{{PRODUCT('{name}','{name}','',())}})}}");
    let definition = file.add(&format!("{{PRODUCT_DEFINITION('','',{version},$)}}"));
    for shape in shapes {
        let property = format!("{{PRODUCT_DEFINITION_SHAPE('','',{definition})}}");
        file.add(&format!("{{SHAPE_DEFINITION_REPRESENTATION({property},{shape})}}"));
    }
    definition
}

/// An assembly of a part with this definition and shape, at some heights. Gives the assembly's shape.
fn stack(file: &mut Writer, part: &str, shape: &str, heights: &[f64]) -> String {
    let whole = file.representation(&level(0.0), MILLIMETRE);
    let assembly = product(file, "stack", &[&whole]);
    for &height in heights {
        let (from, to) = (level(0.0), level(height));
        file.add(&format!(
            "{{CONTEXT_DEPENDENT_SHAPE_REPRESENTATION({{(REPRESENTATION_RELATIONSHIP('','',{shape},{whole})\
            REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION({{ITEM_DEFINED_TRANSFORMATION('','',{from},{to})}})\
            SHAPE_REPRESENTATION_RELATIONSHIP())}},\
            {{PRODUCT_DEFINITION_SHAPE('','',{{NEXT_ASSEMBLY_USAGE_OCCURRENCE('','','',{assembly},{part},$)}})}})}}"
        ));
    }
    whole
}

fn cube(file: &mut Writer, name: &str, low: f64, high: f64) -> String {
    let solid = manifold(&file.cube(low, high)).replacen("''", &format!("'{name}'"), 1);
    file.representation(&solid, MILLIMETRE)
}

fn names(brep: &Brep) -> Vec<&str> {
    brep.bodies.iter().map(|body| body.name.as_deref().unwrap_or_default()).collect()
}

#[test]
fn all_shapes_of_a_product_go_to_its_places_under_its_name() {
    let mut file = Writer::default();
    let shapes = [cube(&mut file, "", 0.0, 1.0), cube(&mut file, "lid", 2.0, 4.0)];
    let part = product(&mut file, "box", &[&shapes[0], &shapes[1]]);
    stack(&mut file, &part, &shapes[0], &[10.0, 20.0]);
    let brep = sound(&file.text(), 18.0);
    assert_eq!(names(&brep), ["box", "box", "box/lid", "box/lid"]);
    assert_eq!((brep.bounds().min.z, brep.bounds().max.z), (10.0, 24.0));
}

#[test]
fn annotations_and_shapes_of_no_product_add_no_bodies() {
    let mut file = Writer::default();
    let shape = cube(&mut file, "", 0.0, 1.0);
    let part = product(&mut file, "box", &[&shape]);
    stack(&mut file, &part, &shape, &[10.0]);
    let copy = format!("{{MAPPED_ITEM('',{{REPRESENTATION_MAP({},{shape})}},{})}}", level(0.0), level(0.0));
    file.add(&format!("{{(DRAUGHTING_MODEL()REPRESENTATION('',({copy}),$)SHAPE_REPRESENTATION())}}"));
    cube(&mut file, "", 2.0, 4.0);
    assert!(solid(&file.text(), 1.0).warnings[0].contains("not placed in any product"));
}

/// Two copies of a part that lies in another file.
fn referring_to(path: &str) -> String {
    let mut file = Writer::default();
    let shape = file.representation(&level(0.0), MILLIMETRE);
    let part = product(&mut file, "far", &[&shape]);
    file.add(&format!("{{APPLIED_DOCUMENT_REFERENCE({{DOCUMENT_FILE('{path}','','',$,'',$)}},'',({part}))}}"));
    stack(&mut file, &part, &shape, &[0.0, 5.0]);
    file.text()
}

fn lone_cube() -> String {
    let mut file = Writer::default();
    cube(&mut file, "", 0.0, 2.0);
    file.text()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Reads the first of some files.
fn load(files: &[(&str, Vec<u8>)]) -> Result<Brep, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }
    crate::import::load_file(&folder.path().join(files[0].0)).map_err(|error| error.to_string())
}

#[test]
fn other_files_are_followed_within_the_folder() {
    for (written, name) in [("cube.stp", "cube.stp"), (r"C:\\cad\\CUBE.STP", "cube.stp"), ("a/cube.stp", "a/cube.stpZ")]
    {
        let bytes = if name.ends_with('Z') { gzip(lone_cube().as_bytes()) } else { lone_cube().into() };
        let brep = load(&[("top.stp", referring_to(written).into()), (name, bytes)]).unwrap();
        assert!((measures(&brep, 1e-12).0 - 16.0).abs() < 1e-12 && names(&brep) == ["far", "far"]);
    }
    let outside = load(&[("a/top.stp", referring_to("../cube.stp").into()), ("cube.stp", lone_cube().into())]);
    assert!(outside.unwrap_err().contains("`cube.stp` is missing"));
}

#[test]
fn a_cycle_of_files_is_refused() {
    let cycle = load(&[("a.stp", referring_to("b.stp").into()), ("b.stp", referring_to("a.stp").into())]);
    assert!(cycle.unwrap_err().contains("circle"));
}

#[test]
fn archives_are_unpacked_within_a_limit() {
    let mut zip = Vec::new();
    let mut archive = rawzip::ZipArchiveWriter::new(&mut zip);
    for (name, text) in [("cube.stp", lone_cube()), ("top.stp", referring_to("cube.stp"))] {
        let (mut entry, config) = archive.new_file(name).start().unwrap();
        let mut writer = config.wrap(&mut entry);
        writer.write_all(text.as_bytes()).unwrap();
        let (_, descriptor) = writer.finish().unwrap();
        entry.finish(descriptor).unwrap();
    }
    archive.finish().unwrap();
    assert_eq!(load(&[("top.stpZ", zip.clone())]).unwrap().bodies.len(), 2);
    assert!(load(&[("top.stpZ", zip[..zip.len() / 2].into())]).unwrap_err().contains("cut short"));
    let bomb = gzip(&[b' '; 1 << 20]).repeat(40);
    assert!(load(&[("bomb.stpZ", bomb)]).unwrap_err().contains("expands past"));
}
