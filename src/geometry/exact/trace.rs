//! An edge's trace in the parameters of a face.

use super::chart::{Chart, Pole};
use super::{Surface, nearest};
use crate::geometry::bernstein::MAX_DEGREE;
use crate::geometry::{Bounds, Curve, Point, Trim, Uv, between, chebyshev};

/// A piece of an edge is split at most this often in a row, and into about this many parts.
const MAX_HALVINGS: usize = 24;
const MAX_PARTS: usize = 256;

/// A piece of an edge and its trace, with the same parameter.
#[derive(Clone, Debug)]
pub(super) struct Stretch {
    pub edge: Curve,
    pub trim: Trim,
}

impl Stretch {
    pub fn part(&self, a: f64, b: f64) -> Self {
        Self { edge: self.edge.part(a, b), trim: self.trim.part(a, b) }
    }
}

/// The continuous trace of an edge, from a vertex, a pole or a seam to the next.
#[derive(Clone, Debug)]
pub(super) struct Run {
    /// Never empty.
    pub stretches: Vec<Stretch>,
    /// The poles at its start and its end.
    pub poles: [Option<Pole>; 2],
    /// How far the edge is from its faces.
    pub gap: f64,
    /// The face's loop that it belongs to.
    pub ring: usize,
    /// Whether all stretches lie on one straight line of parameters.
    pub straight: bool,
}

impl Run {
    /// The start (0) or the end (1), in space and in parameters.
    pub fn end(&self, which: usize) -> (Point, Uv) {
        let (first, last) = (&self.stretches[0], &self.stretches[self.stretches.len() - 1]);
        if which == 0 { (first.edge.start(), first.trim.start()) } else { (last.edge.end(), last.trim.end()) }
    }

    pub fn set_end(&mut self, which: usize, uv: Uv) {
        let last = self.stretches.len() - 1;
        let points = &mut self.stretches[which * last].trim.points;
        let last = points.len() - 1;
        points[which * last] = uv;
    }

    pub fn reverse(&mut self) {
        self.stretches.reverse();
        self.poles.reverse();
        for stretch in &mut self.stretches {
            stretch.edge.points.reverse();
            stretch.trim.points.reverse();
        }
    }

    /// The fewest curves that make up the trace.
    pub fn trims(&self) -> Vec<Trim> {
        if self.straight {
            return vec![Trim::line(self.end(0).1, self.end(1).1)];
        }
        self.stretches.iter().map(|stretch| stretch.trim.clone()).collect()
    }

    /// Puts the trace on the line between its ends if that moves it by no more than its gap.
    /// `snap` may move a line that runs from pole to pole.
    pub fn straighten(&mut self, chart: &Chart, snap: impl Fn(Uv) -> Uv) {
        let mut ends = [self.end(0).1, self.end(1).1];
        let middle = self.stretches[self.stretches.len() / 2].trim.at(0.5);
        // Any place on a pole's side will do, and the best is straight across from the other end.
        for k in 0..2 {
            if let Some(pole) = self.poles[k] {
                let other = if self.poles[1 - k].is_some() { snap(middle) } else { ends[1 - k] };
                ends[k][1 - pole.direction] = other[1 - pole.direction];
            }
        }
        let (chord, speeds) = (ends[1] - ends[0], chart.speeds(middle));
        let mut dual = chord.component_mul(&speeds).component_mul(&speeds);
        if let Some(pole) = self.poles[0].or(self.poles[1]) {
            dual[1 - pole.direction] = 0.0;
        }
        let on_chord = |uv: &Uv| ends[0] + chord * ((uv - ends[0]).dot(&dual) / chord.dot(&dual));
        let tolerance = self.gap + 8.0 * chart.noise;
        let stays = |stretch: &Stretch| {
            chebyshev::nodes((stretch.trim.degree() + 1).min(MAX_DEGREE)).iter().map(|&t| stretch.trim.at(t)).all(
                |uv| {
                    let shift = (on_chord(&uv) - uv).abs();
                    shift.dot(&speeds) <= chart.noise || shift.dot(&chart.speeds(uv)) <= tolerance
                },
            )
        };
        self.straight = chord.dot(&dual) > 0.0 && self.stretches.iter().all(stays);
        if self.straight {
            self.stretches.iter_mut().flat_map(|stretch| &mut stretch.trim.points).for_each(|uv| *uv = on_chord(uv));
            self.set_end(0, ends[0]);
            self.set_end(1, ends[1]);
        }
    }
}

/// Follows edges on one face.
pub(super) struct Tracer<'a> {
    pub chart: &'a Chart,
    /// An edge that comes this close to a pole goes through it.
    pub reach: f64,
}

impl Tracer<'_> {
    /// The trace of consecutive curves that lie about `gap` from the surface.
    pub fn trace(&self, curves: &[Curve], gap: f64, ring: usize) -> Vec<Run> {
        let run = |stretches, poles| Run { stretches, poles, gap, ring, straight: false };
        if matches!(self.chart.surface, Surface::Plane { .. }) {
            let flat = |edge: &Curve| Stretch { trim: edge.map(|point| self.chart.project(point)), edge: edge.clone() };
            return vec![run(curves.iter().map(flat).collect(), [None; 2])];
        }
        let mut runs: Vec<Run> = Vec::new();
        for edge in curves.iter().flat_map(|curve| self.split_at_poles(curve)) {
            let poles = [0.0, 1.0].map(|t| self.pole_at(&edge, t));
            let continued = runs.last_mut().filter(|_| poles[0].is_none());
            let stretches = match poles {
                [Some(a), Some(b)] if a.value == b.value && a.direction == b.direction => {
                    let mut uv = self.chart.domain.min;
                    uv[a.direction] = a.value;
                    vec![Stretch { edge, trim: Trim::line(uv, uv) }]
                }
                _ => self.follow(&edge, poles, continued.as_ref().map(|run| run.end(1).1), gap),
            };
            match continued {
                Some(run) => {
                    run.stretches.extend(stretches);
                    run.poles[1] = poles[1];
                }
                None => runs.push(run(stretches, poles)),
            }
        }
        runs
    }

    /// The pole that a curve is in at `t`. The two of a horn torus are one point, so there its approach decides.
    fn pole_at(&self, curve: &Curve, t: f64) -> Option<Pole> {
        let is_here = |pole: &Pole| (pole.point - curve.at(t)).norm() <= self.reach + 1.5 * pole.radius;
        let detour = |pole: &Pole| (self.chart.project(&curve.at(0.8 * t + 0.1))[pole.direction] - pole.value).abs();
        self.chart.poles.iter().copied().filter(is_here).min_by(|a, b| detour(a).total_cmp(&detour(b)))
    }

    /// Parts that meet a pole at one end at most, unless they lie wholly in it.
    fn split_at_poles(&self, curve: &Curve) -> Vec<Curve> {
        let mut cuts = vec![0.0, 1.0];
        for pole in &self.chart.poles {
            let reach = self.reach + 1.5 * pole.radius;
            let at_end = [curve.start(), curve.end()].iter().any(|end| (end - pole.point).norm() <= 2.0 * reach);
            if !at_end && Bounds::of(&curve.points).distance(&pole.point) <= reach {
                let frame = |t: f64| [curve.at(t) - pole.point, curve.tangent(t)];
                let (t, distance) = nearest::along_curve(frame, &[0.0, 1.0], self.chart.noise);
                cuts.extend((distance <= reach).then_some(t));
            }
        }
        cuts.sort_by(f64::total_cmp);
        cuts.dedup();
        let in_pole = |t: f64| self.pole_at(curve, t).is_some();
        let mut parts = Vec::new();
        for (&a, &b) in cuts.iter().zip(&cuts[1..]) {
            let middle = 0.5 * (a + b);
            if in_pole(a) && in_pole(b) && !in_pole(middle) {
                parts.extend([curve.part(a, middle), curve.part(middle, b)]);
            } else {
                parts.push(curve.part(a, b));
            }
        }
        parts
    }

    /// Fits the projection of one curve, which goes on from `start` if that is given.
    fn follow(&self, edge: &Curve, poles: [Option<Pole>; 2], start: Option<Uv>, gap: f64) -> Vec<Stretch> {
        // Near a pole only a curve that really ends there has a smooth trace.
        let misses = [0, 1].map(|k| poles[k].map_or(Point::zeros(), |pole| pole.point - edge.at(k as f64)));
        let expected = 3.0 * gap + 1e-5 * self.chart.extent + misses[0].norm() + misses[1].norm();
        let aim = |t: f64| edge.at(t) + (misses[0] * (1.0 - t) + misses[1] * t);
        let project = |t: f64, near: Uv| self.chart.project_near(&aim(t), near, expected);
        // The middle of an edge is where a surface is least likely to touch itself.
        let mut from = start.unwrap_or_else(|| {
            let steps: &[f64] = if poles[0].is_some() { &[0.25, 0.05] } else { &[0.25, 0.0] };
            steps.iter().fold(self.chart.project(&aim(0.5)), |near, &t| project(t, near))
        });
        let mut stretches = Vec::new();
        let mut pending = vec![([0.0, 1.0], 0)];
        while let Some(([a, b], depth)) = pending.pop() {
            let local = |t: f64| between([a, b], t);
            let ends = [poles[0].filter(|_| a == 0.0), poles[1].filter(|_| b == 1.0)];
            match self.fit(|t| aim(local(t)), from, ends, [gap, expected]) {
                Err(trim) if depth < MAX_HALVINGS && stretches.len() < MAX_PARTS => {
                    let cut = local(self.knot_crossing(&trim, |t, near| project(local(t), near)).unwrap_or(0.5));
                    pending.extend([([cut, b], depth + 1), ([a, cut], depth + 1)]);
                }
                Ok(trim) | Err(trim) => {
                    from = trim.end();
                    stretches.push(Stretch { edge: edge.part(a, b), trim });
                }
            }
        }
        stretches
    }

    /// One trim from `from`, or else the best one as the error. Its tolerance holds in space.
    fn fit(
        &self,
        aim: impl Fn(f64) -> Point,
        from: Uv,
        poles: [Option<Pole>; 2],
        [gap, expected]: [f64; 2],
    ) -> Result<Trim, Trim> {
        let project = |t: f64, near: Uv| self.chart.project_near(&aim(t), near, expected);
        let miss = |trim: &Trim, t: f64| (self.chart.at(trim.at(t)) - aim(t)).norm();
        let mut best = Trim::line(from, from);
        for degree in chebyshev::LADDER {
            let (nodes, mut values) = (chebyshev::nodes(degree), chebyshev::Series::from_elem(from, degree + 1));
            for k in 1..degree + usize::from(poles[1].is_none()) {
                let trend = if k > 2 { (nodes[k] - nodes[k - 1]) / (nodes[k - 1] - nodes[k - 2]) } else { 0.0 };
                values[k] = project(nodes[k], values[k - 1] + (values[k - 1] - values[k.max(2) - 2]) * trend);
            }
            for (end, pole) in [0, degree].into_iter().zip(poles) {
                let Some(pole) = pole else { continue };
                // The limit of the free parameter is the value that makes the highest term vanish.
                let weight = |k: usize| {
                    (if k.is_multiple_of(degree) { 1.0 } else { 2.0 }) * (if k % 2 == 1 { 1.0 } else { -1.0 })
                };
                let middle = values[degree / 2];
                values[end] =
                    middle + (0..=degree).filter(|&k| k != end).map(|k| (values[k] - middle) * weight(k)).sum::<Uv>();
                values[end][pole.direction] = pole.value;
                let free = 1 - pole.direction;
                if !self.chart.closed[free] {
                    let [low, high] = self.chart.range(free);
                    values[end][free] = values[end][free].max(low).min(high);
                }
            }
            let speeds =
                [0, degree / 2, degree].iter().fold(Uv::zeros(), |most, &k| most.sup(&self.chart.speeds(values[k])));
            let rounding = 2.0 * f64::EPSILON * values[0].abs().sup(&values[degree].abs()).dot(&speeds);
            let noise = (self.chart.noise + rounding) * if poles[0].or(poles[1]).is_some() { 16.0 } else { 1.0 };
            let tolerance = noise.max(0.05 * gap) + self.chart.slit;
            let mut series = chebyshev::from_values(&values);
            let sizes: chebyshev::Series<f64> = series.iter().map(|term| term.component_mul(&speeds).amax()).collect();
            let needed = chebyshev::needed_degree(&sizes, tolerance);
            chebyshev::truncate(&mut series, needed);
            best = Trim { points: chebyshev::to_bernstein(&series).into_iter().collect() }
                .with_ends(values[0], values[degree]);
            if chebyshev::converged(needed, degree) || !tolerance.is_finite() {
                return Ok(best);
            }
        }
        // Where a surface folds or all but stops, the parameters are wild and yet a plain trim serves.
        let nodes = chebyshev::nodes(MAX_DEGREE);
        let least = nodes.iter().map(|&t| miss(&best, t)).fold(gap, f64::max);
        let serves = |trim: &Trim| nodes.windows(2).all(|w| miss(trim, 0.5 * (w[0] + w[1])) <= 2.0 * least);
        [Trim::line(best.start(), best.end()), best.clone()].into_iter().find(serves).ok_or(best)
    }

    /// Where a trace crosses the knot nearest to its middle, at which it is not smooth.
    fn knot_crossing(&self, trim: &Trim, project: impl Fn(f64, Uv) -> Uv) -> Option<f64> {
        let (start, end) = (trim.start(), trim.end());
        let crossing = |d: usize| {
            let (low, high) = (start[d].min(end[d]), start[d].max(end[d]));
            let (shift, margin) = (trim.at(0.5)[d] - self.chart.wrapped(trim.at(0.5))[d], 1e-4 * (high - low));
            let mut knots = self.chart.surface.breaks(d, self.chart.range(d));
            knots.retain(|&knot| {
                !self.chart.surface.is_angular(d) && low + margin < knot + shift && knot + shift < high - margin
            });
            let moves =
                (high - low) * self.chart.speeds(start)[d].max(self.chart.speeds(end)[d]) > 1e3 * self.chart.noise;
            Some((knots.len(), d, knots.get(knots.len() / 2).filter(|_| moves)? + shift))
        };
        let (_, d, knot) = (0..2).filter_map(crossing).max_by_key(|found| found.0)?;
        let offset = |t: f64| (project(t, trim.at(t))[d] - knot, trim.tangent(t)[d]);
        let guess = (knot - start[d]) / (end[d] - start[d]);
        Some(crate::geometry::bernstein::root(offset, [0.0, 1.0], start[d] < knot, guess))
            .filter(|t| (1e-6..1.0 - 1e-6).contains(t))
    }
}
