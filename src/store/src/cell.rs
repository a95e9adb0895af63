//! The data model: rows, cells, and changes to them.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

/// A row's name. Rows sort by it, byte by byte.
pub type Key = Vec<u8>;

/// Whole milliseconds since the Unix epoch: the finest time that Bigtable keeps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Timestamp(u64);

impl Timestamp {
    /// The epoch. Cells that have only one version use it.
    pub const ZERO: Self = Self(0);
    /// The start of the year 9999, later than any cell.
    pub const MAX: Self = Self(253_370_764_800_000);

    /// Times beyond [`Self::MAX`] become that.
    pub fn from_millis(millis: u64) -> Self {
        Self(millis.min(Self::MAX.0))
    }

    /// Milliseconds since the epoch.
    pub fn millis(self) -> u64 {
        self.0
    }

    /// The same in seconds, as clients take it.
    pub fn seconds(self) -> f64 {
        self.0 as f64 / 1e3
    }

    /// One millisecond later.
    #[must_use]
    pub fn next(self) -> Self {
        Self::from_millis(self.0 + 1)
    }
}

/// One version of one column.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cell {
    /// The column's name.
    pub column: Vec<u8>,
    /// Which version this is.
    pub time: Timestamp,
    /// The content, which may be empty.
    pub value: Bytes,
}

/// What a read found: one cell a column, sorted by column.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Row(pub Vec<Cell>);

impl Row {
    /// The cell of `column`, if there is one.
    pub fn get(&self, column: &[u8]) -> Option<&Cell> {
        self.0.iter().find(|cell| cell.column == column)
    }
}

/// One change to a row.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Mutation {
    /// Adds a version, or replaces the one of the same time.
    Set(Cell),
    /// Removes every version of a column.
    DeleteColumn(Vec<u8>),
    /// Removes every column.
    DeleteRow,
}

/// Changes to one row, which apply together.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RowWrite {
    /// The row.
    pub key: Key,
    /// At least one change.
    pub mutations: Vec<Mutation>,
}

impl RowWrite {
    /// Writes some cells.
    pub fn set(key: Key, cells: impl IntoIterator<Item = Cell>) -> Self {
        Self { key, mutations: cells.into_iter().map(Mutation::Set).collect() }
    }

    /// Removes a row.
    pub fn delete(key: Key) -> Self {
        Self { key, mutations: vec![Mutation::DeleteRow] }
    }
}

/// What must be true of a row for a conditional write.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Condition {
    /// The column has no cell.
    Absent(Vec<u8>),
    /// The column's newest cell has exactly this value.
    Equals(Vec<u8>, Bytes),
}

impl Condition {
    pub(crate) fn holds(&self, row: &Row) -> bool {
        match self {
            Self::Absent(column) => row.get(column).is_none(),
            Self::Equals(column, value) => row.get(column).is_some_and(|cell| cell.value == value),
        }
    }
}

/// The keys from `start` up to, but not including, `end`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KeyRange {
    /// The first key.
    pub start: Key,
    /// The first key beyond.
    pub end: Key,
}

impl KeyRange {
    /// The keys that begin with `prefix`, which must hold a byte other than 0xff.
    pub fn prefix(prefix: &[u8]) -> Self {
        let last = prefix.iter().rposition(|&byte| byte != 0xff).expect("the prefix has a successor");
        let mut end = prefix[..=last].to_vec();
        end[last] += 1;
        Self { start: prefix.to_vec(), end }
    }

    /// Whether no key is left.
    pub fn is_empty(&self) -> bool {
        self.start >= self.end
    }

    pub(crate) fn start_after(&mut self, key: &[u8]) {
        self.start = [key, &[0]].concat();
    }
}
