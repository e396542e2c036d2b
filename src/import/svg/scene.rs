//! From the shapes that a viewer would draw to the region that they stand for.

use super::fills;
use super::paint::{Ink, Paint};
use crate::Result;
use crate::geometry::outline::{self, Figure, MAX_GAP, Stroke};
use crate::geometry::{Bounds, Brep};
use crate::import::drawing::Survey;
use svgtypes::Color;

/// A fill above this lightness can be the colour of the page.
const PALE: f64 = 0.75;

/// An element, in the user units of the root.
#[derive(Clone)]
pub(super) struct Shape<'a> {
    pub tag: &'a str,
    /// Never empty.
    pub strokes: Vec<Stroke>,
    pub paint: Paint<'a>,
    /// The numbers of the clips that cut it.
    pub clips: Vec<usize>,
    /// Whether `layers` names this very element, which is then read however it looks.
    pub listed: bool,
    /// Whether it is a rectangle of 100% by 100%.
    pub fills_window: bool,
}

impl Shape<'_> {
    pub fn origin(&self) -> &str {
        &self.strokes[0].origin
    }

    fn bounds(&self) -> Bounds {
        Bounds::around(self.strokes.iter().flat_map(Stroke::curves).map(|curve| curve.bounds()))
    }
}

#[derive(Default)]
pub(super) struct Scene<'a> {
    /// From the bottom up.
    pub shapes: Vec<Shape<'a>>,
    /// Each lets through what lies in any of its figures.
    pub clips: Vec<Vec<Figure>>,
}

/// How open paths are read.
#[derive(Clone, Copy, PartialEq)]
enum OpenPaths {
    Joined,
    /// Those with a fill close themselves, as on screen.
    Filled,
    /// And the others are only notes on the filled shapes.
    Decorative,
}

fn holds(outer: &Bounds, inner: &Bounds) -> bool {
    let outer = outer.padded(MAX_GAP * outer.size().max());
    outer.distance(&inner.min).max(outer.distance(&inner.max)) == 0.0
}

impl<'a> Scene<'a> {
    pub fn region(mut self, page: Option<Bounds>, survey: &mut Survey) -> Result<Brep> {
        self.leave_out(survey, "unpainted", |shape| shape.paint.fill().or(shape.paint.stroke()).is_none());
        self.leave_out(survey, "dashed", |shape| shape.paint.dashed && shape.paint.fill().is_none());
        self.apply_clips(survey);
        page.into_iter().for_each(|page| self.apply_page(&page, survey));
        let ground = self.take_background(page, survey);
        self.close_overshoots();
        let first = self.read(survey, ground, OpenPaths::Joined);
        if first.is_ok() || self.shapes.iter().flat_map(|shape| &shape.strokes).all(|stroke| stroke.slit() == 0.0) {
            return first;
        }
        let later = [OpenPaths::Filled, OpenPaths::Decorative].into_iter();
        later.map(|open| self.read(survey, ground, open)).find(Result::is_ok).unwrap_or(first)
    }

    /// Leaves out some shapes, unless they are all that there is.
    fn leave_out(&mut self, survey: &mut Survey, why: &str, unwanted: impl Fn(&Shape) -> bool) {
        if !self.shapes.iter().all(&unwanted) {
            let left = self.shapes.extract_if(.., |shape| !shape.listed && unwanted(shape));
            left.for_each(|shape| survey.leave_out(&format!("{why} <{}>", shape.tag)));
        }
    }

    /// Drops the shapes that are clipped away, and the clips that cut nothing.
    fn apply_clips(&mut self, survey: &mut Survey) {
        let extent = |clip: &Vec<Figure>| {
            let is_box = matches!(&clip[..], [figure] if outline::is_rectangle(&figure.strokes));
            (outline::extent(clip.iter().flat_map(|figure| &figure.strokes)), is_box)
        };
        let extents: Vec<(Bounds, bool)> = self.clips.iter().map(extent).collect();
        let clipped = |shape: &mut Shape| {
            let bounds = if shape.clips.is_empty() { Bounds::empty() } else { shape.bounds() };
            shape.clips.retain(|&k| !(extents[k].1 && holds(&extents[k].0, &bounds)));
            shape.clips.iter().any(|&k| !extents[k].0.meets(&bounds))
        };
        self.shapes.extract_if(.., clipped).for_each(|shape| survey.leave_out(&format!("clipped <{}>", shape.tag)));
    }

    fn apply_page(&mut self, page: &Bounds, survey: &mut Survey) {
        self.leave_out(survey, "off-page", |shape| !page.meets(&shape.bounds()));
        // Parts often outgrow the page, and are not meant to end there.
        let overhangs = |shape: &&Shape| !holds(page, &shape.bounds()) && shape.clips.is_empty();
        if let Some(shape) = self.shapes.iter().filter(|shape| !shape.fills_window).find(overhangs) {
            survey.warn(&format!("{} reaches beyond the page, or viewBox, and is read whole", shape.origin()));
        }
    }

    /// Removes the rectangles that only colour the page, and gives its colour.
    fn take_background(&mut self, page: Option<Bounds>, survey: &mut Survey) -> Ink<'a> {
        let mut ground = Ink::Plain(Color::white());
        while let [first, others @ ..] = &self.shapes[..]
            && !others.is_empty()
            && !first.listed
        {
            let covers =
                page.is_some_and(|page| holds(&first.bounds(), &page)) && outline::is_rectangle(&first.strokes);
            let fill = first.paint.fill();
            let is_pale = fill.is_some_and(|fill| {
                let darkest = others.iter().filter_map(|shape| shape.paint.fill()).map(Ink::lightness).reduce(f64::min);
                fill.lightness() > PALE && darkest.is_none_or(|other| other <= fill.lightness())
            });
            if !(first.fills_window || (covers && is_pale && first.paint.stroke().is_none())) {
                if covers && (fill.is_some() || others.iter().any(|shape| shape.paint.fill().is_some())) {
                    let advice = "hide it if it is only a background or a frame";
                    survey.warn(&format!("{} covers the page, and is taken as material: {advice}", first.origin()));
                }
                break;
            }
            ground = fill.unwrap_or(ground);
            survey.leave_out(&format!("background <{}>", self.shapes.remove(0).tag));
        }
        ground
    }

    /// Where rounding takes a loop past its start, the short line back would cross it: the loop ends there instead.
    fn close_overshoots(&mut self) {
        let bounds = outline::extent(self.shapes.iter().flat_map(|shape| &shape.strokes));
        let slack = MAX_GAP * bounds.size().max();
        for stroke in self.shapes.iter_mut().flat_map(|shape| &mut shape.strokes).filter(|stroke| stroke.slit() == 0.0)
        {
            let [_, .., ("line", back)] = &stroke.sides[..] else { continue };
            let (start, length) = (back[0].end(), (back[0].end() - back[0].start()).norm());
            if length > 0.0 && length <= slack && outline::enclose(vec![stroke.clone()]).is_err() {
                stroke.sides.pop();
                stroke.end_at(start);
            }
        }
    }

    /// Paints the fills, and adds the lines as loops in and around them.
    fn read(&self, survey: &Survey, ground: Ink, open: OpenPaths) -> Result<Brep> {
        let mut survey = survey.clone();
        let (mut filled, mut lines, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
        for (number, shape) in self.shapes.iter().enumerate() {
            let mut shape = shape.clone();
            let has_fill = shape.paint.fill().is_some();
            let has_area = |stroke: &Stroke| stroke.curves().map(|curve| curve.degree()).sum::<usize>() > 1;
            let is_filled =
                |stroke: &Stroke| has_fill && has_area(stroke) && (open != OpenPaths::Joined || stroke.is_closed());
            let is_drawn = open == OpenPaths::Joined || !has_fill || shape.paint.stroke().is_some();
            let unfilled: Vec<Stroke> = shape.strokes.extract_if(.., |stroke| !is_filled(stroke)).collect();
            if !unfilled.is_empty() && !shape.clips.is_empty() && warnings.is_empty() {
                warnings.push(format!("{} has no fill, so its clip path or viewport is ignored", unfilled[0].origin));
            }
            lines.extend(unfilled.into_iter().filter(|_| is_drawn).map(|stroke| (number, stroke)));
            shape.strokes.iter_mut().for_each(Stroke::shut);
            filled.extend((!shape.strokes.is_empty()).then_some((number, shape)));
        }
        let (numbers, filled): (Vec<usize>, Vec<Shape>) = filled.into_iter().unzip();
        let borders: Vec<Stroke> = filled.iter().flat_map(|shape| shape.strokes.clone()).collect();
        if open == OpenPaths::Decorative {
            let around = outline::extent(&borders);
            let around = around.padded(0.5 * around.size().max());
            let is_note = |(_, line): &mut (usize, Stroke)| {
                !line.is_closed() && holds(&around, &outline::extent(std::slice::from_ref(line)))
            };
            let notes: Vec<(usize, Stroke)> = lines.extract_if(.., is_note).collect();
            let warning = |(_, first): &(usize, Stroke)| {
                format!("{}: left out this open line ({} in all)", first.origin, notes.len())
            };
            warnings.extend(notes.first().map(warning));
        }
        let (order, drawn): (Vec<usize>, Vec<Stroke>) = lines.into_iter().unzip();
        let mut lines: Vec<(usize, Stroke)> = order.into_iter().zip(survey.drawn_once(drawn)?).collect();
        let mut strokes = Vec::new();
        if !filled.is_empty() {
            if !lines.is_empty() {
                // Converters write the fill and the stroke of a shape as two elements.
                let count = borders.len();
                let (all, _) =
                    outline::drawn_once(borders.into_iter().chain(lines.iter().map(|line| line.1.clone())).collect())?;
                lines.iter_mut().zip(all.into_iter().skip(count)).for_each(|(line, rest)| line.1 = rest);
                lines.retain(|line| !line.1.sides.is_empty());
            }
            if let Some((_, line)) = lines.first() {
                let rule = "a loop in a filled shape is a hole, and so is a filled shape in a loop or a frame";
                warnings.push(format!("{} has no fill, though other shapes have: {rule}", line.origin));
            }
            let (painted, more) = fills::outline(self, &filled, ground)?;
            let owners =
                numbers.iter().zip(&filled).flat_map(|(&number, shape)| shape.strokes.iter().map(move |_| number));
            strokes.extend(owners.chain(std::iter::repeat(usize::MAX)).zip(painted));
            warnings.extend(more);
        }
        // Faces are numbered in the file's order.
        strokes.append(&mut lines);
        strokes.sort_by_key(|entry| entry.0);
        let mut brep = survey.enclose(strokes.into_iter().map(|entry| entry.1).collect())?;
        brep.warnings.append(&mut warnings);
        Ok(brep)
    }
}
