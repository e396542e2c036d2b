//! The patches that bound a cut cell, each the base of one folded cell, and Gauss points on them.

use super::gauss::{self, MAX_POINTS};
use crate::geometry::bernstein::{self, MAX_DEGREE};
use crate::geometry::{Patch, Point};
use crate::kernels::{LANES, Lanes, add_product, add_scaled, lanes, times, vectorized};
use std::cell::RefCell;
use std::sync::OnceLock;

/// Which way is out. A folded patch runs backwards in places, and there its area counts negative.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Facing {
    /// The patch is planar (straight in 2D), with this unit normal.
    Flat(Point),
    /// The outward normal is within a right angle of this direction.
    Toward(Point),
    /// The patch's own normal is outward everywhere.
    Itself,
}

/// An oriented patch (a curve in 2D), with the integrals by which a cut cell is checked to be closed.
///
/// Over a closed boundary `flux` sums to zero, and each component of `column_volumes` to the volume.
#[derive(Clone, Debug)]
pub(crate) struct BoundaryPatch {
    pub patch: Patch,
    pub facing: Facing,
    /// Folded parts count negative.
    pub area: f64,
    /// The integral of the normal.
    pub flux: Point,
    /// The integral of the normal's absolute value: zero along an axis that the patch is parallel to.
    /// It is only roughly right where a component of the normal changes sign.
    pub shadow: Point,
    /// The integral of `x n` for each axis, with `x` measured from the first control point.
    lever: Point,
    /// The points per direction that the area element needs; it is no polynomial.
    pub(super) area_points: u8,
}

/// Gauss points on bases.
#[derive(Clone, Default)]
pub(crate) struct SurfacePoints {
    pub at: [Vec<f64>; 3],
    /// The outward normal times the weight.
    pub flux: [Vec<f64>; 3],
    /// Negative where a patch is folded.
    pub weight: Vec<f64>,
}

/// Bernstein polynomials at Gauss points: for each group of points, a value and a slope per polynomial.
fn sampled_basis(degree: usize, points: usize) -> &'static [[Lanes; 2]] {
    type Cache = [[OnceLock<Vec<[Lanes; 2]>>; MAX_POINTS + 1]; MAX_DEGREE + 1];
    static ALL: Cache = [const { [const { OnceLock::new() }; MAX_POINTS + 1] }; MAX_DEGREE + 1];
    ALL[degree][points].get_or_init(|| {
        let mut table = vec![[[0.0; LANES]; 2]; points.div_ceil(LANES) * (degree + 1)];
        for (q, &t) in gauss::legendre(points).nodes.iter().enumerate() {
            let (value, slope) = bernstein::basis_and_slope(degree, t);
            for (i, entry) in table[q / LANES * (degree + 1)..][..=degree].iter_mut().enumerate() {
                (entry[0][q % LANES], entry[1][q % LANES]) = (value[i], slope[i]);
            }
        }
        table
    })
}

impl SurfacePoints {
    pub(super) fn with_capacity(points: usize) -> Self {
        let column = || Vec::with_capacity(points);
        Self { at: [column(), column(), column()], flux: [column(), column(), column()], weight: column() }
    }

    pub fn len(&self) -> usize {
        self.weight.len()
    }

    pub fn push(&mut self, at: &Point, flux: &Point, weight: f64) {
        (0..3).for_each(|d| self.at[d].push(at[d]));
        (0..3).for_each(|d| self.flux[d].push(flux[d]));
        self.weight.push(weight);
    }

    pub fn clear(&mut self) {
        self.at.iter_mut().chain(&mut self.flux).chain([&mut self.weight]).for_each(Vec::clear);
    }

    pub fn coordinates(&self) -> [&[f64]; 3] {
        [&self.at[0], &self.at[1], &self.at[2]]
    }

    /// The outward unit normals; zero at a point without weight, as on a collapsed edge.
    pub fn normals(&self) -> [Vec<f64>; 3] {
        let unit = |(flux, &weight): (&f64, &f64)| if weight == 0.0 { 0.0 } else { (flux / weight).clamp(-1.0, 1.0) };
        [0, 1, 2].map(|d| self.flux[d].iter().zip(&self.weight).map(unit).collect())
    }

    /// Appends the tensor Gauss rule of a patch, with 1 to [`MAX_POINTS`] points in each direction.
    ///
    /// The patch is evaluated by sum factorisation: each row of control points along u first, and then those along v.
    pub(super) fn sample(&mut self, patch: &Patch, facing: Facing, points: [usize; 2]) {
        let [nu, nv] = [points[0], if patch.degree[1] == 0 { 1 } else { points[1] }];
        let (mu, mv) = (patch.degree[0] + 1, patch.degree[1] + 1);
        let (along_u, along_v) = (sampled_basis(mu - 1, nu), sampled_basis(mv - 1, nv));
        let (weights_u, weights_v) = (&gauss::legendre(nu).weights, &gauss::legendre(nv).weights);
        let origin = patch.points[0];
        let mut next = self.len();
        let end = next + nu * nv;
        let [x, y, z] = &mut self.at;
        let [nx, ny, nz] = &mut self.flux;
        let mut columns = [x, y, z, nx, ny, nz, &mut self.weight];
        // Whole groups are stored, so the last one needs room to overshoot.
        columns.iter_mut().for_each(|column| column.resize(end + LANES, 0.0));
        vectorized!(|simd| {
            let zero = [0.0; LANES];
            let mut rows = smallvec::SmallVec::<[[Lanes; 6]; 8]>::new();
            for (group, basis) in along_u.chunks_exact(mu).enumerate() {
                rows.clear();
                for row in patch.rows() {
                    let mut sums = [zero; 6];
                    for (point, [value, slope]) in row.iter().zip(basis) {
                        for d in 0..3 {
                            add_scaled(simd, &mut sums[d], point[d] - origin[d], value);
                            add_scaled(simd, &mut sums[3 + d], point[d] - origin[d], slope);
                        }
                    }
                    rows.push(sums);
                }
                let weight_u = lanes(weights_u, group * LANES);
                for (q, weight_v) in weights_v.iter().enumerate() {
                    let (mut at, mut du, mut dv) = ([zero; 3], [zero; 3], [zero; 3]);
                    for (sums, [value, slope]) in rows.iter().zip(&along_v[q / LANES * mv..]) {
                        for d in 0..3 {
                            add_scaled(simd, &mut at[d], value[q % LANES], &sums[d]);
                            add_scaled(simd, &mut du[d], value[q % LANES], &sums[3 + d]);
                            add_scaled(simd, &mut dv[d], slope[q % LANES], &sums[d]);
                        }
                    }
                    if mv == 1 {
                        // A curve of a planar model stands for the wall that it sweeps along z.
                        dv[2] = [1.0; LANES];
                    }
                    let (mut out, weight) = ([zero; 7], times(simd, &weight_u, &[*weight_v; LANES]));
                    for d in 0..3 {
                        let (a, b) = ((d + 1) % 3, (d + 2) % 3);
                        let mut normal = times(simd, &du[a], &dv[b]);
                        add_scaled(simd, &mut normal, -1.0, &times(simd, &du[b], &dv[a]));
                        (out[d], out[3 + d]) = ([origin[d]; LANES], times(simd, &normal, &weight));
                        add_scaled(simd, &mut out[d], 1.0, &at[d]);
                    }
                    out[6] = signed_area(simd, facing, [&out[3], &out[4], &out[5]]);
                    for (column, values) in columns.iter_mut().zip(&out) {
                        column[next..next + LANES].copy_from_slice(values);
                    }
                    next += (nu - group * LANES).min(LANES);
                }
            }
        });
        columns.iter_mut().for_each(|column| column.truncate(end));
    }
}

/// The length of the normal, negative where it points against the way out.
#[inline(always)]
fn signed_area(simd: impl pulp::Simd, facing: Facing, normal: [&Lanes; 3]) -> Lanes {
    let (mut area, mut square) = ([0.0; LANES], [0.0; LANES]);
    for d in 0..3 {
        if let Facing::Flat(n) | Facing::Toward(n) = facing {
            add_scaled(simd, &mut area, n[d], normal[d]);
        }
        add_product(simd, &mut square, normal[d], normal[d]);
    }
    if !matches!(facing, Facing::Flat(_)) {
        for l in 0..LANES {
            area[l] = square[l].sqrt().copysign(area[l]);
        }
    }
    area
}

impl BoundaryPatch {
    /// Measures a patch. The area of a curved one is refined until it changes by less than `slack`.
    ///
    /// That stops at half of [`MAX_POINTS`], which a fold can reach, since the area element has a kink there.
    pub fn new(patch: Patch, facing: Facing, slack: f64) -> Self {
        if let (Facing::Flat(normal), [1, 1]) = (facing, patch.degree) {
            return Self::quadrilateral(patch, normal);
        }
        thread_local!(static POINTS: RefCell<SurfacePoints> = RefCell::default());
        POINTS.with_borrow_mut(|points| {
            // 3q / 2 points are exact for `lever`. The high terms of a fitted patch are tiny, so q + 1 do (empirical).
            let mut counts = patch.degree.map(|q| (3 * q).div_ceil(2).min(q + 1).max(1));
            let mut measure = |counts: [usize; 2]| {
                points.clear();
                points.sample(&patch, facing, counts);
                points.weight.iter().sum::<f64>()
            };
            let (mut area, mut area_points) = (measure(counts), 1);
            let mut settled = matches!(facing, Facing::Flat(_));
            while !settled {
                area_points = counts[0].max(counts[1]);
                counts = counts.map(|n| (n + 1 + n / 3).min(MAX_POINTS));
                let finer = measure(counts);
                settled = (finer - std::mem::replace(&mut area, finer)).abs() <= slack || area_points >= MAX_POINTS / 2;
            }
            let origin = patch.points[0];
            let sums = |term: &dyn Fn(usize) -> f64| Point::new(term(0), term(1), term(2));
            let flux = sums(&|d| points.flux[d].iter().sum());
            let shadow = sums(&|d| points.flux[d].iter().map(|n| n.abs()).sum());
            let lever = sums(&|d| points.at[d].iter().zip(&points.flux[d]).map(|(x, n)| (x - origin[d]) * n).sum());
            Self { patch, facing, area, flux, shadow, lever, area_points: area_points as u8 }
        })
    }

    /// A planar patch with straight edges, in closed form as two signed triangles. Most patches are such.
    fn quadrilateral(patch: Patch, normal: Point) -> Self {
        let [b, c, d] = [1, 2, 3].map(|k| patch.points[k] - patch.points[0]);
        let (first, second) = (0.5 * b.cross(&d), 0.5 * d.cross(&c));
        let (flux, lever) = (first + second, (first.component_mul(&(b + d)) + second.component_mul(&(c + d))) / 3.0);
        Self {
            patch,
            facing: Facing::Flat(normal),
            area: flux.dot(&normal),
            flux,
            shadow: first.abs() + second.abs(),
            lever,
            area_points: 1,
        }
    }

    /// For each axis, the signed volume between the patch and the plane through `origin` normal to it.
    pub fn column_volumes(&self, origin: &Point) -> Point {
        self.lever + (self.patch.points[0] - origin).component_mul(&self.flux)
    }

    /// The same patch facing the other way.
    pub fn flipped(&self) -> Self {
        let facing = match self.facing {
            Facing::Flat(n) => Facing::Flat(-n),
            Facing::Toward(n) => Facing::Toward(-n),
            Facing::Itself => Facing::Itself,
        };
        let patch = self.patch.clone().flipped();
        Self { lever: -self.column_volumes(&patch.points[0]), patch, facing, flux: -self.flux, ..*self }
    }

    /// The Bézier patch of at most this degree that interpolates this one at the Chebyshev–Lobatto nodes.
    pub fn refitted(&self, degree: usize, slack: f64) -> Self {
        let degrees = self.patch.degree.map(|own| own.min(degree));
        if degrees == self.patch.degree {
            return self.clone();
        }
        Self::new(Patch::interpolate(degrees, |uv| self.patch.at(uv)), self.facing, slack)
    }

    /// Halves it until its Chebyshev terms of order k are below `length * ratio^(k - 1)`.
    ///
    /// Gauss rules reach their full order only on cells that straighten as the grid is refined.
    /// Near a place where the surface is tangent to a grid plane, the cut curves never do. The limits below are
    /// empirical; reaching them costs order, and the parts still add up to the patch.
    pub fn straightened(&self, length: f64, ratio: f64, slack: f64) -> Vec<Self> {
        /// Higher terms matter only to rules whose error is round-off anyway.
        const ORDERS: usize = 7;
        const MAX_PARTS: usize = 256;
        let (mut pending, mut parts) = (std::collections::VecDeque::from([self.patch.clone()]), Vec::new());
        while let Some(patch) = pending.pop_front() {
            let excess = |sizes: &[f64]| {
                let allowed = |k: usize| (length * ratio.powi(k as i32 - 1)).max(1e-9 * length);
                (2..sizes.len().min(ORDERS)).map(|k| (sizes[k] / allowed(k)).powf(1.0 / k as f64)).fold(0.0, f64::max)
            };
            let [u, v] = patch.term_sizes().map(|sizes| excess(&sizes));
            if u.max(v) > 1.0 && pending.len() + parts.len() < MAX_PARTS {
                pending.extend(patch.halves(usize::from(v > u)));
            } else {
                parts.push(Self::new(patch, self.facing, slack));
            }
        }
        parts
    }

    /// Whether the cone to `seed` has no volume, because the patch is planar and its plane is within `slack` of it.
    pub fn is_level_with(&self, seed: &Point, slack: f64) -> bool {
        matches!(self.facing, Facing::Flat(n) if (self.patch.points[0] - seed).dot(&n).abs() <= slack)
    }
}
