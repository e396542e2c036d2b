//! The material on one face of the grid, closed from the cut curves that lie on it.

use super::{Precision, Side};
use crate::geometry::weld::{self, Linkage};
use crate::geometry::{Bounds, Curve, Patch, Point, Trim, Uv, region, rim};
use crate::quadrature::{Base, Facing, coons};
use smallvec::SmallVec;

/// A connected stretch of material on a face of the grid. It faces along the axis.
#[derive(Clone, Debug)]
pub(crate) struct Opening {
    pub bases: SmallVec<[Base; 1]>,
    pub(super) vertices: SmallVec<[Point; 4]>,
    pub area: f64,
}

/// A face of the grid.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub axis: usize,
    pub plane: f64,
    /// In the coordinates of [`Side::tangents`].
    pub bounds: Bounds<2>,
}

impl Window {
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
    pub fn full(&self) -> Opening {
        let Bounds { min, max } = self.bounds;
        match self.bounds.size().iter().position(|&side| side == 0.0) {
            Some(flat) => self.interval(min[1 - flat], max[1 - flat]),
            None => {
                let corners = [min, Uv::new(max.x, min.y), Uv::new(min.x, max.y), max].map(|corner| self.lift(&corner));
                let base = Base::new(Patch::bilinear(corners), self.facing(), 0.0);
                Opening { area: base.area, bases: smallvec::smallvec![base], vertices: SmallVec::from_buf(corners) }
            }
        }
    }

    /// In 2D, the stretch of a grid line between two coordinates along it.
    pub fn interval(&self, from: f64, to: f64) -> Opening {
        let mut ends = [from, to].map(|t| Point::ith(self.axis, self.plane) + Point::ith(1 - self.axis, t));
        if self.axis == 1 {
            ends.reverse();
        }
        let base = Base::new(Patch::from_curve(&Curve::line(ends[0], ends[1])), self.facing(), 0.0);
        Opening { bases: smallvec::smallvec![base], vertices: SmallVec::from_slice(&ends), area: to - from }
    }

    /// The signed projection of a base along the axis.
    pub fn projection(&self, base: &Base) -> Base {
        let mut patch = base.patch.clone();
        patch.points.iter_mut().for_each(|point| point[self.axis] = self.plane);
        Base::new(patch, self.facing(), 0.0)
    }

    fn opening(&self, loops: Vec<Vec<Trim>>, slack: f64) -> Opening {
        let mut opening = Opening { bases: SmallVec::new(), vertices: SmallVec::new(), area: 0.0 };
        for mut ring in loops {
            opening.vertices.extend(ring.iter().map(|trim| self.lift(&trim.start())));
            coons::simplify(&mut ring, slack);
            let edges = ring.iter().map(|trim| trim.map(|uv| self.lift(uv))).collect();
            coons::split(edges, |cell| opening.bases.push(Base::new(cell, self.facing(), 0.0)));
        }
        opening.area = opening.bases.iter().map(|base| base.area).sum();
        opening
    }

    /// Whether a curve is a straight stretch of the perimeter. Such curves leave the face full or empty.
    pub fn is_rim(&self, curve: &Trim, weld: f64) -> bool {
        let along = |d: usize, edge: f64| curve.points.iter().all(|point| (point[d] - edge).abs() <= weld);
        (0..2).any(|d| along(d, self.bounds.min[d]) || along(d, self.bounds.max[d]))
    }

    /// Closes cut curves along the face's perimeter, if the result has the `area` that the column's sum gives.
    ///
    /// The curves fix the region up to whole multiples of the face, and the sum chooses among those.
    pub fn close(&self, curves: Vec<Trim>, area: f64, allowed: f64, precision: &Precision) -> Option<Vec<Opening>> {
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
        let openings = region::components(chain).into_iter().map(|loops| self.opening(loops, precision.noise));
        // Curves that only retrace each other leave nothing open.
        Some(
            openings
                .filter(|opening| opening.area.abs() > precision.snap * Bounds::of(&opening.vertices).size().norm())
                .collect(),
        )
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
