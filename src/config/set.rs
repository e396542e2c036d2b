//! Applies `--set KEY=VALUE` to a config.

use super::document::{self, Node, Origin, Value};
use crate::expr::Expr;
use crate::{Error, Result, text};

const MAX_DEPTH: usize = 16;

/// The settings that a study can vary, with their tables.
const STUDIED: [(&str, &str); 7] = [
    ("grid", "cells"),
    ("basis", "degree"),
    ("quadrature", "extra_points"),
    ("quadrature", "points"),
    ("quadrature", "geometry_degree"),
    ("quadrature", "seed"),
    ("quadrature", "decomposition"),
];

pub(super) fn apply(root: &mut Node, settings: &[String]) -> Result<()> {
    let defined: Vec<String> =
        root.get("parameters").and_then(Node::entries).into_iter().flatten().map(|(name, _)| name.clone()).collect();
    for setting in settings {
        assign(root, setting).map_err(|error| error.at(format_args!("--set {}", text::excerpt(setting))))?;
    }
    // A misspelt parameter would otherwise change nothing, silently.
    for name in root.get("parameters").and_then(Node::entries).into_iter().flat_map(|table| table.keys()) {
        if !defined.contains(name) && !root.any_text(&|text| Expr::mentions(text).contains(&name.as_str())) {
            let hint = text::hint(name, defined.iter().map(String::as_str));
            return Err(Error::input(format!("--set parameters.{name}: the config has no such parameter{hint}")));
        }
    }
    // The file's study would hide a setting, and `points` would clash with its `extra_points`: those keys go.
    let is_set =
        |root: &Node, table, key| root.get(table).and_then(|t| t.get(key)).is_some_and(|n| n.origin == Origin::Set);
    for (table, key) in STUDIED {
        if is_set(root, table, key) {
            overrule(root, "study", key);
        }
    }
    for (key, other) in [("points", "extra_points"), ("extra_points", "points")] {
        if is_set(root, "quadrature", key) || is_set(root, "study", key) {
            overrule(root, "quadrature", other);
            overrule(root, "study", other);
        }
    }
    Ok(())
}

/// Removes a key that came from the file.
fn overrule(root: &mut Node, table: &str, key: &str) {
    if let Value::Table(tables) = &mut root.value
        && let Some(Node { value: Value::Table(entries), .. }) = tables.get_mut(table)
    {
        entries.retain(|name, node| name != key || node.origin == Origin::Set);
    }
}

fn assign(root: &mut Node, setting: &str) -> Result<()> {
    let malformed = || Error::input("expected KEY=VALUE, as in basis.degree=3");
    let (key, value) = setting.split_once('=').ok_or_else(malformed)?;
    let parts: Vec<&str> =
        key.split(['.', '[']).map(|part| part.trim().trim_end_matches(']').trim_matches('"')).collect();
    if parts.len() > MAX_DEPTH || parts.contains(&"") {
        return Err(malformed());
    }
    let mut node = root;
    for part in parts {
        node = match &mut node.value {
            Value::Table(table) => table.entry(part.into()).or_insert_with(|| Node::table(Origin::Set)),
            Value::List(items) => {
                let named = |item: &Node| matches!(item.get("name"), Some(Node { value: Value::Text(name), .. }) if name == part);
                let numbered = || part.parse().ok().filter(|k| (1..=items.len()).contains(k)).map(|k| k - 1);
                let missing =
                    || Error::input(format!("`{part}` is not an entry's name or a number from 1 to {}", items.len()));
                let index = items.iter().position(named).or_else(numbered).ok_or_else(missing)?;
                &mut items[index]
            }
            _ => return Err(Error::input(format!("what comes before `{part}` is a value, not a table"))),
        };
    }
    *node = document::parse_value(value.trim())?;
    Ok(())
}
