//! The operations of a formula, on single numbers. Each passes NaN on, so that bad data is noticed.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Unary {
    Neg,
    Not,
    Abs,
    Sign,
    Floor,
    Sqrt,
    Cbrt,
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    Erf,
    Erfc,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Atan2,
    Min,
    Max,
    Less,
    LessOrEqual,
    Equal,
    And,
    Or,
}

impl Unary {
    #[inline(always)]
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Self::Neg => -a,
            Self::Not => select(a, 0.0, 1.0),
            Self::Abs => a.abs(),
            Self::Sign => select(a, a.signum(), 0.0),
            Self::Floor => a.floor(),
            Self::Sqrt => a.sqrt(),
            Self::Cbrt => a.cbrt(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Asinh => libm::asinh(a),
            Self::Acosh => libm::acosh(a),
            Self::Atanh => libm::atanh(a),
            Self::Erf => libm::erf(a),
            Self::Erfc => libm::erfc(a),
        }
    }
}

impl Binary {
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        let defined = |value: f64| if a.is_nan() || b.is_nan() { f64::NAN } else { value };
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow => defined(a.powf(b)),
            Self::Atan2 => a.atan2(b),
            Self::Min => defined(a.min(b)),
            Self::Max => defined(a.max(b)),
            Self::Less => defined(f64::from(a < b)),
            Self::LessOrEqual => defined(f64::from(a <= b)),
            Self::Equal => defined(f64::from(a == b)),
            // The left side may guard the right, as in `x > 0 and log(x) < 1`.
            Self::And => select(a, select(b, 1.0, 0.0), 0.0),
            Self::Or => select(a, 1.0, select(b, 1.0, 0.0)),
        }
    }
}

/// `if(condition, a, b)`. The branch not taken may be undefined.
#[inline(always)]
pub(super) fn select(condition: f64, a: f64, b: f64) -> f64 {
    let chosen = if condition == 0.0 { b } else { a };
    if condition.is_nan() { condition } else { chosen }
}
