//! The lengths on which the error lives in a leaf, as stiffnesses.

use super::leaf::Estimator;
use crate::discretization::Coefficient;
use crate::embed::{CellId, Embedding, Fragment};
use crate::geometry::{Bounds, Point, bernstein};
use crate::kernels::Tensor;
use crate::lattice::positions;
use crate::ranks::Reduction;
use std::f64::consts::{PI, TAU};

/// A leaf counts as thin once its shortest wave is this many times as stiff as its longest.
const THIN: f64 = 2.0;
/// The shortest wave in a sliver reaches at most this many times as deep as the sliver is thick. Empirical.
const SLIVER: f64 = 6.0;

pub(super) struct Scales {
    /// The mean conductivity along each axis.
    pub k: Point,
    /// κ, of the shortest wave.
    pub stiffness: f64,
    pub thin: Option<Thin>,
}

/// The long waves of a leaf that is thin, or whose element is long for the conductivity along it.
pub(super) struct Thin {
    /// A cube around the leaf, when lengths are measured by the conductivity.
    pub element: Bounds,
    /// Of the moments on it.
    pub shape: [usize; 3],
    /// κ, times the volume.
    stiffness: f64,
}

impl Scales {
    /// s, for the conductivity across a surface.
    pub fn resistance(&self, across: f64) -> f64 {
        (across.max(1e-12 * self.k.max()) * self.stiffness).sqrt().recip()
    }
}

impl Thin {
    /// The energy of the error that a residual with these moments causes. The higher ones cancel across the wall.
    pub fn energy(&self, moments: &Tensor, conductance: f64) -> f64 {
        let modes = positions(self.shape.map(|n| 0..n)).filter(|mode| mode.iter().sum::<usize>() < self.shape[0]);
        let terms =
            modes.map(|mode| moments.at(mode).powi(2) * mode.iter().map(|a| 2 * a + 1).product::<usize>() as f64);
        terms.sum::<f64>() / (self.stiffness + conductance)
    }
}

impl Estimator<'_> {
    pub(super) fn scales(&self, cell: CellId) -> Scales {
        let (discretization, embedding) = (self.discretization, &self.discretization.embedding);
        let (material, grid) = (self.equation.material(discretization.body(cell)), embedding.grid_of(cell));
        let mean = |formula: &Coefficient| {
            formula.constant.unwrap_or_else(|| {
                let values = discretization.on_frame(cell, formula, discretization.shape(2)).data;
                values.iter().sum::<f64>() / values.len() as f64
            })
        };
        let positive = |k: &Coefficient| Some(mean(k)).filter(|own| own.is_normal() && *own > 0.0).unwrap_or(k.scale);
        let k = Point::from_fn(|d, _| positive(material.conductivity.along(d)));
        let reaction = Some(mean(&material.reaction)).filter(|c| c.is_finite()).map_or(0.0, |c| c.max(0.0));
        let (least, most) = bernstein::range((0..grid.dimension).map(|d| k[d] * (TAU / grid.spacing()[d]).powi(2)));
        let (volume, area) =
            (backed_volume(embedding, cell), embedding.fragments(cell).map(Fragment::area).sum::<f64>());
        // Functions that live on a sliver alone may bend sharply in it, at no cost.
        let depth = volume.min(SLIVER * embedding.volume(cell).max(1e-14 * volume)) / area;
        let shortest = most.max(k.min() * (PI / depth).powi(2)) + reaction;
        if shortest <= THIN * (least + reaction) {
            return Scales { k, stiffness: least + reaction, thin: None };
        }
        let half = Point::from_fn(|d, _| if d < grid.dimension { PI * (k[d] / least).sqrt() } else { 0.0 });
        let (center, shape) = (embedding.bounds(cell).center(), discretization.shape(discretization.degree().max(2)));
        let element = Bounds { min: center - half, max: center + half };
        Scales { k, stiffness: shortest, thin: Some(Thin { element, shape, stiffness: (least + reaction) * volume }) }
    }

    /// The share of a leaf's energy that may be wrong since the conductivity jumps in it or on its border. Smooth
    /// splines cannot kink there. They cannot fall across a thin, insulating layer at all, so one
    /// counts by its contrast, whether it shows between points that conduct better or lies between all points.
    pub(super) fn share_of_jump(&self, cell: CellId) -> f64 {
        let (discretization, embedding) = (self.discretization, &self.discretization.embedding);
        let conductivity = &self.equation.material(discretization.body(cell)).conductivity;
        let share = |k: &Coefficient| {
            let widened = |share: f64| {
                embedding
                    .bounds(cell)
                    .padded(share * embedding.grid_of(cell).spacing_range().0)
                    .intersection(embedding.grid().bounds)
            };
            let survey = k.features.survey(&widened(1e-3));
            if survey.is_plain() {
                return 0.0;
            }
            let values = k.on_box(&widened(1.0), discretization.shape(10), None);
            let seen = values.data.iter().copied().fold(f64::INFINITY, f64::min);
            let low = survey.range.low.max(1e-4 * seen);
            Some((1.0 - low / survey.range.high).powi(2) * (seen / low).max(deepest_dip(&values)))
                .filter(|own| own.is_finite())
                .unwrap_or(1.0)
        };
        let diagonal = (0..conductivity.entries().count().min(embedding.dimension())).map(|d| conductivity.along(d));
        diagonal.filter(|k| k.has_features && k.state.is_none()).map(share).fold(0.0, f64::max)
    }
}

/// The largest factor by which a value lies below both ends of its line along an axis. It is 1 at least.
fn deepest_dip(values: &Tensor) -> f64 {
    let along = |axis: usize, start: [usize; 3]| {
        let at = |k: usize| values.at(std::array::from_fn(|d| if d == axis { k } else { start[d] }));
        let count = values.shape[axis];
        (0..count).map(|k| at(0).min(at(count - 1)) / at(k)).fold(1.0, f64::max)
    };
    let starts = |axis: usize| positions(std::array::from_fn(|d| 0..if d == axis { 1 } else { values.shape[d] }));
    (0..3).flat_map(|axis| starts(axis).map(move |start| along(axis, start))).fold(1.0, f64::max)
}

/// A leaf's volume, or half that of its largest neighbour. A sliver is as stiff as the material behind it.
fn backed_volume(embedding: &Embedding, cell: CellId) -> f64 {
    let (Some(cut), grid) = (embedding.cut_cell(cell), embedding.grid_of(cell)) else { return embedding.volume(cell) };
    let level = cut.neighbours.iter().map(|&index| CellId { index: index as usize, ..cell });
    let hanging = grid.sides().filter(|side| embedding.cell(cell).hanging_sides >> side.index() & 1 == 1);
    let coarser = hanging.filter_map(|side| grid.neighbour(embedding.element(cell), side));
    let neighbours = level.chain(coarser.flat_map(|element| embedding.leaves_over(cell.level, element)));
    let filled = neighbours.map(|other| embedding.volume(other) / embedding.grid_of(other).element_volume());
    cut.volume.max(filled.fold(1e-14, f64::max) * 0.5 * grid.element_volume())
}

/// By surface: the depth to which a wrong value on it reaches, however large the elements are. That of a ball or a
/// wire is about its radius. Collective.
pub(super) fn feature_sizes(embedding: &Embedding) -> Vec<f64> {
    let mut found = vec![(0.0, Bounds::empty()); embedding.surfaces.len()];
    let measure = |_, own: &Fragment| Some((own.origin.surface, own.area().abs(), Bounds::of(own.corners())));
    for (surface, area, bounds) in embedding.scan(measure) {
        found[surface] = (found[surface].0 + area, found[surface].1.union(bounds));
    }
    let areas = embedding.ranks().sums(found.iter().map(|own| own.0).collect::<Vec<_>>());
    let reaches = found.iter().flat_map(|(_, bounds)| [0, 1, 2].map(|d| [-bounds.min[d], bounds.max[d]])).flatten();
    let reaches = embedding.ranks().reduced(reaches.collect::<Vec<_>>(), Reduction::Max);
    let width = |(area, reaches): (f64, &[f64])| match embedding.dimension() {
        2 => area,
        _ => area / reaches.chunks_exact(2).map(|ends| ends[0] + ends[1]).fold((area / PI).sqrt(), f64::max),
    };
    areas.into_iter().zip(reaches.chunks_exact(6)).map(|own| (width(own) / TAU).max(embedding.precision.weld)).collect()
}
