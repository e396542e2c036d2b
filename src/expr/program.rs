//! Compiles formulas to steps on blocks of points.

use super::graph::{Graph, Id, Node};
use super::machine::{self, Axes, Inputs, Schedule, Stage, Step, Task};
use super::operation::Binary;
use super::{Expr, Var};
use rustc_hash::FxHashMap;

/// Several formulas, compiled together so that they share their common parts.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    scattered: Schedule,
    gridded: Schedule,
}

impl Program {
    pub fn new(outputs: &[&Expr]) -> Self {
        let mut graph = Graph::default();
        let roots: Vec<Id> = outputs.iter().map(|expr| graph.insert(expr)).collect();
        let own_axis = |var: Var| if Var::POSITION.contains(&var) { 1 << var as usize } else { ALL };
        Self { scattered: schedule(&graph.nodes, &roots, |_| ALL), gridded: schedule(&graph.nodes, &roots, own_axis) }
    }

    /// Fills `out` with output after output, `count` values each.
    pub fn eval(&self, inputs: &Inputs, count: usize, out: &mut [f64]) {
        machine::run(&self.scattered, inputs, [count, 1, 1], out);
    }

    /// As [`Self::eval`] on a tensor grid, x fastest. An empty axis is the single coordinate 0, and the other
    /// inputs hold a value for every point. A subexpression is evaluated only along the axes that it depends on.
    pub fn eval_grid(&self, axes: [&[f64]; 3], inputs: &Inputs, out: &mut [f64]) {
        let mut inputs = *inputs;
        inputs[..3].copy_from_slice(&axes);
        machine::run(&self.gridded, &inputs, axes.map(|axis| axis.len().max(1)), out);
    }
}

const ALL: Axes = 0b111;

/// One stage for each set of axes, subsets first. What a later stage needs is kept in a table.
fn schedule(nodes: &[Node], roots: &[Id], axes_of: impl Fn(Var) -> Axes) -> Schedule {
    let mut axes: Vec<Axes> = Vec::with_capacity(nodes.len());
    for &node in nodes {
        axes.push(if let Node::Var(var) = node {
            axes_of(var)
        } else {
            node.operands().fold(0, |all, a| all | axes[a])
        });
    }
    let (mut tables, mut table_of) = (Vec::new(), vec![None; nodes.len()]);
    let uses = nodes.iter().enumerate().flat_map(|(id, node)| node.operands().map(move |a| (a, id)));
    for (a, user) in uses.map(|(a, id)| (a, axes[id])).chain(roots.iter().map(|&root| (root, ALL))) {
        if axes[a] != 0 && axes[a] != user && table_of[a].is_none() {
            table_of[a] = Some(tables.len());
            tables.push(axes[a]);
        }
    }
    let (mut stages, mut registers) = (Vec::new(), 0);
    for stage in 1..=ALL {
        let mut writer = Writer { nodes, table_of: &table_of, steps: Vec::new(), step_of: FxHashMap::default() };
        for id in (0..nodes.len()).filter(|&id| axes[id] == stage) {
            let value = writer.compute(id);
            if let Some(table) = table_of[id] {
                writer.push(Task::Keep(table), &[value]);
            }
        }
        if stage == ALL {
            for (output, &root) in roots.iter().enumerate() {
                let value = writer.fetch(root);
                writer.push(Task::Output(output), &[value]);
            }
        }
        if !writer.steps.is_empty() {
            registers = registers.max(allocate(&mut writer.steps));
            stages.push(Stage { axes: stage, steps: writer.steps });
        }
    }
    Schedule { stages, tables, registers }
}

/// Lists a stage's steps. Until registers are allocated, an operand is the number of the step that makes it.
struct Writer<'a> {
    nodes: &'a [Node],
    table_of: &'a [Option<usize>],
    steps: Vec<Step>,
    step_of: FxHashMap<Id, usize>,
}

impl Writer<'_> {
    fn push(&mut self, task: Task, operands: &[usize]) -> usize {
        let own = self.steps.len();
        self.steps.push(Step {
            task,
            result: own,
            operands: [0, 1, 2].map(|k| operands.get(k).copied().unwrap_or(own)),
        });
        own
    }

    fn fetch(&mut self, id: Id) -> usize {
        if let Some(&step) = self.step_of.get(&id) {
            return step;
        }
        let task = match self.nodes[id].as_constant() {
            Some(value) => Task::Fill(value),
            None => Task::Spread(self.table_of[id].expect("what another stage computes has a table")),
        };
        let step = self.push(task, &[]);
        self.step_of.insert(id, step);
        step
    }

    fn compute(&mut self, id: Id) -> usize {
        let node = self.nodes[id];
        let (task, count) = match node {
            Node::Constant(bits) => (Task::Fill(f64::from_bits(bits)), 0),
            Node::Var(var) => (Task::Input(var as usize), 0),
            Node::Unary(operation, _) => (Task::Unary(operation), 1),
            Node::Binary(operation, _, b) => match (operation, self.nodes[b].as_constant()) {
                (Binary::Mul, Some(factor)) => (Task::Scale(factor), 1),
                (Binary::Add, Some(term)) => (Task::Shift(term), 1),
                (Binary::Sub, Some(term)) => (Task::Shift(-term), 1),
                _ => (Task::Binary(operation), 2),
            },
            Node::If(..) => (Task::Select, 3),
        };
        let operands: Vec<usize> = node.operands().take(count).map(|a| self.fetch(a)).collect();
        let step = self.push(task, &operands);
        self.step_of.insert(id, step);
        step
    }
}

/// Gives each result a register that none of its operands has, and returns how many are needed.
fn allocate(steps: &mut [Step]) -> usize {
    let mut last_use: Vec<usize> = (0..steps.len()).collect();
    for (k, step) in steps.iter().enumerate() {
        step.operands.iter().for_each(|&a| last_use[a] = k);
    }
    let (mut free, mut count) = (Vec::new(), 0);
    for k in 0..steps.len() {
        steps[k].result = free.pop().unwrap_or_else(|| {
            count += 1;
            count - 1
        });
        let operands = steps[k].operands;
        steps[k].operands = operands.map(|a| steps[a].result);
        for a in operands.into_iter().chain([k]) {
            if last_use[a] == k {
                last_use[a] = usize::MAX;
                free.push(steps[a].result);
            }
        }
    }
    count
}
