//! Filled figures that lie on each other, and the border of any region that can be told by which of them cover it.

use super::Stroke;
use super::pieces::{self, Effort, PROBES, Piece};
use crate::Result;
use crate::geometry::box_tree::BoxTree;
use crate::geometry::overlay::Wire;
use crate::geometry::{Bounds, Point, Trim, region};
use smallvec::SmallVec;
use std::collections::BTreeMap;

/// Closed strokes that are filled together. They may cross.
#[derive(Clone)]
pub(crate) struct Figure {
    pub strokes: Vec<Stroke>,
    /// Whether it covers where the winding number is odd, and not wherever that is not zero.
    pub even_odd: bool,
}

/// The figures that cover a place, in ascending order.
pub(crate) type Cover = SmallVec<[usize; 4]>;

/// The borders of all figures, in pieces along which the cover does not change.
pub(crate) struct Layers {
    strokes: Vec<Stroke>,
    pieces: Vec<Piece>,
    tolerance: f64,
    /// For each piece: its figure, and the covers on its left and its right.
    pub borders: Vec<(usize, [Cover; 2])>,
}

impl Layers {
    pub fn new(figures: &[Figure]) -> Result<Self> {
        let all = figures
            .iter()
            .enumerate()
            .flat_map(|(k, figure)| figure.strokes.iter().map(move |stroke| (k, stroke.clone())));
        let (owners, strokes): (Vec<usize>, Vec<Stroke>) = all.unzip();
        let (tolerance, mut effort) = (pieces::tolerance(&strokes), Effort::default());
        let pieces = pieces::divide(&strokes, Wire::meetings, tolerance, &mut effort)?;
        let trims: Vec<Trim> = pieces.iter().map(|piece| piece.curve.map(|point| point.xy())).collect();
        let tree = BoxTree::new(pieces.iter().map(|piece| Bounds::of(&piece.curve.points)));
        let right = super::extent(&strokes).max.x;
        let mut cover = |point: Point| -> Result<Cover> {
            let crossed = tree.meeting(&Bounds::of([&point, &Point::new(right, point.y, 0.0)]));
            effort.spend(1 + crossed.len())?;
            let mut windings: BTreeMap<usize, i32> = BTreeMap::new();
            for k in crossed {
                *windings.entry(owners[pieces[k].stroke]).or_default() += region::winding(&trims[k..=k], point.xy());
            }
            windings
                .retain(|&figure, winding| if figures[figure].even_odd { *winding % 2 != 0 } else { *winding != 0 });
            effort.spend(20 * windings.len())?;
            Ok(windings.into_keys().collect())
        };
        let mut borders = Vec::with_capacity(pieces.len());
        for Piece { stroke, curve, .. } in &pieces {
            // The step passes over all curves that count as the same.
            let mut beside = |t: f64| -> Result<[Cover; 2]> {
                let step = Point::z().cross(&curve.tangent(t)).try_normalize(0.0).unwrap_or_default() * 1.5 * tolerance;
                Ok([cover(curve.at(t) + step)?, cover(curve.at(t) - step)?])
            };
            let first = beside(PROBES[0])?;
            borders.push((owners[*stroke], if first == beside(PROBES[1])? { first } else { beside(PROBES[2])? }));
        }
        Ok(Self { strokes, pieces, tolerance, borders })
    }

    /// What is left of the strokes around the places whose cover `is_material`.
    pub fn outline(self, is_material: impl Fn(&Cover) -> bool) -> Vec<Stroke> {
        let (mut kept, mut on_left) = (Vec::new(), vec![None; self.strokes.len()]);
        for (mut piece, (_, covers)) in self.pieces.into_iter().zip(&self.borders) {
            let [left, right] = covers.each_ref().map(&is_material);
            if left != right {
                // A stroke has the material on one side all along.
                if *on_left[piece.stroke].get_or_insert(left) != left {
                    piece.curve = piece.curve.reversed();
                }
                kept.push(piece);
            }
        }
        pieces::drop_repeats(&mut kept, self.tolerance);
        pieces::regroup(self.strokes, kept)
    }
}
