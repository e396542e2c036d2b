//! Conditions on position, compared with slack.

use super::enclosure::Regularity;
use super::graph::{Graph, Node};
use super::operation::{Binary, Unary};
use super::{Expr, Inputs, Program};
use crate::geometry::Bounds;
use crate::{Error, Result};

/// How well points meet a condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fit {
    Outside,
    /// On the border of an open set, as x = 0 is for `x > 0`.
    Border,
    Inside,
}

/// Comparisons joined by `and`, `or` and `not`.
#[derive(Clone, Debug)]
pub(crate) struct Predicate {
    formula: Expr,
    /// Both sides of each comparison.
    sides: Program,
    comparisons: usize,
    /// Operands precede their uses.
    terms: Vec<Term>,
}

#[derive(Clone, Copy, Debug)]
enum Term {
    Always(bool),
    Compare(Binary, usize),
    Not(usize),
    And(usize, usize),
    Or(usize, usize),
}

/// `x < 1e-9` is a common way to say x = 0, so a strict comparison asks for only this share of the slack.
pub(crate) const STRICT_SHARE: f64 = 1e-7;

const MAX_COMPARISONS: usize = 1000;
/// Each point is evaluated in place and moved both ways along each axis.
const COPIES: usize = 7;

impl Predicate {
    /// Whether it joins an `==` with another comparison, as one would to name a part of a face.
    pub fn narrows_an_equality(&self) -> bool {
        self.comparisons > 1 && self.terms.iter().any(|term| matches!(term, Term::Compare(Binary::Equal, _)))
    }

    pub fn new(expr: &Expr) -> Result<Self> {
        let mut graph = Graph::default();
        let root = graph.insert(expr);
        let (mut sides, mut terms) = (Vec::new(), Vec::new());
        let mut term_of: Vec<Option<usize>> = Vec::new();
        for &node in &graph.nodes {
            let term = match node {
                Node::Constant(_) => {
                    node.as_constant().filter(|&c| c == 0.0 || c == 1.0).map(|c| Term::Always(c == 1.0))
                }
                Node::Binary(operation @ (Binary::Less | Binary::LessOrEqual | Binary::Equal), a, b) => {
                    if sides.len() == 2 * MAX_COMPARISONS {
                        return Err(Error::input(format!("has more than {MAX_COMPARISONS} comparisons")));
                    }
                    sides.extend([graph.extract(a), graph.extract(b)]);
                    Some(Term::Compare(operation, sides.len() / 2 - 1))
                }
                Node::Unary(Unary::Not, a) => term_of[a].map(Term::Not),
                Node::Binary(Binary::And, a, b) => term_of[a].zip(term_of[b]).map(|(a, b)| Term::And(a, b)),
                Node::Binary(Binary::Or, a, b) => term_of[a].zip(term_of[b]).map(|(a, b)| Term::Or(a, b)),
                _ => None,
            };
            term_of.push(term.map(|_| terms.len()));
            terms.extend(term);
        }
        if term_of[root].is_none() {
            return Err(Error::input("must be a condition, such as \"x == 0\" or \"z > 1 and y < 0\""));
        }
        let (comparisons, sides) = (sides.len() / 2, Program::new(&sides.iter().collect::<Vec<_>>()));
        Ok(Self { formula: expr.clone(), sides, comparisons, terms })
    }

    pub fn formula(&self) -> &Expr {
        &self.formula
    }

    /// Whether a box lies wholly inside the set or wholly outside it, if that is certain.
    ///
    /// There is no slack: pad the box for that. A point at which the condition is undefined is outside.
    pub fn on_box(&self, bounds: &Bounds) -> Option<bool> {
        let found = self.formula.enclosure(bounds);
        if found.range.high < 1.0 {
            return Some(false);
        }
        found.truth().filter(|_| found.regularity != Regularity::MaybeUndefined)
    }

    /// `Outside` if any point is, or there is none; otherwise the best fit of any point.
    ///
    /// A comparison holds if moving the point by the distance `slack` could make it hold, so `x^2 == L^2`
    /// selects what `x == L` does.
    pub fn fit(&self, mut points: impl Iterator<Item = [f64; 3]>, slack: f64) -> Fit {
        let (mut best, mut values, mut fits) = (Fit::Outside, Vec::new(), Vec::new());
        loop {
            let batch: Vec<[f64; 3]> = points.by_ref().take(32).collect();
            if batch.is_empty() {
                return best;
            }
            let moved = [0, 1, 2].map(|d| {
                let shift = move |copy: usize| f64::from(i8::from(copy == 2 * d + 1) - i8::from(copy == 2 * d + 2));
                batch.iter().flat_map(|p| (0..COPIES).map(move |copy| p[d] + slack * shift(copy))).collect::<Vec<_>>()
            });
            let count = COPIES * batch.len();
            let mut inputs = Inputs::default();
            inputs[..3].copy_from_slice(&moved.each_ref().map(Vec::as_slice));
            values.resize(2 * self.comparisons * count, 0.0);
            self.sides.eval(&inputs, count, &mut values);
            for point in 0..batch.len() {
                let side = |k: usize| &values[k * count + COPIES * point..][..COPIES];
                match self.judge(|operation, k| compare(operation, side(2 * k), side(2 * k + 1)), &mut fits) {
                    Fit::Outside => return Fit::Outside,
                    fit => best = best.max(fit),
                }
            }
        }
    }

    /// Carries the fit of each term and of its negation, since slack widens both.
    fn judge(&self, compare: impl Fn(Binary, usize) -> [Fit; 2], fits: &mut Vec<[Fit; 2]>) -> Fit {
        fits.clear();
        for &term in &self.terms {
            fits.push(match term {
                Term::Always(true) => [Fit::Inside, Fit::Outside],
                Term::Always(false) => [Fit::Outside, Fit::Inside],
                Term::Compare(operation, k) => compare(operation, k),
                Term::Not(a) => [fits[a][1], fits[a][0]],
                Term::And(a, b) => [fits[a][0].min(fits[b][0]), fits[a][1].max(fits[b][1])],
                Term::Or(a, b) => [fits[a][0].max(fits[b][0]), fits[a][1].min(fits[b][1])],
            });
        }
        fits[fits.len() - 1][0]
    }
}

/// The fit of a comparison and of its negation, from both sides' values at the copies of a point.
fn compare(operation: Binary, a: &[f64], b: &[f64]) -> [Fit; 2] {
    let difference = a[0] - b[0];
    let changes = a.iter().zip(b).map(|(a, b)| (a - b - difference).abs()).filter(|change| change.is_finite());
    let change = changes.fold(0.0, f64::max);
    let round_off = if difference.is_finite() { 1e-14 * a[0].abs().max(b[0].abs()) } else { 0.0 };
    let (slack, margin) = (2.0 * change + round_off, (STRICT_SHARE * change).max(round_off));
    let closed = |excess: f64| if excess <= slack { Fit::Inside } else { Fit::Outside };
    let open = |excess: f64, margin: f64| if excess < -margin { Fit::Inside } else { closed(excess).min(Fit::Border) };
    match operation {
        Binary::Less => [open(difference, margin), closed(-difference)],
        Binary::LessOrEqual => [closed(difference), open(-difference, margin)],
        _ => [closed(difference.abs()), open(-difference.abs(), slack)],
    }
}
