//! Coons patches, folded cells and moments. Knows nothing of the PDE.

mod base;
pub(crate) mod coons;
mod folded;

pub(crate) mod legendre;
pub(crate) mod moments;
mod order;
pub(crate) mod positive;

pub(crate) use crate::kernels::gauss;
pub(crate) use base::{Base, Facing, SurfacePoints};
pub(crate) use folded::{Cell, Decomposition, Folding, Seed, Tally, VolumePoints};
pub(crate) use order::Order;

/// Points are handed on in batches of about this many, which stay in cache.
const BATCH: usize = 256;
