//! The misfit of the conditions on a leaf's boundary and contacts.
//!
//! Each side answers an error in its flux as a resistance s would, beside the resistance of the film or the contact.
//! Nitsche's penalty acts as one more film, whose energy is part of the error. So one formula serves everything from
//! a given value to a given flux.

use super::interior::LOOSE;
use super::leaf::{Estimator, Field, Leaf, Sums};
use super::scales::Scales;
use crate::Result;
use crate::embed::{CellId, Fragment};
use crate::kernels::Tensor;
use crate::poisson::{Applied, Condition, Conormal, Kind};
use crate::quadrature::moments::Reducer;
use crate::quadrature::{Order, SurfacePoints};

/// Some points as one leaf sees them.
struct Side<'p> {
    cell: CellId,
    points: &'p SurfacePoints,
    k: Conormal,
}

/// What is wrong at a point.
struct Misfit {
    /// The error in the inflow.
    flux: f64,
    /// The energy of the error.
    square: f64,
    /// What the condition itself holds.
    energy: f64,
}

impl Misfit {
    /// An error in the inflow that meets a resistance.
    fn new(flux: f64, resistance: f64) -> Self {
        Self { flux, square: resistance * flux * flux, energy: 0.0 }
    }
}

impl Estimator<'_> {
    /// One over a leaf's penalty: a length. It is 0 if the leaf has none.
    fn slack(&self, cell: CellId) -> f64 {
        self.discretization.embedding.cell(cell).cut.map_or(0.0, |cut| self.penalties[cut as usize].recip())
    }

    fn order(&self, cell: CellId, data: [usize; 3]) -> Order {
        let (own, bounds) = (self.discretization.space.shape(), self.discretization.frame(cell));
        let degree = [0, 1, 2].map(|d| 2 * data[d].clamp(own[d] - 1, own[d]));
        Order::Adapted { bounds, degree, tolerance: LOOSE, most: own[0] + 1 }
    }

    fn side<'p>(&self, cell: CellId, points: &'p SurfacePoints) -> Result<Side<'p>> {
        let conductivity = &self.equation.material(self.discretization.body(cell)).conductivity;
        Ok(Side { cell, points, k: conductivity.conormal(self.discretization, cell, points)? })
    }

    /// A field's values, and its flux along the points' normals, given its series on that side.
    fn trace(&self, field: &Field, series: &Tensor, Side { cell, points, k }: &Side) -> Result<(Vec<f64>, Vec<f64>)> {
        let (values, mut flux) = k.trace_of(series, &self.discretization.frame(*cell), points);
        for (axis, given) in field.given_flux() {
            let (given, normals) = (self.discretization.on_surface(*cell, given, points)?, points.normals());
            (0..flux.len()).for_each(|q| flux[q] -= given[q] * normals[axis][q]);
        }
        Ok((values, flux))
    }

    pub(super) fn add_boundary(&self, leaf: &mut Leaf) -> Result<()> {
        let mut groups: Vec<(Applied, Vec<&Fragment>)> = Vec::new();
        for fragment in self.discretization.embedding.fragments(leaf.cell).filter(|fragment| !fragment.origin.skirt) {
            let applied = self.equation.applied[fragment.origin.surface];
            match groups.iter_mut().find(|group| group.0 == applied) {
                Some(group) => group.1.push(fragment),
                None if matches!(applied, Applied::Contact { .. }) => {}
                None => groups.push((applied, vec![fragment])),
            }
        }
        for (_, fragments) in groups {
            let (cell, condition) = (leaf.cell, self.equation.condition_of(fragments[0]));
            let sharpness = fragments.iter().map(|own| own.area().abs() / self.feature_sizes[own.origin.surface]);
            let feature = fragments.iter().map(|own| own.area().abs()).sum::<f64>() / sharpness.sum::<f64>();
            let (formulas, mut outcome) =
                ([condition.and_then(Condition::film), condition.map(|own| &own.data)], Ok(()));
            let bases = fragments.iter().flat_map(|fragment| fragment.bases.iter());
            self.discretization.sample_surface(
                cell,
                bases,
                formulas,
                |[_, data]| self.order(cell, data),
                |points| {
                    outcome = outcome.clone().and_then(|()| self.add_condition(leaf, condition, feature, points));
                },
            );
            outcome?;
        }
        Ok(())
    }

    /// `feature` is the size of the faces.
    fn add_condition(
        &self,
        leaf: &mut Leaf,
        condition: Option<&Condition>,
        feature: f64,
        points: &SurfacePoints,
    ) -> Result<()> {
        let (side, count) = (self.side(leaf.cell, points)?, points.len());
        let on_surface = |formula| self.discretization.on_surface(leaf.cell, formula, points);
        let holding = condition.filter(|own| !matches!(own.kind, Kind::Neumann));
        // The film's resistance. It is infinite for a given flux.
        let film: Vec<f64> = match holding.map(Condition::film) {
            Some(Some(h)) => on_surface(h)?.into_iter().map(|h| h.max(0.0).recip()).collect(),
            Some(None) => vec![0.0; count],
            None => vec![f64::INFINITY; count],
        };
        // The resistance that the method has in the film's place. On a small face a wrong value costs more than that.
        let (own, slack): (Vec<f64>, _) =
            (side.k.across.iter().map(|&k| leaf.scales.resistance(k)).collect(), self.slack(leaf.cell));
        let acting = |q: usize| match slack.min(feature) / side.k.across[q].abs() {
            _ if slack == 0.0 && film[q] == 0.0 => own[q],
            least => film[q].max(least),
        };
        let acting: Vec<f64> = (0..count).map(acting).collect();
        leaf.conductance += (0..count).map(|q| points.weight[q] / acting[q]).sum::<f64>().abs();
        // The ambient value of a linearized condition means nothing by itself.
        let has_energy = holding.is_some_and(|own| own.data.state.is_none());
        let mut reducer = placed(&leaf.scales, points);
        for ((field, series), sums) in self.fields.iter().zip(&leaf.series).zip(&mut leaf.sums) {
            let (u, flux) = self.trace(field, series, &side)?;
            let g = match condition {
                Some(own) if field.sources.is_none() && !matches!(own.kind, Kind::Equipotential(_)) => {
                    on_surface(&own.data)?
                }
                _ => vec![holding.map_or(0.0, |own| field.values[own.flow]); count],
            };
            sums.add(points, &mut reducer, |q| {
                if film[q].is_infinite() {
                    return Misfit::new(if holding.is_some() { 0.0 } else { g[q] } - flux[q], own[q]);
                }
                let misfit = (g[q] - u[q] - film[q] * flux[q]) / acting[q];
                let energy = if has_energy { film[q] * (flux[q] + misfit).powi(2) } else { 0.0 };
                Misfit { energy, ..Misfit::new(misfit, own[q] * acting[q] / (own[q] + acting[q])) }
            });
        }
        Ok(())
    }

    pub(super) fn add_contacts(&self, leaf: &mut Leaf) -> Result<()> {
        let discretization = self.discretization;
        for facet in self.contacts.get(&leaf.cell).into_iter().flatten().map(|&index| &discretization.contacts[index]) {
            let Applied::Contact { index, outward } = self.equation.applied[facet.surface] else { continue };
            let (contact, mine) = (&self.equation.contacts[index], usize::from(facet.cell != leaf.cell));
            let pairs = discretization.on_contact(facet, &self.order(facet.cell, [0; 3]));
            for (partner, points) in pairs.iter().filter(|pair| mine == 0 || pair.0 == leaf.cell) {
                let sides = [self.side(facet.cell, &points[0])?, self.side(*partner, &points[1])?];
                let resistance = discretization.on_surface(facet.cell, &contact.resistance, &points[0])?;
                let (other, points) = (self.scales(sides[1 - mine].cell), &points[mine]);
                let [s1, s2] = [0, 1].map(|side| {
                    let scales = if side == mine { &leaf.scales } else { &other };
                    sides[side].k.across.iter().map(|&k| scales.resistance(k)).collect::<Vec<f64>>()
                });
                let slacks = sides.each_ref().map(|side| self.slack(side.cell));
                let series = |q: usize| s1[q] + s2[q] + resistance[q].max(0.0);
                leaf.conductance += (0..points.len()).map(|q| points.weight[q] / series(q)).sum::<f64>().abs();
                let mut reducer = placed(&leaf.scales, points);
                let across = self.series(sides[1 - mine].cell);
                for (k, (field, sums)) in self.fields.iter().zip(&mut leaf.sums).enumerate() {
                    let trace = |side: usize| {
                        self.trace(field, if side == mine { &leaf.series[k] } else { &across[k] }, &sides[side])
                    };
                    let [(u1, flux1), (u2, flux2)] = [trace(0)?, trace(1)?];
                    let jump =
                        field.sources.map_or(0.0, |_| field.values[contact.flow]) * if outward { -1.0 } else { 1.0 };
                    sums.add(points, &mut reducer, |q| {
                        let (both, mean) = (s1[q] + s2[q], (s1[q] * flux1[q] + s2[q] * flux2[q]) / (s1[q] + s2[q]));
                        let apart = u2[q] - u1[q] + jump - resistance[q] * mean;
                        let mended = mean + apart / series(q);
                        let own = if mine == 0 {
                            Misfit::new(mended - flux1[q], s1[q])
                        } else {
                            Misfit::new(flux2[q] - mended, s2[q])
                        };
                        // Each side takes half of what lies in the contact.
                        let acting =
                            resistance[q].max(slacks[0] / sides[0].k.across[q] + slacks[1] / sides[1].k.across[q]);
                        let within = 0.5 * (apart * both / series(q)).powi(2) / acting;
                        Misfit { square: own.square + within, energy: 0.5 * resistance[q] * mended * mended, ..own }
                    });
                }
            }
        }
        Ok(())
    }
}

/// Ready for the moments of a thin leaf.
fn placed(scales: &Scales, points: &SurfacePoints) -> Reducer {
    let mut reducer = Reducer::default();
    scales.thin.iter().for_each(|thin| reducer.place(&thin.element, thin.shape, points.coordinates()));
    reducer
}

impl Sums {
    fn add(&mut self, points: &SurfacePoints, reducer: &mut Reducer, misfit: impl Fn(usize) -> Misfit) {
        let (mut square, mut held, mut weighted) = (0.0, 0.0, Vec::with_capacity(points.len()));
        for (q, &weight) in points.weight.iter().enumerate() {
            let own = if weight == 0.0 { Misfit::new(0.0, 0.0) } else { misfit(q) };
            square += weight * own.square;
            held += weight * own.energy;
            weighted.push(weight * own.flux);
        }
        // Folded patches have negative weights.
        self.square += f64::abs(square);
        self.energy += held;
        self.net.iter_mut().for_each(|net| reducer.add(net, weighted.iter().copied()));
    }
}
