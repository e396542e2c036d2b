//! Exact curves, with the parameters that ISO 10303-42 gives them.

use super::{Span, Surface, nearest};
use crate::geometry::nurbs::NurbsCurve;
use crate::geometry::{Bounds, Point, Uv};
use std::f64::consts::{FRAC_PI_2, TAU};
use std::sync::Arc;

/// A curve or a surface whose ends are this close, relative to its extent, is closed.
pub(super) const CLOSED: f64 = 1e-4;

/// A whole curve, which may be closed or endless.
#[derive(Clone, Debug)]
pub(crate) enum Path {
    Line {
        origin: Point,
        step: Point,
    },
    /// `center + axes[0] cos t + axes[1] sin t`, with axes at right angles.
    Ellipse {
        center: Point,
        axes: [Point; 2],
    },
    /// `center + axes[0] cosh t + axes[1] sinh t`.
    Hyperbola {
        center: Point,
        axes: [Point; 2],
    },
    /// `vertex + axes[0] t² + axes[1] t`.
    Parabola {
        vertex: Point,
        axes: [Point; 2],
    },
    Spline(Arc<NurbsCurve>),
    /// Span k covers `[k, k + 1]`. Never empty.
    Chain(Arc<[Span]>),
    /// Moved by `distance` along `across × tangent`.
    Offset {
        basis: Arc<Path>,
        across: Point,
        distance: f64,
    },
    /// The image of a curve whose x and y, times `scale`, are parameters.
    OnSurface {
        trim: Arc<Path>,
        scale: Uv,
        surface: Arc<Surface>,
    },
}

impl Path {
    /// See [`Path::Offset`]. Lines and circles stay what they are.
    pub fn offset(&self, across: Point, distance: f64) -> Self {
        let aside = |t: f64| across.cross(&self.frame(t)[1]).normalize() * distance;
        match self {
            Self::Line { origin, step } => Self::Line { origin: origin + aside(0.0), step: *step },
            Self::Ellipse { center, axes }
                if self.is_circle() && axes.iter().all(|axis| axis.normalize().dot(&across).abs() < 1e-12) =>
            {
                Self::Ellipse { center: *center, axes: [axes[0] + aside(0.0), axes[1] + aside(FRAC_PI_2)] }
            }
            Self::Offset { basis, across: first, distance: near } if first.cross(&across).norm() < 1e-12 => {
                basis.offset(*first, near + distance * first.dot(&across).signum())
            }
            _ => Self::Offset { basis: Arc::new(self.clone()), across, distance },
        }
    }

    pub(super) fn is_circle(&self) -> bool {
        matches!(self, Self::Ellipse { axes: [a, b], .. } if (a.norm() / b.norm() - 1.0).abs() < 1e-15)
    }

    pub fn at(&self, t: f64) -> Point {
        match self {
            Self::Offset { basis, across, distance } => {
                let [point, tangent] = basis.frame(t);
                point + across.cross(&tangent).normalize() * *distance
            }
            Self::Spline(spline) => spline.at(t),
            _ => self.frame(t)[0],
        }
    }

    /// The point and its derivative, which for an offset is only good to some eight digits.
    pub fn frame(&self, t: f64) -> [Point; 2] {
        match self {
            Self::Line { origin, step } => [origin + step * t, *step],
            Self::Ellipse { center, axes: [a, b] } => {
                let (sin, cos) = t.sin_cos();
                [center + (a * cos + b * sin), b * cos - a * sin]
            }
            Self::Hyperbola { center, axes: [a, b] } => {
                [center + (a * t.cosh() + b * t.sinh()), a * t.sinh() + b * t.cosh()]
            }
            Self::Parabola { vertex, axes: [a, b] } => [vertex + (a * t + b) * t, a * (2.0 * t) + b],
            Self::Spline(spline) => spline.frame(t),
            Self::Chain(spans) => {
                let k = (t as usize).min(spans.len() - 1);
                let [from, to] = spans[k].range;
                let [point, tangent] = spans[k].frame(from + (to - from) * (t - k as f64));
                [point, tangent * (to - from)]
            }
            Self::Offset { .. } => {
                let [low, high] = self.domain();
                let step = 1e-6 * if high.is_finite() { high - low } else { 1.0 };
                [self.at(t), (self.at(t + step) - self.at(t - step)) / (2.0 * step)]
            }
            Self::OnSurface { trim, scale, surface } => {
                let [uv, direction] = trim.frame(t).map(|p| p.xy().component_mul(scale));
                let [point, du, dv] = surface.frame(uv);
                [point, du * direction.x + dv * direction.y]
            }
        }
    }

    /// Infinite for an endless curve.
    pub fn domain(&self) -> [f64; 2] {
        match self {
            Self::Line { .. } | Self::Hyperbola { .. } | Self::Parabola { .. } => [f64::NEG_INFINITY, f64::INFINITY],
            Self::Ellipse { .. } => [0.0, TAU],
            Self::Spline(spline) => spline.domain(),
            Self::Chain(spans) => [0.0, spans.len() as f64],
            Self::Offset { basis, .. } | Self::OnSurface { trim: basis, .. } => basis.domain(),
        }
    }

    /// The length of the domain, if the curve is closed.
    pub fn period(&self) -> Option<f64> {
        let [a, b] = self.domain();
        let closed = || {
            let start = self.at(a);
            let extent = [0.3, 0.5, 0.8].iter().map(|s| (self.at(a + (b - a) * s) - start).norm()).fold(0.0, f64::max);
            (self.at(b) - start).norm() <= CLOSED * extent
        };
        (self.is_angular() || (b.is_finite() && closed())).then_some(b - a)
    }

    /// Whether the parameter is an angle, which is smooth across the ends of the domain.
    pub fn is_angular(&self) -> bool {
        match self {
            Self::Ellipse { .. } => true,
            Self::Offset { basis, .. } => basis.is_angular(),
            _ => false,
        }
    }

    /// `a`, the places between at which a polynomial fit should be split, and `b`.
    pub(super) fn breaks(&self, [a, b]: [f64; 2]) -> Vec<f64> {
        let between = |all: &mut dyn Iterator<Item = f64>| {
            [a].into_iter().chain(all.filter(|&t| a < t && t < b)).chain([b]).collect()
        };
        match self {
            Self::Ellipse { .. } => quarter_turns([a, b]),
            Self::Spline(spline) => between(&mut spline.breaks()[1..spline.breaks().len() - 1].iter().copied()),
            Self::Chain(spans) => between(&mut spans.iter().enumerate().flat_map(|(k, span)| {
                let shares = span.shares();
                (usize::from(k == 0)..shares.len() - 1).map(move |i| k as f64 + shares[i])
            })),
            Self::Offset { basis, .. } | Self::OnSurface { trim: basis, .. } => basis.breaks([a, b]),
            _ => vec![a, b],
        }
    }

    /// The largest number that enters a point's coordinates, beside the point itself.
    pub(super) fn magnitude(&self) -> f64 {
        match self {
            Self::Line { origin, .. } | Self::Parabola { vertex: origin, .. } => origin.amax(),
            Self::Ellipse { center, axes } | Self::Hyperbola { center, axes } => {
                center.amax().max(axes[0].amax()).max(axes[1].amax())
            }
            Self::Spline(spline) => Bounds::of(&spline.points).magnitude(),
            Self::Chain(spans) => spans.iter().map(|span| span.path.magnitude()).fold(0.0, f64::max),
            // The tangent is less accurate than the point.
            Self::Offset { basis, distance, .. } => 8.0 * (basis.magnitude() + distance.abs()),
            Self::OnSurface { surface, .. } => surface.magnitude(),
        }
    }

    /// The parameter of the nearest point of the whole curve.
    pub fn closest(&self, point: &Point) -> f64 {
        let along = |origin: &Point, axis: &Point| (point - origin).dot(axis) / axis.norm_squared();
        let start = match self {
            Self::Line { origin, step } => return along(origin, step),
            Self::Ellipse { center, axes } => along(center, &axes[1]).atan2(along(center, &axes[0])),
            Self::Hyperbola { center, axes } => along(center, &axes[1]).asinh(),
            Self::Parabola { vertex, axes } => along(vertex, &axes[1]),
            _ => {
                let frame = |t: f64| self.offset_frame(t, point);
                let range = self.reaching(|t| (self.at(t) - point).norm(), 0.0);
                return nearest::along_curve(frame, &self.breaks(range), self.noise(point)).0;
            }
        };
        if self.is_circle() {
            return start;
        }
        nearest::on_curve(|t| self.offset_frame(t, point), [f64::MIN, f64::MAX], start, self.noise(point)).0
    }

    fn offset_frame(&self, t: f64, point: &Point) -> [Point; 2] {
        let [at, tangent] = self.frame(t);
        [at - point, tangent]
    }

    fn noise(&self, point: &Point) -> f64 {
        2.0 * f64::EPSILON * self.magnitude().max(point.amax())
    }

    /// The domain; of an endless curve, a part outside which `distance` is well above `reach`.
    pub(super) fn reaching(&self, distance: impl Fn(f64) -> f64, reach: f64) -> [f64; 2] {
        if self.domain()[1].is_finite() {
            return self.domain();
        }
        let far = 2.0 * (distance(0.0) + reach);
        [-1e-12, 1e-12]
            .map(|first| (0..100).map(|k| first * 2f64.powi(k)).find(|&t| distance(t) > far).unwrap_or(first))
    }
}

/// A range of angles in even parts of about a quarter turn at most, ends included.
pub(super) fn quarter_turns([a, b]: [f64; 2]) -> Vec<f64> {
    let parts = ((b - a) / (1.05 * FRAC_PI_2)).ceil().min(1024.0) as usize;
    nearest::subdivided(&[a, b], parts, 1)
}
