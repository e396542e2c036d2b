//! From a surface and the edges around it to a face of sheets and skirts.

use super::bridge::bridges;
use super::chart::Chart;
use super::closing::{self, Closed, Poles};
use super::seam::{self, Period};
use super::skirt::Tailor;
use super::trace::{Run, Tracer};
use super::{NEGLIGIBLE_GAP, Surface};
use crate::geometry::{Bounds, Curve, Face, Point, ROUND_OFF, Sheet, Trim, Uv, region};
use crate::{Error, Result};

/// The most loops of one face that are each tried the other way round.
const MAX_REPAIRS: usize = 16;

/// An edge as a face uses it.
pub(super) struct Side<'a> {
    pub curves: &'a [Curve],
    /// How far the edge is from its faces.
    pub gap: f64,
    pub forward: bool,
    pub ring: usize,
}

/// What a face is made from, beside its chart.
pub(super) struct Outline<'a> {
    pub sides: Vec<Side<'a>>,
    /// Whether some of its loops run against its neighbours'.
    pub suspect: bool,
    /// A point that is known to lie on the face.
    pub witness: Option<Point>,
    /// The size of the body.
    pub size: f64,
}

#[derive(Default)]
pub(super) struct Trimmed {
    pub face: Face,
    /// The loops that had to be reversed.
    pub turned: Vec<usize>,
    /// See [`Closed::share`].
    pub share: Option<f64>,
    /// Whether the witness lies on the rest of such a surface.
    pub misses_witness: bool,
    /// The share of the full turn around each pole that the face covers, as a mean over the poles.
    pub polar: f64,
}

/// The face on the left of its sides, seen from where the surface's normal points unless `reversed`.
pub(super) fn trim(chart: &Chart, outline: &Outline, reversed: bool) -> Result<Trimmed> {
    let sides = &outline.sides[..];
    if let Some(corners) = triangle(chart, sides) {
        return Ok(Trimmed { face: Face { facets: vec![corners], ..Face::default() }, ..Trimmed::default() });
    }
    let gap = sides.iter().map(|side| side.gap).fold(0.0, f64::max);
    let tracer =
        Tracer { chart, reach: (4.0 * gap).min(0.05 * chart.extent) + 1e-9 * chart.extent + 16.0 * chart.noise };
    let mut runs = Vec::new();
    for side in sides {
        for mut run in tracer.trace(side.curves, side.gap, side.ring) {
            if side.forward == reversed {
                run.reverse();
            }
            runs.push(run);
        }
    }
    let points = runs.iter().flat_map(|run| &run.stretches).flat_map(|stretch| &stretch.trim.points);
    if !points.flatten().all(|x| x.is_finite()) {
        return Err(Error::input("the face's surface is degenerate: its edges cannot be placed on it"));
    }
    let layout = lay_out(chart, &runs, outline.suspect, Poles::Ordered).or_else(|| {
        runs.extend(bridges(chart, &runs, outline.size));
        runs.sort_by_key(|run| run.ring);
        lay_out(chart, &runs, outline.suspect, Poles::Tangled)
    });
    let layout = layout.ok_or_else(|| {
        Error::input(match sides {
            [] => "the face has no edges, and its surface is not closed",
            _ => "the face's edges do not enclose a region of its surface",
        })
    })?;
    let Layout { runs, domain, closed: Closed { inner, border, share, .. }, turned } = layout;
    let region: Vec<Trim> = inner.into_iter().chain(border.iter().cloned()).collect();
    let misses_witness = share.and(outline.witness).is_some_and(|witness| {
        let uv = chart.unwrapped(chart.project(&witness), domain.center());
        // It may lie on a seam or a pole.
        region::winding(&region, uv + (domain.center() - uv) * 1e-6) == 0
    });
    let at_pole =
        |line: &&Trim| chart.poles.iter().any(|pole| line.points.iter().all(|uv| uv[pole.direction] == pole.value));
    let length = |line: &Trim| (line.end() - line.start()).component_div(&domain.size()).amax();
    let polar = border.iter().filter(at_pole).map(length).sum::<f64>() / chart.poles.len().max(1) as f64;
    let bounds = region::bounds(&region);
    let noise = if region.is_empty() { chart.noise } else { noise(chart, &bounds)? };
    let negligible = (NEGLIGIBLE_GAP * outline.size).max(16.0 * noise);
    let mut tailor = Tailor { chart, negligible, noise, skirts: Vec::new() };
    runs.iter().flat_map(|run| &run.stretches).for_each(|stretch| tailor.along_edge(stretch));
    border.iter().for_each(|line| tailor.along_border(line, &domain));
    let breaks = [0, 1].map(|d| chart.surface.breaks(d, [bounds.min[d], bounds.max[d]]));
    // A spline, whose fit converges slowly, need not be held more exactly than its skirts are.
    let is_spline = matches!(chart.surface, Surface::Spline { .. });
    let tolerance = if is_spline { noise.max(0.1 * NEGLIGIBLE_GAP * outline.size).max(1e-6 * gap) } else { noise };
    let sheets = Sheet::cover_with(|domain| chart.surface.fit(domain, tolerance), [&breaks[0], &breaks[1]], region);
    let mut face = Face { sheets, skirts: tailor.skirts, ..Face::default() };
    if reversed {
        face.flip();
    }
    Ok(Trimmed { face, turned, share, misses_witness, polar })
}

fn triangle(chart: &Chart, sides: &[Side]) -> Option<[Point; 3]> {
    let line = |side: &Side| match side.curves {
        [line] if line.degree() == 1 => Some(if side.forward { line.clone() } else { line.clone().reversed() }),
        _ => None,
    };
    let (Surface::Plane { .. }, [a, b, c]) = (&chart.surface, sides) else { return None };
    let (a, b, c) = (line(a)?, line(b)?, line(c)?);
    let (b, c) = if b.start() == a.end() { (b, c) } else { (c, b) };
    (a.end() == b.start() && b.end() == c.start() && c.end() == a.start()).then(|| [a.start(), b.start(), c.start()])
}

/// The round-off of the surface over a box of parameters, that of the parameters included.
fn noise(chart: &Chart, bounds: &Bounds<2>) -> Result<f64> {
    let far = bounds.min.abs().sup(&bounds.max.abs());
    let mut noise = chart.noise;
    for (a, b) in [(0.1, 0.1), (0.9, 0.1), (0.5, 0.5), (0.1, 0.9), (0.9, 0.9)] {
        let [point, du, dv] = chart.surface.frame(bounds.min + bounds.size().component_mul(&Uv::new(a, b)));
        if !(point + du + dv).norm_squared().is_finite() {
            return Err(Error::input("the face's surface is degenerate: it has no finite points or normals"));
        }
        noise = noise.max(ROUND_OFF * point.amax().max(0.25 * (far.x * du.amax() + far.y * dv.amax())));
    }
    Ok(noise)
}

/// A face in one period of its surface.
struct Layout {
    runs: Vec<Run>,
    domain: Bounds<2>,
    closed: Closed,
    turned: Vec<usize>,
}

/// Tries the places for the seams until one leaves the face in one piece.
fn lay_out(chart: &Chart, runs: &[Run], suspect: bool, poles: Poles) -> Option<Layout> {
    if matches!(chart.surface, Surface::Plane { .. }) {
        return enclose(chart, chart.domain, runs.to_vec(), suspect, poles);
    }
    let [along_u, along_v] = [0, 1].map(|d| seam::places(chart, runs, d));
    let mut best: Option<Layout> = None;
    for start in along_u.iter().flat_map(|&u| along_v.iter().map(move |&v| Uv::new(u, v))) {
        let period = Period::new(chart, start);
        let Some(layout) = enclose(chart, period.domain, period.gather(runs.to_vec()), suspect, poles) else {
            continue;
        };
        if best.as_ref().is_none_or(|best| layout.closed.border.len() < best.closed.border.len()) {
            best = Some(layout);
        }
        if best.as_ref().is_some_and(|best| best.closed.border.is_empty()) {
            break;
        }
    }
    best
}

/// Closes the region, reversing loops if only that gives one.
fn enclose(chart: &Chart, domain: Bounds<2>, mut runs: Vec<Run>, suspect: bool, poles: Poles) -> Option<Layout> {
    let trims: Vec<(usize, Trim)> =
        runs.iter().flat_map(|run| run.trims().into_iter().map(|trim| (run.ring, trim))).collect();
    let sliver = sliver_area(chart, &runs);
    let attempt = |turned: Vec<usize>| {
        let directed =
            |(ring, trim): &(usize, Trim)| if turned.contains(ring) { trim.clone().reversed() } else { trim.clone() };
        let closed = closing::close(chart, &domain, trims.iter().map(directed).collect(), sliver, poles)?;
        (closed.area >= -sliver).then_some((closed, turned))
    };
    let mut rings: Vec<usize> = runs.iter().map(|run| run.ring).collect();
    rings.dedup();
    let first = suspect.then(|| misdirected(chart, &domain, &trims)).flatten().unwrap_or_default();
    let singles = rings.iter().take(MAX_REPAIRS).map(|&ring| vec![ring]);
    let (closed, turned) = [first, rings.clone()].into_iter().chain(singles).find_map(attempt)?;
    runs.iter_mut().filter(|run| turned.contains(&run.ring)).for_each(Run::reverse);
    Some(Layout { runs, domain, closed, turned })
}

/// The area in parameters by which the gaps make a region uncertain.
fn sliver_area(chart: &Chart, runs: &[Run]) -> f64 {
    let of_run = |run: &Run| {
        let speeds = chart.speeds(run.stretches[run.stretches.len() / 2].trim.at(0.5));
        let length: Uv = run.stretches.iter().map(|stretch| (stretch.trim.end() - stretch.trim.start()).abs()).sum();
        (run.gap + chart.noise) * (length.x / speeds.y + length.y / speeds.x)
    };
    runs.iter().map(of_run).filter(|area| area.is_finite()).sum()
}

/// The loops that keep the largest from running counterclockwise around clockwise holes.
/// `None` unless each loop closes by itself on an open surface.
fn misdirected(chart: &Chart, domain: &Bounds<2>, trims: &[(usize, Trim)]) -> Option<Vec<usize>> {
    let measure = |ring: &[(usize, Trim)]| {
        let closed =
            closing::close(chart, domain, ring.iter().map(|entry| entry.1.clone()).collect(), 0.0, Poles::Ordered)?;
        (closed.share.is_none() && closed.border.is_empty()).then_some((ring[0].0, closed.area))
    };
    let areas: Vec<(usize, f64)> = trims.chunk_by(|a, b| a.0 == b.0).map(measure).collect::<Option<_>>()?;
    let outer = areas.iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?.0;
    Some(areas.iter().filter(|&&(ring, area)| (area > 0.0) != (ring == outer)).map(|entry| entry.0).collect())
}
