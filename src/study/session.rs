//! Takes each case through its stages: cut, assemble, solve, measure, estimate, and then refine or draw.

use super::adapt::{self, Adaptation, Next};
use super::case::{Case, Outcome, StabilizationMethod};
use super::draw::Kept;
use super::history::Listener;
use super::layout::{self, Accuracy};
use super::memory::{Demand, Work};
use super::refine;
use super::solve::{Run, Solved};
use super::stages::Stages;
use super::trust::Estimate;
use crate::Result;
use crate::embed::{CutOptions, Embedding, Grid, Partition};
use crate::model::Model;
use crate::model::Problem;
use crate::ranks::Ranks;
use std::sync::Arc;
use std::time::Instant;

/// The runs of a study. Those on one grid share its cut.
pub(crate) struct Session<'a> {
    model: &'a Model,
    cases: &'a [Case],
    ranks: Ranks,
    /// By case.
    cuts: Vec<(Grid, CutOptions)>,
    accuracies: Vec<Accuracy>,
    demand: Demand,
    /// Each with the first case that uses it.
    kept: Vec<(usize, Arc<Embedding>)>,
}

impl<'a> Session<'a> {
    /// Refuses at once a grid that does not hold the geometry, or that cannot fit in memory.
    pub fn new(model: &'a Model, cases: &'a [Case], ranks: Ranks) -> Result<Self> {
        let demand = Demand::new(&model.brep, &model.bounds);
        let (mut cuts, mut shared): (Vec<usize>, Vec<(Grid, CutOptions)>) = (Vec::new(), Vec::new());
        let mut accuracies = Vec::new();
        for case in cases {
            let grid = layout::grid(model, case)?;
            demand.admit(&grid, work(model, case, ranks)).map_err(|error| error.at(&case.cells_place))?;
            let accuracy = Accuracy::new(model, case, &grid, demand.feature_size());
            accuracies.push(accuracy);
            let options = CutOptions {
                tolerance: accuracy.quadrature,
                depth: refine::depth(&model.refinements, &grid).max(case.adapt.as_ref().map_or(0, |_| adapt::DEPTH)),
                geometry_degree: case.geometry_degree,
                straighten: CutOptions::are_few(layout::fixed_points(case)),
                stabilized: case.stabilization == StabilizationMethod::Auto,
                keep_outlines: case.vtk || case.is_kept,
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
            ranks,
            cuts: cuts.into_iter().map(|index| shared[index]).collect(),
            accuracies,
            demand,
            kept: Vec::new(),
        })
    }

    /// Runs one case, and hands each of its steps to `finish`. `stage` is told each stage's name as it starts.
    pub fn run(
        &mut self,
        index: usize,
        stage: &mut dyn FnMut(&str),
        finish: &mut dyn FnMut(Outcome) -> Result<()>,
    ) -> Result<Kept> {
        let (model, case, mut clock) = (self.model, &self.cases[index], Clock(Instant::now()));
        stage("cutting");
        let mut run = self.start(index)?;
        let mut adaptation =
            case.adapt.as_ref().map(|settings| Adaptation::new(settings, work(model, case, self.ranks)));
        let mut cutting = clock.lap();
        loop {
            let mut outcome = Outcome { warnings: run.discretization.embedding.warnings.clone(), ..Outcome::default() };
            outcome.run.seconds.geometry = cutting;
            let step = adaptation.as_ref().map_or(String::new(), |own| own.label(run.discretization.space.unknowns()));
            let mut stage = |name: &str| stage(&format!("{step}{name}"));
            let mut found = run.compute(Listener { stage: &mut stage, output: finish }, &mut outcome)?;
            clock.lap();

            stage("refining");
            let next = match adaptation.as_mut().zip(found.as_ref()) {
                Some((adaptation, (solved, estimate))) => adaptation.next(&run, solved, estimate, &mut outcome)?,
                None => Next::Done,
            };
            let mut next = match next {
                Next::Step(next) => Some(*next),
                Next::Done => None,
                Next::GiveUp(failure) => {
                    outcome.failure = Some(failure);
                    None
                }
            };
            if let Some((next, (solved, estimate))) = next.as_mut().zip(found.as_ref()) {
                next.carry_over(&run, solved, &estimate.indicators.energies);
                next.rebalance()?;
            }
            (cutting, outcome.goes_on) = (clock.lap(), next.is_some());

            if !outcome.goes_on || case.adapt.as_ref().is_some_and(|adapt| adapt.draws_all) {
                stage("drawing");
                run.draw(found.as_mut(), &mut outcome, true);
                outcome.run.seconds.output += clock.lap();
            }
            finish(outcome)?;
            let Some(next) = next else {
                return Ok(Kept { discretization: run.discretization, found });
            };
            (run, _) = (next, clock.lap());
        }
    }

    /// A case's first discretization.
    fn start(&mut self, index: usize) -> Result<Run<'a>> {
        let (model, case, mut embedding) = (self.model, &self.cases[index], self.cut(index)?);
        for entry in &model.refinements {
            refine::apply(model, entry, Arc::make_mut(&mut embedding), case.degree, work(model, case, self.ranks))?;
        }
        let run = Run::new(model, case, embedding, self.accuracies[index])?;
        let added_unknowns = run.discretization.space.added_functions();
        if added_unknowns > 0.1 {
            let work = Work { added_unknowns, ..work(model, case, self.ranks) };
            self.demand.admit(&self.cuts[index].0, work).map_err(|error| error.at(&case.cells_place))?;
        }
        run.admit_extras().map(|()| run)
    }

    /// A case's cut of the base grid. It is kept as long as a later case needs it.
    fn cut(&mut self, index: usize) -> Result<Arc<Embedding>> {
        let cuts = &self.cuts;
        let embedding = match self.kept.iter().position(|(first, _)| cuts[*first] == cuts[index]) {
            Some(slot) => self.kept.swap_remove(slot).1,
            None => {
                let ((grid, options), boundary) = (&cuts[index], self.model.boundary());
                let sharing = self.cases.iter().zip(cuts).filter(|(_, cut)| **cut == cuts[index]);
                let degree = sharing.map(|(case, _)| case.degree).fold(0, usize::max);
                let partition = Partition::estimated(self.ranks, &boundary, grid, options, degree);
                Arc::new(Embedding::new(&boundary, *grid, options, partition)?)
            }
        };
        self.kept.extend(cuts[index + 1..].contains(&cuts[index]).then(|| (index, embedding.clone())));
        Ok(embedding)
    }
}

struct Clock(Instant);

impl Clock {
    /// The seconds since the last call.
    fn lap(&mut self) -> f64 {
        std::mem::replace(&mut self.0, Instant::now()).elapsed().as_secs_f64()
    }
}

impl Run<'_> {
    /// Everything on one discretization but its files. Without a problem there are only integrals.
    fn compute(&self, listener: Listener, outcome: &mut Outcome) -> Result<Option<(Solved, Estimate)>> {
        let (mut clock, probes) = (Clock(Instant::now()), self.locate_probes()?);
        (listener.stage)("solving");
        let Some(problem) = &self.model.problem else {
            self.discretization.complete_moments()?;
            outcome.run.seconds.assembly = clock.lap();
            self.measure_domain(None, outcome)?;
            outcome.run.seconds.errors = clock.lap();
            return Ok(None);
        };
        let mut stages = Stages::new(self, problem);
        if let Some(time) = &self.model.time {
            return self.follow((stages, time), &probes, listener, outcome).map(Some);
        }
        let solved = self.solve_steady(&mut stages, &probes)?;
        (outcome.run.seconds.assembly, outcome.run.seconds.solve) =
            (stages.assembling, clock.lap() - stages.assembling);
        outcome.warnings.append(&mut stages.warnings);
        drop(stages);

        (listener.stage)("measuring");
        let estimate = self.measure(&solved, &probes, None, outcome)?;
        outcome.run.seconds.errors = clock.lap();
        Ok(Some((solved, estimate)))
    }
}

fn work(model: &Model, case: &Case, ranks: Ranks) -> Work {
    let problem = model.problem.as_ref();
    Work {
        degree: problem.map(|_| case.degree),
        varies: problem.is_some_and(Problem::varies),
        draws: case.vtk,
        added_unknowns: 0.0,
        ranks,
    }
}
