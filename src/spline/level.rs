//! The tensor-product B-splines of one level, and which of them each cell uses.

use super::basis::Basis;
use super::enrichment::{Enrichment, local_index};
use super::sites::{self, Found, Gaps, Use};
use super::slider::Slider;
use crate::embed::{Embedding, Grid};
use crate::lattice::{Lattice, Position, positions};
use crate::linear::{Status, Transfer, Weights};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// Cells and functions have the level's own numbers here.
pub(crate) struct LevelSpace {
    pub grid: Grid,
    pub bases: [Basis; 3],
    /// Numbers the cells by their elements.
    pub cells: Arc<Lattice>,
    /// Numbers the functions by their sites.
    pub lattice: Arc<Lattice>,
    /// By function: one of the cells that it lives on.
    pub homes: Vec<u32>,
    /// The cells that use any but the first function of a site. The others are standard.
    listed: Vec<Listed>,
    /// By cell: its place among those, which lies beyond them if it is standard.
    places: Vec<u32>,
    /// By cell, unless the lattice is quick to search: the functions at its sites, line by line.
    lines: Vec<Range<u32>>,
}

/// The functions of a cell beside a gap or a contact.
struct Listed {
    /// Its B-splines, then its enrichments.
    functions: Vec<u32>,
    enrichments: Vec<Enrichment>,
}

impl LevelSpace {
    /// With the status of each function.
    pub(super) fn new(embedding: &Embedding, level: usize, degree: usize, gaps: Gaps) -> (Self, Vec<Status>) {
        let (grid, cells) = (embedding.levels[level].grid, embedding.levels[level].lattice.clone());
        let bases = [0, 1, 2].map(|d| match d < grid.dimension {
            true => Basis { degree, cells: grid.cells[d], spacing: grid.spacing()[d] },
            false => Basis { degree: 0, cells: 1, spacing: 1.0 },
        });
        let Found { functions, uses } = sites::find(embedding, level, &bases, gaps);
        let (shape, sites) = (bases.map(|basis| basis.len()), functions.iter().map(|own| own.site));
        let window = &embedding.partition.window;
        let lattice = Arc::new(match level {
            0 => Lattice::in_window(shape, sites, &[0, 1, 2].map(|d| window[d].start..window[d].end + bases[d].degree)),
            _ => Lattice::new(shape, sites, false),
        });
        let (homes, mut places) = (functions.iter().map(|own| own.home).collect(), vec![u32::MAX; cells.len()]);
        let mut space =
            Self { grid, bases, cells, lattice, homes, listed: Vec::new(), places: places.clone(), lines: Vec::new() };
        if level > 0 {
            space.lines = space.find_lines();
        }

        let mut listed = Vec::new();
        for Use { cell, site, copy, role } in uses {
            if places[cell] == u32::MAX {
                places[cell] = listed.len() as u32;
                listed.push(Listed { functions: space.functions(cell), enrichments: Vec::new() });
            }
            let own = &mut listed[places[cell] as usize];
            let function = (space.lattice.at(site).start + copy) as u32;
            match role {
                Ok(local) => own.functions[local] = function,
                Err(enrichment) => {
                    own.functions.push(function);
                    own.enrichments.push(enrichment);
                }
            }
        }
        (Self { listed, places, ..space }, functions.iter().map(|own| own.status).collect())
    }

    fn find_lines(&self) -> Vec<Range<u32>> {
        const CELLS: usize = 1024;
        let shape = self.shape();
        let mut lines = vec![0..0; self.cells.len() * shape[1] * shape[2]];
        lines.par_chunks_mut(CELLS * shape[1] * shape[2]).enumerate().for_each(|(chunk, lines)| {
            let mut slider = Slider::new(&self.lattice);
            for (cell, own) in (chunk * CELLS..).zip(lines.chunks_exact_mut(shape[1] * shape[2])) {
                let element = self.cells.position(cell);
                let found = slider.over([0, 1, 2].map(|d| element[d]..element[d] + shape[d]));
                own.iter_mut().zip(found).for_each(|(own, line)| *own = line.start as u32..line.end as u32);
            }
        });
        lines
    }

    /// The number of functions.
    pub fn len(&self) -> usize {
        self.lattice.len()
    }

    /// The number of an element's B-splines along each axis.
    #[inline]
    pub fn shape(&self) -> [usize; 3] {
        self.bases.map(|basis| basis.degree + 1)
    }

    /// Whether a cell uses the first function of each of its sites, and no others.
    #[inline]
    pub fn is_standard(&self, cell: usize) -> bool {
        self.listed(cell).is_none()
    }

    #[inline]
    fn listed(&self, cell: usize) -> Option<&Listed> {
        self.listed.get(self.places[cell] as usize)
    }

    /// A cell's functions, unless it is standard.
    #[inline]
    pub fn listed_functions(&self, cell: usize) -> Option<&[u32]> {
        self.listed(cell).map(|listed| &listed.functions[..])
    }

    /// Visits a cell's B-splines, with x varying fastest, and then its enrichments.
    #[inline]
    pub fn visit_functions(&self, cell: usize, mut visit: impl FnMut(usize)) {
        if let Some(functions) = self.listed_functions(cell) {
            return functions.iter().for_each(|&function| visit(function as usize));
        }
        let [mx, my, mz] = self.shape();
        let mut visit = |line: Range<usize>| match line.len() == mx {
            true => line.for_each(&mut visit),
            false => line.filter(|&function| self.lattice.copy(function) == 0).for_each(&mut visit),
        };
        if let Some(lines) = self.lines.get(cell * my * mz..(cell + 1) * my * mz) {
            return lines.iter().for_each(|line| visit(line.start as usize..line.end as usize));
        }
        let [i, j, k] = self.cells.position(cell);
        (0..mz).for_each(|c| (0..my).for_each(|b| visit(self.lattice.line(i..i + mx, j + b, k + c))));
    }

    /// A cell's B-spline at one of its sites.
    pub(super) fn function_at(&self, cell: usize, site: Position) -> usize {
        match self.listed_functions(cell) {
            Some(functions) => functions[local_index(&self.bases, site, self.cells.position(cell))] as usize,
            None => self.lattice.at(site).start,
        }
    }

    pub fn functions(&self, cell: usize) -> Vec<u32> {
        let mut functions = Vec::with_capacity(self.shape().iter().product());
        self.visit_functions(cell, |function| functions.push(function as u32));
        functions
    }

    /// Whether each element under a function holds one cell, and that is a marked one.
    pub fn lives_only_on(&self, function: usize, marked: &[bool]) -> bool {
        let site = self.lattice.position(function);
        let [xs, ys, zs] = [0, 1, 2].map(|d| self.bases[d].support(site[d]));
        let lines = zs.flat_map(|k| ys.clone().map(move |j| (j, k)));
        lines
            .map(|(j, k)| &marked[self.cells.line(xs.clone(), j, k)])
            .all(|line| line.len() == xs.len() && !line.contains(&false))
    }

    /// The cell's extraction operator: the coefficients of its polynomials, from those of the level's functions.
    pub fn extract(&self, cell: usize, coefficients: &[f64], local: &mut Vec<f64>) {
        local.clear();
        self.visit_functions(cell, |function| local.push(coefficients[function]));
        let Some(Listed { functions, enrichments }) = self.listed(cell) else { return };
        let count = functions.len() - enrichments.len();
        for (&Enrichment { function, less: (other, factor) }, own) in enrichments.iter().zip(count..) {
            let excess = local[own] - coefficients[functions[function] as usize];
            local[function] += excess;
            local[other] -= factor * excess;
        }
        local.truncate(count);
    }

    /// Its transpose: turns integrals against a cell's polynomials, `width` for each, into those for its functions.
    pub fn extract_transposed(&self, cell: usize, integrals: &mut Vec<f64>, width: usize) {
        let Some(Listed { functions, enrichments }) = self.listed(cell) else { return };
        integrals.resize(functions.len() * width, 0.0);
        let (whole, shares) = integrals.split_at_mut((functions.len() - enrichments.len()) * width);
        for (&Enrichment { function, less: (other, factor) }, share) in
            enrichments.iter().zip(shares.chunks_exact_mut(width))
        {
            let terms = whole[function * width..].iter().zip(&whole[other * width..]);
            share.iter_mut().zip(terms).for_each(|(share, (own, other))| *share = own - factor * other);
        }
        for (half, share) in enrichments.iter().zip(shares.chunks_exact(width)) {
            whole[half.function * width..].iter_mut().zip(share).for_each(|(rest, share)| *rest -= share);
        }
    }

    /// The two-scale relation from the `coarse` level to this one. `parent` gives a cell's parent.
    pub(super) fn prolongation(&self, coarse: &Self, parent: impl Fn(usize) -> usize + Sync) -> Transfer<f64> {
        let locals: Vec<_> = positions(self.shape().map(|count| 0..count)).collect();
        let parents = Weights::build(self.len(), |function, entries| {
            // All its parents live on the parent of any cell that it lives on.
            let (cell, site) = (parent(self.homes[function] as usize), self.lattice.position(function));
            let element = coarse.cells.position(cell);
            let [x, y, z] = [0, 1, 2].map(|d| coarse.bases[d].shares(element[d], &self.bases[d], site[d]));
            // Enrichments come last, and have no children.
            let mut locals = locals.iter();
            coarse.visit_functions(cell, |parent| {
                let share = locals.next().map_or(0.0, |&[a, b, c]| x[a] * y[b] * z[c]);
                entries.extend((share != 0.0).then_some((parent as u32, share)));
            });
        });
        Transfer::from_parents(parents, coarse.len())
    }
}
