//! Symbolic differentiation, in one forward pass.

use super::graph::{Graph, Id, Node};
use super::operation::Binary::{self, Add, Div, Mul, Pow, Sub};
use super::operation::Unary;
use super::{Expr, Var};
use std::f64::consts::FRAC_2_SQRT_PI;

impl Expr {
    /// The partial derivative. Piecewise formulas are differentiated piece by piece.
    pub fn derivative(&self, var: Var) -> Self {
        let mut graph = Graph::default();
        let root = graph.insert(self);
        let zero = graph.constant(0.0);
        let mut slopes: Vec<Id> = Vec::with_capacity(root + 1);
        for id in 0..=root {
            let node = graph.nodes[id];
            slopes.push(match node {
                Node::Var(other) if other == var => graph.constant(1.0),
                Node::Var(_) | Node::Constant(_) => zero,
                _ if node.operands().all(|a| graph.value(slopes[a]) == Some(0.0)) => zero,
                Node::Unary(Unary::Neg, a) => graph.unary(Unary::Neg, slopes[a]),
                Node::Unary(operation, a) => {
                    let outer = graph.unary_slope(operation, a, id);
                    graph.binary(Mul, outer, slopes[a])
                }
                Node::Binary(operation, a, b) => graph.binary_slope(operation, [a, b], [slopes[a], slopes[b]], id),
                Node::If(condition, a, b) => graph.select(condition, slopes[a], slopes[b]),
            });
        }
        graph.extract(slopes[root])
    }
}

impl Graph {
    /// f'(a), where `value` is f(a).
    fn unary_slope(&mut self, operation: Unary, a: Id, value: Id) -> Id {
        match operation {
            Unary::Neg => self.constant(-1.0),
            Unary::Not | Unary::Sign | Unary::Floor => self.constant(0.0),
            Unary::Abs => self.unary(Unary::Sign, a),
            Unary::Sqrt => self.over(0.5, value),
            Unary::Cbrt => {
                let square = self.binary(Mul, value, value);
                self.over(1.0 / 3.0, square)
            }
            Unary::Exp => value,
            Unary::Log => self.over(1.0, a),
            Unary::Sin => self.unary(Unary::Cos, a),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                self.unary(Unary::Neg, sine)
            }
            Unary::Sinh => self.unary(Unary::Cosh, a),
            Unary::Cosh => self.unary(Unary::Sinh, a),
            Unary::Tan => self.quadratic(1.0, Add, value),
            Unary::Tanh => self.quadratic(1.0, Sub, value),
            Unary::Atan | Unary::Atanh => {
                let below = self.quadratic(1.0, if operation == Unary::Atan { Add } else { Sub }, a);
                self.over(1.0, below)
            }
            Unary::Asin | Unary::Acos | Unary::Asinh | Unary::Acosh => {
                let radicand = match operation {
                    Unary::Asinh => self.quadratic(1.0, Add, a),
                    Unary::Acosh => self.quadratic(-1.0, Add, a),
                    _ => self.quadratic(1.0, Sub, a),
                };
                let root = self.unary(Unary::Sqrt, radicand);
                self.over(if operation == Unary::Acos { -1.0 } else { 1.0 }, root)
            }
            Unary::Erf | Unary::Erfc => {
                let exponent = self.quadratic(0.0, Sub, a);
                let bell = self.unary(Unary::Exp, exponent);
                self.with(Mul, bell, if operation == Unary::Erf { FRAC_2_SQRT_PI } else { -FRAC_2_SQRT_PI })
            }
        }
    }

    fn binary_slope(&mut self, operation: Binary, [a, b]: [Id; 2], [da, db]: [Id; 2], value: Id) -> Id {
        match operation {
            Add | Sub => self.binary(operation, da, db),
            Mul => self.products([da, b], Add, [a, db]),
            Div => {
                let part = self.binary(Mul, value, db);
                let above = self.binary(Sub, da, part);
                self.binary(Div, above, b)
            }
            Pow => {
                let lowered = self.with(Sub, b, 1.0);
                let (power, log) = (self.binary(Pow, a, lowered), self.unary(Unary::Log, a));
                let (by_base, by_exponent) = (self.binary(Mul, b, power), self.binary(Mul, value, log));
                self.products([by_base, da], Add, [by_exponent, db])
            }
            Binary::Atan2 => {
                let (above, below) = (self.products([b, da], Sub, [a, db]), self.products([a, a], Add, [b, b]));
                self.binary(Div, above, below)
            }
            Binary::Min | Binary::Max => {
                let is_first = self.binary(Binary::Equal, value, a);
                self.select(is_first, da, db)
            }
            Binary::Less | Binary::LessOrEqual | Binary::Equal | Binary::And | Binary::Or => self.constant(0.0),
        }
    }

    fn over(&mut self, numerator: f64, a: Id) -> Id {
        let numerator = self.constant(numerator);
        self.binary(Div, numerator, a)
    }

    /// c ± a².
    fn quadratic(&mut self, c: f64, sign: Binary, a: Id) -> Id {
        let (c, square) = (self.constant(c), self.binary(Mul, a, a));
        self.binary(sign, c, square)
    }

    /// ab ± cd.
    pub fn products(&mut self, [a, b]: [Id; 2], sign: Binary, [c, d]: [Id; 2]) -> Id {
        let (first, second) = (self.binary(Mul, a, b), self.binary(Mul, c, d));
        self.binary(sign, first, second)
    }
}
