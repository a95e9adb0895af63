//! The records of operations, their outcomes, and the indexes that find them by time and by position.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use store::{Cell, Condition, Key, Mutation, Row, RowWrite, Timestamp};

use super::keys::{Keys, Kind, LogCursor, VALUE};
use super::merged_cursors::MergedCursors;
use super::parent_links::Link;
use super::table::TableStore;
use crate::error::{Error, Result};
use crate::ids::{NodeId, OperationId, SupervoxelId};
use crate::model::{Event, Operation};
use crate::record;
use crate::support::{Cached, Map, Set, distinct};

pub(super) const RECORD: &[u8] = b"r";
const OUTCOME: &[u8] = b"o";
const LEASE: &[u8] = b"l";
/// A search for the newest operation reads this many rows of each shard in one step.
const ROWS_PER_PROBE: usize = 16;
/// An operation's row gets a column that starts with this byte for each attempt to undo or redo it.
const REVERSAL: u8 = b'd';

/// Whether an operation took effect. It is set once, by a conditional write, and never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Outcome {
    Committed,
    Aborted,
}

/// A server's request that its unfinished operation be left alone for a while.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Lease {
    /// When the lease began, by the clock of the operation's server.
    pub(crate) start: Timestamp,
    pub(crate) length: Duration,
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

    /// Returns an operation's outcome, and the newest lease that was written for it.
    pub(crate) async fn status(&self, id: OperationId) -> Result<(Option<Outcome>, Option<Lease>)> {
        let key = self.key(id);
        let row = self.table.store().read_row(key.clone()).await?;
        Ok((outcome_in(&key, &row)?, record::get(&key, &row, LEASE)?))
    }

    /// Each lease is a new version, so that an earlier one which arrives late cannot replace it.
    pub(crate) async fn write_lease(&self, id: OperationId, lease: Lease) -> Result<()> {
        let cell = Cell { time: lease.start, ..record::cell(&self.key(id), LEASE, &lease) };
        Ok(self.table.store().write(vec![RowWrite::set(self.key(id), [cell])]).await?)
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

    /// Returns some operations together with those that they undo, redo or roll back, however indirectly.
    pub(crate) async fn with_subjects(
        &self,
        mut operations: Vec<Arc<Operation>>,
    ) -> Result<Map<OperationId, Arc<Operation>>> {
        let mut all = Map::default();
        while !operations.is_empty() {
            let mut subjects =
                Vec::from_iter(operations.iter().flat_map(|found| found.action.reversed()).copied());
            all.extend(operations.into_iter().map(|operation| (operation.id, operation)));
            subjects.retain(|id| !all.contains_key(id));
            operations = self.get_many(subjects).await?;
        }
        Ok(all)
    }

    pub(super) fn merged_cursors(&self, after: LogCursor, last: Timestamp) -> MergedCursors {
        let mut cursors = MergedCursors::default();
        cursors.add(self.table.shared_store(), self.table.keys().log_between(after, last));
        cursors
    }

    /// Returns the first `limit` positions in the log after a cursor and no later than `last`. Their operations
    /// need not have committed.
    pub(crate) async fn cursors(
        &self,
        after: LogCursor,
        last: Timestamp,
        limit: usize,
    ) -> Result<Vec<LogCursor>> {
        self.merged_cursors(after, last).take(limit).await
    }

    /// Returns the time of the newest operation from `first` on, if there is any.
    ///
    /// The store cannot scan backwards. So a span that holds many operations is halved, and its later half is
    /// searched first. The number of reads grows with the logarithm of the span's length.
    pub(crate) async fn newest_time_from(&self, first: Timestamp) -> Result<Option<Timestamp>> {
        let now = self.table.now();
        let mut spans = vec![(first, Timestamp::MAX)];
        while let Some((first, last)) = spans.pop() {
            let limit = if first == last { usize::from(u16::MAX) } else { ROWS_PER_PROBE };
            let cursors = self.cursors((first, OperationId(0)), last, limit).await?;
            if let Some(&(reached, _)) = cursors.get(limit - 1).filter(|_| first < last) {
                // The newest operation is usually not far before the present, so that is the better upper bound.
                let top = if reached < now { last.min(now) } else { last };
                let middle =
                    Timestamp::from_millis(reached.millis().midpoint(top.millis()).min(last.millis() - 1));
                spans.extend([(first, middle), (middle.next(), last)]);
            } else if let Some(newest) =
                self.get_many(cursors.iter().map(|cursor| cursor.1).collect()).await?.pop()
            {
                return Ok(Some(newest.time));
            }
        }
        Ok(None)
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

    /// Returns the undos and redos of some operations, oldest first.
    pub(crate) async fn reversals_of(&self, originals: &[OperationId]) -> Result<Vec<Arc<Operation>>> {
        let ids = Vec::from_iter(originals.iter().map(|id| id.0));
        let rows = self.table.rows(Kind::Operation, &ids, Timestamp::MAX).await?;
        let attempts =
            rows.iter().flat_map(|(_, row)| &row.0).filter(|cell| cell.column.first() == Some(&REVERSAL));
        let attempts = Vec::from_iter(attempts.map(|cell| OperationId(Keys::id_in(&cell.column))));
        self.get_many(attempts).await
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
