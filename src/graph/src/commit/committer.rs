//! Commits a planned edit in three steps: prepare, decide, and finish.
//!
//! Everything that *prepare* writes is unreachable, so a crash before the decision leaves the graph as it was.
//! The *decision* is one conditional write of one row. Everything that *finish* writes can be worked out again
//! from the operation's record, so a crash after the decision loses nothing.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures::future::{join_all, join3};
use store::{ErrorKind, StoreError};
use tokio::time::Instant;

use super::draft::Draft;
use super::recovery::{FIRST_LEASE, Recovery};
use super::retry::RetryBudget;
use crate::error::{Error, Result};
use crate::ids::{OperationId, RootId};
use crate::model::{Action, EditPlan, Editor, Operation};
use crate::storage::{Lease, Outcome, Stores, WriteIntent};

/// The deciding write is tried this many times before the outcome is reported as unknown.
const COMMIT_TRIES: u32 = 6;
/// The longest that a reply waits for this server's clock to reach the time of its edit.
const LONGEST_CLOCK_WAIT: Duration = Duration::from_secs(1);
/// An operation that is still under way after this long renews its lease.
const RENEWAL_INTERVAL: Duration = Duration::from_secs(1);
/// After a crash, a neuron stays locked for at most this long. It must be shorter than an edit's retry budget.
const LONGEST_LEASE: Duration = Duration::from_secs(20);

/// How an attempt to commit ended.
enum Attempt {
    Committed,
    /// Another edit holds a root or the idempotency key.
    Conflicted,
    /// The attempt took so long that the fence passed it, or that another server took it to be abandoned.
    TooSlow,
}

/// Commits the edits of one table.
pub(crate) struct Committer {
    stores: Stores,
    recovery: Recovery,
}

impl Committer {
    pub(crate) fn new(stores: &Stores, recovery: Recovery) -> Self {
        Self { stores: stores.clone(), recovery }
    }

    /// Commits a plan. Returns `None`, having changed nothing, if another edit or a snapshot came first.
    ///
    /// `announce` is told a new root before anyone else can see it.
    pub(crate) async fn commit(
        &self,
        editor: &Editor,
        action: &Action,
        plan: EditPlan,
        budget: &mut RetryBudget,
        announce: impl FnOnce(RootId),
    ) -> Result<Option<Arc<Operation>>> {
        // Other servers may raise the fence as fast as time passes. An edit that has lost that race is dated
        // further ahead than its slowest attempt took, so that it wins the next one.
        let expected = budget.slowest_attempt();
        let lead = expected + expected / 4;
        let in_flight = self.recovery.in_flight();
        let (draft, guard) = Draft::new(&self.stores, in_flight, editor.user, action, plan, lead).await?;
        let started = Instant::now();
        let event = draft.operation.event();
        let intent = WriteIntent::of(&draft.operation);
        announce(draft.operation.new_root_ids()[0]);
        let attempt = tokio::select! {
            biased;
            attempt = self.attempt(editor, &draft, &intent) => attempt,
            never = self.keep_lease(event.operation, expected) => match never {},
        };
        drop(guard);
        match attempt {
            Ok(Attempt::Committed) => {}
            // Whoever meets the locks will find out, and finish or abort the operation.
            Err(error @ Error::OutcomeUnknown { .. }) => return Err(error),
            failed => {
                if let Ok(Attempt::TooSlow) = failed {
                    budget.note_slow_attempt(started.elapsed());
                }
                // If the clean-up fails too, the locks will look abandoned, and whoever meets them frees them.
                let _ = self.recovery.resolve(event.operation, &intent).await;
                return failed.map(|_| None);
            }
        }
        let operation = self.finish(draft, &intent);
        // A client that asks about the present after our reply must find the edit, so its time must have come.
        let ahead =
            Duration::from_millis(event.time.millis().saturating_sub(self.stores.table.now().millis()));
        if !ahead.is_zero() {
            tokio::time::sleep(ahead.min(lead + LONGEST_CLOCK_WAIT)).await;
        }
        Ok(Some(operation))
    }

    async fn attempt(&self, editor: &Editor, draft: &Draft, intent: &WriteIntent) -> Result<Attempt> {
        if !self.prepare(editor, draft, intent).await? {
            return Ok(Attempt::Conflicted);
        }
        // The fence must be read after the intent is written. `snapshots.rs` gives the reason.
        let is_in_time = self.stores.fence.read().await? < intent.time;
        Ok(match is_in_time && self.decide(draft.operation.id).await? == Outcome::Committed {
            true => Attempt::Committed,
            false => Attempt::TooSlow,
        })
    }

    /// Tells other servers that an operation is slow but alive, for as long as this is awaited.
    ///
    /// A quick edit, which is nearly every edit, ends before the first lease is written. `expected` is how long an
    /// earlier attempt took.
    async fn keep_lease(&self, operation: OperationId, expected: Duration) -> Infallible {
        let started = Instant::now();
        if expected < RENEWAL_INTERVAL {
            tokio::time::sleep(RENEWAL_INTERVAL).await;
        }
        loop {
            // If the store is what is slow, then the renewals are slow too, so each must last longer.
            let length = (3 * expected.max(started.elapsed())).clamp(FIRST_LEASE, LONGEST_LEASE);
            // A lease that is lost can cost another attempt, but nothing more.
            let _ = self
                .stores
                .log
                .write_lease(operation, Lease { start: self.stores.table.now(), length })
                .await;
            tokio::time::sleep(RENEWAL_INTERVAL).await;
        }
    }

    /// Takes the locks, and writes everything that readers cannot reach yet. Returns whether it got every lock.
    async fn prepare(&self, editor: &Editor, draft: &Draft, intent: &WriteIntent) -> Result<bool> {
        let Stores { table, nodes, links, log, locks, intents, idempotency, .. } = &self.stores;
        let event = draft.operation.event();
        let mut rows = vec![intents.row(event.operation, intent)];
        rows.extend(log.rows(&draft.operation, &draft.changes));
        rows.extend(nodes.rows(&draft.nodes));
        rows.extend(links.rows(draft.changes.links_of_new_nodes()));
        rows.extend(intents.take_finished());
        let locking = join_all(intent.roots.iter().map(|&root| locks.lock(root, event)));
        let taking_key = async {
            match &editor.key {
                Some(key) => idempotency.take(editor.user, key, event).await,
                None => Ok(true),
            }
        };
        // Every call is awaited even if one fails, so that none can arrive after the clean-up.
        let (locked, has_key, written) = join3(locking, taking_key, table.store().write(rows)).await;
        written?;
        Ok(!locked.into_iter().chain([has_key]).collect::<Result<Vec<bool>>>()?.contains(&false))
    }

    /// Sets the outcome to committed, unless a recovering server has already aborted the operation.
    /// The write is conditional, so it is safe to send it again when its reply is lost.
    async fn decide(&self, operation: OperationId) -> Result<Outcome> {
        let mut tries = 0;
        loop {
            tries += 1;
            let cause = match self.stores.log.decide(operation, Outcome::Committed).await {
                Ok(outcome) => return Ok(outcome),
                Err(Error::Store(cause)) => cause,
                Err(other) => StoreError::new(ErrorKind::Damaged, other),
            };
            if tries == COMMIT_TRIES {
                return Err(Error::OutcomeUnknown { operation, cause });
            }
            tokio::time::sleep(Duration::from_millis(10 << tries)).await;
        }
    }

    /// Caches what a committed edit made, and starts to write its parent links and retire its old roots.
    ///
    /// The reply does not wait for that write, because the edit stands without it. Readers treat the locks of a
    /// committed operation as retirements, and a recovery scan repeats the write if it is lost.
    fn finish(&self, draft: Draft, intent: &WriteIntent) -> Arc<Operation> {
        let Draft { operation, nodes, changes } = draft;
        let event = operation.event();
        nodes.into_iter().for_each(|node| self.stores.nodes.remember(node));
        changes.links.iter().for_each(|(node, link)| self.stores.links.remember(*node, link));
        let operation = self.stores.log.remember(operation);
        let rows = self.recovery.finishing_rows(event, &intent.roots, &changes);
        let table = self.stores.table.clone();
        let intents = self.stores.intents.clone();
        tokio::spawn(async move {
            if table.store().write(rows).await.is_ok() {
                intents.mark_finished(event.operation);
            }
        });
        operation
    }

    /// Returns the operation that has already answered a request with the editor's idempotency key, if any.
    /// If such a request is still under way, this waits for its outcome.
    pub(crate) async fn earlier_answer(
        &self,
        editor: &Editor,
        budget: &mut RetryBudget,
    ) -> Result<Option<Arc<Operation>>> {
        let Stores { log, idempotency, .. } = &self.stores;
        let Some(key) = &editor.key else { return Ok(None) };
        while let Some(held) = idempotency.get(editor.user, key).await? {
            match log.outcome(held.by.operation).await? {
                Some(Outcome::Committed) if held.digest != key.digest => {
                    return Err(Error::KeyReused(held.by.operation));
                }
                Some(Outcome::Committed) => return log.get(held.by.operation).await.map(Some),
                Some(Outcome::Aborted) => idempotency.free(editor.user, key, &held).await?,
                None => self.recovery.wait_for_lock(None, held.by, budget).await?,
            }
            budget.check()?;
        }
        Ok(None)
    }
}
