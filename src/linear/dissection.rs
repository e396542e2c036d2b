//! Geometric nested dissection (George 1973): the order of elimination for the direct solver.

use crate::lattice::Lattice;

/// Sets of this size are not split further.
const LEAF: usize = 48;

/// An order of elimination, and what it will cost.
pub(super) struct Dissection {
    /// The unknowns, in the order of elimination.
    pub order: Vec<u32>,
    /// An estimate of the multiplications in the factorisation.
    pub work: f64,
}

impl Dissection {
    /// Unknowns couple up to `reach` sites apart, so a separator is that many layers thick.
    pub fn new(lattice: &Lattice, mut unknowns: Vec<u32>, reach: [usize; 3]) -> Self {
        let work = dissect(lattice, &mut unknowns, reach, [[0.0; 2]; 3]);
        Self { order: unknowns, work }
    }
}

/// `border` counts the unknowns of earlier separators beside each side of the set's box.
fn dissect(lattice: &Lattice, unknowns: &mut [u32], reach: [usize; 3], border: [[f64; 2]; 3]) -> f64 {
    let front = |own: usize| {
        let (own, border) = (own as f64, border.as_flattened().iter().sum::<f64>());
        own * (own * own / 6.0 + 0.5 * border * (own + border))
    };
    let Some((axis, start)) = separator(lattice, unknowns, reach).filter(|_| unknowns.len() > LEAF) else {
        return front(unknowns.len());
    };
    let zone = |unknown: &u32| match lattice.position(*unknown as usize)[axis] {
        layer if layer < start => 0,
        layer if layer >= start + reach[axis] => 1,
        _ => 2,
    };
    unknowns.sort_by_key(zone);
    let (sides, separator) = unknowns.split_at_mut(unknowns.partition_point(|unknown| zone(unknown) < 2));
    let total = (sides.len() + separator.len()) as f64;
    let (low, high) = sides.split_at_mut(sides.partition_point(|unknown| zone(unknown) < 1));
    let descend = |side: usize, half: &mut [u32]| {
        let mut inherited = border.map(|pair| pair.map(|count| count * (half.len() + separator.len()) as f64 / total));
        (inherited[axis][side], inherited[axis][1 - side]) = (border[axis][side], separator.len() as f64);
        dissect(lattice, half, reach, inherited)
    };
    front(separator.len()) + descend(0, low) + descend(1, high)
}

/// The axis and the first layer of the separator that is smallest for the balance that it gives.
fn separator(lattice: &Lattice, unknowns: &[u32], reach: [usize; 3]) -> Option<(usize, usize)> {
    let mut best = (f64::INFINITY, None);
    for axis in 0..3 {
        let layers = unknowns.iter().map(|&unknown| lattice.position(unknown as usize)[axis]);
        let (first, last) = (layers.clone().min()?, layers.clone().max()?);
        let mut before = vec![0usize; last - first + 2];
        layers.for_each(|layer| before[layer - first + 1] += 1);
        (1..before.len()).for_each(|k| before[k] += before[k - 1]);
        for start in 1..(before.len() - 1).saturating_sub(reach[axis]) {
            let (low, high) = (before[start], unknowns.len() - before[start + reach[axis]]);
            let score = (unknowns.len() - low - high + 1) as f64 / (low as f64 * high as f64);
            if score < best.0 {
                best = (score, Some((axis, first + start)));
            }
        }
    }
    best.1
}
