//! Subdivides a sheet until a formula is constant on every piece.

use super::chain::{self, Edge};
use super::field::{Behaviour, Field};
use crate::expr::{Expr, Outcome, Predicate};
use crate::geometry::region::{self, Isoline};
use crate::geometry::{Bounds, Point, ROUND_OFF, Sheet, Uv, place};
use crate::{Error, Result};
use rustc_hash::FxHashMap;
use std::rc::Rc;

// The limits are empirical.

/// The work allowed for a face, and more for each of its sheets, in operations of a formula looked at over a box.
const WORK_PER_FACE: usize = 20_000_000;
const WORK_PER_SHEET: usize = 20_000;
/// What a box, and the attempt to fit a function in it, cost in the same unit.
const BOX_WORK: usize = 50;
const FIT_WORK: usize = 200;
/// A box is split once this many comparisons could not be used in it.
const MAX_ATTEMPTS: usize = 4;
/// No box is split below this many round-offs of the coordinates.
const RESOLUTION: f64 = 32.0;
/// A tie is tested at this many points.
const PROBES: u32 = 24;

/// Divides the sheets of one face, within a common limit on the work.
pub(super) struct Partitioner {
    formula: Expr,
    slack: f64,
    fields: FxHashMap<Expr, Rc<Field>>,
    work_left: usize,
}

/// A part of a sheet, and what is left of the formula there.
struct Piece {
    region: Vec<Edge>,
    formula: Expr,
}

/// A sheet, with what all its pieces share.
struct Setting<'a> {
    sheet: &'a Sheet,
    probes: Vec<Point>,
    magnitude: f64,
    /// The least step in the parameters that round-off leaves meaningful.
    resolution: f64,
}

impl Partitioner {
    pub fn new(set: &Predicate, slack: f64, sheets: usize) -> Self {
        let work_left = WORK_PER_FACE + WORK_PER_SHEET * sheets;
        Self { formula: set.formula().guarded(), slack, fields: FxHashMap::default(), work_left }
    }

    /// The boundaries of a sheet's parts outside and inside the set. A `triangle` covers only u + v ≤ 1.
    pub fn partition(&mut self, sheet: &Sheet, triangle: bool) -> Result<[Vec<Edge>; 2]> {
        let setting = Setting::new(sheet, triangle);
        let region = sheet.region.iter().enumerate().map(|(k, trim)| Edge::whole(trim.clone(), Some(k))).collect();
        let mut pending = vec![Piece { region, formula: self.formula.clone() }];
        let mut sides = [Vec::new(), Vec::new()];
        while let Some(piece) = pending.pop() {
            match piece.formula.as_constant() {
                Some(value) => sides[usize::from(value == 1.0)].extend(piece.region),
                None if piece.region.is_empty() => {}
                None => self.advance(&setting, piece, &mut pending)?,
            }
        }
        Ok(chain::assemble(sides, 8.0 * setting.resolution))
    }

    /// Replaces a piece by smaller ones, or by ones with a simpler formula.
    fn advance(&mut self, setting: &Setting, Piece { region, formula }: Piece, pending: &mut Vec<Piece>) -> Result<()> {
        let domain = Bounds::around(region.iter().map(|edge| edge.trim.bounds()));
        let (part, center) = (setting.sheet.patch.part(&domain), setting.sheet.patch.at(domain.center()));
        self.spend(BOX_WORK + formula.size() + region.len(), &center)?;
        let formula = formula.restricted(&part.hull(), self.slack);
        let comparisons = formula.comparisons();
        let mut split = None;
        for &comparison in comparisons.iter().take(MAX_ATTEMPTS) {
            let difference = formula.difference(comparison);
            self.spend(FIT_WORK + difference.size(), &center)?;
            let field = self.fields.entry(difference).or_insert_with_key(|key| Field::new(key.clone()).into()).clone();
            let piece = |region, outcome| Piece { region, formula: formula.assuming(comparison, outcome) };
            let behaviour = match field.tie(&setting.probes, self.slack, setting.magnitude) {
                Some(tie) => Behaviour::Settled(tie),
                None if domain.size().min() <= setting.resolution => Behaviour::Settled(field.sign_at(&center)),
                None => field.behaviour(&part, &domain, setting.magnitude),
            };
            let wish = match behaviour {
                Behaviour::Settled(outcome) => {
                    pending.push(piece(region, outcome));
                    return Ok(());
                }
                Behaviour::Fitted(window) => match window.clip(&region) {
                    Some([below, above]) => {
                        pending.extend([piece(below, Outcome::Below), piece(above, Outcome::Above)]);
                        return Ok(());
                    }
                    None => window.split(),
                },
                Behaviour::Unresolved => {
                    let direction = field.restless_direction(&part);
                    (direction, domain.center()[direction])
                }
            };
            split = split.or(Some(wish));
        }
        match split {
            Some((direction, value)) => {
                let room = (value - domain.min[direction]).min(domain.max[direction] - value);
                let value = if room > 0.5 * setting.resolution { value } else { domain.center()[direction] };
                let halves = region::clip(region, &Isoline { direction, value, snap: ROUND_OFF });
                pending.extend(halves.map(|region| Piece { region, formula: formula.clone() }));
            }
            None => pending.push(Piece { region, formula }),
        }
        Ok(())
    }

    fn spend(&mut self, work: usize, near: &Point) -> Result<()> {
        self.work_left = self.work_left.checked_sub(work).ok_or_else(|| {
            let near = place(near, if near.z == 0.0 { 2 } else { 3 });
            Error::input(format!(
                "the set is too intricate near {near}: its border must be made of a modest number of smooth curves"
            ))
        })?;
        Ok(())
    }
}

impl<'a> Setting<'a> {
    fn new(sheet: &'a Sheet, triangle: bool) -> Self {
        // Multiples of irrational steps spread evenly, and fall in step with no periodic formula.
        let probe = |k: u32| {
            let uv = (Uv::new(0.754_877_666, 0.569_840_291) * f64::from(k)).map(f64::fract);
            sheet.patch.at(if triangle && uv.sum() > 1.0 { Uv::repeat(1.0) - uv } else { uv })
        };
        let hull = sheet.patch.hull();
        let (magnitude, size) = (hull.magnitude(), hull.size().max());
        let resolution = RESOLUTION * ROUND_OFF * (magnitude / size).clamp(1.0, 1e9);
        Self { sheet, probes: (1..=PROBES).map(probe).collect(), magnitude, resolution }
    }
}
