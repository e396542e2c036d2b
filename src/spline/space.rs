//! The tensor-product space, and the one map from a function and a part to its unknown.

use super::Basis;
use super::basis::Series;
use super::split::{self, Half};
use crate::embed::{Class, Embedding, Part};
use crate::geometry::{Bounds, Point};
use crate::kernels::{Sampled, Table, Tensor};
use crate::linear::Lattice;
use crate::quadrature::legendre;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The B-splines that meet the domain. One that spans a gap has several unknowns: see [`split`].
pub(crate) struct Space<'a> {
    pub embedding: &'a Embedding,
    pub bases: [Basis; 3],
    pub lattice: Arc<Lattice>,
    /// The parts that use any but the first unknown of a function.
    parted: FxHashMap<Part, Parted>,
    /// By element: whether it has such a part.
    has_parted: Vec<bool>,
}

/// The unknowns of a part beside a gap.
struct Parted {
    /// Those of its functions, then those of its halves.
    unknowns: Vec<u32>,
    halves: Vec<Half>,
}

impl<'a> Space<'a> {
    /// Unless it is to `separate` them, a function has one unknown for all pieces of its support.
    pub fn new(embedding: &'a Embedding, degree: usize, separate: bool) -> Self {
        let grid = &embedding.grid;
        let bases = [0, 1, 2].map(|d| match d < grid.dimension {
            true => Basis { degree, cells: grid.cells[d], spacing: grid.spacing()[d] },
            false => Basis { degree: 0, cells: 1, spacing: 1.0 },
        });
        let active = reached(&bases, embedding.classes.iter().map(|&class| class != Class::Outside).collect());
        let splits = if separate { split::functions(embedding, &bases, &active) } else { Vec::new() };
        let mut counts: Vec<u32> = active.iter().map(|&active| active.into()).collect();
        splits.iter().for_each(|function| counts[function.site] = function.count);
        let lattice = Arc::new(Lattice::new(bases.map(|basis| basis.len()), &counts));
        let has_parted = vec![false; grid.element_count()];
        let mut space = Self { embedding, bases, lattice, parted: FxHashMap::default(), has_parted };

        let mut parted: FxHashMap<Part, Parted> = FxHashMap::default();
        let plain = |part: &Part| Parted { unknowns: space.unknowns(*part), halves: Vec::new() };
        for function in splits {
            let first = space.lattice.first[function.site];
            for (part, local, copy) in function.uses {
                parted.entry(part).or_insert_with_key(plain).unknowns[local] = first + copy;
            }
            for (part, half, copy) in function.halves {
                let own = parted.entry(part).or_insert_with_key(plain);
                own.unknowns.push(first + copy);
                own.halves.push(half);
            }
        }
        parted.keys().for_each(|&part| space.has_parted[embedding.element_of(part)] = true);
        Self { parted, ..space }
    }

    pub fn len(&self) -> usize {
        self.lattice.len()
    }

    /// The unknowns beyond one per function, as a share of the functions.
    pub fn added_unknowns(&self) -> f64 {
        let added = (0..self.len()).filter(|&unknown| self.lattice.copy(unknown) > 0).count();
        added as f64 / (self.len() - added) as f64
    }

    /// The number of an element's functions along each axis.
    pub fn shape(&self) -> [usize; 3] {
        self.bases.map(|basis| basis.degree + 1)
    }

    #[inline]
    fn parted(&self, part: Part) -> Option<&Parted> {
        if self.has_parted[self.embedding.element_of(part)] { self.parted.get(&part) } else { None }
    }

    /// A part's unknowns, unless it is plain: it has the first unknown of each of its functions, and no others.
    #[inline]
    pub fn own_unknowns(&self, part: Part) -> Option<&[u32]> {
        self.parted(part).map(|parted| &parted.unknowns[..])
    }

    /// Whether an element has material, and all its parts are plain.
    #[inline]
    pub fn is_plain(&self, element: usize) -> bool {
        !self.has_parted[element] && self.embedding.classes[element] != Class::Outside
    }

    pub fn position(&self, part: Part) -> [usize; 3] {
        self.embedding.grid.position(self.embedding.element_of(part))
    }

    /// Visits the unknowns of a part's functions, with x varying fastest, and then those of its halves.
    #[inline]
    fn visit_unknowns(&self, part: Part, mut visit: impl FnMut(&[u32])) {
        if let Some(unknowns) = self.own_unknowns(part) {
            return visit(unknowns);
        }
        let ([i, j, k], [mx, my, mz]) = (self.position(part), self.shape());
        for c in 0..mz {
            (0..my).for_each(|b| visit(&self.lattice.first[self.lattice.site([i, j + b, k + c])..][..mx]));
        }
    }

    pub fn extend_with_unknowns(&self, part: Part, unknowns: &mut Vec<u32>) {
        self.visit_unknowns(part, |some| unknowns.extend_from_slice(some));
    }

    pub fn unknowns(&self, part: Part) -> Vec<u32> {
        let mut unknowns = Vec::with_capacity(self.shape().iter().product());
        self.extend_with_unknowns(part, &mut unknowns);
        unknowns
    }

    /// Turns integrals against a part's functions, `width` for each, into those for its unknowns.
    pub fn share_out(&self, part: Part, integrals: &mut Vec<f64>, width: usize) {
        let Some(Parted { unknowns, halves }) = self.parted(part) else { return };
        integrals.resize(unknowns.len() * width, 0.0);
        let (whole, shares) = integrals.split_at_mut((unknowns.len() - halves.len()) * width);
        for (&Half { function, less: (other, factor) }, share) in halves.iter().zip(shares.chunks_exact_mut(width)) {
            let terms = whole[function * width..].iter().zip(&whole[other * width..]);
            share.iter_mut().zip(terms).for_each(|(share, (own, other))| *share = own - factor * other);
        }
        for (half, share) in halves.iter().zip(shares.chunks_exact(width)) {
            whole[half.function * width..].iter_mut().zip(share).for_each(|(rest, share)| *rest -= share);
        }
    }

    /// The coefficients of a part's functions in a spline.
    pub fn gather(&self, part: Part, coefficients: &[f64], local: &mut Vec<f64>) {
        local.clear();
        self.visit_unknowns(part, |some| local.extend(some.iter().map(|&unknown| coefficients[unknown as usize])));
        let Some(Parted { unknowns, halves }) = self.parted(part) else { return };
        let count = unknowns.len() - halves.len();
        for (&Half { function, less: (other, factor) }, own) in halves.iter().zip(count..) {
            let excess = local[own] - coefficients[unknowns[function] as usize];
            local[function] += excess;
            local[other] -= factor * excess;
        }
        local.truncate(count);
    }

    /// For each axis: a part's element, and the stretch of it that a box covers.
    fn stretches(&self, part: Part, bounds: &Bounds) -> [(usize, [f64; 2]); 3] {
        let position = self.position(part);
        [0, 1, 2].map(|d| {
            let origin = self.embedding.grid.plane(d, position[d]);
            (position[d], [bounds.min[d], bounds.max[d]].map(|x| (x - origin) / self.bases[d].spacing))
        })
    }

    /// A part's functions at the Gauss points of a box.
    pub fn sampled(&self, part: Part, bounds: &Bounds, points: [usize; 3]) -> [Sampled; 3] {
        let stretches = self.stretches(part, bounds);
        [0, 1, 2].map(|d| self.bases[d].sampled(stretches[d].0, stretches[d].1, points[d]))
    }

    /// The Legendre series of a part's functions (rows) on a box. They take moments to integrals.
    pub fn modes(&self, part: Part, bounds: &Bounds) -> [Table; 3] {
        self.tabulated(part, bounds, |series, function, mode| series[function][mode])
    }

    fn tabulated(&self, part: Part, bounds: &Bounds, entry: impl Fn(&Series, usize, usize) -> f64) -> [Table; 3] {
        let (stretches, shape) = (self.stretches(part, bounds), self.shape());
        [0, 1, 2].map(|d| {
            let series = self.bases[d].series(stretches[d].0, stretches[d].1);
            Table::new(shape[d], shape[d], |row, column| entry(&series, row, column))
        })
    }

    /// The Legendre series of a spline on a box, from the polynomials of one part.
    pub fn series(&self, part: Part, bounds: &Bounds, coefficients: &[f64]) -> Tensor {
        let mut data = Vec::with_capacity(self.shape().iter().product());
        self.gather(part, coefficients, &mut data);
        let tables = self.tabulated(part, bounds, |series, mode, function| series[function][mode]);
        Tensor { shape: self.shape(), data }.transformed(tables.each_ref())
    }

    /// The value and the gradient of a spline at points in or near a part.
    pub fn evaluate(&self, part: Part, coefficients: &[f64], points: &[Point]) -> [Vec<f64>; 4] {
        let bounds = self.embedding.bounds_of(part);
        let [x, y, z] = [0, 1, 2].map(|d| points.iter().map(|point| point[d]).collect::<Vec<f64>>());
        let mut out = Default::default();
        legendre::evaluate(&self.series(part, &bounds, coefficients), &bounds, [&x, &y, &z], &mut out);
        out
    }

    /// By site: whether the function lives on any of the marked elements.
    pub fn reached(&self, marked: Vec<bool>) -> Vec<bool> {
        reached(&self.bases, marked)
    }
}

pub(super) fn reached(bases: &[Basis; 3], mut marked: Vec<bool>) -> Vec<bool> {
    let mut shape = bases.map(|basis| basis.cells);
    for (d, basis) in bases.iter().enumerate() {
        let width: usize = shape[..d].iter().product();
        shape[d] = basis.len();
        let mut wider = vec![false; shape.iter().product()];
        for (out, slab) in wider.chunks_exact_mut(width * basis.len()).zip(marked.chunks_exact(width * basis.cells)) {
            for shift in 0..=basis.degree {
                out[shift * width..].iter_mut().zip(slab).for_each(|(out, &mark)| *out |= mark);
            }
        }
        marked = wider;
    }
    marked
}
