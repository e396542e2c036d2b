//! What the weak form must give on any cut and any refinement.

use super::System;
use crate::kernels::sum_of_products;
use crate::ranks::tests::on_ranks;
use crate::testing::{discretization, embedding, holed, model, noise, refine_at_random, seeded, shared_embedding};
use proptest::prelude::*;

fn system(dimension: usize, degree: usize, degrees: f64, picks: &[usize], problem: &str) -> System {
    let model = model(&(holed(dimension, degrees).0 + problem));
    let mut embedding = embedding(&model, 3, 4);
    refine_at_random(&mut embedding, picks, degree);
    let discretization = discretization(embedding, degree);
    let equation =
        crate::study::equation(&model, model.problem.as_ref().unwrap(), &discretization, None, true).unwrap();
    System::assemble(&discretization, &equation, &mut Vec::new()).unwrap()
}

/// The form of two splines.
fn form(system: &System, mut u: Vec<f64>, mut v: Vec<f64>) -> f64 {
    let mut product = vec![0.0; u.len()];
    [&mut u, &mut v].into_iter().for_each(|spline| system.matrix.extraction.expand(spline));
    system.matrix.product(&u, &mut product);
    sum_of_products(&product, &v)
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn the_form_of_a_constant_is_its_reaction_and_its_film(
        dimension in 2..=3usize,
        degrees in 1.0..89.0,
        picks in prop::collection::vec(0..10_000usize, 0..3),
    ) {
        let problem = "problem.reaction = 2\nboundary = [{ robin = { coefficient = 3, ambient = 0 } }]";
        let (system, (_, volume, area)) = (system(dimension, 2, degrees, &picks, problem), holed(dimension, degrees));
        let ones = vec![1.0; system.matrix.len()];
        prop_assert!((form(&system, ones.clone(), ones) - 2.0 * volume - 3.0 * area).abs() < 1e-7);
    }

    /// Each rank finds the rows of its own functions from its window alone.
    #[test]
    fn ranks_together_have_the_form_of_the_whole(count in 2..=7usize, degree in 1..=3usize, degrees in 1.0..89.0) {
        let (text, volume, area) = holed(2, degrees);
        let model = model(&(text + "problem.reaction = 2\nboundary = [{ robin = { coefficient = 3, ambient = 0 } }]"));
        let found = on_ranks(count, |ranks| {
            let mut embedding = shared_embedding(&model, 40, 4, ranks);
            for level in 0..3 {
                let cut = embedding.own_touched().filter(|&leaf| leaf.level == level && embedding.bounds(leaf).max.y < 0.6);
                embedding.refine(cut.map(|leaf| embedding.element_of(leaf)).collect(), degree)?;
            }
            let discretization = discretization(embedding, degree);
            let equation = crate::study::equation(&model, model.problem.as_ref().unwrap(), &discretization, None, true)?;
            let system = System::assemble(&discretization, &equation, &mut Vec::new())?;
            let (ones, mut product) = (vec![1.0; system.matrix.len()], vec![0.0; system.matrix.len()]);
            system.matrix.product(&ones, &mut product);
            let window: usize = discretization.embedding.partition.window.iter().map(|layers| layers.len()).product();
            Ok((system.share().dot(&product, &ones), discretization.pieces.len(), window))
        });
        for (form, pieces, window) in found.into_iter().map(Result::unwrap) {
            prop_assert!((form - 2.0 * volume - 3.0 * area).abs() < 1e-7);
            prop_assert!(pieces == 1 && window < 40 * 40);
        }
    }

    #[test]
    fn nitsches_form_is_symmetric_and_positive(
        degree in 1..=4usize,
        degrees in 1.0..89.0,
        picks in prop::collection::vec(0..10_000usize, 0..4),
    ) {
        let problem = "problem.conductivity = [[2, 1], [1, '3 + x']]\nboundary = [{ dirichlet = 0 }]";
        let system = system(2, degree, degrees, &picks, problem);
        let [u, v] = [1, 2].map(|seed| noise(seed, system.matrix.len()));
        let energy = form(&system, u.clone(), u.clone());
        prop_assert!(energy > 0.0);
        prop_assert!((form(&system, u.clone(), v.clone()) - form(&system, v, u)).abs() < 1e-11 * energy);
    }
}
