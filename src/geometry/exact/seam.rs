//! Brings the traces of a face's edges into one period of its surface, with ends that meet exactly.

use super::chart::Chart;
use super::trace::{Run, Stretch};
use crate::geometry::region::{Divider, Isoline};
use crate::geometry::{Bounds, ROUND_OFF, Uv, bits};

/// How many places for a seam are compared.
const CANDIDATES: usize = 24;
/// Ends at one vertex get the same parameters if they differ by less than this share of the box.
pub(super) const WELDED: f64 = 0.25;

/// Where the box may start along a parameter, best first.
///
/// An angle's seam goes between the edges if they leave room, and else where it cuts the fewest.
pub(super) fn places(chart: &Chart, runs: &[Run], d: usize) -> Vec<f64> {
    let (natural, period) = (chart.domain.min[d], chart.domain.size()[d]);
    if !chart.closed[d] || !chart.surface.is_angular(d) || runs.is_empty() {
        return vec![natural];
    }
    let range = |run: &Run| {
        let bounds = Bounds::of(run.stretches.iter().flat_map(|stretch| &stretch.trim.points));
        let low = (bounds.min[d] + 0.5 * period).rem_euclid(period) - 0.5 * period;
        [low, low + bounds.size()[d]]
    };
    let mut ranges: Vec<[f64; 2]> = runs.iter().map(range).collect();
    ranges.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let mut reached = ranges.iter().map(|range| range[1] - period).fold(f64::MIN, f64::max);
    let mut rooms = Vec::new();
    for &[low, high] in &ranges {
        if low - reached > 1e-3 {
            rooms.push((low - reached, 0.5 * (low + reached)));
        }
        reached = reached.max(high);
    }
    if !rooms.is_empty() {
        rooms.sort_by(|a, b| b.0.total_cmp(&a.0));
        return rooms.iter().take(2).map(|room| room.1).collect();
    }
    let cost = |seam: &f64| -> usize {
        let of_range = |&[low, high]: &[f64; 2]| {
            let offset = (seam - low + 1e-3).rem_euclid(period) - 1e-3;
            let (cuts, grazes) = (1e-3 < offset && offset < high - low - 1e-3, offset < high - low + 1e-3);
            2 * usize::from(cuts) + usize::from(grazes && !cuts && high - low < 1.0)
        };
        ranges.iter().map(of_range).sum()
    };
    let vertices = runs.iter().take(CANDIDATES).filter(|run| run.poles[0].is_none()).map(|run| run.end(0).1[d]);
    let vertices = vertices.map(|u| u - period * (u / period + 0.5).floor());
    vec![vertices.chain([natural]).min_by_key(cost).unwrap_or(natural)]
}

/// One period of a chart.
pub(super) struct Period<'a> {
    chart: &'a Chart,
    pub domain: Bounds<2>,
    /// Where sheets will end: a vertex that is almost there is moved there, which saves a sliver.
    lines: [Vec<f64>; 2],
}

impl<'a> Period<'a> {
    pub fn new(chart: &'a Chart, start: Uv) -> Self {
        let mut domain = chart.domain;
        let lines = [0, 1].map(|d| {
            if start[d] != domain.min[d] {
                (domain.min[d], domain.max[d]) = (start[d], start[d] + chart.domain.size()[d]);
            }
            let range = [domain.min[d], domain.max[d]];
            if chart.surface.is_angular(d) { range.to_vec() } else { chart.surface.breaks(d, range) }
        });
        Self { chart, domain, lines }
    }

    /// Welds and straightens the traces, and cuts them at the seams.
    pub fn gather(&self, mut runs: Vec<Run>) -> Vec<Run> {
        self.weld(&mut runs, true);
        for run in &mut runs {
            let gap = run.gap;
            run.straighten(self.chart, |uv| self.snapped(uv, gap));
        }
        for d in (0..2).filter(|&d| self.chart.closed[d]) {
            runs = runs.into_iter().flat_map(|run| self.cut(run, d)).collect();
        }
        if self.chart.closed != [false; 2] {
            // Moving by a period has rounded them differently.
            self.weld(&mut runs, false);
        }
        runs
    }

    /// Curves this close to a seam do not cross it.
    fn slack(&self, d: usize, value: f64) -> f64 {
        16.0 * ROUND_OFF * value.abs().max(self.domain.size()[d])
    }

    fn snapped(&self, mut uv: Uv, gap: f64) -> Uv {
        let speeds = self.chart.speeds(uv);
        let shifts = uv - self.chart.unwrapped(uv, self.domain.center());
        for (d, lines) in self.lines.iter().enumerate().filter(|(_, lines)| lines[0].is_finite()) {
            let k = lines.partition_point(|&line| line + shifts[d] < uv[d]).clamp(1, lines.len() - 1);
            let room = ((gap + 8.0 * self.chart.noise) / speeds[d]).min(0.01 * (lines[k] - lines[k - 1]));
            let near = |line: &f64| (line - uv[d]).abs() <= room.max(4.0 * self.slack(d, *line));
            uv[d] = [lines[k - 1], lines[k]].map(|line| line + shifts[d]).into_iter().find(near).unwrap_or(uv[d]);
        }
        uv
    }

    /// Gives the ends at one vertex the same parameters: up to whole periods if `unwrapped`.
    fn weld(&self, runs: &mut [Run], unwrapped: bool) {
        let all =
            (0..runs.len()).flat_map(|run| [(run, 0), (run, 1)]).filter(|&(run, end)| runs[run].poles[end].is_none());
        let mut ends: Vec<_> = all.map(|(run, end)| (bits(runs[run].end(end).0), run, end)).collect();
        ends.sort_unstable();
        let apart = self.domain.size() * if unwrapped { WELDED } else { 1e-9 };
        for vertex in ends.chunk_by(|a, b| a.0 == b.0) {
            let gap = vertex.iter().map(|end| runs[end.1].gap).fold(0.0, f64::max);
            let mut places: Vec<Uv> = Vec::new();
            for &(_, run, end) in vertex {
                let own = runs[run].end(end).1;
                let images =
                    places.iter().map(|&place| if unwrapped { self.chart.unwrapped(place, own) } else { place });
                let known = images.into_iter().find(|place| (0..2).all(|d| (place[d] - own[d]).abs() <= apart[d]));
                let place = known.unwrap_or_else(|| if unwrapped { self.snapped(own, gap) } else { own });
                places.extend(known.is_none().then_some(place));
                runs[run].set_end(end, place);
            }
        }
    }

    /// The parts of a run between its crossings of a seam, each moved into the box.
    /// A part along the seam goes to its low side.
    fn cut(&self, run: Run, d: usize) -> Vec<Run> {
        let (low, high, period) = (self.domain.min[d], self.domain.max[d], self.chart.domain.size()[d]);
        let mut parts: Vec<(f64, Run)> = Vec::new();
        for stretch in &run.stretches {
            let hull = Bounds::of(&stretch.trim.points);
            let [first, last] = [hull.min[d], hull.max[d]].map(|u| ((u - low) / period).floor());
            let mut cuts = vec![0.0, 1.0];
            for turn in 1..=(last - first).min(64.0) as u32 {
                let value = low + (first + f64::from(turn)) * period;
                let seam = Isoline { direction: d, value, snap: self.slack(d, value) };
                cuts.extend(seam.signs(&stretch.trim).iter().map(|&(t, _)| t));
            }
            cuts.sort_by(f64::total_cmp);
            cuts.dedup();
            for (&a, &b) in cuts.iter().zip(&cuts[1..]) {
                let mut part: Stretch = stretch.part(a, b);
                let middle = [0.2, 0.5, 0.8].iter().map(|&t| part.trim.at(t)[d]).sum::<f64>() / 3.0;
                let turn = ((middle + self.slack(d, middle) - low) / period).floor();
                for uv in &mut part.trim.points {
                    let (near, moved) = (2.0 * self.slack(d, uv[d]), uv[d] - turn * period);
                    uv[d] = [low, high].into_iter().find(|side| (side - moved).abs() <= near).unwrap_or(moved);
                }
                match parts.last_mut() {
                    Some(last) if last.0 == turn => last.1.stretches.push(part),
                    _ => parts.push((turn, Run { stretches: vec![part], poles: [None; 2], ..run })),
                }
            }
        }
        let last = parts.len() - 1;
        (parts[0].1.poles[0], parts[last].1.poles[1]) = (run.poles[0], run.poles[1]);
        parts.into_iter().map(|part| part.1).collect()
    }
}
