//! This rank's share of the functions.
//!
//! Each function has one owner. A vector also has entries for the halo: in a spline they are copies, and in a load or
//! a residual they may be incomplete. So sums go over the entries that are owned. All of this is collective.

use super::CHUNK;
use crate::kernels::sum_of_products;
use crate::ranks::{Halo, Ranks};
use rayon::prelude::*;

/// The default is that of a process that is alone. Its lists by function are empty.
#[derive(Default)]
pub(crate) struct Share {
    pub ranks: Ranks,
    pub halo: Halo,
    pub owned: Vec<bool>,
    /// By function: its support leaves the core, so its row is wrong here.
    pub rim: Vec<bool>,
    /// By function of the base level: this rank's part in its correction. The squares sum to 1.
    pub weights: Vec<f32>,
    /// By axis: how many of the base level's first and last layers are in the rim.
    pub rim_layers: [[usize; 2]; 3],
    /// Some rank has several levels.
    pub is_refined: bool,
}

impl Share {
    #[inline]
    pub fn owns(&self, function: usize) -> bool {
        self.owned.get(function).is_none_or(|&owned| owned)
    }

    /// The places in a vector of this length that are owned.
    pub fn own(&self, length: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        (0..length).filter(|&function| self.owns(function))
    }

    pub fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        let of_chunk = |(chunk, (a, b)): (usize, (&[f64], &[f64]))| match self.owned.get(chunk * CHUNK..) {
            Some(owned @ [_, ..]) => {
                a.iter().zip(b).zip(owned).map(|((a, b), &own)| if own { a * b } else { 0.0 }).sum()
            }
            _ => sum_of_products(a, b),
        };
        let chunks = a.par_chunks(CHUNK).zip(b.par_chunks(CHUNK)).enumerate().with_min_len(8);
        self.ranks.sum(chunks.map(of_chunk).collect::<Vec<f64>>().iter().sum())
    }

    /// Numbers some of this rank's functions, after those of the ranks before it. It returns by function the number
    /// that its owner has given it, if any. `labels` are from 0 up to `count`.
    pub(super) fn numbers(
        &self,
        length: usize,
        count: usize,
        labels: impl Iterator<Item = (u32, usize)>,
    ) -> Vec<Option<u64>> {
        let (first, mut numbers) = (self.ranks.offset(count), vec![-1.0; length]);
        labels.for_each(|(function, label)| numbers[function as usize] = (first + label) as f64);
        self.halo.update(&mut numbers);
        numbers.into_iter().map(|number| (number >= 0.0).then_some(number as u64)).collect()
    }
}
