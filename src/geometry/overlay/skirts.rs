//! Shares out the skirts of a face. They are too narrow to be cut, so each stretch goes with the piece that it borders.

use super::shell::Form;
use super::sorting::{Fate, Piece};
use super::tile;
use super::wire::Wire;
use crate::geometry::box_tree::BoxTree;
use crate::geometry::{Bounds, Face, ROUND_OFF, Sheet, Skirt, Uv, between};
use std::borrow::Cow;

/// The skirts of a face or stretches of them, given all its pieces.
pub(super) fn share_out<'a>(face: &'a Face, pieces: &[&Piece]) -> Vec<(Fate, Cow<'a, Skirt>)> {
    let first = pieces.first().map_or_else(Fate::default, |piece| piece.fate);
    if face.skirts.is_empty() || pieces.iter().all(|piece| piece.fate == first) {
        return face.skirts.iter().map(|skirt| (first, Cow::Borrowed(skirt))).collect();
    }
    let (accuracy, mut edges) = (16.0 * ROUND_OFF * face.hull().magnitude(), Vec::new());
    for piece in pieces {
        if let Form::Sheet(sheet) = &piece.form {
            edges.extend(tile::edges(&sheet.patch, &sheet.region, accuracy).into_iter().map(|edge| (edge, piece.fate)));
        }
    }
    let tree = BoxTree::new(edges.iter().map(|(edge, _)| edge.bounds));
    let divide = |skirt: &'a Skirt| {
        let (patch, reach) = (&skirt.sheet.patch, 2.0 * skirt.width + 64.0 * accuracy);
        // A skirt runs along u, and meets its face at v = 1.
        let Some(seam) = patch.isoline(Uv::y(), Uv::repeat(1.0)).map(Wire::new) else { return Vec::new() };
        let near: Vec<&(Wire, Fate)> =
            tree.meeting(&seam.bounds.padded(reach)).into_iter().map(|k| &edges[k]).collect();
        let ends = near.iter().flat_map(|(edge, _)| [edge.curve.start(), edge.curve.end()]);
        let stops = ends.filter_map(|end| Some(seam.within(&end, reach)?.0)).collect();
        let labelled = |span: [f64; 2]| {
            let middle = seam.curve.at(between(span, 0.5));
            let distances = near.iter().map(|(edge, fate)| (edge.closest(&middle).1, *fate));
            (distances.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(first, |nearest| nearest.1), span)
        };
        let spans: Vec<(Fate, [f64; 2])> = seam.stretches(stops, reach).into_iter().map(labelled).collect();
        let stretch = |run: &[(Fate, [f64; 2])]| {
            let domain = Bounds { min: Uv::new(run[0].1[0], 0.0), max: Uv::new(run[run.len() - 1].1[1], 1.0) };
            (run[0].0, Cow::Owned(Skirt { sheet: Sheet::untrimmed(patch.part(&domain)), width: skirt.width }))
        };
        spans.chunk_by(|a, b| a.0 == b.0).map(stretch).collect()
    };
    face.skirts.iter().flat_map(divide).collect()
}
