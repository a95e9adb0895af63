//! The methods of [`Graph`] for snapshots, recovery and checks.

use std::sync::Arc;

use store::Timestamp;

use super::Graph;
use crate::admin::Checker;
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::model::Counts;
use crate::support::Progress;

impl Graph {
    /// Fixes the graph up to the present, and returns that moment. Reads as of it include every edit that has
    /// been answered, and no edit will ever appear at or before it.
    ///
    /// An edit that is under way with an earlier time is aborted, and its server tries it again with a later
    /// one.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn snapshot(&self) -> Result<Timestamp> {
        self.snapshots.take().await
    }

    /// Blocks new edits dated at or before `time`, and waits for those that are under way. Unlike
    /// [`Self::snapshot`], it lets them finish.
    ///
    /// Do not pass a time in the future, because every later edit would be dated after it.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn fence_until(&self, time: Timestamp) -> Result<()> {
        self.snapshots.fence_until(time).await
    }

    /// Finishes or aborts every operation that its own server seems to have abandoned. Reads and edits give the
    /// right results without this, but are slower around such an operation.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn recovery_scan(&self) -> Result<()> {
        self.recovery.scan().await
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
