//! Embeds a B-rep in a grid: which elements are inside, and the closed boundary of each cut one.
//! Knows nothing of splines or the PDE.

mod chunk;
mod column;
mod connect;
mod cut;
mod fragment;
mod grid;
mod level;
mod locate;
mod opening;
mod piece;
mod precision;
mod slice;
mod slivers;

pub(crate) use chunk::Chunk;
pub(crate) use connect::Bodies;
pub(crate) use cut::CutOptions;
pub(crate) use fragment::Fragment;
pub(crate) use grid::{Grid, Side};
pub(crate) use opening::Opening;
pub(crate) use piece::Piece;
pub(crate) use precision::Precision;

use crate::geometry::Bounds;

/// What an element holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Outside,
    /// All material, and no boundary touches it.
    Inside,
    /// Its pieces start at this index.
    Touched(u32),
}

/// The material of an element that shares one set of unknowns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Part {
    /// The element of this number, of class [`Class::Inside`].
    Inside(usize),
    /// The piece of this index.
    Piece(usize),
}

/// A B-rep cut by a grid.
pub(crate) struct Embedding {
    pub grid: Grid,
    pub precision: Precision,
    /// By element.
    pub classes: Vec<Class>,
    /// In the order of their elements.
    pub pieces: Vec<Piece>,
    pub warnings: Vec<String>,
}

impl Part {
    pub fn piece(self) -> Option<usize> {
        match self {
            Self::Piece(index) => Some(index),
            Self::Inside(_) => None,
        }
    }
}

impl Embedding {
    #[inline]
    pub fn parts_of(&self, element: usize) -> impl Iterator<Item = Part> + Clone + '_ {
        let (inside, first) = match self.classes[element] {
            Class::Touched(first) => (None, first as usize),
            class => ((class == Class::Inside).then_some(Part::Inside(element)), self.pieces.len()),
        };
        inside
            .into_iter()
            .chain((first..self.pieces.len()).take_while(move |&k| self.pieces[k].element == element).map(Part::Piece))
    }

    /// Every part, with the position of its element.
    pub fn parts(&self) -> impl Iterator<Item = ([usize; 3], Part)> + '_ {
        let [nx, ny, nz] = self.grid.cells;
        let positions = (0..nz).flat_map(move |k| (0..ny).flat_map(move |j| (0..nx).map(move |i| [i, j, k])));
        positions.enumerate().flat_map(|(element, position)| self.parts_of(element).map(move |part| (position, part)))
    }

    #[inline]
    pub fn element_of(&self, part: Part) -> usize {
        match part {
            Part::Inside(element) => element,
            Part::Piece(k) => self.pieces[k].element,
        }
    }

    pub fn bounds_of(&self, part: Part) -> Bounds {
        part.piece().map_or_else(|| self.grid.element_bounds(self.element_of(part)), |k| self.pieces[k].bounds)
    }

    /// The piece, unless the part fills its element.
    #[inline]
    pub fn cut_piece(&self, part: Part) -> Option<&Piece> {
        part.piece().map(|k| &self.pieces[k]).filter(|piece| !piece.whole)
    }

    /// How many elements are full of material, and how many are cut.
    pub fn element_counts(&self) -> (usize, usize) {
        let cut = self.pieces.chunk_by(|a, b| a.element == b.element).filter(|pieces| !pieces[0].whole).count();
        (self.classes.iter().filter(|&&class| class != Class::Outside).count() - cut, cut)
    }

    /// The largest share of an element by which a piece fails to be closed.
    pub fn defect(&self) -> f64 {
        self.pieces.iter().map(|piece| piece.defect).fold(0.0, f64::max)
    }

    fn index_pieces(&mut self) {
        for (k, piece) in self.pieces.iter().enumerate().rev() {
            self.classes[piece.element] = Class::Touched(k as u32);
        }
    }
}
