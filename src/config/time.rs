//! The `[time]` table.

use super::keys;
use super::value::{Either, Placed};
use crate::Result;

const DEFAULT_TOLERANCE: f64 = 1e-4;
const MOST_OUTPUTS: usize = 10_000;
const MOST_STEPS: f64 = 1e6;

#[derive(Clone, Debug)]
pub(crate) struct Time {
    pub end: f64,
    /// Unless steps adapt to the tolerance.
    pub step: Option<f64>,
    pub tolerance: f64,
    /// In order. The last is the end.
    pub outputs: Vec<f64>,
    pub place: String,
}

pub(super) fn table(time: &Placed<keys::Time>, has_problem: bool) -> Result<Time> {
    let end = time.end.value;
    time.require(has_problem, "nothing is solved without a [problem] table; add one, even an empty one")?;
    time.require(time.step.is_none() || time.tolerance.is_none(), "give `step` or `tolerance`, not both")?;
    time.end.require((1e-100..1e100).contains(&end), "must be positive")?;
    if let Some(step) = &time.step {
        step.require(step.value * MOST_STEPS >= end, "must be positive, and at least a millionth of `end`")?;
    }
    if let Some(tolerance) = &time.tolerance {
        tolerance.require((1e-10..1.0).contains(&tolerance.value), "must be at least 1e-10 and less than 1")?;
    }
    let mut outputs = Vec::new();
    if let Some(written) = &time.outputs {
        outputs = match &written.value {
            Either::One(count) => (1..count.0).map(|k| end * k as f64 / count.0 as f64).collect(),
            Either::Many(times) => times.clone(),
        };
        written.require(outputs.len() <= MOST_OUTPUTS, format_args!("more than {MOST_OUTPUTS} times"))?;
        let within = outputs.iter().all(|&time| time >= 1e-9 * end && time <= end);
        written.require(within, "each time must lie after 0, by a billionth of `end` at least, and not after `end`")?;
    }
    outputs.push(end);
    outputs.sort_by(|a, b| b.total_cmp(a));
    outputs.dedup_by(|earlier, kept| *kept - *earlier < 1e-9 * end);
    outputs.reverse();
    let [step, tolerance] = [&time.step, &time.tolerance].map(|own| own.as_ref().map(|own| own.value));
    Ok(Time { end, step, tolerance: tolerance.unwrap_or(DEFAULT_TOLERANCE), outputs, place: time.place.clone() })
}
