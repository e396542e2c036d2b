//! Assembles the linear system.

use super::element::{Flow, Form, Terms};
use super::floating;
use super::rows::{Plain, RowSums};
use super::source::full_elements;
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
            space.is_plain(element)
                && embedding.parts_of(element).map(|part| part.piece().is_none_or(no_terms)).eq([true])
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

        let start_rows = || {
            let (matrices, mut rows) =
                (space.bases.map(|basis| basis.element_matrices()), RowSums::new(space, &stored));
            if let Some((conductivity, reaction)) = constants {
                rows.add_plain(&Plain { elements: &plain, matrices: &matrices, conductivity, reaction });
            }
            let axes = [0, 1, 2].map(|d| {
                let (basis, fixed) = (&space.bases[d], strong.ends(d));
                let [mass, stiffness] = basis.assembled(&matrices[d]);
                Axis { mass, stiffness, abscissae: basis.greville(), spacing: basis.spacing, fixed }
            });
            (rows, strong.project(&form, &axes), axes)
        };
        let parts = embedding.parts().filter(|(position, _)| under.contains(&position[axis]));
        let with_matrix = parts.map(|(position, part)| (part, !plain[embedding.grid.element(position)]));
        let parts: Vec<(Part, bool)> =
            with_matrix.filter(|&(part, with_matrix)| with_matrix || part.piece().is_some()).collect();
        let functions: usize = space.shape().iter().product();
        let mut batches = batches(
            &parts,
            (MATRIX_ENTRIES / (functions * functions / 2)).max(2 * rayon::current_num_threads().max(4)),
        );
        let terms_of = |batch: &[(Part, bool)]| -> Result<Vec<(Part, Terms)>> {
            let terms = batch.par_iter().map(|&(part, with_matrix)| Ok((part, form.terms(part, with_matrix)?)));
            terms.collect::<Vec<_>>().into_iter().collect()
        };
        // Each batch is made while the one before is summed, so that a small problem keeps the threads busy too.
        let first = batches.next().unwrap_or_default();
        let (((mut rows, projected, axes), full), mut terms) =
            rayon::join(|| rayon::join(start_rows, || full_elements(&form, &under)), || terms_of(first));
        let mut sums = Sums::new(problem, full?);
        for next in batches.chain([&[][..]]) {
            let made = terms?;
            terms = rayon::join(|| rows.add(&sums.add(problem, made)), || terms_of(next)).1;
        }
        let Sums { load, masses, moments, flows, mut anchored, boundary_energy, penalty_weights, penalized } = sums;

        let body = floating::body_of_unknowns(space, bodies);
        let (fixed, prescribed) = projected?;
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

/// All that the parts add up to, but for the matrix. See [`System`].
struct Sums {
    load: Vec<f64>,
    masses: Vec<f64>,
    moments: Vec<Option<Moments>>,
    flows: Vec<Flow>,
    /// By body: something fixes the level of u in it.
    anchored: Vec<bool>,
    boundary_energy: f64,
    penalty_weights: Vec<f64>,
    penalized: bool,
}

impl Sums {
    fn new(Discrete { space, equation, bodies, .. }: Discrete, [load, masses]: [Vec<f64>; 2]) -> Self {
        Self {
            load,
            masses,
            moments: vec![None; space.embedding.pieces.len()],
            flows: Vec::new(),
            anchored: vec![equation.reaction.constant.is_some_and(|reaction| reaction > 0.0); bodies.count],
            boundary_energy: 0.0,
            penalty_weights: vec![0.0; bodies.count],
            penalized: false,
        }
    }

    /// Takes some parts' terms, and hands back their matrices.
    fn add(&mut self, Discrete { space, bodies, .. }: Discrete, terms: Vec<(Part, Terms)>) -> Vec<(Part, Tensor)> {
        let mut matrices = Vec::new();
        for (part, terms) in terms {
            let unknowns = space.unknowns(part);
            let scatter = |vector: &mut [f64], Tensor { data: mut local, .. }| {
                space.share_out(part, &mut local, 1);
                unknowns.iter().zip(local).for_each(|(&k, term)| vector[k as usize] += term)
            };
            terms.load.into_iter().for_each(|local| scatter(&mut self.load, local));
            if let Some(((local, own), k)) = terms.volume.zip(part.piece()) {
                scatter(&mut self.masses, local);
                self.moments[k] = Some(own);
            }
            matrices.extend(terms.matrix.map(|matrix| (part, matrix)));
            self.flows.extend(terms.flows);
            self.anchored[bodies.of(part)] |= terms.anchored;
            self.boundary_energy += terms.boundary_energy;
            self.penalty_weights[bodies.of(part)] += terms.penalty_weight;
            self.penalized |= terms.penalized;
        }
        matrices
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
