//! What a formula can do over a box: its natural interval extension, with a note of kinks and singularities.

use super::graph::Node;
use super::operation::{Binary, Unary};
use super::{Expr, Interval, Var};
use crate::geometry::{Bounds, Point};
use smallvec::SmallVec;
use std::f64::consts::{FRAC_PI_2, PI};

/// What is certain about a function over the whole box, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Regularity {
    MaybeUndefined,
    Defined,
    Smooth,
}
use Regularity::{Defined, MaybeUndefined, Smooth};

#[derive(Clone, Copy, Debug)]
pub(super) struct Enclosure {
    /// Holds the values wherever they are defined.
    pub range: Interval,
    pub regularity: Regularity,
}

pub(super) type Enclosures = SmallVec<[Enclosure; 32]>;

impl Expr {
    /// An interval that holds every value over a box of positions, for any unit normal and any solution.
    ///
    /// Points at which the formula is undefined add nothing, so the interval is empty if all are. It is too wide,
    /// in proportion to the box, where a variable occurs more than once.
    pub fn range(&self, bounds: &Bounds) -> Interval {
        self.enclosure(bounds).range
    }

    /// Whether the formula certainly has no jump, kink or singularity in a box or on its border.
    pub fn is_smooth_on(&self, bounds: &Bounds) -> bool {
        self.enclosure(bounds).regularity == Smooth
    }

    /// How far round-off may move the value at a point whose coordinates are in doubt by `shift`.
    pub fn noise(&self, point: &Point, shift: f64) -> f64 {
        let (bounds, mut all) = (Bounds::of([point]).padded(shift), Enclosures::with_capacity(self.nodes.len()));
        for &node in self.nodes.iter() {
            let found = Enclosure::of(node, &all, &bounds);
            all.push(Enclosure { range: found.range.widened(f64::EPSILON), ..found });
        }
        0.5 * all[all.len() - 1].range.width()
    }

    pub(super) fn enclosure(&self, bounds: &Bounds) -> Enclosure {
        self.enclosures(bounds)[self.size() - 1]
    }

    /// One for each node.
    #[inline]
    pub(super) fn enclosures(&self, bounds: &Bounds) -> Enclosures {
        let mut all = Enclosures::with_capacity(self.size());
        self.nodes.iter().for_each(|&node| all.push(Enclosure::of(node, &all, bounds)));
        all
    }
}

impl Enclosure {
    const UNDEFINED: Self = Self { range: Interval::EMPTY, regularity: MaybeUndefined };

    /// That of a node, given those of the nodes before it.
    #[inline]
    pub fn of(node: Node, earlier: &[Self], bounds: &Bounds) -> Self {
        let smooth = |range| Self { range, regularity: Smooth };
        let after =
            |(range, own): (Interval, Regularity), operands: Regularity| Self { range, regularity: own.min(operands) };
        let found = match node {
            Node::Constant(bits) => smooth(Interval::point(f64::from_bits(bits))),
            Node::Var(var @ (Var::X | Var::Y | Var::Z)) => {
                smooth(Interval::new(bounds.min[var as usize], bounds.max[var as usize]))
            }
            Node::Var(Var::Nx | Var::Ny | Var::Nz) => smooth(Interval::new(-1.0, 1.0)),
            Node::Var(_) => smooth(Interval::ALL),
            Node::If(condition, a, b) => earlier[condition].select(earlier[a], earlier[b]),
            Node::Binary(Binary::And, a, b) => earlier[a].connect(earlier[b], false),
            Node::Binary(Binary::Or, a, b) => earlier[a].connect(earlier[b], true),
            Node::Unary(_, a) if earlier[a].range.is_empty() => Self::UNDEFINED,
            Node::Binary(_, a, b) if earlier[a].range.is_empty() || earlier[b].range.is_empty() => Self::UNDEFINED,
            Node::Unary(operation, a) => after(unary(operation, earlier[a].range), earlier[a].regularity),
            Node::Binary(Binary::Mul, a, b) if a == b => {
                let size = earlier[a].range.abs();
                Self { range: size * size, ..earlier[a] }
            }
            Node::Binary(operation, a, b) => {
                let (a, b) = (earlier[a], earlier[b]);
                after(binary(operation, a.range, b.range), a.regularity.min(b.regularity))
            }
        };
        match found.range {
            range if range.low < range.high => found,
            range if range.is_empty() => Self::UNDEFINED,
            // A constant is smooth, whatever it is made of.
            range if found.regularity == Defined && range.low.is_finite() => smooth(range),
            _ => found,
        }
    }

    /// Whether the values that are defined are all true, or all false.
    pub fn truth(self) -> Option<bool> {
        if self.range.contains(0.0) { (self.range.width() == 0.0).then_some(false) } else { Some(true) }
    }

    fn select(self, a: Self, b: Self) -> Self {
        let chosen = match self.truth() {
            _ if self.range.is_empty() => return Self::UNDEFINED,
            Some(true) => a,
            Some(false) => b,
            None => Self { range: a.range.hull(b.range), regularity: a.regularity.min(b.regularity).min(Defined) },
        };
        if self.regularity == MaybeUndefined { Self { regularity: MaybeUndefined, ..chosen } } else { chosen }
    }

    /// `or` if `decisive` is true, and else `and`: either side settles it by having that value.
    fn connect(self, other: Self, decisive: bool) -> Self {
        let settled = Interval::point(f64::from(decisive));
        if self.regularity != MaybeUndefined && self.truth() == Some(decisive) {
            return Self { range: settled, regularity: Smooth };
        }
        let may_be = |side: Self, value: bool| !side.range.is_empty() && side.truth() != Some(!value);
        let mut range = if may_be(self, decisive) || may_be(other, decisive) { settled } else { Interval::EMPTY };
        if may_be(self, !decisive) && may_be(other, !decisive) {
            range = range.hull(Interval::point(f64::from(!decisive)));
        }
        Self { range, regularity: self.regularity.min(other.regularity).min(Defined) }
    }
}

/// The arguments for which a function is defined, if not all. It is singular at their finite ends.
pub(super) fn domain(operation: Unary) -> Option<Interval> {
    match operation {
        Unary::Sqrt | Unary::Log => Some(Interval::new(0.0, f64::INFINITY)),
        Unary::Asin | Unary::Acos | Unary::Atanh => Some(Interval::new(-1.0, 1.0)),
        Unary::Acosh => Some(Interval::new(1.0, f64::INFINITY)),
        _ => None,
    }
}

fn smooth_if(smooth: bool) -> Regularity {
    if smooth { Smooth } else { Defined }
}

fn condition(always: bool, never: bool) -> (Interval, Regularity) {
    (Interval::new(f64::from(always), f64::from(!never)), Defined)
}

fn unary(operation: Unary, a: Interval) -> (Interval, Regularity) {
    let f = |x: f64| operation.apply(x);
    if let Some(domain) = domain(operation) {
        let valid = a.intersection(domain);
        let singular = [domain.low, domain.high].iter().any(|&end| end.is_finite() && a.contains(end));
        let range = match operation {
            _ if valid.is_empty() => valid,
            Unary::Sqrt => Interval::new(valid.low.sqrt(), valid.high.sqrt()),
            _ => valid.through(f),
        };
        return (range, if valid == a { smooth_if(!singular) } else { MaybeUndefined });
    }
    match operation {
        Unary::Neg => (-a, Smooth),
        Unary::Not => condition(a.magnitude() == 0.0, !a.contains(0.0)),
        Unary::Abs => (a.abs(), smooth_if(a.low >= 0.0 || a.high <= 0.0)),
        Unary::Sign | Unary::Floor => (Interval::new(f(a.low), f(a.high)), Defined),
        Unary::Cbrt => (a.through(f), smooth_if(!a.contains(0.0))),
        Unary::Sin => (a.wave(f64::sin, FRAC_PI_2), Smooth),
        Unary::Cos => (a.wave(f64::cos, 0.0), Smooth),
        Unary::Tan if a.meets_phase(FRAC_PI_2, PI) => (Interval::ALL, Defined),
        Unary::Cosh => (a.abs().through(f), Smooth),
        _ => (a.through(f), Smooth),
    }
}

#[inline]
fn binary(operation: Binary, a: Interval, b: Interval) -> (Interval, Regularity) {
    let apart = || smooth_if(a.high <= b.low || b.high <= a.low);
    match operation {
        Binary::Add => (a + b, Smooth),
        Binary::Sub => (a - b, Smooth),
        Binary::Mul => (a * b, Smooth),
        Binary::Div if a.contains(0.0) && b.contains(0.0) => (a / b, MaybeUndefined),
        Binary::Div => (a / b, smooth_if(!b.contains(0.0))),
        Binary::Pow => power(a, b),
        // The angle jumps across the negative x axis.
        Binary::Atan2 if a.contains(0.0) && b.low <= 0.0 => (Interval::new(-PI, PI), Defined),
        Binary::Atan2 => (a.through_both(b, f64::atan2), Smooth),
        Binary::Min => (Interval::new(a.low.min(b.low), a.high.min(b.high)), apart()),
        Binary::Max => (Interval::new(a.low.max(b.low), a.high.max(b.high)), apart()),
        Binary::Less => condition(a.high < b.low, a.low >= b.high),
        Binary::LessOrEqual => condition(a.high <= b.low, a.low > b.high),
        Binary::Equal => condition(a.width() == 0.0 && a == b, a.intersection(b).is_empty()),
        Binary::And | Binary::Or => condition(false, false),
    }
}

fn power(base: Interval, exponent: Interval) -> (Interval, Regularity) {
    if base.low >= 0.0 {
        return (base.abs().through_both(exponent, f64::powf), smooth_if(base.low > 0.0));
    }
    // A negative base has powers, of either sign, only for whole exponents.
    let range = if exponent.low.ceil() <= exponent.high {
        let sizes = base.abs().through_both(exponent, f64::powf);
        sizes.hull(-sizes)
    } else if base.high >= 0.0 {
        Interval::new(0.0, base.high.abs()).through_both(exponent, f64::powf)
    } else {
        Interval::EMPTY
    };
    (range, MaybeUndefined)
}
