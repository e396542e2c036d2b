//! Finds boxes by their place, in logarithmic time.

use super::{Bounds, Point};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree, RTreeObject, SelectionFunction};

type Entry = GeomWithData<Rectangle<[f64; 3]>, usize>;

/// An R-tree of boxes, which are known by their positions in a list.
pub(crate) struct BoxTree(RTree<Entry>);

impl BoxTree {
    /// Boxes that are empty or not finite are never found.
    pub fn new(boxes: impl IntoIterator<Item = Bounds>) -> Self {
        let proper = boxes.into_iter().zip(0..).filter(|(bounds, _)| is_proper(bounds));
        let entry = |(bounds, index): (Bounds, usize)| {
            Entry::new(Rectangle::from_corners(bounds.min.into(), bounds.max.into()), index)
        };
        Self(RTree::bulk_load(proper.map(entry).collect()))
    }

    /// The boxes that meet one, in ascending order.
    pub fn meeting(&self, bounds: &Bounds) -> Vec<usize> {
        if !is_proper(bounds) {
            return Vec::new();
        }
        let found = self.0.locate_in_envelope_intersecting(AABB::from_corners(bounds.min.into(), bounds.max.into()));
        let mut found: Vec<usize> = found.map(|entry| entry.data).collect();
        found.sort_unstable();
        found
    }

    /// The boxes that a ray passes.
    pub fn along(&self, ray: &Ray) -> impl Iterator<Item = usize> {
        self.0.locate_with_selection_function(*ray).map(|entry| entry.data)
    }

    /// All boxes with their distances from a point, the nearest first.
    pub fn by_distance(&self, point: &Point) -> impl Iterator<Item = (usize, f64)> {
        let found = self.0.nearest_neighbor_iter_with_distance_2((*point).into());
        found.map(|(entry, squared)| (entry.data, squared.sqrt()))
    }
}

fn is_proper(bounds: &Bounds) -> bool {
    bounds.size().iter().all(|side| (0.0..f64::INFINITY).contains(side))
}

/// A straight line from a point along a unit direction.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ray {
    pub origin: Point,
    pub direction: Point,
    /// May be infinite.
    pub length: f64,
}

impl Ray {
    pub fn passes(&self, bounds: &Bounds) -> bool {
        let (mut enters, mut leaves) = (0.0_f64, self.length);
        for axis in 0..3 {
            let [low, high] = [bounds.min, bounds.max].map(|corner| corner[axis] - self.origin[axis]);
            if self.direction[axis] != 0.0 {
                let [a, b] = [low, high].map(|offset| offset / self.direction[axis]);
                (enters, leaves) = (enters.max(a.min(b)), leaves.min(a.max(b)));
            } else if low > 0.0 || high < 0.0 {
                return false;
            }
        }
        enters <= leaves * (1.0 + 1e-12)
    }
}

impl SelectionFunction<Entry> for Ray {
    fn should_unpack_parent(&self, envelope: &AABB<[f64; 3]>) -> bool {
        self.passes(&Bounds { min: envelope.lower().into(), max: envelope.upper().into() })
    }

    fn should_unpack_leaf(&self, entry: &Entry) -> bool {
        self.should_unpack_parent(&entry.envelope())
    }
}
