//! Ways into a summary that tables, plots, expectations and comparisons share.

use super::{FORMAT, Geometry, Run, Sample, Summary};
use crate::geometry::{Bounds, Brep};
use crate::{Error, Result, text};
use std::collections::BTreeMap;
use std::path::Path;

const MAX_BYTES: u64 = 256 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Norm {
    L2,
    H1,
}

impl Norm {
    pub const BOTH: [Self; 2] = [Self::L2, Self::H1];

    pub fn pick<T>(self, l2: T, h1: T) -> T {
        if self == Self::L2 { l2 } else { h1 }
    }

    pub fn key(self) -> &'static str {
        self.pick("l2", "h1")
    }

    pub fn name(self) -> &'static str {
        self.pick("L2", "H1")
    }

    pub fn optimal_rate(self, degree: usize) -> f64 {
        degree as f64 + self.pick(1.0, 0.0)
    }
}

impl Geometry {
    pub(crate) fn new(brep: &Brep, bounds: &Bounds) -> Self {
        let bbox = [bounds.min, bounds.max].map(|corner| corner.as_slice()[..brep.dimension].to_vec());
        Self { dimension: brep.dimension, unit: brep.unit.clone(), bbox, faces: brep.faces.len(), gap: brep.gap }
    }
}

impl Run {
    pub(crate) fn error(&self, norm: Norm) -> Option<f64> {
        self.errors.as_ref().map(|errors| norm.pick(errors.l2, errors.h1))
    }

    pub(crate) fn relative_error(&self, norm: Norm) -> Option<f64> {
        self.errors.as_ref().and_then(|errors| norm.pick(errors.l2_relative, errors.h1_relative))
    }

    pub(crate) fn rate(&self, norm: Norm) -> Option<f64> {
        self.rates.as_ref().map(|rates| norm.pick(rates.l2, rates.h1))
    }

    /// A constant solution has no relative H1 error, so its L2 error speaks for both.
    pub(crate) fn error_is_below(&self, norm: Norm, floor: f64) -> bool {
        let relative = self.relative_error(norm).or(self.relative_error(Norm::L2));
        self.error(norm) == Some(0.0) || relative.is_some_and(|error| error < floor)
    }

    /// A study never repeats a grid.
    fn is_step_after(&self, before: &Self) -> bool {
        self.series == before.series && self.cells == before.cells && self.levels > Some(1)
    }

    fn tables(&self) -> [(&'static str, &BTreeMap<String, f64>); 3] {
        [("integrals", &self.integrals), ("probes", &self.probes), ("flux", &self.flux)]
    }

    /// The integrals, probes, flows and materials' means, under names such as "flux.hot".
    pub(crate) fn quantities(&self) -> impl Iterator<Item = (String, f64)> {
        let tables = self.tables().into_iter();
        let named = tables
            .flat_map(|(table, values)| values.iter().map(move |(name, &value)| (format!("{table}.{name}"), value)));
        named.chain(self.materials.iter().map(|(name, u)| (format!("materials.{name}.mean"), u.mean)))
    }

    pub(crate) fn quantity(&self, key: &str) -> Option<f64> {
        let (table, name) = key.split_once('.')?;
        if table == "materials" {
            return Some(self.materials.get(name.strip_suffix(".mean")?)?.mean);
        }
        self.tables().into_iter().find(|&(other, _)| other == table)?.1.get(name).copied()
    }

    /// A quadrature setting, as it is written in a config but for the quotes.
    pub(crate) fn setting(&self, key: &str) -> Option<String> {
        self.settings.get(key).map(|value| value.as_str().map_or_else(|| value.to_string(), String::from))
    }

    /// Such as "degree 2, seed origin", with these settings.
    pub(crate) fn label(&self, settings: &[&str]) -> String {
        let shown = settings.iter().filter_map(|key| Some(format!(", {key} {}", self.setting(key)?)));
        format!("degree {}{}", self.degree, shown.collect::<String>())
    }
}

impl Sample {
    /// Under names such as "flux.hot".
    pub(crate) fn quantities(&self) -> impl Iterator<Item = (String, f64)> {
        let tables = [("probes", &self.probes), ("flux", &self.flux)].into_iter();
        let named = tables
            .flat_map(|(table, values)| values.iter().map(move |(name, &value)| (format!("{table}.{name}"), value)));
        named.chain([("solution.mean".into(), self.mean)])
    }
}

impl Summary {
    /// Reads a saved `summary.json`.
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let refuse = |cause: String| Error::input(cause).at(path.display());
        let summary: Self = serde_json::from_str(&text::decode(&text::read(path, MAX_BYTES)?))
            .map_err(|error| refuse(format!("is not a summary written by `plica run`: {error}")))?;
        match summary.format {
            FORMAT => Ok(summary),
            other => Err(refuse(format!("has format {other}, and this version of plica reads format {FORMAT}"))),
        }
    }

    /// The quadrature settings that differ between runs.
    pub(crate) fn varied(&self) -> Vec<&str> {
        let settings = self.runs.iter().take(1).flat_map(|run| &run.settings);
        let varied = settings.filter(|&(key, value)| self.runs.iter().any(|run| run.settings.get(key) != Some(value)));
        varied.map(|(key, _)| key.as_str()).collect()
    }

    /// Whether its runs are the steps of `[adapt]`.
    pub(crate) fn is_adaptive(&self) -> bool {
        self.runs.windows(2).any(|pair| pair[1].is_step_after(&pair[0]))
    }

    /// The runs, without the steps that lead up to them.
    pub(crate) fn finished_runs(&self) -> impl Iterator<Item = &Run> {
        self.runs.chunk_by(|a, b| b.is_step_after(a)).filter_map(<[Run]>::last)
    }

    pub(crate) fn series(&self) -> impl Iterator<Item = &[Run]> {
        self.runs.chunk_by(|a, b| a.series == b.series)
    }
}
