//! Cells, and the kinds of columns.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

/// Beyond this, a float has lost digits.
pub(crate) const EXACT: f64 = 9_007_199_254_740_992.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Value {
    Null,
    /// Also a time, in microseconds.
    Int(i128),
    Float(f64),
    Bool(bool),
    Text(String),
}

/// The first cell is its id.
pub(crate) type Row = Vec<Value>;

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
    /// Zero for anything that is no id.
    pub(crate) fn id(&self) -> u64 {
        if let Self::Int(number) = *self { number.try_into().unwrap_or(0) } else { 0 }
    }

    pub(crate) fn number(&self) -> Option<f64> {
        match *self {
            // The short way is much quicker.
            Self::Int(number) => Some(i64::try_from(number).map_or(number as f64, |short| short as f64)),
            Self::Float(number) => Some(number),
            _ => None,
        }
    }

    pub(crate) fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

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

    /// The same as an integer, if it is one beyond doubt.
    pub(crate) fn whole(&self) -> Option<i128> {
        match self {
            Self::Int(number) => Some(*number),
            Self::Float(number) if number.fract() == 0.0 && number.abs() < EXACT => Some(*number as i128),
            Self::Text(digits) => digits.parse().ok(),
            _ => None,
        }
    }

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
            // Adding zero makes the two zeros one.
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
    /// `None` unless a column of this kind can hold it unchanged.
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
                let in_utc = || jiff::tz::Offset::UTC.to_timestamp(text.parse().ok()?).ok();
                text.parse::<jiff::Timestamp>()
                    .ok()
                    .or_else(in_utc)
                    .map(|time| Value::Int(time.as_microsecond().into()))
            }
            _ => None,
        }
    }

    pub(crate) fn json(self, value: &Value) -> Json {
        match (self, value) {
            (Self::Time, &Value::Int(micros)) => {
                jiff::Timestamp::from_microsecond(micros as i64).ok().map(|time| time.to_string()).into()
            }
            _ => value.json(),
        }
    }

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
