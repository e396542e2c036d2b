//! The stages of the cut, and its certificate.

use super::column::{self, Openings, Touched};
use super::slice::Slicer;
use super::{Chunk, Class, Embedding, Fragment, Grid, Piece, Precision, slivers};
use crate::geometry::{Brep, place, short};
use crate::{Error, Result};
use rayon::prelude::*;

/// How to cut.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CutOptions {
    /// The relative accuracy of the boundary.
    pub tolerance: f64,
    /// Fit every piece of the boundary with this degree instead.
    pub geometry_degree: Option<usize>,
    /// Halve strongly bent bases, for a rule with few points.
    pub straighten: bool,
    /// Tell an element's unconnected lumps apart, and hand slivers to their neighbours.
    pub stabilized: bool,
    /// Keep each fragment's trimmed surface, for drawing.
    pub keep_outlines: bool,
}

/// A straightened base bends by at most this share of an element, times the element's share of the grid.
const BEND: f64 = 0.3;
/// A piece that fails to be closed by this share of an element gives no trustworthy result.
const FATAL_DEFECT: f64 = 2e-2;

impl CutOptions {
    /// Whether a fixed number of points per direction is few enough for bent cells to limit its order.
    pub fn are_few(points: Option<usize>) -> bool {
        points.is_some_and(|points| points <= 3)
    }
}

impl Embedding {
    pub fn new(brep: &Brep, grid: Grid, options: &CutOptions) -> Result<Self> {
        let precision = Precision::new(brep, &grid, options.tolerance);
        let fragments = Slicer { grid: &grid, precision: &precision, keep_outlines: options.keep_outlines }.slice(brep);
        let mut touched = by_element(fragments);
        let classes = vec![Class::Outside; grid.element_count()];
        let mut embedding = Self { grid, precision, classes, pieces: Vec::new(), warnings: Vec::new() };
        embedding.classify(&mut touched)?;
        embedding.close(touched, options.stabilized);
        embedding.certify(brep)?;
        embedding.link_pieces();
        let noise = 4.0 * precision.snap / grid.spacing_range().0;
        embedding.absorb_slivers(if options.stabilized { slivers::THICKNESS.max(noise) } else { noise })?;
        if options.geometry_degree.is_some() || options.straighten {
            embedding.reshape(options);
        }
        Ok(embedding)
    }

    /// Fits the bases with the degree asked for, and straightens them.
    fn reshape(&mut self, options: &CutOptions) {
        let length = self.grid.spacing_range().1;
        let slack = self.precision.snap * length.powi(self.grid.dimension as i32 - 2);
        let ratio = BEND * length / self.grid.bounds.size().amax();
        self.pieces.par_iter_mut().flat_map_iter(|piece| &mut piece.chunks).for_each(|chunk| {
            chunk.reshape(|base| {
                let fitted = base.refitted(options.geometry_degree.unwrap_or(usize::MAX), slack);
                if options.straighten { fitted.straightened(length, ratio, slack) } else { vec![fitted] }
            });
        });
    }

    /// Marks the untouched elements that are inside, by the sums along x.
    /// Those inside several solids become touched, so that they count as often as the cut ones do.
    fn classify(&mut self, touched: &mut Vec<Touched>) -> Result<()> {
        let grid = self.grid;
        let mut doubled = Vec::new();
        for row in touched.chunk_by(|a, b| a.element / grid.cells[0] == b.element / grid.cells[0]) {
            let mut share = 0.0;
            for pair in row.windows(2) {
                share -= pair[0].projected(0) / grid.side_area(0);
                let between = pair[0].element + 1..pair[1].element;
                if between.is_empty() {
                    continue;
                }
                share = share.round();
                match share as i64 {
                    0 => {}
                    1 => self.classes[between].fill(Class::Inside),
                    2.. => doubled.extend(between),
                    _ => {
                        let at = place(&grid.element_bounds(between.start).center(), grid.dimension);
                        return Err(Error::numerical(format!("the boundary is inside out around {at}")));
                    }
                }
            }
        }
        if !doubled.is_empty() {
            touched.extend(doubled.into_iter().map(|element| Touched { element, fragments: Vec::new() }));
            touched.sort_by_key(|entry| entry.element);
        }
        Ok(())
    }

    /// Closes the touched elements with walls, and sorts them into pieces.
    fn close(&mut self, touched: Vec<Touched>, separate: bool) {
        let (grid, precision) = (&self.grid, &self.precision);
        let grain = if grid.dimension == 2 { 512 } else { 8 };
        let mut walls: Vec<[[Openings; 2]; 3]> = vec![Default::default(); touched.len()];
        for axis in 0..grid.dimension {
            let foot = |entry: &Touched| {
                let mut position = grid.position(entry.element);
                position[axis] = 0;
                grid.element(position)
            };
            let mut order: Vec<(usize, usize)> =
                touched.iter().enumerate().map(|(k, entry)| (foot(entry), k)).collect();
            order.sort_unstable();
            let columns: Vec<&[(usize, usize)]> = order.chunk_by(|a, b| a.0 == b.0).collect();
            let sweep = |column: &&[(usize, usize)]| {
                column::sweep(&column.iter().map(|&(_, k)| &touched[k]).collect::<Vec<_>>(), axis, grid, precision)
            };
            let swept: Vec<_> = columns.par_iter().with_min_len(grain).map(sweep).collect();
            order.iter().zip(swept.into_iter().flatten()).for_each(|(&(_, k), sides)| walls[k][axis] = sides);
        }
        let pieces = touched.into_par_iter().zip(walls).with_min_len(grain).flat_map_iter(
            |(Touched { element, fragments }, sides)| {
                let chunks =
                    Chunk::gather((element, &grid.element_bounds(element)), fragments, sides, precision, separate);
                chunks.into_iter().map(|chunk| Piece::new(chunk, grid, precision))
            },
        );
        self.pieces = pieces.collect();
        self.index_pieces();
    }

    /// Checks that each piece's normals sum to zero and that its volumes along the axes agree.
    fn certify(&mut self, brep: &Brep) -> Result<()> {
        let (grid, (shortest, longest)) = (self.grid, self.grid.spacing_range());
        let at = |piece: &Piece| place(&piece.bounds.center(), grid.dimension);
        let Some(worst) = self.pieces.iter().max_by(|a, b| a.defect.abs().total_cmp(&b.defect.abs())) else {
            return Err(Error::input("the geometry has no boundary"));
        };
        let message =
            || format!("{} is open by {} of an element near {}", worst.describe(), short(worst.defect), at(worst));
        if worst.defect.is_nan() || worst.defect > FATAL_DEFECT + 4.0 * brep.leak / shortest {
            return Err(Error::numerical(message()));
        }
        if worst.defect > 1e3 * self.precision.weld * longest / (shortest * shortest) {
            self.warnings.push(format!("{}; results may be off by as much there", message()));
        }
        let overfull = |pieces: &&[Piece]| {
            let excess = pieces.iter().map(|piece| piece.volume).sum::<f64>() / grid.element_volume() - 1.0;
            excess > 1e-6 + 10.0 * (pieces[0].defect + (brep.gap + self.precision.weld) / shortest)
        };
        if let Some(pieces) = self.pieces.chunk_by(|a, b| a.element == b.element).find(overfull) {
            self.warnings.push(format!("solids overlap near {}, and the overlap counts twice", at(&pieces[0])));
        }
        Ok(())
    }
}

fn by_element(fragments: Vec<Fragment>) -> Vec<Touched> {
    let mut order: Vec<(usize, usize)> = fragments.iter().map(|fragment| fragment.element).zip(0..).collect();
    order.par_sort_unstable();
    let mut fragments: Vec<Option<Fragment>> = fragments.into_iter().map(Some).collect();
    let group = |run: &[(usize, usize)]| {
        let mut own = Vec::with_capacity(run.len());
        own.extend(run.iter().filter_map(|&(_, k)| fragments[k].take()));
        Touched { element: run[0].0, fragments: own }
    };
    order.chunk_by(|a, b| a.0 == b.0).map(group).collect()
}
