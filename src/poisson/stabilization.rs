//! A small stiffness on the high modes of a cut cell, which keeps the matrix definite on any cut.
//!
//! It acts on the Legendre modes beyond total degree p on the cell's box, and outweighs the error of the cell's
//! moments. A smooth solution has only O(h^(p+1)) in those modes, so the rates and the patch tests are untouched.
//! The constants are empirical.

use crate::discretization::Discretization;
use crate::embed::CellId;
use crate::geometry::Bounds;
use crate::kernels::Tensor;
use crate::spline::MAX_DEGREE;
use smallvec::SmallVec;

/// The damping of a lining, which has next to no stiffness of its own.
const OF_LINING: f64 = 1e-2;

pub(super) struct Damping {
    /// By Legendre mode: the weight of its coefficient's square.
    pub weights: Option<Tensor>,
    /// Whether stiffness may be added at all.
    pub is_allowed: bool,
    /// The share of its box's stiffness that the cell has needed beyond the usual, to be positive definite.
    pub lift: f64,
}

impl Damping {
    /// Adds to the weight of each high mode, if there are any weights.
    pub fn outweigh(&mut self, error: f64) {
        if let Some(weights) = &mut self.weights {
            let count = weights.shape[0];
            weights.add(error, &Tensor::from_fn(weights.shape, |mode| f64::from(mode.iter().sum::<usize>() >= count)));
        }
    }
}

/// For a cell with this mean conductivity, and a reaction of this size.
pub(super) fn damping(
    discretization: &Discretization,
    cell: CellId,
    conductivity: f64,
    reaction: f64,
    is_allowed: bool,
) -> Damping {
    let cut = discretization.embedding.cut_cell(cell).filter(|_| is_allowed);
    let weights = cut.map(|cut| {
        let of_rule = (100.0 * discretization.rules.tolerance).clamp(1e-10, 1e-5);
        let boxed: f64 = cut.bounds.size().iter().filter(|&&side| side > 0.0).product();
        let of_defect = 100.0 * cut.defect * discretization.embedding.grid_of(cell).element_volume() / boxed;
        let share = if cut.lining { OF_LINING } else { of_rule.max(of_defect.min(1e-2)) };
        // A short step in time is a reaction that outweighs the stiffness, and so does the error of its moments.
        let conductivity = conductivity + 0.01 * reaction * cut.bounds.size().amax().powi(2);
        mode_energies(&discretization.frame(cell), discretization.space.shape(), [0.0, share * conductivity])
    });
    Damping { weights, is_allowed, lift: 0.0 }
}

/// The integral of |grad P|² over a box for each Legendre mode P, times one factor up to total degree p and another
/// beyond.
pub(super) fn mode_energies(bounds: &Bounds, shape: [usize; 3], [low, high]: [f64; 2]) -> Tensor {
    let size = bounds.size().map(|side| if side > 0.0 { side } else { 1.0 });
    let along = |d: usize, a: usize| (size[d] / (2 * a + 1) as f64, (2 * a * (a + 1)) as f64 / size[d]);
    let [x, y, z] = [0, 1, 2].map(|d| (0..shape[d]).map(|a| along(d, a)).collect::<SmallVec<[_; MAX_DEGREE + 1]>>());
    let energy = |[a, b, c]: [usize; 3]| (x[a].1 * y[b].0 + x[a].0 * y[b].1) * z[c].0 + x[a].0 * y[b].0 * z[c].1;
    Tensor::from_fn(shape, |mode| energy(mode) * if mode.iter().sum::<usize>() < shape[0] { low } else { high })
}
