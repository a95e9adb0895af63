//! Bigtable's size limits. Every backend enforces them, so that data which fits one backend fits all.

use std::collections::HashSet;

use crate::{Condition, ErrorKind, Key, Mutation, Result, RowWrite, StoreError};

/// The longest row key, in bytes. A key may not be empty.
pub const KEY_BYTES: usize = 4 << 10;
/// The longest column name, in bytes.
pub const COLUMN_BYTES: usize = 16 << 10;
/// The largest cell, in bytes.
pub const CELL_BYTES: usize = 100 << 20;
/// The most bytes that one call may write to one row.
pub const ROW_BYTES: usize = 200 << 20;
/// The most mutations that one call may make to one row.
pub const ROW_MUTATIONS: usize = 100_000;

/// The most bytes that a condition's column name and value may have together.
///
/// Bigtable limits a filter to 20 KiB, and the filter for a condition holds both of them twice.
pub const CONDITION_BYTES: usize = 8 << 10;

fn within(what: &str, size: usize, least: usize, most: usize) -> Result<()> {
    if (least..=most).contains(&size) {
        return Ok(());
    }
    Err(StoreError::new(ErrorKind::Invalid, format!("{what} is {size}, but must be from {least} to {most}")))
}

pub(crate) fn check_keys<'a>(keys: impl IntoIterator<Item = &'a Key>) -> Result<()> {
    keys.into_iter().try_for_each(|key| within("the length of a key", key.len(), 1, KEY_BYTES))
}

pub(crate) fn check_writes(rows: &[RowWrite]) -> Result<()> {
    check_keys(rows.iter().map(|row| &row.key))?;
    let mut seen = HashSet::with_capacity(rows.len());
    for row in rows {
        if !seen.insert(&row.key) {
            return Err(StoreError::new(ErrorKind::Invalid, "a row appears twice in one write"));
        }
        within("the number of mutations to a row", row.mutations.len(), 1, ROW_MUTATIONS)?;
        within("the size of a row's mutations", size_of_write(row), 0, ROW_BYTES)?;
        for mutation in &row.mutations {
            if let Mutation::Set(cell) = mutation {
                within("the length of a column name", cell.column.len(), 0, COLUMN_BYTES)?;
                within("the size of a cell", cell.value.len(), 0, CELL_BYTES)?;
            }
        }
    }
    Ok(())
}

pub(crate) fn check_conditional_write(condition: &Condition, row: &RowWrite) -> Result<()> {
    let size = match condition {
        Condition::Absent(column) => column.len(),
        Condition::Equals(column, value) => column.len() + value.len(),
    };
    within("the size of a condition", size, 0, CONDITION_BYTES)
        .and_then(|()| check_writes(std::slice::from_ref(row)))
}

/// Counts the bytes of a write's key, column names and values.
pub(crate) fn size_of_write(row: &RowWrite) -> usize {
    let size = |mutation: &Mutation| match mutation {
        Mutation::Set(cell) => cell.column.len() + cell.value.len(),
        Mutation::DeleteColumn(column) => column.len(),
        Mutation::DeleteRow => 0,
    };
    row.key.len() + row.mutations.iter().map(size).sum::<usize>()
}
