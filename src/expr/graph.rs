//! Builds formulas, folding constants and sharing equal subexpressions.

use super::operation::{Binary, Unary};
use super::{Expr, Var};
use rustc_hash::FxHashMap;

/// A node's place in its list.
pub(super) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of an `f64`, which can be hashed.
    Constant(u64),
    Var(Var),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    If(Id, Id, Id),
}

impl Node {
    pub fn as_constant(self) -> Option<f64> {
        if let Self::Constant(bits) = self { Some(f64::from_bits(bits)) } else { None }
    }

    pub fn operands(self) -> impl Iterator<Item = Id> {
        let (operands, count) = match self {
            Self::Constant(_) | Self::Var(_) => ([0; 3], 0),
            Self::Unary(_, a) => ([a; 3], 1),
            Self::Binary(_, a, b) => ([a, b, b], 2),
            Self::If(condition, a, b) => ([condition, a, b], 3),
        };
        operands.into_iter().take(count)
    }

    pub fn renumbered(self, new: &[Id]) -> Self {
        match self {
            Self::Constant(_) | Self::Var(_) => self,
            Self::Unary(operation, a) => Self::Unary(operation, new[a]),
            Self::Binary(operation, a, b) => Self::Binary(operation, new[a], new[b]),
            Self::If(condition, a, b) => Self::If(new[condition], new[a], new[b]),
        }
    }
}

#[derive(Default)]
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    known: FxHashMap<Node, Id>,
}

impl Graph {
    pub fn node(&mut self, node: Node) -> Id {
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        self.nodes[id].as_constant()
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.node(Node::Constant(value.to_bits()))
    }

    pub fn unary(&mut self, operation: Unary, a: Id) -> Id {
        match (operation, self.nodes[a]) {
            (_, Node::Constant(bits)) => self.constant(operation.apply(f64::from_bits(bits))),
            (Unary::Neg, Node::Unary(Unary::Neg, inner)) => inner,
            _ => self.node(Node::Unary(operation, a)),
        }
    }

    pub fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        use Binary::{Add, Div, Mul, Pow, Sub};
        match (operation, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.constant(operation.apply(a, b)),
            (Add | Sub, _, Some(0.0)) | (Mul | Div, _, Some(1.0)) | (Mul | Div, Some(0.0), _) => a,
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) | (Mul, _, Some(0.0)) => b,
            (Sub, Some(0.0), _) => self.unary(Unary::Neg, b),
            (Pow, _, Some(0.5)) => self.unary(Unary::Sqrt, a),
            (Pow, _, Some(n)) if n.fract() == 0.0 && n.abs() <= 1024.0 => self.integer_power(a, n as i32),
            // One order for the two, so that x*y and y*x are one node; a constant goes last.
            (Add | Mul, first, None) if first.is_some() || a > b => self.node(Node::Binary(operation, b, a)),
            _ => self.node(Node::Binary(operation, a, b)),
        }
    }

    fn integer_power(&mut self, base: Id, exponent: i32) -> Id {
        let one = self.constant(1.0);
        let mut power = one;
        for bit in (0..=10).rev() {
            power = self.binary(Binary::Mul, power, power);
            if exponent.unsigned_abs() >> bit & 1 == 1 {
                power = self.binary(Binary::Mul, power, base);
            }
        }
        if exponent < 0 { self.binary(Binary::Div, one, power) } else { power }
    }

    /// An operation with a number on its right.
    pub fn with(&mut self, operation: Binary, a: Id, b: f64) -> Id {
        let b = self.constant(b);
        self.binary(operation, a, b)
    }

    pub fn select(&mut self, condition: Id, a: Id, b: Id) -> Id {
        match self.value(condition) {
            Some(0.0) => b,
            Some(value) if value.is_nan() => condition,
            Some(_) => a,
            None if a == b => a,
            None => self.node(Node::If(condition, a, b)),
        }
    }

    /// Adds a formula and returns its result.
    pub fn insert(&mut self, expr: &Expr) -> Id {
        let mut new = Vec::with_capacity(expr.nodes.len());
        for node in expr.nodes.iter() {
            new.push(self.node(node.renumbered(&new)));
        }
        new[new.len() - 1]
    }

    /// The formula for one node, without what it does not need.
    pub fn extract(&self, root: Id) -> Expr {
        let mut needed = vec![false; root + 1];
        needed[root] = true;
        for id in (0..=root).rev() {
            if needed[id] {
                self.nodes[id].operands().for_each(|operand| needed[operand] = true);
            }
        }
        let (mut new, mut nodes) = (vec![0; root + 1], Vec::new());
        for id in (0..=root).filter(|&id| needed[id]) {
            new[id] = nodes.len();
            nodes.push(self.nodes[id].renumbered(&new));
        }
        Expr { nodes: nodes.into() }
    }
}
