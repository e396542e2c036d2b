//! The grammar of formulas, by precedence climbing.

use super::graph::{Graph, Id};
use super::lex::{self, Token};
use super::operation::{Binary, Unary};
use super::{Expr, Var};
use crate::{Error, Result, text};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use std::f64::consts::{E, LN_2, LN_10, PI};

/// The parameters that a formula may use.
pub(crate) type Names = IndexMap<String, Expr>;

const MAX_LENGTH: usize = 100_000;
const MAX_NODES: usize = 20_000;
const MAX_DEPTH: usize = 200;
pub(crate) const DECIMAL_COMMA: &str = "a decimal comma is not read: write 0.5 for 0,5";

#[rustfmt::skip]
const UNARY: &[(&str, Unary)] = &[
    ("sin", Unary::Sin), ("cos", Unary::Cos), ("tan", Unary::Tan),
    ("asin", Unary::Asin), ("acos", Unary::Acos), ("atan", Unary::Atan),
    ("arcsin", Unary::Asin), ("arccos", Unary::Acos), ("arctan", Unary::Atan),
    ("sinh", Unary::Sinh), ("cosh", Unary::Cosh), ("tanh", Unary::Tanh),
    ("asinh", Unary::Asinh), ("acosh", Unary::Acosh), ("atanh", Unary::Atanh),
    ("exp", Unary::Exp), ("log", Unary::Log), ("ln", Unary::Log), ("sqrt", Unary::Sqrt), ("cbrt", Unary::Cbrt),
    ("abs", Unary::Abs), ("sign", Unary::Sign), ("floor", Unary::Floor), ("erf", Unary::Erf), ("erfc", Unary::Erfc),
];

/// The other functions, with the least and the most arguments that they take.
#[rustfmt::skip]
const OTHERS: &[(&str, usize, usize)] = &[
    ("log10", 1, 1), ("log2", 1, 1), ("ceil", 1, 1), ("pow", 2, 2), ("atan2", 2, 2), ("arctan2", 2, 2), ("mod", 2, 2),
    ("hypot", 2, 3), ("min", 2, usize::MAX), ("max", 2, usize::MAX), ("if", 3, 3),
];

fn functions() -> impl Iterator<Item = (&'static str, usize, usize)> {
    UNARY.iter().map(|&(name, _)| (name, 1, 1)).chain(OTHERS.iter().copied())
}

/// Whether a formula could not refer to a parameter of this name.
pub(crate) fn is_reserved(name: &str) -> bool {
    let is_name = lex::tokens(name).is_ok_and(|tokens| tokens[0].0 == Token::Name(name));
    !is_name || ["pi", "π"].contains(&name) || Var::ALL.iter().any(|var| var.name() == name)
}

impl Expr {
    /// Reads a formula, with the parameters folded in.
    pub fn parse(formula: &str, names: &Names) -> Result<Self> {
        if formula.len() > MAX_LENGTH {
            return Err(Error::input(format!("the formula is longer than the limit of {MAX_LENGTH} characters")));
        }
        let tokens = lex::tokens(formula)?;
        let mut parser =
            Parser { formula, tokens, next: 0, depth: 0, names, graph: Graph::default(), met: FxHashMap::default() };
        let root = parser.expression(0)?;
        parser.expect(Token::End, "the end")?;
        Ok(parser.graph.extract(root))
    }

    /// The names that a formula mentions, whether or not it is valid.
    pub fn mentions(formula: &str) -> Vec<&str> {
        let tokens = lex::tokens(formula).unwrap_or_default();
        tokens
            .into_iter()
            .filter_map(|(token, _)| if let Token::Name(name) = token { Some(name) } else { None })
            .collect()
    }
}

// How tightly operators bind.
const NOT: u8 = 3;
const COMPARISON: u8 = 4;
const SIGN: u8 = 7;

fn precedence(symbol: &str) -> Option<u8> {
    Some(match symbol {
        "or" => 1,
        "and" => 2,
        "<" | "<=" | ">" | ">=" | "==" | "!=" => COMPARISON,
        "+" | "-" => 5,
        "*" | "/" => 6,
        "^" | "²" | "³" => 8,
        _ => return None,
    })
}

struct Parser<'a> {
    formula: &'a str,
    tokens: Vec<(Token<'a>, usize)>,
    next: usize,
    depth: usize,
    names: &'a Names,
    graph: Graph,
    /// The names met so far, so that a large parameter is copied only once.
    met: FxHashMap<&'a str, Id>,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.next].0
    }

    fn error(&self, token: usize, cause: &str) -> Error {
        lex::error(self.formula, self.tokens[token].1, cause)
    }

    fn accept(&mut self, token: Token) -> bool {
        let found = self.peek() == token;
        self.next += usize::from(found);
        found
    }

    fn expect(&mut self, token: Token, expected: &str) -> Result<()> {
        if self.accept(token) {
            return Ok(());
        }
        let cause = match self.peek() {
            _ if self.is_decimal_comma(self.next) => DECIMAL_COMMA.into(),
            Token::Number(_) | Token::Name(_) | Token::Symbol("(") => "an operator is missing: write 2*x for 2x".into(),
            Token::Symbol(symbol) => format!("expected {expected}, found `{symbol}`"),
            Token::End => format!("{expected} is missing"),
        };
        Err(self.error(self.next, &cause))
    }

    fn is_decimal_comma(&self, token: usize) -> bool {
        let after_number = token > 0 && matches!(self.tokens[token - 1].0, Token::Number(_));
        after_number && matches!(self.formula.as_bytes()[self.tokens[token].1..], [b',', b'0'..=b'9', ..])
    }

    /// Reads as far as operators bind at least as tightly as `lowest`.
    fn expression(&mut self, lowest: u8) -> Result<Id> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(self.error(self.next, &format!("the formula is nested deeper than the limit of {MAX_DEPTH}")));
        }
        if self.graph.nodes.len() > MAX_NODES {
            return Err(self.error(self.next, &format!("the formula has more than {MAX_NODES} operations")));
        }
        let mut left = self.operand()?;
        let mut compared = None;
        while let Token::Symbol(symbol) = self.peek() {
            let Some(level) = precedence(symbol).filter(|&level| level >= lowest) else { break };
            self.next += 1;
            let right = match symbol {
                "²" => self.graph.constant(2.0),
                "³" => self.graph.constant(3.0),
                "^" => self.expression(SIGN)?,
                _ => self.expression(level + 1)?,
            };
            left = match compared {
                // a < b < c means a < b and b < c.
                Some(middle) if level == COMPARISON => {
                    let second = self.infix(symbol, middle, right);
                    self.graph.binary(Binary::And, left, second)
                }
                _ => self.infix(symbol, left, right),
            };
            compared = (level == COMPARISON).then_some(right);
        }
        self.depth -= 1;
        Ok(left)
    }

    fn infix(&mut self, symbol: &str, a: Id, b: Id) -> Id {
        let operation = match symbol {
            "or" => Binary::Or,
            "and" => Binary::And,
            "<" | ">" => Binary::Less,
            "<=" | ">=" => Binary::LessOrEqual,
            "==" | "!=" => Binary::Equal,
            "+" => Binary::Add,
            "-" => Binary::Sub,
            "*" => Binary::Mul,
            "/" => Binary::Div,
            _ => Binary::Pow,
        };
        let (a, b) = if symbol.starts_with('>') { (b, a) } else { (a, b) };
        let result = self.graph.binary(operation, a, b);
        if symbol == "!=" { self.graph.unary(Unary::Not, result) } else { result }
    }

    fn operand(&mut self) -> Result<Id> {
        let at = self.next;
        self.next += 1;
        let (token, _) = self.tokens[at];
        match token {
            Token::Number(value) => Ok(self.graph.constant(value)),
            Token::Name(name) if self.accept(Token::Symbol("(")) => self.call(name, at),
            Token::Name(name) => self.name(name, at),
            Token::Symbol("+") => self.expression(SIGN),
            Token::Symbol("-") => self.expression(SIGN).map(|a| self.graph.unary(Unary::Neg, a)),
            Token::Symbol("not") => self.expression(NOT).map(|a| self.graph.unary(Unary::Not, a)),
            Token::Symbol("(") => {
                let inner = self.expression(0)?;
                self.expect(Token::Symbol(")"), "`)`").map(|()| inner)
            }
            Token::Symbol(symbol) => Err(self.error(at, &format!("expected a value, found `{symbol}`"))),
            Token::End => Err(self.error(at, "a value is missing")),
        }
    }

    fn name(&mut self, name: &'a str, at: usize) -> Result<Id> {
        if let Some(&id) = self.met.get(name) {
            return Ok(id);
        }
        let meaning = match (self.names.get(name), Var::ALL.into_iter().find(|var| var.name() == name), name) {
            (Some(parameter), ..) => parameter.clone(),
            (_, Some(var), _) => Expr::var(var),
            (.., "pi" | "π") => Expr::constant(PI),
            (.., "e") => Expr::constant(E),
            _ if functions().any(|(function, ..)| function == name) => {
                return Err(self.error(at, &format!("`{name}` is a function: write {name}(...)")));
            }
            _ => {
                let known = self.names.keys().map(String::as_str).chain(Var::ALL.map(Var::name)).chain(["pi"]);
                let hint = text::suggest(name, known)
                    .map_or("define it under [parameters]".into(), |near| format!("did you mean `{near}`?"));
                return Err(self.error(at, &format!("unknown name `{}`; {hint}", text::excerpt(name))));
            }
        };
        Ok(*self.met.entry(name).or_insert(self.graph.insert(&meaning)))
    }

    fn call(&mut self, name: &'a str, at: usize) -> Result<Id> {
        let Some((_, least, most)) = functions().find(|&(function, ..)| function == name) else {
            let hint = match text::suggest(name, functions().map(|(function, ..)| function)) {
                _ if self.name(name, at).is_ok() => format!("; write {name}*(...) for a product"),
                Some(near) => format!("; did you mean `{near}`?"),
                None => String::new(),
            };
            return Err(self.error(at, &format!("unknown function `{}`{hint}", text::excerpt(name))));
        };
        let (mut arguments, mut suspect) = (vec![self.expression(0)?], None);
        while self.accept(Token::Symbol(",")) {
            suspect = suspect.or(Some(self.next - 1).filter(|&comma| self.is_decimal_comma(comma)));
            arguments.push(self.expression(0)?);
        }
        self.expect(Token::Symbol(")"), "`)`")?;
        if let Some(comma) = suspect.filter(|_| arguments.len() > least) {
            return Err(self.error(comma, &format!("{DECIMAL_COMMA}, or put a space between arguments")));
        }
        if !(least..=most).contains(&arguments.len()) {
            let (bound, count) = if arguments.len() < least { ("at least ", least) } else { ("at most ", most) };
            let takes = format!("{}{}", if least == most { "" } else { bound }, text::count(count, "argument"));
            return Err(self.error(at, &format!("`{name}` takes {takes}, not {}", arguments.len())));
        }
        Ok(apply(&mut self.graph, name, &arguments))
    }
}

/// A known function of the right number of arguments.
fn apply(graph: &mut Graph, name: &str, arguments: &[Id]) -> Id {
    let (a, rest) = (arguments[0], &arguments[1..]);
    if let Some(&(_, operation)) = UNARY.iter().find(|&&(function, _)| function == name) {
        return graph.unary(operation, a);
    }
    match name {
        "log10" | "log2" => {
            let log = graph.unary(Unary::Log, a);
            graph.with(Binary::Div, log, if name == "log2" { LN_2 } else { LN_10 })
        }
        "ceil" => [Unary::Neg, Unary::Floor, Unary::Neg].into_iter().fold(a, |a, operation| graph.unary(operation, a)),
        "pow" => graph.binary(Binary::Pow, a, rest[0]),
        "atan2" | "arctan2" => graph.binary(Binary::Atan2, a, rest[0]),
        "mod" => {
            let quotient = graph.binary(Binary::Div, a, rest[0]);
            let (whole, one) = (graph.unary(Unary::Floor, quotient), graph.constant(1.0));
            graph.products([a, one], Binary::Sub, [rest[0], whole])
        }
        "hypot" => {
            let (zero, one) = (graph.constant(0.0), graph.constant(1.0));
            let sum = arguments.iter().fold(zero, |sum, &b| graph.products([sum, one], Binary::Add, [b, b]));
            graph.unary(Unary::Sqrt, sum)
        }
        "min" => rest.iter().fold(a, |a, &b| graph.binary(Binary::Min, a, b)),
        "max" => rest.iter().fold(a, |a, &b| graph.binary(Binary::Max, a, b)),
        _ => graph.select(a, rest[0], rest[1]),
    }
}
