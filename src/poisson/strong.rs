//! Dirichlet data on whole sides of the grid, imposed by prescribing the outer layer of unknowns.

use super::boundary::{product, values};
use super::element::Form;
use super::{Equation, Kind};
use crate::Result;
use crate::embed::{Embedding, Fragment, Part, Piece, Side};
use crate::geometry::Bounds;
use crate::kernels::Tensor;
use crate::linear::Axis;
use crate::quadrature::SurfacePoints;
use crate::quadrature::moments::Reducer;
use rayon::prelude::*;

/// The sides of the grid that Dirichlet faces cover entirely.
pub(super) struct StrongSides {
    sides: Vec<Side>,
    grid: Bounds,
    slack: f64,
}

/// A fragment on such a side.
pub(super) struct Held<'a> {
    pub part: Part,
    pub side: Side,
    pub condition: usize,
    fragment: &'a Fragment,
}

impl StrongSides {
    pub fn find(embedding: &Embedding, equation: &Equation) -> Self {
        let (grid, precision) = (&embedding.grid, &embedding.precision);
        let mut candidates = Self { sides: grid.sides().collect(), grid: grid.bounds, slack: precision.snap };
        let mut areas = [0.0; 6];
        for fragment in embedding.pieces.iter().flat_map(Piece::fragments) {
            if let Some(side) = candidates.side_of(equation, fragment) {
                areas[side.index()] += fragment.bases.iter().map(|base| base.area).sum::<f64>();
            }
        }
        // What may be missing is a rim as wide as the cut is precise.
        let missing =
            8.0 * precision.weld / grid.bounds.size().iter().take(grid.dimension).fold(f64::INFINITY, |a, &b| a.min(b));
        let whole = |side: &Side| grid.side_area(side.axis) * (grid.element_count() / grid.cells[side.axis]) as f64;
        candidates.sides.retain(|side| (areas[side.index()] / whole(side) - 1.0).abs() <= missing + 1e-12);
        candidates
    }

    /// The side that prescribes a fragment's data, if any.
    pub fn side_of(&self, equation: &Equation, fragment: &Fragment) -> Option<Side> {
        equation.condition_of(fragment).filter(|&k| matches!(equation.conditions[k].kind, Kind::Dirichlet))?;
        self.sides.iter().copied().find(|&side| fragment.lies_on(side, &self.grid, self.slack))
    }

    /// Whether the lower and the upper side of an axis is prescribed.
    pub fn ends(&self, axis: usize) -> [bool; 2] {
        [false, true].map(|upper| self.sides.contains(&Side { axis, upper }))
    }

    pub fn held<'a>(&self, embedding: &'a Embedding, equation: &Equation) -> Vec<Held<'a>> {
        let pieces = embedding.pieces.iter().enumerate().filter(|_| !self.sides.is_empty());
        let fragments = pieces.flat_map(|(k, piece)| piece.fragments().map(move |fragment| (Part::Piece(k), fragment)));
        let held = |(part, fragment)| {
            Some(Held {
                part,
                side: self.side_of(equation, fragment)?,
                condition: equation.condition_of(fragment)?,
                fragment,
            })
        };
        fragments.filter_map(held).collect()
    }

    /// Which unknowns are prescribed, and their values: the data's L2 projection on each side.
    /// Where sides meet, their values are averaged.
    pub fn project(&self, form: &Form, axes: &[Axis; 3]) -> Result<(Vec<bool>, Vec<f64>)> {
        let (space, lattice) = (form.space, &form.space.lattice);
        let held = self.held(space.embedding, form.equation);
        let load = |held: &Held| {
            let data = &form.equation.conditions[held.condition].data;
            let weights =
                |points: &SurfacePoints| Ok(product(&values(data, points, form.rules)?, &points.weight).collect());
            if data.is_zero() {
                Ok(Tensor::zeros(space.shape()))
            } else {
                held.tested(form, data.boundary_degree, weights)
            }
        };
        let loads: Vec<Result<Tensor>> = held.par_iter().with_min_len(64).map(load).collect();
        let (mut counts, mut prescribed) = (vec![0u8; space.len()], vec![0.0; space.len()]);
        for &side in &self.sides {
            let [a, b] = side.tangents();
            let index = |unknown: usize| lattice.position(unknown)[b] * lattice.shape[a] + lattice.position(unknown)[a];
            let (mut trace, mut unknowns) = (vec![0.0; lattice.shape[a] * lattice.shape[b]], Vec::new());
            for (held, load) in held.iter().zip(&loads).filter(|(held, _)| held.side == side) {
                for (unknown, term) in held.on_side(form, load.as_ref().map_err(Clone::clone)?) {
                    trace[index(unknown)] += term;
                    unknowns.push(unknown);
                }
            }
            axes[a].mass.clone().factor().solve_rows(&mut trace);
            axes[b].mass.clone().factor().solve(&mut trace);
            unknowns.sort_unstable();
            unknowns.dedup();
            for unknown in unknowns {
                counts[unknown] += 1;
                prescribed[unknown] += (trace[index(unknown)] - prescribed[unknown]) / f64::from(counts[unknown]);
            }
        }
        Ok((counts.iter().map(|&count| count > 0).collect(), prescribed))
    }
}

impl Held<'_> {
    /// The integrals of the part's functions against weights of some degree on the fragment.
    pub fn tested(
        &self,
        form: &Form,
        degree: [usize; 3],
        weights: impl Fn(&SurfacePoints) -> Result<Vec<f64>>,
    ) -> Result<Tensor> {
        let (shape, bounds) = (form.space.shape(), form.space.embedding.bounds_of(self.part));
        let (mut moments, mut reducer, mut outcome) = (Tensor::zeros(shape), Reducer::default(), Ok(()));
        // The projection must not depend on the user's rule, which may have too few points for it.
        let order = super::Rules { points: None, ..*form.rules }
            .order(&bounds, [0, 1, 2].map(|d| shape[d] - 1 + degree[d].max(shape[d] - 1)));
        order.sample(&self.fragment.bases, |points| {
            reducer.place(&bounds, shape, points.coordinates());
            outcome = outcome.clone().and(weights(points).map(|weights| reducer.add(&mut moments, weights)));
        });
        outcome.map(|()| moments.transformed(form.space.modes(self.part, &bounds).each_ref()))
    }

    /// The unknowns whose functions do not vanish on the side, with their entries of a local vector.
    pub fn on_side<'t>(&self, form: &'t Form, local: &'t Tensor) -> impl Iterator<Item = (usize, f64)> + use<'t> {
        let (lattice, Side { axis, upper }) = (&form.space.lattice, self.side);
        let layer = if upper { lattice.shape[axis] - 1 } else { 0 };
        let entries = form.space.unknowns(self.part).into_iter().map(|k| k as usize).zip(local.data.iter().copied());
        entries.filter(move |&(unknown, _)| lattice.position(unknown)[axis] == layer)
    }
}
