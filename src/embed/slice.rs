//! Slices the faces by the grid's planes, into one fragment per element and connected part.

use super::boundary::Surface;
use super::fragment::{Block, Fragment, Origin, Span, normal_at};
use crate::geometry::level_set::LevelSet;
use crate::geometry::region::{self, Isoline};
use crate::geometry::{Bounds, Curve, Patch, Point, Sheet, Uv, bernstein};
use crate::lattice::{Layers, Position};
use rayon::prelude::*;

/// Around a tangency a patch is split at most this often.
const MAX_SPLITS: usize = 64;
/// A patch is split at most this often for its normal to stay within a right angle.
const MAX_TURN_SPLITS: usize = 6;
/// Slices that span more elements than this are worth another thread.
const PARALLEL_SPAN: usize = 256;

/// Fragments with their elements.
pub(super) type Slices = Vec<(Position, Fragment)>;

/// What stays the same while one sheet is sliced.
#[derive(Clone, Copy)]
struct Job {
    origin: Origin,
    /// The error allowed in a fit.
    fit: f64,
    /// See [`Block::slice`].
    window: Span,
}

impl Job {
    /// Whether a span meets a column that leads into the window, up to one element beyond it.
    fn needs(&self, span: &Span) -> bool {
        let meets = |d: &usize| span[*d][0] <= self.window[*d][1] && self.window[*d][0] <= span[*d][1];
        (0..3).filter(meets).count() >= 2 && (0..3).all(|d| span[d][0] <= self.window[d][1] + 1)
    }
}

impl Block<'_> {
    /// Slices surfaces, each given with its index. The block's outer planes cut nothing.
    ///
    /// It leaves out what is not needed to close the elements of a `window`. The rest is the same, bit for bit.
    pub fn slice(&self, surfaces: &[(usize, &Surface)], window: &Layers) -> Slices {
        enum Work<'a> {
            Curves(&'a [Curve]),
            Sheet(&'a Sheet),
            Facets(&'a [[Point; 3]]),
        }
        let mut work = Vec::new();
        for &(surface, Surface { face, .. }) in surfaces {
            let origin = Origin { surface, skirt: false };
            work.extend(face.curves.chunks(64).map(|curves| (origin, Work::Curves(curves))));
            work.extend(face.facets.chunks(256).map(|facets| (origin, Work::Facets(facets))));
            work.extend(face.sheets.iter().map(|sheet| (origin, Work::Sheet(sheet))));
            let skirts = face.skirts.iter().filter(|skirt| skirt.width > self.precision.skirt);
            work.extend(skirts.map(|skirt| (Origin { skirt: true, ..origin }, Work::Sheet(&skirt.sheet))));
        }
        let (all, window) = (self.span, window.clone().map(|layers| [layers.start, layers.end - 1]));
        let slice = |(origin, work): &(Origin, Work)| {
            let job = |hull: Bounds| Job { window, ..self.job(*origin, &hull) };
            let mut out = Vec::new();
            match work {
                Work::Curves(curves) => {
                    curves.iter().for_each(|c| self.curve(job(Bounds::of(&c.points)), c.clone(), all, &mut out))
                }
                Work::Sheet(sheet) => self.sheet(job(sheet.patch.hull()), (*sheet).clone(), all, 0, &mut out),
                Work::Facets(facets) => {
                    for &[a, b, c] in *facets {
                        let patch = Patch::bilinear([a, b, c, b + (c - a)]);
                        let sheet = Sheet { patch, region: region::polygon(&[Uv::zeros(), Uv::x(), Uv::y()]) };
                        self.sheet(job(sheet.patch.hull()), sheet, all, 0, &mut out);
                    }
                }
            }
            out
        };
        let sliced: Vec<Slices> =
            work.par_iter().with_min_len(if self.grid.dimension == 2 { 64 } else { 1 }).map(slice).collect();
        let mut fragments = Vec::with_capacity(sliced.iter().map(Vec::len).sum());
        sliced.into_iter().for_each(|list| fragments.extend(list));
        fragments
    }

    /// Slices a fragment of a coarser element, which must have kept its outline.
    pub fn slice_again(&self, fragment: &Fragment, out: &mut Slices) {
        if let Some(sheet) = &fragment.outline {
            return self.sheet(self.job(fragment.origin, &sheet.patch.hull()), (**sheet).clone(), self.span, 0, out);
        }
        for patch in fragment.bases.iter().map(|base| &base.patch) {
            debug_assert_eq!(patch.degree[1], 0);
            let curve = Curve { points: patch.points.iter().copied().collect() };
            self.curve(self.job(fragment.origin, &patch.hull()), curve, self.span, out);
        }
    }

    fn job(&self, origin: Origin, hull: &Bounds) -> Job {
        Job { origin, fit: self.precision.fit(hull.size().norm()), window: self.span }
    }

    /// Narrows a span to a slice's hull. A slice on a plane belongs to the element on its inner side.
    fn narrow(&self, span: &mut Span, hull: &Bounds, normal: impl Fn() -> Point) {
        for (axis, [first, last]) in span.iter_mut().enumerate().filter(|(_, [first, last])| first < last) {
            let mut low = self.grid.layer(axis, hull.min[axis] + self.precision.snap);
            let mut high = self.grid.layer(axis, hull.max[axis] - self.precision.snap);
            if low > high {
                low = if normal()[axis] > 0.0 { high } else { low };
                high = low;
            }
            (*first, *last) = (low.clamp(*first, *last), high.clamp(*first, *last));
        }
    }

    fn curve(&self, job: Job, curve: Curve, mut span: Span, out: &mut Slices) {
        let outward = || (curve.end() - curve.start()).cross(&Point::z());
        self.narrow(&mut span, &curve.bounds(), outward);
        if !job.needs(&span) {
            return;
        }
        let Some(axis) = (0..2).find(|&d| span[d][0] < span[d][1]) else {
            return out.push((element(span), Fragment::of_curve(job.origin, curve.reduced(job.fit), self.precision)));
        };
        let (plane, spans) = self.halve(span, axis);
        let heights: smallvec::SmallVec<[f64; 17]> = curve.points.iter().map(|point| point[axis] - plane).collect();
        let mut runs = bernstein::sign_runs(&heights, self.precision.snap);
        if runs.is_empty() {
            runs.push((1.0, outward()[axis] <= 0.0));
        }
        let mut from = 0.0;
        for (to, above) in runs {
            if to > from {
                self.curve(job, curve.part(std::mem::replace(&mut from, to), to), spans[usize::from(above)], out);
            }
        }
    }

    fn sheet(&self, job: Job, Sheet { mut patch, mut region }: Sheet, mut span: Span, splits: usize, out: &mut Slices) {
        if region.is_empty() || !job.needs(&span) {
            return;
        }
        let planar = patch.is_affine(4.0 * self.precision.noise);
        let hull = if planar {
            let mut hull = Bounds::empty();
            region.iter().flat_map(|trim| &trim.points).for_each(|&uv| hull.include(&patch.at(uv)));
            hull
        } else {
            let Some(narrowed) = Sheet::narrowed(&patch, region) else { return };
            (patch, region) =
                (narrowed.patch.reduced((0.1 * job.fit).max(0.25 * self.precision.noise)), narrowed.region);
            patch.hull()
        };
        self.narrow(&mut span, &hull, || normal_at(&patch, Uv::repeat(0.5)));
        if !job.needs(&span) {
            return;
        }

        let mut axes: smallvec::SmallVec<[usize; 3]> = (0..3).filter(|&d| span[d][0] < span[d][1]).collect();
        axes.sort_by_key(|&d| std::cmp::Reverse(span[d][1] - span[d][0]));
        let levels = axes.iter().map(|&axis| {
            let (plane, spans) = self.halve(span, axis);
            (LevelSet::new(&patch, axis, plane, self.precision.snap), spans)
        });
        // Any plane that can be cut goes first: it shrinks the patch without adding a fragment.
        let (parts, spans, splits) = if let Some((level, spans)) = levels.clone().find(|(level, _)| level.is_graph()) {
            (region::clip(region, &level), spans, splits)
        } else if let Some((level, spans)) = levels.clone().next() {
            let (below, above) = level.reach();
            // At a tangency, stop when what pokes through the plane opens a negligible gap.
            if below.min(above) * hull.size().norm() <= self.precision.snap * self.grid.spacing_range().0
                || splits >= MAX_SPLITS
            {
                return self.sheet(job, Sheet { patch, region }, spans[usize::from(above > below)], splits, out);
            }
            (region::clip(region, &level.split()), [span; 2], splits + 1)
        } else if let Some(direction) =
            (!planar && !job.origin.skirt && splits < MAX_SPLITS + MAX_TURN_SPLITS).then(|| turning(&patch)).flatten()
        {
            let halves = region::clip(region, &Isoline { direction, value: 0.5, snap: 1e-14 });
            (halves, [span; 2], splits.max(MAX_SPLITS) + 1)
        } else {
            let fragment =
                |loops| (element(span), Fragment::of_sheet(self, element(span), job.origin, &patch, loops, job.fit));
            return out.extend(region::components(region).into_iter().map(fragment));
        };

        let [below, above] = parts;
        let (below, above) = (Sheet { patch: patch.clone(), region: below }, Sheet { patch, region: above });
        if span.iter().map(|[first, last]| last - first + 1).product::<usize>() > PARALLEL_SPAN {
            let mut later = Vec::new();
            rayon::join(
                || self.sheet(job, below, spans[0], splits, out),
                || self.sheet(job, above, spans[1], splits, &mut later),
            );
            out.append(&mut later);
        } else {
            self.sheet(job, below, spans[0], splits, out);
            self.sheet(job, above, spans[1], splits, out);
        }
    }

    /// The middle plane of a span, and the spans below and above it.
    fn halve(&self, span: Span, axis: usize) -> (f64, [Span; 2]) {
        let middle = (span[axis][0] + span[axis][1]).div_ceil(2);
        let mut halves = [span; 2];
        (halves[0][axis][1], halves[1][axis][0]) = (middle - 1, middle);
        (self.grid.plane(axis, middle), halves)
    }
}

fn element(span: Span) -> Position {
    span.map(|[first, _]| first)
}

/// The direction in which to halve a patch whose normal turns too far for one direction to tell out from in.
fn turning(patch: &Patch) -> Option<usize> {
    let unit = |u: f64, v: f64| normal_at(patch, Uv::new(u, v)).try_normalize(0.0).unwrap_or_default();
    let center = unit(0.5, 0.5);
    let (low, high) = (0.02, 0.98);
    let corners = [(low, low), (high, low), (low, high), (high, high)].map(|(u, v)| unit(u, v));
    corners.iter().any(|corner| corner.dot(&center) < 0.3).then(|| {
        let along = |a: (f64, f64), b: (f64, f64)| unit(a.0, a.1).dot(&center).min(unit(b.0, b.1).dot(&center));
        usize::from(along((0.5, low), (0.5, high)) < along((low, 0.5), (high, 0.5)))
    })
}
