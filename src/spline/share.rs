//! Which rank owns which functions, and how ranks tell each other which one they mean.

use super::basis::Basis;
use super::space::Space;
use crate::embed::{CellId, CellName, Element, Embedding};
use crate::geometry::place;
use crate::lattice::{Position, contains};
use crate::linear::Share;
use crate::ranks::Halo;
use crate::{Error, Result};
use serde::{Deserialize, Serialize};

/// A site may have several functions, which two ranks need not count alike. A cell that one lives on tells them apart.
#[derive(Serialize, Deserialize)]
struct Name {
    cell: CellName,
    site: Position,
    /// Among the cell's functions at that site.
    ordinal: usize,
    /// Any function of the body at that site will do, if this one is not known.
    is_loose: bool,
}

impl Space {
    /// Each function with its level and its number there.
    fn functions(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.levels.iter().enumerate().flat_map(|(level, own)| (0..own.len()).map(move |function| (level, function)))
    }

    /// Its owner owns the function.
    fn middle(&self, (level, function): (usize, usize)) -> Element {
        let own = &self.levels[level];
        let site = own.lattice.position(function);
        let position = [0, 1, 2].map(|d| site[d].saturating_sub(own.bases[d].degree / 2).min(own.bases[d].cells - 1));
        Element { level, position }
    }

    fn at_site(&self, cell: CellId, site: Position) -> impl Iterator<Item = usize> + '_ {
        let own = &self.levels[cell.level];
        let (all, listed) = (own.lattice.at(site), own.listed_functions(cell.index));
        let first = all.clone().take(usize::from(listed.is_none()));
        listed
            .unwrap_or_default()
            .iter()
            .map(|&function| function as usize)
            .filter(move |own| all.contains(own))
            .chain(first)
    }

    fn name(&self, embedding: &Embedding, (level, function): (usize, usize), is_loose: bool) -> Name {
        let own = &self.levels[level];
        let (cell, site) = (CellId { level, index: own.homes[function] as usize }, own.lattice.position(function));
        let ordinal = self.at_site(cell, site).position(|own| own == function).unwrap_or(0);
        Name { cell: embedding.name(cell), site, ordinal, is_loose }
    }

    fn named(&self, embedding: &Embedding, name: &Name) -> Option<usize> {
        let (level, own) = (name.cell.level, self.levels.get(name.cell.level)?);
        let exact = embedding.named(name.cell).and_then(|cell| self.at_site(cell, name.site).nth(name.ordinal));
        let is_alike = |&other: &usize| {
            name.is_loose && embedding.cell(CellId { level, index: own.homes[other] as usize }).body == name.cell.body
        };
        Some(self.extraction.offsets[level] + exact.or_else(|| own.lattice.at(name.site).find(is_alike))?)
    }

    /// Collective.
    pub(super) fn shared(&self, embedding: &Embedding) -> Result<Share> {
        let (ranks, partition) = (embedding.ranks(), &embedding.partition);
        let owned: Vec<bool> = self.functions().map(|own| partition.owns(self.middle(own))).collect();
        let site = |(level, function): (usize, usize)| {
            (level, &self.levels[level].bases, self.levels[level].lattice.position(function))
        };
        let is_rim = |(level, bases, site): (usize, &[Basis; 3], Position)| {
            let support = [0, 1, 2].map(|d| bases[d].support(site[d]));
            let corners = [[0, 1, 2].map(|d| support[d].start), [0, 1, 2].map(|d| support[d].end - 1)];
            !corners.into_iter().all(|position| contains(&partition.core, Element { level, position }.root()))
        };
        let rim: Vec<bool> = self.functions().map(site).map(is_rim).collect();
        let weight = |(_, bases, site): (usize, &[Basis; 3], Position)| {
            partition.weight([0, 1, 2].map(|d| site[d] as f64 + 0.5 - 0.5 * bases[d].degree as f64)) as f32
        };
        let rim_layers = [0, 1, 2].map(|d| {
            let (window, core) = (&partition.window[d], &partition.core[d]);
            [core.start - window.start, window.end - core.end]
                .map(|guard| if guard > 0 { guard + self.degree() } else { 0 })
        });

        let copies = self.functions().enumerate().filter(|&(k, _)| !owned[k]);
        let wanted = copies.map(|(k, own)| (k, partition.owner(self.middle(own)), self.name(embedding, own, rim[k])));
        let (halo, missing) = Halo::new(ranks, wanted, |name| self.named(embedding, name));
        self.require_agreement(embedding, &halo, &missing)?;
        let weights = self.functions().take(self.levels[0].len()).map(site).map(weight).collect();
        Ok(Share { ranks, halo, owned, rim, weights, rim_layers, is_refined: embedding.level_count > 1 })
    }

    /// Ranks make the same cut where their windows overlap. Should they ever differ on a function that counts, the
    /// results would be wrong.
    fn require_agreement(&self, embedding: &Embedding, halo: &Halo, missing: &[usize]) -> Result<()> {
        let own: Vec<f64> = self.extraction.status.iter().map(|&status| f64::from(status as u8)).collect();
        let mut theirs = own.clone();
        halo.update(&mut theirs);
        missing.iter().for_each(|&function| theirs[function] = -1.0);
        let differs = |cell: &CellId| {
            let (offset, mut differs) = (self.extraction.offsets[cell.level], false);
            self.levels[cell.level].visit_functions(cell.index, |k| differs |= own[offset + k] != theirs[offset + k]);
            differs
        };
        embedding.own_leaves().find(differs).map_or(Ok(()), |cell| {
            let at = place(&embedding.bounds(cell).center(), embedding.dimension());
            Err(Error::numerical(format!(
                "the ranks have cut the model differently near {at}; use another number of ranks"
            )))
        })
    }

    /// Brings splines from an `old` space of the same hierarchy, which the ranks share otherwise. Collective.
    pub fn moved<'s>(
        &self,
        embedding: &Embedding,
        (old, old_embedding): (&Self, &Embedding),
        splines: impl Iterator<Item = &'s mut Vec<f64>>,
    ) {
        let owner = |own| old_embedding.partition.owner(self.middle(own));
        let wanted = self.functions().enumerate().map(|(k, own)| (k, owner(own), self.name(embedding, own, true)));
        let (halo, _) = Halo::new(embedding.ranks(), wanted, |name| old.named(old_embedding, name));
        for spline in splines {
            halo.fetch(&std::mem::replace(spline, vec![0.0; self.len()]), spline);
        }
    }
}
