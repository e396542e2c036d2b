//! Which leaf holds a point.

use super::cut_cell::CutCell;
use super::hierarchy::{CellId, Embedding};
use crate::geometry::{Bounds, Patch, Point, Uv, solid_angle};
use std::f64::consts::{PI, TAU};

impl Embedding {
    /// The leaves whose material may reach into a box.
    pub fn leaves_near<'a>(&'a self, bounds: &'a Bounds) -> impl Iterator<Item = CellId> + 'a {
        let cells = self.levels.iter().enumerate().flat_map(move |(level, own)| {
            // Slivers reach a little beyond their host's element.
            let margin = 1e-2 * own.grid.spacing_range().0 + self.precision.weld;
            own.lattice.within(own.grid.elements_in(&bounds.padded(margin))).map(move |index| CellId { level, index })
        });
        cells.filter(|&id| !self.cell(id).refined && self.bounds(id).padded(self.precision.weld).meets(bounds))
    }

    /// The leaf that holds a point, or comes within about `slack` of it.
    pub fn locate(&self, point: &Point, slack: f64) -> Option<CellId> {
        // The closer nudges go first, so that a point beside a slit stays on its own side.
        let finest = 1e-3 * self.grid_on(self.level_count - 1).spacing_range().0;
        let lengths = [finest].into_iter().filter(|&length| length < 1e-3 * slack).chain([1e-3 * slack, slack]);
        let mut tries = lengths.flat_map(|length| nudges(self.dimension(), length));
        tries.find_map(|nudge| self.leaf_at(&(point + nudge), 0.1 * slack)).or_else(|| {
            let is_corner = |cut: &CutCell| cut.vertices().any(|vertex| (vertex - point).norm() <= slack);
            self.leaves_near(&Bounds::of([point]).padded(slack)).find(|&id| self.cut_cell(id).is_some_and(is_corner))
        })
    }

    /// The same for many points, most of which are not on the boundary. It can miss one on a sharp corner.
    pub fn leaf_near(&self, point: &Point, slack: f64) -> Option<CellId> {
        let is_diagonal = |nudge: &Point| nudge.iter().take(self.dimension()).all(|part| part.abs() > 0.5 * slack);
        let mut tries = [Point::zeros()].into_iter().chain(nudges(self.dimension(), slack).filter(is_diagonal));
        tries.find_map(|nudge| self.leaf_at(&(point + nudge), 0.1 * slack))
    }

    /// Whether a point is in one of the `wanted` bodies by more than `margin`.
    pub fn surrounds(&self, point: &Point, margin: f64, wanted: impl Fn(usize) -> bool) -> bool {
        let is_wanted = |leaf: CellId| wanted(self.cell(leaf).body as usize);
        nudges(self.dimension(), margin)
            .all(|nudge| self.leaf_at(&(point + nudge), 0.1 * margin).is_some_and(is_wanted))
    }

    fn leaf_at(&self, point: &Point, slack: f64) -> Option<CellId> {
        self.leaves_near(&Bounds::of([point])).find(|&id| self.holds(id, point, slack))
    }

    /// Reliable farther than `slack` from the cell's boundary.
    pub fn holds(&self, id: CellId, point: &Point, slack: f64) -> bool {
        let slack = slack.min(1e-4 * self.grid_of(id).spacing_range().0);
        self.bounds(id).distance(point) == 0.0 && self.cut_cell(id).is_none_or(|cut| cut.contains(point, slack))
    }
}

/// Steps of about one length all around, none of them in a plane of symmetry.
fn nudges(dimension: usize, length: f64) -> impl Iterator<Item = Point> {
    (0..3usize.pow(dimension as u32)).map(move |code| {
        let step = |d: usize| [-1.0, 0.13, 0.93][code / 3usize.pow(d as u32) % 3] * (1.0 + 0.1 * d as f64);
        Point::from_fn(|d, _| if d < dimension { length * step(d) } else { 0.0 })
    })
}

impl CutCell {
    /// By the winding number.
    fn contains(&self, point: &Point, slack: f64) -> bool {
        self.bases().map(|base| winding(&base.patch, point, slack)).sum::<f64>() > 0.5
    }
}

/// The share of the full angle that a patch covers, seen from a point.
fn winding(patch: &Patch, point: &Point, slack: f64) -> f64 {
    let [m, n] = patch.degree;
    let last = patch.points.len() - 1;
    let corners = [0, m, last - m, last].map(|k| patch.points[k]);
    let flat = Patch::bilinear(corners);
    let offset = |(k, p): (usize, &Point)| {
        (p - flat.at(Uv::new((k % (m + 1)) as f64 / m as f64, (k / (m + 1)) as f64 / n.max(1) as f64))).norm()
    };
    let normal = (corners[3] - corners[0]).cross(&(corners[2] - corners[1])).try_normalize(0.0).unwrap_or_default();
    let twist = ((corners[3] - corners[2]) - (corners[1] - corners[0])).dot(&normal).abs();
    let bulge = patch.points.iter().enumerate().map(offset).fold(twist, f64::max);
    let hull = patch.hull();
    if bulge > slack && 30.0 * bulge > hull.distance(point) {
        let direction = usize::from(extent(patch, 1) > extent(patch, 0));
        if hull.size().norm() > slack {
            return patch.halves(direction).iter().map(|half| winding(half, point, slack)).sum();
        }
    }
    let [a, b, c, d] = corners.map(|corner| corner - point);
    if n == 0 {
        return a.cross(&b).z.atan2(a.dot(&b)) / TAU;
    }
    (solid_angle([a, b, d]) + solid_angle([a, d, c])) / (4.0 * PI)
}

/// The longest step of the control net in a direction, times the number of steps.
fn extent(patch: &Patch, direction: usize) -> f64 {
    let (row, points) = (patch.degree[0] + 1, &patch.points);
    let step = [1, row][direction];
    let starts = (0..points.len().saturating_sub(step)).filter(|k| direction == 1 || (k + 1) % row != 0);
    starts.map(|k| (points[k + step] - points[k]).norm()).fold(0.0, f64::max) * patch.degree[direction] as f64
}
