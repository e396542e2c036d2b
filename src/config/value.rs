//! Kinds of value that many keys share.

use crate::{Error, Result};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Deserialize, Deserializer, MapAccess, Visitor};
use std::borrow::Cow;
use std::fmt::{self, Display};
use std::marker::PhantomData;
use std::ops::Deref;

/// A point. Whether it needs two numbers or three is checked once the geometry is known.
pub(crate) type Coordinates = Placed<Vec<f64>>;

// The names by which the reader knows these types.
pub(super) const PLACED: &str = "$placed";
pub(super) const EITHER: &str = "$either";

/// A value and where it was written, for errors that are found later.
#[derive(Clone, Debug, Default)]
pub(crate) struct Placed<T> {
    pub value: T,
    /// Such as "case.toml:12: problem.source".
    pub place: String,
}

impl<T> Placed<T> {
    /// Bad input at this place.
    pub fn error(&self, cause: impl Display) -> Error {
        Error::input(format!("{}: {cause}", self.place))
    }

    pub fn require(&self, holds: bool, cause: impl Display) -> Result<()> {
        if holds { Ok(()) } else { Err(self.error(cause)) }
    }
}

impl<T> Deref for Placed<T> {
    type Target = T;
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Placed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        struct Visit<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for Visit<T> {
            type Value = Placed<T>;
            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a value with its place")
            }
            fn visit_map<M: MapAccess<'de>>(self, mut pair: M) -> std::result::Result<Placed<T>, M::Error> {
                let (place, value) = pair.next_entry()?.ok_or_else(|| de::Error::invalid_length(0, &self))?;
                Ok(Placed { value, place })
            }
        }
        deserializer.deserialize_newtype_struct(PLACED, Visit(PhantomData))
    }
}

impl<T: JsonSchema> JsonSchema for Placed<T> {
    fn inline_schema() -> bool {
        true
    }
    fn schema_name() -> Cow<'static, str> {
        T::schema_name()
    }
    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        generator.subschema_for::<T>()
    }
}

/// A key that takes a single value, or else a list or a table.
#[derive(Clone, Debug, JsonSchema)]
#[schemars(untagged, inline, description = "")]
pub(crate) enum Either<A, B> {
    One(A),
    Many(B),
}

/// A list, whose brackets may be left out around a single entry.
pub(crate) type List<T> = Either<T, Vec<T>>;

impl<T> List<T> {
    pub fn as_slice(&self) -> &[T] {
        match self {
            Self::One(item) => std::slice::from_ref(item),
            Self::Many(items) => items,
        }
    }
}

impl<'de, A: Deserialize<'de>, B: Deserialize<'de>> Deserialize<'de> for Either<A, B> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        struct Visit<A, B>(PhantomData<(A, B)>);
        impl<'de, A: Deserialize<'de>, B: Deserialize<'de>> Visitor<'de> for Visit<A, B> {
            type Value = Either<A, B>;
            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("one value or several")
            }
            fn visit_newtype_struct<D: Deserializer<'de>>(self, one: D) -> std::result::Result<Self::Value, D::Error> {
                A::deserialize(one).map(Either::One)
            }
            fn visit_some<D: Deserializer<'de>>(self, many: D) -> std::result::Result<Self::Value, D::Error> {
                B::deserialize(many).map(Either::Many)
            }
        }
        deserializer.deserialize_newtype_struct(EITHER, Visit(PhantomData))
    }
}

/// A number or text, as it was written.
#[derive(Clone, Debug, serde::Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a number or text in quotes")]
#[schemars(inline, description = "")]
pub(crate) enum Scalar {
    Number(f64),
    Text(String),
}

impl Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => f.write_str(format!("{number:?}").trim_end_matches(".0")),
            Self::Text(text) => f.write_str(text),
        }
    }
}

/// A whole number from `MIN` to `MAX`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Within<const MIN: usize, const MAX: usize>(pub usize);

impl<'de, const MIN: usize, const MAX: usize> Deserialize<'de> for Within<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        match usize::deserialize(deserializer)? {
            value if (MIN..=MAX).contains(&value) => Ok(Self(value)),
            value => Err(de::Error::custom(format_args!("must be from {MIN} to {MAX}, not {value}"))),
        }
    }
}

impl<const MIN: usize, const MAX: usize> JsonSchema for Within<MIN, MAX> {
    fn inline_schema() -> bool {
        true
    }
    fn schema_name() -> Cow<'static, str> {
        format!("Within{MIN}To{MAX}").into()
    }
    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": "integer", "minimum": MIN, "maximum": MAX })
    }
}
