//! A TOML file as a tree that remembers where each value came from.

use crate::expr::DECIMAL_COMMA;
use crate::{Error, Result, text};
use indexmap::IndexMap;
use toml::de::{DeTable, DeValue};

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub value: Value,
    pub origin: Origin,
}

pub(super) type Table = IndexMap<String, Node>;

#[derive(Clone, Debug)]
pub(super) enum Value {
    Bool(bool),
    Number(f64),
    Text(String),
    List(Vec<Node>),
    Table(Box<Table>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Origin {
    /// The file as a whole.
    File,
    Line(usize),
    /// The command line.
    Set,
}

impl Node {
    pub fn table(origin: Origin) -> Self {
        Self { value: Value::Table(Box::default()), origin }
    }

    pub fn entries(&self) -> Option<&Table> {
        if let Value::Table(table) = &self.value { Some(table) } else { None }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.entries()?.get(key)
    }

    /// Whether any text at or below this node passes the test.
    pub fn any_text(&self, test: &impl Fn(&str) -> bool) -> bool {
        match &self.value {
            Value::Text(text) => test(text),
            Value::List(items) => items.iter().any(|item| item.any_text(test)),
            Value::Table(table) => table.values().any(|item| item.any_text(test)),
            Value::Bool(_) | Value::Number(_) => false,
        }
    }
}

/// Reads a config. `file` is its name in messages.
pub(super) fn parse(source: &str, file: &str) -> Result<Node> {
    let starts: Vec<usize> = [0].into_iter().chain(source.match_indices('\n').map(|(k, _)| k + 1)).collect();
    let line = |offset: usize| starts.partition_point(|&start| start <= offset);
    let table = DeTable::parse(source).map_err(|error| {
        let Some(span) = error.span() else { return Error::input(format!("{file}: {}", error.message())) };
        let number = line(span.start);
        let shown = source[starts[number - 1]..].lines().next().unwrap_or_default();
        let hint = hint(shown, span.start - starts[number - 1], error.message());
        let hint = hint.map(|hint| format!("; {hint}")).unwrap_or_default();
        Error::input(format!("{file}:{number}: {}{hint}\n    {}", error.message(), text::excerpt(shown.trim())))
    })?;
    let value = convert(DeValue::Table(table.into_inner()), &|offset| Origin::Line(line(offset)));
    Ok(Node { value, origin: Origin::File })
}

/// The likely reason why a line is not TOML.
fn hint(line: &str, column: usize, message: &str) -> Option<&'static str> {
    let near = &line.as_bytes()[column.saturating_sub(2).min(line.len())..(column + 3).min(line.len())];
    if near.windows(3).any(|three| matches!(three, [b'0'..=b'9', b',', b'0'..=b'9'])) {
        Some(DECIMAL_COMMA)
    } else if line.contains(['“', '”', '„', '‘', '’']) {
        Some("use straight quotes (\"), not typographic ones")
    } else if line.contains('\\') && (message.contains("escape") || message.contains("unicode")) {
        let advice = "put text with backslashes in single quotes, as in 'parts\\a.step'";
        // In East Asian code pages, half of a letter can be a backslash.
        Some(if line.is_ascii() {
            advice
        } else {
            "save the file as UTF-8, and put text with backslashes in single quotes"
        })
    } else if line.starts_with("```") {
        Some("remove the Markdown fence around the config")
    } else if line.contains('−') {
        Some("use a hyphen (-) as the minus sign")
    } else if line.contains(|c: char| c.is_whitespace() && !c.is_ascii() || ['\u{200b}', '\u{feff}'].contains(&c)) {
        Some("the line holds a non-breaking or invisible space")
    } else if line.starts_with("ISO-10303") || line.starts_with("solid") || line.starts_with('<') {
        Some("this looks like a geometry file, for which `plica init` writes a config")
    } else {
        None
    }
}

/// Reads one value from the command line: TOML, or else text that needs no quotes.
pub(super) fn parse_value(source: &str) -> Result<Node> {
    let value = match DeValue::parse(source) {
        Ok(value) => convert(value.into_inner(), &|_| Origin::Set),
        Err(error) if source.starts_with(['[', '{']) => return Err(Error::input(error.message())),
        Err(_) => Value::Text(source.into()),
    };
    Ok(Node { value, origin: Origin::Set })
}

/// The TOML parser limits the nesting.
fn convert(value: DeValue, origin: &impl Fn(usize) -> Origin) -> Value {
    let node = |start: usize, value| Node { origin: origin(start), value: convert(value, origin) };
    match value {
        DeValue::Boolean(value) => Value::Bool(value),
        DeValue::String(text) => Value::Text(text.into_owned()),
        DeValue::Datetime(date) => Value::Text(date.to_string()),
        DeValue::Float(number) => Value::Number(number.as_str().parse().unwrap_or(f64::NAN)),
        DeValue::Integer(number) => {
            Value::Number(i128::from_str_radix(number.as_str(), number.radix()).map_or(f64::NAN, |n| n as f64))
        }
        DeValue::Array(items) => {
            Value::List(items.into_iter().map(|item| node(item.span().start, item.into_inner())).collect())
        }
        DeValue::Table(table) => {
            let entries =
                table.into_iter().map(|(key, item)| (key.to_string(), node(key.span().start, item.into_inner())));
            Value::Table(Box::new(entries.collect()))
        }
    }
}
