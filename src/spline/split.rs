//! Finds the functions whose support falls into several pieces, across a slit or between two fins.
//! With one unknown, such a function would carry heat over the gap.

use super::Basis;
use super::space::reached;
use crate::embed::{Embedding, Part};
use crate::sets::Sets;
use rayon::prelude::*;

/// A function with several unknowns. The first is that of the largest piece.
pub(super) struct Split {
    pub site: usize,
    pub count: u32,
    /// Each part that uses another: the function's index within it, and which unknown.
    pub uses: Vec<(Part, usize, u16)>,
}

/// An element whose material is one lump has a bit for each side that it is linked across.
const LUMP: u8 = 1 << 6;
/// An element that the bits cannot describe.
const TANGLED: u8 = 1 << 7;

pub(super) fn functions(embedding: &Embedding, bases: &[Basis; 3], active: &[bool]) -> Vec<Split> {
    let grid = &embedding.grid;
    let is_full =
        |element: usize| embedding.parts_of(element).next().is_some_and(|part| embedding.cut_piece(part).is_none());
    let doubtful = reached(bases, (0..grid.element_count()).map(|element| !is_full(element)).collect());
    let links = link_bits(embedding);
    let [nx, ny, _] = bases.map(|basis| basis.len());
    let sites = (0..active.len()).into_par_iter().with_min_len(1024).filter(|&site| active[site] && doubtful[site]);
    let examine = |site: usize| {
        let function = [site % nx, site / nx % ny, site / nx / ny];
        let support = [0, 1, 2].map(|d| bases[d].support(function[d]));
        if plainly_connected(embedding, &links, &support) { None } else { pieces(embedding, bases, site, function) }
    };
    sites.filter_map(examine).collect()
}

fn link_bits(embedding: &Embedding) -> Vec<u8> {
    let grid = &embedding.grid;
    let of_element = |element: usize| {
        let mut parts = embedding.parts_of(element);
        match (parts.next(), parts.next()) {
            (None, _) => 0,
            (Some(Part::Inside(_)), _) => LUMP | 0b11_1111,
            (Some(Part::Piece(k)), None) => grid.sides().fold(LUMP, |bits, side| {
                let beyond = grid.neighbour(element, side);
                let linked =
                    embedding.pieces[k].neighbours.iter().any(|&part| Some(embedding.element_of(part)) == beyond);
                bits | u8::from(linked) << side.index()
            }),
            _ => TANGLED,
        }
    };
    (0..grid.element_count()).into_par_iter().with_min_len(4096).map(of_element).collect()
}

/// A quick test that settles most functions: flood the support, a row of elements at a time.
fn plainly_connected(embedding: &Embedding, links: &[u8], [xs, ys, zs]: &[std::ops::Range<usize>; 3]) -> bool {
    const ROWS: usize = (super::MAX_DEGREE + 1).pow(2);
    // For each row, a bit per element: has material; is linked on its lower and upper side along x, y, z.
    let mut rows = smallvec::SmallVec::<[[u16; 7]; 16]>::new();
    for k in zs.clone() {
        for j in ys.clone() {
            let mut row = [0u16; 7];
            for (i, &bits) in links[embedding.grid.element([xs.start, j, k])..][..xs.len()].iter().enumerate() {
                if bits & TANGLED != 0 {
                    return false;
                }
                row.iter_mut().enumerate().for_each(|(bit, mask)| *mask |= u16::from(bits >> bit & 1) << i);
            }
            rows.push(row);
        }
    }
    let mut wet = [0u16; ROWS];
    let Some(first) = rows.iter().position(|row| row[6] != 0) else { return true };
    wet[first] = 1 << rows[first][6].trailing_zeros();
    loop {
        let mut spread = false;
        for (r, row) in rows.iter().enumerate() {
            let mut now = wet[r];
            for (axis, step, has_before, has_after) in [
                (1, 1, r % ys.len() > 0, (r + 1) % ys.len() > 0),
                (2, ys.len(), r >= ys.len(), r + ys.len() < rows.len()),
            ] {
                now |= if has_before { wet[r - step] & rows[r - step][2 * axis + 1] & row[2 * axis] } else { 0 };
                now |= if has_after { wet[r + step] & rows[r + step][2 * axis] & row[2 * axis + 1] } else { 0 };
            }
            let open = row[1] & row[0] >> 1;
            (1..xs.len()).for_each(|_| now |= (now & open) << 1 | now >> 1 & open);
            spread |= std::mem::replace(&mut wet[r], now) != now;
        }
        let flooded = rows.iter().zip(wet).all(|(row, wet)| row[6] == wet);
        if flooded || !spread {
            return flooded;
        }
    }
}

fn pieces(embedding: &Embedding, bases: &[Basis; 3], site: usize, function: [usize; 3]) -> Option<Split> {
    let mut parts: Vec<(Part, [usize; 3])> = Vec::new();
    for k in bases[2].support(function[2]) {
        for j in bases[1].support(function[1]) {
            for i in bases[0].support(function[0]) {
                parts.extend(embedding.parts_of(embedding.grid.element([i, j, k])).map(|part| (part, [i, j, k])));
            }
        }
    }
    parts.sort_unstable_by_key(|entry| entry.0);
    let mut sets = Sets::new(parts.len());
    for (index, &(part, position)) in parts.iter().enumerate() {
        embedding.visit_links(part, position, |other| {
            if let Ok(found) = parts.binary_search_by_key(&other, |entry| entry.0) {
                sets.join(index, found);
            }
        });
    }
    let (labels, count) = sets.labels();
    if count == 1 {
        return None;
    }
    let mut volumes = vec![0.0; count];
    for (&(part, _), &label) in parts.iter().zip(&labels) {
        volumes[label] += embedding.cut_piece(part).map_or(embedding.grid.element_volume(), |piece| piece.volume);
    }
    let largest = (0..count).max_by(|&a, &b| volumes[a].total_cmp(&volumes[b]))?;
    let [mx, my, _] = bases.map(|basis| basis.degree + 1);
    let usage = |(&(part, at), &label): (&(Part, [usize; 3]), &usize)| {
        let local = ((function[2] - at[2]) * my + function[1] - at[1]) * mx + function[0] - at[0];
        (label != largest).then_some((part, local, ((label + count - largest) % count) as u16))
    };
    Some(Split { site, count: count as u32, uses: parts.iter().zip(&labels).filter_map(usage).collect() })
}
