//! Takes each case through its stages: cut, assemble, solve, measure, draw.

use super::case::{Case, Model, Outcome, StabilizationMethod};
use super::layout::{self, Accuracy};
use super::memory::{Demand, Work};
use super::solve::Run;
use crate::embed::{CutOptions, Embedding, Grid};
use crate::geometry::place;
use crate::spline::Space;
use crate::{Error, Result};
use std::time::Instant;

/// The runs of a study. Those on one grid share its cut.
pub(crate) struct Session<'a> {
    model: &'a Model,
    cases: &'a [Case],
    /// By case.
    cuts: Vec<(Grid, CutOptions)>,
    accuracies: Vec<Accuracy>,
    demand: Demand,
    /// Each with the first case that uses it.
    kept: Vec<(usize, Embedding)>,
}

impl<'a> Session<'a> {
    /// Refuses at once a grid that does not hold the geometry, or that cannot fit in memory.
    pub fn new(model: &'a Model, cases: &'a [Case]) -> Result<Self> {
        let demand = Demand::new(&model.brep, &model.bounds);
        let (mut cuts, mut shared): (Vec<usize>, Vec<(Grid, CutOptions)>) = (Vec::new(), Vec::new());
        let mut accuracies = Vec::new();
        for case in cases {
            let grid = layout::grid(model, case)?;
            demand.admit(&grid, work(model, case)).map_err(|error| error.at(&case.cells_place))?;
            let accuracy = Accuracy::new(model, case, &grid, demand.feature_size());
            accuracies.push(accuracy);
            let options = CutOptions {
                tolerance: accuracy.quadrature,
                geometry_degree: case.geometry_degree,
                straighten: CutOptions::are_few(layout::fixed_points(case)),
                stabilized: case.stabilization == StabilizationMethod::Auto,
                keep_outlines: case.vtk,
            };
            let kind = |options: &CutOptions| (options.geometry_degree, options.straighten, options.stabilized);
            let index = shared
                .iter()
                .position(|other| other.0 == grid && kind(&other.1) == kind(&options))
                .unwrap_or_else(|| {
                    shared.push((grid, options));
                    shared.len() - 1
                });
            shared[index].1.tolerance = shared[index].1.tolerance.min(options.tolerance);
            shared[index].1.keep_outlines |= options.keep_outlines;
            cuts.push(index);
        }
        Ok(Self {
            model,
            cases,
            cuts: cuts.into_iter().map(|index| shared[index]).collect(),
            accuracies,
            demand,
            kept: Vec::new(),
        })
    }

    /// Runs one case. `stage` is told each stage's name as it starts.
    pub fn run(&mut self, index: usize, stage: &mut dyn FnMut(&str)) -> Result<Outcome> {
        let (model, case, cuts) = (self.model, &self.cases[index], &self.cuts);
        let mut clock = Instant::now();
        let mut lap = || std::mem::replace(&mut clock, Instant::now()).elapsed().as_secs_f64();
        let mut outcome = Outcome::default();

        stage("cutting");
        self.kept.retain(|(first, _)| cuts[index..].contains(&cuts[*first]));
        let slot = self.kept.iter().position(|(first, _)| cuts[*first] == cuts[index]).unwrap_or(self.kept.len());
        if slot == self.kept.len() {
            self.kept.push((index, Embedding::new(&model.brep, cuts[index].0, &cuts[index].1)?));
        }
        let embedding = &self.kept[slot].1;
        outcome.warnings.clone_from(&embedding.warnings);
        let probes = locate_probes(model, embedding)?;
        outcome.run.seconds.geometry = lap();

        stage("assembling");
        let space = Space::new(embedding, case.degree, model.problem.is_some() && cuts[index].1.stabilized);
        let added_unknowns = space.added_unknowns();
        if added_unknowns > 0.1 {
            let work = Work { added_unknowns, ..work(model, case) };
            self.demand.admit(&embedding.grid, work).map_err(|error| error.at(&case.cells_place))?;
        }
        let run = Run::new(model, case, &space, self.accuracies[index].quadrature);
        run.admit_extras()?;
        let assembled =
            model.problem.as_ref().map(|problem| run.assemble(problem, &mut outcome.warnings)).transpose()?;
        let own_moments = if assembled.is_some() { Vec::new() } else { run.rules.first_moments()? };
        outcome.run.seconds.assembly = lap();

        stage("solving");
        let solve = |(equation, system): &(_, _)| {
            run.solve(equation, system, self.accuracies[index].solver, &mut outcome.warnings)
        };
        let solution = assembled.as_ref().map(solve).transpose()?;
        outcome.run.seconds.solve = lap();

        stage("measuring");
        let measure =
            |((equation, system), solution)| run.measure_solution(equation, system, solution, &mut outcome.run);
        let solved = assembled.zip(solution).map(measure).transpose()?;
        if let Some(solved) = &solved {
            for (probe, part) in model.probes.iter().zip(probes) {
                outcome.run.probes.insert(
                    probe.name.clone(),
                    space.evaluate(part, &solved.solution.coefficients, &[probe.point])[0][0],
                );
            }
        }
        run.measure_domain(
            solved.as_ref(),
            solved.as_ref().map_or(&own_moments, |solved| &solved.system.moments),
            &mut outcome,
        )?;
        outcome.run.seconds.errors = lap();

        stage("drawing");
        run.draw(solved.as_ref(), &mut outcome)?;
        outcome.run.seconds.output = lap();
        Ok(outcome)
    }
}

fn work(model: &Model, case: &Case) -> Work {
    let problem = model.problem.as_ref();
    let varies =
        problem.is_some_and(|p| p.conductivity.expr.as_constant().and(p.reaction.expr.as_constant()).is_none());
    Work { degree: problem.map(|_| case.degree), varies, draws: case.vtk, added_unknowns: 0.0 }
}

fn locate_probes(model: &Model, embedding: &Embedding) -> Result<Vec<crate::embed::Part>> {
    // A point typed with six digits counts as on the boundary.
    let slack = 1e-6 * model.bounds.size().amax() + model.brep.gap + embedding.precision.weld;
    let locate = |probe: &super::case::Probe| {
        let outside = || format!("the probe at {} lies outside the domain", place(&probe.point, model.brep.dimension));
        embedding.locate(&probe.point, slack).ok_or_else(|| Error::input(outside()).at(&probe.place))
    };
    model.probes.iter().map(locate).collect()
}
