//! Numbers as tables show them.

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

/// So many significant digits, without trailing zeros.
pub(crate) fn digits(x: f64, count: usize) -> String {
    let rounded: f64 = format!("{x:.*e}", count - 1).parse().unwrap_or(x);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// Such as "8x8x4".
pub(crate) fn cells(counts: &[usize]) -> String {
    counts.iter().map(usize::to_string).collect::<Vec<_>>().join("x")
}
