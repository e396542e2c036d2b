//! Results as files, tables and pages.

pub(crate) mod picture;
