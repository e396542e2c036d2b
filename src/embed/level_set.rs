//! A grid plane seen from a patch's parameter domain: a level set of one coordinate.

use crate::geometry::bernstein::{self, SignRuns};
use crate::geometry::region::{Divider, Isoline};
use crate::geometry::{Curve, Patch, Trim, Uv, chebyshev};
use nalgebra::Vector1;
use smallvec::SmallVec;

/// A cut curve is halved at most this often, which happens beside a pole.
const MAX_HALVINGS: usize = 44;

/// The height of a patch above a plane, as a polynomial in Bernstein form.
pub(super) struct LevelSet {
    degree: [usize; 2],
    heights: SmallVec<[f64; 64]>,
    snap: f64,
    /// The least and the greatest slope in each direction, bounded by the coefficients.
    slopes: [(f64, f64); 2],
    /// The height is linear in the parameters.
    linear: bool,
}

impl LevelSet {
    pub fn new(patch: &Patch, axis: usize, plane: f64, snap: f64) -> Self {
        let heights: SmallVec<[f64; 64]> = patch.points.iter().map(|point| point[axis] - plane).collect();
        let [m, n] = patch.degree;
        let along_u = heights.chunks_exact(m + 1).flat_map(|row| row.windows(2)).map(|w| (w[1] - w[0]) * m as f64);
        let along_v = heights.iter().zip(&heights[m + 1..]).map(|(a, b)| (b - a) * n as f64);
        let slopes = [bernstein::range(along_u), bernstein::range(along_v)];
        let linear = slopes.iter().all(|(low, high)| high - low <= 0.5 * snap);
        Self { degree: patch.degree, heights, snap, slopes, linear }
    }

    fn steepest(&self, direction: usize) -> f64 {
        self.slopes[direction].1.max(-self.slopes[direction].0)
    }

    /// The mean slope along a direction in which the height is monotone, and else zero.
    fn rise(&self, direction: usize) -> f64 {
        let (low, high) = self.slopes[direction];
        let against = high.min(-low);
        let monotone = against <= 0.0 || (against <= self.snap && 1e3 * against <= self.steepest(direction));
        if monotone && self.steepest(direction) > 0.25 * self.snap { 0.5 * (low + high) } else { 0.0 }
    }

    /// Whether the zero set is a graph over one parameter, so that it can divide a region.
    pub fn is_graph(&self) -> bool {
        self.linear || self.rise(0) != 0.0 || self.rise(1) != 0.0
    }

    /// How far the patch may reach below and above the plane.
    pub fn reach(&self) -> (f64, f64) {
        let (low, high) = bernstein::range(self.heights.iter().copied());
        (-low, high)
    }

    /// Where to split a patch on which the zero set is no graph: along a ridge if there is one.
    pub fn split(&self) -> Isoline {
        let direction = usize::from(self.steepest(1) > self.steepest(0));
        let turn = |across: f64| bernstein::turning_points(&self.line(direction, across), 0.1 * self.snap).next();
        let value = match (turn(0.5), turn(0.25)) {
            (Some(a), Some(b)) if (a - b).abs() < 1e-3 * a.min(1.0 - a) && a.min(1.0 - a) > 1e-9 => a,
            (Some(a), _) if (0.2..0.8).contains(&a) => a,
            _ => 0.5,
        };
        Isoline { direction, value, snap: 1e-14 }
    }

    /// The height along a direction, with the other parameter fixed.
    fn line(&self, direction: usize, across: f64) -> chebyshev::Series<f64> {
        let rows = self.heights.chunks_exact(self.degree[0] + 1);
        let basis = bernstein::basis(self.degree[1 - direction], across);
        if direction == 1 {
            return rows.map(|row| row.iter().zip(&basis).map(|(h, b)| h * b).sum()).collect();
        }
        let mut line: chebyshev::Series<f64> = smallvec::smallvec![0.0; self.degree[0] + 1];
        rows.zip(basis).for_each(|(row, b)| line.iter_mut().zip(row).for_each(|(sum, h)| *sum += h * b));
        line
    }

    fn height(&self, at: Uv) -> f64 {
        let (along_u, along_v) = (bernstein::basis(self.degree[0], at.x), bernstein::basis(self.degree[1], at.y));
        let rows = self.heights.chunks_exact(self.degree[0] + 1).zip(along_v);
        rows.map(|(row, b)| b * row.iter().zip(&along_u).map(|(h, a)| h * a).sum::<f64>()).sum()
    }

    fn signs_of(&self, f: impl Fn(f64) -> f64) -> SignRuns {
        let mut runs = SignRuns::new();
        for ([a, b], piece) in Curve::fit(|t| Vector1::new(f(t)), [0.0, 1.0], 0.25 * self.snap) {
            for (end, positive) in bernstein::sign_runs(&piece.coordinate(0), self.snap) {
                if runs.last().is_some_and(|last| last.1 == positive) {
                    runs.pop();
                }
                runs.push((a + (b - a) * end, positive));
            }
        }
        if let Some(last) = runs.last_mut() {
            last.0 = 1.0;
        }
        runs
    }

    /// The point of the zero set, a fraction `t` of the way between two others, found along a direction.
    ///
    /// The ends are on the plane only to within the snap, and aiming between their heights keeps the curve smooth.
    fn solve(&self, direction: usize, ends: [(Uv, f64); 2], t: f64) -> Uv {
        let [(from, start), (to, end)] = ends;
        let (mut at, target) = (from + (to - from) * t, start + (end - start) * t);
        let line = self.line(direction, at[1 - direction]);
        let bracket = if self.rise(direction) != 0.0 { [0.0, 1.0] } else { [from[direction], to[direction]] };
        let miss = bracket.map(|s| bernstein::value(&line, s) - target);
        at[direction] = if (miss[0] < 0.0) == (miss[1] < 0.0) {
            bracket[usize::from(miss[1].abs() < miss[0].abs())]
        } else {
            let f = |s: f64| (bernstein::value(&line, s) - target, bernstein::slope(&line, s));
            bernstein::root(f, bracket, miss[0] < 0.0, at[direction])
        };
        at
    }

    /// One curve along the zero set as a graph, if that is smooth enough.
    fn graph(&self, direction: usize, ends: [(Uv, f64); 2], steepness: f64) -> Option<Trim> {
        let [(from, _), (to, _)] = ends;
        let found = |t: f64| {
            Vector1::new(
                if t == 0.0 {
                    from
                } else if t == 1.0 {
                    to
                } else {
                    self.solve(direction, ends, t)
                }[direction],
            )
        };
        let fitted = Curve::fit_one(found, (0.5 * self.snap / steepness).min(1e-3)).ok()?;
        let point = |(k, value): (usize, &Vector1<f64>)| {
            let mut point = from + (to - from) * (k as f64 / fitted.degree() as f64);
            point[direction] = value.x;
            point
        };
        let trim = Trim { points: fitted.points.iter().enumerate().map(point).collect() }.with_ends(from, to);
        self.follows(&trim, ends, 4.0).then_some(trim)
    }

    fn follows(&self, trim: &Trim, [(_, start), (_, end)]: [(Uv, f64); 2], slack: f64) -> bool {
        [0.53, 0.16, 0.91]
            .iter()
            .all(|&t| (self.height(trim.at(t)) - start - (end - start) * t).abs() <= slack * self.snap)
    }

    fn trace(&self, from: Uv, to: Uv, depth: usize, out: &mut Vec<Trim>) {
        let chord = Trim::line(from, to);
        let ends = [from, to].map(|at| (at, self.height(at)));
        if depth == MAX_HALVINGS || self.follows(&chord, ends, 0.5) {
            return out.push(chord);
        }
        // A graph is smooth where the height changes briskly in the direction that is solved for.
        let gradients = [from, 0.5 * (from + to), to].map(|at| self.gradient(at).abs());
        let slopes = [0, 1].map(|d| bernstein::range(gradients.iter().map(|gradient| gradient[d])));
        let evenness = |d: usize| slopes[d].0 / slopes[d].1.max(f64::MIN_POSITIVE);
        let first = usize::from(evenness(1) > evenness(0));
        let mut usable = [first, 1 - first].into_iter().filter(|&d| evenness(d) > 0.1 && from[1 - d] != to[1 - d]);
        if let Some(trim) = usable.find_map(|d| self.graph(d, ends, slopes[d].1)) {
            return out.push(trim);
        }
        let across = |d: usize| if self.rise(d) == 0.0 { -1.0 } else { (to - from)[1 - d].abs() };
        let middle = self.solve(usize::from(across(1) > across(0)), ends, 0.5);
        // Where no graph exists, as in round-off noise, halving would never end.
        if middle == from || middle == to || out.len() > 4 * MAX_HALVINGS || self.height(middle).abs() > 8.0 * self.snap
        {
            return out.push(chord);
        }
        self.trace(from, middle, depth + 1, out);
        self.trace(middle, to, depth + 1, out);
    }
}

impl Divider for LevelSet {
    fn signs(&self, curve: &Trim) -> SignRuns {
        if self.linear {
            let corner = |k: usize| self.heights[k];
            let (origin, du) = (corner(0), corner(self.degree[0]) - corner(0));
            let dv = corner(self.heights.len() - 1 - self.degree[0]) - origin;
            let heights: chebyshev::Series<f64> = curve.points.iter().map(|p| origin + du * p.x + dv * p.y).collect();
            return bernstein::sign_runs(&heights, self.snap);
        }
        let (start, step) = (curve.start(), curve.end() - curve.start());
        let runs = match (0..2).find(|&d| curve.degree() == 1 && step[1 - d].abs() < 1e-15 && step[d] != 0.0) {
            Some(d) => {
                let mut line = self.line(d, start[1 - d]);
                bernstein::restrict(&mut line, start[d].min(curve.end()[d]), start[d].max(curve.end()[d]));
                if step[d] < 0.0 {
                    line.reverse();
                }
                bernstein::sign_runs(&line, self.snap)
            }
            None => self.signs_of(|t| self.height(curve.at(t))),
        };
        if !runs.is_empty() {
            return runs;
        }
        // A curve in the plane goes with the region beside it, which at a pole lies on both sides.
        let beside = |t: f64| curve.tangent(t).perp(&self.gradient(curve.at(t)));
        let sides = [0.0, 0.5, 1.0].map(beside);
        if sides.iter().any(|&s| s > self.snap) && sides.iter().any(|&s| s < -self.snap) && step.amax() > 1e-3 {
            let t =
                bernstein::root(|t| (beside(t), 1e6 * (beside(t + 1e-6) - beside(t))), [0.0, 1.0], sides[0] < 0.0, 0.5);
            if (sides[0] < 0.0) != (sides[2] < 0.0) {
                return smallvec::smallvec![(t, sides[0] > 0.0), (1.0, sides[2] > 0.0)];
            }
        }
        runs
    }

    fn gradient(&self, at: Uv) -> Uv {
        Uv::from_fn(|d, _| bernstein::slope(&self.line(d, at[1 - d]), at[d]))
    }

    fn order(&self, at: Uv) -> f64 {
        let mean = |d: usize| if self.linear { self.slopes[d].0 + self.slopes[d].1 } else { self.rise(d) };
        at.perp(&Uv::new(mean(0), mean(1)))
    }

    fn join(&self, from: Uv, to: Uv, out: &mut Vec<Trim>) {
        if self.linear { out.push(Trim::line(from, to)) } else { self.trace(from, to, 0, out) }
    }
}
