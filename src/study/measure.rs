//! What a run reports of its solution and its domain.

use super::case::Outcome;
use super::solve::{Run, Solved};
use crate::linear::Method;
use crate::poisson::{self, Equation, Measures, Moments, Norms, Solution, System};
use crate::{Result, summary};

impl Run<'_> {
    pub(super) fn measure_solution(
        &self,
        equation: Equation,
        system: System,
        solution: Solution,
        run: &mut summary::Run,
    ) -> Result<Solved> {
        let Solution { coefficients: u, report } = &solution;
        run.dofs = Some(system.operator.fixed.iter().filter(|fixed| !**fixed).count());
        let method = if report.method == Method::Direct { "direct" } else { "iterative" };
        run.solver =
            Some(summary::Solver { method: method.into(), iterations: report.iterations, residual: report.residual });
        let (min, max) = poisson::range(self.space, u);
        run.solution = Some(summary::Solution { min, max, mean: system.mean(u) });
        let flows = system.flows(self.discrete(&equation), u)?;
        run.flux = self
            .model
            .boundary
            .iter()
            .zip(flows)
            .filter_map(|(entry, flow)| Some((entry.name.clone()?, flow)))
            .collect();
        let mut levels = vec![0.0; self.bodies.count];
        if let Some(exact) = &equation.exact {
            levels = system.exact_levels(exact, self.space, &self.rules, &self.bodies)?;
            let Norms { error: [l2, h1], exact } =
                Norms::new(exact, self.space, u, &self.rules, |part| levels[self.bodies.of(part)])?;
            run.errors =
                Some(summary::Errors { l2, h1, l2_relative: Some(l2 / exact[0]), h1_relative: Some(h1 / exact[1]) });
        }
        Ok(Solved { equation, system, solution, levels })
    }

    pub(super) fn measure_domain(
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
