//! The weights of Nitsche's method for any film coefficient, and the penalty that makes it stable on any cut.

use super::facets::Facet;
use super::stabilization::{Damping, mode_energies};
use super::terms::FacetTerms;
use super::volume::Diffusion;
use crate::discretization::{Anisotropy, Discretization, LocalMatrix};
use crate::embed::CellId;
use crate::geometry::place;
use crate::kernels::{Sampled, Table, Tensor, gradient_products};
use crate::linear::dense::Cholesky;
use crate::quadrature::legendre;
use crate::{Error, Result};
use faer::Mat;

/// The form is coercive once the penalty exceeds the trace constant. This margin is empirical.
const MARGIN: f64 = 3.0;

/// The most that a lining gets, in units of one over the element's side. The well-filled cells behind it bound its
/// gradient, so its penalty need not grow as it thins. Empirical.
const OF_LINING: f64 = 1e5;

/// The share of the penalty's term that is lost in its moments. A function that all but vanishes on the facets can have
/// less energy than that, and would get a negative one. Empirical.
const ROUND_OFF: f64 = 1e-12;

/// The shares of its box's stiffness that are tried in turn, until a cell's own is positive definite.
const LIFTS: [f64; 7] = [0.0, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0];

/// Of the terms `a [u][v] - b (q(u)[v] + [u] q(v)) - d q(u) q(v)`.
///
/// They impose q(u) = -h [u] consistently for any penalty, and the stiffness a stays below both h and the penalty
/// (Juntunen and Stenberg 2009, "Nitsche's method for general boundary conditions").
#[derive(Clone, Copy)]
pub(super) struct Weights {
    pub a: f64,
    pub b: f64,
    pub d: f64,
}

impl Weights {
    /// Either may be infinite, but not both.
    #[inline]
    pub fn new(h: f64, penalty: f64) -> Self {
        if h.is_infinite() {
            Self { a: penalty, b: 1.0, d: 0.0 }
        } else if penalty.is_infinite() || h + penalty <= 0.0 {
            Self { a: h, b: 0.0, d: 0.0 }
        } else {
            let d = 1.0 / (h.max(0.0) + penalty);
            Self { a: penalty * h * d, b: h * d, d }
        }
    }
}

/// A cell's penalty, per unit of conductivity: [`MARGIN`] times its trace constant.
///
/// That is the largest ratio of the flux's square on its facets to its own energy, over all its polynomials: a
/// small eigenvalue problem (Embar, Dolbow and Harari 2010). So it holds on walls thinner than an element.
///
/// The error of its moments can leave a cell's energy short of positive, and no penalty would be enough. Its
/// `damping` is then raised until it is, if that is allowed, and the lift is recorded in any case.
pub(super) fn penalty(
    discretization: &Discretization,
    cell: CellId,
    facets: &[Facet],
    k: &Diffusion,
    damping: &mut Damping,
) -> Result<f64> {
    let (embedding, bounds, shape) =
        (&discretization.embedding, discretization.frame(cell), discretization.space.shape());
    let modes = [0, 1, 2].map(|d| sampled_modes(shape[d], k.isotropic.shape[d], bounds.size()[d]));
    let energy = without_constant(&modes, &k.isotropic, &k.anisotropy);

    let mut on_facets = FacetTerms::new(discretization, cell);
    for (points, conormal) in
        facets.iter().flat_map(|facet| &facet.batches).filter_map(|batch| Some((&batch.points, batch.k.as_ref()?)))
    {
        let mut add = on_facets.at(points, Some(conormal), true);
        // For a number k, the whole gradient bounds the flux, and takes a sixth of the moments.
        match k.anisotropy.is_empty() {
            true => add.u_v(|q| conormal.across[q]),
            false => add.flux_u_flux_v(|q| if conormal.across[q] > 0.0 { conormal.across[q].recip() } else { 0.0 }),
        }
    }
    let (isotropic, anisotropy) = on_facets.into_matrix();
    let isotropic = isotropic.map_or_else(|| Tensor::zeros(k.isotropic.shape), |moments| legendre::weights(&moments));
    let traces = without_constant(&modes, &isotropic, &anisotropy);

    for lift in LIFTS {
        // The low modes hold the solution, so they get far less. A trace stands in for what round-off hides.
        let mut added = mode_energies(&bounds, shape, [lift * lift, lift].map(|share| (share + 1e-14) * k.mean));
        damping.weights.iter().for_each(|weights| added.add(1.0, weights));
        let mut lifted = energy.clone();
        (1..added.data.len()).for_each(|mode| lifted[(mode - 1, mode - 1)] += added.data[mode]);
        let Some(factor) = Cholesky::of(&lifted, 1e-14) else { continue };
        damping.lift = lift;
        if lift > 0.0 && damping.is_allowed {
            damping.weights = Some(added);
        }
        let (shortest, longest) = embedding.grid_of(cell).spacing_range();
        let penalty = MARGIN * factor.largest_ratio(&traces).max(shape[0].pow(2) as f64 / longest);
        let is_lining = damping.is_allowed && embedding.cut_cell(cell).is_some_and(|cut| cut.lining);
        let penalty = if is_lining { penalty.min(OF_LINING / shortest) } else { penalty };
        let area: f64 = facets.iter().flat_map(|facet| &facet.batches).flat_map(|batch| &batch.points.weight).sum();
        damping.outweigh(ROUND_OFF * penalty * k.mean * area.abs());
        return Ok(penalty);
    }
    let at = place(&bounds.center(), embedding.dimension());
    Err(Error::numerical(format!(
        "the cut cell near {at} has no positive stiffness, so no condition can be imposed on it"
    )))
}

/// Legendre polynomials on an interval of a length, at its Gauss points.
fn sampled_modes(count: usize, points: usize, length: f64) -> Sampled {
    let (transform, scale) = (legendre::transform(points), if length > 0.0 { 2.0 / length } else { 0.0 });
    let value = Table::new(count, points, |a, q| transform.moments.row(a)[q]);
    Sampled { value, slope: Table::new(count, points, |a, q| transform.slopes.row(a)[q] * scale) }
}

/// The matrix of a form in the gradients, over all modes but the constant.
fn without_constant(modes: &[Sampled; 3], isotropic: &Tensor, anisotropy: &Anisotropy) -> Mat<f64> {
    let count: usize = modes.iter().map(|modes| modes.value.rows).product();
    let entries = LocalMatrix::new(gradient_products(modes, isotropic, None, None), modes, anisotropy).dense();
    Mat::from_fn(count - 1, count - 1, |row, column| entries[(column + 1) * count + row + 1])
}
