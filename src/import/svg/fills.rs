//! Paints filled shapes over each other, and tells which of them are material and which cut it away.

use super::paint::Ink;
use super::scene::{Scene, Shape};
use crate::Result;
use crate::geometry::outline::{Cover, Figure, Layers, Stroke};
use std::collections::BTreeSet;

/// The outline of what some closed shapes paint on a `ground`, and warnings where that may not be what was meant.
pub(super) fn outline(scene: &Scene, shapes: &[Shape], ground: Ink) -> Result<(Vec<Stroke>, Vec<String>)> {
    let figure = |shape: &Shape| Figure { strokes: shape.strokes.clone(), even_odd: shape.paint.even_odd };
    let mut figures: Vec<Figure> = shapes.iter().map(figure).collect();
    // For each figure of a clip, its clip.
    let mut clip_of = Vec::new();
    for &clip in &shapes.iter().flat_map(|shape| &shape.clips).copied().collect::<BTreeSet<usize>>() {
        figures.extend_from_slice(&scene.clips[clip]);
        clip_of.resize(figures.len() - shapes.len(), clip);
    }
    let layers = Layers::new(&figures)?;
    // The shape that shows at a place, of those below a `limit`.
    let top = |cover: &Cover, limit: usize| {
        let (painted, clips) = cover.split_at(cover.partition_point(|&figure| figure < shapes.len()));
        let lets_through = |clip: &usize| clips.iter().any(|figure| clip_of[figure - shapes.len()] == *clip);
        painted.iter().copied().rfind(|&k| k < limit && shapes[k].clips.iter().all(lets_through))
    };
    // What each shape is painted on, along the borders within it.
    let mut beneath = vec![BTreeSet::new(); shapes.len()];
    let mut idle_loops = BTreeSet::new();
    for (figure, covers) in layers.borders.iter().filter(|border| border.0 < shapes.len()) {
        covers.iter().for_each(|cover| _ = beneath[*figure].insert(top(cover, *figure)));
        idle_loops.extend(covers.iter().all(|cover| cover.contains(figure)).then_some(*figure));
    }
    let (mut is_material, mut warnings) = (Vec::new(), Notes::default());
    let has_contrast = shapes.iter().any(|shape| shape.paint.fill() != Some(ground));
    for (shape, beneath) in shapes.iter().zip(&beneath) {
        let fill = shape.paint.fill();
        let material = |other: &Option<usize>| other.filter(|&k| is_material[k]).map(|k: usize| shapes[k].paint.fill());
        let is_inlay = !beneath.is_empty() && beneath.iter().all(|other| material(other).is_some());
        let on_other_ink = beneath.iter().filter_map(material).any(|other| other != fill);
        let is_outlined = shape.paint.stroke().is_some_and(|stroke| Some(stroke) != fill);
        let is_ground = fill == Some(ground);
        let cuts = (is_inlay && (on_other_ink || is_outlined))
            || (is_ground && (on_other_ink || (has_contrast && !is_outlined)));
        if is_inlay && !cuts {
            warnings.note(Cause::SameFill, shape);
        } else if cuts && !is_ground {
            warnings.note(Cause::OtherFill, shape);
        }
        is_material.push(!cuts);
    }
    idle_loops.into_iter().for_each(|k| warnings.note(Cause::CoveredLoop, &shapes[k]));
    let strokes = layers.outline(|cover| top(cover, shapes.len()).is_some_and(|k| is_material[k]));
    Ok((strokes, warnings.finish()))
}

/// What a warning is about, in the order of [`CAUSES`].
#[derive(Clone, Copy)]
enum Cause {
    SameFill,
    OtherFill,
    CoveredLoop,
}

const CAUSES: [&str; 3] = [
    "lies on a shape of the same fill, so it is no hole: fill it with white to make it one",
    "stands out from the filled shape under it, and is taken as a hole: give it the same fill to make it material",
    "has a loop that its fill covers, so that is no hole: `fill-rule=\"evenodd\"` makes it one",
];

/// For each of the [`CAUSES`], the first shape and the count.
#[derive(Default)]
struct Notes([Option<(String, usize)>; 3]);

impl Notes {
    fn note(&mut self, cause: Cause, shape: &Shape) {
        self.0[cause as usize].get_or_insert_with(|| (shape.origin().into(), 0)).1 += 1;
    }

    fn finish(self) -> Vec<String> {
        let warning = |(found, cause): (Option<(String, usize)>, &str)| {
            found.map(|(origin, count)| format!("{origin} ({count} in all) {cause}"))
        };
        self.0.into_iter().zip(CAUSES).filter_map(warning).collect()
    }
}
