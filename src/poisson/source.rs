//! The source's load over the leaves that are full of material.

use super::equation::Equation;
use super::linearization::Linearization;
use crate::Result;
use crate::discretization::Discretization;

/// The load of the source, less that of a constant reaction at the linearization point, and each function's integral.
pub(super) fn full_cells(
    discretization: &Discretization,
    equation: &Equation,
    about: &Linearization,
) -> Result<[Vec<f64>; 2]> {
    let space = &discretization.space;
    let sums = std::sync::Mutex::new(OrderedSums::new(space.len()));
    discretization.for_slabs(true, |slab, interior| {
        let own = if slab.batches.is_empty() { 0..0 } else { slab.functions.clone() };
        let (mut local, mut terms) = (vec![[0.0; 2]; own.len()], Vec::new());
        for batch in &slab.batches {
            let (material, masses) = (equation.material(batch.body), interior.masses(batch));
            let tested = match material.source.constant {
                None => Some(
                    interior
                        .sample(batch, &material.source, discretization.degree())
                        .map(|values| interior.tested(batch, &values))?,
                ),
                Some(_) => None,
            };
            for (e, &cell) in batch.cells.iter().enumerate() {
                let even = material.source.constant.unwrap_or(0.0)
                    - material.reaction.constant.unwrap_or(0.0) * about.level(discretization, cell);
                let varying = |k: usize| tested.as_ref().map_or(0.0, |tested| tested.data[k * batch.cells.len() + e]);
                terms.clear();
                terms.extend(masses.data.iter().enumerate().flat_map(|(k, &mass)| [even * mass + varying(k), mass]));
                let (level, first) = (&space.levels[cell.level], own.start - space.extraction.offsets[cell.level]);
                level.extract_transposed(cell.index, &mut terms, 2);
                let mut pairs = terms.as_chunks::<2>().0.iter();
                level.visit_functions(cell.index, |function| {
                    let (sums, [load, mass]) =
                        (&mut local[function - first], pairs.next().copied().unwrap_or_default());
                    *sums = [sums[0] + load, sums[1] + mass];
                });
            }
        }
        sums.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).add(slab.number, own.start, local);
        Ok(())
    })?;
    Ok(sums.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner()).totals)
}

/// Adds the slabs' sums in their order, whichever is finished first.
struct OrderedSums {
    totals: [Vec<f64>; 2],
    next: usize,
    waiting: rustc_hash::FxHashMap<usize, (usize, Vec<[f64; 2]>)>,
}

impl OrderedSums {
    fn new(length: usize) -> Self {
        Self { totals: [vec![0.0; length], vec![0.0; length]], next: 0, waiting: Default::default() }
    }

    fn add(&mut self, slab: usize, start: usize, sums: Vec<[f64; 2]>) {
        self.waiting.insert(slab, (start, sums));
        while let Some((start, sums)) = self.waiting.remove(&self.next) {
            for (kind, total) in self.totals.iter_mut().enumerate() {
                total[start..].iter_mut().zip(&sums).for_each(|(total, sum)| *total += sum[kind]);
            }
            self.next += 1;
        }
    }
}
