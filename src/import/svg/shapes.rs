//! The basic shapes of SVG.

use super::attributes::{length, pair, unreadable};
use super::path;
use crate::geometry::outline::Stroke;
use crate::geometry::{Point, Uv};
use crate::{Error, Result};
use roxmltree::Node;
use svgtypes::{NumberListParser, PathParser};

pub(super) const TAGS: [&str; 7] = ["path", "rect", "circle", "ellipse", "line", "polyline", "polygon"];

/// About how many curves a shape has.
pub(super) fn cost(node: Node) -> usize {
    match (node.attribute("d"), node.attribute("points")) {
        (Some(data), _) => PathParser::from(data).map_while(|segment| segment.ok()).count(),
        (_, Some(list)) => NumberListParser::from(list).map_while(|number| number.ok()).count() / 2,
        _ if node.tag_name().name() == "line" => 1,
        _ => 4,
    }
}

/// The strokes of a shape in its own coordinates, each a copy of `blank` with sides added; none if its size is 0.
pub(super) fn strokes(node: Node, viewport: Uv, blank: &Stroke) -> Result<Vec<Stroke>> {
    let point = |names| pair(node, names, viewport).map(|point| point.push(0.0));
    let mut stroke = blank.clone();
    match node.tag_name().name() {
        "path" => return path::strokes(node.attribute("d").unwrap_or_default(), blank),
        "line" => stroke.line(point(["x1", "y1"])?, point(["x2", "y2"])?),
        tag @ ("polyline" | "polygon") => stroke.polyline(&corners(node)?, tag == "polygon"),
        "rect" => {
            let size = pair(node, ["width", "height"], viewport)?;
            if is_empty("`width` and `height`", size)? {
                return Ok(Vec::new());
            }
            rectangle(&mut stroke, point(["x", "y"])?, size, radii(node, viewport)?.inf(&(size / 2.0)));
        }
        tag => {
            let radii = if tag == "circle" {
                Uv::repeat(length(node, "r", viewport.norm() / 2.0_f64.sqrt())?.unwrap_or(0.0))
            } else {
                radii(node, viewport)?
            };
            if is_empty("radii", radii)? {
                return Ok(Vec::new());
            }
            stroke.arc_about(point(["cx", "cy"])?, [Point::x() * radii.x, Point::y() * radii.y], [0.0, 360.0]);
        }
    }
    Ok(vec![stroke])
}

fn is_empty(what: &str, lengths: Uv) -> Result<bool> {
    if lengths.min() >= 0.0 {
        Ok(lengths.min() == 0.0)
    } else {
        Err(Error::input(format!("{what} cannot be negative")))
    }
}

/// `rx` and `ry`, of which one stands for both.
fn radii(node: Node, viewport: Uv) -> Result<Uv> {
    let (x, y) = (length(node, "rx", viewport.x)?, length(node, "ry", viewport.y)?);
    Ok(Uv::new(x.or(y).unwrap_or(0.0), y.or(x).unwrap_or(0.0)))
}

fn corners(node: Node) -> Result<Vec<Point>> {
    let list = node.attribute("points").unwrap_or_default().trim();
    let numbers: Option<Vec<f64>> = NumberListParser::from(list).map(|number| number.ok()).collect();
    let numbers = numbers.filter(|numbers| numbers.len() % 2 == 0).ok_or_else(|| unreadable("points", list))?;
    Ok(numbers.chunks_exact(2).map(|pair| Point::new(pair[0], pair[1], 0.0)).collect())
}

fn rectangle(stroke: &mut Stroke, low: Point, size: Uv, radii: Uv) {
    let corners =
        [(0.0, 0.0), (size.x, 0.0), (size.x, size.y), (0.0, size.y)].map(|(x, y)| low + Point::new(x, y, 0.0));
    if radii.min() <= 0.0 {
        return stroke.polyline(&corners, true);
    }
    let steps = [Point::x() * radii.x, Point::y() * radii.y, Point::x() * -radii.x, Point::y() * -radii.y];
    for k in 0..4 {
        let next = (k + 1) % 4;
        stroke.line(corners[k] + steps[k], corners[next] - steps[k]);
        stroke.arc(corners[next] - steps[k], [-steps[next], steps[k]], 90.0);
    }
}
