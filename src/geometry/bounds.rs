//! Axis-aligned boxes.

use nalgebra::SVector;

/// An axis-aligned box; empty while `min > max`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds<const N: usize = 3> {
    pub min: SVector<f64, N>,
    pub max: SVector<f64, N>,
}

impl<const N: usize> Bounds<N> {
    pub fn empty() -> Self {
        Self { min: SVector::repeat(f64::INFINITY), max: SVector::repeat(f64::NEG_INFINITY) }
    }

    pub fn of<'a>(points: impl IntoIterator<Item = &'a SVector<f64, N>>) -> Self {
        let mut bounds = Self::empty();
        points.into_iter().for_each(|point| bounds.include(point));
        bounds
    }

    /// The least box that holds some others.
    pub fn around(boxes: impl IntoIterator<Item = Self>) -> Self {
        boxes.into_iter().fold(Self::empty(), Self::union)
    }

    /// From 0 to 1 along each axis.
    pub fn unit() -> Self {
        Self { min: SVector::zeros(), max: SVector::repeat(1.0) }
    }

    #[inline]
    pub fn include(&mut self, point: &SVector<f64, N>) {
        for d in 0..N {
            if point[d] < self.min[d] {
                self.min[d] = point[d];
            }
            if point[d] > self.max[d] {
                self.max[d] = point[d];
            }
        }
    }

    pub fn union(self, other: Self) -> Self {
        Self { min: self.min.inf(&other.min), max: self.max.sup(&other.max) }
    }

    pub fn intersection(self, other: Self) -> Self {
        let common = Self { min: self.min.sup(&other.min), max: self.max.inf(&other.max) };
        if common.is_empty() { Self::empty() } else { common }
    }

    pub fn is_empty(&self) -> bool {
        (0..N).any(|d| self.min[d] > self.max[d])
    }

    pub fn meets(&self, other: &Self) -> bool {
        (0..N).all(|d| self.min[d] <= other.max[d] && other.min[d] <= self.max[d])
    }

    /// Wider by `margin` on every side.
    pub fn padded(self, margin: f64) -> Self {
        Self { min: self.min.add_scalar(-margin), max: self.max.add_scalar(margin) }
    }

    pub fn size(&self) -> SVector<f64, N> {
        self.max - self.min
    }

    pub fn center(&self) -> SVector<f64, N> {
        (self.min + self.max) / 2.0
    }

    /// The largest coordinate, which sets the size of round-off.
    pub fn magnitude(&self) -> f64 {
        self.min.amax().max(self.max.amax())
    }

    /// A point without the round-off that hides a coordinate of 0, for showing to users.
    pub fn tidy(&self, point: &SVector<f64, N>) -> SVector<f64, N> {
        point.map(|x| if x.abs() < 1e-12 * self.magnitude() { 0.0 } else { x })
    }

    /// Zero for a point inside.
    pub fn distance(&self, point: &SVector<f64, N>) -> f64 {
        (self.min - point).sup(&(point - self.max)).sup(&SVector::zeros()).norm()
    }
}
