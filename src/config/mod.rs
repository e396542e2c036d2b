//! From TOML to a validated problem. Knows nothing of numerics.

mod data;
mod document;
pub(crate) mod geometry;
pub(crate) mod keys;
mod parameters;
mod reader;
mod set;
mod validate;
mod value;

pub(crate) use data::{Condition, Datum, Entry, Equation, Given};
pub(crate) use value::{Either, List, Placed, Scalar};

use crate::expr::Var;
use crate::{Result, text};
use indexmap::IndexMap;
use schemars::Schema;
use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

const MAX_BYTES: u64 = 8 << 20;

/// A config in which everything has been checked that does not need the geometry.
#[derive(Debug)]
pub(crate) struct Config {
    pub title: Option<String>,
    /// What paths in the config are relative to.
    pub folder: PathBuf,
    /// The text, for the report.
    pub source: String,
    pub geometry: Placed<geometry::Geometry>,
    pub grid: keys::Grid,
    pub basis: keys::Basis,
    pub quadrature: keys::Quadrature,
    pub stabilization: keys::Stabilization,
    pub problem: Option<Equation>,
    pub boundary: Vec<Entry>,
    pub solver: keys::Solver,
    pub integrals: IndexMap<String, Datum>,
    pub probes: IndexMap<String, keys::Coordinates>,
    pub study: keys::Study,
    pub expect: keys::Expect,
    pub output: keys::Output,
}

impl Config {
    /// Reads a file and applies settings of the form `KEY=VALUE`.
    pub fn read(path: &Path, settings: &[String]) -> Result<Self> {
        Self::parse(&text::decode(&text::read(path, MAX_BYTES)?), path, settings)
    }

    /// As [`Self::read`], as if `source` were the text of the file at `path`.
    pub fn parse(source: &str, path: &Path, settings: &[String]) -> Result<Self> {
        // Old Macs end lines with CR, and DOS tools end files with Ctrl-Z.
        let source = source.trim_end_matches(['\x1a', '\0']).replace("\r\n", "\n").replace('\r', "\n");
        let name = path.display().to_string();
        let mut root = document::parse(&source, &name)?;
        set::apply(&mut root, settings)?;
        let names = parameters::read(&root, &name)?;
        let file: keys::File = reader::read(&root, &name, &names)?;
        validate::settings(&file)?;

        let problem = file.problem.as_ref().map(|problem| data::equation(problem, &names)).transpose()?;
        let has_exact = problem.as_ref().is_some_and(|problem| problem.exact.is_some());
        let solution: &[Var] = if problem.is_some() { &Var::SOLUTION } else { &[] };
        let integrals = file.integrals.into_iter().map(|(name, f)| Ok((name, data::datum(&f, &names, solution)?)));
        let config = Self {
            title: file.title,
            folder: path.parent().unwrap_or(Path::new("")).into(),
            source,
            geometry: file.geometry,
            grid: file.grid,
            basis: file.basis,
            quadrature: file.quadrature,
            stabilization: file.stabilization,
            problem,
            boundary: file.boundary.iter().map(|entry| data::entry(entry, &names, has_exact)).collect::<Result<_>>()?,
            solver: file.solver,
            integrals: integrals.collect::<Result<_>>()?,
            probes: file.probes,
            study: file.study.value,
            expect: file.expect,
            output: file.output,
        };
        validate::expectations(&config).map(|()| config)
    }
}

/// The JSON Schema of a config, for editors.
pub(crate) fn schema() -> Value {
    // TOML has no null, and a formula may stand for any number.
    let as_toml = RecursiveTransform(|schema: &mut Schema| {
        schema.remove("format");
        if schema.get("default").is_some_and(Value::is_null) {
            schema.remove("default");
        }
        if let Some(Value::Array(choices)) = schema.get_mut("anyOf") {
            choices.retain(|choice| choice["type"] != "null");
        }
        if let Some(kind) = schema.get_mut("type") {
            let mut kinds = kind.as_array().cloned().unwrap_or_else(|| vec![kind.clone()]);
            kinds.retain(|kind| kind != "null");
            if kinds.iter().any(|kind| kind == "number" || kind == "integer") {
                kinds.push(json!("string"));
            }
            *kind = if kinds.len() == 1 { kinds.remove(0) } else { kinds.into() };
        }
    });
    SchemaSettings::draft07().with_transform(as_toml).into_generator().into_root_schema_for::<keys::File>().to_value()
}
