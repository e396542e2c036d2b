//! Carries a spline over to a refined space.

use super::space::Space;
use crate::embed::Embedding;

impl Space {
    /// The spline of this space that equals one of an `old` space, whose embedding this one's was refined from.
    ///
    /// A function on an old leaf keeps its coefficient. Any other takes what its parents give it. Enrichments do not
    /// nest, so with them the result is only close. Collective.
    pub fn carried_over(&self, (old, embedding): (&Space, &Embedding), spline: &[f64]) -> Vec<f64> {
        let (mut carried, mut leaves) = (vec![0.0; self.len()], embedding.leaves().peekable());
        for (level, own) in self.levels.iter().enumerate() {
            let (coarser, rest) = carried.split_at_mut(self.extraction.offsets[level]);
            if level > 0 {
                let parents = &coarser[self.extraction.offsets[level - 1]..];
                self.extraction.prolongations[level - 1].parents.add_product(parents, &mut rest[..own.len()]);
            }
            while let Some(cell) = leaves.next_if(|cell| cell.level == level) {
                let (before, offset) = (&old.levels[level], old.extraction.offsets[level]);
                let Some(index) = own.cells.at(embedding.element(cell)).nth(before.cells.copy(cell.index)) else {
                    continue;
                };
                let mut functions = before.functions(cell.index).into_iter();
                own.visit_functions(index, |function| {
                    rest[function] = functions.next().map_or(0.0, |old| spline[offset + old as usize])
                });
            }
        }
        self.share.halo.update(&mut carried);
        carried
    }
}
