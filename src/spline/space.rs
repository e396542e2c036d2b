//! The tensor-product space, and the one map from a function and a part to its unknown.

use super::basis::Series;
use super::{Basis, split};
use crate::embed::{Class, Embedding, Part};
use crate::geometry::{Bounds, Point};
use crate::kernels::{Sampled, Table, Tensor};
use crate::linear::Lattice;
use crate::quadrature::legendre;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The B-splines that meet the domain. Each has one unknown per connected piece of its support.
pub(crate) struct Space<'a> {
    pub embedding: &'a Embedding,
    pub bases: [Basis; 3],
    pub lattice: Arc<Lattice>,
    /// The parts that use any but the first unknown of a function.
    parted: FxHashMap<Part, Parted>,
    /// By element: whether it has such a part.
    has_copies: Vec<bool>,
}

/// How a part beside a gap uses its functions' unknowns.
struct Parted {
    /// By function: which of its unknowns.
    copies: Box<[u16]>,
    halves: Vec<split::Half>,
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
        let mut counts: Vec<u32> = active.iter().map(|&active| active.into()).collect();
        let mut parted: FxHashMap<Part, Parted> = FxHashMap::default();
        let mut has_copies = vec![false; grid.element_count()];
        let shape = bases.map(|basis| basis.degree + 1);
        for function in if separate { split::functions(embedding, &bases, &active) } else { Vec::new() } {
            counts[function.site] = function.count;
            let fresh = || Parted { copies: vec![0; shape.iter().product()].into(), halves: Vec::new() };
            for (part, local, copy) in function.uses {
                parted.entry(part).or_insert_with(fresh).copies[local] = copy;
            }
            for (part, half) in function.halves {
                parted.entry(part).or_insert_with(fresh).halves.push(half);
            }
        }
        parted.keys().for_each(|&part| has_copies[embedding.element_of(part)] = true);
        let lattice = Arc::new(Lattice::new(bases.map(|basis| basis.len()), &counts));
        Self { embedding, bases, lattice, parted, has_copies }
    }

    pub fn len(&self) -> usize {
        self.lattice.len()
    }

    /// The number of an element's functions along each axis.
    pub fn shape(&self) -> [usize; 3] {
        self.bases.map(|basis| basis.degree + 1)
    }

    #[inline]
    fn parted(&self, part: Part) -> Option<&Parted> {
        if self.has_copies[self.embedding.element_of(part)] { self.parted.get(&part) } else { None }
    }

    /// Whether a part has the first unknown of each of its functions, and no others.
    #[inline]
    pub fn is_plain(&self, part: Part) -> bool {
        self.parted(part).is_none()
    }

    /// Whether an element has material, and all its parts are plain.
    #[inline]
    pub fn is_all_plain(&self, element: usize) -> bool {
        !self.has_copies[element] && self.embedding.classes[element] != Class::Outside
    }

    pub fn position(&self, part: Part) -> [usize; 3] {
        self.embedding.grid.position(self.embedding.element_of(part))
    }

    /// Appends the unknowns of a part's functions, with x varying fastest, and then those of its halves.
    pub fn extend_with_unknowns(&self, part: Part, unknowns: &mut Vec<u32>) {
        let ([i, j, k], [mx, my, mz]) = (self.position(part), self.shape());
        let start = unknowns.len();
        for c in 0..mz {
            (0..my).for_each(|b| {
                unknowns.extend_from_slice(&self.lattice.first[self.lattice.site([i, j + b, k + c])..][..mx])
            });
        }
        if let Some(Parted { copies, halves }) = self.parted(part) {
            halves.iter().for_each(|half| unknowns.push(unknowns[start + half.function] + u32::from(half.copy)));
            unknowns[start..].iter_mut().zip(copies).for_each(|(unknown, &copy)| *unknown += u32::from(copy));
        }
    }

    /// Turns the integrals against a part's functions into those against its unknowns' functions.
    pub fn share_out(&self, part: Part, integrals: &mut Vec<f64>) {
        let (halves, count) = (self.parted(part).map_or(&[][..], |parted| &parted.halves), integrals.len());
        for half in halves {
            integrals.push(integrals[half.function] - half.less.1 * integrals[half.less.0]);
        }
        halves.iter().zip(count..).for_each(|(half, own)| integrals[half.function] -= integrals[own]);
    }

    /// The coefficients of a part's functions in a spline.
    pub fn gather(&self, part: Part, coefficients: &[f64], local: &mut Vec<f64>) {
        let ([i, j, k], [mx, my, mz]) = (self.position(part), self.shape());
        local.clear();
        let Some(Parted { halves, .. }) = self.parted(part) else {
            for line in (0..mz).flat_map(|c| (0..my).map(move |b| [i, j + b, k + c])) {
                let firsts = &self.lattice.first[self.lattice.site(line)..][..mx];
                local.extend(firsts.iter().map(|&unknown| coefficients[unknown as usize]));
            }
            return;
        };
        let unknowns = self.unknowns(part);
        let (own, of_halves) = unknowns.split_at(mx * my * mz);
        local.extend(own.iter().map(|&unknown| coefficients[unknown as usize]));
        for (half, &unknown) in halves.iter().zip(of_halves) {
            let jump = coefficients[unknown as usize] - coefficients[own[half.function] as usize];
            local[half.function] += jump;
            local[half.less.0] -= half.less.1 * jump;
        }
    }

    pub fn unknowns(&self, part: Part) -> Vec<u32> {
        let mut unknowns = Vec::with_capacity(self.shape().iter().product());
        self.extend_with_unknowns(part, &mut unknowns);
        unknowns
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
