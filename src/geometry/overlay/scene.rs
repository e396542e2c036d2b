//! Closed shells laid over each other: where they cut each other, and which of them hold each side of a cell.

use super::cells::{Cuts, divide};
use super::imprint::imprints;
use super::section::crossings;
use super::shell::{Form, Part, Sample, Shell};
use super::skirts;
use super::sorting::{FaceId, Fate, Piece, Sorted, Surroundings};
use super::tolerance::Tolerances;
use super::wire::PROBES;
use crate::geometry::box_tree::BoxTree;
use crate::geometry::{Bounds, Point, Sheet};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use std::collections::BTreeMap;

/// Surfaces coincide only where the cosine between their normals is larger.
const PARALLEL: f64 = 0.95;

/// The body that a place belongs to, given the shells that hold it in ascending order.
pub(super) type Owner<'a> = &'a (dyn Fn(&[usize]) -> Option<usize> + Sync);

/// A shell, and a part of it.
type PartId = [usize; 2];

/// Shells and their pieces live for `'a`, and one attempt for `'b`.
pub(super) struct Scene<'a, 'b> {
    pub shells: &'a [Shell<'a>],
    pub tolerances: &'b Tolerances,
    /// Pairs of shells that do not see each other.
    ignored: &'b BTreeMap<[usize; 2], Point>,
    owner: Owner<'b>,
    /// Of the shells, with room for their tolerances.
    tree: BoxTree,
}

impl<'a, 'b> Scene<'a, 'b> {
    pub fn new(
        shells: &'a [Shell<'a>],
        tolerances: &'b Tolerances,
        ignored: &'b BTreeMap<[usize; 2], Point>,
        owner: Owner<'b>,
    ) -> Self {
        let boxes = shells.iter().enumerate().map(|(k, shell)| shell.bounds.padded(tolerances.reach(k)));
        Self { shells, tolerances, ignored, owner, tree: BoxTree::new(boxes) }
    }

    /// The other shells that may reach a box on a shell.
    pub fn neighbours(&self, shell: usize, bounds: &Bounds) -> std::vec::IntoIter<usize> {
        let mut others = self.tree.meeting(&bounds.padded(self.tolerances.reach(shell)));
        others.retain(|&other| other != shell && !self.ignored.contains_key(&[shell.min(other), shell.max(other)]));
        others.into_iter()
    }

    fn part(&self, [shell, part]: PartId) -> &'a Part<'a> {
        &self.shells[shell].parts[part]
    }

    fn tolerance(&self, pair: [PartId; 2]) -> f64 {
        self.tolerances.between(pair.map(|id| id[0]), self.part(pair[0]).slack + self.part(pair[1]).slack)
    }

    /// Divides the `wanted` shells, and says what becomes of each piece.
    pub fn sort(&self, wanted: &[bool]) -> Vec<(usize, Sorted<'a>)> {
        let pairs = self.pairs(wanted);
        let found = pairs.into_par_iter().map(|pair| (pair, self.cuts(pair)));
        let found: Vec<_> =
            found.filter(|(_, (cuts, mismatch))| *mismatch > 0.0 || !cuts.iter().all(Cuts::is_empty)).collect();
        let mut work = vec![(FxHashMap::<usize, Cuts>::default(), 0.0_f64); self.shells.len()];
        for (pair, (cuts, mismatch)) in found {
            for ([shell, part], cuts) in pair.into_iter().zip(cuts) {
                work[shell].0.entry(part).or_default().extend(cuts);
                work[shell].1 = work[shell].1.max(mismatch);
            }
        }
        let work = work.into_par_iter().enumerate().filter(|&(shell, _)| wanted[shell]);
        work.map(|(shell, (cuts, mismatch))| (shell, self.sort_shell(shell, cuts, mismatch))).collect()
    }

    /// The pairs of parts that may cut each other.
    fn pairs(&self, wanted: &[bool]) -> Vec<[PartId; 2]> {
        let of_part = |id @ [shell, _]: PartId| {
            let part = self.part(id);
            let others = self.neighbours(shell, &part.bounds).chain(self.tolerances.is_tangled(shell).then_some(shell));
            let others = others.filter(|&other| other >= shell && (wanted[shell] || wanted[other]));
            let near = |other: usize| {
                let reach = self.tolerances.between([shell, other], part.slack + self.shells[other].slack);
                self.shells[other].tree().meeting(&part.bounds.padded(reach)).into_iter().map(move |k| [id, [other, k]])
            };
            let may_cut = |&pair: &[PartId; 2]| pair[1] > id && part.is_near(self.part(pair[1]), self.tolerance(pair));
            others.flat_map(near).filter(may_cut).collect::<Vec<_>>()
        };
        let parts = |shell: usize| (0..self.shells[shell].parts.len()).into_par_iter().map(move |part| [shell, part]);
        let mut pairs: Vec<[PartId; 2]> =
            (0..self.shells.len()).into_par_iter().flat_map(parts).flat_map_iter(of_part).collect();
        // Nothing else of a shell can cut a part of which that shell has a copy.
        let twins = pairs
            .par_iter()
            .filter(|&&pair| !pair.iter().any(|id| self.tolerances.is_tangled(id[0])) && self.are_twins(pair));
        let copied: FxHashSet<(PartId, usize)> = twins.flat_map_iter(|&[a, b]| [(a, b[0]), (b, a[0])]).collect();
        pairs.retain(|&[a, b]| !(copied.contains(&(a, b[0])) && copied.contains(&(b, a[0]))));
        pairs
    }

    fn are_twins(&self, pair: [PartId; 2]) -> bool {
        let [a, b] = pair.map(|id| self.part(id));
        let noise = 64.0 * crate::geometry::ROUND_OFF * a.bounds.magnitude();
        let agree =
            |a: &[Point], b: &[Point]| a.len() == b.len() && a.iter().zip(b).all(|(p, q)| (p - q).amax() <= noise);
        let borders_agree = |a: &Sheet, b: &Sheet| {
            let probes = |sheet: &Sheet| {
                sheet
                    .region
                    .iter()
                    .flat_map(|trim| [0.0, PROBES[0]].map(|t| sheet.patch.at(trim.at(t))))
                    .collect::<Vec<_>>()
            };
            agree(&probes(a), &probes(b))
        };
        agree(a.form.points(), b.form.points())
            && match (&a.form, &b.form) {
                (Form::Sheet(a), Form::Sheet(b)) => borders_agree(a, b),
                (Form::Facet(_), Form::Facet(_)) | (Form::Curve(_), Form::Curve(_)) => true,
                _ => false,
            }
    }

    /// Where two parts cut each other, and the largest distance that was overlooked.
    fn cuts(&self, pair: [PartId; 2]) -> ([Cuts; 2], f64) {
        let (tolerance, [a, b]) = (self.tolerance(pair), pair.map(|id| self.part(id)));
        let (mut cuts, mut mismatch) = (<[Cuts; 2]>::default(), 0.0);
        if let (Some(a), Some(b)) = (a.wire(), b.wire()) {
            for at in a.meetings(b, tolerance) {
                mismatch = (a.curve.at(at[0]) - b.curve.at(at[1])).norm().max(mismatch);
                (0..2).for_each(|k| cuts[k].add_stops([at[k]], tolerance));
            }
        } else if let (Some(a), Some(b)) = (a.tile(), b.tile()) {
            let tiles = [a, b];
            for (k, trims) in crossings(tiles, tolerance).into_iter().enumerate() {
                cuts[k].add_trims(imprints(tiles[1 - k].edges(), tiles[k], tolerance, &mut mismatch), tolerance);
                cuts[k].add_trims(trims, tolerance);
            }
        }
        (cuts, mismatch)
    }

    fn sort_shell(&self, shell: usize, mut cuts: FxHashMap<usize, Cuts>, mismatch: f64) -> Sorted<'a> {
        let parts = &self.shells[shell].parts;
        let cuts: Vec<Cuts> = (0..parts.len()).map(|part| cuts.remove(&part).unwrap_or_default()).collect();
        let of_part = |(part, cuts): (&'a Part, Cuts)| {
            let mut sorted = Sorted::default();
            let is_near = || self.is_near_another(shell, &part.bounds);
            let pieces = divide(part, cuts, is_near, |samples| {
                let Some(around) = self.surroundings(shell, part, samples) else { return Fate::default() };
                sorted.overlaps.extend(
                    around.behind.iter().filter(|&&other| other != shell && (self.owner)(&around.behind).is_some()),
                );
                sorted.lies_in(&around.behind);
                sorted.mismatch = sorted.mismatch.max(around.mismatch);
                sorted.is_folded |= around.meets_another() && self.is_folded(shell, samples);
                around.fate(shell, self.owner)
            });
            sorted.pieces = pieces.into_iter().map(|(fate, form)| Piece { face: part.face, fate, form }).collect();
            sorted
        };
        let start = || Sorted { mismatch, ..Sorted::default() };
        let mut sorted = parts.par_iter().zip(cuts).map(of_part).reduce(start, Sorted::merged);
        self.sort_skirts(shell, &mut sorted);
        sorted
    }

    fn sort_skirts(&self, number: usize, sorted: &mut Sorted<'a>) {
        let faces = &self.shells[number].faces;
        let mut pieces = vec![Vec::new(); faces.len()];
        sorted.pieces.iter().for_each(|piece| pieces[piece.face].push(piece));
        let is_uniform = sorted.pieces.windows(2).all(|pair| pair[0].fate.is_like(&pair[1].fate));
        for (face, pieces) in pieces.iter().enumerate() {
            for (fate, skirt) in skirts::share_out(faces[face], pieces) {
                // The other shell has no cut across the skirt.
                if !is_uniform && self.is_near_another(number, &skirt.sheet.patch.hull()) {
                    sorted.mismatch = sorted.mismatch.max(skirt.width);
                }
                sorted.skirts.push((face, fate, skirt));
            }
        }
    }

    /// Whether a cell lies back to back with another part of its own shell.
    fn is_folded(&self, number: usize, samples: &[Sample]) -> bool {
        let (shell, tolerance) = (&self.shells[number], self.tolerances.between([number; 2], 0.0));
        let is_backed = |Sample { point, normal }: &Sample| {
            let near = shell.tree().meeting(&Bounds::of([point]).padded(tolerance));
            near.into_iter()
                .filter_map(|k| shell.parts[k].normal_at(point, tolerance))
                .any(|on| on.0.dot(normal) < -PARALLEL)
        };
        samples.iter().all(is_backed)
    }

    fn is_near_another(&self, shell: usize, bounds: &Bounds) -> bool {
        let near = |other: usize| {
            !self.shells[other]
                .tree()
                .meeting(&bounds.padded(self.tolerances.reach(shell) + self.tolerances.reach(other)))
                .is_empty()
        };
        self.neighbours(shell, bounds).any(near)
    }

    /// Of a cell of a part. `None` if the cell does not bound its own shell.
    fn surroundings(&self, shell: usize, part: &Part, samples: &[Sample]) -> Option<Surroundings> {
        if self.tolerances.is_tangled(shell) {
            let Relation::Surface { part: first, faces_ahead: true, .. } =
                self.relation(shell, samples, shell, part.slack)
            else {
                return None;
            };
            // Of parts that are drawn over each other, only one counts.
            if !std::ptr::eq(self.part([shell, first]), part) {
                return None;
            }
        }
        let mut around = Surroundings::default();
        around.add_surface(FaceId { shell, face: part.face }, true);
        for other in self.neighbours(shell, &Bounds::of([&samples[0].point])) {
            match self.relation(other, samples, shell, part.slack) {
                Relation::Surface { part, faces_ahead, distance } => {
                    around.add_surface(FaceId { shell: other, face: self.part([other, part]).face }, faces_ahead);
                    around.mismatch = around.mismatch.max(distance);
                }
                Relation::Inside => around.add_interior(other),
                Relation::Outside => {}
            }
        }
        Some(around)
    }

    /// How a cell of the shell `from` lies to a shell. It may touch that, so any sample that is clear of it decides.
    fn relation(&self, number: usize, samples: &[Sample], from: usize, slack: f64) -> Relation {
        let (shell, tolerance) =
            (&self.shells[number], |own: f64| self.tolerances.between([number, from], own + slack));
        let held = |is_held: bool| if is_held { Relation::Inside } else { Relation::Outside };
        // The parts that coincide with the cell at each sample, whether they face its way, and their distances.
        let mut found = SmallVec::<[SmallVec<[(usize, bool, f64); 2]>; 3]>::new();
        for Sample { point, normal } in samples {
            let near = shell.tree().meeting(&Bounds::of([point]).padded(tolerance(shell.slack)));
            let coinciding = near.into_iter().filter_map(|k| {
                let (own, distance) = shell.parts[k].normal_at(point, tolerance(shell.parts[k].slack))?;
                (own.dot(normal).abs() > PARALLEL).then(|| (k, own.dot(normal) > 0.0, distance))
            });
            found.push(coinciding.collect());
            if found[found.len() - 1].is_empty() {
                return held(shell.holds(point));
            }
        }
        let nearest = |at: &SmallVec<[(usize, bool, f64); 2]>| {
            at.iter().copied().fold(at[0], |a, b| if b.2 < a.2 { b } else { a })
        };
        let (part, faces_ahead, _) = nearest(&found[0]);
        let distance = found.iter().map(|at| nearest(at).2).fold(0.0, f64::max);
        if !self.tolerances.is_tangled(number) {
            return Relation::Surface { part, faces_ahead, distance };
        }
        // Its faces may be drawn twice, lie back to back, or run through its inside.
        let step = 1.5 * tolerance(shell.parts[part].slack);
        let holds = |step: f64| {
            2 * samples.iter().filter(|at| shell.holds(&(at.point + at.normal * step))).count() > samples.len()
        };
        let (behind, ahead) = (holds(-step), holds(step));
        let is_everywhere = |part: usize| found.iter().all(|at| at.iter().any(|on| on.0 == part));
        let first = found[0].iter().filter(|on| on.1 == behind).min_by_key(|on| (!is_everywhere(on.0), on.0));
        match first.filter(|_| behind != ahead) {
            Some(&(part, faces_ahead, _)) => Relation::Surface { part, faces_ahead, distance },
            None => held(behind && ahead),
        }
    }
}

/// How a cell lies to a shell.
enum Relation {
    Inside,
    Outside,
    Surface { part: usize, faces_ahead: bool, distance: f64 },
}
