//! Runs compiled formulas on blocks of points that stay in the first-level cache.

use super::elementary::{self, EXP_RANGE, SINE_RANGE};
use super::operation::{Binary, Unary, select};
use pulp::{Arch, Simd, WithSimd};
use std::cell::RefCell;

/// The values of each variable, indexed by `Var as usize`. An empty slice reads as 0.
pub(crate) type Inputs<'a> = [&'a [f64]; 10];

/// A set of the grid's axes, one bit each.
pub(super) type Axes = u8;

#[derive(Clone, Debug)]
pub(super) struct Schedule {
    pub stages: Vec<Stage>,
    /// The axes along which each kept value varies.
    pub tables: Vec<Axes>,
    pub registers: usize,
}

/// The steps that vary along exactly these axes.
#[derive(Clone, Debug)]
pub(super) struct Stage {
    pub axes: Axes,
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub task: Task,
    pub result: usize,
    pub operands: [usize; 3],
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Task {
    Fill(f64),
    Input(usize),
    /// Repeats a table along the axes that it lacks.
    Spread(usize),
    Keep(usize),
    Output(usize),
    Scale(f64),
    Shift(f64),
    Unary(Unary),
    Binary(Binary),
    Select,
}

const BLOCK: usize = 256;
/// Loops run on to a multiple of this, into padding, so that they have no scalar remainder.
const LANES: usize = 8;

#[derive(Clone)]
#[repr(align(64))]
struct Register([f64; BLOCK + LANES]);

#[derive(Default)]
struct Scratch {
    registers: Vec<Register>,
    tables: Vec<f64>,
    starts: Vec<usize>,
}

pub(super) fn run(schedule: &Schedule, inputs: &Inputs, shape: [usize; 3], out: &mut [f64]) {
    thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());
    SCRATCH.with_borrow_mut(|scratch| {
        if scratch.registers.len() < schedule.registers {
            scratch.registers.resize(schedule.registers, Register([0.0; BLOCK + LANES]));
        }
        let mut end = 0;
        scratch.starts.clear();
        for &axes in &schedule.tables {
            scratch.starts.push(end);
            end += along(shape, axes).iter().product::<usize>();
        }
        if scratch.tables.len() < end + LANES {
            scratch.tables.resize(end + LANES, 0.0);
        }
        Arch::new().dispatch(Run { schedule, inputs, shape, out, scratch });
    });
}

#[inline(always)]
fn along(shape: [usize; 3], axes: Axes) -> [usize; 3] {
    [0, 1, 2].map(|d| if axes >> d & 1 == 1 { shape[d] } else { 1 })
}

struct Run<'a> {
    schedule: &'a Schedule,
    inputs: &'a Inputs<'a>,
    shape: [usize; 3],
    out: &'a mut [f64],
    scratch: &'a mut Scratch,
}

impl WithSimd for Run<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, _: S) {
        for stage in &self.schedule.stages {
            let shape = along(self.shape, stage.axes);
            for start in (0..shape[0] * shape[1] * shape[2]).step_by(BLOCK) {
                for step in &stage.steps {
                    self.step(step, shape, start, !S::IS_SCALAR);
                }
            }
        }
    }
}

/// One loop for each listed operation, so that the choice is not made for every point.
macro_rules! specialise {
    ($value:expr, $kind:ident::{$($fast:ident),*}, |$operation:ident| $body:expr) => {
        match $value {
            $($kind::$fast => { let $operation = $kind::$fast; $body })*
            $operation => $body,
        }
    };
}

/// `for`, not a closure: a closure might not be inlined, and would then lose the vector instructions.
/// Indexing would cost as much, since its bounds check makes the last lanes scalar.
macro_rules! each {
    ($result:ident, $items:expr, |$item:pat_param| $value:expr) => {
        for (slot, $item) in $result.iter_mut().zip($items) {
            *slot = $value;
        }
    };
}

impl Run<'_> {
    #[inline(always)]
    fn step(&mut self, step: &Step, shape: [usize; 3], start: usize, fused: bool) {
        let total = shape[0] * shape[1] * shape[2];
        let count = BLOCK.min(total - start);
        let padded = count.next_multiple_of(LANES);
        let Scratch { registers, tables, starts } = self.scratch;
        let (before, rest) = registers.split_at_mut(step.result);
        let (register, after) = rest.split_at_mut(1);
        let operand = |k: usize| match step.operands[k].checked_sub(step.result + 1) {
            Some(index) => &after[index].0[..padded],
            None => &before[step.operands[k]].0[..padded],
        };
        let result = &mut register[0].0[..padded];
        match step.task {
            Task::Fill(value) => result.fill(value),
            Task::Input(var) if self.inputs[var].is_empty() => result.fill(0.0),
            Task::Input(var) => {
                result[padded - LANES..].fill(self.inputs[var][start]);
                result[..count].copy_from_slice(&self.inputs[var][start..][..count]);
            }
            Task::Spread(table) => {
                let own = along(shape, self.schedule.tables[table]);
                spread(&tables[starts[table]..], own, shape, start, count, &mut register[0].0);
            }
            Task::Keep(table) => tables[starts[table] + start..][..count].copy_from_slice(&operand(0)[..count]),
            Task::Output(output) => self.out[output * total + start..][..count].copy_from_slice(&operand(0)[..count]),
            Task::Scale(factor) => each!(result, operand(0), |a| a * factor),
            Task::Shift(term) => each!(result, operand(0), |a| a + term),
            Task::Unary(operation) => unary(operation, operand(0), result, fused),
            Task::Binary(operation) => binary(operation, operand(0), operand(1), result),
            Task::Select => {
                let operands = operand(0).iter().zip(operand(1)).zip(operand(2));
                each!(result, operands, |((&condition, &a), &b)| select(condition, a, b));
            }
        }
    }
}

#[inline(always)]
fn unary(operation: Unary, a: &[f64], result: &mut [f64], fused: bool) {
    let range = match operation {
        Unary::Sin | Unary::Cos if fused => {
            let quarter_turns = u64::from(operation == Unary::Cos);
            each!(result, a, |&a| elementary::sine(a, quarter_turns));
            SINE_RANGE
        }
        Unary::Exp if fused => {
            each!(result, a, |&a| elementary::exp(a));
            EXP_RANGE
        }
        _ => return specialise!(operation, Unary::{Neg, Abs, Sqrt, Floor}, |op| each!(result, a, |&a| op.apply(a))),
    };
    let mut beyond = false;
    for x in a {
        beyond |= x.abs() > range;
    }
    if beyond {
        repair(operation, range, a, result);
    }
}

#[cold]
fn repair(operation: Unary, range: f64, a: &[f64], result: &mut [f64]) {
    for (&x, slot) in a.iter().zip(result).filter(|(x, _)| x.abs() > range) {
        *slot = operation.apply(x);
    }
}

#[inline(always)]
fn binary(operation: Binary, a: &[f64], b: &[f64], result: &mut [f64]) {
    specialise!(operation, Binary::{Add, Sub, Mul, Div, Min, Max, Less, LessOrEqual}, |op| {
        each!(result, a.iter().zip(b), |(&a, &b)| op.apply(a, b));
    });
}

/// Writes points `start..start + count` of a grid of `shape` from a table of shape `own`, which is 1 along some axes.
#[inline(always)]
fn spread(table: &[f64], mut own: [usize; 3], mut shape: [usize; 3], start: usize, count: usize, result: &mut [f64]) {
    // Leading axes that are all copied or all repeated make one long row.
    for _ in 0..2 {
        if own[0] * own[1] == shape[0] * shape[1] || own[0] * own[1] == 1 {
            (own, shape) = ([own[0] * own[1], own[2], 1], [shape[0] * shape[1], shape[2], 1]);
        }
    }
    let strides = [usize::from(own[1] > 1) * own[0], usize::from(own[2] > 1) * own[0] * own[1]];
    let (mut i, mut j, mut k) = match start {
        0 => (0, 0, 0),
        _ => (start % shape[0], start / shape[0] % shape[1], start / (shape[0] * shape[1])),
    };
    let mut done = 0;
    while done < count {
        let (row, length) = (j * strides[0] + k * strides[1], (shape[0] - i).min(count - done));
        let padded = length.next_multiple_of(LANES);
        let lanes = result[done..done + padded].as_chunks_mut::<LANES>().0;
        if own[0] == 1 {
            lanes.fill([table[row]; LANES]);
        } else if let [single] = lanes {
            single.copy_from_slice(&table[row + i..][..LANES]);
        } else {
            lanes.as_flattened_mut().copy_from_slice(&table[row + i..][..padded]);
        }
        done += length;
        (i, j, k) = if j + 1 == shape[1] { (0, 0, k + 1) } else { (0, j + 1, k) };
    }
}
