//! Cuts a hierarchy anew: more precisely, or with other boxes for the ranks.

use crate::Result;
use crate::embed::{CutOptions, Embedding, Partition};
use crate::model::Model;

/// A new cut must take this share of the work off the busiest rank to pay for itself. Empirical.
const LEAST_GAIN: f64 = 0.15;

/// Collective.
pub(super) fn cut_again(
    model: &Model,
    old: &Embedding,
    options: &CutOptions,
    partition: Partition,
) -> Result<Embedding> {
    let mut embedding = Embedding::new(&model.boundary(), *old.grid(), options, partition)?;
    embedding.refine_like(old.refined_elements())?;
    Ok(embedding)
}

/// The same hierarchy shared more evenly, if refinement has left it uneven. Collective.
pub(super) fn rebalanced(model: &Model, old: &Embedding) -> Result<Option<Embedding>> {
    let partition = (old.ranks().count() > 1).then(|| old.partition.improved(old.costs(), LEAST_GAIN)).flatten();
    partition.map(|partition| cut_again(model, old, &old.options, partition)).transpose()
}
