//! The source's load over the elements that are full of material.

use super::element::Form;
use super::interior::for_slabs;
use crate::Result;
use std::ops::Range;

/// The source's load and each function's integral, over the full elements of some slabs.
pub(super) fn full_elements(
    &Form { space, equation, rules, .. }: &Form,
    slabs: &Range<usize>,
) -> Result<[Vec<f64>; 2]> {
    let degree = space.bases[0].degree;
    let sums = std::sync::Mutex::new(OrderedSums::new(space.len()));
    for_slabs(space, rules, |slab, batches, interior| {
        let own = if slabs.contains(&slab) && !batches.is_empty() {
            space.lattice.slab(slab..slab + degree + 1)
        } else {
            0..0
        };
        let mut local = vec![[0.0; 2]; own.len()];
        let (mut unknowns, mut terms) = (Vec::new(), [Vec::new(), Vec::new()]);
        for batch in batches.iter().filter(|_| !own.is_empty()) {
            let (masses, elements) = (interior.masses(batch), batch.parts.len());
            let tested = match equation.source.constant {
                None => Some(
                    interior
                        .sample(batch, &equation.source, degree, None)
                        .map(|values| interior.tested(batch, &values))?,
                ),
                Some(_) => None,
            };
            for (e, &part) in batch.parts.iter().enumerate() {
                unknowns.clear();
                space.extend_with_unknowns(part, &mut unknowns);
                terms.iter_mut().for_each(Vec::clear);
                match &tested {
                    Some(tested) => terms[0].extend(tested.data.chunks_exact(elements).map(|row| row[e])),
                    None => {
                        terms[0].extend(masses.data.iter().map(|mass| equation.source.constant.unwrap_or(0.0) * mass))
                    }
                }
                terms[1].extend_from_slice(&masses.data);
                terms.iter_mut().for_each(|terms| space.share_out(part, terms, 1));
                for ((&k, load), mass) in unknowns.iter().zip(&terms[0]).zip(&terms[1]) {
                    let sums = &mut local[k as usize - own.start];
                    *sums = [sums[0] + load, sums[1] + mass];
                }
            }
        }
        sums.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).add(slab, own.start, local);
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
