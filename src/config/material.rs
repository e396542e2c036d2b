//! The data in the volume: `[problem]`, the `[[material]]` entries, and the `[[contact]]` entries between those.

use super::data::{self, Datum, Given, Set, or_default, shown};
use super::keys::{self, Formula};
use super::value::{Coordinates, Either, List, Placed, Scalar};
use crate::expr::{Names, Var};
use crate::geometry::Point;
use crate::{Result, text};

/// The data of capacity du/dt - div(k grad u) + c u = f. Signs have been checked only for constants.
#[derive(Clone, Debug)]
pub(crate) struct Properties<T = Given> {
    pub conductivity: Conductivity,
    pub reaction: Datum,
    pub source: Source<T>,
    /// A density beside a [`Source::Power`]. No key sets it: it holds the terms that Newton's method and time steps add.
    pub besides: Option<Datum>,
    pub capacity: Datum,
    pub exact: Option<Datum>,
    pub initial: Option<Datum>,
    /// The data as it was written, such as "k = 1 + x".
    pub statements: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) enum Conductivity {
    Isotropic(Datum),
    /// Each entry on or above the diagonal that is not zero, with its row and column; and the number of rows.
    Tensor(Vec<([usize; 2], Datum)>, Placed<usize>),
}

#[derive(Clone, Debug)]
pub(crate) enum Source<T> {
    Density(T),
    /// The integral of a constant source.
    Power(Datum),
}

/// An entry, before it has met the geometry.
#[derive(Debug)]
pub(crate) struct Material {
    pub name: Option<String>,
    pub on: Vec<Placed<Scalar>>,
    pub at: Vec<Coordinates>,
    pub within: Option<Set>,
    pub properties: Properties,
    pub place: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Contact {
    pub name: Option<String>,
    /// The indices of two materials.
    pub between: [usize; 2],
    pub resistance: Datum,
    pub gap: f64,
    pub statement: String,
    pub place: String,
}

impl Source<Datum> {
    pub fn datum(&self) -> &Datum {
        let (Self::Density(datum) | Self::Power(datum)) = self;
        datum
    }
}

impl Conductivity {
    pub fn data(&self) -> Vec<&Datum> {
        match self {
            Self::Isotropic(k) => vec![k],
            Self::Tensor(entries, _) => entries.iter().map(|(_, entry)| entry).collect(),
        }
    }

    /// The entry in a row and a column, unless it is zero.
    pub fn entry(&self, row: usize, column: usize) -> Option<&Datum> {
        match self {
            Self::Isotropic(k) => (row == column).then_some(k),
            Self::Tensor(entries, _) => {
                entries.iter().find(|(at, _)| *at == [row.min(column), row.max(column)]).map(|(_, entry)| entry)
            }
        }
    }
}

/// The `[problem]` table, with its defaults.
pub(super) fn defaults(problem: &Placed<keys::Problem>, names: &Names) -> Result<Properties> {
    properties(problem, None, names)
}

pub(super) fn materials(file: &keys::File, names: &Names) -> Result<Vec<Material>> {
    let Some(problem) = &file.problem else { return Ok(Vec::new()) };
    let material = |entry: &Placed<keys::Material>| {
        entry.require(entry.source.is_none() || entry.power.is_none(), "give `source` or `power`, not both")?;
        Ok(Material {
            name: entry.name.as_ref().map(|name| name.value.clone()),
            on: data::selectors(entry, &entry.on, "body")?,
            at: entry.at.as_ref().map_or(Ok(Vec::new()), points)?,
            within: data::set(&entry.within, names)?,
            properties: properties(problem, Some(entry), names)?,
            place: entry.place.clone(),
        })
    };
    file.material.iter().map(material).collect()
}

/// A list of points, or a single one.
fn points(written: &Placed<Vec<Placed<List<f64>>>>) -> Result<Vec<Coordinates>> {
    written.require(!written.is_empty(), "is empty, so it selects no body")?;
    if written.iter().all(|item| matches!(item.value, Either::One(_))) {
        let value = written.iter().flat_map(|item| item.as_slice()).copied().collect();
        return Ok(vec![Placed { value, place: written.place.clone() }]);
    }
    Ok(written.iter().map(|item| Placed { value: item.as_slice().to_vec(), place: item.place.clone() }).collect())
}

/// A material's own keys, and those of the problem where it has none.
fn properties(problem: &Placed<keys::Problem>, material: Option<&keys::Material>, names: &Names) -> Result<Properties> {
    let written = |key: fn(&keys::Material) -> &Option<Formula>, inherited: &Option<Formula>| {
        material.and_then(|material| key(material).clone()).or(inherited.clone())
    };
    let written_exact = written(|own| &own.exact, &problem.exact);
    let exact = written_exact.as_ref().map(|exact| data::datum(exact, names, &[])).transpose()?;
    let derived = |place| (Source::Density(Given::Exact(place)), "f from the exact solution".into());
    let (source, f) = match (written(|own| &own.power, &None), written(|own| &own.source, &problem.source), &exact) {
        (Some(power), ..) => (Source::Power(data::total(&power, names)?), format!("power = {}", shown(&power, names))),
        (None, None, Some(exact)) => derived(format!("{} (the source derived from it)", exact.place)),
        (None, f, _) => {
            let f = or_default(&f, &problem.place, "source", 0.0);
            match data::given(&f, names, &[Var::U], exact.is_some())? {
                Given::Exact(place) => derived(place),
                given => (Source::Density(given), format!("f = {}", shown(&f, names))),
            }
        }
    };
    let (conductivity, k) = match material.and_then(|own| own.conductivity.as_ref()).or(problem.conductivity.as_ref()) {
        Some(written) => conductivity(written, names)?,
        None => isotropic(&or_default(&None, &problem.place, "conductivity", 1.0), names)?,
    };
    let c = or_default(&written(|own| &own.reaction, &problem.reaction), &problem.place, "reaction", 0.0);
    let capacity = written(|own| &own.capacity, &problem.capacity);
    let initial = written(|own| &own.initial, &problem.initial);
    let mut statements = vec![format!("k = {k}"), format!("c = {}", shown(&c, names)), f];
    statements.extend(written_exact.iter().map(|exact| format!("exact u = {}", exact.value)));
    statements.extend(capacity.iter().map(|capacity| format!("capacity = {}", shown(capacity, names))));
    statements.extend(initial.iter().map(|initial| format!("initial u = {}", shown(initial, names))));
    Ok(Properties {
        conductivity,
        reaction: data::signed(&c, names, &[Var::U], true)?,
        source,
        besides: None,
        capacity: data::signed(&or_default(&capacity, &problem.place, "capacity", 1.0), names, &[Var::U], false)?,
        exact,
        initial: initial.map(|initial| data::datum(&initial, names, &[])).transpose()?,
        statements,
    })
}

fn isotropic(written: &Formula, names: &Names) -> Result<(Conductivity, String)> {
    Ok((Conductivity::Isotropic(data::signed(written, names, &[Var::U], false)?), shown(written, names)))
}

/// With its text.
fn conductivity(written: &keys::Tensor, names: &Names) -> Result<(Conductivity, String)> {
    let rows = match &written.value {
        Either::One(single) => return isotropic(&single.as_slice()[0], names),
        Either::Many(rows) => rows,
    };
    let is_diagonal = rows.iter().all(|row| matches!(row, Either::One(_)));
    let is_square = is_diagonal || rows.iter().all(|row| row.as_slice().len() == rows.len());
    let shape = "needs one value for each axis, or a square matrix with a row for each";
    written.require(is_square && (2..=3).contains(&rows.len()), shape)?;
    let mut entries = Vec::new();
    for (a, row) in rows.iter().map(List::as_slice).enumerate() {
        entries.push(([a, a], data::signed(&row[if is_diagonal { 0 } else { a }], names, &[Var::U], false)?));
        for (b, above) in row.iter().enumerate().skip(a + 1) {
            let below = &rows[b].as_slice()[a];
            let (entry, mirrored) = (data::datum(above, names, &[Var::U])?, data::datum(below, names, &[Var::U])?);
            below.require(
                agree(&entry, &mirrored),
                format_args!("the matrix must be symmetric, so this must be {}", above.value),
            )?;
            entries.extend((entry.expr.as_constant() != Some(0.0)).then_some(([a, b], entry)));
        }
    }
    written.require(may_be_definite(&entries), "must be positive definite")?;
    let list = |items: Vec<String>| format!("[{}]", items.join(", "));
    let of_row = |row: &List<Formula>| match row {
        Either::One(entry) => shown(entry, names),
        Either::Many(entries) => list(entries.iter().map(|entry| shown(entry, names)).collect()),
    };
    let size = Placed { value: rows.len(), place: written.place.clone() };
    Ok((Conductivity::Tensor(entries, size), list(rows.iter().map(of_row).collect())))
}

/// False only for constants. A matrix that varies is tested where the domain is known.
fn may_be_definite(entries: &[([usize; 2], Datum)]) -> bool {
    let mut matrix = nalgebra::Matrix3::identity();
    for &([a, b], ref entry) in entries {
        let Some(value) = entry.expr.as_constant() else { return true };
        (matrix[(a, b)], matrix[(b, a)]) = (value, value);
    }
    matrix.cholesky().is_some()
}

/// Whether two formulas have the same values at points of all sizes, as `x*y` and `y*x` do.
fn agree(a: &Datum, b: &Datum) -> bool {
    let points = [1e-3, -0.37, 0.71, 43.0].map(|size| Point::new(0.83, 0.59, 0.41) * size);
    points
        .iter()
        .map(|point| (a.expr.at(point), b.expr.at(point)))
        .all(|(a, b)| a == b || (a - b).abs() <= 1e-12 * a.abs() || a.is_nan() && b.is_nan())
}

pub(super) fn contact(entry: &Placed<keys::Contact>, materials: &[Material], names: &Names) -> Result<Contact> {
    let index = |name: &Placed<String>| {
        let known = materials.iter().filter_map(|material| material.name.as_deref());
        let unknown =
            || format!("no [[material]] is named `{}`{}", text::excerpt(name), text::hint(name, known.clone()));
        materials.iter().position(|material| material.name.as_ref() == Some(name)).ok_or_else(|| name.error(unknown()))
    };
    let between = [index(&entry.between[0])?, index(&entry.between[1])?];
    let cause = "a flow within one material has no direction, so it cannot be reported";
    entry.name.iter().try_for_each(|name| name.require(between[0] != between[1], cause))?;
    entry.gap.iter().try_for_each(|gap| gap.require(gap.value >= 0.0, "must not be negative"))?;
    let resistance = or_default(&entry.resistance, &entry.place, "resistance", 0.0);
    Ok(Contact {
        name: entry.name.as_ref().map(|name| name.value.clone()),
        between,
        resistance: data::signed(&resistance, names, &[], true)?,
        gap: entry.gap.as_ref().map_or(0.0, |gap| gap.value),
        statement: format!("jump of u = {} * flux", shown(&resistance, names)),
        place: entry.place.clone(),
    })
}
