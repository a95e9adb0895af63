//! Operation records, their outcomes, and the log that orders them by time.

use std::sync::Arc;

use futures::future::try_join_all;
use serde::{Deserialize, Serialize};
use store::{Condition, Key, Row, RowWrite, Timestamp};

use super::parents::Link;
use crate::cache::Cached;
use crate::collections::{Map, distinct};
use crate::keys::{Keys, Kind, VALUE};
use crate::{Error, Graph, NodeId, Operation, OperationId, Result, record};

pub(crate) const RECORD: &[u8] = b"r";
const OUTCOME: &[u8] = b"o";
/// Starts a column for each try at undoing or redoing the row's operation.
const REVERSAL: u8 = b'd';

/// Is set once, and never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Outcome {
    Committed,
    Aborted,
}

/// What anyone needs to finish an operation, or to clear it away.
#[derive(Serialize, Deserialize)]
pub(crate) struct Changes {
    /// Sorted.
    pub(crate) new_nodes: Vec<NodeId>,
    pub(crate) links: Vec<(NodeId, Link)>,
}

impl Changes {
    /// Links of new nodes, which nothing reaches before the commit, or else those of older ones.
    pub(crate) fn links(&self, of_new_nodes: bool) -> impl Iterator<Item = &(NodeId, Link)> {
        self.links.iter().filter(move |(node, _)| self.new_nodes.binary_search(node).is_ok() == of_new_nodes)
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

impl Graph {
    pub(crate) fn operation_rows(&self, operation: &Operation, changes: &Changes) -> Vec<RowWrite> {
        let id = operation.id;
        let mut rows = vec![
            record::put(self.keys.row(Kind::Operation, id.0), RECORD, operation),
            record::put(self.keys.row(Kind::Changes, id.0), VALUE, changes),
            record::put(self.keys.log(operation.time, id), VALUE, &()),
        ];
        rows.extend(self.place_rows(operation));
        if let Some(original) = operation.action.original() {
            let column = [&[REVERSAL], &id.0.to_be_bytes()[..]].concat();
            rows.push(record::put(self.keys.row(Kind::Operation, original.0), &column, &()));
        }
        rows
    }

    /// Only for a table that nobody edits yet.
    pub(crate) fn committed_row(&self, id: OperationId) -> RowWrite {
        record::put(self.keys.row(Kind::Operation, id.0), OUTCOME, &Outcome::Committed)
    }

    pub(crate) async fn outcome(&self, id: OperationId) -> Result<Option<Outcome>> {
        let key = self.keys.row(Kind::Operation, id.0);
        outcome_in(&key, &self.store().read_row(key.clone()).await?)
    }

    /// Gives the operation an outcome unless it has one, and returns the one that stands.
    pub(crate) async fn decide(&self, id: OperationId, wanted: Outcome) -> Result<Outcome> {
        let row = record::put(self.keys.row(Kind::Operation, id.0), OUTCOME, &wanted);
        if self.store().write_if(Condition::Absent(OUTCOME.into()), row).await? {
            return Ok(wanted);
        }
        self.outcome(id).await?.ok_or_else(|| Error::damaged(format!("operation {id} has lost its outcome")))
    }

    /// Those of `ids` that are committed.
    pub(crate) async fn operations_by_id(
        &self,
        ids: Vec<OperationId>,
    ) -> Result<Map<OperationId, Arc<Operation>>> {
        let mut found = Map::default();
        let mut missing = Vec::new();
        for id in distinct(ids) {
            match self.cached(id.0) {
                Some(operation) => drop(found.insert(id, operation)),
                None => missing.push(id.0),
            }
        }
        for ((key, row), id) in
            self.rows(Kind::Operation, &missing, Timestamp::MAX).await?.iter().zip(missing)
        {
            if outcome_in(key, row)? == Some(Outcome::Committed) {
                let operation: Option<Operation> = record::get(key, row, RECORD)?;
                let operation =
                    operation.ok_or_else(|| Error::damaged(format!("operation {id} has lost its record")))?;
                found.insert(operation.id, self.cache(id, operation));
            }
        }
        Ok(found)
    }

    /// The operations of those ids that have been applied, oldest first.
    pub async fn operations(&self, ids: Vec<OperationId>) -> Result<Vec<Arc<Operation>>> {
        let mut operations: Vec<_> = self.operations_by_id(ids).await?.into_values().collect();
        operations.sort_unstable_by_key(|operation| (operation.time, operation.id));
        Ok(operations)
    }

    /// The operation of that id.
    pub async fn operation(&self, id: OperationId) -> Result<Arc<Operation>> {
        self.operations(vec![id])
            .await?
            .pop()
            .ok_or_else(|| Error::NotFound(format!("there is no operation {id}")))
    }

    /// The operations from `first` to `last`, both included, oldest first.
    pub async fn operations_between(&self, first: Timestamp, last: Timestamp) -> Result<Vec<Arc<Operation>>> {
        let shards = try_join_all(
            self.keys.log_between((first, OperationId(0)), last).map(|range| self.store().scan_all(range)),
        )
        .await?;
        self.operations(shards.iter().flatten().map(|(key, _)| OperationId(Keys::id_in(key))).collect()).await
    }

    /// Up to `limit` operations after a place in the log and by the time `last`, and the place to go on from.
    pub(crate) async fn log_page(
        &self,
        after: (Timestamp, OperationId),
        last: Timestamp,
        limit: usize,
    ) -> Result<(Vec<Arc<Operation>>, Option<(Timestamp, OperationId)>)> {
        let ranges: Vec<_> = self.keys.log_between(after, last).filter(|range| !range.is_empty()).collect();
        let shards = try_join_all(ranges.iter().map(|range| self.store().scan(range, limit))).await?;
        let mut places = distinct(shards.iter().flatten().map(|(key, _)| Keys::place_in_log(key)));
        places.truncate(limit);
        Ok((
            self.operations(places.iter().map(|place| place.1).collect()).await?,
            places.get(limit - 1).copied(),
        ))
    }

    /// The undos and redos of an operation, oldest first.
    pub(crate) async fn reversals(&self, original: OperationId) -> Result<Vec<Arc<Operation>>> {
        let row = self.store().read_row(self.keys.row(Kind::Operation, original.0)).await?;
        let tries = row.0.iter().filter(|cell| cell.column.first() == Some(&REVERSAL));
        self.operations(tries.map(|cell| OperationId(Keys::id_in(&cell.column))).collect()).await
    }

    /// The changes of committed operations.
    pub(crate) async fn changes(&self, ids: &[OperationId]) -> Result<Vec<Changes>> {
        let found = self.values(Kind::Changes, &ids.iter().map(|id| id.0).collect::<Vec<_>>()).await?;
        let lost = |id| Error::damaged(format!("operation {id} has lost its changes"));
        found.into_iter().zip(ids).map(|(changes, id)| changes.ok_or_else(|| lost(id))).collect()
    }
}
