//! From TOML to a validated problem. Knows nothing of numerics.

mod boundary;
mod data;
mod document;
pub(crate) mod geometry;
pub(crate) mod keys;
mod material;
mod parameters;
mod reader;
mod refine;
mod schema;
mod set;
#[cfg(test)]
mod tests;
mod time;
mod validate;
mod value;

pub(crate) use boundary::{Condition, Entry, INSULATED, Radiation};
pub(crate) use data::{Datum, Given, Set};
pub(crate) use material::{Conductivity, Contact, Material, Properties, Source};
pub(crate) use refine::Refine;
pub(crate) use schema::schema;
pub(crate) use time::Time;
pub(crate) use validate::MAX_ENTRIES;
pub(crate) use value::{Either, List, Placed, Scalar};

use crate::expr::Var;
use crate::{Result, text};
use indexmap::IndexMap;
use std::path::{Path, PathBuf};

const MAX_BYTES: u64 = 8 << 20;

/// A config in which everything has been checked that does not need the geometry.
#[derive(Debug)]
pub(crate) struct Config {
    pub title: Option<String>,
    /// What paths in the config are relative to.
    pub folder: PathBuf,
    /// The file's name, its text and what was set on the command line, for the report.
    pub name: String,
    pub source: String,
    pub settings: Vec<String>,
    pub geometry: Placed<geometry::Geometry>,
    pub grid: keys::Grid,
    pub refine: Vec<Refine>,
    pub adapt: Option<keys::Adapt>,
    pub time: Option<Time>,
    pub basis: keys::Basis,
    pub quadrature: keys::Quadrature,
    pub stabilization: keys::Stabilization,
    pub problem: Option<Properties>,
    pub materials: Vec<Material>,
    pub contacts: Vec<Contact>,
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

    pub fn heading(&self) -> &str {
        self.title.as_ref().unwrap_or(&self.name)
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

        let problem = file.problem.as_ref().map(|problem| material::defaults(problem, &names)).transpose()?;
        let materials = material::materials(&file, &names)?;
        let contacts = file.contact.iter().map(|entry| material::contact(entry, &materials, &names));
        let contacts = contacts.collect::<Result<_>>()?;
        let has_exact = has_exact(problem.as_ref(), &materials);
        let solution: &[Var] = if problem.is_some() { &Var::SOLUTION } else { &[] };
        let integrals = file.integrals.into_iter().map(|(name, f)| Ok((name, data::datum(&f, &names, solution)?)));
        let config = Self {
            title: file.title,
            folder: path.parent().unwrap_or(Path::new("")).into(),
            name: path.file_name().unwrap_or_default().to_string_lossy().into(),
            source,
            settings: settings.into(),
            geometry: file.geometry,
            grid: file.grid,
            refine: file.refine.iter().map(|entry| refine::entry(entry, &names)).collect::<Result<_>>()?,
            adapt: file.adapt.map(|adapt| adapt.value),
            time: file.time.map(|table| time::table(&table, problem.is_some())).transpose()?,
            basis: file.basis,
            quadrature: file.quadrature,
            stabilization: file.stabilization,
            problem,
            materials,
            contacts,
            boundary: file
                .boundary
                .iter()
                .map(|entry| boundary::entry(entry, &names, has_exact))
                .collect::<Result<_>>()?,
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

/// Whether any body may have an exact solution.
fn has_exact(problem: Option<&Properties>, materials: &[Material]) -> bool {
    problem.into_iter().chain(materials.iter().map(|material| &material.properties)).any(|own| own.exact.is_some())
}
