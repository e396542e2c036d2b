//! Every kind of curve and surface, and the ways in which faces lie on them.

use super::writer::*;
use super::{measures, read, sound};
use std::f64::consts::{FRAC_1_SQRT_2, PI};

const X: [f64; 3] = [1.0, 0.0, 0.0];
const Y: [f64; 3] = [0.0, 1.0, 0.0];
const Z: [f64; 3] = [0.0, 0.0, 1.0];

fn extrusion(curve: &str) -> String {
    format!("{{SURFACE_OF_LINEAR_EXTRUSION('',{curve},{{VECTOR('',{},2.5)}})}}", direction(Z))
}

fn revolution(curve: &str) -> String {
    format!("{{SURFACE_OF_REVOLUTION('',{curve},{{AXIS1_PLACEMENT('',{},$)}})}}", point([0.0; 3]))
}

fn trimmed(curve: &str, from: f64, to: f64, forward: bool) -> String {
    format!(
        "{{TRIMMED_CURVE('',{curve},(PARAMETER_VALUE({from:?})),(PARAMETER_VALUE({to:?})),{},.PARAMETER.)}}",
        flag(forward)
    )
}

fn composite(segments: &[(String, bool)]) -> String {
    let segment =
        |(curve, same): &(String, bool)| format!("{{COMPOSITE_CURVE_SEGMENT(.CONTINUOUS.,{},{curve})}}", flag(*same));
    format!("{{COMPOSITE_CURVE('',({}),.F.)}}", segments.iter().map(segment).collect::<Vec<_>>().join(","))
}

fn cylinder(radius: f64) -> String {
    format!("{{CYLINDRICAL_SURFACE('',{},{radius:?})}}", level(0.0))
}

/// A cylinder of rational Bézier pieces whose last row of points misses the first by `slit`.
fn spline_cylinder(radius: f64, slit: f64) -> String {
    let weight = |k: u8| if k.is_multiple_of(2) { 1.0 } else { FRAC_1_SQRT_2 };
    let row = |k: u8| {
        let (sin, cos) = (f64::from(k) * PI / 4.0 + 0.5).sin_cos();
        let reach = radius / weight(k) + slit * f64::from(k / 8);
        points([-1.0, 3.0].map(|z| [reach * cos, reach * sin, z]))
    };
    let rows: Vec<String> = (0..9).map(row).collect();
    let weights: Vec<String> = (0..9).map(|k| format!("({0:?},{0:?})", weight(k))).collect();
    format!(
        "{{(BEZIER_SURFACE()BOUNDED_SURFACE()B_SPLINE_SURFACE(2,1,({}),.UNSPECIFIED.,.T.,.F.,.F.)\
        GEOMETRIC_REPRESENTATION_ITEM()RATIONAL_B_SPLINE_SURFACE(({}))REPRESENTATION_ITEM('')SURFACE())}}",
        rows.join(","),
        weights.join(",")
    )
}

/// The same cylinder in many forms, each with whether its normal points outward.
pub(super) fn walls() -> Vec<(String, bool)> {
    let circle = |radius: f64| format!("{{CIRCLE('',{},{radius:?})}}", level(1.0));
    let offset = |surface: &str, distance: f64| format!("{{OFFSET_SURFACE('',{surface},{distance:?},.F.)}}");
    let halves = [(trimmed(&circle(2.0), 10.0, 200.0, true), true), (trimmed(&circle(2.0), 10.0, 200.0, false), false)];
    let doubling = format!("{{CARTESIAN_TRANSFORMATION_OPERATOR_3D('','',$,$,$,{},2.,$)}}", point([0.0; 3]));
    vec![
        (cylinder(2.0), true),
        (extrusion(&circle(2.0)), true),
        (extrusion(&trimmed(&circle(2.0), 360.0, 0.0, false)), false),
        (extrusion(&composite(&halves)), true),
        (extrusion(&format!("{{OFFSET_CURVE_3D('',{},0.5,.F.,{})}}", circle(2.5), direction(Z))), true),
        (revolution(&line([0.0, 2.0, 7.0], [0.0, 0.0, -1.0])), false),
        (revolution(&format!("{{POLYLINE('',{})}}", points([0.0, 1.0, 3.0].map(|z| [-2.0, 0.0, z])))), true),
        (spline_cylinder(2.0, 0.0), true),
        (offset(&cylinder(1.5), 0.5), true),
        (offset(&offset(&extrusion(&circle(3.0)), -0.25), -0.75), true),
        (offset(&revolution(&line([0.0, -3.0, 0.0], [0.0, 0.0, -1.0])), 1.0), false),
        (offset(&spline_cylinder(1.5, 0.0), 0.5), true),
        (format!("{{RECTANGULAR_TRIMMED_SURFACE('',{},0.,360.,3.,0.,.T.,.F.)}}", cylinder(2.0)), false),
        (format!("{{SURFACE_REPLICA('',{},{doubling})}}", cylinder(1.0)), true),
    ]
}

#[test]
fn a_cylinder_without_a_seam_is_the_same_in_every_form() {
    for (wall, outward) in walls() {
        let mut file = Writer::default();
        let faces = file.can(&wall, outward);
        let area = measures(&sound(&file.solid(&faces), 12.0 * PI), 1e-11).1;
        assert!((area / (20.0 * PI) - 1.0).abs() < 1e-11, "{wall}");
    }
}

#[test]
fn a_cylinder_takes_four_plain_sheets() {
    let mut file = Writer::default();
    let faces = file.can(&cylinder(2.0), true);
    let wall = &sound(&file.solid(&faces), 12.0 * PI).faces[0];
    assert_eq!((wall.kind, wall.sheets.len(), wall.skirts.len()), ("cylinder", 4, 0));
    assert!(wall.sheets.iter().flat_map(|sheet| &sheet.region).all(|trim| trim.degree() == 1));
}

#[test]
fn gaps_cost_accuracy_of_their_own_order_and_leave_no_leak() {
    for gap in [1e-9, 1e-6, 1e-4, 5e-3] {
        let tilted = format!("{{CYLINDRICAL_SURFACE('',{},2.)}}", frame([gap, 0.0, 0.0], [0.0, gap / 3.0, 1.0], X));
        for wall in [cylinder(2.0 - gap), tilted, spline_cylinder(2.0 + gap, 0.0), spline_cylinder(2.0, gap / 100.0)] {
            let mut file = Writer::default();
            let faces = file.can(&wall, true);
            let brep = read(file.solid(&faces).as_bytes()).unwrap();
            let volume = measures(&brep, 1e-11 + 1e-6 * gap).0;
            assert!((volume / (12.0 * PI) - 1.0).abs() < 1.1 * gap, "{gap}: {volume}");
            assert!(brep.gap < 2.0 * gap && (brep.gap > 0.9 * gap || wall.contains("BEZIER")), "{gap}: {}", brep.gap);
        }
    }
}

/// The volume of a sphere's cap.
fn cap(radius: f64, height: f64) -> f64 {
    PI * height * height * (radius - height / 3.0)
}

#[test]
fn a_face_bounded_by_one_circle_reaches_its_pole() {
    let cone = |z: f64, axis: f64, radius: f64| {
        format!("{{CONICAL_SURFACE('',{},{radius:?},45.)}}", frame([0.0, 0.0, z], [0.0, 0.0, axis], X))
    };
    let sphere = |axis: [f64; 3]| format!("{{SPHERICAL_SURFACE('',{},5.)}}", frame([0.0, 0.0, 4.0], axis, Y));
    let meridian = |kind: &str| format!("{{{kind}}}").replace('@', &frame([0.0, 0.0, 4.0], Y, [0.0, 0.0, -1.0]));
    let domes = [
        (cone(0.0, -1.0, 3.0), true, 9.0 * PI),
        (cone(3.0, -1.0, 0.0), true, 9.0 * PI),
        // The part beyond the apex.
        (cone(4.0, 1.0, 1.0), true, 9.0 * PI),
        (revolution(&line([3.0, 0.0, 0.0], [-1.0, 0.0, 1.0])), true, 9.0 * PI),
        (sphere(Z), true, cap(5.0, 9.0)),
        (sphere([0.6, 0.0, -0.8]), true, cap(5.0, 9.0)),
        (revolution(&trimmed(&meridian("CIRCLE('',@,5.)"), 0.0, 180.0, true)), true, cap(5.0, 9.0)),
        (revolution(&trimmed(&meridian("PARABOLA('',@,0.5625)"), 0.0, 3.0, true)), false, 18.0 * PI),
    ];
    for (dome, outward, volume) in domes {
        let mut file = Writer::default();
        let rim = file.circle(3.0, 0.0);
        sound(
            &file.solid(&[face(&[(&rim, true)], &dome, outward), face(&[(&rim, false)], &plane(0.0), false)]),
            volume,
        );
    }
}

#[test]
fn a_degenerate_edge_at_an_apex_is_ignored() {
    for radius in [0.0, 1e-10] {
        let mut file = Writer::default();
        let (apex, rim) = (file.circle(radius, 0.0), file.circle(3.0, 3.0));
        let wall =
            face(&[(&apex, true), (&rim, false)], &format!("{{CONICAL_SURFACE('',{},0.,45.)}}", level(0.0)), true);
        sound(&file.solid(&[wall, face(&[(&rim, true)], &plane(3.0), true)]), 9.0 * PI);
    }
}

#[test]
fn closed_surfaces_need_no_edges() {
    let vertex_loop =
        format!("{{FACE_BOUND('',{{VERTEX_LOOP('',{{VERTEX_POINT('',{})}})}},.T.)}}", point([0.0, 0.0, 2.0]));
    let sphere = format!("{{SPHERICAL_SURFACE('',{},2.)}}", level(0.0));
    let torus = |kind: &str, rest: &str| format!("{{{kind}TOROIDAL_SURFACE('',{},{rest})}}", level(0.0));
    // A segment of a circle of radius 5, cut 3 from its centre, is turned about its chord.
    let lemon = 2.0 * PI * (2.0 / 3.0 * 64.0 - 3.0 * (25.0 * 0.6f64.acos() - 12.0));
    for (bounds, surface, outward, volume) in [
        (vertex_loop.as_str(), sphere.clone(), true, 32.0 * PI / 3.0),
        ("", sphere, true, 32.0 * PI / 3.0),
        ("", torus("", "3.,1."), true, 6.0 * PI * PI),
        ("", torus("", "2.,2."), true, 16.0 * PI * PI),
        ("", torus("DEGENERATE_", "3.,5.,.T."), true, 150.0 * PI * PI + lemon),
        ("", torus("DEGENERATE_", "3.,5.,.F."), false, lemon),
        ("", torus("", "-3.,5."), true, lemon),
    ] {
        sound(&Writer::default().solid(&[face_with(bounds, &surface, outward)]), volume);
    }
}

#[test]
fn a_band_of_a_spindle_torus_is_found_with_either_normal() {
    // The integral of (sqrt(25 - z²) - 3)² from -3 to 3.
    let volume = PI * (34.0 * 6.0 - 18.0 - 6.0 * (12.0 + 25.0 * 0.6f64.asin()));
    for same_sense in [false, true] {
        let mut file = Writer::default();
        let (low, high) = (file.circle(1.0, -3.0), file.circle(1.0, 3.0));
        let lemon = format!("{{DEGENERATE_TOROIDAL_SURFACE('',{},3.,5.,.F.)}}", level(0.0));
        let wall = face(&[(&low, true), (&high, false)], &lemon, same_sense);
        let ends = [face(&[(&low, false)], &plane(-3.0), false), face(&[(&high, true)], &plane(3.0), true)];
        sound(&file.solid(&[&[wall][..], &ends].concat()), volume);
    }
}

#[test]
fn a_seam_says_which_band_of_a_torus_is_meant() {
    for forward in [true, false] {
        let mut file = Writer::default();
        let vertices = [file.vertex([4.0, 0.0, 0.0]), file.vertex([2.0, 0.0, 0.0])];
        let [outer, inner] = [(0, 4.0), (1, 2.0)].map(|(k, radius)| {
            file.edge(&vertices[k], &vertices[k], &format!("{{CIRCLE('',{},{radius:?})}}", level(0.0)))
        });
        let tube = format!("{{CIRCLE('',{},1.)}}", frame([3.0, 0.0, 0.0], [0.0, -1.0, 0.0], X));
        let seam = file.edge(&vertices[0], &vertices[1], &tube);
        let bounds = bound(&[(&outer, forward), (&seam, true), (&inner, !forward), (&seam, false)]);
        let top = face_with(&bounds, &format!("{{TOROIDAL_SURFACE('',{},3.,1.)}}", level(0.0)), true);
        let base = face(&[(&outer, false), (&inner, true)], &plane(0.0), false);
        assert!(sound(&file.solid(&[top, base]), 3.0 * PI * PI).bounds().min.z > -1e-12);
    }
}

#[test]
fn an_edge_may_pass_through_both_poles() {
    let mut file = Writer::default();
    let ellipse = |normal: [f64; 3]| format!("{{ELLIPSE('',{},3.,2.)}}", frame([0.0; 3], normal, [0.0, 0.0, -1.0]));
    let rim = file.ring([0.0, 2.0 * 0.6, 3.0 * 0.8], &ellipse(X));
    let shell = face(&[(&rim, true)], &revolution(&trimmed(&ellipse(Y), 0.0, 180.0, true)), true);
    let cut = face(&[(&rim, false)], &format!("{{PLANE('',{})}}", frame([0.0; 3], X, Y)), false);
    sound(&file.solid(&[shell, cut]), 8.0 * PI);
}

#[test]
fn prisms_stand_on_every_kind_of_curve() {
    let diamond = |z: f64| [[1.0, 0.0, z], [0.0, 1.0, z], [-1.0, 0.0, z], [0.0, -1.0, z]];
    let cycle = |z: f64, count: usize| points(diamond(z).into_iter().cycle().take(count));
    let spline =
        |kind: &str, degree: u8, points: String| format!("{{{kind}('',{degree},{points},.UNSPECIFIED.,.T.,.F.)}}");
    let chord = |from: [f64; 3], to: [f64; 3]| (format!("{{POLYLINE('',{})}}", points([from, to])), true);
    let (cosh, sinh) = (1f64.cosh(), 1f64.sinh());
    let curves = |z: f64| {
        let conic = |kind: &str, sizes: &str| {
            (trimmed(&format!("{{{kind}('',{},{sizes})}}", level(z)), -1.0, 1.0, false), true)
        };
        let arch = points([[1.0, 0.0, z], [0.0, 2.0, z], [-1.0, 0.0, z], [0.0, 0.0, z], [1.0, 0.0, z]]);
        let turned = |(curve, _): (String, bool)| {
            (curve.replace("(-1.0)),(PARAMETER_VALUE(1.0", "(1.0)),(PARAMETER_VALUE(-1.0"), true)
        };
        [
            (format!("{{ELLIPSE('',{},1.,3.)}}", level(z)), [0.6, 2.4, z], 3.0 * PI),
            (format!("{{POLYLINE('',{})}}", cycle(z, 5)), [0.25, 0.75, z], 2.0),
            (spline("QUASI_UNIFORM_CURVE", 1, cycle(z, 5)), [1.0, 0.0, z], 2.0),
            (spline("UNIFORM_CURVE", 2, cycle(z, 6)), [0.75, 0.0, z], 5.0 / 3.0),
            (spline("BEZIER_CURVE", 2, arch), [0.0, 1.0, z], 4.0 / 3.0),
            (
                composite(&[turned(conic("PARABOLA", "1.")), chord([1.0, -2.0, z], [1.0, 2.0, z])]),
                [0.0, 0.0, z],
                8.0 / 3.0,
            ),
            (
                composite(&[turned(conic("HYPERBOLA", "1.,1.")), chord([cosh, -sinh, z], [cosh, sinh, z])]),
                [cosh, 0.0, z],
                cosh * sinh - 1.0,
            ),
        ]
    };
    for ((base, start, area), (top, end, _)) in curves(0.0).into_iter().zip(curves(2.0)) {
        let mut file = Writer::default();
        let (low, high) = (file.ring(start, &base), file.ring(end, &top));
        let wall = face(&[(&low, true), (&high, false)], &extrusion(&base), true);
        let ends = [face(&[(&low, false)], &plane(0.0), false), face(&[(&high, true)], &plane(2.0), true)];
        sound(&file.solid(&[&[wall][..], &ends].concat()), 2.0 * area);
    }
}

#[test]
fn an_edge_may_have_only_a_curve_in_parameters() {
    let mut file = Writer::default();
    let trim = "{POLYLINE('',({CARTESIAN_POINT('',(0.,3.))},{CARTESIAN_POINT('',(360.,3.))}))}";
    let pcurve = format!("{{PCURVE('',{},{{DEFINITIONAL_REPRESENTATION('',({trim}),$)}})}}", cylinder(2.0));
    let (low, high) = (file.circle(2.0, 0.0), file.ring([2.0, 0.0, 3.0], &pcurve));
    let wall = face(&[(&low, true), (&high, false)], &cylinder(2.0), true);
    sound(
        &file.solid(&[wall, face(&[(&low, false)], &plane(0.0), false), face(&[(&high, true)], &plane(3.0), true)]),
        12.0 * PI,
    );
}

#[test]
fn exported_shapes_have_their_closed_forms() {
    for (text, volume) in [
        (include_str!("../../../../configs/shapes/cube-minus-cylinder.step"), 1e9 * (1.0 - PI * 0.65 * 0.65 / 4.0)),
        (include_str!("../../../../configs/shapes/ball-nurbs.step"), 4.0 / 3.0 * PI * 0.064),
        (include_str!("../../../../configs/shapes/cone.step"), PI * 0.16 * 0.8 / 3.0),
        (include_str!("../../../../configs/shapes/crossed-cylinders.step"), 16.0 / 3.0 * 0.064),
    ] {
        sound(text, volume);
    }
}
