//! Tells whether some faces make a closed boundary, without knowing which are neighbours.

use super::shell::{Form, Shell};
use super::tile;
use super::wire::{PROBES, Wire};
use crate::geometry::box_tree::BoxTree;
use crate::geometry::{Bounds, Curve, Face, Point, ROUND_OFF, Sheet, measure};
use rayon::prelude::*;

/// Edges belong together within so many tolerances of the cutting (empirical).
pub(super) const REACH: f64 = 4.0;
/// An edge that is shorter than so many times that distance has no direction to go by.
const SHORT: f64 = 8.0;

/// Whether faces that were cut out of the `given` shells are closed within `reach`, or no more open than those.
/// Fails with a point and the length of each free edge, the longest first. Small openings may show no such edge.
pub(super) fn check(faces: Vec<&Face>, given: &[&Shell], reach: f64) -> Result<(), Vec<(Point, f64)>> {
    let shell = Shell::new(faces);
    let imbalance = |shell: &Shell| {
        measure::imbalance(shell.faces.iter().copied(), &shell.bounds.center(), shell.bounds.size().max())
    };
    // The imbalance is cheap, but a narrow hole adds no more to it than a long seam that is within the tolerance.
    let own = if shell.parts.is_empty() { 0.0 } else { imbalance(&shell) };
    if own <= 1e-10 * shell.bounds.size().max().max(0.0) {
        return Ok(());
    }
    let mut free = Edges::new(&shell).free(reach);
    if !free.is_empty() {
        let given: Vec<Edges> = given.iter().map(|shell| Edges::new(shell)).collect();
        free.retain(|(at, _)| !given.iter().any(|edges| edges.is_open_at(at, reach)));
    }
    free.sort_by(|a, b| b.1.total_cmp(&a.1));
    let is_balanced = || own <= reach || own <= reach + REACH * given.iter().map(|shell| imbalance(shell)).sum::<f64>();
    if free.is_empty() && is_balanced() { Ok(()) } else { Err(free) }
}

/// The borders of all parts of a shell. In 2D a border is a point, for which a line along z through it stands.
struct Edges {
    wires: Vec<Wire>,
    tree: BoxTree,
}

impl Edges {
    fn new(shell: &Shell) -> Self {
        let accuracy = 16.0 * ROUND_OFF * shell.bounds.magnitude();
        let of_sheet = |sheet: &Sheet| tile::edges(&sheet.patch, &sheet.region, accuracy);
        let up = Point::z() * shell.bounds.size().max();
        let of_form = |form: &Form| match form {
            Form::Curve(curve) => {
                let end = |at: Point, sense: f64| {
                    Wire::new(Curve::line(at - up * sense * PROBES[0], at + up * sense * (1.0 - PROBES[0])))
                };
                vec![end(curve.start(), -1.0), end(curve.end(), 1.0)]
            }
            Form::Sheet(sheet) => of_sheet(sheet),
            Form::Facet(corners) => (0..3).map(|k| Wire::new(Curve::line(corners[k], corners[(k + 1) % 3]))).collect(),
        };
        let mut wires: Vec<Wire> = shell.parts.par_iter().flat_map_iter(|part| of_form(&part.form)).collect();
        let skirts = shell.faces.par_iter().flat_map_iter(|face| &face.skirts);
        wires.par_extend(skirts.flat_map_iter(|skirt| of_sheet(&skirt.sheet)));
        Self { tree: BoxTree::new(wires.iter().map(|wire| wire.bounds)), wires }
    }

    /// The unit tangents of the edges that pass a point within `reach`, and do not end there.
    fn tangents(&self, point: &Point, reach: f64) -> impl Iterator<Item = Point> {
        self.tree.meeting(&Bounds::of([point]).padded(reach)).into_iter().filter_map(move |k| {
            let (t, _) = self.wires[k].within(point, reach).filter(|found| 0.0 < found.0 && found.0 < 1.0)?;
            self.wires[k].curve.tangent(t).try_normalize(0.0)
        })
    }

    /// Whether the edges that pass a point do not cancel.
    fn is_open_at(&self, point: &Point, reach: f64) -> bool {
        self.tangents(point, reach).sum::<Point>().norm() > 0.5
    }

    /// Other edges may end or cross near one point of an edge, so it is free only if it is open at several.
    fn free(&self, reach: f64) -> Vec<(Point, f64)> {
        let free = |wire: &Wire| {
            let (length, points) = (wire.extent([0.0, 1.0]), [0, 3, 4].map(|k| wire.curve.at(PROBES[k])));
            let is_open = |point: &Point| [1.0, 0.6].iter().all(|share| self.is_open_at(point, share * reach));
            (length > SHORT * reach && points.iter().all(is_open)).then_some((points[0], length))
        };
        self.wires.par_iter().filter_map(free).collect()
    }
}
