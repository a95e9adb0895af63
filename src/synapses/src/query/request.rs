//! What a query asks for and what it returns, modelled on CAVE's materialization service.

use std::collections::BTreeMap;

use graph::NodeId;
use volume::Resolution;

use crate::model::Filter;

/// An inner join, which adds a table to a query. Rows that have no match in that table are left out.
#[derive(Clone, Debug)]
pub struct Join {
    /// The name of a table that is already in the query, and the name of its column to join on.
    pub left: (String, String),
    /// The name of the table to add, and the name of its column that must be equal to the left one.
    pub right: (String, String),
}

/// A request for rows. They are sorted by the first table's id, and then by the id of each joined table.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Query {
    /// The name of the first table.
    pub table: String,
    /// The tables to join to the first one, in order.
    pub joins: Vec<Join>,
    /// The conditions that a row must meet, all at once.
    pub filters: Vec<Filter>,
    /// The columns to return, each as the name of a table and of its column. An empty list returns all
    /// columns.
    pub columns: Vec<(String, String)>,
    /// For each table, the suffix that its columns get when another table has a column of the same name.
    pub suffixes: BTreeMap<String, String>,
    /// How many matching rows to skip.
    pub offset: usize,
    /// The most rows to return.
    pub limit: Option<usize>,
    /// The units in which to return positions. By default they are those of the first table that has points.
    pub resolution: Option<Resolution>,
    /// Keeps a sample of about this many of the first table's rows. The same rows are chosen every time.
    pub sample: Option<u64>,
    /// Whether to return only the number of matching rows, in a column called `count`.
    pub counts: bool,
}

/// The result of a query.
#[non_exhaustive]
pub struct Answer {
    /// The rows, encoded in the format that was asked for.
    pub body: Vec<u8>,
    /// The units of the positions in the rows.
    pub resolution: Resolution,
    /// Whether more rows matched than the limit allowed.
    pub has_more: bool,
    /// The ids that a filter asked for as roots, but that were not roots at the view's time. They match no
    /// rows.
    pub absent_roots: Vec<NodeId>,
}
