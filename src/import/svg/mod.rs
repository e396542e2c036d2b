//! SVG drawings: what a viewer paints, in the file's user units and axes.

mod attributes;
mod css;
mod fills;
mod paint;
mod path;
mod scene;
mod shapes;
mod walk;

use super::drawing::Survey;
use super::units;
use crate::geometry::Brep;
use crate::{Error, Result, text};
use attributes::Page;
use css::Cascade;
use roxmltree::{Document, ParsingOptions};
use scene::Scene;
use std::borrow::Cow;
use walk::{Context, Walk};

const SVG: &str = "http://www.w3.org/2000/svg";
const XLINK: &str = "http://www.w3.org/1999/xlink";
const INKSCAPE: &str = "http://www.inkscape.org/namespaces/inkscape";
/// The most XML nodes, text between elements included.
const MAX_NODES: u32 = 4_000_000;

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
    let sheets = css::sheets(&document);
    let mut walk = Walk {
        ids: document.descendants().rev().filter_map(|node| Some((node.attribute("id")?, node))).collect(),
        cascade: Cascade::new(&sheets),
        survey: Survey::new(layers),
        lines: std::iter::repeat_n(0, blank_lines + 1).chain(starts).collect(),
        scene: Scene::default(),
    };
    let page = Page::new(root).map_err(|error| error.at(walk.origin(root)))?;
    walk.visit(root, &Context::root(page.size, layers.is_none()))?;
    let Walk { cascade, mut survey, scene, .. } = walk;
    cascade.warning.iter().for_each(|warning| survey.warn(warning));
    if document.root().children().any(|node| node.pi().is_some_and(|pi| pi.target == "xml-stylesheet")) {
        survey.warn("a CSS style sheet in another file is not applied, so hidden shapes may be read");
    }
    let even = page.millimetres.filter(|unit| (unit.x / unit.y - 1.0).abs() < 1e-5);
    if even != page.millimetres {
        survey.warn("the page stretches its viewBox unevenly, but the drawing is read in user units, as written");
    }
    let unit = even.map(|unit| units::name(1e6 * unit.x));
    Ok(Brep { unit, on_page: true, ..scene.region(page.bounds(), &mut survey)? })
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

#[cfg(test)]
mod tests;
