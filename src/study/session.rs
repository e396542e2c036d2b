//! Takes each case through its stages: cut, assemble, solve, measure, draw.

use super::case::{Case, Outcome, StabilizationMethod};
use super::layout::{self, Accuracy};
use super::memory::{Demand, Work};
use super::refine;
use super::solve::Run;
use crate::Result;
use crate::embed::{CutOptions, Embedding, Grid};
use crate::model::Model;
use crate::model::Problem;
use std::sync::Arc;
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
    kept: Vec<(usize, Arc<Embedding>)>,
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
                depth: refine::depth(&model.refinements, &grid),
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
        let (model, case) = (self.model, &self.cases[index]);
        let mut clock = Instant::now();
        let mut lap = || std::mem::replace(&mut clock, Instant::now()).elapsed().as_secs_f64();
        let mut outcome = Outcome::default();

        stage("cutting");
        let mut embedding = self.cut(index)?;
        for entry in &model.refinements {
            refine::apply(entry, Arc::make_mut(&mut embedding), case.degree, work(model, case))?;
        }
        outcome.warnings.clone_from(&embedding.warnings);
        outcome.run.seconds.geometry = lap();

        stage("assembling");
        let run = Run::new(model, case, embedding, self.accuracies[index])?;
        let probes = run.locate_probes()?;
        let added_unknowns = run.discretization.space.added_functions();
        if added_unknowns > 0.1 {
            let work = Work { added_unknowns, ..work(model, case) };
            self.demand.admit(&self.cuts[index].0, work).map_err(|error| error.at(&case.cells_place))?;
        }
        run.admit_extras()?;
        let assembled =
            model.problem.as_ref().map(|problem| run.assemble(problem, &mut outcome.warnings)).transpose()?;
        run.discretization.complete_moments()?;
        outcome.run.seconds.assembly = lap();

        stage("solving");
        let solved = assembled.map(|assembled| run.solve(assembled, &mut outcome.warnings)).transpose()?;
        outcome.run.seconds.solve = lap();

        stage("measuring");
        if let Some((problem, solved)) = model.problem.as_ref().zip(solved.as_ref()) {
            run.measure_solution(problem, solved, &probes, &mut outcome.run)?;
        }
        run.measure_domain(solved.as_ref(), &mut outcome)?;
        outcome.run.seconds.errors = lap();

        stage("drawing");
        run.draw(solved.as_ref(), &mut outcome);
        outcome.run.seconds.output = lap();
        Ok(outcome)
    }

    /// A case's cut of the base grid. It is kept as long as a later case needs it.
    fn cut(&mut self, index: usize) -> Result<Arc<Embedding>> {
        let cuts = &self.cuts;
        let embedding = match self.kept.iter().position(|(first, _)| cuts[*first] == cuts[index]) {
            Some(slot) => self.kept.swap_remove(slot).1,
            None => Arc::new(Embedding::new(&self.model.boundary(), cuts[index].0, &cuts[index].1)?),
        };
        self.kept.extend(cuts[index + 1..].contains(&cuts[index]).then(|| (index, embedding.clone())));
        Ok(embedding)
    }
}

fn work(model: &Model, case: &Case) -> Work {
    let problem = model.problem.as_ref();
    Work {
        degree: problem.map(|_| case.degree),
        varies: problem.is_some_and(Problem::varies),
        draws: case.vtk,
        added_unknowns: 0.0,
    }
}
