//! Tells the frame of a drawing sheet from a rectangular part, which it would turn inside out.

use crate::Result;
use crate::geometry::outline::{self, MAX_GAP, Stroke};
use crate::geometry::{Bounds, Brep, Face, region};
use crate::import::drawing::Survey;
use crate::text::excerpt;
use std::collections::BTreeSet;

/// What the layer of a frame is commonly called, in part.
const WORDS: [&str; 9] = ["frame", "border", "sheet", "title", "format", "rahmen", "cadre", "cartouche", "marco"];

/// The region that the strokes enclose. Layers that are named like a frame and lie around all others are left out,
/// if they have the size of a sheet or there is no outline with them.
pub(super) fn enclose(mut strokes: Vec<Stroke>, mut survey: Survey) -> Result<Brep> {
    if survey.is_selective() {
        return survey.enclose(strokes);
    }
    if around(&strokes).is_some_and(|frame| is_paper(&frame) || outline::enclose(strokes.clone()).is_err()) {
        for stroke in strokes.extract_if(.., |stroke| is_named_like_one(&stroke.name)) {
            survey.leave_out(&format!("on the frame's layer `{}`", stroke.name.unwrap_or_default()));
        }
    }
    let mut brep = survey.enclose(strokes)?;
    brep.warnings.extend(suspicion(&brep));
    Ok(brep)
}

fn is_named_like_one(layer: &Option<String>) -> bool {
    layer.as_ref().is_some_and(|layer| WORDS.iter().any(|word| layer.to_lowercase().contains(word)))
}

/// Whether a box has the size of an ISO A or an ANSI sheet, in millimetres or inches.
fn is_paper(bounds: &Bounds) -> bool {
    const SIDES: [&[f64]; 2] =
        [&[148.0, 210.0, 297.0, 420.0, 594.0, 841.0, 1189.0], &[215.9, 279.4, 431.8, 558.8, 863.6, 1117.6]];
    let size = bounds.size().xy();
    let mut sheets = SIDES.iter().flat_map(|sides| sides.windows(2));
    sheets.any(|sheet| {
        [1.0, 25.4]
            .iter()
            .any(|unit| (size.min() * unit - sheet[0]).abs().max((size.max() * unit - sheet[1]).abs()) < 1.0)
    })
}

/// The box of the layers that are named like a frame, if all other curves lie in it.
fn around(strokes: &[Stroke]) -> Option<Bounds> {
    let (frame, others): (Vec<&Stroke>, Vec<&Stroke>) =
        strokes.iter().partition(|stroke| is_named_like_one(&stroke.name));
    let (frame, others) = (outline::extent(frame), outline::extent(others));
    (!others.is_empty() && frame.min.xy() < others.min.xy() && others.max.xy() < frame.max.xy()).then_some(frame)
}

/// A warning if the outermost loop is a rectangle, and what lies in it looks more like a part than like holes.
fn suspicion(brep: &Brep) -> Option<String> {
    let bounds = Bounds::of(brep.faces.iter().flat_map(|face| &face.curves).flat_map(|curve| &curve.points));
    let slack = MAX_GAP * bounds.size().max();
    let is_side = |face: &&Face| {
        let own = Bounds::of(face.curves.iter().flat_map(|curve| &curve.points));
        (0..2).any(|d| own.max[d] <= bounds.min[d] + slack || own.min[d] >= bounds.max[d] - slack)
    };
    let (sides, inner): (Vec<&Face>, Vec<&Face>) = brep.faces.iter().partition(is_side);
    let length: f64 =
        sides.iter().flat_map(|face| &face.curves).map(|curve| (curve.end() - curve.start()).norm()).sum();
    if inner.is_empty() || length < 2.0 * bounds.size().sum() - 8.0 * slack {
        return None;
    }
    let layers: BTreeSet<&Option<String>> = sides.iter().map(|face| &face.name).collect();
    // Round holes often have a layer of their own.
    let is_odd = is_named_like_one(&sides[0].name) || inner.iter().any(|face| face.kind != "arc");
    let stands_apart = is_odd && inner.iter().all(|face| !layers.contains(&face.name));
    let chain = inner.iter().flat_map(|face| &face.curves).map(|curve| curve.map(|point| point.xy())).collect();
    let has_islands = region::loops(chain).iter().any(|ring| region::area(ring) > 0.0);
    let layer = excerpt(sides[0].name.as_deref()?);
    (stands_apart || has_islands || is_paper(&bounds)).then(|| {
        format!(
            "the outer rectangle on layer `{layer}` is taken as the part, with holes in it: if it is a frame, \
             leave it out with `layers`"
        )
    })
}
