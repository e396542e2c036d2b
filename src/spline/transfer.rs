//! Carries a spline over to a refined space.

use super::space::Space;
use crate::linear::Status;
use rayon::prelude::*;

impl Space {
    /// The spline of this space that equals one of an `old` space, whose embedding this one's was refined from.
    ///
    /// A function on an old leaf keeps its coefficient. Any other takes what its parents give it. Enrichments do not
    /// nest, so neither space may have any. Collective.
    pub fn carried_over(&self, old: &Space, spline: &[f64]) -> Vec<f64> {
        let mut carried = vec![0.0; self.len()];
        for (level, own) in self.levels.iter().enumerate() {
            let (coarser, rest) = carried.split_at_mut(self.extraction.offsets[level]);
            if level > 0 {
                let parents = &coarser[self.extraction.offsets[level - 1]..];
                self.extraction.prolongations[level - 1].parents.add_product(parents, &mut rest[..own.len()]);
            }
            let Some(before) = old.levels.get(level) else { continue };
            let (status, spline) =
                (&old.extraction.status[old.extraction.range(level)], &spline[old.extraction.range(level)]);
            let kept = |(function, &home): (usize, &u32)| {
                let element = before.cells.position(home as usize);
                let cell = own.cells.at(element).nth(before.cells.copy(home as usize))?;
                Some((own.function_at(cell, before.lattice.position(function)), spline[function]))
            };
            let on_leaves =
                before.homes.par_iter().enumerate().with_min_len(1024).filter(|own| status[own.0] != Status::Refined);
            on_leaves
                .filter_map(kept)
                .collect::<Vec<_>>()
                .into_iter()
                .for_each(|(function, value)| rest[function] = value);
        }
        self.share.halo.update(&mut carried);
        carried
    }
}
