//! Quadrature rules that follow a formula: its narrow peaks, and the places where it switches.
//!
//! Boxes of parameters are halved, the worst first, until intervals show that nothing hides in them. In a box where
//! the formula switches, the rule is built axis by axis with breaks at the roots (Saye 2015, "High-order quadrature
//! methods for implicitly defined surfaces and volumes in hyperrectangles"). Two orders give its error.
//! A thin layer that lies oblique to the boxes can use up the work allowed. The formula is then marked as rough.

use super::chart::Chart;
use super::coefficient::Coefficient;
use crate::expr::Expr;
use crate::geometry::{Bounds, Point};
use crate::quadrature::{SurfacePoints, gauss};
use smallvec::{SmallVec, smallvec};
use std::collections::BinaryHeap;

/// The work for one leaf: so many looks at a box, and so many points. Empirical, like the other constants here.
const MOST_TURNS: usize = 20_000;
const MOST_POINTS: usize = 6_000_000;
/// A function counts as straight if its second differences are below this share of its variation.
const STRAIGHT: f64 = 0.25;
/// The two rules see a peak of this steepness.
const STEEP: f64 = 4.0;
/// The finer rule's error is about this share of their difference.
const GAIN: f64 = 0.1;
/// A formula whose relative error stays above this is marked as rough.
const ROUGH_ERROR: f64 = 1e-3;

pub(super) struct Cubature<'a> {
    pub formula: &'a Coefficient,
    /// Of the polynomials that the formula will be multiplied with, along an axis.
    pub degree: usize,
    pub tolerance: f64,
    /// The doubt in a point's coordinates.
    pub slack: f64,
}

/// A box of a chart's parameters.
#[derive(Clone)]
struct Part<'a> {
    chart: Chart<'a>,
    domain: Bounds,
    /// Those that cross it.
    switches: SmallVec<[&'a Expr; 4]>,
    /// The chart's directions, from the outermost integral to the innermost.
    nesting: SmallVec<[usize; 3]>,
    points: usize,
    /// The direction to halve, once it has been looked at closely.
    worst: Option<usize>,
    measure: f64,
    /// The integral of the formula's size, where that is known.
    size: f64,
    error: f64,
}

impl<'a> Cubature<'a> {
    /// Hands on the points in batches.
    pub fn sample(&self, charts: Vec<Chart<'a>>, mut visit: impl FnMut(&SurfacePoints)) {
        let (whole, mut work) = (Bounds { min: Point::zeros(), max: Point::repeat(1.0) }, 0);
        let mut parts: Vec<Part> = charts.into_iter().map(|chart| self.bounded(chart, whole)).collect();
        // The bits of a positive number sort as it does.
        let mut queue: BinaryHeap<_> = parts.iter().map(|part| part.error.to_bits()).zip(0..).collect();
        let measure: f64 = parts.iter().map(|part| part.measure).sum();
        let totals = |parts: &[Part]| {
            let size = parts.iter().map(|part| part.size).sum::<f64>() + self.formula.scale * measure;
            (parts.iter().map(|part| part.error).sum::<f64>(), size)
        };
        for turn in 0..MOST_TURNS {
            let is_done = |(error, size): (f64, f64)| error <= self.tolerance * size;
            if work > MOST_POINTS || turn % (1 + turn / 16) == 0 && is_done(totals(&parts)) {
                break;
            }
            let Some((_, index)) = queue.pop() else { break };
            let Part { chart, domain, worst, .. } = parts[index];
            if let Some(worst) = worst {
                let [lower, upper] = halves(&domain, worst).map(|half| self.bounded(chart, half));
                queue.push((upper.error.to_bits(), parts.len()));
                parts[index] = lower;
                parts.push(upper);
            } else {
                parts[index] = self.assessed(parts[index].clone(), &mut work);
            }
            queue.push((parts[index].error.to_bits(), index));
        }
        let (error, size) = totals(&parts);
        if error > ROUGH_ERROR.max(self.tolerance) * size.max(1e-2 * self.formula.peak * measure) {
            self.formula.mark_rough();
        }
        let mut points = SurfacePoints::default();
        for part in &parts {
            part.rule(part.points, &mut points);
            if points.len() >= 512 {
                visit(&points);
                points.clear();
            }
        }
        if points.len() > 0 {
            visit(&points);
        }
    }

    /// A part whose error is all that intervals allow. For most of those in a peak's tail, that is small enough.
    fn bounded(&self, chart: Chart<'a>, domain: Bounds) -> Part<'a> {
        let range = self.formula.expr.range(&chart.hull(&domain));
        // The error covers a volume's whole integral unless the formula has a level. Surfaces serve other terms too.
        let is_covered = !matches!(chart, Chart::Surface(_)) && range.magnitude() <= 2.0 * range.width();
        let (nesting, points) = (chart.directions().into(), if is_covered { 2 } else { self.degree.max(2) + 3 });
        let part = Part {
            chart,
            domain,
            switches: SmallVec::new(),
            nesting,
            points,
            worst: None,
            measure: 0.0,
            size: 0.0,
            error: 0.0,
        };
        let mut rule = SurfacePoints::default();
        part.rule(2, &mut rule);
        let measure: f64 = rule.weight.iter().map(|weight| weight.abs()).sum();
        let [least, width] = [range.abs().low, range.width()].map(|own| own.clamp(0.0, 1e100) * measure);
        Part { measure, size: if range.is_empty() { 0.0 } else { least }, error: width, ..part }
    }

    /// Gives a bounded part its rule and its error, or the direction in which it must be halved first.
    /// Adds the points that it evaluates to `work`.
    fn assessed(&self, mut part: Part<'a>, work: &mut usize) -> Part<'a> {
        let Part { chart, domain, error: bound, .. } = part;
        let (directions, survey) = (chart.directions(), self.formula.features.survey(&chart.hull(&domain)));
        let mut rule = SurfacePoints::default();
        if survey.steepness > STEEP {
            // Quarters, since halving through the middle of a peak shows no gain. Without any, the longest side goes.
            let steepness = |quarter: Bounds| self.formula.features.survey(&chart.hull(&quarter)).steepness;
            let left = |d: usize| {
                halves(&domain, d).iter().flat_map(|half| halves(half, d)).map(steepness).fold(0.0, f64::max)
            };
            let worst = best(directions, |d| 1e-3 * survey.steepness * domain.size()[d] - left(d));
            return Part { worst: Some(worst), ..part };
        }
        let mut crossing = Point::zeros();
        for switch in survey.switches {
            let found = Lattice::new(switch, &chart, &domain);
            let (bend, spread) = (found.bends.sum(), found.max - found.min);
            let noise = switch.noise(&chart.at(&domain.center()), self.slack);
            let clearance = found.min.max(-found.max);
            if !spread.is_finite() || clearance >= bend - 4.0 * noise {
                continue;
            } else if clearance > 4.0 * noise || bend > STRAIGHT * spread {
                return Part {
                    worst: Some(best(directions, |d| found.bends[d])),
                    error: bound * (bend / spread).min(1.0),
                    ..part
                };
            }
            crossing += found.slopes / found.slopes.max();
            part.switches.push(switch);
        }
        part.nesting.sort_unstable_by(|&a, &b| crossing[a].total_cmp(&crossing[b]));
        part.points = (self.degree / 2 + if survey.steepness > 0.05 { 8 } else { 4 }).max(self.degree + 3);
        let [coarse, fine] = [part.points - 2, part.points].map(|count| {
            rule.clear();
            part.rule(count, &mut rule);
            *work += rule.len() * chart.cost();
            let normals = if self.formula.uses_normal { rule.normals() } else { Default::default() };
            let solution = [(); 4].map(|()| vec![1.0; if self.formula.state.is_some() { rule.len() } else { 0 }]);
            let values = self.formula.at_points(rule.coordinates(), &normals, &solution);
            let terms = super::product(&values, &rule.weight).filter(|term| term.is_finite());
            terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()))
        });
        let length = |d: usize| (chart.at(&halves(&domain, d)[0].center()) - chart.at(&domain.center())).norm();
        Part { worst: Some(best(directions, length)), size: fine.1, error: GAIN * (fine.0 - coarse.0).abs(), ..part }
    }
}

fn best(directions: &[usize], merit: impl Fn(usize) -> f64) -> usize {
    directions.iter().map(|&d| (merit(d), d)).max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |found| found.1)
}

fn halves(domain: &Bounds, direction: usize) -> [Bounds; 2] {
    let [mut lower, mut upper] = [*domain; 2];
    (lower.max[direction], upper.min[direction]) = (domain.center()[direction], domain.center()[direction]);
    [lower, upper]
}

/// A function at three points per direction.
struct Lattice {
    min: f64,
    max: f64,
    /// By direction: the largest first and second difference.
    slopes: Point,
    bends: Point,
}

impl Lattice {
    fn new(function: &Expr, chart: &Chart, domain: &Bounds) -> Self {
        let directions = chart.directions();
        let digit = |k: usize, place: usize| k / 3usize.pow(place as u32) % 3;
        let value = |k: usize| {
            let mut t = domain.min;
            directions
                .iter()
                .enumerate()
                .for_each(|(place, &d)| t[d] += 0.5 * digit(k, place) as f64 * domain.size()[d]);
            function.at(&chart.at(&t))
        };
        let values: SmallVec<[f64; 27]> = (0..3usize.pow(directions.len() as u32)).map(value).collect();
        let (min, max) = crate::geometry::bernstein::range(values.iter().copied());
        let mut found = Self { min, max, slopes: Point::zeros(), bends: Point::zeros() };
        for (place, &d) in directions.iter().enumerate() {
            for k in (0..values.len()).filter(|&k| digit(k, place) == 0) {
                let [a, b, c] = [0, 1, 2].map(|step| values[k + step * 3usize.pow(place as u32)]);
                found.slopes[d] = found.slopes[d].max((b - a).abs()).max((c - b).abs());
                found.bends[d] = found.bends[d].max((a - 2.0 * b + c).abs());
            }
        }
        found
    }
}

impl Part<'_> {
    /// Appends a rule with `count` points between any two breaks.
    fn rule(&self, count: usize, out: &mut SurfacePoints) {
        self.nest(&self.nesting, self.domain.min, 1.0, count.min(gauss::MAX_POINTS), out);
    }

    /// Integrates over the `remaining` directions, with the others fixed at `t`.
    fn nest(&self, remaining: &[usize], mut t: Point, weight: f64, count: usize, out: &mut SurfacePoints) {
        let Some((&direction, inner)) = remaining.split_first() else {
            let (at, jacobian, normal) = self.chart.element(&t);
            return out.push(&at, &(weight * normal), weight * jacobian);
        };
        // An inner integral is smooth until a switch reaches one of its ends.
        let (low, high) = (self.domain.min[direction], self.domain.max[direction]);
        let mut breaks: SmallVec<[f64; 12]> = smallvec![low, high];
        for (switch, corner) in self.switches.iter().flat_map(|own| (0..1 << inner.len()).map(move |k| (own, k))) {
            for (place, &d) in inner.iter().enumerate() {
                t[d] = if corner >> place & 1 == 0 { self.domain.min[d] } else { self.domain.max[d] };
            }
            let along =
                |x: f64| switch.at(&self.chart.at(&Point::from_fn(|d, _| if d == direction { x } else { t[d] })));
            let samples = [low, 0.5 * (low + high), high].map(|x| (x, along(x)));
            breaks.extend(samples.windows(2).filter_map(|pair| root(&along, pair[0], pair[1])));
        }
        breaks.sort_unstable_by(f64::total_cmp);
        let rule = gauss::legendre(count);
        for pair in breaks.windows(2).filter(|pair| pair[1] - pair[0] > 1e-13 * (high - low)) {
            for (node, own) in rule.nodes.iter().zip(&rule.weights) {
                t[direction] = pair[0] + node * (pair[1] - pair[0]);
                self.nest(inner, t, weight * own * (pair[1] - pair[0]), count, out);
            }
        }
    }
}

/// A root between two points with their values, if the sign changes: the Illinois variant of false position.
fn root(function: &dyn Fn(f64) -> f64, mut a: (f64, f64), mut b: (f64, f64)) -> Option<f64> {
    if (a.1 < 0.0) == (b.1 < 0.0) || !(a.1 - b.1).is_finite() {
        return None;
    }
    let close = 1e-14 * (a.1 - b.1).abs();
    for _ in 0..40 {
        let x = (a.0 * b.1 - b.0 * a.1) / (b.1 - a.1);
        let next = (x, function(x));
        if !next.1.is_finite() || next.1.abs() <= close || x == b.0 {
            return Some(x);
        }
        a = if (next.1 < 0.0) == (b.1 < 0.0) { (a.0, 0.5 * a.1) } else { b };
        b = next;
    }
    Some(b.0)
}
