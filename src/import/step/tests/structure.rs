//! Units, names and assemblies.

use super::writer::*;
use super::{refused, sound};
use crate::geometry::Point;

fn inch() -> String {
    format!(
        "{{(CONVERSION_BASED_UNIT('INCH',{{LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),{MILLIMETRE})}})LENGTH_UNIT()NAMED_UNIT(*))}}"
    )
}

fn mapped(representation: &str, target: &str) -> String {
    format!("{{MAPPED_ITEM('',{{REPRESENTATION_MAP({},{representation})}},{target})}}", level(0.0))
}

/// A cube of one inch, in an assembly in millimetres. The order of each pair may be swapped.
pub(super) fn assembly(swap_shapes: bool, swap_frames: bool) -> String {
    let mut file = Writer::default();
    let (from, to) = (file.add(&level(1.0)), file.add(&frame([100.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0])));
    let cube = manifold(&file.cube(0.0, 1.0));
    let (body, part) = (file.representation(&cube, &inch()), file.representation(&from, &inch()));
    let whole = file.representation(&to, MILLIMETRE);
    file.add(&format!("{{SHAPE_REPRESENTATION_RELATIONSHIP('','',{part},{body})}}"));
    let [child, parent] = [&part, &whole].map(|shape| {
        let product = file.add("{PRODUCT_DEFINITION('','',$,$)}");
        file.add(&format!(
            "{{SHAPE_DEFINITION_REPRESENTATION({{PRODUCT_DEFINITION_SHAPE('','',{product})}},{shape})}}"
        ));
        product
    });
    let pair = |a: &str, b: &str, swap: bool| if swap { format!("{b},{a}") } else { format!("{a},{b}") };
    let (shapes, frames) = (pair(&part, &whole, swap_shapes), pair(&from, &to, swap_frames));
    file.add(&format!(
        "{{CONTEXT_DEPENDENT_SHAPE_REPRESENTATION({{(REPRESENTATION_RELATIONSHIP('','',{shapes})\
        REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION({{ITEM_DEFINED_TRANSFORMATION('','',{frames})}})\
        SHAPE_REPRESENTATION_RELATIONSHIP())}},\
        {{PRODUCT_DEFINITION_SHAPE('','',{{NEXT_ASSEMBLY_USAGE_OCCURRENCE('','','',{parent},{child},$)}})}})}}"
    ));
    file.text()
}

#[test]
fn a_part_is_placed_and_converted_in_whatever_order_the_pairs_stand() {
    for order in 0..4 {
        let brep = sound(&assembly(order & 1 == 1, order & 2 == 2), 25.4f64.powi(3));
        assert_eq!(brep.unit.as_deref(), Some("mm"));
        assert!((brep.bounds().min - Point::new(74.6, 0.0, 0.0)).amax() < 1e-12);
    }
}

#[test]
fn mapped_items_are_nested_scaled_and_mirrored() {
    let mut file = Writer::default();
    let cube = manifold(&file.cube(0.0, 1.0));
    let part = file.representation(&cube, &inch());
    let pair = file.representation(&[mapped(&part, &level(0.0)), mapped(&part, &level(2.0))].join(","), &inch());
    let mirror = format!(
        "{{CARTESIAN_TRANSFORMATION_OPERATOR_3D('','','',$,{},{},2.,$)}}",
        direction([0.0, -1.0, 0.0]),
        point([0.0, -1.0, 0.0])
    );
    file.representation(&[mapped(&pair, &level(0.0)), mapped(&pair, &mirror)].join(","), &inch());
    let brep = sound(&file.text(), 18.0);
    assert_eq!((brep.unit.as_deref(), brep.faces[23].solid), (Some("inch"), 3));
    assert!((brep.bounds().size() - Point::new(2.0, 4.0, 6.0)).amax() < 1e-12);
}

#[test]
fn an_assembly_that_explodes_or_contains_itself_is_refused() {
    let mut file = Writer::default();
    let cube = manifold(&file.cube(0.0, 1.0));
    let mut shapes = vec![file.representation(&cube, MILLIMETRE)];
    for k in 0..40 {
        shapes.push(file.representation(&[0.0, 2.0].map(|z| mapped(&shapes[k], &level(z))).join(","), MILLIMETRE));
    }
    let text = file.text();
    refused(&text, &["expands to more than"]);
    refused(&text.replace(&format!(",{});", shapes[0]), &format!(",{});", shapes[1])), &["contains itself"]);
}

#[test]
fn names_are_decoded_and_blank_ones_dropped() {
    let mut file = Writer::default();
    let mut faces = file.cube(0.0, 1.0);
    let names = [r"W\X2\00E4\X0\rme", r"it''s \X\E9\S\i; /* #1 */", "NONE", " ", r"\X4\0001F525\X0\\\", r"C:\X2\no"];
    for (face, name) in faces.iter_mut().zip(names) {
        *face = face.replacen("''", &format!("'{name}'"), 1);
    }
    let brep = sound(&file.solid(&faces), 1.0);
    let found: Vec<_> = brep.faces.iter().map(|face| face.name.as_deref()).collect();
    assert_eq!(found, [Some("Wärme"), Some("it's éé; /* #1 */"), None, None, Some("🔥\\"), Some(r"C:\X2\no")]);
}
