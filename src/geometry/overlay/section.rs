//! The curves in which two sheets cross, by marching (Barnhill and Kersey 1990).
//!
//! Flat parts of the two patches give starting points. Each curve is followed until it leaves a patch, closes, or
//! the surfaces become tangent; it is then fitted to round-off in the parameters of both. Surfaces that touch,
//! coincide or pass each other by less than the tolerance do not cross.

use super::hull::Hull;
use super::tile::{Lie, Tile, in_parameters};
use super::wire::{Wire, follow};
use crate::geometry::{Curve, Point, Trim, Uv, bernstein, between};
use nalgebra::Vector4;

/// The parameters of both patches.
type Place = Vector4<f64>;

/// How far a curve is followed beyond a patch, so that it clearly crosses the border.
const MARGIN: f64 = 1e-3;
/// Marching stops where the surfaces meet at a smaller angle, since round-off then moves the curve (empirical).
const TANGENT: f64 = 1e-6;
/// The most steps along a curve in each direction.
const MAX_STEPS: usize = 2000;

/// The line in which two tangent planes meet.
#[derive(Clone, Copy)]
struct Station {
    place: Place,
    /// The change of the parameters by length.
    rate: Place,
    point: Point,
    /// Along the cross product of the normals, so that neighbouring curves run opposite ways.
    tangent: Point,
    /// Of the angle between the surfaces.
    sine: f64,
    /// The distance between the two points that it was made from.
    miss: f64,
}

struct Section<'a> {
    tiles: [&'a Tile; 2],
    tolerance: f64,
    noise: f64,
    branches: Vec<Vec<Station>>,
}

/// For each sheet, the curves inside it along which it passes through the other.
pub(super) fn crossings(tiles: [&Tile; 2], tolerance: f64) -> [Vec<Trim>; 2] {
    let mut trims = [Vec::new(), Vec::new()];
    let is_beside = |own: &Tile, other: &Tile| match other.is_affine {
        true => own.hull.is_beside(
            &other.region.iter().flat_map(|trim| &trim.points).map(|&uv| other.patch().at(uv)).collect::<Vec<_>>(),
            tolerance,
        ),
        false => own.hull.is_beside(&other.patch().points, tolerance),
    };
    if is_beside(tiles[0], tiles[1]) || is_beside(tiles[1], tiles[0]) {
        return trims;
    }
    let mut section = Section { tiles, tolerance, noise: tiles[0].noise.max(tiles[1].noise), branches: Vec::new() };
    let curves: Vec<Curve<4>> = if tiles.iter().all(|tile| tile.is_affine) {
        section.line().into_iter().collect()
    } else {
        section.search(tiles.map(|tile| &tile.hull));
        section.branches.iter().flat_map(|branch| section.fitted(branch)).collect()
    };
    curves.iter().for_each(|curve| section.clip(curve, &mut trims));
    trims
}

fn half(place: &Place, k: usize) -> Uv {
    Uv::new(place[2 * k], place[2 * k + 1])
}

fn joined(a: Uv, b: Uv) -> Place {
    Place::new(a.x, a.y, b.x, b.y)
}

/// How far a place lies outside the patches.
fn excess(place: &Place) -> f64 {
    (-place.min()).max(place.max() - 1.0)
}

impl Station {
    fn ahead(&self, length: f64) -> Place {
        self.place + self.rate * length
    }

    /// The lengths between which the line is within a margin of both patches; reversed if it misses them.
    fn interval(&self, margin: f64) -> [f64; 2] {
        (0..4).filter(|&d| self.rate[d] != 0.0).fold([f64::MIN, f64::MAX], |[from, to], d| {
            let [a, b] = [-margin, 1.0 + margin].map(|limit| (limit - self.place[d]) / self.rate[d]);
            [from.max(a.min(b)), to.min(a.max(b))]
        })
    }
}

impl Section<'_> {
    /// How far a place lies outside the curved patches. Far out their polynomials mean nothing, but a plane goes on.
    fn stray(&self, place: &Place) -> f64 {
        excess(&place.map_with_location(|d, _, t| if self.tiles[d / 2].is_affine { 0.5 } else { t }))
    }

    /// One step of Newton's method. `None` if the tangent planes are parallel.
    fn station(&self, place: &Place) -> Option<Station> {
        let [[p, pu, pv], [q, qu, qv]] = [0, 1].map(|k| self.tiles[k].patch().frame(half(place, k)));
        let (m, n) = (pu.cross(&pv).try_normalize(0.0)?, qu.cross(&qv).try_normalize(0.0)?);
        let (tangent, sine) = (m.cross(&n).try_normalize(1e-14)?, m.cross(&n).norm());
        let sideways = tangent.cross(&m);
        let step = sideways * (n.dot(&(q - p)) / n.dot(&sideways));
        let both = |a: &Point, b: &Point| joined(in_parameters(a, &pu, &pv), in_parameters(b, &qu, &qv));
        let (place, rate) = (place + both(&step, &(p - q + step)), both(&tangent, &tangent));
        (place + rate).sum().is_finite().then_some(Station {
            place,
            rate,
            point: p + step,
            tangent,
            sine,
            miss: (p - q).norm(),
        })
    }

    /// The point of the curve near a guess that keeps one of its parameters.
    fn corrected(&self, mut guess: Place, kept: usize) -> Option<Station> {
        let value = guess[kept];
        for _ in 0..10 {
            let station = self.station(&guess)?;
            guess = station.ahead((value - station.place[kept]) / station.rate[kept]);
            guess[kept] = value;
            if !(guess.sum().is_finite() && self.stray(&guess) < 0.5) {
                return None;
            } else if station.miss <= 4.0 * self.noise {
                return Some(Station { place: guess, ..station });
            }
        }
        None
    }

    fn line(&self) -> Option<Curve<4>> {
        // The second step removes the round-off of a long first one.
        let station = self.station(&self.station(&Place::repeat(0.5))?.place)?;
        let [from, to] = station.interval(MARGIN);
        (from < to && excess(&station.ahead(0.5 * (from + to))) <= 2.0 * MARGIN)
            .then(|| Curve::line(station.ahead(from), station.ahead(to)))
    }

    /// Follows every curve that passes through two parts.
    fn search(&mut self, parts: [&Hull; 2]) {
        if !(0..2).all(|k| parts[k].is_near(&parts[1 - k].patch.points, 16.0 * self.noise)) {
            return;
        }
        let small = usize::from(parts[1].diameter() < parts[0].diameter());
        if let Some((k, halves)) = [1 - small, small].into_iter().find_map(|k| Some((k, parts[k].children()?))) {
            return halves
                .iter()
                .for_each(|half| self.search(if k == 0 { [half, parts[1]] } else { [parts[0], half] }));
        }
        // Parts that may be tangent somewhere can cross in several curves.
        let is_simple = parts[0].normal().cross(&parts[1].normal()).norm() > 1.5 * (parts[0].spread + parts[1].spread);
        let starts = [[0.5, 0.5], [0.08, 0.11], [0.92, 0.89], [0.11, 0.92], [0.89, 0.08]];
        // At a smaller angle they would not part by the tolerance.
        let least_sine = (2.0 * self.tolerance / parts[small].diameter()).clamp(4.0 * TANGENT, 0.02);
        for share in &starts[..if is_simple { 1 } else { 5 }] {
            let own = parts[small].domain.min + Uv::from(*share).component_mul(&parts[small].domain.size());
            let other = &parts[1 - small].domain;
            let [point, du, dv] = self.tiles[1 - small].patch().frame(other.center());
            let other = other.center() + in_parameters(&(self.tiles[small].patch().at(own) - point), &du, &dv);
            let other = other.map(|t| t.clamp(0.01, 0.99));
            let seed = self.seed(if small == 0 { joined(own, other) } else { joined(other, own) }, parts, least_sine);
            if let Some(seed) = seed.filter(|seed| {
                !self.branches.iter().any(|branch| branch.windows(2).any(|step| self.passes(step, seed)))
            }) {
                self.branches.push(self.branch(seed));
            }
        }
    }

    /// A point of both patches near a guess. Each step also slides along the curve, toward the two parts.
    fn seed(&self, mut guess: Place, parts: [&Hull; 2], least_sine: f64) -> Option<Station> {
        let center = joined(parts[0].domain.center(), parts[1].domain.center());
        let size = joined(parts[0].domain.size(), parts[1].domain.size());
        for step in 0..24 {
            let station = self.station(&guess).filter(|station| station.sine >= least_sine)?;
            if station.miss <= 4.0 * self.noise && excess(&station.place) <= MARGIN {
                return Some(station);
            }
            let (offset, rate) = ((center - station.place).component_div(&size), station.rate.component_div(&size));
            let slide = if step == 0 { offset.dot(&rate) / rate.norm_squared() } else { 0.0 };
            let [from, to] = station.interval(0.5 * MARGIN);
            if from > to
                && station.miss <= 1e-6 * parts[0].diameter().min(parts[1].diameter())
                && excess(&station.place) > MARGIN
            {
                // The line misses the patches, but the curve may bend into them where it comes nearest.
                guess = station.ahead(0.5 * (from + to));
                if step > 8 {
                    return None;
                }
            } else if from < to && (step == 0 || excess(&station.place) > 0.75 * MARGIN) {
                guess = station.ahead(slide.clamp(between([from, to], 0.1), between([from, to], 0.9)));
            } else {
                guess = station.ahead(slide);
            }
            if self.stray(&guess) > 0.3 {
                // The first steps may overshoot a curved patch, the more so a narrow one.
                if step >= 5 {
                    return None;
                }
                guess = guess.map(|t| t.clamp(0.01, 0.99));
            }
        }
        None
    }

    /// Whether the curve between two stations passes through a third.
    fn passes(&self, step: &[Station], station: &Station) -> bool {
        let (chord, arm) = (step[1].point - step[0].point, station.point - step[0].point);
        let share = (arm.dot(&chord) / chord.norm_squared()).clamp(0.0, 1.0);
        let sag = 0.3 * (step[1].tangent - step[0].tangent).norm() + 0.01;
        (arm - chord * share).norm() <= sag * chord.norm() + self.tolerance
            && station.tangent.dot(&step[0].tangent) > 0.8
    }

    fn branch(&self, seed: Station) -> Vec<Station> {
        let (forward, is_closed) = self.march(seed, 1.0);
        let backward = if is_closed { Vec::new() } else { self.march(seed, -1.0).0 };
        backward.into_iter().skip(1).rev().chain(forward).collect()
    }

    /// The stations from a seed on, and whether they come back to it.
    fn march(&self, seed: Station, sense: f64) -> (Vec<Station>, bool) {
        let (mut stations, mut length) = (vec![seed], f64::INFINITY);
        for _ in 0..MAX_STEPS {
            let here = stations[stations.len() - 1];
            let room = here.interval(3.0 * MARGIN)[usize::from(sense > 0.0)].abs();
            length = length.min(0.15 / here.rate.amax()).min(room);
            let guess = here.ahead(sense * length);
            let is_smooth = |next: &Station| {
                next.tangent.dot(&here.tangent) > 0.97
                    && (next.place - guess).amax() <= 0.12 * length * here.rate.amax()
            };
            let Some(next) = self.corrected(guess, here.rate.iamax()).filter(is_smooth) else {
                length *= 0.4;
                if length < 1e-3 * self.tolerance + 64.0 * self.noise {
                    break;
                }
                continue;
            };
            if sense > 0.0
                && stations.len() > 6
                && self.passes(&[here, next], &seed)
                && (next.point - seed.point).dot(&seed.tangent) >= 0.0
                && (here.point - seed.point).dot(&seed.tangent) < 0.0
            {
                stations.push(seed);
                return (stations, true);
            }
            stations.push(next);
            if excess(&next.place) > 2.0 * MARGIN || next.sine < TANGENT {
                break;
            }
            length *= 1.6;
        }
        (stations, false)
    }

    /// A branch as graphs over one parameter each, which keeps the lines of a patch straight.
    fn fitted(&self, mut stations: &[Station]) -> Vec<Curve<4>> {
        let scale = joined(self.tiles[0].speeds, self.tiles[1].speeds);
        let accuracy = self.tiles[0].accuracy().max(self.tiles[1].accuracy());
        let mut curves = Vec::new();
        while stations.len() > 1 {
            let run = |d: usize| {
                let ratios = |count: usize| {
                    bernstein::range(stations[..count].iter().map(|station| station.rate[d] / stations[0].rate[d]))
                };
                let is_even = |&count: &usize| ratios(count).0 > 0.5 * ratios(count).1;
                let is_brisk = stations[0].rate[d].abs() > 0.05 * stations[0].rate.amax();
                let count = (2..=stations.len()).take_while(is_even).last().filter(|_| is_brisk);
                (count.unwrap_or(0), !self.tiles[d / 2].is_affine, d == stations[0].rate.iamax())
            };
            let d = (0..4).max_by_key(|&d| run(d)).unwrap_or(0);
            let arc = &stations[..run(d).0.max(2)];
            let span = [arc[0].place[d], arc[arc.len() - 1].place[d]];
            let at = |t: f64| {
                let value = between(span, t);
                let next = arc
                    .partition_point(|station| (value - station.place[d]) * (span[1] - span[0]) > 0.0)
                    .clamp(1, arc.len() - 1);
                let [a, b] = [arc[next - 1].place, arc[next].place];
                let guess = a + (b - a) * ((value - a[d]) / (b[d] - a[d]));
                let inner = (0.0 < t && t < 1.0).then(|| self.corrected(guess, d)).flatten();
                inner.map_or(guess, |station| station.place).component_mul(&scale)
            };
            let off = |fitted: &Place, _: &Place| {
                let [p, q] = [0, 1].map(|k| self.tiles[k].patch().at(half(&fitted.component_div(&scale), k)));
                (p - q).norm()
            };
            if span[0] != span[1] {
                curves.extend(
                    follow(at, off, accuracy).iter().map(|curve| curve.map(|place| place.component_div(&scale))),
                );
            }
            stations = &stations[arc.len() - 1..];
        }
        curves
    }

    /// Adds the stretches of a curve that lie in both regions.
    fn clip(&self, curve: &Curve<4>, trims: &mut [Vec<Trim>; 2]) {
        let own = [0, 1].map(|k| curve.map(|place| half(place, k)));
        let wires = [0, 1].map(|k| Wire::flat(&own[k], &self.tiles[k].speeds));
        let stops = |k: usize| {
            self.tiles[k]
                .border()
                .iter()
                .flat_map(|edge| wires[k].meetings(edge, self.tolerance))
                .map(|at| at[0])
                .collect::<Vec<_>>()
        };
        for span in wires[0].stretches([stops(0), stops(1)].concat(), self.tolerance) {
            let lies = [0, 1].map(|k| self.tiles[k].lie_along(&own[k], span, self.tolerance));
            for k in (0..2).filter(|&k| lies[k] == Lie::Inside && lies[1 - k] != Lie::Outside) {
                let tile = self.tiles[k];
                trims[k].push(own[k].part(span[0], span[1]).reduced(tile.accuracy() / tile.speeds.max()));
            }
        }
    }
}
