//! What the unit tests share: seeded properties, and small models with closed forms.

use crate::config::Config;
use crate::discretization::{Discretization, Rules};
use crate::embed::{CutOptions, Element, Embedding, Grid, Partition};
use crate::model::Model;
use crate::ranks::Ranks;
use crate::spline::Gaps;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::f64::consts::PI;
use std::path::Path;
use std::sync::Arc;

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

/// Numbers from -1 to 1 without a pattern.
pub(crate) fn noise(seed: usize, count: usize) -> Vec<f64> {
    (0..count).map(|k| ((k * k + 31 * seed + 7) as f64 * 0.618_033_988_75 * (k + seed + 1) as f64).sin()).collect()
}

pub(crate) fn model(text: &str) -> Model {
    let config = Config::parse(text, Path::new("case.toml"), &[]).unwrap();
    let mut model = Model::bare(crate::import::load(&config.geometry, &config.folder).unwrap());
    model.pose(&config, &mut Vec::new()).unwrap();
    model
}

/// A turned square or cube with a round hole: its config, its volume and its area.
pub(crate) fn holed(dimension: usize, degrees: f64) -> (String, f64, f64) {
    let (shapes, axis, volume, area) = match dimension {
        2 => (
            "a.box = { min = [0, 0], max = [1, 1] }, b.disk = { center = [0.45, 0.5], radius = 0.3 }",
            "",
            0.09,
            4.0 + 0.6 * PI,
        ),
        _ => (
            "a.box = { min = [0, 0, 0], max = [1, 1, 1] }, b.sphere = { center = [0.45, 0.5, 0.5], radius = 0.3 }",
            ", axis = [1, 2, 3]",
            0.036,
            6.0 + 0.36 * PI,
        ),
    };
    let text = format!(
        "geometry = {{ solid = 'a - b', shapes = {{ {shapes} }}, rotate = {{ degrees = {degrees}{axis} }} }}\n"
    );
    (text, 1.0 - volume * PI, area)
}

/// On a grid of so many cells along each axis, to an accuracy of 1e-10.
pub(crate) fn embedding(model: &Model, cells: usize, depth: usize) -> Embedding {
    shared_embedding(model, cells, depth, Ranks::default())
}

/// The same as a rank holds it, for degrees up to 3.
pub(crate) fn shared_embedding(model: &Model, cells: usize, depth: usize, ranks: Ranks) -> Embedding {
    let dimension = model.brep.dimension;
    let grid = Grid { dimension, bounds: model.bounds, cells: [cells, cells, if dimension == 3 { cells } else { 1 }] };
    let options = CutOptions {
        tolerance: 1e-10,
        depth,
        geometry_degree: None,
        straighten: false,
        stabilized: true,
        keep_outlines: false,
    };
    let partition = Partition::estimated(ranks, &model.boundary(), &grid, &options, 3);
    Embedding::new(&model.boundary(), grid, &options, partition).unwrap()
}

/// Refines the leaves that some numbers pick, one after another.
pub(crate) fn refine_at_random(embedding: &mut Embedding, picks: &[usize], grading: usize) {
    for pick in picks {
        let finest = embedding.levels.len().saturating_sub(2);
        let leaves: Vec<Element> =
            embedding.leaves().filter(|leaf| leaf.level >= finest).map(|leaf| embedding.element_of(leaf)).collect();
        let first = pick % leaves.len();
        embedding.refine(leaves[first..].iter().take(6).copied().collect(), grading).unwrap();
    }
}

pub(crate) fn discretization(embedding: Embedding, degree: usize) -> Discretization {
    let rules = Rules { folding: None, points: None, tolerance: 1e-10 };
    Discretization::new(Arc::new(embedding), degree, Gaps::Split, rules).unwrap()
}
