//! The contracts of the cut and of the hierarchy, against closed forms.

use super::{Embedding, Fragment, Pieces};
use crate::geometry::Point;
use crate::lattice::positions;
use crate::testing::{embedding, holed, model, refine_at_random, seeded};
use proptest::prelude::*;

fn measures(embedding: &Embedding) -> (f64, f64) {
    let fragments = embedding.touched.iter().flat_map(|&leaf| embedding.fragments(leaf));
    (embedding.leaves().map(|leaf| embedding.volume(leaf)).sum(), fragments.map(Fragment::area).sum())
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn the_leaves_cover_the_domain_once(
        dimension in 2..=3usize,
        degrees in prop_oneof![Just(0.0), 0.0..90.0],
        cells in 2..6usize,
        picks in prop::collection::vec(0..10_000usize, 0..5),
    ) {
        let (text, volume, area) = holed(dimension, degrees);
        let mut embedding = embedding(&model(&text), cells, 5);
        refine_at_random(&mut embedding, &picks, 1);
        let found = measures(&embedding);
        prop_assert!((found.0 - volume).abs() < 1e-9 && (found.1 - area).abs() < 1e-7, "{found:?}");
        prop_assert!(embedding.defect() < 1e-6);
        prop_assert_eq!(Pieces::new(&embedding, 0).len(), 1);
    }

    #[test]
    fn nothing_coarser_lies_near_a_refined_element(
        degrees in 0.0..90.0,
        grading in 1..4usize,
        picks in prop::collection::vec(0..10_000usize, 1..8),
    ) {
        let mut embedding = embedding(&model(&holed(2, degrees).0), 5, 8);
        refine_at_random(&mut embedding, &picks, grading);
        for (level, own) in embedding.levels.iter().enumerate() {
            for (at, _) in own.entries().filter(|(_, cell)| cell.refined) {
                let near = [0, 1, 2].map(|d| at[d].saturating_sub(grading)..(at[d] + grading + 1).min(own.grid.cells[d]));
                prop_assert!(positions(near).flat_map(|near| embedding.leaves_over(level, near)).all(|leaf| leaf.level == level));
            }
        }
    }

    #[test]
    fn a_point_is_found_if_it_is_in_the_domain(x in -0.1..1.1f64, y in -0.1..1.1f64, picks in prop::collection::vec(0..10_000usize, 0..5)) {
        let mut embedding = embedding(&model(&holed(2, 0.0).0), 3, 5);
        refine_at_random(&mut embedding, &picks, 2);
        let (point, is_inside) = (Point::new(x, y, 0.0), (x - 0.45).hypot(y - 0.5) > 0.3 && (x - 0.5).abs().max((y - 0.5).abs()) < 0.5);
        let leaf = embedding.locate(&point, 1e-9);
        prop_assert_eq!(leaf.is_some(), is_inside);
        prop_assert!(leaf.is_none_or(|leaf| embedding.element_bounds(leaf).distance(&point) < 1e-9));
    }
}

#[test]
fn each_level_around_a_point_costs_the_same_few_cells() {
    let (text, volume, _) = holed(3, 0.0);
    let (mut embedding, on_the_hole) = (embedding(&model(&text), 4, 20), Point::new(0.55, 0.7, 0.7));
    for _ in 0..20 {
        let leaf = embedding.locate(&on_the_hole, 1e-9).unwrap();
        embedding.refine(vec![embedding.element_of(leaf)], 1).unwrap();
    }
    assert_eq!(embedding.levels.len(), 21);
    assert!(embedding.levels.iter().all(|level| level.cells.len() <= 6usize.pow(3)));
    assert!((measures(&embedding).0 - volume).abs() < 1e-9);
}

#[test]
fn plates_that_share_their_elements_are_two_pieces() {
    let plates = model(
        "geometry.solid = 'a + b'
        geometry.shapes = { a.box = { min = [0, 0], max = [1, 0.1] }, b.box = { min = [0, 0.11], max = [1, 0.3] } }",
    );
    let embedding = embedding(&plates, 2, 0);
    assert_eq!([0, 1].map(|reach| Pieces::new(&embedding, reach).len()), [2, 1]);
    assert_eq!(embedding.leaves().count(), 6);
}

#[test]
fn a_sliver_joins_the_cell_beside_it() {
    let step = model(
        "geometry.solid = 'a + b'
        geometry.shapes = { a.box = { min = [0, 0], max = [0.5, 1] }, b.box = { min = [0, 0], max = [1, 0.500001] } }",
    );
    let embedding = embedding(&step, 2, 0);
    assert_eq!(embedding.leaves().count(), 3);
    assert!((measures(&embedding).0 - 0.7500005).abs() < 1e-13);
}
