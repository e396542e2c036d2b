//! Observed rates, and Richardson extrapolation of what has no exact value.

use crate::summary::{Convergence, Rates, Run};

/// Safety factors of Roache's grid convergence index: for a rate that a further grid confirms, and for one that none does.
const CONFIRMED: f64 = 1.25;
const UNCONFIRMED: f64 = 3.0;
/// A grid whose energy may be off by more than this is too coarse for any rate to mean something.
const RESOLVED: f64 = 0.05;
const SLOWEST_RATE: f64 = 0.5;
const FASTEST_RATE: f64 = 40.0;

/// `None` without errors, or if an error is 0 or the two have the same h.
pub(super) fn rates(before: &Run, run: &Run) -> Option<Rates> {
    let (old, new) = (before.errors.as_ref()?, run.errors.as_ref()?);
    let refinement = (before.h / run.h).ln();
    let rates = Rates { l2: (old.l2 / new.l2).ln() / refinement, h1: (old.h1 / new.h1).ln() / refinement };
    (refinement.abs() > 1e-9 && rates.l2.is_finite() && rates.h1.is_finite()).then_some(rates)
}

/// A series' runs from coarse to fine, with the last of those that share an h.
pub(super) fn by_size(series: &[Run]) -> Vec<&Run> {
    let mut runs: Vec<&Run> = series.iter().rev().collect();
    runs.sort_by(|a, b| b.h.total_cmp(&a.h));
    runs.dedup_by(|fine, coarse| coarse.h <= fine.h * (1.0 + 1e-9));
    runs
}

/// How each quantity of a series without errors converges.
pub(super) fn quantities(series: &[Run]) -> Vec<Convergence> {
    let runs = by_size(series);
    let runs = &runs[runs.len().saturating_sub(4)..];
    let [.., _, finest] = runs else { return Vec::new() };
    if finest.errors.is_some() {
        return Vec::new();
    }
    // No functional of a Galerkin solution converges faster than this.
    let limit = if finest.dofs.is_some() { 2.0 * finest.degree as f64 } else { FASTEST_RATE };
    // The errors of results fall about as that of the energy does.
    let estimates: Option<Vec<f64>> = runs.iter().map(|run| run.estimates.get("energy").copied()).collect();
    let expected = estimates.map(|estimates| {
        let [.., coarse, fine] = estimates[..] else { return f64::NAN };
        let rate = (coarse / fine).ln() / (runs[runs.len() - 2].h / finest.h).ln();
        if fine <= RESOLVED { rate } else { f64::NAN }
    });
    let described = finest.quantities().filter_map(|(quantity, _)| {
        let values = runs.iter().map(|run| Some((run.h, run.quantity(&quantity)?))).collect::<Option<Vec<_>>>()?;
        let found = extrapolate(&values, limit, expected);
        let finite = found.change.is_finite() && found.extrapolated.into_iter().chain(found.error).all(f64::is_finite);
        finite.then_some(Convergence { series: finest.series, quantity, ..found })
    });
    described.collect()
}

/// From two to four pairs of h and a value, coarse to fine.
///
/// Any three values that approach a limit have a rate, so that proves nothing. It must agree with that of a fourth, or
/// with the `expected` one of a solution, which is NaN if the grid is too coarse.
fn extrapolate(values: &[(f64, f64)], limit: f64, expected: Option<f64>) -> Convergence {
    let [(coarse, before), (fine, value)] = [values[values.len() - 2], values[values.len() - 1]];
    let observed: Vec<Option<f64>> = values.windows(3).map(observed_rate).collect();
    let rate = observed.last().copied().flatten();
    let supported = match observed[..] {
        _ if expected.is_some_and(f64::is_nan) => None,
        [Some(rate)] if expected.is_none_or(|expected| (expected - rate).abs() <= 0.15 * rate) => {
            Some((rate, UNCONFIRMED))
        }
        [Some(first), Some(rate)] if (first - rate).abs() <= 0.25 * rate => Some((rate, CONFIRMED)),
        _ => None,
    };
    // Far above the limit, two values are close by accident.
    let correction = supported.filter(|&(rate, _)| rate <= limit + 1.0).map(|(rate, safety)| {
        let correction = (value - before) / ((coarse / fine).powf(rate.min(limit)) - 1.0);
        (value + correction, safety * correction.abs())
    });
    let (extrapolated, error) = correction.unzip();
    Convergence { value, change: value - before, rate, extrapolated, error, ..Convergence::default() }
}

/// The p for which a + b h^p passes through three values.
fn observed_rate(three: &[(f64, f64)]) -> Option<f64> {
    let [(h0, v0), (h1, v1), (h2, v2)] = [three[0], three[1], three[2]];
    let is_round_off = (v2 - v1).abs() <= 1e-13 * v2.abs();
    let too_fast = |p: f64| ((h0 / h1).powf(p) - 1.0) / (1.0 - (h2 / h1).powf(p)) > (v1 - v0) / (v2 - v1);
    let (mut low, mut high) = (SLOWEST_RATE, FASTEST_RATE);
    if is_round_off || too_fast(low) || !too_fast(high) {
        return None;
    }
    for _ in 0..50 {
        let middle = (low + high) / 2.0;
        if too_fast(middle) { high = middle } else { low = middle }
    }
    Some(low)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_power_law_on_uneven_grids_gives_its_limit() {
        let found = extrapolate(&[0.3, 0.2, 0.1, 0.07].map(|h: f64| (h, 5.0 - 2.0 * h.powf(4.0 / 3.0))), 4.0, None);
        assert!((found.rate.unwrap() - 4.0 / 3.0).abs() < 1e-10);
        assert!((found.extrapolated.unwrap() - 5.0).abs() < 1e-10);
        assert!(found.error.unwrap() > 5.0 - found.value);
    }

    #[test]
    fn erratic_values_are_not_extrapolated() {
        let oscillating = [1.0, 1.2, 1.1, 1.15];
        let diverging = [1.0, 1.1, 1.3, 1.7];
        let unsteady = [1.0, 1.2, 1.3, 1.31];
        let too_fast = [0.0, 1.0, 1.001, 1.001_001];
        for values in [oscillating, diverging, unsteady, too_fast, [1.0; 4]] {
            let pairs: Vec<_> = [8.0, 4.0, 2.0, 1.0].into_iter().zip(values).collect();
            assert_eq!(extrapolate(&pairs, 4.0, None).extrapolated, None, "{values:?}");
        }
    }
}
