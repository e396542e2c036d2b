//! Disjoint sets, for finding what is connected.

/// A partition of `0..n`. The root of a set is its least member.
pub(crate) struct Sets {
    parent: Vec<u32>,
}

impl Sets {
    pub fn new(n: usize) -> Self {
        Self { parent: (0..n as u32).collect() }
    }

    #[inline]
    pub fn root(&mut self, mut k: usize) -> usize {
        while self.parent[k] as usize != k {
            self.parent[k] = self.parent[self.parent[k] as usize];
            k = self.parent[k] as usize;
        }
        k
    }

    #[inline]
    pub fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        self.parent[a.max(b)] = a.min(b) as u32;
    }

    /// The members of each set, in the order of their roots.
    pub fn members(&mut self) -> Vec<Vec<usize>> {
        let (labels, count) = self.labels();
        let mut members = vec![Vec::new(); count];
        labels.into_iter().enumerate().for_each(|(k, label)| members[label].push(k));
        members
    }

    /// Each member's set, numbered from 0 in the order of their roots, and the number of sets.
    pub fn labels(&mut self) -> (Vec<usize>, usize) {
        let (mut labels, mut count) = (Vec::with_capacity(self.parent.len()), 0);
        for k in 0..self.parent.len() {
            let root = self.root(k);
            labels.push(if root == k { count } else { labels[root] });
            count += usize::from(root == k);
        }
        (labels, count)
    }
}
