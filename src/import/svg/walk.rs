//! Follows the elements of a document as a viewer does, and collects the shapes that it would draw.

use super::attributes::{self, Space};
use super::css::{Cascade, Style};
use super::paint::{self, Paint};
use super::scene::{Scene, Shape};
use super::{INKSCAPE, SVG, XLINK, shapes};
use crate::geometry::outline::{Figure, Stroke};
use crate::geometry::{Point, Uv};
use crate::import::drawing::Survey;
use crate::{Error, Result, text};
use nalgebra::Matrix3;
use roxmltree::Node;
use rustc_hash::FxHashMap;

/// What an element takes over from those around it.
#[derive(Clone)]
pub(super) struct Context<'a> {
    space: Space,
    name: Option<&'a str>,
    wanted: bool,
    /// Whether `layers` names the element itself.
    listed: bool,
    displayed: bool,
    visible: bool,
    paint: Paint<'a>,
    clips: Vec<usize>,
    /// An element whose place cannot be told, which matters only if a shape in it is read.
    unplaced: Option<Node<'a, 'a>>,
    depth: usize,
}

impl Context<'_> {
    pub fn root(viewport: Uv, wanted: bool) -> Self {
        let (space, paint) = (Space { transform: Matrix3::identity(), viewport }, Paint::initial());
        let (name, clips, unplaced) = (None, Vec::new(), None);
        Self { space, name, wanted, listed: false, displayed: true, visible: true, paint, clips, unplaced, depth: 0 }
    }
}

pub(super) struct Walk<'a> {
    pub ids: FxHashMap<&'a str, Node<'a, 'a>>,
    pub cascade: Cascade<'a>,
    pub survey: Survey<'a>,
    /// Where each line starts.
    pub lines: Vec<usize>,
    pub scene: Scene<'a>,
}

impl<'a> Walk<'a> {
    pub fn origin(&self, node: Node) -> String {
        let line = self.lines.partition_point(|&start| start <= node.range().start);
        format!("<{}> on line {line}", text::excerpt(node.tag_name().name()))
    }

    pub fn visit(&mut self, node: Node<'a, 'a>, outer: &Context<'a>) -> Result<()> {
        let tag = node.tag_name().name();
        let ours = node.is_element() && node.tag_name().namespace().is_none_or(|space| space == SVG);
        let is_group = matches!(tag, "svg" | "g" | "a" | "switch" | "use");
        let is_picture = matches!(tag, "text" | "image" | "flowRoot" | "foreignObject");
        if !ours || !(is_group || is_picture || shapes::TAGS.contains(&tag)) {
            return self.survey.admit(usize::from(node.is_element()), 0);
        }
        let (mut context, style) = self.enter(node, outer).map_err(|error| error.at(self.origin(node)))?;
        if !context.displayed && outer.displayed && context.wanted {
            self.survey.leave_out(&format!("hidden <{tag}>"));
        }
        let is_read = context.displayed && context.wanted;
        // A listed layer may lie in a hidden one.
        if !(is_read || (is_group && self.survey.is_selective())) {
            return Ok(());
        }
        self.clip(&style, &mut context)?;
        match tag {
            "use" => self.follow(node, context),
            "svg" if outer.depth > 0 => self.visit_viewport(node, node, &style, context),
            _ if is_group => self.visit_children(node, &context),
            _ if is_picture || !context.visible => {
                self.survey.leave_out(&format!("{}<{tag}>", if is_picture { "" } else { "hidden " }));
                Ok(())
            }
            _ => self.add(node, context),
        }
    }

    fn visit_children(&mut self, node: Node<'a, 'a>, context: &Context<'a>) -> Result<()> {
        self.survey.admit(node.children().count() / 8, 0)?;
        let before = self.scene.shapes.len();
        for child in node.children() {
            // A <switch> shows only the first child that can be shown.
            if node.tag_name().name() == "switch" && self.scene.shapes.len() > before {
                break;
            }
            self.visit(child, context)?;
        }
        Ok(())
    }

    /// The context inside an element, and its style.
    fn enter(&mut self, node: Node<'a, 'a>, outer: &Context<'a>) -> Result<(Context<'a>, Style<'a>)> {
        let mut context = Context { depth: outer.depth + 1, listed: false, ..outer.clone() };
        let text: usize = node.attributes().map(|attribute| attribute.value().len()).sum();
        self.survey.admit(1 + text / 1000, context.depth)?;
        let names = [node.attribute("id"), node.attribute((INKSCAPE, "label"))].into_iter().flatten();
        let (tag, style) = (node.tag_name().name(), self.cascade.style(node)?);
        for name in names.filter(|_| outer.depth > 0 && !matches!(tag, "symbol" | "clipPath")) {
            context.listed |= self.survey.wants(name) == Some(true);
            context.name = Some(name);
        }
        let is_hidden = style.is("display", "none") == Some(true) || style.get("opacity").is_some_and(paint::is_zero);
        context.wanted |= context.listed;
        context.displayed = context.listed || (outer.displayed && (!is_hidden || tag == "symbol"));
        context.visible = context.listed || style.is("visibility", "visible").unwrap_or(outer.visible);
        context.paint = outer.paint.within(&style);
        let in_css = |property: &&str| style.declared(property).is_some_and(|value| value != "none");
        let is_turned = node.has_attribute("transform")
            && style.get("transform-origin").is_some_and(|at| !at.split(' ').all(paint::is_zero));
        if is_turned || ["transform", "d", "r", "rx", "ry", "cx", "cy"].iter().any(in_css) {
            context.unplaced = Some(node);
        }
        context.space.transform *= attributes::transform(node)?;
        Ok((context, style))
    }

    fn add(&mut self, node: Node<'a, 'a>, context: Context<'a>) -> Result<()> {
        if let Some(cause) = context.unplaced {
            let advice = "CSS transforms and geometry are not read: use attributes alone, without `transform-origin`";
            return Err(Error::input(advice).at(self.origin(cause)));
        }
        let (tag, blank) = (node.tag_name().name(), Stroke::new(self.origin(node), context.name.map(str::to_owned)));
        let here = |error: Error| error.at(&blank.origin);
        self.survey.admit(shapes::cost(node), 0).map_err(here)?;
        let mut strokes = shapes::strokes(node, context.space.viewport, &blank).map_err(here)?;
        strokes.iter_mut().for_each(|stroke| context.space.place(stroke));
        strokes.iter().try_for_each(Stroke::check_range)?;
        strokes.retain(|stroke| stroke.curves().any(|curve| curve.points.iter().any(|point| *point != curve.start())));
        if strokes.is_empty() {
            self.survey.leave_out(&format!("empty <{tag}>"));
            return Ok(());
        }
        let fills_window =
            tag == "rect" && ["width", "height"].iter().all(|&side| node.attribute(side) == Some("100%"));
        let Context { paint, clips, listed, depth, .. } = context;
        self.scene.shapes.push(Shape { tag, strokes, paint, clips, listed, fills_window: fills_window && depth <= 3 });
        Ok(())
    }

    /// Visits what a `<use>` refers to.
    fn follow(&mut self, node: Node<'a, 'a>, mut context: Context<'a>) -> Result<()> {
        let link = node.attribute("href").or(node.attribute((XLINK, "href"))).unwrap_or_default();
        let origin = self.origin(node);
        let Some(&target) = link.trim().strip_prefix('#').and_then(|id| self.ids.get(id)) else {
            let error = Error::input(format!("`{}` is not an id in this file", text::excerpt(link))).at(origin);
            return if context.wanted && context.displayed { Err(error) } else { Ok(()) };
        };
        let (first, name) = (self.scene.shapes.len(), context.name);
        let shift = attributes::pair(node, ["x", "y"], context.space.viewport).map_err(|error| error.at(&origin))?;
        context.space.transform *= Matrix3::new_translation(&shift);
        if matches!(target.tag_name().name(), "symbol" | "svg") {
            let (context, style) = self.enter(target, &context).map_err(|error| error.at(origin))?;
            self.visit_viewport(target, node, &style, context)?;
        } else {
            self.visit(target, &context)?;
        }
        // The name of a copy tells it from the other copies.
        if node.has_attribute("id") || node.has_attribute((INKSCAPE, "label")) {
            let copied = self.scene.shapes[first..].iter_mut().flat_map(|shape| &mut shape.strokes);
            copied.for_each(|stroke| stroke.name = name.map(str::to_owned));
        }
        Ok(())
    }

    /// Visits an inner `<svg>` or a `<symbol>`, whose size a `frame` may override.
    fn visit_viewport(
        &mut self,
        node: Node<'a, 'a>,
        frame: Node,
        style: &Style,
        mut context: Context<'a>,
    ) -> Result<()> {
        let outer = context.space;
        let [low, high] = context.space.enter_viewport(node, frame).map_err(|error| error.at(self.origin(frame)))?;
        let overflows = ["visible", "auto"].iter().any(|word| style.is("overflow", word) == Some(true));
        if !overflows && high.iter().all(|x| x.is_finite()) {
            let mut border = Stroke::new(self.origin(frame), context.name.map(str::to_owned));
            let corners = [(low.x, low.y), (high.x, low.y), (high.x, high.y), (low.x, high.y)];
            border.polyline(&corners.map(|(x, y)| Point::new(x, y, 0.0)), true);
            outer.place(&mut border);
            context.clips.push(self.scene.clips.len());
            self.scene.clips.push(vec![Figure { strokes: vec![border], even_odd: false }]);
        }
        self.visit_children(node, &context)
    }

    /// Adds an element's clip path to its context.
    fn clip(&mut self, style: &Style<'a>, context: &mut Context<'a>) -> Result<()> {
        let link = style.get("clip-path").filter(|link| *link != "none");
        let id = link.and_then(|link| svgtypes::FuncIRI::from_str(link).ok());
        let path = id.and_then(|id| self.ids.get(id.0).copied()).filter(|path| {
            path.tag_name().name() == "clipPath" && path.attribute("clipPathUnits") != Some("objectBoundingBox")
        });
        if context.wanted && (link.is_some() != path.is_some() || style.is("mask", "none") == Some(false)) {
            self.survey.warn("masks, and clip paths that are not in user units, are ignored: shapes are read whole");
        }
        let Some(path) = path else { return Ok(()) };
        let bare =
            Context { space: context.space, depth: context.depth, ..Context::root(context.space.viewport, true) };
        let (inner, _) = self.enter(path, &bare).map_err(|error| error.at(self.origin(path)))?;
        let first = self.scene.shapes.len();
        self.visit_children(path, &inner)?;
        let figure = |mut shape: Shape| {
            shape.strokes.iter_mut().for_each(Stroke::shut);
            Figure { strokes: shape.strokes, even_odd: shape.paint.clips_even_odd }
        };
        context.clips.push(self.scene.clips.len());
        self.scene.clips.push(self.scene.shapes.drain(first..).map(figure).collect());
        Ok(())
    }
}
