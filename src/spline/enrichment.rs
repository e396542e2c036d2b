//! Enrichment at the end of a gap, such as the tip of a slit.
//!
//! There a function's support hangs together around the end, so the function would still bridge the last stretch
//! of the gap. Its halves get unknowns of their own. Halves do not nest, so only unrefined base functions have any.

use super::basis::Basis;
use super::flood::Block;
use super::support::Region;
use crate::lattice::Position;

/// On one cell: a half, which is a function on one side of one of its knots, brought to zero at that knot.
///
/// It is a piece of a B-spline on the repeated knot: continuous, and on each element a sum of that
/// element's functions. It lets the solution kink there, and part sooner behind the end of a gap.
/// The function's own unknown keeps the rest, so the sum of all remains 1.
#[derive(Clone, Copy)]
pub(super) struct Enrichment {
    /// The function's index within the cell.
    pub function: usize,
    /// Another of the cell's functions, and the multiple of it that is taken off.
    pub less: (usize, f64),
}

/// Material of less than this share of an element is not worth an unknown. Empirical.
const LEAST_VOLUME: f64 = 0.05;

/// The index of the function at a site among those of an element.
pub(super) fn local_index(bases: &[Basis; 3], site: Position, element: Position) -> usize {
    (0..3).rev().fold(0, |index, d| index * (bases[d].degree + 1) + site[d] - element[d])
}

/// The middle three or four layers of a function's support, in which a gap earns it halves.
///
/// Linear functions have no halves. Nor do the outermost ones, which a side of the grid may prescribe.
pub(super) fn core(bases: &[Basis; 3], function: [usize; 3]) -> Option<Block> {
    let outermost = (0..3).any(|d| bases[d].degree > 0 && (function[d] == 0 || function[d] + 1 == bases[d].len()));
    let rim = bases[0].degree.checked_sub(2).filter(|_| !outermost)? / 2;
    let core = [0, 1, 2].map(|d| match bases[d].degree {
        0 => 0..1,
        degree => (function[d] + rim).saturating_sub(degree)..(function[d] + 1).saturating_sub(rim).min(bases[d].cells),
    });
    core.iter().all(|layers| !layers.is_empty()).then_some(core)
}

/// The halves of the function at a site on one piece of its support, each as the cells that it lives on.
/// There are none unless a row of elements in the [`core`] crosses a gap.
pub(super) fn of_piece(
    piece: &Region,
    bases: &[Basis; 3],
    site: Position,
    core: &Block,
) -> Vec<Vec<(usize, Enrichment)>> {
    let mut found = Vec::new();
    if !piece.has_gap(core, LEAST_VOLUME) {
        return found;
    }
    for (axis, basis) in bases.iter().enumerate().filter(|(_, basis)| basis.degree > 0) {
        let stride: usize = bases[..axis].iter().map(|basis| basis.degree + 1).product();
        for upper in [true, false] {
            for (beside, side) in halves(piece, basis, axis, site[axis], upper) {
                let own = site[axis] - beside;
                let (other, ratio) = basis.cancelling(beside, own, !upper);
                let on_cell = |(cell, element): (usize, Position)| {
                    let function = local_index(bases, site, element);
                    let less = if element[axis] == beside {
                        (function + other * stride - own * stride, ratio)
                    } else {
                        (0, 0.0)
                    };
                    (cell, Enrichment { function, less })
                };
                found.push(side.members().map(on_cell).collect());
            }
        }
    }
    found
}

/// The regions of a function's upper or lower halves along an axis, each with the element beside its knot.
///
/// The upper half at the middle knot brings the kink. At the first knot beyond which the piece falls
/// apart, each region but the largest brings a jump. More halves would make the functions dependent.
fn halves<'a>(
    piece: &Region<'a>,
    basis: &Basis,
    axis: usize,
    function: usize,
    upper: bool,
) -> Vec<(usize, Region<'a>)> {
    let (mut halves, mut has_jump) = (Vec::new(), false);
    for left_out in 1..basis.degree {
        let Some(beside) = basis.beside_knot(function, left_out, upper) else { continue };
        let holds = |at: [usize; 3]| if upper { at[axis] >= beside } else { at[axis] <= beside };
        let has_kink = upper && left_out == basis.degree.div_ceil(2) && piece.volume_of(|at| !holds(at)) > LEAST_VOLUME;
        if has_kink || !has_jump {
            let mut sides = piece.pieces_of(holds);
            sides.retain(|side| side.volume > LEAST_VOLUME);
            has_jump |= sides.len() > 1;
            halves.extend(sides.into_iter().skip(usize::from(!has_kink)).map(|side| (beside, side)));
        }
    }
    halves
}
