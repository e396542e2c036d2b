//! Integrals over the domain and its boundary, by the run's own rules. They are collective.

use super::cells::{Discretization, Moments};
use super::coefficient::Coefficient;
use crate::Result;
use crate::embed::{CellId, CutCell, Fragment};
use crate::geometry::{Point, bernstein};
use crate::quadrature::{Order, Tally, legendre};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// In 2D, `volume` is the area and `area` the perimeter.
pub(crate) struct Measures {
    pub volume: f64,
    pub area: f64,
    pub centroid: Point,
    pub tally: Tally,
}

/// A spline on a part of the boundary.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct SurfaceValues {
    pub area: f64,
    pub integral: f64,
    /// At the points sampled.
    pub min: f64,
    pub max: f64,
}

impl SurfaceValues {
    const NONE: Self = Self { area: 0.0, integral: 0.0, min: f64::INFINITY, max: f64::NEG_INFINITY };

    fn add(&mut self, other: Self) {
        let (area, integral) = (self.area + other.area, self.integral + other.integral);
        *self = Self { area, integral, min: self.min.min(other.min), max: self.max.max(other.max) };
    }
}

impl Discretization {
    /// Makes the moments of the cut leaves that have none yet.
    pub fn complete_moments(&self) -> Result<()> {
        let lacking =
            self.embedding.cut_leaves().into_par_iter().filter(|&(cell, _)| self.known_moments(cell).is_none());
        lacking.map(|(cell, cut)| self.on_cut(cell, cut, &[]).map(drop)).collect()
    }

    /// Every cut leaf must have its moments.
    pub fn measures(&self) -> Measures {
        let embedding = &self.embedding;
        // Whole numbers, so that a million elements sum without round-off.
        let mut full = vec![(0usize, [0; 3]); embedding.levels.len()];
        for cell in embedding.own_leaves().filter(|&cell| embedding.cut_cell(cell).is_none()) {
            let ((count, sums), position) = (&mut full[cell.level], embedding.element(cell));
            *count += 1;
            (0..3).for_each(|d| sums[d] += 2 * position[d] + 1);
        }
        let (origin, mut volume, mut lever, mut tally) =
            (embedding.grid().bounds.min, 0.0, Point::zeros(), Tally::default());
        for (grid, (count, sums)) in embedding.levels.iter().map(|level| &level.grid).zip(full) {
            volume += count as f64 * grid.element_volume();
            lever += Point::from_fn(|d, _| 0.5 * sums[d] as f64 * grid.spacing()[d]) * grid.element_volume();
        }
        for Moments { bounds, values, tally: own } in
            embedding.own_touched().filter_map(|cell| self.known_moments(cell))
        {
            volume += values.data[0];
            lever += (bounds.center() - origin) * values.data[0];
            for d in 0..embedding.dimension() {
                lever[d] += 0.5 * bounds.size()[d] * values.at(std::array::from_fn(|a| usize::from(a == d)));
            }
            tally += *own;
        }
        let exposed_area = |_, fragment: &Fragment| {
            embedding.exposed_face(fragment)?;
            let Some(points) = self.rules.points else { return Some(fragment.area()) };
            let mut area = 0.0;
            Order::Fixed(points).sample(&fragment.bases, |points| area += points.weight.iter().sum::<f64>());
            Some(area)
        };
        let area = embedding.scan(exposed_area).into_iter().sum();
        let [volume, area, lever @ ..] = self.ranks().sums([volume, area, lever.x, lever.y, lever.z]);
        Measures { volume, area, centroid: origin + Point::from(lever) / volume, tally: self.total(tally) }
    }

    fn total(&self, Tally { cells, points, negative_weights }: Tally) -> Tally {
        let [cells, points, negative_weights] = [cells, points, negative_weights].map(|own| self.ranks().total(own));
        Tally { cells, points, negative_weights }
    }

    /// By body.
    pub fn volumes(&self) -> Vec<f64> {
        let mut volumes = vec![0.0; self.embedding.bodies];
        self.embedding.own_leaves().for_each(|cell| volumes[self.body(cell)] += self.embedding.volume(cell));
        self.ranks().sums(volumes)
    }

    /// By surface, with its skirts.
    pub fn areas(&self) -> Vec<f64> {
        let mut areas = vec![0.0; self.embedding.surfaces.len()];
        let fragments = self.embedding.own_touched().flat_map(|cell| self.embedding.fragments(cell));
        fragments.for_each(|fragment| areas[fragment.origin.surface] += fragment.area());
        self.ranks().sums(areas)
    }

    /// The integral over each piece of its body's `integrand`, and the size of the rule that it took in the cut cells.
    pub fn integrate<'c>(&self, integrand: impl Fn(usize) -> &'c Coefficient + Sync) -> Result<(Vec<f64>, Tally)> {
        let slabs = self.for_slabs(false, |slab, interior| {
            let mut sums = Vec::<(usize, f64)>::new();
            for batch in &slab.batches {
                let values = interior.sample(batch, integrand(batch.body), 0)?;
                for (&cell, sum) in batch.cells.iter().zip(interior.sums(batch, &values)) {
                    match sums.last_mut().filter(|last| last.0 == self.piece(cell)) {
                        Some(last) => last.1 += sum,
                        None => sums.push((self.piece(cell), sum)),
                    }
                }
            }
            Ok(sums)
        })?;
        let (mut sums, mut tally) = (vec![0.0; self.pieces.len()], Tally::default());
        slabs.into_iter().flatten().for_each(|(piece, sum)| sums[piece] += sum);
        let of_cell = |(cell, cut): (CellId, &CutCell)| {
            let found = self.on_cut(cell, cut, &[(integrand(self.body(cell)), [1; 3])])?;
            Ok((self.piece(cell), found.moments[0].data[0], found.tally))
        };
        for found in self.embedding.cut_leaves().into_par_iter().map(of_cell).collect::<Vec<Result<_>>>() {
            let (piece, sum, own) = found?;
            sums[piece] += sum;
            tally += own;
        }
        Ok((self.ranks().sums(sums), self.total(tally)))
    }

    /// A spline on each of `count` groups of surfaces. A surface may be in no group.
    pub fn on_surfaces(&self, spline: &[f64], group_of_surface: &[Option<usize>], count: usize) -> Vec<SurfaceValues> {
        let of_cell = |&cell: &CellId| {
            let grouped = self.embedding.fragments(cell).filter(|fragment| !fragment.origin.skirt);
            let grouped = grouped.filter_map(|fragment| Some((group_of_surface[fragment.origin.surface]?, fragment)));
            let (bounds, mut groups) =
                (self.embedding.bounds(cell), grouped.clone().map(|own| own.0).collect::<Vec<_>>());
            groups.sort_unstable();
            groups.dedup();
            let series = std::cell::LazyCell::new(|| self.space.series(cell, &bounds, spline));
            let of_group = |group: usize| {
                let (fragments, mut field) =
                    (grouped.clone().filter(move |own| own.0 == group).map(|own| own.1), Default::default());
                let corners = [0, 1, 2].map(|d| {
                    fragments.clone().flat_map(Fragment::corners).map(|corner| corner[d]).collect::<Vec<f64>>()
                });
                legendre::evaluate(&series, &bounds, corners.each_ref().map(Vec::as_slice), &mut field);
                let (min, max) = bernstein::range(field[0].iter().copied());
                let (mut found, mut inner, mut is_folded) =
                    (SurfaceValues { min, max, ..SurfaceValues::NONE }, SurfaceValues::NONE, false);
                let order = Order::adapted(bounds, self.space.shape().map(|count| count - 1), self.rules.tolerance);
                order.sample(fragments.flat_map(|fragment| &fragment.bases), |points| {
                    legendre::evaluate(&series, &bounds, points.coordinates(), &mut field);
                    let (min, max) = bernstein::range(field[0].iter().copied());
                    let integral = crate::kernels::sum_of_products(&field[0], &points.weight);
                    inner.add(SurfaceValues { area: points.weight.iter().sum(), integral, min, max });
                    is_folded |= points.weight.iter().any(|&weight| weight < 0.0);
                });
                // The points of folded patches may lie beyond the face.
                found.add(if is_folded { SurfaceValues { min, max, ..inner } } else { inner });
                (group, found)
            };
            groups.into_iter().map(of_group).collect::<Vec<_>>()
        };
        let mut all = vec![SurfaceValues::NONE; count];
        let own: Vec<CellId> = self.embedding.own_touched().collect();
        let found: Vec<_> = own.par_iter().with_min_len(32).map(of_cell).collect();
        found.into_iter().flatten().for_each(|(group, values)| all[group].add(values));
        for theirs in self.ranks().gather(std::mem::replace(&mut all, vec![SurfaceValues::NONE; count])) {
            all.iter_mut().zip(theirs).for_each(|(all, theirs)| all.add(theirs));
        }
        all
    }
}
