//! The store as a sandbox sees it. A sandbox starts as another table was at one moment, and stores only its own edits.
//!
//! The sandbox uses the keys of the table that was imported, and the overlay lays the sandbox's own rows over
//! those. The original is only read, except for its counters. They are shared, so that no id ever names
//! different things in the two tables.

use std::sync::Arc;

use async_trait::async_trait;
use futures::future::try_join;
use store::{Condition, Key, KeyRange, Row, RowWrite, Store, StoreError, Timestamp};

use super::keys::{Keys, Kind, VALUE};
use super::operations::RECORD;
use super::registry::TableEntry;
use super::root_locks::RootState;
use crate::error::Result;
use crate::model::Operation;
use crate::record;

/// The kinds of row that only the import writes.
const IMPORTED: [Kind; 2] = [Kind::ChunkIndex, Kind::Counts];
/// The kinds of row that a sandbox both inherits and adds to.
const INHERITED: [Kind; 6] =
    [Kind::Nodes, Kind::Parents, Kind::RootState, Kind::Operation, Kind::Changes, Kind::SpatialIndex];

struct Overlay {
    store: Arc<dyn Store>,
    own: Keys,
    base: Arc<dyn Store>,
    at: Timestamp,
}

/// Returns the store as a table sees it, which is `store` itself unless the table is a sandbox.
pub(super) fn view(store: &Arc<dyn Store>, table: &TableEntry) -> Arc<dyn Store> {
    match &table.base {
        None => store.clone(),
        Some(base) => Arc::new(Overlay {
            store: store.clone(),
            own: Keys(table.id),
            base: view(store, &base.table),
            at: base.at,
        }),
    }
}

fn is_any(key: &[u8], kinds: &[Kind]) -> bool {
    kinds.iter().any(|&kind| Keys::is_of(key, kind))
}

impl Overlay {
    /// Returns whether a row of the original already existed at the fork.
    ///
    /// Only root states and operations have to be examined. Later nodes and changes are reached only through
    /// their operations, and later parent links are hidden by their cells' times.
    fn shows(&self, key: &Key, row: &Row) -> Result<bool> {
        Ok(if Keys::is_of(key, Kind::RootState) {
            // The snapshot fence resolved every operation up to the fork, so any lock belongs to a later one.
            matches!(record::get(key, row, VALUE)?, Some(RootState::Retired(end)) if end.time <= self.at)
        } else if Keys::is_of(key, Kind::Operation) {
            record::get::<Operation>(key, row, RECORD)?.is_some_and(|operation| operation.time <= self.at)
        } else {
            true
        })
    }

    fn moved(&self, row: RowWrite) -> RowWrite {
        RowWrite { key: self.own.adopt(&row.key), ..row }
    }
}

#[async_trait]
impl Store for Overlay {
    async fn read(&self, keys: &[Key], at: Timestamp) -> store::Result<Vec<Row>> {
        let own: Vec<Key> = keys.iter().map(|key| self.own.adopt(key)).collect();
        let is_inherited = |key: &Key| is_any(key, &IMPORTED) || is_any(key, &INHERITED);
        let inherited: Vec<Key> = keys.iter().filter(|key| is_inherited(key)).cloned().collect();
        let (mut rows, below) =
            try_join(self.store.read(&own, at), self.base.read(&inherited, at.min(self.at))).await?;
        for ((key, row), below) in keys.iter().zip(&mut rows).filter(|(key, _)| is_inherited(key)).zip(below)
        {
            if self.shows(key, &below).map_err(|error| StoreError::new(store::ErrorKind::Damaged, error))? {
                // The sort is stable, so where both tables have a column, the sandbox's cell stays first.
                row.0.extend(below.0);
                row.0.sort_by(|a, b| a.column.cmp(&b.column));
                row.0.dedup_by(|later, first| later.column == first.column);
            }
        }
        Ok(rows)
    }

    /// Nodes are scanned only to copy the imported ones, so such a scan goes to the original.
    async fn scan(&self, range: &KeyRange, limit: usize) -> store::Result<Vec<(Key, Row)>> {
        if is_any(&range.start, &IMPORTED) || Keys::is_of(&range.start, Kind::Nodes) {
            return self.base.scan(range, limit).await;
        }
        let mut rows = Vec::new();
        if Keys::is_of(&range.start, Kind::Log) {
            let earlier = KeyRange {
                start: range.start.clone(),
                end: range.end.clone().min(Keys::log_after(&range.start, self.at)),
            };
            rows = if earlier.is_empty() { rows } else { self.base.scan(&earlier, limit).await? };
        }
        if rows.len() < limit {
            let own = KeyRange { start: self.own.adopt(&range.start), end: self.own.adopt(&range.end) };
            let found = self.store.scan(&own, limit - rows.len()).await?;
            rows.extend(found.into_iter().map(|(key, row)| (Keys::of(&range.start).adopt(&key), row)));
        }
        Ok(rows)
    }

    async fn write(&self, rows: Vec<RowWrite>) -> store::Result<()> {
        self.store.write(rows.into_iter().map(|row| self.moved(row)).collect()).await
    }

    /// Conditions are only ever about the sandbox's own rows.
    async fn write_if(&self, condition: Condition, row: RowWrite) -> store::Result<bool> {
        self.store.write_if(condition, self.moved(row)).await
    }

    async fn increment(&self, key: Key, by: u32) -> store::Result<u64> {
        self.store.increment(key, by).await
    }
}
