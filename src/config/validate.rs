//! Rules between keys, as far as they can be checked without the geometry.

use super::Config;
use super::keys::{File, Reference};
use super::value::{Either, List, Placed};
use crate::{Result, text};
use std::collections::{BTreeMap, BTreeSet};

const MAX_RUNS: usize = 100_000;
pub(crate) const MAX_ENTRIES: usize = 1000;
const MAX_PROBES: usize = 100_000;

/// Sizes and simple ranges, before any formula is parsed.
pub(super) fn settings(file: &File) -> Result<()> {
    fn few<T>(entries: &[Placed<T>]) -> Result<()> {
        entries
            .get(MAX_ENTRIES)
            .map_or(Ok(()), |entry| Err(entry.error(format_args!("more than {MAX_ENTRIES} entries"))))
    }
    [few(&file.boundary), few(&file.material), few(&file.contact), few(&file.refine)]
        .into_iter()
        .collect::<Result<()>>()?;
    if let Some((_, integral)) = file.integrals.get_index(MAX_ENTRIES) {
        return Err(integral.error(format_args!("more than {MAX_ENTRIES} integrals")));
    }
    if let Some((_, probe)) = file.probes.get_index(MAX_PROBES) {
        return Err(probe.error(format_args!("more than {MAX_PROBES} probes")));
    }
    if let (Some(probe), None) = (file.probes.values().next(), &file.problem) {
        return Err(probe.error("there is no solution to probe without a [problem] table"));
    }
    if let (Some(entry), None) = (file.material.first(), &file.problem) {
        return Err(entry.error("nothing is solved without a [problem] table; add one, even an empty one"));
    }
    // Boundaries and contacts report their flows in one table.
    distinct(file.boundary.iter().map(|entry| &entry.name).chain(file.contact.iter().map(|entry| &entry.name)))?;
    distinct(file.material.iter().map(|entry| &entry.name))?;
    for tolerance in [&file.quadrature.tolerance, &file.solver.tolerance].into_iter().flatten() {
        tolerance.require((1e-16..1.0).contains(&tolerance.value), "must be at least 1e-16 and less than 1")?;
    }
    if let Some(adapt) = &file.adapt {
        adapt.require(file.problem.is_some(), "there is no solution to refine for without a [problem] table")?;
        adapt
            .tolerance
            .require((1e-12..1.0).contains(&adapt.tolerance.value), "must be at least 1e-12 and less than 1")?;
        let single = "with [adapt] the grid is only the start, so give one";
        file.study.cells.iter().try_for_each(|cells| cells.require(cells.as_slice().len() < 2, single))?;
    }
    if let (Some(min), Some(max)) = (&file.grid.min, &file.grid.max) {
        max.require(min.iter().zip(max.iter()).all(|(a, b)| a < b), "must be greater than grid.min along every axis")?;
    }
    study(file)
}

fn distinct<'a>(names: impl Iterator<Item = &'a Option<Placed<String>>>) -> Result<()> {
    let mut seen = BTreeSet::new();
    names.flatten().try_for_each(|name| name.require(seen.insert(&name.value), "an earlier entry has the same name"))
}

fn study(file: &File) -> Result<()> {
    fn length<T>(list: &Option<Placed<List<T>>>) -> Result<usize> {
        let Some(list) = list else { return Ok(1) };
        list.require(!list.as_slice().is_empty(), "is empty").map(|()| list.as_slice().len())
    }
    let (study, quadrature) = (&file.study, &file.quadrature);
    let lengths = [
        length(&study.cells)?,
        length(&study.degree)?,
        length(&study.extra_points)?,
        length(&study.points)?,
        length(&study.geometry_degree)?,
        length(&study.seed)?,
        length(&study.decomposition)?,
    ];
    let runs = lengths.into_iter().fold(1, usize::saturating_mul);
    study.require(runs <= MAX_RUNS, format_args!("has more than {MAX_RUNS} runs"))?;
    // One of the two in [study] takes the place of either in [quadrature].
    let both = "give `points` or `extra_points`, not both";
    study.require(study.points.is_none() || study.extra_points.is_none(), both)?;
    quadrature.extra_points.iter().try_for_each(|extra| extra.require(quadrature.points.is_none(), both))
}

/// An expectation that could never be judged is an error, not a pass.
pub(super) fn expectations(config: &Config) -> Result<()> {
    let expect = &config.expect;
    let has_exact = super::has_exact(config.problem.as_ref(), &config.materials);
    let needs_exact = "needs an exact solution: set problem.exact";
    for bound in [&expect.l2_relative, &expect.h1_relative].into_iter().flatten() {
        bound.require(has_exact, needs_exact)?;
        bound.require(bound.value > 0.0, "must be positive")?;
    }
    if let Some(rates) = &expect.rates {
        rates.require(has_exact, needs_exact)?;
        let empty = matches!(&rates.value, Either::Many(rates) if rates.l2.is_none() && rates.h1.is_none());
        rates.require(!empty, "needs `l2` or `h1`")?;
    }
    expect.rate_tolerance.iter().try_for_each(|slack| slack.require(slack.value >= 0.0, "must not be negative"))?;
    [&expect.volume, &expect.area].into_iter().flatten().try_for_each(tolerances)?;
    references(&expect.integrals, "integral", config.integrals.keys().collect())?;
    references(&expect.probes, "probe", config.probes.keys().collect())?;
    let flows = config.boundary.iter().filter(|_| config.problem.is_some()).filter_map(|entry| entry.name.as_ref());
    references(
        &expect.flux,
        "flow",
        flows.chain(config.contacts.iter().filter_map(|entry| entry.name.as_ref())).collect(),
    )
}

fn references(expected: &BTreeMap<String, Placed<Reference>>, kind: &str, known: BTreeSet<&String>) -> Result<()> {
    for (name, reference) in expected {
        if !known.contains(name) {
            let hint = text::hint(name, known.iter().map(|name| name.as_str()));
            return Err(reference.error(format_args!("there is no such {kind}{hint}")));
        }
        tolerances(reference)?;
    }
    Ok(())
}

fn tolerances(reference: &Placed<Reference>) -> Result<()> {
    let Reference { value, relative, absolute } = reference.value;
    let usable = relative >= 0.0 && absolute >= 0.0 && absolute + relative * value.abs() > 0.0;
    reference.require(usable, "needs a positive tolerance: `absolute`, or `relative` if the value is not 0")
}
