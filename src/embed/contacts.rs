//! Pairs the cells on the two sides of a contact between bodies.

use super::boundary::Role;
use super::fragment::Fragment;
use super::hierarchy::{CellId, Embedding};
use super::refine::Element;
use crate::geometry::{Bounds, Point, place};
use crate::{Error, Result};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// A two-sided facet: some fragments of a leaf on the leading side of a contact, and the leaves behind them.
pub(crate) struct ContactFacet {
    pub cell: CellId,
    /// The leading surface, and its distance from its twin.
    pub surface: usize,
    pub width: f64,
    /// By their places among the cell's fragments.
    pub fragments: Vec<usize>,
    /// Of the cell's level. Bodies that touch have one; across a clearance, each point takes the nearest.
    pub partners: SmallVec<[CellId; 2]>,
}

/// For a leaf and a following surface: the box of its fragments there.
type Footprints = FxHashMap<(CellId, usize), Bounds>;

enum Pairing {
    Partners(SmallVec<[CellId; 2]>),
    /// The two sides are on different levels, and this is the coarser leaf.
    Unbalanced(CellId),
}

impl Embedding {
    /// The facets of all contacts, in the order of their cells.
    pub fn contact_facets(&self) -> Result<Vec<ContactFacet>> {
        self.pair_all().map(|(facets, _)| facets)
    }

    /// The elements that must be refined before both sides of each contact are on one level.
    pub(super) fn unbalanced_contacts(&self) -> Result<Vec<Element>> {
        Ok(self.pair_all()?.1.into_iter().map(|cell| self.element_of(cell)).collect())
    }

    /// A surface's twin and their distance, if it is one side of a contact.
    fn twin(&self, surface: usize) -> Option<(usize, f64)> {
        let Role::Contact { twin, width } = self.surfaces[surface].1 else { return None };
        Some((twin, width))
    }

    fn pair_all(&self) -> Result<(Vec<ContactFacet>, Vec<CellId>)> {
        if (0..self.surfaces.len()).all(|surface| self.twin(surface).is_none()) {
            return Ok(Default::default());
        }
        let mut footprints = Footprints::default();
        for &cell in &self.touched {
            let follows = |fragment: &&Fragment| {
                self.twin(fragment.origin.surface).is_some_and(|twin| twin.0 < fragment.origin.surface)
            };
            for fragment in self.fragments(cell).filter(follows) {
                let known = footprints.entry((cell, fragment.origin.surface)).or_insert_with(Bounds::empty);
                *known = known.union(self.footprint(cell, fragment));
            }
        }
        let of_cell = |&cell: &CellId| {
            let (mut facets, mut unbalanced) = (Vec::<ContactFacet>::new(), Vec::new());
            for (index, fragment) in self.fragments(cell).enumerate() {
                let surface = fragment.origin.surface;
                let Some((twin, width)) = self.twin(surface).filter(|&(twin, _)| surface < twin) else { continue };
                let pairing = self.pair(cell, fragment, (twin, width), &footprints);
                // At the rim of a halo, the other side may be missing, or less refined.
                if !self.owns(cell) && !matches!(pairing, Ok(Pairing::Partners(_))) {
                    continue;
                }
                match pairing? {
                    Pairing::Unbalanced(coarser) => unbalanced.push(coarser),
                    Pairing::Partners(partners) if partners.is_empty() => {}
                    Pairing::Partners(partners) => {
                        match facets.iter_mut().find(|facet| facet.surface == surface && facet.partners == partners) {
                            Some(facet) => facet.fragments.push(index),
                            None => {
                                facets.push(ContactFacet { cell, surface, width, fragments: vec![index], partners })
                            }
                        }
                    }
                }
            }
            Ok((facets, unbalanced))
        };
        let found: Vec<Result<_>> = self.touched.par_iter().with_min_len(64).map(of_cell).collect();
        let (facets, unbalanced): (Vec<_>, Vec<_>) = found.into_iter().collect::<Result<_>>()?;
        Ok((facets.into_iter().flatten().collect(), unbalanced.concat()))
    }

    fn footprint(&self, cell: CellId, fragment: &Fragment) -> Bounds {
        fragment.hull().intersection(self.bounds(cell).padded(self.precision.weld))
    }

    /// The leaves whose fragments of the twin surface cover most of a fragment.
    ///
    /// A fragment that is too small for that to be told, and any skirt, may go without a partner.
    fn pair(
        &self,
        cell: CellId,
        fragment: &Fragment,
        (twin, width): (usize, f64),
        footprints: &Footprints,
    ) -> Result<Pairing> {
        let (dimension, weld, area) = (self.dimension(), self.precision.weld, fragment.area().abs());
        let flux: Point = fragment.bases.iter().map(|base| base.flux).sum();
        // Across a clearance the fragment is moved along its normals, which spread by about this angle.
        let spread = 2.0 * (2.0 - 2.0 * flux.norm() / area).max(0.0).sqrt();
        let (own, shift) = (self.footprint(cell, fragment), flux.try_normalize(0.0).unwrap_or_default() * width);
        let target =
            Bounds { min: own.min + shift, max: own.max + shift }.padded(2.0 * weld + width * spread.clamp(0.3, 1.0));
        let overlap = |leaf: CellId| {
            let common = footprints.get(&(leaf, twin))?.padded(weld).intersection(target);
            let size = common.size();
            let measure =
                if dimension == 2 { size.x + size.y } else { size.x * size.y + size.y * size.z + size.z * size.x };
            (!common.is_empty()).then_some((leaf, measure))
        };
        let found: Vec<(CellId, f64)> = self.leaves_near(&target).filter_map(overlap).collect();
        let Some(&(best, most)) = found.iter().max_by(|a, b| a.1.total_cmp(&b.1)) else {
            let noise = 1e2 * weld + 1e-3 * self.grid_of(cell).spacing_range().0;
            if fragment.origin.skirt || area <= noise * noise.max(own.size().amax()).powi(dimension as i32 - 2) {
                return Ok(Pairing::Partners(SmallVec::new()));
            }
            return Err(Error::numerical(format!(
                "the two sides of a contact do not match near {}",
                place(&own.center(), dimension)
            )));
        };
        let level = found.iter().filter(|(leaf, _)| leaf.level == cell.level);
        let is_balanced = match width {
            0.0 => level.clone().any(|found| found.1 >= 0.9 * most),
            // Some slack keeps refinement from creeping along the whole contact.
            _ => 4.0 * level.clone().map(|found| found.1).sum::<f64>() >= found.iter().map(|found| found.1).sum(),
        };
        if !is_balanced {
            let other = found.iter().filter(|(leaf, _)| leaf.level != cell.level).max_by(|a, b| a.1.total_cmp(&b.1));
            let other = other.map_or(best, |found| found.0);
            return Ok(Pairing::Unbalanced(if other.level < cell.level { other } else { cell }));
        }
        if width > 0.0 {
            return Ok(Pairing::Partners(level.map(|found| found.0).collect()));
        }
        // Two components of one element can have much the same box. The corners of their fragments tell them apart.
        let rivals: SmallVec<[CellId; 2]> = level.filter(|found| found.1 >= 0.9 * most).map(|found| found.0).collect();
        let miss = |leaf: CellId| -> f64 {
            let corners = self.fragments(leaf).filter(|other| other.origin.surface == twin).flat_map(Fragment::corners);
            let nearest =
                |corner: &Point| corners.clone().map(|other| (other - corner).norm()).fold(f64::INFINITY, f64::min);
            fragment.corners().iter().take(8).map(nearest).sum()
        };
        Ok(Pairing::Partners(rivals.into_iter().min_by(|&a, &b| miss(a).total_cmp(&miss(b))).into_iter().collect()))
    }
}
