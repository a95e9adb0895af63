//! Small types that the replies of several services share.

use indexmap::IndexMap;
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;
use utoipa::openapi::Type;

use super::schema::{impl_schema, scalar};

/// The version of a service, such as `2.21.1`. CAVEclient enables its features by this number.
#[derive(Serialize, ToSchema)]
pub(crate) struct ServiceVersion(pub &'static str);

/// The versions of an API that the server speaks.
#[derive(Serialize, ToSchema)]
pub(crate) struct ApiVersions(pub Vec<i8>);

/// A list of names.
#[derive(Serialize, ToSchema)]
pub(crate) struct NameList(pub Vec<String>);

/// An object with no keys.
#[derive(Serialize, ToSchema)]
pub(crate) struct Empty {}

/// Any JSON value.
#[derive(Serialize, ToSchema)]
pub(crate) struct AnyJson(pub Value);

/// A JSON object whose keys depend on the data.
#[derive(Serialize, serde::Deserialize, ToSchema)]
#[serde(transparent)]
#[schema(value_type = IndexMap<String, Value>)]
pub(crate) struct AnyObject(pub Map<String, Value>);

/// A number that is written with or without a decimal point.
#[derive(Clone, Copy, Serialize)]
#[serde(untagged)]
pub(crate) enum Number {
    Whole(i64),
    Real(f64),
}

impl_schema!(Number, scalar(Type::Number, "A number, which may be written without a decimal point."));

impl Number {
    /// Drops the decimal point if it can, for values that CAVE's clients expect as integers.
    pub(crate) fn whole_if_possible(number: f64) -> Self {
        if number.fract() == 0.0 && number.abs() < 1e18 {
            Self::Whole(number as i64)
        } else {
            Self::Real(number)
        }
    }
}

/// Builds a JSON object from ids or names and their values. The keys keep their order.
pub(crate) fn keyed<T>(pairs: impl IntoIterator<Item = (impl ToString, T)>) -> IndexMap<String, T> {
    pairs.into_iter().map(|(key, value)| (key.to_string(), value)).collect()
}

/// Builds one column of a table in the form that pandas reads: `{"0": cell, "1": cell}`.
pub(crate) fn column<R, T>(rows: &[R], cell: impl Fn(&R) -> T) -> IndexMap<String, T> {
    keyed(rows.iter().map(cell).enumerate())
}
