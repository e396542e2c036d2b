//! Disjoint sets whose members each have one of two sides.

/// Items numbered from 0, joined into groups.
pub(crate) struct Groups {
    /// Each item's parent, and whether the two are on opposite sides.
    parents: Vec<(u32, bool)>,
}

impl Groups {
    pub fn new(count: usize) -> Self {
        Self { parents: (0..count as u32).map(|item| (item, false)).collect() }
    }

    /// The lowest item of the group, and whether this one is opposite to it.
    pub fn find(&mut self, mut item: usize) -> (usize, bool) {
        let mut opposite = false;
        while self.parents[item].0 as usize != item {
            let (parent, first) = self.parents[item];
            let (above, second) = self.parents[parent as usize];
            self.parents[item] = (above, first != second);
            opposite ^= first != second;
            item = above as usize;
        }
        (item, opposite)
    }

    /// False if the two are already in one group, with the other relation.
    pub fn join(&mut self, a: usize, b: usize, opposite: bool) -> bool {
        let ((a, side_a), (b, side_b)) = (self.find(a), self.find(b));
        let opposite = opposite ^ side_a ^ side_b;
        if a != b {
            self.parents[a.max(b)] = (a.min(b) as u32, opposite);
        }
        a != b || !opposite
    }

    /// For each item, whether it is on the smaller side of its group.
    pub fn minorities(&mut self) -> Vec<bool> {
        let found: Vec<(usize, bool)> = (0..self.parents.len()).map(|item| self.find(item)).collect();
        let mut lead = vec![0i32; found.len()];
        found.iter().for_each(|&(group, opposite)| lead[group] += if opposite { 1 } else { -1 });
        found.iter().map(|&(group, opposite)| opposite != (lead[group] > 0)).collect()
    }

    /// The groups in the order of their lowest items.
    pub fn members(&mut self) -> Vec<Vec<usize>> {
        let mut groups: Vec<Vec<usize>> = Vec::new();
        let mut numbers = vec![0u32; self.parents.len()];
        for item in 0..numbers.len() {
            let first = self.find(item).0;
            if first == item {
                numbers[item] = groups.len() as u32;
                groups.push(Vec::new());
            }
            groups[numbers[first] as usize].push(item);
        }
        groups
    }
}
