//! The lines of a lattice in a box that slides along x. In a sparse lattice, to follow them is far cheaper than to look
//! each up again.

use crate::lattice::Lattice;
use std::ops::Range;

pub(crate) struct Slider<'a> {
    lattice: &'a Lattice,
    /// The last box.
    place: [Range<usize>; 3],
    /// By line: its items in the box, and the end of all its items.
    lines: Vec<(Range<usize>, usize)>,
}

impl<'a> Slider<'a> {
    pub fn new(lattice: &'a Lattice) -> Self {
        Self { lattice, place: [0..0, 0..0, 0..0], lines: Vec::new() }
    }

    /// The items in a box within the lattice, line by line.
    pub fn over(&mut self, [xs, ys, zs]: [Range<usize>; 3]) -> impl Iterator<Item = Range<usize>> + Clone + '_ {
        let (lattice, is_dense) = (self.lattice, !self.lattice.first().is_empty());
        let before = std::mem::replace(&mut self.place, [xs.clone(), ys.clone(), zs.clone()]);
        let has_moved = before != self.place;
        if is_dense && has_moved
            || before[1..] != self.place[1..]
            || before[0].start > xs.start
            || before[0].end > xs.end
        {
            self.lines.clear();
            for k in zs {
                let along = if is_dense { xs.clone() } else { xs.start..lattice.shape[0] };
                let found = ys.clone().map(|j| lattice.line(along.clone(), j, k));
                self.lines
                    .extend(found.map(|line| (line.start..if is_dense { line.end } else { line.start }, line.end)));
            }
        }
        for (items, end) in self.lines.iter_mut().take_while(|_| has_moved && !is_dense) {
            for (item, x) in [(&mut items.start, xs.start), (&mut items.end, xs.end)] {
                // One step is the usual most, and a branch on it would be guessed wrong.
                *item += usize::from((*item < *end) & lattice.is_before(*item, x));
                while (*item < *end) & lattice.is_before(*item, x) {
                    *item += 1;
                }
            }
        }
        self.lines.iter().map(|line| line.0.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lattice::{order, positions};
    use crate::testing::seeded;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(64))]

        #[test]
        fn it_finds_what_a_lookup_does_in_any_order(
            mut all in prop::collection::vec([0..9usize, 0..3usize, 0..2usize], 0..60),
            jumps in prop::collection::vec((0..9usize, 1..5usize, 0..2usize), 0..20),
        ) {
            all.sort_by_key(|&position| order(position));
            let in_turn = positions([0..9, 0..2, 0..1]).map(|[i, j, _]| (i, 3, j));
            for lattice in [true, false].map(|dense| Lattice::new([9, 3, 2], all.iter().copied(), dense)) {
                let mut slider = Slider::new(&lattice);
                for (i, length, j) in in_turn.clone().chain(jumps.iter().copied()) {
                    let block = [i..(i + length).min(9), j..j + 2, 0..2];
                    prop_assert!(slider.over(block.clone()).flatten().eq(lattice.within(block)));
                }
            }
        }
    }
}
