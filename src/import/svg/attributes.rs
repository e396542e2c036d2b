//! Lengths, transforms, viewports and the few style properties that decide what is drawn.

use super::Context;
use crate::geometry::Uv;
use crate::geometry::outline::sin_cos_degrees;
use crate::{Error, Result, text};
use nalgebra::Matrix3;
use roxmltree::{Document, Node};
use rustc_hash::FxHashMap;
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

/// The size of the drawing area in user units; not a number if the file leaves it to the window.
pub(super) fn root_viewport(root: Node) -> Result<Uv> {
    let side = |name| length(root, name, f64::NAN).ok().flatten().unwrap_or(f64::NAN);
    Ok(parsed::<ViewBox>(root, "viewBox")?
        .map_or(Uv::new(side("width"), side("height")), |view| Uv::new(view.w, view.h)))
}

/// Maps the `viewBox` of an inner `<svg>` or a `<symbol>` into the box that `frame` gives.
pub(super) fn enter_viewport(node: Node, frame: Node, context: &mut Context) -> Result<()> {
    context.transform *= Matrix3::new_translation(&pair(frame, ["x", "y"], context.viewport)?);
    for (d, name) in ["width", "height"].into_iter().enumerate() {
        let whole = context.viewport[d];
        context.viewport[d] = length(frame, name, whole)?.or(length(node, name, whole)?).unwrap_or(whole);
    }
    let Some(view) = parsed::<ViewBox>(node, "viewBox")? else { return Ok(()) };
    let AspectRatio { align, slice, .. } = parsed(node, "preserveAspectRatio")?.unwrap_or_default();
    let size = Uv::new(view.w, view.h);
    let mut scale = context.viewport.component_div(&size);
    let rows = [
        [Align::XMinYMin, Align::XMidYMin, Align::XMaxYMin],
        [Align::XMinYMid, Align::XMidYMid, Align::XMaxYMid],
        [Align::XMinYMax, Align::XMidYMax, Align::XMaxYMax],
    ];
    let mut shift = Uv::zeros();
    if let Some(k) = rows.iter().flatten().position(|&choice| choice == align) {
        scale = Uv::repeat(if slice { scale.max() } else { scale.min() });
        shift = (context.viewport - size * scale.x).component_mul(&Uv::new((k % 3) as f64, (k / 3) as f64)) / 2.0;
    }
    shift -= Uv::new(view.x, view.y).component_mul(&scale);
    context.transform *= Matrix3::new_nonuniform_scaling(&scale).append_translation(&shift);
    context.viewport = size;
    Ok(())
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

/// The rules of the style sheets whose selector is a single tag, class or id.
pub(super) struct Styles<'a> {
    /// By selector and property.
    rules: FxHashMap<(String, &'a str), &'a str>,
}

/// The properties that bear on the outline.
const PROPERTIES: [&str; 7] = ["display", "visibility", "fill", "clip-path", "mask", "transform", "transform-origin"];

fn declarations(block: &str) -> impl Iterator<Item = (&str, &str)> {
    let pairs = block.split(';').filter_map(|declaration| declaration.split_once(':'));
    pairs.map(|(property, value)| (property.trim(), value.trim().trim_end_matches("!important").trim_end()))
}

impl<'a> Styles<'a> {
    pub fn new(document: &'a Document) -> Self {
        let mut rules = FxHashMap::default();
        let sheets = document.descendants().filter(|node| node.tag_name().name() == "style");
        for rule in sheets.filter_map(|sheet| sheet.text()).flat_map(|sheet| sheet.split('}')) {
            let Some((selectors, block)) = rule.split_once('{') else { continue };
            let relevant: FxHashMap<_, _> = declarations(block).filter(|pair| PROPERTIES.contains(&pair.0)).collect();
            for selector in selectors.rsplit("*/").next().unwrap_or_default().split(',') {
                rules
                    .extend(relevant.iter().map(|(&property, &value)| ((selector.trim().to_owned(), property), value)));
            }
        }
        Self { rules }
    }

    /// A property that CSS sets on this very element.
    pub fn declared(&self, node: Node<'a, 'a>, property: &str) -> Option<&'a str> {
        let inline = declarations(node.attribute("style").unwrap_or_default()).filter(|pair| pair.0 == property).last();
        if inline.is_some() || self.rules.is_empty() {
            return inline.map(|pair| pair.1);
        }
        let property = PROPERTIES.into_iter().find(|known| *known == property)?;
        let classes = node.attribute("class").unwrap_or_default().split_whitespace().map(|class| format!(".{class}"));
        let selectors = node.attribute("id").map(|id| format!("#{id}")).into_iter().chain(classes);
        selectors
            .chain([node.tag_name().name().into()])
            .find_map(|selector| self.rules.get(&(selector, property)).copied())
    }

    /// The same, or else the attribute of that name.
    pub fn get(&self, node: Node<'a, 'a>, property: &str) -> Option<&'a str> {
        self.declared(node, property).or(node.attribute(property).map(str::trim))
    }
}
