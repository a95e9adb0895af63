//! Write intents, which mark the operations that have started and may not have finished.
//!
//! An intent is written together with the locks, and deleted once the operation has been finished or cleared
//! away. So after a crash, the intents list everything that needs recovery.

use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use store::{RowWrite, Timestamp};

use super::keys::{Keys, Kind, VALUE};
use super::table::TableStore;
use crate::error::Result;
use crate::ids::{OperationId, RootId};
use crate::model::Operation;
use crate::record;

/// Marks an operation that may hold locks, or may not have written its parent links yet.
#[derive(Serialize, Deserialize)]
pub(crate) struct WriteIntent {
    pub(crate) time: Timestamp,
    /// The roots that the operation locks.
    pub(crate) roots: Vec<RootId>,
}

impl WriteIntent {
    pub(crate) fn of(operation: &Operation) -> Self {
        Self { time: operation.time, roots: operation.old_root_ids() }
    }
}

/// Reads and writes the write intents of a table.
#[derive(Clone)]
pub(crate) struct WriteIntents {
    table: Arc<TableStore>,
    /// The operations that this server has finished, and whose intents it has not deleted yet.
    finished: Arc<Mutex<Vec<OperationId>>>,
}

impl WriteIntents {
    pub(super) fn new(table: Arc<TableStore>) -> Self {
        Self { table, finished: Arc::default() }
    }

    pub(crate) fn row(&self, id: OperationId, intent: &WriteIntent) -> RowWrite {
        record::put(self.table.key(Kind::WriteIntent, id.0), VALUE, intent)
    }

    pub(crate) fn deletion_row(&self, id: OperationId) -> RowWrite {
        RowWrite::delete(self.table.key(Kind::WriteIntent, id.0))
    }

    /// Notes that an operation is finished. The next edit deletes its intent, which saves a write of its own.
    pub(crate) fn mark_finished(&self, id: OperationId) {
        self.finished.lock().push(id);
    }

    /// Makes the writes that delete the intents of the operations marked as finished, and forgets those.
    pub(crate) fn take_finished(&self) -> Vec<RowWrite> {
        let finished = std::mem::take(&mut *self.finished.lock());
        finished.into_iter().map(|id| self.deletion_row(id)).collect()
    }

    pub(crate) async fn get(&self, id: OperationId) -> Result<Option<WriteIntent>> {
        self.table.value(Kind::WriteIntent, id.0).await
    }

    pub(crate) async fn all(&self) -> Result<Vec<(OperationId, WriteIntent)>> {
        let mut intents = Vec::new();
        for (key, row) in self.table.all_rows(Kind::WriteIntent).await? {
            let intent = record::get(&key, &row, VALUE)?;
            intents.extend(intent.map(|intent| (OperationId(Keys::id_in(&key)), intent)));
        }
        Ok(intents)
    }
}
