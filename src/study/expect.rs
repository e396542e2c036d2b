//! Judges a series against the `[expect]` table.

use super::convergence::{by_size, rates};
use crate::config::Either;
use crate::config::keys::Expect;
use crate::output::number::{scientific, significant};
use crate::summary::{Norm, Run, Verdict};

const RATE_TOLERANCE: f64 = 0.3;
/// Below this relative error, round-off sets the error and a rate means nothing.
pub(crate) const ERROR_FLOOR: f64 = 1e-11;

pub(super) fn judge(expect: &Expect, series: &[Run]) -> Vec<Verdict> {
    let runs = by_size(series);
    let Some(finest) = runs.last() else { return Vec::new() };
    let mut verdicts = Vec::new();
    let mut add = |quantity: String, (passed, message)| {
        verdicts.push(Verdict { series: finest.series, quantity, passed, message });
    };
    for norm in Norm::BOTH.into_iter().filter(|_| series.len() > 1) {
        let wanted = expect.rates.as_ref().and_then(|rates| match &rates.value {
            Either::One(_) => Some(norm.optimal_rate(finest.degree)),
            Either::Many(rates) => norm.pick(rates.l2, rates.h1),
        });
        let tolerance = expect.rate_tolerance.as_ref().map_or(RATE_TOLERANCE, |tolerance| tolerance.value);
        wanted
            .into_iter()
            .for_each(|wanted| add(format!("rates.{}", norm.key()), rate(&runs, norm, wanted, tolerance)));
    }
    for norm in Norm::BOTH {
        let Some(bound) = norm.pick(&expect.l2_relative, &expect.h1_relative) else { continue };
        let verdict = match finest.relative_error(norm) {
            Some(error) => (error <= bound.value, format!("{}, expected at most {:e}", scientific(error), bound.value)),
            None => (false, "there is no relative error, since the exact solution's norm is 0".into()),
        };
        add(format!("{}_relative", norm.key()), verdict);
    }
    let measures = [("volume", &expect.volume, finest.volume), ("area", &expect.area, finest.area)];
    let measures =
        measures.into_iter().filter_map(|(key, known, found)| Some((key.into(), known.as_ref()?, Some(found))));
    let tables = [("integrals", &expect.integrals), ("probes", &expect.probes), ("flux", &expect.flux)];
    let named = tables
        .into_iter()
        .flat_map(|(table, known)| known.iter().map(move |(name, known)| (format!("{table}.{name}"), known)));
    for (quantity, known, found) in
        measures.chain(named.map(|(key, known)| (key.clone(), known, finest.quantity(&key))))
    {
        let (value, allowed) = (known.value.value, known.absolute + known.relative * known.value.value.abs());
        let verdict = found.map_or((false, "was not computed".into()), |found| {
            let miss = (found - value).abs();
            let (shown, off, within) = (significant(found), scientific(miss), scientific(allowed));
            (miss <= allowed, format!("{shown}, off {} by {off}, allowed {within}", significant(value)))
        });
        add(quantity, verdict);
    }
    verdicts
}

fn rate(runs: &[&Run], norm: Norm, wanted: f64, tolerance: f64) -> (bool, String) {
    let [.., coarse, fine] = runs else { return (false, "all grids have the same h, so there is no rate".into()) };
    let found = rates(coarse, fine).map(|rates| norm.pick(rates.l2, rates.h1));
    match found {
        Some(found) if found >= wanted - tolerance => (true, format!("{found:.2}, expected {wanted}")),
        _ if fine.error_is_below(norm, ERROR_FLOOR) => (true, "the error is at round-off, where no rate shows".into()),
        Some(found) => (false, format!("{found:.2}, expected {wanted} less at most {tolerance}")),
        None => (false, "there is no rate, since an error is 0".into()),
    }
}
