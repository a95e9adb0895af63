//! Fixes the graph up to a moment, so that everything read as of that moment stays true.
//!
//! A snapshot raises the fence and then looks for write intents. An edit writes its intent and then reads the
//! fence. Whichever comes second sees the other, so no edit can slip in behind a snapshot.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use store::Timestamp;

use super::recovery::Recovery;
use crate::error::{Error, Result};
use crate::storage::{OperationLog, SnapshotFence, Stores, TableStore};

/// A span may end this far in our future because the client's clock is a little ahead. We then wait for its end.
const LONGEST_WAIT_FOR_SPAN: Duration = Duration::from_secs(5);
/// A server raises the fence to its newest edit every ten seconds. A process that may not write waits a bit longer.
const SECONDS_TO_WAIT_FOR_SERVER: u32 = 12;

/// Takes snapshots of one table.
#[derive(Clone)]
pub(crate) struct Snapshots {
    table: Arc<TableStore>,
    log: OperationLog,
    fence: SnapshotFence,
    recovery: Recovery,
    progress: Arc<Mutex<Progress>>,
    /// Only one task at a time raises the fence. It does so for all that wait, so that they share one write.
    raising: Arc<tokio::sync::Mutex<()>>,
}

struct Progress {
    fenced_until: Timestamp,
    wanted: Timestamp,
    newest_edit: Timestamp,
}

impl Snapshots {
    pub(crate) fn new(stores: &Stores, recovery: Recovery) -> Self {
        let Stores { table, log, fence, .. } = stores.clone();
        // Every edit is later than the import, so the graph needs no fence up to then.
        let created = table.created();
        let progress = Progress { fenced_until: created, wanted: created, newest_edit: created };
        Self { table, log, fence, recovery, progress: Arc::new(progress.into()), raising: Arc::default() }
    }

    /// Returns the latest time for which [`Self::fence_until`] has finished on this server.
    /// The log up to then will never change.
    pub(crate) fn fenced_until(&self) -> Timestamp {
        self.progress.lock().fenced_until
    }

    pub(crate) async fn fence_until(&self, time: Timestamp) -> Result<()> {
        {
            let mut progress = self.progress.lock();
            if time <= progress.fenced_until {
                return Ok(());
            }
            progress.wanted = progress.wanted.max(time);
        }
        let _alone = self.raising.lock().await;
        if time <= self.fenced_until() {
            return Ok(());
        }
        let time = self.progress.lock().wanted;
        if self.fence.read().await? < time {
            // An edit that found the fence above its time would have to start again, so those under way go first.
            self.recovery.in_flight().drain_until(time).await;
            self.recovery.wait_for_outcomes(time).await?;
            self.fence.raise(time).await?;
        }
        self.recovery.wait_for_outcomes(time).await?;
        self.progress.lock().fenced_until = time;
        Ok(())
    }

    /// Returns the time of the newest committed edit, or that of the import if there is none.
    pub(crate) async fn newest_edit(&self) -> Result<Timestamp> {
        let known = self.progress.lock().newest_edit;
        let found = self.log.newest_time_from(known.next()).await?;
        let mut progress = self.progress.lock();
        progress.newest_edit = progress.newest_edit.max(found.unwrap_or(known));
        Ok(progress.newest_edit)
    }

    /// Fixes the graph up to the present, by this server's clock.
    pub(crate) async fn take_now(&self) -> Result<Timestamp> {
        // Another server's clock may be ahead of ours, and the snapshot must include the edits that it has answered.
        let time = self.newest_edit().await?.max(self.table.now());
        self.fence_until(time).await.map(|()| time)
    }

    /// Fixes the graph up to its newest edit. No clock has a say in that time.
    pub(crate) async fn take_latest(&self) -> Result<Timestamp> {
        let time = self.newest_edit().await?;
        let Err(refusal) = self.fence_until(time).await else { return Ok(time) };
        if matches!(refusal, Error::Store(_)) {
            for _ in 0..SECONDS_TO_WAIT_FOR_SERVER {
                // If reads fail too, then the trouble is not a lack of the right to write.
                if self.fence.read().await? >= time {
                    return self.fence_until(time).await.map(|()| time);
                }
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        }
        Err(refusal)
    }

    pub(crate) async fn fence_span(&self, last: Timestamp) -> Result<()> {
        let now = self.table.now();
        let ahead = Duration::from_millis(last.millis().saturating_sub(now.millis()));
        if ahead > LONGEST_WAIT_FOR_SPAN {
            return self.fence_until(now).await;
        }
        if !ahead.is_zero() {
            tokio::time::sleep(ahead).await;
        }
        self.fence_until(last).await
    }
}
