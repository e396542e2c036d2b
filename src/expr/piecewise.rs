//! Takes a piecewise formula apart, until it is made of comparisons between smooth functions.
//!
//! A caller alternates two steps until a constant is left: [`Expr::restricted`] to a box, and [`Expr::assuming`] the
//! outcome of one of the [`Expr::comparisons`] that remain.

use super::Expr;
use super::enclosure::{Enclosure, domain};
use super::graph::{Graph, Id, Node};
use super::operation::Binary::{self, Add, And, Div, Equal, Less, LessOrEqual, Mul, Or, Sub};
use super::operation::Unary;
use crate::geometry::Bounds;
use std::cmp::Ordering;
use std::f64::consts::PI;

/// `floor` becomes a sum of comparisons in a box where it has at most this many steps.
const MAX_STEPS: f64 = 4.0;
/// Each pass peels one root, quotient or product off a comparison. What is left is still correct.
const MAX_PASSES: usize = 16;

/// Two functions that a formula compares.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Comparison(Id, Id);

/// How the first function of a [`Comparison`] relates to the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Below,
    Above,
    /// Equal within a slack, so `==`, `<=` and `>=` hold. A strict comparison goes by the ordering.
    Tie(Ordering),
}

impl Expr {
    /// The same formula, which tests the argument of each function that is not defined everywhere.
    /// The edge of its domain is then one more comparison.
    pub fn guarded(&self) -> Self {
        self.rebuilt(|graph, _, node| {
            let own = graph.folded(node);
            let (argument, low, high) = match node {
                Node::Unary(operation, a) => match domain(operation) {
                    Some(valid) => (a, valid.low, valid.high),
                    None => return own,
                },
                Node::Binary(Binary::Pow, a, b) if graph.value(b).is_none_or(|b| b.fract() != 0.0) => {
                    (a, 0.0, f64::INFINITY)
                }
                _ => return own,
            };
            let (undefined, top) = (graph.constant(f64::NAN), graph.constant(high));
            let mut beyond = graph.with(Less, argument, low);
            if high.is_finite() {
                let above = graph.binary(Less, top, argument);
                beyond = graph.binary(Or, beyond, above);
            }
            graph.select(beyond, undefined, own)
        })
    }

    /// A formula that agrees with this [`guarded`](Self::guarded) one almost everywhere in a box.
    ///
    /// Its kinks and jumps are written as comparisons, except those of an `atan2` around its origin and of a `floor`
    /// with many steps. Comparisons that intervals settle even in the box widened by `slack` are gone.
    pub fn restricted(&self, bounds: &Bounds, slack: f64) -> Self {
        let mut formula = self.clone();
        for _ in 0..MAX_PASSES {
            let mut known = Knowledge::new([*bounds, bounds.padded(slack)]);
            formula = formula.rebuilt(|graph, _, node| known.simplify(graph, node));
            if !known.rewritten {
                break;
            }
        }
        formula
    }

    /// The comparisons whose sides hold no other.
    pub fn comparisons(&self) -> Vec<Comparison> {
        let (mut switches, mut found) = (Vec::with_capacity(self.nodes.len()), Vec::new());
        for &node in self.nodes.iter() {
            let nested = node.operands().any(|a| switches[a]);
            let own =
                if let Node::Binary(Less | LessOrEqual | Equal, a, b) = node { Some(Comparison(a, b)) } else { None };
            switches.push(nested || own.is_some());
            found.extend(own.filter(|_| !nested));
        }
        found
    }

    /// The first side of one of this formula's comparisons, less the second.
    pub fn difference(&self, Comparison(a, b): Comparison) -> Self {
        let mut graph = Graph::default();
        graph.insert(self);
        let root = graph.binary(Sub, a, b);
        graph.extract(root)
    }

    /// The formula where one of its comparisons has this outcome.
    pub fn assuming(&self, Comparison(a, b): Comparison, outcome: Outcome) -> Self {
        self.rebuilt(|graph, id, node| match self.nodes[id] {
            Node::Binary(operation @ (Less | LessOrEqual | Equal), p, q) if (p, q) == (a, b) || (p, q) == (b, a) => {
                let wanted = if p == a { Ordering::Less } else { Ordering::Greater };
                graph.constant(f64::from(match outcome {
                    Outcome::Tie(ordering) => operation != Less || ordering == wanted,
                    _ => operation != Equal && (outcome == Outcome::Below) == (wanted == Ordering::Less),
                }))
            }
            _ => graph.folded(node),
        })
    }
}

/// What intervals tell of the nodes of a growing graph.
struct Knowledge {
    /// The box itself, and the widened one.
    boxes: [Bounds; 2],
    enclosures: [Vec<Enclosure>; 2],
    /// Whether a node depends on a guard that is still open, so that its range is not the whole truth.
    guarded: Vec<bool>,
    /// Whether there are new comparisons, which another pass should look at.
    rewritten: bool,
}

impl Knowledge {
    fn new(boxes: [Bounds; 2]) -> Self {
        Self { boxes, enclosures: Default::default(), guarded: Vec::new(), rewritten: false }
    }

    fn catch_up(&mut self, graph: &Graph) {
        for &node in &graph.nodes[self.guarded.len()..] {
            self.guarded.push(node.as_constant().is_some_and(f64::is_nan) || node.operands().any(|a| self.guarded[a]));
            for (all, bounds) in self.enclosures.iter_mut().zip(&self.boxes) {
                all.push(Enclosure::of(node, all, bounds));
            }
        }
    }

    fn simplify(&mut self, graph: &mut Graph, node: Node) -> Id {
        let id = graph.folded(node);
        self.catch_up(graph);
        let [exact, widened] = &self.enclosures;
        let (node, range) = (graph.nodes[id], widened[id].range);
        let rewritten = match node {
            Node::Binary(Less | LessOrEqual | Equal, ..) if !self.guarded[id] && range.width() == 0.0 => {
                return graph.constant(if range.is_empty() { f64::NAN } else { range.low });
            }
            Node::Binary(operation @ (Less | LessOrEqual | Equal), a, b) => graph.peeled(operation, a, b, exact),
            _ => graph.branches(node, exact),
        };
        self.rewritten |= rewritten.is_some();
        rewritten.unwrap_or(id)
    }
}

impl Graph {
    /// Adds a node. Unlike evaluation, either side settles `and` or `or` where the other is undefined, as in a set.
    fn folded(&mut self, node: Node) -> Id {
        match node {
            Node::Constant(_) | Node::Var(_) => self.node(node),
            Node::Binary(operation @ (And | Or), a, b) => {
                let decisive = f64::from(operation == Or);
                let (a, b) = (self.condition(a), self.condition(b));
                match (self.value(a), self.value(b)) {
                    (p, q) if p == Some(decisive) || q == Some(decisive) => self.constant(decisive),
                    (Some(p), _) if !p.is_nan() => b,
                    (_, Some(q)) if !q.is_nan() => a,
                    _ => self.binary(operation, a, b),
                }
            }
            Node::If(condition, a, b) => {
                let condition = self.condition(condition);
                self.select(condition, a, b)
            }
            _ if node.operands().any(|a| self.value(a).is_some_and(f64::is_nan)) => self.constant(f64::NAN),
            Node::Unary(Unary::Not, a) => {
                let a = self.condition(a);
                self.unary(Unary::Not, a)
            }
            Node::Unary(operation, a) => self.unary(operation, a),
            Node::Binary(operation, a, b) => self.binary(operation, a, b),
        }
    }

    /// A number that is used as a condition means that it is not 0.
    fn condition(&mut self, id: Id) -> Id {
        if matches!(
            self.nodes[id],
            Node::Binary(Less | LessOrEqual | Equal | And | Or, ..) | Node::Unary(Unary::Not, _)
        ) {
            return id;
        }
        let vanishes = self.with(Equal, id, 0.0);
        self.unary(Unary::Not, vanishes)
    }

    /// A function with kinks or jumps, written with comparisons.
    fn branches(&mut self, node: Node, known: &[Enclosure]) -> Option<Id> {
        Some(match node {
            Node::Unary(Unary::Abs, a) => {
                let (negative, opposite) = (self.with(Less, a, 0.0), self.unary(Unary::Neg, a));
                self.select(negative, opposite, a)
            }
            Node::Unary(Unary::Sign, a) => {
                let zero = self.constant(0.0);
                self.join([(Less, zero, a), (Less, a, zero)], Sub)
            }
            Node::Unary(Unary::Floor, a) => {
                // One step more, for a tie with the whole number just above.
                let (first, last) = (known[a].range.low.floor(), known[a].range.high.ceil());
                let steps = Some(last - first).filter(|steps| (0.0..=MAX_STEPS).contains(steps))?;
                (1..=steps as u32).fold(self.constant(first), |sum, step| {
                    let step = self.constant(first + f64::from(step));
                    let reached = self.binary(LessOrEqual, step, a);
                    self.binary(Add, sum, reached)
                })
            }
            Node::Binary(operation @ (Binary::Min | Binary::Max), a, b) => {
                let less = self.binary(Less, a, b);
                if operation == Binary::Min { self.select(less, a, b) } else { self.select(less, b, a) }
            }
            Node::Binary(Binary::Atan2, y, x) if known[x].range.high < 0.0 => {
                let (slope, below) = (self.binary(Div, y, x), self.with(Less, y, 0.0));
                let (angle, turns) = (self.unary(Unary::Atan, slope), [-PI, PI].map(|turn| self.constant(turn)));
                let turn = self.select(below, turns[0], turns[1]);
                self.binary(Add, angle, turn)
            }
            _ => return None,
        })
    }

    /// A comparison without its outermost root, quotient or product, whose border would be singular: the root at
    /// its branch point, the quotient at its pole, and the product where the zeros of its factors cross.
    fn peeled(&mut self, operation: Binary, a: Id, b: Id, known: &[Enclosure]) -> Option<Id> {
        let zero = self.constant(0.0);
        let is_positive = |graph: &Self, id: Id| graph.value(id).is_some_and(|c| c > 0.0);
        // A side and the other, in the order in which they are compared.
        let ordered =
            |own: Id, other: Id, first: bool| if first { (operation, own, other) } else { (operation, other, own) };
        if let (Node::Unary(Unary::Sqrt, p), Node::Unary(Unary::Sqrt, q)) = (self.nodes[a], self.nodes[b]) {
            return Some(self.binary(operation, p, q));
        }
        for (own, other, first) in [(a, b, true), (b, a, false)] {
            // Whether the side must be small for the comparison to hold.
            let bounded = first || operation == Equal;
            return Some(match self.nodes[own] {
                Node::Unary(Unary::Sqrt, radicand) => {
                    let squared = ordered(radicand, self.binary(Mul, other, other), first);
                    if bounded {
                        self.join([(LessOrEqual, zero, other), squared], And)
                    } else {
                        self.join([(Less, other, zero), squared], Or)
                    }
                }
                Node::Binary(Div, above, below) if known[below].range.contains(0.0) => {
                    let scaled = self.binary(Mul, other, below);
                    let excess = self.binary(Sub, above, scaled);
                    let cleared = if operation == Equal { excess } else { self.binary(Mul, excess, below) };
                    let (_, p, q) = ordered(cleared, zero, first);
                    self.binary(operation, p, q)
                }
                Node::Binary(Mul, p, q) if other == zero && operation == Equal => {
                    self.join([(Equal, p, zero), (Equal, q, zero)], Or)
                }
                Node::Binary(Mul, p, q) if other == zero => {
                    let one = self.join([ordered(p, zero, first), (operation, zero, q)], And);
                    let another = self.join([ordered(zero, p, first), (operation, q, zero)], And);
                    self.binary(Or, one, another)
                }
                Node::Binary(Mul, p, q) if p == q && is_positive(self, other) => {
                    let root = self.unary(Unary::Sqrt, other);
                    let opposite = self.unary(Unary::Neg, root);
                    let both = [ordered(p, root, first), ordered(opposite, p, first)];
                    self.join(both, if first && operation != Equal { And } else { Or })
                }
                _ => continue,
            });
        }
        None
    }

    fn join(&mut self, comparisons: [(Binary, Id, Id); 2], by: Binary) -> Id {
        let [a, b] = comparisons.map(|(operation, a, b)| self.binary(operation, a, b));
        self.folded(Node::Binary(by, a, b))
    }
}
