//! Truncated hierarchical B-splines on the cells of an embedding. Knows nothing of the B-rep.

mod basis;
mod enrichment;
mod flood;
mod level;
mod share;
mod sites;
mod slider;
mod space;
mod support;
#[cfg(test)]
mod tests;
mod transfer;

pub(crate) use basis::MAX_DEGREE;
pub(crate) use level::LevelSpace;
pub(crate) use sites::Gaps;
pub(crate) use slider::Slider;
pub(crate) use space::Space;
