//! The data model, which consists of rows, their cells, and changes to them.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

/// The name of a row. Rows are sorted by key, byte by byte.
pub type Key = Vec<u8>;

/// A time in whole milliseconds since the Unix epoch. Bigtable keeps nothing finer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Timestamp(u64);

impl Timestamp {
    /// The Unix epoch. Cells that only ever have one version use this time.
    pub const ZERO: Self = Self(0);
    /// The start of the year 9999. It is later than any cell, so a read at this time sees the newest
    /// versions.
    pub const MAX: Self = Self(253_370_764_800_000);

    /// Makes a timestamp from milliseconds since the epoch. A time after [`Self::MAX`] is clamped to it.
    pub fn from_millis(millis: u64) -> Self {
        Self(millis.min(Self::MAX.0))
    }

    /// Returns the milliseconds since the epoch.
    pub fn millis(self) -> u64 {
        self.0
    }

    /// Returns the seconds since the epoch, which is the unit that clients use.
    pub fn seconds(self) -> f64 {
        self.0 as f64 / 1e3
    }

    /// Returns the time one millisecond later.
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
    /// The time that tells this version from the column's other versions.
    pub time: Timestamp,
    /// The content, which may be empty.
    pub value: Bytes,
}

/// The result of reading a row. It has one cell for each column, sorted by column name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Row(pub Vec<Cell>);

impl Row {
    /// Returns the cell of `column`, if the row has one.
    pub fn get(&self, column: &[u8]) -> Option<&Cell> {
        self.0.iter().find(|cell| cell.column == column)
    }
}

/// One change to a row.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Mutation {
    /// Adds a version of a column, or replaces the version that has the same time.
    Set(Cell),
    /// Removes every version of a column.
    DeleteColumn(Vec<u8>),
    /// Removes every column.
    DeleteRow,
}

/// Changes to one row, which are applied atomically.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RowWrite {
    /// The key of the row to change.
    pub key: Key,
    /// The changes, in the order in which they apply. There must be at least one.
    pub mutations: Vec<Mutation>,
}

impl RowWrite {
    /// Makes a write that stores `cells` in the row `key`.
    pub fn set(key: Key, cells: impl IntoIterator<Item = Cell>) -> Self {
        Self { key, mutations: cells.into_iter().map(Mutation::Set).collect() }
    }

    /// Makes a write that removes the row `key`.
    pub fn delete(key: Key) -> Self {
        Self { key, mutations: vec![Mutation::DeleteRow] }
    }
}

/// What must be true of a row for a conditional write to apply.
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
    /// The first key in the range.
    pub start: Key,
    /// The first key after the range.
    pub end: Key,
}

impl KeyRange {
    /// Returns the range of all keys that begin with `prefix`.
    ///
    /// # Panics
    ///
    /// Panics if `prefix` is empty or has only `0xff` bytes, because no key could then end the range.
    pub fn prefix(prefix: &[u8]) -> Self {
        let last = prefix.iter().rposition(|&byte| byte != 0xff).expect("the prefix has a successor");
        let mut end = prefix[..=last].to_vec();
        end[last] += 1;
        Self { start: prefix.to_vec(), end }
    }

    /// Returns whether the range holds no key.
    pub fn is_empty(&self) -> bool {
        self.start >= self.end
    }

    pub(crate) fn start_after(&mut self, key: &[u8]) {
        self.start = [key, &[0]].concat();
    }
}
