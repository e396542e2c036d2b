//! Expands a config's study into its runs.

use super::case::{Adapt, Case, Cells, Decomposition, Seed};
use crate::config::keys::{self, SeedName, Vtk};
use crate::config::{Config, Either, List, Placed};
use crate::geometry::Point;
use crate::model::{Model, count, point};
use crate::{Error, Result};
use serde_json::{Value, json};
use std::collections::BTreeMap;

const DEFAULT_CELLS: usize = 16;
const DEFAULT_DEGREE: usize = 2;

/// The runs of a study, series after series.
pub(crate) struct Plan {
    pub cases: Vec<Case>,
    /// The number of runs in each series.
    pub grids: usize,
    /// For each series, its quadrature settings as the summary shows them.
    pub settings: Vec<BTreeMap<String, Value>>,
}

/// A series: a case that still lacks its grid.
type Series = (Case, BTreeMap<String, Value>);

impl Plan {
    /// With `writes` false, no run makes files.
    pub fn new(config: &Config, model: &Model, writes: bool) -> Result<Self> {
        let base = base(config, model)?;
        let written = choices(&config.study.cells, &config.grid.cells);
        let mut grids =
            written.iter().map(|cells| Ok((grid(cells, model)?, &cells.place))).collect::<Result<Vec<_>>>()?;
        if let Some(k) = (1..grids.len()).find(|&k| grids[k].0 == grids[k - 1].0) {
            return Err(written[k].error("repeats the grid before it"));
        }
        if grids.is_empty() {
            grids.push((base.cells, &base.cells_place));
        }
        let size = base.max.unwrap_or(model.bounds.max) - base.min.unwrap_or(model.bounds.min);
        let h = |k: usize| match grids[k].0 {
            Cells::Longest(n) => size.max() / n as f64,
            Cells::PerAxis(n) => (0..3).map(|d| size[d] / n[d] as f64).fold(0.0, f64::max),
        };
        let finest = (0..grids.len()).rev().min_by(|&a, &b| h(a).total_cmp(&h(b)));

        let (mut cases, mut settings) = (Vec::new(), Vec::new());
        for (series, shown) in series(config, &base, model.brep.dimension)? {
            cases.extend(grids.iter().enumerate().map(|(k, &(cells, place))| {
                let chosen = writes && (Some(k) == finest || config.output.vtk == Vtk::All);
                let extras = config.output.extras.iter().flat_map(List::as_slice).filter(|_| chosen).copied().collect();
                let vtk = chosen && config.output.vtk != Vtk::None;
                Case { cells, cells_place: place.clone(), is_finest: Some(k) == finest, vtk, extras, ..series.clone() }
            }));
            settings.push(shown);
        }
        Ok(Self { cases, grids: grids.len(), settings })
    }

    /// Whether several runs write files, which then carry the run's number.
    pub fn numbers_files(&self) -> bool {
        let writing = self.cases.iter().filter(|case| case.vtk || !case.extras.is_empty());
        writing.map(|case| 1 + usize::from(case.adapt.as_ref().is_some_and(|adapt| adapt.draws_all))).sum::<usize>() > 1
    }

    /// Such as "run 3 of 8 (degree 2, 16 cells)".
    pub fn label(&self, index: usize, dimension: usize) -> String {
        let case = &self.cases[index];
        let cells = match case.cells {
            Cells::Longest(n) => n.to_string(),
            Cells::PerAxis(n) => crate::output::number::cells(&n[..dimension]),
        };
        format!("run {} of {} (degree {}, {cells} cells)", index + 1, self.cases.len(), case.degree)
    }
}

/// The study's values of a setting, or else its single value, or else none.
fn choices<'a, T>(studied: &'a Option<Placed<List<T>>>, single: &'a Option<T>) -> &'a [T] {
    studied.as_ref().map_or(single.as_slice(), |list| list.as_slice())
}

fn base(config: &Config, model: &Model) -> Result<Case> {
    let keys::Grid { min, max, .. } = &config.grid;
    let corner = |at: &keys::Coordinates| point(at, &at.place, model.brep.dimension);
    Ok(Case {
        min: min.as_ref().map(corner).transpose()?,
        max: max.as_ref().map(corner).transpose()?,
        grid_place: min
            .as_ref()
            .or(max.as_ref())
            .map_or("grid", |at| &at.place[..at.place.len() - ".min".len()])
            .into(),
        cells: Cells::Longest(DEFAULT_CELLS),
        cells_place: "grid.cells".into(),
        is_finest: true,
        adapt: config.adapt.as_ref().map(|adapt| Adapt {
            tolerance: adapt.tolerance.clone(),
            max_unknowns: adapt.max_unknowns.as_ref().map(|most| most.0),
            draws_all: config.output.vtk == Vtk::All,
        }),
        degree: DEFAULT_DEGREE,
        decomposition: Decomposition::default(),
        seed: Seed::Vertex,
        points: None,
        extra_points: None,
        geometry_degree: None,
        tolerance: config.quadrature.tolerance.as_ref().map(|tolerance| tolerance.value),
        stabilization: config.stabilization.method,
        solver: config.solver.method,
        solver_tolerance: config.solver.tolerance.as_ref().map(|tolerance| tolerance.value),
        vtk: false,
        is_kept: false,
        volume: config.output.volume.unwrap_or(true),
        extras: Vec::new(),
    })
}

/// Every combination of the settings but the grid. The setting that is varied last varies fastest.
fn series(config: &Config, base: &Case, dimension: usize) -> Result<Vec<Series>> {
    let (study, quadrature) = (&config.study, &config.quadrature);
    let mut all = vec![(base.clone(), BTreeMap::new())];
    vary(&mut all, "decomposition", choices(&study.decomposition, &quadrature.decomposition), |case, kind| {
        kind.require(dimension == 2 || kind.value != Decomposition::Positive, "\"positive\" exists only in 2D")?;
        case.decomposition = kind.value;
        Ok(json!(kind.value))
    })?;
    vary(&mut all, "seed", choices(&study.seed, &quadrature.seed), |case, written| {
        case.seed = seed(written, dimension)?;
        Ok(match &written.value {
            Either::One(name) => json!(name),
            Either::Many(coordinates) => json!(coordinates),
        })
    })?;
    vary(&mut all, "geometry_degree", choices(&study.geometry_degree, &quadrature.geometry_degree), |case, q| {
        Ok(json!(case.geometry_degree.insert(q.0)))
    })?;
    if study.extra_points.is_none() {
        vary(&mut all, "points", choices(&study.points, &quadrature.points), |case, n| {
            Ok(json!(case.points.insert(n.0)))
        })?;
    }
    if study.points.is_none() {
        let single = quadrature.extra_points.as_ref().map(|extra| extra.value);
        vary(&mut all, "extra_points", choices(&study.extra_points, &single), |case, r| {
            Ok(json!(case.extra_points.insert(r.0)))
        })?;
    }
    vary(&mut all, "degree", choices(&study.degree, &config.basis.degree), |case, degree| {
        case.degree = degree.0;
        // It has a field of its own in the summary.
        Ok(Value::Null)
    })?;
    Ok(all)
}

fn vary<T>(all: &mut Vec<Series>, key: &str, values: &[T], set: impl Fn(&mut Case, &T) -> Result<Value>) -> Result<()> {
    if !values.is_empty() {
        let pairs = all.iter().flat_map(|series| values.iter().map(move |value| (series.clone(), value)));
        let varied = pairs.map(|((mut case, mut settings), value)| {
            let shown = set(&mut case, value)?;
            settings.extend((!shown.is_null()).then(|| (key.to_string(), shown)));
            Ok::<_, Error>((case, settings))
        });
        *all = varied.collect::<Result<_>>()?;
    }
    Ok(())
}

fn grid(written: &Placed<keys::Cells>, model: &Model) -> Result<Cells> {
    Ok(match &written.value {
        Either::One(n) => Cells::Longest(n.0),
        Either::Many(list) => {
            count(list.len(), &written.place, model.brep.dimension)?;
            Cells::PerAxis([0, 1, 2].map(|d| list.get(d).map_or(1, |n| n.0)))
        }
    })
}

fn seed(written: &Placed<keys::Seed>, dimension: usize) -> Result<Seed> {
    Ok(match &written.value {
        Either::One(SeedName::Vertex) => Seed::Vertex,
        Either::One(SeedName::Origin) => Seed::At(Point::zeros()),
        Either::One(SeedName::Center) => Seed::At(Point::repeat(0.5)),
        Either::Many(coordinates) => {
            let near = coordinates.iter().all(|x| (-1.0..=2.0).contains(x));
            written.require(near, "is in element coordinates, 0 to 1 across an element, and must lie from -1 to 2")?;
            Seed::At(point(coordinates, &written.place, dimension)?)
        }
    })
}
