//! Reads the values of a path, a query or a form into a struct.
//!
//! Axum's own extractors would refuse what stock clients send: Python writes flags as `True` or `1`, and
//! a parameter may come twice. Their errors also do not quote the value.

use std::fmt;

use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, MapAccess, Visitor};
use serde::forward_to_deserialize_any;

use super::error::{ApiError, Result};

pub(super) type Pairs = Vec<(String, String)>;

#[derive(Clone, Copy)]
pub(super) enum Source {
    Path,
    /// A query string, or a form, which has the same syntax.
    Query,
}

/// If a name comes twice, its first value counts.
pub(super) fn first<'a>(pairs: &'a [(String, String)], name: &str) -> Option<&'a str> {
    pairs.iter().find(|pair| pair.0 == name).map(|pair| &*pair.1)
}

fn not_an_id(text: &str) -> String {
    format!("{text:?} is not an id: a whole number from 0 to 2^64 - 1")
}

pub(crate) fn parse_id(text: &str) -> Result<u64> {
    text.parse().map_err(|_| ApiError::bad_request(not_an_id(text)))
}

/// Reads the value of a parameter that is true or false. `name` is for the error message.
pub(crate) fn parse_flag(name: &str, text: &str) -> Result<bool> {
    Text(text).flag().map_err(|fault| ApiError::bad_request(format!("{name} {fault}")))
}

/// Fills a struct's fields from the pairs of the same names. Other pairs are ignored.
pub(super) fn parse<T: DeserializeOwned>(pairs: &[(String, String)], source: Source) -> Result<T> {
    let fields = Fields { pairs, source, names: &[], current: ("", "") };
    T::deserialize(fields).map_err(|fault| ApiError::bad_request(fault.0))
}

#[derive(Debug)]
struct Fault(String);

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Fault {}

impl de::Error for Fault {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self(message.to_string())
    }

    fn missing_field(name: &'static str) -> Self {
        Self(format!("{name} is required"))
    }
}

type Parsed<T> = std::result::Result<T, Fault>;

struct Fields<'a> {
    pairs: &'a [(String, String)],
    source: Source,
    /// The fields of the struct that have not been looked up yet.
    names: &'static [&'static str],
    /// The name and the text of the field that is being read.
    current: (&'static str, &'a str),
}

impl Fields<'_> {
    fn advance(&mut self) -> Option<&'static str> {
        while let Some(&name) = self.names.split_off_first() {
            if let Some(text) = first(self.pairs, name) {
                self.current = (name, text);
                return Some(name);
            }
        }
        None
    }

    /// Completes a phrase such as "must be a length" with the name and the text of the current field.
    fn explain(&self, Fault(phrase): Fault) -> Fault {
        let (name, text) = self.current;
        Fault(match self.source {
            // A path holds only text, which is always valid, and ids.
            Source::Path => not_an_id(text),
            Source::Query => format!("{name} {phrase}, not {text:?}"),
        })
    }
}

impl<'de> Deserializer<'de> for Fields<'_> {
    type Error = Fault;

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Parsed<V::Value> {
        visitor.visit_map(Self { names, ..self })
    }

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Parsed<V::Value> {
        unreachable!("parameters are read into a struct that has no flattened field")
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}

impl<'de> MapAccess<'de> for Fields<'_> {
    type Error = Fault;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Parsed<Option<K::Value>> {
        self.advance().map(|name| seed.deserialize(StrDeserializer::new(name))).transpose()
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Parsed<V::Value> {
        seed.deserialize(Text(self.current.1)).map_err(|fault| self.explain(fault))
    }
}

struct Text<'a>(&'a str);

impl Text<'_> {
    fn number<T: std::str::FromStr>(&self) -> Parsed<T> {
        self.0.parse().map_err(|_| Fault("must be a whole number in its usual range".into()))
    }

    fn flag(&self) -> Parsed<bool> {
        match &*self.0.to_ascii_lowercase() {
            "1" | "true" => Ok(true),
            "0" | "false" => Ok(false),
            _ => Err(Fault("must be true, false, 1 or 0".into())),
        }
    }
}

impl<'de> Deserializer<'de> for Text<'_> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Parsed<V::Value> {
        visitor.visit_str(self.0)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Parsed<V::Value> {
        visitor.visit_some(self)
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Parsed<V::Value> {
        visitor.visit_bool(self.flag()?)
    }

    fn deserialize_u8<V: Visitor<'de>>(self, visitor: V) -> Parsed<V::Value> {
        visitor.visit_u8(self.number()?)
    }

    fn deserialize_u32<V: Visitor<'de>>(self, visitor: V) -> Parsed<V::Value> {
        visitor.visit_u32(self.number()?)
    }

    fn deserialize_u64<V: Visitor<'de>>(self, visitor: V) -> Parsed<V::Value> {
        visitor.visit_u64(self.number()?)
    }

    forward_to_deserialize_any! {
        i8 i16 i32 i64 u16 f32 f64 char str string bytes byte_buf unit unit_struct newtype_struct seq tuple
        tuple_struct map struct enum identifier ignored_any
    }
}
