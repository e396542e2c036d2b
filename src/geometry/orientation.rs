//! Makes neighbouring faces or facets agree on which way is out.

use crate::sets::Sets;

/// Items numbered from 0, joined into shells. Each item has two sides, and a set holds sides that agree.
pub(crate) struct Orientation {
    sides: Sets,
    count: usize,
}

impl Orientation {
    pub fn new(count: usize) -> Self {
        Self { sides: Sets::new(2 * count), count }
    }

    /// The lowest item of the shell, and whether this one is opposite to it.
    fn find(&mut self, item: usize) -> (usize, bool) {
        let root = self.sides.root(2 * item);
        (root / 2, root % 2 == 1)
    }

    /// False if the two are already in one shell, with the other relation.
    pub fn join(&mut self, a: usize, b: usize, opposite: bool) -> bool {
        let [same, other] = [opposite, !opposite].map(|back| 2 * b + usize::from(back));
        let agrees = self.sides.root(2 * a) != self.sides.root(other);
        if agrees {
            self.sides.join(2 * a, same);
            self.sides.join(2 * a + 1, other);
        }
        agrees
    }

    /// For each item, whether it is among the fewer of its shell; and the shells.
    pub fn finish(mut self) -> (Vec<bool>, Sets) {
        let found: Vec<(usize, bool)> = (0..self.count).map(|item| self.find(item)).collect();
        let (mut lead, mut shells) = (vec![0i32; self.count], Sets::new(self.count));
        for (item, &(shell, opposite)) in found.iter().enumerate() {
            lead[shell] += if opposite { 1 } else { -1 };
            shells.join(shell, item);
        }
        (found.iter().map(|&(shell, opposite)| opposite != (lead[shell] > 0)).collect(), shells)
    }
}
