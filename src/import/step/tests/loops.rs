//! Loops whose edges do not follow each other as they are written.

use super::writer::*;
use super::{measures, read, solid, surfaces};
use std::f64::consts::PI;

/// Three quarters of a cylinder of radius 2 and height 3, cut off by a chord.
/// Its arcs may have their vertices `swapped`, and one use of a straight edge may be `reversed`.
fn chopped_can(swapped: [bool; 2], reversed: bool) -> String {
    let mut file = Writer::default();
    let [low, high] = [0.0, 3.0].map(|z| [[2.0, 0.0, z], [0.0, -2.0, z]].map(|at| file.vertex(at)));
    let mut straight = |from: &str, to: &str| file.edge(from, to, &line([0.0; 3], [1.0, 0.0, 0.0]));
    let [first, last] = [0, 1].map(|k| straight(&low[k], &high[k]));
    let chords = [&low, &high].map(|ends| straight(&ends[1], &ends[0]));
    let arcs = [(0, &low), (1, &high)].map(|(k, ends)| {
        let (circle, start) = (format!("{{CIRCLE('',{},2.)}}", level(3.0 * k as f64)), usize::from(swapped[k]));
        file.edge(&ends[start], &ends[1 - start], &circle)
    });
    let flat = format!("{{PLANE('',{})}}", frame([2.0, 0.0, 0.0], [1.0, -1.0, 0.0], [0.0, 0.0, 1.0]));
    let wall = bound(&[(&arcs[0], true), (&last, true), (&arcs[1], false), (&first, false)]);
    let cut = bound(&[(&chords[0], true), (&last, reversed), (&chords[1], false), (&first, true)]);
    file.solid(&[
        face_with(&wall, &surfaces::walls()[0].0, true),
        face_with(&cut, &flat, true),
        face_with(&bound(&[(&arcs[0], false), (&chords[0], false)]), &plane(0.0), false),
        face_with(&bound(&[(&arcs[1], true), (&chords[1], true)]), &plane(3.0), true),
    ])
}

#[test]
fn edges_that_run_against_their_loops_are_turned() {
    let faults = [([false; 2], false, 0), ([true, false], false, 1), ([true; 2], false, 1), ([false; 2], true, 1)];
    for (swapped, reversed, warnings) in faults {
        let brep = solid(&chopped_can(swapped, reversed), 9.0 * PI + 6.0);
        assert!(brep.warnings.len() == warnings && brep.warnings.iter().all(|said| said.contains("against its loop")));
    }
}

#[test]
fn a_circle_between_two_vertices_at_one_place_is_whole() {
    for slit in [1e-9, -1e-9, 1e-5] {
        let mut file = Writer::default();
        let [low, high] = [0.0, 3.0].map(|z| {
            let [from, to] = [0.0, slit].map(|y| file.vertex([2.0, y, z]));
            file.edge(&from, &to, &format!("{{CIRCLE('',{},2.)}}", level(z)))
        });
        let wall = face(&[(&low, true), (&high, false)], &surfaces::walls()[0].0, true);
        let text =
            file.solid(&[wall, face(&[(&low, false)], &plane(0.0), false), face(&[(&high, true)], &plane(3.0), true)]);
        assert!((measures(&read(text.as_bytes()).unwrap(), 1e-9).0 - 12.0 * PI).abs() < 1e-9 + 20.0 * slit.abs());
    }
}

/// A quarter of the solid under a horn torus of radius 1, as a spline. Its apex is a cusp, which one edge misses.
#[test]
fn an_edge_may_pass_the_others_at_a_cusp() {
    for tilt in [0.0, 1e-6, -1e-6, 1e-4, -1e-4] {
        let mut file = Writer::default();
        let [apex, origin, a, b] =
            [[0.0, 0.0, 1.0], [0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]].map(|at| file.vertex(at));
        let mut arc = |from: &str, to: &str, center: [f64; 3], axis: [f64; 3], x: [f64; 3]| {
            file.edge(from, to, &format!("{{CIRCLE('',{},1.)}}", frame(center, axis, x)))
        };
        let rim = arc(&a, &b, [0.0; 3], [0.0, 0.0, 1.0], [1.0, 0.0, 0.0]);
        let first = arc(&apex, &a, [1.0, 0.0, 1.0], [0.0, -1.0, tilt], [1.0, 0.0, 0.0]);
        let second = arc(&apex, &b, [0.0, 1.0, 1.0], [1.0, 0.0, tilt], [0.0, 1.0, 0.0]);
        let [up, along_x, along_y] = [&apex, &a, &b].map(|to| file.edge(&origin, to, &line([0.0; 3], [1.0; 3])));
        let row = |r: f64, z: f64| points([[r, 0.0, z], [r, r, z], [0.0, r, z]]);
        let (net, w) = ([row(0.0, 1.0), row(0.0, 0.0), row(1.0, 0.0)].join(","), 0.5f64.sqrt());
        let horn = format!(
            "{{(B_SPLINE_SURFACE(2,2,({net}),.UNSPECIFIED.,.F.,.F.,.F.)BEZIER_SURFACE()\
            RATIONAL_B_SPLINE_SURFACE(((1.,{w},1.),({w},0.5,{w}),(1.,{w},1.)))REPRESENTATION_ITEM(''))}}"
        );
        let side = |normal: [f64; 3]| format!("{{PLANE('',{})}}", frame([0.0; 3], normal, [0.0, 0.0, 1.0]));
        let text = file.solid(&[
            face_with(&bound(&[(&first, true), (&rim, true), (&second, false)]), &horn, true),
            face_with(&bound(&[(&along_x, true), (&first, false), (&up, false)]), &side([0.0, -1.0, 0.0]), true),
            face_with(&bound(&[(&up, true), (&second, true), (&along_y, false)]), &side([-1.0, 0.0, 0.0]), true),
            face_with(&bound(&[(&along_y, true), (&rim, false), (&along_x, false)]), &plane(0.0), false),
        ]);
        let volume = measures(&read(text.as_bytes()).unwrap(), 1e-7).0;
        assert!((volume - PI / 4.0 * (5.0 / 3.0 - PI / 2.0)).abs() < 1e-9 + tilt.abs(), "{tilt}: {volume}");
    }
}

/// Half of a horn torus, whose two circles touch on the axis. Each leaves that point at one pole and returns at the other.
#[test]
fn the_poles_of_a_horn_torus_are_told_apart() {
    let mut file = Writer::default();
    let middle = file.vertex([0.0; 3]);
    let [first, last] = [1.0, -1.0].map(|x| frame([x, 0.0, 0.0], [0.0, -1.0, 0.0], [1.0, 0.0, 0.0]));
    let rims = [&first, &last].map(|place| file.edge(&middle, &middle, &format!("{{CIRCLE('',{place},1.)}}")));
    let torus = format!("{{TOROIDAL_SURFACE('',{},1.,1.)}}", level(0.0));
    let cap = |rim: &str| face(&[(rim, true)], &format!("{{PLANE('',{first})}}"), true);
    let skin = face_with(&bound(&[(&rims[0], false), (&rims[1], false)]), &torus, true);
    let brep = solid(&file.solid(&[skin, cap(&rims[0]), cap(&rims[1])]), PI * PI);
    assert!(brep.warnings.is_empty() && brep.bounds().min.y > -1e-9);
}
