//! The trait that every file format implements, which presents a file as rows of cells.

use std::borrow::Cow;

use graph::Result;

use crate::model::Value;

/// One cell, as the file has it.
#[derive(Clone)]
pub(crate) enum Cell<'a> {
    /// Text from a format that has no types, such as CSV, without the spaces around it. It may be a number.
    Written(Cow<'a, str>),
    /// A value whose type the file gives.
    Typed(Value),
    List(Vec<Value>),
}

impl Cell<'_> {
    pub(crate) fn text(&self) -> Cow<'_, str> {
        match self {
            Self::Written(text) => Cow::Borrowed(text),
            Self::Typed(Value::Text(text)) => text.into(),
            Self::Typed(Value::Null) => "".into(),
            Self::Typed(value) => value.json().to_string().into(),
            Self::List(values) => {
                serde_json::Value::from_iter(values.iter().map(Value::json)).to_string().into()
            }
        }
    }
}

/// A function that is called with each row's line or number, and with its cells.
pub(crate) type Visit<'a> = &'a mut dyn FnMut(u64, &[Cell]) -> Result<()>;

/// An open file of one format.
pub(crate) trait Source {
    /// Returns the names of the columns.
    fn names(&self) -> &[String];

    /// Calls `visit` for each row, from the start of the file. It can be called more than once.
    fn visit(&self, visit: Visit) -> Result<()>;

    /// Returns the word that error messages put before a row's number, such as "line".
    fn unit(&self) -> &'static str {
        "row"
    }

    /// Returns whether a column holds times, which its cells then give in microseconds since 1970.
    fn is_time(&self, _column: usize) -> bool {
        false
    }

    fn is_json(&self) -> bool {
        false
    }

    /// Returns whether the file's format suggests that `1.234` has a fraction, rather than a thousands
    /// separator.
    fn suggests_decimal_point(&self) -> bool {
        true
    }
}
