//! Lists of curves in a config.

use super::{direction, placed_point, placed_points};
use crate::Result;
use crate::config::Placed;
use crate::config::geometry::{Arc, Curve, Spline};
use crate::geometry::nurbs::{Knots, NurbsCurve};
use crate::geometry::outline::{self, Stroke};
use crate::geometry::{Brep, Point, short};

/// The planar region that the curves enclose.
pub(super) fn region(list: &Placed<Vec<Placed<Curve>>>) -> Result<Brep> {
    outline::enclose(strokes(list, 2)?).map_err(|error| error.at(&list.place))
}

pub(super) fn strokes(list: &[Placed<Curve>], dimension: usize) -> Result<Vec<Stroke>> {
    let stroke = |(index, curve): (usize, &Placed<Curve>)| {
        let mut stroke = Stroke::new(format!("curve {}", index + 1), curve.name.clone());
        match (&curve.line, &curve.arc, &curve.spline) {
            (Some(line), None, None) => {
                line.require(line.len() >= 2, "a line needs at least two points")?;
                stroke.polyline(&placed_points(line, dimension)?, false);
            }
            (None, Some(arc), None) => add_arc(&mut stroke, arc, dimension)?,
            (None, None, Some(spline)) => stroke.sides.push(("spline", nurbs(spline, dimension)?.curves())),
            _ => return Err(curve.error("give exactly one of `line`, `arc` and `spline`")),
        }
        Ok(stroke)
    };
    list.iter().enumerate().map(stroke).collect()
}

fn add_arc(stroke: &mut Stroke, arc: &Placed<Arc>, dimension: usize) -> Result<()> {
    arc.require(arc.radius > 0.0, format_args!("the radius must be positive, not {}", short(arc.radius)))?;
    arc.require(outline::LENGTHS.contains(&arc.radius), "the radius is out of range")?;
    arc.require(dimension == 3 || arc.axis.is_none(), "an arc in the plane has no `axis`")?;
    let [from, to] = arc.degrees.unwrap_or([0.0, 360.0]);
    arc.require(from != to, "the two angles are equal; for a full circle, leave out `degrees`")?;
    arc.require((to - from).abs() <= 360.0 + 1e-9, "the angles are more than 360 degrees apart")?;
    let axis = arc.axis.as_ref().map_or(Ok(Point::z()), direction)?;
    // Angles start at the coordinate axis that follows the one nearest to the normal.
    let across = axis.cross(&Point::ith((axis.iamax() + 1) % 3, 1.0)).normalize() * arc.radius;
    stroke.arc_about(placed_point(&arc.center, dimension)?, [across.cross(&axis), across], [from, to]);
    Ok(())
}

fn nurbs(spline: &Placed<Spline>, dimension: usize) -> Result<NurbsCurve> {
    let (degree, knots) = with_defaults(spline.degree, spline.knots.as_ref(), spline.points.len());
    NurbsCurve::new(degree, knots, placed_points(&spline.points, dimension)?, spline.weights.clone())
        .map_err(|error| error.at(&spline.place))
}

/// The degree and the knots for `count` control points.
pub(super) fn with_defaults(degree: Option<usize>, knots: Option<&Vec<f64>>, count: usize) -> (usize, Vec<f64>) {
    let implied = knots.map_or(count, |knots| knots.len().saturating_sub(count));
    let degree = degree.unwrap_or(implied.max(2) - 1);
    (degree, knots.cloned().unwrap_or_else(|| Knots::clamped_uniform(degree, count)))
}
