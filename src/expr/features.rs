//! What sampling can miss in a formula: the places where it switches, and narrow peaks.
//!
//! A peak comes from a function whose argument varies much. Intervals bound an argument well even where they
//! overestimate the whole formula, so the arguments are what is looked at.

use super::enclosure::Enclosure;
use super::graph::{Graph, Id, Node};
use super::operation::{Binary, Unary};
use super::{Expr, Interval, Var};
use crate::geometry::Bounds;
use smallvec::{SmallVec, smallvec};

/// A Gauss rule of eight points follows an exponential whose argument varies by this much.
const GENTLE: f64 = 4.0;
/// Below this argument an exponential is lost in the round-off of its peak.
const VANISHING: f64 = -40.0;
const MOST_BRANCHES: usize = 16;

pub(crate) struct Features {
    expr: Expr,
    /// By node: it depends on the position alone.
    positional: Vec<bool>,
    /// By node that can jump or kink: functions, one of whose signs changes there.
    switches: Vec<Vec<Expr>>,
}

/// A formula on one box.
pub(crate) struct Survey<'a> {
    pub range: Interval,
    /// The formula may jump or kink where one of these changes its sign.
    pub switches: SmallVec<[&'a Expr; 4]>,
    /// Above 1, a peak may hide between the points of a Gauss rule.
    pub steepness: f64,
}

impl Survey<'_> {
    /// Whether a Gauss rule on the box misses nothing.
    pub fn is_plain(&self) -> bool {
        self.switches.is_empty() && self.steepness <= 1.0
    }
}

/// How a node reaches the result, from least to most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Use {
    Idle,
    /// Only through a comparison, which its kinks do not pass.
    Compared,
    Value,
}

impl Features {
    pub fn new(expr: &Expr) -> Self {
        let mut positional: Vec<bool> = Vec::with_capacity(expr.size());
        for &node in expr.nodes.iter() {
            let is_other = matches!(node, Node::Var(var) if !Var::POSITION.contains(&var));
            positional.push(!is_other && node.operands().all(|a| positional[a]));
        }
        let mut graph = Graph::default();
        graph.insert(expr);
        let mut switch = |node: Node| {
            let root = match node {
                Node::Binary(Binary::Less | Binary::LessOrEqual | Binary::Min | Binary::Max, a, b) => {
                    graph.binary(Binary::Sub, a, b)
                }
                Node::Unary(Unary::Abs | Unary::Sign, a) => a,
                Node::Unary(Unary::Floor, a) => {
                    let phase = graph.with(Binary::Mul, a, std::f64::consts::PI);
                    graph.unary(Unary::Sin, phase)
                }
                _ => return None,
            };
            Some(branches(graph.extract(root)))
        };
        let switches = expr
            .nodes
            .iter()
            .zip(&positional)
            .map(|(&node, &own)| own.then(|| switch(node)).flatten().unwrap_or_default())
            .collect();
        Self { expr: expr.clone(), positional, switches }
    }

    pub fn survey(&self, bounds: &Bounds) -> Survey<'_> {
        let (nodes, all) = (&self.expr.nodes, self.expr.enclosures(bounds));
        let mut survey = Survey { range: all[nodes.len() - 1].range, switches: SmallVec::new(), steepness: 0.0 };
        let mut uses: SmallVec<[Use; 32]> = smallvec![Use::Idle; nodes.len()];
        uses[nodes.len() - 1] = Use::Value;
        for (id, &node) in nodes.iter().enumerate().rev() {
            let mut own = uses[id];
            if own == Use::Idle || all[id].range.width() == 0.0 {
                continue;
            }
            if self.positional[id] {
                survey.steepness = survey.steepness.max(steepness(node, own, &all));
                let (candidates, is_live) = (&self.switches[id], own == Use::Value && may_switch(node, &all));
                let crosses = |one: &&Expr| is_live && (candidates.len() == 1 || straddles(one.range(bounds)));
                survey.switches.extend(candidates.iter().filter(crosses));
            }
            if matches!(node, Node::Binary(Binary::Less | Binary::LessOrEqual | Binary::Equal, ..)) {
                own = Use::Compared;
            }
            let skipped: Option<Id> = match node {
                Node::If(condition, a, b) if a != b => all[condition].truth().map(|holds| if holds { b } else { a }),
                _ => None,
            };
            node.operands().filter(|&a| Some(a) != skipped).for_each(|a| uses[a] = uses[a].max(own));
        }
        survey
    }
}

/// Smooth functions that a function with kinks is made of. Its zeros are among theirs, and theirs are easier to find:
/// |x| - a has two planes, however close they are. Beyond [`MOST_BRANCHES`], kinks are left in.
fn branches(function: Expr) -> Vec<Expr> {
    let (mut open, mut smooth) = (vec![function], Vec::new());
    while let Some(function) = open.pop() {
        let is_kink =
            |node: &Node| matches!(node, Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Min | Binary::Max, ..));
        match function.nodes.iter().position(is_kink).filter(|_| open.len() + smooth.len() + 2 <= MOST_BRANCHES) {
            Some(kink) => open.extend([true, false].map(|first| {
                function.rewritten(|graph, id, node| match node {
                    _ if id != kink => None,
                    Node::Unary(_, a) => Some(if first { a } else { graph.unary(Unary::Neg, a) }),
                    _ => node.operands().nth(usize::from(first)),
                })
            })),
            None if function.as_constant().is_none() && !smooth.contains(&function) => smooth.push(function),
            None => {}
        }
    }
    smooth
}

/// A zero on the border does not count.
fn straddles(range: Interval) -> bool {
    range.high.min(-range.low) > 1e-12 * range.width().min(f64::MAX)
}

fn may_switch(node: Node, all: &[Enclosure]) -> bool {
    let range = match node {
        Node::Binary(_, a, b) => all[a].range - all[b].range,
        Node::Unary(Unary::Floor, _) => return true,
        Node::Unary(_, a) => all[a].range,
        _ => return false,
    };
    straddles(range)
}

fn steepness(node: Node, own: Use, all: &[Enclosure]) -> f64 {
    // A tail may vary more than the peak, as it adds less.
    let of_exponent = |range: Interval| {
        if range.high < VANISHING { 0.0 } else { range.width() / (GENTLE + 0.7 * (-range.high).max(0.0)) }
    };
    // A pole does not count as steep, since halving the box would never resolve it.
    let of_reciprocal = |range: Interval, power: f64| {
        if range.contains(0.0) { 0.0 } else { (range.abs().width() / range.abs().low) * power / GENTLE }
    };
    let found = match node {
        Node::Unary(Unary::Exp, a) => of_exponent(all[a].range),
        Node::Unary(Unary::Tanh | Unary::Erf | Unary::Erfc, a) => {
            of_exponent(-all[a].range.abs() * Interval::point(2.0))
        }
        Node::Unary(Unary::Atan, a) => all[a].range.width() / (2.0 + 2.0 * all[a].range.abs().low),
        Node::Unary(Unary::Sin | Unary::Cos, a) if own == Use::Compared => 1.5 * all[a].range.width(),
        Node::Unary(Unary::Floor, a) => 4.0 * all[a].range.width(),
        Node::Binary(Binary::Div, _, b) => of_reciprocal(all[b].range, 1.0),
        Node::Binary(Binary::Pow, a, b) if all[a].range.width() == 0.0 => {
            of_exponent(all[b].range * Interval::point(all[a].range.low.ln()))
        }
        Node::Binary(Binary::Pow, a, b) if all[b].range.high < 0.0 => of_reciprocal(all[a].range, -all[b].range.high),
        _ => 0.0,
    };
    // An argument without a bound has a pole.
    if found.is_finite() { found } else { 0.0 }
}
