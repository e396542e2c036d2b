//! The contracts of the space.

use crate::discretization::Discretization;
use crate::embed::Element;
use crate::geometry::Point;
use crate::lattice::positions;
use crate::testing::{discretization, embedding, holed, model, noise, refine_at_random, seeded};
use proptest::prelude::*;

const SQUARE: &str = "geometry = { solid = 'a', shapes.a.box = { min = [0, 0], max = [1, 1] } }";

fn refined(dimension: usize, degree: usize, degrees: f64, picks: &[usize], grading: usize) -> Discretization {
    let mut embedding = embedding(&model(&holed(dimension, degrees).0), 4, 5);
    refine_at_random(&mut embedding, picks, grading);
    discretization(embedding, degree)
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn the_functions_sum_to_one(
        (dimension, degree) in prop_oneof![(Just(2usize), 1..=8usize), (Just(3usize), 1..=3usize)],
        degrees in 0.0..90.0,
        picks in prop::collection::vec(0..10_000usize, 0..4),
    ) {
        let discretization = refined(dimension, degree, degrees, &picks, 1);
        let extraction = &discretization.space.extraction;
        let mut ones: Vec<f64> = extraction.status.iter().map(|&status| f64::from(u8::from(status == crate::linear::Status::Active))).collect();
        extraction.expand(&mut ones);
        for leaf in discretization.embedding.leaves() {
            let [value, ..] = discretization.evaluate(leaf, &ones, &[discretization.embedding.bounds(leaf).center()]);
            prop_assert!((value[0] - 1.0).abs() < 1e-12);
        }
    }

    #[test]
    fn a_spline_stays_the_same_when_it_is_carried_to_a_finer_space(
        (dimension, degree) in prop_oneof![(Just(2usize), 1..=4usize), (Just(3usize), 1..=2usize)],
        degrees in 0.0..90.0,
        picks in prop::collection::vec(0..10_000usize, 1..5),
    ) {
        let [old, new] = [picks.len() / 2, picks.len()].map(|count| refined(dimension, degree, degrees, &picks[..count], 1));
        let mut spline = noise(degree, old.space.len());
        old.space.extraction.expand(&mut spline);
        let mut carried = new.space.carried_over(&old.space, &spline);
        new.space.extraction.expand(&mut carried);
        for leaf in new.embedding.leaves() {
            let mut lineage = std::iter::successors(Some(leaf), |&own| (own.level > 0).then(|| new.embedding.parent(own)));
            let before = lineage.find_map(|own| old.embedding.named(new.embedding.name(own))).unwrap();
            let point = [new.embedding.bounds(leaf).center()];
            prop_assert!((new.evaluate(leaf, &carried, &point)[0][0] - old.evaluate(before, &spline, &point)[0][0]).abs() < 1e-10);
        }
    }

    #[test]
    fn a_spline_is_smooth_across_the_borders_of_levels(
        degree in 1..=4usize,
        degrees in 0.0..90.0,
        grading in 0..3usize,
        picks in prop::collection::vec(0..10_000usize, 1..5),
    ) {
        let discretization = refined(2, degree, degrees, &picks, grading);
        let (embedding, mut spline) = (&discretization.embedding, noise(degree, discretization.space.len()));
        discretization.space.extraction.expand(&mut spline);
        for leaf in embedding.leaves().filter(|&leaf| embedding.geometry(leaf).is_none()) {
            let bounds = embedding.bounds(leaf);
            for (x, y) in [(0.0, 0.3), (1.0, 0.3), (0.3, 0.0), (0.3, 1.0)] {
                let point = bounds.min + bounds.size().component_mul(&Point::new(x, y, 0.0));
                let beyond = embedding.locate(&(point + 1e-6 * (point - bounds.center())), 1e-12).unwrap();
                let [own, other] = [leaf, beyond].map(|cell| discretization.evaluate(cell, &spline, &[point]));
                let continuous = if degree == 1 { 1 } else { 3 };
                prop_assert!((0..continuous).all(|k| (own[k][0] - other[k][0]).abs() < 1e-9), "{own:?} {other:?}");
            }
        }
    }
}

#[test]
fn a_refined_corner_trades_its_functions_for_their_children() {
    for degree in 1..=4 {
        let mut embedding = embedding(&model(SQUARE), 8, 1);
        embedding
            .refine(positions([0..3, 0..3, 0..1]).map(|position| Element { level: 0, position }).collect(), degree)
            .unwrap();
        // At an open end, n elements wholly hold n B-splines of any degree.
        assert_eq!(discretization(embedding, degree).space.unknowns(), (8 + degree).pow(2) - 3 * 3 + 6 * 6);
    }
}

#[test]
fn functions_that_span_a_slit_are_split() {
    let halves = model(
        "geometry.solid = 'a + b'
        geometry.shapes = { a.box = { min = [0, 0], max = [1, 0.49] }, b.box = { min = [0, 0.51], max = [1, 1] } }",
    );
    // Each half meets three of the five rows of elements.
    assert_eq!(discretization(embedding(&halves, 5, 0), 2).space.unknowns(), 2 * (3 + 2) * (5 + 2));
}
