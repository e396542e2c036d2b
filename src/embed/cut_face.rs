//! The cut part of a grid face: the material on it, closed from the cut curves that lie on it.

use super::grid::Side;
use super::precision::Precision;
use crate::geometry::region::Isoline;
use crate::geometry::weld::{self, Linkage};
use crate::geometry::{Bounds, Curve, Patch, Point, Trim, Uv, bernstein, region, rim};
use crate::quadrature::{BoundaryPatch, Facing, coons};
use smallvec::SmallVec;
use std::sync::{Arc, OnceLock};

/// The material on one grid face, which the elements on both sides share.
pub(super) type CutFaces = SmallVec<[Arc<CutFace>; 2]>;

/// A connected stretch of material on a face of the grid. It faces along the axis.
#[derive(Clone, Debug)]
pub(crate) struct CutFace {
    pub bases: SmallVec<[BoundaryPatch; 1]>,
    pub(super) vertices: SmallVec<[Point; 4]>,
    pub area: f64,
    /// It is the whole of its grid face.
    pub(super) is_full: bool,
    /// Its parts on the next level. They are made once, so that the cells on both sides share those too.
    quarters: OnceLock<Box<[CutFaces; 4]>>,
}

impl CutFace {
    pub(super) fn new(bases: SmallVec<[BoundaryPatch; 1]>, vertices: SmallVec<[Point; 4]>) -> Self {
        let area = bases.iter().map(|base| base.area).sum();
        Self { bases, vertices, area, is_full: false, quarters: OnceLock::new() }
    }
}

/// A face of the grid.
#[derive(Clone, Copy)]
pub(super) struct GridFace {
    pub axis: usize,
    pub plane: f64,
    /// In the coordinates of [`Side::tangents`].
    pub bounds: Bounds<2>,
}

impl GridFace {
    pub fn new(element: &Bounds, side: Side) -> Self {
        let [a, b] = side.tangents();
        let flat = |p: &Point| Uv::new(p[a], p[b]);
        Self {
            axis: side.axis,
            plane: side.of(element),
            bounds: Bounds { min: flat(&element.min), max: flat(&element.max) },
        }
    }

    pub fn lift(&self, uv: &Uv) -> Point {
        let mut point = Point::repeat(self.plane);
        (point[(self.axis + 1) % 3], point[(self.axis + 2) % 3]) = (uv.x, uv.y);
        point
    }

    fn facing(&self) -> Facing {
        Facing::Flat(Point::ith(self.axis, 1.0))
    }

    /// The whole face.
    pub fn full(&self) -> CutFace {
        let Bounds { min, max } = self.bounds;
        let face = match self.bounds.size().iter().position(|&side| side == 0.0) {
            Some(flat) => self.interval(min[1 - flat], max[1 - flat]),
            None => {
                let corners = [min, Uv::new(max.x, min.y), Uv::new(min.x, max.y), max].map(|corner| self.lift(&corner));
                let base = BoundaryPatch::new(Patch::bilinear(corners), self.facing(), 0.0);
                CutFace::new(smallvec::smallvec![base], SmallVec::from_buf(corners))
            }
        };
        CutFace { is_full: true, ..face }
    }

    /// In 2D, the stretch of a grid line between two coordinates along it.
    pub fn interval(&self, from: f64, to: f64) -> CutFace {
        let mut ends = [from, to].map(|t| Point::ith(self.axis, self.plane) + Point::ith(1 - self.axis, t));
        if self.axis == 1 {
            ends.reverse();
        }
        let base = BoundaryPatch::new(Patch::from_curve(&Curve::line(ends[0], ends[1])), self.facing(), 0.0);
        CutFace { area: to - from, ..CutFace::new(smallvec::smallvec![base], SmallVec::from_slice(&ends)) }
    }

    /// The signed projection of a base along the axis.
    pub fn projection(&self, base: &BoundaryPatch) -> BoundaryPatch {
        let mut patch = base.patch.clone();
        patch.points.iter_mut().for_each(|point| point[self.axis] = self.plane);
        BoundaryPatch::new(patch, self.facing(), 0.0)
    }

    /// The connected parts of a region, without those that are only noise.
    fn connected_parts(&self, region: Vec<Trim>, precision: &Precision) -> CutFaces {
        let part = |loops: Vec<Vec<Trim>>| {
            let (mut bases, mut vertices) = (SmallVec::new(), SmallVec::new());
            for mut ring in loops {
                vertices.extend(ring.iter().map(|trim| self.lift(&trim.start())));
                coons::simplify(&mut ring, precision.noise);
                let edges = ring.iter().map(|trim| trim.map(|uv| self.lift(uv))).collect();
                coons::split(edges, |cell| bases.push(BoundaryPatch::new(cell, self.facing(), 0.0)));
            }
            CutFace::new(bases, vertices)
        };
        // Curves that only retrace each other leave nothing open.
        let has_area = |face: &CutFace| face.area.abs() > precision.snap * Bounds::of(&face.vertices).size().norm();
        region::components(region).into_iter().map(part).filter(has_area).map(Arc::new).collect()
    }

    /// The parts of some material on this face in each of its quarters, with the first tangent varying fastest.
    /// In 2D two of the quarters are empty. `middle` is where the next level's planes cross it.
    pub fn quarters<'f>(&self, face: &'f CutFace, middle: Uv, precision: &Precision) -> &'f [CutFaces; 4] {
        let Bounds { min, max } = self.bounds;
        let quarter = |index: usize| {
            let pick = |low: Uv, high: Uv| Uv::from_fn(|d, _| if index >> d & 1 == 0 { low[d] } else { high[d] });
            Self { bounds: Bounds { min: pick(min, middle), max: pick(middle, max) }, ..*self }
        };
        let split = || {
            let mut quarters: [CutFaces; 4] = Default::default();
            let flat = (0..2).find(|&d| min[d] == max[d]);
            if face.is_full {
                let exists = |index: &usize| flat.is_none_or(|d| index >> d & 1 == 0);
                (0..4).filter(exists).for_each(|index| quarters[index].push(Arc::new(quarter(index).full())));
            } else if let Some(flat) = flat {
                let (from, to) = bernstein::range(face.vertices.iter().map(|vertex| vertex[1 - self.axis]));
                let at = middle[1 - flat];
                let at = if to - at <= precision.snap {
                    to
                } else if at - from <= precision.snap {
                    from
                } else {
                    at
                };
                for (index, [from, to]) in [(0, [from, at]), (1 << (1 - flat), [at, to])] {
                    quarters[index].extend((from < to).then(|| Arc::new(self.interval(from, to))));
                }
            } else {
                let plane = |direction: usize| Isoline { direction, value: middle[direction], snap: precision.snap };
                let halves = region::clip(self.outline(face, precision), &plane(1));
                let regions = halves.into_iter().flat_map(|half| region::clip(half, &plane(0)));
                quarters
                    .iter_mut()
                    .zip(regions)
                    .for_each(|(out, region)| *out = self.connected_parts(region, precision));
            }
            Box::new(quarters)
        };
        face.quarters.get_or_init(split)
    }

    /// The curves around some material: the edges of its patches, of which the shared ones cancel.
    fn outline(&self, face: &CutFace, precision: &Precision) -> Vec<Trim> {
        let [a, b] = Side { axis: self.axis, upper: true }.tangents();
        let corners = [Uv::zeros(), Uv::x(), Uv::repeat(1.0), Uv::y(), Uv::zeros()];
        let edges = face
            .bases
            .iter()
            .flat_map(|base| corners.windows(2).filter_map(|ends| base.patch.isoline(ends[0], ends[1])));
        let flattened = edges.map(|edge| edge.map(|point| Uv::new(point[a], point[b])).reduced(precision.noise));
        self.welded(flattened.collect(), precision.weld)
    }

    /// Whether a curve is a straight stretch of the perimeter. Such curves leave the face full or empty.
    pub fn is_rim(&self, curve: &Trim, weld: f64) -> bool {
        let along = |d: usize, edge: f64| curve.points.iter().all(|point| (point[d] - edge).abs() <= weld);
        (0..2).any(|d| along(d, self.bounds.min[d]) || along(d, self.bounds.max[d]))
    }

    /// Closes cut curves along the face's perimeter, if the result has the `area` that the column's sum gives.
    ///
    /// The curves fix the region up to whole multiples of the face, and the sum chooses among those.
    pub fn close(&self, curves: Vec<Trim>, area: f64, allowed: f64, precision: &Precision) -> Option<CutFaces> {
        let mut chain = self.welded(curves, precision.weld);
        let crossings = self.reach_perimeter(&mut chain);
        let legs = rim::legs(&self.bounds, &crossings, [true; 4])?;
        let swept = |trim: &Trim| trim.swept_area(0, 1, self.bounds.min.x);
        let partial: f64 =
            chain.iter().map(swept).chain(legs.iter().map(|leg| swept(&leg.line) * f64::from(leg.count))).sum();
        let whole = self.bounds.size().product();
        let turns = ((area - partial) / whole).round();
        if (area - partial - turns * whole).abs() > allowed {
            return None;
        }
        chain.extend(rim::lines(&legs, turns as i32));
        Some(self.connected_parts(chain, precision))
    }

    /// Makes ends that nearly meet each other, or the perimeter, do so exactly, and drops curves that cancel.
    fn welded(&self, curves: Vec<Trim>, weld: f64) -> Vec<Trim> {
        let Bounds { min, max } = self.bounds;
        let snapped = |p: Uv| {
            Uv::from_fn(|d, _| {
                if p[d] <= min[d] + weld {
                    min[d]
                } else if p[d] >= max[d] - weld {
                    max[d]
                } else {
                    p[d]
                }
            })
        };
        let ends: Vec<Point> =
            curves.iter().flat_map(|curve| [curve.start(), curve.end()]).map(|p| snapped(p).push(0.0)).collect();
        let node = weld::weld(&ends, weld, Linkage::Single);
        let mut keyed: Vec<([usize; 2], Trim)> = Vec::with_capacity(curves.len());
        for (k, curve) in curves.into_iter().enumerate() {
            let (from, to) = (node[2 * k], node[2 * k + 1]);
            if from != to || Bounds::of(&curve.points).size().amax() > 4.0 * weld {
                keyed.push(([from.min(to), from.max(to)], curve.with_ends(ends[from].xy(), ends[to].xy())));
            }
        }
        keyed.sort_by_key(|entry| entry.0);
        let mut chain: Vec<Trim> = Vec::with_capacity(keyed.len() + 6);
        for group in keyed.chunk_by(|a, b| a.0 == b.0) {
            let first = chain.len();
            for (_, curve) in group {
                let retraces = |other: &Trim| {
                    other.start() == curve.end()
                        && [0.5, 0.3].iter().all(|&t| (other.at(t) - curve.at(1.0 - t)).amax() <= weld)
                };
                match chain[first..].iter().position(retraces) {
                    Some(twin) => drop(chain.remove(first + twin)),
                    None => chain.push(curve.clone()),
                }
            }
        }
        chain
    }

    /// Bridges each loose end inside the face to its partner or to the perimeter, whichever is nearer.
    /// Returns the ends on the perimeter.
    fn reach_perimeter(&self, chain: &mut Vec<Trim>) -> Vec<(Uv, i32)> {
        let Bounds { min, max } = self.bounds;
        let foot = |p: Uv| {
            let feet = [Uv::new(min.x, p.y), Uv::new(max.x, p.y), Uv::new(p.x, min.y), Uv::new(p.x, max.y)];
            feet.into_iter().min_by(|a, b| (a - p).norm().total_cmp(&(b - p).norm())).unwrap_or(p)
        };
        let single = |(p, count): (Uv, i32)| std::iter::repeat_n((p, count.signum()), count.unsigned_abs() as usize);
        let (mut outer, mut inner): (Vec<_>, Vec<_>) =
            region::loose_ends(chain).into_iter().flat_map(single).partition(|end| foot(end.0) == end.0);
        while let Some((p, sign)) = inner.pop() {
            let distance = |k: &usize| (inner[*k].0 - p).norm();
            let partner =
                (0..inner.len()).filter(|&k| inner[k].1 != sign).min_by(|a, b| distance(a).total_cmp(&distance(b)));
            let other = match partner.filter(|k| distance(k) < (foot(p) - p).norm()) {
                Some(k) => inner.swap_remove(k).0,
                None => {
                    outer.push((foot(p), sign));
                    foot(p)
                }
            };
            chain.push(if sign > 0 { Trim::line(p, other) } else { Trim::line(other, p) });
        }
        outer
    }
}
