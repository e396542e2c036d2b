//! The least and the greatest value of a spline in the domain, by sampling.

use crate::embed::Part;
use crate::geometry::{Point, bernstein};
use crate::spline::Space;
use rayon::prelude::*;

/// So many parts are searched on a lattice for each extreme.
const SEARCHED: usize = 12;
/// The lattice's points per direction.
const POINTS: usize = 9;

pub(crate) fn range(space: &Space, u: &[f64]) -> (f64, f64) {
    let embedding = space.embedding;
    // On a cut piece the coefficients say little, so its corners on the boundary rank it.
    let rank = |part: Part| match embedding.cut_piece(part) {
        Some(piece) => {
            let corners: Vec<Point> = piece.vertices().take(64).copied().collect();
            bernstein::range(space.evaluate(part, u, &corners)[0].iter().copied())
        }
        None => {
            let ([i, j, k], [mx, my, mz]) = (space.position(part), space.shape());
            let unknown = match space.own_unknowns(part) {
                None => space.lattice.first[space.lattice.site([i + mx / 2, j + my / 2, k + mz / 2])],
                Some(unknowns) => unknowns[(mz / 2 * my + my / 2) * mx + mx / 2],
            };
            let value = u[unknown as usize];
            (value, value)
        }
    };
    let parts: Vec<Part> = embedding.parts().map(|(_, part)| part).collect();
    let ranks: Vec<(f64, f64)> = parts.par_iter().with_min_len(64).map(|&part| rank(part)).collect();
    let extreme = |sign: f64| {
        let key = |k: usize| (sign * ranks[k].0).max(sign * ranks[k].1);
        let (cut, full): (Vec<usize>, Vec<usize>) =
            (0..parts.len()).partition(|&k| embedding.cut_piece(parts[k]).is_some());
        let mut best = cut.iter().map(|&k| key(k)).fold(f64::NEG_INFINITY, f64::max);
        for mut group in [full, cut] {
            if group.len() > SEARCHED {
                group.select_nth_unstable_by(SEARCHED, |&a, &b| key(b).total_cmp(&key(a)));
            }
            best = group.iter().take(SEARCHED).fold(best, |best, &k| search(space, u, parts[k], sign, best));
        }
        sign * best
    };
    (extreme(-1.0), extreme(1.0))
}

/// The greatest of `best` and `sign * u` on a lattice in a part.
fn search(space: &Space, u: &[f64], part: Part, sign: f64, best: f64) -> f64 {
    /// Testing a point of a cut piece is slow, so only so many are tried.
    const TESTS: usize = 6;
    let (embedding, bounds) = (space.embedding, space.embedding.bounds_of(part));
    let is_cut = embedding.cut_piece(part).is_some();
    let fraction = |k: usize| if is_cut { (k as f64 + 0.5) / POINTS as f64 } else { k as f64 / (POINTS - 1) as f64 };
    let at = |k: usize| {
        bounds.min + bounds.size().component_mul(&Point::from_fn(|d, _| fraction(k / POINTS.pow(d as u32) % POINTS)))
    };
    let points: Vec<Point> = (0..POINTS.pow(embedding.grid.dimension as u32)).map(at).collect();
    let [values, ..] = space.evaluate(part, u, &points);
    let mut better: Vec<(f64, Point)> =
        values.into_iter().map(|value| sign * value).zip(points).filter(|entry| entry.0 > best).collect();
    better.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut tried = better.iter().step_by(better.len() / TESTS + 1);
    tried
        .find(|(_, point)| !is_cut || embedding.holds(part, point, 1e-4 * bounds.size().norm()))
        .map_or(best, |entry| entry.0)
}
