use super::*;
use crate::geometry::region;
use std::f64::consts::{PI, TAU};

fn polyline(points: &[[f64; 2]]) -> Stroke {
    let mut stroke = Stroke::new("a polyline".into(), None);
    points.windows(2).for_each(|p| stroke.line(Point::new(p[0][0], p[0][1], 0.0), Point::new(p[1][0], p[1][1], 0.0)));
    stroke
}

fn square(low: f64, high: f64) -> Stroke {
    polyline(&[[low, low], [high, low], [high, high], [low, high], [low, low]])
}

fn round(x: f64, y: f64, radius: f64, degrees: [f64; 2]) -> Stroke {
    let mut stroke = Stroke::new("an arc".into(), None);
    stroke.arc_about(Point::new(x, y, 0.0), [Point::x() * radius, Point::y() * radius], degrees);
    stroke
}

fn circle(x: f64, y: f64, radius: f64) -> Stroke {
    round(x, y, radius, [0.0, 360.0])
}

/// The area, once the boundary is seen to be closed bit for bit.
fn area(brep: &Brep) -> f64 {
    let chain: Vec<_> = brep.faces.iter().flat_map(|face| &face.curves).map(|curve| curve.map(|p| p.xy())).collect();
    assert!(region::loose_ends(&chain).is_empty());
    region::area(&chain)
}

/// The same drawing at many angles, some of them mirrored.
fn poses(strokes: &[Stroke]) -> impl Iterator<Item = Vec<Stroke>> {
    (0..72).map(move |k| {
        let (sin, cos) = sin_cos_degrees(f64::from(k) * 5.0);
        let mirror = if k % 3 == 1 { -1.0 } else { 1.0 };
        let mut strokes = strokes.to_vec();
        for stroke in &mut strokes {
            stroke.transform(|p| Point::new(mirror * (cos * p.x - sin * p.y), sin * p.x + cos * p.y, 0.0));
        }
        strokes
    })
}

#[test]
fn order_and_direction_do_not_matter() {
    let strokes = vec![
        polyline(&[[1.0, 1.0], [1.0, 0.0]]),
        round(0.0, 0.0, 0.65, [90.0, 0.0]),
        polyline(&[[0.65, 0.0], [1.0, 0.0]]),
        polyline(&[[0.0, 0.65], [0.0, 1.0], [0.0, 1.0], [1.0, 1.0]]),
    ];
    let brep = enclose(strokes).unwrap();
    let faces: Vec<_> = brep.faces.iter().map(|face| (face.kind, face.curves.len())).collect();
    assert_eq!(faces, [("line", 1), ("arc", 1), ("line", 1), ("line", 1), ("line", 1)]);
    assert!((area(&brep) - (1.0 - PI * 0.65 * 0.65 / 4.0)).abs() < 2e-15);
    assert_eq!(brep.gap, 0.0);
}

#[test]
fn loops_nest_and_touch() {
    let diamond = polyline(&[[0.5, 0.0], [1.0, 0.5], [0.5, 1.0], [0.0, 0.5], [0.5, 0.0]]);
    let spandrel = polyline(&[[1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]);
    for (strokes, expected) in [
        (vec![circle(0.5, 0.5, 0.4), circle(0.3, 0.5, 0.2)], 0.12 * PI),
        (vec![circle(0.5, 0.5, 0.4), round(0.7, 0.5, 0.2, [1e-5, 360.0 + 1e-5])], 0.12 * PI),
        (vec![circle(0.0, 0.0, 2.0), circle(3.0, 4.0, 3.0)], 13.0 * PI),
        (vec![circle(0.5, 0.5, 0.1), square(0.0, 1.0), square(0.2, 0.8)], 0.64 + 0.01 * PI),
        (vec![square(0.0, 1.0), circle(0.5, 0.5, 0.5)], 1.0 - PI / 4.0),
        (vec![square(0.0, 1.0), square(1.0, 3.0)], 5.0),
        (vec![square(0.0, 1.0), diamond], 0.5),
        (vec![spandrel, round(0.0, 0.0, 1.0, [0.0, 90.0])], 1.0 - PI / 4.0),
    ] {
        for posed in poses(&strokes) {
            assert!((area(&enclose(posed).unwrap()) - expected).abs() < 1e-13 * expected.max(1.0));
        }
    }
}

#[test]
fn faults_are_named() {
    let through_corners = polyline(&[[0.3, 0.0], [0.5, 0.5], [0.7, 0.0], [0.5, -0.5], [0.3, 0.0]]);
    for (strokes, word) in [
        (vec![polyline(&[[0.0, 0.0], [1.0, 1.0], [1.0, 0.0], [0.0, 2.0], [0.0, 0.0]])], "crosses itself"),
        (vec![circle(0.0, 0.0, 1.0), circle(1.0, 1.0, 1.0)], "cross"),
        (vec![square(0.0, 1.0), circle(0.5, 0.3, 0.3 + 1e-9)], "cross"),
        (vec![square(0.0, 1.0), through_corners], "cross"),
        (vec![circle(0.0, 0.0, 1.0), round(0.0, 0.0, 1.0, [10.0, 370.0])], "twice"),
        (vec![square(0.0, 1.0), square(0.0, 1.0)], "twice"),
        (vec![square(0.0, 1.0), polyline(&[[0.0, 0.0], [1.0, 0.0]])], "twice"),
        (vec![round(0.0, 0.0, 1.0, [0.0, 359.0])], "gap of 0.0174531"),
    ] {
        for posed in poses(&strokes) {
            let message = enclose(posed).unwrap_err().to_string();
            assert!(message.contains(word), "{message}");
        }
    }
    let message = enclose(vec![square(0.0, 2.0), square(1.0, 3.0)]).unwrap_err().to_string();
    assert!(message.contains("(1, 2)") || message.contains("(2, 1)"), "{message}");
}

#[test]
fn a_small_gap_is_closed_by_moving_the_line() {
    let brep = enclose(vec![round(0.0, 0.0, 1.0, [0.0, 180.0]), polyline(&[[-1.0, 1e-5], [1.0, 0.0]])]).unwrap();
    assert!((brep.gap - 1e-5).abs() < 1e-15 && brep.warnings.len() == 1);
    assert!((area(&brep) - PI / 2.0).abs() < 1e-14);
}

#[test]
fn a_star_of_many_loose_segments_has_its_area() {
    let count = 100_000;
    let corner = |k: usize| {
        let (sin, cos) = (TAU * (k % count) as f64 / count as f64).sin_cos();
        [cos, sin].map(|x| x * (1 + k % 2) as f64)
    };
    let segment = |k: usize| polyline(&[corner(k + k % 2), corner(k + 1 - k % 2)]);
    let brep = enclose((0..count).map(|k| segment(k * 7919 % count)).collect()).unwrap();
    assert!((area(&brep) - count as f64 * (TAU / count as f64).sin()).abs() < 1e-10);
}
