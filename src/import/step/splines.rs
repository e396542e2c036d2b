//! B-spline curves and surfaces in all the forms that STEP has for their knots.

use super::entity::{Entity, Field};
use super::space::{self, Placement};
use crate::Result;
use crate::geometry::nurbs::{Knots, NurbsCurve, NurbsSurface};
use rustc_hash::FxHashMap;
use std::sync::{Arc, Mutex, PoisonError};

type Cache<T> = Mutex<FxHashMap<u64, Arc<T>>>;

/// The splines read so far, since many edges or faces may lie on a large one.
#[derive(Default)]
pub(super) struct Splines {
    curves: Cache<NurbsCurve>,
    surfaces: Cache<NurbsSurface>,
}

fn cached<T>(cache: &Cache<T>, entity: &Entity, read: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
    let lock = || cache.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(known) = lock().get(&entity.source.entity) {
        return Ok(known.clone());
    }
    let spline = Arc::new(read()?);
    lock().insert(entity.source.entity, spline.clone());
    Ok(spline)
}

impl Splines {
    /// Also reads a polyline.
    pub fn curve(&self, entity: &Entity, placement: &Placement) -> Result<Arc<NurbsCurve>> {
        cached(&self.curves, entity, || {
            let (degree, list) = if entity.kind == "POLYLINE" { (1, 1) } else { (entity.at(1).count()?, 2) };
            let points = entity.at(list).each(|point| Ok(placement.apply(&space::point(point)?)))?;
            let weights = entity.part("RATIONAL_B_SPLINE_CURVE", 0).map(|at| entity.at(at).each(Field::number));
            let knots = knots(entity, degree, points.len(), [6, 7])?;
            NurbsCurve::new(degree, knots, points, weights.transpose()?).map_err(|error| error.at(entity.source))
        })
    }

    pub fn surface(&self, entity: &Entity, placement: &Placement) -> Result<Arc<NurbsSurface>> {
        cached(&self.surfaces, entity, || {
            let degree = [entity.at(1).count()?, entity.at(2).count()?];
            let points = entity.at(3).each(|row| row.each(|point| Ok(placement.apply(&space::point(point)?))))?;
            let weights = entity.part("RATIONAL_B_SPLINE_SURFACE", 0);
            let weights = weights.map(|at| entity.at(at).each(|row| row.each(Field::number))).transpose()?;
            let along_u = knots(entity, degree[0], points.len(), [8, 10])?;
            let along_v = knots(entity, degree[1], points.first().map_or(0, Vec::len), [9, 11])?;
            NurbsSurface::new(degree, [along_u, along_v], points, weights).map_err(|error| error.at(entity.source))
        })
    }
}

/// The knots for `count` points. `places` are those of the multiplicities and the values, if they are written out.
fn knots(entity: &Entity, degree: usize, count: usize, places: [usize; 2]) -> Result<Vec<f64>> {
    if degree == 0 || degree >= count {
        return Err(entity.error(format!("a spline of degree {degree} cannot have {count} points")));
    }
    let (all, spans) = (0..=count + degree, (count - degree) as f64);
    match entity.kind.split('_').next() {
        Some("UNIFORM") => Ok(all.map(|k| k as f64 - degree as f64).collect()),
        Some("QUASI" | "POLYLINE") => {
            Ok(Knots::clamped_uniform(degree, count).iter().map(|t| (t * spans).round()).collect())
        }
        Some("BEZIER") if (count - 1).is_multiple_of(degree) => {
            Ok(all.map(|k| (k.saturating_sub(1) / degree).min((count - 1) / degree) as f64).collect())
        }
        Some("BEZIER") => {
            Err(entity.error(format!("{count} points do not make whole Bézier pieces of degree {degree}")))
        }
        _ => {
            let (repeats, values) =
                (entity.at(places[0]).each(Field::count)?, entity.at(places[1]).each(Field::number)?);
            let (needed, given) = (count + degree + 1, repeats.iter().sum::<usize>());
            if repeats.len() != values.len() {
                return Err(entity.error(format!("{} knots have {} multiplicities", values.len(), repeats.len())));
            }
            if given != needed {
                return Err(entity.error(format!("{count} points of degree {degree} need {needed} knots, not {given}")));
            }
            Ok(values
                .into_iter()
                .zip(repeats)
                .flat_map(|(value, repeats)| std::iter::repeat_n(value, repeats))
                .collect())
        }
    }
}
