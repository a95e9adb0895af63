//! The snapshot fence, which is the time up to which no new edit may be dated.

use std::sync::Arc;

use parking_lot::Mutex;
use store::{Cell, RowWrite, Timestamp};

use super::keys::{Kind, VALUE};
use super::table::TableStore;
use crate::error::Result;
use crate::record;

/// Reads and raises the snapshot fence of a table.
#[derive(Clone)]
pub(crate) struct SnapshotFence {
    table: Arc<TableStore>,
    last_read: Arc<Mutex<Timestamp>>,
}

impl SnapshotFence {
    pub(super) fn new(table: Arc<TableStore>) -> Self {
        Self { table, last_read: Arc::default() }
    }

    /// Returns the latest fence that this server has read. The stored one may be later.
    pub(crate) fn last_read(&self) -> Timestamp {
        *self.last_read.lock()
    }

    pub(crate) async fn read(&self) -> Result<Timestamp> {
        let row = self.table.store().read_row(self.table.key(Kind::SnapshotFence, 0)).await?;
        let mut known = self.last_read.lock();
        *known = row.get(VALUE).map_or(*known, |fence| fence.time.max(*known));
        Ok(*known)
    }

    /// Raises the fence to `time`. The fence is the time of a cell's newest version, so it can never move back.
    pub(crate) async fn raise(&self, time: Timestamp) -> Result<()> {
        let key = self.table.key(Kind::SnapshotFence, 0);
        let cell = Cell { time, ..record::cell(&key, VALUE, &()) };
        Ok(self.table.store().write(vec![RowWrite::set(key, [cell])]).await?)
    }
}
