//! Requests and replies of CAVE's materialization service.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};

use super::common::AnyObject;

#[derive(Deserialize)]
pub(crate) struct VersionPath {
    pub version: String,
}

#[derive(Deserialize)]
pub(crate) struct QueryPath {
    /// A live query has no version.
    pub version: Option<String>,
    /// A join or a live query names its tables in the body.
    pub name: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct VersionsQuery {
    /// If true, version 0 is listed even when there are releases.
    pub expired: Option<bool>,
}

/// The numbers of the releases.
#[derive(Serialize, ToSchema)]
pub(crate) struct VersionNumbers(pub Vec<u64>);

/// A release, as CAVE's materialization service describes a version.
#[derive(Serialize, ToSchema)]
pub(crate) struct Version {
    pub id: u64,
    pub version: u64,
    pub name: String,
    pub datastack: String,
    /// The moment that the release shows, in ISO 8601 and UTC.
    pub time_stamp: String,
    /// This is always null, because releases do not expire.
    #[schema(required)]
    pub expires_on: Option<String>,
    pub valid: bool,
    pub is_merged: bool,
    pub status: &'static str,
}

/// All releases, as CAVE's materialization service describes them.
#[derive(Serialize, ToSchema)]
pub(crate) struct Versions(pub Vec<Version>);

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct QueryOptions {
    /// If false, the reply is JSON. The default is an Arrow stream.
    pub return_pyarrow: Option<bool>,
    /// If true, only the number of rows is given.
    pub count: Option<bool>,
    /// Keep about this many of the table's rows, chosen at random.
    pub random_sample: Option<u64>,
    /// If true, a root that did not live at the time gives no rows in place of an error.
    // Releases read this only when there is such a root, so a program may send any text otherwise.
    #[param(value_type = Option<bool>)]
    pub allow_invalid_root_ids: Option<String>,
}

/// Columns of the first table, or the columns of each table by its name.
#[derive(Deserialize, ToSchema)]
#[serde(untagged, expecting = "a list of names, or an object with such for each table")]
pub(crate) enum ColumnChoice {
    InOrder(Vec<String>),
    ByTable(BTreeMap<String, Vec<String>>),
}

/// Suffixes in the order of the tables, or the suffix of each table by its name.
#[derive(Deserialize, ToSchema)]
#[serde(untagged, expecting = "a list of names, or an object with such for each table")]
pub(crate) enum Suffixes {
    InOrder(Vec<String>),
    ByTable(BTreeMap<String, String>),
}

/// A query of annotation tables, as CAVEclient writes it.
///
/// Every further key is a filter of the form `{table: {column: value}}`. The filters are
/// `filter_in_dict`, `filter_notin_dict`, `filter_equal_dict`, `filter_greater_dict`, `filter_less_dict`,
/// `filter_greater_equal_dict`, `filter_less_equal_dict`, `filter_regex_dict` and `filter_spatial_dict`.
#[derive(Default, Deserialize, ToSchema)]
#[schema(as = Query)]
pub(crate) struct QueryBody {
    /// The table to read, unless the path names it.
    pub table: Option<String>,
    /// The moment of a live query, in ISO 8601 or in seconds since 1970.
    pub timestamp: Option<Value>,
    /// Pairs of a table and a column. Each later table is joined to the first.
    pub tables: Option<Vec<(String, String)>>,
    /// Joins, each as a table, its column, another table and that table's column.
    pub join_tables: Option<Vec<[String; 4]>>,
    /// The columns to give. The key may also be spelled `select_column_map`.
    #[serde(alias = "select_column_map")]
    pub select_columns: Option<ColumnChoice>,
    /// What to append to columns whose names collide. The key may also be spelled `suffix_map`.
    #[serde(alias = "suffix_map")]
    pub suffixes: Option<Suffixes>,
    pub offset: Option<usize>,
    pub limit: Option<usize>,
    /// The unit of the positions in the reply, in nanometres.
    #[schema(value_type = Option<(f64, f64, f64)>)]
    pub desired_resolution: Option<[f64; 3]>,
    #[serde(flatten)]
    pub filters: BTreeMap<String, Value>,
}

/// The rows that match a query. Their keys are the names of the columns.
#[derive(Serialize, ToSchema)]
pub(crate) struct QueryRows(pub Vec<AnyObject>);
