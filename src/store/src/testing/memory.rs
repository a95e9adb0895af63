//! The simplest store that keeps the contract, except that it is not durable.

use std::collections::BTreeMap;

use async_trait::async_trait;
use bytes::Bytes;
use parking_lot::Mutex;

use crate::{Cell, Condition, Key, KeyRange, Mutation, Result, Row, RowWrite, Store, Timestamp, limits};

type Columns = BTreeMap<Vec<u8>, BTreeMap<Timestamp, Bytes>>;

/// A store in memory, whose calls never wait.
#[derive(Default)]
pub struct MemoryStore {
    rows: Mutex<BTreeMap<Key, Columns>>,
    counters: Mutex<BTreeMap<Key, u64>>,
}

fn view(columns: Option<&Columns>, at: Timestamp) -> Row {
    let newest = columns.into_iter().flatten().filter_map(|(column, versions)| {
        let (&time, value) = versions.range(..=at).next_back()?;
        Some(Cell { column: column.clone(), time, value: value.clone() })
    });
    Row(newest.collect())
}

fn apply(rows: &mut BTreeMap<Key, Columns>, row: RowWrite) {
    let mut columns = rows.remove(&row.key).unwrap_or_default();
    for mutation in row.mutations {
        match mutation {
            Mutation::Set(cell) => {
                drop(columns.entry(cell.column).or_default().insert(cell.time, cell.value))
            }
            Mutation::DeleteColumn(column) => drop(columns.remove(&column)),
            Mutation::DeleteRow => columns.clear(),
        }
    }
    if !columns.is_empty() {
        rows.insert(row.key, columns);
    }
}

#[async_trait]
impl Store for MemoryStore {
    async fn read(&self, keys: &[Key], at: Timestamp) -> Result<Vec<Row>> {
        limits::check_keys(keys)?;
        let rows = self.rows.lock();
        Ok(keys.iter().map(|key| view(rows.get(key), at)).collect())
    }

    async fn scan(&self, range: &KeyRange, limit: usize) -> Result<Vec<(Key, Row)>> {
        let rows = self.rows.lock();
        let found = rows.range(range.start.clone()..).take_while(|(key, _)| **key < range.end).take(limit);
        Ok(found.map(|(key, columns)| (key.clone(), view(Some(columns), Timestamp::MAX))).collect())
    }

    async fn write(&self, writes: Vec<RowWrite>) -> Result<()> {
        limits::check_writes(&writes)?;
        let mut rows = self.rows.lock();
        writes.into_iter().for_each(|row| apply(&mut rows, row));
        Ok(())
    }

    async fn write_if(&self, condition: Condition, row: RowWrite) -> Result<bool> {
        limits::check_conditional_write(&condition, &row)?;
        let mut rows = self.rows.lock();
        let holds = condition.holds(&view(rows.get(&row.key), Timestamp::MAX));
        if holds {
            apply(&mut rows, row);
        }
        Ok(holds)
    }

    async fn increment(&self, key: Key, by: u32) -> Result<u64> {
        limits::check_keys([&key])?;
        Ok(*self.counters.lock().entry(key).and_modify(|value| *value += u64::from(by)).or_insert(by.into()))
    }
}
