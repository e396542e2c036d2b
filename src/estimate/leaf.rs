//! The indicator of one leaf:
//!
//! ```text
//!   η² = ∫ r² / κ + ∮ s j²        r = f + div(k grad w) - c w
//! ```
//!
//! r is the residual, and j the error in the flux that the misfit of a boundary or contact condition implies. The
//! error of smooth splines is a wave as long as an element, so κ = k (2π / h)² + c is its stiffness, and
//! s = 1 / √(k κ) the resistance of the depth that it reaches from a boundary. Where the solution is smooth, η is
//! then the error itself and not just a multiple of it.
//!
//! In a thin wall that wave is as short as the wall is thin. A second part then counts what does not cancel across
//! the wall, with the stiffness of a whole element. η is the larger of the two.

use super::goal::{Goal, Linearized};
use super::scales::{Scales, feature_sizes};
use crate::Result;
use crate::discretization::{Coefficient, Discretization};
use crate::embed::CellId;
use crate::kernels::Tensor;
use crate::poisson::{Dual, Equation, Solution, System};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// At corners, the formula falls short of closed forms by up to this factor.
const SAFETY: f64 = 2.0;

/// Works out the indicators of a solution and of its duals together, as they share their points.
pub(crate) struct Estimator<'a> {
    pub(super) discretization: &'a Discretization,
    pub(super) equation: &'a Equation,
    /// See [`System::penalties`].
    pub(super) penalties: &'a [f64],
    /// Those that are worked out. The solution comes first.
    pub(super) fields: Vec<Field<'a>>,
    /// For the solution and each dual: the field that it is a multiple of, and the square of the factor.
    pub(super) multiples: Vec<(usize, f64)>,
    /// By surface.
    pub(super) feature_sizes: Vec<f64>,
    /// By leaf: the contact facets that it is on, by index.
    pub(super) contacts: FxHashMap<CellId, SmallVec<[usize; 2]>>,
}

/// A spline, and the data for which it solves the equation.
pub(super) struct Field<'a> {
    pub spline: &'a [f64],
    /// By flow. The solution has its own data, and takes only the equipotentials' values from here.
    pub values: &'a [f64],
    /// For a dual, by piece: the even part of its source.
    pub sources: Option<&'a [f64]>,
    pub integrand: Option<&'a Linearized>,
}

/// What one field gathers on a leaf.
#[derive(Default)]
pub(super) struct Sums {
    pub square: f64,
    /// In a thin wall: the residual's moments on [`Thin::element`](super::scales::Thin).
    pub net: Option<Tensor>,
    pub energy: f64,
}

pub(super) struct Leaf {
    pub cell: CellId,
    pub scales: Scales,
    /// By field: its series on the leaf's frame.
    pub series: SmallVec<[Tensor; 2]>,
    pub sums: SmallVec<[Sums; 2]>,
    /// What the boundary and the contacts add to the stiffness against a constant.
    pub conductance: f64,
}

/// The outcome on a leaf.
#[derive(Clone, Default)]
pub(super) struct Indicator {
    /// For the solution and each dual: η², and the energy.
    pub fields: SmallVec<[[f64; 2]; 2]>,
    /// The part of the solution's η² that a jump in the conductivity makes.
    pub of_jump: f64,
}

impl Field<'_> {
    /// The part of the source that is a formula.
    pub fn source<'e>(&'e self, equation: &'e Equation, body: usize) -> Option<&'e Coefficient> {
        match self.sources {
            None => Some(&equation.material(body).source),
            Some(_) => self.integrand.map(|integrand| &integrand.by_value),
        }
    }

    /// What is taken from k grad w along each axis, if anything.
    pub fn given_flux(&self) -> impl Iterator<Item = (usize, &Coefficient)> {
        self.integrand.into_iter().flat_map(Linearized::by_gradient)
    }
}

impl<'a> Estimator<'a> {
    /// Every cut leaf must have its moments.
    pub fn new(
        discretization: &'a Discretization,
        (equation, system): (&'a Equation, &'a System),
        solution: &'a Solution,
        duals: &'a [(Goal, Dual)],
    ) -> Self {
        let primal =
            Field { spline: &solution.coefficients, values: &solution.potentials, sources: None, integrand: None };
        let dual = |(goal, dual): &'a (Goal, Dual)| Field {
            spline: &dual.spline,
            values: &dual.values,
            sources: Some(&dual.sources),
            integrand: if let Goal::Integral(integrand) = goal { Some(integrand) } else { None },
        };
        let mut contacts: FxHashMap<CellId, SmallVec<[usize; 2]>> = FxHashMap::default();
        for (index, facet) in discretization.contacts.iter().enumerate() {
            facet.partners.iter().chain([&facet.cell]).for_each(|&cell| contacts.entry(cell).or_default().push(index));
        }
        let (mut fields, mut multiples) = (vec![primal], vec![(0, 1.0)]);
        for own in duals {
            multiples.push(own.1.multiple.map_or((fields.len(), 1.0), |factor| (0, factor * factor)));
            fields.extend(own.1.multiple.is_none().then(|| dual(own)));
        }
        Self {
            discretization,
            equation,
            penalties: &system.penalties,
            fields,
            multiples,
            feature_sizes: feature_sizes(&discretization.embedding),
            contacts,
        }
    }

    /// By field: its series on a leaf's frame.
    pub(super) fn series(&self, cell: CellId) -> SmallVec<[Tensor; 2]> {
        let space = &self.discretization.space;
        let modes = space.modes(cell, &self.discretization.frame(cell));
        let mut local = Tensor::zeros(space.shape());
        let of_field = |field: &Field| {
            space.extract(cell, field.spline, &mut local.data);
            // A level of 300 K would cost digits in the slopes.
            let level = local.data[local.data.len() / 2];
            local.data.iter_mut().for_each(|coefficient| *coefficient -= level);
            let mut series = local.transformed_back(modes.each_ref());
            series.data[0] += level;
            series
        };
        self.fields.iter().map(of_field).collect()
    }

    pub(super) fn on_leaf(&self, cell: CellId) -> Result<Indicator> {
        let scales = self.scales(cell);
        let start = |_| Sums { net: scales.thin.as_ref().map(|thin| Tensor::zeros(thin.shape)), ..Sums::default() };
        let sums = self.fields.iter().map(start).collect();
        let mut leaf = Leaf { cell, scales, series: self.series(cell), sums, conductance: 0.0 };
        self.add_interior(&mut leaf)?;
        let share = self.share_of_jump(cell);
        let jumps: SmallVec<[f64; 2]> = leaf.sums.iter().map(|sums| share * sums.energy).collect();
        self.add_boundary(&mut leaf)?;
        self.add_contacts(&mut leaf)?;
        let finish = |(sums, jump): (&Sums, &f64)| {
            let net = leaf.scales.thin.as_ref().zip(sums.net.as_ref());
            let square = sums.square.max(net.map_or(0.0, |(thin, net)| thin.energy(net, leaf.conductance)));
            [SAFETY * (square + jump), sums.energy]
        };
        let found: SmallVec<[[f64; 2]; 4]> = leaf.sums.iter().zip(&jumps).map(finish).collect();
        let fields = self.multiples.iter().map(|&(field, square)| found[field].map(|own| square * own)).collect();
        Ok(Indicator { fields, of_jump: SAFETY * jumps[0] })
    }
}
