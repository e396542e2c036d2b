//! The quadrature points of the boundary, and formulas at them.

use super::cells::Discretization;
use super::coefficient::{Coefficient, fill_from_nearest};
use crate::Result;
use crate::embed::{CellId, ContactFacet};
use crate::geometry::Point;
use crate::kernels::all_finite;
use crate::quadrature::{Order, SurfacePoints, legendre};

pub(crate) fn product<'v>(a: &'v [f64], b: &'v [f64]) -> impl Iterator<Item = f64> + Clone + 'v {
    a.iter().zip(b).map(|(a, b)| a * b)
}

impl Discretization {
    /// For each partner that has any: a facet's points on the leading side, and the same moved across to the partner.
    pub fn on_contact(&self, facet: &ContactFacet, order: &Order) -> Vec<(CellId, [SurfacePoints; 2])> {
        let fragments: Vec<_> = self.embedding.fragments(facet.cell).collect();
        let mut groups: Vec<(CellId, [SurfacePoints; 2])> =
            facet.partners.iter().map(|&partner| (partner, Default::default())).collect();
        let boxes: Vec<_> = facet.partners.iter().map(|&partner| self.embedding.bounds(partner)).collect();
        order.sample(facet.fragments.iter().flat_map(|&index| &fragments[index].bases), |points| {
            let normals = points.normals();
            let moved = |d: usize| points.at[d].iter().zip(&normals[d]).map(|(x, n)| x + facet.width * n).collect();
            let across: [Vec<f64>; 3] = [0, 1, 2].map(moved);
            let mut chosen = vec![Vec::new(); groups.len()];
            for q in (0..points.len()).filter(|&q| points.weight[q] != 0.0) {
                let distance = |k: &usize| boxes[*k].distance(&Point::from_fn(|d, _| across[d][q]));
                chosen[(0..groups.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0)].push(q);
            }
            for ((_, sides), chosen) in groups.iter_mut().zip(chosen) {
                for (side, at) in sides.iter_mut().zip([&points.at, &across]) {
                    let columns = side.at.iter_mut().chain(&mut side.flux).chain([&mut side.weight]);
                    for (out, column) in columns.zip(at.iter().chain(&points.flux).chain([&points.weight])) {
                        out.extend(chosen.iter().map(|&q| column[q]));
                    }
                }
            }
        });
        groups.retain(|group| group.1[0].len() > 0);
        groups
    }

    /// Round-off puts some points a hair outside the domain, and folded patches reach beyond their
    /// face, so a point without a finite value is tried further in before it counts as undefined.
    pub fn on_surface(&self, cell: CellId, formula: &Coefficient, points: &SurfacePoints) -> Result<Vec<f64>> {
        let normals = if formula.uses_normal { points.normals() } else { Default::default() };
        let mut field = Default::default();
        if let Some(series) = self.state_on(cell, formula) {
            legendre::evaluate(&series, &self.frame(cell), points.coordinates(), &mut field);
        }
        let mut values = formula.at_points(points.coordinates(), &normals, &field);
        if formula.constant.is_some() || all_finite(&values) {
            return Ok(values);
        }
        let (normals, step) = (points.normals(), 4.0 * self.embedding.precision.weld);
        let [x, y, z] =
            [0, 1, 2].map(|d| points.at[d].iter().zip(&normals[d]).map(|(x, n)| x - step * n).collect::<Vec<f64>>());
        let inner = formula.at_points([&x, &y, &z], &normals, &field);
        values.iter_mut().zip(inner).filter(|(value, _)| !value.is_finite()).for_each(|(value, inner)| *value = inner);

        let at = |q: usize| Point::new(x[q], y[q], z[q]);
        let (defined, undefined): (Vec<usize>, Vec<usize>) = (0..values.len()).partition(|&q| values[q].is_finite());
        let depth = 1e-4 * self.embedding.grid().spacing_range().0 + step;
        let on_the_face = |&&q: &&usize| {
            let below = at(q) - Point::from_fn(|d, _| normals[d][q]) * depth;
            points.weight[q] > 0.0 && self.embedding.surrounds(&below, 0.3 * depth, |body| formula.holds_in(body))
        };
        if let Some(&q) = undefined.iter().step_by(undefined.len() / 4 + 1).find(on_the_face) {
            return Err(formula.undefined(&Point::from_fn(|d, _| points.at[d][q])));
        }
        fill_from_nearest(&mut values, &defined, &undefined, at);
        Ok(values)
    }
}
