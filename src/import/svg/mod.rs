//! SVG drawings: paths and basic shapes, in the file's user units and axes.

mod attributes;
mod path;
mod shapes;

use super::drawing::Survey;
use crate::geometry::outline::{MAX_GAP, Stroke};
use crate::geometry::{Brep, Uv};
use crate::{Error, Result, text};
use attributes::Styles;
use nalgebra::Matrix3;
use roxmltree::{Document, Node, ParsingOptions};
use rustc_hash::FxHashMap;
use std::borrow::Cow;

const SVG: &str = "http://www.w3.org/2000/svg";
const XLINK: &str = "http://www.w3.org/1999/xlink";
const INKSCAPE: &str = "http://www.inkscape.org/namespaces/inkscape";
/// The most XML nodes, text between elements included.
const MAX_NODES: u32 = 4_000_000;

/// What an element takes over from those around it.
#[derive(Clone, Copy)]
struct Context<'a> {
    /// To the root's user units, in homogeneous coordinates.
    transform: Matrix3<f64>,
    /// The lengths that percentages refer to.
    viewport: Uv,
    name: Option<&'a str>,
    wanted: bool,
    visible: bool,
    filled: bool,
    depth: usize,
}

struct Walk<'a> {
    ids: FxHashMap<&'a str, Node<'a, 'a>>,
    styles: Styles<'a>,
    survey: Survey<'a>,
    /// Where each line starts.
    lines: Vec<usize>,
    shapes: Vec<(Node<'a, 'a>, Context<'a>)>,
}

/// Reads the elements in or under the ids and labels in `layers`, or else all that are visible.
pub(super) fn read(bytes: &[u8], layers: Option<&[String]>) -> Result<Brep> {
    let source = decode(bytes);
    let source = source.trim_end_matches(['\0', '\x1a']);
    let blank_lines = source[..source.len() - source.trim_start().len()].matches('\n').count();
    let source = source.trim_start();
    check_entities(source)?;
    let options = ParsingOptions { allow_dtd: true, nodes_limit: MAX_NODES, ..ParsingOptions::default() };
    let document = Document::parse_with_options(source, options).map_err(|error| {
        Error::input(format!("not valid XML: {error:.300}", error = error.to_string().replace(char::is_control, " ")))
    })?;
    let root = document.root_element();
    if root.tag_name().name() != "svg" {
        return Err(Error::input(format!("expected <svg>, found <{}>", text::excerpt(root.tag_name().name()))));
    }
    let starts = source.match_indices('\n').map(|(at, _)| at + 1);
    let mut walk = Walk {
        ids: document.descendants().rev().filter_map(|node| Some((node.attribute("id")?, node))).collect(),
        styles: Styles::new(&document),
        survey: Survey::new(layers),
        lines: std::iter::repeat_n(0, blank_lines + 1).chain(starts).collect(),
        shapes: Vec::new(),
    };
    let viewport = attributes::root_viewport(root).map_err(|error| error.at(walk.origin(root)))?;
    let transform = Matrix3::identity();
    let wanted = layers.is_none();
    walk.visit(root, Context { transform, viewport, name: None, wanted, visible: true, filled: true, depth: 0 })?;
    walk.survey.enclose(walk.strokes(false)?).or_else(|error| walk.survey.enclose(walk.strokes(true)?).or(Err(error)))
}

/// An encoding that the XML declaration names counts only where the bytes are not Unicode.
fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let declared = || {
        let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
        let label = str::from_utf8(declaration).ok()?.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
        encoding_rs::Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.is_single_byte())
    };
    match declared() {
        Some(encoding) if str::from_utf8(bytes).is_err() => encoding.decode(bytes).0,
        _ => text::decode(bytes),
    }
}

/// Editors declare a few short entities. Long or nested ones could expand to gigabytes.
fn check_entities(source: &str) -> Result<()> {
    const MAX_EXPANSION: usize = 64 << 20;
    let mut longest = 0;
    for (count, declaration) in source.split("<!ENTITY").skip(1).enumerate() {
        let quoted = declaration.find(['"', '\'']).map_or("", |at| &declaration[at..]);
        let value = quoted.chars().next().and_then(|quote| quoted[1..].split_once(quote));
        let Some((value, _)) = value.filter(|(value, _)| count < 1000 && !value.replace("&#", "").contains('&')) else {
            return Err(Error::input("XML entities that are nested, or more than 1000, are not read"));
        };
        longest = longest.max(value.len());
    }
    if longest > 0 && longest.saturating_mul(source.matches('&').count()) > MAX_EXPANSION {
        return Err(Error::input("the XML entities expand too far"));
    }
    Ok(())
}

impl<'a> Walk<'a> {
    fn origin(&self, node: Node) -> String {
        let line = self.lines.partition_point(|&start| start <= node.range().start);
        format!("<{}> on line {line}", text::excerpt(node.tag_name().name()))
    }

    fn visit(&mut self, node: Node<'a, 'a>, outer: Context<'a>) -> Result<()> {
        let tag = node.tag_name().name();
        let ours = node.is_element() && node.tag_name().namespace().is_none_or(|space| space == SVG);
        let is_group = matches!(tag, "svg" | "g" | "a" | "switch" | "use");
        let is_picture = matches!(tag, "text" | "image" | "flowRoot" | "foreignObject");
        if ours && (is_group || is_picture || shapes::TAGS.contains(&tag)) {
            let Some(context) = self.enter(node, outer).map_err(|error| error.at(self.origin(node)))? else {
                return Ok(());
            };
            match tag {
                "use" => self.follow(node, context)?,
                _ if is_group => self.visit_children(node, context)?,
                _ if !context.wanted => {}
                _ if is_picture => self.survey.leave_out(&format!("<{tag}>")),
                _ if !context.visible => self.survey.leave_out(&format!("hidden <{tag}>")),
                "rect" if ["width", "height"].iter().all(|&side| node.attribute(side) == Some("100%")) => {
                    self.survey.leave_out("background <rect>");
                }
                _ => {
                    self.survey.admit(shapes::cost(node), 0).map_err(|error| error.at(self.origin(node)))?;
                    self.shapes.push((node, context));
                }
            }
        } else if node.is_element() {
            self.survey.admit(1, 0)?;
        }
        Ok(())
    }

    fn visit_children(&mut self, node: Node<'a, 'a>, context: Context<'a>) -> Result<()> {
        self.survey.admit(node.children().count() / 8, 0)?;
        let before = self.shapes.len();
        for child in node.children() {
            // A <switch> shows only the first child that can be shown.
            if node.tag_name().name() == "switch" && self.shapes.len() > before {
                break;
            }
            self.visit(child, context)?;
        }
        Ok(())
    }

    /// The context inside an element; `None` if it is not displayed.
    fn enter(&mut self, node: Node<'a, 'a>, outer: Context<'a>) -> Result<Option<Context<'a>>> {
        let mut context = Context { depth: outer.depth + 1, ..outer };
        let text: usize = node.attributes().map(|attribute| attribute.value().len()).sum();
        self.survey.admit(1 + text / 1000, context.depth)?;
        let mut chosen = false;
        if outer.depth > 0 {
            for name in [node.attribute("id"), node.attribute((INKSCAPE, "label"))].into_iter().flatten() {
                chosen |= self.survey.wants(name) == Some(true);
                context.name = Some(name);
            }
        }
        context.wanted |= chosen;
        let style = |property: &str| self.styles.get(node, property).filter(|value| *value != "inherit");
        if style("display") == Some("none") && !chosen {
            if context.wanted {
                self.survey.leave_out(&format!("hidden <{}>", node.tag_name().name()));
            }
            return Ok(None);
        }
        context.visible = chosen || style("visibility").map_or(outer.visible, |value| value == "visible");
        context.filled = style("fill").map_or(outer.filled, |value| !matches!(value, "none" | "transparent"));
        let is_set = |property: &str| style(property).is_some_and(|value| value != "none");
        if is_set("transform-origin") || self.styles.declared(node, "transform").is_some_and(|value| value != "none") {
            return Err(Error::input("CSS transforms are not read: use the `transform` attribute alone"));
        }
        if context.wanted && (is_set("clip-path") || is_set("mask")) {
            self.survey.warn("clip paths and masks are ignored: shapes are read whole");
        }
        context.transform *= attributes::transform(node)?;
        if node.tag_name().name() == "svg" && outer.depth > 0 {
            attributes::enter_viewport(node, node, &mut context)?;
        }
        Ok(Some(context))
    }

    /// Visits what a `<use>` refers to.
    fn follow(&mut self, node: Node<'a, 'a>, mut context: Context<'a>) -> Result<()> {
        let link = node.attribute("href").or(node.attribute((XLINK, "href"))).unwrap_or_default();
        let origin = self.origin(node);
        let Some(&target) = link.trim().strip_prefix('#').and_then(|id| self.ids.get(id)) else {
            return Err(Error::input(format!("`{}` is not an id in this file", text::excerpt(link))).at(origin));
        };
        let first = self.shapes.len();
        if target.tag_name().name() == "symbol" {
            attributes::enter_viewport(target, node, &mut context).map_err(|error| error.at(origin))?;
            self.visit_children(target, context)?;
        } else {
            let shift = attributes::pair(node, ["x", "y"], context.viewport).map_err(|error| error.at(origin))?;
            context.transform *= Matrix3::new_translation(&shift);
            self.visit(target, context)?;
        }
        // The name of a copy tells it from the other copies.
        if node.has_attribute("id") || node.has_attribute((INKSCAPE, "label")) {
            self.shapes[first..].iter_mut().for_each(|(_, inner)| inner.name = context.name);
        }
        Ok(())
    }

    /// With `mend`, a filled path closes itself, as it does on screen, and one that misses its start
    /// by a rounding error gets no line back, which could cross it.
    fn strokes(&self, mend: bool) -> Result<Vec<Stroke>> {
        let slack = if mend { MAX_GAP } else { 0.0 };
        let mut strokes = Vec::new();
        for &(node, context) in &self.shapes {
            let blank = Stroke::new(self.origin(node), context.name.map(str::to_owned));
            let drawn =
                shapes::strokes(node, context.viewport, &blank, slack).map_err(|error| error.at(&blank.origin))?;
            for mut stroke in drawn {
                if mend && context.filled && stroke.sides.iter().map(|side| side.1[0].degree()).sum::<usize>() > 1 {
                    stroke.close(slack);
                }
                stroke.transform(|point| (context.transform * point.xy().push(1.0)).xy().push(0.0));
                strokes.push(stroke);
            }
        }
        Ok(strokes)
    }
}

#[cfg(test)]
mod tests;
