//! Integrals over the domain, and its measures, by the run's own rules.

use super::interior::for_slabs;
use super::{Coefficient, Moments, Rules};
use crate::Result;
use crate::embed::{Bodies, Part, Piece};
use crate::geometry::Point;
use crate::quadrature::{Order, Tally};
use crate::spline::Space;
use rayon::prelude::*;

/// In 2D, `volume` is the area and `area` the perimeter.
pub(crate) struct Measures {
    pub volume: f64,
    pub area: f64,
    pub centroid: Point,
    pub tally: Tally,
}

impl Rules<'_> {
    /// By piece, the moments that [`Measures`] needs.
    pub fn first_moments(&self) -> Result<Vec<Option<Moments>>> {
        let of_piece = |piece: &Piece| {
            (!piece.whole).then(|| self.moments(piece, &[], None, None).map(|found| found.1)).transpose()
        };
        self.embedding.pieces.par_iter().map(of_piece).collect()
    }
}

impl Measures {
    pub fn new(rules: &Rules, moments: &[Option<Moments>]) -> Self {
        let (embedding, grid) = (rules.embedding, &rules.embedding.grid);
        // Whole numbers, so that a million elements sum without round-off.
        let (mut count, mut positions) = (0, [0; 3]);
        for (position, _) in embedding.parts().filter(|&(_, part)| embedding.cut_piece(part).is_none()) {
            count += 1;
            (0..3).for_each(|d| positions[d] += 2 * position[d] + 1);
        }
        let mut volume = count as f64 * grid.element_volume();
        let mut lever = Point::from_fn(|d, _| 0.5 * positions[d] as f64 * grid.spacing()[d]) * grid.element_volume();
        let mut tally = Tally::default();
        for Moments { bounds, values, tally: own } in moments.iter().flatten() {
            volume += values.data[0];
            lever += (bounds.center() - grid.bounds.min) * values.data[0];
            (0..grid.dimension).for_each(|d| {
                lever[d] += 0.5 * bounds.size()[d] * values.at(std::array::from_fn(|a| usize::from(a == d)))
            });
            tally += *own;
        }
        let area_of = |piece: &Piece| {
            let bases =
                piece.fragments().filter(|fragment| !fragment.origin.skirt).flat_map(|fragment| &fragment.bases);
            let Some(points) = rules.points else { return bases.map(|base| base.area).sum() };
            let mut area = 0.0;
            Order::Fixed(points).sample(bases, |points| area += points.weight.iter().sum::<f64>());
            area
        };
        Self {
            volume,
            area: embedding.pieces.iter().map(area_of).sum(),
            centroid: grid.bounds.min + lever / volume,
            tally,
        }
    }
}

/// The integral of a formula over each body, and the size of the rule that it took in the cut pieces.
pub(crate) fn integrate(
    integrand: &Coefficient,
    space: &Space,
    solution: Option<&[f64]>,
    rules: &Rules,
    bodies: &Bodies,
    known: &[Option<Moments>],
) -> Result<(Vec<f64>, Tally)> {
    let solution = solution.filter(|_| integrand.uses_solution);
    let slabs = for_slabs(space, rules, |_, batches, interior| {
        let mut sums = vec![0.0; bodies.count];
        for batch in batches {
            let values = interior.sample(batch, integrand, 0, solution)?;
            batch.parts.iter().zip(interior.sums(batch, &values)).for_each(|(&part, sum)| sums[bodies.of(part)] += sum);
        }
        Ok(sums)
    })?;
    let mut sums: Vec<f64> = (0..bodies.count).map(|body| slabs.iter().map(|sums| sums[body]).sum()).collect();
    let of_piece = |(k, piece): (usize, &Piece)| {
        let series = solution.map(|u| space.series(Part::Piece(k), &rules.frame(piece), u));
        let (found, own) = rules.moments(piece, &[(integrand, [1; 3])], series.as_ref(), known[k].as_ref())?;
        Ok((bodies.of(Part::Piece(k)), found[0].data[0], own.tally))
    };
    let mut tally = Tally::default();
    let cut = space.embedding.pieces.par_iter().enumerate().filter(|(_, piece)| !piece.whole);
    for found in cut.map(of_piece).collect::<Vec<Result<_>>>() {
        let (body, sum, own) = found?;
        sums[body] += sum;
        tally += own;
    }
    Ok((sums, tally))
}
