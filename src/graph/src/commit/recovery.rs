//! Finishes or aborts operations that their own server has left undone.
//!
//! Clocks decide only when to try. What makes it safe is that an operation's outcome is set by one conditional
//! write, so a server that was merely slow finds that it has been aborted, and cannot commit.

use std::sync::Arc;
use std::time::Duration;

use futures::future::try_join_all;
use store::{RowWrite, Timestamp};

use super::retry::RetryBudget;
use crate::error::Result;
use crate::ids::{OperationId, RootId};
use crate::model::Event;
use crate::storage::{
    Changes, NodeStore, OperationLog, Outcome, ParentLinks, RootLocks, Stores, TableStore, WriteIntent,
    WriteIntents,
};

/// An operation that has not committed after this long is taken to be abandoned.
const ABANDONED_AFTER: Duration = Duration::from_secs(3);

/// Resolves the unfinished operations of one table.
#[derive(Clone)]
pub(crate) struct Recovery {
    table: Arc<TableStore>,
    nodes: NodeStore,
    links: ParentLinks,
    log: OperationLog,
    locks: RootLocks,
    intents: WriteIntents,
}

impl Recovery {
    pub(crate) fn new(stores: &Stores) -> Self {
        let Stores { table, nodes, links, log, locks, intents, .. } = stores.clone();
        Self { table, nodes, links, log, locks, intents }
    }

    fn looks_abandoned(&self, started: Timestamp) -> bool {
        Duration::from_millis(self.table.now().millis().saturating_sub(started.millis())) > ABANDONED_AFTER
    }

    /// Pauses for a few random milliseconds, so that edits which collided do not collide again.
    pub(crate) async fn back_off(&self) {
        tokio::time::sleep(Duration::from_millis(self.table.env().random(1..8))).await;
    }

    /// Deals with a lock that is in the way, after which the caller should look again.
    ///
    /// If the lock's operation has an outcome or looks abandoned, it is resolved. Otherwise this waits a little.
    /// `root` is the locked root, if there is one, in case the operation died before it wrote its intent.
    pub(crate) async fn wait_for_lock(
        &self,
        root: Option<RootId>,
        lock: Event,
        budget: &mut RetryBudget,
    ) -> Result<()> {
        // Our own wait counts too, because the lock's time is in the future if its owner's clock was ahead.
        let is_abandoned =
            self.looks_abandoned(lock.time) || budget.waited_for(lock.operation) > ABANDONED_AFTER;
        if !is_abandoned && self.log.outcome(lock.operation).await?.is_none() {
            self.back_off().await;
            return Ok(());
        }
        let intent = self.intents.get(lock.operation).await?;
        let intent = intent.unwrap_or(WriteIntent { time: lock.time, roots: Vec::from_iter(root) });
        self.resolve(lock.operation, &intent).await
    }

    /// Makes the writes that finish a committed operation: the parent links of older nodes, and the retirement of
    /// its old roots. Writing them again is harmless, however late it happens.
    pub(super) fn finishing_rows(
        &self,
        event: Event,
        old_roots: &[RootId],
        changes: &Changes,
    ) -> Vec<RowWrite> {
        let mut rows = self.links.rows(changes.links_of_old_nodes());
        rows.extend(old_roots.iter().map(|&root| self.locks.retirement_row(root, event)));
        rows
    }

    /// Aborts an operation unless it has committed. It then finishes the operation or deletes what that wrote,
    /// and last of all deletes its intent, so that a crash in between leaves the work for the next recovery.
    pub(super) async fn resolve(&self, id: OperationId, intent: &WriteIntent) -> Result<()> {
        let event = Event { operation: id, time: intent.time };
        if self.log.decide(id, Outcome::Aborted).await? == Outcome::Committed {
            let old_roots = self.log.get(id).await?.old_root_ids();
            let changes = self.log.changes(&[id]).await?;
            self.table.store().write(self.finishing_rows(event, &old_roots, &changes[0])).await?;
        } else {
            try_join_all(intent.roots.iter().map(|&root| self.locks.unlock(root, event))).await?;
            self.delete_aborted(event).await?;
        }
        Ok(self.table.store().write(vec![self.intents.deletion_row(id)]).await?)
    }

    async fn delete_aborted(&self, event: Event) -> Result<()> {
        let changes = self.log.find_changes(event.operation).await?;
        let nodes = changes.into_iter().flat_map(|changes| changes.new_nodes);
        let rows = nodes.flat_map(|node| [self.nodes.deletion_row(node), self.links.deletion_row(node)]);
        Ok(self.table.store().write(rows.chain(self.log.deletion_rows(event)).collect()).await?)
    }

    /// Resolves every unfinished operation whose time `is_due`, without waiting for its server.
    pub(super) async fn resolve_all(&self, is_due: impl Fn(Timestamp) -> bool) -> Result<()> {
        for (id, intent) in self.intents.all().await? {
            if is_due(intent.time) {
                self.resolve(id, &intent).await?;
            }
        }
        Ok(())
    }

    /// Waits until every operation dated up to `time` has an outcome. Only abandoned ones are aborted.
    pub(super) async fn wait_for_outcomes(&self, time: Timestamp) -> Result<()> {
        for (id, intent) in self.intents.all().await?.into_iter().filter(|(_, intent)| intent.time <= time) {
            let mut budget = RetryBudget::new();
            while self.log.outcome(id).await?.is_none() {
                self.wait_for_lock(None, Event { operation: id, time: intent.time }, &mut budget).await?;
            }
        }
        Ok(())
    }

    pub(crate) async fn scan(&self) -> Result<()> {
        self.resolve_all(|time| self.looks_abandoned(time)).await
    }
}
