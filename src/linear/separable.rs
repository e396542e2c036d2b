//! The operator of uncut elements with constant coefficients: a sum of Kronecker products.

use super::band::Band;
use crate::kernels::{LANES, add_product, add_scaled, vectorized};

/// The one-dimensional matrices of an axis.
#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub mass: Band,
    pub stiffness: Band,
    /// Where each site lies.
    pub abscissae: Vec<f64>,
    pub spacing: f64,
    /// How many of the first and of the last layers of sites are prescribed.
    pub fixed: [usize; 2],
}

impl Axis {
    /// Some of the sites alone. `rim` layers are prescribed where they have been cut off.
    pub fn cropped(&self, sites: std::ops::Range<usize>, rim: [usize; 2]) -> Self {
        Self {
            mass: self.mass.cropped(sites.clone()),
            stiffness: self.stiffness.cropped(sites.clone()),
            abscissae: self.abscissae[sites].into(),
            spacing: self.spacing,
            fixed: [0, 1].map(|end| self.fixed[end].max(rim[end])),
        }
    }
}

/// `conductivity * (stiffness along each axis, mass along the others) + reaction * mass`
#[derive(Clone, Debug)]
pub(crate) struct Separable {
    pub axes: [Axis; 3],
    pub conductivity: f64,
    pub reaction: f64,
}

impl Separable {
    pub fn reach(&self) -> [usize; 3] {
        [0, 1, 2].map(|d| self.axes[d].mass.reach)
    }

    /// Visits the lines of a site's row: the first site of each, and its entries.
    #[inline]
    pub fn visit_row(&self, [i, j, k]: [usize; 3], mut visit: impl FnMut([usize; 3], &[f64])) {
        let [x, y, z] = &self.axes;
        let along: smallvec::SmallVec<[(f64, f64); 17]> =
            x.mass.columns(i).map(|a| (x.mass.at(i, a), x.stiffness.at(i, a))).collect();
        let mut line: smallvec::SmallVec<[f64; 17]> = smallvec::smallvec![0.0; along.len()];
        for c in z.mass.columns(k) {
            for b in y.mass.columns(j) {
                let mass = y.mass.at(j, b) * z.mass.at(k, c);
                let stiffness = y.stiffness.at(j, b) * z.mass.at(k, c) + y.mass.at(j, b) * z.stiffness.at(k, c);
                let weights = (self.conductivity * stiffness + self.reaction * mass, self.conductivity * mass);
                line.iter_mut().zip(&along).for_each(|(entry, (m, s))| *entry = weights.0 * m + weights.1 * s);
                visit([x.mass.columns(i).start, b, c], &line);
            }
        }
    }

    pub fn diagonal(&self, position: [usize; 3]) -> f64 {
        let mass = [0, 1, 2].map(|d| self.axes[d].mass.at(position[d], position[d]));
        let ratios: f64 = (0..3).map(|d| self.axes[d].stiffness.at(position[d], position[d]) / mass[d]).sum();
        mass.iter().product::<f64>() * (self.conductivity * ratios + self.reaction)
    }

    /// The length of a line of sites in the padded layout that [`Self::apply_to_plane`] reads.
    pub fn pitch(&self) -> usize {
        self.axes[0].mass.size.next_multiple_of(LANES)
    }

    /// Applies the operator to values on all sites, and hands on the `wanted` lines of plane `k`.
    pub fn apply_to_plane(&self, values: &[f64], k: usize, wanted: &[bool], mut emit: impl FnMut(usize, &[f64])) {
        let [x, y, z] = &self.axes;
        let (nx, ny, groups) = (x.mass.size, y.mass.size, self.pitch() / LANES);
        let values = values.as_chunks::<LANES>().0;
        let zero = [0.0; LANES];
        // The lines in reach, multiplied along z by the mass and by all the rest.
        let ring = 2 * y.mass.reach + 1;
        let mut along_z = vec![[zero; 2]; ring * groups];
        let mut padded = [(); 2].map(|()| vec![0.0; self.pitch() + 2 * x.mass.reach]);
        let mut result = vec![zero; groups];
        let widened = |band: &Band, offset: usize, factor: f64| {
            let mut diagonal = vec![zero; groups];
            diagonal
                .as_flattened_mut()
                .iter_mut()
                .zip(band.diagonal(offset))
                .for_each(|(out, entry)| *out = factor * entry);
            diagonal
        };
        let along_x: Vec<_> = (0..=2 * x.mass.reach)
            .map(|o| [widened(&x.stiffness, o, self.conductivity), widened(&x.mass, o, 1.0)])
            .collect();
        let weights =
            |c: usize| (c, z.mass.at(k, c), self.conductivity * z.stiffness.at(k, c) + self.reaction * z.mass.at(k, c));
        let planes: Vec<(usize, f64, f64)> = z.mass.columns(k).map(weights).collect();
        let mut lines = Vec::with_capacity(ring);
        let mut ready = 0;
        vectorized!(|simd| {
            for j in (0..ny).filter(|&j| wanted[j]) {
                for b in y.mass.columns(j).start.max(ready)..y.mass.columns(j).end {
                    for (g, out) in along_z[b % ring * groups..][..groups].iter_mut().enumerate() {
                        let mut sums = [zero; 2];
                        for &(c, mass, rest) in &planes {
                            let value = &values[(c * ny + b) * groups + g];
                            add_scaled(simd, &mut sums[0], mass, value);
                            add_scaled(simd, &mut sums[1], rest, value);
                        }
                        *out = sums;
                    }
                }
                ready = y.mass.columns(j).end;
                lines.clear();
                lines.extend(
                    y.mass
                        .columns(j)
                        .map(|b| (b % ring * groups, y.mass.at(j, b), self.conductivity * y.stiffness.at(j, b))),
                );
                for g in 0..groups {
                    let mut sums = [zero; 3];
                    for &(start, mass, stiffness) in &lines {
                        let [plain, rest] = &along_z[start + g];
                        add_scaled(simd, &mut sums[0], mass, plain);
                        add_scaled(simd, &mut sums[1], mass, rest);
                        add_scaled(simd, &mut sums[2], stiffness, plain);
                    }
                    let (mass, mut rest) = (sums[0], sums[1]);
                    add_scaled(simd, &mut rest, 1.0, &sums[2]);
                    padded[0][x.mass.reach + g * LANES..][..LANES].copy_from_slice(&mass);
                    padded[1][x.mass.reach + g * LANES..][..LANES].copy_from_slice(&rest);
                }
                for (g, out) in result.iter_mut().enumerate() {
                    let mut sums = [zero; 2];
                    for (offset, diagonals) in along_x.iter().enumerate() {
                        for kind in 0..2 {
                            let shifted = padded[kind][offset + g * LANES..].first_chunk().unwrap_or(&zero);
                            add_product(simd, &mut sums[kind], &diagonals[kind][g], shifted);
                        }
                    }
                    *out = sums[0];
                    add_scaled(simd, out, 1.0, &sums[1]);
                }
                emit(j, &result.as_flattened()[..nx]);
            }
        });
    }
}
