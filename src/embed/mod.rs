//! Embeds a B-rep in a hierarchy of Cartesian grids: which elements are inside, and the closed boundary of each
//! cut one. Knows nothing of splines or the PDE.

mod agglomerate;
mod boundary;
mod certificate;
mod column;
mod component;
mod contacts;
mod cost;
mod cut;
mod cut_cell;
mod cut_face;
mod fragment;
mod grid;
mod hierarchy;
mod links;
mod locate;
mod partition;
mod pieces;
mod precision;
mod refine;
mod slice;
mod subdivide;
#[cfg(test)]
mod tests;

pub(crate) use boundary::{Boundary, Role, Surface};
pub(crate) use component::Component;
pub(crate) use contacts::ContactFacet;
pub(crate) use cut_cell::CutCell;
pub(crate) use fragment::Fragment;
pub(crate) use grid::{Grid, Side};
pub(crate) use hierarchy::{CellId, CellName, Embedding, Level};
pub(crate) use partition::Partition;
pub(crate) use pieces::Pieces;
pub(crate) use precision::CutOptions;
pub(crate) use refine::Element;
