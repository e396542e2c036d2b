//! The Bernstein polynomials of each cut element, integrated with more and more points per direction.

use crate::plot::{Curve, Plot};
use crate::{Result, UNIT, domain};
use faer::Mat;
use plica::domain::{Cut, Decomposition, Element, Scheme, Seed};
use rayon::prelude::*;

/// A cut domain with the integrals of its polynomials of one degree, by 64 points per direction as in the paper.
struct Trial {
    cut: Cut,
    dimension: usize,
    degree: usize,
    reference: Vec<Mat<f64>>,
}

impl Trial {
    fn new(config: &str, cells: usize, degree: usize, geometry_degree: usize) -> Result<Self> {
        let (domain, overkill) =
            (domain(config)?, Scheme::with_points(64).tolerance(1e-15).geometry_degree(geometry_degree));
        let cut = domain.cut(UNIT, [cells; 3], &overkill)?;
        let mut trial = Self { cut, dimension: domain.dimension(), degree, reference: Vec::new() };
        trial.reference = trial.elements().map(|element| trial.integrals(element, &overkill)).collect::<Result<_>>()?;
        Ok(trial)
    }

    fn elements(&self) -> impl Iterator<Item = Element<'_>> {
        self.cut.elements().filter(Element::is_cut)
    }

    /// As a share of the element's volume, with a row for each polynomial in x.
    fn integrals(&self, element: Element, scheme: &Scheme) -> Result<Mat<f64>> {
        let (rule, [low, high], n) = (element.rule(scheme)?, element.bounds(), self.degree + 1);
        let volume: f64 = (0..self.dimension).map(|d| high[d] - low[d]).product();
        let others = n.pow(self.dimension as u32 - 1);
        let mut sums = Mat::zeros(n, others);
        for (points, weights) in rule.points.chunks(512).zip(rule.weights.chunks(512)) {
            let (mut along_x, mut rest) = (Mat::zeros(n, points.len()), Mat::zeros(others, points.len()));
            for (q, (point, weight)) in points.iter().zip(weights).enumerate() {
                let [x, y, z] = [0, 1, 2].map(|d| match d < self.dimension {
                    true => bernstein(self.degree, (point[d] - low[d]) / (high[d] - low[d])),
                    false => bernstein(0, 0.0),
                });
                along_x.col_as_slice_mut(q).iter_mut().zip(x).for_each(|(entry, x)| *entry = x * weight / volume);
                for (line, z) in rest.col_as_slice_mut(q).chunks_exact_mut(n).zip(z) {
                    line.iter_mut().zip(y).for_each(|(entry, y)| *entry = y * z);
                }
            }
            sums += &along_x * rest.transpose();
        }
        Ok(sums)
    }

    /// The largest error of any polynomial in any cut element.
    fn error(&self, scheme: Scheme) -> Result<f64> {
        let mut pairs = self.elements().zip(&self.reference);
        pairs.try_fold(0.0, |worst: f64, (element, exact)| {
            Ok(worst.max((self.integrals(element, &scheme)? - exact).norm_max()))
        })
    }

    /// The least and the largest error from 11 seeds along each axis of the element.
    fn over_seeds(&self, points: usize) -> Result<(f64, f64)> {
        let seed = |k: usize| Seed::At([k % 11, k / 11 % 11, k / 121].map(|step| step as f64 / 10.0));
        let seeds = (0..11usize.pow(self.dimension as u32)).into_par_iter();
        let errors: Vec<f64> =
            seeds.map(|k| self.error(Scheme::with_points(points).seed(seed(k)))).collect::<Result<_>>()?;
        Ok((errors.iter().copied().fold(f64::INFINITY, f64::min), errors.into_iter().fold(0.0, f64::max)))
    }
}

/// The polynomials of a degree, up to 10, at `t`.
fn bernstein(degree: usize, t: f64) -> [f64; 11] {
    let mut row = [0.0; 11];
    row[0] = 1.0;
    for order in 1..=degree {
        (1..=order).rev().for_each(|k| row[k] = (1.0 - t) * row[k] + t * row[k - 1]);
        row[0] *= 1.0 - t;
    }
    row
}

fn errors(title: &str, curves: Vec<Curve>) -> Plot {
    Plot {
        title: title.into(),
        axes: ["points per direction", "error"],
        logarithmic: [false, true],
        curves,
        notes: Vec::new(),
    }
}

/// The worst of the folded decompositions beside the J+ one, on 8 × 8 elements.
fn planar(title: &str, config: &str, degrees: &[(usize, usize)], most: usize) -> Result<Plot> {
    let mut curves = Vec::new();
    for (family, &(degree, geometry_degree)) in degrees.iter().enumerate() {
        let trial = Trial::new(config, 8, degree, geometry_degree)?;
        let worst = (1..=most).map(|n| Ok((n as f64, trial.over_seeds(n)?.1))).collect::<Result<_>>()?;
        curves.push(Curve { label: format!("p = {degree}, worst seed"), family, dashed: false, points: worst });
        let positive =
            |n: usize| Ok((n as f64, trial.error(Scheme::with_points(n).decomposition(Decomposition::Positive))?));
        curves.push(Curve {
            label: format!("p = {degree}, J+"),
            family,
            dashed: true,
            points: (1..=most).map(positive).collect::<Result<_>>()?,
        });
    }
    Ok(errors(title, curves))
}

pub fn notch() -> Result<Plot> {
    planar("Bernstein polynomials on the spline notch", "notch", &(1..=10).map(|p| (p, 2)).collect::<Vec<_>>(), 18)
}

pub fn arc() -> Result<Plot> {
    planar("Bernstein polynomials on the plate with a hole", "plate", &[(2, 2), (4, 4), (6, 6)], 14)
}

pub fn wedge() -> Result<Plot> {
    let mut curves = Vec::new();
    for (family, degree) in [3, 6, 9].into_iter().enumerate() {
        let trial = Trial::new("paper/wedge", 1, degree, 2)?;
        let mut found = [Vec::new(), Vec::new(), Vec::new()];
        for n in (2..=20).step_by(3) {
            let (best, worst) = trial.over_seeds(n)?;
            let positive = trial.error(Scheme::with_points(n).seed(Seed::At([1.0, 1.0, 0.5])))?;
            found.iter_mut().zip([worst, positive, best]).for_each(|(points, error)| points.push((n as f64, error)));
        }
        let curve =
            |(name, points)| Curve { label: format!("p = {degree}, {name}"), family, dashed: name == "J+", points };
        curves.extend(["worst seed", "J+", "best seed"].into_iter().zip(found).map(curve));
    }
    Ok(errors("Bernstein polynomials on the Bézier wedge", curves))
}

/// The points at which the worst seed is exact to round-off, beside the counts of the paper's appendix.
pub fn exactness() -> Result<Plot> {
    let mut curves = Vec::new();
    for (family, (config, cells, dimension)) in [("notch", 8, 2), ("paper/wedge", 1, 3)].into_iter().enumerate() {
        let (mut found, mut proven) = (Vec::new(), Vec::new());
        for degree in 1..=4 {
            let trial = Trial::new(config, cells, degree, 2)?;
            // With quadratic edges: q (p + 1) points in 2D, and 3/2 q (p + 1) in 3D.
            let bound = dimension * (degree + 1);
            let mut points = 1;
            while points <= bound && trial.over_seeds(points)?.1 > 2e-14 {
                points += 1;
            }
            found.push((degree as f64, points as f64));
            proven.push((degree as f64, bound as f64));
        }
        curves.push(Curve { label: format!("{dimension}D, measured"), family, dashed: false, points: found });
        curves.push(Curve { label: format!("{dimension}D, the paper's bound"), family, dashed: true, points: proven });
    }
    Ok(Plot {
        axes: ["degree", "points per direction"],
        logarithmic: [false; 2],
        ..errors("Exact integration", curves)
    })
}
