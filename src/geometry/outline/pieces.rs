//! Divides strokes where they meet, so that two pieces are either the same curve or share only their ends.

use super::{QUIET_GAP, Stroke};
use crate::geometry::box_tree::BoxTree;
use crate::geometry::overlay::{Meetings, Wire};
use crate::geometry::{Bounds, Curve};
use crate::{Error, Result};

/// Where a piece is probed. Uneven, so as to miss a touch at a point of symmetry.
pub(super) const PROBES: [f64; 3] = [0.47, 0.21, 0.82];

/// A part of one side of a stroke.
pub(super) struct Piece {
    pub stroke: usize,
    pub side: usize,
    pub curve: Curve,
}

/// Counts comparisons of curves, whose number can grow with the square of a drawing's size.
#[derive(Default)]
pub(super) struct Effort(usize);

impl Effort {
    pub fn spend(&mut self, amount: usize) -> Result<()> {
        const LIMIT: usize = 400_000_000;
        self.0 += amount;
        if self.0 > LIMIT {
            Err(Error::input("too many curves overlap: unite the shapes in the editor, or choose some with `layers`"))
        } else {
            Ok(())
        }
    }
}

/// Curves that are closer than this are the same.
pub(super) fn tolerance(strokes: &[Stroke]) -> f64 {
    let bounds = super::extent(strokes);
    QUIET_GAP * bounds.size().max() + 1e-14 * bounds.magnitude()
}

/// The pieces between the places where two curves `meet`, in the order of the strokes.
pub(super) fn divide(
    strokes: &[Stroke],
    meet: fn(&Wire, &Wire, f64) -> Meetings,
    tolerance: f64,
    effort: &mut Effort,
) -> Result<Vec<Piece>> {
    let mut wires = Vec::new();
    for (stroke, Stroke { sides, .. }) in strokes.iter().enumerate() {
        strokes[stroke].check_range()?;
        for (side, (_, curves)) in sides.iter().enumerate() {
            wires.extend(curves.iter().map(|curve| (Wire::new(curve.clone()), stroke, side)));
        }
    }
    wires.retain(|(wire, ..)| wire.bounds.size().max() > 1e-6 * tolerance);
    let tree = BoxTree::new(wires.iter().map(|(wire, ..)| wire.bounds));
    let (mut stops, mut pieces) = (vec![Vec::new(); wires.len()], Vec::new());
    for (own, &(ref wire, stroke, side)) in wires.iter().enumerate() {
        for other in tree.meeting(&wire.bounds.padded(tolerance)).into_iter().filter(|&other| other > own) {
            let meetings = meet(wire, &wires[other].0, tolerance);
            effort.spend(10 * (wire.curve.degree() + wires[other].0.curve.degree()) + 300 * meetings.len())?;
            for [s, t] in meetings {
                stops[own].push(s);
                stops[other].push(t);
            }
        }
        let stretches = wire.stretches(std::mem::take(&mut stops[own]), tolerance);
        let part = |[from, to]: [f64; 2]| if to - from == 1.0 { wire.curve.clone() } else { wire.curve.part(from, to) };
        pieces.extend(stretches.into_iter().map(|span| Piece { stroke, side, curve: part(span) }));
    }
    Ok(pieces)
}

/// Keeps the first of the pieces that are the same curve.
pub(super) fn drop_repeats(pieces: &mut Vec<Piece>, tolerance: f64) {
    let tree = BoxTree::new(pieces.iter().map(|piece| Bounds::of(&piece.curve.points)));
    let is_repeat = |(number, Piece { curve, .. }): (usize, &Piece)| {
        let probes = PROBES.map(|t| curve.at(t));
        let follows = |other: usize| {
            let wire = Wire::new(pieces[other].curve.clone());
            probes.iter().all(|probe| wire.within(probe, tolerance).is_some_and(|(t, _)| 0.0 < t && t < 1.0))
        };
        tree.meeting(&Bounds::of(&probes[..1]).padded(tolerance)).into_iter().take_while(|&k| k < number).any(follows)
    };
    let mut repeats = pieces.iter().enumerate().map(is_repeat).collect::<Vec<bool>>().into_iter();
    pieces.retain(|_| repeats.next() == Some(false));
}

/// The same strokes, made of these pieces only.
pub(super) fn regroup(mut strokes: Vec<Stroke>, pieces: Vec<Piece>) -> Vec<Stroke> {
    strokes.iter_mut().flat_map(|stroke| &mut stroke.sides).for_each(|side| side.1.clear());
    pieces.into_iter().for_each(|Piece { stroke, side, curve }| strokes[stroke].sides[side].1.push(curve));
    strokes.iter_mut().for_each(|stroke| stroke.sides.retain(|side| !side.1.is_empty()));
    strokes
}

/// The strokes without what an earlier one has drawn, and the number of the first that lost something.
pub(crate) fn drawn_once(strokes: Vec<Stroke>) -> Result<(Vec<Stroke>, Option<usize>)> {
    let tolerance = tolerance(&strokes);
    let mut pieces = divide(&strokes, Wire::junctions, tolerance, &mut Effort::default())?;
    let owners: Vec<usize> = pieces.iter().map(|piece| piece.stroke).collect();
    drop_repeats(&mut pieces, tolerance);
    let first = (0..owners.len()).find(|&k| pieces.get(k).is_none_or(|piece| piece.stroke != owners[k]));
    Ok(match first {
        Some(k) => (regroup(strokes, pieces), Some(owners[k])),
        None => (strokes, None),
    })
}
