//! The moments of boundary terms on a piece.

use super::element::Form;
use super::{Boundary, Coefficient, Kind, Rules};
use crate::Result;
use crate::geometry::{Bounds, Point};
use crate::kernels::{Tensor, all_finite};
use crate::quadrature::moments::{self, Reducer};
use crate::quadrature::{Base, SurfacePoints, legendre};

/// One condition's terms: `mass` is tested with u v, and `load` with v.
pub(super) struct Trace {
    pub condition: usize,
    pub mass: Option<Tensor>,
    pub load: Tensor,
    /// For Nitsche's method, until the penalty is known; `mass` and `load` are then still to be multiplied by it.
    pub nitsche: Option<Consistency>,
}

/// The terms of Nitsche's method that hold a normal derivative.
pub(super) struct Consistency {
    /// Of k d(u v)/dn.
    pub mass: Tensor,
    /// Of k g dv/dn.
    pub load: Tensor,
    /// The integral of k g².
    pub energy: f64,
    /// The solution is in the load already, so the matrix gets nothing.
    pub explicit: bool,
}

impl Trace {
    /// Integrates a condition over bases, for the functions on a box. `about` is the series of [`Form::about`].
    pub fn new(
        form: &Form,
        condition: usize,
        bases: &[&Base],
        bounds: &Bounds,
        about: Option<&Tensor>,
    ) -> Result<Self> {
        let (equation, rules, degree) = (form.equation, form.rules, form.space.bases[0].degree);
        let Boundary { kind, data, .. } = &equation.conditions[condition];
        let (single, double) = (rules.shape(degree + 1), rules.shape(2 * degree + 1));
        let factor = match kind {
            Kind::Dirichlet => Some(&equation.conductivity),
            Kind::Robin(coefficient) => Some(&**coefficient),
            Kind::Neumann => None,
        };
        let is_dirichlet = matches!(kind, Kind::Dirichlet);
        let needed = [0, 1, 2].map(|d| {
            let of_factor = factor.map_or(0, |factor| factor.boundary_degree[d]);
            let of_load = single[d] - 1 + data.boundary_degree[d] + if is_dirichlet { of_factor } else { 0 };
            of_load.max(factor.map_or(0, |_| double[d] - 1 + of_factor))
        });
        let axes = if is_dirichlet { rules.embedding.grid.dimension } else { 0 };
        let (mut mass, mut load) = (factor.map(|_| Tensor::zeros(double)), Tensor::zeros(single));
        let mut by_axis = vec![(Tensor::zeros(if is_dirichlet { double } else { [0; 3] }), load.clone()); axes];
        let about = about.filter(|_| is_dirichlet);
        let mut field = Default::default();
        let mut slope = Tensor::zeros(single);
        let (mut reducer, mut energy, mut outcome) = (Reducer::default(), 0.0, Ok(()));
        let mut add = |points: &SurfacePoints| -> Result<()> {
            reducer.place(bounds, if factor.is_some() { double } else { single }, points.coordinates());
            let mut g = values(data, points, rules)?;
            if let (Some(factor), Some(mass)) = (factor, &mut mass) {
                let k = values(factor, points, rules)?;
                if let Some(q) =
                    (0..k.len()).find(|&q| !is_dirichlet && k[q] < -1e-9 * factor.scale && points.weight[q] > 0.0)
                {
                    return Err(factor.wrong_sign(
                        "must not be negative",
                        k[q],
                        &Point::from_fn(|d, _| points.at[d][q]),
                    ));
                }
                reducer.add(mass, product(&k, &points.weight));
                if let Some(series) = about {
                    legendre::evaluate(series, bounds, points.coordinates(), &mut field);
                    g.iter_mut().zip(&field[0]).for_each(|(g, u)| *g -= u);
                    reducer.add(
                        &mut slope,
                        (0..k.len()).map(|q| k[q] * (0..3).map(|d| field[1 + d][q] * points.flux[d][q]).sum::<f64>()),
                    );
                }
                if is_dirichlet {
                    energy += product(&k, &points.weight).zip(&g).map(|(w, g)| w * g * g).sum::<f64>();
                    g.iter_mut().zip(&k).for_each(|(g, k)| *g *= k);
                }
                for ((mass, load), flux) in by_axis.iter_mut().zip(&points.flux) {
                    reducer.add(mass, product(&k, flux));
                    if !data.is_zero() || about.is_some() {
                        reducer.add(load, product(&g, flux));
                    }
                }
            }
            reducer.add(&mut load, product(&g, &points.weight));
            Ok(())
        };
        rules
            .order(bounds, needed)
            .sample(bases.iter().copied(), |points| outcome = outcome.clone().and_then(|()| add(points)));
        outcome?;
        let nitsche = is_dirichlet.then(|| {
            let mut terms = Consistency {
                mass: Tensor::zeros(double),
                load: slope.scaled(-1.0),
                energy,
                explicit: about.is_some(),
            };
            for (axis, (mass, load)) in by_axis.iter().enumerate() {
                terms.mass.add(1.0, &moments::of_derivatives(mass, axis, bounds));
                terms.load.add(1.0, &moments::of_derivatives(load, axis, bounds));
            }
            terms
        });
        Ok(Self { condition, mass, load, nitsche })
    }

    /// The integral of k, if this is Nitsche's.
    pub fn dirichlet_area(&self) -> Option<f64> {
        self.nitsche.as_ref().and(self.mass.as_ref()).map(|mass| mass.data[0])
    }

    /// Completes Nitsche's terms, `penalty k (u - g) v - k v du/dn - k (u - g) dv/dn`.
    /// Returns the penalty's energy of the data.
    pub fn penalize(&mut self, penalty: f64) -> f64 {
        let Some(terms) = self.nitsche.take() else { return 0.0 };
        for (own, consistency) in self.mass.iter_mut().zip([&terms.mass]).chain([(&mut self.load, &terms.load)]) {
            own.data.iter_mut().zip(&consistency.data).for_each(|(own, term)| *own = penalty * *own - term);
        }
        if terms.explicit {
            self.mass = None;
        }
        penalty * terms.energy
    }
}

pub(super) fn product<'v>(a: &'v [f64], b: &'v [f64]) -> impl Iterator<Item = f64> + 'v {
    a.iter().zip(b).map(|(a, b)| a * b)
}

/// A formula at points of the boundary.
///
/// Round-off puts some points a hair outside the domain, and folded patches reach beyond their
/// face, so a point without a finite value is tried further in before it counts as undefined.
pub(super) fn values(formula: &Coefficient, points: &SurfacePoints, rules: &Rules) -> Result<Vec<f64>> {
    let normals = if formula.uses_normal { points.normals() } else { Default::default() };
    let mut values = formula.at_points(points.coordinates(), &normals, &Default::default());
    if all_finite(&values) {
        return Ok(values);
    }
    let (normals, step) = (points.normals(), 4.0 * rules.embedding.precision.weld);
    let [x, y, z] =
        [0, 1, 2].map(|d| points.at[d].iter().zip(&normals[d]).map(|(x, n)| x - step * n).collect::<Vec<f64>>());
    let inner = formula.at_points([&x, &y, &z], &normals, &Default::default());
    values.iter_mut().zip(inner).filter(|(value, _)| !value.is_finite()).for_each(|(value, inner)| *value = inner);

    let at = |q: usize| Point::new(x[q], y[q], z[q]);
    let (defined, undefined): (Vec<usize>, Vec<usize>) = (0..values.len()).partition(|&q| values[q].is_finite());
    let depth = 1e-4 * rules.embedding.grid.spacing_range().0 + step;
    let on_the_face = |&&q: &&usize| {
        let below = at(q) - Point::from_fn(|d, _| normals[d][q]) * depth;
        points.weight[q] > 0.0 && rules.embedding.surrounds(&below, 0.3 * depth)
    };
    if let Some(&q) = undefined.iter().step_by(undefined.len() / 4 + 1).find(on_the_face) {
        return Err(formula.undefined(&Point::from_fn(|d, _| points.at[d][q])));
    }
    super::rules::fill_from_nearest(&mut values, &defined, &undefined, at);
    Ok(values)
}
