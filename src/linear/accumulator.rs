//! A sparse accumulator (Gilbert, Moler and Schreiber 1992): sums sparse rows, and gives the result in order.

/// Entries are flagged in groups of this many, and groups in pages of this many.
const GROUP: usize = 8;
const PAGE: usize = 64;

/// A dense vector that knows where it may not be zero. Flags are only ever set, so adding needs no branch.
pub(super) struct Accumulator {
    values: Vec<f64>,
    groups: Vec<bool>,
    pages: Vec<u8>,
}

impl Accumulator {
    pub fn new(length: usize) -> Self {
        let pages = (length / (GROUP * PAGE) + 1).next_multiple_of(8);
        Self { values: vec![0.0; length + GROUP], groups: vec![false; pages * PAGE], pages: vec![0; pages] }
    }

    #[inline]
    fn flag(&mut self, index: usize) {
        self.groups[index / GROUP] = true;
        self.pages[index / (GROUP * PAGE)] = 1;
    }

    #[inline]
    pub fn add(&mut self, index: usize, value: f64) {
        self.values[index] += value;
        self.flag(index);
    }

    /// Adds a multiple of one to eight values, from an index on.
    #[inline]
    pub fn add_run(&mut self, first: usize, factor: f64, values: &[f64]) {
        self.values[first..].iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
        self.flag(first);
        self.flag(first + values.len() - 1);
    }

    /// Visits the entries that are not zero, ascending, and clears them.
    #[inline]
    pub fn drain(&mut self, mut visit: impl FnMut(usize, f64)) {
        for (eighth, pages) in
            self.pages.as_chunks_mut::<8>().0.iter_mut().enumerate().filter(|(_, pages)| **pages != [0; 8])
        {
            for page in (8 * eighth..).zip(std::mem::take(pages)).filter(|page| page.1 != 0).map(|page| page.0) {
                for (group, flag) in
                    (page * PAGE..).zip(&mut self.groups[page * PAGE..][..PAGE]).filter(|(_, flag)| **flag)
                {
                    *flag = false;
                    let entries = (group * GROUP..).zip(&mut self.values[group * GROUP..][..GROUP]);
                    entries
                        .filter(|(_, value)| **value != 0.0)
                        .for_each(|(index, value)| visit(index, std::mem::take(value)));
                }
            }
        }
    }
}
