//! Checks that the cut cells are closed: their normals must sum to zero, and their volumes along the axes must agree.

use super::hierarchy::{CellId, Embedding};
use super::refine::Element;
use crate::geometry::{place, short};
use crate::{Error, Result};

/// A cell that fails to be closed by this share of an element gives no trustworthy result. Empirical.
const FATAL_DEFECT: f64 = 2e-2;

impl Embedding {
    /// Judges the cut cells from `first` on, which lie on one level.
    pub(super) fn certify(&mut self, level: usize, first: usize) -> Result<()> {
        let (shortest, longest) = self.levels[level].grid.spacing_range();
        let own = self.cut_cells[first..]
            .iter()
            .filter(|cut| self.partition.owns(Element { level, position: cut.element() }));
        let Some(worst) = own.max_by(|a, b| a.defect.abs().total_cmp(&b.defect.abs())) else {
            return Ok(());
        };
        let message = || {
            let at = place(&worst.bounds.center(), self.dimension());
            format!("{} is open by {} of an element near {at}", self.describe(worst), short(worst.defect))
        };
        if worst.defect.is_nan() || worst.defect > FATAL_DEFECT + 4.0 * self.leak / shortest {
            return Err(Error::numerical(message()));
        }
        // A fault of one level is handed down to the next, and one warning is enough.
        if worst.defect > 1e3 * self.precision.weld * longest / (shortest * shortest)
            && (level == 0 || self.warnings.is_empty())
        {
            self.warnings.push(format!("{}; results may be off by as much there", message()));
        }
        Ok(())
    }

    /// Looks for an element of the base grid that holds more material than it has room for.
    pub(super) fn warn_of_overlap(&mut self, gap: f64) {
        let (lattice, grid) = (&self.levels[0].lattice, self.grid());
        let slack = 1e-6 + 10.0 * (gap + self.precision.weld) / grid.spacing_range().0;
        let overfull = self.cut_cells.iter().find(|cut| {
            let volume: f64 = lattice.at(cut.element()).map(|index| self.volume(CellId { level: 0, index })).sum();
            volume / grid.element_volume() - 1.0 > slack + 10.0 * cut.defect
        });
        let at = overfull.map(|cut| place(&cut.bounds.center(), grid.dimension));
        self.warnings.extend(at.map(|at| format!("solids overlap near {at}, and the overlap counts twice")));
    }
}
