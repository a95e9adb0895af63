//! Fixes the graph up to a moment, so that everything read as of that moment stays true.
//!
//! A snapshot raises the fence and then looks for write intents. An edit writes its intent and then reads the
//! fence. Whichever comes second sees the other, so no edit can slip in behind a snapshot.

use std::sync::Arc;

use parking_lot::Mutex;
use store::Timestamp;

use super::recovery::Recovery;
use crate::error::Result;
use crate::storage::{OperationLog, SnapshotFence, Stores, TableStore};

/// Takes snapshots of one table.
#[derive(Clone)]
pub(crate) struct Snapshots {
    table: Arc<TableStore>,
    log: OperationLog,
    fence: SnapshotFence,
    recovery: Recovery,
    fenced_until: Arc<Mutex<Timestamp>>,
}

impl Snapshots {
    pub(crate) fn new(stores: &Stores, recovery: Recovery) -> Self {
        let Stores { table, log, fence, .. } = stores.clone();
        Self { table, log, fence, recovery, fenced_until: Arc::default() }
    }

    /// Returns the latest time for which [`Self::fence_until`] has finished on this server.
    /// The log up to then will never change.
    pub(crate) fn fenced_until(&self) -> Timestamp {
        *self.fenced_until.lock()
    }

    pub(crate) async fn fence_until(&self, time: Timestamp) -> Result<()> {
        self.fence.raise(time).await?;
        self.recovery.wait_for_outcomes(time).await?;
        let mut fenced_until = self.fenced_until.lock();
        *fenced_until = time.max(*fenced_until);
        Ok(())
    }

    pub(crate) async fn take(&self) -> Result<Timestamp> {
        let now = self.table.now().max(self.table.created());
        // Another server's clock may be ahead of ours, and the snapshot must include the edits that it has answered.
        let time =
            self.log.between(now, Timestamp::MAX).await?.last().map_or(now, |operation| operation.time);
        self.fence.raise(time).await?;
        self.recovery.resolve_all(|started| started <= time).await?;
        Ok(time)
    }
}
