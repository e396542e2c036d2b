//! Splits a formula into tokens, accepting the spellings of Python, C and typeset text.

use crate::{Error, Result, text};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    /// An operator or a bracket, in its usual spelling.
    Symbol(&'static str),
    End,
}

/// What is typed and what it means, longer spellings first.
#[rustfmt::skip]
const SYMBOLS: &[(&str, &str)] = &[
    ("**", "^"), ("<=", "<="), (">=", ">="), ("==", "=="), ("!=", "!="), ("&&", "and"), ("||", "or"), ("!", "not"),
    ("+", "+"), ("-", "-"), ("*", "*"), ("/", "/"), ("^", "^"), ("(", "("), (")", ")"), (",", ","),
    ("<", "<"), (">", ">"), ("=", "=="), ("≤", "<="), ("≥", ">="), ("≠", "!="),
    ("−", "-"), ("–", "-"), ("×", "*"), ("·", "*"), ("⋅", "*"), ("²", "²"), ("³", "³"),
];

pub(super) fn is_name_part(c: char) -> bool {
    c.is_alphabetic() || c.is_ascii_digit() || c == '_'
}

/// The tokens with their byte offsets. The last is `End`.
pub(super) fn tokens(formula: &str) -> Result<Vec<(Token<'_>, usize)>> {
    let mut tokens = Vec::new();
    let mut rest = formula.trim_start();
    while let Some(first) = rest.chars().next() {
        let offset = formula.len() - rest.len();
        let (token, length) = if first.is_ascii_digit() || first == '.' {
            let digits = &rest[..number_length(rest)];
            let number = digits.parse().ok().filter(|number: &f64| number.is_finite());
            let refuse = || error(formula, offset, &format!("`{}` is not a number", text::excerpt(digits)));
            (Token::Number(number.ok_or_else(refuse)?), digits.len())
        } else if is_name_part(first) {
            let name = &rest[..rest.find(|c| !is_name_part(c)).unwrap_or(rest.len())];
            let word = ["and", "or", "not"].into_iter().find(|word| name.eq_ignore_ascii_case(word));
            (word.map_or(Token::Name(name), Token::Symbol), name.len())
        } else if let Some(&(typed, meant)) = SYMBOLS.iter().find(|(typed, _)| rest.starts_with(typed)) {
            (Token::Symbol(meant), typed.len())
        } else {
            return Err(error(formula, offset, &format!("`{}` has no meaning in a formula", first.escape_debug())));
        };
        tokens.push((token, offset));
        rest = rest[length..].trim_start();
    }
    tokens.push((Token::End, formula.len()));
    Ok(tokens)
}

fn number_length(text: &str) -> usize {
    let run = |from: usize| from + text[from..].bytes().take_while(|&c| c.is_ascii_digit() || c == b'.').count();
    let mantissa = run(0);
    match text.as_bytes()[mantissa..] {
        [b'e' | b'E', b'0'..=b'9', ..] => run(mantissa + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => run(mantissa + 2),
        _ => mantissa,
    }
}

/// The cause, with the place in the formula.
pub(super) fn error(formula: &str, offset: usize, cause: &str) -> Error {
    let column = formula[..offset].chars().count() + 1;
    Error::input(format!("{cause} (character {column} of \"{}\")", text::excerpt(formula)))
}
