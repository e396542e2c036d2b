//! The stages of the cut, on the base grid.

use super::boundary::{Boundary, Surface};
use super::column::{self, Touched};
use super::component::Component;
use super::cut_cell::CutCell;
use super::cut_face::CutFaces;
use super::fragment::{Block, Fragment};
use super::grid::Grid;
use super::hierarchy::{Cell, CellId, Embedding, Level};
use super::precision::{CutOptions, Precision};
use super::slice::Slices;
use crate::geometry::place;
use crate::lattice::{self, Position};
use crate::{Error, Result};
use rayon::prelude::*;

/// A straightened patch bends by at most this share of an element, times the element's share of the grid. Empirical.
const BEND: f64 = 0.3;
/// A body with a cell that is open by this share of an element is cut again with narrower welds. Empirical.
const NOTABLE_DEFECT: f64 = 1e-3;

impl Embedding {
    /// Cuts each body on its own. The work for a body follows its own size, not the grid's.
    pub fn new(boundary: &Boundary, grid: Grid, options: &CutOptions) -> Result<Self> {
        let precision = Precision::new(boundary, &grid, options);
        let keep_outlines = options.keep_outlines || options.depth > 0;
        let mut surfaces: Vec<(usize, &Surface)> = boundary.surfaces.iter().enumerate().collect();
        surfaces.sort_by_key(|(_, surface)| surface.body);
        let cut_with = |surfaces: &[(usize, &Surface)], precision: &Precision| {
            let block = Block { grid: &grid, span: grid.cells.map(|n| [0, n - 1]), precision, keep_outlines };
            let mut touched = by_element(block.slice(surfaces));
            let inside = classify(&mut touched, &grid)?;
            Ok((surfaces[0].1.body, inside, close(touched, &grid, precision, options.stabilized)))
        };
        // The widest gap of the model sets the weld, which may then swallow the small features of a sound body.
        let cut_body = |surfaces: &[(usize, &Surface)]| {
            let defect = |cells: &[CutCell]| cells.iter().map(|cell| cell.defect).fold(0.0, f64::max);
            let mut best: (usize, Vec<Position>, Vec<CutCell>) = cut_with(surfaces, &precision)?;
            for narrower in precision.narrower() {
                if defect(&best.2) <= NOTABLE_DEFECT {
                    break;
                }
                best = cut_with(surfaces, &narrower)
                    .ok()
                    .filter(|cut| defect(&cut.2) < 0.5 * defect(&best.2))
                    .unwrap_or(best);
            }
            Ok(best)
        };
        let bodies: Vec<Result<_>> = surfaces.par_chunk_by(|a, b| a.1.body == b.1.body).map(cut_body).collect();

        let (mut cells, mut cut_cells) = (Vec::new(), Vec::new());
        for found in bodies {
            let (body, inside, cut): (_, Vec<Position>, Vec<CutCell>) = found?;
            cells.extend(inside.into_iter().map(|element| (element, Cell::new(body, None))));
            cells.extend(
                cut.iter().zip(cut_cells.len() as u32..).map(|(cut, k)| (cut.element(), Cell::new(body, Some(k)))),
            );
            if cut_cells.is_empty() { cut_cells = cut } else { cut_cells.extend(cut) }
        }
        if cut_cells.is_empty() {
            return Err(Error::input("the geometry has no boundary"));
        }
        let mut embedding = Self {
            precision,
            options: *options,
            levels: vec![Level::new(grid, cells, true)],
            cut_cells,
            touched: Vec::new(),
            surfaces: boundary.surfaces.iter().map(|surface| (surface.body, surface.role)).collect(),
            bodies: surfaces.last().map_or(0, |(_, surface)| surface.body + 1),
            leak: boundary.brep.leak,
            warnings: Vec::new(),
        };
        embedding.warn_of_overlap(boundary.brep.gap);
        embedding.settle(0, 0)?;
        embedding.list_touched();
        Ok(embedding)
    }

    /// The last stages, for the cut cells from `first` on, which are new on a level.
    pub(super) fn settle(&mut self, level: usize, first: usize) -> Result<()> {
        self.certify(level, first)?;
        self.link(level);
        if self.agglomerate(level, first)? {
            self.link(level);
        }
        let (grid, CutOptions { geometry_degree, straighten, .. }) = (self.levels[level].grid, self.options);
        if geometry_degree.is_some() || straighten {
            let length = grid.spacing_range().1;
            let slack = self.precision.snap * length.powi(grid.dimension as i32 - 2);
            let ratio = BEND * length / grid.bounds.size().amax();
            self.cut_cells[first..]
                .par_iter_mut()
                .flat_map_iter(|cut| std::sync::Arc::make_mut(&mut cut.components))
                .for_each(|component| {
                    component.reshape(|base| {
                        let fitted = base.refitted(geometry_degree.unwrap_or(usize::MAX), slack);
                        if straighten { fitted.straightened(length, ratio, slack) } else { vec![fitted] }
                    });
                });
        }
        Ok(())
    }

    pub(super) fn list_touched(&mut self) {
        self.touched = self.leaves().filter(|&id: &CellId| self.cell(id).cut.is_some()).collect();
    }
}

fn by_element(slices: Slices) -> Vec<Touched> {
    let mut order: Vec<([u32; 3], u32)> =
        slices.iter().map(|&(element, _)| lattice::order(element).map(|x| x as u32)).zip(0..).collect();
    order.par_sort_unstable();
    let mut fragments: Vec<Option<Fragment>> = slices.into_iter().map(|(_, fragment)| Some(fragment)).collect();
    let group = |run: &[([u32; 3], u32)]| {
        let mut own = Vec::with_capacity(run.len());
        own.extend(run.iter().filter_map(|&(_, k)| fragments[k as usize].take()));
        let [k, j, i] = run[0].0.map(|x| x as usize);
        Touched { element: [i, j, k], fragments: own }
    };
    order.chunk_by(|a, b| a.0 == b.0).map(group).collect()
}

/// The untouched elements that are inside, by the sums of projected areas along x.
/// Those that the boundary encloses several times become touched, so that they count as often as the cut ones do.
fn classify(touched: &mut Vec<Touched>, grid: &Grid) -> Result<Vec<Position>> {
    let (mut inside, mut doubled) = (Vec::new(), Vec::new());
    for row in touched.chunk_by(|a, b| a.element[1..] == b.element[1..]) {
        let mut share = 0.0;
        for pair in row.windows(2) {
            share -= pair[0].projected(0) / grid.side_area(0);
            let [from, j, k] = pair[0].element;
            if from + 1 == pair[1].element[0] {
                continue;
            }
            let between = (from + 1..pair[1].element[0]).map(|i| [i, j, k]);
            share = share.round();
            match share as i64 {
                0 => {}
                1 => inside.extend(between),
                2.. => doubled.extend(between),
                _ => {
                    let at = place(&grid.element_bounds([from + 1, j, k]).center(), grid.dimension);
                    return Err(Error::numerical(format!("the boundary is inside out around {at}")));
                }
            }
        }
    }
    if !doubled.is_empty() {
        touched.extend(doubled.into_iter().map(|element| Touched { element, fragments: Vec::new() }));
        touched.sort_by_key(|entry| lattice::order(entry.element));
    }
    Ok(inside)
}

/// Closes the touched elements with the material on their sides. To `separate` gives each component its own cell.
fn close(touched: Vec<Touched>, grid: &Grid, precision: &Precision, separate: bool) -> Vec<CutCell> {
    let grain = if grid.dimension == 2 { 512 } else { 8 };
    let mut faces: Vec<[[CutFaces; 2]; 3]> = vec![Default::default(); touched.len()];
    for axis in [0, 1, 2].into_iter().take(grid.dimension) {
        let foot = |entry: &Touched| {
            let [i, j, k] = std::array::from_fn(|d| if d == axis { 0 } else { entry.element[d] });
            (k * grid.cells[1] + j) * grid.cells[0] + i
        };
        let mut order: Vec<(usize, usize)> = touched.iter().enumerate().map(|(k, entry)| (foot(entry), k)).collect();
        order.sort_unstable();
        let columns: Vec<&[(usize, usize)]> = order.chunk_by(|a, b| a.0 == b.0).collect();
        let sweep = |column: &&[(usize, usize)]| {
            column::sweep(&column.iter().map(|&(_, k)| &touched[k]).collect::<Vec<_>>(), axis, grid, precision)
        };
        let swept: Vec<_> = columns.par_iter().with_min_len(grain).map(sweep).collect();
        order.iter().zip(swept.into_iter().flatten()).for_each(|(&(_, k), sides)| faces[k][axis] = sides);
    }
    let cells = |(Touched { element, fragments }, faces)| {
        let components =
            Component::gather((element, &grid.element_bounds(element)), fragments, faces, precision, separate);
        components.into_iter().map(|component| CutCell::new(component, grid, precision))
    };
    touched.into_par_iter().zip(faces).with_min_len(grain).flat_map_iter(cells).collect()
}
