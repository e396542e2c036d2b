//! How far a run can be trusted: its estimate of the energy's error, and the warnings that follow from it.

use super::case::Outcome;
use super::solve::{Run, Solved};
use crate::Result;
use crate::embed::CellId;
use crate::estimate::{Estimator, Indicators, Junction, junctions};
use crate::expr::Interval;
use crate::geometry::place;
use crate::text::digits;

/// A relative error in the energy above this is worth a warning. Flows and resistances are off by about as much.
const NOTABLE: f64 = 1e-2;
/// The same for the part that a jump in the conductivity makes, since no grid cures that well.
const NOTABLE_JUMP: f64 = 1e-3;

pub(super) struct Estimate {
    pub indicators: Indicators,
    /// What the energy's error is measured against.
    pub energy: f64,
    /// For each question without a finite answer: its flows, and what to tell the user.
    pub infinite: Vec<([usize; 2], String)>,
}

impl Run<'_> {
    pub(super) fn estimator<'s>(&'s self, solved: &'s Solved) -> Estimator<'s> {
        Estimator::new(&self.discretization, (&solved.equation, &solved.system), &solved.solution, &solved.duals)
    }

    /// `outcome` must hold the run's measures.
    pub(super) fn estimate(
        &self,
        solved: &Solved,
        earlier: Option<Estimate>,
        outcome: &mut Outcome,
    ) -> Result<Estimate> {
        let (mut indicators, run) =
            (Indicators::new(&self.estimator(solved), self.case.adapt.is_some())?, &mut outcome.run);
        earlier.iter().for_each(|earlier| indicators.include(&earlier.indicators));
        // A constant solution has no energy but that of its round-off.
        let noise = 1e-9 * run.solution.as_ref().map_or(0.0, |u| Interval::new(u.min, u.max).magnitude()) / run.h;
        let conductivity = solved.equation.least_conductivity();
        let energy =
            indicators.energies[0] + indicators.error + conductivity * noise * noise * run.volume + f64::MIN_POSITIVE;
        run.estimates.insert("energy".into(), indicators.error / energy);
        let found: Vec<_> = junctions(
            &self.discretization,
            &solved.equation,
            run.solution.as_ref().map_or([0.0; 2], |u| [u.min, u.max]),
        )
        .iter()
        .map(|own| self.named(own))
        .collect();
        let mut infinite: Vec<([usize; 2], String)> = Vec::new();
        for mut own in self.discretization.ranks().gather(found) {
            own.retain(|new| infinite.iter().all(|known| known.0 != new.0));
            infinite.append(&mut own);
        }
        let estimate = Estimate { indicators, energy, infinite };
        // An exact solution tells the errors themselves, and a study's coarser grids are meant to be coarse.
        if run.errors.is_none() && self.case.is_finest && self.case.adapt.is_none() {
            outcome.warnings.extend(self.warnings(solved, &estimate));
        }
        Ok(estimate)
    }

    /// Radiation needs absolute temperatures, and its constant needs metres.
    pub(super) fn units_of_radiation(&self, run: &crate::summary::Run) -> Option<String> {
        let is_negative = run.solution.as_ref().is_some_and(|u| u.min < -0.01 * (u.max - u.min));
        self.model.radiations.iter().find_map(|radiation| {
            let unit = self.model.brep.unit.as_ref().filter(|unit| radiation.is_si && *unit != "m");
            let cause = match radiation.ambient.expr.as_constant() {
                _ if is_negative => "u falls below 0, but radiation needs absolute temperatures".into(),
                Some(value) if (10.0..=60.0).contains(&value) => {
                    format!("radiation needs absolute temperatures, and {value} looks like degrees Celsius; add 273.15 to all")
                }
                _ => format!("the geometry is in {}, but the constant of radiation is for metres; set geometry.unit = \"m\", or give `constant`", unit?),
            };
            Some(format!("{}: {cause}", radiation.ambient.place))
        })
    }

    /// What `describe` says of the worst leaf of all ranks, given each one's own.
    fn at_worst(&self, own: Option<(f64, CellId)>, describe: impl Fn(CellId) -> String) -> String {
        let all = self.discretization.ranks().gather(own.map(|(size, cell)| (size, describe(cell))));
        all.into_iter().flatten().max_by(|a, b| a.0.total_cmp(&b.0)).map(|worst| worst.1).unwrap_or_default()
    }

    /// Where most of a field's error is.
    pub(super) fn worst_place(&self, indicators: &Indicators, field: usize) -> String {
        self.at_worst(indicators.worst(field), |cell| self.whereabouts(cell))
    }

    /// Such as "near (1, 2), on face 3".
    fn whereabouts(&self, cell: CellId) -> String {
        let embedding = &self.discretization.embedding;
        let exposed = embedding.fragments(cell).filter_map(|own| Some((embedding.exposed_face(own)?, own.area())));
        let face = exposed.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(face, _)| format!(", on face {}", face + 1));
        let at = place(&self.model.bounds.tidy(&embedding.bounds(cell).center()), embedding.dimension());
        format!("near {at}{}", face.unwrap_or_default())
    }

    fn named(&self, Junction { conditions: [a, b], at }: &Junction) -> ([usize; 2], String) {
        let at = place(&self.model.bounds.tidy(at), self.model.brep.dimension);
        let cause = match a.flow == b.flow {
            true => "it jumps, so the energy and the flow on each side of that place".into(),
            false => {
                format!("it meets another value, that of {}, so the energy and the flows through both", b.data.place)
            }
        };
        let message = format!(
            "{}: at {at} {cause} are infinite, and grow with every finer grid; u itself converges. Leave an insulated \
             strip between the values, or use robin",
            a.data.place
        );
        ([a.flow, b.flow], message)
    }

    fn warnings(&self, solved: &Solved, Estimate { indicators, energy, infinite }: &Estimate) -> Vec<String> {
        let mut warnings: Vec<String> = infinite.iter().map(|own| own.1.clone()).collect();
        let of_jump = |cell: CellId| {
            let k = solved.equation.material(self.discretization.body(cell)).conductivity.along(0);
            format!(
                "{}: jumps {}, where u cannot kink, so flows may be far off; make each side a body with its own \
                 [[material]], or refine with [adapt]",
                k.place,
                self.whereabouts(cell)
            )
        };
        if indicators.of_jumps > NOTABLE_JUMP * energy {
            warnings.push(self.at_worst(indicators.worst_jump(), of_jump));
        }
        if warnings.is_empty() && indicators.error > NOTABLE * energy {
            warnings.push(format!(
                "the grid is too coarse: the energy may be off by {}%, most of that {}; add [adapt] with a tolerance, \
                 or refine there",
                digits(100.0 * indicators.error / energy, 2),
                self.worst_place(indicators, 0)
            ));
        }
        warnings
    }
}
