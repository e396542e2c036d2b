//! The ruled strips between the border of a face and its edges.

use super::Surface;
use super::chart::Chart;
use super::trace::Stretch;
use crate::geometry::region::{Divider, Isoline};
use crate::geometry::{Bounds, Curve, Patch, Point, Sheet, Skirt, Trim, chebyshev};
use nalgebra::Vector6;

/// Makes the skirts of one face, facing as its surface does.
pub(super) struct Tailor<'a> {
    pub chart: &'a Chart,
    /// No narrower skirt is made.
    pub negligible: f64,
    /// The round-off of the surface.
    pub noise: f64,
    pub skirts: Vec<Skirt>,
}

impl Tailor<'_> {
    /// From the image of a trace to its edge.
    pub fn along_edge(&mut self, Stretch { edge, trim }: &Stretch) {
        if matches!(self.chart.surface, Surface::Plane { .. }) {
            self.push(&edge.points, &trim.map(|uv| self.chart.surface.at(*uv)).points);
        } else {
            self.strip(trim, |t| edge.at(t));
        }
    }

    /// From a line along the box's border to the pole, or to the seam's other side, that it should be.
    pub fn along_border(&mut self, line: &Trim, domain: &Bounds<2>) {
        let chart = self.chart;
        let d = usize::from(line.start().y == line.end().y);
        let value = line.start()[d];
        if let Some(pole) = chart.poles.iter().find(|pole| pole.direction == d && pole.value == value) {
            if pole.radius > self.negligible {
                self.strip(line, |_| pole.point);
            }
        } else if value == domain.max[d] && chart.slit > self.negligible {
            let mut twin = line.clone();
            twin.points.iter_mut().for_each(|uv| uv[d] = domain.min[d]);
            self.strip(line, |t| chart.surface.at(twin.at(t)));
        }
    }

    fn strip(&mut self, trim: &Trim, outer: impl Fn(f64) -> Point) {
        let surface = &self.chart.surface;
        let apart = |&t: &f64| (surface.at(trim.at(t)) - outer(t)).norm();
        let width = chebyshev::nodes(7).iter().map(apart).fold(0.0, f64::max);
        if width <= self.negligible {
            return;
        }
        let hull = Bounds::of(&trim.points);
        let mut cuts = vec![0.0, 1.0];
        for direction in (0..2).filter(|&d| !surface.is_angular(d)) {
            let breaks = surface.breaks(direction, [hull.min[direction], hull.max[direction]]);
            for &value in &breaks[1..breaks.len() - 1] {
                let knot = Isoline { direction, value, snap: 1e-9 * hull.size()[direction] + 1e-14 * value.abs() };
                cuts.extend(knot.signs(trim).iter().map(|&(t, _)| t));
            }
        }
        cuts.sort_by(f64::total_cmp);
        cuts.dedup();
        let both = |t: f64| {
            let (outer, inner) = (outer(t), surface.at(trim.at(t)));
            Vector6::new(outer.x, outer.y, outer.z, inner.x, inner.y, inner.z)
        };
        let tolerance = (0.1 * self.negligible).max(1e-6 * width).max(self.noise);
        for (&a, &b) in cuts.iter().zip(&cuts[1..]) {
            for (_, pair) in Curve::fit(both, [a, b], tolerance) {
                let [outer, inner] = [0, 3].map(|row| pair.map(|point| point.fixed_rows::<3>(row).into_owned()));
                self.push(&outer.points, &inner.points);
            }
        }
    }

    /// The strip runs along `outer` and back along `inner`, which cancels the face's own border.
    fn push(&mut self, outer: &[Point], inner: &[Point]) {
        let across = Curve { points: outer.iter().zip(inner).map(|(outer, inner)| outer - inner).collect() };
        if across.points.iter().all(|step| step.norm() <= 0.5 * self.negligible) {
            return;
        }
        let width =
            chebyshev::nodes(across.degree().min(8) * 2).iter().map(|&t| across.at(t).norm()).fold(0.0, f64::max);
        if width > 0.5 * self.negligible {
            let patch = Patch { degree: [across.degree(), 1], points: outer.iter().chain(inner).copied().collect() };
            self.skirts.push(Skirt { sheet: Sheet::untrimmed(patch), width });
        }
    }
}
