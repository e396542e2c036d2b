//! Runs a config: its cases one after another, then rates and expectations.

mod adapt;
mod balance;
mod case;
mod convergence;
mod draw;
mod equation;
mod expect;
mod history;
mod layout;
mod lookahead;
mod marking;
mod measure;
mod memory;
mod newton;
mod plan;
mod refine;
mod schedule;
mod session;
mod solve;
mod stages;
mod targets;
mod transient;
mod trust;

pub(crate) use draw::Kept;
#[cfg(test)]
pub(crate) use equation::new as equation;
pub(crate) use expect::ERROR_FLOOR;
pub(crate) use memory::{Demand, Work};
pub(crate) use plan::Plan;

use crate::config::Config;
use crate::model::Model;
use crate::output::Results;
use crate::ranks::Ranks;
use crate::summary::{self, Run, Summary};
use crate::{Error, Result, import, text};
use case::Outcome;
pub(crate) use session::Session;
use std::path::Path;
use std::time::Instant;

/// Runs every case, and writes the results to `out` if there is one. It returns the model and the last run,
/// which can be drawn if it was to `keep` that.
///
/// After a failure, `summary` and the folder hold the runs that did finish. Collective.
pub(crate) fn run(
    config: &Config,
    ranks: Ranks,
    (out, keep): (Option<&Path>, bool),
    summary: &mut Summary,
    progress: &mut dyn FnMut(&str),
) -> Result<(Model, Option<Kept>)> {
    let start = Instant::now();
    *summary = Summary { format: summary::FORMAT, title: config.title.clone(), ..Summary::default() };
    progress("reading the geometry");
    let mut model = Model::bare(import::load(&config.geometry, &config.folder)?);
    summary.warnings.clone_from(&model.brep.warnings);
    model.pose(config, &mut summary.warnings)?;
    summary.geometry = summary::Geometry::new(&model.brep, &model.bounds);
    let (mut plan, mut kept) = (plan(config, &model, out.is_some(), &mut summary.warnings)?, None);
    plan.cases.last_mut().into_iter().for_each(|last| last.is_kept = keep);
    let petsc = config.solver.petsc.as_ref().map(|options| &options.place);
    let unused = "not used, since that takes a build with the feature petsc, started by mpirun";
    summary.warnings.extend(petsc.filter(|_| ranks.is_alone()).map(|place| format!("{place}: {unused}")));
    let mut session = Session::new(&model, &plan.cases, ranks)?;
    let mut reading = start.elapsed().as_secs_f64();
    let mut results = out.map(|out| Results::open(out, config, &model, plan.numbers_files(), ranks)).transpose()?;

    let mut run_case = |index: usize| {
        kept = None;
        let label = plan.label(index, model.brep.dimension);
        let named = |error: Error| if plan.cases.len() > 1 { error.at(&label) } else { error };
        let (mut unsaved, mut is_open) = (None, false);
        let mut finish = |Outcome { mut run, warnings, files, picture, goes_on, is_partial, failure }| {
            // Several ranks may have met the same fault, each at a place of its own.
            let (by_rank, mut warnings) = (ranks.gather(warnings), Vec::new());
            by_rank.into_iter().for_each(|own| text::add_unlike(&mut warnings, own));
            if let Some(place) = petsc.filter(|_| !goes_on && index + 1 == plan.cases.len()) {
                warnings
                    .extend(ranks.unused_options().iter().map(|name| format!("{place}: PETSc has not used {name}")));
            }
            run.seconds.geometry += if is_partial { reading } else { std::mem::take(&mut reading) };
            // A later time of the same run takes the place of the earlier, and adds to its history.
            if let Some(earlier) = std::mem::replace(&mut is_open, is_partial).then(|| summary.runs.pop()).flatten() {
                run.history.splice(..0, earlier.history);
            }
            require_finite(&mut run, &model)?;
            record(&plan, index, run, summary);
            if !goes_on {
                conclude(config, &plan, index, warnings, summary);
                summary.complete = index + 1 == plan.cases.len() && failure.is_none();
                summary.passed = summary.complete && summary.expectations.iter().all(|verdict| verdict.passed);
            }
            unsaved = results.as_mut().and_then(|results| results.add(summary, files, picture, goes_on).err());
            unsaved.clone().or(failure).map_or(Ok(()), Err)
        };
        let outcome = session.run(index, &mut |stage| progress(&format!("{label}: {stage}")), &mut finish);
        outcome.map(|own| kept = Some(own)).map_err(|error| unsaved.unwrap_or_else(|| named(error)))
    };
    let finished = ranks.together(|| (0..plan.cases.len()).try_for_each(&mut run_case));
    if let Err(error) = &finished {
        (summary.complete, summary.passed) = (false, false);
        summary.error = Some(error.to_string());
        if let Some(Err(unsaved)) = results.as_mut().map(|results| results.abandon(summary)) {
            summary.warnings.push(unsaved.to_string());
        }
    }
    drop(results);
    finished.map(|()| (model, kept))
}

/// The runs, once it is known that they can decide what the config expects.
pub(crate) fn plan(config: &Config, model: &Model, writes: bool, warnings: &mut Vec<String>) -> Result<Plan> {
    let plan = Plan::new(config, model, writes)?;
    if let Some(rates) = config.expect.rates.as_ref().filter(|_| plan.grids < 2) {
        let tried_out = plan.cases[0].cells_place.starts_with("--set");
        rates.require(tried_out, "needs at least two grids in study.cells")?;
        warnings.push(format!("{}: not judged, since there is only one grid", rates.place));
    }
    Ok(plan)
}

/// Adds a run of a case to the summary.
fn record(plan: &Plan, case: usize, mut run: Run, summary: &mut Summary) {
    run.series = case / plan.grids + 1;
    run.settings.clone_from(&plan.settings[run.series - 1]);
    let before = summary.runs.last().filter(|before| before.series == run.series);
    run.rates = before.and_then(|before| convergence::rates(before, &run));
    summary.runs.push(run);
}

/// Adds the warnings of a case's last run, and the verdicts on its series if it is the last of that.
fn conclude(config: &Config, plan: &Plan, case: usize, warnings: Vec<String>, summary: &mut Summary) {
    for warning in warnings {
        if !summary.warnings.contains(&warning) {
            summary.warnings.push(warning);
        }
    }
    if (case + 1).is_multiple_of(plan.grids) {
        let runs = &summary.runs[summary.runs.partition_point(|run| run.series <= case / plan.grids)..];
        summary.convergence.extend(convergence::quantities(runs));
        summary.expectations.extend(expect::judge(&config.expect, runs));
    }
}

/// JSON has no NaN, and a result that holds one cannot be trusted.
fn require_finite(run: &mut Run, model: &Model) -> Result<()> {
    if let Some(errors) = &mut run.errors {
        errors.l2_relative = errors.l2_relative.filter(|error| error.is_finite());
        errors.h1_relative = errors.h1_relative.filter(|error| error.is_finite());
    }
    let undefined = model.integrals.iter().find(|i| run.integrals.get(&i.name).is_some_and(|value| !value.is_finite()));
    if let Some(integral) = undefined {
        return Err(Error::input("has no finite value over the domain").at(&integral.integrand.place));
    }
    fn has_null(value: &serde_json::Value) -> bool {
        let inside =
            value.as_array().into_iter().flatten().chain(value.as_object().into_iter().flat_map(|o| o.values()));
        value.is_null() || inside.into_iter().any(has_null)
    }
    match serde_json::json!(run).as_object().into_iter().flatten().find(|(_, value)| has_null(value)) {
        Some((key, _)) => Err(Error::numerical(format!("the result `{key}` is not finite; the data may be too large"))),
        None => Ok(()),
    }
}
