//! Units of length.

/// Each unit's size in nanometres, so that ratios are correctly rounded, and its names, the usual one first.
const UNITS: [(f64, &[&str]); 12] = [
    (1.0, &["nm", "nanometre", "nanometer"]),
    (1e3, &["um", "µm", "μm", "micron", "micrometre", "micrometer"]),
    (1e6, &["mm", "millimetre", "millimeter"]),
    (1e7, &["cm", "centimetre", "centimeter"]),
    (1e8, &["dm", "decimetre", "decimeter"]),
    (1e9, &["m", "metre", "meter"]),
    (1e12, &["km", "kilometre", "kilometer"]),
    (25_400.0, &["mil", "thou"]),
    (25.4e6, &["inch", "in", "inches"]),
    (304.8e6, &["ft", "foot", "feet"]),
    (914.4e6, &["yd", "yard"]),
    (1_609_344e6, &["mile", "mi"]),
];

/// The usual name of a unit and its size in nanometres.
pub(super) fn find(written: &str) -> Option<(&'static str, f64)> {
    let word = written.trim().to_lowercase();
    let matches = |name: &&str| *name == word || (name.len() > 2 && word.strip_suffix('s') == Some(name));
    UNITS.iter().find(|(_, names)| names.iter().any(matches)).map(|&(size, names)| (names[0], size))
}

/// Each unit's usual name, and its size in metres.
pub(super) fn in_metres() -> impl Iterator<Item = (&'static str, f64)> {
    UNITS.iter().map(|(size, names)| (names[0], size / 1e9))
}

pub(super) fn names() -> impl Iterator<Item = &'static str> + Clone {
    UNITS.iter().map(|(_, names)| names[0])
}
