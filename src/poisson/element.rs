//! The weak form on one part, from moments, by sum factorisation.

use super::boundary::Trace;
use super::coefficient::grid_point;
use super::strong::StrongSides;
use super::{Coefficient, Equation, Kind, Moments, Rules};
use crate::Result;
use crate::embed::{Part, Piece};
use crate::geometry::Bounds;
use crate::kernels::{Sampled, Table, Tensor, gradient_products, pair};
use crate::linear::dense::Cholesky;
use crate::quadrature::{Base, gauss, legendre};
use crate::spline::{MAX_DEGREE, Space};
use faer::Mat;
use smallvec::SmallVec;

/// Nitsche's form is coercive once the penalty exceeds the trace constant; this is the margin.
const PENALTY_MARGIN: f64 = 3.0;

/// The neighbours of a backed sliver control its gradient, and the damping controls the rest, so its
/// penalty need not grow as it thins. In units of one over the element's side.
const BACKED_PENALTY: f64 = 1e5;
const BACKED_DAMPING: f64 = 1e-2;

/// What a part adds to the system.
#[derive(Default)]
pub(super) struct Terms {
    /// In the layout of [`gradient_products`].
    pub matrix: Option<Tensor>,
    pub load: Option<Tensor>,
    /// For a cut piece: the integral of each function, and the moments of its volume.
    pub volume: Option<(Tensor, Moments)>,
    pub flows: Vec<Flow>,
    /// Something here fixes the level of u.
    pub anchored: bool,
    /// The penalty's energy of the Dirichlet data.
    pub boundary_energy: f64,
    /// The integral of the penalty times k.
    pub penalty_weight: f64,
    /// A boundary term is far stiffer than the element.
    pub penalized: bool,
}

/// What flows into a part under one condition: `constant - weights . u`. It is the weak form tested with 1.
pub(super) struct Flow {
    pub condition: usize,
    pub part: Part,
    pub constant: f64,
    pub weights: Option<Tensor>,
}

/// The weak form.
#[derive(Clone, Copy)]
pub(super) struct Form<'a> {
    pub space: &'a Space<'a>,
    pub equation: &'a Equation,
    pub rules: &'a Rules<'a>,
    pub strong: &'a StrongSides,
    /// A solution whose Nitsche terms go into the load, point by point, and not into the matrix.
    pub about: Option<&'a [f64]>,
}

impl Form<'_> {
    /// Whether a piece has a condition that adds to the matrix.
    pub fn has_boundary_matrix(&self, piece: &Piece) -> bool {
        let mut weak = piece.fragments().filter(|fragment| self.strong.side_of(self.equation, fragment).is_none());
        weak.any(|f| {
            self.equation.condition_of(f).is_some_and(|k| !matches!(self.equation.conditions[k].kind, Kind::Neumann))
        })
    }

    /// A part's terms. The source in a full element is left to the batches, and its matrix to the
    /// Kronecker products unless it is wanted `with_matrix`.
    pub fn terms(&self, part: Part, with_matrix: bool) -> Result<Terms> {
        let (embedding, equation, degree) = (self.space.embedding, self.equation, self.space.bases[0].degree);
        let (single, double) = (self.rules.shape(degree + 1), self.rules.shape(2 * degree + 1));
        let cut = embedding.cut_piece(part);
        let bounds = cut.map_or_else(|| embedding.bounds_of(part), |piece| self.rules.frame(piece));
        let mut traces = part.piece().map_or(Ok(Vec::new()), |k| self.traces(k, &bounds))?;
        let mut terms = Terms::default();
        if traces.is_empty() && !with_matrix {
            return Ok(terms);
        }
        let modes = self.space.modes(part, &bounds);
        let tested = |moments: &Tensor| moments.corner(single).transformed(modes.each_ref());
        let mut load = Tensor::zeros(single);
        if with_matrix {
            let [stiffness, mut mass] = match cut {
                Some(piece) => {
                    let requests =
                        [(&equation.conductivity, double), (&equation.reaction, double), (&equation.source, single)];
                    let (mut found, own) = self.rules.moments(piece, &requests, None, None)?;
                    load = found.remove(2);
                    let kept = [0, 1, 2].map(|d| own.values.shape[d].min(single[d] + 1));
                    terms.volume = Some((tested(&own.values), Moments { values: own.values.corner(kept), ..own }));
                    [found.remove(0), found.remove(0)]
                }
                None => [
                    self.on_full(&equation.conductivity, &bounds, true)?,
                    self.on_full(&equation.reaction, &bounds, false)?,
                ],
            };
            let volume = terms.volume.as_ref().map_or(embedding.grid.element_volume(), |(_, own)| own.values.data[0]);
            let measurable =
                equation.conductivity.constant.is_none() && volume > 1e-6 * embedding.grid.element_volume();
            let conductivity = if measurable { stiffness.data[0] / volume } else { equation.conductivity.scale };
            if (conductivity <= 0.0 || conductivity.is_nan()) && volume > 1e-3 * embedding.grid.element_volume() {
                return Err(equation.conductivity.wrong_sign("must be positive", conductivity, &bounds.center()));
            }
            terms.anchored = mass.data[0] > 0.0;
            let stiffness = legendre::weights(&stiffness);
            let strength =
                cut.filter(|_| equation.stabilized).map(|piece| self.stabilization(piece) * conductivity.abs());
            let damping = strength.map(|strength| mode_energies(&bounds, single, degree + 1).scaled(strength));

            if traces.iter().any(|trace| trace.nitsche.is_some()) {
                let mut penalty = self.penalty(&traces, &stiffness, damping.as_ref(), &bounds, conductivity.abs());
                if equation.stabilized && cut.is_some_and(|piece| piece.backed) {
                    penalty = penalty.min(BACKED_PENALTY / embedding.grid.spacing_range().0);
                }
                terms.penalty_weight = penalty * traces.iter().filter_map(Trace::dirichlet_area).sum::<f64>();
                terms.boundary_energy = traces.iter_mut().map(|trace| trace.penalize(penalty)).sum();
            }
            for boundary_mass in traces.iter().filter_map(|trace| trace.mass.as_ref()) {
                mass.add(1.0, boundary_mass);
                terms.anchored |= boundary_mass.data[0] > 0.0;
                terms.penalized |= boundary_mass.data[0] * embedding.grid.spacing_range().0.powi(2)
                    > conductivity * embedding.grid.element_volume();
            }
            let mass = mass.data.iter().any(|&moment| moment != 0.0).then(|| legendre::weights(&mass));
            let (functions, damped) =
                (self.space.sampled(part, &bounds, double), damping.as_ref().map(|weights| (&modes, weights)));
            terms.matrix = Some(gradient_products(&functions, &stiffness, mass.as_ref(), damped));
        }
        for trace in traces {
            load.add(1.0, &trace.load);
            if equation.conditions[trace.condition].metered {
                let weights = trace.mass.as_ref().map(tested);
                terms.flows.push(Flow { condition: trace.condition, part, constant: trace.load.data[0], weights });
            }
        }
        terms.load = Some(tested(&load));
        Ok(terms)
    }

    /// The terms of each weakly imposed condition on a piece.
    fn traces(&self, piece: usize, bounds: &Bounds) -> Result<Vec<Trace>> {
        let about = self.about.map(|u| self.space.series(Part::Piece(piece), bounds, u));
        let piece = &self.space.embedding.pieces[piece];
        let mut groups: Vec<(usize, Vec<&Base>)> = Vec::new();
        for fragment in piece.fragments().filter(|fragment| self.strong.side_of(self.equation, fragment).is_none()) {
            let Some(index) = self.equation.condition_of(fragment) else { continue };
            let condition = &self.equation.conditions[index];
            match groups.iter_mut().find(|group| group.0 == index) {
                Some(group) => group.1.extend(&fragment.bases),
                None if matches!(condition.kind, Kind::Neumann) && condition.data.is_zero() => {}
                None => groups.push((index, fragment.bases.iter().collect())),
            }
        }
        groups.iter().map(|(index, bases)| Trace::new(self, *index, bases, bounds, about.as_ref())).collect()
    }

    /// The moments of a coefficient over a full element, up to those of a product of two functions.
    fn on_full(&self, coefficient: &Coefficient, bounds: &Bounds, positive: bool) -> Result<Tensor> {
        let (degree, volume) = (self.space.bases[0].degree, self.space.embedding.grid.element_volume());
        let mut moments = Tensor::zeros(self.rules.shape(2 * degree + 1));
        if let Some(constant) = coefficient.constant {
            moments.data[0] = constant * volume;
            return Ok(moments);
        }
        // Gauss weights are positive, so the matrix stays definite however rough the coefficient is.
        let own = coefficient
            .degree_on(bounds, None, self.rules.tolerance)
            .map_or(16, |own| own.into_iter().fold(0, usize::max));
        let shape = self.rules.shape((2 * degree + 1).max(degree + own / 2 + 1));
        let (mut values, nodes) = (coefficient.on_box(bounds, shape, None), legendre::nodes(bounds, shape));
        coefficient.require_finite(&values.data, &nodes)?;
        if let Some(k) = values.data.iter().position(|&value| value < 0.0 || (positive && value == 0.0)) {
            let rule = if positive { "must be positive" } else { "must not be negative" };
            return Err(coefficient.wrong_sign(rule, values.data[k], &grid_point(&nodes, k)));
        }
        let [x, y, z] = shape.map(|n| &gauss::legendre(n).weights);
        let weights = Tensor::from_fn(shape, |[a, b, c]| x[a] * y[b] * z[c] * volume);
        values.data.iter_mut().zip(weights.data).for_each(|(value, weight)| *value *= weight);
        Ok(legendre::moments(&values).corner(moments.shape))
    }

    /// The weight of the modes beyond total degree p on a piece's box.
    ///
    /// It outweighs the error of the piece's moments, so the matrix is definite. A smooth solution
    /// has only O(h^(p+1)) in those modes, so the rates and the patch tests are untouched.
    fn stabilization(&self, piece: &Piece) -> f64 {
        if piece.backed {
            return BACKED_DAMPING;
        }
        let of_rule = (100.0 * self.rules.tolerance).clamp(1e-10, 1e-5);
        let filled = piece.bounds.size().iter().filter(|&&side| side > 0.0).product::<f64>()
            / self.space.embedding.grid.element_volume();
        of_rule.max((100.0 * piece.defect / filled).min(1e-2))
    }

    /// Nitsche's penalty, from the largest ratio of |grad v|² on the Dirichlet boundary to the piece's own form.
    fn penalty(
        &self,
        traces: &[Trace],
        stiffness: &Tensor,
        damping: Option<&Tensor>,
        bounds: &Bounds,
        conductivity: f64,
    ) -> f64 {
        let single = self.space.shape();
        let mut on_boundary = Tensor::zeros(stiffness.shape);
        let dirichlet = traces.iter().filter(|trace| trace.nitsche.is_some());
        dirichlet.filter_map(|trace| trace.mass.as_ref()).for_each(|mass| on_boundary.add(1.0, mass));
        let modes = [0, 1, 2].map(|d| sampled_modes(single[d], stiffness.shape[d], bounds.size()[d]));
        let mut inner = without_constant(&gradient_products(&modes, stiffness, None, None), single);
        // A trace of the box's own form stands in for what round-off hides.
        let floor = mode_energies(bounds, single, 1).scaled(1e-14 * conductivity);
        for k in 1..floor.data.len() {
            inner[(k - 1, k - 1)] += floor.data[k] + damping.map_or(0.0, |damping| damping.data[k]);
        }
        let outer = without_constant(&gradient_products(&modes, &legendre::weights(&on_boundary), None, None), single);
        let ratio = Cholesky::of(&inner, 1e-14).map_or(0.0, |factor| factor.largest_ratio(&outer));
        PENALTY_MARGIN * ratio.max(single[0].pow(2) as f64 / self.space.embedding.grid.spacing_range().1)
    }
}

/// The integral of |grad P|² over a box for each Legendre mode P of at least a total degree.
fn mode_energies(bounds: &Bounds, shape: [usize; 3], from_degree: usize) -> Tensor {
    let size = bounds.size().map(|side| if side > 0.0 { side } else { 1.0 });
    let along = |d: usize, a: usize| {
        let mass = size[d] / (2 * a + 1) as f64;
        (mass, (2 * a * (a + 1)) as f64 / size[d])
    };
    let [x, y, z] = [0, 1, 2].map(|d| (0..shape[d]).map(|a| along(d, a)).collect::<SmallVec<[_; MAX_DEGREE + 1]>>());
    let energy = |[a, b, c]: [usize; 3]| (x[a].1 * y[b].0 + x[a].0 * y[b].1) * z[c].0 + x[a].0 * y[b].0 * z[c].1;
    Tensor::from_fn(shape, |mode| if mode.iter().sum::<usize>() >= from_degree { energy(mode) } else { 0.0 })
}

/// Legendre polynomials on an interval of a length, at its Gauss points.
fn sampled_modes(count: usize, points: usize, length: f64) -> Sampled {
    let (transform, scale) = (legendre::transform(points), if length > 0.0 { 2.0 / length } else { 0.0 });
    let value = Table::new(count, points, |a, q| transform.moments.row(a)[q]);
    Sampled { value, slope: Table::new(count, points, |a, q| transform.slopes.row(a)[q] * scale) }
}

/// A matrix in the layout of [`Terms::matrix`] as an ordinary one, less its first row and column.
fn without_constant(matrix: &Tensor, shape: [usize; 3]) -> Mat<f64> {
    let [mx, my, mz] = shape;
    let functions: Vec<[usize; 3]> = (1..mx * my * mz).map(|k| [k % mx, k / mx % my, k / mx / my]).collect();
    Mat::from_fn(functions.len(), functions.len(), |row, column| {
        let ([i, j, k], [a, b, c]) = (functions[row], functions[column]);
        matrix.at([a * mx + i, pair(b, j), pair(c, k)])
    })
}
