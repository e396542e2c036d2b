//! The `[parameters]` table, whose entries may use each other in any order.

use super::data::formula;
use super::document::Node;
use super::keys::Formula;
use super::reader;
use super::value::Scalar;
use crate::Result;
use crate::expr::{self, Expr, Names, Var};
use indexmap::IndexMap;
use serde::Deserialize;

const MAX_PARAMETERS: usize = 500;

pub(super) fn read(root: &Node, file: &str) -> Result<Names> {
    #[derive(Deserialize)]
    struct Only {
        #[serde(default)]
        parameters: IndexMap<String, Formula>,
        time: Option<serde::de::IgnoredAny>,
    }
    let mut names = Names::new();
    let Only { parameters: written, time } = reader::read(root, file, &names)?;
    // A parameter named `t` wins over the time, which can then be written `time`.
    for name in ["t", "time"].into_iter().filter(|name| time.is_some() && !written.contains_key(*name)) {
        names.insert(name.into(), Expr::var(Var::T));
    }
    let mut waiting = Vec::new();
    for (name, value) in &written {
        value.require(waiting.len() < MAX_PARAMETERS, format_args!("more than {MAX_PARAMETERS} parameters"))?;
        value.require(
            !expr::is_reserved(name),
            "a parameter's name starts with a letter, goes on with letters, digits or `_`, \
             and is none of x, y, z, nx, ny, nz, u, ux, uy, uz, pi, and, or, not",
        )?;
        let mentioned = if let Scalar::Text(text) = &value.value { Expr::mentions(text) } else { Vec::new() };
        let mut needs: Vec<usize> = mentioned.into_iter().filter_map(|other| written.get_index_of(other)).collect();
        needs.sort_unstable();
        needs.dedup();
        waiting.push(Some(needs));
    }
    while let Some(first) = waiting.iter().position(Option::is_some) {
        // Follows what is needed to a parameter that is ready; a walk as long as the table has entered a circle.
        let need = |&k: &usize| waiting[k].iter().flatten().copied().find(|&other| waiting[other].is_some());
        let index = std::iter::successors(Some(first), need).take(waiting.len() + 1).last().unwrap_or(first);
        let (name, value) = written.get_index(index).expect("an index of this table");
        value.require(need(&index).is_none(), "is defined in terms of itself")?;
        names.insert(name.clone(), formula(value, &names)?);
        waiting[index] = None;
    }
    Ok(names)
}
