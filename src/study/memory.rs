//! Estimates a run's memory before anything is allocated.

use crate::embed::Grid;
use crate::geometry::{Bounds, Brep, Point, Uv, region};
use crate::ranks::Ranks;
use crate::{Error, Result};

/// What a run does on its grid.
#[derive(Clone, Copy, Default)]
pub(crate) struct Work {
    /// Of the B-splines; `None` if nothing is solved.
    pub degree: Option<usize>,
    /// Coefficients that vary make every row a stored one.
    pub varies: bool,
    pub draws: bool,
    /// The unknowns that gaps add, per function. It is known only after the cut.
    pub added_unknowns: f64,
    pub ranks: Ranks,
}

impl Work {
    /// The bytes that all ranks have free, were they like this one. For a small need it is not worth asking.
    pub(super) fn free(self, needed: f64) -> f64 {
        if needed < 8e6 { f64::INFINITY } else { self.ranks.memory() * self.ranks.count() as f64 }
    }
}

/// Numbers of elements.
#[derive(Clone, Copy)]
pub(super) struct Census {
    /// Those that tables are kept for, with or without material.
    pub sites: f64,
    /// The volume, in elements.
    pub filled: f64,
    /// Those that the boundary touches.
    pub touched: f64,
    /// Those whose rows must be stored.
    pub cut: f64,
}

impl Census {
    /// The factors are measured peaks, rounded up.
    pub fn bytes(self, dimension: usize, work: Work) -> f64 {
        let (Self { sites, filled, touched, cut }, p) = (self, work.degree.unwrap_or(0) as f64);
        let geometry = 24.0 * sites + 3500.0 * touched + 3500.0 * cut.min(touched);
        let unknowns = (filled + 0.5 * (p + 1.0) * touched).min(sites);
        let stored = if work.varies { unknowns } else { ((p + 1.0) * cut).min(unknowns) };
        // Added unknowns make more rows, and longer ones.
        let entries = (2.0 * p + 1.0).powi(dimension as i32) * stored * (1.0 + work.added_unknowns).powf(1.7);
        let solving =
            if work.degree.is_some() { 32.0 * sites + 260.0 * unknowns + 32.0 * entries } else { 8.0 * sites };
        geometry + solving + if work.draws { 200.0 * filled + 1000.0 * touched } else { 0.0 }
    }
}

/// Such as "need about 2.5 GB of memory, and 1.2 GB are free".
pub(super) fn shortage(needed: f64, free: f64) -> String {
    let needed = crate::geometry::short((needed * 1e-8).ceil() / 10.0);
    format!("need about {needed} GB of memory, and {:.1} GB are free", free * 1e-9)
}

/// What the estimate needs to know of a model.
pub(crate) struct Demand {
    volume: f64,
    /// The boundary's area, projected along each axis.
    shadow: Point,
    /// The same for the boundary within the bounding box, which is what cuts elements.
    inner_shadow: Point,
    /// The sheets, facets and curves.
    items: f64,
}

impl Demand {
    pub fn new(brep: &Brep, bounds: &Bounds) -> Self {
        let mut demand = Self { volume: 0.0, shadow: Point::zeros(), inner_shadow: Point::zeros(), items: 0.0 };
        let mut add = |at: Point, flux: Point| {
            demand.volume += (at - bounds.center()).dot(&flux) / brep.dimension as f64;
            demand.shadow += flux.abs();
            let outermost = |d: usize| (at[d] - bounds.min[d]).min(bounds.max[d] - at[d]) < 1e-9 * bounds.size()[d];
            demand.inner_shadow += Point::from_fn(|d, _| if outermost(d) { 0.0 } else { flux[d].abs() });
            demand.items += 1.0;
        };
        for face in &brep.faces {
            face.curves.iter().for_each(|curve| add(curve.at(0.5), (curve.end() - curve.start()).cross(&Point::z())));
            face.facets.iter().for_each(|&[a, b, c]| add(a, 0.5 * (b - a).cross(&(c - a))));
            for sheet in &face.sheets {
                let [at, du, dv] = sheet.patch.frame(Uv::repeat(0.5));
                add(at, du.cross(&dv) * region::area(&sheet.region));
            }
        }
        demand
    }

    /// The side of the square or the cube that has the model's ratio of volume to area.
    pub fn feature_size(&self) -> f64 {
        let dimension = if self.shadow.z > 0.0 { 3.0 } else { 2.0 };
        2.0 * dimension * self.volume.abs() / self.shadow.sum()
    }

    fn bytes(&self, grid: &Grid, work: Work) -> f64 {
        let elements: f64 = grid.cells.iter().map(|&n| n as f64).product();
        let [touched, cut] = [self.shadow, self.inner_shadow]
            .map(|shadow| (0..grid.dimension).map(|d| shadow[d] / grid.side_area(d)).sum::<f64>().min(elements));
        let sites = grid.cells.iter().take(grid.dimension).map(|&n| (n + work.degree.unwrap_or(0)) as f64).product();
        let filled = self.volume.abs() / grid.element_volume();
        // Every rank holds the model, and a halo.
        let (ranks, halo) = (work.ranks.count() as f64, if work.ranks.is_alone() { 1.0 } else { 1.3 });
        900.0 * self.items * ranks + halo * Census { sites, filled, touched, cut }.bytes(grid.dimension, work)
    }

    /// Refuses a grid that cannot fit, and says what would.
    pub fn admit(&self, grid: &Grid, work: Work) -> Result<()> {
        let (needed, degree) = (self.bytes(grid, work), work.degree.unwrap_or(0));
        // Each rank numbers its own functions in 32 bits.
        let (free, most) = (work.free(needed), 2e9 * work.ranks.count() as f64);
        let countable = |grid: &Grid| grid.cells.iter().map(|&n| n as f64 + degree as f64).product::<f64>() < most;
        if needed <= free && countable(grid) {
            return Ok(());
        }
        // No search needs to start beyond what a lattice can number.
        let longest = grid.cells.into_iter().fold(1, usize::max);
        let shrunk = |cells: usize| Grid {
            cells: grid.cells.map(|n| (n as f64 * cells as f64 / longest as f64).ceil() as usize),
            ..*grid
        };
        let fitting = (1..longest.min(1 << 16))
            .rev()
            .find(|&cells| self.bytes(&shrunk(cells), work) <= free && countable(&shrunk(cells)));
        let cure = fitting
            .map_or("no grid would fit".into(), |cells| format!("{cells} cells along the longest side would fit"));
        Err(Error::input(format!("{longest} cells {}; {cure}", shortage(needed, free))))
    }
}
