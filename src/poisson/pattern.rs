//! Which unknowns share a part: the pattern of the matrix.

use crate::linear::{joined, row_starts};
use crate::spline::{MAX_DEGREE, Space};
use rayon::prelude::*;

/// The most sites along an axis that a row reaches.
pub(super) const WIDEST: usize = 2 * MAX_DEGREE + 1;
/// Rows are handed to a thread this many at a time.
const ROWS: usize = 256;

/// Where each row starts, and the ascending columns of those that are to be `stored`.
pub(super) fn of_rows(space: &Space, stored: &[bool]) -> (Vec<usize>, Vec<u32>) {
    let longest: usize = space.shape().iter().map(|m| 2 * m - 1).product();
    let chunk = |marks: &mut Vec<bool>, (chunk, stored): (usize, &[bool])| {
        let room = longest.min(space.len()) * stored.iter().filter(|stored| **stored).count();
        let (mut lengths, mut columns) = (Vec::with_capacity(ROWS), Vec::with_capacity(room));
        for (row, &stored) in (chunk * ROWS..).zip(stored) {
            let before = columns.len();
            if stored {
                append_columns(space, row, marks, &mut columns);
            }
            lengths.push(columns.len() - before);
        }
        (lengths, columns)
    };
    let (lengths, columns): (Vec<_>, Vec<_>) = stored.par_chunks(ROWS).enumerate().map_init(Vec::new, chunk).unzip();
    (row_starts(lengths.into_iter().flatten()), joined(columns))
}

/// `marks` is room to note unknowns in, and is left clear.
fn append_columns(space: &Space, row: usize, marks: &mut Vec<bool>, columns: &mut Vec<u32>) {
    let (embedding, lattice, [mx, my, mz]) = (space.embedding, &space.lattice, space.shape());
    let (own, is_first) = (lattice.position(row), lattice.copy(row) == 0);
    let [xs, ys, zs] = [0, 1, 2].map(|d| space.bases[d].support(own[d]));
    // For each line of sites in reach, a bit per site whose first unknown is coupled through a plain part.
    let (mut lines, mut any_marked) = ([[0u32; WIDEST]; WIDEST], false);
    for k in zs.clone() {
        for j in ys.clone() {
            let mut bits = 0;
            for i in xs.clone() {
                let element = embedding.grid.element([i, j, k]);
                let mut has_plain = space.is_plain(element);
                for part in (!has_plain).then(|| embedding.parts_of(element)).into_iter().flatten() {
                    match space.own_unknowns(part) {
                        None => has_plain = true,
                        Some(unknowns) if unknowns.contains(&(row as u32)) => {
                            marks.resize(space.len(), false);
                            unknowns.iter().for_each(|&unknown| marks[unknown as usize] = true);
                            any_marked = true;
                        }
                        Some(_) => {}
                    }
                }
                bits |= if has_plain && is_first { ((1 << mx) - 1) << (i - xs.start) } else { 0 };
            }
            for plane in &mut lines[k - zs.start..][..mz] {
                plane[j - ys.start..][..my].iter_mut().for_each(|line| *line |= bits);
            }
        }
    }
    for (plane, k) in lines.iter().zip(zs.start..zs.end + mz - 1) {
        for (&bits, j) in plane.iter().zip(ys.start..ys.end + my - 1) {
            let (start, count) = (lattice.site([xs.start, j, k]), xs.len() + mx - 1);
            let sites = &lattice.first[start..][..count];
            let coupled = sites.iter().enumerate().filter(|(i, _)| bits >> i & 1 == 1).map(|(_, &first)| first);
            if any_marked {
                coupled.for_each(|first| marks[first as usize] = true);
                let marked = lattice.unknowns(start..start + count).filter(|&k| std::mem::take(&mut marks[k]));
                columns.extend(marked.map(|k| k as u32));
            } else if bits == (1 << count) - 1 {
                columns.extend_from_slice(sites);
            } else {
                columns.extend(coupled);
            }
        }
    }
}
