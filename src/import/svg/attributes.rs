//! Lengths, transforms and viewports.

use crate::geometry::outline::{Stroke, sin_cos_degrees};
use crate::geometry::{Bounds, Uv};
use crate::{Error, Result, text};
use nalgebra::Matrix3;
use roxmltree::Node;
use std::str::FromStr;
use svgtypes::{Align, AspectRatio, Length, LengthUnit, TransformListParser, TransformListToken as Token, ViewBox};

pub(super) fn unreadable(name: &str, value: &str) -> Error {
    let comma = value.trim().split_once(',').is_some_and(|(a, b)| format!("{a}.{b}").parse::<Length>().is_ok());
    let hint = if comma { ": write a decimal point, not a decimal comma" } else { "" };
    Error::input(format!("cannot read {name}=\"{}\"{hint}", text::excerpt(value)))
}

fn parsed<T: FromStr>(node: Node, name: &str) -> Result<Option<T>> {
    let value = node.attribute(name).map(str::trim).filter(|value| !value.is_empty() && *value != "auto");
    value.map(|value| value.parse().map_err(|_| unreadable(name, value))).transpose()
}

/// A length in user units, of which an inch has 96. `whole` is what 100% means.
pub(super) fn length(node: Node, name: &str, whole: f64) -> Result<Option<f64>> {
    let Some(Length { number, unit }) = parsed(node, name)? else { return Ok(None) };
    Ok(Some(match unit {
        LengthUnit::None | LengthUnit::Px => number,
        LengthUnit::In => number * 96.0,
        LengthUnit::Cm => number * 96.0 / 2.54,
        LengthUnit::Mm => number * 96.0 / 25.4,
        LengthUnit::Pt => number * 96.0 / 72.0,
        LengthUnit::Pc => number * 16.0,
        LengthUnit::Percent if whole.is_finite() => number * whole / 100.0,
        _ => return Err(Error::input(format!("`{name}` depends on a font or on the window: give it in user units"))),
    }))
}

/// A horizontal and a vertical length, 0 where missing.
pub(super) fn pair(node: Node, names: [&str; 2], viewport: Uv) -> Result<Uv> {
    let [x, y] = [0, 1].map(|d| length(node, names[d], viewport[d]));
    Ok(Uv::new(x?.unwrap_or(0.0), y?.unwrap_or(0.0)))
}

/// What the root says of the drawing area.
pub(super) struct Page {
    /// In user units; not a number if the file leaves it to the window.
    pub size: Uv,
    origin: Uv,
    /// The millimetres in a user unit along x and along y, if the file has a physical size.
    pub millimetres: Option<Uv>,
}

impl Page {
    pub fn new(root: Node) -> Result<Self> {
        const PIXEL: f64 = 25.4 / 96.0;
        let sides = ["width", "height"];
        let size = Uv::from(sides.map(|name| length(root, name, f64::NAN).ok().flatten().unwrap_or(f64::NAN)));
        let Some(view) = parsed::<ViewBox>(root, "viewBox")? else {
            let has_unit = |node: Node| ["width", "height", "r", "rx", "x2"].iter().any(|name| is_physical(node, name));
            let millimetres = root.descendants().any(has_unit).then(|| Uv::repeat(PIXEL));
            return Ok(Self { size, origin: Uv::zeros(), millimetres });
        };
        let AspectRatio { align, slice, .. } = parsed(root, "preserveAspectRatio")?.unwrap_or_default();
        let scale = size.component_div(&Uv::new(view.w, view.h)) * PIXEL;
        // A side that is not given is NaN, which `min` and `max` ignore.
        let even = Uv::repeat(if slice { scale.x.max(scale.y) } else { scale.x.min(scale.y) });
        let scale = if align == Align::None && scale.sum().is_finite() { scale } else { even };
        let is_sized =
            sides.iter().any(|name| is_physical(root, name)) && scale.iter().all(|x| (1e-30..1e30).contains(x));
        Ok(Self {
            size: Uv::new(view.w, view.h),
            origin: Uv::new(view.x, view.y),
            millimetres: is_sized.then_some(scale),
        })
    }

    pub fn bounds(&self) -> Option<Bounds> {
        let corners = [self.origin.push(0.0), (self.origin + self.size).push(0.0)];
        self.size.iter().all(|side| *side > 0.0).then(|| Bounds::of(&corners))
    }
}

/// Editors disagree on the size of a pixel, so that is no physical unit.
fn is_physical(node: Node, name: &str) -> bool {
    use LengthUnit::{Cm, In, Mm, Pc, Pt};
    matches!(parsed(node, name), Ok(Some(Length { unit: In | Cm | Mm | Pt | Pc, .. })))
}

/// The coordinates that an element is written in.
#[derive(Clone, Copy)]
pub(super) struct Space {
    /// To the root's user units, in homogeneous coordinates.
    pub transform: Matrix3<f64>,
    /// The lengths that percentages refer to.
    pub viewport: Uv,
}

impl Space {
    pub fn place(&self, stroke: &mut Stroke) {
        stroke.transform(|point| (self.transform * point.xy().push(1.0)).xy().push(0.0));
    }

    /// Maps the `viewBox` of an inner `<svg>` or a `<symbol>` into its box, whose size `frame` may override.
    /// Gives the corners of that box in the outer coordinates.
    pub fn enter_viewport(&mut self, node: Node, frame: Node) -> Result<[Uv; 2]> {
        let corner = pair(node, ["x", "y"], self.viewport)?;
        self.transform *= Matrix3::new_translation(&corner);
        for (d, name) in ["width", "height"].into_iter().enumerate() {
            let whole = self.viewport[d];
            self.viewport[d] = length(frame, name, whole)?.or(length(node, name, whole)?).unwrap_or(whole);
        }
        let corners = [corner, corner + self.viewport];
        let Some(view) = parsed::<ViewBox>(node, "viewBox")? else { return Ok(corners) };
        let AspectRatio { align, slice, .. } = parsed(node, "preserveAspectRatio")?.unwrap_or_default();
        let size = Uv::new(view.w, view.h);
        let mut scale = self.viewport.component_div(&size);
        let rows = [
            [Align::XMinYMin, Align::XMidYMin, Align::XMaxYMin],
            [Align::XMinYMid, Align::XMidYMid, Align::XMaxYMid],
            [Align::XMinYMax, Align::XMidYMax, Align::XMaxYMax],
        ];
        let mut shift = Uv::zeros();
        if let Some(k) = rows.iter().flatten().position(|&choice| choice == align) {
            scale = Uv::repeat(if slice { scale.max() } else { scale.min() });
            shift = (self.viewport - size * scale.x).component_mul(&Uv::new((k % 3) as f64, (k / 3) as f64)) / 2.0;
        }
        shift -= Uv::new(view.x, view.y).component_mul(&scale);
        self.transform *= Matrix3::new_nonuniform_scaling(&scale).append_translation(&shift);
        self.viewport = size;
        Ok(corners)
    }
}

pub(super) fn transform(node: Node) -> Result<Matrix3<f64>> {
    let list = node.attribute("transform").map(str::trim).filter(|list| *list != "none").unwrap_or_default();
    let mut product = Matrix3::identity();
    for token in TransformListParser::from(list) {
        let [a, b, c, d, e, f] = match token.map_err(|_| unreadable("transform", list))? {
            Token::Matrix { a, b, c, d, e, f } => [a, b, c, d, e, f],
            Token::Translate { tx, ty } => [1.0, 0.0, 0.0, 1.0, tx, ty],
            Token::Scale { sx, sy } => [sx, 0.0, 0.0, sy, 0.0, 0.0],
            Token::Rotate { angle } => {
                let (sin, cos) = sin_cos_degrees(angle);
                [cos, sin, -sin, cos, 0.0, 0.0]
            }
            Token::SkewX { angle } => [1.0, 0.0, angle.to_radians().tan(), 1.0, 0.0, 0.0],
            Token::SkewY { angle } => [1.0, angle.to_radians().tan(), 0.0, 1.0, 0.0, 0.0],
        };
        product *= Matrix3::new(a, c, e, b, d, f, 0.0, 0.0, 1.0);
    }
    Ok(product)
}
