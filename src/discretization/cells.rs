//! The discretization itself.

use crate::Result;
use crate::embed::{CellId, ContactFacet, CutCell, Embedding, Pieces};
use crate::geometry::{Bounds, Point};
use crate::kernels::Tensor;
use crate::quadrature::{BoundaryPatch, Cell, Decomposition, Folding, Order, Seed, Tally};
use crate::ranks::Ranks;
use crate::sets::Sets;
use crate::spline::{Gaps, Space};
use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

/// The leaves of an embedding, with the splines on them. It owns its data.
pub(crate) struct Discretization {
    /// Runs that differ only in their degree or their rules share it.
    pub embedding: Arc<Embedding>,
    pub space: Space,
    pub rules: Rules,
    pub pieces: Pieces,
    pub contacts: Vec<ContactFacet>,
    /// The pairs of pieces that a contact joins, on any rank.
    pub touching: Vec<[usize; 2]>,
    /// By cut cell. They are made when first asked for, since the first use decides how many are needed.
    pub(super) moments: Vec<OnceLock<Moments>>,
}

/// How to integrate.
#[derive(Clone, Copy)]
pub(crate) struct Rules {
    /// The integration cells that the user has asked for, if any.
    pub folding: Option<Folding>,
    /// Points per direction, unless they adapt to the tolerance.
    pub points: Option<usize>,
    pub tolerance: f64,
}

/// The Legendre moments of a cut cell's own volume.
#[derive(Clone, Debug)]
pub(super) struct Moments {
    pub bounds: Bounds,
    pub values: Tensor,
    pub tally: Tally,
}

impl Rules {
    /// The points for polynomials of these degrees on a box.
    pub fn order(&self, bounds: &Bounds, degree: [usize; 3]) -> Order {
        self.points.map_or(Order::adapted(*bounds, degree, self.tolerance), Order::Fixed)
    }
}

impl Discretization {
    /// Collective.
    pub fn new(embedding: Arc<Embedding>, degree: usize, gaps: Gaps, rules: Rules) -> Result<Self> {
        // Functions that are not split join the pieces that they span.
        let reach = if gaps == Gaps::Ignored { degree } else { 0 };
        let (space, (pieces, contacts)) = rayon::join(
            || Space::new(&embedding, degree, gaps),
            || (Pieces::new(&embedding, reach), embedding.contact_facets()),
        );
        let (contacts, space, pieces) = (contacts?, space.joined(&embedding)?, pieces.joined(&embedding));
        let own = contacts.iter().filter(|facet| embedding.owns(facet.cell));
        let pairs = own.flat_map(|facet| facet.partners.iter().map(|&partner| [facet.cell, partner]));
        let pairs: BTreeSet<[usize; 2]> = pairs.map(|pair| pair.map(|cell| pieces.of(&embedding, cell))).collect();
        let touching =
            embedding.ranks().gather(pairs).into_iter().flatten().collect::<BTreeSet<_>>().into_iter().collect();
        let moments = vec![OnceLock::new(); embedding.cut_cells.len()];
        Ok(Self { embedding, space, rules, pieces, contacts, touching, moments })
    }

    pub fn ranks(&self) -> Ranks {
        self.embedding.ranks()
    }

    /// Takes over the moments of a discretization whose embedding this one's was refined from.
    pub fn inherit_moments(&mut self, old: &Self) {
        for cut in self.embedding.touched.iter().filter_map(|&cell| self.embedding.cell(cell).cut) {
            old.moments.get(cut as usize).into_iter().for_each(|known| self.moments[cut as usize].clone_from(known));
        }
    }

    pub fn degree(&self) -> usize {
        self.space.degree()
    }

    /// `count` along the axes of the model, and 1 along the third axis of a planar one.
    pub fn shape(&self, count: usize) -> [usize; 3] {
        [count, count, if self.embedding.dimension() == 3 { count } else { 1 }]
    }

    #[inline]
    pub fn piece(&self, cell: CellId) -> usize {
        self.pieces.of(&self.embedding, cell)
    }

    #[inline]
    pub fn body(&self, cell: CellId) -> usize {
        self.embedding.cell(cell).body as usize
    }

    /// The pieces, with those in one set that contacts join.
    pub fn joined_pieces(&self) -> Sets {
        let mut sets = Sets::new(self.pieces.len());
        self.touching.iter().for_each(|&[a, b]| sets.join(a, b));
        sets
    }

    /// By function: the piece that it lives on.
    pub fn pieces_of_functions(&self) -> Vec<u32> {
        self.space.homes().map(|cell| self.piece(cell) as u32).collect()
    }

    /// By function: whether it lives on a cell of a contact.
    pub fn functions_in_contact(&self) -> Vec<bool> {
        let mut found = vec![false; self.space.len()];
        for cell in self.contacts.iter().flat_map(|facet| facet.partners.iter().chain([&facet.cell])) {
            let offset = self.space.extraction.offsets[cell.level];
            self.space.levels[cell.level].visit_functions(cell.index, |function| found[offset + function] = true);
        }
        found
    }

    /// The box on which a leaf's polynomials are expanded. It holds all the points of its integration cells.
    pub fn frame(&self, cell: CellId) -> Bounds {
        let mut bounds = self.embedding.bounds(cell);
        if let (Some(_), Some(Folding { decomposition: Decomposition::Cones, seed: Seed::At(local) })) =
            (self.embedding.cut_cell(cell), self.rules.folding)
        {
            let element = self.embedding.element_bounds(cell);
            bounds.include(&(element.min + element.size().component_mul(&local)));
        }
        bounds
    }

    /// The integration cells whose points stay closest to the material.
    pub fn closest_folding(&self) -> Folding {
        Folding::new(Decomposition::Positive, Seed::Vertex, self.embedding.dimension())
    }

    /// The integration cells of a leaf, which has this geometry.
    pub fn folded_cells<'c>(&self, cell: CellId, cut: &'c CutCell, folding: Folding) -> Vec<Cell<'c>> {
        let bases: Vec<&BoundaryPatch> = cut.bases().collect();
        folding.cells(&bases, &self.embedding.element_bounds(cell), self.embedding.precision.snap)
    }

    /// The value and the gradient of a spline at points in or near a leaf.
    pub fn evaluate(&self, cell: CellId, spline: &[f64], points: &[Point]) -> [Vec<f64>; 4] {
        self.space.evaluate(cell, &self.embedding.bounds(cell), spline, points)
    }
}
