//! What a run reports of its solution and its domain. It is collective, and the same on every rank.

use super::case::Outcome;
use super::solve::{Run, Solved};
use super::trust::Estimate;
use crate::discretization::{Measures, Probing, SurfaceValues};
use crate::embed::CellId;
use crate::geometry::{bernstein, place};
use crate::linear::Method;
use crate::model::{Probe, Problem};
use crate::poisson::{Norms, Solution};
use crate::{Error, Result, summary};
use std::collections::BTreeMap;

/// By probe: its leaf, if this rank holds that.
pub(super) type Located = [Option<CellId>];

/// The values of those flows that have names.
pub(super) fn named_flows(problem: &Problem, values: &[f64]) -> BTreeMap<String, f64> {
    problem.flows.iter().zip(values).filter_map(|(name, &value)| Some((name.clone()?, value))).collect()
}

impl Run<'_> {
    pub(super) fn locate_probes(&self) -> Result<Box<Located>> {
        let (model, embedding) = (self.model, &self.discretization.embedding);
        let slack = model.slack() + embedding.precision.weld;
        let own = |probe: &Probe| {
            Some(embedding.name(embedding.locate(&probe.point, slack).filter(|&leaf| embedding.owns(leaf))?))
        };
        let found = embedding.ranks().gather(model.probes.iter().map(own).collect::<Vec<_>>());
        let locate = |(index, probe): (usize, &Probe)| {
            let outside =
                || format!("the probe at {} lies outside the domain", place(&probe.point, model.brep.dimension));
            let name = found.iter().find_map(|own| own[index]).ok_or_else(|| Error::input(outside()).at(&probe.place));
            name.map(|name| embedding.named(name))
        };
        model.probes.iter().enumerate().map(locate).collect()
    }

    /// u at the probes.
    pub(super) fn probe(&self, u: &[f64], leaves: &Located) -> BTreeMap<String, f64> {
        let (discretization, probes) = (&self.discretization, &self.model.probes);
        let value = |(probe, leaf): (&Probe, &Option<CellId>)| {
            let own = leaf.filter(|&leaf| discretization.embedding.owns(leaf));
            own.map_or(0.0, |leaf| discretization.evaluate(leaf, u, &[probe.point])[0][0])
        };
        let values = discretization.ranks().sums(probes.iter().zip(leaves).map(value).collect::<Vec<_>>());
        probes.iter().map(|probe| probe.name.clone()).zip(values).collect()
    }

    /// All that a run reports of a solution. In time, `earlier` is the estimate of the times before.
    pub(super) fn measure(
        &self,
        solved: &Solved,
        probes: &Located,
        earlier: Option<Estimate>,
        outcome: &mut Outcome,
    ) -> Result<Estimate> {
        self.model
            .problem
            .iter()
            .try_for_each(|problem| self.measure_solution(problem, solved, probes, &mut outcome.run))?;
        self.measure_domain(Some(solved), outcome)?;
        outcome.warnings.extend(self.units_of_radiation(&outcome.run));
        self.estimate(solved, earlier, outcome)
    }

    fn measure_solution(
        &self,
        problem: &Problem,
        solved: &Solved,
        probes: &Located,
        run: &mut summary::Run,
    ) -> Result<()> {
        let (Solution { coefficients: u, flows, report, .. }, discretization) =
            (&solved.solution, &self.discretization);
        run.dofs = Some(solved.system.unknowns());
        let method = if report.method == Method::Direct { "direct" } else { "iterative" };
        run.solver = Some(summary::Solver {
            method: method.into(),
            iterations: report.iterations,
            residual: report.residual,
            solves: Some(solved.stages).filter(|&count| count > 1),
            steps: None,
        });
        run.flux = named_flows(problem, flows);
        run.probes = self.probe(u, probes);
        self.measure_materials(problem, solved, run);
        self.measure_boundaries(problem, u, run);
        if let Some((exact, levels)) = solved.equation.exact().zip(solved.exact_levels.as_ref()) {
            let Norms { error: [l2, h1], exact } = Norms::new(discretization, &solved.equation, &exact, levels, u)?;
            run.errors =
                Some(summary::Errors { l2, h1, l2_relative: Some(l2 / exact[0]), h1_relative: Some(h1 / exact[1]) });
        }
        Ok(())
    }

    fn measure_materials(&self, problem: &Problem, solved: &Solved, run: &mut summary::Run) {
        let (discretization, u) = (&self.discretization, &solved.solution.coefficients);
        let ranges = discretization.ranges(u, &problem.material_of_body, problem.materials.len());
        let [volumes, integrals] = solved.system.integrals(u).map(|by_piece| {
            let mut sums = vec![0.0; problem.materials.len()];
            by_piece
                .iter()
                .zip(&discretization.pieces.bodies)
                .for_each(|(own, &body)| sums[problem.material_of_body[body]] += own);
            sums
        });
        let (min, max) =
            bernstein::range(ranges.iter().filter(|(min, max)| min <= max).flat_map(|&(min, max)| [min, max]));
        run.solution =
            Some(summary::Solution { min, max, mean: integrals.iter().sum::<f64>() / volumes.iter().sum::<f64>() });
        for (index, material) in problem.materials.iter().enumerate().filter(|&(index, _)| volumes[index] > 0.0) {
            let ((min, max), volume) = (ranges[index], volumes[index]);
            run.materials.extend(
                material
                    .name
                    .clone()
                    .map(|name| (name, summary::Material { volume, min, max, mean: integrals[index] / volume })),
            );
        }
    }

    fn measure_boundaries(&self, problem: &Problem, u: &[f64], run: &mut summary::Run) {
        let named =
            self.model.surfaces.iter().map(|surface| surface.entry.filter(|&entry| problem.flows[entry].is_some()));
        let found = self.discretization.on_surfaces(u, &named.collect::<Vec<_>>(), problem.entries);
        for (name, SurfaceValues { area, integral, min, max }) in
            problem.flows.iter().zip(found).filter(|(_, own)| own.area > 0.0)
        {
            run.boundaries
                .extend(name.clone().map(|name| (name, summary::Boundary { area, min, max, mean: integral / area })));
        }
    }

    pub(super) fn measure_domain(&self, solved: Option<&Solved>, outcome: &mut Outcome) -> Result<()> {
        let (discretization, run) = (&self.discretization, &mut outcome.run);
        let (embedding, Measures { volume, area, centroid, mut tally }) =
            (&discretization.embedding, discretization.measures());
        let u = solved.map(|solved| &solved.solution.coefficients);
        let probing = std::cell::LazyCell::new(|| Probing::new(discretization, u, |_| true));
        let integrands: Vec<_> = self
            .model
            .integrals
            .iter()
            .map(|integral| probing.in_volume(&integral.at(solved.map_or(0.0, |solved| solved.time))))
            .collect();
        for (integral, integrand) in self.model.integrals.iter().zip(&integrands) {
            let (sums, own) = discretization.integrate(|_| integrand)?;
            run.integrals.insert(integral.name.clone(), sums.iter().sum());
            if solved.is_none() && own.points > tally.points {
                tally = own;
            }
        }
        let data = solved.into_iter().flat_map(|solved| solved.equation.coefficients()).chain(&integrands);
        let rough = "varies too sharply within an element, so it is integrated only roughly there; refine the grid";
        outcome.warnings.extend(data.filter(|datum| datum.is_rough()).map(|datum| format!("{}: {rough}", datum.place)));

        let (grid, (inside, cut)) = (embedding.grid(), embedding.element_counts());
        (run.degree, run.cells) = (self.case.degree, grid.cells[..grid.dimension].to_vec());
        (run.h, run.levels) = (grid.spacing_range().1, Some(embedding.level_count));
        run.ranks = Some(embedding.ranks().count());
        (run.volume, run.area, run.centroid) = (volume, area, centroid.as_slice()[..grid.dimension].to_vec());
        run.elements = summary::Elements { inside, cut };
        run.quadrature =
            summary::Quadrature { cells: tally.cells, points: tally.points, negative_weights: tally.negative_weights };
        (run.pieces, run.certificate) = (Some(discretization.joined_pieces().labels().1), Some(embedding.defect()));
        Ok(())
    }
}
