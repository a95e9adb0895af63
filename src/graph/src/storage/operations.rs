//! The records of operations, their outcomes, and the indexes that find them by time and by position.

use std::sync::Arc;

use futures::future::try_join_all;
use serde::{Deserialize, Serialize};
use store::{Condition, Key, Mutation, Row, RowWrite, Timestamp};

use super::keys::{Keys, Kind, LogCursor, VALUE};
use super::parent_links::Link;
use super::table::TableStore;
use crate::error::{Error, Result};
use crate::ids::{NodeId, OperationId, SupervoxelId};
use crate::model::{Event, Operation};
use crate::record;
use crate::support::{Cached, Map, Set, distinct};

pub(super) const RECORD: &[u8] = b"r";
const OUTCOME: &[u8] = b"o";
/// An operation's row gets a column that starts with this byte for each attempt to undo or redo it.
const REVERSAL: u8 = b'd';

/// Whether an operation took effect. It is set once, by a conditional write, and never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Outcome {
    Committed,
    Aborted,
}

/// What an operation writes. With this, any server can finish the operation or delete what it left.
#[derive(Serialize, Deserialize)]
pub(crate) struct Changes {
    /// The nodes that the operation makes, sorted.
    pub(crate) new_nodes: Vec<NodeId>,
    /// The parent links that it adds, each with the node in whose row it goes.
    pub(crate) links: Vec<(NodeId, Link)>,
}

impl Changes {
    /// Returns the links in the rows of new nodes. Nothing reaches those before the commit, so they are written early.
    pub(crate) fn links_of_new_nodes(&self) -> impl Iterator<Item = &(NodeId, Link)> {
        self.links.iter().filter(|(node, _)| self.new_nodes.binary_search(node).is_ok())
    }

    /// Returns the links in the rows of older nodes. Readers follow those, so they are written after the commit.
    pub(crate) fn links_of_old_nodes(&self) -> impl Iterator<Item = &(NodeId, Link)> {
        self.links.iter().filter(|(node, _)| self.new_nodes.binary_search(node).is_err())
    }
}

impl Cached for Operation {
    fn heap_bytes(&self) -> usize {
        32 * (self.added.len() + self.removed.len() + self.lineage.len() + self.clicked().len()) + 128
    }
}

fn outcome_in(key: &Key, row: &Row) -> Result<Option<Outcome>> {
    record::get(key, row, OUTCOME)
}

/// The operations of a table. Every method that returns operations returns only committed ones.
#[derive(Clone)]
pub(crate) struct OperationLog {
    table: Arc<TableStore>,
}

impl OperationLog {
    pub(super) fn new(table: Arc<TableStore>) -> Self {
        Self { table }
    }

    fn key(&self, id: OperationId) -> Key {
        self.table.key(Kind::Operation, id.0)
    }

    /// Makes the writes that record and index an operation. They do not give it an outcome.
    pub(crate) fn rows(&self, operation: &Operation, changes: &Changes) -> Vec<RowWrite> {
        let id = operation.id;
        let mut rows = vec![
            record::put(self.key(id), RECORD, operation),
            record::put(self.table.key(Kind::Changes, id.0), VALUE, changes),
            record::put(self.table.keys().log(operation.time, id), VALUE, &()),
        ];
        rows.extend(self.spatial_index_rows(operation));
        if let Some(original) = operation.action.original() {
            let column = [&[REVERSAL], &id.0.to_be_bytes()[..]].concat();
            rows.push(record::put(self.key(original), &column, &()));
        }
        rows
    }

    /// Indexes an operation under its clicks, and under the lower end of each edge that it changes.
    /// Each chunk has a row, with a column for each operation that lists its supervoxels there.
    fn spatial_index_rows(&self, operation: &Operation) -> Vec<RowWrite> {
        let layout = self.table.layout();
        let ends = operation.changes().map(|(edge, _)| edge.ends()[0]);
        let supervoxels = distinct(operation.clicked().into_iter().chain(ends));
        let row = |in_chunk: &[SupervoxelId]| {
            let key = self.table.key(Kind::SpatialIndex, layout.chunk_id_of(in_chunk[0]));
            record::put(key, &operation.id.0.to_be_bytes(), in_chunk)
        };
        supervoxels.chunk_by(|&a, &b| layout.chunk_id_of(a) == layout.chunk_id_of(b)).map(row).collect()
    }

    /// Makes the writes that delete an aborted operation. Its outcome stays, so that it can never commit.
    pub(crate) fn deletion_rows(&self, event: Event) -> [RowWrite; 3] {
        let id = event.operation;
        [
            RowWrite::delete(self.table.keys().log(event.time, id)),
            RowWrite::delete(self.table.key(Kind::Changes, id.0)),
            RowWrite { key: self.key(id), mutations: vec![Mutation::DeleteColumn(RECORD.into())] },
        ]
    }

    /// Makes a write that commits an operation unconditionally. It is safe only in a table that nobody edits yet.
    pub(crate) fn committed_row(&self, id: OperationId) -> RowWrite {
        record::put(self.key(id), OUTCOME, &Outcome::Committed)
    }

    pub(crate) async fn outcome(&self, id: OperationId) -> Result<Option<Outcome>> {
        let key = self.key(id);
        outcome_in(&key, &self.table.store().read_row(key.clone()).await?)
    }

    /// Gives an operation the `wanted` outcome unless it already has one, and returns the outcome that it has then.
    ///
    /// This one conditional write is the commit point. When a writer and a recovering server race, only one wins.
    pub(crate) async fn decide(&self, id: OperationId, wanted: Outcome) -> Result<Outcome> {
        let row = record::put(self.key(id), OUTCOME, &wanted);
        if self.table.store().write_if(Condition::Absent(OUTCOME.into()), row).await? {
            return Ok(wanted);
        }
        self.outcome(id).await?.ok_or_else(|| Error::damaged(format!("operation {id} has lost its outcome")))
    }

    /// Caches an operation that has just committed.
    pub(crate) fn remember(&self, operation: Operation) -> Arc<Operation> {
        self.table.cache(operation.id.0, operation)
    }

    /// Returns those operations of `ids` that are committed, in at most one round trip.
    pub(crate) async fn by_id(&self, ids: Vec<OperationId>) -> Result<Map<OperationId, Arc<Operation>>> {
        let mut found = Map::default();
        let mut missing = Vec::new();
        for id in distinct(ids) {
            match self.table.cached(id.0) {
                Some(operation) => drop(found.insert(id, operation)),
                None => missing.push(id.0),
            }
        }
        let rows = self.table.rows(Kind::Operation, &missing, Timestamp::MAX).await?;
        for ((key, row), id) in rows.iter().zip(missing) {
            if outcome_in(key, row)? == Some(Outcome::Committed) {
                let operation: Option<Operation> = record::get(key, row, RECORD)?;
                let operation =
                    operation.ok_or_else(|| Error::damaged(format!("operation {id} has lost its record")))?;
                found.insert(operation.id, self.table.cache(id, operation));
            }
        }
        Ok(found)
    }

    /// Returns those operations of `ids` that are committed, oldest first.
    pub(crate) async fn get_many(&self, ids: Vec<OperationId>) -> Result<Vec<Arc<Operation>>> {
        let mut operations: Vec<_> = self.by_id(ids).await?.into_values().collect();
        operations.sort_unstable_by_key(|operation| (operation.time, operation.id));
        Ok(operations)
    }

    pub(crate) async fn get(&self, id: OperationId) -> Result<Arc<Operation>> {
        self.get_many(vec![id])
            .await?
            .pop()
            .ok_or_else(|| Error::NotFound(format!("there is no operation {id}")))
    }

    /// Returns the operations from `first` to `last`, both included, oldest first.
    pub(crate) async fn between(&self, first: Timestamp, last: Timestamp) -> Result<Vec<Arc<Operation>>> {
        let ranges = self.table.keys().log_between((first, OperationId(0)), last);
        let shards = try_join_all(ranges.map(|range| self.table.store().scan_all(range))).await?;
        self.get_many(shards.iter().flatten().map(|(key, _)| OperationId(Keys::id_in(key))).collect()).await
    }

    /// Returns up to `limit` operations after a cursor and no later than `last`. If more may follow, it also
    /// returns the cursor to continue from.
    pub(crate) async fn page(
        &self,
        after: LogCursor,
        last: Timestamp,
        limit: usize,
    ) -> Result<(Vec<Arc<Operation>>, Option<LogCursor>)> {
        let ranges: Vec<_> =
            self.table.keys().log_between(after, last).filter(|range| !range.is_empty()).collect();
        let shards = try_join_all(ranges.iter().map(|range| self.table.store().scan(range, limit))).await?;
        let mut cursors = distinct(shards.iter().flatten().map(|(key, _)| Keys::cursor_in(key)));
        cursors.truncate(limit);
        let operations = self.get_many(cursors.iter().map(|cursor| cursor.1).collect()).await?;
        Ok((operations, cursors.get(limit - 1).copied()))
    }

    /// Returns the operations that are indexed under any of `supervoxels`, oldest first, in two round trips.
    pub(crate) async fn at(&self, supervoxels: &Set<SupervoxelId>) -> Result<Vec<Arc<Operation>>> {
        let chunks: Set<u64> = supervoxels.iter().map(|&id| self.table.layout().chunk_id_of(id)).collect();
        let mut ids = Vec::new();
        for (key, row) in self.table.rows(Kind::SpatialIndex, &distinct(chunks), Timestamp::MAX).await? {
            for cell in &row.0 {
                let listed: Vec<SupervoxelId> = record::decode(&key, &cell.value)?;
                if listed.iter().any(|id| supervoxels.contains(id)) {
                    ids.push(OperationId(Keys::id_in(&cell.column)));
                }
            }
        }
        self.get_many(ids).await
    }

    /// Returns the undos and redos of an operation, oldest first.
    pub(crate) async fn reversals(&self, original: OperationId) -> Result<Vec<Arc<Operation>>> {
        let row = self.table.store().read_row(self.key(original)).await?;
        let attempts = row.0.iter().filter(|cell| cell.column.first() == Some(&REVERSAL));
        self.get_many(attempts.map(|cell| OperationId(Keys::id_in(&cell.column))).collect()).await
    }

    /// Returns the changes of operations that have committed.
    pub(crate) async fn changes(&self, ids: &[OperationId]) -> Result<Vec<Changes>> {
        let found = self.table.values(Kind::Changes, &ids.iter().map(|id| id.0).collect::<Vec<_>>()).await?;
        let lost = |id| Error::damaged(format!("operation {id} has lost its changes"));
        found.into_iter().zip(ids).map(|(changes, id)| changes.ok_or_else(|| lost(id))).collect()
    }

    /// Returns the changes of an aborted operation, if it got as far as writing them.
    pub(crate) async fn find_changes(&self, id: OperationId) -> Result<Option<Changes>> {
        self.table.value(Kind::Changes, id.0).await
    }
}
