//! What a drawing is made of: runs of lines, arcs and splines.

use super::{LENGTHS, MAX_GAP};
use crate::geometry::{Bounds, Curve, Point, ROUND_OFF};
use crate::{Error, Result};
use std::sync::LazyLock;

/// One entry of a config or one entity of a drawing, drawn without lifting the pen.
#[derive(Clone, Debug)]
pub(crate) struct Stroke {
    /// How messages refer to it, such as "curve 3".
    pub origin: String,
    pub name: Option<String>,
    /// Each becomes a face: its kind, and its curves in order.
    pub sides: Vec<(&'static str, Vec<Curve>)>,
}

impl Stroke {
    pub fn new(origin: String, name: Option<String>) -> Self {
        Self { origin, name, sides: Vec::new() }
    }

    pub fn line(&mut self, from: Point, to: Point) {
        self.sides.push(("line", vec![Curve::line(from, to)]));
    }

    /// Adds the lines between points, and back to the first if `closed`.
    pub fn polyline(&mut self, points: &[Point], closed: bool) {
        let ends = points.iter().skip(1).chain(points.first().filter(|_| closed));
        points.iter().zip(ends).for_each(|(&from, &to)| self.line(from, to));
    }

    /// Its start and its end.
    fn ends(&self) -> Option<[Point; 2]> {
        Some([self.curves().next()?.start(), self.curves().last()?.end()])
    }

    /// How far it ends from its start.
    pub fn slit(&self) -> f64 {
        self.ends().map_or(0.0, |[start, end]| (end - start).norm())
    }

    /// Whether it ends where it starts, but for rounding.
    pub fn is_closed(&self) -> bool {
        self.slit() <= MAX_GAP * extent([self]).size().max()
    }

    /// Adds a line back to the start, unless it ends there.
    pub fn close(&mut self) {
        if let Some([start, end]) = self.ends().filter(|[start, end]| start != end) {
            self.line(end, start);
        }
    }

    /// The same, but a stroke that [`Self::is_closed`] gets no further side.
    pub fn shut(&mut self) {
        match self.ends() {
            Some([start, _]) if self.is_closed() => self.end_at(start),
            _ => self.close(),
        }
    }

    pub fn check_range(&self) -> Result<()> {
        let fits = self.curves().flat_map(|curve| curve.points.iter().flatten()).all(|x| x.abs() <= *LENGTHS.end());
        if fits { Ok(()) } else { Err(Error::input("a coordinate is too large or not a number").at(&self.origin)) }
    }

    /// Adds an [`arc`].
    pub fn arc(&mut self, start: Point, axes: [Point; 2], degrees: f64) {
        let [a, b] = axes;
        let round = (a.norm_squared() - b.norm_squared()).abs().max(a.dot(&b).abs()) <= 1e-12 * a.norm_squared();
        self.sides.push((if round { "arc" } else { "ellipse" }, arc(start, axes, degrees)));
    }

    /// Adds the part of the ellipse `center + axes[0] cos t + axes[1] sin t` between two angles in degrees.
    pub fn arc_about(&mut self, center: Point, [a, b]: [Point; 2], [from, to]: [f64; 2]) {
        let (sin, cos) = sin_cos_degrees(from);
        let radial = a * cos + b * sin;
        self.arc(center + radial, [radial, b * cos - a * sin], to - from);
    }

    /// Moves the end of the last side, to take out round-off.
    pub fn end_at(&mut self, end: Point) {
        let last = self.sides.last_mut().and_then(|(_, curves)| curves.last_mut());
        if let Some(point) = last.and_then(|curve| curve.points.last_mut()) {
            *point = end;
        }
    }

    pub fn curves(&self) -> impl Iterator<Item = &Curve> {
        self.sides.iter().flat_map(|(_, curves)| curves)
    }

    /// Applies an affine map.
    pub fn transform(&mut self, affine: impl Fn(&Point) -> Point) {
        for curve in self.sides.iter_mut().flat_map(|(_, curves)| curves) {
            curve.points.iter_mut().for_each(|point| *point = affine(point));
        }
    }
}

/// The box of the control points.
pub(crate) fn extent<'a>(strokes: impl IntoIterator<Item = &'a Stroke>) -> Bounds {
    Bounds::of(strokes.into_iter().flat_map(Stroke::curves).flat_map(|curve| &curve.points))
}

/// Whether the strokes are one loop of lines around their own box.
pub(crate) fn is_rectangle(strokes: &[Stroke]) -> bool {
    let [stroke] = strokes else { return false };
    let bounds = extent(strokes);
    let swept = |curve: &Curve| (curve.start() - bounds.min).xy().perp(&(curve.end() - bounds.min).xy()) / 2.0;
    let share = stroke.curves().map(swept).sum::<f64>().abs() / bounds.size().xy().product();
    stroke.curves().all(|curve| curve.degree() == 1) && stroke.is_closed() && (share - 1.0).abs() < 1e-9
}

/// Exact at the multiples of a right angle.
pub(crate) fn sin_cos_degrees(degrees: f64) -> (f64, f64) {
    let degrees = degrees % 360.0;
    let quarters = (degrees / 90.0).round();
    let (sin, cos) = (degrees - 90.0 * quarters).to_radians().sin_cos();
    [(sin, cos), (cos, -sin), (-sin, -cos), (-cos, sin)][quarters.rem_euclid(4.0) as usize]
}

/// The arc `start + radial (cos t - 1) + across sin t` from 0 to `degrees`, at most a turn either
/// way, in one curve per quarter turn. Without the centre, a very flat arc loses no digits.
pub(crate) fn arc(start: Point, [radial, across]: [Point; 2], degrees: f64) -> Vec<Curve> {
    static QUARTER: LazyLock<Curve> = LazyLock::new(|| from_origin([Point::x(), Point::y()], 90.0).remove(0));
    // Most arcs are whole quarters, which need no fit of their own.
    if degrees != 0.0 && degrees % 90.0 == 0.0 {
        let quarter = |k: u8| {
            let (sin, cos) = sin_cos_degrees(90.0 * f64::from(k));
            QUARTER.map(|p| {
                let (x, y) = (cos - 1.0 + (cos * p.x - sin * p.y), sin + (sin * p.x + cos * p.y));
                start + (radial * x + across * degrees.signum() * y)
            })
        };
        return (0..(degrees.abs() / 90.0).min(4.0) as u8).map(quarter).collect();
    }
    from_origin([radial, across], degrees).iter().map(|curve| curve.map(|point| start + point)).collect()
}

fn from_origin([radial, across]: [Point; 2], degrees: f64) -> Vec<Curve> {
    let offset = |angle: f64| {
        let (sin, cos) = sin_cos_degrees(angle);
        across * sin - radial * if cos > 0.5 { sin * sin / (1.0 + cos) } else { 1.0 - cos }
    };
    let count = (degrees.abs() / 90.0 - 1e-9).ceil().clamp(1.0, 4.0);
    let length = radial.norm().max(across.norm()) * degrees.abs().to_radians().min(1.0);
    let piece = |k: usize| {
        let fit = Curve::fit_one(|t| offset(degrees * ((k as f64 + t) / count)), ROUND_OFF * length);
        fit.unwrap_or_else(|best| best)
    };
    (0..count as usize).map(piece).collect()
}
