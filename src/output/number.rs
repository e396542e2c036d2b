//! Numbers as tables show them.

pub(crate) use crate::text::digits;

/// Three digits, with exponents of equal width so that columns line up.
pub(crate) fn scientific(x: f64) -> String {
    let text = format!("{x:.2e}");
    match text.split_once('e').and_then(|(mantissa, exponent)| Some((mantissa, exponent.parse::<i32>().ok()?))) {
        Some((mantissa, exponent)) => format!("{mantissa}e{exponent:+03}"),
        None => text,
    }
}

/// Nine significant digits.
pub(crate) fn significant(x: f64) -> String {
    digits(x, 9)
}

/// Such as "8x8x4".
pub(crate) fn cells(counts: &[usize]) -> String {
    counts.iter().map(usize::to_string).collect::<Vec<_>>().join("x")
}
