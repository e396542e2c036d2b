//! Sums the terms of the weak form on one cell as Legendre moments, and turns those into its matrix and loads by
//! sum factorisation. The methods are named after what their weights multiply.

use super::conductivity::Conormal;
use super::equation::{Equation, Kind};
use super::facets::Facet;
use super::stabilization::Damping;
use super::volume::Diffusion;
use crate::discretization::{Anisotropy, Block, Discretization, LocalMatrix};
use crate::embed::CellId;
use crate::geometry::Bounds;
use crate::kernels::{Table, Tensor, gradient_products};
use crate::quadrature::moments::{self, Reducer};
use crate::quadrature::{SurfacePoints, legendre};

/// What a cell adds to the system. Vectors are over its polynomials.
#[derive(Default)]
pub(super) struct Local {
    pub matrix: Option<Block>,
    /// The load from sources and given fluxes, and that from the values g.
    pub forcing: Option<Vec<f64>>,
    pub lifting: Option<Vec<f64>>,
    /// For a cut cell: the integral of each polynomial.
    pub masses: Option<Vec<f64>>,
    pub flows: Vec<LocalFlow>,
    /// The boundary terms' energy for u = 0.
    pub data_energy: f64,
    /// For a conductivity of 1. It is infinite if no term has needed one.
    pub penalty: f64,
    /// The integral of the weight of u v in the terms that have the penalty.
    pub penalty_weight: f64,
    /// Something here fixes the level of u.
    pub anchored: bool,
    /// A boundary term is far stiffer than the element.
    pub penalized: bool,
    /// See [`Damping::lift`].
    pub lift: f64,
}

/// What flows in under one condition: `constant - weights . u`. It is the weak form tested with 1.
pub(super) struct LocalFlow {
    pub flow: usize,
    pub constant: f64,
    pub weights: Option<Tensor>,
}

pub(super) struct CellTerms<'a> {
    discretization: &'a Discretization,
    cell: CellId,
    diffusion: Option<(Diffusion, Damping)>,
    anisotropy: Anisotropy,
    mass: Option<Tensor>,
    forcing: Option<Tensor>,
    lifting: Option<Tensor>,
    volume: Option<Tensor>,
    local: Local,
}

/// The terms on one facet. Those that stay `None` are zero.
pub(super) struct FacetTerms {
    bounds: Bounds,
    /// The moments that a polynomial needs, and a product of two.
    single: [usize; 3],
    double: [usize; 3],
    reducer: Reducer,
    /// Of u v, then of its derivative along each axis.
    products: [Option<Tensor>; 4],
    /// The same for v.
    loads: [Option<Tensor>; 4],
    /// Of ∂u/∂a ∂v/∂b, by `a + b * (b + 1) / 2`.
    gradients: [Option<Tensor>; 6],
    energy: f64,
}

/// Adds the terms at a batch of points. Each method takes the weight at a point, by the point's index.
pub(super) struct AtPoints<'t> {
    terms: &'t mut FacetTerms,
    points: &'t SurfacePoints,
    k: Option<&'t Conormal>,
}

fn add(sum: &mut Option<Tensor>, term: Tensor) {
    match sum {
        Some(sum) => sum.add(1.0, &term),
        None => *sum = Some(term),
    }
}

/// Adds the moments of some weights, unless all are zero.
fn reduce(
    reducer: &mut Reducer,
    sum: &mut Option<Tensor>,
    shape: [usize; 3],
    weights: impl Iterator<Item = f64> + Clone,
) {
    if weights.clone().any(|weight| weight != 0.0) {
        reducer.add(sum.get_or_insert_with(|| Tensor::zeros(shape)), weights);
    }
}

impl FacetTerms {
    pub fn new(discretization: &Discretization, cell: CellId) -> Self {
        let (bounds, degree) = (discretization.frame(cell), discretization.degree());
        let (single, double) = (discretization.shape(degree + 1), discretization.shape(2 * degree + 1));
        let (reducer, products, loads, gradients) = Default::default();
        Self { bounds, single, double, reducer, products, loads, gradients, energy: 0.0 }
    }

    /// Terms in u need `with_matrix`. Without `k`, terms in the flux are left out.
    pub fn at<'t>(&'t mut self, points: &'t SurfacePoints, k: Option<&'t Conormal>, with_matrix: bool) -> AtPoints<'t> {
        self.reducer.place(&self.bounds, if with_matrix { self.double } else { self.single }, points.coordinates());
        AtPoints { terms: self, points, k }
    }

    /// The moments of u v, and those of ∂u/∂a ∂v/∂b as weights.
    pub fn into_matrix(self) -> (Option<Tensor>, Anisotropy) {
        let axes = [[0, 0], [0, 1], [1, 1], [0, 2], [1, 2], [2, 2]];
        let gradients = axes
            .into_iter()
            .zip(self.gradients)
            .filter_map(|(axes, moments)| Some((axes, legendre::weights(&moments?))));
        (collapsed(self.products, &self.bounds), gradients.collect())
    }
}

/// The moments of a polynomial that stand for those of it and of its derivatives.
fn collapsed([mut sum, x, y, z]: [Option<Tensor>; 4], bounds: &Bounds) -> Option<Tensor> {
    for (axis, own) in [x, y, z].into_iter().enumerate().filter(|&(axis, _)| bounds.size()[axis] > 0.0) {
        own.into_iter().for_each(|own| add(&mut sum, moments::of_derivatives(&own, axis, bounds)));
    }
    sum
}

impl AtPoints<'_> {
    pub fn u_v(&mut self, weight: impl Fn(usize) -> f64) {
        let FacetTerms { reducer, products, double, .. } = self.terms;
        reduce(
            reducer,
            &mut products[0],
            *double,
            self.points.weight.iter().enumerate().map(|(q, own)| weight(q) * own),
        );
    }

    /// The two together are the flux of the product u v.
    pub fn flux_u_v_and_u_flux_v(&mut self, weight: impl Fn(usize) -> f64) {
        let FacetTerms { reducer, products, double, .. } = self.terms;
        for (sum, conormal) in products[1..].iter_mut().zip(self.k.iter().flat_map(|k| &k.weighted)) {
            reduce(reducer, sum, *double, conormal.iter().enumerate().map(|(q, own)| weight(q) * own));
        }
    }

    pub fn flux_u_flux_v(&mut self, weight: impl Fn(usize) -> f64) {
        let (FacetTerms { reducer, gradients, double, .. }, areas) = (&mut *self.terms, &self.points.weight);
        let Some(k) = self.k.filter(|_| (0..areas.len()).any(|q| weight(q) != 0.0)) else { return };
        for (sum, (a, b)) in gradients.iter_mut().zip((0..3).flat_map(|b| (0..=b).map(move |a| (a, b)))) {
            let term = |q: usize| {
                if areas[q] == 0.0 { 0.0 } else { weight(q) * k.weighted[a][q] * k.weighted[b][q] / areas[q] }
            };
            reduce(reducer, sum, *double, (0..areas.len()).map(term));
        }
    }

    pub fn v(&mut self, weight: impl Fn(usize) -> f64) {
        let FacetTerms { reducer, loads, single, .. } = self.terms;
        reduce(reducer, &mut loads[0], *single, self.points.weight.iter().enumerate().map(|(q, own)| weight(q) * own));
    }

    pub fn flux_v(&mut self, weight: impl Fn(usize) -> f64) {
        let FacetTerms { reducer, loads, single, .. } = self.terms;
        for (sum, conormal) in loads[1..].iter_mut().zip(self.k.iter().flat_map(|k| &k.weighted)) {
            reduce(reducer, sum, *single, conormal.iter().enumerate().map(|(q, own)| weight(q) * own));
        }
    }

    /// A term with neither u nor v.
    pub fn energy(&mut self, weight: impl Fn(usize) -> f64) {
        self.terms.energy += self.points.weight.iter().enumerate().map(|(q, own)| weight(q) * own).sum::<f64>();
    }
}

impl<'a> CellTerms<'a> {
    pub fn new(discretization: &'a Discretization, cell: CellId) -> Self {
        let (diffusion, anisotropy, mass, forcing, lifting, volume, local) = Default::default();
        Self { discretization, cell, diffusion, anisotropy, mass, forcing, lifting, volume, local }
    }

    pub fn grad_u_grad_v(&mut self, k: Diffusion, damping: Damping) {
        self.diffusion = Some((k, damping));
    }

    pub fn u_v(&mut self, moments: &Tensor) {
        self.local.anchored |= moments.data[0] > 0.0;
        if moments.data.iter().any(|&moment| moment != 0.0) {
            add(&mut self.mass, moments.clone());
        }
    }

    /// `f + factor * c`
    pub fn v(&mut self, f: Option<Tensor>, factor: f64, c: &Tensor) {
        self.forcing = f;
        if factor * c.data[0] != 0.0 {
            add(&mut self.forcing, c.corner(self.discretization.space.shape()).scaled(factor));
        }
    }

    /// The moments of 1 on a cut cell.
    pub fn keep_volume(&mut self, moments: Option<Tensor>) {
        self.volume = moments;
    }

    pub fn add(&mut self, facet: &Facet, penalty: f64, mut terms: FacetTerms) {
        let Some(condition) = facet.condition else { return };
        let (load, energy) = (collapsed(std::mem::take(&mut terms.loads), &terms.bounds), terms.energy);
        let (mass, anisotropy) = terms.into_matrix();
        let (grid, weight) =
            (self.discretization.embedding.grid_of(self.cell), mass.as_ref().map_or(0.0, |mass| mass.data[0]));
        let conductivity = self.diffusion.as_ref().map_or(0.0, |(k, _)| k.mean);
        let local = &mut self.local;
        local.data_energy += energy;
        local.penalty_weight += if penalty.is_finite() && facet.needs_penalty { weight } else { 0.0 };
        local.anchored |= weight > 0.0 && !matches!(condition.kind, Kind::Equipotential(_));
        local.penalized |= weight * grid.spacing_range().0.powi(2) > conductivity * grid.element_volume();
        let weights = mass.as_ref().map(|mass| mass.corner(self.discretization.space.shape()));
        local.flows.push(LocalFlow {
            flow: condition.flow,
            constant: load.as_ref().map_or(0.0, |load| load.data[0]),
            weights,
        });
        let sum = if let Kind::Neumann = condition.kind { &mut self.forcing } else { &mut self.lifting };
        load.into_iter().for_each(|load| add(sum, load));
        mass.into_iter().for_each(|mass| add(&mut self.mass, mass));
        self.anisotropy.extend(anisotropy);
    }

    pub fn finish(self, equation: &Equation, penalty: f64) -> Local {
        let Self { discretization, cell, diffusion, mut anisotropy, mass, forcing, lifting, volume, mut local } = self;
        local.flows.retain(|flow| equation.metered[flow.flow]);
        if diffusion.is_none() && forcing.is_none() {
            return local;
        }
        let (space, bounds) = (&discretization.space, discretization.frame(cell));
        let modes: [Table; 3] = space.modes(cell, &bounds);
        let tested = |moments: Tensor| {
            if moments.shape == space.shape() { moments } else { moments.corner(space.shape()) }
                .transformed(modes.each_ref())
        };
        local.flows.iter_mut().for_each(|flow| flow.weights = flow.weights.take().map(tested));
        [local.forcing, local.lifting, local.masses] =
            [forcing, lifting, volume].map(|moments| moments.map(|moments| tested(moments).data));
        if let Some((k, damping)) = diffusion {
            let functions = space.sampled(cell, &bounds, k.isotropic.shape);
            let (mass, damped) =
                (mass.map(|mass| legendre::weights(&mass)), damping.weights.as_ref().map(|weights| (&modes, weights)));
            anisotropy.extend(k.anisotropy);
            let matrix = LocalMatrix::new(
                gradient_products(&functions, &k.isotropic, mass.as_ref(), damped),
                &functions,
                &anisotropy,
            );
            local.matrix = Some(Block::of_cell(&space.levels[cell.level], cell.index, matrix));
            local.lift = damping.lift;
        }
        Local { penalty, ..local }
    }
}
