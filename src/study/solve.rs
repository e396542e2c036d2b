//! One run, stage by stage: cut, assemble, solve, measure.

use super::case::{Case, Decomposition, Model, Outcome, Problem, Seed, SolverMethod, StabilizationMethod};
use super::layout::{self, Accuracy};
use super::memory::{self, Demand};
use crate::embed::{Bodies, CutOptions, Embedding, Grid};
use crate::geometry::{Point, place};
use crate::linear::{Method, Settings};
use crate::poisson::{self, Boundary, Equation, Measures, Moments, Norms, Probing, Rules, Solution, System};
use crate::quadrature::{self, Folding, gauss};
use crate::spline::Space;
use crate::{Error, Result, summary};
use std::time::Instant;

/// The runs of a study. Those on one grid share its cut.
pub(crate) struct Session<'a> {
    model: &'a Model,
    cases: &'a [Case],
    /// By case.
    cuts: Vec<(Grid, CutOptions)>,
    accuracies: Vec<Accuracy>,
    /// Each with the first case that uses it.
    kept: Vec<(usize, Embedding)>,
}

/// A solved problem.
pub(super) struct Solved {
    pub equation: Equation,
    pub system: System,
    pub solution: Solution,
    /// By body: the constant that the exact solution is lowered by.
    pub levels: Vec<f64>,
}

/// What the stages of a run share.
pub(super) struct Run<'a> {
    model: &'a Model,
    pub case: &'a Case,
    pub space: &'a Space<'a>,
    pub rules: Rules<'a>,
    pub bodies: Bodies,
    probing: Probing<'a>,
}

impl<'a> Session<'a> {
    /// Refuses at once a grid that does not hold the geometry, or that cannot fit in memory.
    pub fn new(model: &'a Model, cases: &'a [Case]) -> Result<Self> {
        let varies = model
            .problem
            .as_ref()
            .is_some_and(|p| p.conductivity.expr.as_constant().and(p.reaction.expr.as_constant()).is_none());
        let demand = Demand::new(&model.brep, &model.bounds, model.problem.is_some(), varies);
        let (mut cuts, mut shared): (Vec<usize>, Vec<(Grid, CutOptions)>) = (Vec::new(), Vec::new());
        let mut accuracies = Vec::new();
        for case in cases {
            let grid = layout::grid(model, case)?;
            demand.admit(&grid, case.degree).map_err(|error| error.at(&case.cells_place))?;
            let accuracy = Accuracy::new(model, case, &grid, demand.feature_size());
            accuracies.push(accuracy);
            let options = CutOptions {
                tolerance: accuracy.quadrature,
                geometry_degree: case.geometry_degree,
                straighten: CutOptions::are_few(fixed_points(case)),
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
        let rules = rules(case, embedding, self.accuracies[index].quadrature);
        let probing = Probing::new(embedding, case.degree, rules.tolerance);
        // Functions that are not split join the bodies that they span.
        let bodies =
            embedding.bodies(if cuts[index].1.stabilized || model.problem.is_none() { 0 } else { case.degree });
        let run = Run { model, case, space: &space, rules, bodies, probing };
        run.admit_extras()?;
        let assembled =
            model.problem.as_ref().map(|problem| run.assemble(problem, &mut outcome.warnings)).transpose()?;
        let own_moments = if assembled.is_some() { Vec::new() } else { rules.first_moments()? };
        outcome.run.seconds.assembly = lap();

        stage("solving");
        let mut solved = assembled
            .map(|(equation, system)| run.solve(equation, system, self.accuracies[index].solver, &mut outcome.warnings))
            .transpose()?;
        outcome.run.seconds.solve = lap();

        stage("measuring");
        if let Some(solved) = &mut solved {
            run.measure_solution(solved, &mut outcome.run)?;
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

fn fixed_points(case: &Case) -> Option<usize> {
    case.points.or(case.extra_points.map(|extra| case.degree + extra)).map(|n| n.clamp(1, gauss::MAX_POINTS))
}

fn rules<'a>(case: &Case, embedding: &'a Embedding, tolerance: f64) -> Rules<'a> {
    let decomposition = match (case.decomposition, embedding.grid.dimension) {
        (Decomposition::QuadDominant, 2) => quadrature::Decomposition::QuadDominant,
        (Decomposition::Positive, 2) => quadrature::Decomposition::Positive,
        _ => quadrature::Decomposition::Cones,
    };
    let seed = match case.seed {
        Seed::Vertex => quadrature::Seed::Vertex,
        Seed::Origin => quadrature::Seed::At(Point::zeros()),
        Seed::Center => quadrature::Seed::At(Point::repeat(0.5)),
        Seed::At(local) => quadrature::Seed::At(local),
    };
    let points = fixed_points(case);
    let folding = Folding { decomposition, seed };
    let asked = folding != Folding::FEWEST_CONES || points.or(case.geometry_degree).is_some();
    Rules { embedding, folding: asked.then_some(folding), points, tolerance }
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

impl Run<'_> {
    fn assemble(&self, problem: &Problem, warnings: &mut Vec<String>) -> Result<(Equation, System)> {
        let probing = &self.probing;
        let mut equation = Equation {
            conductivity: probing.on_boundary(&problem.conductivity),
            reaction: probing.in_volume(&problem.reaction),
            source: probing.in_volume(&problem.source),
            exact: problem.exact.as_ref().map(|exact| probing.in_volume(exact)),
            conditions: self
                .model
                .boundary
                .iter()
                .map(|entry| Boundary::new(&entry.kind, entry.name.is_some(), probing))
                .collect(),
            condition_of_face: self.model.entry_of_face.clone(),
            stabilized: self.case.stabilization == StabilizationMethod::Auto,
        };
        probing.require_not_negative(&equation.conductivity, "must be positive")?;
        probing.require_not_negative(&equation.reaction, "must not be negative")?;
        // The source of a harmonic solution is round-off alone, which needs no resolving.
        let natural = equation.exact.as_ref().map_or(0.0, |exact| exact.scale * equation.conductivity.scale);
        equation.source.scale = equation.source.scale.max(0.1 * natural / self.model.bounds.size().norm_squared());
        let system = System::assemble(self.space, &equation, &self.rules, &self.bodies, warnings)?;
        Ok((equation, system))
    }

    fn solve(&self, equation: Equation, system: System, tolerance: f64, warnings: &mut Vec<String>) -> Result<Solved> {
        let method = match self.case.solver {
            SolverMethod::Auto => None,
            SolverMethod::Direct => Some(Method::Direct),
            SolverMethod::Iterative => Some(Method::Iterative),
        };
        // Asking the system costs more than a small solve.
        let memory = if self.space.len() < 5000 { f64::INFINITY } else { memory::available() };
        let settings = Settings { method, tolerance, boundary_energy: 0.0, penalized: false, memory };
        let mut solution = system.solve(settings, warnings)?;
        system.polish(&mut solution, self.space, &equation, &self.rules, &self.bodies, memory)?;
        Ok(Solved { equation, system, solution, levels: Vec::new() })
    }

    fn measure_solution(&self, solved: &mut Solved, run: &mut summary::Run) -> Result<()> {
        let Solved { equation, system, solution: Solution { coefficients: u, report }, levels } = solved;
        run.dofs = Some(system.operator.fixed.iter().filter(|fixed| !**fixed).count());
        let method = if report.method == Method::Direct { "direct" } else { "iterative" };
        run.solver =
            Some(summary::Solver { method: method.into(), iterations: report.iterations, residual: report.residual });
        let (min, max) = poisson::range(self.space, u);
        run.solution = Some(summary::Solution { min, max, mean: system.mean(u) });
        let flows = system.flows(self.space, equation, &self.rules, u)?;
        run.flux = self
            .model
            .boundary
            .iter()
            .zip(flows)
            .filter_map(|(entry, flow)| Some((entry.name.clone()?, flow)))
            .collect();
        if let Some(exact) = &equation.exact {
            *levels = system.exact_levels(exact, self.space, &self.rules, &self.bodies)?;
            let Norms { error: [l2, h1], exact } =
                Norms::new(exact, self.space, u, &self.rules, |part| levels[self.bodies.of(part)])?;
            run.errors =
                Some(summary::Errors { l2, h1, l2_relative: Some(l2 / exact[0]), h1_relative: Some(h1 / exact[1]) });
        }
        Ok(())
    }

    fn measure_domain(
        &self,
        solved: Option<&Solved>,
        moments: &[Option<Moments>],
        outcome: &mut Outcome,
    ) -> Result<()> {
        let (embedding, run) = (self.rules.embedding, &mut outcome.run);
        let Measures { volume, area, centroid, mut tally } = Measures::new(&self.rules, moments);
        let integrands: Vec<_> =
            self.model.integrals.iter().map(|integral| self.probing.in_volume(&integral.integrand)).collect();
        for (integral, integrand) in self.model.integrals.iter().zip(&integrands) {
            let u = solved.map(|solved| &solved.solution.coefficients[..]);
            let (sums, own) = poisson::integrate(integrand, self.space, u, &self.rules, &self.bodies, moments)?;
            run.integrals.insert(integral.name.clone(), sums.iter().sum());
            if solved.is_none() && own.points > tally.points {
                tally = own;
            }
        }
        let data = solved.into_iter().flat_map(|solved| solved.equation.coefficients()).chain(&integrands);
        let rough = "jumps or varies sharply within an element, so it is integrated only roughly there";
        outcome.warnings.extend(data.filter(|datum| datum.is_rough()).map(|datum| format!("{}: {rough}", datum.place)));

        let (grid, (inside, cut)) = (&embedding.grid, embedding.element_counts());
        (run.degree, run.cells, run.h) =
            (self.case.degree, grid.cells[..grid.dimension].to_vec(), grid.spacing_range().1);
        (run.volume, run.area, run.centroid) = (volume, area, centroid.as_slice()[..grid.dimension].to_vec());
        run.elements = summary::Elements { inside, cut };
        run.quadrature =
            summary::Quadrature { cells: tally.cells, points: tally.points, negative_weights: tally.negative_weights };
        (run.pieces, run.certificate) = (Some(self.bodies.count), Some(embedding.defect()));
        Ok(())
    }
}
