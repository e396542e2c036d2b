//! Numbers things by where they sit on a lattice: cells by their element, and B-splines by their site.

use rustc_hash::FxHashMap;
use std::ops::Range;

/// A place on a lattice, along x, y and z.
pub(crate) type Position = [usize; 3];

/// A box of positions.
pub(crate) type Layers = [Range<usize>; 3];

#[inline]
pub(crate) fn contains(layers: &Layers, position: Position) -> bool {
    (0..3).all(|d| layers[d].contains(&position[d]))
}

/// The order in which positions are numbered: x varies fastest.
#[inline]
pub(crate) fn order([i, j, k]: Position) -> [usize; 3] {
    [k, j, i]
}

/// The positions in a box, in that order.
pub(crate) fn positions([xs, ys, zs]: [Range<usize>; 3]) -> impl Iterator<Item = Position> + Clone {
    zs.flat_map(move |k| ys.clone().map(move |j| (j, k))).flat_map(move |(j, k)| xs.clone().map(move |i| [i, j, k]))
}

/// Items in the [`order`] of their positions, any number at each. So those on a stretch along x are consecutive.
#[derive(Debug)]
pub(crate) struct Lattice {
    pub shape: [usize; 3],
    /// By item: its position, and which of the items there it is.
    items: Vec<[u32; 4]>,
    index: Index,
}

#[derive(Debug)]
enum Index {
    /// By position, and one more: its first item.
    Dense(Vec<u32>),
    /// The same for a box that holds all items.
    Window(Vec<u32>, Layers),
    /// By y and z: the items of that line. It stores nothing for the empty space, however fine the lattice.
    Sparse(FxHashMap<[u32; 2], Range<u32>>),
}

impl Lattice {
    /// The most positions along an axis.
    pub const MAX_SIDE: usize = u32::MAX as usize;

    /// From each item's position, in [`order`]. A `dense` lattice looks items up faster, and stores a number for
    /// every position.
    pub fn new(shape: [usize; 3], positions: impl Iterator<Item = Position>, dense: bool) -> Self {
        let mut items: Vec<[u32; 4]> = Vec::with_capacity(positions.size_hint().0);
        for position in positions {
            let [i, j, k] = position.map(|x| x as u32);
            let copy = items.last().filter(|last| last[..3] == [i, j, k]).map_or(0, |last| last[3] + 1);
            items.push([i, j, k, copy]);
        }
        let index = if dense {
            let sites: usize = shape.iter().product();
            let mut first = Vec::with_capacity(sites + 1);
            for (item, &[i, j, k, _]) in (0..).zip(&items) {
                first.resize((k as usize * shape[1] + j as usize) * shape[0] + i as usize + 1, item);
            }
            first.resize(sites + 1, items.len() as u32);
            Index::Dense(first)
        } else {
            let mut end = 0;
            let line = |line: &[[u32; 4]]| {
                end += line.len() as u32;
                ([line[0][1], line[0][2]], end - line.len() as u32..end)
            };
            Index::Sparse(items.chunk_by(|a, b| a[1..3] == b[1..3]).map(line).collect())
        };
        Self { shape, items, index }
    }

    /// A dense one whose items all lie in a box. It stores nothing for the rest.
    pub fn in_window(shape: [usize; 3], positions: impl Iterator<Item = Position>, window: &Layers) -> Self {
        let shifted = positions.map(|at| [0, 1, 2].map(|d| at[d] - window[d].start));
        match Self::new(window.clone().map(|layers| layers.len()), shifted, true) {
            Self { shape: own, mut items, index: Index::Dense(first) } if own != shape => {
                items.iter_mut().for_each(|item| (0..3).for_each(|d| item[d] += window[d].start as u32));
                Self { shape, items, index: Index::Window(first, window.clone()) }
            }
            whole => whole,
        }
    }

    /// The window, and that as a dense lattice of its own, unless it is the whole.
    pub fn cropped(&self) -> Option<(Layers, Self)> {
        let Index::Window(_, window) = &self.index else { return None };
        let shifted = (0..self.len()).map(|item| [0, 1, 2].map(|d| self.position(item)[d] - window[d].start));
        Some((window.clone(), Self::new(window.clone().map(|layers| layers.len()), shifted, true)))
    }

    /// The number of items.
    pub fn len(&self) -> usize {
        self.items.len()
    }

    #[inline]
    pub fn position(&self, item: usize) -> Position {
        let [i, j, k, _] = self.items[item];
        [i as usize, j as usize, k as usize]
    }

    /// Whether an item, if there is one, lies before a position along x.
    #[inline]
    pub fn is_before(&self, item: usize, x: usize) -> bool {
        self.items.get(item).is_some_and(|own| (own[0] as usize) < x)
    }

    /// Which of the items at its position this is.
    #[inline]
    pub fn copy(&self, item: usize) -> usize {
        self.items[item][3] as usize
    }

    /// The position and the copy of one item after another.
    #[inline]
    pub fn items_from(&self, first: usize) -> impl Iterator<Item = (Position, usize)> + '_ {
        self.items[first..].iter().map(|&[i, j, k, copy]| ([i as usize, j as usize, k as usize], copy as usize))
    }

    /// The items on a stretch along x, which must lie within the lattice.
    #[inline]
    pub fn line(&self, xs: Range<usize>, j: usize, k: usize) -> Range<usize> {
        match &self.index {
            Index::Dense(first) => {
                let line = (k * self.shape[1] + j) * self.shape[0];
                first[line + xs.start] as usize..first[line + xs.end] as usize
            }
            Index::Window(first, [wx, wy, wz]) => {
                if !(wy.contains(&j) && wz.contains(&k)) {
                    return 0..0;
                }
                let line = ((k - wz.start) * wy.len() + j - wy.start) * wx.len();
                let [from, to] = [xs.start, xs.end].map(|x| first[line + x.clamp(wx.start, wx.end) - wx.start]);
                from as usize..to as usize
            }
            Index::Sparse(lines) => {
                let Some(line) = lines.get(&[j as u32, k as u32]) else { return 0..0 };
                let (start, items) = (line.start as usize, &self.items[line.start as usize..line.end as usize]);
                let from = items.partition_point(|item| (item[0] as usize) < xs.start);
                let within = || items[from..].iter().take_while(|item| (item[0] as usize) < xs.end).count();
                let count = if xs.end == self.shape[0] { items.len() - from } else { within() };
                start + from..start + from + count
            }
        }
    }

    #[inline]
    pub fn at(&self, [i, j, k]: Position) -> Range<usize> {
        self.line(i..i + 1, j, k)
    }

    /// The items in a box, ascending. The box may reach beyond the lattice.
    pub fn within(&self, ranges: [Range<usize>; 3]) -> impl Iterator<Item = usize> + Clone + '_ {
        let [xs, ys, zs] = [0, 1, 2].map(|d| ranges[d].start.min(self.shape[d])..ranges[d].end.min(self.shape[d]));
        zs.flat_map(move |k| ys.clone().map(move |j| (j, k))).flat_map(move |(j, k)| self.line(xs.clone(), j, k))
    }

    /// The items at most `reach` from a position along each axis.
    pub fn around(&self, position: Position, reach: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        self.within(position.map(|x| x.saturating_sub(reach)..x + reach + 1))
    }

    /// The items of some layers across the last axis of a model, which are consecutive.
    pub fn layers(&self, dimension: usize, layers: Range<usize>) -> Range<usize> {
        let before = |layer: usize| self.items.partition_point(|item| (item[dimension - 1] as usize) < layer);
        before(layers.start)..before(layers.end)
    }

    /// For each position of a dense lattice, and one more: its first item. Empty for any other.
    #[inline]
    pub fn first(&self) -> &[u32] {
        match &self.index {
            Index::Dense(first) => first,
            Index::Window(..) | Index::Sparse(_) => &[],
        }
    }

    /// The stretches along x that hold items once each item is smeared over the next `reach` positions along each
    /// axis: x from and to, then y and z. They come in [`order`], and do not touch.
    pub fn smeared(&self, reach: [usize; 3]) -> Vec<(Range<usize>, usize, usize)> {
        let touches = |a: &[u32; 4], b: &[u32; 4]| a[1..3] == b[1..3] && (b[0] - a[0]) as usize <= reach[0] + 1;
        let run = |run: &[[u32; 4]]| {
            let [from, j, k, _] = run[0].map(|x| x as usize);
            [k, j, from, run[run.len() - 1][0] as usize + reach[0] + 1]
        };
        let mut runs: Vec<[usize; 4]> = self.items.chunk_by(touches).map(run).collect();
        for (slot, reach) in [(1, reach[1]), (0, reach[2])] {
            let shifted = |by: usize, mut run: [usize; 4]| {
                run[slot] += by;
                run
            };
            runs = (0..=reach).flat_map(|by| runs.iter().map(move |&run| shifted(by, run))).collect();
            // A stable sort merges the sorted copies.
            runs.sort();
            runs.dedup_by(|next, kept| {
                let joins = next[..2] == kept[..2] && next[2] <= kept[3];
                kept[3] = if joins { kept[3].max(next[3]) } else { kept[3] };
                joins
            });
        }
        runs.into_iter().map(|[k, j, from, to]| (from..to, j, k)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::seeded;
    use proptest::prelude::*;
    use std::collections::BTreeSet;

    proptest! {
        #![proptest_config(seeded(64))]

        #[test]
        fn lookups_agree_with_a_search(mut all in prop::collection::vec([0..7usize, 0..4usize, 0..3usize], 0..40)) {
            all.sort_by_key(|&position| order(position));
            let whole = |dense: bool| Lattice::new([7, 4, 3], all.iter().copied(), dense);
            let hull = [0, 1, 2].map(|d| {
                let along = all.iter().map(|at| at[d]);
                along.clone().min().unwrap_or(0)..along.max().unwrap_or(0) + 1
            });
            for lattice in [whole(true), whole(false), Lattice::in_window([7, 4, 3], all.iter().copied(), &hull)] {
                for center in positions([0..7, 0..4, 0..3]) {
                    let near = |k: &usize| (0..3).all(|d| all[*k][d].abs_diff(center[d]) <= 1);
                    prop_assert!(lattice.around(center, 1).eq((0..all.len()).filter(near)));
                    prop_assert!(lattice.at(center).map(|k| lattice.copy(k)).eq(0..lattice.at(center).len()));
                }
                let smear = |at: &Position| positions([at[0]..at[0] + 3, at[1]..at[1] + 2, at[2]..at[2] + 2]);
                let expected: BTreeSet<_> = all.iter().flat_map(smear).map(order).collect();
                let found = lattice.smeared([2, 1, 1]).into_iter().flat_map(|(xs, j, k)| xs.map(move |i| [k, j, i]));
                prop_assert!(found.eq(expected));
            }
        }
    }
}
