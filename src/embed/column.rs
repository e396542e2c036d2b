//! Walks a column of elements and finds the material on each grid face in it.
//!
//! The open area of a face is that of the face before, less the projected area of the fragments
//! between them. A gap changes this sum only by its own size, so it makes the whole-number decisions.

use super::opening::{Opening, Window};
use super::{Fragment, Grid, Precision, Side};
use crate::geometry::Trim;
use smallvec::{SmallVec, smallvec};
use std::sync::Arc;

/// An element that the boundary touches.
pub(super) struct Touched {
    pub element: usize,
    pub fragments: Vec<Fragment>,
}

/// The material on one grid face, which the elements on both sides share.
pub(super) type Openings = SmallVec<[Arc<Opening>; 2]>;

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

/// The openings on the lower and the upper side of each touched element of a column, in order.
pub(super) fn sweep(column: &[&Touched], axis: usize, grid: &Grid, precision: &Precision) -> Vec<[Openings; 2]> {
    let (lower, upper) = (Side { axis, upper: false }, Side { axis, upper: true });
    let whole = grid.side_area(axis);
    let mut sides: Vec<[Openings; 2]> = Vec::with_capacity(column.len());
    let (mut area, mut joined) = (0.0, false);
    for (k, touched) in column.iter().enumerate() {
        let bounds = grid.element_bounds(touched.element);
        let before = match sides.last() {
            Some([_, shared]) if joined => shared.clone(),
            _ => full(&Window::new(&bounds, lower), area / whole),
        };
        let window = Window::new(&bounds, upper);
        let beyond = grid.neighbour(touched.element, upper);
        let next = column.get(k + 1).filter(|next| Some(next.element) == beyond);
        joined = next.is_some();
        area -= touched.projected(axis);
        let after = match next {
            Some(_) if grid.dimension == 2 => intervals(&window, &before, touched, precision),
            Some(next) => local(&window, [touched.view(upper), next.view(lower)], area, touched, precision)
                .unwrap_or_else(|| projected(&window, &before, touched)),
            None if beyond.is_some() => full(&window, area / whole),
            None => Openings::new(),
        };
        area = after.iter().map(|opening| opening.area).sum();
        sides.push([before, after]);
    }
    sides
}

/// The whole face, as often as the solids cover it.
fn full(window: &Window, share: f64) -> Openings {
    (0..share.round() as usize).map(|_| Arc::new(window.full())).collect()
}

/// Closes the face from the curves of the element below it or of the one above.
fn local(
    window: &Window,
    mut views: [Vec<Trim>; 2],
    area: f64,
    touched: &Touched,
    precision: &Precision,
) -> Option<Openings> {
    let whole = window.bounds.size().product();
    let allowed = precision.weld * window.bounds.size().sum() * (1.0 + touched.fragments.len() as f64).sqrt();
    // A face of the model that lies in the plane adds curves that cancel, so the shorter view is the cleaner.
    views.iter_mut().filter(|view| view.iter().all(|curve| window.is_rim(curve, precision.snap))).for_each(Vec::clear);
    views.sort_by_key(Vec::len);
    let stray = (area - (area / whole).round() * whole).abs();
    if views[0].is_empty() && (stray <= allowed || (views[1].is_empty() && stray <= STRAY_SHARE * whole)) {
        return Some(full(window, area / whole));
    }
    let closed =
        views.into_iter().filter(|view| !view.is_empty()).find_map(|view| window.close(view, area, allowed, precision));
    closed.map(|openings| openings.into_iter().map(Arc::new).collect())
}

/// The face before, less the projections of the fragments. It closes the element whatever the curves do.
fn projected(window: &Window, before: &Openings, touched: &Touched) -> Openings {
    let carried = before.iter().flat_map(|opening| opening.bases.iter()).map(|base| window.projection(base));
    let own =
        touched.fragments.iter().flat_map(|fragment| &fragment.bases).filter(|base| base.shadow[window.axis] > 0.0);
    let bases: SmallVec<[_; 1]> = carried.chain(own.map(|base| window.projection(&base.flipped()))).collect();
    let area = bases.iter().map(|base| base.area).sum();
    smallvec![Arc::new(Opening { bases, vertices: SmallVec::new(), area })]
}

/// In 2D the projections are intervals of a line, and their sum can be written out.
fn intervals(window: &Window, before: &Openings, touched: &Touched, precision: &Precision) -> Openings {
    let along = 1 - window.axis;
    let sign = if window.axis == 0 { 1 } else { -1 };
    let mut steps: Vec<(f64, i32)> = Vec::new();
    for (vertices, sign) in
        before.iter().map(|o| (&o.vertices[..], sign)).chain(touched.fragments.iter().map(|f| (&f.vertices[..], -sign)))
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
    let (mut openings, mut cover) = (Openings::new(), 0);
    for pair in steps.windows(2) {
        cover += pair[0].1;
        openings.extend((0..cover).map(|_| Arc::new(window.interval(pair[0].0, pair[1].0))));
    }
    openings
}
