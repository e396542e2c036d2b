//! Runs a config: its cases one after another, then rates and expectations.

pub(crate) mod case;
