//! The conductivity k: a number, or a symmetric tensor.

use crate::Result;
use crate::discretization::{Coefficient, Discretization, product};
use crate::embed::CellId;
use crate::geometry::{Bounds, Point};
use crate::kernels::Tensor;
use crate::quadrature::{SurfacePoints, legendre};

pub(crate) enum Conductivity {
    Isotropic(Box<Coefficient>),
    /// Each entry on or above the diagonal that is not zero, with its row and column.
    Tensor(Vec<([usize; 2], Coefficient)>),
}

/// The conductivity at points of a surface with normal n.
pub(crate) struct Conormal {
    /// n . k n
    pub across: Vec<f64>,
    /// k n, times the points' weights. So its product with grad u is the weighted flux.
    pub weighted: [Vec<f64>; 3],
}

impl Conormal {
    /// A spline and its flux k du/dn at these points of a leaf's boundary.
    pub fn trace(
        &self,
        discretization: &Discretization,
        cell: CellId,
        spline: &[f64],
        points: &SurfacePoints,
    ) -> (Vec<f64>, Vec<f64>) {
        let bounds = discretization.frame(cell);
        self.trace_of(&discretization.space.series(cell, &bounds, spline), &bounds, points)
    }

    /// The same for a series on a box.
    pub fn trace_of(&self, series: &Tensor, bounds: &Bounds, points: &SurfacePoints) -> (Vec<f64>, Vec<f64>) {
        let mut field = Default::default();
        legendre::evaluate(series, bounds, points.coordinates(), &mut field);
        let ([values, mut flux, along_y, along_z], count) = (field, points.len());
        let ([x, y, z], weights) = (self.weighted.each_ref().map(|own| &own[..count]), &points.weight[..count]);
        let (along_y, along_z) = (&along_y[..count], &along_z[..count]);
        for (q, flux) in flux[..count].iter_mut().enumerate() {
            let own = (*flux * x[q] + along_y[q] * y[q] + along_z[q] * z[q]) / weights[q];
            *flux = if weights[q] == 0.0 { 0.0 } else { own };
        }
        (values, flux)
    }
}

impl Conductivity {
    pub fn entries(&self) -> impl Iterator<Item = &Coefficient> {
        let (single, several) = match self {
            Self::Isotropic(k) => (Some(&**k), &[][..]),
            Self::Tensor(entries) => (None, &entries[..]),
        };
        single.into_iter().chain(several.iter().map(|(_, entry)| entry))
    }

    /// The entry for an axis. The third axis of a planar model has that of the first.
    pub fn along(&self, axis: usize) -> &Coefficient {
        match self {
            Self::Isotropic(k) => k,
            Self::Tensor(entries) => &entries.iter().find(|(at, _)| *at == [axis; 2]).unwrap_or(&entries[0]).1,
        }
    }

    /// Each entry that is not zero, with its row and column, in a model of some dimension.
    pub fn placed(&self, dimension: usize) -> impl Iterator<Item = ([usize; 2], &Coefficient)> {
        let several = if let Self::Tensor(entries) = self { &entries[..] } else { &[] };
        let mixed = several.iter().filter(|([a, b], _)| a != b).flat_map(|&([a, b], ref k)| [([a, b], k), ([b, a], k)]);
        (0..dimension).map(|axis| ([axis; 2], self.along(axis))).chain(mixed)
    }

    /// Its size in the domain.
    pub fn scale(&self) -> f64 {
        (0..3).map(|axis| self.along(axis).scale).fold(0.0, f64::max)
    }

    /// Its entries along the axes, if those are constant and there are no others.
    pub fn constant_diagonal(&self) -> Option<[f64; 3]> {
        let is_diagonal = !matches!(self, Self::Tensor(entries) if entries.iter().any(|([a, b], _)| a != b));
        Some([self.along(0).constant?, self.along(1).constant?, self.along(2).constant?]).filter(|_| is_diagonal)
    }

    /// -k grad u at some points, given u and grad u there.
    pub fn flux(&self, points: &[Point], solution: &[Vec<f64>; 4]) -> [Vec<f64>; 3] {
        let mut flux = [(); 3].map(|()| vec![0.0; points.len()]);
        for ([a, b], entry) in self.placed(3) {
            let k = entry.constant.map_or_else(|| entry.at(points, solution), |k| vec![k; points.len()]);
            flux[a].iter_mut().zip(product(&k, &solution[1 + b])).for_each(|(flux, term)| *flux -= term);
        }
        flux
    }

    /// The degrees that stand in for it on the boundary.
    pub(super) fn boundary_degree(&self) -> [usize; 3] {
        [0, 1, 2].map(|d| self.entries().map(|entry| entry.boundary_degree[d]).fold(0, usize::max))
    }

    pub fn conormal(&self, discretization: &Discretization, cell: CellId, points: &SurfacePoints) -> Result<Conormal> {
        match self {
            Self::Isotropic(k) => {
                let across = discretization.on_surface(cell, k, points)?;
                Ok(Conormal { weighted: points.flux.each_ref().map(|flux| product(&across, flux).collect()), across })
            }
            Self::Tensor(entries) => {
                let (normals, zeros) = (points.normals(), vec![0.0; points.len()]);
                let mut conormal = Conormal { weighted: [(); 3].map(|()| zeros.clone()), across: zeros };
                for &([a, b], ref entry) in entries {
                    let k = discretization.on_surface(cell, entry, points)?;
                    for [a, b] in [[a, b], [b, a]].into_iter().take(if a == b { 1 } else { 2 }) {
                        for (q, k) in k.iter().enumerate() {
                            conormal.weighted[a][q] += k * points.flux[b][q];
                            conormal.across[q] += normals[a][q] * k * normals[b][q];
                        }
                    }
                }
                Ok(conormal)
            }
        }
    }
}
