//! The numbering of unknowns by the sites of a lattice.

use std::ops::Range;

/// Each site has any number of unknowns. They are numbered site by site, with x varying fastest.
#[derive(Debug)]
pub(crate) struct Lattice {
    pub shape: [usize; 3],
    /// By site, and one more: its first unknown.
    pub first: Vec<u32>,

    /// By unknown: its site's position, and which of that site's unknowns it is.
    positions: Vec<[u16; 4]>,
}

impl Lattice {
    /// The most sites along an axis.
    pub const MAX_SIDE: usize = u16::MAX as usize;

    pub fn new(shape: [usize; 3], counts: &[u32]) -> Self {
        let (mut first, mut positions) = (Vec::with_capacity(counts.len() + 1), Vec::new());
        for (line, counts) in counts.chunks_exact(shape[0]).enumerate() {
            let (j, k) = ((line % shape[1]) as u16, (line / shape[1]) as u16);
            for (i, &count) in counts.iter().enumerate() {
                first.push(positions.len() as u32);
                positions.extend((0..count).map(|copy| [i as u16, j, k, copy as u16]));
            }
        }
        first.push(positions.len() as u32);
        Self { shape, first, positions }
    }

    /// The number of unknowns.
    pub fn len(&self) -> usize {
        self.positions.len()
    }

    pub fn sites(&self) -> usize {
        self.first.len() - 1
    }

    #[inline]
    pub fn site(&self, [i, j, k]: [usize; 3]) -> usize {
        (k * self.shape[1] + j) * self.shape[0] + i
    }

    #[inline]
    pub fn position(&self, unknown: usize) -> [usize; 3] {
        let [i, j, k, _] = self.positions[unknown];
        [i.into(), j.into(), k.into()]
    }

    /// The unknowns of consecutive sites.
    #[inline]
    pub fn unknowns(&self, sites: Range<usize>) -> Range<usize> {
        self.first[sites.start] as usize..self.first[sites.end] as usize
    }

    /// Which of its site's unknowns this is.
    #[inline]
    pub fn copy(&self, unknown: usize) -> usize {
        self.positions[unknown][3].into()
    }

    /// The unknowns in a box of sites, ascending. The box may reach beyond the lattice.
    pub fn within(&self, ranges: [Range<usize>; 3]) -> impl Iterator<Item = usize> + '_ {
        let [xs, ys, zs] = [0, 1, 2].map(|d| ranges[d].start..ranges[d].end.min(self.shape[d]));
        let (from, to) = (xs.start, xs.end);
        let lines = zs.flat_map(move |k| ys.clone().map(move |j| self.site([0, j, k])));
        lines.flat_map(move |line| self.unknowns(line + from..line + to))
    }

    /// The last axis with more than one site. A layer across it has consecutive unknowns.
    pub fn slab_axis(&self) -> usize {
        if self.shape[2] > 1 { 2 } else { 1 }
    }

    /// The unknowns of consecutive layers.
    pub fn slab(&self, layers: Range<usize>) -> Range<usize> {
        let size = self.sites() / self.shape[self.slab_axis()];
        self.unknowns(layers.start * size..layers.end * size)
    }

    /// Cuts a vector into the parts that belong to each plane of constant z.
    pub fn planes<'v>(&self, mut vector: &'v mut [f64]) -> Vec<&'v mut [f64]> {
        let size = self.shape[0] * self.shape[1];
        let lengths = (0..self.shape[2]).map(|k| self.unknowns(k * size..(k + 1) * size).len());
        lengths.map(|length| vector.split_off_mut(..length).unwrap_or_default()).collect()
    }
}
