//! How close two shells must come to touch.

use super::shell::Shell;
use crate::geometry::ROUND_OFF;
use crate::geometry::measure::BodyMeasures;

/// Faces touch if they are this close, relative to the model, beyond the gaps at their own edges.
const CONTACT: f64 = 1e-6;
/// What is tried in turn on a shell that leaves a body open: a factor of its tolerance, since surfaces that are just
/// about one tolerance apart can be judged both ways; and whether it is taken to pass through itself.
const ATTEMPTS: [(f64, bool); 10] = [
    (1.0, false),
    (4.3, false),
    (0.06, false),
    (1.0, true),
    (0.002, false),
    (19.0, false),
    (0.06, true),
    (4e-5, false),
    (WIDEST, false),
    (1.0, false),
];
const WIDEST: f64 = 83.0;

pub(super) struct Tolerances(Vec<Entry>);

struct Entry {
    base: f64,
    /// No tolerance may reach through a thin body.
    limit: f64,
    noise: f64,
    slack: f64,
    attempt: usize,
}

impl Tolerances {
    /// For a model of this `size`.
    pub fn new(shells: &[Shell], measures: &[BodyMeasures], size: f64) -> Self {
        let entry = |(shell, measures): (&Shell, &BodyMeasures)| {
            let depth = if measures.volume > 0.0 { measures.volume / measures.area } else { size };
            let noise = if shell.bounds.is_empty() { 0.0 } else { 1024.0 * ROUND_OFF * shell.bounds.magnitude() };
            Entry {
                base: (CONTACT * size).min(0.01 * depth),
                limit: 0.25 * depth,
                noise,
                slack: shell.slack,
                attempt: 0,
            }
        };
        Self(shells.iter().zip(measures).map(entry).collect())
    }

    /// For parts of two shells, given the sum of their own slacks.
    pub fn between(&self, shells: [usize; 2], slack: f64) -> f64 {
        let [a, b] = shells.map(|shell| &self.0[shell]);
        let (factor, _) = ATTEMPTS[a.attempt.max(b.attempt)];
        (a.base.min(b.base) * factor + slack * (4.0 * factor).min(factor.clamp(1.0, 2.0)))
            .min(a.limit.min(b.limit))
            .max(a.noise.max(b.noise))
    }

    /// No tolerance between two shells exceeds the sum of their reaches.
    pub fn reach(&self, shell: usize) -> f64 {
        let Entry { base, noise, slack, .. } = self.0[shell];
        base * WIDEST + 2.0 * slack + noise
    }

    /// Whether a shell is taken to touch or cross itself.
    pub fn is_tangled(&self, shell: usize) -> bool {
        ATTEMPTS[self.0[shell].attempt].1
    }

    /// Skips to the first attempt that takes a shell to be tangled. `false` if that has been made.
    pub fn tangle(&mut self, shell: usize) -> bool {
        let first = ATTEMPTS.iter().position(|attempt| attempt.1).unwrap_or(0);
        let attempt = &mut self.0[shell].attempt;
        let is_new = *attempt < first;
        *attempt = first.max(*attempt);
        is_new
    }

    /// Goes on to the next attempt for a shell. `false` if there is none.
    pub fn vary(&mut self, shell: usize) -> bool {
        let attempt = &mut self.0[shell].attempt;
        let has_next = *attempt + 1 < ATTEMPTS.len();
        *attempt += usize::from(has_next);
        has_next
    }
}
