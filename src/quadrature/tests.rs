//! The rules against closed-form integrals of monomials.

use super::*;
use crate::geometry::{Bounds, Curve, Patch, Point, ROUND_OFF, Uv};
use crate::kernels::Tensor;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// The polynomials of this degree along each axis are tested.
const DEGREE: usize = 3;

/// A domain in the unit box, with the integral of each monomial over it.
struct Domain {
    dimension: usize,
    bases: Vec<BoundaryPatch>,
    integral: Box<dyn Fn([i32; 3]) -> f64>,
}

/// Γ(n / 2).
fn half_gamma(n: i32) -> f64 {
    match n {
        1 => PI.sqrt(),
        2 => 1.0,
        _ => f64::from(n - 2) / 2.0 * half_gamma(n - 2),
    }
}

/// Dirichlet's integral of a monomial over the part of the unit ball where no coordinate is negative.
fn over_orthant(powers: &[i32]) -> f64 {
    let above: f64 = powers.iter().map(|&p| half_gamma(p + 1) / 2.0).product();
    above / half_gamma(powers.iter().map(|p| p + 1).sum::<i32>() + 2)
}

fn arc(radius: f64, at: impl Fn(f64, f64) -> Point) -> Curve {
    Curve::fit_one(|t| radius * at((FRAC_PI_2 * t).cos(), (FRAC_PI_2 * t).sin()), ROUND_OFF).unwrap()
}

fn planar(curves: &[Curve], integral: impl Fn([i32; 3]) -> f64 + 'static) -> Domain {
    let base = |curve: &Curve| {
        let outward = (curve.end() - curve.start()).cross(&Point::z()).normalize();
        let facing = if curve.degree() == 1 { Facing::Flat(outward) } else { Facing::Itself };
        BoundaryPatch::new(Patch::from_curve(curve), facing, 1e-14)
    };
    Domain { dimension: 2, bases: curves.iter().map(base).collect(), integral: Box::new(integral) }
}

/// A quarter of an annulus. No point of it sees all its boundary if the hole is large, so its cones fold.
fn annulus(hole: f64) -> Domain {
    let [outer, inner] = [1.0, hole].map(|radius| arc(radius, |c, s| Point::new(c, s, 0.0)));
    let curves =
        [Curve::line(outer.end(), inner.end()), Curve::line(inner.start(), outer.start()), outer, inner.reversed()];
    planar(&curves, move |[a, b, _]| over_orthant(&[a, b]) * (1.0 - hole.powi(a + b + 2)))
}

/// Columns of equal width and these heights.
fn skyline(heights: Vec<f64>) -> Domain {
    let width = 1.0 / heights.len() as f64;
    let mut corners = vec![Point::zeros(), Point::x()];
    for (k, &height) in heights.iter().enumerate().rev() {
        corners.extend([k + 1, k].map(|k| Point::new(k as f64 * width, height, 0.0)));
    }
    let sides = (0..corners.len()).map(|k| Curve::line(corners[k], corners[(k + 1) % corners.len()]));
    planar(&sides.collect::<Vec<_>>(), move |[a, b, _]| {
        let from_zero = |x: f64, power: i32| x.powi(power + 1) / f64::from(power + 1);
        let left_of = |k: usize| from_zero(k as f64 * width, a);
        heights.iter().enumerate().map(|(k, &height)| (left_of(k + 1) - left_of(k)) * from_zero(height, b)).sum()
    })
}

/// An eighth of the unit ball. Its curved patch comes first, and has an edge collapsed into the pole.
fn octant() -> Domain {
    let sphere = |uv: Uv| {
        let (a, b) = (uv.x * FRAC_PI_2, uv.y * FRAC_PI_2);
        Point::new(a.cos() * b.cos(), a.sin() * b.cos(), b.sin())
    };
    let Ok(patch) = Patch::fit(sphere, [3, 3], ROUND_OFF) else { panic!("no convergence") };
    let mut bases = vec![BoundaryPatch::new(patch, Facing::Toward(Point::repeat(1.0)), 1e-14)];
    for d in 0..3 {
        let rim = arc(1.0, |c, s| Point::ith((d + 2) % 3, c) + Point::ith((d + 1) % 3, s));
        let ring = vec![Curve::line(rim.end(), Point::zeros()), Curve::line(Point::zeros(), rim.start()), rim];
        coons::split(ring, |patch| bases.push(BoundaryPatch::new(patch, Facing::Flat(Point::ith(d, -1.0)), 0.0)));
    }
    Domain { dimension: 3, bases, integral: Box::new(|powers| over_orthant(&powers)) }
}

fn sum_over(at: [&[f64]; 3], weights: &[f64], powers: [i32; 3]) -> f64 {
    weights.iter().enumerate().map(|(q, w)| w * (0..3).map(|d| at[d][q].powi(powers[d])).product::<f64>()).sum()
}

fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found}, not {expected}");
}

impl Domain {
    /// `value` along each axis of the domain, and `flat` along z in 2D.
    fn per_axis<T: Copy>(&self, value: T, flat: T) -> [T; 3] {
        [value, value, if self.dimension == 3 { value } else { flat }]
    }

    fn bounds(&self) -> Bounds {
        Bounds { min: Point::zeros(), max: self.per_axis(1.0, 0.0).into() }
    }

    fn monomials(&self) -> [[i32; 3]; 4] {
        [[0, 0, 0], [1, 0, 2], [2, 3, 1], [3, 3, 3]].map(|[a, b, c]| [a, b, if self.dimension == 3 { c } else { 0 }])
    }

    fn check_cells(&self, decomposition: Decomposition, seed: Seed) -> Tally {
        let folding = Folding::new(decomposition, seed, self.dimension);
        let cells = folding.cells(&self.bases.iter().collect::<Vec<_>>(), &self.bounds(), 1e-14);
        let mut sums = [0.0; 4];
        let tally = Cell::sample(&cells, &Order::adapted(self.bounds(), self.per_axis(DEGREE, 0), 1e-13), |points| {
            for (sum, powers) in sums.iter_mut().zip(self.monomials()) {
                *sum += sum_over(points.coordinates(), &points.weight, powers);
            }
        });
        sums.into_iter()
            .zip(self.monomials())
            .for_each(|(sum, powers)| assert_near(sum, (self.integral)(powers), 1e-12));
        tally
    }

    fn check_moments(&self, tolerance: f64) -> Tally {
        let (shape, flipped) = (self.per_axis(DEGREE + 1, 1), self.bases[0].flipped());
        let signed: Vec<(&BoundaryPatch, f64)> =
            self.bases[1..].iter().map(|base| (base, 1.0)).chain([(&flipped, -1.0)]).collect();
        let (moments, tally) = moments::enclosed(&signed, &self.bounds(), shape, tolerance);
        let (weights, nodes) = (legendre::weights(&moments), legendre::nodes(&self.bounds(), shape));
        for powers in self.monomials() {
            let term = |q: [usize; 3]| weights.at(q) * (0..3).map(|d| nodes[d][q[d]].powi(powers[d])).product::<f64>();
            assert_near(Tensor::from_fn(shape, term).data.iter().sum(), (self.integral)(powers), tolerance);
        }
        tally
    }
}

#[test]
fn moments_meet_their_tolerance_and_a_looser_one_costs_less() {
    for domain in [annulus(0.8), octant()] {
        let points = [1e-4, 1e-8, 1e-13].map(|tolerance| domain.check_moments(tolerance).points);
        assert!(points[0] < points[1] && points[1] < points[2], "{points:?}");
    }
}

#[test]
fn the_best_seed_of_an_octant_leaves_one_cone() {
    let tally = octant().check_cells(Decomposition::Cones, Seed::Vertex);
    assert_eq!((tally.cells, tally.negative_weights), (1, 0));
}

#[test]
fn cones_fold_where_positive_cells_do_not() {
    assert!(annulus(0.8).check_cells(Decomposition::Cones, Seed::Vertex).negative_weights > 0);
    assert_eq!(annulus(0.8).check_cells(Decomposition::Positive, Seed::Vertex).negative_weights, 0);
}

#[test]
fn a_closed_boundary_has_no_flux_and_one_volume_along_every_axis() {
    let (bases, origin) = (octant().bases, Point::new(0.3, -2.0, 0.7));
    let straight: Vec<BoundaryPatch> = bases.iter().flat_map(|base| base.straightened(1.0, 0.1, 1e-14)).collect();
    assert!(straight.len() > bases.len());
    let inward = bases.iter().map(BoundaryPatch::flipped).collect();
    for (bases, sign) in [(bases, 1.0), (straight, 1.0), (inward, -1.0)] {
        assert_near(bases.iter().map(|base| base.area).sum(), 1.25 * PI, 1e-12);
        assert_near(bases.iter().map(|base| base.flux).sum::<Point>().norm(), 0.0, 1e-12);
        let volumes: Point = bases.iter().map(|base| base.column_volumes(&origin)).sum();
        volumes.iter().for_each(|&volume| assert_near(volume, sign * PI / 6.0, 1e-12));
    }
}

#[test]
fn points_on_a_sphere_have_its_normals_and_its_area_element() {
    let (domain, powers, mut sum) = (octant(), [2, 3, 1], 0.0);
    Order::adapted(domain.bounds(), [DEGREE; 3], 1e-13).sample(&domain.bases[..1], |points| {
        sum += sum_over(points.coordinates(), &points.weight, powers);
        let pairs = points.normals().into_iter().flatten().zip(points.at.iter().flatten());
        pairs.for_each(|(normal, &position)| assert_near(normal, position, 1e-9));
    });
    // By Euler's identity, the sphere's integral is the ball's times the degree plus 3.
    assert_near(sum, 9.0 * over_orthant(&powers), 1e-13);
}

#[test]
fn a_loop_of_any_number_of_edges_is_split_into_patches_of_its_area() {
    for n in 3..12u32 {
        let corner = |k: u32| TAU * f64::from(k % n) / f64::from(n);
        let [at, next] =
            [0, 1].map(|step| move |k: u32| Point::new(corner(k + step).cos(), corner(k + step).sin(), 0.0));
        let halves =
            |k: u32| [Curve::line(at(k), at(k).lerp(&next(k), 0.3)), Curve::line(at(k).lerp(&next(k), 0.3), next(k))];
        let (mut ring, mut areas) = ((0..n).flat_map(halves).collect(), Vec::new());
        coons::simplify(&mut ring, 1e-14);
        coons::split(ring, |patch| areas.push(BoundaryPatch::new(patch, Facing::Flat(Point::z()), 0.0).area));
        assert_eq!(areas.len() as u32, n.div_ceil(2) - 1);
        assert_near(areas.iter().sum(), 0.5 * f64::from(n) * corner(1).sin(), 1e-14);
    }
    // The segment of a parabola, and a cubic that returns to its start.
    let curve = |points: &[[f64; 2]]| Curve { points: points.iter().map(|&[x, y]| Point::new(x, y, 0.0)).collect() };
    let segment = vec![curve(&[[1.0, 0.0], [0.0, 2.0], [-1.0, 0.0]]), curve(&[[-1.0, 0.0], [1.0, 0.0]])];
    for (ring, expected) in [(segment, 4.0 / 3.0), (vec![curve(&[[0.0; 2], [1.0, 0.0], [0.0, 1.0], [0.0; 2]])], 0.15)] {
        let mut area = 0.0;
        coons::split(ring, |patch| area += BoundaryPatch::new(patch, Facing::Flat(Point::z()), 0.0).area);
        assert_near(area, expected, 1e-14);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(8), ..ProptestConfig::default() })]

    #[test]
    fn every_decomposition_integrates_polynomials_from_any_seed(
        seed in [-0.3..1.3, -0.3..1.3, -0.3..1.3],
        hole in 0.05..0.95,
        heights in prop::collection::vec(0.01..1.0, 1..7),
    ) {
        let seed = Seed::At(seed.into());
        octant().check_cells(Decomposition::Cones, seed);
        for domain in [annulus(hole), skyline(heights)] {
            for decomposition in [Decomposition::Cones, Decomposition::QuadDominant, Decomposition::Positive] {
                domain.check_cells(decomposition, seed);
            }
            domain.check_moments(1e-13);
        }
    }

    #[test]
    fn a_series_reproduces_a_polynomial_and_its_gradient(powers in [0..9, 0..5, 0..3], at in [0.5..2.0, 0.5..2.0, 0.5..2.0]) {
        let bounds = Bounds { min: Point::new(0.4, 0.5, 0.0), max: Point::new(2.0, 2.5, 3.0) };
        let shape = powers.map(|power: i32| power as usize + 1);
        let monomial = |at: [f64; 3]| (0..3).map(|d| at[d].powi(powers[d])).product::<f64>();
        let nodes = legendre::nodes(&bounds, shape);
        let series = legendre::series(&Tensor::from_fn(shape, |q| monomial([0, 1, 2].map(|d| nodes[d][q[d]]))));
        let (point, mut out) = (at.each_ref().map(std::slice::from_ref), Default::default());
        legendre::evaluate(&series, &bounds, point, &mut out);

        // The moments of a unit mass are the polynomials' values at its place.
        let (mut reducer, mut mass) = (moments::Reducer::default(), Tensor::zeros(shape));
        reducer.place(&bounds, shape, point);
        reducer.add(&mut mass, [1.0]);
        let mass = legendre::moments(&legendre::weights(&mass));
        let applied = |moments: &Tensor| moments.data.iter().zip(&series.data).map(|(m, c)| m * c).sum::<f64>();
        let tolerance = 1e-13 * monomial(bounds.max.into());
        [out[0][0], applied(&mass)].into_iter().for_each(|found| assert_near(found, monomial(at), tolerance));
        for d in 0..3 {
            for found in [out[1 + d][0], applied(&moments::of_derivatives(&mass, d, &bounds))] {
                assert_near(found, f64::from(powers[d]) * monomial(at) / at[d], 10.0 * tolerance);
            }
        }
    }
}

#[test]
fn a_monomial_has_its_slopes_and_its_curvature_along_each_axis() {
    let bounds = Bounds { min: Point::new(0.5, 1.0, 2.0), max: Point::new(1.5, 1.5, 4.0) };
    for (axis, power) in (0..3).flat_map(|axis| (0..=8).map(move |power: i32| (axis, power))) {
        let (shape, stretch) = ([9; 3], 2.0 / bounds.size()[axis]);
        let at = legendre::nodes(&bounds, shape)[axis].clone();
        let series = legendre::series(&Tensor::from_fn(shape, |q| at[q[axis]].powi(power)));
        let mut curvature = Tensor::zeros(shape);
        legendre::add_curvature(&mut curvature, stretch * stretch, &series, axis);
        let [values, slopes] = legendre::synthesis(9, 9);
        let slope = series.transformed([0, 1, 2].map(|d| if d == axis { slopes } else { values }));
        let (curvature, [_, of_modes]) = (curvature.transformed([values; 3]), legendre::sampled(9, &bounds, axis, &at));
        let (n, tolerance) = (f64::from(power), 1e-10 * bounds.max[axis].powi(power));
        let along = |k: usize| [0, 1, 2].map(|d| if d == axis { k } else { 0 });
        for (q, x) in at.iter().enumerate() {
            let by_modes: f64 = (0..9).map(|a| series.at(along(a)) * of_modes[9 * a + q]).sum();
            assert_near(stretch * slope.at(along(q)), n * x.powi(power - 1), tolerance);
            assert_near(by_modes, n * x.powi(power - 1), tolerance);
            assert_near(curvature.at(along(q)), n * (n - 1.0) * x.powi(power - 2), tolerance);
        }
    }
}
