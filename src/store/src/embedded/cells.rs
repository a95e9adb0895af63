//! Stores cells as the entries of one sorted redb table.
//!
//! An entry's key is the row key, the column name and the inverted time, so that a column's newest cell comes
//! first. The row key and the column name each end in `00 01`, and each `00` inside them is written as `00
//! ff`. This escaping keeps their sort order.

use std::ops::Bound;

use bytes::Bytes;
use redb::{ReadableTable, StorageError, Table, TableDefinition};

use crate::{Cell, Key, KeyRange, Mutation, Row, RowWrite, Timestamp};

type Raw = &'static [u8];
type Result<T> = std::result::Result<T, StorageError>;

pub(super) const CELLS: TableDefinition<Raw, Raw> = TableDefinition::new("cells");
pub(super) const COUNTERS: TableDefinition<Raw, Raw> = TableDefinition::new("counters");

/// Stepping over an entry is several times cheaper than seeking, so a read seeks only after this many steps.
const STEPS_BEFORE_SEEK: usize = 8;

/// Appends a row key or a column name in its escaped form.
fn push_name(entry: &mut Vec<u8>, name: &[u8]) {
    for &byte in name {
        entry.push(byte);
        if byte == 0 {
            entry.push(0xff);
        }
    }
    entry.extend([0, 1]);
}

fn prefix_of(names: &[&[u8]]) -> Vec<u8> {
    let mut prefix = Vec::with_capacity(48);
    names.iter().for_each(|name| push_name(&mut prefix, name));
    prefix
}

fn entry_of(row: &[u8], column: &[u8], time: Timestamp) -> Vec<u8> {
    let mut entry = prefix_of(&[row, column]);
    entry.extend((!time.millis()).to_be_bytes());
    entry
}

fn malformed() -> StorageError {
    StorageError::Corrupted("an entry is malformed".into())
}

/// Reads an escaped row key or column name from the start of `rest`, and advances `rest` past it.
fn take_name(rest: &mut &[u8]) -> Result<Vec<u8>> {
    let mut name = Vec::new();
    loop {
        *rest = match *rest {
            [0, 1, tail @ ..] => {
                *rest = tail;
                return Ok(name);
            }
            [0, 0xff, tail @ ..] => {
                name.push(0);
                tail
            }
            [byte @ 1..=255, tail @ ..] => {
                name.push(*byte);
                tail
            }
            _ => return Err(malformed()),
        };
    }
}

fn take_number(bytes: &[u8]) -> Result<u64> {
    Ok(u64::from_be_bytes(bytes.try_into().map_err(|_| malformed())?))
}

pub(super) fn read_row(table: &impl ReadableTable<Raw, Raw>, key: &[u8], at: Timestamp) -> Result<Row> {
    let KeyRange { mut start, end } = KeyRange::prefix(&prefix_of(&[key]));
    let row_length = start.len();
    let mut cells: Vec<Cell> = Vec::new();
    'seek: loop {
        let mut skipped = 0;
        for entry in table.range(start.as_slice()..end.as_slice())? {
            let (entry, value) = entry?;
            let mut rest = entry.value().get(row_length..).ok_or_else(malformed)?;
            let column = take_name(&mut rest)?;
            let time = Timestamp::from_millis(!take_number(rest)?);
            let found = cells.last().is_some_and(|cell| cell.column == column);
            if !found && time <= at {
                cells.push(Cell { column, time, value: Bytes::copy_from_slice(value.value()) });
                skipped = 0;
            } else if skipped < STEPS_BEFORE_SEEK {
                skipped += 1;
            } else {
                start = match found {
                    true => KeyRange::prefix(&prefix_of(&[key, &column])).end,
                    false => entry_of(key, &column, at),
                };
                continue 'seek;
            }
        }
        return Ok(Row(cells));
    }
}

pub(super) fn scan(
    table: &impl ReadableTable<Raw, Raw>,
    range: &KeyRange,
    limit: usize,
) -> Result<Vec<(Key, Row)>> {
    let mut start = prefix_of(&[&range.start]);
    let end = prefix_of(&[&range.end]);
    let mut rows = Vec::new();
    while rows.len() < limit && start < end {
        let Some(first) = table.range(start.as_slice()..end.as_slice())?.next() else { break };
        let key = take_name(&mut first?.0.value())?;
        start = KeyRange::prefix(&prefix_of(&[&key])).end;
        let row = read_row(table, &key, Timestamp::MAX)?;
        rows.push((key, row));
    }
    Ok(rows)
}

pub(super) fn apply(table: &mut Table<Raw, Raw>, row: &RowWrite) -> Result<()> {
    for mutation in &row.mutations {
        let deleted = match mutation {
            Mutation::Set(cell) => {
                table.insert(entry_of(&row.key, &cell.column, cell.time).as_slice(), &*cell.value)?;
                continue;
            }
            Mutation::DeleteColumn(column) => prefix_of(&[&row.key, column]),
            Mutation::DeleteRow => prefix_of(&[&row.key]),
        };
        let KeyRange { start, end } = KeyRange::prefix(&deleted);
        table
            .retain_in((Bound::Included(start.as_slice()), Bound::Excluded(end.as_slice())), |_, _| false)?;
    }
    Ok(())
}

pub(super) fn increment(table: &mut Table<Raw, Raw>, key: &[u8], by: u32) -> Result<u64> {
    let before = table.get(key)?.map_or(Ok(0), |value| take_number(value.value()))?;
    let after = before.checked_add(by.into()).ok_or_else(malformed)?;
    table.insert(key, after.to_be_bytes().as_slice())?;
    Ok(after)
}
