//! Results as files, tables and pages.

mod csv;
pub(crate) mod figure;
pub(crate) mod folder;
pub(crate) mod html;
pub(crate) mod number;
mod plot;
mod raster;
mod report;
mod results;
pub(crate) mod table;
pub(crate) mod tabulate;
pub(crate) mod viewer;

pub(crate) use report::page;
pub(crate) use results::{Results, RunFile, json};
