//! A component of a cell: connected material in one element, bounded by fragments and by cut faces of the grid.

use super::cut_face::{CutFace, CutFaces};
use super::fragment::Fragment;
use super::grid::Side;
use super::precision::Precision;
use crate::geometry::weld::{self, Linkage};
use crate::geometry::{Bounds, Point};
use crate::lattice::Position;
use crate::quadrature::BoundaryPatch;
use crate::sets::Sets;
use std::sync::{Arc, OnceLock};

/// A cut face as one of its two elements sees it.
#[derive(Clone, Debug)]
pub(crate) struct SideFace {
    pub side: Side,
    pub face: Arc<CutFace>,
    /// The face's bases, once they have been turned outward or fitted again. Most are never needed so.
    own: OnceLock<Box<[BoundaryPatch]>>,
    is_refitted: bool,
}

/// Its bases form a closed surface.
#[derive(Clone, Debug)]
pub(crate) struct Component {
    pub element: Position,
    pub fragments: Vec<Fragment>,
    pub sides: Vec<SideFace>,
}

/// The sums over a surface that show whether it is closed.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Closure {
    /// The integral of the normal, which should vanish.
    pub flux: Point,
    /// The volume by the columns along each axis, which should agree.
    pub volumes: Point,
    pub area: f64,
}

impl SideFace {
    pub(super) fn new(side: Side, face: Arc<CutFace>) -> Self {
        Self { side, own: OnceLock::new(), is_refitted: false, face }
    }

    /// Facing outward.
    pub fn bases(&self) -> &[BoundaryPatch] {
        if self.side.upper && !self.is_refitted {
            return &self.face.bases;
        }
        self.own.get_or_init(|| self.face.bases.iter().map(BoundaryPatch::flipped).collect())
    }
}

impl Closure {
    fn of<'a>(bases: impl Iterator<Item = (&'a BoundaryPatch, f64)>, origin: &Point) -> Self {
        bases.fold(Self::default(), |sum, (base, sign)| Self {
            flux: sum.flux + sign * base.flux,
            volumes: sum.volumes + sign * base.column_volumes(origin),
            area: sum.area + base.area.abs(),
        })
    }

    /// That of the cones to the origin.
    pub fn volume(&self, dimension: usize) -> f64 {
        self.volumes.sum() / dimension as f64
    }

    /// The largest inconsistency, as a volume, in an element of this size.
    pub fn defect(&self, dimension: usize, size: &Point) -> f64 {
        let worst = |d: usize| (self.volumes[d] - self.volume(dimension)).abs().max(self.flux[d].abs() * size[d]);
        (0..dimension).map(worst).fold(0.0, |a, b| if b > a || b.is_nan() { b } else { a })
    }
}

impl Component {
    /// Sorts an element's fragments and sides into components.
    pub(super) fn gather(
        element: (Position, &Bounds),
        mut fragments: Vec<Fragment>,
        faces: [[CutFaces; 2]; 3],
        precision: &Precision,
        separate: bool,
    ) -> Vec<Self> {
        let mut sides = Vec::with_capacity(faces.as_flattened().iter().map(CutFaces::len).sum());
        for (index, parts) in faces.into_iter().flatten().enumerate() {
            sides.extend(
                parts.into_iter().map(|face| SideFace::new(Side { axis: index / 2, upper: index % 2 == 1 }, face)),
            );
        }
        fragments.iter_mut().for_each(|fragment| fragment.border = Vec::new());
        let all = Self { element: element.0, fragments, sides };
        // One connected surface has one inner side.
        if !separate || all.fragments.len() <= 1 {
            return vec![all];
        }
        let groups = all.connected_surfaces(precision.weld);
        if groups.len() == 1 {
            return groups;
        }
        Self::mend(groups, element.1, precision)
    }

    /// Joins what shares a vertex.
    fn connected_surfaces(self, weld: f64) -> Vec<Self> {
        let corners =
            self.fragments.iter().map(|f| &f.vertices[..]).chain(self.sides.iter().map(|side| &side.face.vertices[..]));
        let (owner, points): (Vec<usize>, Vec<Point>) =
            corners.enumerate().flat_map(|(item, vertices)| vertices.iter().map(move |&v| (item, v))).unzip();
        let mut sets = Sets::new(self.fragments.len() + self.sides.len());
        let firsts = weld::weld(&points, 2.0 * weld, Linkage::Single);
        firsts.into_iter().enumerate().for_each(|(k, first)| sets.join(owner[k], owner[first]));
        let (label, count) = sets.labels();
        if count == 1 {
            return vec![self];
        }
        let mut groups = vec![Self { element: self.element, fragments: Vec::new(), sides: Vec::new() }; count];
        let mut label = label.into_iter();
        self.fragments.into_iter().zip(&mut label).for_each(|(fragment, k)| groups[k].fragments.push(fragment));
        self.sides.into_iter().zip(label).for_each(|(side, k)| groups[k].sides.push(side));
        groups
    }

    /// Only closed surfaces around material may stand alone. Open ones belong together, and a cavity
    /// belongs to the component around it.
    fn mend(groups: Vec<Self>, element: &Bounds, precision: &Precision) -> Vec<Self> {
        let (size, dimension) = (element.size(), if element.size().z > 0.0 { 3 } else { 2 });
        let is_closed = |component: &Self| {
            let (closure, extent) = (component.closure(&element.center()), component.bounds().size().norm());
            let leak = 8.0
                * precision.weld
                * extent.powi(dimension as i32 - 2)
                * (component.fragments.len() as f64 + 1.0).sqrt();
            closure.defect(dimension, &size) <= (leak * size.amax()).min(0.1 * closure.area * size.amax())
        };
        let volume = |component: &Self| component.closure(&element.center()).volume(dimension);
        let (mut solids, open): (Vec<Self>, Vec<Self>) = groups.into_iter().partition(is_closed);
        let mut strays = Vec::new();
        if let Some(rest) = open.into_iter().reduce(Self::merged) {
            if is_closed(&rest) || volume(&rest) > 0.0 && !rest.sides.is_empty() {
                solids.push(rest)
            } else {
                strays.push(rest)
            }
        }
        solids.sort_by(|a, b| volume(b).total_cmp(&volume(a)));
        strays.extend(solids.split_off(solids.iter().filter(|solid| volume(solid) > 0.0).count()));
        for stray in strays {
            let (inner, middle) = (stray.bounds(), |solid: &Self| solid.bounds());
            let miss = |solid: &Self| {
                (middle(solid).distance(&inner.min) + middle(solid).distance(&inner.max)).max(precision.weld)
            };
            match (0..solids.len()).rev().min_by(|&a, &b| miss(&solids[a]).total_cmp(&miss(&solids[b]))) {
                Some(host) => {
                    solids[host].fragments.extend(stray.fragments);
                    solids[host].sides.extend(stray.sides);
                }
                None => solids.push(stray),
            }
        }
        solids
    }

    fn merged(mut self, other: Self) -> Self {
        self.fragments.extend(other.fragments);
        self.sides.extend(other.sides);
        self
    }

    pub fn bases(&self) -> impl Iterator<Item = &BoundaryPatch> + Clone {
        self.fragments
            .iter()
            .flat_map(|fragment| fragment.bases.iter())
            .chain(self.sides.iter().flat_map(SideFace::bases))
    }

    /// The same surface, with -1 for the bases that face inward and 1 for the others.
    pub fn signed_bases(&self) -> impl Iterator<Item = (&BoundaryPatch, f64)> + Clone {
        let sides = self.sides.iter().flat_map(|side| {
            let (bases, sign) = if side.is_refitted {
                (side.bases(), 1.0)
            } else {
                (&side.face.bases[..], if side.side.upper { 1.0 } else { -1.0 })
            };
            bases.iter().map(move |base| (base, sign))
        });
        self.fragments.iter().flat_map(|fragment| &fragment.bases).map(|base| (base, 1.0)).chain(sides)
    }

    pub fn closure(&self, origin: &Point) -> Closure {
        Closure::of(self.signed_bases(), origin)
    }

    /// A box that holds it.
    pub fn bounds(&self) -> Bounds {
        Bounds::of(self.signed_bases().flat_map(|(base, _)| &base.patch.points))
    }

    /// Replaces every curved base.
    pub(super) fn reshape(&mut self, replace: impl Fn(&BoundaryPatch) -> Vec<BoundaryPatch>) {
        let replaced = |bases: &[BoundaryPatch]| -> Box<[BoundaryPatch]> {
            bases
                .iter()
                .flat_map(|base| {
                    if base.patch.points.len() > 4 || base.patch.degree[0] > 1 {
                        replace(base)
                    } else {
                        vec![base.clone()]
                    }
                })
                .collect()
        };
        self.fragments.iter_mut().for_each(|fragment| fragment.bases = replaced(&fragment.bases));
        self.sides.iter_mut().for_each(|side| (side.own, side.is_refitted) = (replaced(side.bases()).into(), true));
    }
}
