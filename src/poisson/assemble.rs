//! Assembles the linear system.

use super::element::{Flow, Form};
use super::floating;
use super::interior::for_slabs;
use super::rows::{Plain, RowSums};
use super::strong::StrongSides;
use super::{Discrete, Moments};
use crate::Result;
use crate::embed::Part;
use crate::kernels::Tensor;
use crate::linear::{Axis, Operator, Separable};

use rayon::prelude::*;
use std::ops::Range;

/// Element matrices of about this many entries in all are made, then summed into their rows.
const MATRIX_ENTRIES: usize = 1 << 19;

/// The discrete problem, and what its assembly has found out about the domain.
pub(crate) struct System {
    pub operator: Operator,
    pub load: Vec<f64>,
    /// The prescribed unknowns' values, and zero for the others.
    pub prescribed: Vec<f64>,
    /// The integral of each function.
    pub(super) masses: Vec<f64>,
    /// By piece; `None` for one that fills its element.
    pub moments: Vec<Option<Moments>>,
    pub(super) flows: Vec<Flow>,
    pub(super) strong: StrongSides,
    pub(super) boundary_energy: f64,
    /// By body: the integral of the penalty times k.
    pub(super) penalty_weights: Vec<f64>,
    /// Some boundary term is far stiffer than its element.
    pub(super) penalized: bool,
    /// By unknown.
    pub(super) body: Vec<u32>,
    /// By body: nothing fixes the level of u in it.
    pub(super) floating: Vec<bool>,
}

impl System {
    pub fn assemble(problem: Discrete, warnings: &mut Vec<String>) -> Result<Self> {
        let lattice = &problem.space.lattice;
        let mut system = Self::slab(problem, 0..lattice.shape[lattice.slab_axis()], None)?;
        floating::balance(&mut system, problem, warnings)?;
        Ok(system)
    }

    /// The rows and loads of the functions in some layers across the last axis, from the elements
    /// under them alone. The other rows are incomplete. For `about`, see [`Form::about`].
    pub(super) fn slab(problem: Discrete, layers: Range<usize>, about: Option<&[f64]>) -> Result<Self> {
        let Discrete { space, equation, rules, bodies } = problem;
        let (embedding, lattice, axis) = (space.embedding, &space.lattice, space.lattice.slab_axis());
        let under = layers.start.saturating_sub(space.bases[axis].degree)..layers.end;
        let strong = StrongSides::find(embedding, equation);
        let form = Form { space, equation, rules, strong: &strong, about };
        let constants = equation.conductivity.constant.zip(equation.reaction.constant);

        // An element is smooth if it is full and no boundary term enters its matrix, and plain if its
        // coefficients are constant too. A function that lives on plain elements alone is regular.
        let is_smooth = |element: usize| {
            let no_terms = |k: usize| embedding.pieces[k].whole && !form.has_boundary_matrix(&embedding.pieces[k]);
            let mut parts = embedding.parts_of(element);
            parts.next().is_some_and(|part| part.piece().is_none_or(no_terms) && space.is_plain(part))
                && parts.next().is_none()
        };
        let mut plain: Vec<bool> =
            (0..embedding.grid.element_count()).into_par_iter().with_min_len(4096).map(is_smooth).collect();
        let rough_sites = space.reached(plain.iter().map(|smooth| !smooth).collect());
        let rough: Vec<bool> = (0..space.len()).map(|k| rough_sites[lattice.site(lattice.position(k))]).collect();
        let mut stored = if constants.is_some() { rough.clone() } else { vec![true; space.len()] };
        if constants.is_none() {
            plain.fill(false);
        }
        let pins = floating::pins(space, bodies);
        pins.iter().for_each(|&pin| stored[pin] = true);
        let own = lattice.slab(layers);
        stored[..own.start].fill(false);
        stored[own.end..].fill(false);

        let matrices = space.bases.map(|basis| basis.element_matrices());
        let mut rows = RowSums::new(space, &stored);
        if let Some((conductivity, reaction)) = constants {
            rows.add_plain(&Plain { elements: &plain, matrices: &matrices, conductivity, reaction });
        }
        let [mut load, mut masses] = full_elements(&form, &under)?;

        let mut anchored = vec![equation.reaction.constant.is_some_and(|reaction| reaction > 0.0); bodies.count];
        let (mut moments, mut flows, mut boundary_energy) = (vec![None; embedding.pieces.len()], Vec::new(), 0.0);
        let (mut penalty_weights, mut penalized) = (vec![0.0; bodies.count], false);
        let parts = embedding.parts().filter(|(position, _)| under.contains(&position[axis]));
        let with_matrix = parts.map(|(position, part)| (part, !plain[embedding.grid.element(position)]));
        let parts: Vec<(Part, bool)> =
            with_matrix.filter(|&(part, with_matrix)| with_matrix || part.piece().is_some()).collect();
        let functions: usize = space.shape().iter().product();
        for batch in
            batches(&parts, (MATRIX_ENTRIES / (functions * functions / 2)).max(2 * rayon::current_num_threads().max(4)))
        {
            let terms: Vec<_> = batch.par_iter().map(|&(part, with_matrix)| form.terms(part, with_matrix)).collect();
            let mut matrices = Vec::new();
            for (&(part, _), terms) in batch.iter().zip(terms) {
                let (terms, unknowns) = (terms?, space.unknowns(part));
                let scatter = |vector: &mut [f64], Tensor { data: mut local, .. }| {
                    space.share_out(part, &mut local);
                    unknowns.iter().zip(local).for_each(|(&k, term)| vector[k as usize] += term)
                };
                terms.load.into_iter().for_each(|local| scatter(&mut load, local));
                if let Some(((local, own), k)) = terms.volume.zip(part.piece()) {
                    scatter(&mut masses, local);
                    moments[k] = Some(own);
                }
                matrices.extend(terms.matrix.map(|matrix| (part, matrix)));
                flows.extend(terms.flows);
                anchored[bodies.of(part)] |= terms.anchored;
                boundary_energy += terms.boundary_energy;
                penalty_weights[bodies.of(part)] += terms.penalty_weight;
                penalized |= terms.penalized;
            }
            rows.add(&matrices);
        }

        let body = floating::body_of_unknowns(space, bodies);
        let axes = [0, 1, 2].map(|d| {
            let (basis, fixed) = (&space.bases[d], strong.ends(d));
            let [mass, stiffness] = basis.assembled(&matrices[d]);
            Axis { mass, stiffness, abscissae: basis.greville(), spacing: basis.spacing, fixed }
        });
        let (fixed, prescribed) = strong.project(&form, &axes)?;
        fixed.iter().zip(&body).filter(|(fixed, _)| **fixed).for_each(|(_, &body)| anchored[body as usize] = true);
        // With balanced data, a spring at one unknown stays slack and only picks the constant.
        let loose = pins.iter().zip(&anchored).filter(|(_, anchored)| !**anchored && about.is_none());
        loose.for_each(|(&pin, _)| rows.pin(pin));

        let (conductivity, reaction) = constants.unwrap_or((equation.conductivity.scale, equation.reaction.scale));
        let operator =
            Operator::new(lattice.clone(), Separable { axes, conductivity, reaction }, rows.finish(), rough, fixed);
        let floating = anchored.iter().map(|anchored| !anchored).collect();
        Ok(Self {
            operator,
            load,
            prescribed,
            masses,
            moments,
            flows,
            strong,
            boundary_energy,
            penalty_weights,
            penalized,
            body,
            floating,
        })
    }
}

/// Consecutive parts, with at most `matrices` matrices among them.
fn batches(mut parts: &[(Part, bool)], matrices: usize) -> impl Iterator<Item = &[(Part, bool)]> {
    std::iter::from_fn(move || {
        let beyond = parts.iter().take(64 * matrices).enumerate().filter(|(_, part)| part.1).nth(matrices);
        let length = beyond.map_or(parts.len().min(64 * matrices), |(k, _)| k);
        parts.split_off(..length).filter(|batch| !batch.is_empty())
    })
}

/// The source's load and each function's integral, over the full elements of some slabs.
fn full_elements(&Form { space, equation, rules, .. }: &Form, slabs: &Range<usize>) -> Result<[Vec<f64>; 2]> {
    let degree = space.bases[0].degree;
    let sums = std::sync::Mutex::new(OrderedSums::new(space.len()));
    for_slabs(space, rules, |slab, batches, interior| {
        let own = if slabs.contains(&slab) && !batches.is_empty() {
            space.lattice.slab(slab..slab + degree + 1)
        } else {
            0..0
        };
        let mut local = vec![[0.0; 2]; own.len()];
        let (mut unknowns, mut terms) = (Vec::new(), [Vec::new(), Vec::new()]);
        for batch in batches.iter().filter(|_| !own.is_empty()) {
            let (masses, elements) = (interior.masses(batch), batch.parts.len());
            let tested = match equation.source.constant {
                None => Some(
                    interior
                        .sample(batch, &equation.source, degree, None)
                        .map(|values| interior.tested(batch, &values))?,
                ),
                Some(_) => None,
            };
            for (e, &part) in batch.parts.iter().enumerate() {
                unknowns.clear();
                space.extend_with_unknowns(part, &mut unknowns);
                terms.iter_mut().for_each(Vec::clear);
                match &tested {
                    Some(tested) => terms[0].extend(tested.data.chunks_exact(elements).map(|row| row[e])),
                    None => {
                        terms[0].extend(masses.data.iter().map(|mass| equation.source.constant.unwrap_or(0.0) * mass))
                    }
                }
                terms[1].extend_from_slice(&masses.data);
                terms.iter_mut().for_each(|terms| space.share_out(part, terms));
                for ((&k, load), mass) in unknowns.iter().zip(&terms[0]).zip(&terms[1]) {
                    let sums = &mut local[k as usize - own.start];
                    *sums = [sums[0] + load, sums[1] + mass];
                }
            }
        }
        sums.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).add(slab, own.start, local);
        Ok(())
    })?;
    Ok(sums.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner()).totals)
}

/// Adds the slabs' sums in their order, whichever is finished first.
struct OrderedSums {
    totals: [Vec<f64>; 2],
    next: usize,
    waiting: rustc_hash::FxHashMap<usize, (usize, Vec<[f64; 2]>)>,
}

impl OrderedSums {
    fn new(length: usize) -> Self {
        Self { totals: [vec![0.0; length], vec![0.0; length]], next: 0, waiting: Default::default() }
    }

    fn add(&mut self, slab: usize, start: usize, sums: Vec<[f64; 2]>) {
        self.waiting.insert(slab, (start, sums));
        while let Some((start, sums)) = self.waiting.remove(&self.next) {
            for (kind, total) in self.totals.iter_mut().enumerate() {
                total[start..].iter_mut().zip(&sums).for_each(|(total, sum)| *total += sum[kind]);
            }
            self.next += 1;
        }
    }
}
