//! Walks a column of elements and finds the material on each grid face in it.
//!
//! The open area of a face is that of the face before, less the projected area of the fragments
//! between them. A gap changes this sum only by its own size, so it makes the whole-number decisions.

use super::cut_face::{CutFace, CutFaces, GridFace};
use super::fragment::Fragment;
use super::grid::{Grid, Side};
use super::precision::Precision;
use crate::geometry::Trim;
use crate::lattice::Position;
use smallvec::{SmallVec, smallvec};
use std::sync::Arc;

/// An element that the boundary touches.
pub(super) struct Touched {
    pub element: Position,
    pub fragments: Vec<Fragment>,
}

/// A face with no curves on it is taken as full or empty unless the sum is off by this share of it.
const STRAY_SHARE: f64 = 1e-3;

impl Touched {
    /// The fragments' area projected along an axis.
    pub fn projected(&self, axis: usize) -> f64 {
        self.fragments.iter().flat_map(|fragment| &fragment.bases).map(|base| base.flux[axis]).sum()
    }

    /// The boundary of the material on a side, as this element's fragments give it.
    fn view(&self, side: Side) -> Vec<Trim> {
        let on_side = self.fragments.iter().flat_map(|fragment| &fragment.border).filter(|(own, _)| *own == side);
        on_side.map(|(_, trim)| if side.upper { trim.clone().reversed() } else { trim.clone() }).collect()
    }
}

/// The material on the lower and the upper side of each touched element of a column, in order.
pub(super) fn sweep(column: &[&Touched], axis: usize, grid: &Grid, precision: &Precision) -> Vec<[CutFaces; 2]> {
    let (lower, upper) = (Side { axis, upper: false }, Side { axis, upper: true });
    let whole = grid.side_area(axis);
    let mut sides: Vec<[CutFaces; 2]> = Vec::with_capacity(column.len());
    let (mut area, mut joined) = (0.0, false);
    for (k, touched) in column.iter().enumerate() {
        let bounds = grid.element_bounds(touched.element);
        let before = match sides.last() {
            Some([_, shared]) if joined => shared.clone(),
            _ => full(&GridFace::new(&bounds, lower), area / whole),
        };
        let beyond = grid.neighbour(touched.element, upper);
        let next = column.get(k + 1).filter(|next| Some(next.element) == beyond);
        joined = next.is_some();
        let after = match next {
            Some(next) => between([touched, next], &before, axis, grid, precision),
            None if beyond.is_some() => full(&GridFace::new(&bounds, upper), (area - touched.projected(axis)) / whole),
            None => CutFaces::new(),
        };
        area = after.iter().map(|face| face.area).sum();
        sides.push([before, after]);
    }
    sides
}

/// The material on the face between two neighbours along an axis, given that on the face `before` the first.
pub(super) fn between(
    [below, above]: [&Touched; 2],
    before: &CutFaces,
    axis: usize,
    grid: &Grid,
    precision: &Precision,
) -> CutFaces {
    let upper = Side { axis, upper: true };
    let face = GridFace::new(&grid.element_bounds(below.element), upper);
    if grid.dimension == 2 {
        return intervals(&face, before, below, precision);
    }
    let area = before.iter().map(|face| face.area).sum::<f64>() - below.projected(axis);
    local(&face, [below.view(upper), above.view(upper.opposite())], area, below, precision)
        .unwrap_or_else(|| projected(&face, before, below))
}

/// The whole face, as often as the solids cover it.
fn full(face: &GridFace, share: f64) -> CutFaces {
    (0..share.round() as usize).map(|_| Arc::new(face.full())).collect()
}

/// Closes the face from the curves of the element below it or of the one above.
fn local(
    face: &GridFace,
    mut views: [Vec<Trim>; 2],
    area: f64,
    touched: &Touched,
    precision: &Precision,
) -> Option<CutFaces> {
    let whole = face.bounds.size().product();
    let allowed = precision.weld * face.bounds.size().sum() * (1.0 + touched.fragments.len() as f64).sqrt();
    // A face of the model that lies in the plane adds curves that cancel, so the shorter view is the cleaner.
    views.iter_mut().filter(|view| view.iter().all(|curve| face.is_rim(curve, precision.snap))).for_each(Vec::clear);
    views.sort_by_key(Vec::len);
    let stray = (area - (area / whole).round() * whole).abs();
    if views[0].is_empty() && (stray <= allowed || (views[1].is_empty() && stray <= STRAY_SHARE * whole)) {
        return Some(full(face, area / whole));
    }
    views.into_iter().filter(|view| !view.is_empty()).find_map(|view| face.close(view, area, allowed, precision))
}

/// The face before, less the projections of the fragments. It closes the element whatever the curves do.
fn projected(face: &GridFace, before: &CutFaces, touched: &Touched) -> CutFaces {
    let carried = before.iter().flat_map(|part| part.bases.iter()).map(|base| face.projection(base));
    let own = touched.fragments.iter().flat_map(|fragment| &fragment.bases).filter(|base| base.shadow[face.axis] > 0.0);
    let bases: SmallVec<[_; 1]> = carried.chain(own.map(|base| face.projection(&base.flipped()))).collect();
    smallvec![Arc::new(CutFace::new(bases, SmallVec::new()))]
}

/// In 2D the projections are intervals of a line, and their sum can be written out.
fn intervals(face: &GridFace, before: &CutFaces, touched: &Touched, precision: &Precision) -> CutFaces {
    let along = 1 - face.axis;
    let sign = if face.axis == 0 { 1 } else { -1 };
    let mut steps: Vec<(f64, i32)> = Vec::new();
    for (vertices, sign) in before
        .iter()
        .map(|part| (&part.vertices[..], sign))
        .chain(touched.fragments.iter().map(|f| (&f.vertices[..], -sign)))
    {
        steps.extend([(vertices[0][along], sign), (vertices[1][along], -sign)]);
    }
    steps.sort_by(|a, b| a.0.total_cmp(&b.0));
    steps.dedup_by(|next, kept| {
        next.0 - kept.0 <= 2.0 * precision.snap && {
            kept.1 += next.1;
            true
        }
    });
    steps.retain(|step| step.1 != 0);
    let (mut parts, mut cover) = (CutFaces::new(), 0);
    for pair in steps.windows(2) {
        cover += pair[0].1;
        parts.extend((0..cover).map(|_| Arc::new(face.interval(pair[0].0, pair[1].0))));
    }
    parts
}
