//! Finds where two different given values of u meet. The energy is infinite there, and so are both flows.

use crate::discretization::Discretization;
use crate::expr::Interval;
use crate::geometry::weld::{Linkage, weld};
use crate::geometry::{Patch, Point, Uv};
use crate::poisson::{Condition, Equation, Kind};

/// Values that differ by less than this share of their range count as equal.
const SAME: f64 = 1e-3;

pub(crate) struct Junction<'a> {
    pub conditions: [&'a Condition; 2],
    pub at: Point,
}

fn is_given(condition: &&Condition) -> bool {
    matches!(condition.kind, Kind::Dirichlet) && !condition.data.uses_normal
}

/// One for each pair of conditions that has any, and for each condition that jumps by itself. `range` is that of u.
/// A rank finds those in its window.
pub(crate) fn junctions<'a>(
    discretization: &Discretization,
    equation: &'a Equation,
    range: [f64; 2],
) -> Vec<Junction<'a>> {
    let least = SAME * (range[1] - range[0]) + 1e-12 * Interval::new(range[0], range[1]).magnitude();
    let switching = equation.conditions.iter().filter(is_given).filter(|own| own.data.has_features);
    let within = switching
        .filter_map(|own| Some(Junction { conditions: [own; 2], at: jump(discretization, equation, own, least)? }));
    within.chain(between(discretization, equation, least)).collect()
}

/// A place where a condition's formula jumps by more than `least`, found by halving lines across its patches.
fn jump(discretization: &Discretization, equation: &Equation, condition: &Condition, least: f64) -> Option<Point> {
    let (embedding, data) = (&discretization.embedding, &condition.data);
    let fragments = embedding.touched.iter().flat_map(|&cell| embedding.fragments(cell));
    let own = fragments
        .filter(|own| !own.origin.skirt && equation.condition_of(own).is_some_and(|own| std::ptr::eq(own, condition)));
    let may_jump = |patch: &&Patch| {
        !data.features.survey(&patch.hull().padded(1e-3 * patch.hull().size().amax())).switches.is_empty()
    };
    own.flat_map(|fragment| fragment.bases.iter().map(|base| &base.patch)).filter(may_jump).find_map(|patch| {
        // The lines overshoot a little, since the jump may lie on a grid plane.
        let lines =
            (0..2).filter(|&d| patch.degree[d] > 0).flat_map(|d| (0..4).map(move |quarter| (d, f64::from(quarter))));
        lines.into_iter().find_map(|(along, quarter)| {
            let at = |t: f64| patch.at(Uv::from_fn(|d, _| if d == along { t } else { 0.5 }));
            let mut ends = [quarter / 4.0 - 1e-4, (quarter + 1.0) / 4.0 + 1e-4].map(|t| (t, data.expr.at(&at(t))));
            for _ in 0..30 {
                let middle = ends[0].0.midpoint(ends[1].0);
                let value = data.expr.at(&at(middle));
                ends[usize::from((value - ends[0].1).abs() > (value - ends[1].1).abs())] = (middle, value);
            }
            ((ends[0].1 - ends[1].1).abs() > least).then(|| at(ends[0].0))
        })
    })
}

fn between<'a>(discretization: &Discretization, equation: &'a Equation, least: f64) -> Vec<Junction<'a>> {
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
