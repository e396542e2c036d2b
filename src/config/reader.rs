//! Fills serde types from a config's tree.
//!
//! Wherever a type asks for a number, a formula in the parameters will do, and `2.0` will do for `2`. Numbers are
//! finite. British spellings of keys and words are accepted. Every error carries the file, the line and the key.
//! `#[serde(untagged)]` and `#[serde(flatten)]` would lose all this: use [`super::Either`] instead.

use super::document::{Node, Origin, Value};
use super::value::{EITHER, PLACED, Scalar};
use crate::expr::{Expr, Names};
use crate::{Error, text};
use serde::de::value::{StrDeserializer, StringDeserializer};
use serde::de::{self, DeserializeSeed, Deserializer, Visitor};
use std::fmt::{self, Display};

/// A node, and what is needed to read it and to say where it is.
#[derive(Clone, Copy)]
struct Reader<'a> {
    node: &'a Node,
    file: &'a str,
    names: &'a Names,
    parent: Option<(&'a Reader<'a>, Key<'a>)>,
}

#[derive(Clone, Copy)]
enum Key<'a> {
    Name(&'a str),
    Index(usize),
}

#[derive(Debug)]
struct Failure {
    message: String,
    placed: bool,
}

type Result<T> = std::result::Result<T, Failure>;

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Failure {}

impl de::Error for Failure {
    fn custom<T: Display>(message: T) -> Self {
        Self { message: message.to_string(), placed: false }
    }

    fn unknown_field(field: &str, expected: &'static [&'static str]) -> Self {
        let homes = super::schema::tables_with(field);
        match text::suggest(field, expected.iter().copied()) {
            None if !homes.is_empty() => Self::custom(format_args!("unknown key; it belongs {}", homes.join(" or "))),
            _ => Self::custom(format_args!("unknown key{}", text::hint(field, expected.iter().copied()))),
        }
    }

    fn unknown_variant(variant: &str, expected: &'static [&'static str]) -> Self {
        let hint = text::hint(variant, expected.iter().copied());
        Self::custom(format_args!("unknown choice `{}`{hint}", text::excerpt(variant)))
    }

    fn missing_field(field: &'static str) -> Self {
        Self::custom(format_args!("`{field}` is missing"))
    }
}

fn fail<T>(message: impl Display) -> Result<T> {
    Err(de::Error::custom(message))
}

fn american(word: &str) -> &str {
    match word {
        "centre" => "center",
        "stabilisation" => "stabilization",
        "disc" => "disk",
        _ => word,
    }
}

/// Reads a whole config. `file` is its name in messages.
pub(super) fn read<T: de::DeserializeOwned>(root: &Node, file: &str, names: &Names) -> crate::Result<T> {
    let reader = Reader { node: root, file, names, parent: None };
    reader.placing(T::deserialize(reader)).map_err(|failure| Error::input(failure.message))
}

impl<'a> Reader<'a> {
    fn child(&'a self, node: &'a Node, key: Key<'a>) -> Self {
        Self { node, parent: Some((self, key)), ..*self }
    }

    /// Such as `boundary[2].robin`, counting from 1.
    fn path(&self) -> String {
        match self.parent {
            None => String::new(),
            Some((parent, Key::Index(index))) => format!("{}[{}]", parent.path(), index + 1),
            Some((parent, Key::Name(name))) if parent.parent.is_none() => text::excerpt(name),
            Some((parent, Key::Name(name))) => format!("{}.{}", parent.path(), text::excerpt(name)),
        }
    }

    fn place(&self) -> String {
        match self.node.origin {
            Origin::File => self.file.into(),
            Origin::Line(line) => format!("{}:{line}: {}", self.file, self.path()),
            Origin::Set => format!("--set {}", self.path()),
        }
    }

    /// Puts this place before an error that has none yet.
    fn placing<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|failure| match failure.placed {
            true => failure,
            false => Failure { message: format!("{}: {}", self.place(), failure.message), placed: true },
        })
    }

    fn expected<T>(&self, kind: &str) -> Result<T> {
        let found = match &self.node.value {
            Value::Bool(value) => value.to_string(),
            Value::Number(value) => Scalar::Number(*value).to_string(),
            Value::Text(text) => format!("\"{}\"", text::excerpt(text)),
            Value::List(items) => format!("a list of {}", items.len()),
            Value::Table(_) => "a table".into(),
        };
        fail(format_args!("expected {kind}, found {found}"))
    }

    fn number(&self) -> Result<f64> {
        let value = match &self.node.value {
            Value::Number(value) => Some(*value),
            Value::Text(formula) => Expr::parse(formula, self.names).or_else(fail)?.as_constant(),
            _ => return self.expected("a number"),
        };
        match value {
            Some(value) if value.is_finite() => Ok(value),
            Some(_) => self.expected("a finite number"),
            None => self.expected("a number or a formula in the parameters alone"),
        }
    }
}

macro_rules! whole_numbers {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
            match self.number()? {
                value if value.fract() != 0.0 || value < 0.0 => self.expected("a whole number that is not negative"),
                value if value > f64::from(u32::MAX) => self.expected("a far smaller number"),
                value => visitor.visit_u64(value as u64),
            }
        }
    )*};
}

impl<'de> Deserializer<'de> for Reader<'_> {
    type Error = Failure;

    /// For types that take a number or text.
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match &self.node.value {
            Value::Number(_) => visitor.visit_f64(self.number()?),
            Value::Text(text) => visitor.visit_str(text),
            _ => self.expected("a number or text in quotes"),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if let Value::Bool(value) = self.node.value {
            visitor.visit_bool(value)
        } else {
            self.expected("true or false")
        }
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_f64(self.number()?)
    }

    whole_numbers!(deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64);

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match &self.node.value {
            Value::Text(text) => visitor.visit_str(text),
            Value::Number(value) => visitor.visit_string(value.to_string()),
            _ => self.expected("text in quotes"),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &'static str, visitor: V) -> Result<V::Value> {
        match (name, &self.node.value) {
            (PLACED, _) => visitor.visit_map(Pair(self.place(), self)),
            (EITHER, Value::List(_) | Value::Table(_)) => visitor.visit_some(self),
            _ => visitor.visit_newtype_struct(self),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let items = match &self.node.value {
            Value::List(items) => items,
            // [boundary] for a single [[boundary]].
            Value::Table(_) => std::slice::from_ref(self.node),
            _ => return self.expected("a list in square brackets"),
        };
        visitor.visit_seq(Items { parent: &self, items: items.iter().enumerate() })
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, length: usize, visitor: V) -> Result<V::Value> {
        match &self.node.value {
            Value::List(items) if items.len() == length => self.deserialize_seq(visitor),
            Value::List(items) if items.len() > length => {
                self.expected(&format!("a list of {length} (with decimal points, not decimal commas)"))
            }
            _ => self.expected(&format!("a list of {length}")),
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.deserialize_struct("", &[], visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, fields: &'static [&str], visitor: V) -> Result<V::Value> {
        let Some(table) = self.node.entries() else { return self.expected("a table") };
        visitor.visit_map(Entries { parent: &self, entries: table.iter(), current: None, fields })
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, variants: &'static [&str], visitor: V) -> Result<V::Value> {
        match &self.node.value {
            Value::Text(word) => visitor.visit_enum(StrDeserializer::new(american(word))),
            Value::Table(table) if table.len() == 1 => {
                let entries = Entries { parent: &self, entries: table.iter(), current: None, fields: variants };
                visitor.visit_enum(de::value::MapAccessDeserializer::new(entries))
            }
            _ => self.expected(&format!("exactly one of `{}`", variants.join("`, `"))),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any!(i8 i16 i32 i64 f32 char str bytes byte_buf unit unit_struct tuple_struct identifier);
}

struct Items<'a> {
    parent: &'a Reader<'a>,
    items: std::iter::Enumerate<std::slice::Iter<'a, Node>>,
}

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Failure;

    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<Option<T::Value>> {
        let item = self.items.next().map(|(index, node)| self.parent.child(node, Key::Index(index)));
        item.map(|item| item.placing(seed.deserialize(item))).transpose()
    }
}

struct Entries<'a> {
    parent: &'a Reader<'a>,
    entries: indexmap::map::Iter<'a, String, Node>,
    current: Option<Reader<'a>>,
    /// Empty where users choose the keys.
    fields: &'static [&'static str],
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Failure;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>> {
        let Some((key, node)) = self.entries.next() else { return Ok(None) };
        let entry = self.current.insert(self.parent.child(node, Key::Name(key)));
        let key = if self.fields.contains(&american(key)) { american(key) } else { key };
        entry.placing(seed.deserialize(StrDeserializer::new(key))).map(Some)
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value> {
        let entry = self.current.expect("serde asks for the key first");
        entry.placing(seed.deserialize(entry))
    }
}

/// Hands over a place and a value, as the one entry of a map.
struct Pair<'a>(String, Reader<'a>);

impl<'de> de::MapAccess<'de> for Pair<'_> {
    type Error = Failure;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>> {
        seed.deserialize(StringDeserializer::new(std::mem::take(&mut self.0))).map(Some)
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value> {
        seed.deserialize(self.1)
    }
}
