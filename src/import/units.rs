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

/// Units that a file may be in, but that nothing is converted to, in nanometres.
const RARE: [(f64, &str); 12] = [
    (0.1, "angstrom"),
    (25.4, "microinch"),
    (1e10, "dam"),
    (1e11, "hm"),
    (1e18, "Gm"),
    (149_597_870_700e9, "au"),
    (9.460_730_472_580_8e24, "light year"),
    (149_597_870_700e9 * 648_000.0 / std::f64::consts::PI, "parsec"),
    (100e9 / 3937.0, "US survey inch"),
    (1200e9 / 3937.0, "US survey foot"),
    (3600e9 / 3937.0, "US survey yard"),
    (6_336_000e9 / 3937.0, "US survey mile"),
];

/// A length in nanometres as the unit of a file, such as "cm" or "0.25 mm". Files round their sizes.
pub(super) fn name(size: f64) -> String {
    let usual = UNITS.iter().find(|unit| (size / unit.0 - 1.0).abs() < 1e-6);
    usual.map_or_else(|| format!("{} mm", (size * 1e6).round() / 1e12), |unit| unit.1[0].into())
}

/// The size in nanometres of a file's unit.
pub(super) fn size(unit: &str) -> Option<f64> {
    let rare = || RARE.iter().find(|rare| rare.1 == unit).map(|rare| rare.0);
    let multiple = || Some(unit.strip_suffix(" mm")?.parse::<f64>().ok()? * 1e6);
    find(unit).map(|found| found.1).or_else(rare).or_else(multiple)
}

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
