//! A connected part of one face within one element, as polynomial patches.

use super::grid::{Grid, Side};
use super::precision::Precision;
use crate::geometry::{Bounds, Curve, Patch, Point, Sheet, Trim, Uv};
use crate::lattice::Position;
use crate::quadrature::{BoundaryPatch, Facing, coons};
use smallvec::SmallVec;

/// A cell's fit is halved at most this often.
const MAX_HALVINGS: usize = 8;

/// The first and the last layer of elements along each axis.
pub(super) type Span = [[usize; 2]; 3];

/// The block of elements that is being cut.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    pub grid: &'a Grid,
    pub span: Span,
    pub precision: &'a Precision,
    /// Keep each fragment's trimmed surface, for drawing and refining.
    pub keep_outlines: bool,
}

/// Where a fragment comes from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Origin {
    /// Its index in the boundary that was cut.
    pub surface: usize,
    /// It closes a gap beside the face, and does not count as area.
    pub skirt: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Fragment {
    pub origin: Origin,
    /// They may overlap, with opposite signs. In 2D it is one curve.
    pub bases: Box<[BoundaryPatch]>,
    /// The corners, by which it is joined to its neighbours.
    pub(super) vertices: Vec<Point>,
    /// Its edges on the element's sides, in each side's two coordinates.
    pub(super) border: Vec<(Side, Trim)>,
    /// The trimmed surface itself, if it was kept.
    pub outline: Option<Box<Sheet>>,
}

impl Fragment {
    pub(super) fn of_curve(origin: Origin, curve: Curve, precision: &Precision) -> Self {
        let outward = (curve.end() - curve.start()).cross(&Point::z()).try_normalize(0.0);
        let facing = outward.filter(|_| curve.degree() == 1).map_or(Facing::Itself, Facing::Flat);
        let base =
            BoundaryPatch::new(Patch::from_curve(&curve), facing, precision.fit((curve.end() - curve.start()).norm()));
        let vertices = vec![curve.start(), curve.end()];
        Self { origin, bases: [base].into(), vertices, border: Vec::new(), outline: None }
    }

    /// From an outer loop and its holes in the patch's parameters; each is split into Coons patches.
    pub(super) fn of_sheet(
        block: &Block,
        element: Position,
        origin: Origin,
        patch: &Patch,
        loops: Vec<Vec<Trim>>,
        fit: f64,
    ) -> Self {
        let outline = block.keep_outlines.then(|| Box::new(Sheet { patch: patch.clone(), region: loops.concat() }));
        let mut fragment = Self { origin, bases: [].into(), vertices: Vec::new(), border: Vec::new(), outline };
        let mut bases = SmallVec::<[BoundaryPatch; 2]>::new();
        let normal = normal_at(patch, Uv::repeat(0.5)).try_normalize(0.0).unwrap_or_default();
        let affine = patch.is_affine(4.0 * block.precision.noise);
        let size = patch.hull().size().norm();
        let flat = patch.points.iter().all(|p| (p - patch.points[0]).dot(&normal).abs() <= block.precision.noise);
        let facing = match (origin.skirt, flat) {
            // A skirt twists wherever its gap changes sign, so it has no one way out.
            (true, _) => Facing::Itself,
            (false, true) => Facing::Flat(normal),
            (false, false) => Facing::Toward(normal),
        };
        let area_slack = if origin.skirt { f64::INFINITY } else { fit * size.min(block.grid.spacing_range().1) };
        for mut ring in loops {
            fragment.vertices.extend(ring.iter().map(|trim| patch.at(trim.start())));
            coons::simplify(&mut ring, 0.25 * block.precision.noise / size);
            let edges = if affine {
                ring.iter().map(|trim| trim.map(|&uv| patch.at(uv)).reduced(fit)).collect()
            } else {
                ring.iter()
                    .map(|trim| trim.clone().reduced(0.25 * fit / size).map(|uv| uv.push(0.0)))
                    .collect::<Vec<Curve>>()
            };
            fragment.find_border(block, element, &edges, (!affine).then_some(patch), fit);
            let mut add = |cell: Patch| bases.push(BoundaryPatch::new(cell, facing, area_slack));
            if affine {
                coons::split(edges, add);
            } else if is_unit_square(&ring) {
                add(patch.clone());
            } else {
                coons::split(edges, |cell| compose(patch, &cell, fit, 0, &mut add));
            }
        }
        Self { bases: bases.into_boxed_slice(), ..fragment }
    }

    /// The box of its control points, which holds it.
    pub fn hull(&self) -> Bounds {
        Bounds::of(self.bases.iter().flat_map(|base| &base.patch.points))
    }

    pub fn area(&self) -> f64 {
        self.bases.iter().map(|base| base.area).sum()
    }

    /// Its corners, which lie on the body's boundary.
    pub fn corners(&self) -> &[Point] {
        &self.vertices
    }

    /// Whether all of it is within `slack` of one side of a box.
    pub fn lies_on(&self, side: Side, bounds: &Bounds, slack: f64) -> bool {
        let mut points = self.bases.iter().flat_map(|base| &base.patch.points);
        points.all(|point| (point[side.axis] - side.of(bounds)).abs() <= slack)
    }

    /// Records the edges that lie on the element's sides within the block. With a `surface`, they are in its parameters.
    fn find_border(&mut self, block: &Block, element: Position, edges: &[Curve], surface: Option<&Patch>, fit: f64) {
        let (grid, reach) = (block.grid, block.precision.weld);
        let bounds = grid.element_bounds(element);
        for edge in edges {
            let isoline = surface
                .filter(|_| edge.degree() == 1)
                .and_then(|patch| patch.isoline(edge.start().xy(), edge.end().xy()));
            let (edge, surface) = isoline.as_ref().map_or((edge, surface), |exact| (exact, None));
            let lift = |point: Point| surface.map_or(point, |patch| patch.at(point.xy()));
            let ends = [lift(edge.start()), lift(edge.end())];
            for side in grid.sides() {
                let on_side = |point: &Point| (point[side.axis] - side.of(&bounds)).abs() <= reach;
                let outermost = element[side.axis] == block.span[side.axis][usize::from(side.upper)];
                if outermost || !ends.iter().all(on_side) || ![0.5, 0.21].iter().all(|&t| on_side(&lift(edge.at(t)))) {
                    continue;
                }
                let [a, b] = side.tangents();
                let flatten = |point: &Point| Uv::new(point[a], point[b]);
                if surface.is_some() {
                    let pieces = Trim::fit(|t| flatten(&lift(edge.at(t))), [0.0, 1.0], fit);
                    self.border.extend(pieces.into_iter().map(|(_, trim)| (side, trim)));
                } else {
                    let trim = edge.map(flatten);
                    self.border.push((side, if isoline.is_some() { trim.reduced(fit) } else { trim }));
                }
            }
        }
    }
}

pub(super) fn normal_at(patch: &Patch, at: Uv) -> Point {
    let [_, du, dv] = patch.frame(at);
    du.cross(&dv)
}

fn is_unit_square(ring: &[Trim]) -> bool {
    let at_corner = |p: Uv| p.iter().all(|&t| t.abs() < 1e-14 || (t - 1.0).abs() < 1e-14);
    let along_side = |trim: &Trim| {
        trim.degree() == 1 && at_corner(trim.start()) && ((trim.end() - trim.start()).norm() - 1.0).abs() < 0.1
    };
    ring.len() == 4 && ring.iter().all(along_side) && crate::geometry::region::area(ring) > 0.9
}

/// Fits the surface over a cell of its parameter domain with one Bézier patch, or several.
fn compose(surface: &Patch, cell: &Patch, fit: f64, depth: usize, emit: &mut impl FnMut(Patch)) {
    match surface.over(cell, fit) {
        Err(failed) if depth < MAX_HALVINGS => {
            cell.halves(failed.direction).iter().for_each(|half| compose(surface, half, fit, depth + 1, emit));
        }
        fitted => emit(fitted.unwrap_or_else(|failed| failed.best)),
    }
}
