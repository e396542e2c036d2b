//! A user's formula, and the degree of the polynomial that stands in for it on a box.

use super::cells::Discretization;
use crate::config::Datum;
use crate::embed::CellId;
use crate::expr::{Expr, Features, Inputs, Program, Var};
use crate::geometry::{Bounds, Point, place, short};
use crate::kernels::{Tensor, all_finite};
use crate::quadrature::legendre;
use crate::{Error, Result};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The numbers of Gauss points at which a formula is tried in turn. The last is for 2D only.
const LADDER: [usize; 3] = [8, 13, 24];
/// A polynomial of a higher degree is treated like any other function.
const MAX_POLYNOMIAL: usize = 24;
/// The degree that is assumed where no polynomial fits.
pub(super) const ROUGH_DEGREE: usize = 6;
/// A formula that is less steep than this over the whole grid has no narrow peak. Empirical.
const NARROW: f64 = 4.0;

/// The coefficients of all levels' functions.
pub(crate) type Spline = Arc<Vec<f64>>;

pub(crate) struct Coefficient {
    pub expr: Expr,
    pub place: String,
    program: Program,
    pub constant: Option<f64>,
    /// Its degrees, if it is a polynomial in the coordinates and the solution.
    pub(super) polynomial: Option<[usize; 3]>,
    /// Its size in the domain, against which errors are judged.
    pub scale: f64,
    /// A bound on its size, if it has features and there is one; else 0.
    pub(super) peak: f64,
    pub features: Features,
    /// Somewhere in the grid it switches, or has a narrow peak.
    pub has_features: bool,
    /// For boundary data: the degree that stands in for it on any element.
    pub boundary_degree: [usize; 3],
    /// The spline that stands for u, if it uses that.
    pub state: Option<Spline>,
    /// Whether it uses u, and each of its derivatives.
    uses_solution: [bool; 4],
    pub uses_normal: bool,
    dimension: usize,
    /// By body: whether it is meant to have a value there.
    bodies: Arc<[bool]>,
    /// Set once a rule has failed to resolve it.
    rough: AtomicBool,
}

/// Points spread over the domain, at which formulas are sized up. All ranks have the same, so that they treat
/// a cell alike.
pub(crate) struct Probing<'a> {
    discretization: &'a Discretization,
    /// By body: whether it is probed.
    bodies: Arc<[bool]>,
    /// The leaves on the boundary whose boxes stand for all, of those that this rank owns.
    sample: Vec<CellId>,
    at: [Vec<f64>; 3],
    state: Option<Spline>,
    /// The state and its gradient at the points.
    field: [Vec<f64>; 4],
}

impl<'a> Probing<'a> {
    /// In those bodies that are `wanted`. Formulas that use u take the `state` for it. Collective.
    pub fn new(discretization: &'a Discretization, state: Option<&Spline>, wanted: impl Fn(usize) -> bool) -> Self {
        const POINTS: usize = 1024;
        let ranks = discretization.ranks();
        let spread = |cells: Vec<CellId>| {
            let step = (ranks.total(cells.len()) / POINTS) | 1;
            cells.into_iter().step_by(step)
        };
        let (embedding, is_wanted) = (&discretization.embedding, |cell: &CellId| wanted(discretization.body(*cell)));
        let inside = spread(
            embedding.own_leaves().filter(|&cell| embedding.cell(cell).cut.is_none()).filter(is_wanted).collect(),
        );
        let touched: Vec<CellId> = spread(embedding.own_touched().filter(is_wanted).collect()).collect();
        let corners = touched.iter().flat_map(|&cell| {
            embedding.fragments(cell).flat_map(|fragment| fragment.corners()).take(2).map(move |&at| (cell, at))
        });
        let points: Vec<_> =
            inside.map(|cell| (cell, embedding.element_bounds(cell).center())).chain(corners).collect();
        let mut field: [Vec<f64>; 4] = Default::default();
        for (u, &(cell, at)) in state.iter().flat_map(|u| points.iter().map(move |point| (u, point))) {
            field.iter_mut().zip(discretization.evaluate(cell, u, &[at])).for_each(|(all, own)| all.extend(own));
        }
        let boxes = (8 + ranks.total(embedding.own_touched().count()) / 32).min(256);
        Self {
            discretization,
            bodies: (0..embedding.bodies).map(&wanted).collect(),
            sample: touched.iter().copied().step_by(ranks.total(touched.len()) / boxes + 1).collect(),
            at: [0, 1, 2].map(|d| ranks.joined(points.iter().map(|point| point.1[d]).collect())),
            state: state.cloned(),
            field: field.map(|own| ranks.joined(own)),
        }
    }

    pub fn in_volume(&self, datum: &Datum) -> Coefficient {
        let (expr, embedding) = (&datum.expr, &self.discretization.embedding);
        let dimension = embedding.dimension();
        let of_solution: Option<usize> = Var::SOLUTION.iter().map(|&var| expr.degree(var)).sum();
        let along = |d: usize| {
            if d < dimension {
                Some(expr.degree(Var::ALL[d])? + of_solution? * self.discretization.degree())
            } else {
                Some(0)
            }
        };
        let degrees = [0, 1, 2].map(|d| along(d).filter(|&degree| degree <= MAX_POLYNOMIAL));
        let features = Features::new(expr);
        let survey = features.survey(&embedding.grid().bounds);
        let has_features = !survey.switches.is_empty() || survey.steepness > NARROW;
        let peak = Some(survey.range.magnitude()).filter(|peak| has_features && peak.is_finite()).unwrap_or(0.0);
        drop(survey);
        let mut coefficient = Coefficient {
            peak,
            features,
            has_features,
            expr: expr.clone(),
            place: datum.place.clone(),
            program: Program::new(&[expr]),
            constant: expr.as_constant(),
            polynomial: degrees.iter().all(Option::is_some).then(|| degrees.map(|degree| degree.unwrap_or(0))),
            scale: 0.0,
            boundary_degree: [0; 3],
            state: self.state.clone().filter(|_| expr.uses_solution()),
            uses_solution: Var::SOLUTION.map(|var| expr.uses(var)),
            uses_normal: Var::NORMAL.iter().any(|&var| expr.uses(var)),
            dimension,
            bodies: self.bodies.clone(),
            rough: AtomicBool::new(false),
        };
        let mut sizes: Vec<f64> =
            self.values(&coefficient).into_iter().map(f64::abs).filter(|size| size.is_finite()).collect();
        // Not the very largest, which may sit on a singularity.
        let rank = sizes.len() * 19 / 20;
        coefficient.scale = if sizes.is_empty() { 0.0 } else { *sizes.select_nth_unstable_by(rank, f64::total_cmp).1 };
        // The points may all miss a peak, and its far tails need no resolving.
        coefficient.scale = coefficient.scale.max(1e-9 * peak);
        coefficient
    }

    /// Collective.
    pub fn on_boundary(&self, datum: &Datum) -> Coefficient {
        let mut coefficient = self.in_volume(datum);
        let (own, embedding) = (self.discretization, &self.discretization.embedding);
        let degree_on = |&cell: &CellId| {
            // Far outside its material, a spline means nothing.
            let bounds = if coefficient.state.is_some() { own.frame(cell) } else { embedding.element_bounds(cell) };
            coefficient.degree_on(&bounds, own.state_on(cell, &coefficient).as_ref(), own.rules.tolerance)
        };
        let highest = self.sample.iter().flat_map(|cell| degree_on(cell).unwrap_or([ROUGH_DEGREE; 3])).max();
        let highest = own.ranks().max(highest.unwrap_or(0) as f64) as usize;
        // The terms of a smooth function fall off, so its highest ones need not be integrated exactly.
        let effective = (2 * highest).div_ceil(3).max(2);
        coefficient.boundary_degree =
            coefficient.polynomial.unwrap_or([0, 1, 2].map(|d| if d < coefficient.dimension { effective } else { 0 }));
        coefficient
    }

    /// Fails if the coefficient is clearly negative at one of the points.
    pub fn require_not_negative(&self, coefficient: &Coefficient, rule: &str) -> Result<()> {
        let values = self.values(coefficient);
        let slack = 1e-6 * values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        match values.iter().position(|&value| value < -slack) {
            Some(k) => Err(coefficient.wrong_sign(rule, values[k], &Point::from_fn(|d, _| self.at[d][k]))),
            None => Ok(()),
        }
    }

    /// Fails if a symmetric matrix, given by its entries on and above the diagonal, is not positive definite at one
    /// of the points.
    pub fn require_definite(&self, entries: &[([usize; 2], Coefficient)], written: &str) -> Result<()> {
        let (values, dimension) = (
            entries.iter().map(|(_, entry)| self.values(entry)).collect::<Vec<_>>(),
            self.discretization.embedding.dimension(),
        );
        for k in 0..self.at[0].len() {
            let mut matrix = nalgebra::Matrix3::from_fn(|a, b| f64::from(u8::from(a == b && a >= dimension)));
            entries
                .iter()
                .zip(&values)
                .for_each(|(&([a, b], _), values)| (matrix[(a, b)], matrix[(b, a)]) = (values[k], values[k]));
            if matrix.iter().all(|entry| entry.is_finite()) && matrix.cholesky().is_none() {
                let at = place(&Point::from_fn(|d, _| self.at[d][k]), dimension);
                return Err(Error::input(format!("must be positive definite, but is not at {at}")).at(written));
            }
        }
        Ok(())
    }

    fn values(&self, coefficient: &Coefficient) -> Vec<f64> {
        let normals = coefficient.stand_in_normals(self.at[0].len());
        coefficient.at_points([&self.at[0], &self.at[1], &self.at[2]], &normals, &self.field)
    }
}

fn inputs<'v>(at: [&'v [f64]; 3], normals: &'v [Vec<f64>; 3], solution: &'v [Vec<f64>; 4]) -> Inputs<'v> {
    let ([nx, ny, nz], [u, ux, uy, uz]) = (normals, solution);
    [at[0], at[1], at[2], nx, ny, nz, u, ux, uy, uz]
}

impl Coefficient {
    pub fn is_zero(&self) -> bool {
        self.constant == Some(0.0)
    }

    pub(super) fn holds_in(&self, body: usize) -> bool {
        self.bodies[body]
    }

    /// Whether some rule has failed to resolve it: it jumps, or varies much within an element.
    pub fn is_rough(&self) -> bool {
        self.rough.load(Ordering::Relaxed)
    }

    pub(super) fn mark_rough(&self) {
        self.rough.store(true, Ordering::Relaxed);
    }

    /// Its values at some points, given u and its gradient there if it uses them.
    pub fn at(&self, points: &[Point], solution: &[Vec<f64>; 4]) -> Vec<f64> {
        let at = [0, 1, 2].map(|d| points.iter().map(|point| point[d]).collect::<Vec<f64>>());
        self.at_points(at.each_ref().map(Vec::as_slice), &Default::default(), solution)
    }

    pub(super) fn at_points(&self, at: [&[f64]; 3], normals: &[Vec<f64>; 3], solution: &[Vec<f64>; 4]) -> Vec<f64> {
        let mut values = vec![self.constant.unwrap_or(0.0); at[0].len()];
        if self.constant.is_none() {
            self.program.eval(&inputs(at, normals, solution), at[0].len(), &mut values);
        }
        values
    }

    pub(super) fn on_grid(&self, [x, y, z]: &[Vec<f64>; 3], solution: &[Vec<f64>; 4]) -> Tensor {
        let mut values = Tensor::zeros([x.len(), y.len(), z.len()]);
        let normals = self.stand_in_normals(values.data.len());
        self.program.eval_grid([x, y, z], &inputs([&[]; 3], &normals, solution), &mut values.data);
        values
    }

    /// Away from the boundary, any direction that favours no axis shows how a formula varies.
    fn stand_in_normals(&self, count: usize) -> [Vec<f64>; 3] {
        [0.48, 0.6, 0.64].map(|component| vec![component; if self.uses_normal { count } else { 0 }])
    }

    /// The values at a box's Gauss points, given the solution's series there.
    pub fn on_box(&self, bounds: &Bounds, shape: [usize; 3], solution: Option<&Tensor>) -> Tensor {
        let nodes = legendre::nodes(bounds, shape);
        let of_solution = |k: usize| {
            let series = solution.filter(|_| self.state.is_some() && self.uses_solution[k] && k <= self.dimension)?;
            let tables = [0, 1, 2].map(|d| &legendre::synthesis(series.shape[d], shape[d])[usize::from(k == d + 1)]);
            Some(series.transformed(tables).scaled(if k == 0 { 1.0 } else { 2.0 / bounds.size()[k - 1] }).data)
        };
        self.on_grid(&nodes, &[0, 1, 2, 3].map(|k| of_solution(k).unwrap_or_default()))
    }

    /// The degrees of a polynomial that matches it all over a box, if there is one.
    pub fn degree_on(&self, bounds: &Bounds, solution: Option<&Tensor>, tolerance: f64) -> Option<[usize; 3]> {
        if self.polynomial.is_some() {
            return self.polynomial;
        }
        for &n in &LADDER[..5 - self.dimension] {
            let values = self.on_box(bounds, [0, 1, 2].map(|d| if d < self.dimension { n } else { 1 }), solution);
            if !all_finite(&values.data) {
                return None;
            }
            let series = legendre::series(&values);
            // The noise of the coordinates shows in the values as a share of their variation.
            let noise = 8.0 * f64::EPSILON * (n as f64 + bounds.magnitude() / bounds.size().amax());
            let negligible = tolerance.max(noise)
                * series.data.iter().take(2 * n).fold(self.scale, |most, term| most.max(term.abs()));
            let mut degree = [0; 3];
            for (line, terms) in series.data.chunks_exact(n).enumerate() {
                if let Some(last) = terms.iter().rposition(|term| term.abs() > negligible) {
                    degree = [degree[0].max(last), degree[1].max(line % n), degree[2].max(line / n)];
                }
            }
            if degree.iter().all(|&degree| degree + 3 <= n) {
                return Some(degree);
            }
        }
        None
    }

    pub(super) fn undefined(&self, at: &Point) -> Error {
        Error::input(format!("has no finite value at {}", place(at, self.dimension))).at(&self.place)
    }

    pub fn wrong_sign(&self, rule: &str, value: f64, at: &Point) -> Error {
        Error::input(format!("{rule}, but is {} at {}", short(value), place(at, self.dimension))).at(&self.place)
    }

    /// Fails at the first value on a grid that is not finite.
    pub fn require_finite(&self, values: &[f64], nodes: &[Vec<f64>; 3]) -> Result<()> {
        if all_finite(values) {
            return Ok(());
        }
        Err(self.undefined(&grid_point(nodes, values.iter().position(|value| !value.is_finite()).unwrap_or(0))))
    }
}

/// The point of a tensor grid at an index, which may count on through several arrays of values.
pub(crate) fn grid_point([x, y, z]: &[Vec<f64>; 3], k: usize) -> Point {
    Point::new(x[k % x.len()], y[k / x.len() % y.len()], z[k / x.len() / y.len() % z.len()])
}

/// Gives each `undefined` value that of the nearest `defined` point, or 0 if there is none.
pub(crate) fn fill_from_nearest(
    values: &mut [f64],
    defined: &[usize],
    undefined: &[usize],
    at: impl Fn(usize) -> Point,
) {
    for &k in undefined {
        let distance = |other: usize| (at(other) - at(k)).norm_squared();
        let nearest = defined.iter().min_by(|&&a, &&b| distance(a).total_cmp(&distance(b)));
        values[k] = nearest.map_or(0.0, |&other| values[other]);
    }
}
