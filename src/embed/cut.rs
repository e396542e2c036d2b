//! The stages of the cut, on the base grid.

use super::boundary::{Boundary, Surface};
use super::column::{self, Touched};
use super::component::Component;
use super::cut_cell::CutCell;
use super::cut_face::CutFaces;
use super::fragment::{Block, Fragment};
use super::grid::Grid;
use super::hierarchy::{Cell, CellId, Embedding, Level};
use super::partition::Partition;
use super::precision::{CutOptions, Precision};
use super::slice::Slices;
use crate::geometry::place;
use crate::lattice::{self, Layers, Position, contains};
use crate::ranks::Reduction;
use crate::{Error, Result};
use rayon::prelude::*;

/// A straightened patch bends by at most this share of an element, times the element's share of the grid. Empirical.
const BEND: f64 = 0.3;
/// A body with a cell that is open by this share of an element is cut again with narrower welds. Empirical.
const NOTABLE_DEFECT: f64 = 1e-3;

/// A body's index, its untouched elements and its cut cells.
type Body = (usize, Vec<Position>, Vec<CutCell>);

impl Embedding {
    /// Cuts each body on its own, within this rank's window. The work for a body follows its own size, not the grid's.
    /// Collective.
    pub fn new(boundary: &Boundary, grid: Grid, options: &CutOptions, partition: Partition) -> Result<Self> {
        let (precision, ranks, window) = (Precision::new(boundary, &grid, options), partition.ranks, &partition.window);
        let keep_outlines = options.keep_outlines || options.depth > 0;
        let mut surfaces: Vec<(usize, &Surface)> = boundary.surfaces.iter().enumerate().collect();
        surfaces.sort_by_key(|(_, surface)| surface.body);
        let of_bodies: Vec<&[(usize, &Surface)]> = surfaces.chunk_by(|a, b| a.1.body == b.1.body).collect();
        let cut_with = |surfaces: &[(usize, &Surface)], precision: &Precision| {
            let block = Block { grid: &grid, span: grid.cells.map(|n| [0, n - 1]), precision, keep_outlines };
            let mut touched = by_element(block.slice(surfaces, window));
            let inside = classify(&mut touched, &grid, window)?;
            Ok((surfaces[0].1.body, inside, close(touched, (&grid, window), precision, options.stabilized)))
        };
        let bodies: Vec<Result<Body>> = of_bodies.par_iter().map(|surfaces| cut_with(surfaces, &precision)).collect();
        let mut bodies = bodies.into_iter().collect::<Result<Vec<_>>>()?;
        // The widest gap of the model sets the weld, which may then swallow the small features of a sound body.
        let defect = |body: &Body| body.2.iter().map(|cell| cell.defect).fold(0.0, f64::max);
        for narrower in precision.narrower() {
            let before = ranks.reduced(bodies.iter().map(defect).collect::<Vec<_>>(), Reduction::Max);
            let again = |(surfaces, defect): (&&[_], &f64)| {
                (*defect > NOTABLE_DEFECT).then(|| cut_with(surfaces, &narrower).ok()).flatten()
            };
            let others: Vec<Option<Body>> = of_bodies.par_iter().zip(&before).map(again).collect();
            let after: Vec<f64> = others.iter().map(|other| other.as_ref().map_or(f64::INFINITY, defect)).collect();
            for (k, (other, after)) in others.into_iter().zip(ranks.reduced(after, Reduction::Max)).enumerate() {
                other.filter(|_| after < 0.5 * before[k]).into_iter().for_each(|other| bodies[k] = other);
            }
        }

        let (mut cells, mut cut_cells) = (Vec::new(), Vec::new());
        for (body, inside, cut) in bodies {
            cells.extend(inside.into_iter().map(|element| (element, Cell::new(body, None))));
            cells.extend(
                cut.iter().zip(cut_cells.len() as u32..).map(|(cut, k)| (cut.element(), Cell::new(body, Some(k)))),
            );
            if cut_cells.is_empty() { cut_cells = cut } else { cut_cells.extend(cut) }
        }
        if !ranks.any(!cut_cells.is_empty()) {
            return Err(Error::input("the geometry has no boundary"));
        }
        let mut embedding = Self {
            precision,
            options: *options,
            levels: vec![Level::new(grid, cells, Some(window))],
            level_count: 1,
            partition,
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

/// The untouched elements of a window that are inside, by the sums of projected areas along x.
/// Those that the boundary encloses several times become touched, so that they count as often as the cut ones do.
fn classify(touched: &mut Vec<Touched>, grid: &Grid, [xs, ys, zs]: &Layers) -> Result<Vec<Position>> {
    let (mut inside, mut doubled) = (Vec::new(), Vec::new());
    let rows = touched.chunk_by(|a, b| a.element[1..] == b.element[1..]);
    for row in rows.filter(|row| ys.contains(&row[0].element[1]) && zs.contains(&row[0].element[2])) {
        let mut share = 0.0;
        // Where the grid goes on beyond the window, so may the row's material.
        let ends = row[1..].iter().map(|next| next.element[0]).chain((xs.end < grid.cells[0]).then_some(xs.end));
        for (entry, to) in row.iter().zip(ends) {
            share -= entry.projected(0) / grid.side_area(0);
            let [from, j, k] = entry.element;
            if from + 1 >= to {
                continue;
            }
            let between = ((from + 1).max(xs.start)..to).map(|i| [i, j, k]);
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

/// Closes the touched elements of a window with the material on their sides. To `separate` gives each component its
/// own cell.
fn close(
    touched: Vec<Touched>,
    (grid, window): (&Grid, &Layers),
    precision: &Precision,
    separate: bool,
) -> Vec<CutCell> {
    let grain = if grid.dimension == 2 { 512 } else { 8 };
    let mut faces: Vec<[[CutFaces; 2]; 3]> = vec![Default::default(); touched.len()];
    for axis in [0, 1, 2].into_iter().take(grid.dimension) {
        let foot = |entry: &Touched| {
            let [i, j, k] = std::array::from_fn(|d| if d == axis { 0 } else { entry.element[d] });
            (k * grid.cells[1] + j) * grid.cells[0] + i
        };
        let leads_in = |entry: &Touched| (0..3).all(|d| d == axis || window[d].contains(&entry.element[d]));
        let mut order: Vec<(usize, usize)> =
            touched.iter().enumerate().filter(|own| leads_in(own.1)).map(|(k, entry)| (foot(entry), k)).collect();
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
    let all = touched.into_par_iter().zip(faces).with_min_len(grain);
    all.filter(|(entry, _)| contains(window, entry.element)).flat_map_iter(cells).collect()
}
