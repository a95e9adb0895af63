//! The methods of [`Graph`] for snapshots, recovery and checks.

use std::sync::Arc;
use std::time::Duration;

use store::Timestamp;

use super::Graph;
use crate::admin::Checker;
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::model::Counts;
use crate::support::Progress;

impl Graph {
    /// Fixes the graph up to its newest edit, and returns the time of that edit, or of the import if there is
    /// none. Reads as of that time include every edit that has been answered, and will never change.
    ///
    /// Use this to read the present state in several steps. It does not depend on any clock, and it writes to the
    /// store only if there has been an edit since the last snapshot.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the table has been deleted or repaired since it was opened.
    pub async fn latest_snapshot(&self) -> Result<Timestamp> {
        self.snapshots.take_latest().await
    }

    /// Fixes the graph up to the present by this server's clock, and returns that moment. Reads as of it include
    /// every edit that has been answered, and no edit will ever appear at or before it.
    ///
    /// Use this only for something that must bear the present time, such as a release. If the clock is ahead, all
    /// later edits are dated ahead too. [`Self::latest_snapshot`] cannot do that harm.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the table has been deleted or repaired since it was opened.
    pub async fn snapshot(&self) -> Result<Timestamp> {
        self.snapshots.take_now().await
    }

    /// Blocks new edits dated at or before `time`, and waits for those that are under way.
    ///
    /// Do not pass a time in the future, because every later edit would be dated after it.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the table has been deleted or repaired since it was opened.
    pub async fn fence_until(&self, time: Timestamp) -> Result<()> {
        self.snapshots.fence_until(time).await
    }

    /// Prepares to answer a client that polls for the edits in a span of time which ends at `last`. After this, no
    /// edit can appear in the part of the span that has passed, so the client's next span misses nothing.
    ///
    /// Any time may be given. If it is at most five seconds ahead, this waits for it.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the table has been deleted or repaired since it was opened.
    pub async fn fence_span(&self, last: Timestamp) -> Result<()> {
        self.snapshots.fence_span(last).await
    }

    /// Finishes or aborts every operation that its own server has abandoned. Reads and edits give the right
    /// results without this, but are slower around such an operation.
    ///
    /// It also takes a snapshot, so that a process which may only read finds one ready. A server should call it
    /// every ten seconds.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the table has been deleted or repaired since it was opened.
    pub async fn recovery_scan(&self) -> Result<()> {
        self.recovery.scan().await?;
        self.snapshots.fence_until(self.snapshots.newest_edit().await?).await
    }

    /// Returns how far into the future the next edit may be dated, because a process with a fast clock has
    /// worked on the table. [`Catalog::repair_times`](crate::Catalog::repair_times) brings that back to zero.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the table has been deleted or repaired since it was opened.
    pub async fn time_ahead(&self) -> Result<Duration> {
        let latest = self.snapshots.newest_edit().await?.max(self.stores.fence.read().await?);
        Ok(Duration::from_millis(latest.millis().saturating_sub(self.now().millis())))
    }

    /// Returns whether this value is known to be of no more use, because the table has been deleted or repaired
    /// since it was opened. Anything that is kept for it should be dropped, and the table opened again.
    pub fn is_outdated(&self) -> bool {
        self.stores.fence.is_outdated()
    }

    /// Verifies that the roots are exactly the connected components of the active edges, and returns the size
    /// of the graph. Edits may go on meanwhile.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Store`], and describes the fault, if the graph is inconsistent. Fails with
    /// [`Error::File`] if the volume or an edge file is missing or damaged.
    pub async fn check(self: &Arc<Self>, progress: Progress<'_>) -> Result<Counts> {
        Checker::new(&self.stores, self.hierarchy.clone(), self.snapshots.clone()).run(progress).await
    }
}
