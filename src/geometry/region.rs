//! Regions of a parameter domain, held as signed chains, and their clipping.
//!
//! A region is any set of curves, in any order, whose sum is its boundary: the region lies on
//! their left, and every end point equals some start point bit for bit.

use super::bernstein::{self, SignRuns};
use super::{Bounds, Trim, Uv};
use smallvec::SmallVec;

/// The zero set of a function, along which a region is clipped. It is a single curve without loops.
pub(crate) trait Divider {
    /// Where the function is negative and positive along a curve; empty if it vanishes there.
    fn signs(&self, curve: &Trim) -> SignRuns;
    fn gradient(&self, at: Uv) -> Uv;
    /// Increases along the zero set.
    fn order(&self, at: Uv) -> f64;
    /// Appends curves along the zero set that run from exactly `from` to exactly `to`.
    fn join(&self, from: Uv, to: Uv, out: &mut Vec<Trim>);
}

/// A curve of a chain. It may carry more than its shape, and hand that on to its parts.
pub(crate) trait Link: Clone {
    fn new(trim: Trim) -> Self;
    fn trim(&self) -> &Trim;
    /// As [`Trim::part`].
    fn part(&self, from: f64, to: f64) -> Self;
    fn reversed(self) -> Self;
}

impl Link for Trim {
    fn new(trim: Trim) -> Self {
        trim
    }

    fn trim(&self) -> &Trim {
        self
    }

    fn part(&self, from: f64, to: f64) -> Self {
        Trim::part(self, from, to)
    }

    fn reversed(self) -> Self {
        Trim::reversed(self)
    }
}

/// The straight line on which one parameter has a value.
pub(crate) struct Isoline {
    pub direction: usize,
    pub value: f64,
    /// Curves this close to the line do not cross it.
    pub snap: f64,
}

impl Divider for Isoline {
    fn signs(&self, curve: &Trim) -> SignRuns {
        let offsets: SmallVec<[f64; 17]> = curve.points.iter().map(|p| p[self.direction] - self.value).collect();
        bernstein::sign_runs(&offsets, self.snap)
    }

    fn gradient(&self, _: Uv) -> Uv {
        Uv::ith(self.direction, 1.0)
    }

    fn order(&self, at: Uv) -> f64 {
        at[1 - self.direction]
    }

    fn join(&self, from: Uv, to: Uv, out: &mut Vec<Trim>) {
        out.push(Trim::line(from, to));
    }
}

/// The parts of a region on the negative and the positive side of a divider.
///
/// Both are closed whatever round-off does, and they share the new curves, so no area is lost.
pub(crate) fn clip<L: Link>(region: Vec<L>, divider: &impl Divider) -> [Vec<L>; 2] {
    let mut sides = [(); 2].map(|()| Vec::with_capacity(region.len().min(12) + 2));
    for curve in region {
        match divider.signs(curve.trim()).as_slice() {
            [] => {
                let (tangent, gradient) = (curve.trim().tangent(0.5), divider.gradient(curve.trim().at(0.5)));
                sides[usize::from(tangent.perp(&gradient) > 0.0)].push(curve);
            }
            &[(_, positive)] => sides[usize::from(positive)].push(curve),
            runs => {
                let mut from = 0.0;
                for &(to, positive) in runs {
                    if to > from {
                        sides[usize::from(positive)].push(curve.part(from, to));
                        from = to;
                    }
                }
            }
        }
    }
    let mut ends = loose_ends(&sides[usize::from(sides[1].len() < sides[0].len())]);
    if sides[1].len() < sides[0].len() {
        ends.iter_mut().for_each(|end| end.1 = -end.1);
    }
    ends.sort_by(|a, b| divider.order(a.0).total_cmp(&divider.order(b.0)));
    let mut open = 0;
    for pair in ends.windows(2) {
        open += pair[0].1;
        if open != 0 {
            let mut seam = Vec::new();
            divider.join(pair[0].0, pair[1].0, &mut seam);
            for curve in seam.into_iter().map(L::new) {
                for _ in 0..open.abs() {
                    sides[usize::from(open > 0)].push(curve.clone().reversed());
                    sides[usize::from(open < 0)].push(curve.clone());
                }
            }
        }
    }
    sides
}

fn lexical(a: &Uv, b: &Uv) -> std::cmp::Ordering {
    // Adding zero makes -0 and 0 the same point.
    (a.x + 0.0).total_cmp(&(b.x + 0.0)).then((a.y + 0.0).total_cmp(&(b.y + 0.0)))
}

/// The points where more curves end than start, or fewer, with the difference.
pub(crate) fn loose_ends(chain: &[impl Link]) -> SmallVec<[(Uv, i32); 16]> {
    let mut ends: SmallVec<[(Uv, i32); 16]> =
        chain.iter().map(Link::trim).flat_map(|c| [(c.start(), -1), (c.end(), 1)]).collect();
    ends.sort_unstable_by(|a, b| lexical(&a.0, &b.0));
    ends.dedup_by(|next, kept| {
        next.0 == kept.0 && {
            kept.1 += next.1;
            true
        }
    });
    ends.retain(|end| end.1 != 0);
    ends
}

pub(crate) fn bounds(region: &[Trim]) -> Bounds<2> {
    Bounds::around(region.iter().map(Trim::bounds))
}

/// Negative for a clockwise loop.
pub(crate) fn area(region: &[Trim]) -> f64 {
    region.iter().map(|curve| curve.swept_area(0, 1, region[0].start().x)).sum()
}

/// How often the boundary winds around a point: 1 inside the region and 0 outside.
pub(crate) fn winding(region: &[Trim], point: Uv) -> i32 {
    let mut winding = 0;
    for curve in region {
        let hull = Bounds::of(&curve.points);
        if hull.max.y <= point.y || hull.min.y > point.y || hull.max.x < point.x {
            continue;
        }
        let mut above = curve.start().y > point.y;
        let mut cross = |t: f64, now_above: bool| {
            if now_above != above && curve.at(t).x > point.x {
                winding += if now_above { 1 } else { -1 };
            }
            above = now_above;
        };
        let mut from = 0.0;
        for (to, positive) in (Isoline { direction: 1, value: point.y, snap: 0.0 }).signs(curve) {
            cross(from, positive);
            from = to;
        }
        cross(1.0, curve.end().y > point.y);
    }
    winding
}

/// The region's curves linked into closed loops.
pub(crate) fn loops(region: Vec<Trim>) -> Vec<Vec<Trim>> {
    let mut starts: Vec<(Uv, Option<Trim>)> = region.into_iter().map(|curve| (curve.start(), Some(curve))).collect();
    starts.sort_by(|a, b| lexical(&a.0, &b.0));
    let mut loops = Vec::new();
    for first in 0..starts.len() {
        let mut next = starts[first].1.take();
        let mut ring = Vec::new();
        while let Some(curve) = next.take() {
            let end = curve.end();
            ring.push(curve);
            if end != starts[first].0 {
                let from = starts.partition_point(|start| lexical(&start.0, &end).is_lt());
                next = starts[from..].iter_mut().take_while(|start| start.0 == end).find_map(|start| start.1.take());
            }
        }
        if !ring.is_empty() {
            loops.push(ring);
        }
    }
    loops
}

/// The connected parts of a region, each as its outer loop followed by its holes.
pub(crate) fn components(region: Vec<Trim>) -> Vec<Vec<Vec<Trim>>> {
    let loops = loops(region);
    if loops.len() <= 1 {
        return loops.into_iter().map(|ring| vec![ring]).collect();
    }
    let mut measured: Vec<(f64, Vec<Trim>)> = loops.into_iter().map(|ring| (area(&ring), ring)).collect();
    measured.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut components: Vec<Vec<Vec<Trim>>> = Vec::new();
    for (area, ring) in measured {
        if area >= 0.0 || components.is_empty() {
            components.push(vec![ring]);
        } else {
            // The smallest outer loop around the hole; the largest if round-off hides it.
            let probe = ring[0].at(0.382);
            let around = components.iter().rposition(|component| winding(&component[0], probe) > 0);
            components[around.unwrap_or(0)].push(ring);
        }
    }
    components
}

/// The boundary of a box, counterclockwise.
pub(crate) fn rectangle(Bounds { min, max }: Bounds<2>) -> Vec<Trim> {
    polygon(&[min, Uv::new(max.x, min.y), max, Uv::new(min.x, max.y)])
}

pub(crate) fn polygon(corners: &[Uv]) -> Vec<Trim> {
    (0..corners.len()).map(|k| Trim::line(corners[k], corners[(k + 1) % corners.len()])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frame() -> Vec<Trim> {
        let square = |low: f64, high: f64| rectangle(Bounds { min: Uv::repeat(low), max: Uv::repeat(high) });
        square(0.0, 3.0).into_iter().chain(square(1.0, 2.0).into_iter().map(Trim::reversed)).collect()
    }

    #[test]
    fn clipping_through_and_along_a_hole_keeps_areas_and_closure() {
        for (value, left) in [(0.0, 0.0), (0.5, 1.5), (1.0, 3.0), (1.5, 4.0), (2.0, 5.0), (3.0, 8.0)] {
            let sides = clip(frame(), &Isoline { direction: 0, value, snap: 1e-14 });
            assert!(sides.iter().all(|side| loose_ends(side).is_empty()));
            assert_eq!(sides.map(|side| area(&side)), [left, 8.0 - left]);
        }
    }

    #[test]
    fn a_hole_belongs_to_the_loop_around_it() {
        let mut region = frame();
        region.extend(rectangle(Bounds { min: Uv::repeat(1.2), max: Uv::repeat(1.8) }));
        assert_eq!([0.5, 1.1, 1.5, 4.0].map(|x| winding(&region, Uv::new(x, 1.5))), [1, 0, 1, 0]);
        assert_eq!(components(region).iter().map(Vec::len).collect::<Vec<_>>(), [2, 1]);
    }
}
