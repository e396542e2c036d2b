//! Users' formulas: parsed, differentiated, evaluated in batches and bounded over boxes.

mod derivative;
mod elementary;
mod enclosure;
mod features;
mod graph;
mod interval;
mod lex;
mod machine;
mod operation;
mod parse;
mod piecewise;
mod predicate;
mod program;
#[cfg(test)]
mod tests;

pub(crate) use features::Features;
pub(crate) use interval::Interval;
pub(crate) use machine::Inputs;
pub(crate) use parse::{DECIMAL_COMMA, Names, is_reserved};
pub(crate) use piecewise::Outcome;
pub(crate) use predicate::{Fit, Predicate, STRICT_SHARE};
pub(crate) use program::Program;

use crate::geometry::Point;
use graph::{Graph, Id, Node};
use operation::{Binary, Unary};
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

/// What a formula may depend on: the position, the outward normal, the solution and its gradient, and the time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Var {
    X,
    Y,
    Z,
    Nx,
    Ny,
    Nz,
    U,
    Ux,
    Uy,
    Uz,
    /// It is replaced by a number before anything is evaluated, and is not among [`Var::ALL`].
    T,
}

impl Var {
    pub const ALL: [Self; 10] =
        [Self::X, Self::Y, Self::Z, Self::Nx, Self::Ny, Self::Nz, Self::U, Self::Ux, Self::Uy, Self::Uz];
    pub const POSITION: [Self; 3] = [Self::X, Self::Y, Self::Z];
    pub const NORMAL: [Self; 3] = [Self::Nx, Self::Ny, Self::Nz];
    pub const SOLUTION: [Self; 4] = [Self::U, Self::Ux, Self::Uy, Self::Uz];

    pub fn name(self) -> &'static str {
        ["x", "y", "z", "nx", "ny", "nz", "u", "ux", "uy", "uz", "t"][self as usize]
    }
}

/// A formula, as a list in which operands precede their uses and the result comes last.
///
/// Equal subexpressions are one node, so derivatives stay small, and no pass needs recursion.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Expr {
    nodes: Arc<[Node]>,
}

impl Expr {
    pub fn constant(value: f64) -> Self {
        Self { nodes: Arc::new([Node::Constant(value.to_bits())]) }
    }

    pub fn var(var: Var) -> Self {
        Self { nodes: Arc::new([Node::Var(var)]) }
    }

    pub fn as_constant(&self) -> Option<f64> {
        self.nodes.last()?.as_constant()
    }

    pub fn uses(&self, var: Var) -> bool {
        self.nodes.contains(&Node::Var(var))
    }

    /// Whether it uses u or its gradient.
    pub fn uses_solution(&self) -> bool {
        Var::SOLUTION.iter().any(|&var| self.uses(var))
    }

    /// The first variable that it uses, other than the position, the time and those `allowed`.
    pub fn other_variable(&self, allowed: &[Var]) -> Option<Var> {
        Var::NORMAL.into_iter().chain(Var::SOLUTION).find(|var| !allowed.contains(var) && self.uses(*var))
    }

    /// The number of operations, constants and variables.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// The value at one position, with the other variables 0. For many points, a [`Program`] is much faster.
    pub fn at(&self, point: &Point) -> f64 {
        let mut values = smallvec::SmallVec::<[f64; 32]>::with_capacity(self.size());
        for &node in self.nodes.iter() {
            values.push(match node {
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Var(var) => point.get(var as usize).copied().unwrap_or(0.0),
                Node::Unary(operation, a) => operation.apply(values[a]),
                Node::Binary(operation, a, b) => operation.apply(values[a], values[b]),
                Node::If(condition, a, b) => operation::select(values[condition], values[a], values[b]),
            });
        }
        values[values.len() - 1]
    }

    /// The polynomial degree in one variable: 0 if it is unused, `None` if this is no polynomial in it.
    pub fn degree(&self, var: Var) -> Option<usize> {
        let mut degrees: Vec<usize> = Vec::with_capacity(self.nodes.len());
        for &node in self.nodes.iter() {
            degrees.push(match node {
                Node::Var(other) => usize::from(other == var),
                Node::Unary(Unary::Neg, a) => degrees[a],
                Node::Binary(Binary::Add | Binary::Sub, a, b) => degrees[a].max(degrees[b]),
                Node::Binary(Binary::Mul, a, b) => degrees[a].checked_add(degrees[b]).filter(|&sum| sum < 1 << 20)?,
                Node::Binary(Binary::Div, a, b) if degrees[b] == 0 => degrees[a],
                Node::If(condition, a, b) if degrees[condition] == 0 => degrees[a].max(degrees[b]),
                _ if node.operands().all(|a| degrees[a] == 0) => 0,
                _ => return None,
            });
        }
        degrees.pop()
    }

    /// The larger of it and a number.
    pub fn at_least(&self, least: f64) -> Self {
        self.combine(Binary::Max, &Self::constant(least))
    }

    /// With a formula in the place of a variable.
    pub fn with(&self, var: Var, value: &Self) -> Self {
        if !self.uses(var) {
            return self.clone();
        }
        self.rewritten(|graph, _, node| (node == Node::Var(var)).then(|| graph.insert(value)))
    }

    /// A copy in which `replace` may put something else for a node. It gets the node's old place and its new operands.
    fn rewritten(&self, mut replace: impl FnMut(&mut Graph, Id, Node) -> Option<Id>) -> Self {
        self.rebuilt(|graph, id, node| {
            replace(graph, id, node).unwrap_or_else(|| match node {
                Node::Unary(operation, a) => graph.unary(operation, a),
                Node::Binary(operation, a, b) => graph.binary(operation, a, b),
                Node::If(condition, a, b) => graph.select(condition, a, b),
                leaf => graph.node(leaf),
            })
        })
    }

    /// Copies the formula node by node. `copy` gets each node's old place, and the node with its new operands.
    fn rebuilt(&self, mut copy: impl FnMut(&mut Graph, Id, Node) -> Id) -> Self {
        let (mut graph, mut new) = (Graph::default(), Vec::with_capacity(self.nodes.len()));
        for (id, node) in self.nodes.iter().enumerate() {
            new.push(copy(&mut graph, id, node.renumbered(&new)));
        }
        graph.extract(new[new.len() - 1])
    }

    fn combine(&self, operation: Binary, other: &Self) -> Self {
        let mut graph = Graph::default();
        let (a, b) = (graph.insert(self), graph.insert(other));
        let root = graph.binary(operation, a, b);
        graph.extract(root)
    }
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl $name for Expr {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                self.combine(Binary::$name, &other)
            }
        }
    };
}
operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

impl Neg for Expr {
    type Output = Self;
    fn neg(self) -> Self {
        Self::constant(0.0) - self
    }
}
