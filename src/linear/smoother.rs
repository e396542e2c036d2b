//! The smoother: the inverse of the uncut operator on the whole box, shifted so that it leaves smooth modes alone.
//!
//! It is applied by fast diagonalisation (Lynch, Rice and Thomas 1964; for splines, Sangalli and Tani 2016).
//! That matches the operator on the rough half of the
//! spectrum whatever the degree, which Jacobi's diagonal does not.

use super::band::BandFactor;
use super::matrix::Symmetric;
use super::operator::Operator;
use super::{Axis, CHUNK};
use crate::kernels::Table;
use faer::{Mat, Side};
use rayon::prelude::*;

/// Diagonalising a longer axis would cost more than all the rest, so it gets a banded factor.
const LONGEST_DIAGONALIZED: usize = 200;

pub(super) struct Smoother {
    axes: [Inverse; 3],
    /// By unknown; zero for those that it leaves alone.
    scale: Vec<f32>,
    conductivity: f64,
    /// The reaction, plus the conductivity times the shift.
    offset: f64,
}

enum Inverse {
    /// The eigenvectors of the stiffness, orthonormal in the mass: from sites to modes, and back.
    Modes { forward: Table, backward: Table, eigenvalues: Vec<f64> },
    /// Of `mass + stiffness / shift`.
    Banded(BandFactor),
}

impl Inverse {
    fn new(axis: &Axis, shift: f64, longest: usize) -> Self {
        let (mut mass, n) = (axis.mass.combined(1.0, 1.0 / shift, &axis.stiffness), axis.mass.size);
        (0..axis.fixed[0]).chain(n - axis.fixed[1]..n).for_each(|row| mass.clear(row));
        let live: Vec<usize> = (0..n).filter(|&i| mass.at(i, i) > 0.0).collect();
        let modes = || {
            let dense = |band: &super::Band| {
                Mat::from_fn(live.len(), live.len(), |a, b| {
                    if band.columns(live[a]).contains(&live[b]) { band.at(live[a], live[b]) } else { 0.0 }
                })
            };
            // With M = Q D Q^T, the pencil becomes an ordinary problem in the basis Q D^(-1/2).
            let of_mass = dense(&axis.mass).self_adjoint_eigen(Side::Lower).ok()?;
            let basis = Mat::from_fn(live.len(), live.len(), |a, b| of_mass.U()[(a, b)] / of_mass.S()[b].sqrt());
            let pencil = (basis.transpose() * dense(&axis.stiffness) * &basis).self_adjoint_eigen(Side::Lower).ok()?;
            let vectors = basis * pencil.U();
            let forward = Table::new(n, n, |mode, i| {
                live.binary_search(&i).ok().filter(|_| mode < live.len()).map_or(0.0, |a| vectors[(a, mode)])
            });
            let eigenvalues =
                (0..n).map(|mode| if mode < live.len() { pencil.S()[mode].max(0.0) } else { 0.0 }).collect();
            vectors.is_all_finite().then(|| Self::Modes { backward: forward.transposed(), forward, eigenvalues })
        };
        (n <= longest && !live.is_empty()).then(modes).flatten().unwrap_or_else(|| Self::Banded(mass.factor()))
    }

    /// Transforms along the axis whose entries are `width` apart. A banded axis is done on the way forward.
    fn apply(&self, values: &mut [f64], scratch: &mut Vec<f64>, width: usize, back: bool) {
        match self {
            Self::Modes { forward, backward, .. } => {
                scratch.clear();
                scratch.extend_from_slice(values);
                if back { backward } else { forward }.apply(values, scratch, width);
            }
            Self::Banded(_) if back => {}
            Self::Banded(factor) if width == 1 => factor.solve_rows(values),
            Self::Banded(factor) => factor.solve(values),
        }
    }

    fn eigenvalue(&self, mode: usize) -> f64 {
        if let Self::Modes { eigenvalues, .. } = self { eigenvalues[mode] } else { 0.0 }
    }
}

impl Smoother {
    /// Unless it is to act `on_rough` rows too, it leaves them to the blocks.
    pub fn new(operator: &Operator, on_rough: bool) -> Self {
        let separable = &operator.separable;
        let long = || separable.axes.iter().filter(|axis| axis.mass.size > 1);
        // Only diagonalisation copes with the box's own edges, which a part that fills little of the box hardly has.
        let smooth = operator.rough.iter().filter(|rough| !**rough).count();
        let longest = if 4 * smooth > operator.sites() { LONGEST_DIAGONALIZED } else { 0 };
        // The product of banded factors is faithful only if the shift is in the middle of the spectrum.
        let shift = if long().all(|axis| axis.mass.size <= longest) { 1.0 } else { 4.0 };
        let shift = shift / long().map(|axis| axis.spacing).fold(f64::INFINITY, f64::min).powi(2);
        let scale = |k: usize| match (operator.fixed[k] || operator.lattice.copy(k) > 0, operator.rough[k]) {
            (true, _) => 0.0,
            (false, true) if !on_rough => 0.0,
            (false, false) if operator.is_regular(k) => 1.0,
            (false, rough) => {
                let ratio = (separable.diagonal(operator.lattice.position(k)) / operator.diagonal(k)).sqrt() as f32;
                if rough { ratio.min(1.0) } else { ratio }
            }
        };
        Self {
            axes: separable.axes.each_ref().map(|axis| Inverse::new(axis, shift, longest)),
            scale: (0..operator.len()).into_par_iter().with_min_len(CHUNK).map(scale).collect(),
            conductivity: separable.conductivity,
            offset: separable.conductivity * shift + separable.reaction,
        }
    }

    /// Adds its approximate solution for `residual` to `x`. `values` is room to work in.
    pub fn add(&self, operator: &Operator, residual: &[f64], x: &mut [f64], values: &mut Vec<f64>) {
        let (lattice, [nx, ny, nz]) = (&operator.lattice, operator.lattice.shape);
        let [along_x, along_y, along_z] = &self.axes;
        // Far from the domain a banded solve would decay into subnormal numbers, which are slow.
        let floor = 1e-150;
        values.resize(operator.sites(), 0.0);
        values.par_chunks_mut(nx * ny).enumerate().for_each_init(Vec::new, |scratch, (k, plane)| {
            for (out, site) in plane.iter_mut().zip(lattice.first()[k * nx * ny..].windows(2)) {
                let unknown = site[0] as usize;
                *out =
                    if site[0] < site[1] { floor + residual[unknown] * f64::from(self.scale[unknown]) } else { floor };
            }
            along_x.apply(plane, scratch, 1, false);
            along_y.apply(plane, scratch, nx, false);
        });

        // The lines of one y, from every plane, make a matrix to transform along z.
        let mut sections: Vec<Vec<&mut [f64]>> = (0..ny).map(|_| Vec::with_capacity(nz)).collect();
        values.chunks_exact_mut(nx).enumerate().for_each(|(line, values)| sections[line % ny].push(values));
        let of_x: Vec<f64> = (0..nx).map(|i| self.offset + self.conductivity * along_x.eigenvalue(i)).collect();
        sections.into_par_iter().enumerate().for_each_init(
            <[Vec<f64>; 2]>::default,
            |[section, scratch], (j, lines)| {
                section.clear();
                lines.iter().for_each(|line| section.extend_from_slice(line));
                along_z.apply(section, scratch, nx, false);
                for (k, line) in section.chunks_exact_mut(nx).enumerate() {
                    let rest = self.conductivity * (along_y.eigenvalue(j) + along_z.eigenvalue(k));
                    line.iter_mut().zip(&of_x).for_each(|(value, own)| *value /= own + rest);
                }
                along_z.apply(section, scratch, nx, true);
                lines.into_iter().zip(section.chunks_exact(nx)).for_each(|(line, done)| line.copy_from_slice(done));
            },
        );

        values.par_chunks_mut(nx * ny).zip(operator.planes(x)).enumerate().for_each_init(
            Vec::new,
            |scratch, (k, (plane, out))| {
                along_y.apply(plane, scratch, nx, true);
                along_x.apply(plane, scratch, 1, true);
                let sites = &lattice.first()[k * nx * ny..];
                for (value, site) in plane.iter().zip(sites.windows(2)).filter(|(_, site)| site[0] < site[1]) {
                    out[(site[0] - sites[0]) as usize] += value * f64::from(self.scale[site[0] as usize]);
                }
            },
        );
    }
}
