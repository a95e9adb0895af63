//! Finishes or aborts the operations of others. Clocks decide when to try, never whether it is safe.

use std::time::Duration;

use futures::future::try_join_all;
use serde::{Deserialize, Serialize};
use store::{Cell, Mutation, RowWrite, Timestamp};
use tokio::time::Instant;

use crate::keys::{Keys, Kind, VALUE};
use crate::stored::operations::{Changes, Outcome, RECORD};
use crate::{Error, Event, Graph, NodeId, Operation, OperationId, Result, record};

/// An operation that has not committed after this long is taken for abandoned.
const QUIET: Duration = Duration::from_secs(3);
/// How long an edit waits for others before it gives up.
const DEADLINE: Duration = Duration::from_secs(30);

/// Marks an operation that may hold locks, or may not have written its links.
#[derive(Serialize, Deserialize)]
pub(super) struct Pending {
    time: Timestamp,
    pub(super) roots: Vec<NodeId>,
}

impl Pending {
    pub(super) fn of(operation: &Operation) -> Self {
        Self { time: operation.time, roots: operation.old_roots.iter().map(|old| old.0).collect() }
    }
}

/// How long one edit has waited, in all and for the lock that is now in its way.
pub(crate) struct Patience {
    deadline: Instant,
    failures: u32,
    watched: Option<(OperationId, Instant)>,
}

impl Patience {
    pub(crate) fn new() -> Self {
        Self { deadline: Instant::now() + DEADLINE, failures: 0, watched: None }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if Instant::now() < self.deadline { Ok(()) } else { Err(Error::Busy) }
    }

    pub(crate) fn bears_a_failure(&mut self) -> bool {
        self.failures += 1;
        self.failures <= 2
    }

    pub(crate) async fn within<T>(&self, wait: impl Future<Output = T>) -> Result<T> {
        tokio::time::timeout_at(self.deadline, wait).await.map_err(|_| Error::Busy)
    }

    fn waited_for(&mut self, holder: OperationId) -> Duration {
        let since =
            self.watched.filter(|watched| watched.0 == holder).map_or_else(Instant::now, |watched| watched.1);
        self.watched = Some((holder, since));
        since.elapsed()
    }
}

impl Graph {
    fn is_quiet(&self, since: Timestamp) -> bool {
        Duration::from_millis(self.now().millis().saturating_sub(since.millis())) > QUIET
    }

    pub(crate) async fn back_off(&self) {
        let pause = Duration::from_millis(self.env.random.lock().u64(1..8));
        tokio::time::sleep(pause).await;
    }

    /// Frees a lock that is in an edit's way if its owner is gone, and else waits a little.
    pub(crate) async fn outwait(
        &self,
        root: Option<NodeId>,
        lock: Event,
        patience: &mut Patience,
    ) -> Result<()> {
        // Our own wait counts too, in case the owner's clock was ahead.
        let is_abandoned = self.is_quiet(lock.time) || patience.waited_for(lock.operation) > QUIET;
        if !is_abandoned && self.outcome(lock.operation).await?.is_none() {
            self.back_off().await;
            return Ok(());
        }
        let pending = self.values(Kind::Pending, &[lock.operation.0]).await?.pop().flatten();
        self.settle(
            lock.operation,
            &pending.unwrap_or(Pending { time: lock.time, roots: Vec::from_iter(root) }),
        )
        .await
    }

    /// The links of a committed operation, and the retirement of its roots. Writing them again, however late, is harmless.
    pub(super) fn publication(&self, event: Event, old_roots: &[NodeId], changes: &Changes) -> Vec<RowWrite> {
        let mut rows = self.link_rows(changes.links(false));
        rows.extend(old_roots.iter().map(|&root| self.retirement_row(root, event)));
        rows
    }

    /// Aborts an operation unless it has committed, and does whatever is then left to do.
    pub(super) async fn settle(&self, id: OperationId, pending: &Pending) -> Result<()> {
        let event = Event { operation: id, time: pending.time };
        if self.decide(id, Outcome::Aborted).await? == Outcome::Committed {
            let old_roots = Pending::of(&*self.operation(id).await?).roots;
            self.store().write(self.publication(event, &old_roots, &self.changes(&[id]).await?[0])).await?;
        } else {
            try_join_all(pending.roots.iter().map(|&root| self.unlock(root, event))).await?;
            self.clear_away(event).await?;
        }
        Ok(self.store().write(vec![RowWrite::delete(self.keys.row(Kind::Pending, id.0))]).await?)
    }

    /// Deletes what an aborted operation wrote. Its outcome stays, so that it can never commit.
    async fn clear_away(&self, event: Event) -> Result<()> {
        let id = event.operation;
        let changes: Option<Changes> = self.values(Kind::Changes, &[id.0]).await?.pop().flatten();
        let nodes = changes.into_iter().flat_map(|changes| changes.new_nodes);
        let keys =
            nodes.flat_map(|node| [Kind::Nodes, Kind::Parents].map(|kind| self.keys.row(kind, node.0)));
        let keys = keys.chain([self.keys.log(event.time, id), self.keys.row(Kind::Changes, id.0)]);
        let record = RowWrite {
            key: self.keys.row(Kind::Operation, id.0),
            mutations: vec![Mutation::DeleteColumn(RECORD.into())],
        };
        Ok(self.store().write(keys.map(RowWrite::delete).chain([record]).collect()).await?)
    }

    async fn settle_pending(&self, is_due: impl Fn(Timestamp) -> bool) -> Result<()> {
        for (key, row) in self.store().scan_all(self.keys.all_of(Kind::Pending)).await? {
            if let Some(pending) =
                record::get::<Pending>(&key, &row, VALUE)?.filter(|pending| is_due(pending.time))
            {
                self.settle(OperationId(Keys::id_in(&key)), &pending).await?;
            }
        }
        Ok(())
    }

    /// Finishes or aborts every operation whose owner has gone quiet. Reads and edits are right without it.
    pub async fn sweep(&self) -> Result<()> {
        self.settle_pending(|time| self.is_quiet(time)).await
    }

    pub(super) async fn read_seal(&self) -> Result<Timestamp> {
        let row = self.store().read_row(self.keys.row(Kind::Seal, 0)).await?;
        let mut known = self.writer.known_seal.lock();
        *known = row.get(VALUE).map_or(*known, |seal| seal.time.max(*known));
        Ok(*known)
    }

    pub(crate) async fn write_seal(&self, time: Timestamp) -> Result<()> {
        let key = self.keys.row(Kind::Seal, 0);
        // The newest version is the seal, so it cannot move back.
        let cell = Cell { time, ..record::cell(&key, VALUE, &()) };
        Ok(self.store().write(vec![RowWrite::set(key, [cell])]).await?)
    }

    /// Fixes the log up to a time that is not ahead of every clock. Unlike [`Self::seal`], it lets the edits
    /// that are under way finish.
    pub async fn settle_until(&self, time: Timestamp) -> Result<()> {
        self.write_seal(time).await?;
        let rows = self.store().scan_all(self.keys.all_of(Kind::Pending)).await?;
        for (key, row) in rows {
            let Some(pending) =
                record::get::<Pending>(&key, &row, VALUE)?.filter(|pending| pending.time <= time)
            else {
                continue;
            };
            let event = Event { operation: OperationId(Keys::id_in(&key)), time: pending.time };
            let mut patience = Patience::new();
            while self.outcome(event.operation).await?.is_none() {
                self.outwait(None, event, &mut patience).await?;
            }
        }
        let mut settled = self.writer.settled.lock();
        *settled = time.max(*settled);
        Ok(())
    }

    /// Fixes the graph up to the present, and returns that moment.
    /// It shows every edit that has been answered, and no edit will ever appear at or before it.
    pub async fn seal(&self) -> Result<Timestamp> {
        let now = self.now().max(self.created());
        // Another server's clock may be ahead of ours.
        let time = self
            .operations_between(now, Timestamp::MAX)
            .await?
            .last()
            .map_or(now, |operation| operation.time);
        self.write_seal(time).await?;
        self.settle_pending(|pending| pending <= time).await?;
        Ok(time)
    }
}
