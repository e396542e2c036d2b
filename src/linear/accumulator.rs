//! A sparse accumulator (Gilbert, Moler and Schreiber 1992): sums sparse rows, and gives the result in order.

use super::row::Row;
use crate::kernels::{LANES, add_scaled, look_ahead, vectorized};

/// Entries are flagged in groups of this many, and groups in pages of this many.
const GROUP: usize = 8;
const PAGE: usize = 64;

/// A dense vector that knows where it may not be zero.
pub(super) struct Accumulator {
    values: Vec<f64>,
    groups: Vec<u8>,
    pages: Vec<u8>,
    /// Room to work in.
    found: Vec<(usize, f64)>,
}

/// Visits the flags that are set, and clears them. They come in multiples of eight, which are tested at once.
#[inline(always)]
fn take_flags(flags: &mut [u8], mut visit: impl FnMut(usize)) {
    for (eighth, flags) in flags.as_chunks_mut::<8>().0.iter_mut().enumerate() {
        let mut bits = u64::from_le_bytes(*flags);
        while bits != 0 {
            *flags = [0; 8];
            visit(8 * eighth + bits.trailing_zeros() as usize / 8);
            bits &= bits - 1;
        }
    }
}

impl Accumulator {
    pub fn new(length: usize) -> Self {
        let pages = (length / (GROUP * PAGE) + 1).next_multiple_of(8);
        let values = vec![0.0; length + GROUP.max(LANES)];
        Self { values, groups: vec![0; pages * PAGE], pages: vec![0; pages], found: Vec::new() }
    }

    #[inline(always)]
    fn flag(groups: &mut [u8], pages: &mut [u8], index: usize) {
        groups[index / GROUP] = 1;
        pages[index / (GROUP * PAGE)] = 1;
    }

    #[inline]
    pub fn add(&mut self, index: usize, value: f64) {
        self.add_all([(index, value)]);
    }

    #[inline(always)]
    pub fn add_all(&mut self, terms: impl IntoIterator<Item = (usize, f64)>) {
        let (values, groups, pages) = (&mut self.values[..], &mut self.groups[..], &mut self.pages[..]);
        for (index, value) in terms {
            let sum = &mut values[index];
            if sum.to_bits() == 0 {
                Self::flag(groups, pages, index);
            }
            *sum += value;
        }
    }

    /// Adds a multiple of a row, with its columns moved by `offset`.
    pub fn add_row(&mut self, offset: usize, factor: f64, row: Row) {
        vectorized!(|simd| {
            // Copies stay in registers, where the stores cannot be thought to change them.
            let (values, groups, pages) = (&mut self.values[..], &mut self.groups[..], &mut self.pages[..]);
            let (offset, factor, Row { runs, values: own, .. }, mut start) = (offset, factor, row, 0);
            for run in runs {
                let (first, length) = (offset + run.columns().start, run.columns().len());
                let sum = &mut values[first..first + LANES].as_chunks_mut().0[0];
                look_ahead(own.as_ptr().wrapping_add(start));
                add_scaled(simd, sum, factor, &run.load(simd, own, start));
                Self::flag(groups, pages, first);
                let last = (first + length - 1) / GROUP;
                groups[last] = 1;
                if last.is_multiple_of(PAGE) {
                    pages[last / PAGE] = 1;
                }
                start += length;
            }
        });
    }

    /// The entries that are not zero, ascending. They are cleared.
    pub fn take(&mut self) -> &[(usize, f64)] {
        let (Self { values, groups, pages, found }, mut count) = (self, 0);
        take_flags(pages, |page| {
            found.resize(found.len().max(count + PAGE * GROUP), (0, 0.0));
            take_flags(&mut groups[page * PAGE..][..PAGE], |group| {
                let (first, out, mut kept) = ((page * PAGE + group) * GROUP, &mut found[count..][..GROUP], 0);
                // Zeros are written over, since a branch on each would be guessed wrong.
                for (index, value) in
                    (first..).zip(std::mem::take(&mut values.as_chunks_mut::<GROUP>().0[first / GROUP]))
                {
                    out[kept % GROUP] = (index, value);
                    kept += usize::from(value != 0.0);
                }
                count += kept;
            });
        });
        &found[..count]
    }

    /// Visits what [`Self::take`] gives.
    #[inline]
    pub fn drain(&mut self, mut visit: impl FnMut(usize, f64)) {
        self.take().iter().for_each(|&(index, value)| visit(index, value));
    }
}
