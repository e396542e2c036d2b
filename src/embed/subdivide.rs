//! Cuts a cut cell into its children, from its own fragments and sides. The B-rep is not needed again.

use super::agglomerate::reach;
use super::column::{self, Touched};
use super::component::Component;
use super::cut_cell::CutCell;
use super::cut_face::{CutFaces, GridFace};
use super::fragment::Block;
use super::grid::Grid;
use super::precision::Precision;
use crate::geometry::Uv;
use crate::lattice::{Position, positions};

/// A child's element, and its geometry unless it is all material and no boundary touches it.
pub(super) type Child = (Position, Option<CutCell>);

/// The children of a cell of `grid`. Their material adds up to the cell's, to the precision of the cut.
pub(super) fn children(cell: &CutCell, grid: &Grid, precision: &Precision, separate: bool) -> Vec<Child> {
    let fine = grid.halved();
    let cut = |component| {
        components(component, grid, precision, separate).into_iter().map(|child| CutCell::new(child, &fine, precision))
    };
    let mut children: Vec<CutCell> = cut(&cell.components[0]).collect();
    // The cell's polynomials held on its slivers, so those of its children must hold on theirs.
    for mut guest in cell.components[1..].iter().flat_map(cut) {
        let rank = |host: &CutCell| {
            let is_linked = guest.components[0].sides.iter().any(|side| {
                fine.neighbour(guest.element(), side.side).is_some_and(|beyond| host.lies_behind(side, beyond))
            });
            (!is_linked, reach(&host.bounds, &guest.bounds, &fine))
        };
        let host = (0..children.len())
            .map(|k| (rank(&children[k]), k))
            .min_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        if let Some((_, host)) = host {
            children[host].take_in(&mut guest);
        }
    }
    let is_plain = |child: &CutCell| child.whole && child.fragments().next().is_none();
    children.into_iter().map(|child| (child.element(), (!is_plain(&child)).then_some(child))).collect()
}

/// The components of a component in its element's children.
///
/// It is the cut of the base grid in small: each column of two children starts from the material on the parent's side.
fn components(parent: &Component, grid: &Grid, precision: &Precision, separate: bool) -> Vec<Component> {
    let (fine, elements) = (grid.halved(), grid.children(parent.element));
    let span = elements.clone().map(|layers| [layers.start, layers.end - 1]);
    let (block, mut slices) = (Block { grid: &fine, span, precision, keep_outlines: true }, Vec::new());
    parent.fragments.iter().for_each(|fragment| block.slice_again(fragment, &mut slices));

    // A child's number has a bit for each axis.
    let mut children: Vec<Touched> =
        positions(elements).map(|element| Touched { element, fragments: Vec::new() }).collect();
    for (element, fragment) in slices {
        children[(0..3).map(|d| (element[d] % 2) << d).sum::<usize>()].fragments.push(fragment);
    }
    let mut faces: Vec<[[CutFaces; 2]; 3]> = vec![Default::default(); children.len()];
    let (bounds, middle) = (grid.element_bounds(parent.element), fine.element_bounds(children[0].element).max);
    for outer in &parent.sides {
        let (side, [a, b]) = (outer.side, outer.side.tangents());
        let quarters = GridFace::new(&bounds, side).quarters(&outer.face, Uv::new(middle[a], middle[b]), precision);
        for (quarter, parts) in quarters.iter().enumerate().filter(|(_, parts)| !parts.is_empty()) {
            let child = usize::from(side.upper) << side.axis | (quarter & 1) << a | (quarter >> 1) << b;
            faces[child][side.axis][usize::from(side.upper)].extend(parts.iter().cloned());
        }
    }
    for axis in [0, 1, 2].into_iter().take(grid.dimension) {
        for below in (0..children.len()).filter(|child| child >> axis & 1 == 0) {
            let above = below | 1 << axis;
            let shared =
                column::between([&children[below], &children[above]], &faces[below][axis][0], axis, &fine, precision);
            (faces[below][axis][1], faces[above][axis][0]) = (shared.clone(), shared);
        }
    }
    let gather = |(Touched { element, fragments }, faces)| {
        Component::gather((element, &fine.element_bounds(element)), fragments, faces, precision, separate)
    };
    let all = children.into_iter().zip(faces).flat_map(gather);
    all.filter(|child| !child.fragments.is_empty() || !child.sides.is_empty()).collect()
}
