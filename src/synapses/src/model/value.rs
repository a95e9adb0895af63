//! The values that cells hold, and the kinds of column.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

/// This is 2^53. From here on, a 64-bit float cannot hold every whole number, so digits may have been lost.
pub(crate) const EXACT_FLOAT_LIMIT: f64 = 9_007_199_254_740_992.0;

/// The content of one cell. It is stored, so the order of the variants must not change.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Value {
    Null,
    /// A whole number, or a time in microseconds since 1970.
    Int(i128),
    Float(f64),
    Bool(bool),
    Text(String),
}

/// The cells of one row. The first cell is always the row's id.
pub(crate) type Row = Vec<Value>;

/// The type of the values in a column. It is stored, so the order of the variants must not change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Kind {
    Int,
    Unsigned,
    Float,
    Bool,
    Text,
    Time,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Column {
    pub(crate) name: String,
    pub(crate) kind: Kind,
}

impl Column {
    pub(crate) fn new(name: impl Into<String>, kind: Kind) -> Self {
        Self { name: name.into(), kind }
    }
}

impl From<u64> for Value {
    fn from(number: u64) -> Self {
        Self::Int(number.into())
    }
}

impl Value {
    /// Returns the value as an id, or zero if it is not a whole number that fits one.
    pub(crate) fn id(&self) -> u64 {
        if let Self::Int(number) = *self { number.try_into().unwrap_or(0) } else { 0 }
    }

    pub(crate) fn number(&self) -> Option<f64> {
        match *self {
            // Converting an i64 to a float is much faster than converting an i128.
            Self::Int(number) => Some(i64::try_from(number).map_or(number as f64, |short| short as f64)),
            Self::Float(number) => Some(number),
            _ => None,
        }
    }

    pub(crate) fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// Converts a JSON scalar. Returns `None` for an array or an object.
    pub(crate) fn of_json(json: &Json) -> Option<Self> {
        Some(match json {
            Json::Null => Self::Null,
            Json::Bool(flag) => Self::Bool(*flag),
            Json::Number(number) => number.as_i128().map_or(Self::Float(number.as_f64()?), Self::Int),
            Json::String(text) => Self::Text(text.clone()),
            Json::Array(_) | Json::Object(_) => return None,
        })
    }

    pub(crate) fn json(&self) -> Json {
        match self {
            Self::Null => Json::Null,
            Self::Int(number) => serde_json::Number::from_i128(*number).into(),
            Self::Float(number) => (*number).into(),
            Self::Bool(flag) => (*flag).into(),
            Self::Text(text) => text.as_str().into(),
        }
    }

    /// Returns the value as a whole number, if it certainly is one. A very large float may have lost digits.
    pub(crate) fn whole(&self) -> Option<i128> {
        match self {
            Self::Int(number) => Some(*number),
            Self::Float(number) if number.fract() == 0.0 && number.abs() < EXACT_FLOAT_LIMIT => {
                Some(*number as i128)
            }
            Self::Text(digits) => digits.parse().ok(),
            _ => None,
        }
    }

    /// Orders values of different types.
    fn rank(&self) -> u8 {
        match self {
            Self::Null => 0,
            Self::Int(_) | Self::Float(_) => 1,
            Self::Bool(_) => 2,
            Self::Text(_) => 3,
        }
    }
}

impl Ord for Value {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => a.cmp(b),
            (Self::Bool(a), Self::Bool(b)) => a.cmp(b),
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            // Adding zero turns -0.0 into 0.0, so that the two compare as equal.
            _ => self
                .number()
                .zip(other.number())
                .map_or(self.rank().cmp(&other.rank()), |(a, b)| (a + 0.0).total_cmp(&(b + 0.0))),
        }
    }
}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Value {}

impl Kind {
    /// Converts JSON to a value for a column of this kind. Returns `None` if such a column cannot hold it.
    pub(crate) fn read(self, json: &Json) -> Option<Value> {
        match (self, Value::of_json(json)?) {
            (_, Value::Null) => Some(Value::Null),
            (Self::Int, value) => {
                value.whole().filter(|&number| i64::try_from(number).is_ok()).map(Value::Int)
            }
            (Self::Unsigned, value) => {
                value.whole().filter(|&number| u64::try_from(number).is_ok()).map(Value::Int)
            }
            (Self::Float, value) => value.number().map(Value::Float),
            (Self::Bool, value @ Value::Bool(_)) | (Self::Text, value @ Value::Text(_)) => Some(value),
            (Self::Time, Value::Text(text)) => {
                graph::parse_iso(&text).map(|micros| Value::Int(micros.into()))
            }
            _ => None,
        }
    }

    /// Converts a value from a column of this kind to JSON. A time becomes text in ISO 8601.
    pub(crate) fn json(self, value: &Value) -> Json {
        match (self, value) {
            (Self::Time, &Value::Int(micros)) => {
                jiff::Timestamp::from_microsecond(micros as i64).ok().map(|time| time.to_string()).into()
            }
            _ => value.json(),
        }
    }

    /// Says what a column of this kind holds, for error messages.
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::Int | Self::Unsigned => "a whole number of 64 bits",
            Self::Float => "a number",
            Self::Bool => "true or false",
            Self::Text => "text",
            Self::Time => "a time in ISO 8601",
        }
    }
}
