//! Finishes or aborts operations that their own server has left undone.
//!
//! Clocks decide only when to try. What makes it safe is that an operation's outcome is set by one conditional
//! write, so a server that was merely slow finds that it has been aborted, and cannot commit.

use std::sync::Arc;
use std::time::Duration;

use futures::future::try_join_all;
use store::{RowWrite, Timestamp};

use super::in_flight::InFlight;
use super::retry::RetryBudget;
use crate::error::Result;
use crate::ids::{OperationId, RootId};
use crate::model::Event;
use crate::storage::{
    Changes, Lease, NodeStore, OperationLog, Outcome, ParentLinks, RootLocks, Stores, TableStore,
    WriteIntent, WriteIntents,
};

/// The lease that every operation has from its own time on, without writing one.
pub(super) const FIRST_LEASE: Duration = Duration::from_secs(3);

/// Resolves the unfinished operations of one table.
#[derive(Clone)]
pub(crate) struct Recovery {
    table: Arc<TableStore>,
    nodes: NodeStore,
    links: ParentLinks,
    log: OperationLog,
    locks: RootLocks,
    intents: WriteIntents,
    in_flight: InFlight,
}

impl Recovery {
    pub(crate) fn new(stores: &Stores) -> Self {
        let Stores { table, nodes, links, log, locks, intents, .. } = stores.clone();
        Self { table, nodes, links, log, locks, intents, in_flight: InFlight::default() }
    }

    pub(super) fn in_flight(&self) -> &InFlight {
        &self.in_flight
    }

    /// Returns whether an operation has an outcome or has been abandoned, so that it should be resolved.
    async fn is_over(&self, event: Event, budget: &mut RetryBudget) -> Result<bool> {
        let (outcome, lease) = self.log.status(event.operation).await?;
        let lease = lease.unwrap_or(Lease { start: event.time, length: FIRST_LEASE });
        let age = Duration::from_millis(self.table.now().millis().saturating_sub(lease.start.millis()));
        // Our own wait counts too, because the lease starts in the future if its owner's clock was ahead.
        let has_expired = age.max(budget.waited_for(event.operation, lease)) > lease.length;
        Ok(outcome.is_some() || has_expired && !self.in_flight.includes(event.operation))
    }

    /// Pauses for a few random milliseconds, so that edits which collided do not collide again.
    pub(crate) async fn back_off(&self) {
        tokio::time::sleep(Duration::from_millis(self.table.env().random(1..8))).await;
    }

    /// Deals with a lock that is in the way, after which the caller should look again.
    ///
    /// If the lock's operation has an outcome or its lease has expired, it is resolved. Otherwise this waits a little.
    /// `root` is the locked root, if there is one, in case the operation died before it wrote its intent.
    pub(crate) async fn wait_for_lock(
        &self,
        root: Option<RootId>,
        lock: Event,
        budget: &mut RetryBudget,
    ) -> Result<()> {
        if !self.is_over(lock, budget).await? {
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

    /// Resolves every unfinished operation, without waiting for its server. This is for a table that is closed.
    pub(crate) async fn resolve_all(&self) -> Result<()> {
        for (id, intent) in self.intents.all().await? {
            self.resolve(id, &intent).await?;
        }
        Ok(())
    }

    /// Waits until every operation dated up to `time` has an outcome. Only abandoned ones are aborted.
    pub(super) async fn wait_for_outcomes(&self, time: Timestamp) -> Result<()> {
        let mut intents = self.intents.all().await?;
        intents.retain(|(_, intent)| intent.time <= time);
        let committed = self.log.by_id(intents.iter().map(|intent| intent.0).collect()).await?;
        for (id, intent) in intents.into_iter().filter(|intent| !committed.contains_key(&intent.0)) {
            let mut budget = RetryBudget::new();
            while !self.is_over(Event { operation: id, time: intent.time }, &mut budget).await? {
                self.back_off().await;
            }
            if self.log.outcome(id).await?.is_none() {
                self.resolve(id, &intent).await?;
            }
        }
        Ok(())
    }

    /// Resolves the operations that their servers should have finished by now.
    pub(crate) async fn scan(&self) -> Result<()> {
        let now = self.table.now().millis();
        for (id, intent) in self.intents.all().await? {
            let is_old = Duration::from_millis(now.saturating_sub(intent.time.millis())) > FIRST_LEASE;
            let event = Event { operation: id, time: intent.time };
            if is_old && self.is_over(event, &mut RetryBudget::new()).await? {
                self.resolve(id, &intent).await?;
            }
        }
        Ok(())
    }
}
