//! Assembles the linear system: cell, local matrix, sink.

use super::contact::{self, ContactTerms};
use super::equation::{Applied, Equation};
use super::floating::{self, Groups};
use super::linearization::Linearization;
use super::plain::Plain;
use super::source::full_cells;
use super::strong::StrongSides;
use super::system::System;
use super::terms::Local;
use super::weak_form::WeakForm;
use crate::Result;
use crate::discretization::{Block, Discretization, RowSums};
use crate::embed::{CellId, ContactFacet};
use crate::geometry::place;
use crate::linear::{Functional, Hints, Multilevel};
use rayon::prelude::*;

/// Local matrices of about this many entries in all are made, then summed into their rows.
const MATRIX_ENTRIES: usize = 1 << 19;
/// A batch has at least so many, to keep threads busy. It must not follow their number: the sums' round-off would.
const LEAST_BATCH: usize = 32;
/// A cell whose stiffness had to be lifted by more than this is worth a warning.
const NOTABLE_LIFT: f64 = 1e-3;

impl System {
    /// A rank assembles its halo too, so the rows and the loads of its own functions are whole. Collective.
    pub fn assemble(discretization: &Discretization, equation: &Equation, warnings: &mut Vec<String>) -> Result<Self> {
        let mut system =
            Self::assemble_about(discretization, equation, Linearization::new(discretization, equation), warnings)?;
        floating::balance(&mut system, discretization, equation, warnings)?;
        Ok(system)
    }

    pub(super) fn assemble_about(
        discretization: &Discretization,
        equation: &Equation,
        about: Linearization,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let (embedding, space) = (&discretization.embedding, &discretization.space);
        let strong = StrongSides::find(embedding, equation);
        let form = WeakForm { discretization, equation, strong: &strong, about: &about };
        let (pins, (fixed, prescribed)) =
            (floating::pins(discretization), strong.project(discretization, equation, &about)?);
        let (plain, ranks) = (Plain::new(discretization, equation, &strong), discretization.ranks());

        let start_rows = |level: usize| {
            let (mut stored, functions) =
                (plain.stored(discretization, equation, level), space.extraction.range(level));
            pins.iter()
                .flatten()
                .filter(|pin| functions.contains(pin))
                .for_each(|pin| stored[pin - functions.start] = true);
            let constants = |function| plain.constants(discretization, equation, level, function);
            RowSums::new(discretization, level, (&stored, &plain.cells[level]), constants)
        };
        let start = || {
            let rows = || (0..space.levels.len()).into_par_iter().map(start_rows).collect::<Vec<_>>();
            rayon::join(rows, || full_cells(discretization, equation, &about))
        };
        let cells = embedding.leaves().map(|cell| (cell, !plain.cells[cell.level][cell.index]));
        let cells: Vec<(CellId, bool)> =
            cells.filter(|&(cell, with_matrix)| with_matrix || embedding.cell(cell).cut.is_some()).collect();
        let batch_size = (2 * MATRIX_ENTRIES / space.shape().iter().product::<usize>().pow(2)).max(LEAST_BATCH);
        let mut batches = cells.chunk_by(|a, b| a.0.level == b.0.level).flat_map(|level| batches(level, batch_size));
        let locals = |batch: &[(CellId, bool)]| -> Result<Vec<(CellId, Local)>> {
            let locals = batch.par_iter().map(|&(cell, with_matrix)| Ok((cell, form.on_cell(cell, with_matrix)?)));
            locals.collect::<Vec<_>>().into_iter().collect()
        };
        // Each batch is made while the one before is summed, so that a small problem keeps the threads busy too.
        let first = batches.next().unwrap_or_default();
        let ((rows, full), mut made) = rayon::join(start, || locals(first));
        let mut sums = Sums::new(form, rows, full?);
        for next in batches.chain([&[][..]]) {
            let ready = made?;
            made = rayon::join(|| sums.add_cells(ready), || locals(next)).1;
        }
        for facets in discretization
            .contacts
            .chunk_by(|a, b| a.cell.level == b.cell.level)
            .flat_map(|level| level.chunks(batch_size / 4))
        {
            sums.add_contacts(facets)?;
        }
        warnings.extend(sums.warning());

        let Sums {
            mut rows,
            forcing,
            lifting,
            masses,
            mut flows,
            conductances,
            mut anchored,
            data_energy,
            penalty_weights,
            penalties,
            penalized,
            ..
        } = sums;
        let piece = discretization.pieces_of_functions();
        space.share.own(piece.len()).filter(|&k| fixed[k]).for_each(|k| anchored[piece[k] as usize] = true);
        let anchored = ranks.sums(anchored.into_iter().map(f64::from).collect::<Vec<_>>());
        let anchored: Vec<bool> = anchored.into_iter().map(|count| count > 0.0).collect();
        let constants = ranks.sums(flows.iter().map(|flow| flow.constant).collect::<Vec<_>>());
        flows.iter_mut().zip(constants).for_each(|(flow, constant)| flow.constant = constant);
        let groups = Groups::new(discretization, equation, &anchored);
        // With balanced data, a spring at one function stays slack and only picks the constant.
        for pin in groups.loose_pieces().filter_map(|piece| pins[piece]).filter(|_| about.spline.is_none()) {
            let level = space.extraction.offsets.partition_point(|&offset| offset <= pin) - 1;
            rows[level].pin(pin - space.extraction.offsets[level]);
        }
        let hints = Hints {
            share: space.share.clone(),
            lattices: space.levels.iter().map(|level| level.lattice.clone()).collect(),
            separable: plain.separable(discretization, equation, &strong),
            rough: plain.rough,
            piece,
            in_contact: discretization.functions_in_contact(),
            penalized: ranks.any(penalized),
        };
        let matrix =
            Multilevel::new(rows.into_iter().map(RowSums::finish).collect(), space.extraction.clone(), fixed, hints);
        let mut load = lifting;
        load.iter_mut().zip(&forcing).for_each(|(load, forcing)| *load += forcing);
        Ok(Self {
            matrix,
            about,
            strong,
            load,
            forcing,
            prescribed,
            masses,
            flows,
            conductances: ranks.sums(conductances),
            data_energy: ranks.sum(data_energy),
            penalty_weights: ranks.sums(penalty_weights),
            penalties,
            groups,
        })
    }
}

/// All that the cells and the contacts add up to. See [`System`] and [`Local`].
///
/// What is not by function counts only the cells that this rank owns.
struct Sums<'a> {
    form: WeakForm<'a>,
    /// By level.
    rows: Vec<RowSums<'a>>,
    forcing: Vec<f64>,
    lifting: Vec<f64>,
    masses: Vec<f64>,
    flows: Vec<Functional>,
    conductances: Vec<f64>,
    data_energy: f64,
    /// By piece.
    anchored: Vec<bool>,
    penalty_weights: Vec<f64>,
    penalized: bool,
    /// By cut cell.
    penalties: Vec<f64>,
    lifted: Vec<CellId>,
}

impl<'a> Sums<'a> {
    fn new(form: WeakForm<'a>, rows: Vec<RowSums<'a>>, [forcing, masses]: [Vec<f64>; 2]) -> Self {
        let WeakForm { discretization, equation, .. } = form;
        let has_reaction =
            |&body: &usize| equation.material(body).reaction.constant.is_some_and(|reaction| reaction > 0.0);
        Self {
            form,
            rows,
            lifting: vec![0.0; forcing.len()],
            forcing,
            masses,
            flows: vec![Functional::default(); equation.metered.len()],
            conductances: vec![0.0; equation.metered.len()],
            data_energy: 0.0,
            anchored: discretization.pieces.bodies.iter().map(has_reaction).collect(),
            penalty_weights: vec![0.0; discretization.pieces.len()],
            penalized: !discretization.contacts.is_empty(),
            penalties: vec![f64::INFINITY; discretization.embedding.cut_cells.len()],
            lifted: Vec::new(),
        }
    }

    /// The cells are of one level.
    fn add_cells(&mut self, locals: Vec<(CellId, Local)>) {
        let (discretization, level) = (self.form.discretization, locals.first().map_or(0, |first| first.0.level));
        let (space, mut blocks) = (&discretization.space, Vec::with_capacity(locals.len()));
        for (cell, local) in locals {
            for (sums, terms) in [
                (&mut self.forcing, local.forcing),
                (&mut self.lifting, local.lifting),
                (&mut self.masses, local.masses),
            ] {
                terms.into_iter().for_each(|terms| space.scatter(cell, terms, |function, term| sums[function] += term));
            }
            let is_owned = discretization.embedding.owns(cell);
            for own in local.flows {
                let flow = &mut self.flows[own.flow];
                flow.constant += if is_owned { own.constant } else { 0.0 };
                own.weights.into_iter().for_each(|own| {
                    space.scatter(cell, own.data, |function, weight| flow.weights.push((function as u32, weight)))
                });
            }
            if let Some(cut) = discretization.embedding.cell(cell).cut.filter(|_| local.matrix.is_some()) {
                self.penalties[cut as usize] = local.penalty;
            }
            blocks.extend(local.matrix);
            if !is_owned {
                continue;
            }
            self.data_energy += local.data_energy;
            self.anchored[discretization.piece(cell)] |= local.anchored;
            self.penalty_weights[discretization.piece(cell)] += local.penalty_weight;
            self.penalized |= local.penalized;
            self.lifted.extend((local.lift > NOTABLE_LIFT).then_some(cell));
        }
        self.rows[level].add(&blocks);
    }

    /// The facets are of one level, and their cells have been added.
    fn add_contacts(&mut self, facets: &[ContactFacet]) -> Result<()> {
        let (WeakForm { discretization, equation, about, .. }, level) = (self.form, facets[0].cell.level);
        let space = &discretization.space;
        let penalty = |cell: CellId| {
            discretization.embedding.cell(cell).cut.map_or(f64::INFINITY, |cut| self.penalties[cut as usize])
        };
        let of_facet = |facet: &ContactFacet| {
            let Applied::Contact { index, outward } = equation.applied[facet.surface] else { return Ok(Vec::new()) };
            let of_pair = |(partner, points)| {
                // Across a clearance the partner's penalty was made for other points, so its flux is left out.
                let penalties = [penalty(facet.cell), if facet.width > 0.0 { f64::INFINITY } else { penalty(partner) }];
                let mut terms = ContactTerms::default();
                self.form.on_contact(&equation.contacts[index], &points, penalties, &mut terms)?;
                let block = Block::of_cells(&space.levels[level], &[facet.cell.index, partner.index], terms.matrix());
                Ok((
                    block,
                    ([facet.cell, partner], equation.contacts[index].flow, outward, terms.flow, terms.conductance),
                ))
            };
            contact::sampled(discretization, equation, facet)?.into_iter().map(of_pair).collect::<Result<Vec<_>>>()
        };
        let found: Vec<_> = facets.par_iter().map(of_facet).collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;
        let (blocks, pairs): (Vec<_>, Vec<_>) = found.into_iter().flatten().unzip();
        for (cells, flow, outward, weights, conductance) in pairs {
            let jump = about.level(discretization, cells[0]) - about.level(discretization, cells[1]);
            let conductance = if discretization.embedding.owns(cells[0]) { conductance } else { 0.0 };
            self.conductances[flow] += conductance;
            let (sign, mut flow) =
                (if outward { 1.0 } else { -1.0 }, equation.metered[flow].then_some(&mut self.flows[flow]));
            for (cell, weights) in cells.into_iter().zip(weights.chunks(weights.len() / 2)) {
                space.scatter(cell, weights.into(), |function, weight| {
                    self.lifting[function] -= jump * weight;
                    flow.iter_mut().for_each(|flow| flow.weights.push((function as u32, -sign * weight)));
                });
            }
            flow.into_iter().for_each(|flow| flow.constant += sign * jump * conductance);
            self.data_energy += jump * jump * conductance;
        }
        self.rows[level].add(&blocks);
        Ok(())
    }

    fn warning(&self) -> Option<String> {
        let WeakForm { discretization: Discretization { embedding, .. }, equation, .. } = self.form;
        let at = self.lifted.first().map(|&cell| place(&embedding.bounds(cell).center(), embedding.dimension()));
        let cells = crate::text::count(embedding.ranks().total(self.lifted.len()), "cut cell");
        let at = embedding.ranks().gather(at).into_iter().flatten().next()?;
        let outcome = if equation.stabilized {
            "stiffness was added there"
        } else {
            "the boundary conditions may be unstable there"
        };
        Some(format!(
            "the quadrature is too rough for a positive stiffness in {cells}, the first near {at}, so {outcome}; use more points or a smaller quadrature.tolerance"
        ))
    }
}

/// Consecutive cells, with at most `matrices` matrices among them.
fn batches(mut cells: &[(CellId, bool)], matrices: usize) -> impl Iterator<Item = &[(CellId, bool)]> {
    std::iter::from_fn(move || {
        let beyond = cells.iter().take(64 * matrices).enumerate().filter(|(_, cell)| cell.1).nth(matrices);
        let length = beyond.map_or(cells.len().min(64 * matrices), |(k, _)| k);
        cells.split_off(..length).filter(|batch| !batch.is_empty())
    })
}
