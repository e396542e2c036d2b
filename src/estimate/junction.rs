//! Finds where two different given values of u meet. The energy is infinite there, and so are both flows.

use crate::discretization::Discretization;
use crate::geometry::Point;
use crate::geometry::weld::{Linkage, weld};
use crate::poisson::{Condition, Equation, Kind};

/// Values that differ by less than this share of their range count as equal.
const SAME: f64 = 1e-3;

pub(crate) struct Junction<'a> {
    pub conditions: [&'a Condition; 2],
    pub at: Point,
}

/// One for each pair of conditions that has any.
pub(crate) fn junctions<'a>(discretization: &Discretization, equation: &'a Equation) -> Vec<Junction<'a>> {
    let is_given = |own: &&Condition| matches!(own.kind, Kind::Dirichlet) && !own.data.uses_normal;
    let mut given = equation.conditions.iter().filter(is_given);
    if given
        .next()
        .is_none_or(|first| given.all(|other| other.flow == first.flow || other.data.expr == first.data.expr))
    {
        return Vec::new();
    }
    let (embedding, mut corners, mut points) = (&discretization.embedding, Vec::new(), Vec::new());
    for &cell in &embedding.touched {
        for fragment in embedding.fragments(cell).filter(|fragment| !fragment.origin.skirt) {
            let Some(condition) = equation.condition_of(fragment).filter(is_given) else { continue };
            points.extend(fragment.corners());
            corners.extend(
                fragment.corners().iter().map(|at| (condition, discretization.body(cell), condition.data.expr.at(at))),
            );
        }
    }
    let (min, max) = crate::geometry::bernstein::range(corners.iter().map(|corner| corner.2).filter(|g| g.is_finite()));
    let least = SAME * (max - min) + 1e-12 * min.abs().max(max.abs());
    let mut found: Vec<Junction> = Vec::new();
    for (own, first) in weld(&points, embedding.precision.weld, Linkage::Single).into_iter().enumerate() {
        let ((a, body, value), (b, other_body, other_value)) = (corners[first], corners[own]);
        let is_known = |known: &Junction| known.conditions.iter().all(|own| own.flow == a.flow || own.flow == b.flow);
        if a.flow != b.flow && body == other_body && (value - other_value).abs() > least && !found.iter().any(is_known)
        {
            found.push(Junction { conditions: if a.flow < b.flow { [a, b] } else { [b, a] }, at: points[own] });
        }
    }
    found
}
